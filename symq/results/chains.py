"""Conditions joined for reading: 0 < p < a < 1, and a, b > 0."""

from collections.abc import Iterable
from dataclasses import dataclass

import sympy as sp

from symq.calculus.nodes import Notation

_LATEX = {"<": "<", "<=": r"\le", ">": ">", ">=": r"\ge"}


@dataclass
class _Chain:
    """Sides in rising order, with the signs between them."""

    sides: list[sp.Expr]
    signs: list[str]
    first: sp.Basic

    def continues(self, other: "_Chain") -> bool:
        """Whether the other leads up to this one. 0 < a also leads up to 2 a < b."""
        meeting, start = other.sides[-1], self.sides[0]
        weight, rest = start.as_coeff_Mul()
        is_multiple = len(other.signs) == 1 and other.sides[0] == 0 and rest == meeting and weight.is_positive
        return not start.is_Number and (meeting == start or is_multiple)


def joined(conditions: Iterable[sp.Basic], listing: bool = True) -> list[sp.Basic]:
    """The same conditions in fewer pieces, for showing only. `listing` allows commas."""
    rest = list(conditions)
    counts = [found for condition in list(rest) if listing and (found := _counting(condition, rest))]
    chains = [_Chain([c.lts, c.gts], [c.rel_op.replace(">", "<")], c) for c in rest if _is_inequality(c)]
    while pair := next(((a, b) for a in chains for b in chains if a is not b and b.continues(a)), None):
        lower, upper = pair
        lower.sides, lower.signs = lower.sides[:-1] + upper.sides, lower.signs + upper.signs
        chains.remove(upper)
    bounds: dict[tuple[str, sp.Expr], list[sp.Expr]] = {}
    longer = []
    for chain in chains:
        if listing and len(chain.signs) == 1 and chain.sides[0].is_Number and chain.first.lhs.is_Symbol:
            bounds.setdefault((chain.first.rel_op, chain.sides[0]), []).append(chain.sides[1])
        else:
            longer.append(chain.first if len(chain.signs) == 1 else _written(chain.sides, chain.signs))
    listed = [
        _written([*symbols, bound], [*"," * (len(symbols) - 1), sign]) for (sign, bound), symbols in bounds.items()
    ]
    return [*listed, *longer, *(c for c in rest if not _is_inequality(c)), *counts]


def _counting(condition: sp.Basic, conditions: list[sp.Basic]) -> Notation | None:
    """n = 1, 2, ... in place of two of the conditions."""
    if not isinstance(condition, sp.Contains) or not condition.args[0].is_Symbol:
        return None
    count = condition.args[0]
    for bound in conditions:
        if _is_inequality(bound) and bound.gts == count and bound.lts.is_Integer:
            least = bound.lts + (len(bound.rel_op) == 1)
            conditions.remove(bound)
            conditions.remove(condition)
            return Notation("#1 = #2, #3, ...", r"#1 = #2, #3, \ldots", count, least, least + 1)
    return None


def _is_inequality(condition: sp.Basic) -> bool:
    return condition.is_Relational and condition.rel_op[0] in "<>"


def _written(sides: list[sp.Expr], signs: list[str]) -> Notation:
    plain = "#1" + "".join(f"{' ' * (sign != ',')}{sign} #{k}" for k, sign in enumerate(signs, 2))
    latex = "#1" + "".join(f"{' ' * (sign != ',')}{_LATEX.get(sign, sign)} #{k}" for k, sign in enumerate(signs, 2))
    return Notation(plain, latex, *sides)
