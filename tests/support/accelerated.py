"""Where the tests of the Triton back end run: in Triton's interpreter or, under `make test-gpu`, on a GPU."""

import dataclasses
import os
from contextlib import contextmanager
from functools import cache

import numpy as np
import pytest
import torch

import zoo
from zoo.backends.triton import trellises

DEVICE = torch.device(os.environ.get("ZOO_TEST_DEVICE", "cpu"))
INTERPRETED = DEVICE.type == "cpu"


def size(interpreted, on_a_gpu):
    """The interpreter takes milliseconds for a trellis step, and only many blocks on a GPU could show a race."""
    return interpreted if INTERPRETED else on_a_gpu


@contextmanager
def triton_backend(metrics=None):
    """Force the back end. Wider tiles of path `metrics` let the interpreter take a whole batch in one program."""
    with pytest.MonkeyPatch.context() as patch, zoo.use_backend("triton"), interpreter():
        if metrics and INTERPRETED:
            patch.setattr(trellises, "_METRICS", metrics)
        yield


@contextmanager
def interpreter():
    """Skip the test where there is no interpreter that can run our loops."""
    if INTERPRETED:
        pytest.importorskip("triton", minversion="3.7")
        _hasten_the_interpreter()
    with np.errstate(all="ignore"):  # Lanes that are masked compute with whatever is in memory.
        yield


@cache
def _hasten_the_interpreter():
    """It would set up the whole language again for each call of a helper. Once for each module is enough."""
    from triton.runtime import interpreter

    first_call, modules = interpreter.InterpretedFunction.__call__, set()

    def call(self, *args, **kwargs):
        if self.fn.__module__ in modules:
            return self.rewrite()(*args, **kwargs)
        modules.add(self.fn.__module__)
        return first_call(self, *args, **kwargs)

    interpreter.InterpretedFunction.__call__ = call
    builder = interpreter.interpreter_builder
    builder.options = dataclasses.replace(builder.options, sanitize_overflow=False)
