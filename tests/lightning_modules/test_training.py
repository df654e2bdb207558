"""LightningModules and the lightning command."""

import logging
import re
import shutil

import pytest
import torch
import yaml
from lightning import Callback, Trainer
from lightning.pytorch.loggers import CSVLogger

import zoo
from datamodules import CodedDataModule, MessageDataModule, Phase
from lightning_modules import DecoderModule, DistillationModule, ErrorRates, ExportModel, Monitor
from lightning_modules.cli import main
from lightning_modules.cli.configs import shipped_configs
from lightning_modules.optimization import lr_factor
from tests.support.custom_network import Dense
from tests.support.helpers import config_settings, short_run
from zoo.cli import main as zoo_main
from zoo.codes import LteTurbo
from zoo.models.autoencoder.base import Encoder
from zoo.store.folder import weights_sha256

# The others are overlays, and the tutorial's, which the docs' tests run.
CONFIGS = [name for name in shipped_configs() if not name.startswith(("overlays/", "recordings"))]
SHORT = ["--trainer.max_steps=3", "--trainer.val_check_interval=3", "--data.eval_blocks=2"]
QUIET = {"enable_progress_bar": False, "enable_model_summary": False, "enable_checkpointing": False, "logger": False}
TINY = {
    "model": {"class_path": "DecoderModule", "init_args": {"architecture": "cne-turbo", "options": {"hidden": 4}}},
    "data": {
        "class_path": "CodedDataModule",
        "init_args": {"codes": ["LteTurbo:k=40,rate=1/3", "LteTurbo:k=40,rate=1/2"], "ebn0_db": 1, "batch_size": 4},
    },
    "trainer": {"max_steps": 6, "val_check_interval": 3, "limit_val_batches": 1, "logger": False},
}

pytestmark = pytest.mark.usefixtures("workdir")


@pytest.fixture
def tiny(workdir):
    (workdir / "tiny.yaml").write_text(yaml.safe_dump(TINY))
    return "--config=tiny.yaml"


def fit(module, steps, data=None, **settings):
    trainer = Trainer(max_steps=steps, limit_val_batches=0, **QUIET | settings)
    trainer.fit(module, data or CodedDataModule([LteTurbo(40)], 2.0, batch_size=32))
    return trainer


def quick_or_slow(config):
    """Leave other stages and the paper-size models to the slow suite."""
    quick = config in (*zoo.list_models(), "scratch/serial-mingru") and config != "adaptive-conv-wifi"
    return pytest.param(config, marks=[] if quick else [pytest.mark.slow])


@pytest.mark.parametrize("name", [quick_or_slow(config) for config in CONFIGS])
def test_every_config_runs_from_any_folder_and_leaves_a_model(name, monkeypatch):
    store = Encoder.store_statistics
    monkeypatch.setattr(Encoder, "store_statistics", lambda self, bits=None: store(self, 1024))  # It takes seconds.
    main(["fit", *short_run(name)])
    assert zoo.load(f"./runs/{name}/model").history[-1]["steps"] == 3


@pytest.mark.parametrize("name", [name for name in CONFIGS if "cne" in name])
def test_cne_configs_train_at_k_120_on_awgn_and_never_at_rate_5_6(name):
    data = CodedDataModule(**config_settings(name)["data"]["init_args"])
    assert data.channel == zoo.channels.Awgn()
    assert all(code.k == 120 and code.rate <= 0.75 for code in data.codes)


def test_a_users_network_trains_saves_loads_and_evaluates():
    network, code = Dense(), LteTurbo(40)
    before = zoo.evaluate({"net": network}, code, 6).points[6]["net"].ber
    fit(DecoderModule(start_from=network, lr=3e-2), 150, callbacks=[ExportModel()], default_root_dir="run")
    counts = zoo.evaluate({"live": network, "loaded": "./run/model"}, code, 6).points[6]
    assert counts["live"] == counts["loaded"]
    assert counts["loaded"].ber < 0.1 < 0.4 < before
    assert zoo.load("./run/model").config == {"n": 132, "k": 40, "gains": [0.25]}


def test_distillation_approaches_the_teacher():
    module = DistillationModule(architecture="cne-turbo", options={"hidden": 8}, lr=1e-2)
    batch = CodedDataModule([LteTurbo(40)], 2.0, seed=5).train_batch(0)
    before = module.loss(batch, 0).item()
    fit(module, 80)
    assert module.loss(batch, 0).item() < 0.8 * before


def test_error_rates_count_exactly():
    rates = ErrorRates()
    rates.update(torch.tensor([[1.0, -1, 1], [1, 1, 1]]), torch.tensor([[1, 0, 1], [0, 0, 1]]))
    rates.update(torch.tensor([[-1.0, 1, 1]]), torch.tensor([[1, 1, 1]]))
    assert rates.compute() == pytest.approx({"ber": 3 / 9, "bler": 2 / 3, "bit_errors": 3, "block_errors": 2})


def test_validation_reports_each_rate(workdir):
    data = CodedDataModule(["LteTurbo:k=40,rate=1/3", "LteTurbo:k=40,rate=3/4"], 2.0, eval_blocks=100)
    trainer = Trainer(**QUIET | {"logger": CSVLogger(workdir)})
    (found,) = trainer.validate(DecoderModule(start_from="cne-turbo-lte"), data, verbose=False)
    decoder, groups = zoo.load("cne-turbo-lte"), [batch[1] for batch in data.val_dataloader()]
    wrong = torch.cat([(decoder(group.llr, group.code) > 0) != group.bits for group in groups])
    assert found["val/ber/20_27"] == pytest.approx(wrong.float().mean())
    assert found["val/bler/20_27"] == pytest.approx(wrong.any(1).float().mean())
    assert found["val/ber/1_3"] < found["val/ber"] < found["val/ber/20_27"]


def test_frozen_norm_keeps_its_statistics():
    module = DecoderModule(start_from="cne-turbo-lte", freeze_norm=True)
    fit(module, 2)
    assert torch.equal(module.decoder.engine.norm.running_mean, zoo.load("cne-turbo-lte").engine.norm.running_mean)
    assert weights_sha256(module.decoder) != weights_sha256(zoo.load("cne-turbo-lte"))


def test_a_run_starts_from_a_folder_and_loses_no_earlier_model(tiny, workdir):
    main(["fit", tiny])
    first = zoo.load("./runs/tiny/model")
    main(["fit", tiny, "--model.start_from=./runs/tiny/model", "--model.lr=1e-9", "--trainer.max_steps=3"])
    second = zoo.load("./runs/tiny/model")
    assert weights_sha256(zoo.load("./runs/tiny/model-v1")) == weights_sha256(first)
    torch.testing.assert_close(second.head.weight, first.head.weight)
    assert [record["steps"] for record in second.history] == [6, 3]
    assert "--model.lr=1e-9" in (workdir / "runs/tiny/model/README.md").read_text()


def test_a_resumed_run_ends_as_an_unbroken_one(tiny, workdir):
    constant = "--model.schedule=constant"
    main(["fit", tiny, constant, "--trainer.default_root_dir=whole"])
    main(["fit", tiny, constant, "--trainer.max_steps=3"])
    main(["fit", tiny, constant, "--ckpt_path=runs/tiny/checkpoints/last.ckpt"])
    assert weights_sha256(zoo.load("./runs/tiny/model")) == weights_sha256(zoo.load("./whole/model"))
    assert zoo.load("./runs/tiny/model").history[-1]["command"] == f"lightning fit {tiny} {constant}"


def test_a_checkpoint_opens_without_the_folder_that_it_started_from(tiny):
    main(["fit", tiny, "--trainer.default_root_dir=first"])
    main(["fit", tiny, "--model.start_from=./first/model"])
    shutil.rmtree("first")
    module = DecoderModule.load_from_checkpoint("runs/tiny/checkpoints/last.ckpt")
    assert weights_sha256(module.decoder) == weights_sha256(zoo.load("./runs/tiny/model"))


def test_an_interrupted_run_still_leaves_a_model():
    class Interrupt(Callback):
        def on_train_batch_end(self, trainer, *args):
            if trainer.global_step == 2:
                raise KeyboardInterrupt

    with pytest.raises(SystemExit):
        fit(DecoderModule(start_from=Dense()), 10, callbacks=[Interrupt(), ExportModel()], default_root_dir="run")
    assert zoo.load("./run/model").history[-1]["steps"] == 2


@pytest.mark.parametrize(("program", "command"), [(main, "validate"), (zoo_main, "test")])
def test_other_subcommands_report_error_rates_under_both_names(program, command, capsys):
    program([command, "--config=cne-turbo-lte", "--data.eval_blocks=4"])
    assert "/bler/3_4" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "give an architecture"),
        ({"architecture": "tinyturbo", "lr": 1e300}, "lr must be at most 100"),
        ({"architecture": "tinyturbo", "warmup_steps": 10**400}, "warmup_steps must be a whole number from 0 to"),
        ({"architecture": "log-map"}, "no weights to train"),
        ({"architecture": "cne-turbo", "options": {"width": 3}}, "it takes embedding"),
        ({"architecture": "cne-conv", "start_from": "cne-turbo-lte"}, "is a cne-turbo model"),
    ],
)
def test_bad_module_settings_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        DecoderModule(**settings)


def test_an_option_can_be_set_to_null():
    main(["fit", "--config=turbonet-lte-40", *SHORT, "--model.options.positions=null", "--trainer.logger=false"])
    assert zoo.load("./runs/turbonet-lte-40/model").weights.numel() == 18


def test_a_module_names_the_datamodules_that_it_takes():
    with pytest.raises(ValueError, match="needs a CodedDataModule or RecordedDataModule as its datamodule, got Mess"):
        fit(DecoderModule(start_from=Dense()), 1, MessageDataModule([Phase("joint", 2, (0, 0))]))


def test_a_run_that_ends_between_validations_has_a_last_one_and_a_plot(workdir):
    logger = '--trainer.logger={"class_path": "CSVLogger", "init_args": {"save_dir": "log"}}'
    main(["fit", *short_run("tinyturbo-lte"), "--trainer.val_check_interval=2", logger])
    assert [point["step"] for point in zoo.load("./runs/tinyturbo-lte/model").history[-1]["curve"]] == [2, 3]
    assert (workdir / "runs/tinyturbo-lte/run.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", ["cne-turbo-lte", "turbonet-lte-40", "productae"])
def test_a_run_is_in_float32_whatever_the_default_dtype(name, monkeypatch):
    store = Encoder.store_statistics
    monkeypatch.setattr(Encoder, "store_statistics", lambda self, bits=None: store(self, 1024))
    torch.set_default_dtype(torch.float64)
    try:
        main(["fit", *short_run(name), "--trainer.max_steps=1"])
        assert torch.get_default_dtype() == torch.float64
    finally:
        torch.set_default_dtype(torch.float32)
    weights = torch.load(f"runs/{name}/checkpoints/last.ckpt")["state_dict"].values()
    assert {weight.dtype for weight in weights if weight.is_floating_point()} == {torch.float32}


def test_only_codes_with_a_baseline_get_a_gap(workdir):
    class Repetition(zoo.codes.Code):
        k, n = 40, 132

        def encode(self, bits):
            return bits[..., torch.arange(self.n) % self.k]

    class Flips(zoo.channels.Channel):
        def __call__(self, sent, *, ebn0_db, rate, generator=None):
            chance = 0.2 * 10 ** (-ebn0_db[:, None] / 10)
            return (2 * sent - 1) * (torch.rand(sent.shape, generator=generator) - chance).sign()

    data = CodedDataModule([Repetition(), LteTurbo(40)], 0.0, channel=Flips(), batch_size=4, eval_blocks=64)
    trainer = Trainer(max_steps=2, callbacks=[Monitor(), ExportModel()], **QUIET | {"logger": CSVLogger(workdir)})
    trainer.fit(DecoderModule(start_from=Dense()), data)
    assert list(trainer.callbacks[0]._classical.decoders) == [1]
    recorded = zoo.load("./model").history[-1]["data"]
    assert (recorded["codes"], recorded["channel"]) == (["Repetition", "LteTurbo:k=40"], "Flips")


def test_schedules():
    assert [lr_factor("linear", 3, 100, step) for step in (0, 3, 40, 70)] == pytest.approx([0.25, 1, 1, 0.5])
    assert [lr_factor("cosine", 0, 100, step) for step in (0, 50)] == pytest.approx([1, 0.5])


def test_a_run_shows_its_ber_and_gap_and_ends_with_a_summary(workdir, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("lightning.pytorch"), "handlers", [caplog.handler])
    monkeypatch.setattr(logging.getLogger("lightning.pytorch"), "propagate", False)
    data = ['--data.codes=["LteTurbo:k=40"]', "--data.ebn0_db=1", "--data.eval_blocks=256"]
    main(["fit", *short_run("tinyturbo-lte"), "--trainer.val_check_interval=2", *data])
    first, last = (line for line in caplog.messages if line.startswith("Step"))
    shown = re.fullmatch(r"Step 3: (validation BER (\S+), \d\.\d\d dB behind log-map)", last)
    assert first.startswith("Step 2: validation BER")
    ber = zoo.load("./runs/tinyturbo-lte/model").history[-1]["curve"][-1]["ber"]
    assert float(shown[2]) == pytest.approx(ber, rel=0.01)
    assert caplog.messages[-4].startswith("Trained for 3 steps")
    assert caplog.messages[-2:] == [f"  at step 3: {shown[1]}", "Wrote the model to runs/tinyturbo-lte/model"]
