"""A user's own network and data, and Lightning's own tools."""

import json
from functools import partial
from pathlib import Path

import pytest
import torch
from lightning import LightningDataModule, Trainer
from lightning.pytorch.callbacks import EarlyStopping, LearningRateFinder, ModelCheckpoint
from lightning.pytorch.tuner import Tuner
from torch.utils.data import DataLoader

import zoo
from datamodules import CodedDataModule, Group, GroupDataModule
from lightning_modules import DecoderModule, ExportModel, PeriodicCheckpoint, TinyTurboModule, default_callbacks
from lightning_modules.cli import main
from lightning_modules.precision import bfloat16_autocast, check_precision
from tests.support.custom_network import Dense
from tests.support.helpers import run, short_run, transmit
from tests.support.small_models import QUIET
from zoo.codes import LteTurbo
from zoo.store.folder import weights_sha256

pytestmark = pytest.mark.usefixtures("workdir")
CODE, HALF = LteTurbo(40), LteTurbo(40, "1/2")


class Unregistered(zoo.Decoder):
    """One weight for the systematic bits, which starts with the wrong sign."""

    def __init__(self):
        super().__init__()
        self.gain = torch.nn.Parameter(-torch.ones(()) / 10)

    def estimate(self, llr, code):
        return self.gain * code.combine(llr)[:, : code.k]


class Weighted(DecoderModule):
    def __init__(self, weight=1.0, notes=Path("notes"), **kwargs):
        super().__init__(**kwargs)
        self.weight = weight

    def loss(self, batch, number):
        return self.weight * super().loss(batch, number)


class BuildsItsOwn(DecoderModule):
    def __init__(self, gain=0.25, **kwargs):
        super().__init__(Dense(gains=[gain]), optimizer="adam", **kwargs)


class TakesAModel(DecoderModule):
    def __init__(self, model, gain=0.25):
        super().__init__(model, optimizer="adam")


def group(code, blocks, seed=0):
    return Group(code, *transmit(code, blocks, 6.0, seed))


def single_blocks():
    """As a dataset of recordings has them: NumPy arrays, of two codes, with bits that are no floats."""
    groups = group(CODE, 12), group(HALF, 8)
    return [
        Group(x.code, bits.bool().numpy(), llr.double().numpy())
        for x in groups
        for bits, llr in zip(*x[1:3], strict=True)
    ]


def data(**settings):
    return CodedDataModule([CODE], 4.0, **{"batch_size": 8, "eval_blocks": 64} | settings)


class Stream(torch.utils.data.IterableDataset):
    def __iter__(self):
        return (group(CODE, 4, seed) for seed in range(5))


@pytest.mark.filterwarnings("ignore:the run's length is unknown")
@pytest.mark.parametrize(
    "loader",
    [
        DataLoader(single_blocks(), batch_size=4, shuffle=True),
        DataLoader([group(CODE, 4, seed) for seed in range(5)], batch_size=None),
        DataLoader([[group(CODE, 2, seed), group(HALF, 2, seed)] for seed in range(5)]),
        DataLoader(Stream(), batch_size=None),
    ],
    ids=["blocks", "groups", "lists", "stream"],
)
def test_an_unregistered_decoder_trains_on_a_plain_loader(loader):
    network = Unregistered()
    Trainer(max_epochs=2, **QUIET).fit(DecoderModule(network, lr=0.1, optimizer="adam", warmup_steps=0), loader)
    assert network.gain > 0
    assert network.history[-1]["steps"] == 10
    assert network.history[-1]["data"] == {"batch_size": 4, "summary": "a DataLoader"}


def test_a_users_datamodule_is_validated_by_its_codes_and_after_its_last_epoch():
    class Recorded(LightningDataModule):
        def train_dataloader(self):
            return DataLoader(single_blocks(), batch_size=4)

        val_dataloader = train_dataloader

    network = Unregistered()
    module = DecoderModule(network, lr=0.1, warmup_steps=0)
    trainer = Trainer(max_epochs=2, check_val_every_n_epoch=None, val_check_interval=7, **QUIET)
    trainer.fit(module, Recorded())
    assert [point["step"] for point in module.curve] == [0, 7, 10]
    assert trainer.optimizers[0].param_groups[0]["lr"] == pytest.approx(0.1 * 0.005)  # The schedule has run its course.
    for label, (code, bits, llr, *_) in (("10_33", group(CODE, 12)), ("1_2", group(HALF, 8))):
        assert module.last_validation[f"val/bit_errors/{label}"] == ((network(llr, code) > 0) != bits).sum() > 0


def test_each_validation_loader_has_its_own_figures():
    network, groups = Unregistered(), (group(CODE, 3), group(CODE, 5, seed=1))
    loaders = [DataLoader([each], batch_size=None) for each in groups]
    found = Trainer(**QUIET).validate(DecoderModule(network), loaders, verbose=False)[0]
    errors = [((network(llr, code) > 0) != bits).sum() for code, bits, llr, *_ in groups]
    assert [found["val/bit_errors/10_33"], found["val/bit_errors/10_33_loader1"]] == errors


def test_a_subclass_of_our_datamodules_gives_two_hooks_and_gets_every_default_callback(workdir):
    class Own(GroupDataModule):
        def draw_training(self, number, generator):
            return self.draw_evaluation(8, generator, 0.0)

        def draw_evaluation(self, blocks, generator, shift_db):
            bits = CODE.random_bits(blocks, generator)
            return [Group(CODE, bits, zoo.channels.Awgn().send(CODE, bits, 4.0, generator))]

    Trainer(max_steps=3, callbacks=default_callbacks(), default_root_dir="run").fit(DecoderModule(Dense()), Own(8))
    assert "| Own | soap, 0.003 | 3 × 8 |" in (workdir / "run/model/README.md").read_text()
    assert (workdir / "run/run.png").exists() and (workdir / "run/checkpoints/last.ckpt").exists()


@pytest.mark.parametrize(
    ("batch", "message"),
    [
        ((torch.ones(2, 132), torch.ones(2, 40)), "Group or a list of them, got Tensor"),
        (Group(CODE, -torch.ones(2, 40), torch.ones(2, 132)), "bits must be 0 or 1"),
        (Group(CODE, torch.ones(1, 40), torch.ones(2, 132)), "LLRs for each block"),
        (group(HALF, 2), "built for another size"),
    ],
)
def test_a_wrong_batch_is_named(batch, message):
    with pytest.raises(ValueError, match=message):
        Trainer(max_steps=1, **QUIET).fit(DecoderModule(Dense()), DataLoader([batch], batch_size=None))


def test_a_model_that_cannot_be_exported_is_refused_before_it_is_trained():
    module = DecoderModule(Unregistered())
    with pytest.raises(ValueError, match=r"@zoo\.register"):
        Trainer(max_steps=1, callbacks=[ExportModel()], **QUIET).fit(module, data())
    assert module.global_step == 0


def saved(module, steps=2):
    trainer = Trainer(max_steps=steps, limit_val_batches=0, **QUIET)
    trainer.fit(module, data())
    trainer.save_checkpoint("saved.ckpt")
    return "saved.ckpt"


def test_a_subclasss_own_argument_is_a_hyperparameter_and_comes_back():
    module = Weighted(2.5, model=Dense(), lr=0.01)
    assert (module.hparams.weight, module.hparams.lr, module.hparams.schedule) == (2.5, 0.01, "linear")
    loaded = Weighted.load_from_checkpoint(saved(module))
    assert (loaded.weight, loaded.lr, weights_sha256(loaded.decoder)) == (2.5, 0.01, weights_sha256(module.decoder))
    assert Weighted.load_from_checkpoint("saved.ckpt", weight=3.0).weight == 3
    loaded.export("model")
    assert zoo.load("./model").history[-1].items() >= {"weight": 2.5, "notes": "notes", "steps": 2}.items()


@pytest.mark.parametrize("make", [partial(BuildsItsOwn, 0.5), lambda: TakesAModel(Dense(gains=[0.5]))])
def test_a_subclass_comes_back_however_it_gets_its_model(make):
    module = make()
    loaded = type(module).load_from_checkpoint(saved(module))
    assert (loaded.decoder.gain, weights_sha256(loaded.decoder)) == (0.5, weights_sha256(module.decoder))


def test_an_unregistered_decoder_is_handed_to_its_checkpoint():
    module = DecoderModule(Unregistered())
    assert DecoderModule.load_from_checkpoint(saved(module), model=Unregistered()).decoder.gain == module.decoder.gain


def test_each_fit_of_a_module_has_its_own_record():
    module = DecoderModule(Dense())
    for steps in (2, 3):
        saved(module, steps)
    assert [record["steps"] for record in module.decoder.history] == [2, 3]
    module.decoder.layer.weight.data *= 2
    module.export("model")
    assert [record.get("changed_since") for record in zoo.load("./model").history] == [None, True]


def test_the_tuner_finds_a_rate_and_leaves_no_trace():
    module = DecoderModule(Dense(), optimizer=torch.optim.SGD, warmup_steps=0)
    trainer, before, source = Trainer(max_steps=2, **QUIET), weights_sha256(module.decoder), data()
    found = Tuner(trainer).lr_find(
        module, datamodule=source, min_lr=1e-3, max_lr=1e30, num_training=60, early_stop_threshold=None
    )
    assert (module.lr, module.hparams.lr) == (found.suggestion(),) * 2
    assert weights_sha256(module.decoder) == before
    trainer.fit(module, source)
    assert trainer.optimizers[0].param_groups[0]["initial_lr"] == found.suggestion()
    assert [(record["lr"], record["steps"]) for record in module.decoder.history] == [(found.suggestion(), 2)]


def test_the_rate_of_the_finders_callback_is_used():
    module = DecoderModule(Dense(), optimizer="adam", schedule="constant", warmup_steps=0, lr=1e-9)
    trainer = Trainer(max_steps=3, callbacks=[LearningRateFinder(1e-4, 1, 20)], **QUIET)
    trainer.fit(module, data())
    assert trainer.optimizers[0].param_groups[0]["lr"] == pytest.approx(module.decoder.history[-1]["lr"])
    assert module.lr > 1e-4


class Worsening(DecoderModule):
    """It learns for four steps, and then unlearns."""

    def loss(self, batch, number):
        return super().loss(batch, number) * (1 if self.global_step < 4 else -100)


def test_the_best_checkpoint_is_exported_the_last_is_kept_and_a_run_stops_early():
    best, module = ModelCheckpoint(monitor="val/ber"), Worsening(Dense(), optimizer="adam", lr=0.1, warmup_steps=0)
    callbacks = [PeriodicCheckpoint(), ExportModel(), best, EarlyStopping("val/ber", patience=2)]
    settings = QUIET | {"enable_checkpointing": True, "check_val_every_n_epoch": None, "val_check_interval": 4}
    trainer = Trainer(max_steps=100, callbacks=callbacks, default_root_dir="run", **settings)
    trainer.fit(module, data())
    assert torch.load("run/checkpoints/last.ckpt")["global_step"] == module.decoder.history[-1]["steps"] == 12
    exported = zoo.load("./run/model")
    assert [record["steps"] for record in exported.history] == [4]
    assert not exported.history[-1].get("changed_since")
    assert weights_sha256(exported) == weights_sha256(Worsening.load_from_checkpoint(best.best_model_path).decoder)
    assert weights_sha256(exported) != weights_sha256(module.decoder)
    assert trainer.validate(ckpt_path="best", datamodule=data(), verbose=False)[0]["val/ber"] == best.best_model_score


def test_accumulated_batches_step_as_one_larger_batch():
    def trained(blocks, batches):
        torch.manual_seed(0)
        module = DecoderModule(Dense(), optimizer=torch.optim.SGD, lr=0.5, warmup_steps=0)
        loader = DataLoader(single_blocks()[:12], batch_size=blocks)
        Trainer(max_epochs=1, accumulate_grad_batches=batches, **QUIET).fit(module, loader)
        return module.decoder.layer.weight

    torch.testing.assert_close(trained(2, 2), trained(4, 1))
    assert not torch.allclose(trained(2, 1), trained(4, 1))


def test_a_run_with_accumulation_that_dies_after_a_validation_resumes_exactly(monkeypatch):
    flags = ["fit", *short_run("tinyturbo-lte"), "--trainer.accumulate_grad_batches=2", "--data.batch_size=3"]
    flags += ["--trainer.max_steps=5", "--trainer.val_check_interval=2", "--ckpt_path=last"]
    flags += ["--model.optimizer=torch.optim.SGD", "--model.optimizer.momentum=0.9"]
    flags += [
        "--trainer.callbacks+=ModelCheckpoint",
        "--trainer.callbacks.monitor=step",
        "--trainer.callbacks.mode=max",
    ]
    main([*flags, "--trainer.default_root_dir=whole"])
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(DecoderModule, "on_train_batch_start", lambda module, batch, number: 1 / (number != 5))
        main(flags)
    assert torch.load("runs/tinyturbo-lte/checkpoints/last.ckpt")["global_step"] == 2
    main(flags)
    whole, resumed = zoo.load("./whole/model"), zoo.load("./runs/tinyturbo-lte/model")
    assert weights_sha256(resumed) == weights_sha256(whole)
    assert [point["step"] for point in resumed.history[-1]["curve"]] == [0, 2, 4, 5]
    assert "| SGD:momentum=0.9, 0.03 | 5 × 6 |" in Path("whole/model/README.md").read_text()


def test_any_torch_optimiser_is_named_in_yaml_and_comes_back_from_a_checkpoint(workdir):
    optimizer = {"class_path": "torch.optim.RMSprop", "init_args": {"lr": 0.02, "alpha": 0.9}}
    (workdir / "own.yaml").write_text(json.dumps({"model": {"init_args": {"optimizer": optimizer, "lr": None}}}))
    main(["fit", *short_run("tinyturbo-lte"), "--config=own.yaml"])
    module = TinyTurboModule.load_from_checkpoint("runs/tinyturbo-lte/checkpoints/last.ckpt")
    trainer = Trainer(max_steps=1, **QUIET)
    trainer.fit(module, data())
    assert (type(trainer.optimizers[0]), trainer.optimizers[0].defaults["alpha"]) == (torch.optim.RMSprop, 0.9)
    assert module.lr == 0.02


@pytest.mark.parametrize("precision", ["bf16-true", "16-true", "64-true"])
def test_a_precision_that_cannot_work_is_refused_by_name(precision):
    with pytest.raises(ValueError, match=f"precision={precision} cannot work"):
        Trainer(max_steps=1, precision=precision, **QUIET).fit(DecoderModule(Dense()), data())


def test_mixed_bfloat16_trains_and_keeps_away_from_cudnns_recurrent_layers(monkeypatch):
    module = DecoderModule(Unregistered(), optimizer="adam", lr=0.2, warmup_steps=0)
    Trainer(max_steps=3, precision="bf16-mixed", **QUIET).fit(module, data())
    assert module.decoder.gain > 0
    monkeypatch.setattr(torch.cuda, "is_bf16_supported", lambda **_: True)
    recurrent, cuda = zoo.models.CneTurbo(4, 4), torch.device("cuda")
    assert not isinstance(bfloat16_autocast(recurrent, cuda), torch.autocast)
    with pytest.raises(ValueError, match="no bfloat16 for a recurrent layer"):
        check_precision("bf16-mixed", recurrent, cuda)


def test_the_command_leaves_apples_gpu_alone(monkeypatch):
    monkeypatch.setattr("lightning.fabric.accelerators.mps.MPSAccelerator.is_available", lambda: True)
    monkeypatch.setattr("lightning.pytorch.accelerators.MPSAccelerator.is_available", lambda: True)
    main(["fit", *short_run("tinyturbo-lte")])
    assert zoo.load("./runs/tinyturbo-lte/model").history[-1]["device"] == "cpu"


TWO_RANKS = """
import json, torch, zoo
from lightning import Trainer
from torch.utils.data import DataLoader
from datamodules import Group
from lightning_modules import DecoderModule

class Net(zoo.Decoder):
    def __init__(self):
        super().__init__()
        self.gain, self.unused = torch.nn.Parameter(-torch.ones(()) / 10), torch.nn.Parameter(torch.ones(()))

    def estimate(self, llr, code):
        return self.gain * code.combine(llr)[:, : code.k]

torch.manual_seed(0)
codes = [zoo.codes.LteTurbo(40, rate) for rate in ("1/3", "1/2")] * 6  # So each rank validates on one code alone.
blocks = [Group(code, bits := code.random_bits(1)[0], zoo.channels.Awgn().send(code, bits, 3.0)) for code in codes]
net, loader = Net(), DataLoader(blocks, batch_size=2)
module = DecoderModule(net, optimizer="adamw", lr=0.1, warmup_steps=0)
trainer = Trainer(max_epochs=2, devices=2, strategy="ddp", logger=False, enable_checkpointing=False)
trainer.fit(module, loader, loader)
errors = sum(int(((net(x.llr, x.code) > 0) != x.bits).sum()) for x in blocks)
with open(f"rank{trainer.global_rank}.json", "w") as file:
    json.dump([net.gain.item(), net.unused.item(), errors, module.last_validation], file)
"""


@pytest.mark.slow
def test_a_plain_loader_trains_on_two_ranks_and_unused_weights_stay(workdir):
    (workdir / "train.py").write_text(TWO_RANKS)
    run("python", "train.py")
    first, second = (json.loads((workdir / f"rank{rank}.json").read_text()) for rank in (0, 1))
    gain, unused, errors, report = first
    assert (first == second, gain > 0, unused) == (True, True, 1)
    assert report["val/bit_errors/1_3"] + report["val/bit_errors/1_2"] == errors


AUTOENCODER_ON_TWO_RANKS = """
import torch, zoo
from lightning import Trainer
from datamodules import MessageDataModule, Phase
from lightning_modules import AutoencoderModule

torch.manual_seed(0)
module = AutoencoderModule(zoo.models.TurboAe(k=16, width=4, depth=2, iterations=1), optimizer="adam", encoder_lr=0.01)
before = [weight.clone() for weight in module.parameters()]
data = MessageDataModule([Phase(part, 4, (1, 3)) for part in ("encoder", "decoder", "joint")], eval_blocks=4)
Trainer(max_steps=6, devices=2, strategy="ddp", logger=False, enable_checkpointing=False).fit(module, data)
torch.save([before, list(module.parameters())], f"rank{module.global_rank}.pt")
"""


@pytest.mark.slow
def test_the_ranks_of_an_autoencoder_that_trains_in_turns_stay_equal(workdir):
    (workdir / "train.py").write_text(AUTOENCODER_ON_TWO_RANKS)
    run("python", "train.py")
    (before, first), (_, second) = (torch.load(f"rank{rank}.pt") for rank in (0, 1))
    torch.testing.assert_close(first, second, atol=0, rtol=0)
    assert not torch.equal(before[0], first[0]) and not torch.equal(before[-1], first[-1])
