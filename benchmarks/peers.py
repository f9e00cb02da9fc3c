"""Runs symq beside its peers, and prints times, ratios and peak memory."""

import compileall
import math
import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import sympy as sp
from scipy import integrate, optimize
from scipy.optimize import elementwise

import symq as sq
from symq.parsing.reader import read
from symq.parsing.vocabulary import VOCABULARY

HERE = Path(__file__).parent
MODEL = (
    "ModulatedInfiniteServer([[-nu_1, nu_1], [nu_2, -nu_2]], [lambda + gamma*epsilon, lambda], "
    "[Exponential(mu + delta*epsilon), Exponential(mu)]).decay_rate(a, t)"
)
ROUNDS = 9
MAXIMA_SECONDS = 120
MAXIMA_POINT = {"lambda": 2, "mu": 1, "gamma": 1.5, "delta": 0.5, "nu_1": 1, "nu_2": 3, "a": 3, "t": 1}
# A small launcher measures the child, which would otherwise inherit this process's peak memory.
LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
"""
Measure = tuple[float, float | None]


def process(*words: str) -> Measure:
    """Seconds and peak megabytes of a whole process."""
    seconds, peak = subprocess.check_output([sys.executable, "-c", LAUNCHER, *words]).split()
    return float(seconds), float(peak)


def call(task: Callable[[], object]) -> Measure:
    start = time.perf_counter()
    task()
    return time.perf_counter() - start, None


def best(*tasks: Callable[[], Measure]) -> list[Measure]:
    """The tasks take turns, so that a slow spell of the machine meets them all."""
    rounds = [[task() for task in tasks] for _ in range(ROUNDS)]
    return [min(column, key=lambda measure: measure[0]) for column in zip(*rounds, strict=True)]


def row(work: str, ours: Measure, peer: str = "", theirs: Measure | None = None) -> None:
    def shown(measure: Measure) -> str:
        return f"{measure[0]:.3g} s" + (f", {measure[1]:.0f} MB" if measure[1] else "")

    against = f"{peer}: {shown(theirs)} | {theirs[0] / ours[0]:.3g}" if theirs else f"{peer} | "
    print(f"| {work} | {shown(ours)} | {against} |", flush=True)


def derive(source: str) -> Measure:
    return process(str(Path(sys.executable).with_name("symq")), "derive", source)


def coefficient(order: int) -> str:
    return f"{MODEL}.series(epsilon, {order}).coefficient({order})"


def expansions() -> None:
    ours, theirs = best(lambda: derive(coefficient(12)), lambda: process(sys.executable, str(HERE / "plain_sympy.py")))
    row("order 12, whole process", ours, "plain SymPy at order 2", theirs)
    timed = (
        "import time; from symq.parsing.reader import read; from symq.parsing.vocabulary import VOCABULARY as V; "
        "V['ModulatedInfiniteServer']; t = time.perf_counter(); "
        f"read({coefficient(6)!r}, V); print(time.perf_counter() - t)"
    )
    (ours,) = best(lambda: (float(subprocess.check_output([sys.executable, "-c", timed])), None))
    for with_names in (False, True):
        row("order 6, without start-up", ours, *maxima(with_names))
    row("order 20, whole process", derive(coefficient(20)))
    ours, theirs = best(
        lambda: derive("Exponential(mu).rate_function(a)"), lambda: process(sys.executable, "-c", "import sympy")
    )
    row("a closed rate function, whole process", ours, "import sympy", theirs)


def maxima(with_names: bool) -> tuple[str, Measure | None]:
    peer = "Maxima's taylor, " + ("with names for the integrals" if with_names else "on the whole formula")
    if shutil.which("maxima") is None:
        return "Maxima is not installed", None
    script = f'with_names: {str(with_names).lower()}$ batchload("{HERE / "expansion.mac"}")$'
    command = ["timeout", str(MAXIMA_SECONDS), "maxima", "--very-quiet", f"--batch-string={script}"]
    output = subprocess.run(command, capture_output=True, text=True, stdin=subprocess.DEVNULL).stdout
    found = dict(re.findall(r"^(seconds|value) +(-?[\d.]+)", output, re.MULTILINE))
    if not found:
        return f"{peer}, stopped unfinished", (MAXIMA_SECONDS, None)
    ours = read(coefficient(6), VOCABULARY).evaluate(MAXIMA_POINT)
    assert math.isclose(float(found["value"]), ours, rel_tol=1e-8)
    return peer, (float(found["seconds"]), None)


def implicit_rate_function() -> None:
    """The law is Uniform(0, 1). The peers get a bracket for free, and make no effort to keep their digits."""
    levels, a = np.linspace(0.02, 0.98, 100_000), sq.parameters("a")
    function = sq.Uniform(0, 1).rate_function(a).lambdify(a)

    def vectorised() -> np.ndarray:
        roots = elementwise.find_root(
            lambda x, level: -1 / np.expm1(-x) - 1 / x - level, (-60.0, 61.0), args=(levels,)
        ).x
        return levels * roots - np.log(np.expm1(roots) / roots)

    def loop() -> list[float]:
        roots = (
            optimize.brentq(lambda x, level=level: -1 / math.expm1(-x) - 1 / x - level, -60, 61) for level in levels
        )
        return [level * x - math.log(math.expm1(x) / x) for level, x in zip(levels, roots, strict=True)]

    assert np.allclose(function(levels), vectorised(), rtol=1e-9, atol=1e-11)
    ours, arrays, scalars = best(lambda: call(lambda: function(levels)), lambda: call(vectorised), lambda: call(loop))
    row("an implicit rate function at 1e5 points", ours, "find_root", arrays)
    row("the same", ours, "a brentq loop", scalars)


def modulated_decay_rate() -> None:
    levels, a = np.linspace(0.2, 10, 1000), sq.parameters("a")
    model = sq.ModulatedInfiniteServer([[-1, 1], [2, -2]], [3, 1], [sq.Exponential(2), sq.Exponential(1)])
    function = model.decay_rate(a, 1).lambdify(a)

    def by_hand(u: float, z: float, slope: bool) -> float:
        first, second = 3 * math.exp(-2 * u), math.exp(-u)
        gap = 1 + z * (first - second)
        root = math.sqrt(gap**2 + 8)
        return (first + second + gap * (first - second) / root if slope else z * (first + second) - 3 + root) / 2

    u, z = sp.symbols("u z")
    first, second = 3 * sp.exp(-2 * u), sp.exp(-u)
    eigenvalue = (z * (first + second) - 3 + sp.sqrt((1 + z * (first - second)) ** 2 + 8)) / 2
    generated = [sp.lambdify((u, z), eigenvalue.diff(z, order)) for order in (0, 1)]

    def loop(integrand: Callable[[float, float, bool], float]) -> list[float]:
        def one(level: float) -> float:
            z = optimize.brentq(lambda z: (1 + z) * integrate.quad(integrand, 0, 1, (z, True))[0] - level, -1, 30)
            return level * math.log1p(z) - integrate.quad(integrand, 0, 1, (z, False))[0]

        return [one(level) for level in levels]

    assert np.allclose(function(levels), loop(by_hand), rtol=1e-8, atol=1e-11)
    ours, usual, tuned = best(
        lambda: call(lambda: function(levels)),
        lambda: call(lambda: loop(lambda u, z, slope: generated[slope](u, z))),
        lambda: call(lambda: loop(by_hand)),
    )
    row("the modulated decay rate at 1,000 levels", ours, "quad inside brentq, on sympy.lambdify", usual)
    row("the same", ours, "the same, with an integrand tuned by hand", tuned)


if __name__ == "__main__":
    compileall.compile_dir(Path(sq.__file__).parent, quiet=1)  # As pip does on installing.
    print(f"{os.cpu_count()} cores, Python {sys.version.split()[0]}\n")
    print("| Work | symq | Peer | Peer / symq |\n|---|---|---|---|")
    for part in (expansions, implicit_rate_function, modulated_decay_rate):
        if len(sys.argv) == 1 or part.__name__ in sys.argv:
            part()
