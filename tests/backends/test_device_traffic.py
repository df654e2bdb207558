"""How often the host waits for a device, uploads to it and calls into torch, counted on the stand-in."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import pytest
import torch
from lightning import Callback, Trainer
from lightning.pytorch.accelerators import CPUAccelerator
from lightning.pytorch.strategies import SingleDeviceStrategy

import datamodules
import lightning_modules
import zoo
from lightning_modules.cli.configs import shipped_configs
from tests.support import foreign
from tests.support.foreign import traffic
from tests.support.helpers import config_settings
from zoo.codes import CRC16, LteTurbo, NrLdpc, Polar, TurboPolar, Wifi
from zoo.evaluation import source
from zoo.store.loading import load

slow = pytest.mark.slow


def decoded_twice(spec, code, **options):
    """Return the uploads of both calls, and the traffic of the second."""
    with foreign.foreign_device(triton=True) as device:
        decoder, llr = load(spec).to(device), torch.randn(3, code.n, device=device)
        traffic.clear()
        decoder.decode(llr, code, **options)
        uploads = traffic.uploads
        traffic.clear()
        decoder.decode(llr, code, **options)
    return uploads + traffic.uploads, replace(traffic)


def test_the_stand_in_notes_waits():
    with foreign.foreign_device() as device:
        there = torch.ones(3, device=device)
        for wait in (
            *(there.cpu, there.tolist, there.nonzero, lambda: bool(there[0]), lambda: there[there > 0]),
            *(lambda: there[[0, 1]], lambda: there.new_tensor([1.0]), lambda: torch.ones(1).to(device)),
        ):
            traffic.clear()
            wait()
            assert len(traffic.waits) == 1
        weights, traffic.waits = there.requires_grad_(), []
        weights.register_hook(lambda gradient: gradient * gradient.sum().item())
        (2 * weights).sum().backward()
        assert len(traffic.waits) == 1


@pytest.mark.parametrize(
    ("spec", "code", "options"),
    [
        ("max-log-map:scale=0.7,", LteTurbo(40), {}),
        ("log-map:stop=sdr,", LteTurbo(40), {"crc": CRC16, "coded": True}),
        ("max-log-map:scale=correlation,", LteTurbo(40), {}),
        ("turbo-polar-nn:", TurboPolar(8), {}),
        ("cne-turbo-lte:", LteTurbo(40), {}),
        ("min-sum:stop=syndrome,", NrLdpc(44, 100), {"crc": CRC16}),
    ],
    ids=str,
)
def test_an_iteration_does_not_wait(spec, code, options):
    (_, once), (uploads, often) = (decoded_twice(f"{spec}iterations={count}", code, **options) for count in (1, 3))
    assert often.waits == once.waits
    # The searches for NaN and for extreme scales, and with a calibration that for faded blocks that have failed.
    assert len(often.waits) <= (3 if spec.startswith("cne") else 2)
    assert often.calls > once.calls
    assert not often.uploads and len(set(uploads)) == len(uploads)


@pytest.mark.parametrize(
    ("spec", "short", "long"),
    [
        ("viterbi", Wifi(40), Wifi(900)),
        ("log-map", Wifi(40), Wifi(900)),
        ("max-log-map:iterations=2", LteTurbo(40), LteTurbo(1024)),
        ("scan", Polar(8, 16), Polar(128, 256)),
        ("sc", Polar(8, 16), Polar(128, 256)),
        ("scan:iterations=2", TurboPolar(8), TurboPolar(64)),
        ("sum-product:iterations=2", NrLdpc(44, 100), NrLdpc(2000, 6000)),
    ],
    ids=str,
)
def test_the_calls_do_not_grow_with_the_block(spec, short, long):
    few, many = (decoded_twice(spec, code)[1] for code in (short, long))
    assert few.launches and (many.calls, many.launches) == (few.calls, few.launches)


@pytest.mark.parametrize(
    ("decoders", "code", "options"),
    [
        (["max-log-map:iterations=2", "log-map:iterations=2@-0.1"], LteTurbo(40), {"crc": CRC16, "ml_bound": True}),
        (["viterbi"], Wifi(40), {"channel": "WifiOfdm:modulation=16qam"}),
        pytest.param(["adaptive-conv-wifi", "cne-conv-wifi"], Wifi(40), {"channel": "MimoOfdm"}, marks=slow),
        pytest.param(["adaptive-turbo-lte", "cne-turbo-lte"], LteTurbo(40), {"channel": "Multipath"}, marks=slow),
        pytest.param(["turbo-polar-e2e"], TurboPolar(64), {"channel": "StudentT"}, marks=slow),
        pytest.param(["min-sum:normalize=true"], NrLdpc(44, 100), {"channel": "Rayleigh"}, marks=slow),
        pytest.param(["turboae-mingru"], None, {}, marks=slow),
    ],
    ids=str,
)
def test_a_simulation_waits_once_a_chunk(decoders, code, options, monkeypatch):
    monkeypatch.setattr(source, "_DEVICE_BATCH_BITS", 1)
    code, runs = code or zoo.load(decoders[0]).code, []
    with foreign.foreign_device(triton=True) as device:
        loaded = {spec: load(spec).to(device) if "@" not in spec else spec for spec in decoders}
        for blocks in 16, 16, 64:  # The first run uploads the tables. Four batches go in chunks of 1, 1 and 2.
            traffic.clear()
            zoo.evaluate(loaded, code, 1.0, min_errors=999, max_blocks=blocks, device=device, **options)
            runs.append(replace(traffic))
    further = Counter(runs[2].waits) - Counter(runs[1].waits)
    at_further_scales = sum(further.pop(wait) for wait in list(further) if "further_scales" in wait)
    assert further.total() == 2, further
    assert at_further_scales <= 2 * len(decoders)
    assert runs[1].uploads == runs[2].uploads == []


class StandIn(CPUAccelerator):
    def setup_device(self, device):
        pass


class Steps(Callback):
    """Keeps the waits of each step, from the drawing of its batch to the end of the optimiser's work."""

    def __init__(self):
        self.waits = []

    def on_train_batch_end(self, *_):
        self.waits.append(traffic.waits)
        traffic.clear()


def fit_on_the_stand_in(module, data, steps, **options):
    watch = Steps()
    with foreign.foreign_device(triton=True) as device:
        quiet = {"logger": False, "enable_checkpointing": False, "enable_model_summary": False, "limit_val_batches": 0}
        strategy = SingleDeviceStrategy(device, StandIn())
        Trainer(strategy=strategy, max_steps=steps, callbacks=watch, **quiet, **options).fit(module, data)
    return watch.waits


def small_run(name):
    """Return a config's module and a small version of its data, with the trainer's clipping."""
    config = config_settings(name)
    (model_class, model), (data_class, data) = (
        (config[x]["class_path"], config[x]["init_args"]) for x in ("model", "data")
    )
    if "phases" in data:
        data["phases"] = [datamodules.Phase(each["part"], 2, (1.0, 2.0)) for each in data["phases"]]
    elif "codes" in data:
        links = [each if isinstance(each, str) else datamodules.Link(**each) for each in data.get("links", [])]
        data = {"codes": data["codes"] and data["codes"][:1], "ebn0_db": 1.0, "batch_size": 3}
        data |= {"links": links, "quantized": 0.5, "erased": 0.5} if links else {}
    elif "batch_symbols" in data:
        data_class, data = "datamodules.WifiFaultsDataModule", {"batch_symbols": 1}
    else:
        Path("frames").mkdir()
        (8 * zoo.lte.encode([1, 0] * 8, 132, 2) - 4).numpy().tofile("frames/one.f32")
        data |= {"reading": {"tbs": 16, "qm": 2}, "held_out": 0, "batch_size": 2}
    for key in "start_from", "min_sum_from":  # Weights that are not shipped make no difference here.
        if key in model and model[key] not in zoo.list_models():
            del model[key]
    model.pop("lead_in_steps", None)  # Each step of a lead-in reads the bound, to see whether it is the last.
    module = getattr(lightning_modules, model_class.split(".")[1])(**model)
    clip = config.get("trainer", {}).get("gradient_clip_val", 1.0 if module.automatic_optimization else None)
    return module, getattr(datamodules, data_class.split(".")[1])(**data), clip


def last_stages():
    """A model's last stage has its name, or else `final` or `fades`. One model is trained without backpropagation."""
    for name, path in shipped_configs().items():
        if re.fullmatch(r"[^./]+(\.final|\.fades)?", name) and "WeightedScanModule" not in path.read_text():
            yield pytest.param(name, marks=[slow] * (name != "tinyturbo-lte"))


@pytest.mark.filterwarnings("ignore:.*gradient of belief propagation")
@pytest.mark.parametrize("name", list(last_stages()))
def test_a_training_step_does_not_wait(name, workdir):
    module, data, clip = small_run(name)
    # The first round of batches uploads their tables, and gives the optimiser its state.
    period, draw = len(getattr(data, "phases", "1")), data.train_batch
    data.train_batch = lambda number, rank=0: draw(number % period, rank)
    waits = fit_on_the_stand_in(module, data, 2 * period, gradient_clip_val=clip)
    assert waits[0] and waits[period:] == [[]] * period


def test_a_loss_that_diverges_on_a_device_is_named_when_it_is_read(workdir):
    module, data, _ = small_run("tinyturbo-lte")
    module.loss = lambda batch, number: module.decoder.weights.sum() * (torch.nan if number == 1 else 0)
    with pytest.raises(ValueError, match="the loss is nan at step 1"):
        fit_on_the_stand_in(module, data, 9, log_every_n_steps=4)
    assert module.global_step == 3
