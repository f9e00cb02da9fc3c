"""What the atoms of a claim mean, where they are about a generic law of the result."""

import re
from collections.abc import Collection

import sympy as sp

from symq.laws.generic import Moment, Survival, Transform
from symq.parsing.latex.atoms import Opaque

_TRANSFORM = re.compile(r"(\w+?)_(?:tilde|star|hat)((?:_prime)*)(?:_\((\d+)\))?\(#\)")


def of_generic(atom: Opaque, laws: Collection[str]) -> sp.Expr:
    """The atom itself, unless it is a moment, the transform or the tail of one of these laws."""
    template, first = atom.template, atom.arguments[0] if atom.arguments else sp.S.Zero
    if (match := _TRANSFORM.fullmatch(template)) and match[1] in laws:
        order = match[2].count("prime") + int(match[3] or 0)
        return Transform(sp.Symbol(match[1], real=True), order, first)
    random = [s for s in first.free_symbols if s.name in laws]
    if len(random) != 1 or any(other.has(*random) for other in atom.arguments[1:]):
        return atom
    (law,) = random
    if template == "E[#]":
        mean = _mean(first, law)
        return atom if mean is None else mean
    if template == "Var[#]" and not (slope := first.diff(law)).has(law) and not slope.free_symbols:
        return slope**2 * (Moment(law, 2) - Moment(law, 1) ** 2)
    if first == law and template in ("P(# > #)", "P(# <= #)"):
        tail = Survival(law, atom.arguments[1])
        return tail if ">" in template else 1 - tail
    return atom


def _mean(body: sp.Expr, law: sp.Symbol) -> sp.Expr | None:
    """That of B^k exp(-s B)."""
    order = rate = sp.S.Zero
    for base, exponent in (factor.as_base_exp() for factor in sp.Mul.make_args(body)):
        if base == law and not exponent.has(law):
            order += exponent
        elif base == sp.E and not (exponent / law).has(law):
            rate -= exponent / law
        else:
            return None
    if rate == 0:
        return Moment(law, order)
    return (-1) ** order * Transform(law, order, rate) if order.is_Integer and order >= 0 else None
