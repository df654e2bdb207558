"""Digests of what the standards' transmitters send, so that a clone without the reference vectors checks them too.

They were made by code that matches those vectors. Each receiver is held to its transmitter by a round trip elsewhere.
"""

import hashlib

import numpy as np
import pytest

import zoo


def message(count):
    return hashlib.shake_128(b"fec-zoo").digest(count)


def digest(bits):
    return hashlib.sha256(np.packbits(bits.numpy().astype(np.uint8))).hexdigest()[:16]


@pytest.mark.parametrize(
    ("tbs", "g", "qm", "rv", "expected"),
    [
        (256, 600, 2, 0, "d9bf76532363ff48"),
        (256, 600, 2, 1, "be720534f028948d"),
        (256, 600, 2, 2, "afcef0709571bed2"),
        (256, 600, 2, 3, "743d6fea32d17f50"),
        (21, 400, 4, 0, "16115c23e62ca83f"),
        (7000, 16004, 4, 0, "bc583c32323b170d"),
        (13001, 30006, 6, 2, "6eb441d88ed2a2a2"),
    ],
)
def test_lte_transport_blocks(tbs, g, qm, rv, expected):
    payload = np.unpackbits(np.frombuffer(message(tbs), np.uint8), count=tbs)
    assert digest(zoo.lte.encode(payload, g, qm, rv)) == expected


@pytest.mark.parametrize(
    ("rate", "seed", "n_cbps", "expected"),
    [
        ("1/2", 93, 48, "d0d1acd7499ecafb"),
        ("2/3", 1, 288, "369f4f0a5f866805"),
        ("3/4", 127, None, "c04f27efe6c6188a"),
        ("5/6", 42, 312, "2a900b64ef5da77d"),
    ],
)
def test_wifi_data_fields(rate, seed, n_cbps, expected):
    assert digest(zoo.wifi.encode(zoo.wifi.with_fcs(message(96)), rate, seed=seed, n_cbps=n_cbps)) == expected
