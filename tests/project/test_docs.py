"""The docs say what the package does."""

import re
import shlex

import pytest

import zoo
from benchmarks.leaderboard import page as leaderboard
from benchmarks.leaderboard import thresholds
from lightning_modules.cli import main as lightning
from tests.support.frames import samples, write_sigmf
from tests.support.helpers import ROOT, run, shipped_decoders
from tests.support.public_api import listing
from zoo.cli import main
from zoo.store.folder import weights_sha256
from zoo.store.loading import load
from zoo.store.registry import CLASSICAL

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SLOW = ("autoencoders.md", "tutorial.md", "own-matrix.md", "own-cne.md", "clusters.md", "evaluation.md")
SLOW += ("error-floors.md", "sionna.md", "modulation.md")
SHORTER = {
    "error-floors.md": {"--ebn0-db 4,5,5.6": "--ebn0-db 4,4.5"},
    "sionna.md": {"max_steps 500": "max_steps 3", "--max-blocks 4000": "--max-blocks 100"},
}


@pytest.mark.parametrize(
    "page", [pytest.param(page, id=page.name, marks=[pytest.mark.slow] * (page.name in SLOW)) for page in PAGES]
)
def test_every_snippet_runs(page, workdir):
    names = {"__name__": "snippets"}
    if "zoo decode capture.sigmf-meta" in page.read_text():  # The reader brings this recording.
        write_sigmf("capture", samples())
    content = page.read_text()
    for long, short in SHORTER.get(page.name, {}).items():
        assert long in content
        content = content.replace(long, short)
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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert not [target for target in targets if not (page.parent / target).exists()]


def test_the_readme_lists_every_model_and_page():
    readme = (ROOT / "README.md").read_text()
    assert set(re.findall(r"\]\(cards/([\w-]+)\)", readme)) == set(zoo.list_models())
    assert set(re.findall(r"\]\(docs/([\w.-]+)", readme)) == {page.name for page in PAGES[1:]}


def test_the_leaderboard_is_generated_and_has_every_decoder():
    text = leaderboard.PAGE.read_text()
    assert text == leaderboard.page()
    assert set(re.findall(r"^\| `([\w-]+)", text, re.M)) >= {*shipped_decoders(), *CLASSICAL}
    for rows in thresholds.stored().values():
        assert all(row["weights_sha256"] == weights_sha256(load(spec)) for spec, row in rows.items())


def test_the_public_surface_is_the_documented_one():
    assert (ROOT / "docs/api.md").read_text().endswith(listing())
