"""The corrector, and the decoder that follows it."""

from functools import cache, partial
from typing import ClassVar, Literal, TypeAlias, get_args

import torch
from torch import Tensor

from zoo.algorithms.further_scales import with_further_scales
from zoo.algorithms.request import Decoded, Request
from zoo.codes import Code, Convolutional
from zoo.codes.crc import Check
from zoo.codes.nr_ldpc import NrLdpcMother
from zoo.codes.turbo import TrellisTurbo
from zoo.core.devices import blocks_to_redo
from zoo.core.inputs import CERTAIN, as_choice, as_flag, as_share
from zoo.decoders.base import Decoder
from zoo.decoders.described import DescribedDecoder, as_iterations, as_paths
from zoo.decoders.log_map import LogMap
from zoo.decoders.max_log_map import MaxLogMap
from zoo.decoders.viterbi import Viterbi
from zoo.llr.evidence import predicts_an_error
from zoo.models.adaptive.corrector import Corrector, Reading
from zoo.models.adaptive.subcarriers import SubcarrierFeedback
from zoo.models.neural_min_sum import NeuralMinSum

Family: TypeAlias = Literal["turbo", "convolutional", "nr-ldpc"]

_CODES = {"turbo": TrellisTurbo, "convolutional": Convolutional, "nr-ldpc": NrLdpcMother}
_ITERATIONS = {"turbo": 6, "nr-ldpc": 20}
_LEAST_LOGIT, _LARGEST_BELIEF = 1e-6, 100.0


class Adaptive(Decoder):
    """A network corrects each LLR, and a decoder for true LLRs follows. It is told neither the channel nor the scale.

    That decoder is log-MAP for a turbo code. For a convolutional code it is max-log-MAP, whose decisions are Viterbi's.
    For the LDPC code of 5G NR it is a ``NeuralMinSum``, which stops at a codeword.

    Args:
        family: The codes that it decodes.
        width: The network's features.
        iterations: Those of each run of that decoder; by default 6 for a turbo code and 20 for an LDPC code.
        feedback: Correct and decode a doubtful block a second time, with the beliefs that its first decoding left.
        ofdm: The feedback runs along the subcarriers and symbols of 802.11, in place of along the neighbouring bits.
        paths: Given a ``crc``, a convolutional block that still fails it gets list Viterbi decoding of its corrected
            LLRs, with this many paths. The logits then have that word's signs and the trellis decoder's magnitudes.
        warm_start: The share of the first decoding's extrinsic LLRs that the second one starts from. With about a
            tenth, an iterative decoder goes on nearly where it left off.

    Examples:
        >>> import zoo
        >>> decoder, code = zoo.models.Adaptive.from_pretrained("adaptive-conv-wifi"), zoo.codes.Wifi(120)
        >>> bits = code.random_bits(4)
        >>> llr = 100 * zoo.channels.Bursty().send(code, bits, ebn0_db=8.0)  # Impulses, and a wrong scale.
        >>> bool(((decoder(llr, code) > 0) == bits).all())
        True
    """

    options = ("iterations", "feedback", "paths", "warm_start")
    scale_free = True
    _corrector_class: ClassVar[type[Corrector]] = Corrector

    def __init__(
        self,
        family: Family = "turbo",
        width: int = 32,
        iterations: int | None = None,
        feedback: bool = False,
        ofdm: bool = False,
        paths: int = 1,
        *,
        warm_start: float = 0.0,
    ) -> None:
        super().__init__()
        self.family = as_choice(family, "family", get_args(Family))
        self.is_turbo, single_pass = family == "turbo", family == "convolutional"
        if iterations is not None and single_pass:
            raise ValueError(
                f"iterations={iterations!r} is for turbo codes and LDPC codes; a convolutional code takes one pass"
            )
        self.iterations = (
            None if single_pass else as_iterations(_ITERATIONS[family] if iterations is None else iterations)
        )
        self.feedback, self.corrector = as_flag(feedback, "feedback"), self._corrector_class(width)
        if as_flag(ofdm, "ofdm") and not single_pass:
            raise ValueError(f"ofdm=True is for the convolutional code of 802.11, not for {family} codes")
        self.subcarriers = SubcarrierFeedback() if ofdm else None
        self.paths = as_paths(paths)
        if self.paths > 1 and not single_pass:
            raise ValueError(f"paths={paths} is for convolutional codes, not for {family} codes")
        self.warm_start = as_share(warm_start, "warm_start")
        if self.warm_start and single_pass:
            raise ValueError("warm_start is for turbo codes and LDPC codes; a convolutional code takes one pass")
        self.min_sum = NeuralMinSum(self.iterations, "syndrome") if self.iterations and not self.is_turbo else None

    def check_code(self, code: Code) -> None:
        if not isinstance(code, _CODES[self.family]):
            raise ValueError(f"this Adaptive model decodes {self.family} codes, got {code}")

    def features(self, code: Code) -> frozenset[str]:
        return self.inner_decoder().features(code) | ({"crc"} if self.paths > 1 else set())

    def macs_per_bit(self) -> int:
        """Count the network's multiply-accumulates at rate 1/2, without feedback."""
        return self.corrector.macs_per_value() * 2

    def count_weights(self) -> int:
        """Leave out the feedback along the neighbouring bits, where it is stored but that of 802.11 takes its place."""
        unused = () if self.subcarriers is None else self.corrector.feedback.parameters()
        return super().count_weights() - sum(weight.numel() for weight in unused)

    def candidates(self, code: Code) -> int:
        at_further_scales, in_list = int(self.iterations is not None), self.paths if self.paths > 1 else 0
        return self.inner_decoder().candidates(code) * (1 + self.feedback) + at_further_scales + in_list

    def doubtful(self, result: Decoded, crc: Check | None = None) -> Tensor:
        """Return the numbers of the blocks that fail the check or, without one, whose logits predict an error."""
        return self.is_doubtful(result, crc).nonzero()[:, 0]

    def is_doubtful(self, result: Decoded, crc: Check | None = None) -> Tensor:
        if crc is not None:
            return ~crc.accepts(result.logits)
        doubt = predicts_an_error(result.logits)
        if self.min_sum is not None:  # A block that stops early is a codeword, though its logits are still small.
            doubt &= result.iterations == self.iterations
        return doubt

    def correct_again(self, reading: Reading, corrected: Tensor, blocks: Tensor, beliefs: Tensor) -> Tensor:
        """Return the LLRs of some of a batch's blocks, given their beliefs."""
        if self.subcarriers is None:
            return self.corrector.correct(Reading(*(part[blocks] for part in reading)), beliefs)
        values, llr = reading.values[blocks], corrected[blocks]
        certain = values.abs() >= CERTAIN
        return llr + self.subcarriers(values.masked_fill(certain, 0), llr.masked_fill(certain, 0), beliefs)

    def inner_decoder(self) -> DescribedDecoder:
        return _trellis_decoder(self.iterations) if self.min_sum is None else self.min_sum

    def bytes_per_block(self, code: Code) -> int:
        # The CPU's kernel keeps the inner layers' features to itself.
        return (160 if self.corrector.head.weight.is_cpu else 512) * max(code.n, 2 * code.k)

    def decode_blocks(self, llr: Tensor, code: Code, request: Request) -> Decoded:
        first = self._decode_at_scale(code, llr, request, 1.0)
        if self.iterations is None:  # Max-log-MAP does not depend on the scale.
            return first
        return with_further_scales(first, partial(self._decode_at_scale, code), llr, code, request, self.iterations)

    def _decode_at_scale(self, code: Code, llr: Tensor, request: Request, scale: float) -> Decoded:
        reading, inner = self.corrector.read(llr, code, scale), self.inner_decoder()
        corrected = self.corrector.correct(reading)
        if self.subcarriers is not None or not self.feedback:  # A long frame's trellis needs the features' room.
            reading = Reading(reading.values, *[corrected.new_empty(0)] * 3)
        first = inner.decode_blocks(corrected, code, request._replace(coded=request.coded or self.feedback))
        if not self.feedback:
            return self._search_lists(first, corrected, code, request)
        if not len(blocks := blocks_to_redo(doubt := self.is_doubtful(first, request.crc))):
            return Decoded(first.logits, first.iterations, first.extrinsic if request.coded else None)
        assert first.extrinsic is not None
        beliefs = first.extrinsic[blocks].detach()
        again = self.correct_again(reading, corrected, blocks, beliefs)
        carried = self.warm_start * beliefs.clamp(-_LARGEST_BELIEF, _LARGEST_BELIEF)
        second = inner.decode_blocks(again + carried, code, request.select(blocks))
        second = self._search_lists(second, again, code, request.select(blocks))

        def merged(earlier: Tensor, later: Tensor) -> Tensor:
            return earlier.index_copy(0, blocks, later).where(doubt[:, None], earlier)

        further = (second.iterations - int(self.iterations is None)) * doubt[blocks]
        iterations = first.iterations.index_add(0, blocks, further)
        extrinsic = None if second.extrinsic is None else merged(first.extrinsic, second.extrinsic + carried)
        return Decoded(merged(first.logits, second.logits), iterations, extrinsic)

    def _search_lists(self, result: Decoded, corrected: Tensor, code: Code, request: Request) -> Decoded:
        if self.paths == 1 or request.crc is None or not len(blocks := self.doubtful(result, request.crc)):
            return result
        with torch.no_grad():
            found = Viterbi(paths=self.paths).decode_blocks(corrected[blocks], code, request.select(blocks))
        logits = found.logits * result.logits[blocks].abs().clamp(min=_LEAST_LOGIT)
        iterations = result.iterations.index_copy(0, blocks, found.iterations)
        return Decoded(result.logits.index_copy(0, blocks, logits), iterations, result.extrinsic)


@cache  # Building one takes as long as decoding a short frame.
def _trellis_decoder(iterations: int | None) -> DescribedDecoder:
    return MaxLogMap() if iterations is None else LogMap(iterations)
