"""Where ``zoo decode`` puts each frame as it is found: the terminal, a pcap file and a folder of LLRs."""

import json
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import torch

from zoo.cli.decode_files import LlrFolder, PcapFile
from zoo.core.text import printable
from zoo.receivers.reception import Reception
from zoo.receivers.standard import count_wrong_signs
from zoo.recordings.standards import named

_VERDICTS = {True: "ok", False: "FAILED", None: "unchecked"}
_DIGITS = bytes.maketrans(b"\0\1", b"01")


def complain(kind: str, message: object) -> None:
    print(f"zoo: {kind}: {printable(message)}", file=sys.stderr)


class Output:
    """Writes each frame and keeps only counts, so that a stream may be endless.

    Args:
        form: ``"lines"``, ``"json"``, or None where standard output is taken by the pcap file.
    """

    def __init__(self, form: str | None, pcap: PcapFile | None, llr_folder: LlrFolder | None) -> None:
        self.form, self.pcap, self.llr_folder = form, pcap, llr_folder
        self.passed, self.unsupported = Counter[str](), Counter[str]()
        self.failed = self.unchecked = self.errors = 0
        self._separator = "\n"
        if form == "json":
            print("[", end="")

    def add(self, found: Reception) -> None:
        for file in self.pcap, self.llr_folder:
            if file is not None:
                file.add(found)
        self.failed -= found.made_good
        corrected = _corrected_bits(found) if self.form == "json" else None
        for number, packet in enumerate(found.packets):
            ok = None if found.ok is None else packet.decoder is not None
            stage = found.stages[number] if found.stages else packet.decoder
            if found.unsupported:
                self.unsupported[found.unsupported] += 1
            elif ok:
                self.passed[str(stage)] += 1
            else:
                self.failed, self.unchecked = self.failed + (ok is False), self.unchecked + (ok is None)
            name = f"{found.name}#{number}" if found.is_aggregate or len(found.packets) > 1 else found.name
            payload = packet.data.hex() if found.standard else packet.data.translate(_DIGITS).decode()
            if self.form == "lines":
                verdict = "unsupported" if found.unsupported else _VERDICTS[ok]
                print(f"{printable(name)}\t{verdict}\t{found.unsupported or payload}\n", end="", flush=True)
            if self.form == "json":
                record = {"file": name, "ok": ok, "payload": payload, "error": None, "position": found.position}
                record |= {"decoder": packet.decoder, "iterations": found.iterations, "corrected_bits": corrected}
                self._record(record | found.signal | ({"stage": stage} if found.stages else {}))

    def add_error(self, path: Path, message: str) -> None:
        self.errors += 1
        complain("error", message)
        self._record({"file": str(path), "ok": False, "payload": None, "error": message})

    def end_list(self) -> None:
        """Close the JSON list, once."""
        if self.form == "json":
            self.form = None
            print("\n]", flush=True)

    def finish(self, later_stages: list[str], remarks: list[str]) -> None:
        """End the outputs, and sum up on standard error. The stages are those after the first, in order."""
        self.end_list()
        if self.pcap and not self.errors:
            self.pcap.start()  # A run in which nothing passed leaves an empty file.
        passed = self.passed.total()
        if passed + self.failed > 1 or (passed + self.failed and self.errors):
            shares = [f"{self.passed[name]} only with {printable(name)}" for name in later_stages]
            print(", ".join([f"{passed} of {passed + self.failed} frames passed", *shares]), file=sys.stderr)
        if self.unsupported:
            kinds = ", ".join(f"{count} × {kind}" for kind, count in self.unsupported.most_common())
            print(f"Not supported: {kinds}", file=sys.stderr)
        for remark in remarks if passed + self.failed else ():
            print(printable(remark), file=sys.stderr)

    def _record(self, record: dict[str, Any]) -> None:
        if self.form == "json":  # In one write, so that a signal cannot leave half of it.
            print(f"{self._separator} {json.dumps(record)}", end="", flush=True)
            self._separator = ",\n"


def _corrected_bits(found: Reception) -> int | None:
    """Count the LLRs whose sign was wrong, unless the frame failed."""
    if found.ok is False or found.llr is None:
        return None
    if found.standard:
        return named(found.standard).wrong_signs(found.llr, found.fields, found.payload)
    if found.code is None:
        return None
    bits = np.pad(np.frombuffer(found.payload, np.uint8), (found.code.fillers, 0))
    return count_wrong_signs(found.code, torch.from_numpy(bits), torch.from_numpy(found.llr))


@contextmanager
def progress_bar(path: Path) -> Iterator[Callable[[float], None]]:
    """Yield ``show(share done)``. On a terminal, a bar stands below the frames while a file is read."""
    if not sys.stderr.isatty():
        yield lambda share: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress, TimeElapsedColumn

    columns, console = (*Progress.get_default_columns()[:3], TimeElapsedColumn()), Console(stderr=True, soft_wrap=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=sys.stdout.isatty()) as bar:
        task = bar.add_task(escape(printable(path)), total=None)
        yield lambda share: bar.update(task, total=1.0, completed=share)
