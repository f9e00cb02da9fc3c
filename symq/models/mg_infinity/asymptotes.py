"""The tail of A(t)/t as t grows, and as the load grows."""

from typing import TYPE_CHECKING

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.factoring import size
from symq.calculus.nodes import Notation, Root
from symq.laws.mixing import common_span
from symq.laws.saddlepoint import Saddle, primed, require_light_tail, saddle_above_mean, short
from symq.results.derivation import Derivation
from symq.results.notation import applied, letter
from symq.results.sources import MANDJES_ZURANIEWSKI
from symq.results.steps import Equation

if TYPE_CHECKING:
    from symq.models.mg_infinity.model import MGInfinity

HEAVY_INSTEAD = "tail_index, and tail by 'exact', 'large_load' or 'normal', cover heavy tails"


class LongWindow:
    """log E exp(θA(t)) = t Λ(θ) + c(θ) + o(1), at the saddle point of Λ."""

    def __init__(self, model: "MGInfinity", d: Derivation, a: sp.Expr, is_stationary: bool) -> None:
        require_light_tail(d, model._duration._cumulant, "the duration", HEAVY_INSTEAD)
        self._model, self._d, self._a, self._ends = model, d, a, 2 if is_stationary else 1
        self._saddle: Saddle = saddle_above_mean(d, model, a, "mean load")
        lattice = model._duration._lattice
        span = lattice and common_span(list(lattice), d.facts)
        self.span = span and model._peak * span
        """The span of the lattice through 0 that holds the work of a session, if there is one."""

    def edge_term(self) -> sp.Expr:
        """c(η): what the sessions that straddle an end of the window add to the exponent."""
        d, model, saddle, a = self._d, self._model, self._saddle, self._a
        before, cumulant = model._mean * (self._ends - 1), applied("Lambda", THETA)
        general = (self._ends * cumulant / THETA - primed(1, THETA) - before) / model._peak
        forms = [
            saddle.value_of((self._ends * model._cumulant.formula / THETA - a - before) / model._peak),
            short(d, ((self._ends - 1) * a - before - self._ends * saddle.rate / saddle.point) / model._peak),
        ]
        if saddle.is_explicit and size(share := d.tidy(forms[0] / saddle.rate)) < size(saddle.rate) / 2:
            forms.append(share * saddle.rate)
        value = min(forms, key=size)
        d.step(
            "As the window grows, its cumulant function is {line} up to a vanishing error. The constant comes from the "
            "sessions that straddle an end of the window.",
            Equation(applied("c", THETA), general),
            Equation(applied("c", letter("eta")), value),
            line=Notation("t*#1 + #2", "t #1 + #2", cumulant, applied("c", THETA)),
            source=MANDJES_ZURANIEWSKI.at("Theorem 3.2" if self._ends == 2 else "Proposition 3.1"),
        )
        return value

    def instantaneous_constant(self) -> sp.Expr:
        d, saddle = self._d, self._saddle
        value = saddle.gaussian_factor(1 / saddle.point)
        rule = 1 / (letter("eta") * sp.sqrt(2 * sp.pi * primed(2, letter("eta"))))
        d.step(
            "If each session brought its work at once, the Bahadur–Rao constant off a lattice would apply.",
            Equation(letter("C_a"), rule),
            Equation(letter("C_a"), value),
            source=MANDJES_ZURANIEWSKI.at("Section 2"),
        )
        return value

    def asymptote(self, t: sp.Expr) -> sp.Expr:
        d, rate = self._d, self._saddle.rate
        constant = d.name_if_long("C_a", self.instantaneous_constant(), "the constant for instantaneous input")
        edge = self.edge_term()
        share = d.tidy(-edge / rate) if self._saddle.is_explicit else edge
        if self._saddle.is_explicit and size(share) < size(edge) / 2:
            exponent = -sp.Mul(t + share, rate if size(rate) < 30 else d.define("I", rate, "the rate function"))
        else:
            edge = d.name_if_long("c", edge, "the term from the ends of the window")
            exponent = edge - t * d.name_if_long("I", rate, "the rate function")
        return constant * sp.exp(exponent) / sp.sqrt(t) * (self.periodic_factor(t) if self.span else 1)

    def periodic_factor(self, t: sp.Expr) -> sp.Expr:
        """The saddle points η + 2πik/h together, by Poisson's summation formula. Its mean over a period is 1."""
        d, span, eta = self._d, self.span, self._saddle.point
        eta = d.name_if_long("eta", eta, "the saddle point")
        beta = self._saddle.value_of(self._ends * self._model._cumulant.formula / self._model._peak)
        beta, j = d.name_if_long("beta", beta, "the residue of c at 0"), sp.Dummy("j", integer=True)
        place = self._a * t / span
        y = span * (j - d.define("phi", place - sp.floor(place), "the place of the level between lattice points"))
        series = sp.Sum(sp.exp(-eta * y) * sp.besseli(0, 2 * sp.sqrt(beta * y)), (j, 1, sp.oo))
        factor = d.define("F", span * eta * sp.exp(-beta / eta) * series, "periodic in the level, with mean 1")
        d.step(
            "The work of a session lies on a lattice of span {span}, so the transform has further saddle points at "
            "{points}. Poisson's summation formula turns their terms into a factor that is periodic in {level}.",
            Equation(factor, d.names.definitions[factor]),
            span=span,
            points=letter("eta") + 2 * sp.pi * letter("i") * letter("k") / span,
            level=self._a * t,
        )
        return factor


def large_load(d: Derivation, cgf: sp.Expr, level: sp.Expr) -> sp.Expr:
    """A(t) is a sum of equal, independent parts, whose number grows with the rate."""
    function = d.function("K", THETA, cgf, "the cumulant function of A(t)")
    zeta = d.define("zeta", Root.of(function(THETA, 1) - level, THETA, 0, sp.oo), "the saddle point")
    d.step(
        "At a fixed window the work is a sum of independent, equal parts, whose number grows with the rate, and it is "
        "not on a lattice. So the theorem of Bahadur and Rao applies.",
        source=MANDJES_ZURANIEWSKI.at("equation (7)"),
    )
    return sp.exp(function(zeta) - zeta * level) / (zeta * sp.sqrt(2 * sp.pi * function(zeta, 2)))
