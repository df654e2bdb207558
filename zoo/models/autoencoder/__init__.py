"""Learned codes: an encoder and a decoder trained as a pair."""
