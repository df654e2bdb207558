"""Write the model folders whose weights are tables in the papers."""

import torch

from zoo.models.tinyturbo import TinyTurbo
from zoo.models.turbo_polar import PolarNeuron
from zoo.store.shipped import shipped_folder


def tinyturbo() -> TinyTurbo:
    """Return Table 3 of arXiv 2209.15614: a row for each iteration, the first constituent's weights first."""
    table = [
        [0.445, 0.584, 1.0, 0.641, 0.779, 0.662],
        [0.834, 0.795, 0.725, 0.863, 0.716, 0.645],
        [0.911, 0.715, 0.638, 0.263, 0.616, 0.938],
    ]
    model = TinyTurbo()
    model.load_state_dict({"weights": torch.tensor(table).reshape(6, 3, 1)})
    return model


def polar_neuron() -> PolarNeuron:
    """Return Table 1 of doi 10.18280/mmep.120202."""
    table = {
        "input_weight": 0.042,
        "input_bias": -0.0011,
        "output_weight": 23.8036,
        "output_bias": 0.0251,
        "input_range": [-17.794, 16.96],
        "output_range": [-12.456, 11.872],
    }
    model = PolarNeuron()
    model.load_state_dict({name: torch.tensor(value) for name, value in table.items()})
    return model


if __name__ == "__main__":
    tinyturbo().save_pretrained(shipped_folder("cards") / "tinyturbo-lte-paper")
    polar_neuron().save_pretrained(shipped_folder("cards") / "turbo-polar-nn-paper")
