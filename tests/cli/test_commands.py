"""The zoo command."""

import json
import re
import signal
import subprocess
import sys

import pytest
import typer
import yaml

import zoo
from datamodules import CodedDataModule
from tests.support.helpers import ROOT, run
from zoo.cli import main
from zoo.cli.app import make_app
from zoo.evaluation import Result

EVAL = ["eval", "log-map", "--code", "LteTurbo:k=40", "--ebn0-db", "1"]


def test_eval_gives_a_table_a_file_and_a_plot(workdir, capsys):
    main([*EVAL[:-1], "-1:2:1", "max-log-map", "--target-bler=0.5", "--out=r.json", "--plot=r.png"])
    out, err = capsys.readouterr()
    result = Result.load("r.json")
    assert list(result.points) == [-1, 0, 1, 2]
    assert f"{result.points[1]['max-log-map'].bit_errors:,}" in out
    assert f"{result.required_ebn0_db('log-map', bler=0.5):.2f}" in out
    assert "━" in err
    assert "━" not in out
    assert (workdir / "r.png").read_bytes().startswith(b"\x89PNG")


def test_a_run_without_errors_still_plots(workdir):
    main([*EVAL[:-1], "20", "--max-blocks=10", "--plot=r.svg"])
    assert b"<svg" in (workdir / "r.svg").read_bytes()


def test_list_and_info_cover_every_decoder(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")  # The list is wrapped to the terminal.
    main(["list"])
    out = capsys.readouterr().out
    names = re.findall(r"^([a-z][\w-]*)  ", out, re.M)
    assert "convolutional code's trellis\n" in out  # Not cut inside the citation that follows.
    assert set(names) >= {*zoo.list_models(), "log-map", "max-log-map", "viterbi"}
    for name in names:
        main(["info", name])
        assert f"{zoo.load(name).count_weights():,}" in capsys.readouterr().out


def test_bench_gives_each_decoder_a_code_and_its_size(capsys):
    main(["bench", "viterbi", "tinyturbo-lte:stop=genie", "productae", "--seconds=0.01", "--json"])
    found = json.loads(capsys.readouterr().out)["decoders"]
    assert [each["code"] for each in found] == ["Wifi:k=120", "LteTurbo:k=120", "LearnedCode:model=productae"]
    assert [(each["macs_per_bit"], each["parameters"]) for each in found[:2]] == [(None, 0), (18, 18)]
    assert all(each["bits_per_second"] > 0 < each["latency_seconds"] for each in found)


def test_calibrate_prints_settings_that_balance_a_datamodule(capsys):
    main(["calibrate", "log-map", "--code=LteTurbo:k=40,rate=1/3", "--code=LteTurbo:k=40,rate=3/4", "--blocks=1500"])
    data = CodedDataModule(**yaml.safe_load(capsys.readouterr().out), batch_size=8000)
    for group in data.train_batch(0):
        wrong = (zoo.load("log-map")(group.llr, group.code) > 0) != group.bits
        # The search sees 600 bit errors in about 100 blocks, so its BER is uncertain by over 10%.
        assert wrong.float().mean() == pytest.approx(1e-2, rel=0.3)


@pytest.mark.parametrize("command", [[], *([name] for name in typer.main.get_command(make_app()).commands)], ids=str)
def test_help_has_an_example(command, capsys):
    try:
        main([*command, "--help"])
    except SystemExit as stop:
        assert not stop.code
    assert "Example:" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["info", "cne"], "no model named 'cne'; choose from"),
        (["info", "./missing"], "there is no folder missing"),
        (["frobnicate"], "No such command"),
        (EVAL[:2], "Missing option '--ebn0-db'"),
        ([*EVAL[:2], *EVAL[4:]], "log-map has no code of its own"),
        ([*EVAL, "--seed=x"], "Invalid value for '--seed'"),
        ([*EVAL, "--ebn0-db=1:0:1"], "start:stop:step"),
        ([*EVAL, "--ebn0-db=0:0.5:3"], "the order is start:stop:step"),
        ([*EVAL[:2], *EVAL[4:], "--code=LteTurbo:k=41"], "nearest is 40 or 48"),
        ([*EVAL, "--channel=Rician"], "among Awgn"),
        ([*EVAL, "--plot=curves.doc"], "end its name in .png"),
        ([*EVAL, "--target-ber=3"], "between 0 and 1"),
        ([*EVAL, "log-map"], "two decoders are both log-map"),
        ([*EVAL, "--import=no_such_module"], "No module named 'no_such_module'"),
        (["fit", "--config=nothing"], "no config file nothing; the shipped configs are"),
        (["fit", "--config=cne-turbo-lte", "--model.lr=fast"], "lr"),
        (["fit", "--config=cne-turbo-lte", "--model.start_from=./missing"], "there is no folder missing"),
        (["fit", "--config=cne-turbo-lte", "--data.offsets_db=[1]"], "one value for each of the 4 codes"),
    ],
)
def test_a_mistake_exits_with_one_line(args, message, workdir, capsys):
    with pytest.raises(SystemExit) as stop:
        main(args)
    out, err = capsys.readouterr()
    lines = [line for line in err.splitlines() if not line.startswith("Seed set")]
    assert (stop.value.code, out, len(lines)) == (2, "", 1)
    assert message in lines[0]


def test_inference_imports_no_training_library():
    script = "import sys, zoo, zoo.cli.app; zoo.load('cne-turbo-lte'); print(*sys.modules)"
    assert not {"lightning", "wandb", "datamodules", "lightning_modules"} & set(
        run("python", "-c", script).stdout.split()
    )


@pytest.mark.slow
def test_import_adds_a_users_architecture(workdir):
    from tests.support.custom_network import Dense

    Dense().save_pretrained("dense")
    assert "--import MODULE" in run("zoo", "info", "./dense", check=False).stderr
    assert "test-dense" in run("zoo", "info", "./dense", "--import", ROOT / "tests/support/custom_network.py").stdout


def test_the_version(capsys):
    main(["--version"])
    assert capsys.readouterr().out == f"fec-zoo {zoo.__version__}\n"
    assert re.fullmatch(r"\d+\.\d+\.\d+", zoo.__version__)


STUCK = """
import hashlib, signal, zoo.cli, zoo.cli.models
signal.signal(signal.SIGINT, signal.default_int_handler)
def stuck():
    print(flush=True)
    hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)  # Minutes in C, where Python sees no signal.
zoo.cli.models.list_models = stuck
zoo.cli.main()
"""


@pytest.mark.slow
def test_ctrl_c_ends_a_command_that_is_deep_in_compiled_code():
    with subprocess.Popen([sys.executable, "-c", STUCK, "list"], stdout=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(0.3)
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 130
        finally:
            process.kill()
