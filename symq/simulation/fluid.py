"""Long paths of a fluid queue. Each source starts in equilibrium, and the buffer starts empty."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from symq.simulation.chains import jumps_of, sojourns, stationary
from symq.simulation.combinations import Sum
from symq.simulation.declared import arguments_of, built, sampler_of
from symq.simulation.densities import residual
from symq.simulation.queues import WARM_UP, reflected
from symq.simulation.sampler import Array

Events = tuple[Array, Array, Array]
"""Times, the change of the input rate at each, and the work that arrives at once."""


class Source(NamedTuple):
    events: Callable[[Generator, float], Events]
    frequency: float


class Reservoir:
    """A declared fluid queue."""

    def __init__(self, declared: Any) -> None:
        own = arguments_of(declared)
        source_of = cache(lambda source: built(source, _SOURCES, "no fluid simulation is known for"))
        self._capacity, self._buffer = own["capacity"], own["buffer"]
        self._sources = [source_of(source) for source in own["sources"]]

    def run(self, rng: Generator, events: int) -> "FluidPath":
        horizon = events / sum(source.frequency for source in self._sources)
        marks = (np.array([0, WARM_UP * horizon, horizon]), np.zeros(3), np.zeros(3))
        times, changes, jumps = np.hstack([marks, *(source.events(rng, horizon) for source in self._sources)])
        order = np.argsort(times, kind="stable")[: np.count_nonzero(times <= horizon)]
        times, rates = times[order], np.cumsum(changes[order])[:-1]
        return FluidPath(times, rates, jumps[order][:-1], self._capacity, self._buffer)


class FluidPath:
    """Between two events the content moves along a straight line, until it is at 0 or at the ceiling."""

    def __init__(self, times: Array, rates: Array, jumps: Array, capacity: float, ceiling: float) -> None:
        spans, kept = np.diff(times), times[:-1] >= WARM_UP * times[-1]
        slopes = np.where(np.abs(rates - capacity) > 1e-9 * capacity, rates - capacity, 0)
        changes = np.column_stack([jumps, slopes * spans]).ravel()
        contents = reflected(changes, ceiling)
        lost = np.maximum(np.append(0, contents[:-1]) + changes - ceiling * (1 + 1e-12), 0)
        self._lost, self._input = lost.reshape(-1, 2)[kept].sum(), (jumps + rates * spans)[kept].sum()
        self._capacity = capacity
        self._start, self._end, self._spans = contents[::2][kept], contents[1::2][kept], spans[kept]
        slopes = slopes[kept]
        self._moving = np.divide(self._end - self._start, slopes, out=np.zeros(len(slopes)), where=slopes != 0)

    def time_above(self, level: float) -> float:
        low, high = np.minimum(self._start, self._end), np.maximum(self._start, self._end)
        share = np.divide(high - np.clip(level, low, high), high - low, out=np.zeros(len(low)), where=high > low)
        resting = np.maximum(self._spans - self._moving, 0) * (self._end > level)
        return float((self._moving @ share + resting.sum()) / self._spans.sum())

    def load(self) -> float:
        return float(self._input / self._spans.sum() / self._capacity)

    def loss_fraction(self) -> float:
        return float(self._lost / self._input)

    def mean_content(self) -> float:
        area = self._moving @ (self._start + self._end) / 2 + (self._spans - self._moving) @ self._end
        return float(area / self._spans.sum())

    def sampled(self, rng: Generator) -> tuple[Array, Array]:
        """The content at a random instant between each two events, and the time between them."""
        instants = rng.random(len(self._spans)) * self._spans
        share = np.divide(instants, self._moving, out=np.ones(len(instants)), where=instants < self._moving)
        return self._start + share * (self._end - self._start), self._spans

    @property
    def contents(self) -> Array:
        """At the events."""
        return self._start


def _on_off(peak: float, on: Any, off: Any) -> Source:
    periods = sampler_of(on), sampler_of(off)
    first, cycle = [residual(law) for law in periods], Sum(periods).mean

    def events(rng: Generator, horizon: float) -> Events:
        state = int(rng.random() >= periods[0].mean / cycle)
        times = np.array([0, first[state].draw(rng, 1)[0]])
        while times[-1] < horizon:
            count = int(1.05 * (horizon - times[-1]) / cycle) + 10
            lengths = np.column_stack([periods[1 - state].draw(rng, count), periods[state].draw(rng, count)])
            times = np.append(times, times[-1] + np.cumsum(lengths))
        rates = peak * ((np.arange(len(times)) + state) % 2 == 0)
        return times, np.diff(rates, prepend=0), np.zeros(len(times))

    return Source(events, 2 / cycle)


def _modulated(generator: list[list[float]], rates: list[float]) -> Source:
    matrix = np.array(generator)
    frequency = float(stationary(matrix) @ jumps_of(matrix)[0])

    def events(rng: Generator, horizon: float) -> Events:
        states, stays = sojourns(matrix, rng, horizon)
        return np.append(0, np.cumsum(stays[:-1])), np.diff(np.array(rates)[states], prepend=0), np.zeros(len(stays))

    return Source(events, frequency)


def _sessions(rate: float, duration: Any, peak: float) -> Source:
    length = sampler_of(duration)
    remaining = residual(length)

    def events(rng: Generator, horizon: float) -> Events:
        old, new = rng.poisson(rate * length.mean), rng.poisson(rate * horizon)
        starts = np.append(np.zeros(old), rng.uniform(0, horizon, new))
        ends = starts + np.append(remaining.draw(rng, old), length.draw(rng, new))
        return np.append(starts, ends), np.repeat([peak, -peak], old + new), np.zeros(2 * (old + new))

    return Source(events, 2 * rate)


def _batches(rate: float, jumps: Any) -> Source:
    size = sampler_of(jumps)

    def events(rng: Generator, horizon: float) -> Events:
        count = rng.poisson(rate * horizon)
        return rng.uniform(0, horizon, count), np.zeros(count), size.draw(rng, count)

    return Source(events, rate)


_SOURCES: dict[str, Callable[..., Source]] = {
    "OnOff": _on_off,
    "MarkovFluid": _modulated,
    "MGInfinity": _sessions,
    "CompoundPoisson": _batches,
}
