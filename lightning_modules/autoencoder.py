"""The LightningModule that trains every autoencoder."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch
from lightning.pytorch.cli import OptimizerCallable
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits

from datamodules import MessageBatch, MessageDataModule
from datamodules.base import run_generator
from lightning_modules.base import ZooModule
from lightning_modules.checkpoints import own_part
from lightning_modules.optimization import MOST_STEPS, OptimizerName
from lightning_modules.spreading import spread_interleaver
from lightning_modules.union_bound import PAIRS_PER_MESSAGE, clustered_flips, pairwise_error
from zoo.channels.base import as_ebn0_db
from zoo.core.inputs import as_float, as_int
from zoo.core.seeding import Purpose
from zoo.decoders.base import Decoder
from zoo.models.autoencoder.base import Autoencoder, samples
from zoo.models.autoencoder.growing import grown
from zoo.models.autoencoder.iterative import IterativeAutoencoder
from zoo.models.autoencoder.parallel import TurboAe
from zoo.models.autoencoder.serial import SerialAe

_PARTS = ("encoder", "decoder")
_MEMORY = 0.01
"""The weight of each step in the running means of the two terms."""
_LEAD_IN_MEMORY = 0.1
"""That weight during the lead-in, where the bound falls fast."""
_PRESSING = (0.25, 0.7)
"""After a lead-in, the shares of the run between which the bound is pressed down to its target."""
_SMALLEST_BOUND = 2e-5
"""A bound below this is good enough, and fades out of the loss."""
_LEAD = 256
"""Without a target, the bound also fades out once it is this many times below a block's summed cross-entropy. Otherwise
a young encoder runs ahead, to a code of great distance that the decoder never learns."""
_REPETITION = 0.8
"""A model with more than this share of uncoded BPSK's errors has, within chance, no gain."""


class AutoencoderModule(ZooModule):
    """Train an encoder and a decoder end to end, in turns or jointly as the datamodule says.

    Every batch is one step, and weights that are frozen stay so. The module clips its own gradients, so the trainer
    takes no ``gradient_clip_val``.

    Args:
        model: The autoencoder, registered or not.
        optimizer: The decoder's optimiser, as in ``DecoderModule``.
        lr: Its peak learning rate. By default 3e-4, or that of an optimiser of your own.
        encoder_optimizer: The encoder's optimiser.
        encoder_lr: Its peak learning rate. By default 1e-5, or that of an optimiser of your own.
        clip: The largest gradient norm of each part.
        union_bound: The weight of a further term, a union bound on the code's block errors. Both terms are then divided
            by their running means. From random weights, about 1 keeps the encoder from ending as a repetition code.
        bound_ebn0_db: The level of that bound.
        bound_target: Press the bound down to about this value. By default it keeps pace with the decoder, as
            it also does for a while after a lead-in.
        lead_in_steps: Begin with at most this many steps in which the encoder alone learns, from that bound alone.
            A minGRU encoder needs them to get away from a repetition code.
        lead_in_bound: The lead-in ends sooner once the bound is below this.
        earlier_iterations: The weight of the cross-entropy after earlier iterations, beside that after the last. It is
            their mean, from halfway on.
        knee: Aim at block errors: beyond this, a block's summed cross-entropy counts only by its logarithm.
        grow: Larger values of the model's ``width``, ``depth``, ``encoder_width`` or ``encoder_depth``. It starts with
            the same output.
        spread_seed: Replace a turbo autoencoder's interleaver by one that keeps neighbours apart, from this seed.

    Examples:
        >>> from lightning import Trainer
        >>> from datamodules import MessageDataModule, Phase
        >>> from lightning_modules import AutoencoderModule
        >>> options = {"k": 16, "encoder": "cnn", "encoder_width": 8, "width": 8, "depth": 2, "iterations": 1}
        >>> module = AutoencoderModule(architecture="turboae", options=options, union_bound=1)
        >>> data = MessageDataModule([Phase("joint", batch_size=16, ebn0_db=(2, 5))], eval_blocks=16)
        >>> trainer = Trainer(max_steps=2, logger=False, enable_progress_bar=False, enable_model_summary=False)
        >>> trainer.fit(module, data)
        >>> module.decoder.code.k, module.decoder.code.n
        (16, 32)
    """

    decoder: Autoencoder
    running_means: Tensor
    _has_old_statistics = False
    _sources = (*ZooModule._sources, "grow")  # noqa: SLF001

    def __init__(
        self,
        model: Decoder | None = None,
        *,
        optimizer: OptimizerName | OptimizerCallable = "soap",
        lr: float | None = None,
        encoder_optimizer: OptimizerName | OptimizerCallable = "adam",
        encoder_lr: float | None = None,
        clip: float = 1.0,
        union_bound: float = 0.0,
        bound_ebn0_db: float = 4.5,
        knee: float | None = None,
        grow: dict[str, int] | None = None,
        spread_seed: int | None = None,
        bound_target: float | None = None,
        earlier_iterations: float = 0.0,
        lead_in_steps: int = 0,
        lead_in_bound: float = 3e-3,
        **kwargs: Any,
    ) -> None:
        super().__init__(model, **kwargs)
        if not isinstance(self.decoder, Autoencoder):
            raise ValueError(f"{type(self).__name__} trains autoencoders; use DecoderModule for other models")
        self.automatic_optimization = False
        self.lr = self._choose_optimizer("optimizer", "lr", optimizer, lr, default_lr=3e-4)
        self.encoder_lr = self._choose_optimizer("encoder_optimizer", "encoder_lr", encoder_optimizer, encoder_lr, 1e-5)
        self.clip = as_float(clip, "clip", positive=True)
        self.union_bound = as_float(union_bound, "union_bound", positive=union_bound != 0)
        self.bound_ebn0_db = as_ebn0_db(bound_ebn0_db, "bound_ebn0_db")
        self.bound_target = None if bound_target is None else as_float(bound_target, "bound_target", positive=True)
        self.earlier_iterations = as_float(earlier_iterations, "earlier_iterations", positive=earlier_iterations != 0)
        self.knee = None if knee is None else as_float(knee, "knee", positive=True)
        self.lead_in_steps = self.lead_in_end = as_int(lead_in_steps, "lead_in_steps", 0, MOST_STEPS)
        self.lead_in_bound = as_float(lead_in_bound, "lead_in_bound", positive=True)
        if bound_target is not None and not union_bound:
            raise ValueError("bound_target needs a union_bound above 0")
        if earlier_iterations and not (isinstance(self.decoder, IterativeAutoencoder) and self.decoder.iterations > 1):
            raise ValueError("earlier_iterations is for a decoder with two or more iterations; leave it out")
        if grow:
            self.decoder = grown(self.decoder, **grow)
        if spread_seed is not None:
            if not isinstance(self.decoder, TurboAe | SerialAe):
                raise ValueError("spread_seed is for a model that has an interleaver; leave it out")
            k = as_int(self.decoder.encoder.k, "with spread_seed, k", 2, 1024)
            self.decoder.encoder.interleaver.copy_(spread_interleaver(k, as_int(spread_seed, "spread_seed", 0)))
        self.register_buffer("running_means", torch.zeros(2), persistent=False)

    def forward(self, batch: MessageBatch) -> Tensor:
        """Encode, add the noise, and return the decoder's logits."""
        return self._decode(self.decoder.encoder(batch.bits), batch)

    def loss(self, batch: MessageBatch, number: int) -> Tensor:
        if self.global_step < self.lead_in_end:
            return self._lead_in_loss(batch)
        if not self.union_bound:
            return self._decoding_loss(self.decoder.encoder(batch.bits), batch)
        symbols, bound = self._encode_with_bound(batch)
        terms = torch.stack([self._decoding_loss(symbols, batch), bound])
        self.log("train/union_bound", bound, batch_size=1)
        with torch.no_grad():
            means = torch.where(self.running_means > 0, self.running_means.lerp(terms, _MEMORY), terms)
            self.running_means.copy_(means)
            excess = batch.bits.shape[1] * means[0] / bound.clamp(min=1e-30) / _LEAD
            if self.bound_target is not None:
                pressure = self.pressure()
                excess = excess ** (1 - pressure) * (self.bound_target / means[1].clamp(min=1e-30)) ** pressure
            weight = self.union_bound / (1 + excess**4)
        scaled = terms[0] / means[0] + weight * bound / (means[1] + _SMALLEST_BOUND)
        # That sum hardly changes, so it gives the gradient, and the cross-entropy the value that is logged.
        return scaled + (terms[0] - scaled).detach()

    def pressure(self) -> float:
        """Return how far the bound's aim has moved from the decoder's pace to its target, from 0 to 1.

        The code that a lead-in finds is too hard for a young decoder, so the encoder must first be free to meet it.
        """
        if not self.lead_in_steps or self.trainer.max_steps < 0:
            return 1.0
        start, end = _PRESSING
        return min(max((self.global_step / self.trainer.max_steps - start) / (end - start), 0.0), 1.0)

    def training_step(self, batch: MessageBatch, batch_idx: int) -> None:
        batch, stepping, resting = self.checked_batch(batch), [], []
        optimizers: Any = self.optimizers()
        for part, optimizer in zip(_PARTS, optimizers, strict=True):
            (group,) = optimizer.param_groups
            group["lr"] = self._learning_rate(part)
            if self._part(batch) in (part, "joint"):
                stepping.append(optimizer)
            else:
                resting += [weight for weight in group["params"] if weight.requires_grad]
        self.zero_grad()
        with _frozen(resting):
            loss = super().training_step(batch, batch_idx)
        if loss.requires_grad:  # It does not in the turn of a part that the user has frozen.
            self.manual_backward(loss)
        for optimizer in stepping:
            nn.utils.clip_grad_norm_(optimizer.param_groups[0]["params"], self.clip)
            # Lightning counts a step for each call of its wrapper, and a joint step is still one.
            (optimizer if optimizer is stepping[0] else optimizer.optimizer).step()

    def configure_optimizers(self) -> Any:
        choices = self._optimizers["encoder_optimizer"], self._optimizers["optimizer"]
        return [choice.build([{"params": weights}]) for choice, weights in zip(choices, self._weights(), strict=True)]

    def setup(self, stage: str) -> None:
        if isinstance(data := self.datamodule, MessageDataModule):
            data.resize(self.decoder.encoder.k, self.decoder.encoder.n)
            self._check_sizes(data.k, data.n)
        super().setup(stage)

    def checked_batch(self, batch: Any) -> Any:
        if not isinstance(batch, MessageBatch):
            if isinstance(batch, list) and not batch:  # What a rank gets once the validation blocks have run out.
                return batch
            raise ValueError(f"an autoencoder trains on a MessageBatch, as MessageDataModule gives; got {batch!r:.40}")
        self._check_sizes(batch.bits.shape[-1], batch.noise.shape[-1])
        return batch

    def count_blocks(self, batch: MessageBatch) -> int:
        return len(batch.bits)

    def on_fit_start(self) -> None:
        super().on_fit_start()
        self._count_steps()

    def on_train_end(self) -> None:
        super().on_train_end()
        ber, uncoded = (self.last_validation.get(f"val/{name}") for name in ("ber", "uncoded_ber"))
        if ber and uncoded and ber > _REPETITION * uncoded and self.trainer.is_global_zero:
            advice = "train for longer" if self.union_bound else "try --model.union_bound=1"
            warnings.warn(
                f"the run ends at BER {ber:.1e}, which is no better than uncoded BPSK's {uncoded:.1e}; {advice}",
                stacklevel=1,
            )

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_save_checkpoint(checkpoint)
        checkpoint["running_means"], checkpoint["lead_in_end"] = self.running_means, self.lead_in_end

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_load_checkpoint(checkpoint)
        self.running_means.copy_(checkpoint.get("running_means", self.running_means))
        self.lead_in_end = checkpoint.get("lead_in_end", 0)
        self._has_old_statistics = own_part(checkpoint)["format_version"] < 3

    def load_state_dict(self, *args: Any, **kwargs: Any) -> Any:
        result = super().load_state_dict(*args, **kwargs)
        if self._has_old_statistics:  # Up to version 2, a checkpoint has those of its last validation, or none.
            self.decoder.encoder.store_statistics()
        self._has_old_statistics = False
        return result

    def _save_model(self, folder: Path, history: tuple[dict[str, Any], ...]) -> None:
        is_hurried = self._trainer is not None and self.trainer.interrupted  # There is about a second left.
        if not is_hurried and any(weight.requires_grad for weight in self.decoder.encoder.parameters()):
            self.decoder.encoder.store_statistics()  # On more messages than it takes by itself.
        super()._save_model(folder, history)

    def _reference_figures(self, stage: str) -> dict[str, float]:
        data = self.datamodule
        return {f"{stage}/uncoded_ber": data.uncoded_ber()} if isinstance(data, MessageDataModule) else {}

    def _check_sizes(self, k: int, n: int) -> None:
        if (k, n) != ((encoder := self.decoder.encoder).k, encoder.n):
            raise ValueError(f"the model has k={encoder.k} and n={encoder.n}, but the data have {k} and {n}")

    def _learning_rate(self, part: str) -> float:
        """Return a part's learning rate at this step. The decoder's warm-up begins when the lead-in ends."""
        if part == "encoder":
            return self._lr_share(self.global_step) * self.encoder_lr
        return self._lr_share(self.global_step, first_step=self.lead_in_end) * self.lr

    def _lead_in_loss(self, batch: MessageBatch) -> Tensor:
        """Return the union bound over its running mean, and end the lead-in once that mean is low enough."""
        _, bound = self._encode_with_bound(batch)
        self.log("train/union_bound", bound, batch_size=1)
        of_all_ranks, mean = self.trainer.strategy.reduce(bound.detach().clone()), self.running_means[1]
        mean.copy_(torch.where(mean > 0, mean.lerp(of_all_ranks, _LEAD_IN_MEMORY), of_all_ranks))
        if mean < self.lead_in_bound:
            self.lead_in_end = self.global_step + 1
        scaled = bound / float(mean)
        return scaled + (bound - scaled).detach()

    def _decode(self, symbols: Tensor, batch: MessageBatch) -> Tensor:
        return self.decoder.read(self._decoder_input(batch.received(symbols), batch))

    def _decoding_loss(self, symbols: Tensor, batch: MessageBatch) -> Tensor:
        if not (weight := self.earlier_iterations):
            return self._cross_entropy(self._decode(symbols, batch), batch.bits)
        assert isinstance(self.decoder, IterativeAutoencoder)
        each = list(self.decoder.iterate(self._decoder_input(batch.received(symbols), batch)))
        *earlier, last = (self._cross_entropy(logits, batch.bits) for logits in each[len(each) // 2 - 1 :])
        return (last + weight * torch.stack(earlier).mean()) / (1 + weight)

    def _cross_entropy(self, logits: Tensor, bits: Tensor) -> Tensor:
        if (knee := self.knee) is None:
            return binary_cross_entropy_with_logits(logits, bits)
        each_block = binary_cross_entropy_with_logits(logits, bits, reduction="none").sum(1)
        return (each_block / knee).log1p().mean() * knee / bits.shape[1]

    def _encode_with_bound(self, batch: MessageBatch) -> tuple[Tensor, Tensor]:
        """Return the messages' symbols and the union bound. One call encodes all, so that one scale applies."""
        encoder, bits = self.decoder.encoder, batch.bits
        seed = self.datamodule.seed if isinstance(self.datamodule, MessageDataModule) else 0
        generator = run_generator(seed, Purpose.PERTURB, self.global_rank, self.global_step, device=bits.device)
        flips, patterns = clustered_flips(PAIRS_PER_MESSAGE * len(bits), encoder.second_order(), generator)
        others = (bits.repeat(PAIRS_PER_MESSAGE, 1) - flips).abs()
        symbols, other_symbols = encoder(torch.cat([bits, others])).tensor_split([len(bits)])
        variance = encoder.n / (2 * encoder.k) * 10 ** (-self.bound_ebn0_db / 10)
        chances = pairwise_error(symbols.repeat(PAIRS_PER_MESSAGE, 1) - other_symbols, variance, batch.gain is not None)
        return symbols, (patterns * chances).mean()

    def _weights(self) -> tuple[list[nn.Parameter], list[nn.Parameter]]:
        """Return the weights that the encoder's optimiser trains, and those that the decoder's does."""
        return list(self.decoder.encoder.parameters()), self.decoder.decoder_parameters()

    def _part(self, batch: MessageBatch) -> str:
        """Return which optimiser steps on a batch: ``encoder``, ``decoder``, or ``joint`` for both."""
        return "encoder" if self.global_step < self.lead_in_end else batch.part

    def decisions(self, batch: MessageBatch) -> list[tuple[Tensor, Tensor]]:
        return [(self(batch), batch.bits)]

    @staticmethod
    def _decoder_input(received: Tensor, batch: MessageBatch) -> Tensor:
        """Return the samples as the decoder recovers them from LLRs, which is all that it gets in use."""
        with torch.autocast(received.device.type, enabled=False):
            return samples(2 * received / batch.variance)


@contextmanager
def _frozen(weights: list[nn.Parameter]) -> Iterator[None]:
    for weight in weights:
        weight.requires_grad_(False)
    try:
        yield
    finally:
        for weight in weights:
            weight.requires_grad_(True)
