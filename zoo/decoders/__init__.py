"""The decoder interface, the classical decoders and the turbo loop."""
