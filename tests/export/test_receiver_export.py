"""The learned receiver's ONNX graph."""

import json

import pytest
import torch

import zoo
from benchmarks.cards.wifi_receiver import passed_frames
from datamodules import WifiFaultsDataModule
from tests.support.helpers import recording, shared
from zoo.export import export
from zoo.export.receivers import OnnxReceiver, ReceiverCheck

NAME = "neural-receiver-wifi"


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    (file,) = export(NAME, tmp_path_factory.mktemp("export"), None, 4).files
    model = zoo.load(NAME)
    return OnnxReceiver(file, model.rounds, model.feedback)


@pytest.mark.slow
def test_the_graph_gives_the_same_for_any_batch_length_constellation_and_guard(graph):
    model, data = zoo.load(NAME), WifiFaultsDataModule(60)
    batches = [data.train_batch(number) for number in range(12)]
    assert {batch.mode.qm for batch in batches} == {1, 2, 4, 6} and {batch.mode.guard for batch in batches} == {8, 16}
    for batch in batches:
        inputs = batch.symbols, batch.estimates, 2 * batch.signs
        torch.testing.assert_close(graph(*inputs), model(*inputs), atol=5e-3, rtol=2e-3)


def test_a_graph_that_passes_fewer_frames_is_not_written(tmp_path, monkeypatch):
    monkeypatch.setattr("zoo.export.write_receiver", lambda *_: ReceiverCheck(1000, 494, 500))
    assert export(NAME, tmp_path / "out", None, 4).files == [] and not (tmp_path / "out").exists()
    assert not ReceiverCheck(1000, 495, 500).is_worse


@pytest.mark.slow
def test_the_graph_passes_as_many_recorded_frames(graph):
    sent = json.loads(shared("captures/wifi_faults/truth.json").read_text())
    recordings = list(map(recording, shared("captures/wifi_faults").glob("*.sigmf-data")))
    ours, original = (sum(len(passed_frames(x, sent, receiver=each)) for x in recordings) for each in (graph, NAME))
    assert ours == pytest.approx(original, rel=0.01)
