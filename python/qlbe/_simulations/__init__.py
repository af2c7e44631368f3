"""Each kind of simulation, with its call, its job and its result, and what they share."""
