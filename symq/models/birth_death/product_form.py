"""The law on 0, 1, 2, ... whose masses are a product form."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import sympy as sp

from symq.calculus.convex import THETA, Convex, Edge
from symq.calculus.facts import Facts
from symq.calculus.nodes import piecewise
from symq.calculus.tidy import cases, tidy
from symq.errors import UndecidedError
from symq.laws.counting import Binomial, CountingLaw, NegativeBinomial, Poisson
from symq.laws.engine.inversion import is_whole
from symq.laws.law import Law
from symq.laws.tails.orders import X
from symq.laws.tails.rules import rule
from symq.laws.tails.tail import LIGHT, Tail, classified
from symq.models.birth_death.ratios import at_state
from symq.models.birth_death.stretch import Stretch
from symq.models.birth_death.terms import factorial, is_short, named, unnamed


class ProductForm(CountingLaw):
    """The stretches follow each other from 0, and their weights sum to 1. `shown` are short forms of the cumulants."""

    def __init__(self, stretches: Sequence[Stretch], shown: Sequence[sp.Expr] = ()) -> None:
        super().__init__()
        self._shown = shown
        self._stretches, self._far = list(stretches), stretches[-1]

    @property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, self._far.last

    @cached_property
    def _decay(self) -> sp.Expr:
        """The limit of the ratio of neighbouring masses."""
        return self._far.ratio.limit(self._facts) if self._far.last == sp.oo else sp.S.Zero

    @property
    def _moment_bounds(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.oo, -1 - self._far.ratio.index if self._decay == 1 else sp.oo

    @cached_property
    def _mgf(self) -> sp.Expr:
        return sp.Add(*(stretch.generating(sp.exp(THETA), self._facts) for stretch in self._stretches))

    def _end_of_transform(self, facts: Facts) -> sp.Expr:
        return sp.oo if self._decay == 0 else -sp.log(unnamed(self._decay))

    @cached_property
    def _cumulant(self) -> Convex:
        return Convex(sp.log(self._mgf), Edge.asymptote(0, sp.log(self._stretches[0].start)), self._upper_edge())

    def _upper_edge(self) -> Edge:
        far, facts, point = self._far, self._facts, self._end_of_transform(self._facts)
        if far.last != sp.oo:
            return Edge.asymptote(far.last, sp.log(far.weight(far.last)))
        if point == sp.oo:
            return Edge()
        if point == 0:
            return Edge(point, sp.S.Zero, self._mean_or_infinity())
        if far.ratio.rest != 1 or not facts.settle(far.ratio.index >= -1, "the transform at its end"):
            raise UndecidedError("the value of the transform at the end of its domain is not known for these rates")
        return Edge.pole(point)

    def _mass(self, n: sp.Expr) -> sp.Expr:
        near = [(stretch.weight(n), n <= stretch.last) for stretch in self._stretches[:-1]]
        return piecewise([*near, (self._far.weight(n), True)])

    def _survival(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        return self._beyond(x, _whole_part(x, facts) + 1, facts, lambda stretch, here, low: stretch.total(here, low))

    def _stop_loss(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        def excess(stretch: Stretch, here: Facts, low: sp.Expr | None) -> sp.Expr:
            if stretch.ratio.is_constant:
                moved = replace(stretch, first=stretch.first - x, last=stretch.last - x)
                return moved.power_sum(1, here, None if low is None else low - x)
            return stretch.power_sum(1, here, low) - x * stretch.total(here, low)

        # A state at the level adds nothing, and the stretch that starts there may have a name for its mass.
        is_threshold = x == self._far.first
        return self._beyond(x, x if is_threshold else _whole_part(x, facts) + 1, facts, excess)

    def _beyond(
        self, x: sp.Expr, low: sp.Expr, facts: Facts, total: Callable[[Stretch, Facts, sp.Expr | None], sp.Expr]
    ) -> sp.Expr:
        """A sum over the states above x, from the state `low` on."""

        def branch(k: int) -> Callable[[Facts], sp.Expr]:
            own, *later = self._stretches[k:]
            start = None if low == own.first else low
            return lambda here: sp.Add(
                total(own, here.given(low >= own.first, low > 0), start), *(total(other, here, None) for other in later)
            )

        within = [x < stretch.last for stretch in self._stretches[:-1]] + [sp.true]
        return cases([(branch(k), condition) for k, condition in enumerate(within)], facts, simplify=False)

    def _moment(self, order: int) -> sp.Expr:
        return tidy(sp.Add(*(stretch.power_sum(order, self._facts) for stretch in self._stretches)), self._facts)

    def _shown_cumulant(self, order: int) -> sp.Expr:
        return self._shown[order - 1] if order <= len(self._shown) else self._kth_cumulant(order)

    def _light_asymptote(self, facts: Facts) -> sp.Expr | None:
        return self._far.weight(sp.floor(X) + 1) / (1 - self._decay)


def _whole_part(x: sp.Expr, facts: Facts) -> sp.Expr:
    return x if is_whole(x, facts) == sp.true else sp.floor(x)


@rule.register
def _tail_of_product_form(law: ProductForm, facts: Facts) -> Tail:
    if law._decay != 1:
        return Tail(LIGHT)
    far = law._far
    constant = far.start / sp.Mul(*(factorial(far.first + shift - 1) ** k for shift, k in far.ratio.rising))
    return classified(tidy(constant / law._moment_bounds[1], facts) * X ** (far.ratio.index + 1), facts)


def normalised(stretches: Sequence[Stretch], facts: Facts) -> Law:
    """The law with masses in proportion to the weights, of which the first is 1."""
    if len(stretches) == 1 and (law := _of_catalogue(stretches[0], facts)) is not None:
        return law
    total = sp.Add(*(stretch.total(facts) for stretch in stretches))
    empty = named("p_0", 1 / total, "the probability of the state 0")
    if len(stretches) == 1 and not stretches[0].ratio.is_constant:
        (only,) = stretches
        return ProductForm([Stretch(only.first, only.last, empty, only.ratio, mass=sp.S.One)])
    scaled = [stretch.scaled(empty) for stretch in stretches]
    return ProductForm(_with_names(scaled[0], scaled[1], facts) if len(scaled) == 2 else scaled)


def _with_names(head: Stretch, far: Stretch, facts: Facts) -> list[Stretch]:
    """Moments reduce to the probabilities of the threshold and of the states from there on, so these get names."""
    if is_short(head.first, head.last) or far.ratio.is_constant or not far.first.is_Atom:
        return [head, far]
    start = named(f"p_{far.first}", far.start, f"the probability of the state {far.first}")
    far = replace(far, start=start)
    mass = named("P", far.total(facts), f"the probability of the states from {far.first} on")
    if not head.ratio.is_constant and (fraction := head.ratio.as_fraction()):
        up, down = fraction
        head = replace(head, mass=1 - mass, end=start * at_state(down, far.first) / at_state(up, head.last))
    return [head, replace(far, mass=mass)]


def _of_catalogue(stretch: Stretch, facts: Facts) -> Law | None:
    ratio, scale = stretch.ratio, stretch.ratio.scale
    others = [pair for pair in ratio.rising if pair != (1, -1)]
    if stretch.last == sp.oo and ratio.is_constant:
        return NegativeBinomial(1, 1 - scale)
    if ratio.rest != 1 or len(others) == len(ratio.rising):
        return None
    if stretch.last != sp.oo:
        is_binomial = not others and ratio.falling == ((stretch.last, 1),)
        return Binomial(stretch.last, tidy(scale / (1 + scale), facts)) if is_binomial else None
    if not others:
        return Poisson(scale)
    return NegativeBinomial(others[0][0], 1 - scale) if ratio.shape == ([-1, 1], []) else None
