"""Monte Carlo runs, intervals, result files and plots."""
