"""How many dB a model is from the classical decoder."""

import itertools
import math
from collections.abc import Callable, Iterable
from typing import Any

import torch
from torch import Tensor

from datamodules import CodedDataModule
from lightning_modules.metrics import KeyedErrorRates
from zoo.store.loading import load

_SHIFTS_DB = (0.0, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0)


@torch.no_grad()
def bit_error_rates(decide: Callable[[Any], Iterable[tuple[Tensor, Tensor]]], batches: Iterable[Any]) -> list[float]:
    """Return each group's BER, given a function from a batch to its groups' logits and bits."""
    rates = KeyedErrorRates()
    for batch in batches:
        for group, (logits, bits) in enumerate(decide(batch)):
            rates.update(group, logits, bits)
    return [figures["ber"] for figures in rates.compute(all_ranks=False).values()]


class ClassicalCurve:
    """The BER of each code's best classical baseline on the validation blocks, as their Eb/N0 is shifted.

    A shift is simulated when it is first needed.

    Attributes:
        decoders: The baseline of each group that has one, by the group's number.
    """

    def __init__(self, data: CodedDataModule) -> None:
        self.decoders = {group: load(code.baselines[0]) for group, code in enumerate(data.codes) if code.baselines}
        self._data = data
        self._rates: dict[float, dict[int, float]] = {}

    def rates(self, shift_db: float) -> dict[int, float]:
        """Return the BER of each group that has a baseline."""

        def decide(batch: Any) -> Iterable[tuple[Tensor, Tensor]]:
            for group, decoder in self.decoders.items():
                code, bits, llr, *_ = batch[group]
                yield code.without_fillers(decoder(llr, code)), code.without_fillers(bits)

        if shift_db not in self._rates:
            rates = bit_error_rates(decide, self._data.validation_batches(shift_db))
            self._rates[shift_db] = dict(zip(self.decoders, rates, strict=True))
        return self._rates[shift_db]

    def gap_db(self, group: int, ber: float) -> float | None:
        """Return how much less Eb/N0 the baseline needs for that BER, or None if there are too few errors to tell."""
        behind = ber >= self.rates(0.0)[group]
        for shifts in itertools.pairwise(-shift if behind else shift for shift in _SHIFTS_DB) if ber else ():
            near, far = (self.rates(shift)[group] for shift in shifts)
            if near == ber:
                return -shifts[0]
            if far >= ber if behind else far <= ber:
                share = math.log(ber / near) / math.log(far / near) if near and far else None
                return None if share is None else -(shifts[0] + share * (shifts[1] - shifts[0]))
        return None
