"""Real functions and matrix functions on arrays. Where a value cannot be trusted it is nan."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from numpy.polynomial.legendre import leggauss

Array = Any

_FOR_COMPLEX_ARGUMENTS = {"lambertw", "erf", "erfc", "erfi", "gamma", "iv", "kv"}


def eigenvectors(rows: list[list[Array]]) -> list[Any]:
    """The top eigenvalue, and its left and right vectors with inner product 1."""
    matrices = _stacked(rows)
    usable = np.isfinite(matrices).all(axis=(-1, -2))
    matrices = np.where(usable[..., None, None], matrices, 0)
    values, vectors = np.linalg.eig(matrices)
    top = values.real.argmax(-1)[..., None]
    value = np.take_along_axis(values.real, top, -1)[..., 0]
    right = np.take_along_axis(vectors.real, top[..., None], -1)[..., 0]
    # Bordering with the right vector makes the singular system regular, and normalises the left one.
    scale = np.abs(matrices).max(axis=(-1, -2))[..., None, None] + 1e-300
    system = (matrices.swapaxes(-1, -2) - value[..., None, None] * np.eye(len(rows))) / scale
    system = system + right[..., :, None] * right[..., None, :]
    usable &= np.abs(np.linalg.det(system)) > 0
    left = np.linalg.solve(np.where(usable[..., None, None], system, np.eye(len(rows))), right[..., None])[..., 0]
    value, left = np.where(usable, value, np.nan), np.where(usable[..., None], left, np.nan)
    if len(value) > 1:  # The solver's own error is relative to the matrix, not to the eigenvalue.
        value[1] += 2.0**-41 * scale[1, ..., 0, 0]
    return [value, list(np.moveaxis(left, -1, 0)), list(np.moveaxis(right, -1, 0))]


def matrix_exponential(left: list[Array], rows: list[list[Array]], right: list[Array]) -> Array:
    from scipy.linalg import expm

    matrices = _stacked(rows)
    usable = np.isfinite(matrices).all(axis=(-1, -2))
    power = expm(np.where(usable[..., None, None], matrices, 0))
    total = sum(x * power[..., i, j] * y for i, x in enumerate(left) for j, y in enumerate(right))
    return np.where(usable & (np.abs(total) > 1e-290), total, np.nan)


def _stacked(rows: list[list[Array]]) -> Array:
    entries = np.stack(np.broadcast_arrays(*(entry for row in rows for entry in row)), -1)
    return entries.reshape(*entries.shape[:-1], len(rows), len(rows))


def _scipy(name: str, *arguments: Array) -> Array:
    """SciPy reports neither overflow nor underflow, so both ends of the range count as unknown."""
    from scipy import special

    if name not in _FOR_COMPLEX_ARGUMENTS and any(map(np.iscomplexobj, arguments)):
        return np.nan * reduce(np.add, arguments)
    value = getattr(special, name)(*arguments)
    return np.where(np.isfinite(value) & (np.abs(value) > 1e-290), value, np.nan)


def _lambert(x: Array, branch: Array = 0) -> Array:
    value = _scipy("lambertw", x, np.asarray(branch).astype(int), 1e-15)
    return value if np.iscomplexobj(x) else np.where(value.imag == 0, value.real, np.nan)


def _expint(order: Array, x: Array) -> Array:
    """The integral of exp(-x exp(s) - (order - 1) s) over s > 0, by two Gauss rules that must agree."""
    if np.iscomplexobj(x):
        return _complex_expint(order, np.where(x.real > 0, x, np.nan))
    order, x = np.broadcast_arrays(order, np.where(x > 0, x, np.nan))
    end = np.log1p((42 + 6 * np.maximum(1 - order, 0)) / x)
    end = np.where(order > 1, np.minimum(end, 42 / (order - 1)), end)
    estimates = []
    for nodes, weights in _GAUSS_RULES:
        s = end[..., None] * (nodes + 1) / 2
        estimates.append(np.exp(-x[..., None] * np.expm1(s) - (order[..., None] - 1) * s) @ weights * end / 2)
    return np.where(np.abs(estimates[0] / estimates[1] - 1) < 1e-11, estimates[1], np.nan) * np.exp(-x)


def _complex_expint(order: Array, z: Array) -> Array:
    """Along the ray on which exp(-z t) does not turn, in the logarithm of the distance."""
    least = min(np.log(np.nanmin(np.abs(z), initial=1)), 0)
    v = np.arange(least - 6, 4, 0.2)
    squeeze = np.exp(least - 2 - v)
    t = np.exp(v - squeeze)
    terms = (1 + t / z[..., None]) ** -order[..., None] * (0.2 * t * (1 + squeeze) * np.exp(-t))
    fine, coarse = terms.sum(-1), 2 * terms[..., ::2].sum(-1)
    return np.where(np.abs(coarse / fine - 1) < 1e-7, fine, np.nan) * np.exp(-z) / z


def _upper_gamma(shape: Array, x: Array) -> Array:
    regular = _scipy("gammaincc", shape, x) * _scipy("gamma", shape)
    return regular if (shape > 0).all() else np.where(shape > 0, regular, x**shape * _expint(1 - shape, x))


def _named(name: str) -> Callable[..., Array]:
    return lambda *arguments: _scipy(name, *arguments)


_GAUSS_RULES = (leggauss(48), leggauss(72))

ELEMENTARY: dict[str, Callable[..., Array]] = {
    **{name: getattr(np, name) for name in ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "sign")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    "Abs": np.abs,
    "Heaviside": lambda x: np.heaviside(x, np.nan),
    "Min": lambda *values: reduce(np.minimum, values),
    "Max": lambda *values: reduce(np.maximum, values),
}

SPECIAL: dict[str, Callable[..., Array]] = {
    **{name: _named(name) for name in ("gamma", "erf", "erfc", "erfi", "erfinv", "erfcinv", "beta", "polygamma")},
    "loggamma": _named("gammaln"),
    "binomial": _named("binom"),
    "besseli": _named("iv"),
    "besselk": _named("kv"),
    "Ei": _named("expi"),
    "factorial": lambda x: _scipy("gamma", x + 1),
    "LambertW": _lambert,
    "expint": _expint,
    "uppergamma": _upper_gamma,
    "lowergamma": lambda shape, x: _scipy("gammainc", shape, x) * _scipy("gamma", shape),
    "betainc_regularized": lambda a, b, low, high: np.where(low == 0, _scipy("betainc", a, b, high), np.nan),
}
