"""Assembling a study from the standard sections and what a model's derivations add."""
