"""Cutting frames into the OFDM symbols that a ``Receiver`` takes, with the plain receiver's estimates to start from."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from torch import Tensor

from zoo.channels.subcarriers import FFT, GUARD, HT, LEGACY, LEGACY_IN_HT, SYMBOL
from zoo.core.devices import uploaded
from zoo.models.receiver.arithmetic import as_pairs
from zoo.models.receiver.base import Estimates, Symbols
from zoo.wifi import ofdm
from zoo.wifi.demodulation import track
from zoo.wifi.estimation import EARLY, spectra
from zoo.wifi.header import Header
from zoo.wifi.ofdm import SIGNAL_MODE, Mode
from zoo.wifi.preamble import HT_TRAINING_BODY, Preamble
from zoo.wifi.synchronization import rotation
from zoo.wifi.waveform import header_symbols

# The long training field is taken for two symbols of 80 samples. SIGNAL and two more follow.
_LEGACY_STARTS = -2 * GUARD + SYMBOL * np.arange(5)
_LEGACY_BODIES = np.array([0, FFT, *(_LEGACY_STARTS[2:] + GUARD)])
_TRAINING = np.pad(LEGACY.training, 2)
_RADIANS = 2 * np.pi / FFT * HT.numbers


class _Course(NamedTuple):
    """The timing and the phase of ``[frames, symbols]``.

    Attributes:
        starts: Each symbol's first sample, counted from its preamble's start.
        bodies: Where its body starts, with the fraction of a sample.
        frequency: ``[frames, 1]``: the offset beyond the preamble's.
        phases: What that offset has added up to at the ``starts``.
        drift: The factors of the phase noise.
    """

    starts: np.ndarray
    bodies: np.ndarray
    frequency: np.ndarray
    phases: np.ndarray
    drift: np.ndarray


def data_symbols(samples: np.ndarray, origin: int, headers: Sequence[Header]) -> tuple[Symbols, Estimates]:
    """Return the DATA fields of frames with one ``layout``, behind the known symbols that met the same channel."""
    first, mode, tracked = headers[0], headers[0].mode, track(samples, origin, headers)
    assert mode is not None
    known, unknown = _contents(mode, first.length)
    starts = first.data_time + mode.symbol_samples * np.arange(first.symbols)
    lead_bodies = np.array([HT_TRAINING_BODY]) if first.is_ht else _LEGACY_BODIES[:3]
    lead_starts = lead_bodies - mode.guard if first.is_ht else _LEGACY_STARTS[:3]
    starts, bodies = np.r_[lead_starts, starts], np.r_[lead_bodies, starts + mode.guard]
    elapsed = bodies - first.gains_time
    lags = tracked.clock_offsets[:, None] * elapsed
    drift = np.pad(tracked.phases.conj(), ((0, 0), (len(lead_starts), 0)), constant_values=1)
    starts, bodies = starts + np.rint(lags).astype(int), bodies + lags
    turns = tracked.frequency[:, None] * (starts - first.gains_time - FFT // 2)
    course = _Course(starts, bodies, tracked.frequency[:, None], turns, drift)
    return _cut(samples, origin, headers, mode, known, unknown, course)


def signal_symbols(
    samples: np.ndarray, origin: int, preambles: Sequence[Preamble], is_ht: bool
) -> tuple[Symbols, Estimates]:
    """Return the long training field and SIGNAL, and for frames that seem to be 802.11n also HT-SIG."""
    count, frames = 5 if is_ht else 3, len(preambles)
    known, unknown = np.zeros((count, len(HT.numbers)), np.float32), np.zeros((2, count, len(HT.numbers)), np.float32)
    known[:2], known[2:, HT.pilots] = _TRAINING, ofdm.PILOT_POLARITY[: count - 2, None] * ofdm.PILOT_VALUES
    unknown[0, 2, 2 + LEGACY.data] = unknown[1, 3:, 2 + LEGACY.data] = 1
    starts, bodies = (np.tile(each[:count], (frames, 1)) for each in (_LEGACY_STARTS, _LEGACY_BODIES))
    still = _Course(starts, bodies, np.zeros((frames, 1)), np.zeros(starts.shape), np.ones(starts.shape, np.complex64))
    headers = [Header(preamble) for preamble in preambles]
    return _cut(samples, origin, headers, SIGNAL_MODE, torch.from_numpy(known), torch.from_numpy(unknown), still)


def coded_order(llr: Tensor, mode: Mode) -> Tensor:
    """Map a receiver's LLRs of ``data_symbols`` to ``[frames, n]`` in the encoder's order, pad included."""
    rows = llr[:, :, :, _lead(mode) :].permute(2, 3, 0, 1, 4).flatten(2)
    return rows.index_select(2, uploaded(llr.device, _places, mode)).flatten(1)


def receiver_order(llr: Tensor, mode: Mode) -> Tensor:
    """Undo ``coded_order``, with zeros for all else, and for the pad if it is left out."""
    places, shape = uploaded(llr.device, _places, mode), (len(mode.modulation.sides), 2, len(HT.numbers))
    rows = torch.nn.functional.pad(llr, (_lead(mode) * len(places), -llr.shape[1] % len(places)))
    rows = rows.unflatten(1, (-1, len(places)))
    spread = rows.new_zeros(*rows.shape[:2], int(np.prod(shape))).index_copy_(2, places, rows)
    return spread.unflatten(2, shape).permute(2, 3, 0, 1, 4).contiguous()


def some_frames(symbols: Symbols, estimates: Estimates, frames: list[int]) -> tuple[Symbols, Estimates]:
    """Return those of a batch's frames."""
    samples, dc, phases, frequency, *layout = symbols
    points, noise, gains, drift, delays = estimates
    return (
        Symbols(samples[:, frames], dc[:, frames], phases[frames], frequency[frames], *layout),
        Estimates(points[:, frames], noise[frames], gains[:, frames], drift[:, frames], delays[frames]),
    )


def _cut(
    samples: np.ndarray,
    origin: int,
    headers: Sequence[Header],
    mode: Mode,
    known: Tensor,
    unknown: Tensor,
    course: _Course,
) -> tuple[Symbols, Estimates]:
    starts, bodies, further_frequency, further_phases, drift = course
    first, frequency, dc, noise = (
        np.array([getattr(header.preamble, name) for header in headers])[:, None]
        for name in ("start", "frequency", "dc", "noise")
    )
    scale = (noise**-0.5).astype(np.float32)
    # A frame that the recording cuts off repeats its last symbol, which is silent.
    rows = sliding_window_view(samples, SYMBOL)[np.minimum(first - origin + starts, len(samples) - SYMBOL)]
    rows, dc = rows * scale[..., None], (dc * scale).astype(np.complex64)
    phases = (frequency * starts + further_phases) % (2 * np.pi)
    frequency, delays = frequency + further_frequency, bodies - starts
    skipped = np.array([mode.guard - EARLY + header.window_delay for header in headers])[:, None]
    windows = sliding_window_view(rows, FFT, axis=2)[np.arange(len(rows)), :, skipped[:, 0]] - dc[..., None]
    windows *= rotation(frequency, skipped + np.arange(FFT))[:, None]
    points = spectra(windows, HT) * rotation(1, phases[..., None] + (skipped - delays)[..., None] * _RADIANS)
    gains = np.zeros((len(rows), len(HT.numbers)), np.complex64)
    gains[:, slice(None) if headers[0].is_ht else LEGACY_IN_HT] = [header.gains for header in headers]
    gains *= scale * rotation(-EARLY, _RADIANS)
    carrier, modulation = (_floats(phases), _floats(frequency[:, 0])), mode.modulation
    layout = _floats([mode.guard]), known, unknown, modulation.levels, modulation.sides
    estimates = Estimates(as_pairs(points), torch.ones(points.shape), as_pairs(gains), as_pairs(drift), _floats(delays))
    return Symbols(as_pairs(rows), as_pairs(dc[:, 0]), *carrier, *layout), estimates


def _floats(values: ArrayLike) -> Tensor:
    return torch.from_numpy(np.asarray(values, np.float32))


def _lead(mode: Mode) -> int:
    """Return how many known symbols come before the DATA field's."""
    return 3 if mode.mcs is None else 1


def _data(mode: Mode) -> np.ndarray:
    """Return the places of the data subcarriers among the 56."""
    return HT.data if mode.mcs is not None else LEGACY.data + LEGACY_IN_HT.start


@lru_cache(maxsize=16)
def _contents(mode: Mode, length: int) -> tuple[Tensor, Tensor]:
    """Return the ``known`` and ``unknown`` of ``data_symbols``."""
    lead, count = _lead(mode), mode.symbols(length)
    known = np.zeros((lead + count, len(HT.numbers)), np.float32)
    if mode.mcs is None:
        known[:2], known[2, LEGACY_IN_HT] = _TRAINING, header_symbols(mode, length)[0].real
    else:
        known[0] = HT.training
    known[lead:, HT.pilots] = mode.pilots(count)
    unknown = np.zeros((2, *known.shape), np.float32)
    unknown[: mode.modulation.axes, lead:, _data(mode)] = 1
    return torch.from_numpy(known), torch.from_numpy(unknown)


def _places(mode: Mode) -> np.ndarray:
    """Return where each coded bit of a symbol is among its ``[bit of an axis, 2, 56]`` LLRs."""
    places = np.arange(len(mode.modulation.sides) * 2 * len(HT.numbers)).reshape(-1, 2, len(HT.numbers))
    return places[:, : mode.modulation.axes, _data(mode)].T.ravel()[mode.interleaver]
