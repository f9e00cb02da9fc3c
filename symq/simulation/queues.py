"""Long paths of single-server queues, and of the streams that connect them in a network."""

import heapq
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from symq.simulation.chains import Chain, jumps_of, path, sequence_of, sojourns, stationary
from symq.simulation.declared import arguments_of
from symq.simulation.sampler import Array, Sampler, Unsupported

WARM_UP = 0.1
"""The share of a path that is left out, since it starts empty."""

_TAIL_SHARE = 0.01


class Stream(NamedTuple):
    """`times` gives the arrivals up to a horizon. `total_rate` counts the customers upstream too."""

    times: Callable[[Generator, float], Array]
    rate: float
    total_rate: float


def stream_of(declared: Any) -> Stream:
    kind, own = type(declared).__name__, arguments_of(declared)
    if kind == "Merge":
        parts = [stream_of(part) for part in own["streams"]]
        return Stream(
            lambda rng, horizon: np.sort(np.concatenate([part.times(rng, horizon) for part in parts])),
            sum(part.rate for part in parts),
            sum(part.total_rate for part in parts),
        )
    if kind == "Split":
        return _split(stream_of(own["stream"]), own["p"], own["routing"] == "random")
    if kind == "Departures":
        queue = Station(own["queue"])
        return Stream(
            lambda rng, horizon: (leaving := queue.until(rng, horizon).departures)[leaving < horizon],
            queue.arrivals.rate,
            queue.arrivals.rate + queue.arrivals.total_rate,
        )
    if kind == "MMPP":
        return _modulated(np.array(own["generator"]), np.array(own["rates"]))
    if kind == "MAP":
        return _markovian(np.array(own["D0"], float), np.array(own["D1"], float))
    return renewals(sequence_of(declared))


def renewals(gaps: Sampler | Chain) -> Stream:
    def times(rng: Generator, horizon: float) -> Array:
        found = np.cumsum(gaps.draw(rng, size := int(1.02 * horizon / gaps.mean) + 100))
        while found[-1] < horizon:
            found = np.append(found, found[-1] + np.cumsum(gaps.draw(rng, size // 4)))
        return found[found < horizon]

    return Stream(times, 1 / gaps.mean, 1 / gaps.mean)


def _modulated(generator: Array, rates: Array) -> Stream:
    def times(rng: Generator, horizon: float) -> Array:
        states, stays = sojourns(generator, rng, horizon)
        owners = np.repeat(np.arange(len(stays)), rng.poisson(rates[states] * stays))
        found = np.sort(np.cumsum(stays)[owners] - stays[owners] * rng.random(len(owners)))
        return found[found < horizon]

    shares = stationary(generator)
    return Stream(times, float(shares @ rates), float(shares @ (rates + jumps_of(generator)[0])))


def _markovian(silent: Array, arriving: Array) -> Stream:
    """Each phase has a twin, and the chain changes sides at each arrival."""
    twins = np.block([[silent, arriving], [arriving, silent]])
    shares, (leaving, jumps) = stationary(silent + arriving), jumps_of(twins)
    frequency = float(-shares @ np.diag(silent))

    def times(rng: Generator, horizon: float) -> Array:
        start, found, clock = np.append(shares, 0 * shares), [], 0.0
        count = int(horizon * frequency) + 10
        while clock < horizon:
            states = path(jumps, start, rng, count)
            ends = clock + np.cumsum(rng.exponential(1 / leaving[states[:-1]]))
            found.append(ends[np.diff(states >= len(shares))])
            start, clock, count = np.eye(len(twins))[states[-1]], ends[-1], count // 8 + 10
        instants = np.concatenate(found)
        return instants[instants < horizon]

    return Stream(times, float(shares @ arriving.sum(1)), frequency)


def _split(whole: Stream, p: float, is_random: bool) -> Stream:
    def times(rng: Generator, horizon: float) -> Array:
        found = whole.times(rng, horizon)
        if is_random:
            return found[rng.random(len(found)) < p]
        return found[np.diff(np.floor(p * np.arange(len(found) + 1) + rng.random())) > 0]

    return Stream(times, p * whole.rate, whole.total_rate)


class Station:
    """A declared queue."""

    def __init__(self, declared: Any) -> None:
        own = arguments_of(declared)
        if {"servers", "room", "batch"} & set(own):
            raise Unsupported("this simulation knows one server, an unlimited room and no batches")
        self.arrivals, self.service = stream_of(own["arrivals"]), sequence_of(own["service"])
        self.buffer, self.discipline = own["buffer"], own["discipline"]

    def run(self, rng: Generator, events: int) -> "Path":
        return self.until(rng, events / self.arrivals.total_rate)

    def until(self, rng: Generator, horizon: float) -> "Path":
        times = self.arrivals.times(rng, horizon)
        if len(times) < 100:
            raise Unsupported("too few customers reach this queue in a simulated path; more effort would help")
        return Path(times, self.service.draw(rng, len(times)), self.buffer)


class Path:
    """The customers of one run. Work that does not fit in the buffer is lost."""

    def __init__(self, times: Array, work: Array, buffer: float = np.inf) -> None:
        self.times, self.work, self.gaps = times, work, np.diff(times)
        changes = np.column_stack([work, -np.append(self.gaps, 0)]).ravel()
        contents = reflected(changes, buffer)
        self.found, self.after = np.append(0, contents[1:-1:2]), contents[::2]
        self.departures = times + self.after

    def in_system(self) -> Array:
        """The customers that each arrival finds, under first come, first served."""
        gone = np.searchsorted(self.departures, self.times + 1e-9 * self.gaps.mean(), side="right")
        return np.maximum(np.arange(len(self.times)) - gone, 0).astype(float)

    def time_above(self, level: float) -> float:
        return float(settled(np.clip(self.after[:-1] - level, 0, self.gaps)).sum() / settled(self.gaps).sum())

    def mean_content(self) -> float:
        return float(settled(self.after[:-1] ** 2 - self.found[1:] ** 2).sum() / 2 / settled(self.gaps).sum())

    def loss_fraction(self) -> float:
        lost = np.where(self.after < self.found + self.work * (1 - 1e-9), self.found + self.work - self.after, 0)
        return float(settled(lost).sum() / settled(self.work).sum())

    @cached_property
    def _starts(self) -> np.ndarray:
        return np.flatnonzero(self.found == 0)

    def busy_periods(self) -> Array:
        """The last one is cut short by the end of the path, but leaving it out would favour short ones more."""
        return np.add.reduceat(self.work, self._starts)

    def cycle_maxima(self) -> Array:
        return np.maximum.reduceat(self.after, self._starts)

    def shared_sojourns(self) -> Array:
        """Under processor sharing. A job leaves when the service per job has grown by its size."""
        stays, waiting, clock, served = np.empty(len(self.times)), list[tuple[float, int]](), 0.0, 0.0
        for job, (time, size) in enumerate(zip([*self.times.tolist(), np.inf], [*self.work.tolist(), 0], strict=True)):
            while waiting and (done := clock + (waiting[0][0] - served) * len(waiting)) <= time:
                served, leaving = heapq.heappop(waiting)
                stays[leaving] = clock = done
            served, clock = served + (time - clock) / len(waiting) if waiting else 0.0, time
            heapq.heappush(waiting, (served + size, job))
        return stays - self.times

    def preempted_sojourns(self) -> Array:
        """Under last come, first served. A job leaves when the content is back where the job found it."""
        stays, waiting = np.empty(len(self.times)), list[tuple[float, int]]()
        empties = self.departures.tolist()
        for job, found in enumerate([*self.found.tolist(), 0.0]):
            while waiting and waiting[-1][0] >= found:
                level, leaving = waiting.pop()
                stays[leaving] = empties[job - 1] - level
            waiting.append((found, job))
        return stays - self.times


def reflected(changes: Array, ceiling: float = np.inf) -> Array:
    """The content after each change, from empty, kept between 0 and the ceiling."""
    if ceiling == np.inf:
        walk = np.cumsum(changes)
        return walk - np.minimum(np.minimum.accumulate(walk), 0)
    # A stretch of changes maps x to clip(x + shift, low, high), so all stretches can be run side by side.
    width = int(np.sqrt(len(changes))) + 1
    rows = np.pad(changes, (0, -len(changes) % width)).reshape(-1, width).T
    bounds = np.empty((width, 2, rows.shape[1]))
    current = np.array([[0.0], [ceiling]])
    for index, row in enumerate(rows):
        bounds[index] = current = np.clip(current + row, 0, ceiling)
    shifts, starts = np.cumsum(rows, axis=0), [0.0]
    for shift, low, high in zip(shifts[-1], *current, strict=True):
        starts.append(min(max(starts[-1] + shift, low), high))
    return np.clip(shifts + starts[:-1], bounds[:, 0], bounds[:, 1]).T.ravel()[: len(changes)]


def settled(values: Array) -> Array:
    return values[int(WARM_UP * len(values)) :]


def share_above(values: Array, level: float) -> float:
    """Values on a lattice may equal the level, and rounding must not lift them over it."""
    return float(np.mean(settled(values) > level + 1e-8 * max(abs(level), values.mean())))


def mean_excess(values: Array) -> float:
    """Of the largest hundredth, over the value at which it starts."""
    values = settled(values)
    threshold = np.quantile(values, 1 - _TAIL_SHARE, method="lower")
    excess = values[values > threshold * (1 + 1e-8)] - threshold
    if len(excess) < 10:
        raise Unsupported("the simulated values have no tail to take a slope from")
    return float(excess.mean())


def busy_period_areas(increments: Array) -> Array:
    """The areas under the excursions of a walk that is restarted whenever it is at or below 0."""
    heights = reflected(increments)
    busy = heights > 1e-9 * np.abs(increments).mean()
    starts = np.flatnonzero(busy & ~np.append(False, busy[:-1]))
    return np.add.reduceat(heights, starts) if len(starts) else np.zeros(1)
