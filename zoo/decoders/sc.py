"""The successive cancellation (SC) decoder."""

from zoo.algorithms.descriptions import ScPass
from zoo.codes import Code, Polar
from zoo.decoders.described import DescribedDecoder


class Sc(DescribedDecoder):
    """Decides a polar code's bits in turn, each given the earlier ones (Arikan, IEEE Trans. Inf. Theory, 2009).

    Check nodes use min-sum. The logits are decisions, +1 or -1.
    """

    scale_free = True
    output_scale = "hard"

    def check_code(self, code: Code) -> None:
        if not isinstance(code, Polar):
            raise ValueError(f"Sc decodes zoo.codes.Polar, got {code}")

    def describe(self, code: Code) -> ScPass:
        return ScPass()
