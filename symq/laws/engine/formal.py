"""Another law's transform as an opaque node, in which a model states the transform of its quantity.

Left opaque, it expands at 0 in that law's moments, however heavy its tail and whether or not it has a formula.
"""

import math
from typing import Any

import sympy as sp

from symq.calculus import power_series as ps
from symq.calculus.convex import THETA
from symq.calculus.factoring import size
from symq.calculus.facts import Facts
from symq.calculus.nodes import Implicit, Named, as_basic, derivative
from symq.calculus.series import Expander, leading_value
from symq.calculus.tidy import tidy
from symq.laws.engine.transforms import at
from symq.laws.protocol import Distribution
from symq.numerics.program import TRANSLATORS
from symq.results.notation import letter

_LETTERS = "bcgh"
_LONGEST_UNNAMED = 45


class _Handle(sp.Atom):
    """A law inside an expression."""

    __slots__ = ("law", "name")
    name: str | None

    def __new__(cls, law: Distribution) -> Any:
        handle = sp.Atom.__new__(cls)
        handle.law, handle.name = law, None
        return handle

    def __getnewargs__(self) -> tuple[Any, ...]:
        return (self.law,)

    def _hashable_content(self) -> tuple[str, int]:
        self.name = self.name or repr(self.law)
        return self.name, id(self.law)

    def _sympystr(self, printer: Any) -> str:
        return repr(self.law)


class TransformOf(Implicit):
    """A derivative of E exp(point X), of this order."""

    law = property(lambda self: self.args[0].law)
    order = property(lambda self: int(self.args[1]))
    point = property(lambda self: self.args[2])

    @property
    def free_symbols(self) -> set[sp.Basic]:
        return self.point.free_symbols | self.law._symbols

    def _eval_is_positive(self) -> bool | None:
        return self.order % 2 == 0 or self.law._facts.nonnegative(self.law._support[0]) or None

    def _eval_derivative(self, variable: sp.Symbol) -> sp.Expr:
        return TransformOf(self.args[0], sp.S(self.order + 1), self.point) * self.point.diff(variable)

    def plain(self) -> sp.Expr:
        return written_out(self)

    def expansion(self, expander: Expander) -> ps.Series:
        inner = expander.regular(self.point, self)
        if not expander.vanishes(inner[0]):
            return expander(written_out(self))
        taylor = ps.Series(0, lambda k: moment_of(self.law, self.order + k) / math.factorial(k))
        return ps.composition(taylor, inner, expander.shorten)


def mgf_of(law: Distribution, point: Any = THETA) -> sp.Expr:
    """E exp(point X), opaque."""
    return TransformOf(_Handle(law), sp.S.Zero, sp.S(point))


def written_out(expr: sp.Expr) -> sp.Expr:
    """The expression with each law's own formula, which holds at complex points too."""

    def formula(node: TransformOf) -> sp.Expr:
        if node.point == 0:
            return node.law._moment(node.order) if node.order else sp.S.One
        mgf = derivative(node.law._complex_mgf, THETA, node.order)
        return (
            at(mgf, node.point) if node.point.free_symbols else leading_value(mgf, THETA, node.point, node.law._facts)
        )

    return expr.replace(lambda node: isinstance(node, TransformOf), formula)


def inputs_of(expr: sp.Expr) -> list[TransformOf]:
    """The opaque transforms whose argument moves, the innermost first."""
    nodes = dict.fromkeys(node for node in sp.postorder_traversal(expr) if isinstance(node, TransformOf))
    return [node for node in nodes if any(symbol.is_Dummy for symbol in node.point.free_symbols)]


def moment_of(law: Distribution, order: int = 1) -> sp.Expr:
    """A moment: opaque, unless it is a number or a single symbol. One that is infinite drops out of what is finite."""
    if not order:
        return sp.S.One
    if law._facts.decide(law._has_moment(order)) is False:
        return sp.Dummy(f"m_{order}", positive=True)
    value = law._moment(order)
    is_plain = value.is_number or value.is_Atom or isinstance(value, Implicit)
    return value if is_plain else TransformOf(_Handle(law), sp.S(order), sp.S.Zero)


def shown(expr: sp.Expr, facts: Facts) -> sp.Expr:
    """A formula in opaque moments: written out if that is short, and else with names for them."""
    plain = tidy(written_out(expr), facts)
    nodes = sorted(expr.atoms(TransformOf), key=lambda node: (repr(node.law), node.order))
    laws = list(dict.fromkeys(node.args[0] for node in nodes))

    def named(node: TransformOf) -> sp.Expr:
        if node.point != 0:
            return written_out(node)
        name = f"{_LETTERS[laws.index(node.args[0]) % len(_LETTERS)]}_{node.order}"
        return Named(letter(name), written_out(node), as_basic(f"the moment of order {node.order} of {node.law!r}"))

    is_short = size(plain) <= max(_LONGEST_UNNAMED, size(expr.xreplace(dict.fromkeys(nodes, THETA))))
    return plain if is_short else expr.xreplace({node: named(node) for node in nodes})


TRANSLATORS[TransformOf] = lambda program, node: program.visit(written_out(node))
