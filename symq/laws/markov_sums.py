"""P(S_n >= n a) for input that a Markov chain modulates, from a stationary start."""

from operator import attrgetter
from typing import Any

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.facts import Facts
from symq.calculus.matrices import top_eigenvalue
from symq.calculus.nodes import MatrixExponential, Perron
from symq.calculus.rational import is_zero
from symq.calculus.tidy import cases
from symq.errors import HypothesisError
from symq.laws.engine.transforms import atomic_mgf
from symq.laws.law import Lattice
from symq.laws.markov import MAP, MarkovChain, _Modulated
from symq.laws.mixing import attains, common_span, union_lattice
from symq.laws.operations import operation
from symq.laws.saddlepoint import Saddle, bahadur_rao, require_light_tail, saddle_above_mean
from symq.laws.sums import length_and_level, state_inversion
from symq.numerics.inversion.matrices import MatrixPower
from symq.numerics.inversion.node import InverseTail
from symq.results.declared import choice
from symq.results.derivation import Derivation
from symq.results.notation import exceeds, expectation, letter
from symq.results.result import Result
from symq.results.sources import DE_TURCK_MANDJES
from symq.results.steps import Equation


@operation("modulated_sum_tail")
def sum_tail(process: MarkovChain | _Modulated, n: Any, a: Any, method: str) -> Result:
    method = choice("the method", method, ("bahadur_rao", "chernoff", "exact"))
    d = process._derive("sum_tail", n=n, a=a, method=method)
    n, a = length_and_level(d, is_count=isinstance(process, MarkovChain), is_exact=method != "bahadur_rao")
    label = exceeds("S_n", n * a, strictly=False)
    if method == "exact":
        state_inversion(d)
        value = _exact_chain(d, process, n, a) if isinstance(process, MarkovChain) else _exact_flow(d, process, n, a)
        return d.result(label, value, title="Exact tail of the sum")
    require_light_tail(d, process._cumulant, "the input", "method='exact' covers heavy tails")
    saddle = saddle_above_mean(d, process, a)
    if method == "chernoff":
        return d.result(label, _chernoff(d, process, saddle, n), title="Chernoff bound", relation="<=")
    lattice = _chain_lattice(process, d.facts) if isinstance(process, MarkovChain) else None
    lattice = Lattice(sp.S.One, sp.S.Zero) if isinstance(process, MAP) else lattice
    value = _prefactor(d, process, saddle) * bahadur_rao(d, saddle, n, lattice)
    return d.result(label, value, title="Exact asymptote of the sum", relation="~", limit=n)


def _prefactor(d: Derivation, process: Any, saddle: Saddle) -> sp.Expr:
    """The weight (π·r)(l·1)/(l·r) of the top eigenvalue: its derivative in the direction of the matrix 1π."""
    kernel, start = process._kernel, sp.Matrix([list(process._stationary)])
    if kernel.rows == 2:
        top = top_eigenvalue(kernel, process._cumulant.within(d.facts))
        weight = (top - kernel.trace() + sum(start * kernel)) / (2 * top - kernel.trace())
    else:
        weight = Perron(kernel, sp.ones(kernel.rows, 1) * start) if kernel.rows > 1 else sp.S.One
    value = saddle.value_of(weight)
    kappa = d.name_if_long("kappa", value, "the weight of the top eigenvalue, from a stationary start")
    d.step(
        "The top eigenvalue dominates the transform of the sum. Its weight is {rule}, with the stationary law and the "
        "left and right eigenvectors at the saddle point. It multiplies the formula for independent terms.",
        Equation(kappa if kappa in d.names.definitions else letter("kappa"), value),
        rule="(π·r)(l·1)/(l·r)",
        source=DE_TURCK_MANDJES.at("Appendix"),
    )
    return kappa


def _chernoff(d: Derivation, process: Any, saddle: Saddle, n: sp.Expr) -> sp.Expr:
    """exp(-n I) alone is no bound here, since the transform at a finite n may exceed exp(n Λ)."""
    d.step(
        "Apply Markov's inequality at the saddle point, with the transform {transform} at this finite length.",
        transform=expectation(sp.exp(letter("eta") * letter("S_n"))),
    )
    kernel, ones = process._kernel.xreplace({THETA: saddle.point}), [1] * process._kernel.rows
    if isinstance(process, MarkovChain):
        return MatrixPower(process._stationary, kernel, ones, n) * sp.exp(-n * saddle.level * saddle.point)
    return MatrixExponential(process._stationary, n * kernel, ones) * sp.exp(-n * saddle.level * saddle.point)


def _chain_lattice(chain: MarkovChain, facts: Facts) -> Lattice | None:
    """The lattice of the sum. Refuses a chain whose cycles put it on a lattice that depends on the end states."""
    lattices = [law._lattice for law in chain._laws]
    lattice, matrix = union_lattice(lattices, facts), chain._transitions
    if all(matrix[i, i] != 0 for i in range(matrix.rows)):
        return lattice
    gains = [own.offset if own else sp.S.Zero for own in lattices]
    paths, pending = {0: (0, sp.S.Zero)}, [0]
    loops = []  # The length and the gain by which each transition closes a loop with a spanning tree.
    while pending:
        i = pending.pop()
        for j in (j for j in range(matrix.rows) if matrix[i, j] != 0):
            length, gain = paths[i][0] + 1, paths[i][1] + gains[j]
            if j not in paths:
                paths[j] = (length, gain)
                pending.append(j)
            loops.append((length - paths[j][0], gain - paths[j][1]))
    period, drift = 0, sp.S.Zero
    for length, gain in loops:
        while length:  # Euclid's algorithm on the lengths, which carries the gains along.
            times = period // length
            period, drift, length, gain = length, gain, period - times * length, drift - times * gain
    if abs(period) != 1:
        raise HypothesisError(f"the chain has period {abs(period)}, so the constant oscillates; use method='exact'")
    if None in lattices:
        return None
    steps = [gain - length * period * drift for length, gain in loops] + [own.span for own in lattices if own]
    span = common_span(steps, facts)
    if (span is None) != (lattice is None) or (lattice and not is_zero(span - lattice.span)):
        raise HypothesisError("the lattice of the sum depends on the chain's first and last state; use method='exact'")
    return lattice


def _exact_chain(d: Derivation, chain: MarkovChain, n: sp.Expr, a: sp.Expr) -> sp.Expr:
    def power(part: Any) -> sp.Expr:
        weights = [part(law) for law in chain._laws]
        kernel = chain._transitions * sp.diag(*weights)
        return (
            MatrixPower(chain._stationary, kernel, [1] * kernel.rows, n) if any(w != 0 for w in weights) else sp.S.Zero
        )

    (low, high), steps = chain._support, [step for law in chain._laws for step in law._steps]
    inside = InverseTail.of(
        power(attrgetter("_complex_mgf")),
        THETA,
        chain._cumulant.domain,
        n * a,
        strictly=False,
        atoms=power(atomic_mgf),
        steps=steps,
    )
    if high != sp.oo and not all(law._known_lattice for law in chain._laws):
        d.require(sp.Ne(a, high), "the level must not be the largest value")
    return cases([(1, a <= low), (inside, a <= high), (0, True)], d.facts, simplify=False)


def _exact_flow(d: Derivation, process: Any, n: sp.Expr, a: sp.Expr) -> sp.Expr:
    start, rates, size = process._stationary, process._rates, process._generator.rows
    transform, domain = MatrixExponential(start, n * process._kernel, [1] * size), (-sp.oo, sp.oo)
    if isinstance(process, MAP):
        inside = InverseTail.of(transform, THETA, domain, n * a, strictly=False, atoms=transform, steps=[1])
        return cases([(1, a <= 0), (inside, True)], d.facts, simplify=False)
    # The atoms of a fluid are the paths that stay among states of one rate.
    staying = sp.Matrix(size, size, lambda i, j: process._generator[i, j] if rates[i] == rates[j] else 0)
    atoms = MatrixExponential(start, n * (staying + THETA * sp.diag(*rates)), [1] * size)
    steps = [n * rate for rate in rates]
    inside = InverseTail.of(transform, THETA, domain, n * a, strictly=False, atoms=atoms, steps=steps)
    low, high = d.facts.minimum(*rates), d.facts.maximum(*rates)
    at_top = MatrixExponential(start, n * staying, [attains(rate, high, d.facts) for rate in rates])
    return cases([(1, a <= low), (inside, a < high), (at_top, sp.Eq(a, high)), (0, True)], d.facts, simplify=False)
