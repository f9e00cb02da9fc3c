"""The saddle point of a cumulant function, and the tail formulas that are built on it."""

from dataclasses import dataclass

import sympy as sp

from symq.calculus import power_series as ps
from symq.calculus.confirm import confirmed
from symq.calculus.convex import THETA, Convex
from symq.calculus.factoring import factored, size
from symq.calculus.facts import inside
from symq.calculus.nodes import Notation, Root, is_closed_form
from symq.calculus.solve import radical_at_root, upcrossing
from symq.calculus.tidy import tidy
from symq.errors import HypothesisError
from symq.laws.conjugates import at_maximiser
from symq.laws.law import Lattice
from symq.laws.process import Process
from symq.results.derivation import Derivation
from symq.results.notation import applied, letter
from symq.results.sources import Source
from symq.results.steps import Equation

BAHADUR_RAO = Source(
    "Bahadur and Rao (1960)",
    "R. R. Bahadur and R. Ranga Rao",
    "On deviations of the sample mean",
    "The Annals of Mathematical Statistics 31(4), 1015–1027, 1960",
)

_LONGEST_WORKED = 500
_LONGEST_UNNAMED = 40
_LONGEST_POINT = 16


@dataclass(frozen=True)
class Saddle:
    """The point at which a convex function has a given slope, and its Legendre transform there."""

    d: Derivation
    function: Convex
    level: sp.Expr
    point: sp.Expr
    rate: sp.Expr
    name: str

    def value_of(self, formula: sp.Expr) -> sp.Expr:
        """A formula in THETA at the saddle point: worked out, or in the name of that point, whichever is shorter."""
        plain = short(self.d, Convex(formula).derivative(self.point))
        if not self.is_explicit:
            return plain
        without_root = Convex(formula.xreplace(radical_at_root(self.function.derivative(order=1) - self.level, THETA)))
        points = dict.fromkeys([self.d.names.definitions.get(self.point, self.point), self.point])
        best = min([*(short(self.d, without_root.derivative(point)) for point in points), plain], key=size)
        unfold = self.d.names.unfold
        return best if confirmed(unfold(best), unfold(plain), self.d.facts) else plain

    def derivative(self, order: int) -> sp.Expr:
        """A derivative of the function at the saddle point: worked out if that is short, else by name."""
        slope, formula = self.function.derivative(order=1), self.function.derivative(order=order)
        if is_closed_form(formula) and size(formula) <= (_LONGEST_WORKED if self.is_explicit else 2 * _LONGEST_UNNAMED):
            forms = [formula]
            if 0 not in self.d.facts.signs(self.level):  # The slope equals the level, and is divided by.
                forms.append(self.level * tidy(formula / slope, self.function.within(self.d.facts)))
            value = min(map(self.value_of, forms), key=size)
            if size(value) <= _LONGEST_UNNAMED:
                return value
        return self.d.function(self.name, THETA, self.function.formula)(self.point, order)

    def gaussian_factor(self, weight: sp.Expr) -> sp.Expr:
        """weight / sqrt(2 π f''), with the root taken factor by factor."""
        variance, facts = self.derivative(2), self.d.facts
        factors = [factor.as_base_exp() for factor in sp.Mul.make_args(variance)]
        is_positive = all(facts.positive(base) for base, _ in factors)
        root = (
            sp.Mul(*(base ** (-exponent / 2) for base, exponent in factors)) if is_positive else 1 / sp.sqrt(variance)
        )
        value = weight * root / sp.sqrt(2 * sp.pi)
        tidied = short(self.d, value)
        return value if any(_is_root_of_roots(part) for part in tidied.atoms(sp.Pow)) else tidied

    @property
    def is_explicit(self) -> bool:
        return not isinstance(self.d.names.definitions.get(self.point), Root)


def primed(order: int, point: sp.Basic) -> Notation:
    """A derivative of the cumulant function, to show in a step."""
    marks = "'" * order
    return Notation(f"Lambda{marks}(#1)", rf"\Lambda{marks}(#1)", point)


def require_light_tail(d: Derivation, function: Convex, subject: str, instead: str) -> None:
    if d.facts.decide(function.upper.point > 0) is False:
        raise HypothesisError(f"{subject} is heavy-tailed, and this result needs a light tail; {instead}")
    d.require(function.upper.point > 0, f"{subject} must be light-tailed")


def saddle_above_mean(d: Derivation, process: Process, level: sp.Expr, mean: str = "mean") -> Saddle:
    """The saddle point of a process whose right tail is light."""
    if d.facts.decide(process._has_moment(1)) is not False:
        d.require(process._has_moment(1), "the mean must be finite")
        d.require(level > process._mean, f"the level must lie above the {mean}")
    process._state_cumulant(d)
    return saddle_of(d, process._cumulant, level, sp.S.Zero)


def saddle_of(
    d: Derivation, function: Convex, level: sp.Expr, low: sp.Expr, names: tuple[str, str, str] = ("Lambda", "eta", "I")
) -> Saddle:
    """The saddle point, which is known to lie above `low`."""
    # Where the kind of edge depends on the parameters, a slope without a bound can read oo * 0.
    if (top := sp.piecewise_fold(function.slopes[1]).xreplace({sp.nan: sp.oo})) != sp.oo:
        reason = "the largest value" if function.upper.unbounded else "the slope at which the cumulant function ends"
        d.require(level < top, f"the level must lie below {reason}")
    root = upcrossing(function.derivative(order=1) - level, THETA, low, function.upper.point, d.facts)
    point, rate = at_maximiser(d, function, level, root, d.facts, names[:2])
    if (
        size(point) > _LONGEST_POINT
        or point.has(sp.Function)
        or any(not (2 * p.exp).is_Integer for p in point.atoms(sp.Pow))
    ):
        point = d.define(names[1], _upright(point, d), "the saddle point")
    if point in d.names.definitions:
        d.know(*inside(point, low, function.upper.point))
    d.step(
        "The slope of {function} equals {level} at exactly one point, by convexity. The Legendre transform is the "
        "value there.",
        *([Equation(point, d.names.definitions[point])] if point in d.names.definitions else []),
        *([] if point in d.names.definitions else [Equation(letter(names[1]), point)]),
        Equation(letter(names[2]), rate),
        function=applied(names[0], THETA),
        level=level,
    )
    return Saddle(d, function, level, point, rate, names[0])


def overshoot(d: Derivation, lattice: Lattice, n: sp.Expr, a: sp.Expr) -> sp.Expr:
    """The distance from n*a up to the next value that a sum of n terms can take."""
    offset = 0 if (lattice.offset / lattice.span).is_integer and n.is_integer is not False else lattice.offset
    steps = d.tidy(n * (a - offset) / lattice.span)
    gap = lattice.span * (sp.ceiling(steps) - steps)
    if not gap.free_symbols:
        return gap
    return d.define("delta", gap, "the distance from the level up to the lattice; 0 where the level is attainable")


def bahadur_rao(d: Derivation, saddle: Saddle, n: sp.Expr, lattice: Lattice | None, order: int = 0) -> sp.Expr:
    """The asymptote of P(S_n >= n a), with `order` further terms."""
    eta, gap = saddle.point, sp.S.Zero
    if lattice is None:
        weight, shifted, shown = 1 / eta, sp.S.One, 1 / letter("eta")
        d.step("The sum is not on a lattice.")
    else:
        gap, span = overshoot(d, lattice, n, saddle.level), lattice.span
        weight = saddle.value_of(span / (1 - sp.exp(-span * THETA)))
        shifted = saddle.value_of(sp.exp(-THETA)) ** gap if saddle.is_explicit else sp.exp(-eta * gap)
        shifted = min(shifted, sp.exp(-eta * gap), key=size)
        shown = span * sp.exp(-letter("eta") * gap) / (1 - sp.exp(-span * letter("eta")))
        d.step("The sum lies on a lattice of span {span}, so a geometric series replaces an integral.", span=span)
    d.step(
        "Under the law that is tilted by {eta} the sum is centred at the level, and the local central limit theorem "
        "gives the factor in front of the exponential.",
        Equation(letter("C"), shown / sp.sqrt(2 * sp.pi * primed(2, letter("eta")))),
        eta=letter("eta"),
        source=BAHADUR_RAO,
    )
    constant = saddle.gaussian_factor(weight)
    rate = d.name_if_long("I", saddle.rate, "the rate function at the level")
    terms = sp.Add(1, *(term / n**j for j, term in enumerate(_corrections(d, saddle, lattice, gap, order), 1)))
    return constant * shifted * sp.exp(-n * rate) / sp.sqrt(n) * terms


def short(d: Derivation, value: sp.Expr) -> sp.Expr:
    return d.tidy(value) if size(value) <= _LONGEST_WORKED and is_closed_form(value) else value


def _upright(value: sp.Expr, d: Derivation) -> sp.Expr:
    """log(1/x) for -log(x), and (1/x)**p for x**-p."""
    inverted = (p for p in value.atoms(sp.Pow) if not p.exp.is_Integer and p.base.is_Mul and d.facts.positive(-p.exp))
    value = value.xreplace({p: (1 / p.base) ** factored(-p.exp, d.facts) for p in inverted})
    value = value.replace(sp.Abs, lambda inner: inner if d.facts.nonnegative(inner) else sp.Abs(inner))
    factor, logarithm = value.as_independent(sp.log, as_Add=False)
    if isinstance(logarithm, sp.log) and factor.could_extract_minus_sign():
        return -factor * sp.log(factored(1 / logarithm.args[0], d.facts))
    return value


def _is_root_of_roots(power: sp.Pow) -> bool:
    inner = (factor for factor in sp.Mul.make_args(power.base) if factor.is_Pow)
    return not power.exp.is_Integer and any(not factor.exp.is_Integer for factor in inner)


def _corrections(d: Derivation, saddle: Saddle, lattice: Lattice | None, gap: sp.Expr, order: int) -> list[sp.Expr]:
    """The coefficients of 1/n, 1/n², ...: Laplace's method on the inversion integral, with g the kernel's series."""
    if not order:
        return []
    kappa = {k: sp.Dummy(f"kappa_{k}") for k in range(2, 2 * order + 3)}
    pole, shift, span = sp.Dummy("q"), sp.Dummy("delta"), sp.Dummy("h")
    if lattice is None:
        kernel, values = ps.Series(0, lambda k: (-pole) ** k), {pole: 1 / saddle.point}
    else:
        below = ps.Series(0, lambda k: -pole * (-span) ** k / sp.factorial(k) if k else sp.S.One)
        above = ps.Series(0, lambda k: (-shift) ** k / sp.factorial(k))
        kernel = ps.multiply(above, ps.real_power(below, sp.S.NegativeOne, sp.expand), sp.expand)
        values = {pole: saddle.value_of(1 / (sp.exp(lattice.span * THETA) - 1)), shift: gap, span: lattice.span}
    values |= {symbol: saddle.derivative(k) for k, symbol in kappa.items()}
    rest = ps.Series(3, lambda k: kappa[k] / sp.factorial(k))
    products = [kernel]
    while len(products) <= 2 * order:
        products.append(ps.multiply(products[-1], rest, sp.expand))
    names = []
    for j in range(1, order + 1):
        moments = (sp.factorial2(2 * (j + m) - 1) / (-kappa[2]) ** (j + m) / sp.factorial(m) for m in range(2 * j + 1))
        total = sp.expand(sp.Add(*(moment * products[m][2 * (j + m)] for m, moment in enumerate(moments))))
        value = total.xreplace(values)
        value = d.tidy(value) if is_closed_form(value) and size(value) <= 8 * _LONGEST_WORKED else value
        names.append(d.name_if_long(f"c_{j}", value, f"the coefficient of the term of order {j}"))
    d.step(
        "Expand the inversion integral around the saddle point, and integrate term by term against the Gaussian.",
        *(Equation(letter(f"c_{j}"), d.names.definitions.get(name, name)) for j, name in enumerate(names, 1)),
        source=BAHADUR_RAO,
    )
    return names
