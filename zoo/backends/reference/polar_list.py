"""Successive cancellation list decoding, one bit at a time."""

from functools import partial

import torch
from torch import Tensor

from zoo.algorithms.chunks import chunk_blocks, in_chunks
from zoo.algorithms.lists import ScList
from zoo.algorithms.request import Decoded, Request, informed
from zoo.backends.reference.lists import search_lists
from zoo.codes import Code
from zoo.codes.polar import PolarBase

_BYTES_PER_BIT_AND_PATH = 32


def run(search: ScList, llr: Tensor, code: Code, request: Request) -> Decoded:
    blocks = chunk_blocks(_BYTES_PER_BIT_AND_PATH * code.mother_length * search.paths)
    return in_chunks(partial(decode_chunk, search.paths), llr, code, request, search.scale, blocks)


def decode_chunk(paths: int, llr: Tensor, code: Code, request: Request) -> Decoded:
    assert isinstance(code, PolarBase)
    mother = code.combine(llr)
    lists = best_words(mother, code, paths)
    first = (2 * (lists if request.crc is None else best_words(mother, code, 1))[:, 0].float() - 1) * informed(llr)
    if request.crc is None:
        return Decoded.single_pass(first)
    return search_lists(first, lists.__getitem__, request.crc, paths)


def best_words(mother: Tensor, code: PolarBase, paths: int) -> Tensor:
    """Map ``[blocks, mother_length]`` LLRs to the ``[blocks, up to paths, k]`` messages of a list, the best first."""
    search = _Search(mother, code, paths)
    word = search.visit(mother[:, None], 0)[0]
    messages = (word if code.systematic else search.inputs)[..., list(code.free)]
    return _pick(messages, search.costs.argsort(stable=True))


class _Search:
    """The paths so far: the bits of ``u`` that each has decided, and the magnitudes of the LLRs it has contradicted."""

    def __init__(self, mother: Tensor, code: PolarBase, paths: int) -> None:
        self.costs, self.inputs = mother.new_zeros(len(mother), 1), torch.zeros_like(mother, dtype=torch.bool)[:, None]
        self._paths, self._free, self._parities = paths, set(code.free), dict(code.parities)

    def visit(self, llr: Tensor, start: int) -> tuple[Tensor, Tensor]:
        """Decode a node's ``[blocks, paths, size]`` LLRs. Return its code bits, and the path that each new one left."""
        if llr.shape[2] == 1:
            return self._decide(llr[..., 0], start)
        a, b = llr.chunk(2, 2)
        left, first = self.visit(-a.sign() * b.sign() * torch.minimum(a.abs(), b.abs()), start)
        a, b = _pick(a, first), _pick(b, first)
        right, second = self.visit(b + torch.where(left, -a, a), start + a.shape[2])
        return torch.cat([_pick(left, second) ^ right, right], 2), first.gather(1, second)

    def _decide(self, llr: Tensor, position: int) -> tuple[Tensor, Tensor]:
        origins = torch.arange(llr.shape[1], device=llr.device).expand_as(llr)
        if position in self._free:
            costs, kept = torch.cat([self.costs, self.costs + llr.abs()], 1).sort(stable=True)
            self.costs, kept = costs[:, : self._paths], kept[:, : self._paths]
            origins, bits = kept % llr.shape[1], torch.cat([llr > 0, llr <= 0], 1).gather(1, kept)
            self.inputs = _pick(self.inputs, origins)
        else:
            bits = self.inputs[..., list(self._parities.get(position, ()))].sum(2) % 2 == 1
            self.costs = self.costs + llr.abs() * (bits != (llr > 0))
        self.inputs[..., position] = bits
        return bits[..., None], origins


def _pick(values: Tensor, paths: Tensor) -> Tensor:
    return values.take_along_dim(paths[..., None], 1)
