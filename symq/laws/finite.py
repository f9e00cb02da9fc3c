"""Laws with finitely many values."""

from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from itertools import chain
from typing import Any

import sympy as sp

from symq import limits
from symq.calculus.convex import THETA, Convex, Edge
from symq.calculus.exact import balanced
from symq.calculus.facts import Facts
from symq.calculus.nodes import substitute
from symq.calculus.samples import Entry, Sample
from symq.calculus.special import Sum
from symq.calculus.tidy import cases, tidy
from symq.errors import InputError
from symq.laws.law import Lattice, Law
from symq.laws.mixing import attains, common_span, require_probabilities
from symq.laws.protocol import Atoms

_MOST_WRITTEN_OUT = 50


class Discrete(Law):
    """Finitely many values, given as {value: probability}."""

    _atoms: dict[sp.Expr, sp.Expr]

    def __init__(self, probabilities: Any) -> None:
        super().__init__()
        if not isinstance(probabilities, Mapping | sp.Dict) or not probabilities:
            raise InputError("Discrete takes a dict of the form {value: probability}")
        atoms: dict[sp.Expr, sp.Expr] = {}
        for value, probability in probabilities.items():
            value, probability = self._number("values", value), self._number("probabilities", probability)
            atoms[value] = atoms.get(value, 0) + probability
        atoms = dict(zip(atoms, balanced(list(atoms.values()), 1), strict=True))
        require_probabilities(self, "probabilities", list(self._keep("probabilities", atoms).values()))
        self._atoms = {value: probability for value, probability in atoms.items() if probability != 0}

    def _with_values(self, values: Mapping[str, sp.Expr]) -> Law:
        if type(self) is not Discrete:
            return super()._with_values(values)
        table, merged = {s: values[s.name] for s in self._symbols if s.name in values}, Counter[sp.Expr]()
        for value, probability in self._atoms.items():  # Two values may become one.
            merged[substitute(value, table)] += substitute(probability, table)
        return Discrete(merged)

    @cached_property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return self._facts.minimum(*self._atoms), self._facts.maximum(*self._atoms)

    @cached_property
    def _lattice(self) -> Lattice | None:
        first = next(iter(self._atoms))
        span = common_span([value - first for value in self._atoms], self._facts)
        return None if span is None else Lattice(span, first)

    @cached_property
    def _mgf(self) -> sp.Expr:
        x = sp.Dummy("x", real=True)
        return self._expect(sp.exp(x * THETA), x, self._facts)

    @cached_property
    def _table(self) -> tuple[Sample, Sample] | None:
        """The values and their probabilities, if they are too many to write out."""
        if len(self._atoms) <= _MOST_WRITTEN_OUT or not all(n.is_Rational for n in chain(*self._atoms.items())):
            return None
        return Sample("x", self._atoms), Sample("p", self._atoms.values())

    @cached_property
    def _cumulant(self) -> Convex:
        def edge(side: int) -> Edge:
            end = self._facts.maximum(*(side * value for value in self._atoms))
            mass = self._atoms.get(side * end) if end.is_Number and not self._symbols else None
            if mass is None:
                mass = sp.Add(*(p * attains(side * value, end, self._facts) for value, p in self._atoms.items()))
            return Edge.asymptote(end, sp.log(mass))

        formula = THETA * next(iter(self._atoms)) if len(self._atoms) == 1 else sp.log(self._mgf)
        return Convex(formula, edge(-1), edge(1))

    @cached_property
    def _atomic_parts(self) -> Atoms:
        return [(sp.S.One, self)]

    @property
    def _atom_steps(self) -> list[sp.Expr]:
        return list(self._known_lattice or self._atoms)

    def _mass_at(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        if x.is_Rational and all(value.is_Rational for value in self._atoms):
            return self._atoms.get(x, sp.S.Zero)
        if all(value.is_number for value in self._atoms) and self._table is None:
            return cases([*((p, sp.Eq(x, value)) for value, p in self._atoms.items()), (0, True)], facts)
        y = sp.Dummy("y", real=True)
        return tidy(self._expect(sp.Piecewise((1, sp.Eq(y, x)), (0, True)), y, facts), facts)

    def _survival(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        if self._table is not None and not x.is_Number:
            y = sp.Dummy("y", real=True)
            return self._expect(sp.Piecewise((1, y > x), (0, True)), y, facts)
        if not all(value.is_Number for value in self._atoms) or x.is_Number:
            return sp.Add(*(p * cases([(1, value > x), (0, True)], facts) for value, p in self._atoms.items()))
        values = sorted(self._atoms)[1:]
        beyond = [(sp.Add(*(self._atoms[v] for v in values[k:])), x < value) for k, value in enumerate(values)]
        return cases([*beyond, (0, True)], facts)

    def _expect(self, function: sp.Expr, x: sp.Symbol, facts: Facts) -> sp.Expr:
        if self._table is None:
            return sp.Add(*(p * substitute(function, {x: value}) for value, p in self._atoms.items()))
        i = sp.Dummy("i", integer=True)
        value, probability = (Entry(column, i) for column in self._table)
        return Sum(probability * substitute(function, {x: value}), (i, 1, len(self._atoms)))

    def _moment(self, order: int) -> sp.Expr:
        return tidy(sp.Add(*(p * value**order for value, p in self._atoms.items())), self._facts)

    def _real_moment(self, order: sp.Expr, facts: Facts) -> sp.Expr:
        return sp.Add(*(p * value**order for value, p in self._atoms.items() if value != 0))


class Deterministic(Discrete):
    """A constant."""

    def __init__(self, value: Any) -> None:
        Law.__init__(self)
        self._atoms = {self._real("value", value): sp.S.One}


class Bernoulli(Discrete):
    """1 with probability p, else 0."""

    def __init__(self, p: Any) -> None:
        Law.__init__(self)
        p = probability(self, "p", p)
        self._atoms = {value: mass for value, mass in ((sp.S.Zero, 1 - p), (sp.S.One, p)) if mass != 0}


class Empirical(Discrete):
    """Each observation with equal probability."""

    def __init__(self, data: Any) -> None:
        Law.__init__(self)
        entries = self._entries("data", data)
        limits.within(len(entries), limits.LIST_LENGTH, "the number of observations")
        counts = Counter(self._vector("data", entries))
        self._atoms = {value: sp.Rational(count, len(entries)) for value, count in counts.items()}


def probability(owner: Law, name: str, value: Any) -> sp.Expr:
    """A number in [0, 1], or a symbol that stands for one strictly inside."""
    p = owner._real(name, value)
    if p.free_symbols:
        owner._require((p > 0) & (p < 1), f"{owner._its(name)} must lie strictly between 0 and 1 while it is symbolic")
    else:
        owner._require((p >= 0) & (p <= 1), owner._must(name, "lie between 0 and 1", p))
    return p
