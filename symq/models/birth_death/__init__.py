"""Chains that move one level at a time."""
