"""The network that turns a receiver's soft values into LLRs."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import pad, silu, softplus

from zoo.codes import Code
from zoo.core.devices import constant, table
from zoo.core.inputs import CERTAIN, as_int
from zoo.core.pieces import in_pieces
from zoo.llr.evidence import cutoff_factor
from zoo.llr.local_levels import FEATURES, UNIT, VIEWS, Levels, levels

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
        views: ``[blocks, n, views]`` magnitudes at the further scales of ``levels``.
    """

    values: Tensor
    own: Tensor
    context: Tensor
    views: Tensor


class Corrector(nn.Module):
    """Keeps each sign, and sets each magnitude from those around it, from the whole block and from the code."""

    def __init__(self, width: int) -> None:
        super().__init__()
        width = as_int(width, "width", 1, 1024)
        self.describe, self.gather = nn.Linear(_FEATURES, _OWN_WIDTH), nn.Linear(_RUN * _OWN_WIDTH, width)
        self.stages = nn.ModuleList(_Stage(width, *reach) for reach in _REACHES)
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
        mask, index = table(code, "mask", llr.device).to(llr), table(code, "index", llr.device)
        if code.n > code.mask_array.sum():  # Opposite certainties about a repeated bit leave it unknown.
            llr = llr.masked_fill((llr.abs() >= CERTAIN) & (code.combine(llr).abs() < CERTAIN)[:, index], 0)
        unknown = code.k - code.fillers
        values = llr.masked_fill(llr.abs() >= CERTAIN, 0) * (boost * self._factor(llr, unknown))
        certain = (values.abs() > _BEYOND_NOISE) | (llr.abs() >= CERTAIN)
        size = values.abs().masked_fill(certain, 0)
        is_largest = (size / size.amax(1, keepdim=True).clamp(min=1e-6)).pow(64)
        beside = ((mask.roll(1) + mask.roll(-1))[index] - 1).expand_as(size)
        around, views = self._surroundings(size)
        described = in_pieces(self._describe, code.n, size, is_largest, beside, *around)
        own, context = described.tensor_split([_RUN * _OWN_WIDTH], -1)
        sizes = 3 * unknown / code.n, 3 * unknown / int(code.mask_array.sum()), 20 / code.n**0.5
        facts = constant(sizes, llr.device, llr.dtype).clamp(max=3)
        for stage in self.stages:
            context = stage(context, facts - 1.5)
        return Reading(torch.where(certain, llr.sign() * CERTAIN, values), own, context, views)

    def correct(self, reading: Reading, beliefs: Tensor | None = None) -> Tensor:
        """Return ``[blocks, n]`` LLRs. ``beliefs`` are a decoder's extrinsic LLRs of the same bits."""
        values, own, context, views = reading
        certain = values.abs() >= CERTAIN
        finite = values.masked_fill(certain, 0)
        if beliefs is not None:
            context = self.feedback(context, finite, beliefs)
        hidden = silu(own + self.spread(context)).reshape(len(own), -1, _OWN_WIDTH)[:, : values.shape[1]]
        return torch.where(certain, values, self._llr(finite, hidden, views).clamp(-_LARGEST_LLR, _LARGEST_LLR))

    def _factor(self, llr: Tensor, unknown_bits: int) -> Tensor:
        """Return the ``[blocks, 1]`` factors that scale a block by what its values claim to carry."""
        return cutoff_factor(llr, _OVERHEAD * unknown_bits) / UNIT

    def _surroundings(self, size: Tensor) -> tuple[tuple[Tensor, ...], Tensor]:
        """Return the further inputs of ``_describe``, and the ``views`` of a ``Reading``."""
        around = levels(size)
        return around, around.views(size)

    def _describe(self, size: Tensor, is_largest: Tensor, beside: Tensor, *around: Tensor) -> Tensor:
        """Return each run's ``own`` features, followed by its first ``context``."""
        further = Levels(*around).features(size)
        own = runs(silu(self._each_value(size, is_largest, beside) + self.uneven.describe(further)))
        return torch.cat([own, self.gather(own) + self.uneven.gather(runs(further))], -1)

    def _each_value(self, size: Tensor, is_largest: Tensor, beside: Tensor) -> Tensor:
        shapes = size.clamp(max=6) / 2, size.log1p(), (size + 0.05).log() / 2, (-size * size).exp()
        return self.describe(torch.stack([*shapes, (size == 0).to(size), is_largest, beside], -1))

    def _llr(self, values: Tensor, hidden: Tensor, views: Tensor) -> Tensor:
        compressed = values.clamp(-_KNEE, _KNEE) * (1 + (values.abs() / _KNEE).clamp(min=1).log())
        from_views = (softplus(2 * self.uneven.head(hidden).float() - 5) * views).sum(-1)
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
        blocks, runs, width = features.shape
        # Folded into columns, because a dilated filter takes a far slower path.
        columns = pad(features, (0, 0, 0, -runs % self.apart)).reshape(blocks, -1, self.apart, width)
        found = super().forward(columns.permute(0, 3, 1, 2)).permute(0, 2, 3, 1).reshape(blocks, -1, width)[:, :runs]
        return found - features * self.weight[:, 0, self.padding[0], 0] if self.hollow else found  # type: ignore[index]


class _Stage(nn.Module):
    def __init__(self, width: int, taps: int, stride: int) -> None:
        super().__init__()
        self.nearby, self.mix = _Nearby(width, taps, stride), nn.Linear(2 * width, width)
        self.whole = nn.Sequential(nn.Linear(width + 3, width), nn.SiLU(), nn.Linear(width, 2 * width))

    def forward(self, context: Tensor, facts: Tensor) -> Tensor:
        summary = torch.cat([context.mean(1), facts.expand(len(context), -1)], 1)
        gain, shift = self.whole(summary)[:, None].chunk(2, -1)
        return context + silu(torch.addcmul(shift, self.mix(torch.cat([context, self.nearby(context)], -1)), 1 + gain))


class _Feedback(nn.Module):
    """Tells each run how well its neighbours agree with the decoder. Its own beliefs would be counted twice."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.compare = nn.Linear(width + _RUN * _BELIEFS, width)
        self.nearby = nn.ModuleList(_Nearby(width, *reach, hollow=True) for reach in _REACHES[:2])
        self.mix, self.out = nn.Linear(4 * width, width), nn.Linear(width, width)
        for weight in self.out.parameters():
            nn.init.zeros_(weight)

    def forward(self, context: Tensor, values: Tensor, beliefs: Tensor) -> Tensor:
        agreement = values.sign() * (beliefs / 2).tanh()
        features = torch.stack([agreement, agreement.abs(), (1 - agreement) * values.abs().clamp(max=4)], -1)
        compared = silu(self.compare(torch.cat([context, runs(features)], -1)))
        others = (compared.sum(1, keepdim=True) - compared) / compared.shape[1]
        seen = torch.cat([context, others, *(nearby(compared) for nearby in self.nearby)], -1)
        return context + self.out(silu(self.mix(seen)))


def runs(features: Tensor) -> Tensor:
    """Map ``[blocks, n, features]`` to ``[blocks, runs, _RUN * features]``."""
    blocks, n, count = features.shape
    return (pad(features, (0, 0, 0, -n % _RUN)) if n % _RUN else features).reshape(blocks, -1, _RUN * count)
