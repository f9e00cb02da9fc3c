"""Routes to the laws of birth–death and quasi-birth–death chains, by linear algebra on a truncated generator."""

from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp
from scipy import sparse
from scipy.linalg import expm
from scipy.sparse.linalg import spsolve

from symq.evidence.quantities import STATISTICS
from symq.evidence.routes import Finding, Question, route
from symq.simulation.declared import arguments_of
from symq.simulation.sampler import Array, Unsupported

_LEVELS = (64, 256, 1024, 4096)
_MOST_DENSE = 1100
_SETTLED = 1e-8
_BLOCKS = ("up", "local", "down", "boundary")


@route("truncated chain", "_OfModel", " ".join(STATISTICS))
def truncated(q: Question, **arguments: float) -> Finding | None:
    origin, point = q.subject._origin, next(iter(arguments.values()), 0.0)
    if type(origin.subject).__name__ not in ("BirthDeath", "QuasiBirthDeath"):
        return None
    if origin.quantity == "passage":
        start, target = int(origin.arguments["i"]), int(origin.arguments["j"])
        return _settled(lambda levels: _of_passage(origin.subject, start, target, levels, q.quantity, point))

    def statistic(levels: int) -> float:
        generator, level_of = _generator(origin.subject, levels)
        system = sparse.vstack([generator.T[1:], np.ones((1, generator.shape[0]))], "csc")
        masses = np.bincount(level_of, spsolve(system, np.append(np.zeros(system.shape[0] - 1), 1)))
        return STATISTICS[q.quantity](np.arange(len(masses), dtype=float), masses.astype(float), point)

    return _settled(statistic)


@route("successive substitution", "QuasiBirthDeath", "rate_matrix")
def rate_matrix(q: Question, i: float, j: float) -> Finding:
    up, local, down, _ = (np.array(arguments_of(q.subject)[name]) for name in _BLOCKS)

    def entry(rounds: int) -> float:
        rate = 0 * up
        for _ in range(rounds):
            rate = -up @ np.linalg.inv(local + rate @ down)
        return rate[int(i), int(j)]

    return _settled(entry)


def _settled(value_at: Callable[[int], float]) -> Finding:
    earlier = np.nan
    for levels in _LEVELS:
        value = float(value_at(levels))
        if abs(value - earlier) <= _SETTLED * abs(value) + 1e-13:
            return Finding(value)
        earlier = value
    raise Unsupported(f"it has not settled at {_LEVELS[-1]} levels")


def _generator(chain: Any, levels: int) -> tuple[Any, Any]:
    """Up to a level that the chain cannot leave upward; and the level of each state."""
    own = chain._arguments
    if type(chain).__name__ == "BirthDeath":
        top = levels if own["top"] > _LEVELS[-1] else int(own["top"])
        birth, death = (sp.lambdify(own["n"], own[name], "mpmath") for name in ("birth", "death"))
        rates = [[float(birth(n)) for n in range(top)], [float(death(n + 1)) for n in range(top)]]
        jumps, level_of = sparse.diags_array(rates, offsets=[1, -1]), np.arange(top + 1)
    else:
        given = {name: np.array(block) for name, block in arguments_of(chain).items()}
        up, local, down, boundary = (given[name] for name in _BLOCKS)
        above = sum(map(sparse.kron, (sparse.eye_array(levels, k=k) for k in (1, 0, -1)), (up, local, down)))
        first = sparse.eye_array(1, levels)
        rises, falls = (
            sparse.kron(first, given.get("first_up", up)),
            sparse.kron(first.T, given.get("first_down", down)),
        )
        jumps = sparse.block_array([[sparse.coo_array(boundary), rises], [falls, above]])
        level_of = np.repeat(np.arange(levels + 1), [len(boundary), *[len(up)] * levels])
    return sparse.csr_array(jumps - sparse.diags_array(np.ravel(jumps.sum(1)))), level_of


def _of_passage(chain: Any, start: int, target: int, levels: int, question: str, point: float) -> float:
    if start == target:
        return STATISTICS[question](np.zeros(1), np.ones(1), point)
    generator, _ = _generator(chain, max(start + levels, target))
    states = slice(0, target) if start < target else slice(target + 1, None)
    rates, index = generator[states, states].tocsc(), start - states.start
    ones = np.ones(rates.shape[0])

    def moments(order: int) -> Array:
        return order * spsolve(-rates, moments(order - 1)) if order else ones

    if question in ("mean", "variance") or (question == "moment" and point in range(41)):
        value = moments({"mean": 1, "variance": 2}.get(question, int(point)))[index]
        return value - (moments(1)[index] ** 2 if question == "variance" else 0)
    if question == "transform":
        return np.atleast_1d(spsolve(point * sparse.eye_array(len(ones), format="csc") - rates, -rates @ ones))[index]
    if question not in ("survival", "tail_asymptote", "cdf", "stop_loss") or point < 0 or len(ones) > _MOST_DENSE:
        raise Unsupported("it gives whole moments, the transform and the tail of a passage over a moderate range")
    value = expm(point * rates.toarray())[index] @ (moments(1) if question == "stop_loss" else ones)
    return 1 - value if question == "cdf" else value
