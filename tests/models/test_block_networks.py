"""The networks for short block codes."""

import numpy as np
import pytest
import torch
from lightning import Trainer

import zoo
from datamodules import CodedDataModule
from lightning_modules import BlockCodeModule, DecoderModule
from tests.support.helpers import transmit
from tests.support.small_models import QUIET
from zoo.codes import Bch, Benchmark, Code, Linear, LteTurbo, NrLdpc, Polar, TailBiting
from zoo.export import export
from zoo.models import CrossMpt, Ecct, NeuralBp, SyndromeMlp
from zoo.models.block.base import BlockNetwork
from zoo.models.block.retrying import automorphisms

SHIPPED = [name for name in zoo.list_models() if isinstance(zoo.load(name), BlockNetwork)]
SMALL = {Ecct: {"width": 8, "layers": 1}, CrossMpt: {"width": 8, "layers": 1}, SyndromeMlp: {"width": 32, "layers": 1}}
SMALL |= {NeuralBp: {"iterations": 2}}
BCH = Benchmark("BCH_N63_K45")


def wrong_bits(decoder, llr, code, words):
    return (llr + decoder.decode(llr, code, coded=True).extrinsic > 0) != words


@pytest.mark.parametrize("name", [*SHIPPED, "syndrome-mlp-bch-63-45:retries=8"])
def test_errors_do_not_depend_on_the_codeword(name):
    decoder = zoo.load(name)
    bits, llr = transmit(code := decoder.code, 48, 2.0)
    words = code.encode(bits)
    of_zeros = wrong_bits(decoder, llr * (1 - 2 * words), code, 0)
    assert of_zeros.any(1).sum() >= 5
    assert torch.equal(wrong_bits(decoder, llr, code, words), of_zeros)


@pytest.mark.parametrize("code", [Bch(15, 7), NrLdpc(20, 140)], ids=repr)
def test_untrained_weighted_belief_propagation_is_sum_product(code):
    network, llr = NeuralBp(code, 3), transmit(code, 20, 0.0)[1]
    llr = llr * network.log_confidence.exp().item() / network.relative_values(llr, code)[1]
    llr = llr / 3
    with torch.no_grad():
        network.log_confidence -= np.log(3)
    expected = zoo.load("sum-product", iterations=3, schedule="flooding").decode(llr, code, coded=True)
    found = network.decode(llr, code, coded=True)
    for field in ("logits", "extrinsic"):
        torch.testing.assert_close(*(getattr(x, field).clamp(-8, 8) for x in (found, expected)), atol=0.02, rtol=0.01)


@pytest.mark.parametrize("kind", SMALL)
@pytest.mark.parametrize(
    "code",
    [Polar(8, 16, systematic=False), TailBiting(12, ("7", "5")), LteTurbo(40, n=90, fillers=3), NrLdpc(20, 48)],
    ids=repr,
)
def test_any_linear_code_is_read_and_saved(kind, code, tmp_path):
    network, bits = kind(code, **SMALL[kind]).eval(), code.random_bits(9)
    assert torch.equal(network(2 * code.encode(bits) - 1, code) > 0, bits > 0)
    network.save_pretrained(tmp_path)
    llr = transmit(code, 9, 0.0)[1]
    assert torch.equal(zoo.load(tmp_path)(llr, code), network.requires_grad_(False)(llr, code))


def test_other_codes_with_the_same_words_are_decoded_alike():
    decoder, (bits, llr) = zoo.load("syndrome-mlp-bch-63-45"), transmit(Bch(63, 45), 200, 3.0)
    backwards = decoder.decode(llr, Bch(63, 45), coded=True)
    assert torch.equal(backwards.extrinsic.flip(1), decoder.decode(llr.flip(1), BCH, coded=True).extrinsic)
    assert ((backwards.logits > 0) != bits).any(1).float().mean() < 0.25
    bits, llr = transmit(code := Linear(BCH.parity_check_matrix, message="last"), 20, 7.0)
    assert torch.equal(decoder(llr, code) > 0, bits > 0)
    with pytest.raises(ValueError, match=r"built for Benchmark.*BCH_N63_K45.* other codewords"):
        decoder(llr, Linear(BCH.parity_check_matrix[:, torch.randperm(63)]))


def test_attention_follows_the_checks():
    code = Linear([[1, 1, 0, 0], [0, 1, 1, 0]])
    assert (CrossMpt(code, systematic=False).mask == 0).int().tolist() == [[1, 1, 0, 0], [0, 1, 1, 0]]
    seen = [row.nonzero()[:, 0].tolist() for row in Ecct(code, systematic=False).mask == 0]
    assert seen == [[0, 1, 4], [0, 1, 2, 4, 5], [1, 2, 5], [3], [0, 1, 4], [1, 2, 5]]


@pytest.mark.parametrize("name", ["BCH_N63_K45", "POLAR_N64_K32", "LDPC_N49_K24", "CCSDS_N128_K64", "MACKAY_N96_K48"])
def test_automorphisms_keep_the_code(name):
    orders = automorphisms(code := Benchmark(name), 16)
    assert not (code.generator_array[:, orders] @ code.parity_check_matrix.numpy().T % 2).any()
    assert (np.sort(orders) == np.arange(code.n)).all()
    distinct = len(np.unique(orders, axis=0))
    assert distinct == 1 if name.startswith("MACKAY") else distinct >= 8


def test_retries_mend_most_blocks_and_count_their_passes():
    decoders = {"alone": "syndrome-mlp-bch-63-45", "again": "syndrome-mlp-bch-63-45:retries=32"}
    counts = zoo.evaluate(decoders, BCH, 4.0, count="codeword", max_blocks=6000).points[4.0]
    assert counts["again"].block_errors < counts["alone"].block_errors / 4
    assert 1 == counts["alone"].mean_iterations < counts["again"].mean_iterations < 1.5


@pytest.mark.parametrize("kind", SMALL)
def test_the_module_teaches_each_from_its_own_code(kind):
    module = BlockCodeModule(kind("Bch:n=7,k=4", **SMALL[kind]), lr=2e-2)
    batch = CodedDataModule([Bch(7, 4)], 2.0, batch_size=2000, seed=9).train_batch(0)
    before = module.loss(batch, 0).item()
    Trainer(max_steps=40, limit_val_batches=0, **QUIET).fit(module, CodedDataModule(None, 2.0))
    assert module.loss(batch, 0).item() < 0.95 * before


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Ecct(BCH, width=30), "multiple of heads"),
        (lambda: Ecct(Code.of("Convolutional:k=9,generators=[7,-5]")), "not a linear code"),
        (lambda: BlockCodeModule(architecture="tinyturbo"), "use DecoderModule"),
        (
            lambda: Trainer(max_steps=1, **QUIET).fit(DecoderModule(NeuralBp(BCH)), CodedDataModule(None, 2.0)),
            "no codes",
        ),
    ],
)
def test_bad_arguments_name_the_cause(build, message):
    with pytest.raises(ValueError, match=message):
        build()


@pytest.mark.slow
@pytest.mark.parametrize("name", SHIPPED)
def test_the_exported_graph_makes_the_same_errors(name, tmp_path):
    (check,), files, *_ = export(name, tmp_path, None, 300)
    assert [file.name for file in files] == ["decoder.onnx"]
    ((ours, original),) = (point.values() for point in check.points.values())
    assert ours.bit_errors == pytest.approx(original.bit_errors, abs=3)
    assert original.block_errors > 5
