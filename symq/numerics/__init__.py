"""Numbers from formulas: to any precision in ball arithmetic, and vectorised in NumPy."""

from symq.calculus.nodes import Implicit
from symq.numerics import fixed_points  # noqa: F401  (It adds an operation.)
from symq.numerics.evaluate import evaluate_expression

Implicit.evaluator = staticmethod(evaluate_expression)
