"""What the networks for one linear block code share."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import torch
from torch import Tensor, nn

from zoo.algorithms.exporting import OnnxExport
from zoo.algorithms.request import Decoded, Request, informed
from zoo.backends import ops
from zoo.codes import Code
from zoo.codes.gf2 import multiply
from zoo.core.inputs import saturate
from zoo.decoders.base import Decoder
from zoo.llr.magnitudes import refined, robust_mean
from zoo.models.block.reading import message_logits

_LARGEST_VALUE = 8.0
"""A network is shown no value beyond this multiple of its block's mean magnitude."""
_FIRST_CONFIDENCE = 5.0
_EXPORT_EBN0_DB = 3.0


class BlockNetwork(Decoder):
    """A network that is built for one linear code, and gives its belief about each transmitted bit.

    It divides each block by its mean magnitude, so any scale will do. A subclass implements ``iterate``.

    It also decodes every other code that has the same codewords, forwards or backwards, whatever its encoder.

    Attributes:
        code: The code that it is built for.
        log_confidence: The logarithm of the true LLR that a value of the mean magnitude is taken for.
    """

    scale_free = True
    output_scale = "input"

    def __init__(self, code: Code | str) -> None:
        super().__init__()
        self.code = self._code_argument(code, Code)
        if not self.code.parity_check_matrix.any():
            raise ValueError(f"{self.code} has no parity checks, so there is nothing for a network to learn")
        self.log_confidence = nn.Parameter(torch.tensor([_FIRST_CONFIDENCE]).log())

    def iterate(self, values: Tensor) -> Iterator[Tensor]:
        """Yield the beliefs after each iteration, or just once, given ``[blocks, n]`` values of mean magnitude 1.

        Beliefs are true LLRs of the ``n`` transmitted bits. Those of the ``k`` message bits may follow.
        """
        raise NotImplementedError

    def believe(self, values: Tensor) -> tuple[Tensor, Tensor]:
        """Return the final beliefs, and the ``[blocks]`` iterations or passes that they took."""
        *earlier, last = self.iterate(values)
        return last, torch.full_like(values[:, 0], len(earlier) + 1, dtype=torch.long)

    def in_own_order(self, values: Tensor, code: Code) -> Tensor:
        """Bring ``[blocks, n]`` values from the order of a code's bits to that of the network's, or back."""
        return values.flip(1) if _is_reversed(code, self.code) else values

    def relative_values(self, llr: Tensor, code: Code) -> tuple[Tensor, Tensor]:
        """Return what the network is shown of ``[blocks, n]`` LLRs, and the ``[blocks, 1]`` LLRs that 1 stands for."""
        mean = ops.block_scale(llr := self.in_own_order(llr, code), robust_mean, 1)
        # A huge value marks a known bit as infinity does, and says nothing of the scale of the others.
        is_huge = llr.abs() > _LARGEST_VALUE * mean
        has_huge = is_huge.float().sum(1, keepdim=True) > 0
        mean = refined(mean, has_huge, lambda rest: ops.block_scale(rest, robust_mean, 1), llr.masked_fill(is_huge, 0))
        return torch.maximum(torch.minimum(llr, _LARGEST_VALUE * mean), -_LARGEST_VALUE * mean) / mean, mean

    def check_code(self, code: Code) -> None:
        _is_reversed(code, self.code)

    def features(self, code: Code) -> frozenset[str]:
        return frozenset({"coded"})

    def decode_blocks(self, llr: Tensor, code: Code, request: Request) -> Decoded:
        values, mean = self.relative_values(llr, code)
        beliefs, iterations = self.believe(values)
        relative, unit = beliefs / self.log_confidence.exp(), mean * informed(llr)
        extrinsic = self.in_own_order(saturate((relative[:, : code.n] - values) * unit), code)
        if code == self.code and beliefs.shape[1] > code.n:
            logits = relative[:, code.n :] * unit
        else:
            logits = message_logits(llr + extrinsic, code)
        return Decoded(saturate(logits), iterations, extrinsic if request.coded else None)

    def describe_export(self) -> OnnxExport:
        def decode(llr: Tensor) -> Tensor:
            return self.decode_blocks(llr, self.code, Request()).logits

        return OnnxExport({self.code: _EXPORT_EBN0_DB}, self.code, lambda llr, _: {"llr": llr}, decode)


@lru_cache(maxsize=256)
def _is_reversed(code: Code, own: Code) -> bool:
    """Say whether a code has the words of a network's own code backwards, and refuse one that has other words."""
    if (code.n, code.k - code.fillers) == (own.n, own.k - own.fillers) and code.binary:
        checks = own.parity_check_matrix.numpy()
        for is_reversed in False, True:
            words = np.fliplr(code.generator_array) if is_reversed else code.generator_array
            if not multiply(checks, words.T).any():
                return is_reversed
    raise ValueError(f"this network was built for {own}, and {code} has other codewords")
