"""Objects get the same name only where they hold the same settings."""

import pytest
import torch

from zoo.core.fingerprint import name_by_content


class Holder(torch.nn.Module):
    def __init__(self, value):
        super().__init__()
        self.parts = {"value": [value], "itself": self}


@pytest.mark.parametrize(
    "build",
    [Holder, lambda x: Holder(torch.tensor([x, 3 - x])), lambda x: lambda: x, lambda x: Holder(str(x)).forward],
)
def test_the_name_follows_the_settings(build):
    assert name_by_content(build(1)) == name_by_content(build(1)) != name_by_content(build(2))
