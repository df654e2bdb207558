"""The blocks that a simulation's decoders lost, and their file format."""

import io
import zipfile
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Self

import numpy as np
import torch

from zoo.core.files import json_bytes, parse_versioned_json, reporting_damage, write_output
from zoo.core.inputs import as_bits, as_choice, as_float, as_llr
from zoo.core.model import in_eval_mode
from zoo.evaluation.batches import decode_and_count
from zoo.evaluation.counts import Counts
from zoo.evaluation.labelling import Decoders, labelled_decoders
from zoo.evaluation.ml_bound import as_ml_bound
from zoo.evaluation.result import Result
from zoo.evaluation.tally import LostBlocks, Task

_FORMAT, _VERSION = "fec-zoo failures", 1


@dataclass(eq=False)
class Failures:
    """What ``save_failures`` keeps: the first blocks that each decoder lost at each point.

    Attributes:
        run: The simulation's code, channel, CRC, seed and decoders.
        blocks: ``blocks[ebn0_db, label]`` is a ``LostBlocks``.

    Examples:
        >>> import zoo
        >>> _ = zoo.evaluate("max-log-map", "LteTurbo:k=40", 2.0, save_failures="lost.npz", max_failures=50)
        >>> failures = zoo.evaluation.Failures.load("lost.npz")
        >>> failures.blocks[2.0, "max-log-map"].llr.shape
        (50, 132)
        >>> failures.replay("log-map")[2.0, "max-log-map"]["log-map"].block_errors < 50
        True
    """

    run: Result
    blocks: dict[tuple[float, str], LostBlocks] = field(default_factory=dict)

    def replay(self, decoders: Decoders, *, ml_bound: bool = False) -> dict[tuple[float, str], dict[str, Counts]]:
        """Decode the blocks again, with the run's CRC, and return each decoder's counts under the keys of ``blocks``.

        The counts are no error rates: a decoder may also lose blocks that are not among these.

        Args:
            decoders: Given and labelled as for ``zoo.evaluate``.
            ml_bound: Also count the errors that maximum-likelihood decoding would make too.
        """
        tested, run = labelled_decoders(decoders), replace(self.run, ml_bound=as_ml_bound(ml_bound, self.run.code))
        for label, (decoder, entry) in tested.items():
            decoder.check_code(run.code)
            if entry.offset_db:
                raise ValueError(f"the noise of saved blocks is fixed, so {label} cannot have an offset")
        counts = {}
        with in_eval_mode(*(each.decoder for each in tested.values())):
            for (level, loser), lost in sorted(self.blocks.items(), key=lambda item: item[0][0]):
                task = Task(tuple(tested), level, range(len(lost)))
                drawn = {0.0: (torch.tensor(lost.bits), torch.tensor(lost.llr))}
                counts[level, loser] = decode_and_count(tested, run, task, drawn, len(lost)).counts()
        return counts

    def save(self, path: str | Path) -> None:
        """Write a NumPy archive."""
        groups = [{"ebn0_db": level, "decoder": label} for level, label in self.blocks]
        header = json_bytes(_FORMAT, _VERSION, {"run": self.run.file_content() | {"points": []}, "groups": groups})
        arrays = {
            f"{name}_{number}": values
            for number, lost in enumerate(self.blocks.values())
            for name, values in vars(lost).items()
        }
        np.savez(content := io.BytesIO(), header=np.array(header), **arrays)
        write_output(Path(path).expanduser(), content.getvalue())

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """Read what ``save`` wrote. Nothing is unpickled."""
        with Path(path).expanduser().open("rb") as file, reporting_damage(path, zipfile.BadZipFile, EOFError):
            if not zipfile.is_zipfile(file) or "header" not in (archive := np.lib.npyio.NpzFile(file)):
                raise ValueError(f"{path} is not a {_FORMAT} file, which --save-failures writes, or it is cut short")
            header = parse_versioned_json(archive["header"].item(), str(path), _FORMAT, _VERSION)
            failures = cls(Result.from_dict(header["run"]))
            with reporting_damage(path, ValueError):
                for number, group in enumerate(header["groups"]):
                    label = as_choice(group["decoder"], "decoder", failures.run.decoders)
                    lost = LostBlocks(*(archive[f"{each.name}_{number}"] for each in fields(LostBlocks)))
                    failures.blocks[as_float(group["ebn0_db"], "ebn0_db"), label] = failures._checked(lost)
        return failures

    def _checked(self, lost: LostBlocks) -> LostBlocks:
        bits, llr = as_bits(lost.bits, self.run.code.k), as_llr(lost.llr, self.run.code.n).float()
        if not len(lost) or not lost.numbers.shape == bits.shape[:-1] == llr.shape[:-1] == (len(lost),):
            raise ValueError("each block needs a number, bits and LLRs")
        return LostBlocks(lost.numbers.astype(np.int64), bits.numpy(), llr.numpy())
