"""The product autoencoder."""

from collections.abc import Iterator, Sequence

import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from zoo.core.inputs import as_int
from zoo.models.autoencoder.base import Encoder
from zoo.models.autoencoder.iterative import IterativeAutoencoder
from zoo.models.autoencoder.layers import LLR_UNIT, Dense, count_macs
from zoo.models.precision import NetworkPrecision


class ProductEncoder(Encoder):
    """One dense network encodes each row of the message's array, and another then each column.

    The second adds to its input. If it adds no symbols, it starts as the identity.
    """

    def __init__(self, width: int, depth: int, row: tuple[int, int], column: tuple[int, int]) -> None:
        (row_n, row_k), (column_n, column_k) = row, column
        super().__init__(row_k * column_k, row_n * column_n, streams=row_n)
        self.message_shape, self.word_shape = (column_k, row_k), (column_n, row_n)
        self.rows, self.columns = Dense(row_k, row_n, width, depth), Dense(column_k, column_n, width, depth)
        for weight in self.columns.out.parameters() if column_n == column_k else ():
            nn.init.zeros_(weight)

    def raw(self, signs: Tensor) -> Tensor:
        rows = self.rows(signs.reshape(-1, *self.message_shape))
        added = self.columns(rows.transpose(1, 2)).transpose(1, 2)
        return pad(rows, (0, 0, 0, self.word_shape[0] - self.message_shape[0])) + added

    def second_order(self) -> Tensor:
        return super().second_order().reshape(self.message_shape).T.flatten()


class ProductAe(IterativeAutoencoder):
    """A product of two learned codes, by default (128, 64), whose decoder alternates a column and a row network.

    Args:
        encoder_width: Units in each layer of the two encoders.
        encoder_depth: Their layers.
        width: Units in each layer of a row decoder.
        column_width: The same for a column decoder.
        depth: Layers of each decoder.
        iterations: Pairs of decoders.
        features: Values a symbol that they exchange.
        shared: Use the same pair in every iteration.
        precision: That of the decoder's networks.
        row_code: The symbols and the message bits of each row.
        column_code: The same for each column.
        retries: As for ``TurboAe``.

    Examples:
        >>> import zoo
        >>> model = zoo.models.ProductAe.from_pretrained("productae")
        >>> bits = model.code.random_bits(4)
        >>> llr = zoo.channels.Awgn().send(model.code, bits, ebn0_db=10.0)
        >>> bool(((model(llr, model.code) > 0) == bits).all())
        True
    """

    encoder: ProductEncoder
    _bytes_per_bit = 1024

    def __init__(
        self,
        encoder_width: int = 200,
        encoder_depth: int = 7,
        width: int = 250,
        column_width: int = 250,
        depth: int = 9,
        iterations: int = 4,
        features: int = 3,
        shared: bool = False,
        precision: NetworkPrecision = "float32",
        row_code: Sequence[int] = (16, 8),
        column_code: Sequence[int] = (8, 8),
        retries: int = 0,
    ) -> None:
        super().__init__(iterations, features, shared, precision, retries)
        row, column = _as_size(row_code, "row_code"), _as_size(column_code, "column_code")
        self.encoder, size = ProductEncoder(encoder_width, encoder_depth, row, column), self.exchanged
        shapes = (
            (column[0] * (1 + size), column[0] * size, column_width),
            (row[0] * (1 + size), row[1] + row[0] * size, width),
        )
        self._build_stages(lambda half: Dense(*shapes[half], depth))

    def macs_per_bit(self) -> int:
        height, length = self.encoder.word_shape
        each = length * count_macs(self.stages[0]) + height * count_macs(self.stages[1])
        return self.iterations * each // self.encoder.k

    def iterate(self, received: Tensor) -> Iterator[Tensor]:
        (height, length), (message_rows, row_bits) = self.encoder.word_shape, self.encoder.message_shape
        array = received.reshape(-1, height, length, 1)
        soft = array.new_zeros(array.shape[0], height, length, self.exchanged)
        for iteration in range(self.iterations):
            columns = self.stage(iteration, 0)(torch.cat([array, soft], -1).transpose(1, 2).flatten(2))
            soft = columns.reshape(-1, length, height, self.exchanged).transpose(1, 2)
            rows = self.stage(iteration, 1)(torch.cat([array, soft], -1).flatten(2))
            soft = rows[..., row_bits:].reshape(-1, height, length, self.exchanged)
            yield LLR_UNIT * rows[:, :message_rows, :row_bits].flatten(1)


def _as_size(given: Sequence[int], name: str) -> tuple[int, int]:
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise ValueError(f"{name} must be [symbols, message bits], such as [16, 8]; got {given!r}")
    n = as_int(given[0], f"the symbols of {name}", 1, 256)
    return n, as_int(given[1], f"the message bits of {name}", 1, n)
