"""Opaque atoms: E[X], P(A), an unknown f(x). E is linear; nothing else is assumed of them.

An atom keeps its arguments while variables are bound and definitions are put in. In the end it becomes a parameter
that is named after it, so what holds for all values of the parameters holds whatever the atom means.
"""

import re
from collections.abc import Callable, Iterable
from typing import Any

import sympy as sp
from sympy.core.symbol import Str

from symq.calculus.budget import attempt
from symq.calculus.nodes import Binding, Implicit, subexpressions, substitute
from symq.laws.generic import OfGeneric
from symq.results.text import text

HOLE = "#"
MEAN, CHANCE, VARIANCE = "E", "P", "Var"
_CALLS = 100_000


class Opaque(Implicit):
    """Opaque("f(#, #)", x, y): a text with a hole for each argument."""

    is_real = True

    def __new__(cls, template: Any, *arguments: Any) -> Any:
        return sp.Expr.__new__(cls, template if isinstance(template, Str) else Str(template), *arguments)

    template = property(lambda self: self.args[0].name)
    arguments = property(lambda self: self.args[1:])

    def filled(self, show: Callable[[sp.Expr], str]) -> str:
        pieces = self.template.split(HOLE)
        return "".join(piece + shown for piece, shown in zip(pieces, [*map(show, self.arguments), ""], strict=True))

    def _eval_derivative(self, variable: sp.Symbol) -> sp.Expr:
        slopes = [argument.diff(variable) for argument in self.arguments]
        if (
            self.template.endswith(f"({HOLE})")
            and len(slopes) == 1
            and not self.template.startswith((MEAN + "[", "d/d"))
        ):
            return Opaque(self.template.removesuffix(f"({HOLE})") + f"_prime({HOLE})", *self.arguments) * slopes[0]
        if all(slope == 0 for slope in slopes):
            return sp.S.Zero
        return Opaque(f"d/d{HOLE} [{HOLE}]", variable, self)

    def _sympystr(self, printer: Any) -> str:
        return self.filled(printer._print)

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return printer._print(sp.Symbol(text(self))) + (f"^{{{exp}}}" if exp else "")


_ATOMS = (Opaque, OfGeneric)


def expectation(
    body: sp.Expr, is_constant: Callable[[sp.Symbol], bool], mean_of: Callable[[sp.Expr], sp.Expr]
) -> sp.Expr:
    """The mean of the body, as a sum of constants times means of what is random."""

    def is_random(part: sp.Basic) -> bool:
        if isinstance(part, OfGeneric):
            return False
        if isinstance(part, Opaque) and is_operator(part.template) and "|" not in part.template:
            return False
        if isinstance(part, Opaque) and part.template[0].isupper():
            return True
        return not is_constant(part) if part.is_Symbol else any(map(is_random, part.args))

    terms = []
    for term in sp.Add.make_args(_multiplied_out(body)):
        constants, random = sp.sift(sp.Mul.make_args(term), lambda factor: not is_random(factor), binary=True)
        terms.append(sp.Mul(*constants) * (mean_of(sp.Mul(*random)) if random else 1))
    return sp.Add(*terms)


def named(expr: Any) -> Any:
    """The expression with a parameter for each atom, and for each sum or integral over an atom."""
    if not expr.has(*_ATOMS):
        return expr
    if isinstance(expr, OfGeneric) or (isinstance(expr, Binding) and expr.function.has(*_ATOMS)):
        return sp.Symbol(text(expr), real=True)
    if isinstance(expr, Opaque):
        return sp.Symbol(expr.filled(lambda argument: text(named(_multiplied_out(argument)))), real=True)
    if isinstance(expr, sp.Integral | sp.Sum | sp.Product):
        bound = set(expr.variables)
        if any(isinstance(node, _ATOMS) and node.free_symbols & bound for node in subexpressions(expr.function)):
            return _named_loop(expr)
    arguments = [named(argument) for argument in expr.args]
    return expr.func(*arguments)


def counts_in(expr: sp.Basic) -> set[sp.Symbol]:
    """The names that say how many unknown terms a sum or a product has."""
    loops = (node for node in subexpressions(expr) if isinstance(node, sp.Sum | sp.Product) and node.has(Opaque))
    ends = (end for loop in loops for limit in loop.limits if not limit.has(sp.oo) for end in limit[1:])
    return {name for end in ends for name in end.free_symbols if not name.is_Dummy}


def is_atom(name: str) -> bool:
    """Whether a parameter of this name stands for an atom. The (2) of f_(2) is a mark."""
    return bool(re.search(r"(?<!_)\(|\[", name))


def is_operator(name: str) -> bool:
    """Whether the atom is a mean, a probability or a variance."""
    return bool(re.match(rf"({MEAN}|{CHANCE}|{VARIANCE}|Cov)([_^][^\[(]*)?[\[(]", name))


def depends_on(atom: sp.Symbol, variable: sp.Symbol) -> bool:
    return is_atom(atom.name) and mentions(atom, variable)


def mentions(parameter: sp.Symbol, variable: sp.Symbol) -> bool:
    """Whether the variable stands in an argument or an index of the parameter."""
    return bool(re.search(rf"(?<=[^a-zA-Z]){re.escape(variable.name)}(?![a-zA-Z])", parameter.name))


def atoms_of(exprs: Iterable[sp.Basic]) -> set[sp.Symbol]:
    return {s for expr in exprs for s in expr.free_symbols if is_atom(s.name)}


def _named_loop(loop: sp.Expr) -> sp.Expr:
    """Sums and integrals are linear too, and the name of their variable does not matter."""
    *inner, (variable, low, high) = loop.limits
    function = loop.func(loop.function, *inner) if inner else loop.function
    depth = sum(len(node.limits) for node in subexpressions(function) if isinstance(node, sp.Integral | sp.Sum))
    own = sp.Symbol("·" * (depth + 1), real=True)
    body = named(substitute(function, {variable: own}))
    terms = []
    for term in [body] if isinstance(loop, sp.Product) else sp.Add.make_args(_multiplied_out(body)):
        moving, fixed = sp.sift(
            sp.Mul.make_args(term),
            lambda factor: isinstance(loop, sp.Product) or any(own.name in s.name for s in factor.free_symbols),
            binary=True,
        )
        name = f"{type(loop).__name__}({text(sp.Mul(*moving))}, ({own.name}, {text(named(low))}, {text(named(high))}))"
        terms.append(sp.Mul(*fixed) * sp.Symbol(name.replace(own.name, f"u{depth + 1}"), real=True))
    return sp.Add(*terms)


def _multiplied_out(expr: sp.Expr) -> sp.Expr:
    found = attempt(lambda: sp.expand(expr, log=False, power_base=False), _CALLS) if isinstance(expr, sp.Expr) else None
    return expr if found is None else found
