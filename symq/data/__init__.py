"""Estimates from observed data."""
