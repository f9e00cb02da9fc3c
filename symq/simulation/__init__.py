"""Simulation of the models from their declared arguments. Nothing here uses a formula that symq derived."""
