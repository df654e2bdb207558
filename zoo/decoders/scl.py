"""The successive cancellation list (SCL) decoder."""

from zoo.algorithms.lists import ScList
from zoo.codes import Code
from zoo.codes.polar import PolarBase
from zoo.decoders.described import DescribedDecoder, as_paths

MOST_PATHS = 256


class Scl(DescribedDecoder):
    """Successive cancellation that tries both values of each bit, and keeps the likeliest paths (Tal and Vardy, 2015).

    Check nodes use min-sum. The logits are decisions, +1 or -1. Given a ``crc``, it tests the word of plain successive
    cancellation first, and makes a list only if that fails. It then returns the likeliest word that passes, or else
    that first one. A block's ``iterations`` are the words tested.

    Args:
        paths: The size of the list, and the most words that are tested.
    """

    options = ("paths",)
    scale_free = True
    counts_tested_words = True
    output_scale = "hard"

    def __init__(self, paths: int = 8) -> None:
        super().__init__()
        self.paths = as_paths(paths, MOST_PATHS)

    def check_code(self, code: Code) -> None:
        if not isinstance(code, PolarBase):
            raise ValueError(f"Scl decodes polar codes, got {code}")

    def describe(self, code: Code) -> ScList:
        return ScList(self.paths)
