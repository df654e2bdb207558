"""The Viterbi decoder."""

from zoo.algorithms.descriptions import Precision, ViterbiSearch
from zoo.algorithms.lists import ViterbiList
from zoo.codes import Code, Convolutional, TailBiting
from zoo.core.inputs import as_int
from zoo.decoders.described import DescribedDecoder, as_paths, as_precision, check_tail_biting


class Viterbi(DescribedDecoder):
    """The likeliest path through a convolutional code's trellis (Viterbi, IEEE Trans. Inf. Theory, 1967).

    Each state keeps the better of the two paths that enter it. The logits are decisions, +1 or -1, and a prior is in
    the unit of the LLRs. For a tail-biting code it finds the likeliest path that ends in the state where it starts.

    Args:
        traceback: Decide each bit from the best path this many steps later. By default, from the whole frame.
        precision: ``"float32"``, or ``"int16"`` for saturating integers, which are faster.
        paths: Given a ``crc``, test up to this many of the likeliest paths in turn, and return the first that passes,
            or else the likeliest. A block's ``iterations`` are the paths tested.
    """

    options = ("traceback", "precision", "paths")
    scale_free = True
    output_scale = "hard"

    def __init__(self, traceback: int | None = None, precision: Precision = "float32", paths: int = 1) -> None:
        super().__init__()
        self.traceback = None if traceback is None else as_int(traceback, "traceback", 1)
        self.precision: Precision = as_precision(precision)
        self.paths = as_paths(paths)
        if self.paths > 1 and self.traceback is not None:
            raise ValueError(f"paths={paths} searches whole frames; leave out traceback")

    def check_code(self, code: Code) -> None:
        if isinstance(code, Convolutional):
            return
        if not isinstance(code, TailBiting):
            raise ValueError(f"Viterbi decodes convolutional codes, got {code}; try log-map")
        if self.traceback is not None:
            raise ValueError(f"traceback is not for tail-biting codes; leave it out for {code}")
        check_tail_biting(self.precision, code)

    def describe(self, code: Code) -> ViterbiSearch | ViterbiList:
        search = ViterbiSearch(self.traceback, self.precision)
        return search if self.paths == 1 and isinstance(code, Convolutional) else ViterbiList(search, self.paths)
