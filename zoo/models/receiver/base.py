"""What a receiver is given, what it keeps from round to round, and its one call."""

from typing import NamedTuple

from torch import Tensor

from zoo.core.inputs import as_int
from zoo.core.model import Model
from zoo.models.receiver.arithmetic import times

MOST_PRIOR = 12.0
"""A receiver is given no larger LLRs from the decoder, whose mistakes it could not undo otherwise."""

_MOST_ROUNDS = 16


class Symbols(NamedTuple):
    """OFDM symbols of frames that are laid out alike. A first axis of 2 holds real and imaginary parts.

    Attributes:
        samples: ``[2, frames, symbols, 80]`` as the converter gave them, from the start of each guard interval on the
            strongest path, in units of about the noise's standard deviation.
        dc: ``[2, frames]``: their DC offset.
        phases: ``[frames, symbols]``: the carrier's phase at each symbol's first sample.
        frequency: ``[frames]``: its offset in radians a sample.
        guard: ``[1]``: the guard interval's samples. With 8, the last 8 samples are not the symbol's own.
        known: ``[symbols, 56]``: the real values of pilots and training symbols, and otherwise 0.
        unknown: ``[2, symbols, 56]``: 1 where that axis of a subcarrier carries bits, and otherwise 0.
        levels: As ``Modulation`` has them.
        sides: The same.
    """

    samples: Tensor
    dc: Tensor
    phases: Tensor
    frequency: Tensor
    guard: Tensor
    known: Tensor
    unknown: Tensor
    levels: Tensor
    sides: Tensor


class Estimates(NamedTuple):
    """What is believed of the symbols: ``points`` are ``gains`` times ``drift`` times what was sent, plus ``noise``.

    Attributes:
        points: ``[2, frames, symbols, 56]`` received subcarriers.
        noise: ``[frames, symbols, 56]`` variances.
        gains: ``[2, frames, 56]``: the channel, with its strongest path at a delay of 0.
        drift: ``[2, frames, symbols]``: each symbol's own gain and phase.
        delays: ``[frames, symbols]``: where among its 80 samples each symbol's body starts, as the clock drifts.
    """

    points: Tensor
    noise: Tensor
    gains: Tensor
    drift: Tensor
    delays: Tensor

    @property
    def channel(self) -> Tensor:
        """The ``[2, frames, symbols, 56]`` factors on what was sent."""
        return times(self.gains[:, :, None], self.drift[..., None])


class Receiver(Model):
    """The base of the receivers that improve their estimates in rounds.

    Args:
        rounds: Those before the first decoding.
        feedback: How often a frame that still fails gets a further round, with the decoder's extrinsic LLRs.
    """

    options = ("rounds", "feedback")

    def __init__(self, rounds: int, feedback: int) -> None:
        super().__init__()
        self.rounds = as_int(rounds, "rounds", 1, _MOST_ROUNDS)
        self.feedback = as_int(feedback, "feedback", 0, _MOST_ROUNDS)

    def forward(self, symbols: Symbols, estimates: Estimates, prior: Tensor) -> tuple[Tensor, Estimates]:
        """Run one round, and return the extrinsic LLRs and the new estimates.

        Args:
            prior: ``[bits of an axis, 2, frames, symbols, 56]`` LLRs from the decoder, or zeros. Those that are
                returned have that shape too.
        """
        raise NotImplementedError
