"""Notation that steps and labels share."""

from typing import Any

import sympy as sp

from symq.calculus.nodes import Notation
from symq.results.tex_text import symbol_latex


def letter(name: str) -> Notation:
    """A letter that is no parameter, such as the X of a random variable."""
    return Notation(name, symbol_latex(name))


def applied(name: str, *arguments: Any) -> Notation:
    """I(a), for a function that has no definition of its own."""
    slots = ", ".join(f"#{number}" for number in range(1, len(arguments) + 1))
    is_flat = all(sp.S(argument).is_Symbol or sp.S(argument).is_Integer for argument in arguments)
    brackets = f"({slots})" if is_flat else rf"\!\left({slots}\right)"
    return Notation(f"{name}({slots})", symbol_latex(name) + brackets, *arguments)


def exceeds(quantity: str, level: Any, strictly: bool = True) -> Notation:
    """P(W > x), where the quantity is a name such as W or S_n."""
    plain, tex = (">", ">") if strictly else (">=", r"\ge")
    return Notation(f"P({quantity} {plain} #1)", rf"\mathbb{{P}}\left({symbol_latex(quantity)} {tex} #1\right)", level)


def grows(quantity: Any) -> Notation:
    return Notation("#1 -> oo", r"#1 \to \infty", quantity)


def expectation(expr: Any) -> Notation:
    return Notation("E[#1]", r"\mathbb{E}\left[#1\right]", expr)


def stem_of(label: sp.Basic) -> str:
    """I for the label I(a) or I, and "" for one that `letter` or `applied` did not make."""
    stem = label.args[0].name.partition("(")[0] if isinstance(label, Notation) else ""
    return stem if stem.isidentifier() and label.args[1].name.startswith(symbol_latex(stem)) else ""


def with_stem(label: sp.Basic, stem: str) -> Notation:
    old, (plain, latex, *arguments) = stem_of(label), label.args
    return Notation(
        stem + plain.name[len(old) :], symbol_latex(stem) + latex.name[len(symbol_latex(old)) :], *arguments
    )
