"""File formats: bytes to arrays and back. Nothing here knows a standard or runs a decoder."""
