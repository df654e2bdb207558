"""LightningModules and the lightning command."""

import logging
import math
import re
import shutil
import sys
from functools import partial

import pytest
import torch
import yaml
from lightning import Callback, Trainer
from lightning.pytorch.loggers import CSVLogger

import lightning_modules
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

# The others are overlays, and those for a user's own files, which the docs' tests run.
CONFIGS = [name for name in shipped_configs() if not name.startswith(("overlays/", "recordings", "samples"))]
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


@pytest.mark.parametrize("name", [name for name in CONFIGS if "cne" in name and not name.endswith(".channel")])
def test_cne_configs_train_at_k_120_on_awgn_and_never_at_rate_5_6(name):
    data = CodedDataModule(**config_settings(name)["data"]["init_args"])
    assert data.channel == zoo.channels.Awgn()
    assert all(code.k == 120 and code.rate <= 0.75 for code in data.codes)


def test_a_users_network_trains_saves_loads_and_evaluates():
    network, code = Dense(), LteTurbo(40)
    before = zoo.evaluate({"net": network}, code, 6).points[6]["net"].ber
    fit(DecoderModule(network, lr=3e-2), 150, callbacks=[ExportModel()], default_root_dir="run")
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


@pytest.mark.parametrize("shape", [(2, 5, 40), (40,)])
def test_error_rates_count_blocks_along_any_leading_axes(shape):
    assert ErrorRates()(torch.ones(shape), torch.zeros(shape))["bler"] == 1


@pytest.mark.parametrize(
    ("logits", "bits", "message"),
    [
        (torch.ones(1, 40), torch.zeros(32, 40), "must have one shape"),
        (torch.ones(2), torch.tensor([-1, 1]), "bits must be 0 or 1"),
        (torch.tensor([torch.nan]), torch.zeros(1), "NaN"),
    ],
)
def test_error_rates_refuse_what_they_would_miscount(logits, bits, message):
    with pytest.raises(ValueError, match=message):
        ErrorRates().update(logits, bits)


def test_validation_reports_each_rate(workdir):
    data = CodedDataModule(["LteTurbo:k=40,rate=1/3", "LteTurbo:k=40,rate=3/4"], 2.0, eval_blocks=100)
    trainer = Trainer(**QUIET | {"logger": CSVLogger(workdir)})
    (found,) = trainer.validate(DecoderModule(start_from="cne-turbo-lte"), data, verbose=False)
    decoder, groups = zoo.load("cne-turbo-lte"), [batch[1] for batch in data.val_dataloader()]
    wrong = torch.cat([(decoder(group.llr, group.code) > 0) != group.bits for group in groups])
    assert found["val/ber/3_4"] == pytest.approx(wrong.float().mean())
    assert found["val/bler/3_4"] == pytest.approx(wrong.any(1).float().mean())
    assert found["val/ber/1_3"] < found["val/ber"] < found["val/ber/3_4"]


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
    card = (workdir / "runs/tiny/model/README.md").read_text()
    assert all(text in card for text in ("--model.lr=1e-9", "\n# tiny\n", 'zoo.load("./runs/tiny/model")'))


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
        ({"model": torch.nn.Linear(1, 1)}, r"subclass zoo\.Decoder"),
        ({"model": Dense(), "start_from": "tinyturbo-lte"}, "not both"),
        ({"architecture": "tinyturbo", "optimizer": "sgd"}, "optimizer must be one of"),
        ({"architecture": "tinyturbo", "optimizer": partial(torch.optim.SGD, lr=0.5), "lr": 0.1}, "give only lr"),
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


def test_a_module_names_the_batches_that_it_takes():
    with pytest.raises(ValueError, match=r"trains on a datamodules\.Group or a list of them, got MessageBatch"):
        fit(DecoderModule(Dense()), 1, MessageDataModule([Phase("joint", 2, (0, 0))]))


def test_a_run_that_ends_between_validations_has_a_last_one_and_a_plot(workdir):
    logger = '--trainer.logger={"class_path": "CSVLogger", "init_args": {"save_dir": "log"}}'
    main(["fit", *short_run("tinyturbo-lte"), "--trainer.val_check_interval=2", logger])
    assert [point["step"] for point in zoo.load("./runs/tinyturbo-lte/model").history[-1]["curve"]] == [0, 2, 3]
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
    first, _, last = (line for line in caplog.messages if line.startswith("Step"))
    shown = re.fullmatch(r"Step 3: (validation BER (\S+) \(hard decisions \S+\), \d\.\d\d dB behind log-map)", last)
    assert first.startswith("Step 0: validation BER")
    ber = zoo.load("./runs/tinyturbo-lte/model").history[-1]["curve"][-1]["ber"]
    assert float(shown[2]) == pytest.approx(ber, rel=0.01)
    assert caplog.messages[-4].startswith("Trained for 3 steps")
    assert caplog.messages[-2:] == [f"  at step 3: {shown[1]}", "Wrote the model to runs/tinyturbo-lte/model"]


def test_a_model_that_learns_nothing_gets_no_gap(workdir):
    network = Dense()
    network.layer.weight.data = torch.eye(40, 132)  # It passes on the systematic bits.
    monitor, data = Monitor(), CodedDataModule([LteTurbo(40)], 2.0, batch_size=4, eval_blocks=256)
    trainer = Trainer(max_steps=1, callbacks=[monitor], **QUIET | {"logger": CSVLogger(workdir)})
    trainer.fit(DecoderModule(network, lr=1e-9), data)
    assert monitor.standing.endswith("no better than no decoding")
    assert "gap_db" not in (workdir / "lightning_logs/version_0/metrics.csv").read_text()
    flips = math.erfc((40 / 132 * 10**0.2) ** 0.5) / 2
    assert trainer.callback_metrics["val/hard_ber"] == pytest.approx(flips, rel=0.04)


def test_seed_everything_moves_the_training_data_alone(monkeypatch):
    def seeded(seed):
        monkeypatch.setenv("PL_GLOBAL_SEED", str(seed))  # What seed_everything leaves.
        data = CodedDataModule([LteTurbo(40)], 2.0, batch_size=2, eval_blocks=2)
        return data.train_batch(0)[0].llr.sum().item(), next(iter(data.val_dataloader()))[0].llr.sum().item()

    training, validation = zip(*map(seeded, (0, 1, 2, 1)), strict=True)
    assert (len(set(training)), training[1] == training[3], len(set(validation))) == (3, True, 1)


@pytest.mark.parametrize("config", ["cne-turbo-lte", "cne-turbo-lte.distil", "cne-conv-wifi"])
def test_log_map_teaches_only_where_its_llrs_are_true(config):
    settings = config_settings(config)
    module = getattr(lightning_modules, settings["model"]["class_path"].split(".")[1])(**settings["model"]["init_args"])
    with pytest.raises(ValueError, match=r"misled by the LLRs of Bursty\(\); .* cne-turbo-lte.channel"):
        fit(module, 1, CodedDataModule(**settings["data"]["init_args"], channel="Bursty"))
    assert "teacher" not in config_settings(f"{config.split('.')[0]}.channel")["model"]["init_args"]


def test_denormals_come_back_after_a_run_that_fails():
    module, seen = DecoderModule(Dense()), []
    module.loss = lambda *_: (seen.append(sys.float_info.min / 2), 1 / 0)
    with pytest.raises(ZeroDivisionError):
        fit(module, 1)
    assert seen[0] == 0 < sys.float_info.min / 2


@pytest.mark.parametrize("name", ["chernoff", "end_to_end"])
def test_a_negative_loss_weight_is_refused(name):
    with pytest.raises(ValueError, match=name):
        lightning_modules.CorrectorModule(architecture="adaptive", **{name: -1})


@pytest.mark.parametrize("flag", ["--model.lr=-1", "--model.architecture=TinyTurbo", "--data.batch_size=0"])
def test_a_constructors_refusal_is_the_whole_message(flag, tiny, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["fit", tiny, flag])
    line = capsys.readouterr().err.splitlines()[-1]
    assert re.match("lightning: error: (lr must be|no architecture named|batch_size must be)", line)
