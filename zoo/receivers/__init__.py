"""What every standard's receiver shares: the cascade, code blocks, HARQ, and the record of a frame."""
