"""Writing a whole model folder."""

from pathlib import Path

from zoo.decoders.base import Decoder
from zoo.hub.folder import write_model


def save(decoder: Decoder, folder: Path) -> None:
    """Write the weights, the config and the card."""
    write_model(decoder, folder)
