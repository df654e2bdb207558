"""A simulation's QAM blocks are the same from the kernel as from the channel itself."""

import pytest
import torch

import zoo
from zoo.channels import Awgn, Rayleigh
from zoo.codes import CRC16, Bch, LteTurbo
from zoo.evaluation.source import Source


@pytest.mark.parametrize("modulation", ["qpsk", "16qam", "64qam", "256qam"])
@pytest.mark.parametrize("kind", [Awgn, Rayleigh])
def test_the_kernel_draws_what_the_channel_does(kind, modulation):
    for code, crc, ebn0_db in (LteTurbo(1024, n=1200), CRC16, 14.0), (Bch(127, 120), None, -3.0):
        source = Source(code, kind(modulation), 5, crc)
        with zoo.use_backend("reference"):
            bits, llr = source.draw(ebn0_db, range(3, 5))
        found = source.draw(ebn0_db, range(3, 5))
        assert torch.equal(found[0], bits)
        torch.testing.assert_close(found[1], llr, rtol=1e-4, atol=1e-3)
