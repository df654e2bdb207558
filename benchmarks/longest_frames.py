"""The memory that the longest 802.11 frame takes: python -m benchmarks.longest_frames"""

import multiprocessing

import numpy as np
import torch

import zoo
from benchmarks.encoder_step import peak_mib
from zoo.channels import Awgn
from zoo.reports.tables import Table
from zoo.wifi.field import MAX_LENGTH

_DECODERS = ("viterbi", "viterbi:traceback=120", "log-map", "max-log-map", "adaptive-conv-wifi", "cne-conv-wifi")
# At 4 dB the adaptive model runs its feedback, and at 3 dB a list is searched through.
FRAMES = (
    *((name, 7.0) for name in _DECODERS),
    ("adaptive-conv-wifi", 4.0),
    *((f"{name}:paths=256", 3.0) for name in ("viterbi", "adaptive-conv-wifi")),
)


def row(spec: str, ebn0_db: float) -> list[str]:
    torch.set_num_threads(1)
    decoder, psdu = zoo.Cascade([spec]), zoo.wifi.with_fcs(np.random.default_rng(0).bytes(MAX_LENGTH - 4))
    llr = Awgn()(zoo.wifi.encode(psdu), ebn0_db=ebn0_db, rate="1/2", generator=torch.manual_seed(0))
    zoo.wifi.decode(llr[:20_000], "1/2", 1001, decoder=decoder)  # Loads the kernels.
    before = peak_mib()
    recovered = zoo.wifi.decode(llr, "1/2", MAX_LENGTH, decoder=decoder).psdu == psdu
    return [spec, f"{ebn0_db:g}", "yes" if recovered else "no", f"{peak_mib() - before:.0f}"]


if __name__ == "__main__":
    # Each frame gets a process of its own, which has its own peak.
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        rows = pool.starmap(row, FRAMES, chunksize=1)
    print(Table(["Decoder", "Eb/N0 (dB)", "Recovered", "Further peak memory (MiB)"], rows).markdown())
