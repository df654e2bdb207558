"""Belief propagation with a learned weight on each message."""

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from zoo.codes import Code
from zoo.codes.gf2 import check_matrix_size
from zoo.codes.tanner import TannerGraph, graph_of_matrix, matrix_of_graph
from zoo.core.inputs import as_int
from zoo.models.block.base import BlockNetwork
from zoo.models.block.reading import positions_of_ones

_SURE = 1e4
_LEAST_TERM, _LARGEST_MESSAGE = 1e-5, 16.0


class NeuralBp(BlockNetwork):
    """Weighted belief propagation (Nachmani, Be'ery and Burshtein, Allerton 2016): flooding sum-product, unrolled.

    Each iteration has a weight on every edge and on every channel value, and a second set of them for its output.
    All start at 1, where it is plain sum-product. The paper has a weight for each pair of edges at a bit.

    Args:
        code: Any linear code. The graph is that of ``sum-product``, or else that of its ``parity_check_matrix``.
        iterations: Passes over all checks.

    Attributes:
        members: ``[checks, degree]`` variables. A check of lower degree is filled up with a certain zero.
        edges: ``[variables, degree]`` places in ``members``, filled up with the place after the last.
        copies: ``[variables, most]`` transmitted bits, filled up likewise.
        known: ``[variables]`` LLRs of the bits that are known beforehand, and otherwise zero.
        shown: The variables of the transmitted bits, and of the message bits if the graph has them.

    Examples:
        >>> import zoo
        >>> code = zoo.codes.Bch(15, 7)
        >>> network = zoo.models.NeuralBp(code, iterations=3)  # Untrained.
        >>> network(zoo.channels.Awgn().send(code, code.random_bits(4), ebn0_db=3.0), code).shape
        torch.Size([4, 7])
    """

    members: Tensor
    edges: Tensor
    copies: Tensor
    known: Tensor
    shown: Tensor

    def __init__(self, code: Code | str, iterations: int = 5) -> None:
        super().__init__(code)
        iterations, graph = as_int(iterations, "iterations", 1, 100), _graph(self.code)
        variables = graph.columns * graph.lifting
        check_matrix_size(len(graph.edges) * graph.lifting, variables, "the table of its edges")
        members = positions_of_ones(matrix_of_graph(graph))
        tables = {
            "members": members,
            "edges": positions_of_ones(np.arange(variables)[:, None] == members.flatten()),
            "copies": positions_of_ones(np.arange(variables)[:, None] == graph.sent),
            "known": -_SURE * np.isin(np.arange(variables), graph.zeros).astype(np.float32),
            "shown": np.concatenate([graph.sent, graph.message]).astype(np.int64),
        }
        for name, values in tables.items():
            self.register_buffer(name, torch.from_numpy(values), persistent=False)
        # The first of each pair is for the iteration's output, and the second for what the next one is given.
        self.edge_weights = nn.Parameter(torch.ones(iterations, 2, members.size))
        self.channel_weights = nn.Parameter(torch.ones(iterations, 2, variables))

    def iterate(self, values: Tensor) -> Iterator[Tensor]:
        # The blocks lie along the last axis, where a gather copies whole rows.
        channel = _sums(self.log_confidence.exp() * values.T, self.copies)
        totals, weighted = channel + self.known[:, None], values.new_zeros(())
        for number, (on_edges, on_channel) in enumerate(zip(self.edge_weights, self.channel_weights, strict=True), 1):
            incoming = pad(totals, (0, 0, 0, 1), value=-_SURE)[self.members]
            messages = _check_messages(incoming - weighted).flatten(0, 1)
            yield self._totals(on_channel[0, :, None] * channel, on_edges[0, :, None] * messages)[self.shown].T
            if number < len(self.edge_weights):
                weighted = on_edges[1, :, None] * messages
                totals = self._totals(on_channel[1, :, None] * channel, weighted)
                weighted = weighted.reshape_as(incoming)

    def macs_per_bit(self) -> int:
        return (self.edge_weights.numel() + self.channel_weights.numel()) // self.code.k

    def bytes_per_block(self, code: Code) -> int:
        return 64 * (self.members.numel() + self.edges.numel())

    def _totals(self, channel: Tensor, messages: Tensor) -> Tensor:
        return channel + self.known[:, None] + _sums(messages, self.edges)


def _graph(code: Code) -> TannerGraph:
    try:
        return code.tanner_graph
    except ValueError:  # The code does not send its message bits as they are.
        return graph_of_matrix(code.parity_check_matrix.numpy(), np.zeros(0, np.int64))


def _sums(rows: Tensor, table: Tensor) -> Tensor:
    """Add up the rows that each line of a table of ``positions_of_ones`` lists."""
    return pad(rows, (0, 0, 0, 1))[table].sum(1)


def _check_messages(incoming: Tensor) -> Tensor:
    """Map the ``[checks, degree, blocks]`` LLRs that enter the checks to those that leave them, by the tanh rule."""
    terms = _phi(incoming.abs().clamp(max=_LARGEST_MESSAGE))
    signs = -incoming.detach().sign()
    signs = signs + (1 - signs.abs())  # A zero gives the others no message, whichever sign it is taken to have.
    return -signs * signs.prod(1, keepdim=True) * _phi(terms.sum(1, keepdim=True) - terms)


def _phi(magnitudes: Tensor) -> Tensor:
    return -(magnitudes.clamp(min=_LEAST_TERM) / 2).tanh().log()
