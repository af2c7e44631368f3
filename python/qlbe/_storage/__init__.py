"""Labelled arrays, the codec and files."""
