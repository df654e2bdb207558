"""Measurements behind the cards and the docs. Run them from the checkout, as `python -m benchmarks.NAME`."""
