"""Every shipped card is true to its weights."""

import itertools
import re
import shlex

import pytest
import yaml
from huggingface_hub import ModelCard

import zoo
from benchmarks.cards.__main__ import report as report_from_data
from lightning_modules.cli.configs import find_config
from tests.support.helpers import ROOT, shipped_decoders
from zoo.evaluation.labelling import labelled_decoders
from zoo.reports.card import full_results, render_card
from zoo.reports.report import Report
from zoo.store.folder import weights_sha256

SLOW_TO_REPLAY = (
    "turboae-mingru",
    "turboae-mingru-2",
    "turboae-gru",
    "turboae-serial-2",
    "cne-conv-wifi",
    "cne-conv-wifi-2",
    *(name for name in zoo.list_models() if name.startswith(("crossmpt", "ecct"))),
)


@pytest.fixture(params=zoo.list_models())
def name(request):
    return request.param


def report(name):
    return Report.load(ROOT / "cards" / name)


def replayable(name):
    """Return the card's results from a CPU that have this model, and no run that is not shipped."""
    results = [result for section in report(name).sections for result in section.results if result.device == "cpu"]
    specs = [[entry.spec for entry in result.decoders.values()] for result in results]
    return [r for r, own in zip(results, specs, strict=True) if name in own and not any(s[0] == "." for s in own)]


def test_the_card_is_generated_from_its_results(name):
    folder = ROOT / "cards" / name
    text = (folder / "README.md").read_text()
    assert text == render_card(zoo.load(name), name, report(name))
    assert all(f"({image.name})" in text for image in folder.glob("*.png"))


def test_the_card_is_short_and_has_its_answer_first(name):
    card = ModelCard.load(ROOT / "cards" / name / "README.md")
    assert len(card.content) < 10_000
    assert (card.data.library_name, card.data.license) == ("fec-zoo", "mit")
    assert re.search(r"\| (dB for B|−ln BER).*\.png\).*## Use", card.text, re.S)


def test_the_results_follow_from_the_data_with_nothing_to_measure(name, monkeypatch):
    monkeypatch.delattr(zoo, "evaluate")
    assert report_from_data(name).to_bytes() == report(name).to_bytes()


def test_a_cards_earlier_text_does_not_reach_its_next(monkeypatch):
    name = "turboae-mingru"
    expected, earlier = report(name).to_bytes(), report(name)
    earlier.about = dict.fromkeys(earlier.about, "Stale.")
    for section in earlier.sections:
        section.text = "Stale."
    monkeypatch.setattr(Report, "load", lambda folder: earlier)
    assert report_from_data(name).to_bytes() == expected


def test_the_whole_recipe_is_on_the_card_or_among_its_results(name):
    card, commands = (ROOT / "cards" / name / "README.md").read_text(), report(name).about["recipe"].splitlines()
    assert all(command in full_results(zoo.load(name), report(name)) for command in commands)
    assert all(command in card for command in commands) == (len(commands) <= 3)


def test_the_recipe_starts_from_nothing(name):
    done = set()
    for command in report(name).about["recipe"].splitlines():
        _, _, _, config, *flags = shlex.split(command)
        settings = yaml.safe_load(find_config(config).read_bytes())["model"]["init_args"]
        settings |= dict(flag.removeprefix("--model.").split("=", 1) for flag in flags)
        sources = {value for value in settings.values() if isinstance(value, str)}
        assert not sources & set(zoo.list_models()) - {settings.get("architecture")}
        assert {source for source in sources if source.startswith("./")} <= done
        done.add(f"./runs/{config}/model")
    assert bool(done) == bool(zoo.load(name).history)


def test_every_figure_is_of_the_shipped_weights(name):
    sections = report(name).sections
    assert {section.weights_sha256 for section in sections} == {weights_sha256(zoo.load(name))}
    entries = [entry for section in sections for result in section.results for entry in result.decoders.values()]
    for spec, digest in {(entry.spec.split("@")[0], entry.weights_sha256) for entry in entries}:
        assert spec.startswith("./runs/") or labelled_decoders(spec)[spec].entry.weights_sha256 == digest


def test_the_weights_were_trained_here_or_credit_their_source(name):
    if name.endswith("-paper"):
        assert "not trained here" in report(name).about["training"]
    else:
        assert zoo.load(name).history[-1]["command"].startswith(f"lightning fit --config {name}")


def test_the_usage_example_runs(name):
    assert f'zoo.load("{name}")' in report(name).about["usage"]
    exec(report(name).about["usage"], {})


def waterfall_points(name):
    """Yield the points where the model's curve is steep. Where most blocks fail anyway, a broken model would pass."""
    for result in replayable(name):
        label = next(label for label, entry in result.decoders.items() if entry.spec == name)
        for level, point in result.points.items():
            if point[label].bler <= 0.25 and point[label].block_errors >= 50:
                yield result, level


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW_TO_REPLAY)) for name in shipped_decoders()]
)
def test_one_point_replays(name):
    points = sorted(waterfall_points(name), key=lambda x: -sum(each.seconds for each in x[0].points[x[1]].values()))
    assert points
    for result, level in {result.crc: (result, level) for result, level in points}.values():  # The quickest of each.
        stored, decoders = result.points[level], {label: entry.spec for label, entry in result.decoders.items()}
        settings = {"crc": result.crc, "count": result.count, "seed": result.seed, "min_errors": 10**9}
        blocks = next(iter(stored.values())).blocks
        again = zoo.evaluate(decoders, result.code, level, result.channel, max_blocks=blocks, **settings).points[level]
        for label, total in itertools.product(stored, ("bit_errors", "block_errors", "iterations")):
            # Another CPU rounds differently, which moves a few blocks that never converge.
            assert getattr(again[label], total) == pytest.approx(getattr(stored[label], total), rel=0.04), label
