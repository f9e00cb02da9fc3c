"""Finite Markov chains, in discrete and in continuous time."""

from bisect import bisect_right
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from symq.simulation.combinations import draw_by_state
from symq.simulation.declared import arguments_of, sampler_of
from symq.simulation.sampler import Array, Sampler, constant, pick

States = NDArray[np.intp]


class Chain:
    """Yields a draw from laws[j] in state j."""

    def __init__(self, transitions: Array, laws: Sequence[Sampler]) -> None:
        self.transitions, self.laws = transitions, laws
        self.stationary = stationary(transitions - np.eye(len(laws)))

    @property
    def mean(self) -> float:
        return float(self.stationary @ [law.mean for law in self.laws])

    def draw(self, rng: Generator, size: int) -> Array:
        """Successive values, from a stationary start."""
        return draw_by_state(self.laws, rng, path(self.transitions, self.stationary, rng, size))

    def log_mgf(self, theta: float) -> float:
        """Per step, in the long run."""
        logs = np.array([law.log_mgf(theta) for law in self.laws])
        if not np.isfinite(logs).all():
            return np.inf
        exponents = np.where(self.transitions > 0, np.add.outer(logs, logs) / 2, -np.inf)
        root = top_eigenvalue(self.transitions * np.exp(exponents - exponents.max()))
        return float(np.log(root) + exponents.max()) if root > 1e-100 else np.nan


def sequence_of(declared: Any) -> Sampler | Chain:
    """A Markov chain, or a law as its i.i.d. sequence."""
    if type(declared).__name__ != "MarkovChain":
        return sampler_of(declared)
    own = arguments_of(declared)
    laws = [constant(value) if isinstance(value, float) else sampler_of(value) for value in own["values"]]
    return Chain(np.array(own["transitions"]), laws)


def stationary(generator: Array) -> Array:
    system = np.vstack([generator.T / (np.abs(generator).max() or 1), np.ones(len(generator))])
    return np.maximum(np.linalg.lstsq(system, np.eye(len(system))[-1])[0], 0)


def top_eigenvalue(matrix: Array) -> float:
    return float(np.linalg.eigvals(matrix).real.max()) if np.isfinite(matrix).all() else np.inf


def path(transitions: Array, start: Array, rng: Generator, size: int) -> States:
    rows, state, states = np.cumsum(transitions, axis=1)[:, :-1].tolist(), int(pick(rng, np.cumsum(start), 1)[0]), []
    for uniform in rng.random(size).tolist():
        states.append(state)
        state = bisect_right(rows[state], uniform)
    return np.array(states, dtype=np.intp)


def advanced(transitions: Array, states: States, rng: Generator) -> States:
    """One step of many chains."""
    return (np.cumsum(transitions, axis=1)[states, :-1] <= rng.random((len(states), 1))).sum(axis=1)


def jumps_of(generator: Array) -> tuple[Array, Array]:
    """The rate of leaving each state, and the chain of the jumps. A single state leaves for itself."""
    if len(generator) == 1:
        return np.ones(1), np.ones((1, 1))
    leaving = -np.diag(generator)
    return leaving, generator / leaving[:, None] + np.eye(len(generator))


def sojourns(generator: Array, rng: Generator, horizon: float) -> tuple[States, Array]:
    """The states of a stationary chain in continuous time, and the stays in them, up to the horizon at least."""
    shares, (leaving, jumps) = stationary(generator), jumps_of(generator)
    states = path(jumps, shares, rng, count := int(1.05 * horizon * (shares @ leaving)) + 10)
    stays = rng.exponential(1 / leaving[states])
    while stays.sum() < horizon:
        more = path(jumps, jumps[states[-1]], rng, count // 4)
        states, stays = np.append(states, more), np.append(stays, rng.exponential(1 / leaving[more]))
    return states, stays
