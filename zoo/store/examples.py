"""Finding a code that a decoder takes."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from zoo.codes import Code, LteTurbo, NrLdpc, Turbo, TurboPolar, Wifi
from zoo.decoders.base import Decoder


def example_codes(decoder: Decoder) -> Iterator[Code]:
    """Yield codes that a decoder accepts: those of its last training, its own, and then some common ones."""
    data = decoder.history[-1]["data"] if decoder.history else {}
    own: Any = getattr(decoder, "code", None), decoder.config.get("code")
    common = LteTurbo(120), Turbo(40), Wifi(120), NrLdpc(256, 512), TurboPolar(64)
    for given in (*data.get("coded", data).get("codes", []), *own, *common):
        with suppress(ValueError):
            decoder.check_code(code := Code.of(given))
            yield code
