"""The output LLRs of turbo decoders for the zero word under one burst, as the TinyTurbo paper shows them."""

from collections.abc import Mapping
from typing import Any

import torch

from benchmarks.measuring import SEED
from zoo.codes import Turbo
from zoo.store.loading import load

_BLOCKS = 10_000


def section(decoders: Mapping[str, str]) -> dict[str, Any]:
    """Return the measurements as a card's section."""
    code = Turbo(40)
    clean = -1 + torch.randn(_BLOCKS, code.n, generator=torch.Generator().manual_seed(SEED))
    cases = {"AWGN": clean, "Burst of +10 at symbol 57": clean + 10 * (torch.arange(code.n) == 56)}
    table = [["Decoder", *(f"{case}: {what}" for case in cases for what in ("positions", "bit errors"))]]
    for label, spec in decoders.items():
        table.append([label])
        for received in cases.values():
            logits = load(spec)(2 * received, code)
            spread, mean = torch.std_mean(logits, 0)
            table[-1] += [str(int((mean + 2 * spread > 0).sum())), f"{int((logits > 0).sum()):,}"]
    return {"table": table}
