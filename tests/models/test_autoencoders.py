"""The minGRU, the autoencoders and their training."""

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from lightning import Callback, Trainer

import zoo
from datamodules import MessageDataModule, Phase
from lightning_modules import AutoencoderModule, CodeSearchModule, ExactDistillationModule, ExportModel
from lightning_modules.recipes.table_codes import table_code_for
from lightning_modules.recipes.table_codes.windows import bit_extrinsics, likelihoods, windows
from tests.support.helpers import all_words, transmit
from tests.support.small_models import QUIET, SMALL
from zoo.cli import main
from zoo.codes import Code, LteTurbo
from zoo.evaluation.bounds import bound_ebn0_db
from zoo.models import ProductAe, SerialAe, TurboAe
from zoo.models.autoencoder.base import samples
from zoo.models.autoencoder.mingru import MinGru

SHIPPED = [name for name in zoo.list_models() if isinstance(zoo.load(name), zoo.models.Autoencoder)]
FINGERPRINTS = {
    "productae": "8c9b585010a90b86",
    "turboae-cnn": "42e1fd302abfeb70",
    "turboae-cnn-100": "3bad74e9e4422cf0",
    "turboae-gru": "aa8a0052c890ae07",
    "turboae-mingru": "fd32efb9661df502",
    "turboae-mingru-2": "81a9cea836895894",
    "turboae-serial": "ebe37c117a13d4c5",
    "turboae-serial-2": "246a3c0a539922ef",
}


def step_by_step(layer, inputs):
    states = [None]
    for step in inputs.unbind(1):
        states.append(layer.step(step, states[-1]))
    return torch.stack(states[1:], 1)


def fit(module, phases, steps, callbacks=(), **sizes):
    trainer = Trainer(max_steps=steps, limit_val_batches=0, callbacks=list(callbacks), **QUIET)
    trainer.fit(module, MessageDataModule(phases, **{"k": 16, "n": 32} | sizes))
    return trainer


@given(st.integers(1, 70), st.integers(1, 5))
def test_the_scan_and_its_gradient_equal_the_step_by_step_form(steps, features):
    layer, inputs = MinGru(features), torch.randn(3, steps, features, requires_grad=True)
    found, expected = layer(inputs), step_by_step(layer, inputs)
    torch.testing.assert_close(found, expected)
    torch.testing.assert_close(*(torch.autograd.grad(states.square().sum(), inputs) for states in (found, expected)))


@pytest.mark.parametrize("gate_bias", [-30, -8, 0, 30])
@torch.no_grad()
def test_the_scan_stays_accurate_over_16384_steps(gate_bias):
    layer, inputs = MinGru(4), 3 * torch.randn(1, 16_384, 4)
    layer.project.bias[:4] = gate_bias
    found = layer(inputs)
    torch.testing.assert_close(found.double(), step_by_step(layer.double(), inputs.double()), atol=1e-4, rtol=1e-4)


def test_the_defaults_have_the_papers_sizes():
    model = TurboAe()
    assert sum(weight.numel() for weight in model.encoder.parameters()) == pytest.approx(580, rel=0.15)
    assert sum(weight.numel() for weight in model.decoder_parameters()) == pytest.approx(2.45e6, rel=0.01)


def test_a_shipped_code_never_changes():
    """What a user has encoded must decode for ever, so a better code needs a name of its own."""
    assert {name: zoo.load(name).code.fingerprint[:16] for name in SHIPPED} == FINGERPRINTS


@pytest.mark.parametrize("name", SHIPPED)
def test_a_shipped_code_has_unit_power_and_encodes_a_block_alone_as_in_a_batch(name):
    code = zoo.load(name).code
    bits = code.random_bits(4000)
    symbols = code.encode(bits)
    assert (code.k, code.n) == ((100, 300) if name == "turboae-cnn-100" else (64, 128))
    assert symbols.square().mean() == pytest.approx(1, abs=0.01)
    torch.testing.assert_close(code.encode(bits[7]), symbols[7], atol=1e-4, rtol=0)
    assert Code.from_json(code.to_json()) == code == Code.of(code.to_spec())


@pytest.mark.parametrize("name", SHIPPED)
def test_the_output_comes_from_the_decoder_network(name):
    model = zoo.load(name)
    bits, llr = transmit(model.code, 50, 5.0)
    assert ((model(llr, model.code) > 0) != bits).float().mean() < 3e-3
    for weight in model.decoder_parameters():
        weight.zero_()
    assert not model(llr, model.code).any()


def test_the_samples_are_recovered_from_llrs():
    received = torch.randn(3, 50_000).sign() + 0.8 * torch.randn(3, 50_000)
    torch.testing.assert_close(samples(2 * received / 0.64), received, atol=0, rtol=0.01)


def test_a_model_keeps_its_random_interleaver_and_refuses_another_encoder(tmp_path):
    model = TurboAe(**SMALL).eval()
    model.save_pretrained(tmp_path)
    loaded = zoo.load(tmp_path)
    assert torch.equal(loaded.code.encode(torch.eye(16)), model.code.encode(torch.eye(16)))
    for code in (TurboAe(**SMALL).code, LteTurbo(40)):
        with pytest.raises(ValueError, match="decodes only its own encoder"):
            loaded(torch.zeros(code.n), code)
    with pytest.raises(ValueError, match="networks for 2 iterations"):
        zoo.load(tmp_path, iterations=3)


def test_eval_takes_an_autoencoders_own_code(capsys):
    main(["eval", "productae", "--ebn0-db=0", "--max-blocks=50"])
    assert "LearnedCode K = 64, rate 1/2" in capsys.readouterr().out


def test_only_bpsk_like_channels_carry_a_learned_code():
    with pytest.raises(ValueError, match="cannot carry the real symbols"):
        zoo.evaluate("productae", zoo.load("productae").code, 0, "Awgn:modulation=qpsk")


@pytest.mark.parametrize(
    ("parts", "expected"),
    [(["encoder", "decoder"], ["encoder", "decoder", "decoder", "encoder"]), (["joint"], ["encoder decoder"] * 4)],
)
def test_each_step_changes_only_its_part(parts, expected):
    model, changed = TurboAe(**SMALL), []

    class Watch(Callback):
        def weights(self):
            parts = {"encoder": model.encoder.parameters(), "decoder": model.decoder_parameters()}
            return {name: torch.nn.utils.parameters_to_vector(weights) for name, weights in parts.items()}

        def on_train_batch_start(self, *args):
            self.before = self.weights()

        def on_train_batch_end(self, *args):
            changed.append(" ".join(name for name, now in self.weights().items() if (now != self.before[name]).any()))

    phases = [Phase(part, 8, (1, 4), steps=1 + (part == "decoder")) for part in parts]
    fit(AutoencoderModule(start_from=model, optimizer="adam", encoder_lr=1e-3), phases, 4, [Watch()])
    assert changed == expected


def test_phases_have_their_own_batch_size_and_noise():
    data = MessageDataModule([Phase("encoder", 10, (4, 4)), Phase("decoder", 400, (0, 3), steps=2)])
    encoder, decoder = data.train_batch(3), data.train_batch(5)
    assert (encoder.part, len(encoder.bits), decoder.part, len(decoder.bits)) == ("encoder", 10, "decoder", 400)
    assert encoder.variance.unique().item() == pytest.approx(10**-0.4)
    assert [value.item() for value in decoder.variance.aminmax()] == pytest.approx([10**-0.3, 1], rel=0.02)
    assert (decoder.noise / decoder.variance.sqrt()).std() == pytest.approx(1, rel=0.02)


def test_joint_training_learns_and_its_checkpoint_opens(workdir):
    module = AutoencoderModule(start_from=TurboAe(**SMALL), optimizer="adam", lr=1e-2, encoder_lr=1e-2)
    fit(module, [Phase("joint", 64, (4, 4))], 60, [ExportModel()])
    model = zoo.load("./model")
    assert zoo.evaluate({"net": model}, model.code, 4).points[4]["net"].ber < 0.05
    reopened = AutoencoderModule.load_from_checkpoint("checkpoints/last.ckpt").decoder
    torch.testing.assert_close(list(reopened.parameters()), list(model.parameters()))


def test_a_model_and_data_of_different_sizes_are_refused():
    with pytest.raises(ValueError, match="k=16 and n=32, but the data have 64 and 128"):
        fit(AutoencoderModule(start_from=TurboAe(**SMALL)), [Phase("joint", 4, (0, 0))], 1, k=64, n=128)
    with pytest.raises(ValueError, match="with circular and shared set"):
        CodeSearchModule(start_from=TurboAe(**SMALL), parities=["010", "111"])


def test_added_layers_start_by_changing_nothing():
    model = TurboAe(**SMALL, shared=True, circular=True).eval()
    deeper = ExactDistillationModule(start_from=model, parities=["010", "111"], depth=5).decoder.eval()
    llr = torch.randn(3, model.code.n)
    assert deeper.config["depth"] == 5
    assert torch.equal(deeper(llr, deeper.code), model(llr, model.code))


def test_the_window_decoder_and_its_gradient_approach_a_sum_over_all_words():
    table, words = torch.randn(8, requires_grad=True), all_words(14)
    prior = (2 * torch.randn(20, 14)).requires_grad_()
    received = table.detach()[windows(words[torch.randint(len(words), (20,))], 3)] + 0.7 * torch.randn(20, 14)
    found = bit_extrinsics(likelihoods(received, torch.ones(20, 1), table[None]), prior)
    scores = (prior @ words.T - (received[:, None] - table[windows(words, 3)]).square().sum(-1) / 2).softmax(1)
    expected = (scores @ words).log() - (scores @ (1 - words)).log() - prior
    # The recursions start from uniform states a turn early, where the exact sum closes the circle.
    torch.testing.assert_close(found, expected, atol=5e-2, rtol=0)
    assert (found - expected).abs().median() < 1e-3
    gradients = [torch.autograd.grad(values.square().mean(), (table, prior)) for values in (found, expected)]
    for ours, exact in zip(*gradients, strict=True):
        assert (ours - exact).norm() < 0.02 * exact.norm()


@pytest.mark.parametrize(
    ("model", "parities"),
    [
        (lambda: TurboAe(**SMALL, shared=True, circular=True), ["010", "111"]),
        (lambda: SerialAe(**SMALL, shared=True, circular=True), ["111", "010"]),
        (lambda: ProductAe(8, 1, 8, 8, 1, 1), None),
    ],
)
def test_a_table_code_decodes_its_own_code(model, parities):
    built = model()
    table_code, bits = table_code_for(built, parities, 4), torch.randint(2, (20, built.encoder.k)).float()
    assert torch.equal(table_code.decode(table_code.encode(bits), torch.full((20, 1), 0.1)) > 0, bits.bool())


def test_the_hardest_blocks_are_those_that_the_exact_decoder_fails():
    model = TurboAe(**SMALL, shared=True, circular=True)
    module = CodeSearchModule(start_from=model, parities=["010", "111"], hardest=3)
    batch = MessageDataModule([Phase("joint", 300, (6, 6))], k=16, n=32).train_batch(0)
    batch.noise[[5, 99, 280]] = -2 * module.table_code.encode(batch.bits[[5, 99, 280]]).detach()
    assert sorted(module._hardest_blocks(batch).noise.tolist()) == sorted(batch.noise[[5, 99, 280]].tolist())


def test_a_search_from_a_trained_model_starts_at_its_code():
    module = CodeSearchModule(start_from="turboae-mingru", parities=["11111"] * 2, lr=1e-9, optimizer="adam")
    code = module.decoder.code
    fit(module, [Phase("joint", 4, (3, 3))], 1, k=64, n=128)
    bits = code.random_bits(20)
    assert (module.table_code.encode(bits) - code.encode(bits)).square().mean() < 0.01


@pytest.mark.parametrize(("bler", "bound", "best_code"), [(1e-2, 1.60, 1.94), (1e-3, 2.17, 2.50), (1e-4, 2.62, 2.98)])
def test_the_normal_approximation_lies_between_the_sphere_packing_bound_and_the_best_known_code(bler, bound, best_code):
    assert bound < bound_ebn0_db(64, 128, bler) <= best_code
