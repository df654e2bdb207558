"""A user's own network, defined outside the package."""

from torch import nn

import zoo


@zoo.register("test-dense")
class Dense(zoo.Decoder):
    """Maps a block's LLRs straight to its bits, so it can at least learn to read the systematic ones."""

    def __init__(self, n=132, k=40, gains=(0.25,)):
        super().__init__()
        self.gain = gains[0]
        self.layer = nn.Linear(n, k, bias=False)

    def check_code(self, code):
        if (code.n, code.k) != (self.layer.in_features, self.layer.out_features):
            raise ValueError(f"Dense was built for another size than {code}")

    def estimate(self, llr, code):
        return self.layer(llr.clamp(-20, 20) * self.gain)
