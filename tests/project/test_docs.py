"""The docs say what the package does."""

import json
import re
import runpy
import shlex

import pytest

from benchmarks.leaderboard import DATA, SPEEDS, thresholds
from benchmarks.leaderboard import page as leaderboard
from lightning_modules.cli import main as lightning
from tests.support.frames import samples, write_sigmf
from tests.support.helpers import ROOT, run, shipped_decoders
from tests.support.public_api import listing
from website import api_page, catalog_page
from website.public_api import MODULES, has_docstring, public_names
from zoo.cli import main
from zoo.store.folder import weights_sha256
from zoo.store.loading import load
from zoo.store.registry import CLASSICAL

MANUAL = sorted((ROOT / "docs").rglob("*.md"))
PAGES = [ROOT / "README.md", *MANUAL]
# From this heading on, a page's snippets take too long for `make test`.
SLOW_FROM = {
    "autoencoders.md": "# Learning a code",
    "block-codes.md": "# Short block codes",
    "clusters.md": "## Training on several devices",
    "evaluation.md": "# Measuring error rates",
    "links.md": "# Inside your own link",
    "own-networks.md": "## Your own CNE",
    "tutorial.md": "# Tutorial",
}
SHORTER = {
    "evaluation.md": {"--ebn0-db 4,5,5.6": "--ebn0-db 4,4.5"},
    "links.md": {"max_steps 500": "max_steps 3", "--max-blocks 4000": "--max-blocks 100"},
}
# Users are handed these, or a shipped config or `default_callbacks` names them.
NO_STARTING_POINTS = re.compile(
    r"\w*Result|Decoded|Request|SymbolNoise|Harq|Segmentation|ReceivedFrame|Counts|LostBlocks|RequiredEbn0|Frames?|Score"
    r"|Verdict|Extrinsic\w+|Link|MessageBatch|Phase|NumberedDataModule|ZooModule"
    r"|Monitor|PeriodicCheckpoint|Preemption|RememberRun|RunLogger|StepProgressBar"
)


def name_of(page):
    return str(page.relative_to(ROOT))


def snippet_cases():
    for page in PAGES:
        content = page.read_text()
        for long, short in SHORTER.get(page.name, {}).items():
            assert long in content
            content = content.replace(long, short)
        quick = content[: content.index(SLOW_FROM[page.name])] if page.name in SLOW_FROM else content
        if "```" in quick:
            yield pytest.param(quick, id=name_of(page))
        if quick != content:
            yield pytest.param(content, id=f"all of {name_of(page)}", marks=pytest.mark.slow)


@pytest.mark.parametrize("content", list(snippet_cases()))
def test_every_snippet_runs(content, workdir):
    names = {"__name__": "snippets"}
    if "zoo decode capture.sigmf-meta" in content:  # The reader brings this recording.
        write_sigmf("capture", samples())
    for language, text in re.findall(r"```(\w+)\n(.*?)```", content, re.S):
        if file := re.match(r"# (\w+\.py)\n", text):  # The page tells the reader to save this one.
            (workdir / file[1]).write_text(text)
        elif language == "python":
            exec(text, names)
        for line in text.replace("\\\n", "").splitlines() if language == "sh" else []:
            program, *args = shlex.split(line, comments=True)
            if "--config" in args and any(word.startswith("overlays/") for word in args):
                if (
                    "overlays/two-cpus" in args
                ):  # The others need GPUs; tests/lightning_modules/test_watched_and_distributed_runs.py parses them.
                    run(program, *args)
            elif "# Exit status 1" in line:
                with pytest.raises(SystemExit, match=r"^1$"):
                    main(args)
            elif program in ("zoo", "lightning"):
                (main if program == "zoo" else lightning)(args + ["--trainer.logger=false"] * (args[0] == "fit"))
            else:
                assert program in ("make", "source"), f"nothing tests {line}"


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CHANGELOG.md", ROOT / "CONTRIBUTING.md"], ids=name_of)
def test_every_link_leads_somewhere(page):
    targets = re.findall(r'(?:\]\(|src=")(?!https?:)([^)#" ]+)', page.read_text())
    assert not [target for target in targets if not (page.parent / target).is_file()]


def test_the_readme_is_short_and_needs_nothing_but_a_clone():
    readme = (ROOT / "README.md").read_text()
    assert len(readme) < 6000
    assert "capture.sigmf-meta" not in readme


def test_the_readme_repeats_only_figures_that_stand_elsewhere():
    readme = " ".join((ROOT / "README.md").read_text().split())
    ((model, gain),) = re.findall(r"\]\((cards/[^)]+)\) gains ([\d.]+ dB) on the best classical", readme)
    assert f"gains {gain} on the best classical rival" in (ROOT / model).read_text()
    assert re.findall(r"[\d.]+ dB", readme) == [gain]
    rates = json.loads(SPEEDS.read_bytes())["rates"]
    for decoder in ("max-log-map:precision=int8, LteTurbo", "min-sum:precision=int8, NrLdpc"):
        batches = [rate for name, (rate, _) in rates.items() if name.startswith(decoder) and "one frame" not in name]
        assert f" {min(batches):.0f} to {max(batches):.0f}" in readme


def test_the_contents_list_every_page():
    listed = re.findall(r"^\| \[.*?\]\((.*?)\)", (ROOT / "docs/README.md").read_text(), re.M)
    assert sorted(ROOT / "docs" / page for page in [*listed, "README.md"]) == MANUAL


@pytest.mark.parametrize("generator", [api_page, catalog_page], ids=lambda module: module.PAGE.name)
def test_the_generated_pages_are_current(generator):
    assert generator.PAGE.read_text() == generator.page(), "run python -m website"


@pytest.mark.parametrize("module", MODULES)
def test_whatever_a_user_starts_from_has_an_example(module):
    own = {name: x for name, x in public_names(module).items() if has_docstring(x) and ".recipes." not in x.__module__}
    assert [name for name, x in own.items() if not (NO_STARTING_POINTS.fullmatch(name) or ">>>" in x.__doc__)] == []


@pytest.mark.slow
def test_the_demo_shows_what_it_says(workdir, capsys):
    runpy.run_path(str(ROOT / "examples/demo.py"), run_name="__main__")
    printed = capsys.readouterr().out
    network, exact, approximate = (
        sum(map(int, re.search(rf"^{name}\S*(.*)", printed, re.M)[1].split()))
        for name in ("cne-turbo-lte", "log-map", "max-log-map")
    )
    assert network < 1.1 * exact < approximate
    plain, classical, learned = map(int, re.findall(r"^(?:plain|em|neural-receiver-wifi):.* (\d+)$", printed, re.M))
    assert plain < classical < learned
    with pytest.raises(SystemExit, match=r"^1$"):  # Some frames fail.
        main(shlex.split(printed.rpartition("yourself: zoo ")[2]))
    assert capsys.readouterr().out.count("\tok\t") >= learned


def test_the_leaderboard_is_generated_and_has_every_decoder():
    text = leaderboard.PAGE.read_text()
    assert text == leaderboard.page()
    assert set(re.findall(r"^\| `([\w-]+)", text, re.M)) >= {*shipped_decoders(), *CLASSICAL}
    for rows in thresholds.stored().values():
        assert all(row["weights_sha256"] == weights_sha256(load(spec)) for spec, row in rows.items())


def test_the_leaderboard_repeats_the_figures_of_the_cards():
    stored, quoted = thresholds.stored(), 0
    for title, table in DATA["tables"].items():
        for decoder, row in stored[title].items():
            for channel, cell in row["channels"].items():
                if curve := thresholds.on_the_cards(table, decoder, channel):
                    assert cell == thresholds.cell(curve), (decoder, channel)
                    quoted += 1
    assert quoted > 20


def test_the_public_surface_is_the_promised_one():
    assert (ROOT / "tests/project/public_api.txt").read_text() == listing()
