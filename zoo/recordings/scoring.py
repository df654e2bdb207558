"""Decoders compared on recorded frames."""

from collections.abc import Sequence
from typing import NamedTuple

from zoo.evaluation.labelling import Decoders, labelled_decoders
from zoo.recordings.frame import Frame


class Score(NamedTuple):
    """Counts of frames: all, those that pass their CRCs, and those that pass with a payload known to be wrong."""

    frames: int
    passed: int
    wrong: int


def score(decoders: Decoders, frames: Sequence[Frame]) -> dict[str, Score]:
    """Count each decoder's passes. The decoders are given and labelled as for ``zoo.evaluate``.

    Examples:
        >>> import zoo
        >>> psdu = zoo.wifi.with_fcs(b"ten bytes!")
        >>> (2 * zoo.wifi.encode(psdu, rate="3/4") - 1).numpy().tofile("frame.f32")
        >>> zoo.recordings.score("viterbi", zoo.recordings.read("frame.f32", rate="3/4", length=14))
        {'viterbi': Score(frames=1, passed=1, wrong=0)}
    """
    scores = {}
    for label, (decoder, entry) in labelled_decoders(decoders).items():
        if entry.offset_db:
            raise ValueError(f"the noise of a recording is fixed, so {label} cannot have an offset")
        passed = wrong = 0
        for frame in frames:
            try:
                ok, payload = frame.decode(decoder)
            except ValueError as error:
                raise ValueError(f"{frame.name}: {error}") from None
            passed, wrong = passed + ok, wrong + (ok and frame.payload not in (None, payload))
        scores[label] = Score(len(frames), passed, wrong)
    return scores
