"""A link that is built in Sionna, as a channel."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from zoo.channels.base import Channel, as_code_rate
from zoo.core.extras import require
from zoo.core.fingerprint import name_by_content
from zoo.core.inputs import ArrayLike, as_bits, as_llr, rows
from zoo.core.seeding import device_of, global_generators, restored_afterwards

_GENERATORS_IN_USE = threading.RLock()
"""Sionna's generators belong to the whole process, so one link draws at a time."""


class SionnaLink(Channel):
    """Sionna's blocks from the coded bits to their LLRs. ``zoo.sionna.Channel`` is this class.

    Their noise follows the zoo's seed, and the generators of Sionna and torch are left as they were.

    Args:
        link: What is called as ``link(bits, ebn0_db, rate)``, with ``[blocks, n]`` float32 bits and the code's rate,
            and returns ``[blocks, n]`` LLRs. ``ebn0_db`` is a tensor: one value in ``evaluate``, and ``[blocks]`` in
            training. Text such as ``my_links.tdl`` names a link in a module that has been imported.
        name: What result files call a link that is not given as text. By default it is the name of its class or
            function, and a checksum of the settings that it holds.

    Examples:
        >>> import zoo
        >>> from sionna.phy import channel, mapping, utils
        >>> def link(bits, ebn0_db, rate):
        ...     no = utils.ebnodb2no(ebn0_db, 2, rate)
        ...     return mapping.Demapper("app", "qam", 2)(channel.AWGN()(mapping.Mapper("qam", 2)(bits), no), no)
        >>> result = zoo.evaluate("viterbi", "Wifi:k=120", 8.0, zoo.sionna.Channel(link), max_blocks=10)
        >>> result.points[8.0]["viterbi"].block_errors
        0
    """

    def __init__(self, link: Callable[..., Any] | str, name: str | None = None) -> None:
        if isinstance(link, type) or not (isinstance(link, str) or callable(link)):
            raise ValueError(f"link must be a function or a block to call as link(bits, ebn0_db, rate), got {link!r}")
        if name is not None and (isinstance(link, str) or not isinstance(name, str) or not name):
            raise ValueError(f"name must be text, for a link that is not text itself; got {name!r}")
        if not isinstance(link, str):
            self.link = link
        self.name = link if isinstance(link, str) else name or name_by_content(link)
        self._freeze(link=self.name)

    @cached_property
    def link(self) -> Callable[..., Any]:
        """The link of that name. No module is imported for it, since the name may come from a stranger's file."""
        module, _, attribute = self.name.rpartition(".")
        found = getattr(sys.modules.get(module), attribute, None)
        if not callable(found) or isinstance(found, type):
            raise ValueError(
                f"there is no link {self.name}; write MODULE.NAME for a function or a block that has been built, "
                "and import that module first, as with --import MODULE.py"
            )
        return found

    def __call__(
        self,
        sent: ArrayLike,
        *,
        ebn0_db: float | Tensor,
        rate: str | Fraction | float,
        generator: torch.Generator | None = None,
    ) -> Tensor:
        bits = as_bits(sent, None, "sent").float()
        levels, code_rate = self._levels_db(bits, ebn0_db)[:, 0].contiguous(), float(as_code_rate(rate))
        if not bits.numel():
            return bits
        if not np.ndim(ebn0_db):  # Sionna's blocks all take one level, but differ in how they broadcast several.
            levels = levels[0]
        seed = int(torch.randint(1 << 62, (), generator=generator, device=device_of(generator)))
        with _seeded(seed), _with_plain_rate(self.link, code_rate):
            llr = as_llr(self.link(rows(bits), levels, code_rate), None, f"the result of the link {self.name}")
        if llr.shape != (shape := rows(bits).shape):
            raise ValueError(f"the link {self.name} must return LLRs of shape {tuple(shape)}, got {tuple(llr.shape)}")
        return llr.to(bits.device, torch.float32).reshape(bits.shape)


def sionna_phy() -> Any:
    """Return the module ``sionna.phy``, whose first import would reseed torch."""
    with _GENERATORS_IN_USE, restored_afterwards(global_generators()):
        return require("sionna.phy", "sionna")


def _with_plain_rate(link: Any, rate: float) -> AbstractContextManager[Any]:
    """Undo a block's conversion of its last argument to a tensor, which Sionna's own ``ebnodb2no`` refuses."""
    if not isinstance(link, nn.Module):
        return nullcontext()
    return link.register_forward_pre_hook(lambda _, arguments: (*arguments[:-1], rate))


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """Seed all that a link may draw from, and restore it afterwards. ``config.seed`` would lose the user's streams."""
    config = sionna_phy().config
    generators = [*global_generators(), *map(config.torch_rng, config.available_devices)]
    with _GENERATORS_IN_USE, restored_afterwards(generators):
        numpy, python = config.np_rng.bit_generator, config.py_rng
        states = numpy.state, python.getstate()
        for each, own in zip(generators, np.random.SeedSequence(seed).generate_state(len(generators)), strict=True):
            each.manual_seed(int(own))
        numpy.state = type(numpy)(seed).state
        python.seed(seed)
        try:
            yield
        finally:
            numpy.state = states[0]
            python.setstate(states[1])
