"""Settings for the tests and the doctests: no network, no accounts, and one thread."""

import os
import sys

os.environ.update(WANDB_MODE="offline", WANDB_ERROR_REPORTING="false", HF_HUB_OFFLINE="1", OMP_NUM_THREADS="1")
os.environ.setdefault("GLOO_SOCKET_IFNAME", "lo0" if sys.platform == "darwin" else "lo")
# The tests run on the CPU, and Triton's kernels in its interpreter, unless `make test-gpu` names a device.
if os.environ.setdefault("ZOO_TEST_DEVICE", "cpu") == "cpu":
    os.environ.update(CUDA_VISIBLE_DEVICES="", TRITON_INTERPRET="1")

from importlib.util import find_spec

import pytest
import torch
from hypothesis import settings

if os.environ["ZOO_TEST_DEVICE"] != "cpu" and not torch.cuda.is_available():
    raise pytest.UsageError(f"ZOO_TEST_DEVICE asks for a GPU, and torch {torch.__version__} finds no CUDA device")

collect_ignore = [] if find_spec("triton") else ["zoo/backends/triton/kernels"]

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def seeded(request):
    """Seed every test, and give each docstring's example an empty folder for its files."""
    torch.manual_seed(0)
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("workdir")


@pytest.fixture
def workdir(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def pytest_itemcollected(item):
    if item.name == "zoo.evaluation.cluster.local_cluster":  # Its example starts processes.
        item.add_marker(pytest.mark.slow)
