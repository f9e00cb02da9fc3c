"""The wait by Spitzer's identity, where neither transform is rational."""

import math
from typing import Any

import sympy as sp

from symq.calculus import power_series as ps
from symq.calculus.convex import THETA
from symq.calculus.nodes import Notation, subexpressions, substitute, terms_in
from symq.calculus.series import Expander
from symq.laws.engine.formal import mgf_of, moment_of
from symq.laws.law import Law
from symq.models.single_server.bounded_steps import BoundedMaximum
from symq.models.single_server.circle import LatticeMaximum
from symq.models.single_server.contour import OscillatingMaximum, SmoothMaximum
from symq.models.single_server.law import Wait
from symq.models.single_server.polynomial_steps import PolynomialMaximum
from symq.models.single_server.solved import Answer, Problem, SolvedTransform
from symq.models.single_server.strips import Function, LeftStrip, Strip
from symq.numerics.ball_functions import Value
from symq.results.derivation import Derivation
from symq.results.notation import applied, letter
from symq.results.sources import ASMUSSEN
from symq.results.steps import Equation

_U = sp.Dummy("u", dummy_index=2)
_HIGHEST_DEGREE = 400
_OSCILLATING = (sp.sinh, sp.cosh, sp.hyper, sp.besseli, sp.expint)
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

    def series(self, question: str, expander: Expander) -> ps.Series:
        cumulants = ps.Series(0, lambda k: Answer(self, "spitzer_sum", k) / math.factorial(k) if k else sp.S.Zero)
        return ps.exponential(cumulants, expander.shorten)


class _OnLattice(_Walk):
    """(mgf of a step, decay rate, span, reach). The last is the largest fall and rise in spans, or empty."""

    @staticmethod
    def solver(mgf: Function, decay: Value, span: Value, reach: list[Value]) -> Any:
        by_roots = BoundedMaximum.of(mgf, span, *map(int, reach)) if reach else None
        return by_roots or LatticeMaximum(mgf, decay, span)


class _OnLine(_Walk):
    """(mgf of a step, decay rate, delay, polynomial terms). The last two are empty where there are none."""

    @staticmethod
    def solver(mgf: Function, decay: Value, delay: list[Value], terms: list[list[Value]]) -> Any:
        strip = Strip(mgf, decay)
        return PolynomialMaximum(strip, terms) if terms else _on_contour(strip, delay)


class _WithHeavyRises(_Walk):
    """(mgf of a step, drift, mean fall, end of the fall's mgf, delay). Its "factor" is H of LeftStrip."""

    @staticmethod
    def solver(mgf: Function, drift: Value, mean_fall: Value, reach: Value, delay: list[Value]) -> Any:
        return _on_contour(LeftStrip(mgf, drift, mean_fall, reach), delay)

    def shown(self, question: str, *arguments: sp.Basic) -> sp.Basic:
        if question == "spitzer_sum" and arguments[0] != 0:
            return Notation("LadderCumulant(#1, #2)", r"(\log H)^{(#2)}(0)", self.function.expr, *arguments)
        return super().shown(question, *arguments)

    def series(self, question: str, expander: Expander) -> ps.Series:
        if question != "factor":
            raise expander.not_analytic("the transform of a heavy-tailed wait")
        return super().series(question, expander)


def _on_contour(strip: Strip, delay: list[Value]) -> Any:
    return SmoothMaximum(strip, *delay) if delay else OscillatingMaximum(strip)


def by_spitzer(d: Derivation, step: sp.Expr, decay: sp.Expr, span: sp.Expr | None, ends: list[sp.Expr]) -> Wait:
    """From a step's mgf, the root of its logarithm, and its largest fall and rise. Off a lattice it has no atoms."""
    function = _stated(d, step, "between 0 and the decay rate")
    if span is None:
        delay = _delay(step)
        problem: _Walk = _OnLine(function, decay, delay, [] if delay else _polynomial_terms(step))
    else:
        reach = [d.tidy(end / span) for end in ends]
        is_short = all(count.is_Integer for count in reach) and sum(reach) <= _HIGHEST_DEGREE
        problem = _OnLattice(function, decay, span, reach if is_short else [])
    mgf = SolvedTransform(problem, "transform", THETA, decay, Answer(problem, "residue"))
    return Wait(mgf, sp.exp(-Answer(problem, "spitzer_sum", 0)), span=span, edge=lambda _: decay)


def with_heavy_rises(d: Derivation, step: sp.Expr, rises: Law, falls: Law) -> Wait:
    """The moments come from the other factor, which is analytic at 0 since the falls are light."""
    function, drift = _stated(d, step, "just left of 0"), falls._mean - rises._mean
    problem = _WithHeavyRises(function, drift, falls._mean, falls._end_of_transform(d.facts), _delay(step))
    u, factor = letter("u"), SolvedTransform(problem, "factor", THETA, sp.oo, 0)
    d.step(
        "The rises are heavy, but the other factor {H} is analytic at 0. With the drift {m}, the transform is",
        Equation(applied("w", u), letter("m") * u * applied("H", u) / (1 - applied("varphi", u))),
        H=letter("H"),
        m=-letter("m"),
    )
    mgf = (moment_of(falls) - moment_of(rises)) * THETA * factor / (1 - mgf_of(rises) * mgf_of(falls, -THETA))
    whole = SolvedTransform(problem, "transform", THETA, sp.oo, 0)
    return Wait(mgf, sp.exp(-Answer(problem, "spitzer_sum", 0)), edge=lambda _: sp.S.Zero, reduced=whole)


def _stated(d: Derivation, step: sp.Expr, line: str) -> sp.Lambda:
    d.step(
        "Let {walk} be the walk whose steps have the moment generating function {phi}. Spitzer's identity gives the "
        "transform of its maximum as a sum over n. Cauchy's formula turns that into Pollaczek's integral of "
        "{logarithm}, on a line {line}.",
        Equation(applied("varphi", letter("u")), substitute(step, {THETA: letter("u")})),
        walk=letter("S_n"),
        phi=applied("varphi", letter("u")),
        logarithm=sp.log(1 - applied("varphi", letter("u"))),
        line=line,
        source=ASMUSSEN.at("Chapter VIII"),
    )
    return sp.Lambda(_U, substitute(step, {THETA: _U}))


def _polynomial_terms(step: sp.Expr) -> list[tuple[sp.Expr, ...]]:
    """A row (c, b, k) for each term c exp(b THETA)/THETA**k; none if there are others."""
    rows: list[tuple[sp.Expr, ...]] = []
    for term in terms_in(sp.expand_multinomial(step), THETA):
        growth = sp.Mul(*(factor for factor in sp.Mul.make_args(term) if isinstance(factor, sp.exp)))
        rate = sp.Add(*(factor.exp.diff(THETA) for factor in sp.Mul.make_args(growth) if factor != 1))
        weight, power = (term / growth).as_coeff_exponent(THETA)
        if rate.has(THETA) or weight.has(THETA) or not (power.is_Integer and power < 0):
            return []
        rows.append((weight * growth.xreplace({THETA: 0}), rate, -power))
    return rows


def _delay(step: sp.Expr) -> list[sp.Expr]:
    """The a for which step * exp(-a THETA) does not oscillate, if there is one and a contour may bend by it."""
    factors = sp.Mul.make_args(step)
    growths = [term for factor in factors if isinstance(factor, sp.exp) for term in terms_in(factor.exp, THETA)]
    if any(term.is_polynomial(THETA) and sp.degree(term, THETA) == 2 for term in growths):
        return [sp.S.Zero]  # A normal part damps every oscillation.
    integrals = [factor for factor in factors if isinstance(factor, sp.expint) and _is_linear(factor.args[1])]
    delays = [term for term in growths if _is_linear(term)]
    rest = [factor for factor in factors if not isinstance(factor, sp.exp) and factor not in integrals]
    moving = [node for node in subexpressions(*rest, *(set(growths) - set(delays))) if THETA in node.free_symbols]
    if any(isinstance(node, sp.exp) and any(map(_is_linear, terms_in(node.exp, THETA))) for node in moving):
        return []
    if any(isinstance(node, _OSCILLATING) for node in moving):
        return []
    delay = sp.Add(*delays, *(-integral.args[1] for integral in integrals)).diff(THETA)
    is_singular_on_axis_only = all(
        node.is_Atom or node.is_Add or node.is_Mul or isinstance(node, sp.exp) or _is_plain_power(node)
        for node in moving
    )
    return [delay] if delay == 0 or is_singular_on_axis_only else []


def _is_linear(term: sp.Expr) -> bool:
    return term.has(THETA) and not term.diff(THETA).has(THETA)


def _is_plain_power(node: sp.Expr) -> bool:
    return bool(node.is_Pow) and not node.exp.has(THETA) and (_is_linear(node.base) or _is_linear(1 / node.base))
