"""The learned receiver: two small networks inside each round of EM."""

import torch
from torch import Tensor, nn

from zoo.algorithms.exporting import ReceiverExport
from zoo.channels.subcarriers import FFT
from zoo.core.inputs import as_int
from zoo.models.receiver.arithmetic import TINY, power, shifted, squashed, times, times_conjugate, window_sums
from zoo.models.receiver.base import Estimates, Symbols
from zoo.models.receiver.em import Em, PointFit, SampleFit

_CONTEXT, _MOST_WIDTH = 48, 1024


class NeuralReceiver(Em):
    """``em``, with one network that corrects the samples' residuals and one that corrects the subcarriers.

    The first takes the place of the rule for clipped samples. All else of ``em`` runs as it is, but its
    constants go on learning.

    Args:
        sample_width: The features of each sample.
        point_width: Those of each subcarrier of a symbol.
        rounds: How often it estimates the channel and the noise before the first decoding.
        feedback: The most further rounds, with the decoder's beliefs, for a frame that fails.

    Examples:
        >>> import numpy as np
        >>> import zoo
        >>> receiver = zoo.models.NeuralReceiver.from_pretrained("neural-receiver-wifi")
        >>> samples = np.pad(zoo.wifi.transmit(zoo.wifi.with_fcs(bytes(40)), mbps=24), 100)
        >>> [frame.ok for frame in zoo.wifi.receive(samples, receiver=receiver)]
        [True]
    """

    def __init__(self, sample_width: int = 32, point_width: int = 32, rounds: int = 2, feedback: int = 2) -> None:
        super().__init__(rounds, feedback)
        self.constants = nn.Parameter(self.constants)
        self.samples = _Network(13, 7, 6, as_int(sample_width, "sample_width", 1, _MOST_WIDTH))
        self.points = _Network(11, 7, 4, as_int(point_width, "point_width", 1, _MOST_WIDTH), direct_inputs=6)

    def correct_samples(self, fit: SampleFit, symbols: Symbols) -> tuple[Tensor, Tensor, Tensor]:
        noise, signs = fit.noise, symbols.samples.sign()
        spread, strength = noise.expected.sqrt(), power(fit.predicted)
        signal = strength.mean(-1, keepdim=True) + noise.expected
        sizes = symbols.samples.abs()
        peak = sizes.amax((0, 2, 3), keepdim=True) + TINY
        # A gain that is wrong for a stretch of samples leaves residuals along the prediction.
        along = squashed((fit.residuals * fit.predicted).sum(0) / (spread * signal.sqrt()))
        features = [
            *(sizes / peak - 0.9).relu().mul(10).unbind(),
            *squashed(sizes / signal.sqrt()).unbind(),
            *squashed(fit.residuals * signs / spread).unbind(),
            *(burst.log1p() for burst in noise.bursts),
            *(sums / 3 ** (i / 2) for i, sums in enumerate(window_sums(along, -1, 3)[1:], 2)),
            (noise.variance / noise.floor).log(),
            along,
        ]
        places = self.synthesis.places
        columns = [
            noise.profile.log1p(),
            (noise.overlap / noise.floor).mean(1, keepdim=True).log1p(),
            *((-(places - edge).abs() / 3).exp() for edge in (0, FFT - 1 + symbols.guard)),
            ((places < symbols.guard) | (places >= FFT)).float(),
            peak[0] / signal.mean(1, keepdim=True).sqrt() / 2,
            _shortness(symbols),
        ]
        rows = [
            (noise.common / noise.floor).log1p(),
            (noise.expected / noise.floor).log(),
            (signal / noise.expected).log() / 2,
            *_layout(symbols),
        ]
        change = self.samples(features, columns, rows)
        gates = 2 * change[:2].sigmoid()
        shifts = change[2:4] * signs + change[4] * fit.predicted / signal.sqrt()
        return gates * fit.residuals + spread * shifts, noise.variance * _factor(change[5]), gates.mean(0)

    def correct_points(self, points: Tensor, fit: PointFit, symbols: Symbols) -> tuple[Tensor, Tensor]:
        noise = fit.noise
        precision, errors = 1 / noise.variance, power(fit.residuals)
        snr = fit.strength * precision
        scale = precision * (1 + snr).rsqrt()
        features = [
            *noise.patches[1:],
            snr.log1p() / 2,
            (fit.earlier_noise * precision).log().clamp(-4, 4),
            symbols.unknown.amax(0).expand_as(snr),
            # These show the decoder's belief about the point itself, which must not come back in its LLRs.
            noise.patches[0],
            *squashed(times_conjugate(fit.residuals, fit.predicted) * scale).unbind(),
            (errors * precision).log1p(),
            (fit.doubt * precision).log1p(),
        ]
        level = noise.variance.mean(1, keepdim=True).log()
        strength = fit.strength.mean(1, keepdim=True)
        columns = [
            noise.subcarriers,
            (level - level.mean(-1, keepdim=True)) * fit.used,
            (strength / (strength.mean(-1, keepdim=True) + TINY) + 0.02).log() / 2,
            fit.used,
            symbols.known.abs().mean(0),
            self.synthesis.radians.abs() / 2,
            _shortness(symbols),
        ]
        rows = [noise.symbols, (errors * precision).mean(-1, keepdim=True), snr.mean(-1, keepdim=True).log1p() / 2]
        change = self.points([each * fit.used for each in features], columns, [*rows, *_layout(symbols)])
        # A change of gain is in units of the noise, which would hide a smaller one.
        turn = squashed(change[:2]) * (0.2 * (1 + snr / 16).rsqrt())
        corrected = points + times(points, turn) + 0.2 * change[2].tanh() * fit.residuals
        return corrected, noise.variance * _factor(change[3])

    def describe_export(self) -> ReceiverExport:
        rows, pairs = {0: "frames", 1: "symbols"}, {1: "frames", 2: "symbols"}
        llr = {0: "bits", 2: "frames", 3: "symbols"}
        given = {
            "samples": pairs,
            "dc": {1: "frames"},
            "phases": rows,
            "frequency": {0: "frames"},
            "guard": {},
            "known": {0: "symbols"},
            "unknown": {1: "symbols"},
            "levels": {0: "levels"},
            "sides": {0: "bits", 2: "half_the_levels"},
        }
        kept = {"points": pairs, "noise": rows, "gains": {1: "frames"}, "drift": pairs, "delays": rows}

        def one_round(*inputs: Tensor) -> tuple[Tensor, ...]:
            found, estimates = self(Symbols(*inputs[: len(given)]), Estimates(*inputs[len(given) : -1]), inputs[-1])
            return found, *estimates

        outputs = {"llr": llr} | {f"new_{name}": axes for name, axes in kept.items()}
        return ReceiverExport(one_round, given | kept | {"prior": llr}, outputs)

    def facts(self) -> dict[str, str]:
        return {"Input": "OFDM symbols of 802.11a, g and n, and the decoder's feedback", "Output": "extrinsic LLRs"}


class _Network(nn.Module):
    """Two layers for each cell of a table of symbols. Between them, its column and its row scale and shift a cell.

    Each of those lines is told from the mean of its cells, from its two neighbours, and from the whole frame.

    Args:
        direct_inputs: Only so many of a cell's first features reach its own outputs, and the rest only those means.
    """

    def __init__(self, cell_inputs: int, line_inputs: int, outputs: int, width: int, direct_inputs: int = 0) -> None:
        super().__init__()
        self.direct_inputs = direct_inputs
        self.read, self.mix = nn.Linear(cell_inputs, width), nn.Linear(direct_inputs or width, width, bias=False)
        self.write = nn.Linear(width, outputs)
        self.lines = nn.ModuleList(nn.Linear(3 * width + line_inputs, _CONTEXT) for _ in range(2))
        self.frame = nn.Linear(2 * _CONTEXT, 2 * _CONTEXT)
        self.middle = nn.ModuleList(nn.Linear(_CONTEXT, _CONTEXT) for _ in range(2))
        self.back = nn.ModuleList(nn.Linear(_CONTEXT, 2 * width) for _ in range(2))
        nn.init.zeros_(self.write.weight)
        nn.init.zeros_(self.write.bias)

    def forward(self, cells: list[Tensor], columns: list[Tensor], rows: list[Tensor]) -> Tensor:
        """Map ``[frames, symbols, places]`` features to ``[outputs, ...]``. Those of lines broadcast to their shape."""
        features = torch.stack(cells)
        hidden = _pointwise(self.read, features).relu_()
        lines = []
        for layer, own, axis in zip(self.lines, (columns, rows), (-2, -1), strict=True):
            mean, along = hidden.mean(axis, keepdim=True), -3 - axis
            inputs = [mean, shifted(mean, along, 1), shifted(mean, along, -1)]
            lines.append(
                _pointwise(layer, torch.cat([*inputs, torch.stack([x.expand_as(mean[0]) for x in own])])).relu()
            )
        frame = _pointwise(self.frame, torch.cat([line.mean((-2, -1), keepdim=True) for line in lines]))
        mixed = _pointwise(self.mix, features[: self.direct_inputs] if self.direct_inputs else hidden)
        for line, whole, middle, back in zip(lines, frame.split(_CONTEXT), self.middle, self.back, strict=True):
            shift, scale = _pointwise(back, (_pointwise(middle, line) + whole).relu()).chunk(2)
            mixed = torch.addcmul(shift, mixed, 1 + scale)
        return _pointwise(self.write, mixed.relu_())


def _pointwise(layer: nn.Module, values: Tensor) -> Tensor:
    """Apply a linear layer along the first axis, which leaves each feature's values side by side in memory."""
    assert isinstance(layer, nn.Linear)
    flat = values.flatten(1)
    found = layer.weight @ flat if layer.bias is None else torch.addmm(layer.bias[:, None], layer.weight, flat)
    return found.reshape(-1, *values.shape[1:])


def _factor(change: Tensor) -> Tensor:
    """Return a bounded factor for a variance. Without the bound, LLRs can saturate, and then give no gradient."""
    return squashed(change).exp()


def _shortness(symbols: Symbols) -> Tensor:
    return 2 * torch.ones_like(symbols.known[:, 0]).sum().rsqrt()


def _layout(symbols: Symbols) -> list[Tensor]:
    """Return for each symbol how much of each axis carries bits, and the constellation's and the guard's size."""
    return [*symbols.unknown.mean(-1, keepdim=True).unbind(), 2 * symbols.levels.abs().amin(), symbols.guard / 8 - 2]
