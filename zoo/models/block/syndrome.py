"""Networks that find a block's wrong signs from its magnitudes and its syndrome (Bennatan and others, ISIT 2018)."""

from collections.abc import Iterator

import torch
from torch import Tensor

from zoo.codes import Code
from zoo.codes.gf2 import row_reduce
from zoo.core.inputs import as_flag, as_int
from zoo.llr.magnitudes import refined
from zoo.models.block.base import BlockNetwork
from zoo.models.block.retrying import retried
from zoo.models.precision import in_float32

_OUTPUT_UNIT = 3.0


class SyndromeNetwork(BlockNetwork):
    """Neither input depends on the codeword that was sent, so neither do the errors. A subclass implements ``doubts``.

    A block whose signs already form a codeword is that codeword by maximum likelihood, and skips the network.

    Args:
        code: Any linear code.
        systematic: Bring its checks to reduced row echelon form. By default that is done if it leaves fewer ones.
        retries: The most further passes over a doubtful block, on what earlier ones left and under the code's
            automorphisms. The codeword that lies nearest to the block wins.

    Attributes:
        checks: The ``[checks, n]`` matrix that gives the syndrome.
    """

    options = ("retries",)
    checks: Tensor

    def __init__(self, code: Code | str, systematic: bool | None, retries: int) -> None:
        super().__init__(code)
        self.retries = as_int(retries, "retries", 0, 1024)
        given = self.code.parity_check_matrix
        reduced = torch.from_numpy(row_reduce(given.numpy())[0]).float()
        is_reduced = reduced.sum() < given.sum() if systematic is None else as_flag(systematic, "systematic")
        self.register_buffer("checks", reduced if is_reduced else given[given.any(1)], persistent=False)

    def doubts(self, magnitudes: Tensor, syndrome: Tensor) -> Tensor:
        """Map ``[blocks, n]`` magnitudes and a ``[blocks, checks]`` syndrome to the evidence against each sign."""
        raise NotImplementedError

    def syndrome(self, bits: Tensor) -> Tensor:
        """Map ``[blocks, n]`` bits to ``[blocks, checks]`` float32 zeros and ones."""
        with in_float32(bits.device):
            return bits.float() @ self.checks.T % 2

    def wrong_signs(self, magnitudes: Tensor, bits: Tensor) -> Tensor:
        """Return the ``[blocks, n]`` logits that each of these decisions is wrong."""
        syndrome, confidence = self.syndrome(bits), self.log_confidence.exp()

        def through_network(both: Tensor) -> Tensor:
            return _OUTPUT_UNIT * self.doubts(both[:, : self.code.n], both[:, self.code.n :]).float()

        of_codewords, has_errors = -confidence.expand_as(magnitudes), syndrome.sum(1, keepdim=True) > 0
        doubts = refined(of_codewords, has_errors, through_network, torch.cat([magnitudes, syndrome], 1))
        return doubts - confidence * magnitudes

    def iterate(self, values: Tensor) -> Iterator[Tensor]:
        wrong = self.wrong_signs(values.abs(), values > 0)
        yield torch.where(values > 0, -wrong, wrong)

    def believe(self, values: Tensor) -> tuple[Tensor, Tensor]:
        beliefs, passes = super().believe(values)
        if not self.retries:
            return beliefs, passes
        bits, further = retried(self.wrong_signs, self.syndrome, self.code, values, beliefs, self.retries)
        return beliefs.where(bits == (beliefs > 0), -beliefs), passes + further
