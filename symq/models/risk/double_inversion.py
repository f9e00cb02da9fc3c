"""Ruin within a horizon, by two Bromwich integrals.

With the horizon as the unit of time, κ(s) = income s - count (1 - E exp(-s claim)). Putting δ = κ(z) in the integral
over δ removes the inverse function of κ, so both integrals need the claims' transform on one vertical line only. Their
Fourier series are windowed as in `numerics.laplace`, and the radius is an estimate likewise.
"""

from collections.abc import Callable
from itertools import accumulate

from flint import acb, arb, arb_mat, ctx

from symq.calculus.budget import check_deadline
from symq.calculus.nodes import Notation
from symq.errors import EvaluationError
from symq.models.risk.nodes import FiniteRuin
from symq.numerics import balls, program
from symq.numerics.ball_functions import NAN, Value, ball, is_defined
from symq.numerics.evaluate import precision
from symq.numerics.extrapolation import at_infinite_length
from symq.numerics.laplace import samples_on_line
from symq.numerics.program import Body, Op, Program

_MOST_TERMS = 720
_TERMS_PER_RIPPLE = 10
_EXTRAPOLATION = 12
_MOST_BITS, _GUARD_BITS = 400, 64
_SPARE_BITS, _LEAST_SHORTFALL = 16, 16
"""Together they are what the evaluator adds to the bits that it wants."""
_APART = 1.0314
"""Keeps the two lines from coinciding, where the integrand reads 0/0."""


class RuinByInversion(FiniteRuin):
    """(E exp(-s B), s, E B exp(-s B), the surplus, the premiums, the mean number of claims, numbers of ripples)."""

    def _shown(self) -> Notation:
        transform, s, _, u, income, count, _ = self.args
        latex = r"\mathcal{L}^{-1}_{#2, \delta}\!\left[\Psi;\ \kappa(#2) = #1\right]\!\left(#3, 1\right)"
        return Notation(
            "InverseLaplace(Psi, kappa(#2) = #1, (#3, 1))", latex, income * s - count * (1 - transform), s, u
        )


def _translate(compiler: Program, node: RuinByInversion) -> Op:
    transform, s, slope, *others = node.args
    return compiler.op("ruin_by_inversion", others, compiler.body(s, [transform, slope]))


def _evaluate(run: balls.Run, op: Op) -> Value:
    wanted = ctx.prec - _SPARE_BITS
    if wanted > _MOST_BITS:
        raise EvaluationError("the double inversion does not reach so many digits here; ask for fewer")
    # Aliasing falls like exp(-2 damping), and rounding grows like exp(2 damping).
    with precision(2 * wanted + _GUARD_BITS):
        *values, periods = (run(arg) for arg in op.args)
        if not all(map(is_defined, values)):
            return NAN
        ripples = max((float(number) for number in periods if is_defined(number)), default=0.0)
        value = _inverted(run, op.data, [*map(ball, values)], ripples, wanted)
    # A ball that shrinks around 0 would be taken for an exact 0.
    return arb(0, 2**64) if value.contains(0) else value


def _inverted(run: balls.Run, body: Body, model: list[arb], ripples: float, wanted: int) -> arb:
    u, income, count = model
    transform, damping, bits = run.functions(body)[0], wanted * arb.const_log2() / 2, 3 * wanted // 2
    start = _last_zero(lambda z: income * z - count * (1 - transform(z)), count / income, 1 / income)
    lines = [((_APART * damping / u).mid(), arb.pi() / u), ((start + damping / income).mid(), arb.pi() / income)]
    terms = max(3 * bits // 2, int(_TERMS_PER_RIPPLE * ripples))
    if terms > 2 * _MOST_TERMS:
        raise EvaluationError("the claims are too nearly constant for a double inversion over so long a horizon")
    samples: list[list[acb]] = [[], [], []]
    aliasing = 16 * (-2 * damping).exp()
    while True:
        for found, output, line in zip(samples, (0, 0, 1), (lines[0], lines[1], lines[1]), strict=True):
            found += samples_on_line(run, body, body.outputs[output], *line, len(found), terms)
        is_last = terms >= _MOST_TERMS
        steps = range(_EXTRAPOLATION + 1) if is_last else (0, _EXTRAPOLATION // 3, 2 * _EXTRAPOLATION // 3)
        lengths = [terms - terms * step // (2 * _EXTRAPOLATION) for step in steps]
        sums = _sums(samples, lines, (u, income, count), [_window(length, terms, bits) for length in lengths])
        best, error = sums[0], 4 * max(abs(sums[0].mid() - other.mid()).upper() for other in sums)
        if not best.is_finite() or error <= 16 * max(aliasing, best.rad()):
            return best + arb(0, error + aliasing)
        if is_last:
            break
        terms = 2 * terms if 4 * terms < _MOST_TERMS else _MOST_TERMS
    # At a kink the windowed sums have an expansion in one over their length.
    limit = at_infinite_length(lengths, sums)
    others = (at_infinite_length(lengths[:k], sums[:k]) for k in (-1, -2))
    gap = 4 * max(abs(limit.mid() - other.mid()).upper() for other in others)
    value = (limit + arb(0, gap) if gap < error else best + arb(0, error)) + arb(0, aliasing)
    if min(gap, error) > aliasing and value.rel_accuracy_bits() < wanted - _LEAST_SHORTFALL:
        raise EvaluationError(
            f"the inversion establishes only {max(int(value.rel_accuracy_bits() / 3.322) - 2, 0)} digits at these "
            "numbers: the law of the claims has kinks too near them"
        )
    return value


def _last_zero(kappa: Callable[[arb], Value], high: arb, tolerance: arb) -> arb:
    """Just above the largest zero of κ, which is 0 if there is a profit."""
    low = arb(0)
    while high - low > tolerance:
        middle = ((low + high) / 2).mid()
        low, high = (low, middle) if acb(kappa(middle)).real > 0 else (middle, high)
    return high.mid()


def _sums(
    samples: list[list[acb]], lines: list[tuple[arb, arb]], model: tuple[arb, ...], windows: list[list[arb]]
) -> list[arb]:
    """The double series of (1/κ(z) + (z - s)/(z (κ(s) - κ(z))))/s under each window.

    Of s and its conjugate only one is needed, but both of z.
    """
    u, income, count = model
    on_s, on_z, slopes = samples
    s, z = ([acb(real, k * spacing) for k in range(len(on_s))] for real, spacing in lines)
    at_z = [income * point - count * (1 - b) for point, b in zip(z, on_z, strict=True)]
    # The factor exp(income z) of exp(κ(z)) is that of the inversion itself.
    weights = [(count * (b - 1)).exp() * (income - count * slope) for b, slope in zip(on_z, slopes, strict=True)]
    upper = [(weight, weight / point, kappa) for weight, point, kappa in zip(weights, z, at_z, strict=True)]
    columns = [(*parts, *(part.conjugate() for part in parts)) for parts in upper]
    plain = [2 * (weight / kappa).real for weight, _, kappa in upper]
    right, totals = arb_mat(windows).transpose(), [arb(0)] * len(windows)
    apart = (arb_mat([plain]) * right).entries()
    for j, (point, b) in enumerate(zip(s, on_s, strict=True)):
        check_deadline()
        kappa, inverse = income * point - count * (1 - b), 1 / point
        row = [
            ((w * inverse - v) / (kappa - pole) + (w_bar * inverse - v_bar) / (kappa - pole_bar)).real
            for w, v, pole, w_bar, v_bar, pole_bar in columns
        ]
        for i, part in enumerate((arb_mat([row]) * right).entries()):
            totals[i] += windows[i][j] * (part + inverse.real * apart[i])
    scale = (lines[0][0] * u + lines[1][0] * income).exp() / (2 * u * income)
    return [total * scale for total in totals]


def _window(length: int, terms: int, bits: int) -> list[arb]:
    """Alternating weights that fall from 1 to 0 as the tail of a Gaussian does. The first term counts half."""
    steepness = bits * arb.const_log2()
    bell = [(-steepness * (arb(2 * k + 1) / length - 1) ** 2).exp().mid() for k in range(length)]
    tails = list(accumulate(bell))[::-1]
    return [(-1) ** k * tail / tails[0] / (1 if k else 2) for k, tail in enumerate(tails)] + [arb(0)] * (terms - length)


program.TRANSLATORS[RuinByInversion] = _translate
balls.OPERATIONS["ruin_by_inversion"] = _evaluate
