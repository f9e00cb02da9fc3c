"""Tails of sums, by exponential tilting: the rare level is made the typical one, and each sample is weighted back."""

import numpy as np
from numpy.random import Generator

from symq.simulation.chains import Chain, advanced
from symq.simulation.combinations import draw_by_state
from symq.simulation.monte_carlo import Settings, Simulated, average
from symq.simulation.sampler import Array, Sampler, Unsupported, pick
from symq.simulation.search import Convex, conjugate

TILTED, PLAIN = "simulation, tilted", "simulation"

_ROUNDING = 1e-11


def sum_tail(law: Sampler, count: int, level: float, settings: Settings, strictly: bool = False) -> Simulated:
    """P(the sum of `count` draws >= level)."""
    theta = _tilt(law.log_mgf, level / count)
    sampled = law.tilted(theta) if theta else law

    def batch(rng: Generator, size: int) -> Array:
        return _weights(sampled.total(rng, np.full(size, count)), level, theta, strictly)

    log_unit = count * law.log_mgf(theta) - theta * level if theta else 0.0
    return average(TILTED if theta else PLAIN, batch, sampled.work_of_total(count), settings, log_unit)


def chain_sum_tail(chain: Chain, count: int, level: float, settings: Settings) -> Simulated:
    """The same for a Markov chain from a stationary start. Its right eigenvector tilts the transitions."""
    theta = _tilt(chain.log_mgf, level / count)
    logs = np.array([law.log_mgf(theta) for law in chain.laws])
    kernel = chain.transitions * np.exp(logs - logs.max())
    roots, vectors = np.linalg.eig(kernel)
    right = np.abs(vectors[:, roots.real.argmax()])
    moves, laws = kernel * right / (kernel @ right)[:, None], [law.tilted(theta) for law in chain.laws]

    def batch(rng: Generator, size: int) -> Array:
        first = states = pick(rng, np.cumsum(chain.stationary), size)
        sums = np.zeros(size)
        for _ in range(count):
            sums += draw_by_state(laws, rng, states := advanced(moves, states, rng))
        return _weights(sums, level, theta, False) * right[first] / right[states]

    log_unit = count * (np.log(roots.real.max()) + logs.max()) - theta * level
    return average(TILTED if theta else PLAIN, batch, count * (1 + len(laws)), settings, log_unit)


def _tilt(cgf: Convex, level: float) -> float:
    """Any tilt keeps the estimate unbiased; the best one only makes it precise."""
    try:
        theta, _ = conjugate(cgf, level, 1, steps=25)
    except Unsupported:
        return 0.0
    return theta if np.isfinite(theta) else 0.0


def _weights(sums: Array, level: float, theta: float, strictly: bool) -> Array:
    """Sums on a lattice may hit the level exactly, which rounding must not hide."""
    hits = sums - level > (1 if strictly else -1) * _ROUNDING * max(abs(level), 1e-100)
    return np.exp(-theta * (sums - level), where=hits, out=np.zeros(len(sums)))
