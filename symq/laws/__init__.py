"""Distributions and processes."""

from symq.laws import capped, generic, linear, markov_sums, products, reweighted, sums  # noqa: F401  (They fill `OPERATIONS`.)
from symq.laws.tails import public  # noqa: F401
