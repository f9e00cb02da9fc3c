"""The wait by Spitzer's identity, where neither transform is rational."""

import math
from typing import Any

import sympy as sp

from symq.calculus import power_series as ps
from symq.calculus.convex import THETA
from symq.calculus.nodes import Notation, is_closed_form, subexpressions, substitute, terms_in
from symq.calculus.series import Expander
from symq.errors import HypothesisError
from symq.models.single_server.circle import LatticeMaximum
from symq.models.single_server.contour import OscillatingMaximum, SmoothMaximum
from symq.models.single_server.polynomial_steps import PolynomialMaximum
from symq.models.single_server.solved import Answer, Problem, SolvedTransform
from symq.results.derivation import Derivation
from symq.results.notation import applied, letter
from symq.results.sources import ASMUSSEN
from symq.results.steps import Equation

_U = sp.Dummy("u", dummy_index=2)
_KERNEL = r"\sum_{n \ge 1} \frac{1}{n}\,"


class _Walk(Problem):
    """(mgf of a step, decay rate, ...)."""

    def shown(self, question: str, *arguments: sp.Basic) -> sp.Basic:
        step = self.function.expr
        if question == "transform":
            latex = r"\exp\left(" + _KERNEL + r"\mathbb{E}\left[e^{(#2) S_n^+} - 1\right]\right)"
            return Notation("SpitzerTransform(#1, #2)", latex, step, *arguments)
        if question == "residue":
            latex = r"\lim_{\theta \uparrow #2} (#2 - \theta)\,\mathbb{E}\,e^{\theta \max_n S_n}"
            return Notation("SpitzerResidue(#1)", latex, step, self.args[1])
        terms = {0: r"\mathbb{P}(S_n > 0)", 1: r"\mathbb{E}[S_n^+]"}
        term = terms.get(int(arguments[0]), r"\mathbb{E}\left[(S_n^+)^{#2}\right]")
        return Notation("SpitzerSum(#1, #2)", rf"\left({_KERNEL}{term}\right)", step, *arguments)

    def series(self, expander: Expander) -> ps.Series:
        cumulants = ps.Series(0, lambda k: Answer(self, "spitzer_sum", k) / math.factorial(k) if k else sp.S.Zero)
        return ps.exponential(cumulants, expander.shorten)


class _OnLattice(_Walk):
    solver = LatticeMaximum


class _Smooth(_Walk):
    solver = SmoothMaximum


class _Oscillating(_Walk):
    solver = OscillatingMaximum


class _Polynomial(_Walk):
    solver = PolynomialMaximum


def by_spitzer(d: Derivation, step: sp.Expr, decay: sp.Expr, span: sp.Expr | None) -> tuple[sp.Expr, sp.Expr]:
    """E exp(THETA W) and P(W = 0), from the mgf of a step. Off a lattice the step has no atoms."""
    step, decay = sp.powsimp(step, combine="exp"), d.names.unfold(decay)
    function = sp.Lambda(_U, substitute(step, {THETA: _U}))
    if span is not None:
        problem: Any = _OnLattice(function, decay, span)
    elif not is_closed_form(step):
        raise HypothesisError(
            "where neither transform is rational, the law of the wait needs both in closed form; waiting_decay gives "
            'the decay rate, and waiting_tail(x, method="kingman") a bound'
        )
    else:
        problem = _on_line(function, step, decay)
    mgf = SolvedTransform(problem, "transform", THETA, decay, Answer(problem, "residue"))
    d.step(
        "Let {walk} be the walk whose steps have the moment generating function {phi}. Spitzer's identity gives the "
        "transform of its maximum, and each cumulant as a sum over n. Cauchy's formula turns these into Pollaczek's "
        "integrals of {logarithm}, on a line between 0 and the decay rate.",
        Equation(applied("varphi", letter("u")), substitute(step, {THETA: letter("u")})),
        walk=letter("S_n"),
        phi=applied("varphi", letter("u")),
        logarithm=sp.log(1 - applied("varphi", letter("u"))),
        source=ASMUSSEN.at("Chapter VIII"),
    )
    return mgf, sp.exp(-Answer(problem, "spitzer_sum", 0))


def _on_line(function: sp.Lambda, step: sp.Expr, decay: sp.Expr) -> _Walk:
    delay = _delay(step)
    if delay is not None:
        return _Smooth(function, decay, delay)
    terms = _polynomial_terms(step)
    return _Oscillating(function, decay) if terms is None else _Polynomial(function, decay, terms)


def _polynomial_terms(step: sp.Expr) -> list[tuple[sp.Expr, ...]] | None:
    """A row (c, b, k) for each term c exp(b THETA)/THETA**k, if there are no others."""
    rows: list[tuple[sp.Expr, ...]] = []
    for term in terms_in(sp.expand_multinomial(step), THETA):
        growth = sp.Mul(*(factor for factor in sp.Mul.make_args(term) if isinstance(factor, sp.exp)))
        rate = sp.Add(*(factor.exp.diff(THETA) for factor in sp.Mul.make_args(growth) if factor != 1))
        weight, power = (term / growth).as_coeff_exponent(THETA)
        if rate.has(THETA) or weight.has(THETA) or not (power.is_Integer and power < 0):
            return None
        rows.append((weight * growth.xreplace({THETA: 0}), rate, -power))
    return rows


def _delay(step: sp.Expr) -> sp.Expr | None:
    """The a for which step * exp(-a THETA) does not oscillate; None if there is none, or no contour may bend by it."""
    factors = sp.Mul.make_args(step)
    growths = [term for factor in factors if isinstance(factor, sp.exp) for term in terms_in(factor.exp, THETA)]
    if any(term.is_polynomial(THETA) and sp.degree(term, THETA) == 2 for term in growths):
        return sp.S.Zero  # A normal part damps every oscillation.
    delays = [term for term in growths if _is_linear(term)]
    rest = [*(factor for factor in factors if not isinstance(factor, sp.exp)), *(set(growths) - set(delays))]
    moving = [node for node in subexpressions(*rest) if THETA in node.free_symbols]
    if any(isinstance(node, sp.exp) and any(map(_is_linear, terms_in(node.exp, THETA))) for node in moving):
        return None
    if any(isinstance(node, sp.sinh | sp.cosh | sp.hyper | sp.besseli) for node in moving):
        return None
    delay = sp.Add(*delays).diff(THETA)
    is_singular_on_axis_only = all(
        node.is_Atom or node.is_Add or node.is_Mul or isinstance(node, sp.exp) or _is_plain_power(node)
        for node in moving
    )
    return delay if delay == 0 or is_singular_on_axis_only else None


def _is_linear(term: sp.Expr) -> bool:
    return term.has(THETA) and not term.diff(THETA).has(THETA)


def _is_plain_power(node: sp.Expr) -> bool:
    return bool(node.is_Pow) and not node.exp.has(THETA) and (_is_linear(node.base) or _is_linear(1 / node.base))
