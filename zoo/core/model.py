"""The base of anything that the zoo loads, saves, describes on a card, publishes or exports."""

import reprlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ClassVar, Self

import torch
from torch import Tensor, nn

from zoo.core.value import given_names, named_arguments


class Model(nn.Module):
    """A torch module whose constructor's arguments, which must be JSON values, are recorded for saving.

    Attributes:
        options: Constructor arguments, kept in attributes of the same name, that ``zoo.load`` may change.
        history: One record for each training run that led to these weights.
        history_sha256: The SHA-256 of the weights at the end of that history, if it is known.
        loaded_from: Where ``zoo.load`` found it.
        chosen_options: The options that its user has set, and that a receiver therefore leaves alone.

    Examples:
        >>> import zoo
        >>> zoo.load("tinyturbo-lte").save_pretrained("my-model")
        >>> zoo.Model.from_pretrained("./my-model").config["iterations"]
        3
    """

    options: ClassVar[tuple[str, ...]] = ()
    history: tuple[dict[str, Any], ...] = ()
    history_sha256: str | None = None
    loaded_from: str | None = None
    chosen_options: frozenset[str]
    _arguments: dict[str, Any]

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        model = super().__new__(cls)
        object.__setattr__(model, "_arguments", named_arguments(cls, args, kwargs))
        object.__setattr__(model, "chosen_options", given_names(cls, args, kwargs))
        return model

    def __init__(self) -> None:
        super().__init__()

    @property
    def config(self) -> dict[str, Any]:
        """The constructor arguments that rebuild this model."""
        return self._arguments | {name: getattr(self, name) for name in self.options}

    def train(self, mode: bool = True) -> Self:
        """Set the mode, in which whatever is frozen stays as it is."""
        super().train(mode)
        hold_frozen_parts(self)
        return self

    def extra_repr(self) -> str:
        return ", ".join(f"{name}={reprlib.repr(value)}" for name, value in self.config.items())

    @classmethod
    def check_options(cls, config: dict[str, Any], options: dict[str, Any]) -> None:
        """Raise ``ValueError`` if weights that were saved with ``config`` cannot take these ``options``."""

    def parameter_groups(self, lr: float) -> list[dict[str, Any]]:
        """Return the optimiser's parameter groups for a base learning rate."""
        return [{"params": list(self.parameters()), "lr": lr}]

    @classmethod
    def from_pretrained(cls, source: str | Path, **options: Any) -> Self:
        """Load as ``zoo.load`` does, and check that the model is of this class."""
        from zoo.store.loading import load

        model = load(source, **options)
        if not isinstance(model, cls):
            raise ValueError(f"{source} holds a {type(model).__name__}, not a {cls.__name__}; use zoo.load")
        return model

    def save_pretrained(self, folder: str | Path) -> None:
        """Write a model folder, with its card, that ``zoo.load`` opens."""
        from zoo.reports.card import save_with_card

        save_with_card(self, Path(folder).expanduser())

    def push_to_hub(
        self,
        repo_id: str,
        *,
        private: bool = False,
        tag: str | None = None,
        token: str | bool | None = None,
        commit_message: str | None = None,
    ) -> str:
        """Upload this model with a new card, as ``zoo publish`` does a folder, and return the commit's hash."""
        from zoo.reports.publishing import push

        return push(self, repo_id, private, tag, token, commit_message)

    def describe_export(self) -> Any:
        """Return what ``zoo export`` is to write, as a record of ``zoo.algorithms.exporting``, or None."""
        return None

    def count_weights(self) -> int:
        """Return the number of weights that it uses."""
        return sum(weight.numel() for weight in self.parameters())

    def facts(self) -> dict[str, str]:
        """Return the rows that this kind of model adds to the table on its card."""
        return {}

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> Self:
        """Follow ``.to()`` to any device, but to no other type than float32, in which it gets its input."""

        def moved(tensor: Tensor) -> Tensor:
            converted = fn(tensor)
            return converted if converted.dtype in (tensor.dtype, torch.float32) else tensor.to(converted.device)

        return super()._apply(moved, recurse)


def hold_frozen_parts(model: nn.Module) -> None:
    """Put a frozen model in eval mode, or else its frozen parts that have statistics, such as batch norm."""
    for part in model.modules():
        learns = [weight.requires_grad for weight in part.parameters()] if part.training else []
        if learns and not any(learns) and (part is model or next(part.buffers(), None) is not None):
            part.eval()


@contextmanager
def in_eval_mode(*models: nn.Module) -> Iterator[None]:
    """Put models in eval mode, and then give each of their layers its own mode back."""
    modes = {layer: layer.training for model in models for layer in model.modules()}
    for model in models:
        model.eval()
    try:
        yield
    finally:
        for layer, training in modes.items():
            layer.training = training
