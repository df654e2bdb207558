"""The catalog is true to the shipped models, and `zoo list` shows it."""

import re

import pytest

import zoo
from tests.support.helpers import ROOT
from zoo.cli import main
from zoo.store import catalog
from zoo.store.catalog import Weights


def listed(capsys, *flags):
    main(["list", *flags])
    return re.findall(r"^([a-z][\w-]*)  ", capsys.readouterr().out, re.M)


def test_every_model_stands_once():
    assert sorted(each.name for each in catalog.entries()) == zoo.list_models()


@pytest.mark.parametrize("model", catalog.entries(), ids=lambda model: model.name)
def test_an_entry_agrees_with_its_card(model):
    assert set(model.codes) <= catalog.families().keys()
    assert model.rival.partition(":")[0] in (ROOT / "cards" / model.name / "results.json").read_text()
    assert (model.weights is Weights.PAPER) == (not zoo.load(model.name).history)
    taught_by_a_table = any(run["module"] == "CodeSearchModule" for run in zoo.load(model.name).history)
    assert (model.weights in (Weights.TABLE, Weights.COPY)) == taught_by_a_table
    assert ("beats" in model.standing) == (model.verdict == "beats")


def test_weights_that_were_not_learned_here_come_last(capsys):
    names = [name for name in listed(capsys) if name in zoo.list_models()]
    apart = {"cne-conv-wifi", "turboae-mingru", "turboae-serial", "productae", "turboae-cnn", "turboae-gru"}
    apart |= {"tinyturbo-lte-paper", "turbo-polar-nn-paper", "neural-osd-lte"}
    assert set(names[-len(apart) :]) == apart


@pytest.mark.parametrize(
    ("code", "present", "absent"),
    [
        ("WiFi", {"neural-receiver-wifi", "cne-conv-wifi-2", "viterbi"}, {"cne-turbo-lte", "scl"}),
        ("lte", {"turbonet-lte-40", "turbo-osd"}, {"viterbi", "adaptive-ldpc-nr"}),
        ("LteTurbo:k=120", {"cne-turbo-lte", "log-map"}, {"turbonet-lte-40", "neural-receiver-wifi"}),
        ("Benchmark:name=POLAR_N64_K32", {"crossmpt-polar-64-32", "osd"}, {"ecct-bch-63-45"}),
        ("learned", {"productae"}, {"osd"}),
    ],
)
def test_the_list_is_filtered_by_a_family_or_a_code(code, present, absent, capsys):
    names = set(listed(capsys, "--code", code))
    assert names >= present
    assert not names & absent


def test_an_unknown_family_gets_the_known_ones(capsys):
    with pytest.raises(SystemExit, match=r"^2$"):
        main(["list", "--code", "umts"])
    assert "'umts' is no family (lte, nr, wifi" in capsys.readouterr().err
