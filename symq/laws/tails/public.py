"""What a law tells its user about its tail."""

from dataclasses import dataclass
from typing import Any

import sympy as sp

from symq import limits
from symq.calculus.convex import THETA
from symq.calculus.exact import whole
from symq.calculus.facts import Facts
from symq.calculus.nodes import Root, is_closed_form, substitute
from symq.calculus.power_series import NotAnalytic
from symq.calculus.rational import TooLarge, expanded
from symq.calculus.residues import is_rational
from symq.errors import SymqError, UndecidedError
from symq.laws.engine.asymptotes import by_singularity
from symq.laws.heavy import Weibull
from symq.laws.law import Law
from symq.laws.operations import operation
from symq.laws.tails.cases import by_cases, record
from symq.laws.tails.expansions import expansion_at_infinity
from symq.laws.tails.light import asymptote_of, end_of_transform
from symq.laws.tails.orders import X
from symq.laws.tails.rules import tail_of
from symq.laws.tails.tail import LIGHT, REGULAR, neat
from symq.results.blocks import Block
from symq.results.notation import exceeds
from symq.results.result import Result
from symq.results.steps import Equation, Step, step

_MOST_TERMS = 10


@dataclass(frozen=True, repr=False)
class TailClass:
    """`name` is "light", "regularly varying" or "subexponential": the narrowest that applies.

    A regularly varying tail is slowly_varying(x) * x**-index. `weibull_exponent` is the index of -log P(X > x), for a
    heavy tail.
    """

    name: str
    index: sp.Expr | None = None
    slowly_varying: sp.Lambda | None = None
    weibull_exponent: sp.Expr | None = None

    @property
    def light(self) -> bool:
        """Whether some exponential moment is finite."""
        return self.name == LIGHT

    @property
    def regularly_varying(self) -> bool:
        """Whether the tail is a power times a slowly varying function."""
        return self.name == REGULAR

    @property
    def subexponential(self) -> bool:
        """Whether a sum of copies is large through one large term."""
        return not self.light

    @property
    def long_tailed(self) -> bool:
        """Whether a shift leaves the tail asymptotically unchanged."""
        return not self.light

    def __repr__(self) -> str:
        return str(self._sentence())

    def _repr_markdown_(self) -> str:
        return self._sentence()._repr_markdown_()

    def _report_blocks(self) -> list[Block]:
        return [self._sentence()]

    def _sentence(self) -> Step:
        if self.light:
            return step("Light-tailed.")
        if self.slowly_varying is None:
            template = "Subexponential and long-tailed, lighter than every power, with Weibull exponent {exponent}."
            return step(template, exponent=self.weibull_exponent)
        template = (
            "Regularly varying with index {index} and slowly varying part {slow}; so subexponential and long-tailed."
        )
        return step(template, index=self.index, slow=self.slowly_varying.expr)


@operation("tail_class")
def tail_class(law: Law) -> TailClass:
    facts = law._derive("tail_class").facts
    tail = tail_of(law, facts)
    if not tail.is_regularly_varying:
        return TailClass(tail.kind, weibull_exponent=tail.weibull_exponent)
    return TailClass(tail.kind, tail.index, sp.Lambda(X, tail.slowly_varying(X, facts)), tail.weibull_exponent)


@operation("tail_asymptote")
def tail_asymptote(law: Law, x: Any, terms: int = 1) -> Result:
    limits.within(count := whole(terms, "the number of terms", 1), _MOST_TERMS, "the number of terms")
    d = law._derive("tail_asymptote", x=x, **({"terms": count} if count > 1 else {}))
    x = d.argument("x")
    label = exceeds(law._letter, x)
    d.require(x > 0, "x must be positive")

    def formula(facts: Facts) -> sp.Expr:
        found = [asymptote_of(law, facts)] if count == 1 else _several_terms(law, facts, count)
        return sp.Add(*(neat(substitute(term, {X: x}), facts) for term in found))

    # A Weibull tail is its own leading term, whichever class its shape puts it in.
    value = law._survival(x, d.facts) if isinstance(law, Weibull) else by_cases(formula, d.facts)
    try:
        steps = (tail := tail_of(law, d.facts)).steps
        record(d, tail, x)
        is_light = tail.is_light
    except UndecidedError:
        steps, is_light = (), False
    if count > 1:
        reason = "Expand the tail in up to {count} terms. If there are fewer, the rest is smaller than any further one."
        d.step(reason, Equation(label, value, "~"), count=count)
    elif not steps:
        reason = "The heaviest tails add up, and which they are depends on the order of the indices."
        if not isinstance(value, sp.Piecewise):
            reason = (
                "Keep the leading term of the tail, which the transform's nearest singularity or saddle point gives."
            )
        elif is_light:
            reason = "The transform's nearest singularity gives the tail, and the parameters decide which one that is."
        d.step(reason, Equation(label, value, "~"))
    steps_in = next((node for node in value.atoms(sp.floor) if node.has(x)), x)
    ascending = 1 / steps_in if count > 1 and x.is_Symbol else None
    attained = _is_its_own_asymptote(law, value)
    return d.result(label, value, relation="~", limit=x, attained=attained, ascending=ascending)


def _is_its_own_asymptote(law: Law, asymptote: sp.Expr) -> bool:
    """Whether the tail is Weibull, or exponential because the transform is rational with a single pole."""
    if isinstance(law, Weibull) or not asymptote.has(sp.exp) or asymptote.has(sp.Piecewise):
        return isinstance(law, Weibull)
    try:
        return is_rational(law._mgf, THETA) and sp.degree(expanded(law._mgf)[1], THETA) == 1
    except (TooLarge, SymqError):
        return False


def _several_terms(law: Law, facts: Facts, count: int) -> list[sp.Expr]:
    """From the survival function where it is elementary, and else from the transform."""
    first = asymptote_of(law, facts)
    survival = law._survival(X, facts.given(law._support[0] < X) if law._support[0] != -sp.oo else facts)
    is_elementary = is_closed_form(survival.xreplace(dict.fromkeys(survival.atoms(Root), sp.Dummy())))
    found = expansion_at_infinity(survival, facts, count) if is_elementary else None
    if found is not None:
        return found
    try:
        return by_singularity(law, _finite_end(law, facts), facts, count) or [first]
    except NotAnalytic:
        raise UndecidedError("only the first term of this tail is known; ask for terms=1") from None


def _finite_end(law: Law, facts: Facts) -> sp.Expr:
    edge = end_of_transform(law, facts)
    if edge == sp.oo:
        raise NotAnalytic
    return edge
