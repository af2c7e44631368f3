"""Options, rounds, executors, sums, the doubts about error bars, and the base of results."""
