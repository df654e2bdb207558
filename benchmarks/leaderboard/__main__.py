"""Measure what the leaderboard lacks, and write its page: python -m benchmarks.leaderboard"""

import torch

from benchmarks.leaderboard import page, thresholds
from zoo.core.allocator import keep_freed_memory
from zoo.reports.plots import plot_charts

if __name__ == "__main__":
    torch.set_num_threads(1)
    keep_freed_memory()
    thresholds.update()
    page.PAGE.write_text(page.page(), encoding="utf-8")
    plot_charts(page.charts(), page.PICTURE)
