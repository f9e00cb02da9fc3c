"""A root in doubles, so that ball arithmetic needs only a few of a costly function's values."""

import numpy as np

from symq.numerics import array_inversion  # noqa: F401  (It adds operations.)
from symq.numerics.array_quadrature import Unsupported
from symq.numerics.arrays import ArrayRun
from symq.numerics.ball_functions import Value
from symq.numerics.program import Op


def root_in_doubles(op: Op, known: dict[Op, Value]) -> float:
    """nan if the arrays cannot find it. `known` has the ends of the interval, and what is fixed in the function."""
    try:
        values = {part: np.full((1, 1), float(value)) for part, value in known.items()}
        with np.errstate(all="ignore"):
            return float(ArrayRun(values, np.float64, 1)(op)[0, 0])
    except (Unsupported, TypeError, OverflowError):
        return np.nan
