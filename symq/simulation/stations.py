"""Long paths of queues with several servers, a finite room or batches."""

import heapq
from typing import Any

import numpy as np
from numpy.random import Generator

from symq.simulation.declared import arguments_of, sampler_of
from symq.simulation.queues import stream_of
from symq.simulation.sampler import Array


def is_plain(queue: Any) -> bool:
    return not {"servers", "room", "batch"} & set(queue._arguments)


class Visits:
    """One run, first come, first served. `lost` marks all arrivals; the other arrays list the admitted ones."""

    def __init__(self, queue: Any, rng: Generator, events: int) -> None:
        own = arguments_of(queue)
        stream = stream_of(own["arrivals"])
        times = stream.times(rng, events / stream.total_rate)
        if "batch" in own:
            times = np.repeat(times, np.rint(sampler_of(own["batch"]).draw(rng, len(times))).astype(int))
        work = sampler_of(own["service"]).draw(rng, len(times))
        waits, found = _served(times.tolist(), work.tolist(), own.get("servers", 1), own.get("room", np.inf))
        self.lost = np.isnan(waits)
        self.times, self.work, self.waits, self.found = (part[~self.lost] for part in (times, work, waits, found))
        self.starts = self.times + self.waits
        self.ends = self.starts + self.work

    def length_at(self, instants: Array) -> Array:
        present = np.searchsorted(self.times, instants) - np.searchsorted(np.sort(self.ends), instants)
        return present.astype(float)

    def workload_at(self, instants: Array) -> Array:
        """The work that has arrived, less the time that the servers have spent."""
        arrived = np.append(0, np.cumsum(self.work))[np.searchsorted(self.times, instants)]
        spent = _time_since(self.starts, instants) - _time_since(self.ends, instants)
        return np.where(self.length_at(instants) > 0, arrived - spent, 0)

    def busy_periods(self) -> tuple[Array, Array]:
        """Their durations, and their numbers of customers."""
        first = np.flatnonzero(self.found == 0)
        return np.maximum.accumulate(self.ends)[first[1:] - 1] - self.times[first[:-1]], np.diff(first)


def _served(times: list[float], work: list[float], servers: float, room: float) -> tuple[Array, Array]:
    """The waits, with nan for those who are lost, and the numbers found."""
    present: list[float] = []
    last_ends: list[float] = []
    waits, found = [], []
    for time, size in zip(times, work, strict=True):
        while present and present[0] <= time:
            heapq.heappop(present)
        found.append(len(present))
        if len(present) >= room:
            waits.append(np.nan)
            continue
        start = max(time, heapq.heappop(last_ends)) if len(last_ends) >= servers else time
        waits.append(start - time)
        heapq.heappush(last_ends, start + size)
        heapq.heappush(present, start + size)
    return np.array(waits), np.array(found)


def _time_since(events: Array, instants: Array) -> Array:
    """Summed over the events before each instant."""
    events = np.sort(events)
    count = np.searchsorted(events, instants)
    return count * instants - np.append(0, np.cumsum(events))[count]
