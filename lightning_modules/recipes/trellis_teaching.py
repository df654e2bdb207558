"""Teaching a CNE its trellis from random weights."""

from typing import Any, NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits, cross_entropy, pad

from datamodules import Batch
from lightning_modules.recipes.cne import LogMapTaughtModule
from zoo.algorithms.turbo_iterations import turbo_iterations
from zoo.backends import ops
from zoo.codes import Convolutional
from zoo.core.devices import table
from zoo.core.inputs import as_float, as_int
from zoo.models.cne.conv import CneConv
from zoo.models.cne.turbo import CneTurbo

_HEAD_GAIN = 4.0
"""An LSTM's features lie within ±1, and the logits that the heads must give are several times as large."""

_STATE_WEIGHT = 0.2


class _Lesson(NamedTuple):
    """One pass over the trellis, for the network and for log-MAP.

    Attributes:
        shown: The engine's inputs: ``[blocks, steps, values]`` LLRs, and their mask.
        llr: The ``[blocks, steps, trellis.columns]`` LLRs of each step's input bit and output bits.
    """

    shown: tuple[Tensor, ...]
    llr: Tensor


class TrellisTeachingModule(LogMapTaughtModule):
    """Teach a CNE from random weights what log-MAP computes on the way, and then go on with cross-entropy alone.

    With the bits as its only target, an LSTM hardly finds a trellis of many states. So at first small heads also read
    the states' forward and backward probabilities from the first layer's two directions, and from the last layer the
    posteriors of the states and of the coded bits. The heads are not part of the saved model. A turbo CNE is taught on
    the half-iterations that log-MAP makes.

    Args:
        taught_steps: The steps over which those further targets fade out. From then on, the loss is that of
            ``DecoderModule``.
        temperature: Above 1, the states' targets are flatter, which also teaches the order of the unlikely ones.
    """

    decoder: CneConv | CneTurbo

    def __init__(self, *, taught_steps: int, temperature: float = 1.0, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        if not isinstance(self.decoder, CneConv | CneTurbo) or getattr(self.decoder, "from_trellis", False):
            raise ValueError("TrellisTeachingModule trains cne-turbo models, and cne-conv models with init=random")
        self.taught_steps = as_int(taught_steps, "taught_steps", 1)
        self.temperature = as_float(temperature, "temperature", positive=True)
        hidden, trellis = self.decoder.engine.hidden, self.decoder.trellis
        self.forward_states, self.backward_states = (nn.Linear(hidden, trellis.states) for _ in range(2))
        self.states, self.coded_bits = nn.Linear(2 * hidden, trellis.states), nn.Linear(2 * hidden, trellis.columns - 1)

    def parameter_groups(self, lr: float) -> list[dict[str, Any]]:
        heads = self.forward_states, self.backward_states, self.states, self.coded_bits
        return [*super().parameter_groups(lr), {"params": [x for head in heads for x in head.parameters()], "lr": lr}]

    def loss(self, batch: Batch, number: int) -> Tensor:
        if self.global_step >= self.taught_steps:
            return super().loss(batch, number)
        model = self.decoder
        with torch.no_grad():
            lesson = self._half_iterations(batch, number) if isinstance(model, CneTurbo) else self._whole_pass(batch)
            extrinsic = ops.trellis_pass(lesson.llr, model.trellis, exact=True, outputs=model.trellis.columns)
        layers = model.engine.each_layer(*lesson.shown)
        with torch.autocast(self.device.type, enabled=False):
            found = model.extrinsic(layers[-1]) if isinstance(model, CneTurbo) else model.head(layers[-1])[..., 0]
            message = slice(-model.trellis.memory)
            bits = binary_cross_entropy_with_logits(found[:, message], extrinsic[:, message, 0].sigmoid())
        posteriors = (lesson.llr + extrinsic)[..., 1:].sigmoid()
        coded = binary_cross_entropy_with_logits(_HEAD_GAIN * self.coded_bits(layers[-1]).float(), posteriors)
        states = self._state_loss(layers, lesson.llr)
        self.log_dict({"train/bits": bits, "train/states": states}, batch_size=1)
        return bits + (1 - self.global_step / self.taught_steps) * (coded + _STATE_WEIGHT * states)

    def _state_loss(self, layers: list[Tensor], llr: Tensor) -> Tensor:
        """Return the summed cross-entropies of the three heads, on the states that lie between two steps."""
        with torch.no_grad():
            alpha, beta = ops.state_metrics(llr, self.decoder.trellis)
        alpha, beta = alpha[:, 1:], beta[:, :-1]
        forwards, backwards = layers[0].chunk(2, -1)
        pairs = (
            (self.forward_states(forwards[:, :-1]), alpha),
            (self.backward_states(backwards[:, 1:]), beta),
            (self.states(layers[-1][:, :-1]), alpha + beta),
        )
        losses = [
            cross_entropy(
                _HEAD_GAIN * logits.flatten(0, 1).float(), (metrics.flatten(0, 1) / self.temperature).softmax(1)
            )
            for logits, metrics in pairs
        ]
        return torch.stack(losses).sum()

    def _whole_pass(self, batch: Batch) -> _Lesson:
        observed, llrs = [], []
        for code, _, llr, *_ in batch:
            assert isinstance(code, Convolutional)
            observed.append(self.decoder.observe(llr, code))
            llrs.append(pad(code.split(code.combine(llr)), (1, 0)))  # Nothing is known of the input bit.
        return _Lesson(torch.cat(observed).chunk(2, -1), torch.cat(llrs))

    def _half_iterations(self, batch: Batch, number: int) -> _Lesson:
        """Let log-MAP run the turbo loop. Each block lends one of its half-iterations."""
        model, inputs = self.decoder, []
        assert isinstance(model, CneTurbo)

        def log_map(observed: Tensor) -> Tensor:
            inputs.append(observed)
            return ops.trellis_pass(observed[..., : model.trellis.columns], model.trellis, exact=True)[..., 0]

        observed = torch.cat([model.observe(group.llr, group.code) for group in batch])
        turbo_iterations(log_map, observed, table(batch[0].code, "interleaver", self.device), model.iterations)
        blocks = torch.arange(len(observed), device=self.device)
        chosen = torch.stack(inputs)[(blocks + number) % len(inputs), blocks]
        return _Lesson(model.engine_inputs(chosen), chosen[..., : model.trellis.columns])
