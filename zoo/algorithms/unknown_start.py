"""A convolutional code that starts in an unknown state, as one that every back end can decode.

Any state is reached from state zero by as many bits as the encoder's memory. So the code is the same as a longer one
that starts in state zero, and sends nothing during those first steps.
"""

from dataclasses import dataclass

import numpy as np
from torch.nn.functional import pad

from zoo.algorithms.request import Decoded, Request
from zoo.codes import Convolutional
from zoo.codes.crc import Check


@dataclass(frozen=True)
class _LaterCheck(Check):
    """A check on all but the first ``lead`` bits of a message."""

    inner: Check
    lead: int

    @property
    def width(self) -> int:
        return self.inner.width

    def equations(self, length: int) -> tuple[np.ndarray, int]:
        syndromes, valid = self.inner.equations(length - self.lead)
        return np.pad(syndromes, (self.lead, 0)), valid


def request_with_lead_in(request: Request, code: Convolutional) -> Request:
    """Return the request for the longer code, ``code.with_lead_in``."""
    lead = code.trellis.memory
    prior = None if request.prior is None else pad(request.prior, (lead, 0))
    crc = None if request.crc is None else _LaterCheck(request.crc, lead)
    return request._replace(prior=prior, crc=crc)


def without_lead_in(result: Decoded, code: Convolutional) -> Decoded:
    """Drop the first bits of the longer code's result."""
    return Decoded(result.logits[:, code.trellis.memory :].contiguous(), result.iterations, result.extrinsic)
