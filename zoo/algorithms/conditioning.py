"""The steps that prepare LLRs for an algorithm: clipping, and calibration to the waterfall of their code."""

from dataclasses import dataclass
from typing import NamedTuple

from torch import Tensor

from zoo.algorithms.chunks import Scale
from zoo.algorithms.descriptions import Algorithm
from zoo.algorithms.request import Request
from zoo.codes import Code
from zoo.llr import calibration


class Calibrated(NamedTuple):
    """``[blocks, n]`` LLRs that are about true. ``may_fade`` is false if surely no block has deep fades."""

    llr: Tensor
    may_fade: bool


@dataclass(slots=True)
class Conditioned(Algorithm):
    """Another algorithm, behind the steps that prepare its LLRs.

    Attributes:
        clip: First limit each block to this multiple of its typical magnitude.
        normalize: Then rescale each block to the waterfall of its rate. One with deep fades that fails is decoded
            again at further scales.
    """

    inner: Algorithm
    clip: float | None = None
    normalize: bool = False

    @property
    def scale(self) -> Scale:
        return Scale.NORMALIZED if self.normalize else self.inner.scale

    @property
    def is_data(self) -> bool:
        return self.inner.is_data

    def features(self, code: Code) -> frozenset[str]:
        return self.inner.features(code)

    def most_iterations(self) -> int:
        return self.inner.most_iterations()

    def candidates(self) -> int:
        return self.inner.candidates() + self.normalize

    def parameters(self) -> tuple[Tensor, ...]:
        return self.inner.parameters()

    def check_call(self, llr: Tensor, request: Request) -> None:
        self.inner.check_call(llr, request)


def conditioned(algorithm: Algorithm, clip: float | None = None, normalize: bool = False) -> Algorithm:
    """Return an algorithm behind these steps, or as it is if there are none."""
    return Conditioned(algorithm, clip, normalize) if normalize or clip is not None else algorithm


def waterfall_factor(llr: Tensor, code: Code) -> Tensor:
    """Return the ``[blocks, 1]`` factors that make ``[blocks, n]`` LLRs about true."""
    return calibration.waterfall_factor(code.received(llr), code.k, code.fillers, _waterfall_of(code))


def normalize(mother: Tensor, code: Code, boost: float = 1.0) -> Tensor:
    """Calibrate ``[blocks, mother_length]`` LLRs for a network, as ``calibration.normalized`` does."""
    return calibration.normalized(mother, code.k, code.fillers, _waterfall_of(code), boost)


def _waterfall_of(code: Code) -> calibration.Waterfall:
    if code.waterfall is None:
        raise ValueError(
            f"normalize=True needs to know where a code starts to work, and that is unknown for {code}; give true "
            "LLRs, or use zoo.codes.Linear(code.parity_check_matrix), which is taken for an LDPC code"
        )
    return code.waterfall
