"""Batches of Wi-Fi frames for a receiver, sent over simulated links with faults."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from datamodules.base import NumberedDataModule
from zoo.channels.subcarriers import SYMBOL
from zoo.codes import Convolutional, Wifi
from zoo.codes.convolutional import WIFI_GENERATORS
from zoo.core.devices import sent_ahead
from zoo.core.inputs import as_int
from zoo.models.receiver.base import Estimates, Symbols
from zoo.wifi import excision, ofdm
from zoo.wifi.faults import START, Link
from zoo.wifi.field import FCS_BYTES, SERVICE_BITS, TAIL_BITS, data_code
from zoo.wifi.header import HT_SIGNAL_CODE, SIGNAL_CODE, Header, ht_signal_bits, signal_bits
from zoo.wifi.ofdm import Mode
from zoo.wifi.preamble import find_preambles
from zoo.wifi.symbols import data_symbols, receiver_order, signal_symbols
from zoo.wifi.waveform import waveforms

MOST_SYMBOLS = 1 << 16

_LONGEST, _MOST_FRAMES = 200, 32
_HEADER_SHARE, _EXCISED_SHARE = 0.04, 0.75
_FAULTS = {"none": 3, "echoes": 4, "tone": 2, "spur": 1, "bluetooth": 4, "impulses": 1, "gain-step": 3, "clipped": 4}
"""How often each is a frame's main fault."""


@dataclass
class Frames:
    """Frames of one layout for a receiver, with what was sent.

    Attributes:
        signs: In the shape of the receiver's LLRs, +1 and -1 for ones and zeros, and 0 where there is no coded bit.
        code: That of the DATA field. Headers have none, and so get no feedback.
    """

    symbols: Symbols
    estimates: Estimates
    signs: Tensor
    mode: Mode
    code: Wifi | None

    @classmethod
    def of_fields(cls, samples: np.ndarray, origin: int, headers: Sequence[Header], coded: Tensor) -> Self:
        """Return the DATA fields behind some headers, given their ``[frames, n]`` coded bits."""
        mode = headers[0].mode
        assert mode is not None
        code = data_code(mode.rate, headers[0].length)
        signs = receiver_order(2 * coded[:, : code.n] - 1, mode)
        return cls(*data_symbols(samples, origin, headers), signs, mode, code)

    def to(self, device: torch.device, **_: Any) -> Self:
        symbols, estimates = ([sent_ahead(each, device) for each in part] for part in (self.symbols, self.estimates))
        signs = sent_ahead(self.signs, device)
        return type(self)(Symbols(*symbols), Estimates(*estimates), signs, self.mode, self.code)


class WifiFaultsDataModule(NumberedDataModule):
    """Frames of 802.11a and n at every rate, near the SNR where ``em`` starts to pass them, under random faults.

    The faults are echoes, tones in and beyond the band, Bluetooth, impulses, a step of the gain, and clipping. The
    frames come through the receiver's own front end, mostly with excision. A few batches hold headers.

    Args:
        batch_symbols: About how many OFDM symbols a batch has. Its frames are of one rate and length.
        eval_blocks: The batches of a validation.

    Examples:
        >>> from datamodules import WifiFaultsDataModule
        >>> frames = WifiFaultsDataModule(batch_symbols=40).train_batch(0)
        >>> set(frames.signs.unique().tolist()) <= {-1, 0, 1}
        True
    """

    _eval_batch = 1

    def __init__(self, batch_symbols: int = 400, eval_blocks: int = 64, **kwargs: Any) -> None:
        super().__init__(eval_blocks, **kwargs)
        self.batch_symbols = as_int(batch_symbols, "batch_symbols", 1, MOST_SYMBOLS)

    def describe(self) -> dict[str, Any]:
        summary = "simulated frames with faults, whose OFDM symbols count as blocks"
        return {"summary": summary, "batch_size": self.batch_symbols, "seed": self.seed}

    def draw_training(self, number: int, generator: torch.Generator) -> Frames:
        rng = np.random.default_rng(generator.initial_seed())
        while (frames := self._draw(rng)) is None:
            pass
        return frames

    def draw_evaluation(self, blocks: int, generator: torch.Generator, shift_db: float) -> Frames:
        return self.draw_training(0, generator)

    def _draw(self, rng: np.random.Generator) -> Frames | None:
        """Return those of some frames whose preambles are found, if any are."""
        is_header, mode = rng.random() < _HEADER_SHARE, _random_mode(rng)
        count = 3 if is_header else round(math.exp(rng.triangular(math.log(2), math.log(40), math.log(_LONGEST))))
        length = max((count * mode.data_bits - SERVICE_BITS - TAIL_BITS) // 8, FCS_BYTES)
        length = min(length, 4095)
        frames = min(max(round(self.batch_symbols / (count + 3)), 1), _MOST_FRAMES)
        coded = _random_fields(mode, length, frames, rng)
        sent = _with_soft_edges(waveforms(coded, mode, length), mode, rng)
        needed_db = needed_snr_db(ofdm.SIGNAL_MODE if is_header else mode) - 2 * is_header
        received = [link.send(each, snr_db, rng) for each in sent for link, snr_db in [_random_link(needed_db, rng)]]
        size, samples = len(received[0]), np.concatenate(received)
        samples = np.pad(samples, (0, -len(samples) % excision.STEP))
        if rng.random() < _EXCISED_SHARE:
            padded = np.pad(samples, excision.MARGIN)
            samples = excision.excised(padded, excision.interfered(padded))
        found = {x.start // size: x for x in find_preambles(samples, 0) if -4 < x.start % size - START < 32}
        if not found:
            return None
        if is_header:
            symbols, estimates = signal_symbols(samples, 0, [*found.values()], mode.mcs is not None)
            return Frames(symbols, estimates, _header_signs(symbols, mode, length), mode, None)
        data_time = ofdm.SIGNAL + SYMBOL if mode.mcs is None else ofdm.HT_PREAMBLE_END
        headers = [Header(preamble, mode, length, data_time=data_time) for preamble in found.values()]
        return Frames.of_fields(samples, 0, headers, coded[[*found]])


def needed_snr_db(mode: Mode) -> float:
    """Return about where the plain receiver passes all frames in white noise: 3.8 dB above the capacity's SNR."""
    return 10 * math.log10(2 ** (mode.data_bits / len(mode.subcarriers.data)) - 1) + 3.8


def _random_mode(rng: np.random.Generator) -> Mode:
    if rng.random() < 0.4:
        return ofdm.HT_MODES[int(rng.integers(len(ofdm.HT_RATES))), bool(rng.random() < 0.25)]
    # The rates that every station has are the commonest.
    return [*ofdm.LEGACY_MODES.values()][rng.choice(8, p=np.array([4, 1, 2, 1, 4, 1, 1, 3]) / 17)]


def _random_fields(mode: Mode, length: int, frames: int, rng: np.random.Generator) -> Tensor:
    """Return the coded bits of random DATA fields. They have no valid FCS, which a receiver does not look at."""
    code, total = data_code(mode.rate, length), mode.symbols(length) * mode.data_bits
    bits = rng.integers(2, size=(frames, total), dtype=np.uint8)
    bits[:, code.k : code.k + TAIL_BITS] = 0
    return Convolutional(total, WIFI_GENERATORS, code.pattern, terminated=False).encode(bits)


def _with_soft_edges(frames: np.ndarray, mode: Mode, rng: np.random.Generator) -> np.ndarray:
    """Blend the first sample of each data symbol with the symbol before it, in half the frames, as many senders do."""
    first = -ofdm.SHORT_TRAINING + (ofdm.SIGNAL + SYMBOL if mode.mcs is None else ofdm.HT_PREAMBLE_END)
    starts, share = np.arange(first, frames.shape[1], mode.symbol_samples), 0.5 * rng.integers(2, size=(len(frames), 1))
    frames[:, starts] += share * (frames[:, starts - 64] - frames[:, starts])
    return frames


def _random_link(needed_db: float, rng: np.random.Generator) -> tuple[Link, float]:
    """Return a link and its SNR. The faults are about as strong as a rate that needs so much can bear."""
    main = rng.choice([*_FAULTS], p=np.array([*_FAULTS.values()]) / sum(_FAULTS.values()))
    has = {fault: fault == main or rng.random() < 0.02 for fault in _FAULTS}
    between = rng.uniform
    spread_ns = between(100, 550 - 9 * needed_db) if has["echoes"] else between(10, 100) * (rng.random() < 0.35)
    link = Link(
        phase_noise=between(0, 0.006),
        delay_spread_ns=spread_ns,
        tone_db=between(-10 - needed_db / 2, 4) if has["tone"] else None,
        spur_db=between(-8, 8) if has["spur"] else None,
        bluetooth_db=between(-6 - needed_db / 2, 3 - needed_db / 3) if has["bluetooth"] else None,
        impulses_db=between(4, 20) - needed_db if has["impulses"] else None,
        gain_step_db=rng.choice([-1, 1]) * between(1, 8) if has["gain-step"] else None,
        clip=max(needed_db / 20 + between(-0.1, 0.55), 0.3) if has["clipped"] else None,
    )
    further_db = 0 if main == "none" else rng.exponential(1.2 + needed_db / 7)
    further_db += between(0, 15) * (rng.random() < 0.08)
    return link, needed_db + between(-3.6, -1) + further_db + (1 + needed_db / 8) * (spread_ns > 0)


def _header_signs(symbols: Symbols, mode: Mode, length: int) -> Tensor:
    coded = [SIGNAL_CODE.encode(signal_bits(mode, length))]
    coded += [] if mode.mcs is None else [HT_SIGNAL_CODE.encode(ht_signal_bits(mode, length))]
    order = torch.from_numpy(ofdm.SIGNAL_MODE.interleaver.argsort())
    signs = symbols.unknown.masked_scatter(symbols.unknown > 0, 2 * torch.cat(coded).view(-1, len(order))[:, order] - 1)
    return signs[None, :, None].expand(-1, -1, len(symbols.frequency), -1, -1)
