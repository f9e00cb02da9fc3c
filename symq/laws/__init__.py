"""Distributions and processes. Each states its own defining facts; the models do the rest."""
