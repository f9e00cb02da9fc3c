"""The exact tail of the number of jobs at a finite scale n."""

from typing import TYPE_CHECKING

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.matrices import stationary
from symq.calculus.nodes import Notation, as_basic
from symq.calculus.tidy import cases
from symq.numerics.inversion.matrices import OrderedExponential
from symq.numerics.inversion.node import InverseTail
from symq.results.derivation import Derivation
from symq.results.notation import expectation, letter
from symq.results.steps import Equation

if TYPE_CHECKING:
    from symq.models.modulated.model import ModulatedInfiniteServer


def exact_tail(model: "ModulatedInfiniteServer", d: Derivation, a: sp.Expr, t: sp.Expr, n: sp.Expr) -> sp.Expr:
    """P(M(t) >= n a), with the background chain in its stationary law at time 0."""
    age, z = sp.Dummy("u", real=True), sp.exp(THETA) - 1
    present = model._present(age, d.facts.on_interval(age, sp.S.Zero, t))
    start = stationary(model._generator, d.facts)
    parts = ([*start], n * model._generator, n * z, present, age, t)
    transform = OrderedExponential(*map(as_basic, parts))
    d.step(
        "Given the path of the chain, the arrivals that are still present have a Poisson law. Averaging over the paths "
        "from a stationary start gives a linear differential equation in the age {u}, with {y} all ones at age 0.",
        Equation(
            Notation("y'(#1)", "y'(#1)", age),
            Notation(
                "#1*(Q + (#2)*diag(lambda_i*P(B_i > #3)))*y(#3)",
                r"#1 \left(Q + \left(#2\right) \operatorname{diag}"
                r"\left(\lambda_i \, \mathbb{P}(B_i > #3)\right)\right) y(#3)",
                n,
                z,
                age,
            ),
        ),
        Equation(expectation(sp.exp(THETA * letter("M"))), Notation("pi*y(#1)", r"\pi \, y(#1)", t)),
        u=age,
        y=letter("y"),
    )
    for jobs, stays in model._survivors(t, d.facts):
        if jobs != 0:
            d.require(sp.Contains(n * jobs, sp.S.Integers), "the initial jobs of each type must be a whole number")
            transform *= (1 + z * stays) ** (n * jobs)
            d.step(
                "The initial jobs stay independently: each multiplies the transform by that of a Bernoulli variable."
            )
    d.step("Invert the transform numerically, by the trapezoidal rule over one period near its saddle point.")
    # A mixed Poisson law has no second peak within a period, so its samples are skipped as those of a sum are.
    inside = InverseTail.of(
        transform, THETA, (-sp.oo, sp.oo), n * a, strictly=False, atoms=transform, steps=[1], copies=sp.Max(n * a, 1)
    )
    return cases([(1, a <= 0), (inside, True)], d.facts, simplify=False)
