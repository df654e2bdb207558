"""Each rule for a block's scale has one definition, and stored weights keep their input."""

import numpy as np
import pytest
import torch

from benchmarks.uneven_llrs import fading
from tests.support.helpers import transmit
from zoo.algorithms.conditioning import waterfall_factor
from zoo.backends.cpu.kernels.magnitudes import typical_magnitudes
from zoo.codes import LteTurbo
from zoo.llr import calibration, int16

SEED, CODE = 3, LteTurbo(120)


def blocks():
    """Return even blocks, faded ones, and some with outliers, known bits, zeros or hard decisions."""
    even = transmit(CODE, 8, 1.0)[1]
    faded = [fading(CODE, levels).received(6.0, 8, SEED)[1] for levels in ([0, -20.0], [-40.0, 0, -40], [0, -8.0, -30])]
    places = torch.arange(CODE.n)
    odd = [even.where(places % 50 > 0, value) for value in (1e4, 1e30)] + [
        even * (places % 3 > 0),
        even.sign(),
        0 * even,
    ]
    return torch.cat([even, *faded, *odd])


@pytest.mark.parametrize("gain", [1e-6, 1.0, 37.0])
def test_the_kernels_scale_int16_as_the_reference_does(gain):
    llr = gain * blocks()
    found = np.empty(len(llr), np.float32)
    typical_magnitudes(None, llr.numpy(), found)
    np.testing.assert_allclose(found, int16.typical_magnitude(llr)[:, 0], rtol=1e-3)


def test_the_calibration_is_the_one_that_stored_weights_were_trained_behind():
    """The factors are those of release 0.1. Other ones need a new version, and the old one kept for its models."""
    noise = torch.special.ndtri((torch.arange(1, CODE.n + 1) * 0.618034).frac())
    levels = torch.tensor([[1, 1, 1], [8, 8, 8], [4, 0.04, 4], [0.002, 0.002, 20]]).repeat_interleave(CODE.n // 3, 1)
    factors = waterfall_factor(levels + (2 * levels).sqrt() * noise, CODE)[:, 0].tolist()
    assert (calibration.VERSION, factors) == (1, pytest.approx([1.50734, 0.260812, 0.848688, 5.20795], rel=1e-4))
