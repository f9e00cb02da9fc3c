"""Infinite-server systems: the load of M/G/∞ sessions, and the jobs of a modulated queue."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from scipy.special import exprel

from symq.simulation.chains import advanced, jumps_of, stationary
from symq.simulation.combinations import Compound, draw_by_state
from symq.simulation.densities import Poisson
from symq.simulation.sampler import NEGLIGIBLE, Array, Sampler, Unsupported, log, log_sum, pick


def offered_load(rate: float, duration: Sampler, time: float, is_stationary: bool = True) -> Sampler:
    """The total time that sessions spend in the window [0, time]."""
    overlap = _Overlap(duration, time, is_stationary, 0.0)
    return Compound(Poisson(rate * np.exp(overlap.log_mass)), overlap)


class _Overlap(Sampler):
    """The time that one session spends in the window, tilted by `theta`.

    Slide a session of length b across the window. The overlap grows to min(b, time), stays there over a stretch
    |time - b|, and shrinks again. From an empty start, the sessions that begin before the window are missing.
    """

    work = 3.0

    def __init__(self, duration: Sampler, time: float, is_stationary: bool, theta: float) -> None:
        self._arguments, self._theta = (duration, time, is_stationary), theta

        def envelope(b: Array) -> Array:
            return max(theta, 0) * np.minimum(b, time) + np.log(time + is_stationary * b)

        b, logs = duration.nodes(envelope, (time,))
        self._most, logs = np.minimum(b, time), logs - envelope(b)
        rise = theta * self._most
        flat = log(np.abs(time - b) if is_stationary else time - self._most) + rise
        sloping = log((1 + is_stationary) * self._most * exprel(-np.abs(rise))) + np.maximum(rise, 0)
        logs = np.concatenate([logs + flat, logs + sloping])
        self.log_mass = log_sum(logs)
        self._kept = np.flatnonzero(logs > self.log_mass - NEGLIGIBLE / 2)
        self._cumulative = np.cumsum(np.exp(logs[self._kept] - self.log_mass))

    def log_mgf(self, theta: float) -> float:
        return self.tilted(theta).log_mass - self.log_mass

    def tilted(self, theta: float) -> "_Overlap":
        return _Overlap(*self._arguments, self._theta + theta)

    def draw(self, rng: Generator, size: int) -> Array:
        sloping, index = np.divmod(self._kept[pick(rng, self._cumulative, size)], len(self._most))
        most, uniform, theta = self._most[index], rng.random(size), abs(self._theta)
        gap = -np.log1p(uniform * np.expm1(-theta * most)) / theta if theta else uniform * most
        return np.where(sloping, most - gap if self._theta > 0 else gap, most)


class ModulatedJobs(Sampler):
    """The jobs present at a time: the chain, each arrival and each service are drawn."""

    def __init__(
        self, generator: Array, rates: Array, services: Sequence[Sampler], initial: Array, time: float
    ) -> None:
        if not np.isfinite(time) or np.abs(initial - np.rint(initial)).max() > 1e-9:
            raise Unsupported("a simulation needs a finite time, and whole numbers of initial jobs")
        self._start, (self._leaving, self._jumps) = stationary(generator), jumps_of(generator)
        self._rates, self._services, self._initial, self._time = rates, services, np.rint(initial).astype(int), time
        self.work = 1 + initial.sum() + time * float(self._start @ (3 * rates + 4 * self._leaving))

    def draw(self, rng: Generator, size: int) -> Array:
        jobs, clock, running = np.zeros(size), np.zeros(size), np.arange(size)
        for count, law in zip(self._initial, self._services, strict=True):
            jobs += (law.draw(rng, size * count) > self._time).reshape(size, count).sum(axis=1)
        states = pick(rng, np.cumsum(self._start), size)
        while len(running):
            stay = np.minimum(rng.exponential(1 / self._leaving[states]), left := self._time - clock)
            owners = np.repeat(np.arange(len(running)), rng.poisson(self._rates[states] * stay))
            arrivals = clock[owners] + stay[owners] * rng.random(len(owners))
            present = arrivals + draw_by_state(self._services, rng, states[owners]) > self._time
            jobs[running] += np.bincount(owners[present], minlength=len(running))
            going = stay < left
            running, clock, states = running[going], (clock + stay)[going], advanced(self._jumps, states[going], rng)
        return jobs

    def log_mgf(self, theta: float) -> float:
        raise Unsupported("the modulated queue is simulated without a tilt")
