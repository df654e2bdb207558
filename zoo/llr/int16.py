"""What ``precision="int16"`` means. Each block is scaled, rounded and limited, in these units."""

TYPICAL = 32
"""What a block's typical LLR magnitude is scaled to."""

LEAST_TYPICAL = 2.0**-100
"""A typical magnitude that is no larger than this is taken to be 1."""

CHANNEL_LIMIT, EXTRINSIC_LIMIT = 511, 1535
"""These leave so much room that the metrics of an 8-state turbo code, or of the 802.11 code, never saturate."""

WEIGHT_UNIT = 1 << 13
"""An extrinsic rule's factor of 1."""

MOST_STATES = 64


def check_factor(magnitude: float) -> None:
    """Refuse a factor of an extrinsic rule that does not fit 16 bits."""
    if round(magnitude * WEIGHT_UNIT) >= 1 << 15:
        raise ValueError(f"precision='int16' takes factors below 4, got {magnitude:g}; use float32")
