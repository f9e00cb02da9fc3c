"""The processor time to get every node's waiting decay rate to 10 digits, as networks grow.

Run: python benchmarks/networks.py
"""

import math
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

import sympy as sp

import symq as sq


def law(kind: int, mean: sp.Expr) -> sq.Law:
    """One of four laws that are not exponential."""
    if kind % 4 == 0:
        return sq.Erlang(3, 3 / mean)
    if kind % 4 == 1:
        return sq.Uniform(mean / 4, 7 * mean / 4)
    if kind % 4 == 2:
        return sq.Gamma(sp.Rational(3, 2), 3 / (2 * mean))
    return sq.HyperExponential([sp.S.Half, sp.S.Half], [2 / mean, 2 / (3 * mean)])


def network(size: int, following: Callable[[int], int]) -> sq.Network:
    """An in-tree whose node k feeds a node of lower number. Customers enter at its leaves; loads are 0.5 to 0.9."""
    parents = {k: following(k) for k in range(1, size)}
    arrivals, services, rates = {}, {}, dict.fromkeys(range(size), sp.S.Zero)
    for k in reversed(range(size)):
        if rates[k] == 0:
            rates[k] = 1 + sp.Rational(k, size)
            arrivals[f"n{k}"] = law(k + 2, 1 / rates[k])
        services[f"n{k}"] = law(k, sp.Rational(50 + 17 * k % 41, 100) / rates[k])
        if k:
            rates[parents[k]] += rates[k]
    return sq.Network(arrivals, services, {f"n{k}": f"n{parent}" for k, parent in parents.items()})


SHAPES: dict[str, tuple[Callable[[int], int], list[int]]] = {
    "tandem": (lambda k: k - 1, [50, 100, 200]),
    "binary in-tree": (lambda k: (k - 1) // 2, [50, 100, 200]),
    # A spine with one leaf at each node: the deepest tree that merges everywhere.
    "comb": (lambda k: (k - 1) // 2 * 2, [50, 100, 200]),
}


def seconds(shape: str, size: int) -> float:
    """With the loading of the modules that it needs."""
    start = time.process_time()
    for result in network(size, SHAPES[shape][0]).waiting_decays().values():
        result.evaluate(digits=10)
    return time.process_time() - start


if __name__ == "__main__":
    # A new process for each network, so that none profits from the caches of another.
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for name, (_, sizes) in SHAPES.items():
            times = [pool.submit(seconds, name, size).result() for size in sizes]
            exponent = math.log(times[-1] / times[-2]) / math.log(sizes[-1] / sizes[-2])
            shown = ", ".join(f"{size} nodes {t:.1f} s" for size, t in zip(sizes, times, strict=True))
            print(f"{name}: {shown}; at the last doubling it grows as n^{exponent:.1f}", flush=True)
