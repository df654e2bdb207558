"""The stages that give an autoencoder a good code and a decoder for it, before end-to-end training."""

import re
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits, mse_loss

from datamodules import MessageBatch
from lightning_modules.autoencoder import AutoencoderModule
from lightning_modules.optimization import MOST_STEPS, lr_factor
from lightning_modules.recipes.table_codes import table_code_for
from zoo.channels import Awgn
from zoo.core.inputs import as_int
from zoo.core.seeding import Purpose, keyed_generator
from zoo.models.autoencoder.growing import grown
from zoo.models.autoencoder.parallel import TurboAe
from zoo.store.loading import load

_FIT_BLOCKS = 32
_SCREENING_ITERATIONS, _SCREENED_BLOCKS = 3, 256
_SOFT_ERROR_LLR = 1.5


class _WarmStartModule(AutoencoderModule):
    """An autoencoder's module that has a loss of its own."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        for name in ("union_bound", "knee", "earlier_iterations"):
            if getattr(self, name):
                raise ValueError(f"{type(self).__name__} has a loss of its own, so it does not take {name}")


class _TableCodeModule(_WarmStartModule):
    def __init__(
        self, *, parities: list[str] | None = None, exact_iterations: int = 4, hardest: int | None = None, **kwargs: Any
    ) -> None:
        """
        Args:
            parities: For a turbo autoencoder, two masks such as ``"10110"``. Their length is the table code's window,
                and its tables start near the parities of the bits that they mark. ``"010+110"`` is a sum of two.
            exact_iterations: The iterations of the table code's exact decoder. Few favour a code that converges fast,
                and give more training examples with weak priors, which the networks find hardest.
            hardest: Learn only from this many blocks of each batch: those that the exact decoder does worst on after
                three iterations. Where errors are rare, the others cost as much and teach next to nothing.
        """
        super().__init__(**kwargs)
        self.table_code = table_code_for(self.decoder, parities, as_int(exact_iterations, "exact_iterations", 1, 100))
        self.hardest = None if hardest is None else as_int(hardest, "hardest", 2)

    def setup(self, stage: str) -> None:
        super().setup(stage)
        if (channel := getattr(self.datamodule, "channel", Awgn())) != Awgn():
            raise ValueError(f"a table code's exact decoder is for AWGN; use AutoencoderModule for {channel}")

    def on_train_start(self) -> None:
        super().on_train_start()
        if self.global_step or not self._earlier_history:  # The checkpoint has the tables, or there is no code yet.
            return
        code = self.decoder.code
        bits = code.random_bits(4096, keyed_generator(0, Purpose.CALIBRATE)).to(self.device)
        self.table_code.copy_code(bits, code.encode(bits))

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        # Format version 1 has the table code under another name.
        weights = checkpoint["state_dict"].items()
        checkpoint["state_dict"] = {re.sub(r"^blueprint\.", "table_code.", name): value for name, value in weights}
        super().on_load_checkpoint(checkpoint)

    @torch.no_grad()
    def _hardest_blocks(self, batch: MessageBatch) -> MessageBatch:
        if self.hardest is None or self.hardest >= len(batch.bits):
            return batch
        losses = []
        for bits, noise, variance in zip(*(part.split(_SCREENED_BLOCKS) for part in batch[1:4]), strict=True):
            logits = self.table_code.decode(self.table_code.encode(bits) + noise, variance, _SCREENING_ITERATIONS)
            losses.append(binary_cross_entropy_with_logits(logits, bits, reduction="none").sum(1))
        kept = torch.cat(losses).topk(self.hardest).indices
        return MessageBatch(batch.part, batch.bits[kept], batch.noise[kept], batch.variance[kept])


class CodeSearchModule(_TableCodeModule):
    """Learn a table code's tables through its exact decoder, then fit the model's encoder to them.

    ``optimizer`` and ``lr`` apply to the tables. Validation runs the exact decoder, on the tables' own symbols at first
    and then on the encoder's. A model that has been trained before gives the tables their first values.

    Args:
        search_steps: The steps spent on the tables. The rest of the run fits the encoder, on a schedule of its own.
        spread_seed: Replace a turbo autoencoder's interleaver by one that keeps neighbours apart, from this seed.
    """

    def __init__(self, *, search_steps: int = 1000, spread_seed: int | None = None, **kwargs: Any) -> None:
        super().__init__(spread_seed=spread_seed, **kwargs)
        self.search_steps = as_int(search_steps, "search_steps", 0, MOST_STEPS)

    def forward(self, batch: MessageBatch) -> Tensor:
        encode = self.table_code.encode if self.global_step <= self.search_steps else self.decoder.encoder
        return self.table_code.decode(encode(batch.bits) + batch.noise, batch.variance)

    def loss(self, batch: MessageBatch, number: int) -> Tensor:
        if self._part(batch) == "encoder":
            return self.table_code.encoder_loss(self.decoder.encoder, batch.bits[:_FIT_BLOCKS])
        if self.hardest is None:
            return binary_cross_entropy_with_logits(self(batch), batch.bits)
        batch = self._hardest_blocks(batch)
        # A smooth count of errors: among hard blocks, cross-entropy would attend only to the few that are lost anyway.
        return ((1 - 2 * batch.bits) * self(batch) / _SOFT_ERROR_LLR).sigmoid().mean()

    def _weights(self) -> tuple[list[nn.Parameter], list[nn.Parameter]]:
        return list(self.decoder.encoder.parameters()), [self.table_code.table]

    def _part(self, batch: MessageBatch) -> str:
        return "decoder" if self.global_step < self.search_steps else "encoder"

    def _lr_share(self, step: int, first_step: int = 0) -> float:
        start, stop = (
            (0, self.search_steps) if step < self.search_steps else (self.search_steps, self._total_steps or 0)
        )
        return lr_factor(self.schedule, self.warmup_steps, stop - start, step - start)


class ExactDistillationModule(_TableCodeModule):
    """Teach each of the decoder's networks its half-iteration of the exact decoder for the encoder's table code.

    Args:
        depth: Give the decoder's networks this many layers. The added ones start by changing nothing.
    """

    def __init__(self, *, depth: int | None = None, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        if depth is not None:
            self.decoder = grown(self.decoder, depth=depth)

    def loss(self, batch: MessageBatch, number: int) -> Tensor:
        batch = self._hardest_blocks(batch)
        received = self._decoder_input(self.table_code.encode(batch.bits).detach() + batch.noise, batch)
        # The networks are not told a block's noise level. A teacher that used it would only add noise to their targets.
        return self.table_code.decoder_loss(self.decoder, received, batch.variance.mean().expand_as(batch.variance))

    def _part(self, batch: MessageBatch) -> str:
        return "decoder"


class ImitationModule(_WarmStartModule):
    """Give a parallel turbo autoencoder another one's decoder and interleaver, and fit its encoder to that one's.

    Args:
        teacher: The other model, which must have the same decoder settings. Its history becomes this model's.
    """

    def __init__(self, *, teacher: str, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        model, source = self.decoder, load(teacher)
        ours, theirs = (
            {n: v for n, v in each.config.items() if not n.startswith("encoder")} for each in (model, source)
        )
        if not isinstance(model, TurboAe) or not isinstance(source, TurboAe) or ours != theirs:
            raise ValueError(f"both must be turboae models that differ only in their encoder, got {ours} and {theirs}")
        model.stages.load_state_dict(source.stages.state_dict())
        model.encoder.interleaver.copy_(source.encoder.interleaver)
        self._code, self._earlier_history = source.code, source.history

    def loss(self, batch: MessageBatch, number: int) -> Tensor:
        with torch.autocast(self.device.type, enabled=False):
            return mse_loss(self.decoder.encoder(batch.bits), self._code.encode(batch.bits))

    def _part(self, batch: MessageBatch) -> str:
        return "encoder"
