"""The table of independent routes: which ones lead to which quantity of which model."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import mpmath as mp

from symq.simulation.monte_carlo import Settings, Simulated
from symq.simulation.sampler import Unsupported

OPTIMISATION, QUADRATURE, DIRECT, SIMULATION = "direct optimisation", "quadrature", "direct computation", "simulation"


@dataclass(frozen=True)
class Question:
    """What was asked, with numbers for all parameters. A route may use `derived` to choose its scale."""

    subject: Any
    quantity: str
    arguments: Mapping[str, Any]
    derived: Any
    settings: Settings


@dataclass(frozen=True)
class Finding:
    """What one route gave. A computed value is good to the larger of its two tolerances."""

    value: Any
    relative: float = 1e-6
    absolute: float = 1e-9
    simulated: Simulated | None = None
    finite: str = ""
    """If the result is a limit and this value is not: where it was taken."""


Route = Callable[..., Finding | Simulated | float | None]
"""Takes the question, then the arguments of the call by name, as floats. None means that it has nothing to add."""

R = TypeVar("R", bound=Route)
_ROUTES: dict[tuple[str, str], list[tuple[str, Route]]] = defaultdict(list)


def route(name: str, kinds: str, quantities: str) -> Callable[[R], R]:
    """Register a route for these classes and methods. Classes go by name, so that no model loads needlessly."""

    def register(function: R) -> R:
        for kind in kinds.split():
            for quantity in quantities.split():
                _ROUTES[kind, quantity].append((name, function))
        return function

    return register


def routes_to(subject: Any, quantity: str) -> list[tuple[str, Route]]:
    """Those of the most specific class that has any."""
    keys = ((kind.__name__, quantity) for kind in type(subject).__mro__)
    return next((_ROUTES[key] for key in keys if key in _ROUTES), [])


def as_finding(found: Finding | Simulated | float) -> Finding:
    if isinstance(found, Simulated):
        return Finding(found.mean * mp.exp(found.log_unit), simulated=found)
    return found if isinstance(found, Finding) else Finding(found)


def at_finite_level(simulated: Simulated, where: str) -> Finding:
    return replace(as_finding(simulated), finite=where)


def as_slope(excess: Simulated, of: str, is_whole: bool = False) -> Finding:
    """The decay rate of an exponential tail with this mean excess, or of a geometric one on the whole numbers."""
    if (beyond := excess.mean - is_whole) <= 0:
        raise Unsupported("the simulated values have no tail to take a slope from")
    rate = math.log(excess.mean / beyond) if is_whole else 1 / excess.mean
    slope = replace(excess, mean=rate, error=excess.error / (excess.mean * beyond))
    return at_finite_level(slope, f"the slope of the logarithm of the tail, over the largest hundredth of the {of}")


def real(value: Any) -> Any:
    """As an mpmath number, whose exponent has no limit."""
    return mp.mpf(value if getattr(value, "is_Float", False) or isinstance(value, mp.mpf) else float(value))
