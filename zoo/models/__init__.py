"""The networks."""

from zoo.models.cne.conv import CneConv
from zoo.models.cne.turbo import CneTurbo

__all__ = ["CneConv", "CneTurbo"]
