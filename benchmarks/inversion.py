"""The speed and the accuracy of lambdified inversions. Usage: python benchmarks/inversion.py"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import comb

import symq as sq

x, p = sq.parameters("x p")
LEVELS = np.linspace(0.05, 10, 200)


def euler(levels: Any) -> Any:
    """Abate and Whitt's Euler method, written for the M/Gamma/1 tail alone."""
    k = np.arange(27)
    s = (18.4 + 2j * np.pi * k) / (2 * levels[:, None])
    terms = (-1.0) ** k * ((1 - 0.5 * s / (s - 1 + (5 / (5 + s)) ** 2.5)) / s).real
    terms[:, 0] /= 2
    return np.exp(9.2) / levels * (np.cumsum(terms, 1)[:, 15:] @ comb(11, np.arange(12))) / 2**11


def report(name: str, function: Callable[[Any], Any], result: sq.Result, points: Any) -> None:
    times = []
    for _ in range(5):
        start = time.process_time()
        values = function(points)
        times.append(time.process_time() - start)
    checked = [k for k in np.linspace(0, len(points) - 1, 5).astype(int) if values[k]]
    exact = [float(result.evaluate({result.parameters[0]: points[k]}, digits=14)) for k in checked]
    print(f"{name}: {min(times):.4f} s, relative error {np.abs(values[checked] / exact - 1).max():.0e}", flush=True)


def main() -> None:
    queue = sq.Queue(sq.Exponential(1), sq.Gamma(2.5, 5))
    work = {
        "M/Gamma/1 waiting tail, 200 levels": (queue.waiting().survival(x), LEVELS),
        "its 1,000 quantiles": (queue.waiting().quantile(p), np.linspace(0.001, 0.999, 1000)),
        "its busy-period tail, 200 levels": (queue.busy_period().survival(x), LEVELS),
        "its queue-length tail, 200 levels": (queue.length().survival(x), np.arange(200.0)),
        "compound Poisson-lognormal tail, 200 levels": (
            sq.Compound(sq.Poisson(2), sq.Lognormal(0, 1)).survival(x),
            10 * LEVELS,
        ),
    }
    for name, (result, points) in work.items():
        report(name, result.lambdify(), result, points)
    report("the Euler method on the first", euler, queue.waiting().survival(x), LEVELS)


if __name__ == "__main__":
    main()
