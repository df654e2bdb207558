"""Rules that end the turbo loop early."""

from torch import Tensor

from zoo.codes import Crc
from zoo.decoders.turbo_loop import StoppingRule


def passes_crc(logits: Tensor, crc: Crc) -> Tensor:
    """Return ``[...]``: whether every one of the ``[..., k]`` logits is decided and their word passes the check."""
    return crc.check(logits > 0) & (logits != 0).all(-1)


def crc_rule(crc: Crc | None) -> StoppingRule | None:
    """Stop when the CRC passes. The all-zero word, which passes any such CRC, runs every iteration."""
    if crc is None:
        return None
    return lambda logits: passes_crc(logits, crc) & (logits > 0).any(-1)
