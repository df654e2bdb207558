"""The network that turns a receiver's soft values into LLRs."""

from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import pad, silu, softplus

from zoo.algorithms.layer_tracing import Layers, Rows
from zoo.backends import ops
from zoo.codes import Code
from zoo.core.devices import constant, table, uploaded
from zoo.core.inputs import CERTAIN, as_int
from zoo.core.pieces import in_pieces
from zoo.llr.evidence import cutoff_factor
from zoo.llr.local_levels import FEATURES, UNIT, VIEWS, Levels

_RUN = 4
"""LLRs that are read as one: a 16-QAM symbol."""

_FEATURES, _OWN_WIDTH, _BELIEFS = 7, 12, 3
# Taps, and the runs between them: a stream of a 4×4 link, the next subcarriers, and the stream again.
_REACHES = ((15, 4), (9, 1), (9, 4))
_LARGEST_LLR = 30.0
_BEYOND_NOISE = 1e4
_OVERHEAD = 1.03
_KNEE = 8.0


class Reading(NamedTuple):
    """What the network has made of a batch.

    Attributes:
        values: ``[blocks, n]`` inputs over their block's typical magnitude, or ±CERTAIN.
        own: ``[blocks, runs, _RUN * _OWN_WIDTH]`` features of each value alone.
        context: ``[blocks, runs, width]`` features of each run and its surroundings.
        views: ``[blocks, runs, _RUN * views]`` magnitudes at the further scales of ``levels``.
    """

    values: Tensor
    own: Tensor
    context: Tensor
    views: Tensor


class Corrector(nn.Module):
    """Keeps each sign, and sets each magnitude from those around it, from the whole block and from the code."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.width = width = as_int(width, "width", 1, 1024)
        self.describe, self.gather = nn.Linear(_FEATURES, _OWN_WIDTH), nn.Linear(_RUN * _OWN_WIDTH, width)
        self.stages = _Stages(_Stage(width, *reach) for reach in _REACHES)
        self.spread, self.head = nn.Linear(width, _RUN * _OWN_WIDTH), nn.Linear(_OWN_WIDTH, 2)
        self.feedback = _Feedback(width)
        self.uneven = _Uneven(width)

    def macs_per_value(self) -> int:
        """Count the multiply-accumulates of a first reading."""
        for_runs = ("gather", "spread", "nearby", "mix")
        layers = {name: part for name, part in self.named_modules() if isinstance(part, nn.Linear | nn.Conv2d)}
        sizes = {name: part.weight.numel() for name, part in layers.items() if "feedback" not in name}
        each_run = sum(size for name, size in sizes.items() if name.endswith(for_runs))
        return each_run // _RUN + sum(size for name, size in sizes.items() if name.endswith(("describe", "head")))

    def read(self, llr: Tensor, code: Code, boost: float = 1.0) -> Reading:
        """Look at ``[blocks, n]`` values, at any scale, in the order in which they were sent.

        Args:
            boost: A factor on the scale that is estimated for them.
        """
        if code.n > code.mask_array.sum():  # Opposite certainties about a repeated bit leave it unknown.
            index = table(code, "index", llr.device)
            llr = llr.masked_fill((llr.abs() >= CERTAIN) & (code.combine(llr).abs() < CERTAIN)[:, index], 0)
        values, size, is_largest = ops.fused_layers(_scaled, llr, boost * self._factor(llr, code.k - code.fillers))
        beside, facts = (uploaded(llr.device, make, code) for make in (_sent_beside, _facts))
        # The last run is filled up with ones, whose features are finite, and are then dropped by the mask.
        inputs = [_in_runs(each, 1.0) for each in (size, is_largest, beside, *self._surroundings(size))]
        layers: Layers = self._describe
        if code.n % _RUN:
            layers, inputs = self._describe_masked, [*inputs, _in_runs(torch.ones_like(beside))]
        described = in_pieces(partial(ops.fused_layers, layers), code.n, *inputs)
        own, context, views = described.tensor_split([_RUN * _OWN_WIDTH, _RUN * _OWN_WIDTH + self.width], -1)
        return Reading(values, own, ops.fused_layers(self.stages, context, facts), views)

    def correct(self, reading: Reading, beliefs: Tensor | None = None) -> Tensor:
        """Return ``[blocks, n]`` LLRs. ``beliefs`` are a decoder's extrinsic LLRs of the same bits."""
        values, own, context, views = reading
        n, values = values.shape[1], _in_runs(values)
        if beliefs is not None:
            runs = constant((((values.shape[1],),),), values.device)
            context = ops.fused_layers(self.feedback, context, values, _in_runs(beliefs), runs)
        return ops.fused_layers(self._corrected, values, own, context, views).flatten(1)[:, :n]

    def _factor(self, llr: Tensor, unknown_bits: int) -> Tensor:
        """Return the ``[blocks, 1]`` factors that scale a block by what its values claim to carry."""
        return ops.block_scale(llr, cutoff_factor, _OVERHEAD * unknown_bits) / UNIT

    def _surroundings(self, size: Tensor) -> tuple[Tensor, ...]:
        """Return the further ``[blocks, n]`` inputs of ``_describe``."""
        return ops.levels(size)

    def _describe(
        self, size: Tensor, is_largest: Tensor, beside: Tensor, *around: Tensor, mask: Tensor | None = None
    ) -> Tensor:
        """Map ``[blocks, runs, _RUN]`` inputs to each run's ``own`` features, first ``context`` and ``views``."""
        levels = Levels(*around)
        further = levels.features(size)
        own = joined(silu(self._each_value(size, is_largest, beside) + self.uneven.describe(further)), mask)
        context = self.gather(own) + self.uneven.gather(joined(further, mask))
        return torch.cat([own, context, joined(levels.views(size))], -1)

    def _describe_masked(self, *inputs: Tensor) -> Tensor:
        return self._describe(*inputs[:-1], mask=inputs[-1])

    def _each_value(self, size: Tensor, is_largest: Tensor, beside: Tensor) -> Tensor:
        shapes = size.clamp(max=6) / 2, size.log1p(), (size + 0.05).log() / 2, (-size * size).exp()
        return self.describe(torch.stack([*shapes, (size == 0).float(), is_largest, beside.expand_as(size)], -1))

    def _corrected(self, values: Tensor, own: Tensor, context: Tensor, views: Tensor) -> Tensor:
        certain = values.abs() >= CERTAIN
        hidden = silu(own + self.spread(context)).unflatten(2, (_RUN, -1))
        llr = self._llr(values.masked_fill(certain, 0), hidden, views)
        return torch.where(certain, values, llr.clamp(-_LARGEST_LLR, _LARGEST_LLR))

    def _llr(self, values: Tensor, hidden: Tensor, views: Tensor) -> Tensor:
        compressed = values.clamp(-_KNEE, _KNEE) * (1 + (values.abs() / _KNEE).clamp(min=1).log())
        from_views = (softplus(2 * self.uneven.head(hidden).float() - 5) * views.unflatten(2, (_RUN, -1))).sum(-1)
        return self._shaped(compressed, hidden) + values.sign() * from_views

    def _shaped(self, values: Tensor, hidden: Tensor) -> Tensor:
        """Be linear in small values, and able to fall again for those that are too large to be signal."""
        gain, outlying = self.head(hidden).float().unbind(-1)
        return 2 * softplus(gain + 1) * values / (1 + softplus(outlying - 3) * values.square())


class _Uneven(nn.Module):
    """The layers that read a block's ``levels``. They start at zero, so they can be added to a trained corrector."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.describe = nn.Linear(FEATURES, _OWN_WIDTH, bias=False)
        self.gather = nn.Linear(_RUN * FEATURES, width, bias=False)
        self.head = nn.Linear(_OWN_WIDTH, VIEWS)
        for weight in self.parameters():
            nn.init.zeros_(weight)


class _Nearby(nn.Conv2d):
    """For each feature, a filter over runs that lie ``stride`` apart. A hollow one leaves out the middle."""

    def __init__(self, width: int, taps: int, stride: int, hollow: bool = False) -> None:
        super().__init__(width, width, (taps, 1), padding=(taps // 2, 0), groups=width, bias=False)
        self.apart, self.hollow = stride, hollow

    def forward(self, features: Tensor) -> Tensor:
        found = features.convolved(self, self.apart) if isinstance(features, Rows) else self._filtered(features)
        return found - features * self.weight[:, 0, self.padding[0], 0] if self.hollow else found  # type: ignore[index]

    def _filtered(self, features: Tensor) -> Tensor:
        blocks, runs, width = features.shape
        # Folded into columns, because a dilated filter takes a far slower path.
        columns = pad(features, (0, 0, 0, -runs % self.apart)).reshape(blocks, -1, self.apart, width)
        return super().forward(columns.permute(0, 3, 1, 2)).permute(0, 2, 3, 1).reshape(blocks, -1, width)[:, :runs]


class _Stage(nn.Module):
    def __init__(self, width: int, taps: int, stride: int) -> None:
        super().__init__()
        self.nearby, self.mix = _Nearby(width, taps, stride), nn.Linear(2 * width, width)
        self.whole = nn.Sequential(nn.Linear(width + 3, width), nn.SiLU(), nn.Linear(width, 2 * width))

    def forward(self, context: Tensor, facts: Tensor) -> Tensor:
        summary = torch.cat([context.mean(1, keepdim=True), facts.expand(len(context), -1, -1)], -1)
        gain, shift = self.whole(summary).chunk(2, -1)
        return context + silu(torch.addcmul(shift, self.mix(torch.cat([context, self.nearby(context)], -1)), 1 + gain))


class _Stages(nn.ModuleList):
    def forward(self, context: Tensor, facts: Tensor) -> Tensor:
        for stage in self:
            context = stage(context, facts)
        return context


class _Feedback(nn.Module):
    """Tells each run how well its neighbours agree with the decoder. Its own beliefs would be counted twice."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.compare = nn.Linear(width + _RUN * _BELIEFS, width)
        self.nearby = nn.ModuleList(_Nearby(width, *reach, hollow=True) for reach in _REACHES[:2])
        self.mix, self.out = nn.Linear(4 * width, width), nn.Linear(width, width)
        for weight in self.out.parameters():
            nn.init.zeros_(weight)

    def forward(self, context: Tensor, values: Tensor, beliefs: Tensor, runs: Tensor) -> Tensor:
        """Return the new context, given ``[blocks, runs, _RUN]`` values and beliefs, and the count of the runs."""
        values = values.masked_fill(values.abs() >= CERTAIN, 0)
        agreement = values.sign() * (beliefs / 2).tanh()
        features = torch.stack([agreement, agreement.abs(), (1 - agreement) * values.abs().clamp(max=4)], -1)
        compared = silu(self.compare(torch.cat([context, joined(features)], -1)))
        others = compared.mean(1, keepdim=True) - compared / runs
        seen = torch.cat([context, others, *(nearby(compared) for nearby in self.nearby)], -1)
        return context + self.out(silu(self.mix(seen)))


def joined(features: Tensor, mask: Tensor | None = None) -> Tensor:
    """Map ``[blocks, runs, _RUN, features]`` to ``[blocks, runs, _RUN * features]``, with zeros where a mask has."""
    return (features if mask is None else features * mask[..., None]).flatten(2)


def _in_runs(values: Tensor, filler: float = 0.0) -> Tensor:
    """Map ``[blocks, n]`` to ``[blocks, runs, _RUN]``."""
    blocks, n = values.shape
    return (pad(values, (0, -n % _RUN), value=filler) if n % _RUN else values).reshape(blocks, -1, _RUN)


def _scaled(llr: Tensor, factor: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Return the ``values`` of a ``Reading``, the uncertain ones' magnitudes, and how near the largest each is."""
    known = llr.abs() >= CERTAIN
    values = llr.masked_fill(known, 0) * factor
    certain = (values.abs() > _BEYOND_NOISE) | known
    size = values.abs().masked_fill(certain, 0)
    # The power of a smaller share is as good as zero, but might be a slow denormal number.
    is_largest = (size / size.amax(1, keepdim=True).clamp(min=1e-6)).clamp(min=0.5).pow(64)
    return torch.where(certain, llr.sign() * CERTAIN, values), size, is_largest


@lru_cache(maxsize=32)
def _sent_beside(code: Code) -> np.ndarray:
    """Return ``[1, n]``: how many of each bit's two neighbours in the mother word are sent, less one."""
    mask = code.mask_array.astype(np.float32)
    return (np.roll(mask, 1) + np.roll(mask, -1) - 1)[None, code.index_array]


@lru_cache(maxsize=32)
def _facts(code: Code) -> np.ndarray:
    """Return ``[1, 1, 3]`` features of a code: its rate, with and without the repeated bits, and its length."""
    unknown = code.k - code.fillers
    sizes = 3 * unknown / code.n, 3 * unknown / int(code.mask_array.sum()), 20 / code.n**0.5
    return np.array([[sizes]], np.float32).clip(max=3) - 1.5
