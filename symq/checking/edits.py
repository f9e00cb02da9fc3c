"""The small edits that mend what people really get wrong, the likeliest first."""

import contextlib
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import sympy as sp

from symq.calculus.factoring import size
from symq.checking.sides import Formula
from symq.errors import InputError
from symq.parsing.latex.explicit import explicit
from symq.parsing.latex.meaning import Meaning, symbol
from symq.parsing.latex.nodes import OddRoot
from symq.parsing.latex.tree import Tree, leaf
from symq.results.text import text

_ARITHMETIC = ("number", "name", "value", "sum", "term", "product", "fraction", "power", "root", "group", "call")
_MOST_PIECES = 30
_FACTORS = [sp.S(2), sp.S.Half, sp.S(3), sp.Rational(1, 3), sp.S(4), sp.Rational(1, 4)]
_RARE_FACTORS = [sp.sqrt(2), 1 / sp.sqrt(2), sp.pi, 1 / sp.pi, sp.sqrt(sp.pi), 1 / sp.sqrt(sp.pi), 2 * sp.pi]
_EXPONENTS = [sp.S(2), sp.S.Half, sp.S(3), sp.S(-2), sp.Rational(1, 3), sp.Rational(3, 2), sp.Rational(2, 3)]
_ANTONYMS = {"min": "max", "max": "min", "Min": "Max", "Max": "Min", "floor": "ceiling", "ceiling": "floor"}
_ANTONYMS |= {"<": "<=", "<=": "<", ">": ">=", ">=": ">", "sinh": "cosh", "cosh": "sinh", "erf": "erfc", "erfc": "erf"}


@dataclass(frozen=True)
class Edit:
    """`words` is a template, with {0} for the part at `place` and {1} for `detail`."""

    changes: dict[Tree, Tree]
    place: Tree
    words: str
    detail: sp.Basic | str = ""

    def applied(self, tree: Tree) -> Tree:
        if tree in self.changes:
            return self.changes[tree]
        parts = tuple(map(self.applied, tree.parts))
        return (
            tree if all(new is old for new, old in zip(parts, tree.parts, strict=True)) else replace(tree, parts=parts)
        )

    def described(self, formula: Formula) -> str:
        source, place = formula.meaning.source, self.place
        quoted = source.excerpt(place.start, place.end) if place.start >= 0 else text(formula.meaning(place))
        quoted = quoted if len(quoted) <= 60 else f"{quoted[:36]} ... {quoted[-18:]}"
        part = "the whole formula" if place is formula.tree and place.parts else f"`{quoted}`"
        where = f" (at {source.place(place.start)})" if place.start >= 0 and place is not formula.tree else ""
        return self.words.format(part + where, self.detail if isinstance(self.detail, str) else text(self.detail))

    def typeset(self, formula: Formula) -> tuple[str | sp.Basic, ...]:
        """The same words around formulas, for a reader who does not see the source."""
        try:
            part = (
                "the whole formula" if self.place is formula.tree and self.place.parts else formula.meaning(self.place)
            )
        except InputError:  # A part that has a meaning only inside its sum or integral.
            return ()
        detail = (
            {"+": "plus", "-": "minus"}.get(self.detail, self.detail) if isinstance(self.detail, str) else self.detail
        )
        return tuple({"{0}": part, "{1}": detail}.get(piece, piece) for piece in re.split(r"(\{\d\})", self.words))


class Edits:
    """`names` may take the place of a name. `sums` are those in the right answer, whose terms the claim may lack."""

    def __init__(self, formula: Formula, names: Iterable[str], sums: Sequence[sp.Expr]) -> None:
        self._root, self._meaning, self._sums = formula.tree, formula.meaning, sums
        self._nodes = list(dict.fromkeys(self._root.walk()))
        self._named = {node: name for node in self._nodes if (name := self._name_of(node))}
        self._names = sorted({*names, *self._named.values()})
        inner = [(part, node.kind) for node in self._nodes for part in node.parts]
        # A slot holds a whole expression; a factor is anything that an exponent could stand on.
        holders = ("term", "group", "root", "call", "apply", "fraction", "integral", "series", "power")
        self._slots = [self._root] + [part for part, kind in inner if kind in holders]
        self._slots += [part for node in self._nodes if node.kind == "cases" for part in node.parts[::2]]
        self._slots += [part for node in self._nodes if node.kind == "relation" for part in node.parts]
        self._slots = [slot for slot in self._slots if slot is self._root or not self._is_implied(slot)]
        unfit = ("term", "relation", "logic", "number")
        self._factors = [node for node in self._nodes if node.kind not in unfit and not self._is_implied(node)]

    def __iter__(self) -> Iterator[Edit]:
        kinds: list[Callable[[], Iterator[Edit]]] = [self._signs, self._symbols, self._numbers, self._reciprocals]
        kinds += [self._constants, self._exponents, self._extra_parts, self._dropped_terms, self._missing_factors]
        kinds += [self._numbers_for_names]
        for kind in kinds:
            yield from kind()

    def _is_implied(self, node: Tree) -> bool:
        """The 2 of a square root was never written."""
        return node.start < 0 <= self._root.start or (node.kind == "value" and not isinstance(node.data, sp.Expr))

    def _name_of(self, node: Tree) -> str | None:
        if node.kind == "name":
            name = self._meaning.scope.spelt(node.data)
            return None if name in ("e", "pi") and name not in self._meaning.scope else name
        return node.data.name if node.kind == "value" and node.data.is_Symbol else None

    def _signs(self) -> Iterator[Edit]:
        unwritten = {node.parts[0] for node in self._nodes if node.kind == "sum" and node.parts[0].data == "+"}
        for node in sorted(self._nodes, key=lambda node: node in unwritten):
            if node.kind == "term":
                other = "+" if node.data == "-" else "-"
                yield Edit({node: replace(node, data=other)}, node, "the sign of {0} should be {1}", other)
        for terms in self._repeated_terms():
            other = "+" if terms[0].data == "-" else "-"
            changes = {term: replace(term, data=other) for term in terms}
            yield Edit(changes, terms[0], "the sign of {0} should be {1}, here and wherever that sum recurs", other)
        for slot in self._slots:
            yield Edit({slot: _times(slot, -1)}, slot, "{0} should have the opposite sign")

    def _repeated_terms(self) -> Iterator[tuple[Tree, ...]]:
        """A slip is copied along with the sum that holds it."""
        copies: dict[str, list[Tree]] = {}
        for node in self._nodes:
            if node.kind == "sum":
                copies.setdefault(explicit(node, self._meaning.scope), []).append(node)
        for sums in copies.values():
            yield from zip(*(node.parts for node in sums), strict=False) if len(sums) > 1 else ()

    def _symbols(self) -> Iterator[Edit]:
        def nodes(name: str) -> list[Tree]:
            return [node for node, own in self._named.items() if own == name]

        pairs = [(node, old, new) for node, old in self._named.items() for new in self._names if new != old]
        for node, _, new in sorted(pairs, key=lambda pair: pair[1].split("_")[0] != pair[2].split("_")[0]):
            yield Edit({node: leaf(symbol(new))}, node, "{0} should be {1}", symbol(new))
        for old, new in dict.fromkeys((old, new) for _, old, new in pairs):
            changes = dict.fromkeys(nodes(old), leaf(symbol(new)))
            if len(changes) > 1:
                yield Edit(changes, nodes(old)[0], "{0} should be {1} throughout", symbol(new))
            if old < new and nodes(new):
                swapped = changes | dict.fromkeys(nodes(new), leaf(symbol(old)))
                yield Edit(swapped, nodes(old)[0], "{0} and {1} should change places", symbol(new))
        for node in self._nodes:
            if node.kind in ("call", "relation") and node.data in _ANTONYMS:
                other = _ANTONYMS[node.data]
                yield Edit({node: replace(node, data=other)}, node, "{0} should have {1} instead", other)

    def _numbers(self) -> Iterator[Edit]:
        for node in self._nodes:
            for part in node.parts if node.kind == "product" else ():
                if part.kind == "number":
                    yield Edit({part: leaf(1)}, part, "the factor {0} should not be there")
        for node in self._nodes:
            if (node.kind == "number" or (node.kind == "value" and node.data.is_Rational)) and not self._is_implied(
                node
            ):
                old = sp.Rational(node.data)
                others = [old + 1, old - 1, *(old * factor for factor in _FACTORS), old + 2, old - 2, old**2]
                for new in dict.fromkeys(other for other in others if other != old and other != 0):
                    if new.is_Integer or not old.is_Integer:
                        yield Edit({node: leaf(new)}, node, "{0} should be {1}", new)
                if old.is_Integer and 1 < old < 100:
                    yield Edit({node: leaf(sp.sqrt(old))}, node, "{0} should be {1}", sp.sqrt(old))

    def _numbers_for_names(self) -> Iterator[Edit]:
        for node in self._nodes:
            for name in self._names if node.kind == "number" else ():
                yield Edit({node: leaf(symbol(name))}, node, "{0} should be {1}", symbol(name))

    def _reciprocals(self) -> Iterator[Edit]:
        for node in self._nodes:
            if node.kind == "fraction":
                yield Edit({node: replace(node, parts=node.parts[::-1])}, node, "{0} is upside down")
        for node in self._factors:
            yield Edit({node: _raised(node, -1)}, node, "{0} should be its reciprocal")

    def _constants(self) -> Iterator[Edit]:
        for slot in self._slots:
            for factor in _FACTORS + (_RARE_FACTORS if slot is self._root else []):
                yield Edit({slot: _times(slot, factor)}, slot, "{0} lacks a factor {1}", factor)

    def _exponents(self) -> Iterator[Edit]:
        for node in self._nodes:
            if node.kind in ("power", "root"):
                what = "exponent" if node.kind == "power" else "root"
                yield Edit({node: node.parts[0]}, node, f"{{0}} should have no {what}")
            if node.kind == "power":
                for step in (1, -1, sp.S.Half, -sp.S.Half):
                    changed = replace(node, parts=(node.parts[0], _plus(node.parts[1], step)))
                    more = "larger" if step > 0 else "smaller"
                    yield Edit(
                        {node: changed}, node, f"the exponent of {{0}} should be {more} by {{1}}", sp.S(abs(step))
                    )
        for exponent in _EXPONENTS:
            for node in self._factors:
                if node.kind in ("power", "root"):
                    changed = _raised(node.parts[0], exponent)
                    yield Edit({node: changed}, node, "the exponent of {0} should be {1}", exponent)
                yield Edit({node: _raised(node, exponent)}, node, "{0} should be raised to the power {1}", exponent)

    def _extra_parts(self) -> Iterator[Edit]:
        for node in self._nodes:
            for part in node.parts if node.kind in ("sum", "product", "fraction") and len(node.parts) > 1 else ():
                nothing = Tree("term", (leaf(0),), "+") if node.kind == "sum" else leaf(1)
                what = "term" if node.kind == "sum" else "factor"
                yield Edit({part: nothing}, part, f"the {what} {{0}} should not be there")

    def _missing_factors(self) -> Iterator[Edit]:
        for slot in self._slots:
            for name in self._names:
                for factor in (symbol(name), 1 / symbol(name)):
                    yield Edit({slot: _times(slot, factor)}, slot, "{0} lacks a factor {1}", factor)

    def _dropped_terms(self) -> Iterator[Edit]:
        """Where a part of the claim is a sum of the answer less one term."""
        dropped: dict[sp.Expr, list[sp.Expr]] = {}
        for whole in self._sums:
            for term in whole.args:
                dropped.setdefault(whole - term, []).append(term)
                dropped.setdefault(term - whole, []).append(-term)
        for node in self._nodes:
            if node.kind not in ("term", "group", "relation", "logic") and not self._is_implied(node):
                with contextlib.suppress(InputError):
                    for term in dropped.get(self._meaning(node), ()):
                        yield Edit({node: _plus(node, term)}, node, "{0} lacks the term {1}", term)

    def missing_terms(self) -> Iterator[Edit]:
        """Any term of the answer at any place: a long search."""
        in_sums = {node.parts[0] for node in self._nodes if node.kind == "term"}
        numbers = [node for node in self._nodes if node.kind == "number"]
        places = [node for node in dict.fromkeys(self._slots + self._factors + numbers) if node not in in_sums]
        places = [node for node in places if node.kind != "group"]
        simple = [sp.S.One, *map(symbol, self._names)]
        pieces = (-term if term.as_coeff_Mul()[0].is_negative else term for whole in self._sums for term in whole.args)
        terms = list(dict.fromkeys([*simple, *sorted(list(dict.fromkeys(pieces))[:_MOST_PIECES], key=size)]))
        for group in ([p for p in places if p.kind == "sum"], [p for p in places if p.kind != "sum"]):
            for term in terms:
                for place in group:
                    for signed in (term, -term):
                        yield Edit({place: _plus(place, signed)}, place, "{0} lacks the term {1}", signed)


def whole_formula(formula: Formula, factor: sp.Expr | None, term: sp.Expr | None) -> Iterator[Edit]:
    """The edits that the quotient and the difference of the two sides suggest."""
    root = formula.tree
    options = [(factor, _times, "{0} lacks a factor {1}"), (term, _plus, "{0} lacks the term {1}")]
    for value, join, words in sorted((o for o in options if o[0] is not None), key=lambda o: size(o[0])):
        yield Edit({root: join(root, value)}, root, words, value)


class Sketch(Meaning):
    """Leaves arithmetic unevaluated. That is enough to screen an edit by its value, and several times as fast."""

    @staticmethod
    def of(formula: Formula) -> Meaning:
        is_arithmetic = all(node.kind in _ARITHMETIC for node in formula.tree.walk())
        return Sketch(formula.meaning.source, formula.meaning.scope) if is_arithmetic else formula.meaning

    def _sum(self, tree: Tree) -> sp.Expr:
        return sp.Add(*self._parts(tree), evaluate=False)

    def _term(self, tree: Tree) -> sp.Expr:
        return sp.Mul(-1, *self._parts(tree), evaluate=False) if tree.data == "-" else self._of(tree.parts[0])

    def _product(self, tree: Tree) -> sp.Expr:
        return sp.Mul(*self._parts(tree), evaluate=False)

    def _fraction(self, tree: Tree) -> sp.Expr:
        top, bottom = self._parts(tree)
        return sp.Mul(top, sp.Pow(bottom, -1, evaluate=False), evaluate=False)

    def _power(self, tree: Tree) -> sp.Expr:
        return sp.Pow(*self._parts(tree), evaluate=False)

    def _root(self, tree: Tree) -> sp.Expr:
        base, degree = self._parts(tree)
        return sp.Pow(base, sp.S.Half, evaluate=False) if degree == 2 else OddRoot(base, degree)

    def _call(self, tree: Tree) -> sp.Expr:
        if tree.data in ("exp", "log") and len(tree.parts) == 1:
            return getattr(sp, tree.data)(*self._parts(tree), evaluate=False)
        return super()._call(tree)


def value_after(edit: Edit, formula: Formula, meaning: Meaning) -> sp.Expr | None:
    try:
        return meaning(edit.applied(formula.tree), 100_000)
    except InputError:
        return None


def _times(tree: Tree, factor: sp.Expr | int) -> Tree:
    return Tree("product", (leaf(factor), tree))


def _plus(tree: Tree, term: sp.Expr | int) -> Tree:
    return Tree("sum", (Tree("term", (tree,), "+"), Tree("term", (leaf(term),), "+")))


def _raised(tree: Tree, exponent: sp.Expr | int) -> Tree:
    return Tree("power", (tree, leaf(exponent)))
