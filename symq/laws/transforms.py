"""What the inversion needs to know of a law: its transform off the real axis, and its atoms."""

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.factoring import factored
from symq.calculus.facts import Facts
from symq.calculus.nodes import substitute
from symq.calculus.residues import by_residues
from symq.calculus.tidy import cases
from symq.errors import UndecidedError
from symq.laws.custom import FromSurvival
from symq.laws.finite import Deterministic, Discrete
from symq.laws.from_cgf import FromCGF
from symq.laws.law import Lattice, Law
from symq.laws.linear import Affine, IndependentSum
from symq.laws.mixtures import Compound, Mixture
from symq.laws.phase_type import PhaseType
from symq.laws.reweighted import Residual, Tilted
from symq.numerics.inversion.node import InverseTail

Atoms = list[tuple[sp.Expr, Law]]
"""The atoms of a law, as weighted laws that have nothing but atoms."""


def complex_mgf(law: Law) -> sp.Expr:
    """E exp(THETA X), built from the parts. Tidying may merge powers, which is right for real THETA only."""
    if isinstance(law, IndependentSum):
        return sp.Mul(*map(complex_mgf, law._laws))
    if isinstance(law, Mixture):
        return law._average(map(complex_mgf, law._laws))
    if isinstance(law, Affine):
        return sp.exp(law._shift * THETA) * _at(complex_mgf(law._law), law._factor * THETA)
    if isinstance(law, Tilted):
        return _at(complex_mgf(law._law), THETA + law._theta) / law._normaliser
    if isinstance(law, Residual):
        return (complex_mgf(law._law) - 1) / (law._law._mean * THETA)
    if isinstance(law, Compound):
        inner = sp.Dummy("z", positive=True)
        outer = exponentiated(_at(complex_mgf(law._counter), sp.log(inner)), inner)
        return substitute(outer, {inner: complex_mgf(law._summand)})
    return exponentiated(sp.exp(law._cumulant.formula), THETA) if isinstance(law, FromCGF) else law._mgf


def exponentiated(expr: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """exp(k log z) as z**k, whose branch the inversion watches."""

    def as_powers(node: sp.Expr) -> sp.Expr:
        logarithms = [part for part in node.exp.atoms(sp.log) if part.has(variable)]
        terms = sp.Add.make_args(sp.expand_mul(node.exp)) if logarithms else [node.exp]
        split = [term.as_independent(variable, as_Add=False) for term in terms]
        return sp.Mul(*(f.args[0] ** k if isinstance(f, sp.log) else sp.exp(k * f) for k, f in split))

    return expr.replace(lambda node: isinstance(node, sp.exp), as_powers)


def known_lattice(law: Law) -> Lattice | None:
    try:
        return law._lattice
    except UndecidedError:
        return None


def atoms_of(law: Law) -> Atoms:
    if isinstance(law, Discrete) or known_lattice(law) is not None:
        return [(sp.S.One, law)]
    found = _atoms_of_parts(law)
    is_all = isinstance(law, Affine | Tilted | IndependentSum | Mixture | Compound) and all(
        is_atomic(part) for part in _parts(law)
    )
    return [(sp.S.One, law)] if is_all else [(weight, part) for weight, part in found if weight != 0]


def is_atomic(law: Law) -> bool:
    return atoms_of(law) == [(1, law)]


def atomic_mgf(law: Law) -> sp.Expr:
    return sp.Add(*(weight * complex_mgf(part) for weight, part in atoms_of(law)))


def steps_of(law: Law) -> list[sp.Expr]:
    """Numbers of whose whole multiples each atom is a sum. Without atoms: the spans of the parts on a lattice."""
    if not (atoms := atoms_of(law)):
        return _spans(law)
    return [step for step in dict.fromkeys(step for _, part in atoms for step in _steps(part)) if step != 0]


def tail_of_sum(law: Law, n: sp.Expr, level: sp.Expr, strictly: bool, copies: sp.Expr | None = None) -> sp.Expr:
    """The tail of a sum of n copies, at a level inside its range."""
    transform, atoms, steps = complex_mgf(law), atomic_mgf(law), steps_of(law)
    if (lattice := known_lattice(law)) is not None:
        transform = atoms = transform * sp.exp(-lattice.offset * THETA)
        level, steps = level - n * lattice.offset, [lattice.span]
    transform, atoms = (_power(part, n) for part in (transform, atoms))
    domain, copies = law._cumulant.domain, n if copies is None else copies
    return InverseTail.of(transform, THETA, domain, level, strictly=strictly, atoms=atoms, steps=steps, copies=copies)


def survival_by_inversion(law: Law, x: sp.Expr, facts: Facts) -> sp.Expr:
    """P(X > x), for least value <= x < largest value."""
    low, transform = law._support[0], factored((law._mgf - 1) / THETA, facts)
    if low == 0 and transform.is_rational_function(THETA) and (closed := by_residues(transform, x, facts)) is not None:
        return closed
    inside = tail_of_sum(law, sp.S.One, x, strictly=True)
    if low == -sp.oo:
        return inside
    return cases([(inside, x > low), (1 - sp.exp(law._cumulant.lower.value), True)], facts, simplify=False)


def _power(transform: sp.Expr, n: sp.Expr) -> sp.Expr:
    """Factor by factor, so that a Lévy process has its transform at any time n."""
    factors = (factor.as_base_exp() for factor in sp.Mul.make_args(transform))
    return sp.Mul(*(base ** (n * exponent) for base, exponent in factors)) if transform != 0 else transform


def _at(transform: sp.Expr, point: sp.Expr) -> sp.Expr:
    own = sp.Dummy(real=True)
    return substitute(substitute(transform, {THETA: own}), {own: point})


def _parts(law: Law) -> list[Law]:
    if isinstance(law, IndependentSum | Mixture):
        return law._laws
    return [law._summand] if isinstance(law, Compound) else [law._law] if isinstance(law, Affine | Tilted) else []


def _atoms_of_parts(law: Law) -> Atoms:
    if isinstance(law, Mixture):
        return [
            (w * weight, part) for w, own in zip(law._weights, law._laws, strict=True) for weight, part in atoms_of(own)
        ]
    if isinstance(law, Affine):
        return [(weight, Affine(part, law._factor, law._shift)) for weight, part in atoms_of(law._law)]
    if isinstance(law, Tilted):
        tilted = ((weight, Tilted(part, law._theta)) for weight, part in atoms_of(law._law))
        return [(weight * part._normaliser / law._normaliser, part) for weight, part in tilted]
    if isinstance(law, IndependentSum):
        found = atoms_of(law._laws[0])
        for term in law._laws[1:]:
            found = [(w * weight, first + part) for w, first in found for weight, part in atoms_of(term)]
        return found
    if isinstance(law, Compound):
        return _atoms_of_compound(law)
    if isinstance(law, PhaseType):
        return [(law._atom, Deterministic(0))]
    if isinstance(law, FromSurvival):
        return [(drop, Deterministic(point)) for point, drop in law._drops.items()]
    if isinstance(law, FromCGF):  # Only the atoms at its ends show. The inversion finds any other at the level.
        edges = ((-1, law._cumulant.lower), (1, law._cumulant.upper))
        ends = ((side, edge) for side, edge in edges if edge.unbounded and edge.slope != sp.oo)
        return [(sp.exp(edge.value), Deterministic(side * edge.slope)) for side, edge in ends]
    return []


def _atoms_of_compound(law: Compound) -> Atoms:
    """The sum is at an atom when each of its terms is."""
    if not (atoms := atoms_of(law._summand)):
        return [(sp.exp(law._counter._cumulant.lower.value), Deterministic(0))] if law._counter._support[0] == 0 else []
    mass = sp.Add(*(weight for weight, _ in atoms))
    count = Tilted(law._counter, sp.log(mass))
    return [(count._normaliser, Compound(count, Mixture([w / mass for w, _ in atoms], [part for _, part in atoms])))]


def _steps(law: Law) -> list[sp.Expr]:
    if (lattice := known_lattice(law)) is not None:
        return list(lattice)
    if isinstance(law, Discrete):
        return list(law._atoms)
    steps = [step for part in _parts(law) for step in _steps(part)]
    return [law._shift, *(law._factor * step for step in steps)] if isinstance(law, Affine) else steps


def _spans(law: Law) -> list[sp.Expr]:
    if (lattice := known_lattice(law)) is not None:
        return [lattice.span] if lattice.span != 0 else []
    return [span * (law._factor if isinstance(law, Affine) else 1) for part in _parts(law) for span in _spans(part)]
