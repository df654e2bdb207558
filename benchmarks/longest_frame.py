"""The time and memory that each decoder takes for an 802.11 frame of 65,535 bytes."""

import multiprocessing
import time

import numpy as np
import torch

import zoo
from benchmarks.encoder_step import peak_mib
from zoo.evaluation.speed import cpu_name
from zoo.reports.tables import Table
from zoo.store.loading import load

_DECODERS = ("viterbi", "viterbi:traceback=120", "log-map", "max-log-map", "adaptive-conv-wifi", "cne-conv-wifi")
# At 4 dB the frame is in doubt, so the adaptive model runs its feedback. The others work alike at any level.
_CASES = [*((spec, 7.0) for spec in _DECODERS), ("adaptive-conv-wifi", 4.0)]
# A list is searched only for a frame that fails, and at 3 dB to its end.
_CASES += [("viterbi:paths=256", 3.0), ("adaptive-conv-wifi:paths=256", 3.0)]


def _measure(spec: str, ebn0_db: float) -> list[str]:
    torch.set_num_threads(1)
    decoder, psdu = load(spec), zoo.wifi.with_fcs(np.random.default_rng(0).bytes(65_531))
    llr = zoo.channels.Awgn()(zoo.wifi.encode(psdu), ebn0_db=ebn0_db, rate="1/2", generator=torch.manual_seed(0))
    zoo.wifi.decode(llr[:20_000], "1/2", 1001, decoder=decoder)  # Loads the kernels.
    before, began = peak_mib(), time.process_time()
    result = zoo.wifi.decode(llr, "1/2", len(psdu), decoder=decoder)
    return [
        spec,
        f"{ebn0_db:g}",
        str(result.psdu == psdu),
        f"{time.process_time() - began:.2f}",
        f"{peak_mib() - before:.0f}",
    ]


if __name__ == "__main__":
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        rows = pool.starmap(_measure, _CASES, chunksize=1)
    print(
        cpu_name(),
        Table(["Decoder", "Eb/N0 (dB)", "Recovered", "Seconds", "Further peak memory (MiB)"], rows).markdown(),
        sep="\n\n",
    )
