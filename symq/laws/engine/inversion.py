"""Densities, masses, survival functions and stop-loss functions from a law's transform.

Each is a closed form where the transform is of a known class and the numerical inversion confirms it, and else that
inversion as a node.
"""

from collections.abc import Callable

import sympy as sp
from sympy.core.relational import Relational

from symq.calculus.confirm import confirmed
from symq.calculus.convex import THETA
from symq.calculus.factoring import factored, size
from symq.calculus.facts import Facts
from symq.calculus.integrate import integrate
from symq.calculus.nodes import Perron, Root, is_closed_form, piecewise, subexpressions, substitute
from symq.calculus.pairs import known_coefficient, known_inverse
from symq.calculus.residues import is_rational
from symq.calculus.series import Expander
from symq.calculus.tidy import cases, tidy
from symq.errors import HypothesisError
from symq.laws.engine.transforms import atomic_mgf, generating_function, is_atomic, moved, with_laplace_integrals
from symq.laws.protocol import LEVEL, Distribution
from symq.numerics.coefficients import Coefficient
from symq.numerics.inversion.node import InverseTail
from symq.numerics.laplace import InverseLaplace

INVERSIONS = (InverseLaplace, InverseTail, Coefficient)

_QUEUE_PERIODS = 400
_HIGHEST_WRITTEN_OUT = 8
_LONGEST_COEFFICIENT = 400
_LONGEST_TRANSFORM = 600


def survival(law: Distribution, x: sp.Expr, facts: Facts) -> sp.Expr:
    """P(X > x), for least value <= x < largest value."""
    low, high = law._support
    if span := whole_span(law):
        return _coefficient(law, lambda g, z: (1 - g) / (1 - z), sp.floor((x - low) / span), facts)
    if low == -sp.oo or high != sp.oo or is_atomic(law):
        return survival_at_saddle(law, x, facts)
    atoms = law._atomic_parts
    mass = tidy(1 - sp.Add(*(weight for weight, _ in atoms)), facts)
    smooth = _inverse(law, lambda f, s: (mass - f) / s, x - low, facts, at_zero=mass)
    return smooth + sp.Add(*(weight * part._survival_anywhere(x, facts) for weight, part in atoms))


def survival_at_saddle(law: Distribution, x: sp.Expr, facts: Facts) -> sp.Expr:
    """By the inversion that serves two-sided laws, and keeps the digits near the end of a bounded one."""
    low, inside = law._support[0], tail_of_sum(law, sp.S.One, x, strictly=True)
    if low == -sp.oo:
        return inside
    return cases([(inside, x > low), (lambda _: 1 - sp.exp(law._cumulant.lower.value), True)], facts, simplify=False)


def density(law: Distribution, x: sp.Expr, facts: Facts) -> sp.Expr:
    """The density of the continuous part, inside the support."""
    if is_atomic(law):
        return sp.S.Zero
    if law._support[0] != -sp.oo:
        return _inverse(law, lambda f, _: f, x - law._support[0], facts)
    y = sp.Dummy("y", real=True)
    return -substitute(law._survival_anywhere(y, facts).diff(y), {y: x})


def mass(law: Distribution, x: sp.Expr, facts: Facts) -> sp.Expr:
    """P(X = x), for a law with nothing but atoms."""
    (low, high), lattice = law._support, law._known_lattice
    if low == high:
        return cases([(1, sp.Eq(x, low)), (0, True)], facts)
    if span := whole_span(law):
        n = tidy((x - low) / span, facts)
        on_lattice = sp.And(n >= 0, is_whole(n, facts))
        return cases([(lambda here: _coefficient(law, lambda g, _: g, n, here), on_lattice), (0, True)], facts, False)
    if lattice is not None and lattice.span != 0:
        before = law._survival_anywhere(x - lattice.span, facts) - law._survival_anywhere(x, facts)
        return cases([(before, is_whole((x - lattice.offset) / lattice.span, facts)), (0, True)], facts, False)
    y = sp.Dummy("y", real=True)
    return law._expect(sp.Piecewise((1, sp.Eq(y, x)), (0, True)), y, facts)


def stop_loss(law: Distribution, x: sp.Expr, facts: Facts) -> sp.Expr:
    """E max(X - x, 0), for least value <= x < largest value and a finite mean."""
    low = law._support[0]
    if low == -sp.oo:
        raise HypothesisError("a stop-loss function by inversion needs a law that is bounded below")
    excess = law._mean - low
    if span := whole_span(law):
        n = sp.floor((x - low) / span)
        beyond = _coefficient(law, lambda g, z: (excess / span - (1 - g) / (1 - z)) / (1 - z), n, facts)
        return span * beyond + (low + span * (n + 1) - x) * law._survival(x, facts)
    atoms = law._atomic_parts
    if is_atomic(law):
        raise HypothesisError("the stop-loss function needs atoms that lie on a lattice, or finitely many")
    mass_left = 1 - sp.Add(*(weight for weight, _ in atoms))
    excess = tidy(excess - sp.Add(*(weight * (part._mean - low) for weight, part in atoms)), facts)
    smooth = _inverse(law, lambda f, s: (excess - (mass_left - f) / s) / s, x - low, facts, at_zero=excess)
    return smooth + sp.Add(*(weight * stop_loss_anywhere(part, x, facts) for weight, part in atoms))


def stop_loss_anywhere(law: Distribution, x: sp.Expr, facts: Facts) -> sp.Expr:
    low, high = law._support
    before = sp.false if low == -sp.oo else sp.Lt(x, low)
    within = sp.true if high == sp.oo else sp.Lt(x, high)
    branches = [(lambda _: law._mean - x, before), (lambda here: law._stop_loss(x, here), within), (0, True)]
    return cases(branches, facts, simplify=False)


def tail_of_sum(
    law: Distribution, n: sp.Expr, level: sp.Expr, strictly: bool, copies: sp.Expr | None = None
) -> sp.Expr:
    """The tail of a sum of n copies, at a level inside its range."""
    transform, atoms, steps = law._complex_mgf, atomic_mgf(law), law._steps
    if (lattice := law._known_lattice) is not None:
        transform = atoms = transform * sp.exp(-lattice.offset * THETA)
        level, steps = level - n * lattice.offset, [lattice.span]
    transform, atoms = (_power(part, n) for part in (transform, atoms))
    domain, copies = law._cumulant.domain, n if copies is None else copies
    return InverseTail.of(transform, THETA, domain, level, strictly=strictly, atoms=atoms, steps=steps, copies=copies)


def whole_span(law: Distribution) -> sp.Expr | None:
    """The span of a law on a lattice that has a least value."""
    lattice = law._known_lattice
    return None if lattice is None or lattice.span == 0 or law._support[0] == -sp.oo else lattice.span


def is_whole(value: sp.Expr, facts: Facts) -> sp.Basic:
    constant, rest = value.as_coeff_Add()
    value = rest if constant.is_Integer and rest != 0 else value
    whole = sp.Contains(value, sp.S.Integers)
    return sp.true if facts.decide(whole) else whole if whole in (sp.true, sp.false) else sp.Eq(sp.floor(value), value)


def ripples_at(frequencies: list[sp.Expr], level: sp.Expr) -> sp.Tuple:
    """The frequencies of the ripples that a function may have at this level, as an inversion takes them."""
    return sp.Tuple(*(substitute(frequency, {LEVEL: level}) for frequency in dict.fromkeys(frequencies)))


def smoothed(frequencies: list[sp.Expr]) -> list[sp.Expr]:
    """Of a queue's quantity. It adds residual times, which have no ripples, so those of its input soon die out."""
    return [
        piecewise([(frequency, sp.Lt(LEVEL * frequency, _QUEUE_PERIODS, evaluate=False)), (0, True)])
        for frequency in frequencies
    ]


def require_analytic(mgf: sp.Expr) -> None:
    kinds = (sp.Abs, Relational, sp.Min, sp.Max, Root, Perron)
    if any(isinstance(node, kinds) and THETA in node.free_symbols for node in subexpressions(mgf)):
        raise HypothesisError("the transform has no formula that holds at complex points, so it cannot be inverted")


def _edge(law: Distribution, facts: Facts) -> sp.Expr:
    """Where the transform ends, if that is known. An inversion needs it only to keep the digits of a far tail."""
    try:
        edge = law._end_of_transform(facts)
    except HypothesisError:
        return sp.S.Zero
    return edge.xreplace({sp.oo: sp.S.Zero}) if isinstance(edge, sp.Piecewise) else edge


def _inverse(
    law: Distribution,
    wanted: Callable[[sp.Expr, sp.Symbol], sp.Expr],
    time: sp.Expr,
    facts: Facts,
    at_zero: sp.Expr | None = None,
) -> sp.Expr:
    """The function whose Laplace transform is `wanted`, of that of the continuous part moved to start at 0."""
    mgf = moved(law._complex_mgf, -law._support[0]) - moved(atomic_mgf(law), -law._support[0])
    require_analytic(mgf)
    s, t, edge = sp.Dummy("s"), sp.Dummy("x", positive=True), _edge(law, facts)
    own = _as_fraction(substitute(with_laplace_integrals(mgf, facts), {THETA: -s}), s, facts)
    transform = _as_fraction(wanted(own, s), s, facts)
    node = InverseLaplace(transform, s, t, -edge, ripples_at(law._frequencies, t))
    closed = _closed_inverse(transform, s, t, facts)
    if closed is None and at_zero is not None and not is_rational(transform, s):
        closed = _by_integration(transform, s, t, at_zero, facts)
    if closed is not None and confirmed(closed, node, facts):
        return substitute(closed, {t: time})
    inside = substitute(node, {t: time})
    return inside if at_zero is None else cases([(inside, time > 0), (at_zero, True)], facts, simplify=False)


def _as_fraction(function: sp.Expr, variable: sp.Symbol, facts: Facts) -> sp.Expr:
    """On one line, if that is shorter. Other functions stay as they are, since rewriting may change their branch."""
    if is_rational(function, variable):
        return factored(function, facts)
    masks: dict[sp.Expr, sp.Dummy] = {}

    def masked(node: sp.Expr) -> sp.Expr:
        if node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer):
            return node.func(*map(masked, node.args))
        return node if node.is_Atom else masks.setdefault(node, sp.Dummy())

    if size(function) > _LONGEST_TRANSFORM:
        return function
    short = factored(masked(function), facts).xreplace({mask: node for node, mask in masks.items()})
    return short if size(short) <= size(function) + function.count(sp.S.NegativeOne) * 2 else function


def _closed_inverse(transform: sp.Expr, s: sp.Symbol, t: sp.Symbol, facts: Facts) -> sp.Expr | None:
    if size(transform) > _LONGEST_TRANSFORM:
        return None
    real = sp.Dummy("s", positive=True)
    return known_inverse(transform.xreplace({s: real}), real, t, facts)


def _by_integration(transform: sp.Expr, s: sp.Symbol, t: sp.Symbol, at_zero: sp.Expr, facts: Facts) -> sp.Expr | None:
    """A function that vanishes at infinity, from its derivative."""
    fall = _closed_inverse(at_zero - s * transform, s, t, facts)
    total = None if fall is None else integrate(fall, t, t, sp.oo, facts)
    return total if total is not None and is_closed_form(total) else None


def _coefficient(
    law: Distribution, wanted: Callable[[sp.Expr, sp.Symbol], sp.Expr], n: sp.Expr, facts: Facts
) -> sp.Expr:
    """A coefficient of `wanted`, of the generating function of the steps above the least value."""
    span, edge = whole_span(law), _edge(law, facts)
    mgf = moved(law._complex_mgf, -law._support[0])
    require_analytic(mgf)
    z, k = sp.Dummy("z"), sp.Dummy("n", integer=True, nonnegative=True)
    function = wanted(generating_function(mgf, z, span), z)
    function = _as_fraction(function, z, facts)
    node = Coefficient(function, z, k, sp.oo if edge == sp.oo else tidy(sp.exp(span * edge), facts))
    if size(function) > _LONGEST_TRANSFORM:
        return substitute(node, {k: n})
    real = sp.Dummy("z", positive=True)
    function = function.xreplace({z: real})
    try:
        closed = known_coefficient(function, real, k, facts)
        if closed is not None and confirmed(closed, node, facts):
            return substitute(closed, {k: n})
        if n.is_Integer and 0 <= n <= _HIGHEST_WRITTEN_OUT and is_closed_form(function):
            closed = Expander(real, facts, side=1)(function)[int(n)]
            if size(closed) <= _LONGEST_COEFFICIENT and confirmed(closed, substitute(node, {k: n}), facts):
                return closed
    except HypothesisError:  # The formula is not a power series term by term.
        pass
    return substitute(node, {k: n})


def _power(transform: sp.Expr, n: sp.Expr) -> sp.Expr:
    """Factor by factor, so that a Lévy process has its transform at any time n."""
    factors = (factor.as_base_exp() for factor in sp.Mul.make_args(transform))
    return sp.Mul(*(base ** (n * exponent) for base, exponent in factors)) if transform != 0 else transform
