"""Training a receiver, on simulated faults and on a radio's own samples."""

from pathlib import Path

import numpy as np
import pytest
import torch
from lightning import Trainer

import zoo
from datamodules import WifiFaultsDataModule, WifiSamplesDataModule
from lightning_modules import DecoderModule, ReceiverModule
from lightning_modules.recipes.receiver import receiver_loss
from tests.support import wifi_radio as radio
from tests.support.frames import samples, write_sigmf
from zoo.models import NeuralReceiver
from zoo.models.receiver.em import Em

pytestmark = pytest.mark.usefixtures("workdir")

QUIET = {"enable_progress_bar": False, "enable_model_summary": False, "enable_checkpointing": False, "logger": False}


def wrong_signs(batch):
    llr, _ = Em()(batch.symbols, batch.estimates, torch.zeros_like(batch.signs))
    return float((llr * batch.signs < 0).sum() / batch.signs.abs().sum())


def test_simulated_fields_and_headers_carry_their_labels(monkeypatch):
    monkeypatch.setattr("datamodules.wifi_frames._HEADER_SHARE", 0.5)
    data = WifiFaultsDataModule(60)
    batches = [data.train_batch(number) for number in range(12)]
    assert len({(batch.code is None, batch.mode.mcs is None) for batch in batches}) == 4
    assert all(0 < wrong_signs(batch) < 0.3 for batch in batches)
    assert torch.equal(data.train_batch(3).symbols.samples, batches[3].symbols.samples)


def test_recorded_frames_are_labelled_by_their_own_bytes():
    modes, rng = [{"mbps": 36}, {"mcs": 2, "short_gi": True}], np.random.default_rng(0)
    frames = [radio.transmit(zoo.wifi.with_fcs(rng.bytes(40)), seed=1 + 9 * i, **modes[i % 2]) for i in range(10)]
    Path("captures").mkdir()
    sent, _ = radio.in_a_row([*frames, radio.transmit(bytes(range(40)), 6)])  # The last has no valid FCS.
    write_sigmf("captures/a", samples(sent, sample_rate=25e6), 25e6)
    data = WifiSamplesDataModule("captures", held_out=0.2)
    assert data.describe()["summary"].startswith("8 recorded frames")
    batches = [*map(data.train_batch, range(4)), *data.validation_batches(0)]
    assert {len(batch.symbols.frequency) for batch in batches} == {4, 1}
    assert all(wrong_signs(batch) == 0 for batch in batches)


def test_a_folder_that_gives_no_labels_says_so():
    np.ones(5000, np.complex64).tofile("a.cf32")
    np.ones(5000, np.float32).tofile("a.f32")
    for name, rate, message in (
        ("a.cf32", None, "a.cf32: .* give --sample-rate"),
        ("a.cf32", 20e6, "no frame in a.cf32 passes"),
        ("a.f32", None, "a.f32: it holds LLRs"),
    ):
        with pytest.raises(ValueError, match=message):
            WifiSamplesDataModule(name, rate)


def test_training_lowers_the_loss():
    model, data = NeuralReceiver(4, 4, rounds=1, feedback=0), WifiFaultsDataModule(40)
    batch = data.train_batch(0)
    data.train_batch = lambda *_, **__: batch
    before = receiver_loss(model, batch, torch.Generator().manual_seed(0))
    module = ReceiverModule(model, optimizer="adam", lr=5e-3, warmup_steps=0)
    Trainer(max_steps=15, limit_val_batches=0, **QUIET).fit(module, data)
    assert receiver_loss(model, batch, torch.Generator().manual_seed(0)) < before - 0.002


def test_each_module_refuses_the_others_model():
    with pytest.raises(ValueError, match="trains a Receiver, which adaptive is not"):
        ReceiverModule(start_from="adaptive-conv-wifi")
    with pytest.raises(ValueError, match="trains a Decoder, which neural-receiver is not"):
        DecoderModule(start_from="neural-receiver-wifi")
