"""The files that ``zoo decode`` writes. Each has one writer at a time, and none costs an earlier file."""

import filecmp
import io
import shutil
import sys
from contextlib import ExitStack
from itertools import count
from pathlib import Path
from typing import IO, Any

import numpy as np

from zoo.core.files import is_stream, sole_writer, write_atomically
from zoo.core.text import printable
from zoo.receivers.reception import Reception
from zoo.recordings.formats import pcap, raw
from zoo.recordings.standards import named


class PcapFile:
    """Writes each frame at once, so that the file can be read while it grows.

    A file of an earlier run is left alone until there is a result to put in its place, and then kept under a number.
    """

    def __init__(self, path: Path, stack: ExitStack) -> None:
        self._path, self._stack = path.resolve() if path.is_symlink() and not is_stream(path) else path, stack
        self._file: IO[bytes] | None = None
        if path == raw.STANDARD_INPUT or is_stream(path):
            self.start()  # The reader waits for the header.
            return
        stack.enter_context(sole_writer(path))
        if path.exists() and not (path.is_file() and pcap.is_ours(path)):
            raise ValueError(f"--pcap {path} would replace a file that this command did not write; choose another name")

    def start(self) -> IO[bytes]:
        """Open the file, unless it is open already."""
        if self._file is None:
            if self._path == raw.STANDARD_INPUT:
                self._file = sys.stdout.buffer
            else:
                self._keep_earlier()
                self._file = self._stack.enter_context(self._path.open("wb"))
            self._file.write(pcap.FILE_HEADER)
            self._file.flush()
        return self._file

    def add(self, found: Reception) -> None:
        """Write the MAC frames that have passed."""
        if not (standard := named(found.standard)).has_pcap:
            raise ValueError(f"{found.name}: --pcap takes 802.11 frames, not {standard.title}")
        aggregate = found.position if found.is_aggregate else None
        for data, decoder in found.packets:
            if decoder is not None:
                self.start().write(pcap.record(data, found.time_ns, found.signal, found.frequency_hz, aggregate))
                self.start().flush()

    def _keep_earlier(self) -> None:
        path = self._path
        if not path.is_file() or path.stat().st_size <= len(pcap.FILE_HEADER):
            return
        kept = next(name for number in count(1) if not (name := path.with_stem(f"{path.stem}.{number}")).exists())
        path.rename(kept)
        path.touch()
        shutil.copymode(kept, path)
        self._stack.callback(self._report_earlier, kept)

    def _report_earlier(self, kept: Path) -> None:
        if filecmp.cmp(kept, self._path, shallow=False):
            kept.unlink()
        else:
            print(f"The earlier {printable(self._path)} is now {printable(kept)}", file=sys.stderr)


class LlrFolder:
    """A new folder with an ``.npz`` file for each frame, as fine-tuning reads them."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        stack.enter_context(sole_writer(path))
        if path.exists() and (not path.is_dir() or any(path.iterdir())):
            raise ValueError(f"--save-llr needs a new or empty folder, and {path} is not one")
        self._path, self._numbers = path, count()

    def add(self, found: Reception) -> None:
        """Write a frame, with its payload if that is known."""
        if found.llr is None:
            return
        standard, source = named(found.standard), f"{found.recording.replace('@', '_')}@{found.position}"
        fields: dict[str, Any] = found.fields | {"standard": standard.name, "llr": found.llr, "source": source}
        if payload := found.sent or (found.payload if found.ok else None):
            fields[standard.payload_field] = standard.payload_values(payload, found.fields)
        np.savez(content := io.BytesIO(), **fields)
        write_atomically(self._path / f"{next(self._numbers):08}.npz", content.getvalue())
