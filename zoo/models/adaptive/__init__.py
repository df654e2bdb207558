"""A small network that corrects LLRs, in front of an exact trellis decoder."""
