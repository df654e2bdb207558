"""Nothing is tied to the CPU, and the plain torch paths give what the kernels do. No real GPU is needed."""

from functools import partial

import pytest
import torch
from scipy import stats

import datamodules
import lightning_modules
import zoo
from tests.support import foreign
from tests.support.helpers import config_settings, transmit
from zoo.backends.triton import launching
from zoo.codes import CRC16, Convolutional, LteTurbo, NrPolar, Polar, TailBiting, TurboPolar, Wifi
from zoo.llr.local_levels import levels
from zoo.models.autoencoder.base import samples
from zoo.store.loading import load

CASES = [
    *((spec, Wifi(20, "3/4")) for spec in ("viterbi", "viterbi:traceback=7", "viterbi:precision=int16", "log-map")),
    ("viterbi:traceback=3", Convolutional(9, ("7", "5"), terminated=False, feedback="7")),
    ("max-log-map:scale=0.7,stop=sdr,iterations=2", LteTurbo(40, n=150, fillers=2)),
    ("max-log-map:precision=int16", LteTurbo(40)),
    ("log-map:normalize=true,iterations=2", LteTurbo(40)),
    ("tinyturbo-lte", LteTurbo(40)),
    ("cne-turbo-lte", LteTurbo(40)),
    ("cne-conv-wifi", Wifi(20)),
    ("adaptive-conv-wifi:feedback=true", Wifi(20)),
    ("adaptive-turbo-lte:feedback=true,iterations=1", LteTurbo(40)),
    ("osd:order=1", Wifi(8)),
    ("viterbi:paths=2", TailBiting(9, ("7", "5"))),
    ("scl:paths=2", NrPolar(32, 48)),
    ("sc", Polar(8, 16, systematic=False)),
    ("scan:iterations=2", Polar(8, 16)),
    ("turbo-polar-nn:iterations=2,stop=correlation", TurboPolar(8)),
    *((name, None) for name in ("turboae-mingru", "turboae-serial", "productae")),
]


def test_the_stand_in_refuses_what_a_gpu_would():
    with foreign.foreign_device() as device:
        there = torch.ones(2, device=device)
        for mistake in (lambda: there + torch.ones(2), there.numpy, lambda: torch.ones(2)[there.long()]):
            with pytest.raises(AssertionError):
                mistake()


@pytest.mark.parametrize(("spec", "code"), CASES, ids=str)
def test_a_decoder_gives_the_same_on_another_device(spec, code):
    decoder = load(spec)
    code = code or decoder.code
    llr = transmit(code, 12, 1.0)[1]
    expected = decoder.decode(llr, code)
    with foreign.foreign_device() as device:
        found = foreign.moved(decoder).decode(llr.to(device), code)
        assert found.logits.device == found.iterations.device == device
    torch.testing.assert_close(found.logits, expected.logits, atol=1e-3, rtol=1e-4)
    assert torch.equal(found.iterations, expected.iterations)


@pytest.mark.parametrize("code", [LteTurbo(40, "1/2", fillers=3), Wifi(9), Polar(8, 16), TurboPolar(8)], ids=repr)
def test_a_code_encodes_alike_on_another_device(code):
    bits = code.random_bits(5)
    with foreign.foreign_device() as device:
        sent, checked = code.encode(bits.to(device)), CRC16.attach(bits.to(device))
        assert sent.device == checked.device == device
    assert torch.equal(sent, code.encode(bits))


@pytest.mark.parametrize(
    "name", sorted(set(zoo.channels.__all__) - {"Channel", "Modulation", "SymbolNoise", "StudentT"})
)
def test_a_channel_draws_on_the_generators_device(name):
    code, channel = Wifi(20), zoo.channels.Channel.of(name)
    expected = channel.send(code, code.random_bits(3, generator := torch.Generator().manual_seed(1)), 5.0, generator)
    with foreign.foreign_device() as device:
        found = channel.send(
            code, code.random_bits(3, generator := torch.Generator(device).manual_seed(1)), 5.0, generator
        )
        assert found.device == device
    # The CPU inverts a MIMO channel in float64.
    torch.testing.assert_close(found, expected, **({"atol": 1e-3, "rtol": 1e-3} if name == "MimoOfdm" else {}))


def test_levels_and_samples_need_no_float64():
    llr = torch.randn(5, 90) * torch.tensor([1e-25, 0.1, 5, 1e25, 0])[:, None]
    llr[2, :40], llr[2, 50], llr[1, 7] = llr[2, :40] * 1e-6, 1e30, 1e20
    expected = samples(llr), *levels(llr[1:3].abs().clamp(max=1e4))
    with foreign.foreign_device() as device:
        found = samples(llr.to(device)), *levels(llr[1:3].abs().clamp(max=1e4).to(device))
    torch.testing.assert_close(found, expected, atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize("setting", ["none", "ieee", "tf32"])
def test_the_lstm_that_copies_viterbi_runs_without_tf32(setting, monkeypatch):
    monkeypatch.setattr(torch.backends, "fp32_precision", setting)
    decoder, seen, before = zoo.load("cne-conv-wifi"), [], torch.backends.cudnn.rnn.fp32_precision
    decoder.engine.lstm.register_forward_hook(lambda *_: seen.append(torch.backends.cudnn.rnn.fp32_precision))
    with foreign.foreign_device() as device:
        foreign.moved(decoder)(torch.randn(1, Wifi(8).n).to(device), Wifi(8))
    assert (seen, torch.backends.cudnn.rnn.fp32_precision) == (["ieee"], before)


@pytest.mark.parametrize("name", ["cne-turbo-lte", "cne-conv-wifi", "turboae-gru"])
def test_a_recurrent_network_is_in_training_mode_for_a_gradient_as_cudnn_demands(name):
    model, modes = zoo.load(name), set()
    for network in (each for each in model.modules() if isinstance(each, torch.nn.RNNBase)):
        network.register_forward_hook(lambda module, *_: modes.add(module.training))
    code = model.example if name.startswith("cne") else model.code
    run = partial(model, code=code) if name.startswith("cne") else model.encoder
    inputs = torch.randn(2, code.n if name.startswith("cne") else code.k)
    expected = run(inputs)
    assert modes == {False}
    modes.clear()
    torch.testing.assert_close(run(inputs.requires_grad_()), expected, atol=0.05, rtol=1e-3)
    assert modes == {True} and not any(each.training for each in model.modules())


@pytest.mark.parametrize(("lacking", "cause"), [("compiler", "needs a C compiler"), ("headers", "needs Python.h")])
def test_triton_without_its_toolchain_says_what_to_install(lacking, cause, monkeypatch, tmp_path):
    monkeypatch.setenv("CC", "" if lacking == "compiler" else "cc")
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(launching.sysconfig, "get_path", lambda _: str(tmp_path))
    monkeypatch.setattr(launching.sysconfig, "get_config_var", lambda _: None)
    monkeypatch.setattr(launching, "toolchain_refusal", launching.toolchain_refusal.__wrapped__)
    monkeypatch.setattr(launching, "installation_refusal", lambda: None)
    monkeypatch.setattr(launching, "_is_interpreted", lambda: False)
    assert cause in launching.device_refusal(torch.device("cuda"))


def test_student_t_noise_has_its_distribution_in_float32():
    with foreign.foreign_device() as device:
        sent = torch.ones(1, 200_000, device=device)
        llr = zoo.channels.StudentT(dof=5)(
            sent, ebn0_db=0.0, rate="1/2", generator=torch.Generator(device).manual_seed(1)
        )
    assert stats.kstest(llr[0].numpy() / 2 - 1, stats.t(5, scale=(3 / 5) ** 0.5).cdf).pvalue > 0.01


@pytest.mark.parametrize(
    "name",
    [
        *("cne-turbo-lte", "cne-turbo-lte.distil", "cne-conv-wifi", "tinyturbo-lte", "adaptive-conv-wifi"),
        *("turboae-mingru", "turboae-mingru.distil", "turboae-serial.distil", "productae.distil"),
    ],
)
def test_a_training_step_stays_on_another_device(name):
    config = config_settings(name)
    (model_class, model), (data_class, data) = (
        (config[x]["class_path"], config[x]["init_args"]) for x in ("model", "data")
    )
    if "phases" in data:
        data["phases"] = [datamodules.Phase("joint", 2, (1.0, 2.0))]
    else:
        links = {"links": [datamodules.Link("Bursty")], "quantized": 1, "erased": 1} if "links" in data else {}
        data = {"codes": data["codes"][:1], "ebn0_db": 0.0, "batch_size": 2, **links}
    module = getattr(lightning_modules, model_class.split(".")[1])(**model)
    module.log_dict = lambda *args, **kwargs: None
    with foreign.foreign_device() as device:
        batch = getattr(datamodules, data_class.split(".")[1])(**data).draw_training(0, torch.Generator(device))
        loss = foreign.moved(module).loss(batch, 0)
        assert loss.device == device
    assert loss.isfinite() and loss.requires_grad
