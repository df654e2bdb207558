"""The zoo's codes and decoders for Sionna's encoders, and Sionna's links as channels. It needs the extra ``sionna``."""

from zoo.channels import SionnaLink as Channel
from zoo.sionna.codes import code
from zoo.sionna.decoders import decoder

__all__ = ["Channel", "code", "decoder"]
