"""A trace as one of many sources. Its critical window is found in doubles, and is then treated exactly."""

import math
from collections import Counter
from functools import cache, lru_cache
from itertools import accumulate
from typing import Any

import numpy as np
import sympy as sp
from flint import arb, fmpq
from scipy.optimize import brentq
from scipy.special import logsumexp

from symq.calculus.nodes import Implicit, Notation, Shown
from symq.laws.traces import Trace
from symq.numerics import balls, program
from symq.numerics.ball_functions import NAN, Value, ball, is_defined
from symq.numerics.program import Op
from symq.numerics.windows import Array, Windows

_ALL_LENGTHS = 1000
_LENGTHS_PER_ROUND = 17
_RIVALS = 3
_TIE = 1e-12


class Held(sp.Atom):
    """A trace inside an expression."""

    __slots__ = ("trace",)

    def __new__(cls, trace: Trace) -> Any:
        held = sp.Atom.__new__(cls)
        held.trace = trace
        return held

    def __getnewargs__(self) -> tuple[Any, ...]:
        return (self.trace,)

    def _hashable_content(self) -> tuple[int]:
        return (id(self.trace),)


class TraceCumulant(Shown):
    """(trace, order, θ, t): a derivative in θ of the logarithm of the mean of exp(θ times the work in t slots)."""

    def _shown(self) -> sp.Basic:
        marks = "'" * int(self.args[1])
        return Notation(f"K{marks}(#1, #2)", f"K{marks}(#1, #2)", *self.args[2:])

    def _eval_derivative(self, parameter: sp.Symbol) -> sp.Expr:
        held, order, theta, t = self.args
        return TraceCumulant(held, order + 1, theta, t) * theta.diff(parameter)


class CriticalWindow(Implicit):
    """(trace, buffer, capacity): the critical time, and its tilt to a few digits."""


def _cumulant(run: balls.Run, op: Op) -> Value:
    (trace, order), (theta, t) = op.data, (run(arg) for arg in op.args)
    if not (isinstance(t, fmpq) and is_defined(theta)):
        return NAN
    sums, theta = _window_sums(trace, int(t)), ball(theta)
    weights = [(theta * value).exp() * times for value, times in sums]
    total = sum(weights)
    if order == 0:
        return (total / trace._windows.count).log()
    moments = [sum(w * value**k for w, (value, _) in zip(weights, sums, strict=True)) / total for k in range(order + 1)]
    cumulants = [arb(0)]
    for n in range(1, order + 1):
        cumulants.append(moments[n] - sum(math.comb(n - 1, j - 1) * cumulants[j] * moments[n - j] for j in range(1, n)))
    return cumulants[order]


@lru_cache(maxsize=2)
def _window_sums(trace: Trace, t: int) -> list[tuple[Any, int]]:
    """Each exact sum of t slots, and how often it occurs."""
    series, count = trace.work_per_slot, trace._windows.count
    is_whole = trace._given is None and (series == np.rint(series)).all()
    work = [int(x) for x in series] if is_whole else [_as_fraction(x) for x in trace._exact_work]
    totals = [0, *accumulate(2 * work)]
    return list(Counter(totals[start + t] - totals[start] for start in range(count)).items())


def _as_fraction(work: sp.Expr) -> fmpq:
    return balls.number(work if work.is_Rational else work.evalf(60))


def _critical_window(run: balls.Run, op: Op) -> list[Value]:
    buffer, capacity = (run(arg) for arg in op.args)
    if not (is_defined(buffer) and is_defined(capacity)):
        return [NAN, NAN]
    t, rate, tilt = _best_window(op.data._windows, float(buffer), float(capacity))
    return [NAN if rate == math.inf else fmpq(t), arb(tilt)]


def _best_window(windows: Windows, buffer: float, capacity: float) -> tuple[int, float, float]:
    """Every length of a short trace. Of a long one, histograms pick the lengths around which to look closely."""

    def level(t: int) -> float:
        return buffer + (capacity - windows.mean) * t

    @cache
    def exact(t: int) -> tuple[float, float]:
        values, counts = np.unique(windows.excess(t), return_counts=True)
        return _conjugate(values, counts / windows.count, level(t))

    def merit(t: int) -> tuple[float, float]:
        """Among lengths that cannot fill the buffer, the one that comes nearest."""
        return exact(t)[0], level(t) - windows.excess(t).max()

    def near(low: int, high: int) -> int:
        lengths = sorted({round(t) for t in np.linspace(low, high, _LENGTHS_PER_ROUND)})
        k = min(range(len(lengths)), key=lambda k: merit(lengths[k]))
        return lengths[k] if high - low < _LENGTHS_PER_ROUND else near(*_neighbours(lengths, k))

    if windows.count <= _ALL_LENGTHS:
        candidates = list(range(1, windows.count))
    else:
        lengths = windows.lengths.tolist()
        laws = [windows.law(t) for t in lengths]
        rough = [
            (_conjugate(law.values, law.shares, level(t))[0], level(t) - law.values[-1])
            for t, law in zip(lengths, laws, strict=True)
        ]
        candidates = [
            near(*_neighbours(lengths, k)) for k in sorted(range(len(rough)), key=rough.__getitem__)[:_RIVALS]
        ]
    best = min(candidates, key=lambda t: exact(t)[0])
    return best, *exact(best)


def _neighbours(lengths: list[int], k: int) -> tuple[int, int]:
    return lengths[max(k - 1, 0)], lengths[min(k + 1, len(lengths) - 1)]


def _conjugate(values: Array, shares: Array, level: float) -> tuple[float, float]:
    """The Legendre transform of a law with ascending values, at a level above its mean, and the tilt."""
    gaps, spread = values - level, float(values[-1] - values[0]) or level
    tie = _TIE * (spread + level)
    if gaps[-1] <= tie:
        at_top = shares[np.abs(gaps) <= tie].sum()
        return -math.log(at_top) if at_top else math.inf, 1 / spread

    def slope(theta: float) -> float:
        return float((shares * np.exp(theta * (gaps - gaps[-1]))) @ gaps)

    high = 1 / spread
    while slope(high) <= 0:
        high *= 4
    theta = brentq(slope, 0, high, xtol=1e-14 * high) if slope(0) < 0 else high
    return -float(logsumexp(theta * gaps, b=shares)), theta


program.TRANSLATORS[TraceCumulant] = lambda compiler, node: compiler.op(
    "trace_cumulant", node.args[2:], (node.args[0].trace, int(node.args[1]))
)
program.TRANSLATORS[CriticalWindow] = lambda compiler, node: compiler.op(
    "critical_window", node.args[1:], node.args[0].trace
)
balls.OPERATIONS["trace_cumulant"] = _cumulant
balls.OPERATIONS["critical_window"] = _critical_window
