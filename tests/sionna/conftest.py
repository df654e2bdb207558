import pytest
from sionna.phy import config


@pytest.fixture(autouse=True)
def seeded_sionna():
    config.seed = 0
