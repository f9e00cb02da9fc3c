"""The pre-factor of an overflow by several long periods at once: a Lauricella series, in ball arithmetic."""

from typing import Any

import sympy as sp
from flint import arb, arb_poly, ctx

from symq.calculus.nodes import Implicit
from symq.errors import HypothesisError
from symq.numerics import balls, program
from symq.numerics.ball_functions import NAN, Value, ball, is_defined
from symq.numerics.ball_quadrature import integral

_MOST_TERMS = 2**18
_MOST_SUMMED = 3000
_MOST_LISTED = 4


class Lauricella(Implicit):
    """The sum over m of c_m I_z(m, mu)/(mu)_m, for rows (alpha, q, n) and mu = sum of n alpha.

    c_m is the coefficient of s**m in the product over the rows of (sum over k of (alpha)_k (q s)**k)**n, and I is the
    regularised incomplete beta function. At z = 1 this is F_B(alpha; 1, ..., 1; mu; q), each row taken n times.
    """

    is_real = True
    is_positive = True

    def __new__(cls, rows: Any, z: Any = 1) -> Any:
        return sp.Expr.__new__(cls, sp.Tuple(*(sp.Tuple(*row) for row in rows)), sp.S(z))

    def _eval_derivative(self, parameter: sp.Symbol) -> sp.Expr:
        raise HypothesisError(f"the pre-factor of three or more long periods has no derivative in {parameter} here")

    def _sympystr(self, printer: Any) -> str:
        rows, z = self.args
        return f"Lauricella({printer._print(rows)}{'' if z == 1 else ', ' + printer._print(z)})"

    def _latex(self, printer: Any) -> str:
        rows, z = self.args

        def listed(column: int) -> str:
            shown = [(printer._print(row[column]), row[2]) for row in rows]
            if sum(n for _, n in shown) <= _MOST_LISTED:
                return ", ".join(entry for entry, n in shown for _ in range(n))
            entries = [entry if n == 1 else rf"\left[{entry}\right]_{{{n}}}" for entry, n in shown]
            return ", ".join(entries if len(entries) <= 6 else [*entries[:2], r"\dots", entries[-1]])

        name = "F_B" if z == 1 else rf"F_B^{{\left[{printer._print(z)}\right]}}"
        total = printer._print(sp.Add(*(alpha * n for alpha, _, n in rows)))
        return rf"{name}\!\left({listed(0)};\, 1;\, {total};\, {listed(1)}\right)"


def lauricella(rows: list[list[Value]], z: Value) -> Value:
    """Each term is at most max(q) times the one before, which bounds what is left out."""
    if not all(is_defined(value) for row in rows for value in (*row, z)):
        return NAN
    mu, largest = sum(ball(alpha) * n for alpha, _, n in rows), max(ball(q).upper() for _, q, _ in rows)
    if not z * largest < 1:
        return NAN
    length, goal = 32, arb(2) ** (12 - ctx.prec)
    while True:
        terms = _terms(rows, mu, largest, length)
        if z != 1:
            terms = [term * weight for term, weight in zip(terms, _beta_weights(ball(z), mu, length), strict=True)]
        ratio = largest * min(arb(1), (z * (1 + mu / (length - 1))).upper())
        rest = (terms[-1] * ratio / (1 - ratio)).abs_upper() if ratio < 1 else arb("inf")
        if rest < goal or length >= _MOST_TERMS:
            return sum(terms) + arb(0, rest)
        needed = float((rest / goal).log() / -arb(ratio).log()) if ratio < 1 else length
        if z == 1 and needed > _MOST_SUMMED:
            return _near_critical(rows, mu, largest)
        length = min(length + min(int(needed) + 8, 7 * length), _MOST_TERMS)


def _near_critical(rows: list[list[Value]], mu: arb, largest: arb) -> arb:
    """Far out, one period has all but a few powers of each term, and those terms add up to one beta integral.

    Any other part of a term can be split into two that both lie beyond `head`, in one of 2 ways per period.
    """
    head, members = _head(rows, 3 * ctx.prec), sum(int(n) for _, _, n in rows)
    total = sum(_terms(rows, mu, largest, 3 * head)) + arb(0, 2 * members * arb(4) ** -head / (1 - largest))
    for k, (alpha, q, n) in enumerate(rows):
        others = _product([*rows[:k], [alpha, q, n - 1], *rows[k + 1 :]], head, head)
        total += n * _far_terms(ball(alpha), mu - alpha, ball(q), others, 3 * head)
    return total


def _far_terms(alpha: arb, beta: arb, q: arb, others: arb_poly, start: int) -> arb:
    """The terms from `start` on, as a mean over the share u of the other periods."""
    weights = arb_poly([others[j] / beta.rising(j) for j in range(others.length())])

    def integrand(u: arb) -> arb:
        own = q * (1 - u)
        if not own > 0:
            return arb(0)
        return u ** (beta - 1) * (1 - u) ** (alpha - 1) * own**start * weights(u / own) / (1 - own)

    return integral(integrand, arb(0), arb(1)) * (alpha + beta).gamma() / (alpha.gamma() * beta.gamma())


def _head(rows: list[list[Value]], length: int) -> int:
    return (ctx.prec + sum(int(n) for _, _, n in rows).bit_length() + length.bit_length()) // 2 + 1


def _product(rows: list[list[Value]], head: int, length: int) -> arb_poly:
    product = arb_poly([1])
    for alpha, q, n in rows:
        coefficients, shape, ratio = [arb(1)], ball(alpha), ball(q)
        for k in range(length - 1):
            coefficients.append(coefficients[-1] * (shape + k) * ratio)
        base, power = arb_poly(coefficients), int(n)
        while power:
            if power % 2:
                product = _times(product, base, head, length)
            if power := power // 2:
                base = _times(base, base, head, length)
    return product


def _terms(rows: list[list[Value]], mu: arb, largest: arb, length: int) -> list[arb]:
    members, head = sum(int(n) for _, _, n in rows), _head(rows, length)
    product = _product(rows, head, length)
    terms, rising, dropped = [], arb(1), arb(0, members * arb(4) ** -head)
    for m in range(length):
        terms.append(product[m] / rising + dropped)
        rising, dropped = rising * (mu + m), dropped * largest
    return terms


def _times(first: arb_poly, second: arb_poly, head: int, length: int) -> arb_poly:
    """The product, without the pairs of terms that both lie beyond `head`.

    They carry weights E D**j (1 - D)**k for a beta variable D, which add up to at most 4**-head in each degree.
    """
    near = first.truncate(head) * second + (first.right_shift(head) * second.truncate(head)).left_shift(head)
    return near.truncate(length)


def _beta_weights(z: arb, mu: arb, length: int) -> list[arb]:
    """I_z(m, mu) is the tail of a negative binomial law, so it is summed from the far end."""
    masses = [(1 - z) ** mu]
    for m in range(length - 1):
        masses.append(masses[-1] * z * (mu + m) / (m + 1))
    weights = [z.beta_lower(length, mu, regularized=True)]
    for mass in reversed(masses):
        weights.append(weights[-1] + mass)
    return weights[:0:-1]


program.TRANSLATORS[Lauricella] = lambda compiler, node: compiler.op("lauricella", node.args)
balls.OPERATIONS["lauricella"] = lambda run, op: lauricella(*map(run, op.args))
