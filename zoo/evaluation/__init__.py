"""Monte Carlo runs, intervals, result files and plots."""

from zoo.evaluation.cluster import local_cluster
from zoo.evaluation.counts import Counts
from zoo.evaluation.failures import Failures
from zoo.evaluation.required import RequiredEbn0
from zoo.evaluation.result import Result
from zoo.evaluation.tally import LostBlocks

__all__ = ["Counts", "Failures", "LostBlocks", "RequiredEbn0", "Result", "local_cluster"]
