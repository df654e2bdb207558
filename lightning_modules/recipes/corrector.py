"""Training the adaptive decoders."""

from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from datamodules import Batch, Group
from lightning_modules.decoder import DecoderModule
from zoo.core.devices import blocks_to_redo
from zoo.core.inputs import as_float, saturate
from zoo.models.adaptive.decoder import Adaptive
from zoo.models.neural_min_sum import NeuralMinSum
from zoo.store.loading import load

_LARGEST_LLR, _BEND = 100.0, 5.0


class CorrectorModule(DecoderModule):
    """Train an adaptive model's network with cross-entropy on the coded bits, which needs no decoder.

    If the model has ``feedback``, its second correction of the doubtful blocks is trained alike. Where the data
    have true LLRs, their beliefs replace the bits as targets, which gives the same optimum with far less noise.

    Args:
        chernoff: The weight of a further loss, the mean of exp(-L/2) for LLRs L that are signed by their bits. It has
            the same optimum too, but attends to the large LLRs, which decide the errors of a short code.
        end_to_end: The weight of a further cross-entropy on the message bits, through the decoder.
        network_from: An adaptive model, of any family, to copy the networks from. Its history becomes this model's.
        min_sum_from: For the family ``nr-ldpc``, the ``NeuralMinSum`` to copy. Only ``end_to_end`` changes its weights.
    """

    decoder: Adaptive
    _sources = (*DecoderModule._sources, "network_from", "min_sum_from")  # noqa: SLF001

    def __init__(
        self,
        *,
        end_to_end: float = 0.0,
        chernoff: float = 0.0,
        network_from: str | None = None,
        min_sum_from: str | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        if not isinstance(self.decoder, Adaptive) or self._teachers:
            raise ValueError("CorrectorModule trains adaptive models, and takes no teacher")
        self.end_to_end = as_float(end_to_end, "end_to_end", positive=end_to_end != 0)
        self.chernoff = as_float(chernoff, "chernoff", positive=chernoff != 0)
        if network_from is not None:
            source = load(network_from)
            if not isinstance(source, Adaptive) or source.config["width"] != self.decoder.config["width"]:
                raise ValueError(f"network_from must be an adaptive model of the same width, got {network_from}")
            if not isinstance(source, type(self.decoder)):  # The older form could not hold all of its layers.
                self.decoder = type(source)(**self.decoder.config)
            self.decoder.load_state_dict(source.state_dict(), strict=False)
            self._earlier_history = source.history
        if min_sum_from is not None:
            source = load(min_sum_from)
            if self.decoder.min_sum is None or not isinstance(source, NeuralMinSum):
                raise ValueError(f"min_sum_from takes a NeuralMinSum for the family nr-ldpc, got {min_sum_from}")
            self.decoder.min_sum.load_state_dict(source.state_dict())
            self._earlier_history = (*self._earlier_history, *source.history)

    def loss(self, batch: Batch, number: int) -> Tensor:
        total = sum(group.llr.numel() for group in batch)
        return torch.stack([self._group_loss(group) * group.llr.numel() / total for group in batch]).sum()

    def _group_loss(self, group: Group) -> Tensor:
        model, (code, bits, llr, _, truth) = self.decoder, group
        reading, sent = model.corrector.read(saturate(llr), code), code.encode(bits)
        corrected = model.corrector.correct(reading)
        loss = self._coded_loss(corrected, sent if truth is None else truth.sigmoid())
        if not model.feedback and not self.end_to_end:
            return loss
        with torch.set_grad_enabled(bool(self.end_to_end)):
            first = model.inner_decoder().decode(corrected, code, coded=model.feedback)
        loss = loss + self.end_to_end * _cross_entropy(first.logits, bits)
        if first.extrinsic is not None:
            doubt = model.is_doubtful(first)
            if len(blocks := blocks_to_redo(doubt)):
                again = model.correct_again(reading, corrected, blocks, first.extrinsic[blocks].detach())
                # The choice of blocks depends on their bits, so the true LLRs are no fair target here.
                loss = loss + _cross_entropy(again, sent[blocks], doubt[blocks, None].float()) * len(blocks) / len(bits)
        return loss

    def _coded_loss(self, llr: Tensor, ones: Tensor) -> Tensor:
        loss = _cross_entropy(llr, ones)
        if not self.chernoff:
            return loss
        half = llr.clamp(-_LARGEST_LLR, _LARGEST_LLR) / 2
        return loss + self.chernoff * (ones * _growth(-half) + (1 - ones) * _growth(half)).mean()


class SubcarrierModule(CorrectorModule):
    """Train only the feedback of an adaptive model with ``ofdm``, on every block, doubtful or not."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        if self.decoder.subcarriers is None or self.end_to_end:
            raise ValueError("SubcarrierModule trains adaptive models with ofdm=True, and takes no end_to_end")

    def _group_loss(self, group: Group) -> Tensor:
        model, (code, bits, llr, _, truth) = self.decoder, group
        with torch.no_grad():
            reading = model.corrector.read(saturate(llr), code)
            corrected = model.corrector.correct(reading)
            beliefs = model.inner_decoder().decode(corrected, code, coded=True).extrinsic
        assert beliefs is not None
        again = model.correct_again(reading, corrected, torch.arange(len(bits), device=bits.device), beliefs)
        return self._coded_loss(again, code.encode(bits) if truth is None else truth.sigmoid())


def _growth(exponent: Tensor) -> Tensor:
    """Return the exponential, continued as a straight line, so that one confident error cannot swamp a batch."""
    bent = exponent.clamp(max=_BEND)
    return bent.exp() * (1 + exponent - bent)


def _cross_entropy(logits: Tensor, bits: Tensor, weights: Tensor | None = None) -> Tensor:
    return binary_cross_entropy_with_logits(logits.clamp(-_LARGEST_LLR, _LARGEST_LLR), bits, weights)
