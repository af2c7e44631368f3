"""Checks, errors, values and units. No physics."""
