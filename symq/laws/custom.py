"""The user's own laws: from a density or a survival function."""

from functools import cached_property
from itertools import pairwise
from typing import Any

import sympy as sp

from symq.calculus.convex import THETA, Convex, Edge
from symq.calculus.convexity import nonnegative_on, require_real
from symq.calculus.decay import Decay, decay, last_piece, leading_kernels
from symq.calculus.exact import symbol
from symq.calculus.facts import Facts
from symq.calculus.integrate import integrate
from symq.calculus.limit import limit
from symq.calculus.nodes import Implicit, substitute
from symq.calculus.piecewise import Piece, pieces, switches
from symq.calculus.series import Expander
from symq.calculus.tidy import cases, prune, tidy
from symq.errors import EvaluationError, HypothesisError, InputError, UndecidedError
from symq.laws.finite import Deterministic
from symq.laws.law import Lattice, Law
from symq.laws.mixing import common_span
from symq.laws.protocol import Atoms
from symq.laws.tails.orders import X, integrable, leading
from symq.laws.tails.rules import from_density, from_survival, rule
from symq.laws.tails.tail import LIGHT, Tail
from symq.results.text import decimal, text


class FromFormula(Law):
    """A law given by a formula in a variable of its own."""

    def _read(self, expr: Any, variable: Any, name: str) -> None:
        self._x = sp.Dummy(symbol(variable, self._its("variable")).name, real=True)
        self._formula = self._keep("expr", substitute(self._number("expr", expr), {variable: self._x}))
        self._keep(name, self._x)

    @cached_property
    def _symbols(self) -> frozenset[sp.Symbol]:
        return frozenset(s for value in self._arguments.values() for s in value.free_symbols if s != self._x)

    def _interval(self, low: Any, high: Any) -> tuple[sp.Expr, sp.Expr]:
        low, high = self._real("low", low, infinite=True), self._real("high", high, infinite=True)
        if any(s.name == self._x.name for s in low.free_symbols | high.free_symbols):
            raise InputError(f"the ends of the interval cannot depend on {self._x.name}")
        self._require(high - low == sp.oo or low < high, f"{self._its('low end')} must lie below its high end")
        return low, high

    def _required(self, condition: Any, reason: str) -> Facts:
        self._require(condition, reason)
        return self._facts

    def _real_pieces(self, low: sp.Expr, high: sp.Expr, what: str) -> list[Piece]:
        found = pieces(self._formula, self._x, low, high, self._facts)
        for piece in found:
            self._require(
                piece.high - piece.low == sp.oo or piece.low < piece.high, f"the kinks of {what} must lie in this order"
            )
            if not switches(piece.formula, self._x):
                require_real(piece.formula, self._x, piece.low, piece.high, self._facts, self._required, what)
        return pieces(self._formula, self._x, low, high, self._facts)

    def _falling(self, tail: sp.Expr, low: sp.Expr, least_index: int, what: str) -> Decay:
        """How a tail falls, once it is required to fall fast enough."""
        reason = f"{what} must fall fast enough at infinity"
        for kernel in leading_kernels(last_piece(tail, self._x, low, self._facts), self._x, self._facts):
            if kernel.bend != 0 and not self._facts.decide(kernel.degree < 0):
                if kernel.rate == 0 or self._facts.decide(kernel.degree > 1):
                    self._require(sp.And(kernel.bend < 0, kernel.degree > 0), reason)
            else:
                self._require(kernel.rate < 0 if kernel.rate != 0 else -kernel.power > least_index, reason)
        found = decay(tail, self._x, low, self._facts, what)
        enough = found.index > least_index if found.is_power else found.index >= least_index
        self._require(found.rate > 0 if found.rate != 0 else enough, reason)
        return found

    def _edge(self, side: int, tail: Decay) -> Edge:
        """The edge on a side without a bound."""
        if tail.rate == sp.oo:
            return Edge()
        if tail.rate == 0:
            return Edge(sp.S.Zero, sp.S.Zero, self._mean_or_infinity(side))

        def expected(power: int, facts: Facts) -> sp.Expr:
            return self._expect((side * self._x) ** power * sp.exp(side * tail.rate * self._x), self._x, facts)

        finite, sloped = (self._converges(side, tail, power) for power in (0, 1))
        value = cases([(lambda here: sp.log(expected(0, here)), finite), (sp.oo, True)], self._facts)
        slope = cases([(lambda here: expected(1, here) / expected(0, here), sloped), (sp.oo, True)], self._facts)
        return Edge(tail.rate, value, slope)

    def _converges(self, side: int, tail: Decay, power: Any) -> sp.Basic:
        """The condition under which |x|**power exp(rate |x|) times the formula has a finite integral on this side."""
        if tail.index.is_infinite:
            return sp.S(tail.index == sp.oo)
        if tail.is_power or self._facts.decide(sp.Ne(tail.index, power + 1)):
            return sp.Gt(tail.index, power + 1)
        far = substitute(self._formula, {self._x: side * X})
        border = leading(far * X ** (tail.index - 1) * sp.exp(tail.rate * X), self._facts)
        at_border = prune(integrable(border, self._facts), self._facts)
        if at_border == sp.true:
            return sp.Ge(tail.index, power + 1)
        return sp.Gt(tail.index, power + 1) | (sp.Eq(tail.index, power + 1) & at_border)

    def _moment_on(self, side: int, tail: Decay | None, power: Any) -> sp.Basic:
        return self._converges(side, tail, power) if tail and tail.rate == 0 else sp.true

    def _transform(self, lower: Edge, upper: Edge) -> Convex:
        facts = self._facts.on_interval(THETA, -lower.point, upper.point)
        mgf = tidy(self._expect(sp.exp(THETA * self._x), self._x, facts), facts)
        return Convex(sp.log(mgf), lower, upper)

    def _moment(self, order: int) -> sp.Expr:
        facts = self._facts.given(self._has_moment(order))
        return tidy(self._real_moment(sp.S(order), facts), facts)

    def _real_moment(self, order: sp.Expr, facts: Facts) -> sp.Expr:
        return self._expect(self._x**order, self._x, facts)

    def _slow_integral(self, integrand: sp.Expr, low: sp.Expr, high: sp.Expr, facts: Facts) -> sp.Expr:
        """Up to infinity, in a logarithmic variable, where a decay like a power of log x becomes a power."""
        x, u = self._x, sp.Dummy("u", real=True)
        if high != sp.oo or low.is_infinite:
            return integrate(integrand, x, low, high, facts)
        # A logarithm of the formula itself leaves the shortest integral.
        arguments = sorted((node.args[0] for node in integrand.atoms(sp.log)), key=sp.default_sort_key)
        for argument in [*arguments, 1 + x - low]:
            slope, start = argument.diff(x), substitute(argument, {x: low})
            if not slope.has(x) and facts.positive(slope) and facts.positive(start):
                break
        point = sp.expand_mul(low + (sp.exp(u) - start) / slope)
        moved = substitute(integrand.xreplace({sp.log(argument): u}), {x: point}) * sp.exp(u) / slope
        return integrate(moved, u, sp.log(start), sp.oo, facts)


class FromDensity(FromFormula):
    """The law with this density in x, between low and high."""

    def __init__(self, expr: Any, x: Any, low: Any, high: Any) -> None:
        super().__init__()
        self._read(expr, x, "x")
        low, high = self._interval(low, high)
        carrying = [piece for piece in self._real_pieces(low, high, "the density") if piece.formula != 0]
        self._require(bool(carrying), "a density must not vanish everywhere")
        self._ends = carrying[0].low, carrying[-1].high
        self._tails = [self._tail(side, end) for side, end in zip((-1, 1), self._ends, strict=True)]
        for piece in carrying:
            for kernel in leading_kernels(piece.formula, self._x, self._facts):
                if kernel.shift == -piece.low and not self._facts.decide(kernel.degree < 0):
                    self._require(kernel.power > -1, "a density must be integrable at the end of its interval")
            self._require(
                nonnegative_on(piece.formula, self._x, piece.low, piece.high, self._facts),
                "a density must not be negative",
            )
        require_unit_mass(self, self._expect(sp.S.One, self._x, self._facts), "a density must integrate to 1")

    def _tail(self, side: int, end: sp.Expr) -> Decay | None:
        mirrored = substitute(self._formula, {self._x: side * self._x})
        start = self._facts.maximum(0, side * self._ends[side < 0])
        return self._falling(mirrored, start, 1, "the density") if end.is_infinite else None

    @property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return self._ends

    @property
    def _moment_bounds(self) -> tuple[sp.Expr, sp.Expr]:
        left, right = (tail.index - 1 if tail and tail.rate == 0 else sp.oo for tail in self._tails)
        return left, right

    def _tail_moments(self, order: Any) -> tuple[sp.Basic, sp.Basic]:
        return self._moment_on(-1, self._tails[0], order), self._moment_on(1, self._tails[1], order)

    @cached_property
    def _cumulant(self) -> Convex:
        sides = zip((-1, 1), self._ends, self._tails, strict=True)
        lower, upper = (self._edge(side, tail) if tail else Edge.asymptote(side * end) for side, end, tail in sides)
        return self._transform(lower, upper)

    def _density(self, x: sp.Expr) -> sp.Expr:
        return substitute(self._formula, {self._x: x})

    def _real_moment(self, order: sp.Expr, facts: Facts) -> sp.Expr:
        if not _is_slow(self._tails[1]):
            return super()._real_moment(order, facts)
        parts = pieces(self._formula, self._x, *self._ends, facts)
        return sp.Add(*(self._slow_integral(self._x**order * p.formula, p.low, p.high, facts) for p in parts))


class FromSurvival(FromFormula):
    """The law on x >= 0 with P(X > x) = expr. A drop below 1 at x = 0, or at a kink, is an atom."""

    def __init__(self, expr: Any, x: Any) -> None:
        super().__init__()
        self._read(expr, x, "x")
        found = self._real_pieces(sp.S.Zero, sp.oo, "the survival function")
        self._pieces = [piece for piece in found if piece.formula not in (0, 1)]
        low = next((piece.low for piece in found if piece.formula != 1), None)
        if low is None or self._formula.has(sp.floor, sp.ceiling):
            raise HypothesisError("a survival function must fall to 0, and be smooth between finitely many kinks")
        self._ends = low, self._pieces[-1].high if self._pieces else low
        self._tail = self._falling(self._formula, low, 0, "the survival function") if self._ends[1] == sp.oo else None
        reason = "a survival function must fall from at most 1 to 0"
        for piece in found:
            slope = tidy(-piece.formula.diff(self._x), self._facts.on_interval(self._x, piece.low, piece.high))
            self._require(nonnegative_on(slope, self._x, piece.low, piece.high, self._facts), reason)
        self._drops: dict[sp.Expr, sp.Expr] = {}
        for before, after in pairwise([Piece(sp.S.One, -sp.oo, sp.S.Zero), *found]):
            sides = [limit(p.formula, self._x, after.low, side, self._facts) for p, side in ((before, -1), (after, 1))]
            if sides[0] is None or sides[1] is None:
                raise UndecidedError(
                    f"the survival function has no limit at {text(after.low)} that symq could establish"
                )
            if (drop := tidy(sides[0] - sides[1], self._facts)) != 0:
                self._require(drop > 0, reason)
                self._drops[after.low] = drop

    @property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return self._ends

    @property
    def _moment_bounds(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.oo, self._tail.index if self._tail and self._tail.rate == 0 else sp.oo

    def _tail_moments(self, order: Any) -> tuple[sp.Basic, sp.Basic]:
        return sp.true, self._moment_on(1, self._tail, order - 1)

    @property
    def _lattice(self) -> Lattice | None:
        if any(piece.formula.has(self._x) for piece in self._pieces):
            return None
        span = common_span([point - self._ends[0] for point in self._drops], self._facts)
        return None if span is None else Lattice(span, self._ends[0])

    @cached_property
    def _cumulant(self) -> Convex:
        lower, bounded = (
            Edge.asymptote(side * end, sp.log(self._drops[end]) if end in self._drops else -sp.oo)
            for side, end in zip((-1, 1), self._ends, strict=True)
        )
        return self._transform(lower, self._edge(1, self._tail) if self._tail else bounded)

    def _density(self, x: sp.Expr) -> sp.Expr | None:
        slopes = [(-piece.formula.diff(self._x), self._x < piece.high) for piece in self._pieces]
        return (
            None
            if self._drops
            else substitute(cases(slopes, self._facts.on_interval(self._x, *self._ends)), {self._x: x})
        )

    def _survival(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        parts = [
            (piece.formula, sp.true if piece is self._pieces[-1] else self._x < piece.high) for piece in self._pieces
        ]
        return substitute(sp.Piecewise(*parts), {self._x: x})

    def _own_atoms(self) -> Atoms:
        return [(drop, Deterministic(point)) for point, drop in self._drops.items()]

    def _expect(self, function: sp.Expr, x: sp.Symbol, facts: Facts) -> sp.Expr:
        atoms = (drop * substitute(function, {x: point}) for point, drop in self._drops.items())
        smooth = (
            integrate(
                function * substitute(-piece.formula.diff(self._x), {self._x: x}), x, piece.low, piece.high, facts
            )
            for piece in self._pieces
        )
        return sp.Add(*atoms, *smooth)

    def _real_moment(self, order: sp.Expr, facts: Facts) -> sp.Expr:
        if not _is_slow(self._tail):
            return super()._real_moment(order, facts)
        weight = order * self._x ** (order - 1)
        parts = (self._slow_integral(weight * piece.formula, piece.low, piece.high, facts) for piece in self._pieces)
        return self._ends[0] ** order + sp.Add(*parts)


def _is_slow(tail: Decay | None) -> bool:
    """Whether a factor that is lighter than a constant accompanies a power."""
    return tail is not None and tail.rate == 0 and not tail.is_power


@rule.register
def _tail_of_survival(law: FromSurvival, facts: Facts) -> Tail:
    if law._tail and facts.positive(law._tail.rate):
        return Tail(LIGHT)
    return from_survival(law, law._pieces[-1].formula.xreplace({law._x: X}), facts)


@rule.register
def _tail_of_density(law: FromDensity, facts: Facts) -> Tail:
    if law._tails[1] and facts.positive(law._tails[1].rate):
        return Tail(LIGHT)
    return from_density(law, law._density(X), facts)


def require_unit_mass(law: Law, mass: sp.Expr, reason: str) -> None:
    """A total mass that is 1 at every sample of the parameters needs no condition; otherwise it becomes one."""
    if not mass.free_symbols:
        try:
            value = Implicit.evaluator(mass, 20)
        except EvaluationError:
            raise HypothesisError(f"{reason}, but its integral diverges, or converges too slowly to compute") from None
        law._require(abs(value - 1) < 1e-18, f"{reason}; the total is {decimal(value, 10)}")
    elif not Expander(THETA, law._facts).vanishes(mass - 1):
        law._require(sp.Eq(mass, 1), reason)
