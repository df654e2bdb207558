"""Receivers that turn the OFDM symbols of 802.11 into LLRs, with the decoder's feedback."""
