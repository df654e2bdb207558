"""Encoding 32 blocks at once. The encoders use only XOR, so each bit of a word can be another block."""

import numpy as np
import torch
from torch import Tensor

from zoo.backends.cpu.compiler.jit import kernel
from zoo.codes import Code
from zoo.core.inputs import as_array

WORD = 32


def encode(code: Code, bits: Tensor) -> Tensor:
    """Map ``[blocks, k]`` uint8 bits that need no check to a fresh ``[blocks, n]`` float32 tensor."""
    if type(code).encode is not Code.encode or not len(bits):  # A user's encoder takes no words.
        return code.codewords(bits).clone()
    sent, words = np.empty((len(bits), code.n), np.float32), torch.from_numpy(pack_blocks(as_array(bits)))
    unpack_blocks(as_array(code.encode_mother(words)), code.index_array, sent)
    return torch.from_numpy(sent)


@kernel
def pack_blocks(bits: np.ndarray) -> np.ndarray:
    """Map ``[blocks, k]`` bits to ``[blocks / WORD, k]`` words, rounded up."""
    words = np.zeros((-(-len(bits) // WORD), bits.shape[1]), np.int32)
    for block in range(len(bits)):
        row, own, shift = words[block // WORD], bits[block], np.int32(block % WORD)
        for i in range(len(row)):
            row[i] |= np.int32(own[i]) << shift
    return words


@kernel
def unpack_blocks(words: np.ndarray, index: np.ndarray, bits: np.ndarray) -> None:
    """Fill ``[blocks, n]`` with the bits of the words at ``index``."""
    picked = np.empty(len(index), np.int32)
    for block in range(len(bits)):
        if block % WORD == 0:
            row = words[block // WORD]
            for i in range(len(index)):
                picked[i] = row[index[i]]
        own, mask = bits[block], np.int32(1 << block % WORD)
        for i in range(len(index)):
            own[i] = np.float32(np.int32(picked[i] & mask) != 0)
