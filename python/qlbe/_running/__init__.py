"""Options, rounds, executors, sums, doubts and the base of results."""
