"""Exact values for on-off sources that each reach the capacity, so that the buffer drains only when all are off.

All unused capacity then falls in that one state, and the transform of the workload is the resolvent of the net input
started there (Zwart, Sections 4.5 and 4.6). One source may have any on periods; the others are Markov.
"""

import math
from dataclasses import dataclass
from itertools import product

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.nodes import is_closed_form
from symq.errors import HypothesisError
from symq.laws.engine.formal import mgf_of
from symq.laws.engine.inversion import ripples_at, smoothed
from symq.laws.heavy import Lomax
from symq.laws.on_off import OnOff
from symq.models.fluid.chains import Parts, exponential_rate
from symq.models.fluid.system import System
from symq.models.single_server.transforms import tail_transform
from symq.numerics.laplace import InverseLaplace
from symq.results.derivation import Derivation
from symq.results.sources import ZWART

_MOST_TERMS = 12
_S = sp.Dummy("s")


@dataclass(frozen=True)
class Silence:
    """The Laplace–Stieltjes transforms of the workload V, and of the workload W while all sources are off.

    `mgf` is E exp(THETA V) in the opaque transform of the heavy period, and `empty` is P(V = 0) if that is known.
    """

    workload: sp.Expr
    silent: sp.Expr
    frequencies: list[sp.Expr]
    mgf: sp.Expr
    empty: sp.Expr | None

    def tail(self, x: sp.Expr, integrations: int = 0) -> sp.Expr:
        return InverseLaplace((1 - self.workload) / _S ** (1 + integrations), _S, x, 0, ripples_at(self.frequencies, x))

    def silent_tail(self, x: sp.Expr) -> sp.Expr:
        return InverseLaplace((1 - self.silent) / _S, _S, x, 0, ripples_at(self.frequencies, x))


def silence_of(system: System, parts: Parts) -> Silence | None:
    """None unless the input is one heavy-tailed source among exponential ones, all with exponential off periods."""
    d, c, groups = system.d, parts.capacity, parts.modulated
    sources = [(g.source, g.count, exponential_rate(g.source._off)) for g in groups if isinstance(g.source, OnOff)]
    if parts.levy or len(groups) < 2 or len(sources) < len(groups) or any(start is None for *_, start in sources):
        return None
    general = [entry for entry in sources if exponential_rate(entry[0]._on) is None]
    markov = [entry for entry in sources if entry not in general]
    if len(system.heavy) != 1 or [n for _, n, _ in general] != [1]:
        return None
    if math.prod(n + 1 for _, n, _ in markov) > _MOST_TERMS:
        return None
    own, _, start = general[0]
    if not is_closed_form(own._on._mgf):
        raise HypothesisError("beside other sources, exact values need on periods whose transform has a closed form")
    system.require_stability()
    for source, *_ in sources:
        d.require(source._peak >= c, "for exact values beside other sources, every peak rate must reach the capacity")
    d.step(
        "The buffer drains only while all sources are off, so that state takes all the unused capacity. The transform "
        "of the workload is then that of the net input from this state on, integrated over time: one term for each "
        "eigenvalue of the Markov sources. Invert it.",
        source=ZWART.at("Sections 4.5 and 4.6"),
    )
    on_tail = d.function("a_bar", _S, tail_transform(own._on, _S), "the Laplace transform of the heavy period's tail")
    workload = silent = opaque = sp.S.Zero
    for modes in product(*(_modes(d, k, source, n) for k, (source, n, _) in enumerate(markov, 1))):
        rates, anywhere, off = zip(*modes, strict=True)
        u = sp.Add(*rates) - c * _S
        z = u + own._peak * _S
        on = start * on_tail(z)
        workload += sp.Mul(*anywhere) * (1 + on) / (u + z * on)
        silent += sp.Mul(*off) / (u + z * on)
        ends = start * (1 - mgf_of(own._on, d.names.unfold(-z).xreplace({_S: -THETA})))
        opaque += sp.Mul(*anywhere) * (1 + ends / z) / (u + ends)
    all_off = sp.Mul(*((1 - source._mean / source._peak) ** n for source, n, _ in sources))
    fastest = sp.Add(*(n * source._peak for source, n, _ in sources)) - c
    frequencies = [] if isinstance(own._on, Lomax) else smoothed([1 / (fastest * own._on._mean)])
    spare = d.tidy(system.spare)
    mgf = d.names.unfold(-spare * _S * opaque).xreplace({_S: -THETA})
    empty = spare / c if all(d.facts.decide(source._peak > c) for source, *_ in sources) else None
    return Silence(-spare * _S * workload, -d.tidy(spare / all_off) * _S * silent, frequencies, mgf, empty)


def _modes(d: Derivation, number: int, source: OnOff, n: int) -> list[tuple[sp.Expr, sp.Expr, sp.Expr]]:
    """For n sources that start off, E exp(-s A(t)) as a sum of exponentials in t.

    Each has its rate, its weight, and its weight on the event that all are off at t.
    """
    start, stop = 1 / source._off._mean, 1 / source._on._mean
    total = start + stop + source._peak * _S
    root = sp.sqrt(total**2 - 4 * start * source._peak * _S)
    slow, fast = (
        d.function(f"{name}_{number}", _S, (total + side * root) / 2, "minus an eigenvalue of a Markov source")(_S)
        for name, side in (("e", -1), ("f", 1))
    )

    def weight(k: int, first: sp.Expr, second: sp.Expr) -> sp.Expr:
        return math.comb(n, k) * first ** (n - k) * second**k / (fast - slow) ** n

    return [
        ((n - k) * slow + k * fast, weight(k, fast, -slow), weight(k, fast - start, start - slow)) for k in range(n + 1)
    ]
