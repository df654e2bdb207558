"""Log-MAP's forward and backward metrics."""

from torch import Tensor

from zoo.backends.reference.trellis_pass import branch_penalties, path_metrics
from zoo.codes.trellis import Trellis


def run(llr: Tensor, trellis: Trellis) -> tuple[Tensor, Tensor]:
    """Do as ``zoo.backends.ops.state_metrics``."""
    return path_metrics(branch_penalties(llr)[1], trellis, exact=True, terminated=True)
