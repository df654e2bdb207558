"""A decoder of the zoo with the call of Sionna's."""

from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from zoo.codes import Code
from zoo.core.inputs import ArrayLike, as_flag, as_real, rows
from zoo.decoders.base import Decoder
from zoo.evaluation.codewords import coded_logits
from zoo.sionna.codes import code_and_padding, message_length, takes_any_length
from zoo.store.loading import as_decoder, load


def decoder(
    name: Decoder | str | Path, encoder: Any, *, hard_out: bool = True, return_infobits: bool = True, **options: Any
) -> "SionnaDecoder":
    """Return a module that stands where the Sionna decoder of ``encoder`` would.

    It maps ``[..., n]`` LLRs to ``[..., k]`` values of the encoder's precision, on the device of the LLRs.

    Args:
        name: A decoder, or what ``zoo.load`` takes.
        encoder: Any that ``zoo.sionna.code`` takes.
        hard_out: Return zeros and ones, as Sionna does. Otherwise return logits, positive for 1, with their gradients.
        return_infobits: Return the message. Otherwise return the ``[..., n]`` transmitted bits.
        options: For ``zoo.load``, such as ``iterations`` or ``trainable``.

    Examples:
        >>> import torch
        >>> import zoo
        >>> from sionna.phy.fec.ldpc import LDPC5GEncoder
        >>> encoder, bits = LDPC5GEncoder(k=256, n=512), torch.randint(2, (4, 256)).float()
        >>> zoo.sionna.decoder("neural-min-sum-nr", encoder)(8 * encoder(bits) - 4).equal(bits)
        True
    """
    if options and isinstance(name, Decoder):
        raise ValueError(f"{', '.join(options)} can only be given with a decoder's name, not with a decoder")
    loaded = as_decoder(load(name, **options) if options else name)  # type: ignore[arg-type]
    return SionnaDecoder(loaded, encoder, as_flag(hard_out, "hard_out"), as_flag(return_infobits, "return_infobits"))


class SionnaDecoder(nn.Module):
    """What ``zoo.sionna.decoder`` returns.

    Attributes:
        decoder: The zoo's decoder, which holds any weights.
    """

    def __init__(self, decoder: Decoder, encoder: Any, hard_out: bool, return_infobits: bool) -> None:
        super().__init__()
        if not hard_out and decoder.output_scale == "hard":
            raise ValueError(f"{type(decoder).__name__} gives decisions alone, so it cannot have hard_out=False")
        self.decoder, self.hard_out, self.return_infobits = decoder, hard_out, return_infobits
        self._encoders = (encoder,)  # In a tuple, so that its tables are not saved with the weights.
        self._codes: dict[int, Code] = {}
        self._takes_any_length = takes_any_length(encoder)
        if not self._takes_any_length or encoder.built:
            self._add_code(None)

    def forward(self, llr: ArrayLike) -> Tensor:
        given, (encoder,) = as_real(llr, None), self._encoders
        if (n := given.shape[-1]) not in self._codes and self._takes_any_length:
            self._add_code(message_length(encoder, n))
        if (code := self._codes.get(n)) is None:
            raise ValueError(f"the last axis of llr has {n} values, and no word of this {type(encoder).__name__} does")
        values = rows(given)[:, : code.n]
        if self.return_infobits:
            logits = self.decoder(values, code)
        else:
            logits = torch.cat([self._coded_logits(values, code), -rows(given)[:, code.n :].abs()], 1)
        output = logits > 0 if self.hard_out else logits
        return output.to(encoder.dtype).reshape(*given.shape[:-1], output.shape[-1])

    def _coded_logits(self, llr: Tensor, code: Code) -> Tensor:
        decoded = self.decoder.decode(llr, code, coded="coded" in self.decoder.features(code))
        return coded_logits(self.decoder, decoded, llr, code)

    def _add_code(self, k: int | None) -> None:
        """Find the code for a message length, and keep it under the length of the encoder's words."""
        code, padding = code_and_padding(self._encoders[0], k)
        self.decoder.check_code(code)
        if not self.hard_out and not self.return_infobits and "coded" not in self.decoder.features(code):
            raise ValueError(f"{type(self.decoder).__name__} has no soft values of the transmitted bits of {code}")
        self._codes[code.n + padding] = code
