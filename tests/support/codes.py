"""Codes and blocks that tests of several decoders use."""

import torch

import zoo
from zoo.codes import Code
from zoo.codes.crc import MaskedCrc


class Table(Code):
    """A user's code of two message bits, given by its four words."""

    def __init__(self, words):
        self.words, self.k, self.n = words, 2, len(words[0])

    def encode(self, bits):
        return torch.tensor(self.words)[(2 * bits[..., 0] + bits[..., 1]).long()]


CRC5 = MaskedCrc(0b100101, mask=0b01100)


def checked_blocks(code, crc, blocks, ebn0_db):
    generator = torch.Generator().manual_seed(1)
    bits = crc.attach(code.random_bits(blocks, generator)[:, : -crc.width])
    return bits, zoo.channels.Awgn().send(code, bits, ebn0_db, generator)
