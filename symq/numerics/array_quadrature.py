"""Sums and integrals at many points at once: a Lobatto rule for a smooth integrand, else double-exponential rules."""

from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.polynomial import legendre

from symq import limits

if TYPE_CHECKING:
    from symq.numerics.arrays import Loop

Array = Any

_MOST_VALUES = 64_000
_TOLERANCE = 50
"""In units of the last place."""


class Unsupported(Exception):
    """The program needs something that only ball arithmetic offers."""


def finite_sum(loop: "Loop") -> Array:
    """Over the range of all points, without the terms beyond a point's own limits."""
    low, high = (np.broadcast_to(end[0], loop.size) for end in loop.ends(None, 1))
    known = np.isfinite(low) & np.isfinite(high) & (low <= high)
    if not known.any() or not high[known].max() - low[known].min() < limits.LIST_LENGTH:
        raise Unsupported("this sum")
    indices = np.arange(round(low[known].min()), round(high[known].max()) + 1, dtype=loop.dtype)[None, None]
    result = np.empty((loop.rows, loop.size), loop.dtype)
    for points in np.array_split(np.arange(loop.size), min(loop.size * indices.size // _MOST_VALUES + 1, loop.size)):
        terms = loop.function(points, loop.rows, nodes=True)(indices)
        counted = (low[points, None] - 0.5 < indices) & (indices < high[points, None] + 0.5)
        result = result.astype(np.result_type(result, terms), copy=False)
        result[:, points] = np.where(counted, terms, 0).sum(-1)
    result[:, ~known] = np.nan
    return result


def integral(loop: "Loop") -> Array:
    """The integral in each row. Row 1 also carries the error of the rule, amplified like a disturbance."""
    if loop.is_complex:
        raise Unsupported("a complex integral")
    result = np.full((loop.rows, loop.size), np.nan, loop.dtype)
    pending = np.arange(loop.size)
    bounded = np.isfinite(loop.low).all() and np.isfinite(loop.high).all()
    rules = [(_lobatto, 20), (_lobatto, 48)] * bool(bounded) + [(_double_exponential, n) for n in (129, 257, 1025)]
    for rule, nodes in rules:
        unsettled = []
        count = pending.size * nodes * loop.rows // _MOST_VALUES + 1
        for points in np.array_split(pending, min(count, pending.size)) if count > 1 else [pending]:
            value, error, mass = rule(loop, points, nodes)
            settled = error <= _TOLERANCE * np.finfo(loop.dtype).eps * mass
            result[:, points] = np.where(settled, value, np.nan)
            result[1:2, points] += loop.amplified * error
            unsettled.append(points[np.broadcast_to(~settled & (mass != -1), points.shape)])
        if not (pending := np.concatenate(unsettled)).size:
            break
    return result


@cache
def _lobatto_rule(count: int, dtype: Any) -> tuple[Array, Array]:
    """Nodes on [0, 1]; then columns for the integral and for the last two Legendre coefficients."""
    basis = np.eye(count, dtype=dtype)
    slope, bend = legendre.legder(basis[-1]), legendre.legder(basis[-1], 2)
    inner = legendre.legroots(slope.astype(float)).real.astype(dtype)
    for _ in range(2):
        inner -= legendre.legval(inner, slope) / legendre.legval(inner, bend)
    nodes = np.concatenate([[-1], inner, [1]])
    values = legendre.legvander(nodes, count - 1)
    weights = 1 / (count * (count - 1) * values[:, -1] ** 2)
    last = [weights * (2 * k + 1) * values[:, k] for k in (count - 2, count - 3)]
    return (nodes + 1) / 2, np.stack([weights, *last], -1)


def _lobatto(loop: "Loop", points: Array, count: int) -> tuple[Array, Array, Array]:
    """The ends are nodes, so that a narrow spike at an end cannot pass unseen."""
    nodes, columns = _lobatto_rule(count, loop.dtype)
    low, high = loop.ends(points, loop.rows)
    x = low[..., None] + (high - low)[..., None] * nodes
    values, has_hidden_peak = loop.sampled(points, x)
    sums = values @ columns
    mass, tail = np.abs(values[0]) @ columns[:, 0], np.abs(sums[0, :, 1:]).sum(-1)
    length = np.abs(high[0] - low[0])
    hopeless = np.isnan(values[0, :, count // 2])
    # A Gauss rule's error is about the square of the last coefficients of its interpolant.
    error = np.where(has_hidden_peak, np.inf, np.where(tail == 0, 0, tail**2 / mass) * length)
    return sums[..., 0] * (high - low), error, np.where(hopeless, -1, mass * length)


def _double_exponential(loop: "Loop", points: Array, count: int) -> tuple[Array, Array, Array]:
    low, high = (end[..., None] for end in loop.ends(points, loop.rows))
    position, step = np.linspace(loop.dtype(-4.5), loop.dtype(4.5), count, retstep=True)
    stretch, speed = np.pi / 2 * np.sinh(position), np.pi / 2 * np.cosh(position) * step
    share, far = 1 / (1 + np.exp(2 * np.abs(stretch))), np.exp(stretch)
    shapes = [np.isinf(low) & np.isinf(high), np.isinf(high), np.isinf(low)]
    between = np.where(position < 0, low + (high - low) * share, high - (high - low) * share)
    x = np.select(shapes, [np.sinh(stretch), low + far, high - far], between)
    weights = speed * np.select(shapes, [np.cosh(stretch), far, far], 2 * (high - low) * share * (1 - share))
    values, has_hidden_peak = loop.sampled(points, x)
    terms = values * weights
    missing = ~np.isfinite(terms).all(0)
    terms = np.where(missing, 0, terms)
    sizes = np.abs(terms[0])
    # Nodes without a value are left out; their neighbours, and the outermost nodes, say what that may cost.
    beside = (sizes[:, 1:] * missing[:, :-1] + sizes[:, :-1] * missing[:, 1:]).sum(-1) + sizes[:, 0] + sizes[:, -1]
    mass, fine = sizes.sum(-1), terms.sum(-1)
    change, before = (np.abs(fine[0] - k * terms[0, :, ::k].sum(-1)) for k in (2, 4))
    error = np.where(before < 1e-4 * mass, change * np.minimum(change / before, 1), change)
    error = np.where(has_hidden_peak, np.inf, np.where(change == 0, 0, error) + beside)
    hopeless = missing[:, count // 2 - 1 : count // 2 + 2].all(-1) | (mass == 0) | (beside > 1e-8 * mass)
    return fine, error, np.where(hopeless, -1, mass)
