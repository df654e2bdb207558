"""Blueprints: table codes with exact decoders, from which an autoencoder's networks take their first weights.

Trained together from random weights on a CPU budget, an encoder and a decoder collapse to a repetition code.
A blueprint has an autoencoder's structure but no network, so a good code can be learned through it in a minute.
"""

from lightning_modules.blueprints.base import Blueprint
from lightning_modules.blueprints.parallel import ParallelBlueprint
from lightning_modules.blueprints.product import ProductBlueprint
from lightning_modules.blueprints.serial import SerialBlueprint
from zoo.models import ProductAe, SerialAe, TurboAe
from zoo.models.autoencoder.base import Autoencoder

__all__ = ["Blueprint", "blueprint_for"]


def blueprint_for(model: Autoencoder, parities: list[str] | None, iterations: int) -> Blueprint:
    """Return a fresh blueprint with the model's structure, whose decoder runs that many iterations."""
    if isinstance(model, ProductAe):
        if parities:
            raise ValueError("a product code starts from a random codebook; leave out parities")
        return ProductBlueprint()
    if not isinstance(model, TurboAe | SerialAe) or not model.config["circular"] or not model.shared:
        raise ValueError("blueprints exist for productae, and for turbo autoencoders with circular and shared set")
    kind = ParallelBlueprint if isinstance(model, TurboAe) else SerialBlueprint
    return kind(model.encoder.interleaver, parities or [], iterations)
