"""The networks."""

from zoo.models.cne.turbo import CneTurbo

__all__ = ["CneTurbo"]
