"""The general term of a sum or a product with dots. A pattern counts only if it gives the terms that are written."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import sympy as sp

from symq.calculus.budget import attempt
from symq.calculus.rational import is_zero
from symq.errors import InputError
from symq.parsing.latex.atoms import named
from symq.parsing.latex.scope import Name
from symq.parsing.latex.tree import Tree, leaf

_INDEX = Name("index")
_MOST_SKIPPED = 3
_ValueOf = Callable[[Tree, dict[str, sp.Expr]], Any]
"""The value of a tree, with some names bound."""


def as_series(leading: Sequence[Tree], last: Tree | None, operation: str, value_of: _ValueOf) -> tuple[int, Tree]:
    """How many leading terms stand outside of the pattern, and the tree of the sum or the product of the others."""
    is_indexed = last is not None and any(node.kind == "name" and node.data.indices for node in last.walk())
    fewest = 1 if operation == "prod" or is_indexed else 2 if last else 3
    for skipped in range(min(max(len(leading) - fewest, 0), _MOST_SKIPPED) + 1):
        series = _as_series(leading[skipped:], last, operation, value_of)
        if series is not None:
            return skipped, series
    raise InputError("the pattern of these dots was not found")


def _as_series(leading: Sequence[Tree], last: Tree | None, operation: str, value_of: _ValueOf) -> Tree | None:
    values = [value_of(term, {}) for term in leading]
    for general, index, high in _patterns(leading, last, values, value_of):
        for low in (1, 0, 2, 3) if index != _INDEX else (1 - len(leading),):
            try:
                expected = (value_of(general, {index.stem: sp.Integer(low + k)}) for k in range(len(values)))
                if all(map(_are_equal, expected, values)):
                    return Tree("series", (general, leaf(low), high), (index, operation))
            except InputError:
                continue
    return None


def _patterns(
    leading: Sequence[Tree], last: Tree | None, values: list[sp.Expr], value_of: _ValueOf
) -> Iterator[tuple[Tree, Name, Tree]]:
    """A general term, its index, and the index's last value. An index of our own is 0 at the last leading term."""
    index = Tree("name", data=_INDEX)
    if last is None:
        if len(values) > 1 and values[-2] != 0:
            ratio = Tree("power", (leaf(sp.powsimp(values[-1] / values[-2])), index))
            yield Tree("product", (leading[-1], ratio)), _INDEX, leaf(sp.oo)
    else:
        names = (node.data for node in last.walk() if node.kind == "name")
        letters = (piece for name in names for piece in (name.stem, *itertools.chain(*name.indices)))
        for letter in dict.fromkeys(letter for letter in letters if letter.isalpha()):
            yield last, Name(letter), Tree("name", data=Name(letter))
    signs = [term.data if term.kind == "term" else "+" for term in leading[-2:]]
    is_alternating = len(set(signs)) > 1
    other = leading[-2] if last is None and len(leading) > 1 else last
    if other is None or (last is not None and (is_alternating or (last.kind == "term" and last.data != signs[-1]))):
        return
    for model, changed in (
        (_unsigned(leading[-1]), _unsigned(other)),
        (Tree("group", (_unsigned(leading[-1]),)), None),
    ):
        holes = list(_differences(model, changed)) if changed else [(model.parts[0], _unsigned(other))]
        gaps = [sp.expand(value_of(theirs, {}) - value_of(ours, {})) for ours, theirs in holes]
        for steps, count in _steps(gaps, last is not None):
            moved = {
                ours: _plus(ours, Tree("product", (leaf(step), index)))
                for (ours, _), step in zip(holes, steps, strict=True)
            }
            sign = [Tree("power", (leaf(-1), index))] * is_alternating + [leaf(-1)] * (signs[-1] == "-")
            yield Tree("product", (*sign, _with(model, moved))), _INDEX, leaf(count)


def _steps(gaps: list[sp.Expr], is_to_the_last: bool) -> Iterator[tuple[list[sp.Expr], sp.Expr]]:
    """By how much each part changes from term to term, and how many terms follow."""
    if not is_to_the_last:
        yield [-gap for gap in gaps], sp.oo
    for step in (1, -1, 2, -2, 3) if is_to_the_last and gaps and gaps[0] != 0 else ():
        count = sp.expand(gaps[0] / step)
        steps = [sp.cancel(gap / count) for gap in gaps]
        constant, rest = count.as_coeff_Add()
        is_count = constant.is_Integer and (constant > 0 if rest == 0 else not rest.could_extract_minus_sign())
        if is_count and all(step.is_Integer for step in steps):
            yield steps, count


def _differences(ours: Tree, theirs: Tree) -> Iterator[tuple[Tree, Tree]]:
    """The smallest parts in which two terms differ."""
    if (ours.kind, ours.data, len(ours.parts)) != (theirs.kind, theirs.data, len(theirs.parts)):
        yield ours, theirs
        return
    for pair in zip(ours.parts, theirs.parts, strict=True):
        yield from _differences(*pair)


def _unsigned(term: Tree) -> Tree:
    return term.parts[0] if term.kind == "term" else term


def _plus(first: Tree, second: Tree) -> Tree:
    return Tree("sum", (Tree("term", (first,), "+"), Tree("term", (second,), "+")))


def _with(tree: Tree, changes: dict[Tree, Tree]) -> Tree:
    return changes.get(tree) or replace(tree, parts=tuple(_with(part, changes) for part in tree.parts))


def _are_equal(first: sp.Expr, second: sp.Expr) -> bool:
    difference = named(first) - named(second)
    return difference == 0 or attempt(lambda: is_zero(sp.expand_func(difference)), 30_000) is True
