"""The everyday questions about one law, each as a derivation."""

from typing import Any

import sympy as sp

from symq.calculus.confirm import confirmed
from symq.calculus.convex import THETA
from symq.calculus.factoring import size
from symq.calculus.facts import Facts, inside
from symq.calculus.integrate import integrate
from symq.calculus.nodes import Notation, Root, Shown, derivative, is_closed_form, substitute
from symq.calculus.series import leading_value
from symq.calculus.solve import upcrossing
from symq.calculus.special import Integral
from symq.calculus.tidy import cases, tidy
from symq.errors import HypothesisError
from symq.laws.engine import inversion
from symq.laws.engine.transforms import generating_function, is_atomic
from symq.laws.protocol import Distribution
from symq.numerics.laplace_integrals import LaplaceIntegral
from symq.numerics.whole_search import FirstWhole
from symq.results.derivation import Derivation
from symq.results.notation import applied, expectation, letter
from symq.results.result import Result
from symq.results.steps import Equation

_LONGEST_TIDIED = 500
_MOST_LISTED = 50
_MOST_INNER_ATOMS = 12


def transform(law: Distribution, s: Any) -> Result:
    d = law._derive("transform", s=s)
    s = d.argument("s")
    own = sp.Dummy("s", real=True)
    value = _on_domain(d, law, -s, substitute(law._complex_mgf, {THETA: -own}), own, s)
    label = expectation(Notation("exp(-#1*#2)", "e^{-#1 #2}", _bracketed(s), letter(law._letter)))
    d.step("This is the Laplace–Stieltjes transform.", Equation(label, value))
    return d.result(label, value, title="Laplace–Stieltjes transform")


def pgf(law: Distribution, z: Any) -> Result:
    d = law._derive("pgf", z=z)
    z, own = d.argument("z"), sp.Dummy("z", real=True)
    lattice, formula = law._known_lattice, generating_function(law._complex_mgf, own)
    is_count = lattice is not None and all(part.is_integer for part in lattice) and d.facts.nonnegative(law._support[0])
    if is_count and not d.facts.decide(z > 1):
        d.require(sp.And(z >= -1, z <= 1), "the generating function is given on [-1, 1]; beyond 1, assume z > 1")
        formula = _tidied(formula, d.facts.on_interval(own, sp.S.Zero, sp.S.One))
        is_logarithmic = formula.has(sp.log(own))
        if is_logarithmic:
            d.require(z >= 0, "this generating function is known for z >= 0 only")
        value = law._mass_at(z, d.facts) if is_logarithmic and z == 0 else leading_value(formula, own, z, d.facts)
    else:
        d.require(z > 0, "z must be positive, unless the law is that of a count")
        value = _on_domain(d, law, sp.log(z), formula, own, z)
    label = expectation(Notation("#1**#2", "#1^{#2}", _bracketed(z), letter(law._letter)))
    d.step("This is the probability generating function.", Equation(label, value))
    return d.result(label, value, title="Generating function")


def density(law: Distribution, x: Any) -> Result:
    d = law._derive("density", x=x)
    x, (low, high) = d.argument("x"), law._support
    if is_atomic(law):
        raise HypothesisError("the law has nothing but atoms, so it has no density; see probability")
    y = sp.Dummy("y", real=True)
    formula = law._continuous_density(y, d.facts.on_interval(y, low, high))
    within = sp.And(*inside(x, low, high))
    at_low = sp.nan if low == -sp.oo or formula.has(*inversion.INVERSIONS) else substitute(formula, {y: low})
    if not at_low.has(sp.nan, sp.zoo, sp.oo, -sp.oo):  # It is continuous from the right.
        within = sp.And(x >= low, *inside(x, -sp.oo, high))
    value = cases([(lambda _: substitute(formula, {y: x}), within), (0, True)], d.facts, simplify=False)
    label = applied("f", x)
    _state(d, label, value, "This is the density" + " of the continuous part" * bool(law._atomic_parts) + ".")
    return d.result(label, value, title="Density")


def probability(law: Distribution, n: Any) -> Result:
    d = law._derive("probability", n=n)
    n, lattice = d.argument("n"), law._known_lattice
    is_count = lattice is not None and lattice.span == 1 and lattice.offset.is_integer
    if is_count and n.is_Symbol:  # The formula at whole numbers is what is asked for.
        d.require(sp.Contains(n, sp.S.Integers), "the law takes whole values only")
    value, label = law._mass_at(n, d.facts), _event(law, "=", "=", n)
    _state(d, label, value, "This is the mass at that point.")
    return d.result(label, value, title="Probability")


def cdf(law: Distribution, x: Any) -> Result:
    d = law._derive("cdf", x=x)
    x = d.argument("x")
    value, label = _complement(law._survival_anywhere(x, d.facts), d.facts), _event(law, "<=", r"\le", x)
    _state(d, label, value, "The distribution function is one less the survival function.")
    return d.result(label, value, title="Distribution function")


def quantile(law: Distribution, p: Any) -> Result:
    d = law._derive("quantile", p=p)
    p = _level(d)
    value = _quantile(d, law, p)
    return d.result(applied("q", p), value, title="Quantile")


def stop_loss(law: Distribution, retention: Any) -> Result:
    d = law._derive("stop_loss", d=retention)
    x = d.argument("d")
    label = expectation(Notation("max(#1 - #2, 0)", "(#1 - #2)^+", letter(law._letter), _bracketed(x)))
    value = _if_mean_is_finite(d, law, lambda here: inversion.stop_loss_anywhere(law, x, here))
    _state(d, label, value, "Integrate the survival function beyond the level.")
    return d.result(label, value, title="Stop-loss function")


def expected_shortfall(law: Distribution, p: Any) -> Result:
    d = law._derive("expected_shortfall", p=p)
    p, q = _level(d), sp.Dummy("q", real=True)
    level, (low, high) = _quantile(d, law, p), law._support

    def formula(facts: Facts) -> sp.Expr:
        within = facts.given(*[sp.Ge(q, low)] * (low != -sp.oo), *inside(q, -sp.oo, high) * (not law._atomic_parts))
        total = q + inversion.stop_loss_anywhere(law, q, within) / (1 - p)
        branches = level.args if isinstance(level, sp.Piecewise) else [(level, sp.true)]
        if is_closed_form(total, level) and not level.has(sp.ceiling):
            return cases([(substitute(total, {q: value}), when) for value, when in branches], facts)
        return substitute(total, {q: d.define("q", level, "the quantile")})

    label, value = applied("ES", p), _if_mean_is_finite(d, law, formula)
    reason = "The mean of the quantiles above {p} is that quantile, plus the mean excess over it divided by {rest}."
    d.step(reason, Equation(label, value), p=p, rest=1 - p)
    return d.result(label, value, title="Expected shortfall")


def stop_loss_within(law: Distribution, x: sp.Expr, facts: Facts) -> sp.Expr:
    """The integral of the survival function beyond x: the first closed form of two routes, else the simpler one."""
    y, high = sp.Dummy("y", real=True), law._support[1]
    within = facts.on_interval(y, x, high)
    survival = law._survival(y, within)
    if survival.has(sp.Integral) and law._support[0] != -sp.oo and is_closed_form(law._complex_mgf):
        return inversion.stop_loss(law, x, facts)  # The other routes would nest their integrals.
    routes = []
    if not (is_atomic(law) or survival.has(*inversion.INVERSIONS)):
        routes.append(integrate(survival, y, x, high, facts))
    if not routes or not is_closed_form(routes[0]):
        try:
            routes.insert(0, law._expect(sp.Piecewise((y - x, y > x), (0, True)), y, facts))
        except HypothesisError:
            routes = routes or [inversion.stop_loss(law, x, facts)]
    return _tidied(min(routes, key=lambda route: (not is_closed_form(route), route.count(sp.Integral))), facts)


def moment_by_transform(law: Distribution, order: sp.Expr, facts: Facts) -> sp.Expr:
    """E X**order for X >= 0, as a Mellin transform of a derivative of its Laplace transform."""
    if not (order.is_number or facts.positive(-order)):
        raise HypothesisError("a law that is known by its transform needs a number as the order of a moment")
    # Just below a whole order, one more derivative keeps the integrand's power of s away from -1.
    whole = 0 if facts.positive(-order) else int(sp.floor(order + sp.Rational(1, 4))) + 1
    s = sp.Dummy("s", positive=True)
    weighted = substitute(derivative(law._complex_mgf, THETA, whole), {THETA: -s})
    integrand = s ** (whole - order - 1) * weighted
    # A root of the model may make the formula read 0/0 on the way. A survey would take that for a pole.
    has_root = any(s not in node.free_symbols for node in weighted.atoms(Root, Shown, sp.LambertW))
    integral = LaplaceIntegral(integrand, s, 0, 0) if has_root else Integral(integrand, (s, 0, sp.oo))
    return integral / sp.gamma(whole - order)


def _quantile(d: Derivation, law: Distribution, p: sp.Expr) -> sp.Expr:
    (low, high), facts, x = law._support, d.facts, sp.Dummy("x", real=True)
    if low == high:
        value = low
    elif (listed := _among_atoms(law, p, facts)) is not None:
        value = listed
    elif is_atomic(law) and law._known_lattice is not None:
        value = _on_lattice(law, p, facts)
    else:
        at_low = sp.S.Zero if low == -sp.oo else law._mass_at(low, facts)
        below_high = 1 - (sp.S.Zero if high == sp.oo else law._mass_at(high, facts))

        def crossing(here: Facts) -> sp.Expr:
            return upcrossing(1 - p - law._survival(x, here.on_interval(x, low, high)), x, low, high, here)

        atoms = _inner_atoms(law)
        pauses = [(end, sp.Eq(1 - p, law._survival_anywhere(end, facts))) for end in law._pauses if end not in atoms]
        jumps = [(point, _jumps_over(law, point, p, facts)) for point in atoms]
        branches = [(low, p <= at_low), *pauses, *jumps, (high, p >= below_high), (crossing, True)]
        value = cases(branches, facts, simplify=False)
    reason = "The quantile is the least level at which the distribution function reaches {p}."
    d.step(reason, Equation(applied("q", p), value), p=p)
    return value


def _inner_atoms(law: Distribution) -> list[sp.Expr]:
    """Where a few atoms may lie inside the range. A search would have to close in on each by bisection."""
    points = []
    for _, part in law._atomic_parts:
        (low, high), lattice = part._support, part._known_lattice
        steps = sp.S.Zero if low == high else sp.oo if lattice is None else (high - low) / lattice.span
        if steps.is_Integer and steps < _MOST_INNER_ATOMS:
            points += [low + k * (high - low) / max(steps, 1) for k in range(steps + 1)]
    return [point for point in dict.fromkeys(points) if point not in law._support]


def _jumps_over(law: Distribution, point: sp.Expr, p: sp.Expr, facts: Facts) -> sp.Basic:
    beyond = law._survival_anywhere(point, facts)
    return sp.And(beyond <= 1 - p, 1 - p < beyond + law._mass_at(point, facts))


def _among_atoms(law: Distribution, p: sp.Expr, facts: Facts) -> sp.Expr | None:
    """For a short list of numbers."""
    atoms = getattr(law, "_atoms", {})
    if not atoms or not all(value.is_number for value in atoms) or (len(atoms) > _MOST_LISTED and not p.is_number):
        return None
    total, branches = sp.S.Zero, []
    for value in sorted(atoms):
        total += atoms[value]
        branches.append((value, p <= total))
    return cases([*branches[:-1], (branches[-1][0], True)], facts, simplify=False)


def _on_lattice(law: Distribution, p: sp.Expr, facts: Facts) -> sp.Expr:
    lattice, low = law._known_lattice, law._support[0]
    assert lattice is not None
    n = sp.Dummy("n", integer=True, nonnegative=True)

    def survival(point: sp.Expr) -> sp.Expr:
        return law._survival_anywhere(point, facts)

    if low == -sp.oo:  # Search from the offset, in the direction in which the quantile lies.
        up = FirstWhole(survival(lattice.offset + lattice.span * n) <= 1 - p, n)
        down = FirstWhole(survival(lattice.offset - lattice.span * (n + 1)) > 1 - p, n)
        return lattice.offset + lattice.span * (up - down)
    beyond = survival(low + lattice.span * n)
    steps = FirstWhole(sp.Le(beyond, 1 - p, evaluate=False), n)
    if is_closed_form(beyond) and not beyond.has(sp.Piecewise):
        real = sp.Dummy("n", real=True)
        root = upcrossing(1 - p - beyond.xreplace({n: real}), real, sp.S.NegativeOne, sp.oo, facts)
        closed = sp.ceiling(root) if facts.decide(root > -1) else sp.Max(0, sp.ceiling(root))
        if not isinstance(root, Root) and confirmed(closed, steps, facts):
            steps = closed
    return low + lattice.span * steps


def _level(d: Derivation) -> sp.Expr:
    p = d.argument("p")
    d.require(sp.And(p > 0, p < 1), "p must be a probability strictly between 0 and 1")
    return p


def _if_mean_is_finite(d: Derivation, law: Distribution, formula: Any) -> sp.Expr:
    return cases([(sp.oo, ~law._tail_moments(1)[1]), (formula, True)], d.facts, simplify=False)


def _on_domain(
    d: Derivation, law: Distribution, theta: sp.Expr, formula: sp.Expr, variable: sp.Symbol, point: sp.Expr
) -> sp.Expr:
    """The transform where it is finite, and oo beyond. For a law bounded below it is given where theta <= 0."""
    if law._support[0] != -sp.oo and not d.facts.decide(theta > 0):
        if law._support[1].has(sp.oo):
            d.require(theta <= 0, "the transform is given where it is bounded; for the other side, assume that side")
        here = d.facts.given(substitute(theta, {point: variable}) < 0) if point.is_Symbol else d.facts
        return sp.S.One if theta == 0 else leading_value(_tidied(formula, here), variable, point, d.facts)
    value = law._cumulant.at(theta, d.facts)
    branches = value.args if isinstance(value, sp.Piecewise) else [(value, sp.true)]
    return cases([(sp.exp(logarithm), when) for logarithm, when in branches], d.facts)


def _complement(survival: sp.Expr, facts: Facts) -> sp.Expr:
    if isinstance(survival, sp.Piecewise):
        return cases([(_complement(value, facts), when) for value, when in survival.args], facts, simplify=False)
    return min(1 - survival, _tidied(1 - survival, facts), key=size)


def _tidied(expr: sp.Expr, facts: Facts) -> sp.Expr:
    return tidy(expr, facts) if size(expr) <= _LONGEST_TIDIED and not expr.has(*inversion.INVERSIONS) else expr


def _state(d: Derivation, label: sp.Basic, value: sp.Expr, reason: str) -> None:
    d.step(
        reason + " It is found by inverting the transform." * value.has(*inversion.INVERSIONS), Equation(label, value)
    )


def _event(law: Distribution, plain: str, latex: str, level: sp.Expr) -> Notation:
    return Notation(f"P(#1 {plain} #2)", rf"\mathbb{{P}}\left(#1 {latex} #2\right)", letter(law._letter), level)


def _bracketed(value: sp.Expr) -> sp.Basic:
    is_plain = value.is_Symbol or (value.is_Integer and value >= 0)
    return value if is_plain else Notation("(#1)", r"\left(#1\right)", value)
