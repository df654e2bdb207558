"""The turbo autoencoder with an outer and an inner encoder in series."""

from collections.abc import Callable, Iterator
from typing import Literal

import torch
from torch import Tensor, nn

from zoo.core.inputs import as_choice, as_flag, as_int
from zoo.models.autoencoder.base import Encoder, make_interleaver, symbols_per_bit
from zoo.models.autoencoder.iterative import IterativeAutoencoder
from zoo.models.autoencoder.layers import LLR_UNIT, WRAPPED_STEPS, Cnn, soft_limit, wrap
from zoo.models.autoencoder.mingru import Candidate, MinGruBlock
from zoo.models.precision import NetworkPrecision


class SerialEncoder(Encoder):
    """An outer network gives several features a bit, their positions are permuted, and an inner one gives symbols."""

    interleaver: Tensor

    def __init__(
        self, k: int, features: int, streams: int, make: Callable[[int, int], nn.Module], interleaver: str
    ) -> None:
        super().__init__(k, streams * k, streams)
        self.outer, self.inner = make(1, features), make(features, streams)
        self.register_buffer("interleaver", make_interleaver(k, interleaver))

    def raw(self, signs: Tensor) -> Tensor:
        return self.inner(self.outer(signs[..., None])[:, self.interleaver])


class _MinGruNetwork(nn.Module):
    """A linear layer to the exchanged features, minGRU blocks on them, and a linear layer."""

    def __init__(self, inputs: int, outputs: int, width: int, depth: int, circular: bool, candidate: Candidate) -> None:
        super().__init__()
        width, depth = as_int(width, "encoder_width", 1, 4096), as_int(depth, "encoder_depth", 1, 64)
        channels, self.margin = max(inputs, outputs), WRAPPED_STEPS if circular else 0
        self.first, self.last = nn.Linear(inputs, channels), nn.Linear(channels, outputs)
        self.blocks = nn.Sequential(*(MinGruBlock(width, channels, candidate) for _ in range(depth)))

    def forward(self, values: Tensor) -> Tensor:
        return self.last(self.blocks(self.first(wrap(values, self.margin))).narrow(1, self.margin, values.shape[1]))


class SerialAe(IterativeAutoencoder):
    """A serial turbo autoencoder with CNN or minGRU encoders, whose decoder alternates an inner and an outer CNN.

    The arguments are those of ``TurboAe``; ``features`` also counts the outer encoder's outputs.

    Examples:
        >>> import zoo
        >>> model = zoo.models.SerialAe.from_pretrained("turboae-serial-2")
        >>> bits = model.code.random_bits(4)
        >>> llr = zoo.channels.Awgn().send(model.code, bits, ebn0_db=10.0)
        >>> bool(((model(llr, model.code) > 0) == bits).all())
        True
    """

    encoder: SerialEncoder

    def __init__(
        self,
        k: int = 64,
        encoder_width: int = 100,
        encoder_depth: int = 2,
        width: int = 100,
        depth: int = 5,
        iterations: int = 6,
        features: int = 10,
        shared: bool = False,
        circular: bool = False,
        interleaver: Literal["random", "qpp"] = "random",
        precision: NetworkPrecision = "float32",
        rate: str = "1/2",
        encoder: Literal["cnn", "mingru"] = "cnn",
        encoder_candidate: Candidate = "linear",
        retries: int = 0,
    ) -> None:
        super().__init__(iterations, features, shared, precision, retries)
        k, circular, size = as_int(k, "k", 8), as_flag(circular, "circular"), self.exchanged
        streams, sizes = symbols_per_bit(rate), (encoder_width, encoder_depth, circular)
        makers: dict[str, Callable[[int, int], nn.Module]] = {
            "cnn": lambda inputs, outputs: Cnn(inputs, outputs, *sizes),
            "mingru": lambda inputs, outputs: _MinGruNetwork(inputs, outputs, *sizes, encoder_candidate),
        }
        self.encoder = SerialEncoder(k, size, streams, makers[as_choice(encoder, "encoder", makers)], interleaver)
        shapes = (streams + size, size), (size, size + 1)
        self._build_stages(lambda half: Cnn(*shapes[half], width, depth, circular))

    def inner(self, iteration: int, received: Tensor, prior: Tensor) -> Tensor:
        """Map ``[blocks, n]`` samples and ``[blocks, k, features]`` priors to extrinsic features."""
        symbols = received.reshape(received.shape[0], -1, self.encoder.n // self.encoder.k)
        return self.stage(iteration, 0)(torch.cat([symbols, soft_limit(prior)], -1))

    def outer(self, iteration: int, prior: Tensor) -> Tensor:
        """Map priors to ``[blocks, k, 1 + features]``: the message bit's own feature, then the extrinsic ones."""
        return self.stage(iteration, 1)(soft_limit(prior))

    def iterate(self, received: Tensor) -> Iterator[Tensor]:
        order = self.encoder.interleaver
        inverse, outer = order.argsort(), received.new_zeros(received.shape[0], order.shape[0], 1 + self.exchanged)
        for iteration in range(self.iterations):
            outer = self.outer(iteration, self.inner(iteration, received, outer[:, order, 1:])[:, inverse])
            yield LLR_UNIT * outer[..., 0]
