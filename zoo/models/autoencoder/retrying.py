"""Decoding a doubtful block again under a dither, and keeping the message whose codeword lies nearest to the samples.

Most blocks that an iterative network loses are not lost to maximum likelihood: from slightly different samples it finds
the right message, and the encoder tells which one that is. This search has no weights of its own.
"""

from collections.abc import Callable
from typing import TypeAlias

import torch
from torch import Tensor

from zoo.core.devices import uploaded
from zoo.core.seeding import Purpose, keyed_generator
from zoo.models.nearest_word import NearestWord

Network: TypeAlias = Callable[[Tensor], Tensor]

_SURE_LOGIT = 9.0
"""A block is doubtful if any of its logits is smaller than this."""
_DITHER = 0.3
"""The deviation of the added noise, for symbols of unit power."""
_WEAKEST_BITS = 3
"""So many of each pass's least certain bits are tried both ways."""
_ROUND = 4
"""Retries that run as one batch."""
_AGREEING = 8
"""A block is settled once so many passes have found its nearest codeword."""


@torch.no_grad()
def retried(read: Network, encode: Network, received: Tensor, logits: Tensor, retries: int) -> tuple[Tensor, Tensor]:
    """Return ``[blocks, k]`` decisions, and for each block how often the decoder network has run.

    Args:
        read: Maps ``[blocks, n]`` samples to ``[blocks, k]`` logits.
        encode: Maps ``[blocks, k]`` bits to ``[blocks, n]`` symbols.
        received: The samples.
        logits: What ``read`` has made of them.
        retries: The most further passes for one block.
    """
    bits, passes = logits > 0, torch.ones_like(logits[:, 0], dtype=torch.long)
    # Finding the doubtful blocks waits for a device, which costs far less than retrying all of them.
    doubtful = (logits.abs().amin(1) < _SURE_LOGIT).nonzero()[:, 0]
    if not len(doubtful):
        return bits, passes
    dithers = uploaded(received.device, _dithers, received.shape[1], retries)
    for blocks in doubtful.split(max(len(received) // _ROUND, 1)):  # A round then needs no more memory than one pass.
        bits[blocks], passes[blocks] = _search(read, encode, received[blocks], logits[blocks], dithers)
    return bits, passes


def _search(read: Network, encode: Network, received: Tensor, logits: Tensor, dithers: Tensor) -> tuple[Tensor, Tensor]:
    nearest = NearestWord(*_nearest_message(encode, received, logits))
    passes = torch.ones_like(nearest.agreeing)
    for some in dithers.split(_ROUND):
        if not len(blocks := (nearest.agreeing < _AGREEING).nonzero()[:, 0]):
            break
        repeated = received[blocks].repeat(len(some), 1)
        dithered = repeated + some.repeat_interleave(len(blocks), 0)
        # The network has learned samples of their usual power.
        dithered *= repeated.norm(dim=1, keepdim=True) / dithered.norm(dim=1, keepdim=True)
        messages, distances = _nearest_message(encode, repeated, read(dithered))
        for message, distance in zip(messages.split(len(blocks)), distances.split(len(blocks)), strict=True):
            nearest.offer(blocks, message, distance)
        passes[blocks] += len(some)
    return nearest.bits, passes


def _nearest_message(encode: Network, received: Tensor, logits: Tensor) -> tuple[Tensor, Tensor]:
    """Try all values of the weakest bits, as Chase does. Return the best message, and its squared distance."""
    weakest = logits.abs().topk(min(_WEAKEST_BITS, logits.shape[1]), largest=False).indices
    messages = (logits > 0)[None]
    for place in weakest.unbind(1):
        flip = torch.arange(logits.shape[1], device=logits.device) == place[:, None]
        messages = torch.cat([messages, messages ^ flip])
    symbols = encode(messages.flatten(0, 1).float()).unflatten(0, messages.shape[:2])
    distances, chosen = (symbols - received).square().sum(2).min(0)
    return messages.take_along_dim(chosen[None, :, None], 0)[0], distances


def _dithers(n: int, count: int) -> Tensor:
    """Every block gets the same ones, so its result depends neither on its batch nor on chance."""
    rows = [
        torch.randn(n, generator=keyed_generator(0, Purpose.PERTURB, row), dtype=torch.float32) for row in range(count)
    ]
    return _DITHER * torch.stack(rows)
