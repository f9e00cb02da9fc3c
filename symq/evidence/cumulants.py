"""Cumulant functions as numbers: by quadrature over each declared law, and by eigenvalues of declared matrices."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy.optimize import brentq

from symq.evidence.routes import Finding
from symq.simulation.chains import sequence_of, top_eigenvalue
from symq.simulation.combinations import Compound
from symq.simulation.declared import as_function, built, sampler_of
from symq.simulation.densities import Normal, Poisson
from symq.simulation.sampler import Unsupported
from symq.simulation.search import Convex, conjugate

_DEGREE = 16


def cgf_of(process: Any) -> Convex:
    """Per step, or per unit of time."""
    is_own = type(process).__name__ in _PROCESSES
    return cache(built(process, _PROCESSES, "") if is_own else sequence_of(process).log_mgf)


def supremum(cgf: Convex, level: float) -> tuple[float, float]:
    """Where the Legendre transform is attained, and its value. Only one side of 0 can gain anything."""
    found = conjugate(cgf, level, 1)
    return found if found[1] > 1e-9 else max(found, conjugate(cgf, level, -1), key=lambda pair: pair[1])


def derivative(cgf: Convex, order: int, point: float = 0.0) -> Finding:
    """From polynomials through values on two intervals, whose difference estimates the error."""

    def bend(radius: float) -> float:
        return cgf(point + radius) + cgf(point - radius) - 2 * cgf(point)

    def fitted(radius: float) -> float:
        values = np.vectorize(lambda x: cgf(point + x), otypes=[float])
        return float(np.polynomial.Chebyshev.interpolate(values, _DEGREE, (-radius, radius)).deriv(order)(0))

    radius = 1024.0
    while not bend(radius) < 1:
        if (radius := radius / 2) < 1e-8:
            raise Unsupported("the cumulant function is not finite on both sides of the point")
    value, other = fitted(radius / 4), fitted(radius / 8)
    return Finding(value, absolute=10 * abs(value - other) + 1e-13 / radius**order)


def _from_formula(expr: Any, theta: Any, low: float, high: float) -> Convex:
    function = as_function(expr, theta)

    def cgf(x: float) -> float:
        value = float(function(np.array(x))) if x and low <= x <= high else np.inf if x else 0.0
        return np.inf if np.isnan(value) else value

    return cgf


def _modulated(weight: Callable[[float], float]) -> Callable[..., Convex]:
    def build(generator: list[list[float]], rates: list[float]) -> Convex:
        return lambda theta: top_eigenvalue(np.array(generator) + np.diag(weight(theta) * np.array(rates)))

    return build


def _sessions(rate: float, duration: Any, peak: float) -> Convex:
    work = Compound(Poisson(rate), sampler_of(duration))
    return lambda theta: work.log_mgf(peak * theta)


def _on_off(peak: float, on: Any, off: Any) -> Convex:
    """The least discount rate at which a cycle's transform is at most 1. It lies between 0 and peak * theta."""
    sending, silent = sampler_of(on), sampler_of(off)

    def cgf(theta: float) -> float:
        def cycle(share: float) -> float:
            total = sending.log_mgf(peak * theta * (1 - share)) + silent.log_mgf(-peak * theta * share)
            return float(np.clip(total, -50, 50))

        return peak * theta * brentq(cycle, 0, 1, xtol=1e-13) if cycle(0) * cycle(1) < 0 else 0.0

    return cgf


_PROCESSES: dict[str, Callable[..., Convex]] = {
    "FromCGF": _from_formula,
    "Brownian": lambda drift, std: Normal(drift, std).log_mgf,
    "CompoundPoisson": lambda rate, jumps: Compound(Poisson(rate), sampler_of(jumps)).log_mgf,
    "MarkovFluid": _modulated(lambda theta: theta),
    "MMPP": _modulated(lambda theta: np.expm1(min(theta, 600))),
    "MAP": lambda D0, D1: lambda theta: top_eigenvalue(np.array(D0) + np.exp(min(theta, 600)) * np.array(D1)),  # noqa: N803
    "MGInfinity": _sessions,
    "OnOff": _on_off,
}
