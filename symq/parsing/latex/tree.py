"""A formula as it was written: its parts in the author's order, each with its place in the source."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import sympy as sp


@dataclass(frozen=True, eq=False)
class Tree:
    """One construct. `start` is -1 where there is no source to point at.

    kind        parts                       data
    number                                  its digits
    name                                    a Name
    value                                   a SymPy expression
    sum         terms
    term        the unsigned term           "+" or "-"
    product     factors
    fraction    numerator, denominator
    power       base, exponent
    root        radicand, degree
    group       what stands in brackets     the opening bracket
    call        arguments                   the name of a standard function
    apply       arguments                   the Name of a defined function, and the order of its derivative
    integral    integrand, low, high        the variable's Name
    series      summand, low, high          the index's Name, and "sum", "prod", "min" or "max"
    extreme     function, low, high         the variable's Name, and "min" or "max"
    at          function, point[, point]    the variable's Name, or None. Two points give a difference
    derivative  what is differentiated      the variable's Name, and the order
    atom        the formulas in it          the Name of an unknown function or None, and a template
    mean        as for an atom              a template, and which part is the one whose mean is taken
    dots        the terms around the dots   how many stand before the dots, and "sum" or "prod"
    guess       the usual reading           why it is in doubt
    cases       value, condition, ...
    relation    left, right                 "<", "<=", ..., or "whole" for a left side that is an integer
    logic       conditions                  "and", "or" or "not"
    """

    kind: str
    parts: tuple["Tree", ...] = ()
    data: Any = None
    start: int = -1
    end: int = -1

    def walk(self) -> Iterator["Tree"]:
        yield self
        for part in self.parts:
            yield from part.walk()


def leaf(value: Any) -> Tree:
    return Tree("value", data=sp.S(value))


def tree_of(expr: sp.Basic) -> Tree:
    """The tree of a formula that came without a source."""
    if expr.is_Add:
        terms = ((term, term.as_coeff_Mul()[0].is_negative) for term in expr.args)
        signed = (Tree("term", (tree_of(-term if minus else term),), "-" if minus else "+") for term, minus in terms)
        return Tree("sum", tuple(signed))
    if expr.is_Mul:
        return Tree("product", tuple(map(tree_of, expr.args)))
    if expr.is_Pow:
        return Tree("power", tuple(map(tree_of, expr.args)))
    if isinstance(expr, sp.exp | sp.log | sp.gamma | sp.Abs | sp.Min | sp.Max):
        return Tree("call", tuple(map(tree_of, expr.args)), type(expr).__name__)
    return leaf(expr)
