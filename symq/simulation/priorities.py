"""One server that takes the waiting customer of the highest class."""

import heapq

import numpy as np

from symq.simulation.sampler import Array, Counts


def starts_and_ends(times: Array, classes: Counts, work: Array, preemptive: bool) -> tuple[Array, Array]:
    """When each customer's service first begins, and when it ends."""
    starts, ends, left = [np.inf] * len(times), [0.0] * len(times), work.tolist()
    waiting: list[tuple[int, int]] = []
    serving: tuple[int, int] | None = None
    clock = 0.0
    for customer, (arrival, rank) in enumerate(zip([*times.tolist(), np.inf], [*classes.tolist(), 0], strict=True)):
        while serving or waiting:
            serving = serving or heapq.heappop(waiting)
            served = serving[1]
            starts[served] = min(starts[served], clock)
            if clock + left[served] > arrival:
                left[served] -= arrival - clock
                break
            clock = ends[served] = clock + left[served]
            serving = None
        if preemptive and serving:
            heapq.heappush(waiting, serving)
            serving = None
        clock = arrival
        heapq.heappush(waiting, (rank, customer))
    return np.array(starts), np.array(ends)
