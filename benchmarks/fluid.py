"""Seconds to derive and evaluate the tail of large fluid queues: python benchmarks/fluid.py"""

import random
import time
from fractions import Fraction

import symq as sq


def heavy(draws: random.Random) -> tuple[sq.OnOff, Fraction, Fraction]:
    """A source with Lomax on periods, its mean rate and its peak rate."""
    peak, on = Fraction(draws.randint(50, 300), 100), Fraction(draws.randint(5, 30), 100)
    shape = Fraction(draws.randint(1100, 3000), 1000)
    return sq.OnOff(peak, sq.Lomax(shape, 1), sq.Exponential((shape - 1) * on / (1 - on))), peak * on, peak


def heavy_queue(classes: int, copies: int, seed: int) -> sq.FluidQueue:
    """The capacity lies about halfway between the mean rate and the peak rate."""
    draws = random.Random(seed)
    sources, means, peaks = zip(*(heavy(draws) for _ in range(classes)), strict=True)
    return sq.FluidQueue(copies * (sum(means) + sum(peaks)) / 2 + Fraction(1, 30_000), copies * list(sources))


def markov(peak: Fraction, on_rate: int) -> sq.OnOff:
    return sq.OnOff(peak, sq.Exponential(on_rate), sq.Exponential(1))


QUEUES = {
    "1,000 heavy sources in five classes": lambda seed: heavy_queue(5, 200, seed),
    "60 different heavy sources": lambda seed: heavy_queue(60, 1, seed),
    "1,000 identical Markov sources": lambda seed: sq.FluidQueue(360 + seed, 1000 * [markov(Fraction(1), 2)]),
    "8 + 8 Markov sources, 81 states": lambda seed: sq.FluidQueue(
        Fraction(71 + 2 * seed, 10), 8 * [markov(Fraction(1), 2), markov(Fraction(3, 2), 3)]
    ),
}

if __name__ == "__main__":
    x = sq.parameters("x")
    heavy_queue(2, 1, 0).load()  # Loads the modules.
    for name, build in QUEUES.items():
        times = []
        for seed in range(3):
            start = time.process_time()
            build(seed).workload_tail(x).evaluate(x=1000)
            times.append(time.process_time() - start)
        print(f"{name}: {min(times):.1f} to {max(times):.1f} s on three instances", flush=True)
