"""TinyTurbo and TurboNet+: max-log-MAP with learned weights on what the constituents exchange."""

import torch
from torch import nn

from zoo.algorithms.descriptions import BcjrPass, Precision, StopName, TurboLoop
from zoo.algorithms.exporting import TableExport, scaled_to_fit, with_weights
from zoo.algorithms.rules import Weighted
from zoo.codes import Code, LteTurbo
from zoo.codes.turbo import TrellisTurbo
from zoo.core.inputs import as_float, as_int
from zoo.decoders.described import DescribedDecoder, as_precision, as_stopping, check_states


class TinyTurbo(DescribedDecoder):
    """Each half-iteration passes on ``w0 * posterior - w1 * systematic - w2 * prior``, with weights of its own.

    The logits are the systematic LLRs plus both weighted extrinsic values.

    Args:
        iterations: Turbo iterations, of six weights each.
        positions: Give each bit its own weights, as TurboNet+ does, for blocks of this size only. By default all
            bits share them, and any turbo code can be decoded.
        initial: The value of every fresh weight. It is max-log-MAP with that factor on the extrinsic values.
        stop: A rule for stopping early, as for ``max-log-map``.
        threshold: That rule's threshold.
        precision: ``"float32"``, or ``"int16"`` for saturating integers, which are faster and have no gradient.

    Attributes:
        weights: ``[half-iterations, 3, positions or 1]``. Positions are in each constituent's own bit order.

    Examples:
        >>> import zoo
        >>> decoder, code = zoo.models.TinyTurbo.from_pretrained("tinyturbo-lte"), zoo.codes.LteTurbo(40)
        >>> bits = code.random_bits(4)
        >>> llr = zoo.channels.Awgn().send(code, bits, ebn0_db=8.0)
        >>> bool(((decoder(llr, code) > 0) == bits).all())
        True
    """

    options = ("precision", "stop", "threshold")
    scale_free = True
    output_scale = "input"

    def __init__(
        self,
        iterations: int = 3,
        positions: int | None = None,
        initial: float = 1.0,
        stop: StopName | None = None,
        threshold: float | None = None,
        precision: Precision = "float32",
    ) -> None:
        super().__init__()
        self.iterations = as_int(iterations, "iterations", 1, 100)
        self.stop, self.threshold = as_stopping(stop, threshold)
        self.precision: Precision = as_precision(precision)
        self.positions = None if positions is None else as_int(positions, "positions", 1, 1 << 20)
        self.weights = nn.Parameter(
            torch.full((2 * self.iterations, 3, self.positions or 1), as_float(initial, "initial"))
        )

    def check_code(self, code: Code) -> None:
        if not isinstance(code, TrellisTurbo):
            raise ValueError(f"TinyTurbo decodes zoo.codes.LteTurbo and Turbo, got {code}")
        if self.positions not in (None, code.k):
            raise ValueError(f"this model has weights for each position of k={self.positions}, so not for {code}")
        check_states(self.precision, code)

    def macs_per_bit(self) -> int:
        """Count the products with weights. The trellis passes only add and compare."""
        return 6 * self.iterations

    def describe(self, code: Code) -> TurboLoop:
        max_log = BcjrPass(exact=False, precision=self.precision)
        return TurboLoop(max_log, self.iterations, Weighted(self.weights), self.stop, self.threshold)

    def describe_export(self) -> TableExport:
        values = scaled_to_fit(self.weights.detach())
        checks: dict[Code, float] = {LteTurbo(40): 1.0, LteTurbo(200, "1/2"): 1.5}
        checks = {LteTurbo(self.positions): 1.0} if self.positions else checks
        return TableExport(checks, {"rule": "weights"}, values, with_weights(self))
