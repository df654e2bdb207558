"""Random messages and their LLRs. For AWGN, and QAM under fading, kernels draw what torch would, but faster."""

from collections.abc import Sequence
from typing import Any, get_args

import numpy as np
import torch
from torch import Tensor

from zoo.backends.cpu.encode import encode
from zoo.backends.cpu.kernels.noise import RUN, STATE, add_noise, draw_bits
from zoo.backends.cpu.kernels.qam import QamLink, send_qam
from zoo.backends.reference import draw_batches as reference
from zoo.channels import Awgn, Channel, Rayleigh
from zoo.channels.modulation import Modulation, ModulationName
from zoo.codes import Code, Crc

_BPSK = Awgn()
_QAM_LINKS: dict[Channel, QamLink] = {
    kind(name): QamLink(tuple(Modulation(name).levels.tolist()), fades=kind is Rayleigh)
    for kind in (Awgn, Rayleigh)
    for name in get_args(ModulationName)
    if name != "bpsk"
}


def refusal(*arguments: Any) -> str | None:
    """Take every call for the CPU: what the kernels do not cover is drawn as the reference does."""
    return None if (device := arguments[-1]).type == "cpu" else f"the batches are for {device}, not for the CPU"


def run(
    code: Code,
    channel: Channel,
    crc: Crc | None,
    ebn0_db: float,
    seeds: Sequence[int],
    blocks: int,
    device: torch.device,
) -> tuple[Tensor, Tensor]:
    has_kernel = channel == _BPSK or (code.binary and type(channel) in (Awgn, Rayleigh) and channel in _QAM_LINKS)
    if not has_kernel or blocks % RUN or type(code).random_bits is not Code.random_bits:
        return reference.run(code, channel, crc, ebn0_db, seeds, blocks, device)
    bits, states = np.empty((len(seeds), blocks, code.k), np.uint8), np.empty((len(seeds), STATE), np.int32)
    # One call for all batches, because after each a thread may have to wait for Python's lock.
    draw_bits(None, np.array([seed % 2**32 for seed in seeds]), states, bits.reshape(len(seeds), -1))
    bits[..., : code.fillers] = 0
    messages = reference.ending_with(crc, torch.from_numpy(bits.reshape(-1, code.k)))
    llr, n0 = encode(code, messages), 1 / (10 ** (ebn0_db / 10) * float(code.rate * channel.bits_per_symbol))
    if channel != _BPSK:
        return messages, _through_qam(llr, channel, states, n0)
    deviation, gain = np.float32((n0 / 2) ** 0.5), np.float32(4 / n0)
    add_noise(code.binary, states, llr.numpy().reshape(len(seeds), -1), deviation, gain)
    return messages, llr


def _through_qam(sent: Tensor, channel: Channel, states: np.ndarray, n0: float) -> Tensor:
    """Map the ``[blocks, n]`` bits of all batches to their LLRs, drawing in the order in which the channel does."""
    link, (blocks, n), batches = _QAM_LINKS[channel], sent.shape, len(states)
    if missing := -n % channel.bits_per_symbol:
        fillers = np.empty((batches, blocks // batches * missing), np.uint8)
        draw_bits(None, np.zeros(0, np.int64), states, fillers)
        sent = torch.cat([sent, torch.from_numpy(fillers).reshape(blocks, missing)], 1)
    values = sent.numpy().reshape(batches, -1)
    normal = np.zeros((batches, (1 + link.fades) * 2 * values.shape[1] // channel.bits_per_symbol), np.float32)
    add_noise(False, states, normal, np.float32(0.5**0.5), np.float32(1))
    send_qam(link, values, normal, np.float32(n0))
    return sent[:, :n].contiguous()
