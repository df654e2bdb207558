"""Ordered-statistics decoding in one kernel."""

import numpy as np
import torch
from torch import Tensor

from zoo.algorithms.osd import Candidates, OsdSearch
from zoo.backends.cpu.kernels import osd
from zoo.backends.cpu.threads import in_threads
from zoo.codes.gf2 import pack_rows, unpack_rows
from zoo.core.devices import widest_float
from zoo.core.inputs import as_array

_STEPS_PER_UNIT_OF_WORK = 4


def refusal(search: OsdSearch, generator: np.ndarray, llr: Tensor, beliefs: Tensor) -> str | None:
    return None  # Copying another device's tensors costs far less than the reference's loop over the blocks.


def run(search: OsdSearch, generator: np.ndarray, llr: Tensor, beliefs: Tensor) -> Candidates:
    (blocks, orders, n), k = beliefs.shape, len(generator)
    rows, spans = np.ascontiguousarray(pack_rows(generator).T), np.array(search.spans, np.int64)
    values, believed = as_array(llr), as_array(beliefs)
    wrong, costs = np.zeros((blocks, search.keep, len(rows)), np.uint64), np.full((blocks, search.keep), np.inf)

    def find(part: slice) -> int:
        own, held = values[part], believed[part]
        return osd.search(rows, own, _ranking(own), held, _ranking(held), spans, wrong[part], costs[part])

    in_threads(find, blocks, 1 + orders * (search.patterns(k) + k * rows.size // 8) // _STEPS_PER_UNIT_OF_WORK, 1)
    differs = unpack_rows(wrong.reshape(-1, len(rows)), n).reshape(blocks, search.keep, n)
    words = torch.from_numpy(differs != (values > 0)[:, None]).to(llr.device)
    return Candidates(words, torch.from_numpy(costs).to(widest_float(llr.device)).to(llr.device))


def _ranking(values: np.ndarray) -> np.ndarray:
    """Return the places along the last axis by falling magnitude, and equal ones in their own order."""
    # The bits of a float32 magnitude sort as an integer does, and NumPy sorts integers far faster than it ranks.
    keys = (~np.abs(values).view(np.uint32)).astype(np.uint64) << 32 | np.arange(values.shape[-1], dtype=np.uint64)
    return np.sort(keys).astype(np.int32)
