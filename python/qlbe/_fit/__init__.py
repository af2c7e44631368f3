"""Fits of exact curves and of simulations to measured data. `docs/fitting.md` has the method."""
