"""Generator and parity-check matrices, and the elimination behind them."""

import itertools

import numpy as np
import pytest
import torch

from tests.support.codes import Table
from zoo.codes import LteTurbo, Polar, Wifi, gf2


@pytest.mark.parametrize(
    "code", [LteTurbo(40), LteTurbo(48, n=70, rv=2, fillers=8), Wifi(30, "3/4"), Polar(20, 64)], ids=str
)
def test_the_matrices_agree_with_the_encoder(code):
    bits, generator, checks = code.random_bits(20), code.generator_matrix, code.parity_check_matrix
    assert torch.equal(bits @ generator % 2, code.encode(bits))
    assert not (generator @ checks.T % 2).any()
    assert len(gf2.row_reduce(checks.numpy())[1]) == len(checks) == code.n - code.k + code.fillers
    generator.zero_()
    assert code.generator_matrix.any()


def test_a_users_code_has_them():
    code = Table([[0, 0, 0], [0, 1, 1], [1, 0, 1], [1, 1, 0]])
    assert code.generator_matrix.tolist() == [[1, 0, 1], [0, 1, 1]]
    assert code.parity_check_matrix.tolist() == [[1, 1, 1]]


def test_a_users_code_may_hold_its_own():
    code = Table([[0, 0, 0], [0, 1, 1], [1, 0, 1], [1, 1, 0]])
    code.generator_matrix = np.array([[1, 0, 1], [0, 1, 1]])
    assert code.parity_check_matrix.tolist() == [[1, 1, 1]]


@pytest.mark.parametrize(
    ("code", "message"),
    [
        (Table([[0, 0, 0], [0, 1, 1], [1, 0, 1], [1, 1, 1]]), "not a linear code: the sum"),
        (Table([[0, 0, 1], [0, 1, 0], [1, 0, 0], [1, 1, 1]]), "not a linear code: the message of all zeros"),
        (Wifi(100_000), "too large"),
    ],
)
@pytest.mark.parametrize("name", ["generator_matrix", "parity_check_matrix"])
def test_a_code_without_them_says_why(code, message, name):
    with pytest.raises(ValueError, match=message):
        getattr(code, name)


@pytest.mark.parametrize("seed", range(8))
def test_elimination_keeps_the_span_and_follows_the_order(seed):
    def span(rows):
        return {tuple(np.array(bits, int) @ rows % 2) for bits in itertools.product((0, 1), repeat=len(rows))}

    rng = np.random.default_rng(seed)
    matrix, order = rng.integers(2, size=(6, 3 + 11 * seed)), rng.permutation(3 + 11 * seed)
    reduced, pivots = gf2.row_reduce(matrix, order)
    assert span(reduced) == span(matrix)
    assert np.array_equal(reduced[:, pivots], np.eye(len(pivots)))
    sizes = [1] + [len(span(matrix[:, order[:end]])) for end in range(1, len(order) + 1)]
    assert pivots.tolist() == order[np.diff(sizes) > 0].tolist()
    basis, free = gf2.null_space(matrix, order)
    assert not gf2.multiply(matrix, basis.T).any()
    assert sorted([*free, *pivots]) == list(range(len(order)))
