"""Simulating, timing, decoding and training with `device`: on the stand-in or, under `make test-gpu`, on a GPU."""

import json
import shlex
import shutil
from contextlib import nullcontext

import pytest
import torch

import zoo
from benchmarks import peers, speed
from lightning_modules import DecoderModule
from lightning_modules.cli import main as lightning
from tests.support import foreign
from tests.support.accelerated import INTERPRETED
from tests.support.foreign import traffic
from tests.support.helpers import ROOT, short_run
from zoo.backends.dispatch import backends_used
from zoo.cli import main
from zoo.codes import Convolutional
from zoo.evaluation import Result, source

CODE = Convolutional(8, ("7", "5"))
LIMITS = {"min_errors": 9999, "max_blocks": 100}
gpu = pytest.mark.gpu


class Signs(zoo.Decoder):
    """A network that is wrong half the time. It notes its calls, and runs out of memory above so many blocks."""

    calls = None

    def __init__(self, most=999):
        super().__init__()
        self.gain, self.most, Signs.calls = torch.nn.Parameter(torch.ones(1)), most, []

    def estimate(self, llr, code):
        Signs.calls.append((str(llr.device), len(llr)))
        if len(llr) > self.most:
            raise torch.OutOfMemoryError
        return llr[:, : code.k] * self.gain


@pytest.fixture(autouse=True)
def batches_of_16(monkeypatch, workdir):
    monkeypatch.setattr(source, "_DEVICE_BATCH_BITS", 1)


@pytest.fixture
def cuda():
    with foreign.foreign_device() if INTERPRETED else nullcontext():
        yield "cuda"


@gpu
def test_a_simulation_on_a_device_gives_the_cpus_error_rate(cuda):
    decoder = Signs()
    found = zoo.evaluate({"best": "viterbi", "signs": decoder}, CODE, 0, device=cuda, **LIMITS).points[0]
    low, high = found["best"].bler_interval
    assert low < zoo.evaluate("viterbi", CODE, 0).points[0]["viterbi"].bler < high < found["signs"].bler
    assert found["best"].blocks == 100 and found["best"].seconds > 0
    assert decoder.gain.is_cpu and {place for place, _ in Signs.calls} == {"cuda:0"}


def test_the_counts_do_not_depend_on_the_devices_or_their_memory():
    def run(device, free_bytes=1 << 26, **limits):
        with foreign.foreign_device(free_bytes=free_bytes):
            return zoo.evaluate(Signs(), CODE, 0, device=device, **(LIMITS | limits)).points, sorted(Signs.calls)

    (expected, alone), (shared, both), (tight, small) = run("cuda"), run("cuda:all"), run("cuda:1", 1 << 15)
    assert expected == shared == tight
    assert [blocks for _, blocks in alone] == [16, 16, 32, 36]
    assert both == [("cuda:0", 16), ("cuda:0", 32), ("cuda:1", 16), ("cuda:1", 36)]
    assert {place for place, _ in small} == {"cuda:1"} and len(small) > len(alone)
    assert run("cuda", min_errors=40)[0] == run(["cuda:1", "cuda:0"], min_errors=40)[0] != expected


def test_a_chunk_is_halved_when_memory_runs_out(monkeypatch):
    draw, asked = source.Source.draw, []

    def in_little_memory(self, ebn0_db, numbers):
        asked.append(len(numbers))
        if len(numbers) > 1:
            raise torch.OutOfMemoryError
        return draw(self, ebn0_db, numbers)

    def counts(decoder):
        return zoo.evaluate({"a": decoder}, CODE, 0, device="cuda", **LIMITS).points

    with foreign.foreign_device():
        expected = counts(Signs())
        assert counts(Signs(most=9)) == expected
        with pytest.raises(torch.OutOfMemoryError):
            counts(Signs(most=0))
        monkeypatch.setattr(source.Source, "draw", in_little_memory)
        assert counts(Signs()) == expected
    assert asked == [1, 1, 2, 1, 1, 1, 1, 1]


@gpu
def test_nan_on_a_device_is_traced_to_its_source(cuda):
    class Broken(zoo.channels.Channel):
        def __call__(self, sent, *, ebn0_db, rate, generator=None):
            return sent * torch.nan

    decoder = Signs()
    with pytest.raises(ValueError, match="the result of Broken holds NaN"):
        zoo.evaluate(decoder, CODE, 0, Broken(), device=cuda)
    decoder.estimate = lambda llr, code: llr[:, : code.k] * torch.nan
    with pytest.raises(ValueError, match="mine returned NaN"):
        zoo.evaluate({"mine": decoder}, CODE, 0, device=cuda)


@pytest.mark.parametrize(
    ("device", "message"),
    [
        *((name, "must be one of cpu, cuda") for name in ("gpu", "", "cuda:-1", 0, None, "cuda:0,")),
        ("cuda:2", "there is no device cuda:2: .* finds 2"),
        ("cuda,cuda:0", "each of them once"),
        ([], "one or more"),
        ("cpu,cuda", "of one model"),
    ],
)
def test_a_bad_device_is_named(device, message):
    with foreign.foreign_device(), pytest.raises(ValueError, match=message):
        zoo.evaluate("viterbi", CODE, 0, device=device)


def test_a_result_file_goes_on_only_with_the_same_noise(capsys):
    shutil.copy(ROOT / "tests/stored_results/device-v4.json", "r.json")
    stored = Result.load("r.json")
    assert (stored.device, stored.device_name) == ("cuda", "Stand-in")
    longer = shlex.split(stored.command().replace("--max-blocks 20", "--max-blocks 40"))[1:]
    with foreign.foreign_device():
        main([*longer, "--out=r.json"])
        main([*longer, "--out=whole.json"])
    assert Result.load("r.json").points == Result.load("whole.json").points != stored.points
    assert "seed 0 on Stand-in" in capsys.readouterr().out
    with pytest.raises(ValueError, match="made with the noise of Stand-in, not cpu"):
        zoo.evaluate("viterbi", CODE, 0, out="r.json")


def test_timing_waits_for_the_device(capsys):
    with foreign.foreign_device(triton=True, free_bytes=1 << 18):
        main(["bench", "viterbi", "--code=Wifi:k=8", "--device=cuda", "--seconds=1e-6", "--json"])
    found = json.loads(capsys.readouterr().out)
    assert (found["device"], found["decoders"][0]["backend"]) == ("Stand-in", "triton")
    assert sum(each.startswith("synchronize") for each in traffic.waits) == 6  # After each of three calls, twice.


@gpu
def test_zoo_decode_runs_its_decoder_on_the_device(cuda, capsys):
    psdu = zoo.wifi.with_fcs(b"x")
    (8 * zoo.wifi.encode(psdu) - 4).numpy().tofile("frame.f32")
    with backends_used() as used:
        main(["decode", "frame.f32", "--rate=1/2", f"--length={len(psdu)}", f"--device={cuda}"])
    assert psdu.hex() in capsys.readouterr().out
    assert used == {"reference" if INTERPRETED else "triton"}


@gpu
@pytest.mark.slow
def test_the_benchmark_gives_a_peer_as_many_blocks_as_fit(cuda, monkeypatch, capsys):
    def peer(llr, code):
        if len(llr) > 4:
            raise torch.OutOfMemoryError
        return lambda: -llr[:, : code.k].abs()

    monkeypatch.setattr(peers, "sionna", peer)
    monkeypatch.setattr(speed, "CASES", [speed.Case(CODE, 9.0, ("viterbi:precision=int16", "viterbi"), {"sionna": 1})])
    monkeypatch.setattr(speed, "_GPU_BITS", 1)
    monkeypatch.setattr(speed, "_GPU_TURNS", 1)
    speed.main([f"--device={cuda}"])
    theirs, ours = (
        [cell.strip() for cell in line.split("|")[2:-1]] for line in capsys.readouterr().out.splitlines()[4:6]
    )
    assert (theirs[0], theirs[7], theirs[2]) == ("sionna", "4", "1")
    assert (ours[0], ours[6], ours[7], ours[5]) == ("viterbi", "reference" if INTERPRETED else "triton", "16", "0")


def test_a_plain_fit_takes_one_device(capsys):
    with pytest.raises(SystemExit):
        lightning(["fit", "--config=tinyturbo-lte", "--print_config"])
    assert "\n  devices: 1\n" in capsys.readouterr().out


@gpu
@pytest.mark.slow
@pytest.mark.parametrize("config", ["productae", *(["turboae-mingru", "adaptive-turbo-lte"] * (not INTERPRETED))])
def test_a_config_can_ask_for_torch_compile(config, monkeypatch):
    graphs, compile_for_real = [], torch.compile

    def backend(graph, inputs):
        graphs.append(graph)
        return graph if INTERPRETED else torch._inductor.compile(graph, inputs)

    monkeypatch.setattr(torch, "compile", lambda function: compile_for_real(function, backend=backend))
    losses = []
    for wanted in "false", "true":
        lightning(["fit", *short_run(config), f"--model.compile={wanted}", f"--trainer.default_root_dir={wanted}"])
        losses.append(zoo.load(f"./{wanted}/model").history[-1]["curve"][-1]["loss"])
        assert bool(graphs) == (wanted == "true")
    assert losses[1] == pytest.approx(losses[0], rel=0.02, abs=1e-4)


def test_a_model_without_layers_refuses_to_be_compiled():
    with pytest.raises(ValueError, match="has no layers"):
        DecoderModule(start_from="tinyturbo-lte", compile=True)


FAMILIES = ["adaptive-conv-wifi", "adaptive-turbo-lte", "cne-conv-wifi", "cne-turbo-lte", "neural-min-sum-nr"]
FAMILIES += ["productae", "tinyturbo-lte", "turbo-polar-e2e", "turbo-polar-nn", "turboae-mingru", "turboae-serial"]


@gpu
@pytest.mark.slow
@pytest.mark.skipif(INTERPRETED, reason="needs `make test-gpu`")
@pytest.mark.parametrize("config", FAMILIES)
def test_every_family_trains_on_a_gpu(config):
    lightning(["fit", *short_run(config), "--trainer.accelerator=cuda"])
    record = zoo.load(f"./runs/{config}/model").history[-1]
    assert (record["steps"], record["device"]) == (3, "cuda")
