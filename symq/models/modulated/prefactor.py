"""The factor H in E exp(θ M(t)) ~ H exp(n Λ(θ)), by the adiabatic limit of the time-ordered exponential."""

from collections.abc import Callable
from itertools import combinations, pairwise

import sympy as sp

from symq.calculus.facts import Facts
from symq.calculus.limit import limit
from symq.calculus.matrices import stationary
from symq.calculus.nodes import Abbreviation, Notation, Perron, substitute
from symq.calculus.piecewise import Piece, pieces, switches
from symq.calculus.rational import is_zero
from symq.calculus.special import Integral
from symq.calculus.tidy import tidy
from symq.errors import HypothesisError, UndecidedError
from symq.results.derivation import Derivation
from symq.results.notation import letter
from symq.results.steps import Equation


class Adiabatic:
    """The top eigenvectors l, r of A(u) = generator + z diag(present(u)) along the ages u, with l·r = 1 and π·r = 1.

    Every quantity is a derivative of the top eigenvalue, whose derivative in the direction X is l X r.
    """

    def __init__(self, generator: sp.Matrix, present: list[sp.Expr], u: sp.Symbol, t: sp.Expr, facts: Facts) -> None:
        self._generator, self._u, self._facts = generator, u, facts
        self._start = stationary(generator, facts)
        self._pieces = _smooth_pieces(present, u, t, facts)
        pairs = combinations(range(generator.rows), 2)
        self.is_reversible = all(
            is_zero(self._start[i] * generator[i, j] - self._start[j] * generator[j, i]) for i, j in pairs
        )

    @property
    def jumps(self) -> list[tuple[list[sp.Expr], list[sp.Expr]]]:
        """The rates on the younger and on the older side of each jump."""
        sides = [(self._at(a, a.high), self._at(b, b.low)) for a, b in pairwise(self._pieces)]
        return [
            (young, old) for young, old in sides if not all(is_zero(x - y) for x, y in zip(young, old, strict=True))
        ]

    def ends(self, z: sp.Expr) -> list[sp.Expr]:
        """(π·r)(l·1) for the youngest and for the oldest jobs."""
        first, last = self._pieces[0], self._pieces[-1]
        return [self._weight(rates, z) for rates in (self._at(first, first.low), self._at(last, last.high))]

    def overlaps(self, z: sp.Expr) -> sp.Expr:
        """The product over the jumps of l(older)·r(younger); for a reversible chain, in its symmetric scaling."""
        if self._generator.rows == 2:
            return sp.Mul(*(sp.sqrt(self._squared_cosine(young, old, z)) for young, old in self.jumps))
        factors = []
        for young, old in self.jumps:
            matrix, before, after = self._matrix(young, z), self._weight(young, z), self._weight(old, z)
            overlap = Perron(self._matrix(old, z), self._right(matrix) * self._start) / before
            factors.append(overlap * sp.sqrt(before / after) if self.is_reversible else overlap)
        return sp.Mul(*factors)

    def phase(self, z: sp.Expr) -> sp.Expr:
        """The integral of l·r' over the time, which runs against the age."""
        total, u = sp.S.Zero, self._u
        for piece in self._pieces:
            matrix = self._matrix(list(piece.formula.args), z)
            change = z * sp.diag(*(rate.diff(u) for rate in piece.formula.args))
            turn = Perron(matrix, change, self._right(matrix) * self._start) / self._weight(list(piece.formula.args), z)
            total += Integral(turn, (u, piece.low, piece.high)) if turn != 0 else 0
        shown = Notation(
            "Integral(l(s)*r'(s), (s, 0, #1))", r"\int_0^{#1} l(s) \cdot r'(s) \, \mathrm{d}s", self._pieces[-1].high
        )
        return Abbreviation(shown, total) if total != 0 else total

    def factor(self, z: sp.Expr, named: Callable[[str, sp.Expr, str], sp.Expr] = lambda _, value, __: value) -> sp.Expr:
        young, old = self.ends(z)
        young = named("w_0", young, "the weight (π·r)(l·1) of the top eigenvalue at the age 0")
        overlaps = named("J", self.overlaps(z), "the overlaps of the eigenvectors at the jumps")
        if not self.is_reversible:
            return overlaps * young * sp.exp(self.phase(z))
        return overlaps * sp.sqrt(young * named("w_t", old, "the same weight at the age t"))

    def stated(self, d: Derivation, z: sp.Expr) -> sp.Expr:
        """The factor under its name, with the steps that lead to it."""
        rule = Notation(
            "(pi*r(0))*exp(Integral(l(s)*r'(s), (s, 0, t)))*(l(t)*1)",
            r"(\pi \cdot r(0)) \, \exp\left(\int_0^t l(s) \cdot r'(s) \, \mathrm{d}s\right) (l(t) \cdot \mathbf{1})",
        )
        d.step(
            "This step is formal: no bound on its error is proved. The exact transform is a time-ordered exponential "
            "of {n} times the tilted generator. As {n} grows, it follows the top left and right eigenvectors {l} and "
            "{r} at each time, scaled to the product 1. So it is {H} times the exponential of {n} times {cgf}, with",
            Equation(letter("H"), rule),
            n=letter("n"),
            l=letter("l"),
            r=letter("r"),
            H=letter("H"),
            cgf=letter("Lambda"),
        )
        if self.jumps:
            d.step("Where a survival function jumps, the left eigenvector before meets the right one after the jump.")
        value = self.factor(z, d.name_if_long)
        scaling = (
            "The chain is reversible, so the tilted generator can be made symmetric, and the integral vanishes."
            if self.is_reversible
            else "Scale the right eigenvector to the mean 1 under the stationary law."
        )
        d.step("{scaling}", Equation(letter("H"), value), scaling=scaling)
        return d.define("H", value, "the factor in front of the transform")

    def _at(self, piece: Piece, age: sp.Expr) -> list[sp.Expr]:
        if age == sp.oo:
            return [sp.S.Zero] * self._generator.rows
        return [self._limit(rate, age, 1 if age == piece.low else -1) for rate in piece.formula.args]

    def _limit(self, rate: sp.Expr, age: sp.Expr, side: int) -> sp.Expr:
        value = substitute(rate, {self._u: age})
        if value.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
            value = limit(rate, self._u, age, side, self._facts)
        if value is None:
            raise UndecidedError(f"the limit of a survival function at the age {age} could not be established")
        return tidy(value, self._facts)

    def _matrix(self, rates: list[sp.Expr], z: sp.Expr) -> sp.Matrix:
        return self._generator + z * sp.diag(*rates)

    def _right(self, matrix: sp.Matrix) -> sp.Matrix:
        """(l·1) r."""
        ones, unit = sp.ones(matrix.rows, 1), sp.eye(matrix.rows)
        return sp.Matrix([Perron(matrix, ones * unit[i, :]) for i in range(matrix.rows)])

    def _weight(self, rates: list[sp.Expr], z: sp.Expr) -> sp.Expr:
        if len(set(rates)) == 1:
            return sp.S.One
        if self._generator.rows == 2:
            return self._squared_cosine(rates, [sp.S.Zero] * 2, z)
        return Perron(self._matrix(rates, z), sp.ones(len(rates), 1) * self._start)

    def _squared_cosine(self, first: list[sp.Expr], second: list[sp.Expr], z: sp.Expr) -> sp.Expr:
        """Of the angle between the top eigenvectors of two symmetrised matrices with two states."""
        up, down = self._generator[0, 1], self._generator[1, 0]
        a, b = (down - up + z * tidy(rates[0] - rates[1], self._facts) for rates in (first, second))
        norms = (up + down if gap == down - up else sp.sqrt(gap**2 + 4 * up * down) for gap in (a, b))
        return (1 + (a * b + 4 * up * down) / sp.Mul(*norms)) / 2


def _smooth_pieces(present: list[sp.Expr], u: sp.Symbol, t: sp.Expr, facts: Facts) -> list[Piece]:
    """The ages from 0 to t, cut at each kink, from the youngest on. Each formula is the tuple of the rates."""
    if any(u in step.free_symbols for rate in present for step in rate.atoms(sp.floor, sp.ceiling)):
        raise HypothesisError('the constant needs survival functions with finitely many jumps; use the method "exact"')
    found = pieces(sp.Tuple(*present), u, sp.S.Zero, t, facts)
    if any(switches(piece.formula, u) or not facts.decide(piece.low < piece.high) for piece in found):
        raise UndecidedError("the constant depends on which kinks of the survival functions lie before t: assume that")
    return found
