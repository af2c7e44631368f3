"""One file for each kind of simulation: its call, its job and its result."""
