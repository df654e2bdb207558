"""What the autoencoders share."""

import copy
import hashlib
from collections.abc import Iterable
from typing import Any, Self

import torch
from torch import Tensor, nn

from zoo.algorithms.exporting import OnnxExport
from zoo.algorithms.request import informed
from zoo.backends import ops
from zoo.codes import LTE_SIZES, Code, LearnedCode
from zoo.codes.qpp import qpp_interleaver
from zoo.core.devices import is_inspected, parts_and_tensors
from zoo.core.inputs import as_array, as_choice, as_int, as_rate, saturate
from zoo.core.model import in_eval_mode
from zoo.core.seeding import Purpose, keyed_generator
from zoo.decoders.base import Decoder
from zoo.llr.magnitudes import typical_rms

_LARGEST_SAMPLE = 6.0
_QUICK_STATISTICS_BITS = 1 << 16


class Encoder(nn.Module):
    """A network, then a shift and a scale that give its symbols zero mean and unit power.

    In training these come from the batch. Otherwise they are stored, so that a block alone encodes as in a batch.
    Once the weights have changed, the stored ones are measured again before they are used or saved.
    """

    mean: Tensor
    deviation: Tensor

    def __init__(self, k: int, n: int, streams: int) -> None:
        super().__init__()
        self.k, self.n = k, n
        self.register_buffer("mean", torch.zeros(streams))
        self.register_buffer("deviation", torch.ones(()))
        self._measured_on: str | None = None
        self._fingerprinted: tuple[list[bytes], str] = [], ""
        self.register_state_dict_pre_hook(_before_saving)
        self.register_load_state_dict_post_hook(_after_loading)

    def raw(self, signs: Tensor) -> Tensor:
        """Map ``[blocks, k]`` values of ±1 to ``[blocks, n / streams, streams]`` symbols of any power."""
        raise NotImplementedError

    def forward(self, bits: Tensor) -> Tensor:
        """Map ``[blocks, k]`` bits to ``[blocks, n]`` symbols. Encoders are small, and always run in float32."""
        is_traced = torch.jit.is_tracing() or torch.compiler.is_compiling()
        if not self.training and not is_traced and any(weight.requires_grad for weight in self.parameters()):
            self.refresh_statistics()
        with torch.autocast(bits.device.type, enabled=False):
            symbols = self.raw(2 * bits - 1)
            mean, deviation = _statistics(symbols) if self.training else (self.mean, self.deviation)
            return ((symbols - mean) / deviation).flatten(1)

    def train(self, mode: bool = True) -> Self:
        leaves_training = self.training and not mode
        super().train(mode)
        if leaves_training:
            self.refresh_statistics()
        return self

    def refresh_statistics(self) -> None:
        """Measure the shift and the scale, unless they are those of the present weights."""
        if self._measured_on != self.network_digest():
            self.store_statistics(_QUICK_STATISTICS_BITS)

    @torch.no_grad()
    def store_statistics(self, bits: int = 1 << 19) -> None:
        """Measure the shift and the scale on a fixed set of random messages."""
        messages = torch.randint(2, (max(bits // self.k, 1), self.k), generator=keyed_generator(0, Purpose.CALIBRATE))
        chunks = (2 * messages - 1).to(self.mean).split(max((1 << 16) // self.k, 1))
        with in_eval_mode(*self.children()), torch.autocast(self.mean.device.type, enabled=False):
            self.mean[:], self.deviation[...] = _statistics(torch.cat([self.raw(chunk) for chunk in chunks]))
        self._measured_on = self.network_digest()

    def network_digest(self) -> str:
        """Return the SHA-256 of all that the statistics depend on."""
        buffers = (buffer for name, buffer in self.named_buffers() if name not in ("mean", "deviation"))
        return _digest([*self.parameters(), *buffers])

    def second_order(self) -> Tensor:
        """Return the ``[k]`` message bits in the order in which the code's second part sees them, if it has one."""
        return getattr(self, "interleaver", torch.arange(self.k, device=self.mean.device))

    def fingerprint(self) -> str:
        """Return the SHA-256 of everything that is stored."""
        # Every call of the decoder asks, and comparing takes a fraction of the time of hashing.
        if self._fingerprinted[0] != self._contents():
            digest = _digest(self.state_dict().values())  # This may refresh the statistics.
            self._fingerprinted = self._contents(), digest
        return self._fingerprinted[1]

    def _contents(self) -> list[bytes]:
        return [as_array(each).tobytes() for each in parts_and_tensors(self)[1]]


def _before_saving(encoder: Encoder, prefix: str, keep_vars: bool) -> None:
    if not keep_vars:  # With it, the caller wants the tensors themselves, to trace or to fill them.
        encoder.refresh_statistics()


def _after_loading(encoder: Encoder, _: Any) -> None:
    encoder._measured_on = encoder.network_digest()  # noqa: SLF001


def _digest(tensors: Iterable[Tensor]) -> str:
    digest = hashlib.sha256()
    for value in tensors:
        digest.update(value.detach().cpu().numpy().tobytes())
    return digest.hexdigest()


class _OwnEncoder(Encoder):
    def __init__(self, k: int, n: int, network: nn.Module) -> None:
        super().__init__(k, n, streams=1)
        self.network = network

    def raw(self, signs: Tensor) -> Tensor:
        if (symbols := self.network(signs)).shape != (len(signs), self.n):
            raise ValueError(f"the encoder must return shape {(len(signs), self.n)}, got {tuple(symbols.shape)}")
        return symbols[..., None]


class Autoencoder(Decoder):
    """A decoder that comes with its own code, ``model.code``. It decodes ``2y / σ²`` for received samples ``y``.

    Your own subclass builds two networks and hands them to this constructor.

    Args:
        k: Message bits.
        n: Real symbols.
        encoder: Maps ``[blocks, k]`` values of ±1 to ``[blocks, n]`` symbols, which are then given unit power.
        decoder: Maps ``[blocks, n]`` received samples to ``[blocks, k]`` logits.

    Examples:
        >>> from torch import nn
        >>> import zoo
        >>> class Linear(zoo.models.Autoencoder):
        ...     def __init__(self, k=4, n=8):
        ...         super().__init__(k, n, nn.Linear(k, n), nn.Linear(n, k))
        >>> code = Linear().code
        >>> code.encode(code.random_bits(3)).shape
        torch.Size([3, 8])
    """

    encoder: Encoder
    _bytes_per_bit = 4096
    _code: LearnedCode | None = None

    def __init__(self, k: int, n: int, encoder: nn.Module, decoder: nn.Module) -> None:
        super().__init__()
        for name, network in (("encoder", encoder), ("decoder", decoder)):
            if not isinstance(network, nn.Module) or next(network.parameters(), None) is None:
                raise ValueError(f"{name} must be a torch.nn.Module with weights, got {network!r:.80}")
        self.encoder, self.decoder = _OwnEncoder(as_int(k, "k", 1), as_int(n, "n", 1), encoder), decoder

    @property
    def code(self) -> LearnedCode:
        """The encoder as it is now. Further training does not change the code that was returned."""
        fingerprint = self.encoder.fingerprint()
        if self._code is None or (self._code.fingerprint, self._code.model) != (fingerprint, self.loaded_from):
            frozen = copy.deepcopy(self.encoder).eval().requires_grad_(False)
            self._code = LearnedCode.around(frozen, self.loaded_from, frozen.k, frozen.n, fingerprint)
        return self._code

    def check_code(self, code: Code) -> None:
        reads = is_inspected(self.encoder.mean)
        if not isinstance(code, LearnedCode) or (reads and code.fingerprint != self.encoder.fingerprint()):
            raise ValueError(f"{type(self).__name__} decodes only its own encoder, model.code; got {code}")

    def estimate(self, llr: Tensor, code: Code) -> Tensor:
        return self.read(samples(llr)) * informed(llr)

    def read(self, received: Tensor) -> Tensor:
        """Map ``[blocks, n]`` received samples to ``[blocks, k]`` logits."""
        return self._checked_shape(self.decoder(received), "decoder", (len(received), self.encoder.k))

    def decoder_parameters(self) -> list[nn.Parameter]:
        """Return the weights outside the encoder."""
        return [weight for name, weight in self.named_parameters() if not name.startswith("encoder.")]

    def describe_export(self) -> OnnxExport:
        """Make the interleaver an input, so that the graphs take other lengths. Tracing changes this model."""

        def use(interleaver: Tensor | None = None) -> None:
            if interleaver is not None:
                vars(self.encoder)["interleaver"] = interleaver  # It hides the buffer.

        def decode(llr: Tensor, *interleaver: Tensor) -> Tensor:
            use(*interleaver)
            return self.estimate(saturate(llr), code)

        def encode(bits: Tensor, *interleaver: Tensor) -> Tensor:
            use(*interleaver)
            return self.encoder(bits)

        code, order = self.code, getattr(self.encoder, "interleaver", None)
        optional = None if order is None else {"interleaver": order}
        return OnnxExport({code: 2.0}, code, lambda llr, _: {"llr": llr}, decode, encode, optional)


def samples(llr: Tensor) -> Tensor:
    """Recover ``y`` from ``2y / σ²``, whose mean square is ``4 (1 + σ²) / σ⁴`` for symbols of unit power."""
    inverse = ops.block_scale(llr, typical_rms).reciprocal().clamp(max=1e18)
    return (llr * inverse * (inverse + (1 + inverse.square()).sqrt())).clamp(-_LARGEST_SAMPLE, _LARGEST_SAMPLE)


def symbols_per_bit(rate: str) -> int:
    """Check a turbo autoencoder's ``rate``, and return its inverse."""
    if (inverse := 1 / as_rate(rate)) not in (2, 3, 4):
        raise ValueError(f"rate must be 1/2, 1/3 or 1/4, got {rate!r}")
    return int(inverse)


def make_interleaver(k: int, kind: str) -> Tensor:
    """Return LTE's permutation for that size, or a random one."""
    if as_choice(kind, "interleaver", ("qpp", "random")) == "random":
        return torch.randperm(k)
    if k not in LTE_SIZES:
        raise ValueError(f"interleaver='qpp' needs an LTE block size, which k={k} is not; use 'random'")
    return torch.from_numpy(qpp_interleaver(k))


def _statistics(symbols: Tensor) -> tuple[Tensor, Tensor]:
    mean = symbols.mean((0, 1))
    return mean, (symbols - mean).square().mean().clamp(min=1e-12).sqrt()
