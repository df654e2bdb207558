"""How a code's message is read from beliefs about its transmitted bits."""

from functools import lru_cache

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from zoo.codes import Code
from zoo.codes.gf2 import row_reduce
from zoo.core.devices import uploaded
from zoo.core.inputs import CERTAIN


def message_logits(beliefs: Tensor, code: Code) -> Tensor:
    """Map ``[blocks, n]`` logits to ``[blocks, k]``. A bit that is a sum of several is as sure as the least of them."""
    terms = pad(beliefs, (0, 1), value=-CERTAIN)[:, uploaded(beliefs.device, _message_terms, code)]
    if terms.shape[2] == 1:
        return terms[:, :, 0]
    least = terms.abs().amin(2)
    return torch.where((terms > 0).sum(2) % 2 == 1, least, -least)


def positions_of_ones(matrix: np.ndarray) -> np.ndarray:
    """List the columns of each row's ones. Shorter lists are filled up with the number of columns."""
    weights = np.count_nonzero(matrix, axis=1)
    positions = np.full((len(matrix), max(weights.max(), 1)), matrix.shape[1])
    positions[np.arange(positions.shape[1]) < weights[:, None]] = np.nonzero(matrix)[1]
    return positions


@lru_cache(maxsize=64)
def _message_terms(code: Code) -> np.ndarray:
    """Return ``[k, terms]``: the transmitted bits whose sum is each message bit, a single one wherever that can be."""
    generator = code.generator_array
    with_record = np.hstack([generator, np.eye(code.k, dtype=np.uint8)])
    reduced, pivots = row_reduce(with_record, generator.sum(0).argsort(kind="stable"))
    if len(pivots) < code.k - code.fillers:
        raise ValueError(f"{code} sends some messages as the same word, so the word does not tell the message")
    terms = np.zeros((code.k, code.n), np.uint8)
    terms[:, pivots] = reduced[:, code.n :].T
    return positions_of_ones(terms)
