"""Recorded frames: reading them from files, decoding them, and scoring decoders on them."""

from zoo.recordings.files import read
from zoo.recordings.frame import Frame, Verdict
from zoo.recordings.scoring import Score, score

__all__ = ["Frame", "Score", "Verdict", "read", "score"]
