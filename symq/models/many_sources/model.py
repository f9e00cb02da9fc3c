"""A queue that n independent sources feed, with a capacity and a buffer in proportion to n."""

from typing import Any

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.factoring import size
from symq.calculus.nodes import Abbreviation, Notation, is_closed_form
from symq.errors import HypothesisError
from symq.laws.law import Law
from symq.laws.levy import LevyProcess
from symq.laws.markov import MarkovChain
from symq.laws.mixing import union_lattice
from symq.laws.process import Process
from symq.laws.protocol import Lattice
from symq.laws.traces import Trace
from symq.models.many_sources.expansions import for_large_buffer, for_small_buffer
from symq.models.many_sources.fractional import FractionalBrownian
from symq.models.many_sources.optima import optimum
from symq.models.many_sources.windows import T
from symq.results.blocks import Block
from symq.results.declared import Declared, choice
from symq.results.derivation import Derivation
from symq.results.notation import applied, exceeds, letter
from symq.results.result import Result
from symq.results.steps import Equation, step

_LONGEST_VARIANCE = 60
_METHODS = ("exact", "small_buffer", "large_buffer")


class ManySources(Declared):
    """n independent copies of a stationary `source` share the capacity n * `capacity` and the level n * `buffer`.

    A law, a `MarkovChain` and a `Trace` give the work in whole slots; every other source runs in continuous time.
    """

    def __init__(self, source: Any, capacity: Any, buffer: Any) -> None:
        super().__init__()
        self._source = self._part("source", source, Process, "a process, a trace or the law of the work in a slot")
        self._capacity, self._buffer = self._positive("capacity", capacity), self._positive("buffer", buffer)
        self._require(self._source._has_moment(1), "the mean rate of a source must be finite")
        self._require(self._source._mean < self._capacity, "the capacity must exceed the mean rate of a source")

    def decay_rate(self, method: str = "exact") -> Result:
        """The I with P(backlog > n * buffer) ≈ exp(-n I): "exact", or for a "small_buffer" or a "large_buffer".

        >>> from symq import Brownian, parameters
        >>> ManySources(Brownian(1, 2), 3, parameters("b")).decay_rate().expr
        b
        """
        d = self._start("decay_rate", method=choice("the method", method, _METHODS))
        model = (d, self._source, self._capacity, self._buffer)
        if method == "exact" or isinstance(self._source, LevyProcess | FractionalBrownian):
            value = optimum(*model).rate()
            return d.result(letter("I"), value, title="Decay rate in the number of sources")
        if isinstance(self._source, Trace):
            raise HypothesisError('a trace has no limit of short or long windows; use the method "exact"')
        value = (for_small_buffer if method == "small_buffer" else for_large_buffer)(*model)
        return d.result(letter("I"), value, title=f"Decay rate for a {method.replace('_', ' ')}", relation="≈")

    def critical_time(self) -> Result:
        """The length of the window over which the buffer most likely fills.

        >>> from symq import FractionalBrownian
        >>> ManySources(FractionalBrownian(1, 1, 0.75), 2, 5).critical_time().expr
        15
        """
        d = self._start("critical_time")
        return d.result(letter("t_star"), optimum(d, self._source, self._capacity, self._buffer).time())

    def overflow(self, n: Any) -> Result:
        """P(backlog > n * buffer), as the Bahadur–Rao asymptote of the input in the critical window.

        >>> from symq import Brownian
        >>> ManySources(Brownian(1, 2), 3, 1).overflow(100).evaluate(digits=3)
        1.05e-45
        """
        d = self._start("overflow", n=n)
        n = d.argument("n")
        d.require(n > 0, "the number of sources must be positive")
        best = optimum(d, self._source, self._capacity, self._buffer)
        tilt = d.name_if_long("theta_star", best.tilt(), "the tilt of the critical window")
        time = d.name_if_long("t_star", best.time(), "the critical time")
        rate = d.name_if_long("I", best.rate(), "the decay rate")
        variance = best.variance(tilt, time)
        shown = Notation("K''(#1, #2)", r"\partial_\theta^2 K(#1, #2)", tilt, time)
        is_short = is_closed_form(variance) and size(variance) <= _LONGEST_VARIANCE
        variance = d.tidy(variance) if is_short else Abbreviation(shown, variance)
        variance = d.name_if_long("v", variance, "the variance of a tilted source in that window")
        weight = 1 / tilt
        if (lattice := self._lattice(d)) is not None:
            level = n * (self._buffer + (self._capacity - lattice.offset) * time)
            gap = lattice.span * (sp.floor(level / lattice.span) + 1) - level
            weight = lattice.span * sp.exp(-tilt * gap) / (1 - sp.exp(-tilt * lattice.span))
        label, value = exceeds("Q", n * self._buffer), weight * sp.exp(-n * rate) / sp.sqrt(2 * sp.pi * n * variance)
        meaning = (
            "In slots, the other windows are exponentially less likely, unless two have the same rate."
            if isinstance(self._source, Law | MarkovChain | Trace)
            else "In continuous time the windows nearby count too, so the true probability is larger."
        )
        d.step(
            "Apply the theorem of Bahadur and Rao to the input of all sources in the critical window. {meaning}",
            Equation(label, value, "≈"),
            meaning=meaning,
        )
        return d.result(label, value, title="Overflow probability", relation="≈")

    def _start(self, quantity: str, **arguments: Any) -> Derivation:
        d, cgf = self._derive(quantity, **arguments), applied("K", THETA, T)
        objective = THETA * (self._buffer + self._capacity * T) - cgf
        d.step(
            "The backlog exceeds its level if the input of some window exceeds that level and the capacity. By "
            "Cramér's theorem each window has a rate, and the least one counts. With {K} the cumulant function of one "
            "source in a window of length {t},",
            Equation(letter("I"), Notation("inf(t) sup(theta) (#1)", r"\inf_t \sup_\theta \left(#1\right)", objective)),
            K=cgf,
            t=T,
        )
        return d

    def _lattice(self, d: Derivation) -> Lattice | None:
        """That of the work in one slot."""
        if isinstance(self._source, MarkovChain):
            return union_lattice([law._lattice for law in self._source._laws], d.facts)
        return self._source._lattice if isinstance(self._source, Law) else None

    def _description(self) -> list[Block]:
        return [
            step(
                "A queue serves {n} independent stationary sources, each {input}, at {n} times the rate {capacity}. "
                "It overflows when its backlog {Q} exceeds {n} times {buffer}.",
                n=letter("n"),
                input=self._source._notation(),
                capacity=self._capacity,
                buffer=self._buffer,
                Q=letter("Q"),
            )
        ]
