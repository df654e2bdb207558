"""Random generators keyed by what they are for, so that no stream depends on the order of the draws."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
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
    PERTURB = 5


def keyed_seed(seed: int, purpose: Purpose, *key: int) -> int:
    """Return 64 bits that are a pure function of the arguments."""
    return int(np.random.SeedSequence(seed, spawn_key=(int(purpose), *key)).generate_state(1, np.uint64)[0])


def keyed_generator(seed: int, purpose: Purpose, *key: int, device: torch.device | None = None) -> torch.Generator:
    """Return a generator that is a pure function of its arguments. Each kind of device has its own stream.

    The CPU's keeps 32 bits of the seed, so two keys give the same stream with a chance of 2^-32.
    """
    return torch.Generator(device or "cpu").manual_seed(keyed_seed(seed, purpose, *key))


def global_generators() -> list[torch.Generator]:
    """Return the generators that torch draws from when it is given none: the CPU's, and those of the GPUs in use."""
    return [torch.default_generator, *torch.cuda.default_generators]


@contextmanager
def restored_afterwards(generators: Sequence[torch.Generator]) -> Iterator[None]:
    """Put generators back where they were, whatever is drawn from them or done to their seeds meanwhile."""
    states = [each.get_state() for each in generators]
    try:
        yield
    finally:
        for each, state in zip(generators, states, strict=True):
            each.set_state(state)


def device_of(generator: torch.Generator | None) -> torch.device | None:
    """Return where a generator's draws must be made."""
    return None if generator is None else generator.device
