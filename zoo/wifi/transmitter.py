"""From a PSDU to coded bits."""

from fractions import Fraction

import numpy as np
from torch import Tensor

from zoo.codes import Convolutional, Wifi
from zoo.codes.convolutional import WIFI_GENERATORS
from zoo.core.inputs import as_int
from zoo.wifi.field import MAX_LENGTH, SERVICE_BITS, TAIL_BITS, fcs, scrambling


def with_fcs(body: bytes) -> bytes:
    """Return the PSDU for a MAC header and body: the same bytes and their CRC-32.

    Examples:
        >>> import zoo
        >>> zoo.wifi.with_fcs(b"123456789")[-4:].hex()  # The check value of CRC-32, lowest byte first.
        '2639f4cb'
    """
    body = as_bytes(body, "body")
    return body + fcs(body)


def encode(psdu: bytes, rate: str | Fraction = "1/2", *, seed: int = 93, n_cbps: int | None = None) -> Tensor:
    """Add the SERVICE, tail and pad bits, scramble, encode and puncture. Nothing is interleaved.

    Args:
        psdu: The bytes to send, FCS included; ``with_fcs`` adds one.
        rate: The code rate.
        seed: The scrambler's first state, 1 to 127. The default is that of the standard's worked example.
        n_cbps: Coded bits in an OFDM symbol. The field is padded to whole symbols; by default, not at all.

    Returns:
        ``[n]`` float32 zeros and ones.

    Examples:
        >>> import zoo
        >>> len(zoo.wifi.encode(zoo.wifi.with_fcs(bytes(6)), rate="1/2"))  # 2 × (16 + 80 + 6)
        204
    """
    octets = np.frombuffer(as_bytes(psdu, "psdu"), np.uint8)
    code = Wifi(SERVICE_BITS + 8 * as_int(len(octets), "the length of psdu", 1, MAX_LENGTH), rate)
    total = code.steps
    if n_cbps is not None:
        per_symbol = as_int(n_cbps, "n_cbps", 1) * code.nominal_rate
        if per_symbol.denominator != 1:
            raise ValueError(f"n_cbps={n_cbps} at rate {code.label} does not hold a whole number of data bits")
        total += -total % per_symbol.numerator
    bits = scrambling(as_int(seed, "seed", 1, 127), total)
    bits[SERVICE_BITS : code.k] ^= np.unpackbits(octets, bitorder="little")
    bits[code.k : code.k + TAIL_BITS] = 0
    return Convolutional(total, WIFI_GENERATORS, code.pattern, terminated=False).encode(bits)


def as_bytes(data: object, name: str) -> bytes:
    if isinstance(data, bytes | bytearray | memoryview):
        return bytes(data)
    array = np.asarray(data)
    if array.ndim != 1 or array.dtype.kind not in "iu" or (array < 0).any() or (array > 255).any():
        raise ValueError(f"{name} must be bytes, or one row of whole numbers from 0 to 255; got {type(data).__name__}")
    return array.astype(np.uint8).tobytes()
