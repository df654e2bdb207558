"""The turbo autoencoder with encoders side by side, every second one behind an interleaver."""

from collections.abc import Iterator
from itertools import cycle
from typing import Literal

import torch
from torch import Tensor, nn

from zoo.core.inputs import as_choice, as_flag, as_int
from zoo.models.autoencoder.base import Encoder, make_interleaver, symbols_per_bit
from zoo.models.autoencoder.iterative import IterativeAutoencoder
from zoo.models.autoencoder.layers import LLR_UNIT, WRAPPED_STEPS, Cnn, Gru, soft_limit, wrap
from zoo.models.autoencoder.mingru import Candidate, MinGruBlock
from zoo.models.precision import NetworkPrecision


class ParallelEncoder(Encoder):
    """Networks that each give one symbol a bit. The second and the fourth read the interleaved message."""

    interleaver: Tensor

    def __init__(
        self,
        k: int,
        kind: str,
        width: int,
        depth: int,
        circular: bool,
        interleaver: str,
        streams: int = 2,
        candidate: Candidate = "linear",
    ) -> None:
        super().__init__(k, streams * k, streams)
        width, depth = as_int(width, "encoder_width", 1, 4096), as_int(depth, "encoder_depth", 1, 64)
        makers = {
            "mingru": lambda: nn.Sequential(*(MinGruBlock(width, 1, candidate) for _ in range(depth))),
            "cnn": lambda: Cnn(1, 1, width, depth, circular=False),
            "gru": lambda: Gru(width, depth),
        }
        self.branches = nn.ModuleList(makers[as_choice(kind, "encoder", makers)]() for _ in range(streams))
        self.margin = WRAPPED_STEPS if circular else 0
        self.register_buffer("interleaver", make_interleaver(k, interleaver))

    def raw(self, signs: Tensor) -> Tensor:
        orders = signs, signs[:, self.interleaver]
        outputs = [net(wrap(order[..., None], self.margin)) for net, order in zip(self.branches, cycle(orders))]
        return torch.cat(outputs, -1).narrow(1, self.margin, signs.shape[1])


class TurboAe(IterativeAutoencoder):
    """A turbo autoencoder with a minGRU, CNN or GRU encoder and an iterative CNN decoder.

    The defaults are the paper's. A codeword takes a symbol from each branch in turn.

    Args:
        k: Message bits.
        encoder: What each branch is made of.
        encoder_width: Its features.
        encoder_depth: Its blocks or layers.
        width: Channels of each decoder CNN.
        depth: Its convolutions.
        iterations: Decoder iterations, of two CNNs each.
        features: Values a bit that the CNNs exchange.
        shared: Use the same two CNNs in every iteration.
        circular: Treat a block as a circle, so that its end bits are protected as well as the others.
        subtract_prior: A CNN gives a posterior, from which its prior is taken. Otherwise it gives the extrinsic value.
        interleaver: A random permutation, or LTE's for this size. Either is stored with the weights.
        precision: That of the decoder's networks.
        rate: 1/2, 1/3 or 1/4, for two, three or four branches.
        encoder_candidate: The form of a minGRU's candidate state. The paper's authors make it positive.
        retries: The most further passes of the decoder over a doubtful block, each under another dither. The message
            whose codeword lies nearest to the samples wins.

    Examples:
        >>> import zoo
        >>> model = zoo.models.TurboAe.from_pretrained("turboae-mingru-2")
        >>> bits = model.code.random_bits(4)
        >>> llr = zoo.channels.Awgn().send(model.code, bits, ebn0_db=10.0)
        >>> bool(((model(llr, model.code) > 0) == bits).all())
        True
    """

    encoder: ParallelEncoder

    def __init__(
        self,
        k: int = 64,
        encoder: Literal["mingru", "cnn", "gru"] = "mingru",
        encoder_width: int = 4,
        encoder_depth: int = 2,
        width: int = 100,
        depth: int = 5,
        iterations: int = 6,
        features: int = 5,
        shared: bool = False,
        circular: bool = False,
        subtract_prior: bool = True,
        interleaver: Literal["random", "qpp"] = "random",
        precision: NetworkPrecision = "float32",
        rate: str = "1/2",
        encoder_candidate: Candidate = "linear",
        retries: int = 0,
    ) -> None:
        super().__init__(iterations, features, shared, precision, retries)
        k, circular = as_int(k, "k", 8), as_flag(circular, "circular")
        self.subtract_prior = as_flag(subtract_prior, "subtract_prior")
        streams = symbols_per_bit(rate)
        self.encoder = ParallelEncoder(
            k, encoder, encoder_width, encoder_depth, circular, interleaver, streams, encoder_candidate
        )
        self._build_stages(lambda half: Cnn(streams + self.exchanged, self.exchanged, width, depth, circular))

    def views(self, received: Tensor) -> tuple[Tensor, Tensor]:
        """Return the ``[blocks, k, branches]`` samples in the bit order of the first CNN, and of the second."""
        order, count = self.encoder.interleaver, len(self.encoder.branches)
        streams, inverse = [received[:, i::count] for i in range(count)], order.argsort()
        natural = torch.stack([stream[:, inverse] if i % 2 else stream for i, stream in enumerate(streams)], -1)
        return natural, natural[:, order]

    def extrinsic(self, iteration: int, half: int, view: Tensor, prior: Tensor) -> Tensor:
        """Run one CNN on ``[blocks, k, features]`` priors."""
        stage = self.stage(iteration, half)
        if self.subtract_prior:
            return stage(torch.cat([view, prior], -1)) - prior
        return stage(torch.cat([view, soft_limit(prior)], -1))

    def iterate(self, received: Tensor) -> Iterator[Tensor]:
        order, (natural, interleaved) = self.encoder.interleaver, self.views(received)
        inverse, second = order.argsort(), received.new_zeros(*natural.shape[:2], self.exchanged)
        for iteration in range(self.iterations):
            first = self.extrinsic(iteration, 0, natural, second)
            second = self.extrinsic(iteration, 1, interleaved, first[:, order])[:, inverse]
            yield LLR_UNIT * (first + second)[..., 0]
