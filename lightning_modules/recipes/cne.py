"""Training the turbo CNE against an exact constituent decoder."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import mse_loss

from datamodules import Batch
from lightning_modules.decoder import DecoderModule
from zoo.algorithms.turbo_iterations import Siso, turbo_iterations
from zoo.backends.ops import trellis_pass
from zoo.codes import Code
from zoo.codes.turbo import ParallelCode
from zoo.core.devices import table
from zoo.core.inputs import as_float, as_int
from zoo.models.cne.turbo import CneTurbo


class LogMapTaughtModule(DecoderModule):
    """The base of objectives that run all of a batch's groups as one, beside log-MAP."""

    def check_codes(self, codes: Sequence[Code]) -> None:
        super().check_codes(codes)
        if len(sizes := {code.k for code in codes}) > 1:
            raise ValueError(f"{type(self).__name__} needs codes of one block size, got k={sorted(sizes)}")

    def _learns_from_classical(self) -> bool:
        return True


class _HalfIterationModule(LogMapTaughtModule):
    """The parts shared by objectives that compare single half-iterations with log-MAP's."""

    decoder: CneTurbo

    def __init__(self, softness: float = 8.0, **kwargs: Any) -> None:
        """
        Args:
            softness: Extrinsic values are compared as ``tanh(value / softness)``.
        """
        super().__init__(**kwargs)
        if not isinstance(self.decoder, CneTurbo):
            raise ValueError(f"{type(self).__name__} trains cne-turbo models; use DecoderModule for others")
        self.softness = as_float(softness, "softness", positive=True)

    def _trace(self, siso: Siso, batch: Batch, iterations: int) -> tuple[Tensor, Tensor, Tensor]:
        """Run the loop. Return its logits, and each half-iteration's input and output along a new first axis."""
        inputs, outputs = [], []

        def recorded(observed: Tensor) -> Tensor:
            inputs.append(observed)
            outputs.append(siso(observed))
            return outputs[-1]

        code = batch[0].code
        assert isinstance(code, ParallelCode)
        observed = torch.cat([self.decoder.observe(group.llr, group.code) for group in batch])
        logits = turbo_iterations(recorded, observed, table(code, "interleaver", observed.device), iterations).logits
        return logits, torch.stack(inputs), torch.stack(outputs)

    def _log_map(self, observed: Tensor) -> Tensor:
        trellis = self.decoder.trellis
        return trellis_pass(observed[..., : trellis.columns], trellis, exact=True)[..., 0]

    def _distance(self, extrinsic: Tensor, exact: Tensor) -> Tensor:
        message = slice(-self.decoder.trellis.memory)
        return mse_loss((extrinsic[..., message] / self.softness).tanh(), (exact[..., message] / self.softness).tanh())


class DistillationModule(_HalfIterationModule):
    """Teach the network one half-iteration: log-MAP runs the turbo loop, and the network copies its extrinsic values.

    Args:
        teacher_iterations: How many iterations log-MAP runs. Each block lends one of their half-iterations.
    """

    def __init__(self, teacher_iterations: int = 3, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        if self._teachers:
            raise ValueError("DistillationModule always learns from log-map's half-iterations; leave out teacher")
        self.teacher_iterations = as_int(teacher_iterations, "teacher_iterations", 1)

    def loss(self, batch: Batch, number: int) -> Tensor:
        _, inputs, exact = self._trace(self._log_map, batch, self.teacher_iterations)
        blocks = torch.arange(inputs.shape[1], device=inputs.device)
        halves = (blocks + number) % len(inputs)
        return self._distance(self.decoder.constituent(inputs[halves, blocks]), exact[halves, blocks])


class AnchoredTuningModule(_HalfIterationModule):
    """Tune the whole loop with cross-entropy, while holding each half-iteration near log-MAP's on the same input.

    On short blocks, cross-entropy alone learns to damp the extrinsic values, which costs on long ones.

    Args:
        anchor: The weight of the distance to log-MAP in the loss.
    """

    def __init__(self, anchor: float = 1.0, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.anchor = as_float(anchor, "anchor", positive=True)

    def loss(self, batch: Batch, number: int) -> Tensor:
        logits, inputs, outputs = self._trace(self.decoder.constituent, batch, self.decoder.iterations)
        distance = self._distance(outputs.flatten(0, 1), self._log_map(inputs.detach().flatten(0, 1)))
        cross_entropy = self._cross_entropy(list(logits.split([len(group.llr) for group in batch])), batch)
        self.log_dict({"train/bce": cross_entropy, "train/distance": distance}, batch_size=1)
        return cross_entropy + self.anchor * distance
