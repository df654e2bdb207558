"""Text from files and users: decoded, and made safe to show."""

from charset_normalizer import from_bytes

# Only digits, signs and keys matter, so Latin-1 stands for every legacy encoding. Rows of numbers look like noise to a
# detector that expects prose, hence its high threshold.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "latin_1"]


def as_text(data: bytes) -> str:
    """Decode a text file, in whichever encoding it was saved."""
    return str(from_bytes(data, cp_isolation=_ENCODINGS, threshold=1.0).best() or "")


def printable(text: object) -> str:
    r"""Return `text` as one line that a terminal shows and does not act on.

    Control characters, line breaks and the surrogates that stand for a file name's undecodable
    bytes are written as Python escapes them (``\x1b``, ``\n``, ``\udcff``). Letters of any
    script stay as they are.
    """
    return "".join(
        character if character.isprintable() else character.encode("unicode_escape").decode() for character in str(text)
    )
