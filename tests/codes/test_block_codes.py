"""Codes from a parity-check matrix, BCH codes and the LDPC codes of 802.11n."""

import copy
import hashlib
import pickle

import numpy as np
import pytest
import scipy.sparse
import torch

import zoo
from tests.support.helpers import all_words, shared, vectors
from zoo.codes import Bch, Benchmark, Code, Convolutional, Linear, LteTurbo, NrHarq, NrLdpc, Polar, WifiLdpc
from zoo.codes.gf2 import row_reduce
from zoo.codes.tanner import matrix_of_graph

HAMMING = np.array([[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]])
REDUNDANT = np.vstack([HAMMING, HAMMING[0] ^ HAMMING[1]])
SCATTERED = np.array([[1, 1, 0, 0, 0, 0], [0, 0, 0, 0, 0, 0], [0, 0, 1, 0, 1, 1], [1, 1, 1, 0, 1, 1]])
WIFI = [WifiLdpc(n, rate) for n in (648, 1296, 1944) for rate in ("1/2", "2/3", "3/4", "5/6")]
CODES = [
    Linear(HAMMING),
    Linear(REDUNDANT),
    Linear(SCATTERED),
    Bch(63, 45),
    WIFI[0],
    NrLdpc(40, 120),
    NrLdpc(50, 72, 2, base_graph=1, lifting=5, n_cb=200, qm=4),
    NrHarq([NrLdpc(40, 60), NrLdpc(40, 50, 3)]),
]


def alist(matrix, pad=0, first=1):
    """Write a matrix in MacKay's format. With ``pad=None`` the short lists stay short."""
    sides = [[(np.flatnonzero(line) + first).tolist() for line in side] for side in (matrix.T, matrix)]
    widest = [max(map(len, side)) for side in sides]
    lines = [matrix.shape[::-1], widest, *(map(len, side) for side in sides)]
    for side, width in zip(sides, widest, strict=True):
        lines += [ones + [pad] * (width - len(ones)) * (pad is not None) for ones in side]
    return "".join(" ".join(map(str, line)) + "\n" for line in lines)


def read(tmp_path, content, **options):
    (path := tmp_path / "code.alist").write_bytes(content.encode() if isinstance(content, str) else content)
    return Linear.from_alist(path, **options)


@pytest.mark.parametrize("code", CODES, ids=repr)
class TestEveryCode:
    def test_round_trips(self, code):
        code.encode(code.random_bits(1))
        assert {Code.from_json(code.to_json()), copy.deepcopy(code), pickle.loads(pickle.dumps(code))} == {code}
        assert isinstance(code, NrHarq) or Code.of(code.to_spec()) == code

    def test_matrices_describe_the_encoder(self, code):
        bits = code.random_bits(8, torch.Generator().manual_seed(0))
        assert torch.equal(code.encode(bits), bits @ code.generator_matrix % 2)
        assert not (code.generator_matrix @ code.parity_check_matrix.T % 2).any()
        ranks = [len(row_reduce(each.numpy())[1]) for each in (code.generator_matrix, code.parity_check_matrix)]
        assert sum(ranks) == code.n

    def test_graph_describes_the_encoder(self, code):
        graph, bits = code.tanner_graph, code.random_bits(8, torch.Generator().manual_seed(0))
        word = code.encode_mother(bits.to(torch.uint8)).numpy()
        assert not (word.astype(int) @ matrix_of_graph(graph).T % 2).any()
        assert np.array_equal(word[:, graph.message], bits)
        assert np.array_equal(word[:, graph.sent], code.encode(bits))
        assert not word[:, graph.zeros].any()
        assert set(np.diff(graph.edges[:, 0], prepend=0)) <= {0, 1}

    def test_each_bit_of_an_integer_is_a_block(self, code):
        words = torch.randint(-(2**31), 2**31, (3, code.k), generator=torch.Generator().manual_seed(0)).int()
        mother = code.encode_mother(words)[:, code.index]
        for bit in (0, 13, 31):
            assert torch.equal((mother >> bit & 1).float(), code.encode(words >> bit & 1))

    def test_takes_any_leading_axes_on_any_device(self, code):
        assert code.encode(torch.zeros(0, 3, code.k)).shape == (0, 3, code.n)
        assert code.encode([0] * code.k).shape == (code.n,)
        assert code.encode_mother(torch.zeros(2, code.k, dtype=torch.uint8, device="meta")).is_meta


def test_dependent_rows_change_the_graph_and_not_the_code():
    plain, redundant = Linear(HAMMING), Linear(REDUNDANT)
    assert plain != redundant
    assert torch.equal(plain.encode(all_words(4)), redundant.encode(all_words(4)))
    assert np.array_equal(matrix_of_graph(redundant.tanner_graph), REDUNDANT)
    assert Linear(SCATTERED).tanner_graph.message.tolist() == [0, 2, 3, 4]


def test_a_matrix_may_come_in_any_container():
    tensor = torch.tensor(HAMMING)
    forms = [HAMMING.tolist(), HAMMING > 0, np.asfortranarray(HAMMING, float), tensor, tensor.to_sparse()]
    assert {Linear(form) for form in [*forms, scipy.sparse.csr_matrix(HAMMING)]} == {Linear(HAMMING)}
    code = Linear(given := HAMMING.astype(np.uint8))
    given[:] = 0
    assert np.array_equal(code.parity_check_matrix, HAMMING)


def test_the_text_form_stays_readable():
    assert Code.of("Linear:parity_check_matrix=3x7.eJxjYGBgYARiJijNjMRmgvIZkeQAAfgAFQ") == Linear(HAMMING)


def test_a_large_batch_of_a_dense_code_is_encoded_in_parts():
    code = Linear(WIFI[8].parity_check_matrix)
    bits = code.random_bits(100, torch.Generator().manual_seed(0))
    assert torch.equal(code.encode(bits), WIFI[8].encode(bits))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Linear(), "either a parity_check_matrix or generator_matrix"),
        (lambda: Linear(HAMMING.T), "perhaps it is transposed"),
        (lambda: Linear(HAMMING, transposed=True), "are for a file"),
        (lambda: Linear(HAMMING * 2), "must be 0 or 1, got 2"),
        (lambda: Linear(HAMMING[0]), "two axes"),
        (lambda: Linear(HAMMING * 0), "has no ones"),
        (lambda: Linear("96x48.alist"), "use Linear.from_file"),
        (lambda: Linear(scipy.sparse.eye(32400, 64800)), "too large"),
        (lambda: Linear("1x200000.eJwDAAAAAAE"), "has no ones"),
        (lambda: Code.of(Linear(HAMMING).to_spec()[:-4]), "damaged"),
        (lambda: Code.of(Linear(HAMMING).to_spec().replace("3x7", "2x7")), "damaged"),
        (lambda: Linear.from_alist("absent.alist"), "absent.alist as a matrix: No such file"),
        (lambda: Bch(63, 44), "nearest k is 39 or 45"),
        (lambda: Bch(45, 63), "n must be one of 7, 15"),
        (lambda: WifiLdpc(648, "1/3"), "rate must be one of '1/2'"),
        (lambda: WifiLdpc(640, "1/2"), "n must be one of 648"),
    ],
)
def test_bad_arguments_name_the_cause(build, message):
    with pytest.raises(ValueError, match=message):
        build()


CLEAN = alist(HAMMING)
SAVED = {
    "padded": CLEAN,
    "not padded": alist(HAMMING, pad=None),
    "counted from 0": alist(HAMMING, pad=None, first=0),
    "counted from 0 and padded with -1": alist(HAMMING, pad=-1, first=0),
    "checks first": alist(HAMMING.T),
    "columns alone": "\n".join(CLEAN.splitlines()[:11]),
    "Notepad": ("\ufeff" + CLEAN.replace("\n", " \r\n") + "\r\n").encode(),
    "PowerShell": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "tabs and blank lines": CLEAN.replace(" ", "\t").replace("\n", "\n\n"),
    "comments": ("# Hamming, für Übungen\n% n m\n" + CLEAN.replace("\n", " # sizes\n", 1)).encode("latin-1"),
    "spreadsheet": CLEAN.replace(" ", ",").replace("\n", ",,\n"),
    "MATLAB": "\n".join("".join(f"{float(x):16.7e}" for x in line.split()) for line in CLEAN.splitlines()),
    "one line": " ".join(CLEAN.split()),
}


@pytest.mark.parametrize("style", SAVED)
def test_alist_files_as_they_are_saved(style, tmp_path):
    assert read(tmp_path, SAVED[style]) == Linear(HAMMING)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "does not start with the numbers of columns and rows"),
        (CLEAN[:15], "ends before the weights"),
        (CLEAN[:-5], "call for 24 positions, and it lists 22"),
        (CLEAN + "3 1\n", "call for 24 positions, and it lists 26"),
        (CLEAN.replace("4 4 4", "4 4 3"), "columns add up to 12, and those of its rows to 11"),
        (CLEAN.replace("2 3 4 7", "2 3 4 6"), "row 3 disagrees"),
        (CLEAN.replace("2 3 4 7", "2 3 4 8"), "row 3 has a position beyond"),
        (CLEAN.replace("1 3 0", "1 1 0"), "column 2 has a position twice"),
        (CLEAN.replace("1 3 0", "1 x 0"), "line 6 has 'x'"),
        (CLEAN.replace("7 3", "7 3 16", 1), r"GF\(q\)"),
        ("64800 32400\n8 7\n", "too large"),
        (bytes(range(256)), "line 1 has|not text"),
        (alist(REDUNDANT.T), r"either a \(4, 1\) code with 7 checks or.* a \(7, 4\) code; say which"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_bad_alist_file_names_the_cause(content, message, tmp_path):
    with pytest.raises(ValueError, match=f"code.alist as a matrix: .*({message})"):
        read(tmp_path, content)


def test_an_ambiguous_alist_file_is_read_as_told(tmp_path):
    assert read(tmp_path, alist(REDUNDANT.T), transposed=False) == Linear(REDUNDANT.T)
    assert Code.of(f"Linear:alist={tmp_path / 'code.alist'},transposed=true") == Linear(REDUNDANT)


def test_a_result_outlives_its_alist_file(tmp_path):
    class Hard(zoo.Decoder):
        def estimate(self, llr, code):
            return llr[:, code.tanner_graph.message]

    zoo.evaluate({"hard": Hard()}, read(tmp_path, CLEAN), [0.0], max_blocks=16, out=tmp_path / "result.json")
    (tmp_path / "code.alist").unlink()
    assert zoo.evaluation.Result.load(tmp_path / "result.json").code == Linear(HAMMING)


@pytest.mark.parametrize(
    "code", [Polar(8, 16), LteTurbo(40, fillers=3), Convolutional(9, ["7", "5"], feedback="7")], ids=repr
)
def test_any_systematic_code_has_a_graph(code):
    graph, bits = code.tanner_graph, code.random_bits(8, torch.Generator().manual_seed(0))
    word = np.zeros((8, graph.columns), int)
    word[:, graph.sent] = code.encode(bits)
    assert graph.lifting == 1
    assert np.array_equal(word[:, graph.message], bits)
    assert not (word @ matrix_of_graph(graph).T % 2).any()


def test_a_code_of_ones_own_may_bring_its_checks():
    class Repetition(Code):
        k, n = 1, 3

        def __init__(self, checks):
            self.parity_check_matrix = checks

        def encode(self, bits):
            return bits.repeat_interleave(3, -1)

    checks = [[1, 1, 0], [0, 1, 1], [1, 0, 1]]
    assert matrix_of_graph(Repetition(checks).tanner_graph).tolist() == checks
    with pytest.raises(ValueError, match="fail the checks of its parity_check_matrix"):
        _ = Repetition([[1, 1, 1]]).tanner_graph
    with pytest.raises(ValueError, match=r"does not send message bit 0 as it is; zoo\.codes\.Linear"):
        _ = Polar(8, 16, systematic=False).tanner_graph


@pytest.mark.parametrize(
    ("n", "k", "t", "octal"),
    [
        (7, 1, 3, "177"),
        (15, 7, 2, "721"),
        (15, 5, 3, "2467"),
        (31, 16, 3, "107657"),
        (31, 11, 5, "5423325"),
        (63, 45, 3, "1701317"),
        (127, 113, 2, "41567"),
        (255, 239, 2, "267543"),
        (511, 493, 2, "1112711"),
        (1023, 1003, 2, "4014167"),
    ],
)
def test_bch_generators_are_those_of_the_textbooks(n, k, t, octal):
    last_row = Bch(n, k).encode([0] * (k - 1) + [1]).int().tolist()
    assert (Bch(n, k).t, int("".join(map(str, last_row)), 2)) == (t, int(octal, 8))


@pytest.mark.parametrize("m", [11, 12])
def test_the_longest_bch_fields_are_primitive(m):
    checks = Bch(2**m - 1, 2**m - 1 - m).parity_check_matrix
    assert len(checks.unique(dim=1).T) == 2**m - 1  # A Hamming code has every column but the zero one.


def test_wifi_codewords_keep_their_digest():
    # From the encoder that matched the reference vectors below.
    sent = [code.encode(np.random.RandomState(0).randint(2, size=code.k)).numpy() > 0 for code in WIFI]
    assert hashlib.sha256(np.packbits(np.concatenate(sent))).hexdigest()[:16] == "8f5e62687d3433d7"


def test_wifi_codewords_match_other_encoders():
    reference = vectors("block-codes/wifi_ldpc")
    for code in WIFI:
        name = f"N{code.n}_r{code.label.replace('/', '')}"
        assert np.array_equal(code.encode(reference[f"{name}_u"]), reference[f"{name}_c"])


def test_bch_codewords_match_other_encoders():
    reference = vectors("block-codes/bch")
    for n, k, t, _ in reference["cases"]:
        assert Bch(n, k).t == t
        assert np.array_equal(Bch(n, k).encode(reference[f"n{n}_k{k}_u"]), reference[f"n{n}_k{k}_c"])


def test_the_matrices_of_the_literature():
    matrices = vectors("block-codes/benchmark_codes")
    assert set(matrices) == set(Benchmark.names)
    for name, matrix in matrices.items():
        assert np.array_equal(Benchmark(name).parity_check_matrix, matrix)
    for name in ("CCSDS_N128_K64", "LDPC_N49_K24"):
        assert Linear.from_file(shared(f"vectors/block-codes/{name}.alist")) == Linear(matrices[name])


def test_the_benchmark_codes_keep_their_matrices():
    digest = hashlib.sha256()
    for name in Benchmark.names:
        code = Code.of(f"Benchmark:name={name.lower()}")
        assert name.endswith(f"_N{code.n}_K{code.k}")
        assert not (code.encode(code.random_bits(9)) @ code.parity_check_matrix.T % 2).any()
        digest.update(code.parity_check_matrix.byte().numpy().tobytes())
    assert digest.hexdigest()[:16] == "206835e60428da96"
