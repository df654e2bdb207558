"""Autoencoders whose decoder alternates two networks."""

from collections.abc import Callable, Iterator
from typing import Any

from torch import Tensor, nn

from zoo.algorithms.request import Decoded, Request
from zoo.codes import Code
from zoo.core.inputs import as_flag, as_int
from zoo.decoders.base import Decoder
from zoo.models.autoencoder.base import Autoencoder, samples
from zoo.models.autoencoder.layers import count_macs
from zoo.models.autoencoder.retrying import retried
from zoo.models.precision import as_network_precision, computing_in


class IterativeAutoencoder(Autoencoder):
    """Holds one pair of networks for each iteration, or one pair for all.

    Attributes:
        exchanged: The features at each position that the networks pass to each other.
    """

    options = ("iterations", "precision", "retries")

    def __init__(self, iterations: int, features: int, shared: bool, precision: str, retries: int) -> None:
        Decoder.__init__(self)  # A subclass builds its own encoder, and reads with the stages.
        self.precision = as_network_precision(precision)
        self.iterations = as_int(iterations, "iterations", 1, 100)
        self.exchanged = as_int(features, "features", 1, 1024)
        self.shared = as_flag(shared, "shared")
        self.retries = as_int(retries, "retries", 0, 1024)

    def stage(self, iteration: int, half: int) -> nn.Module:
        """Return the first or second network of an iteration."""
        return self.stages[half if self.shared else 2 * iteration + half]

    def iterate(self, received: Tensor) -> Iterator[Tensor]:
        """Yield the ``[blocks, k]`` logits after each iteration on ``[blocks, n]`` samples."""
        raise NotImplementedError

    def read(self, received: Tensor) -> Tensor:
        *_, last = self.iterate(received)
        return last

    def macs_per_bit(self) -> int:
        """Count the decoder's multiply-accumulates."""
        return self.iterations * (count_macs(self.stages[0]) + count_macs(self.stages[1]))

    @classmethod
    def check_options(cls, config: dict[str, Any], options: dict[str, Any]) -> None:
        trained = config.get("iterations")
        if not config.get("shared") and (asked := options.get("iterations", trained)) != trained:
            raise ValueError(f"this model has networks for {trained} iterations, so it cannot take iterations={asked}")

    def _build_stages(self, make: Callable[[int], nn.Module]) -> None:
        self.stages = nn.ModuleList(make(i % 2) for i in range(2 if self.shared else 2 * self.iterations))

    def decode_blocks(self, llr: Tensor, code: Code, request: Request) -> Decoded:
        with computing_in(self.precision, llr.device):
            result = super().decode_blocks(llr, code, request)
            logits, passes = result.logits, result.iterations
            if self.retries:
                bits, passes = retried(self.read, code.encode, samples(llr), logits, self.retries)
                logits = logits.where(bits == (logits > 0), -logits)
        return Decoded(logits, passes * self.iterations)
