"""Finding the zoo's code that equals one of Sionna's encoders. Each match is tried on random messages."""

import copy
import math
from typing import Any

import torch

from zoo.channels.sionna_link import sionna_phy
from zoo.codes import LTE_SIZES, Code, Convolutional, Linear, NrLdpc, NrPolar, Polar, Turbo
from zoo.codes.base import as_message_length
from zoo.codes.qpp import qpp_interleaver

_TRIAL_BLOCKS = 32
"""Two linear codes that differ agree on a random message at most half the time."""

_BASE_GRAPHS = {68: 1, 52: 2}
"""By their columns."""

_TURBO_STREAMS = 3


def code(encoder: Any, k: int | None = None) -> Code:
    """Return the code that encodes bit for bit as a Sionna encoder does, or raise ``ValueError`` with the reason.

    Args:
        encoder: An ``LDPC5GEncoder``, ``Polar5GEncoder``, ``PolarEncoder``, ``TurboEncoder``, ``ConvEncoder`` or
            ``LinearEncoder``.
        k: The message bits, for a turbo or convolutional encoder. By default, those of its last call.

    Examples:
        >>> import zoo
        >>> from sionna.phy.fec.ldpc import LDPC5GEncoder
        >>> zoo.sionna.code(LDPC5GEncoder(k=256, n=512)) == zoo.codes.NrLdpc(256, 512)
        True
    """
    found, padding = code_and_padding(encoder, k)
    if padding:
        raise ValueError(
            f"no code of the zoo equals this TurboEncoder, which pads its tails with zeros ({padding} sent); "
            "choose constraint_length=4 or terminate=False, or use zoo.sionna.decoder, which skips them"
        )
    return found


def code_and_padding(encoder: Any, k: int | None = None) -> tuple[Code, int]:
    """Return the code that an encoder's words start with, and the number of zeros that end them."""
    name = type(encoder).__name__
    if not takes_any_length(encoder):
        if k is not None and k != encoder.k:
            raise ValueError(f"this {name} is for k={encoder.k}, got k={k!r}")
        k = int(encoder.k)
    elif k is None and not encoder.built:
        raise ValueError(f"a {name} does not know its message length before its first call; give k")
    k = as_message_length(encoder.k if k is None else k)
    try:
        found = _matching(encoder, k)
    except ValueError as error:
        raise ValueError(f"no code of the zoo equals this {name}: {error}") from None
    bits = found.random_bits(_TRIAL_BLOCKS, torch.Generator().manual_seed(0))
    try:
        theirs = copy.deepcopy(encoder)(bits).cpu()  # A call would change the length that it remembers.
    except (RuntimeError, ValueError) as error:
        raise ValueError(f"this {name} itself fails on messages of k={k} bits: {error}") from None
    padding = theirs.shape[-1] - found.n if isinstance(found, Turbo) else 0
    if padding < 0 or not torch.equal(theirs.float(), torch.nn.functional.pad(found.encode(bits), (0, padding))):
        raise ValueError(
            f"this {name} gives other codewords than its settings imply, which are those of {found!r:.200}"
        )
    return found, padding


def takes_any_length(encoder: Any) -> bool:
    """Say whether an encoder takes its message length from each call. Anything but a known encoder is refused."""
    fec = sionna_phy().fec
    of_any_length = fec.turbo.TurboEncoder, fec.conv.ConvEncoder
    known = fec.ldpc.LDPC5GEncoder, fec.polar.Polar5GEncoder, fec.polar.PolarEncoder, fec.linear.LinearEncoder
    if not isinstance(encoder, known + of_any_length):
        names = ", ".join(each.__name__ for each in known + of_any_length)
        raise ValueError(f"encoder must be one of Sionna's {names}; got {encoder!r:.80}")
    return isinstance(encoder, of_any_length)


def message_length(encoder: Any, n: int) -> int:
    """Return the ``k`` for which a turbo or convolutional encoder gives about ``n`` bits, and at least 1."""
    memory = len(encoder.gen_poly[0]) - 1 if encoder.terminate else 0
    if isinstance(encoder, sionna_phy().fec.conv.ConvEncoder):
        return max(n // len(encoder.gen_poly) - memory, 1)
    bits_a_step = int(encoder.punct_pattern[0].sum())
    return max(n // bits_a_step - math.ceil(4 * memory / _TURBO_STREAMS), 1)


def _matching(encoder: Any, k: int) -> Code:
    fec = sionna_phy().fec
    if isinstance(encoder, fec.ldpc.LDPC5GEncoder):
        base_graph, qm = _BASE_GRAPHS[encoder.n_ldpc // encoder.z], encoder.num_bits_per_symbol or 1
        return NrLdpc(k, encoder.n, base_graph=base_graph, lifting=encoder.z, qm=int(qm))
    if isinstance(encoder, fec.polar.Polar5GEncoder):
        link = encoder.channel_type.removesuffix("link")
        return NrPolar(k, encoder.n, link, crc=encoder.enc_crc.crc_degree, frozen=encoder.frozen_pos)
    if isinstance(encoder, fec.polar.PolarEncoder):
        return Polar(k, encoder.n, systematic=False, frozen=encoder.frozen_pos)
    if isinstance(encoder, fec.linear.LinearEncoder):
        return Linear(generator_matrix=encoder.gm.cpu())
    octal = [f"{int(taps, 2):o}" for taps in encoder.gen_poly]
    if isinstance(encoder, fec.conv.ConvEncoder):
        feedback = octal[0] if encoder.trellis.rsc else None
        return Convolutional(k, octal, terminated=encoder.terminate, feedback=feedback)
    return _turbo(encoder, k, *octal)


def _turbo(encoder: Any, k: int, feedback: str, generator: str) -> Turbo:
    order = copy.deepcopy(encoder.internal_interleaver)(torch.arange(k)[None])[0].long().tolist()
    interleaver = None if k in LTE_SIZES and order == qpp_interleaver(k).tolist() else order
    pattern = tail_pattern = None
    if not encoder.punct_pattern.all():  # Its puncturing runs on through the tails.
        pattern = "".join(str(int(kept)) for kept in encoder.punct_pattern.flatten())
        phase = _TURBO_STREAMS * k % len(pattern)
        tail_pattern = pattern[phase:] + pattern[:phase] if encoder.terminate else None
    return Turbo(
        k, [generator], feedback, interleaver, pattern, tail_pattern=tail_pattern, terminated=encoder.terminate
    )
