"""Messages and noise for autoencoders, whose encoder lies inside the training step."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, Literal, NamedTuple

import torch
from torch import Tensor

from datamodules.base import MOST_BLOCKS, NumberedDataModule, check_batch_values
from datamodules.coded import CodedDataModule
from zoo.channels import Awgn, Channel, Rayleigh, SymbolNoise
from zoo.channels.base import as_ebn0_db
from zoo.codes import LTE_SIZES, LteTurbo
from zoo.core.inputs import as_choice, as_int
from zoo.core.seeding import Purpose, keyed_generator

_LONGEST_PHASE = 10**6
_UNCODED_SHAPE = (1 << 10, 1 << 10)


@dataclass(frozen=True)
class Phase:
    """A run of training steps of one kind.

    Attributes:
        part: Which networks the steps train; ``joint`` is both.
        batch_size: Blocks in each, on each rank.
        ebn0_db: Each block's Eb/N0 is drawn uniformly from this range.
        steps: How many steps, before the next phase has its turn.
    """

    part: Literal["encoder", "decoder", "joint"]
    batch_size: int
    ebn0_db: tuple[float, float]
    steps: int = 1

    def __post_init__(self) -> None:
        as_choice(self.part, "part", ("encoder", "decoder", "joint"))
        as_int(self.batch_size, "batch_size", 2, MOST_BLOCKS)
        as_int(self.steps, "steps", 1, _LONGEST_PHASE)
        if len(self.ebn0_db) != 2 or as_ebn0_db(self.ebn0_db[0], "ebn0_db") > as_ebn0_db(self.ebn0_db[1], "ebn0_db"):
            raise ValueError(f"a phase's ebn0_db must be [low, high], got {self.ebn0_db!r}")


class MessageBatch(NamedTuple):
    """``[blocks, k]`` bits, the ``[blocks, n]`` noise to add to their symbols, and its ``[blocks, 1]`` variance.

    Attributes:
        gain: Under fading, the ``[blocks, n]`` amplitudes that the symbols meet, which the receiver knows.
    """

    part: str
    bits: Tensor
    noise: Tensor
    variance: Tensor
    gain: Tensor | None = None

    def received(self, symbols: Tensor) -> Tensor:
        """Return the samples of these symbols, after the matched filter if they fade."""
        return SymbolNoise(self.noise, self.gain).received(symbols)


class MessageDataModule(NumberedDataModule):
    """Random messages and draws of a channel, in phases that take turns.

    Args:
        phases: For alternating training, one for the encoder and one for the decoder; or a single joint one.
        k: Message bits. By default those of the model that is trained, and without one 64.
        n: Real symbols, likewise; without a model 128.
        eval_ebn0_db: The Eb/N0 of validation, test and prediction.
        channel: One that carries real symbols: ``Awgn``, ``Rayleigh``, ``Bursty``, ``StudentT``, or your own.

    Examples:
        >>> from datamodules import MessageDataModule, Phase
        >>> phases = [Phase("encoder", 32, ebn0_db=(4, 4)), Phase("decoder", 16, ebn0_db=(1, 4), steps=5)]
        >>> data = MessageDataModule(phases, k=16, n=48)
        >>> [(data.train_batch(step).part, len(data.train_batch(step).bits)) for step in (0, 1, 6)]
        [('encoder', 32), ('decoder', 16), ('encoder', 32)]
    """

    _eval_batch = 256

    def __init__(
        self,
        phases: Sequence[Phase],
        k: int | None = None,
        n: int | None = None,
        eval_ebn0_db: float = 3.0,
        channel: Any = "Awgn",
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        if not phases or not all(isinstance(phase, Phase) for phase in phases):
            raise ValueError(f"phases must be a list of one or more Phase, got {phases!r}")
        self.phases, self.eval_ebn0_db = list(phases), as_ebn0_db(eval_ebn0_db, "eval_ebn0_db")
        self.channel = Channel.of(channel)
        self._uncoded_ber = _uncoded_ber(self.channel, self.eval_ebn0_db)  # It refuses a channel for bits alone.
        self._cycle, self._given = [phase for phase in phases for _ in range(phase.steps)], (k, n)
        self.resize(64, 128)

    def uncoded_ber(self) -> float:
        """Return the bit error rate of BPSK with no code, on the channel and at the level of validation."""
        return self._uncoded_ber

    def resize(self, k: int, n: int) -> None:
        """Take these sizes, unless others were given."""
        self.k, self.n = (
            as_int(size if given is None else given, name, 1)
            for name, size, given in zip("kn", (k, n), self._given, strict=True)
        )
        blocks = max(min(self.eval_blocks, self._eval_batch), *(phase.batch_size for phase in self.phases))
        check_batch_values(blocks * max(self.k, self.n), "batch_size, k and n")

    @property
    def labels(self) -> list[str]:
        return [f"{self.eval_ebn0_db:g}dB"]

    def describe(self) -> dict[str, Any]:
        texts = (
            "{} × {}, {} blocks at {:g} to {:g} dB".format(phase.steps, phase.part, phase.batch_size, *phase.ebn0_db)
            for phase in self.phases
        )
        names = {Awgn(): [], Rayleigh(): ["Rayleigh fading"]}
        return {
            "summary": "; ".join([*texts, *names.get(self.channel, [self.channel.to_spec()])]),
            "phases": [asdict(phase) for phase in self.phases],
            "batch_size": round(sum(phase.batch_size for phase in self._cycle) / len(self._cycle)),
            "eval_ebn0_db": self.eval_ebn0_db,
            "seed": self.seed,
        }

    @property
    def levels_db(self) -> list[float]:
        """The Eb/N0 of each group of a validation batch."""
        return [self.eval_ebn0_db]

    def classical_counterpart(self) -> CodedDataModule | None:
        if self.k not in LTE_SIZES:
            return None
        codes = [LteTurbo(self.k, n=self.n)]
        return CodedDataModule(
            codes, self.eval_ebn0_db, channel=self.channel, eval_blocks=self.eval_blocks, seed=self.seed
        )

    def draw_training(self, number: int, generator: torch.Generator) -> MessageBatch:
        phase = self._cycle[number % len(self._cycle)]
        return self._draw(phase.part, phase.batch_size, *phase.ebn0_db, generator)

    def draw_evaluation(self, blocks: int, generator: torch.Generator, shift_db: float) -> MessageBatch:
        return self._draw("joint", blocks, self.eval_ebn0_db + shift_db, self.eval_ebn0_db + shift_db, generator)

    def _draw(self, part: str, blocks: int, low: float, high: float, generator: torch.Generator) -> MessageBatch:
        source: dict[str, Any] = {"generator": generator, "device": generator.device, "dtype": torch.float32}
        bits = torch.randint(2, (blocks, self.k), **source)
        ebn0_db = low + (high - low) * torch.rand(blocks, 1, **source)
        variance = self.n / (2 * self.k) * 10 ** (-ebn0_db / 10)
        like = torch.empty(blocks, self.n, device=generator.device, dtype=torch.float32)
        noise, gain = self.channel.symbol_noise(like, variance, generator)
        return MessageBatch(part, bits, noise, variance, gain)


def _uncoded_ber(channel: Channel, ebn0_db: float) -> float:
    """Return the bit error rate of BPSK: in closed form on AWGN and Rayleigh fading, and otherwise simulated."""
    ebn0 = 10 ** (ebn0_db / 10)
    if channel == Awgn():
        return math.erfc(math.sqrt(ebn0)) / 2
    if channel == Rayleigh():
        return (1 - math.sqrt(ebn0 / (1 + ebn0))) / 2
    generator = keyed_generator(0, Purpose.CALIBRATE)
    symbols = 2 * torch.randint(2, _UNCODED_SHAPE, generator=generator, dtype=torch.float32) - 1
    drawn = channel.symbol_noise(symbols, symbols.new_full((len(symbols), 1), 1 / (2 * ebn0)), generator)
    return (drawn.received(symbols) * symbols < 0).float().mean().item()
