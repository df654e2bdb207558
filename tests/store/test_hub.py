"""Publishing and loading through the real hub client, with a server on loopback."""

import json
import shutil
from pathlib import Path

import pytest

import zoo
from lightning_modules.cli import main as lightning
from tests.support import hub_server
from tests.support.helpers import ROOT, run
from zoo.cli import main
from zoo.evaluation import Result

# The client reads its settings when it is imported, so the commands run in a process of their own.
# One that starts with "zoo." is a Python expression.
COMMANDS = """
import contextlib, io, json, sys, zoo
from zoo.cli import main
found = []
for command in sys.argv[1:]:
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()) as err:
        try:
            print(eval(command), end="") if command.startswith("zoo.") else main(command.split())
        except SystemExit:
            out = err
        except (ValueError, OSError) as error:
            print(error)
    found.append(out.getvalue())
print(json.dumps(found))
"""
EVAL = "--code LteTurbo:k=40 --ebn0-db 1 --no-progress"


@pytest.fixture
def hub(workdir):
    with hub_server.serving(workdir / "cache") as server:
        yield server


def commands(hub, *lines, **environment):
    return json.loads(run("python", "-c", COMMANDS, *lines, env=hub.environment | environment).stdout)


@pytest.mark.slow
def test_a_trained_model_is_published_and_loads_by_revision_and_then_from_the_cache(hub):
    lightning(["fit", "--config=tinyturbo-lte", "--trainer.max_steps=5", "--trainer.logger=false"])
    Path("runs/tinyturbo-lte/model/notes.txt").write_text("not for the hub")
    published, *_, tagged_twice, bad_tag, public = commands(
        hub,
        "publish ./runs/tinyturbo-lte/model --to lab --tag 1.10",
        "publish tinyturbo-lte-6 --to lab/tinyturbo-lte --tag 1.1",
        f"eval lab/tinyturbo-lte:revision=1.10 lab/tinyturbo-lte {EVAL} --out hub.json",
        "publish turbo-polar-nn tinyturbo-lte --to lab --tag 1.10",
        "publish tinyturbo-lte --to lab --tag v1..2",
        "publish tinyturbo-lte --to lab --private",
    )
    files = hub.commits[published.split()[1]]
    assert set(files) == {"README.md", "config.json", "model.safetensors"}
    assert b'zoo.load("lab/tinyturbo-lte")' in files["README.md"]
    assert "tag 1.10 exists" in tagged_twice
    assert "cannot be a tag" in bad_tag
    assert (len(hub.commits), list(hub.refs)) == (2, ["lab/tinyturbo-lte"]), "a refused upload sends nothing"
    assert "already public" in public
    local = zoo.evaluate(["./runs/tinyturbo-lte/model", "tinyturbo-lte-6"], "LteTurbo:k=40", 1).points[1]
    assert list(Result.load("hub.json").points[1].values()) == list(local.values())

    hub.shutdown()
    hub.server_close()
    cached, *failures = commands(
        hub, "info lab/tinyturbo-lte:revision=1.10", "info lab/other", "publish tinyturbo-lte --to lab"
    )
    assert "5 steps" in cached
    assert all("cannot reach the hub" in line and line.count("\n") == 1 for line in failures)


def test_publishing_again_removes_the_old_results_and_plots_and_nothing_else(hub):
    shipped = {path.name: path.read_bytes() for path in (ROOT / "cards/tinyturbo-lte").iterdir()}
    others = {".gitattributes": b"*.safetensors filter=lfs", "eva.png": b"the owner's own picture"}
    hub_server.put(hub, "lab/decoder", shipped | others)
    shutil.copytree(ROOT / "cards/tinyturbo-lte", "retrained")
    zoo.models.TinyTurbo().save_pretrained("retrained")
    commands(hub, "publish ./retrained --to lab/decoder")
    assert set(hub_server.latest(hub, "lab/decoder")) == {"README.md", "config.json", "model.safetensors", *others}


@pytest.mark.slow
def test_the_owners_card_and_licence_stay(hub):
    own = b"---\nlicense: apache-2.0\n---\n# Mine\n![](curve.png)\n"
    hub_server.put(hub, "me/written", {"README.md": own, "curve.png": b"picture"})
    generated = (ROOT / "cards/tinyturbo-lte/README.md").read_bytes().replace(b"license: mit", b"license: bsd")
    hub_server.put(hub, "me/licensed", {"README.md": generated})
    commands(hub, *(f"zoo.models.TinyTurbo().push_to_hub('{name}')" for name in ("written", "licensed")))
    written, licensed = (hub_server.latest(hub, f"me/{name}") for name in ("written", "licensed"))
    assert (written["README.md"], len(written)) == (own, 4)
    assert b"license: bsd" in licensed["README.md"] and b'zoo.load("me/licensed")' in licensed["README.md"]


@pytest.mark.slow
def test_a_cut_update_leaves_the_cached_model_and_a_dropped_connection_is_tried_again(hub):
    old, new = (
        {path.name: path.read_bytes() for path in (ROOT / "cards" / name).iterdir()}
        for name in ("tinyturbo-lte", "tinyturbo-lte-6")
    )
    hub_server.put(hub, "lab/decoder", old)
    hub.drops = 1
    assert commands(hub, "zoo.load('lab/decoder').iterations") == ["3"]
    hub_server.put(hub, "lab/decoder", new)
    hub.withheld = {"model.safetensors"}
    update, cached = commands(hub, *(f"zoo.load('lab/decoder'{x}).iterations" for x in ("", ", local_files_only=True")))
    assert ("403" in update, cached, hub.drops) == (True, "3", 0)


def test_the_hub_calls_take_a_token_and_a_cache(hub):
    load, token = "zoo.models.TinyTurbo.from_pretrained('me/mine', {}).iterations", f"token={hub_server.TOKEN!r}"
    commit, anonymous, not_cached, fetched, cached, elsewhere = commands(
        hub,
        f"zoo.models.TinyTurbo(2).push_to_hub('mine', private=True, tag='v1', {token})",
        load.format(""),
        load.format(f"{token}, cache_dir='own', local_files_only=True"),
        load.format(f"{token}, cache_dir='own'"),
        load.format("cache_dir='own', local_files_only=True"),
        load.format("local_files_only=True"),
        HF_TOKEN="",
    )
    assert (hub.refs["me/mine"]["v1"], hub.private) == (commit, {"me/mine"})
    assert b'zoo.load("me/mine")' in hub.commits[commit]["README.md"]
    assert "hf auth login" in anonymous
    assert "local_files_only is set" in not_cached == elsewhere
    assert fetched == cached == "2"


def test_each_fault_gives_one_clear_line(hub):
    good, other = (
        {path.name: path.read_bytes() for path in (ROOT / "cards" / name).iterdir()}
        for name in ("tinyturbo-lte", "tinyturbo-lte-paper")
    )

    def config(**changes):
        return good | {"config.json": json.dumps(json.loads(good["config.json"]) | changes).encode()}

    repositories = {
        "truncated": good | {"model.safetensors": good["model.safetensors"][:-9]},
        "from another model": good | {"model.safetensors": other["model.safetensors"]},
        "upgrade fec-zoo": config(format_version=99),
        "no architecture named 'tests.support.custom_network.Dense'": config(
            architecture="tests.support.custom_network.Dense"
        ),
        "lacks": {},
    }
    faults = {f"info lab/r{number}": cause for number, cause in enumerate(repositories)}
    for number, files in enumerate(repositories.values()):
        hub_server.put(hub, f"lab/r{number}", files)
    faults |= {"info lab/none": "no repository", "info lab/r0:revision=v9": "no revision"}
    faults |= {"info runs/a/model": "write ./runs/a/model", "publish tinyturbo-lte --to lab": "hf auth login"}
    hub.refusals |= {"lab/gated": (403, "GatedRepo"), "lab/anonymous": (401, "GatedRepo"), "lab/closed": (403, "")}
    faults |= {"info lab/gated": "is gated", "info lab/anonymous": "is gated", "info lab/closed": "answered 403"}
    faults |= {"publish tinyturbo-lte --to lab/closed": "answered 403", "info lab/r0:token=hf_x": "set HF_TOKEN"}
    for line, cause in zip(commands(hub, *faults, HF_TOKEN="hf_wrong"), faults.values(), strict=True):
        assert cause in line
        assert line.count("\n") == 1


@pytest.mark.slow
def test_the_whole_zoo_is_published_with_its_cards(hub):
    commands(hub, "publish --all --to lab --private")
    assert hub.private == {f"lab/{name}" for name in zoo.list_models()}
    for name in zoo.list_models():
        files = {path.name: path.read_bytes() for path in (ROOT / "cards" / name).iterdir()}
        assert hub.commits[hub.refs[f"lab/{name}"]["main"]] == files


def test_a_dry_run_lists_the_files_and_needs_no_hub(capsys):
    main(["publish", "--all", "--to=lab", "--dry-run"])
    assert capsys.readouterr().out.count("model.safetensors") == len(zoo.list_models())
