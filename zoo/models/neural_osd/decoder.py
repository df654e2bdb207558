"""Turbo decoding and ordered statistics, with a network that chooses the orders."""

from torch import Tensor

from zoo.core.inputs import as_flag, as_int
from zoo.decoders.turbo_osd import TurboOsd
from zoo.models.neural_osd.network import OrderNetwork


class NeuralOsd(TurboOsd):
    """The classical ``turbo-osd``, in which a network turns each bit's posteriors into the four orders of reliability.

    Args:
        width: The network's hidden units.
        iterations: Those of the first decoding.
        words: How many of the likeliest codewords are tested against a check. The first that passes is the decision.
        learned: With False, the network is not used, and the decoder is ``turbo-osd``.

    Examples:
        >>> import zoo
        >>> decoder, code = zoo.models.NeuralOsd.from_pretrained("neural-osd-lte"), zoo.codes.LteTurbo(40)
        >>> bits = code.random_bits(4)
        >>> llr = zoo.channels.Awgn().send(code, bits, ebn0_db=8.0)
        >>> bool(((decoder(llr, code) > 0) == bits).all())
        True
    """

    options = ("iterations", "words", "learned")

    def __init__(self, width: int = 32, iterations: int = 8, words: int = 8, learned: bool = True) -> None:
        super().__init__(iterations, words)
        self.learned = as_flag(learned, "learned")
        self.network = OrderNetwork(as_int(width, "width", 1, 1024))

    def beliefs(self, history: Tensor, k: int) -> Tensor:
        return self.network(history, k) if self.learned else super().beliefs(history, k)
