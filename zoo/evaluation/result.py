"""The outcome of a simulation, and its file format."""

import shlex
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self, TypeAlias, get_args

from tabulate import tabulate

from zoo.channels import Awgn, Channel
from zoo.codes import Code, Crc
from zoo.codes.crc import as_crc
from zoo.core.devices import KINDS
from zoo.core.files import check_version, json_bytes, read_json, reporting_damage, write_output
from zoo.core.inputs import as_choice, as_flag, as_float, as_int
from zoo.core.text import printable
from zoo.evaluation.counts import Counts
from zoo.evaluation.migrations import migrated
from zoo.evaluation.required import RequiredEbn0, required_ebn0

Metric: TypeAlias = Literal["ber", "bler"]
Count: TypeAlias = Literal["message", "codeword"]

_FORMAT, _VERSION = "fec-zoo result", 5


@dataclass(frozen=True)
class Entry:
    """What a result records of a decoder: its architecture, constructor arguments and weights.

    Attributes:
        spec: How to name it to ``zoo eval``.
        offset_db: What was added to each point's Eb/N0 for this decoder alone.
        with_crc: False if it was not to be given the messages' CRC.
    """

    architecture: str
    config: dict[str, Any]
    weights_sha256: str | None
    offset_db: float
    spec: str = field(compare=False)
    with_crc: bool = True


@dataclass(frozen=True)
class Limits:
    """When a point ends: at ``min_errors`` block errors of all decoders or of the first, or at ``max_blocks``."""

    min_errors: int
    max_blocks: int
    stop_on: Literal["all", "first"]


class FirstBatch(NamedTuple):
    """The start of one point, which a later run decodes again to check that nothing has changed.

    Attributes:
        margins: For each decoder and each of the first few blocks, the mean logit, signed so that right is positive.
    """

    ebn0_db: float
    counts: dict[str, Counts]
    margins: dict[str, list[float]]


@dataclass(repr=False)
class Result:
    """Error counts of several decoders on the same noise.

    Attributes:
        decoders: Each label's decoder.
        points: ``points[ebn0_db][label]`` is a ``Counts``.
        crc: The CRC that every message ended with, if any.
        ml_bound: Whether the counts have ``ml_errors``.
        device: The kind of device that drew the noise.
        device_name: Its model, on which a GPU's noise depends too.
        count: Whether errors were counted on the message bits, or on all transmitted bits.

    Examples:
        >>> import zoo
        >>> result = zoo.evaluate("log-map", "LteTurbo:k=40", [0.0, 2.0], min_errors=20)
        >>> result.save("result.json")
        >>> counts = zoo.evaluation.Result.load("result.json").points[2.0]["log-map"]
        >>> counts.bler_interval[0] < counts.bler < counts.bler_interval[1]
        True
    """

    code: Code
    channel: Channel
    seed: int
    decoders: dict[str, Entry]
    limits: Limits
    points: dict[float, dict[str, Counts]] = field(default_factory=dict)
    crc: Crc | None = None
    ml_bound: bool = False
    device: str = "cpu"
    device_name: str = "cpu"
    count: Count = "message"
    first_batch: FirstBatch | None = field(default=None, init=False, repr=False, compare=False)

    def __repr__(self) -> str:
        rows = [
            [level, printable(label), counts.blocks, counts.block_errors, counts.ber, counts.bler]
            for label in self.decoders
            for level, counts in self.curve(label).items()
        ]
        columns, formats = ["Eb/N0 (dB)", "Decoder", "Blocks", "Block errors", "BER", "BLER"], ["g"] * 4 + [".2e"] * 2
        table = tabulate(rows, columns, floatfmt=formats, disable_numparse=[1] if rows else False)
        return f"Result of {self.code!r:.200} on {self.channel!r:.200}, seed {self.seed}\n{table}"

    @property
    def counted_bits(self) -> int:
        """The bits of a block on which errors were counted."""
        return self.code.n if self.count == "codeword" else self.code.k - self.code.fillers

    @property
    def stops_early(self) -> bool:
        """Whether any decoder has a stopping rule, or may have stopped on the CRC."""
        return any(entry.config.get("stop") or (self.crc and entry.with_crc) for entry in self.decoders.values())

    def curve(self, label: str) -> dict[float, Counts]:
        """Return one decoder's counts in ascending order of the Eb/N0 that it really saw."""
        if label not in self.decoders:
            raise ValueError(f"no decoder is labelled {label!r}; choose from {', '.join(self.decoders)}")
        offset = self.decoders[label].offset_db
        return {round(ebn0_db + offset, 6): self.points[ebn0_db][label] for ebn0_db in sorted(self.points)}

    def required_ebn0_db(self, label: str, *, ber: float | None = None, bler: float | None = None) -> float | None:
        """Return the level of ``required_ebn0_interval`` alone."""
        found = self.required_ebn0_interval(label, ber=ber, bler=bler)
        return None if found is None else found.ebn0_db

    def required_ebn0_interval(
        self, label: str, *, ber: float | None = None, bler: float | None = None
    ) -> RequiredEbn0 | None:
        """Return the Eb/N0 at which a rate last falls through the target, with its 95% interval and its errors.

        The rate's logarithm is interpolated. It is None unless two neighbouring points, both with errors, lie on either
        side.
        """
        return required_ebn0(self.curve(label), ber, bler)

    def command(self) -> str:
        """Return the ``zoo eval`` command that gives these counts."""
        words = ["zoo", "eval", *(entry.spec for entry in self.decoders.values()), "--code", self.code.to_spec()]
        if any(label != entry.spec for label, entry in self.decoders.items()):
            words += [f"--label={label}" for label in self.decoders]
        if self.channel != Awgn():
            words += ["--channel", self.channel.to_spec()]
        if self.crc is not None:
            words += ["--crc", self.crc.to_spec()]
        if self.count != "message":
            words += ["--count", self.count]
        if self.ml_bound:
            words.append("--ml-bound")
        if self.device != "cpu":
            words += ["--device", self.device]
        words.append(f"--ebn0-db={','.join(f'{ebn0_db:g}' for ebn0_db in sorted(self.points))}")
        for name, value in {"seed": self.seed, **asdict(self.limits)}.items():
            words += [f"--{name.replace('_', '-')}", str(value)]
        return shlex.join(words)

    def plot(self, path: str | Path | None = None, *, ax: Any = None, **options: Any) -> Any:
        """Draw BER and BLER to a file or on Matplotlib axes, and return the axes. See ``zoo.reports.plot``."""
        from zoo.reports.figures import plot

        return plot(self, path, ax=ax, **options)

    def to_dict(self) -> dict[str, Any]:
        """Return the content of the result file. The rates and intervals in it are derived from the counts."""
        return {
            "format_version": _VERSION,
            "code": self.code.to_dict(),
            "channel": self.channel.to_dict(),
            "crc": self.crc and self.crc.to_spec(),
            "ml_bound": self.ml_bound,
            **({} if self.count == "message" else {"count": self.count}),
            "device": self.device,
            "device_name": self.device_name,
            "seed": self.seed,
            "limits": asdict(self.limits),
            "decoders": {label: asdict(entry) for label, entry in self.decoders.items()},
            "points": [
                {"ebn0_db": ebn0_db, "decoder": label, "counts": _stored(counts), "rates": _rates(counts)}
                for ebn0_db in sorted(self.points)
                for label, counts in self.points[ebn0_db].items()
            ],
        }

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> Self:
        """Undo ``to_dict``, of this or any earlier version."""
        check_version(content.get("format_version", 1), _VERSION, "the result")
        content = migrated(content)
        decoders = {label: Entry(**entry) for label, entry in content["decoders"].items()}
        code, channel = Code.from_dict(content["code"]), Channel.from_dict(content["channel"])
        result = cls(code, channel, as_int(content["seed"], "seed", 0), decoders, Limits(**content["limits"]))
        result.crc, result.ml_bound = (
            content["crc"] and as_crc(content["crc"]),
            as_flag(content["ml_bound"], "ml_bound"),
        )
        result.device, result.device_name = as_choice(content["device"], "device", KINDS), str(content["device_name"])
        result.count = as_choice(content.get("count", "message"), "count", get_args(Count))
        for point in content["points"]:
            level = as_float(point["ebn0_db"], "ebn0_db")
            result.points.setdefault(level, {})[point["decoder"]] = _read_counts(point["counts"], result.ml_bound)
        if first := content.get("first_batch"):
            counts = {label: _read_counts(first["counts"][label], result.ml_bound) for label in decoders}
            margins = {label: [as_float(x, "a margin") for x in first["margins"][label]] for label in decoders}
            result.first_batch = FirstBatch(as_float(first["ebn0_db"], "ebn0_db"), counts, margins)
        for entry in decoders.values():
            as_float(entry.offset_db, "offset_db")
        if not decoders or any(point.keys() != decoders.keys() for point in result.points.values()):
            raise LookupError("each point needs the counts of every decoder")
        return result

    def file_content(self) -> dict[str, Any]:
        """Return ``to_dict`` with the first batch, by which a later run checks that it may go on."""
        content = self.to_dict()
        if (first := self.first_batch) is not None:
            counts = {label: _stored(each) for label, each in first.counts.items()}
            content["first_batch"] = first._asdict() | {"counts": counts}
        return content

    def save(self, path: str | Path) -> None:
        """Write a result file."""
        write_output(Path(path), json_bytes(_FORMAT, _VERSION, self.file_content()))

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """Read a result file."""
        content = read_json(Path(path), _FORMAT, _VERSION)
        with reporting_damage(path):
            return cls.from_dict(content)


def _stored(counts: Counts) -> dict[str, Any]:
    return {name: value for name, value in asdict(counts).items() if value is not None}


def _read_counts(stored: dict[str, Any], ml_bound: bool) -> Counts:
    counts = Counts(**stored)
    if ml_bound:
        as_int(counts.ml_errors, "ml_errors", 0, counts.block_errors)
    if not (0 <= counts.block_errors <= counts.blocks > 0 and 0 <= counts.bit_errors <= counts.bits > 0):
        raise ArithmeticError(f"no run can give {counts}")
    return counts + Counts()  # The sum fails on a field that is no number.


def _rates(counts: Counts) -> dict[str, Any]:
    def short(value: float) -> float:
        return float(f"{value:.4g}")

    return {
        "ber": short(counts.ber),
        "ber_interval": [*map(short, counts.ber_interval)],
        "bler": short(counts.bler),
        "bler_interval": [*map(short, counts.bler_interval)],
    }
