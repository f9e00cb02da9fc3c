"""The quasi-birth–death chain: a level that moves by one, and a phase."""

import math
from functools import cached_property
from typing import Any

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from symq.calculus.convex import THETA, Convex, Edge
from symq.calculus.exact import balanced, whole
from symq.calculus.facts import Facts
from symq.calculus.matrices import solve_linear
from symq.calculus.nodes import Notation, as_basic
from symq.calculus.rational import is_zero
from symq.errors import HypothesisError, InputError, UndecidedError
from symq.laws.counting import CountingLaw
from symq.laws.finite import Deterministic
from symq.laws.law import Law
from symq.laws.mixing import require_present_or_zero
from symq.laws.mixtures import Mixture
from symq.laws.quantity import WHOLE_NUMBERS, Known, Quantity
from symq.laws.tails.orders import X
from symq.laws.tails.rules import rule
from symq.laws.tails.tail import LIGHT, Tail
from symq.models.birth_death.blocks import Blocks, closed_classes, common_row, explicit_rate_matrix, geometric_ratio
from symq.models.birth_death.matrix_geometric import LevelConstant, LevelDecay, LevelSum, LevelWeight, RateEntry
from symq.models.birth_death.product_form import ProductForm
from symq.models.birth_death.ratios import Ratio
from symq.models.birth_death.stretch import Stretch
from symq.models.birth_death.terms import named
from symq.results.blocks import Block
from symq.results.declared import Declared
from symq.results.derivation import Derivation
from symq.results.result import Result
from symq.results.steps import Equation, step

_MOST_EXPLICIT_PHASES = 4
_EQUATION = Equation(
    Notation("up + R*local + R**2*down", r"A_{\mathrm{up}} + R A_{\mathrm{local}} + R^2 A_{\mathrm{down}}"), sp.S.Zero
)


class QuasiBirthDeath(Declared):
    """The blocks of a generator: to the level above, within a level, to the level below, and within the level 0.

    `first_up` leads from the level 0 to 1, and `first_down` back. With them the level 0 may have phases of its own.
    """

    def __init__(
        self, up: Any, local: Any, down: Any, boundary: Any, first_up: Any = None, first_down: Any = None
    ) -> None:
        super().__init__()
        given = {"up": up, "local": local, "down": down, "boundary": boundary}
        named_blocks = {name: self._matrix(name, rows) for name, rows in given.items()}
        blocks = Blocks(**named_blocks)
        phases, own = blocks.up.rows, blocks.boundary.rows
        if len({block.shape for block in blocks[:3]}) > 1 or (own != phases and None in (first_up, first_down)):
            raise InputError(
                "the four blocks of QuasiBirthDeath must have the same size; give first_up and first_down if the "
                "level 0 has other phases"
            )
        for name, rows, shape in (("first_up", first_up, (own, phases)), ("first_down", first_down, (phases, own))):
            if rows is not None:
                named_blocks[name] = self._matrix(name, rows, shape)
        for name, block in named_blocks.items():
            for (i, j), rate in block.todok().items():
                if i != j or name not in ("local", "boundary"):
                    require_present_or_zero(self, f"rates in {name}", rate)
        rises, falls = named_blocks.get("first_up", blocks.up), named_blocks.get("first_down", blocks.down)
        self._balance(blocks.local, blocks.up + blocks.down, "up + local + down")
        self._balance(blocks.boundary, rises, "boundary + " + ("up" if first_up is None else "first_up"))
        if not all(is_zero(sum(falls[i, :]) - sum(blocks.down[i, :])) for i in range(phases)):
            raise HypothesisError("each row of first_down must have the same sum as that of down")
        if blocks.up.is_zero_matrix:
            raise HypothesisError("the level of QuasiBirthDeath must be able to rise, but up is 0")
        self._given, self._blocks, self._stay = named_blocks, blocks, None
        if len(named_blocks) > len(given):
            self._blocks, self._stay = blocks.above_level_zero(rises, falls, self._facts)

    def stationary(self) -> Law:
        """The law of the level in equilibrium.

        >>> QuasiBirthDeath([[1]], [[-4]], [[3]], [[-1]]).stationary().mean().expr
        1/2
        """
        d = self._derive_stable("stationary")
        if self._stay is not None:
            return self._with_own_boundary(d, self._stay)
        d.step("The level n has the row of probabilities {row}, and the level 0 balances its own flows.", row=_ROW)
        law, _ = self._level(d)
        return law if isinstance(law, _Rational) else Known(d, "L", law)

    def rate_matrix(self, i: Any, j: Any) -> Result:
        """An entry of R: the time in the phase j one level up, before the return, per unit of time in the phase i.

        >>> QuasiBirthDeath([[1]], [[-4]], [[3]], [[-1]]).rate_matrix(0, 0).expr
        1/3
        """
        i, j = whole(i, "a phase"), whole(j, "a phase")
        if max(i, j) >= self._blocks.up.rows:
            raise InputError(f"the phases are 0 to {self._blocks.up.rows - 1}")
        d = self._derive_stable("rate_matrix", i=i, j=j)
        rate = self._explicit_rate(d.facts)
        value = RateEntry(self._rows, sp.S(i), sp.S(j)) if rate is None else rate[i, j]
        return d.result(Notation("R(#1, #2)", "R_{#1, #2}", i, j), value if any(self._blocks.up[i, :]) else 0)

    def _level(self, d: Derivation) -> tuple[Law, sp.Matrix | None]:
        """The law for the four blocks, and the row of its lowest level where that is explicit."""
        rate, blocks, z = self._explicit_rate(d.facts), self._blocks, sp.Dummy("z", positive=True)
        if rate is None:
            with d.assuming():
                return _MatrixGeometric(self._rows), None
        ones = sp.ones(rate.rows, 1)
        if common_row(blocks.down) is None:
            ratio = geometric_ratio(blocks, d.facts)
            lowest = blocks.level_zero(rate, ones + rate * ones / (1 - ratio), d.facts)
            empty = d.tidy(sum(lowest))
            empty = named("p_0", empty, "the probability of the level 0") if self._stay is None else empty
            d.step("The matrix has rank 1, so the levels above the lowest are geometric.")
            above = Stretch(sp.S.One, sp.oo, (1 - empty) * (1 - ratio), Ratio(ratio), 1 - empty)
            with d.assuming():
                return ProductForm([Stretch(sp.S.Zero, sp.S.Zero, empty, Ratio(ratio)), above]), lowest
        totals = solve_linear(sp.eye(rate.rows) - z * rate, ones, d.facts)
        lowest = blocks.level_zero(rate, totals.xreplace({z: 1}), d.facts)
        mgf = d.tidy((lowest * totals)[0]).xreplace({z: sp.exp(THETA)})
        return _Rational(d, mgf, sum(lowest), _MatrixGeometric(self._rows)), lowest

    def _with_own_boundary(self, d: Derivation, stay: sp.Matrix) -> Law:
        d.step(
            "Watched only above the level 0, the chain is of the same kind, and its level n + 1 has the row {row}. The "
            "level 0 gets the time that the visits from the level 1 spend in it.",
            row=_ROW,
        )
        upper, lowest = self._level(d)
        odds = LevelWeight(self._rows, sp.Tuple(*stay)) if lowest is None else d.tidy((lowest * stay)[0])
        empty = d.tidy(odds / (1 + odds))
        d.know(empty > 0, empty < 1)
        with d.assuming():
            return Known(d, "L", Mixture([empty, d.tidy(1 - empty)], [Deterministic(0), upper + 1]))

    def _derive_stable(self, quantity: str, **arguments: Any) -> Derivation:
        d = self._derive(quantity, **arguments)
        d.require(self._blocks.is_stable(d.facts), "the level must drift downward, or else it has no stationary law")
        up, local, down, boundary = self._blocks
        if len(closed_classes(up + local + down + boundary)) > 1:
            raise HypothesisError("the chain must have one closed class of phases")
        d.step("By Neuts' theorem the rate matrix is the least solution without negative entries of", _EQUATION)
        return d

    def _explicit_rate(self, facts: Facts) -> sp.Matrix | None:
        return explicit_rate_matrix(self._blocks, facts) if self._blocks.up.rows <= _MOST_EXPLICIT_PHASES else None

    def _balance(self, block: sp.Matrix, leaving: sp.Matrix, what: str) -> None:
        """Checks the diagonal, and takes the rounding of decimal input out of it."""
        for i in range(block.rows):
            row = [*leaving[i, :], *block[i, :]]
            if not is_zero(sp.Add(*balanced(row, 0))):
                raise HypothesisError(f"each row of {what} must sum to 0, but row {i + 1} does not")
            block[i, i] = sp.expand(block[i, i] - sp.Add(*row))

    @cached_property
    def _rows(self) -> sp.Tuple:
        return sp.Tuple(*map(as_basic, self._blocks))

    def _description(self) -> list[Block]:
        text = (
            "A level rises by the block {up} and falls by {down}. Within a level the phase moves by {local}, and "
            "within the level 0 by {boundary}."
        )
        text += " From the level 0 it rises by {first_up}." * ("first_up" in self._given)
        text += " To the level 0 it falls by {first_down}." * ("first_down" in self._given)
        return [step(text, **{name: as_basic(block) for name, block in self._given.items()})]


_ROW = Notation("pi_0*R**n", r"\pi_0 R^n")


class _MatrixGeometric(CountingLaw):
    """The level, in terms of an implicit R."""

    _support = (sp.S.Zero, sp.oo)

    def __init__(self, blocks: sp.Tuple) -> None:
        super().__init__()
        self._blocks = blocks
        self._decay = named("eta", LevelDecay(blocks), "the spectral radius of R")

    def _sum(self, n: Any, k: int, z: sp.Expr = sp.S.One) -> sp.Expr:
        return LevelSum(self._blocks, sp.S(n), z, sp.S(k))

    @cached_property
    def _mgf(self) -> sp.Expr:
        return self._sum(0, 1, sp.exp(THETA))

    @cached_property
    def _cumulant(self) -> Convex:
        return Convex(sp.log(self._mgf), Edge.asymptote(0, sp.log(self._sum(0, 0))), Edge.pole(-sp.log(self._decay)))

    def _mass(self, n: sp.Expr) -> sp.Expr:
        return self._sum(n, 0)

    def _survival(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        return self._sum(sp.floor(x) + 1, 1)

    def _stop_loss(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        return self._sum(sp.floor(x) + 2, 2) + (sp.floor(x) + 1 - x) * self._survival(x, facts)

    def _moment(self, order: int) -> sp.Expr:
        return sp.Add(*(stirling(order, r) * math.factorial(r) * self._sum(r, r + 1) for r in range(1, order + 1)))

    def _light_asymptote(self, facts: Facts) -> sp.Expr:
        return named("K", LevelConstant(self._blocks), "the constant of the tail") * self._decay ** (sp.floor(X) + 1)


class _Rational(Quantity):
    """The level, with an explicit generating function. Where its nearest pole is open, the implicit form serves."""

    def __init__(self, d: Derivation, mgf: sp.Expr, empty: sp.Expr, implicit: _MatrixGeometric) -> None:
        super().__init__(d, "L", mgf, least_mass=empty, lattice=WHOLE_NUMBERS)
        self._implicit = implicit

    def _light_asymptote(self, facts: Facts) -> sp.Expr | None:
        try:
            return super()._light_asymptote(facts)
        except UndecidedError:
            return self._implicit._light_asymptote(facts)


@rule.register
def _tail_of_level(law: _MatrixGeometric | _Rational, facts: Facts) -> Tail:
    return Tail(LIGHT)
