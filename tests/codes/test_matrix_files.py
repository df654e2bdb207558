"""Codes from generators, with their message anywhere and punctured, and from the files that they are published in."""

import gzip
import json

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import zoo
from tests.codes.test_block_codes import alist
from tests.support.helpers import shared, transmit
from zoo.codes import Bch, Code, Linear, WifiLdpc
from zoo.codes.gf2 import row_reduce

CHECKS = Bch(15, 11).parity_check_matrix.byte().numpy()
SYSTEMATIC = Bch(15, 7).generator_array
SHIFTED = np.array([np.roll([1, 1, 0, 0, 1] + [0] * 10, shift) for shift in range(11)], np.uint8)
QC = "4 2 3\n\n0 1 0 -1\n2 0 4 0\n"


def rows(matrix, between=" ", end="\n"):
    return "".join(between.join(map(str, row)) + end for row in matrix)


def read(tmp_path, content, name="code.txt", **options):
    (path := tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return Linear.from_file(path, **options)


SAVED = {
    "spaces": rows(CHECKS),
    "joined": rows(CHECKS, ""),
    "Excel": ("\ufeff" + rows(CHECKS, ";", "\r\n")).encode(),
    "PowerShell": rows(CHECKS, ",", "\r\n").encode("utf-16"),
    "savetxt": "# H\n" + rows([[f"{x:.18e}" for x in row] for row in CHECKS]),
    "printed": str(CHECKS),
    "a row for each bit": rows(CHECKS.T),
    "gzipped rows": gzip.compress(rows(CHECKS).encode(), mtime=0),
    "gzipped alist": gzip.compress(alist(CHECKS).encode(), mtime=0),
}


@pytest.mark.parametrize("style", SAVED)
def test_a_matrix_as_it_is_saved(style, tmp_path):
    assert read(tmp_path, SAVED[style]) == Linear(CHECKS)


def test_a_quasi_cyclic_file_with_its_puncturing(tmp_path):
    one, zero = np.eye(3, dtype=int), np.zeros((3, 3), int)
    by_one, by_two = np.roll(one, 1, 1), np.roll(one, 2, 1)
    checks = np.block([[one, by_one, one, zero], [by_two, one, by_one, one]])
    assert read(tmp_path, QC) == Linear(checks)
    code = read(tmp_path, QC + "\n0 1 1 1\n")
    assert code == Linear(checks, punctured=[0, 1, 2])
    assert (code.k, code.n, code.mother_length) == (6, 9, 12)
    bits = code.random_bits(20)
    assert torch.equal(code.encode(bits), Linear(checks).encode(bits)[:, 3:])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (rows(CHECKS) + "1 0\n", "row 5 has 2 entries"),
        (rows(CHECKS) + "2 " * 15, "row 5 has 2"),
        ("a,b\n" + rows(CHECKS), "line 1 has 'a'"),
        ("#REF!" + rows(CHECKS, ",")[1:], "line 1 has '#REF!'"),
        ("1,,1,0\n0,,1,1\n", "line 1 has an empty cell"),
        (QC + "1 1", "2 rows of 4 shifts, where it has 10 numbers"),
        (QC + "1 1 2 1", "a 1 for each column that is sent"),
        ("2 1 999999\n0 0", "too large"),
        (SAVED["gzipped alist"][:-12], "ended before"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_bad_file_names_the_cause(content, message, tmp_path):
    with pytest.raises(ValueError, match=f"code.txt as a matrix: .*{message}"):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("matrix", "name", "sign"),
    [
        (SHIFTED, "code.txt", "rate below 1/2"),
        (SHIFTED.T, "code.txt", "rate below 1/2"),
        (SYSTEMATIC, "code.txt", "starts with an identity"),
        (SYSTEMATIC[::-1], "bch_G.txt", "its name"),
    ],
)
def test_a_generator_is_not_taken_for_checks(matrix, name, sign, tmp_path):
    k = min(matrix.shape)
    for content in rows(matrix), alist(matrix):
        with pytest.raises(ValueError, match=rf"{sign}.* generator of a \(15, {k}\) code .* holds=generator"):
            read(tmp_path, content, name)
    assert read(tmp_path, rows(matrix), name, holds="checks").k == 15 - k
    code = Code.of(f"Linear:file={tmp_path / name},holds=generator")
    assert np.array_equal(code.encode(torch.eye(k)), matrix if len(matrix) == k else matrix.T)


def test_sparse_checks_of_a_low_rate_need_no_word(tmp_path):
    checks = WifiLdpc(648, "1/2").parity_check_matrix.byte().numpy()[:, 108:]
    assert read(tmp_path, alist(checks)).k == 216


@given(st.integers(0, 1 << 30), st.integers(1, 6), st.integers(0, 2))
def test_any_generator_encodes_as_written(seed, k, unsent):
    random = np.random.default_rng(seed)
    generator, punctured = random.integers(2, size=(k, 12), dtype=np.uint8), random.permutation(12)[:unsent].tolist()
    sent = np.delete(generator, punctured, 1)
    if len(row_reduce(sent)[1]) < k:
        with pytest.raises(ValueError, match=r"must be independent|sent as the same word"):
            Linear(generator_matrix=generator, punctured=punctured)
        return
    code = Code.of(Linear(generator_matrix=generator, punctured=punctured).to_spec())
    bits = code.random_bits(16, torch.Generator().manual_seed(seed))
    assert np.array_equal(code.encode(bits), bits.numpy() @ sent % 2)
    assert not (code.parity_check_matrix.numpy() @ sent.T % 2).any()
    assert torch.equal(zoo.load("osd")(2 * code.encode(bits) - 1, code) > 0, bits > 0)


@pytest.mark.parametrize(("message", "columns"), [("last", range(4, 15)), (list(range(12, 1, -1)), range(12, 1, -1))])
def test_the_message_lies_where_it_is_asked_to(message, columns):
    for code in Linear(CHECKS, message=message), Linear(generator_matrix=SHIFTED, message=message):
        bits, llr = transmit(code := Code.of(code.to_spec()), 30, 9.0)
        assert torch.equal(code.encode(bits)[:, columns], bits)
        assert torch.equal(zoo.load("sum-product")(llr, code) > 0, bits > 0)
    assert Linear(CHECKS, message="first") == Linear(CHECKS)


@pytest.mark.parametrize("backend", ["cpu", "reference"])
def test_punctured_message_bits_are_simulated_and_decoded(backend):
    code = Linear(WifiLdpc(648, "1/2").parity_check_matrix, punctured=range(27, 81))
    with zoo.use_backend(backend):
        points = zoo.evaluate("min-sum:iterations=6", code, [0.0, 4.0], max_blocks=16).points
    assert (points[0.0]["min-sum:iterations=6"].bler, points[4.0]["min-sum:iterations=6"].bler) == (1, 0)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Linear(CHECKS, generator_matrix=SYSTEMATIC), "of different codes"),
        (lambda: Linear(CHECKS, message=[0, 1]), "11 distinct whole numbers"),
        (lambda: Linear([[1, 1, 0], [0, 0, 1]], message=[2]), "cannot hold it"),
        (lambda: Linear(CHECKS, message="middle"), "'first', 'last'"),
        (lambda: Linear(CHECKS, punctured=3), "a list of columns"),
        (lambda: Linear(CHECKS, punctured=range(5)), "sent as the same word"),
        (lambda: Linear(generator_matrix=SHIFTED).tanner_graph, "give message=first"),
    ],
)
def test_bad_arguments_name_the_cause(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_the_reported_files():
    folder = shared("reports/39dfea2")
    right = json.loads((folder / "right.json").read_text())
    code = Linear.from_file(folder / "code.qc")
    assert {"columns": code.mother_length, "k": code.k, "sent": code.n} == right["qc"]
    code = Linear.from_file(folder / "dense.txt")
    assert {"n": code.n, "k": code.k} == right["dense"]
    assert Linear.from_file(folder / "code.alist.gz").k > 0
    with pytest.raises(ValueError, match="holds=generator"):
        Linear.from_alist(folder / "generator.alist")
    code = Linear.from_file(folder / "generator.alist", holds="generator")
    assert {"n": code.n, "k": code.k} == right["generator"]
    code = Linear.from_file(folder / "parity_first.alist", message="last")
    logits = zoo.load("sum-product")(np.fromfile(folder / "parity_first.f32", "<f4").reshape(-1, code.n), code)
    assert ["".join(map(str, row)) for row in (logits > 0).int().tolist()] == right["parity_first"]
