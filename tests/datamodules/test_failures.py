"""Training on saved failures."""

import pytest
import torch

import zoo
from datamodules import FailuresDataModule
from lightning_modules.cli import main as lightning

CODE, DECODER = zoo.codes.LteTurbo(40), "max-log-map"


@pytest.fixture(autouse=True)
def failures(workdir):
    zoo.evaluate(DECODER, CODE, [1.0, 1.1], save_failures="f.npz", max_failures=30)


def lost(group):
    return ((zoo.load(DECODER)(group.llr, CODE) > 0) != group.bits).any(1)


def noise(groups):
    return {tuple(row.tolist()) for group in groups for row in group.llr.abs()}


def test_failures_get_new_messages_and_still_fail_and_the_held_out_ones_are_never_trained_on():
    data = FailuresDataModule("f.npz", batch_size=400, fresh=0.25, eval_blocks=100)
    fresh, hard = data.train_batch(0)
    assert (len(fresh.bits), len(hard.bits.unique(dim=0))) == (100, 300)
    assert lost(hard).all() and 0 < lost(fresh).sum() < 50
    assert torch.equal(data.train_batch(0)[1].llr, hard.llr)
    held = [group for _, group in data.val_dataloader()]
    assert len(noise(held)) + len(noise([hard])) == len(noise([*held, hard])) == 60


def test_fresh_blocks_may_have_another_channel():
    fresh, _ = FailuresDataModule("f.npz", channel="Quantized:bits=2").train_batch(0)
    assert len(fresh.llr[0].unique()) <= 3


@pytest.mark.slow
def test_lightning_fits_on_them(capsys):
    data = ["--data=datamodules.FailuresDataModule", "--data.path=f.npz", "--data.eval_blocks=16"]
    model = ["--model=lightning_modules.DecoderModule", "--model.start_from=tinyturbo-lte"]
    lightning(
        ["fit", *model, *data, "--trainer.max_steps=2", "--trainer.logger=false", "--trainer.default_root_dir=run"]
    )
    record = zoo.load("./run/model").history[-1]
    assert record["steps"] == 2 and "failures of LteTurbo:k=40" in record["data"]["summary"]


def test_too_few_failures_and_bad_shares_are_refused():
    zoo.evaluate(DECODER, CODE, 20, save_failures="none.npz", max_blocks=16)
    zoo.evaluate(DECODER, CODE, 0, save_failures="one.npz", max_failures=1)
    for path, options, message in [
        ("none.npz", {}, "holds no failures"),
        ("one.npz", {}, "give held_out=0"),
        ("f.npz", {"fresh": 1}, "fresh must be at least 0 and below 1"),
    ]:
        with pytest.raises(ValueError, match=message):
            FailuresDataModule(path, **options)
