"""Frames, as LLRs and as samples, and the files that hold them."""

import json
import tarfile
from pathlib import Path

import numpy as np

import zoo
from tests.support import wifi_radio as radio
from zoo.wifi.aggregate import delimiter

MPDUS = [zoo.wifi.with_fcs(bytes(range(size))) for size in (21, 30, 12)]


AGGREGATE = b"".join(delimiter(0) + delimiter(len(each)) + each + bytes(-len(each) % 4) for each in MPDUS)


PSDU = zoo.wifi.with_fcs(b"ten bytes!")


WIFI, FLAGS = {"rate": "3/4", "length": 14}, ["--rate=3/4", "--length=14"]


LLR = (2 * zoo.wifi.encode(PSDU, "3/4").numpy() - 1) * np.random.default_rng(0).integers(5, 100, 179).astype(np.float32)


HALVES = LLR + np.sign(LLR) / 2


def sigmf(path, datatype, values, **fields):
    facts = {"core:datatype": datatype, "core:version": "1.2.0"} | {f"fec_zoo:{name}": x for name, x in fields.items()}
    Path(path).with_suffix(".sigmf-meta").write_text(json.dumps({"global": facts, "captures": [], "annotations": []}))
    values.tofile(Path(path).with_suffix(".sigmf-data"))
    if path.endswith(".sigmf"):
        with tarfile.open(path, "w") as archive:
            for end in ("meta", "data"):
                archive.add(f"{path}-{end}")


ACKS = [zoo.wifi.with_fcs(bytes([0xD4, 0, 0, 0, 2, 0, 0, 0, 0, number])) for number in range(3)]


MODES = {"mbps": 24}, {"mcs": 2}, {"mcs": 7, "short_gi": True}


SENT, STARTS = radio.in_a_row([radio.transmit(ack, **mode) for ack, mode in zip(ACKS, MODES, strict=True)])


def samples(sent=SENT, snr_db=30, **options):
    return radio.propagate(sent, np.random.default_rng(0), snr_db, 1e5, **options) / 8


def write_sigmf(name, values, sample_rate=20e6, captures=()):
    facts = {"core:datatype": "cf32_le", "core:sample_rate": sample_rate, "core:version": "1.2.0"}
    Path(f"{name}.sigmf-meta").write_text(json.dumps({"global": facts, "captures": captures}))
    values.tofile(f"{name}.sigmf-data")
    return f"{name}.sigmf-meta"
