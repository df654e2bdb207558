"""An autoencoder's encoder as a code."""

from functools import cached_property

import torch
from torch import Tensor, nn

from zoo.codes.base import Code, as_codeword_length, as_message_length
from zoo.core.devices import placed
from zoo.core.inputs import ArrayLike, as_bits, rows

_CHUNK_BITS, _DEVICE_BITS = 1 << 16, 1 << 20


class LearnedCode(Code):
    """A frozen copy of a trained encoder. Get one as ``model.code``.

    ``encode`` gives real symbols of unit mean power, not bits. Two learned codes are equal when their encoders are.

    Args:
        model: Where ``zoo.load`` finds the autoencoder. It is loaded when first needed.
        k: Message bits. This and the rest are read from the model unless all are given.
        n: Real symbols.
        fingerprint: The SHA-256 of the encoder's weights, which the model must match.

    Examples:
        >>> import zoo
        >>> code = zoo.codes.LearnedCode("productae")
        >>> code.k, code.n, code == zoo.load("productae").code
        (64, 128, True)
    """

    binary = False
    fingerprint: str

    def __init__(
        self, model: str | None, k: int | None = None, n: int | None = None, fingerprint: str | None = None
    ) -> None:
        self.model = model
        if k is None or n is None or fingerprint is None:
            found = self._load()
            if (k or found.k, n or found.n, fingerprint or found.fingerprint) != (found.k, found.n, found.fingerprint):
                raise ValueError(f"the encoder of {model} is {found}, not the one asked for")
            k, n, fingerprint, self.encoder = found.k, found.n, found.fingerprint, found.encoder
        self.k, self.n, self.fingerprint = as_message_length(k), as_codeword_length(n), str(fingerprint)
        self._freeze(model=model, k=self.k, n=self.n, fingerprint=self.fingerprint)

    @classmethod
    def around(cls, encoder: nn.Module, model: str | None, k: int, n: int, fingerprint: str) -> "LearnedCode":
        """Wrap an encoder that nothing else will change."""
        code = cls(model, k, n, fingerprint)
        vars(code)["encoder"] = encoder
        return code

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LearnedCode) and other.fingerprint == self.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        return f"LearnedCode({self.model!r}, k={self.k}, n={self.n}, fingerprint='{self.fingerprint[:8]}…')"

    def to_spec(self) -> str:
        return f"LearnedCode:model={self.model}"

    @torch.no_grad()
    def encode(self, bits: ArrayLike) -> Tensor:
        """Map ``[..., k]`` bits to ``[..., n]`` real symbols. A block's symbols do not depend on the others."""
        message = as_bits(bits, self.k, owner=self).float()
        if not message.numel():
            return message.new_empty(*message.shape[:-1], self.n)
        encoder, bits_at_once = (
            (self.encoder, _CHUNK_BITS) if message.is_cpu else (self._on(message.device), _DEVICE_BITS)
        )
        chunks = rows(message).to(next(encoder.parameters()).device).split(max(1, bits_at_once // self.k))
        return torch.cat([encoder(chunk) for chunk in chunks]).to(message).reshape(*message.shape[:-1], self.n)

    @cached_property
    def encoder(self) -> nn.Module:
        if (found := self._load()) != self:
            raise ValueError(f"{self.model} now has another encoder than {self}")
        return found.encoder

    def _on(self, device: torch.device) -> nn.Module:
        """Return the encoder with its weights on a device."""
        copies = vars(self).setdefault("_copies", {})
        if device not in copies:
            copies[device] = placed(self.encoder, device)
        return copies[device]

    def _load(self) -> "LearnedCode":
        if self.model is None:
            raise ValueError("this code came from an unsaved model, so it cannot be rebuilt; use model.code")
        from zoo.store.loading import load

        code = getattr(load(self.model), "code", None)
        if not isinstance(code, LearnedCode):
            raise ValueError(f"{self.model} is not an autoencoder, so it has no code of its own")
        return code
