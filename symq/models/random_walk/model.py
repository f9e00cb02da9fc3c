"""A random walk with negative drift: how unlikely a great height or a large busy period is, and how it comes about."""

from typing import Any

import sympy as sp

from symq.calculus.factoring import size
from symq.calculus.nodes import Call, Notation, piecewise, substitute
from symq.calculus.tidy import tidy
from symq.laws.law import Law
from symq.laws.markov import MarkovChain
from symq.laws.process import Process
from symq.models.random_walk.critical import small_root, taylor_polynomial, vanishes_at_zero
from symq.models.random_walk.exponents import LAMBDA_STAR, Exponents, K, positive
from symq.models.random_walk.maximum import maximum
from symq.models.random_walk.symmetry import is_symmetric
from symq.results.blocks import Block
from symq.results.declared import Declared
from symq.results.derivation import Derivation
from symq.results.expansion import Expansion
from symq.results.notation import applied, letter
from symq.results.result import Result
from symq.results.sources import DUFFY_MEYN
from symq.results.steps import Equation, step
from symq.results.text import text

_LONGEST_STRETCHED = 14
_LONGEST_SLOPE = 4
_UNIT_PATH = Notation("-#1/#2", r"-\frac{#1}{#2}", applied("Lambda", LAMBDA_STAR * (1 - letter("s"))), LAMBDA_STAR)


class RandomWalk(Declared):
    """The partial sums of `increments`: a law for i.i.d. steps, a `MarkovChain`, or another process."""

    def __init__(self, increments: Any) -> None:
        super().__init__()
        self._increments = self._part("increments", increments, Process, "a law or a Markov chain")
        left, right = increments._tail_moments(1)
        self._require(right, "the drift of the walk must be negative, so its rises need a mean")
        self._fall = sp.oo
        if self._facts.decide(left) is not False:
            self._require(left, "the increments are taken to have a finite mean")
            drift = increments._mean
            shown = "" if drift.free_symbols else f"; it is {text(drift)}"
            self._require(drift < 0, f"the drift of the walk must be negative{shown}")
            self._fall = tidy(-drift, self._facts)

    def lundberg_exponent(self) -> Result:
        """λ*, the rate at which the probability of ever reaching a height decays; 0 for a heavy tail.

        >>> import symq as sq
        >>> walk = sq.RandomWalk(sq.Normal(-1, 1))
        >>> walk.lundberg_exponent().unfolded()
        2
        """
        d = self._derive("lundberg_exponent")
        exponents = Exponents(d, self._increments)
        label = letter(d.names.fresh("lambda_star").name)
        exponents.state_lundberg(label)
        return d.result(label, exponents.lundberg, expand=self._near_zero_drift)

    def maximum(self) -> Law:
        """The law of the largest of the partial sums, 0 included.

        >>> from symq import Exponential
        >>> RandomWalk(Exponential(2) - Exponential(1)).maximum().mean().expr
        1/2
        """
        return maximum(self._derive("maximum"), self._increments)

    def area_constant(self) -> Result:
        """K, in log P(B >= b) ~ -K sqrt(b) for the area B under a busy period.

        >>> import symq as sq
        >>> walk = sq.RandomWalk(sq.Normal(-1, 1))
        >>> walk.area_constant().unfolded()
        2*sqrt(6)/3
        """
        d = self._derive("area_constant")
        return d.result(K, Exponents(d, self._increments).area_constant())

    def area_duration(self, area: Any) -> Result:
        """The most likely length of a busy period that sweeps this large area.

        >>> import symq as sq
        >>> a = sq.parameters("a")
        >>> walk = sq.RandomWalk(sq.Normal(-1, 1))
        >>> walk.area_duration(a).unfolded()
        sqrt(6)*sqrt(a)
        """
        d = self._derive("area_duration", area=area)
        return d.result(letter("T"), self._area_duration(d, self._rising(d)), title="Time to sweep an area")

    def area_path(self, t: Any, area: Any = None) -> Result:
        """The most likely path of a busy period with this large area; with no area, the one that lasts a time 1.

        >>> import symq as sq
        >>> t = sq.parameters("t")
        >>> walk = sq.RandomWalk(sq.Normal(-1, 1))
        >>> walk.area_path(t).unfolded()
        t*(1 - t)
        """
        d = self._derive("area_path", t=t, area=area)
        t, exponents = d.argument("t"), self._rising(d)
        s = sp.Dummy("s", real=True)
        unit = exponents.shortest(lambda rate: -exponents.cgf(rate * (1 - s)) / rate, given=(s > 0, s < 1))
        d.step(
            "Of the busy periods that last a time 1, the most likely way to a large area has the height {rule} at "
            "time {s}.",
            Equation(applied("psi", s), unit),
            rule=_UNIT_PATH,
            s=s,
            source=DUFFY_MEYN.at("Proposition 1"),
        )
        duration = sp.S.One if area is None else d.define("T", self._area_duration(d, exponents), "the duration")
        d.require(t >= 0, "time must not be negative")
        d.require(t <= duration, "the path ends with the busy period")
        label = applied("psi" if area is None else "psi_b", t)
        if d.facts.decide(sp.Eq(t, duration)):
            value = sp.S.Zero
        elif area is None or size(unit) <= _LONGEST_STRETCHED or unit.has(Call):
            value = duration * substitute(unit, {s: t / duration})
        else:
            value = duration * d.function("psi", s, unit, "the path that lasts a time 1")(t / duration)
        if area is not None:
            stretch = "Stretch the path by {T}, in time and in height."
            d.step(stretch, Equation(label, value), T=duration, source=DUFFY_MEYN.at("Theorem 2"))
        return d.result(label, value, title="Most likely path to a large area")

    def climb_rate(self) -> Result:
        """The slope with which the most likely paths to a great height, and to a large area, both start.

        >>> import symq as sq
        >>> walk = sq.RandomWalk(sq.Normal(-1, 1))
        >>> walk.climb_rate().unfolded()
        1
        """
        d = self._derive("climb_rate")
        return d.result(letter("x_star"), self._climb_rate(d))

    def height_duration(self, height: Any) -> Result:
        """The most likely length of a busy period that reaches this great height.

        >>> import symq as sq
        >>> x = sq.parameters("x")
        >>> walk = sq.RandomWalk(sq.Normal(-1, 1))
        >>> walk.height_duration(x).unfolded()
        2*x
        """
        d = self._derive("height_duration", height=height)
        height, climb = self._height(d)
        value = d.tidy(height / climb + height / self._fall)
        d.step("Add the times of the climb and of the descent with the drift.", Equation(letter("T"), value))
        return d.result(letter("T"), value, title="Time to reach a height and return")

    def height_path(self, t: Any, height: Any) -> Result:
        """The most likely path to this great height: a straight climb, and then the drift.

        >>> import symq as sq
        >>> walk = sq.RandomWalk(sq.Normal(-1, 1))
        >>> walk.height_path(1, 2).unfolded()
        1
        """
        d = self._derive("height_path", t=t, height=height)
        t, (height, climb) = d.argument("t"), self._height(d)
        d.require(t >= 0, "time must not be negative")
        d.require(self._fall != sp.oo, "the descent from a height needs a finite drift")
        top = d.tidy(height / climb)
        fall = height - self._fall * (t - top)
        branches = [(climb * t, t < top), (d.tidy(fall) if climb == self._fall else fall, True)]
        known = d.facts.decide(t < top)
        value = piecewise(branches) if known is None else branches[0 if known else 1][0]
        d.step(
            "The most likely path climbs at that rate until it is at {height}, and then follows the drift.",
            Equation(applied("varphi", t), value),
            height=height,
            source=DUFFY_MEYN.at("Theorem 1"),
        )
        return d.result(applied("varphi", t), value, title="Most likely path to a great height")

    def is_symmetric(self) -> bool:
        """Whether Λ(θ) = Λ(λ* − θ) for all parameter values, so that the paths look the same backwards in time.

        >>> import symq as sq
        >>> walk = sq.RandomWalk(sq.Normal(-1, 1))
        >>> walk.is_symmetric()
        True
        """
        d = self._derive("is_symmetric")
        return is_symmetric(self._rising(d))

    def _near_zero_drift(self, exact: Result, parameter: sp.Symbol, order: int) -> Expansion | None:
        """The series of λ* where the drift vanishes; None where the general algorithm is to be used."""
        edge = self._increments._cumulant.upper.point
        if edge == 0 or self._fall == sp.oo or not vanishes_at_zero(self._fall, parameter, self._facts):
            return None
        d = self._derive("lundberg_exponent")
        d.require(edge > 0, "the increments must have a light right tail")
        self._increments._state_cumulant(d)
        if (cumulant := taylor_polynomial(d, self._increments, parameter, order)) is None:
            return None
        series = d.result(exact._record.label, small_root(d, cumulant, parameter)).series(parameter, order)
        series.exact = exact
        return series

    def _description(self) -> list[Block]:
        kind = "the increments {increments} in each unit of time"
        if isinstance(self._increments, Law | MarkovChain):
            is_law = isinstance(self._increments, Law)
            kind = "independent increments with the law {increments}" if is_law else "the increments {increments}"
        sentence = f"A random walk starts at 0 and has {kind}. Its drift is {{drift}}. "
        busy = "A busy period lasts until the walk is first at or below 0 again."
        return [step(sentence + busy, increments=self._increments._notation(), drift=-self._fall)]

    def _rising(self, d: Derivation) -> Exponents:
        """The exponents of a walk that has paths to large values."""
        if (edge := self._increments._cumulant.upper).unbounded:
            d.require(positive(edge.slope), "the walk must be able to rise without bound, or no path leads far up")
        return Exponents(d, self._increments)

    def _area_duration(self, d: Derivation, exponents: Exponents) -> sp.Expr:
        area = d.argument("area")
        d.require(area > 0, "the area must be positive")
        constant = exponents.area_constant()
        if not constant.is_Mul or constant.has(sp.Add, sp.Integral):
            d.know((constant := d.define("K", constant, "the area constant")) > 0)
        value = exponents.shortest(lambda rate: 2 * rate * sp.sqrt(area) / constant)
        d.step(
            "The area {area} is most likely swept in the time {rule}.",
            Equation(letter("T"), value),
            area=area,
            rule=2 * LAMBDA_STAR * sp.sqrt(area) / K,
            source=DUFFY_MEYN.at("Theorem 2"),
        )
        return value

    def _climb_rate(self, d: Derivation) -> sp.Expr:
        if not (edge := self._increments._cumulant.upper).unbounded and edge.point != 0:
            reason = "λ* must be a root of the cumulant function; at the end of its domain the walk jumps to a height"
            d.require(positive(edge.value), reason)
        exponents = self._rising(d)
        value = exponents.shortest(lambda rate: exponents.cgf(rate, 1))
        d.step(
            "Height is cheapest to gain at the slope of {cgf} at {rate}.",
            Equation(letter("x_star"), value),
            cgf=letter("Lambda"),
            rate=LAMBDA_STAR,
            source=DUFFY_MEYN.at("Lemma 1"),
        )
        return value

    def _height(self, d: Derivation) -> tuple[sp.Expr, sp.Expr]:
        height = d.argument("height")
        d.require(height > 0, "the height must be positive")
        climb = self._climb_rate(d)
        climb = d.define("x_star", climb, "the rate of the climb") if size(climb) > _LONGEST_SLOPE else climb
        d.know(climb > 0)
        return height, climb
