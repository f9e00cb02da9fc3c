"""What a law tells its user about its tail."""

from dataclasses import dataclass
from typing import Any

import sympy as sp

from symq.calculus.facts import Facts
from symq.calculus.nodes import substitute
from symq.errors import UndecidedError
from symq.laws.heavy import Weibull
from symq.laws.law import Law
from symq.laws.tails.cases import by_cases, record
from symq.laws.tails.light import asymptote_of
from symq.laws.tails.orders import X
from symq.laws.tails.rules import tail_of
from symq.laws.tails.tail import LIGHT, REGULAR, neat
from symq.results.blocks import Block
from symq.results.notation import exceeds
from symq.results.result import Result
from symq.results.steps import Equation, Step, step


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


def tail_class(law: Law) -> TailClass:
    facts = law._derive("tail_class").facts
    tail = tail_of(law, facts)
    if not tail.is_regularly_varying:
        return TailClass(tail.kind, weibull_exponent=tail.weibull_exponent)
    return TailClass(tail.kind, tail.index, sp.Lambda(X, tail.slowly_varying(X, facts)), tail.weibull_exponent)


def tail_asymptote(law: Law, x: Any) -> Result:
    d = law._derive("tail_asymptote", x=x)
    x = d.argument("x")
    d.require(x > 0, "x must be positive")

    def formula(facts: Facts) -> sp.Expr:
        return neat(substitute(asymptote_of(law, facts), {X: x}), facts)

    # A Weibull tail is its own leading term, whichever class its shape puts it in.
    value = law._survival(x, d.facts) if isinstance(law, Weibull) else by_cases(formula, d.facts)
    try:
        steps = (tail := tail_of(law, d.facts)).steps
        record(d, tail, x)
    except UndecidedError:
        steps = ()
    if not steps:
        reason = "The heaviest tails add up, and which they are depends on the order of the indices."
        reason = reason if isinstance(value, sp.Piecewise) else "Keep the leading term of the tail."
        d.step(reason, Equation(exceeds("X", x), value, "~"))
    return d.result(exceeds("X", x), value, relation="~", limit=x)
