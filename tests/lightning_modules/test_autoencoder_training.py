"""Autoencoders of any size, and what lets them learn their own codes."""

import copy
import math

import pytest
import torch
from lightning import Trainer
from torch import nn

import zoo
from datamodules import MessageDataModule, Phase
from lightning_modules import AutoencoderModule, CodeSearchModule, ExportModel
from lightning_modules.union_bound import clustered_flips, pairwise_error
from tests.support.small_models import QUIET, SMALL
from zoo.channels import Rayleigh
from zoo.models import Autoencoder, ProductAe, SerialAe, TurboAe
from zoo.models.autoencoder.growing import grown
from zoo.models.autoencoder.mingru import MinGru

pytestmark = [pytest.mark.usefixtures("workdir"), pytest.mark.filterwarnings("ignore:the run ends at BER")]
PRODUCT = {"encoder_width": 8, "encoder_depth": 2, "width": 8, "column_width": 8, "depth": 2, "iterations": 1}


@zoo.register("test-linear-autoencoder")
class LinearAutoencoder(Autoencoder):
    def __init__(self, k=4, n=8, outputs=4):
        super().__init__(k, n, nn.Linear(k, n), nn.Linear(n, outputs))


def fit(module, steps, channel="Awgn", checkpoint=None):
    data = MessageDataModule([Phase("joint", 16, (3, 5))], channel=channel, eval_blocks=64)
    trainer = Trainer(max_steps=steps, callbacks=[ExportModel()], num_sanity_val_steps=0, **QUIET)
    trainer.fit(module, data, ckpt_path=checkpoint)
    return trainer


@pytest.mark.parametrize(
    ("kind", "options", "size"),
    [
        (TurboAe, SMALL | {"k": 11, "rate": "1/3", "encoder_candidate": "positive"}, (33, 11)),
        (TurboAe, SMALL | {"rate": "1/4", "encoder": "cnn", "circular": True}, (64, 16)),
        (SerialAe, SMALL | {"rate": "1/3", "encoder": "mingru", "encoder_width": 4, "circular": True}, (48, 16)),
        (ProductAe, PRODUCT | {"row_code": [7, 4], "column_code": [5, 3]}, (35, 12)),
        (LinearAutoencoder, {}, (8, 4)),
    ],
)
def test_the_size_is_given_once_and_the_model_trains_and_opens(kind, options, size, monkeypatch):
    monkeypatch.setattr(zoo.models.autoencoder.base.Encoder.store_statistics.__wrapped__, "__defaults__", (1 << 14,))
    module = AutoencoderModule(start_from=kind(**options), optimizer="adam", union_bound=1, knee=0.5)
    before = module.decoder.code
    fit(module, 2, "Rayleigh")
    model = zoo.load("./model")
    assert (model.code.n, model.code.k) == size
    assert model.code != before
    bits = model.code.random_bits(400)
    assert model.code.encode(bits).square().mean().item() == pytest.approx(1, rel=0.1)
    assert model(Rayleigh().send(model.code, bits, 3.0), model.code).shape == bits.shape


def test_each_network_sees_every_branch_in_its_own_order():
    model = TurboAe(**SMALL, rate="1/4")
    order, places = model.encoder.interleaver, torch.arange(16.0)
    natural, interleaved = model.views(torch.stack([places, places[order]] * 2, -1).reshape(1, -1))
    assert torch.equal(natural[0], places[:, None].expand(-1, 4))
    assert torch.equal(interleaved[0], places[order, None].expand(-1, 4))


def test_a_positive_candidate_is_the_published_function():
    layer = MinGru(1, "positive")
    layer.load_state_dict({"project.weight": torch.tensor([[0.0], [1.0]]), "project.bias": torch.tensor([30.0, 0.0])})
    assert layer.step(torch.tensor([[-2.0], [3.0]])).flatten().tolist() == pytest.approx([1 / (1 + math.e**2), 3.5])


@pytest.mark.parametrize(
    ("kind", "options", "sizes"),
    [
        (TurboAe, SMALL, {"width": 11, "depth": 4, "encoder_depth": 3}),
        (SerialAe, SMALL | {"encoder_width": 6}, {"width": 9, "encoder_width": 10, "encoder_depth": 3}),
        (ProductAe, PRODUCT, {"column_width": 12, "depth": 3, "encoder_width": 9}),
    ],
)
def test_a_grown_model_starts_with_the_same_output_and_can_use_its_new_weights(kind, options, sizes):
    model = kind(**options).eval()
    larger = grown(model, **sizes)
    bits, received = model.code.random_bits(5), torch.randn(5, model.code.n)
    assert larger.config.items() >= sizes.items()
    torch.testing.assert_close(larger.code.encode(bits), model.code.encode(bits))
    torch.testing.assert_close(larger.read(received), model.read(received))
    larger.read(received).square().sum().backward()
    assert larger.stages[0].out.weight.grad[:, -1].any()


def test_the_bound_of_uncoded_bpsk_counts_its_single_errors():
    flips, patterns = clustered_flips(40_000, torch.randperm(64), torch.Generator().manual_seed(0))
    assert flips.sum(1).unique().tolist() == [1, 2, 3, 4]
    bound = (patterns * pairwise_error(2 * flips, 0.05, fading=False)).mean()
    assert bound.item() == pytest.approx(64 * math.erfc(10**0.5) / 2, rel=0.1)
    assert pairwise_error(torch.tensor([[2.0, 2.0]]), 0.5, fading=True).item() == pytest.approx(1 / 8)


@pytest.mark.parametrize(
    ("bound_ebn0_db", "target", "counts"), [(0.0, None, True), (9.0, None, False), (0.0, 100, False), (9.0, 1e-9, True)]
)
def test_the_bound_counts_only_above_its_target_or_while_the_decoder_keeps_up(bound_ebn0_db, target, counts):
    model = LinearAutoencoder()
    model.encoder.network.weight.data = torch.eye(4).repeat(2, 1) + 0.1 * model.encoder.network.weight.data

    def gradient(weight):
        bound = {"union_bound": weight, "bound_ebn0_db": bound_ebn0_db, "bound_target": target}
        module = AutoencoderModule(start_from=copy.deepcopy(model), **bound)
        gradients = []
        module.decoder.encoder.network.weight.register_hook(lambda values: gradients.append(values.clone()))
        fit(module, 1)
        return gradients[0]

    assert torch.allclose(gradient(1), gradient(2), atol=1e-5) != counts


@pytest.mark.parametrize("kind", [TurboAe, SerialAe])
def test_earlier_iterations_count_as_decoders_that_stop_there(kind):
    model = kind(**SMALL | {"iterations": 6}, shared=True)
    batch = MessageDataModule([Phase("joint", 8, (3, 5))], k=16, n=32).train_batch(0)

    def loss(iterations, weight=0):
        model.iterations = iterations
        return AutoencoderModule(start_from=model, earlier_iterations=weight).loss(batch, 0)

    torch.testing.assert_close(loss(6, weight=3), (loss(3) + loss(4) + loss(5) + loss(6)) / 4)


@pytest.mark.parametrize("channel", ["Awgn", "Rayleigh", "Bursty:probability=0.1", "StudentT"])
def test_training_and_evaluation_meet_the_same_channel_and_uncoded_rate(channel):
    data = MessageDataModule([Phase("joint", 2000, (4, 4))], k=50, n=50, eval_ebn0_db=4, channel=channel)
    batch = data.train_batch(0)
    trained = 2 * batch.received(torch.ones(2000, 50)) / batch.variance
    n0 = 2 * batch.variance
    evaluated = zoo.channels.Channel.of(channel)._transmit_symbols(torch.ones(2000, 50), n0, torch.manual_seed(0))
    for llr in (trained, evaluated):
        assert (llr < 0).float().mean().item() == pytest.approx(data.uncoded_ber(), rel=0.08)
        if data.channel.with_genie() == data.channel:
            assert (-llr.abs()).sigmoid().mean().item() == pytest.approx(data.uncoded_ber(), rel=0.05)


@pytest.mark.parametrize("channel", ["Bursty", "StudentT:dof=4.0"])
def test_the_encoder_learns_through_impulsive_noise(channel):
    module = AutoencoderModule(LinearAutoencoder(), optimizer="adam", lr=0.05, encoder_lr=0.05, warmup_steps=0)
    before = module.decoder.encoder.network.weight.clone()
    trainer = fit(module, 40, channel)
    assert not torch.equal(module.decoder.encoder.network.weight, before)
    assert trainer.callback_metrics["val/ber"] < 0.2
    assert zoo.load("./model").history[-1]["data"]["summary"].endswith(channel)


@pytest.mark.parametrize("phases", [["joint"], ["encoder", "decoder"]])
def test_a_frozen_encoder_keeps_its_code(phases):
    module = AutoencoderModule(LinearAutoencoder(), encoder_lr=0.1, lr=0.1, optimizer="adam")
    module.decoder.encoder.requires_grad_(False)
    code, weights = module.decoder.code, module.decoder.decoder.weight.clone()
    data = MessageDataModule([Phase(part, 8, (3, 5)) for part in phases], eval_blocks=8)
    Trainer(max_steps=4, callbacks=[ExportModel()], **QUIET).fit(module, data)
    assert zoo.load("./model").code == code
    assert not torch.equal(module.decoder.decoder.weight, weights)
    assert not module.decoder.encoder.network.weight.requires_grad


def power(model):
    return model.code.encode(model.code.random_bits(20_000)).square().mean().item()


@pytest.mark.parametrize("mode", ["train", "eval"])
def test_the_power_is_one_whoever_trained_the_encoder(mode):
    LinearAutoencoder().save_pretrained("start")
    model, copied = zoo.load("./start", trainable=True).train(mode == "train"), LinearAutoencoder()
    optimizer = torch.optim.Adam(model.parameters(), 0.1)
    for _ in range(5):
        symbols = model.encoder(torch.randint(2, (500, 4)).float())
        assert symbols.square().mean().item() == pytest.approx(1, rel=0.1)
        (-symbols[:, 0].square().mean()).backward()
        optimizer.step()
    copied.load_state_dict(model.state_dict())
    model.save_pretrained("tuned")
    assert [power(each) for each in (model, copied, zoo.load("./tuned"))] == pytest.approx([1] * 3, rel=0.02)


def test_a_checkpoint_from_before_any_validation_has_unit_power():
    trainer = Trainer(max_steps=2, limit_val_batches=0, **QUIET)
    trainer.fit(AutoencoderModule(LinearAutoencoder(), encoder_lr=0.1), MessageDataModule([Phase("joint", 8, (3, 5))]))
    trainer.save_checkpoint("early.ckpt")
    assert power(AutoencoderModule.load_from_checkpoint("early.ckpt").decoder) == pytest.approx(1, rel=0.02)
    older = torch.load("early.ckpt")
    older["fec_zoo"]["format_version"] = 2
    older["state_dict"]["decoder.encoder.deviation"].fill_(4)
    torch.save(older, "older.ckpt")
    assert power(AutoencoderModule.load_from_checkpoint("older.ckpt").decoder) == pytest.approx(1, rel=0.02)


def leading_in(**settings):
    torch.manual_seed(0)
    fixed = {"union_bound": 1, "schedule": "constant", "encoder_lr": 0.05, "optimizer": "adam", "warmup_steps": 2}
    return AutoencoderModule(LinearAutoencoder(), **fixed | settings)


def test_in_the_lead_in_the_encoder_alone_learns_and_lowers_the_bound():
    module, bounds = leading_in(lead_in_steps=30, lead_in_bound=1e-30), []
    decoder, loss = module.decoder.decoder.weight.clone(), module.loss
    module.loss = lambda *batch: (value := loss(*batch), bounds.append(value.item()))[0]
    fit(module, 30)
    assert torch.equal(module.decoder.decoder.weight, decoder)
    assert sum(bounds[-10:]) < sum(bounds[:10]) / 2


def test_the_lead_in_ends_at_its_bound_and_the_decoder_then_warms_up():
    module = leading_in(lead_in_steps=30, lead_in_bound=1e3, lr=0.03)
    trainer = fit(module, 2)
    assert module.lead_in_end == 1
    assert trainer.optimizers[1].param_groups[0]["lr"] == pytest.approx(0.01)


def test_after_a_lead_in_the_bound_is_pressed_to_its_target_by_degrees():
    module, pressures = leading_in(lead_in_steps=1, union_bound=1, bound_target=1e-3), []
    loss = module.loss
    module.loss = lambda *batch: (pressures.append(module.pressure()), loss(*batch))[1]
    fit(module, 10)
    assert pressures == pytest.approx([0, 0, 0, 1 / 9, 3 / 9, 5 / 9, 7 / 9, 1, 1, 1])


@pytest.mark.parametrize("bound", [1e-30, 1e3], ids=["within it", "after its early end"])
def test_a_run_with_a_lead_in_resumes_as_an_unbroken_one(bound):
    unbroken, half, resumed = (leading_in(lead_in_steps=4, lead_in_bound=bound) for _ in range(3))
    fit(unbroken, 7)
    fit(half, 2).save_checkpoint("half.ckpt")
    fit(resumed, 7, checkpoint="half.ckpt")
    assert resumed.lead_in_end == unbroken.lead_in_end
    torch.testing.assert_close(resumed.state_dict(), unbroken.state_dict(), atol=0, rtol=0)


def test_a_run_that_ends_no_better_than_uncoded_bpsk_says_so():
    with pytest.warns(UserWarning, match="no better than uncoded BPSK's 2.3e-02; try --model.union_bound=1"):
        trainer = fit(AutoencoderModule(start_from=LinearAutoencoder()), 2)
    assert trainer.callback_metrics["val/uncoded_ber"] == pytest.approx(0.0229, abs=1e-4)


def test_a_resumed_run_with_the_bound_ends_as_an_unbroken_one():
    def module():
        torch.manual_seed(0)
        return AutoencoderModule(start_from=LinearAutoencoder(), union_bound=1, schedule="constant", encoder_lr=0.1)

    unbroken, resumed = module(), module()
    fit(unbroken, 6)
    fit(module(), 3).save_checkpoint("half.ckpt")
    fit(resumed, 6, checkpoint="half.ckpt")
    torch.testing.assert_close(resumed.state_dict(), unbroken.state_dict(), atol=0, rtol=0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: TurboAe(rate="2/3"), "rate must be 1/2, 1/3 or 1/4"),
        (lambda: TurboAe(retries=-1), "retries"),
        (lambda: AutoencoderModule(start_from=LinearAutoencoder(), bound_target=1e-4), "needs a union_bound"),
        (lambda: AutoencoderModule(start_from=LinearAutoencoder(), earlier_iterations=1), "two or more iterations"),
        (lambda: CodeSearchModule(start_from=TurboAe(**SMALL), knee=1), "does not take knee"),
        (lambda: ProductAe(row_code=[4, 8]), "the message bits of row_code"),
        (lambda: grown(TurboAe(**SMALL), encoder_width=9), "not in encoder_width"),
        (lambda: grown(TurboAe(**SMALL), width=4), "to grow, width"),
        (lambda: LinearAutoencoder(outputs=5).read(torch.ones(2, 8)), r"must return shape \(2, 4\)"),
        (lambda: MessageDataModule([Phase("joint", 2, (0, 0))], channel="MimoOfdm"), "cannot carry the real symbols"),
        (lambda: CodeSearchModule(start_from=TurboAe(**SMALL, rate="1/3", circular=True, shared=True)), "rate 1/2"),
    ],
)
def test_a_mistake_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
