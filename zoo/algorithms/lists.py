"""The descriptions of list decoders, which offer a check several words.

Without a check, the answer is the likeliest word. With one, a quick decoder's word is tested first. Only if it fails
are the ``paths`` likeliest words searched, in order, for one that passes. That search passes over words with the first
one's syndrome, and stops after ``paths - 1`` others, so that the check meets at most ``paths`` words in all. If none
passes, the first word stands. A block's ``iterations`` are the words that were tested.
"""

from dataclasses import dataclass

from torch import Tensor

from zoo.algorithms.descriptions import Algorithm, ViterbiSearch
from zoo.algorithms.request import Request
from zoo.codes import Code


@dataclass(slots=True)
class ViterbiList(Algorithm):
    """The likeliest paths through the trellis of a convolutional or a tail-biting code.

    Attributes:
        first: The quick decoder of a convolutional code. That of a tail-biting code is the list's own first path.
    """

    first: ViterbiSearch
    paths: int
    op = "viterbi_list"

    def features(self, code: Code) -> frozenset[str]:
        return self.first.features(code) | ({"crc"} if self.paths > 1 else set())

    def candidates(self) -> int:
        return self.paths

    def check_call(self, llr: Tensor, request: Request) -> None:
        self.first.check_call(llr, request)


@dataclass(slots=True)
class ScList(Algorithm):
    """Successive cancellation list decoding of a polar code, with min-sum. Its quick decoder is a list of one."""

    paths: int
    op = "polar_list"

    def features(self, code: Code) -> frozenset[str]:
        return frozenset({"crc"})

    def candidates(self) -> int:
        return self.paths

    def check_call(self, llr: Tensor, request: Request) -> None:
        if self.needs_gradient(llr, request):
            raise ValueError("list decisions have no gradient; detach the input, or use scan")
