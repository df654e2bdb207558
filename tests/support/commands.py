"""Running the zoo command in the process of the tests."""

import io
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from zoo.cli import main


def decode(capsys, *args):
    """Return the exit status, the output and the messages."""
    try:
        main(["decode", *map(str, args)])
    except SystemExit as stop:
        return stop.code, *capsys.readouterr()
    return 0, *capsys.readouterr()


def column(output, number=2):
    return [line.split("\t")[number] for line in output.splitlines()]


def bits_of(output):
    return np.frombuffer("".join(column(output)).encode(), np.uint8) - ord("0")


def feed(monkeypatch, data, piece=1001):
    """Let standard input give a few bytes at a time, as a pipe does."""
    source = io.BytesIO(data)
    monkeypatch.setattr(sys, "stdin", SimpleNamespace(buffer=SimpleNamespace(read1=lambda _: source.read(piece))))


def refusal(args, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(args)
    (line,) = capsys.readouterr().err.splitlines()
    return line
