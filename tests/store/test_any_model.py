"""Loading, saving and cards serve any model with weights, and cost nothing for the architectures that are not used."""

import subprocess
import sys

import pytest
import torch

import zoo
from zoo.cli import main


@zoo.register("test-equaliser")
class Equaliser(zoo.Model):
    options = ("gain",)

    def __init__(self, taps=3, gain=1.0):
        super().__init__()
        self.filter, self.gain = torch.nn.Conv1d(1, 1, taps), gain

    def forward(self, samples):
        return self.gain * self.filter(samples)

    def facts(self):
        return {"Works on": "samples"}


def test_a_model_that_is_no_decoder_is_saved_loaded_and_described(workdir, capsys):
    model, samples = Equaliser(5), torch.randn(2, 1, 20)
    model.save_pretrained("model")
    assert torch.equal(Equaliser.from_pretrained("./model", gain=2.0)(samples), 2 * model(samples))
    assert "| Works on | samples |" in (workdir / "model/README.md").read_text()
    main(["info", "./model"])
    assert "test-equaliser" in capsys.readouterr().out


def test_it_is_refused_where_a_decoder_is_needed(workdir):
    Equaliser().save_pretrained("model")
    with pytest.raises(ValueError, match=r"no zoo\.Decoder"):
        zoo.evaluate("./model", "LteTurbo:k=40", 1)


def test_only_the_architecture_that_is_asked_for_is_imported():
    program = "import sys, zoo; zoo.load('tinyturbo-lte'); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", program], check=True, capture_output=True, text=True).stdout.split()
    used = {name for name, place in zoo.models.ARCHITECTURES.items() if f"zoo.models.{place.split(':')[0]}" in modules}
    assert used == {"tinyturbo"}
