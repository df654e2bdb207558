"""NR's codes and transmitters, against other implementations and against digests of their own."""

import csv
import hashlib
from fractions import Fraction

import numpy as np
import pytest
import torch

from tests.support.helpers import shared, vectors
from zoo import nr
from zoo.codes import Code, NrHarq, NrLdpc, NrPolar
from zoo.codes.nr_ldpc import LIFTINGS
from zoo.nr.segmentation import segment
from zoo.nr.transmitter import code_blocks

SWEEPS = pytest.mark.parametrize("step", [7, pytest.param(1, marks=pytest.mark.slow)])


def labelled_bits(label, count):
    return np.unpackbits(np.frombuffer(hashlib.shake_128(label.encode()).digest(-(-count // 8)), np.uint8))[:count]


def digest(*words):
    return hashlib.sha256(np.packbits(torch.cat(words).numpy() > 0)).hexdigest()[:16]


def sweep(name):
    rows = csv.DictReader(shared(f"vectors/block-codes/{name}_sweep.csv").read_text().splitlines())
    return [
        {key: int(text) if text.isdigit() and key != "digest" else text for key, text in row.items()} for row in rows
    ]


def mother_word(label, base_graph, lifting):
    k, n = (lifting * columns for columns in {1: (22, 66), 2: (10, 50)}[base_graph])
    return NrLdpc(k, n, base_graph=base_graph, lifting=lifting).encode(labelled_bits(label, k))


def transport_blocks(*cases):
    return [nr.encode(labelled_bits("block", tbs), *others) for tbs, *others in cases]


# Each digest is of the output of the encoders that match the other implementations below.
KNOWN_ANSWERS = {
    "every lifting": (
        lambda: [mother_word("word", graph, z) for graph in (1, 2) for z in LIFTINGS],
        "7105a1066b2b9ffd",
    ),
    "columns of base graph 2": (
        lambda: transport_blocks(*[(tbs, 2000, 2, 0.3) for tbs in (176, 184, 544, 552, 624, 640)]),
        "d79379c6fdc598fe",
    ),
    "base graph and CRC": (
        lambda: transport_blocks(
            *[(tbs, 6000, 2, rate) for tbs in (292, 304, 3824, 3840) for rate in (0.25, 0.26, 0.67, 0.68)]
        ),
        "866cda6be2d247e1",
    ),
    "versions and symbols": (
        lambda: transport_blocks(
            *[(1032, 240 * qm, qm, r, rv) for r in (0.3, 0.8) for rv, qm in enumerate((1, 4, 6, 8))]
        ),
        "ae8f7a395d72d343",
    ),
    "code blocks, layers and limited buffers": (
        lambda: transport_blocks(
            (25104, 30012, 4, 0.8, 0, 3), (25104, 30012, 6, 0.8, 3, 2, 40000), (7680, 40004, 2, 0.2, 2, 1, 20000)
        ),
        "1971d36103cc4283",
    ),
    "DCI": (
        lambda: [
            nr.encode_dci(labelled_bits("dci", size), e, 0x4601)
            for size in (5, 39, 80)
            for e in (108, 140, 216, 280, 432, 1728)
        ],
        "c8e63db9d2a40f8b",
    ),
    "UCI": (
        lambda: [
            nr.encode_uci(labelled_bits("uci", size), e)
            for size, e in [
                *((12, 32), (19, 100), (12, 207), (12, 208), (20, 80), (200, 700)),
                *((361, 1087), (361, 1089), (1012, 1050), (1013, 1080), (1706, 8000)),
            ]
        ],
        "59b207322f0b64cf",
    ),
    "PBCH": (lambda: [nr.encode_pbch(labelled_bits("pbch", 32))], "1042f32551b0f78a"),
}


@pytest.mark.parametrize("name", KNOWN_ANSWERS)
def test_known_answers(name):
    words, expected = KNOWN_ANSWERS[name]
    assert digest(*words()) == expected


@SWEEPS
def test_ldpc_encoder_sweep(step):
    for row in sweep("nr_ldpc_encoder")[::step]:
        assert digest(mother_word(row["label"], row["bg"], row["Z"])) == row["digest"], row


@SWEEPS
def test_transport_block_sweep(step):
    for row in sweep("nr_transport_block")[::step]:
        payload, rate, limit = labelled_bits(row["label"], row["A"]), row["R_x1024"] / 1024, row["tbs_lbrm"] or None
        assert digest(nr.encode(payload, row["G"], row["Qm"], rate, row["rv"], row["layers"], limit)) == row["digest"]


@SWEEPS
def test_polar_sweep(step):
    for row in sweep("nr_polar")[::step]:
        payload, e = labelled_bits(row["label"], row["A"]), row["E"]
        sent = nr.encode_dci(payload, e, row["rnti"]) if row["channel"] == "dci" else nr.encode_uci(payload, e)
        assert digest(sent) == row["digest"], row


def test_transport_blocks_match_other_encoders_at_each_stage():
    reference = vectors("block-codes/nr_transport_blocks")
    for i, (case, derived) in enumerate(zip(reference["cases"].tolist(), reference["derived"].tolist(), strict=True)):
        tbs, rate, g, qm, layers, rv, limit = case
        blocks, payload = segment(int(tbs), rate / 1024), torch.from_numpy(reference[f"c{i}_a"])
        options = int(rv), int(layers), int(limit) or None
        codes = blocks.codes(int(g), int(qm), *options)
        code, fillers = codes[0], len(codes[0].tanner_graph.zeros)
        assert [code.base_graph, len(codes), code.lifting, code.k + fillers, fillers, code.n_cb] == derived[:6]
        assert [each.n for each in codes] == reference[f"c{i}_E"].tolist()
        if f"c{i}_c" in reference:
            assert np.array_equal(code_blocks(payload, blocks), reference[f"c{i}_c"][:, : code.k])
        assert np.array_equal(nr.encode(payload, int(g), int(qm), rate / 1024, *options), reference[f"c{i}_f"])


def test_control_channels_match_other_encoders():
    reference = vectors("block-codes/nr_polar")
    for i, (_, e, rnti) in enumerate(reference["dci_cases"]):
        assert np.array_equal(nr.encode_dci(reference[f"dci{i}_a"], e, rnti), reference[f"dci{i}_f"])
    for i, (_, e) in enumerate(reference["uci_cases"]):
        assert np.array_equal(nr.encode_uci(reference[f"uci{i}_a"], e), reference[f"uci{i}_f"])
    assert np.array_equal(nr.encode_pbch(reference["pbch_a"]), reference["pbch_f"])


@pytest.mark.parametrize(
    ("encode", "size"),
    [
        (lambda bits: nr.encode(bits, 12002, 2, 0.75), 8456),
        (lambda bits: nr.encode_uci(bits, 1101), 361),
        (lambda bits: nr.encode_dci(bits, 108, 7), 9),
    ],
)
def test_leading_axes_are_frames(encode, size):
    payloads = torch.randint(2, (2, 3, size), generator=torch.Generator().manual_seed(0))
    sent = encode(payloads)
    assert torch.equal(sent[1, 2], encode(payloads[1, 2]))
    assert encode(payloads[:0]).shape == (0, *sent.shape[1:])


@pytest.mark.parametrize(
    "rate", [0.67, np.float32(0.67), "0.67", "686/1024", "682.5/1024", Fraction(2, 3), torch.tensor(0.67)]
)
def test_a_rate_at_the_threshold_takes_base_graph_2(rate):
    assert (segment(1000, rate).base_graph, segment(1000, 687 / 1024).base_graph) == (2, 1)


def test_the_graph_stops_at_the_last_layer_that_is_sent():
    shapes = {(8448, 8448, 0): (4, 26), (8448, 9216, 0): (4, 26), (8448, 9217, 0): (5, 27), (8448, 4000, 3): (46, 68)}
    for arguments, shape in shapes.items():
        graph = NrLdpc(*arguments).tanner_graph
        assert (graph.edges[-1, 0] + 1, graph.columns) == shape
    assert NrLdpc(100, 300).tanner_graph.zeros.tolist() == list(range(100, 180))


def test_one_code_has_one_description():
    assert NrLdpc(256, 512, base_graph=2, lifting=32, n_cb=10**6) == NrLdpc(256, 512) == Code.of("NrLdpc:k=256,n=512")
    assert Code.of(NrPolar(56, 864, "down").to_spec()) == NrPolar(56, 864, "down") != NrPolar(56, 864)


@pytest.mark.parametrize(
    "code", [NrPolar(60, 100), NrPolar(18, 21), NrPolar(60, 100, "down"), NrLdpc(100, 300)], ids=repr
)
def test_bits_that_combine_calls_known_are_zero_in_every_word(code):
    known = code.combine(torch.zeros(1, code.n))[0] < 0
    assert known.any()
    assert code.mask[known].all()
    assert not code.encode_mother(torch.eye(code.k, dtype=torch.uint8))[:, known].any()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: NrLdpc(8449, 20000), "k must be a whole number from 1 to 8448"),
        (lambda: NrLdpc(4000, 8000, base_graph=2), "base graph 2 takes at most 3840"),
        (lambda: NrLdpc(256, 512, lifting=17), "lifting must be one of 2, 3"),
        (lambda: NrLdpc(256, 512, lifting=24), "takes at most 240 message bits"),
        (lambda: NrLdpc(256, 510, qm=4), "multiple of qm=4"),
        (lambda: NrLdpc(4, 50, n_cb=10), "only filler bits"),
        (lambda: NrHarq([NrLdpc(1000, 1200), NrLdpc(1000, 2000)]), "same k, base_graph and lifting"),
        (lambda: NrHarq([]), "one or more"),
        (lambda: NrPolar(165, 400, "down"), "for link='down', k must be a whole number from 1 to 164"),
        (lambda: NrPolar(18, 20), "for k=18, n must be a whole number from 21"),
        (lambda: NrPolar(40, 100, "side"), "link must be one of"),
        (lambda: nr.encode([0] * 100, 300, 2, 449), "between 0 and 1, such as 0.44 or '449/1024'; got 449"),
        (lambda: nr.encode([0] * 100, 300, 2, float("nan")), "between 0 and 1"),
        (lambda: nr.encode([0] * 100, 302, 2, 0.3, layers=2), r"multiple of qm \* layers = 4"),
        (lambda: nr.encode([0] * 8425, 20000, 2, 0.5), "tbs=8425 is not an NR transport block size"),
        (lambda: nr.encode([0] * 100, 300, 2, 0.3, tbs_lbrm=0), "tbs_lbrm must be"),
        (lambda: nr.encode_dci([0] * 141, 432, 1), "size of a DCI payload must be a whole number from 1 to 140"),
        (lambda: nr.encode_dci([0] * 90, 108, 1), "payload of 90 bits, the number of coded bits .* from 114"),
        (lambda: nr.encode_dci([0] * 40, 108, 1 << 16), "rnti must be"),
        (lambda: nr.encode_uci([0] * 11, 32), "short block code"),
        (lambda: nr.encode_pbch([0] * 24), "must have 32 values on its last axis for PBCH"),
    ],
)
def test_bad_arguments_name_the_cause(build, message):
    with pytest.raises(ValueError, match=message):
        build()
