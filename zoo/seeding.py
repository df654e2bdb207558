"""Random generators keyed by what they are for, so that no stream depends on the order of the draws."""

from enum import IntEnum

import numpy as np
import torch


class Purpose(IntEnum):
    """Keeps apart the noise of runs that share a seed."""

    EVALUATE = 0
    TRAIN = 1
    VALIDATE = 2
    TEST = 3
    CALIBRATE = 4


def keyed_generator(seed: int, purpose: Purpose, *key: int) -> torch.Generator:
    """Return a generator that is a pure function of its arguments."""
    state = np.random.SeedSequence(seed, spawn_key=(int(purpose), *key)).generate_state(1, np.uint64)
    return torch.Generator().manual_seed(int(state[0]))
