"""Encoding convolutional, turbo and polar codes in a number of launches that does not grow with their length."""

import numpy as np
import torch
from torch import Tensor

from zoo.backends.triton.launching import LANES, launch, tiles
from zoo.backends.triton.self_check import TRIAL_BLOCKS, Comparisons, self_check, trial_llr
from zoo.backends.triton.settings import code_refusal
from zoo.backends.triton.trellises import links, trellis_refusal
from zoo.codes import Code, Convolutional, Polar, TurboPolar
from zoo.codes.polar import transform
from zoo.codes.trellis import Trellis
from zoo.codes.turbo import ParallelCode, TrellisTurbo
from zoo.core.devices import table, uploaded

_TRANSFORM_LANES = 512


def encode(code: Code, bits: Tensor) -> Tensor:
    """Map ``[blocks, k]`` uint8 bits, unchecked, to ``[blocks, n]`` float32. An unknown code encodes itself."""
    if _is_known(code) and not _failure(bits.device, code):
        return _encode(code, bits)
    return code.codewords(bits)


def polar_transform(bits: Tensor) -> Tensor:
    """Multiply ``[blocks, n]`` bits by the polar matrix, and return uint8."""
    words, n = bits.to(torch.uint8, memory_format=torch.contiguous_format, copy=True), bits.shape[1]
    pairs = max(n // 2, _TRANSFORM_LANES)
    arguments = words, words.numel(), n.bit_length() - 1, pairs
    launch("encoders.polar_transform", tiles(words.numel(), 2 * pairs), *arguments, LANES=_TRANSFORM_LANES, warps=4)
    return words


def _is_known(code: Code) -> bool:
    if code_refusal(code) or not type(code).__module__.startswith("zoo."):  # A user's subclass may encode otherwise.
        return False
    return not isinstance(code, Convolutional | TrellisTurbo) or not trellis_refusal(code.trellis)


def _encode(code: Code, bits: Tensor) -> Tensor:
    if isinstance(code, Polar):
        return _polar_words(code, bits).float()
    messages = bits.T.contiguous()
    if isinstance(code, ParallelCode):
        messages = torch.cat([messages, messages.index_select(0, table(code, "interleaver", bits.device))], 1)
    if isinstance(code, TurboPolar):
        positions = table(code, "positions", bits.device).flatten()
        coded = _polar_words(code.constituent, messages.T).T.index_select(0, positions)
    else:
        assert isinstance(code, Convolutional | TrellisTurbo)
        steps = code.steps if isinstance(code, Convolutional) else code.k + code.trellis.memory
        coded = _trellis_words(code.trellis, messages, steps)
    sent = coded.reshape(-1, len(bits)).index_select(0, uploaded(bits.device, _sent_rows, code))
    return sent.T.to(torch.float32, memory_format=torch.contiguous_format)


def _trellis_words(trellis: Trellis, messages: Tensor, steps: int) -> Tensor:
    """Map ``[k, blocks]`` bits to ``[steps, columns, blocks]``."""
    (k, blocks), leaving = messages.shape, links(trellis, messages.device)[1]
    coded = messages.new_empty(steps, trellis.columns, blocks)
    arguments = messages, coded, leaving, blocks, k, steps, trellis.states
    launch("encoders.trellis_encoder", tiles(blocks, LANES), *arguments, COLUMNS=trellis.columns, LANES=LANES)
    return coded


def _polar_words(code: Polar, bits: Tensor) -> Tensor:
    word = polar_transform(code.spread(bits))
    for _ in range(code.corrections):
        word ^= polar_transform(code.spread(code.at_free(word) ^ bits))
    return word


def _sent_rows(code: Convolutional | ParallelCode) -> np.ndarray:
    """Return the place of each transmitted bit among ``[steps, columns, constituents]``."""
    if isinstance(code, Convolutional):
        return code.index_array + code.index_array // (code.trellis.columns - 1) + 1
    return np.unique(code.slots_array.transpose(1, 2, 0), return_index=True)[1][code.index_array]


@self_check("encoder")
def _failure(device: torch.device, code: Code) -> Comparisons:
    bits = code.random_bits(TRIAL_BLOCKS, torch.Generator().manual_seed(0))
    yield _encode(code, bits.to(device, torch.uint8)), code.encode(bits)


@self_check("polar_transform")
def transform_failure(device: torch.device) -> Comparisons:
    bits = trial_llr(TRIAL_BLOCKS, 4 * _TRANSFORM_LANES) > 0
    yield polar_transform(bits.to(device)), transform(bits)
