"""The turbo polar neuron and the weighted SCAN."""

import pytest
import torch
from lightning import Trainer

import zoo
from benchmarks import published_weights as published
from datamodules import CodedDataModule, ExtrinsicDataModule
from lightning_modules import NeuronModule, TinyTurboModule, WeightedScanModule
from tests.support.helpers import transmit
from zoo.algorithms.polar_trees import EARLIER_ROLE
from zoo.codes import TurboPolar
from zoo.models import WeightedScan
from zoo.store.folder import weights_sha256

QUIET = {"enable_progress_bar": False, "enable_checkpointing": False, "logger": False, "limit_val_batches": 0}


def test_the_papers_neuron_is_its_equation_and_a_factor_of_0_7():
    model, x = zoo.load("turbo-polar-nn-paper"), torch.linspace(-17, 17, 35)
    hidden = torch.tanh(0.042 * (2 * (x + 17.794) / (16.96 + 17.794) - 1) - 0.0011)
    torch.testing.assert_close(model.scaled(x), (23.8036 * hidden + 0.0251 + 1) / 2 * (11.872 + 12.456) - 12.456)
    torch.testing.assert_close(model.scaled(x), 0.7 * x, atol=0.03, rtol=0)
    assert weights_sha256(model) == weights_sha256(published.polar_neuron())


def test_the_neuron_is_fitted_to_the_correlation_rule():
    data = ExtrinsicDataModule([TurboPolar(64)], 2.5, batch_size=100)
    pairs, module = data.train_batch(0), NeuronModule(architecture="polar-neuron", optimizer="adam", lr=5e-2)
    factors = (pairs.scaled / pairs.extrinsic).reshape(100, 64).nanmedian(1).values
    assert 0.599 < factors.min() < 0.8 < factors.max() <= 1
    Trainer(max_steps=200, **QUIET).fit(module, data)
    assert module.decoder.input_range.tolist() == [pairs.extrinsic.min(), pairs.extrinsic.max()]
    assert module.loss(pairs, 0) < 0.03 * pairs.scaled.square().mean()


def test_the_neurons_data_must_be_turbo_polar():
    with pytest.raises(ValueError, match="takes TurboPolar codes"):
        ExtrinsicDataModule(["LteTurbo:k=40"], 1.0)


def test_weights_of_one_are_plain_scan():
    model, code = WeightedScan([16]).requires_grad_(False), TurboPolar(16)
    model.sizes["16"].exchange.fill_(1)
    llr = transmit(code, 20, 1.0)[1]
    assert torch.equal(model(llr, code), zoo.load("scan")(llr, code))
    with pytest.raises(ValueError, match="has weights for k=16"):
        model(torch.zeros(96), TurboPolar(32))


def test_the_loss_reaches_every_kind_of_weight_and_ignores_the_scale():
    module = TinyTurboModule(start_from=WeightedScan([16]), magnitude=6, every_half=True, block_clip=0.8)
    (group,) = CodedDataModule([TurboPolar(16)], 1.0).train_batch(0)
    loss = module.loss([group], 0)
    loss.backward()
    assert all(weight.grad.any() and weight.grad.isfinite().all() for weight in module.parameters())
    assert module.loss([group._replace(llr=8 * group.llr)], 0).item() == pytest.approx(loss.item())


def test_the_fused_weighted_scan_is_the_loop():
    model, code = zoo.load("turbo-polar-e2e"), TurboPolar(64)
    llr = transmit(code, 20, 4.0)[1]
    torch.testing.assert_close(model(llr, code), model(llr.clone().requires_grad_(), code), atol=1e-2, rtol=1e-3)


def test_memory_of_weight_zero_changes_nothing_and_a_little_helps():
    code, plain, model = TurboPolar(64), WeightedScan([64]), WeightedScan([64], memory=True).requires_grad_(False)
    bits, llr = transmit(code, 8000, 2.0)
    expected = plain.requires_grad_(False)(llr, code)
    assert ((model(llr, code) > 0) != bits).sum() < ((expected > 0) != bits).sum()
    model.sizes["64"].by_depth[:, EARLIER_ROLE] = 0
    assert torch.equal(model(llr, code), expected)


@pytest.mark.parametrize("stop", [None, "sdr", "correlation"])
def test_each_block_keeps_its_own_memory(stop):
    model, code = WeightedScan([32], stop=stop, memory=True).requires_grad_(False), TurboPolar(32)
    llr = transmit(code, 100, 1.5)[1]
    fused = model.decode(llr, code)
    assert torch.equal(model(llr[-1], code), fused.logits[-1])
    looped = model.decode(llr.requires_grad_(), code)  # A gradient takes the loop step by step.
    assert torch.equal(looped.iterations, fused.iterations)
    assert len(fused.iterations.unique()) > 2 or stop is None
    torch.testing.assert_close(looped.logits, fused.logits, atol=1e-2, rtol=1e-3)


def test_perturbing_the_weights_mends_a_bad_factor():
    model, code = WeightedScan([16]), TurboPolar(16)
    with torch.no_grad():
        model.sizes["16"].exchange.fill_(0.2)
    bits, llr = transmit(code, 4000, 2.0)
    before = ((model(llr, code) > 0) != bits).sum()
    module = WeightedScanModule(start_from=model, pairs=6, optimizer="adam", lr=2e-2, warmup_steps=0)
    Trainer(max_steps=25, **QUIET).fit(module, CodedDataModule([code], 2.0, batch_size=1024))
    assert ((model(llr, code) > 0) != bits).sum() < 0.9 * before
