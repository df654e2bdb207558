"""What a block of LLRs says of its own scale: its magnitude, its calibration, and the integer formats."""
