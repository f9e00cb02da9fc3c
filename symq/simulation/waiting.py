"""Rare delays in a single-server queue with independent times. The wait is the maximum of a random walk."""

import numpy as np
from numpy.random import Generator

from symq.simulation.combinations import Affine, Sum
from symq.simulation.densities import residual
from symq.simulation.monte_carlo import Settings, Simulated, average
from symq.simulation.sampler import Array, Sampler, Unsupported
from symq.simulation.search import last_zero
from symq.simulation.sums import TILTED


def tilted_delay(
    arrivals: Sampler, service: Sampler, level: float, settings: Settings, added: Sampler | None = None
) -> Simulated:
    """P(W + added > level), by Siegmund's method: under the tilt the walk rises, and is stopped at the level."""
    step = Sum([service, Affine(arrivals, -1, 0)])
    if not 0 < (theta := last_zero(step.log_mgf, steps=30)) < np.inf:
        raise Unsupported("no exponential tilt makes the walk rise")
    rising, excess, start = step.tilted(theta), step.log_mgf(theta), added and added.tilted(theta)
    if abs(excess) > 1e-6:
        raise Unsupported("no exponential tilt makes the walk rise")

    def batch(rng: Generator, size: int) -> Array:
        heights = start.draw(rng, size) if start else np.zeros(size)
        steps, running = np.zeros(size), np.flatnonzero(heights <= barrier)
        while len(running):
            ahead = max(min(int(needed / 4), 200_000 // len(running)), 1 + 1000 // len(running))
            walks = heights[running, None] + rising.draw(rng, len(running) * ahead).reshape(-1, ahead).cumsum(axis=1)
            over = walks > barrier
            last = np.where(over.any(axis=1), over.argmax(axis=1), ahead - 1)
            heights[running], steps[running] = walks[np.arange(len(running)), last], steps[running] + last + 1
            running = running[heights[running] <= barrier]
        return np.exp(steps * excess - theta * (heights - level))

    barrier = level + 1e-11 * max(level, service.mean)  # On a lattice, rounding must not lift the walk over the level.
    needed = 2 + (max(level, 0) + service.mean) / rising.mean
    log_unit = (added.log_mgf(theta) if added else 0) - theta * level
    return average(TILTED, batch, needed * step.work, settings, log_unit)


def conditional_delay(
    rate: float, service: Sampler, level: float, settings: Settings, with_service: bool = False
) -> Simulated:
    """P(W > level) with Poisson arrivals, by the conditional method of Asmussen and Kroese.

    The wait is a geometric sum of ladder heights. All but its largest term are drawn, and that one is integrated out.
    """
    load, ladder = rate * service.mean, residual(service)

    def beyond(law: Sampler, sums: Array, largest: Array) -> Array:
        return np.exp(law.log_survival(np.maximum(largest, level - sums)) - log_unit)

    def batch(rng: Generator, size: int) -> Array:
        others = rng.geometric(1 - load, size) - 1
        owners = np.repeat(np.arange(size), others)
        heights, largest = ladder.draw(rng, len(owners)), np.zeros(size)
        np.maximum.at(largest, owners, heights)
        sums = np.bincount(owners, heights, size).astype(float)
        if not with_service:
            return load * (others + 1) * beyond(ladder, sums, largest)
        own = service.draw(rng, size)
        by_ladder = load * (others + 1) * beyond(ladder, sums + own, np.maximum(largest, own))
        return by_ladder + beyond(service, sums, largest)

    if not (log_unit := float(ladder.log_survival(np.array([level]))[0])) > -45:
        raise Unsupported("the level lies beyond the table of the service times")
    return average("simulation, conditional", batch, 4 + 4 / (1 - load), settings, log_unit)
