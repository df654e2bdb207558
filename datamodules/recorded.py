"""Batches from a folder of recorded frames."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import torch

from datamodules.base import MOST_BLOCKS, held_out_count
from datamodules.coded import GroupDataModule
from datamodules.groups import Batch, Group, by_code
from zoo import recordings
from zoo.core.devices import sent_ahead
from zoo.core.inputs import as_int, as_share
from zoo.core.seeding import Purpose, keyed_generator
from zoo.store.loading import load


class RecordedDataModule(GroupDataModule):
    """The code blocks of recorded frames, labelled by their known payloads or by those that pass their CRC.

    Whole recordings are held out for validation and test. In training, each block's signs are flipped by a fresh
    codeword, so that a model meets the recorded noise with ever new messages.

    Args:
        folder: What ``zoo.recordings.read`` reads.
        reading: Its other arguments, such as ``{"tbs": 256, "qm": 2}``.
        held_out: The share of the recordings that is held out; at least one, unless this is 0.
        labeller: The decoder for frames without a known payload. By default, the receiver's classical one.
        batch_size: Code blocks in a training batch on each rank.
        eval_blocks: The most held-out blocks that are decoded.

    Attributes:
        training_frames: The frames of the other recordings, labelled or not.
        held_out_frames: Those of the held-out ones, for ``zoo.recordings.score``.

    Examples:
        >>> import zoo
        >>> psdu = zoo.wifi.with_fcs(b"ten bytes!")
        >>> (2 * zoo.wifi.encode(psdu, rate="3/4") - 1).numpy().tofile("frame.f32")
        >>> from datamodules import RecordedDataModule
        >>> data = RecordedDataModule("frame.f32", {"rate": "3/4", "length": 14}, held_out=0, batch_size=4)
        >>> data.setup("fit")
        >>> [len(group.bits) for group in data.train_batch(0)]
        [4]
    """

    def __init__(
        self,
        folder: str | Path,
        reading: dict[str, Any] | None = None,
        held_out: float = 0.2,
        labeller: str | None = None,
        batch_size: int = 32,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        held_out = as_share(held_out, "held_out")
        self.batch_size = as_int(batch_size, "batch_size", 1, MOST_BLOCKS)
        frames = recordings.read(folder, **(reading or {}))
        names = sorted({frame.recording for frame in frames})
        if held_out and len(names) < 2:
            raise ValueError(f"all frames in {folder} are from {names[0]}, so none can be held out; give held_out=0")
        count = held_out_count(held_out, len(names))
        held = {
            names[i] for i in torch.randperm(len(names), generator=keyed_generator(self.seed, Purpose.TEST))[:count]
        }
        self._frames = [[frame for frame in frames if (frame.recording in held) == side] for side in (False, True)]
        decoder = None if labeller is None else load(labeller)
        self._training, held_blocks = (list(_labelled(side, decoder)) for side in self._frames)
        if not self._training:
            raise ValueError(f"no training frame in {folder} has a known payload or passes its CRC; check their sign")
        self._validation = [
            Group(group.code, *(values[start : start + self._eval_batch] for values in group[1:3]))
            for group in by_code(held_blocks[: self.eval_blocks])
            for start in range(0, len(group.llr), self._eval_batch)
        ]
        self.codes = list(dict.fromkeys(block.code for block in (*self._training, *held_blocks)))

    @property
    def training_frames(self) -> list[recordings.Frame]:
        return self._frames[0]

    @property
    def held_out_frames(self) -> list[recordings.Frame]:
        return self._frames[1]

    @property
    def labels(self) -> list[str]:
        return ["held out"] if self._validation else []

    def setup(self, stage: str) -> None:
        if stage == "test" and not self._validation:
            raise ValueError("there is nothing to test on: no held-out frame has a known payload or passes its CRC")

    def describe(self) -> dict[str, Any]:
        count = len({frame.recording for frame in self.training_frames})
        summary = f"{len(self._training):,} labelled code blocks from {count:,} recordings"
        return {"summary": summary, "batch_size": self.batch_size, "seed": self.seed}

    def draw_training(self, number: int, generator: torch.Generator) -> Batch:
        picker = (
            generator if generator.device.type == "cpu" else torch.Generator().manual_seed(generator.initial_seed())
        )
        picks = torch.randint(len(self._training), (self.batch_size,), generator=picker)
        batch = []
        for group in by_code(self._training[i] for i in picks.tolist()):
            code, (bits, llr) = group.code, (sent_ahead(each, generator.device) for each in group[1:3])
            flips = code.random_bits(len(bits), generator)
            batch.append(Group(code, (bits - flips).abs(), llr * (1 - 2 * code.encode(flips))))
        return batch

    def _fixed_batches(self) -> int:
        return len(self._validation)

    def _fixed_batch(self, purpose: Purpose, number: int, shift_db: float = 0.0) -> Batch:
        return self._validation[number : number + 1]


def _labelled(frames: Iterable[recordings.Frame], decoder: Any) -> Iterable[Group]:
    """Yield a group of one block for each code block whose bits are known."""
    for frame in frames:
        try:
            ok, payload = frame.decode(decoder)  # It also checks the frame's length and settings.
        except ValueError as error:
            raise ValueError(f"{frame.name}: {error}") from None
        if ok or frame.payload is not None:
            for code, bits, llr in frame.labelled_blocks(frame.payload or payload):
                yield Group(code, bits[None].float(), llr[None])
