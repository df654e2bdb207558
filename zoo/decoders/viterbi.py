"""The Viterbi decoder."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from zoo.codes import Code, Convolutional
from zoo.decoders.base import Decoded, Decoder, Request, informed
from zoo.decoders.turbo_loop import add_prior
from zoo.inputs import as_choice, as_int
from zoo.kernels.viterbi import viterbi


class Viterbi(Decoder):
    """The likeliest path of a convolutional code, from soft values. Its logits are decisions, +1 or -1.

    A prior is in the unit of the LLRs.

    Args:
        traceback: Decide each bit from the best path this many steps later. By default, from the whole frame.
        precision: The arithmetic.
    """

    options = ("traceback", "precision")
    scale_free = True
    output_scale = "hard"
    _chunk_bits = 1 << 17

    def __init__(self, traceback: int | None = None, precision: str = "float32") -> None:
        super().__init__()
        self.traceback = None if traceback is None else as_int(traceback, "traceback", 1)
        self.precision = as_choice(precision, "precision", ("float32",))

    def check_code(self, code: Code) -> None:
        if not isinstance(code, Convolutional):
            raise ValueError(f"Viterbi decodes convolutional codes, got {code}; try log-map")

    def features(self, code: Code) -> frozenset[str]:
        return frozenset({"prior"})

    def _decode(self, llr: Tensor, code: Code, request: Request) -> Decoded:
        assert isinstance(code, Convolutional)
        observed = pad(code.split(code.combine(llr)), (1, 0))
        if request.prior is not None:
            observed = add_prior(observed, request.prior)
        if observed.requires_grad:
            raise ValueError("Viterbi decisions have no gradient; detach the input, or use max-log-map")
        depth = min(self.traceback or code.steps, code.steps)
        values = observed.flatten(1).cpu().contiguous().numpy()
        bits = viterbi(values, code.trellis.columns, code.trellis.arriving, code.terminated, depth)
        signs = 2 * torch.from_numpy(bits[:, : code.k]).to(llr) - 1
        return Decoded.single_pass(signs * informed(llr, request))
