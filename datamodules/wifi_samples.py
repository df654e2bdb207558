"""Batches of Wi-Fi frames for a receiver, from a folder of a radio's samples."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from datamodules.base import NumberedDataModule
from datamodules.wifi_frames import MOST_SYMBOLS, Frames
from zoo.channels.subcarriers import SYMBOL
from zoo.core.inputs import as_int, as_share
from zoo.core.seeding import Purpose
from zoo.receivers.standard import Band
from zoo.recordings.formats import kinds
from zoo.recordings.formats.samples import holds_samples, read_samples
from zoo.wifi.field import first_state
from zoo.wifi.header import Header
from zoo.wifi.resampling import channel_samples
from zoo.wifi.search import Search, Site
from zoo.wifi.stream import WifiFrontEnd
from zoo.wifi.transmitter import encode


class _Labelled(NamedTuple):
    """A frame that has passed: its samples, its header with a start among those, and its coded bits."""

    samples: np.ndarray
    header: Header
    coded: Tensor


class WifiSamplesDataModule(NumberedDataModule):
    """The frames that pass their FCS in recordings of I/Q samples. Their bytes, encoded again, are the labels.

    Args:
        folder: Files of samples as ``zoo decode`` reads them, or one such file.
        sample_rate: In Hz, for files that do not say it.
        dtype: The type of raw samples, such as ``cs8``, if the extension does not say it.
        offset_hz: How far the channel's centre is above that of the samples.
        bandwidth_hz: The channel's: 20e6, 10e6 or 5e6.
        antenna: Which channel of a SigMF recording to read, counted from 0.
        labeller: The receivers that find the frames. By default those of ``zoo decode``.
        most_frames: No more are read once so many have passed.
        held_out: The share of those frames, the last ones, that is held out for validation and test.
        batch_symbols: The most OFDM symbols in a batch, unless one frame has more. Its frames are laid out alike.

    Examples:
        >>> import numpy as np
        >>> import zoo
        >>> from datamodules import WifiSamplesDataModule
        >>> frame = np.pad(zoo.wifi.transmit(zoo.wifi.with_fcs(bytes(40)), mbps=24), 200)
        >>> np.tile(frame, 10).tofile("radio.cf32")
        >>> data = WifiSamplesDataModule("radio.cf32", sample_rate=20e6)
        >>> data.setup("fit")
        >>> str(data.train_batch(0).code.nominal_rate)  # That of 24 Mb/s.
        '1/2'
    """

    def __init__(
        self,
        folder: str | Path,
        sample_rate: float | None = None,
        dtype: str | None = None,
        offset_hz: float = 0.0,
        bandwidth_hz: float = 20e6,
        antenna: int | None = None,
        labeller: list[str] | None = None,
        most_frames: int = 2000,
        held_out: float = 0.1,
        batch_symbols: int = 300,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        held_out = as_share(held_out, "held_out")
        self.batch_symbols = as_int(batch_symbols, "batch_symbols", 1, MOST_SYMBOLS)
        plan, dtype = WifiFrontEnd(None, labeller).plan, kinds.as_dtype(dtype)

        def sites() -> Iterator[Site]:
            for path in kinds.find(Path(folder).expanduser(), dtype):
                is_samples = holds_samples(path, dtype, sample_rate)
                with kinds.naming(path):
                    if not is_samples:
                        raise ValueError(
                            "it holds LLRs, and a receiver learns from I/Q samples; try --config recordings"
                        )
                    for samples in read_samples(path, dtype, sample_rate, antenna=antenna):
                        band = Band(samples.sample_rate, offset_hz, bandwidth_hz)
                        yield from Search(plan).frames(channel_samples(samples.pieces, band)[0])

        frames = list(islice(filter(None, map(_labelled, sites())), as_int(most_frames, "most_frames", 1)))
        if not frames:
            raise ValueError(f"no frame in {folder} passes, so there is nothing to learn from; zoo decode may say why")
        kept = max(len(frames) - round(held_out * len(frames)), 1)
        self._training, self._alike = frames[:kept], _by_layout(frames[:kept])
        self._validation = [
            alike[first : first + self._batch_size(alike)]
            for alike in _by_layout(frames[kept:][: self.eval_blocks]).values()
            for first in range(0, len(alike), self._batch_size(alike))
        ]

    @property
    def labels(self) -> list[str]:
        return ["held out"] if self._validation else []

    def describe(self) -> dict[str, Any]:
        summary = f"{len(self._training):,} recorded frames that passed their FCS, whose OFDM symbols count as blocks"
        return {"summary": summary, "batch_size": self.batch_symbols, "seed": self.seed}

    def draw_training(self, number: int, generator: torch.Generator) -> Frames:
        rng = np.random.default_rng(generator.initial_seed())
        alike = self._alike[self._training[rng.integers(len(self._training))].header.layout]
        return _batch([alike[i] for i in rng.permutation(len(alike))[: self._batch_size(alike)]])

    def _batch_size(self, alike: Sequence[_Labelled]) -> int:
        return max(self.batch_symbols // alike[0].header.symbols, 1)

    def _fixed_batches(self) -> int:
        return len(self._validation)

    def _fixed_batch(self, purpose: Purpose, number: int, shift_db: float = 0.0) -> Any:
        return _batch(self._validation[number]) if number < len(self._validation) else []


def _labelled(site: Site) -> _Labelled | None:
    if site.reading is None or site.source is None or (data := site.reading.data).decoder is None:
        return None
    header, (samples, origin) = site.reading.header, site.source
    assert header.mode is not None
    own = samples[header.preamble.start - SYMBOL - origin : header.end + SYMBOL - origin]
    return _Labelled(
        own.copy(), _moved(header, SYMBOL), encode(data.psdu, header.mode.rate, seed=first_state(data.state))
    )


def _moved(header: Header, start: int) -> Header:
    return replace(header, preamble=header.preamble._replace(start=start))


def _by_layout(frames: Sequence[_Labelled]) -> dict[Any, list[_Labelled]]:
    alike = defaultdict(list)
    for frame in frames:
        alike[frame.header.layout].append(frame)
    return alike


def _batch(frames: Sequence[_Labelled]) -> Frames:
    samples, headers, coded = zip(*frames, strict=True)
    starts = SYMBOL + np.cumsum([0, *map(len, samples[:-1])])
    return Frames.of_fields(np.concatenate(samples), 0, list(map(_moved, headers, starts.tolist())), torch.stack(coded))
