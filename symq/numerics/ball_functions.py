"""Arithmetic and special functions on values that are exact fractions, FLINT balls, or ±inf.

A value that does not exist is a ball of nan. It is no error until the answer needs it.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import mpmath
from flint import acb, arb, ctx, fmpq

from symq.errors import EvaluationError

Value = Any
NAN = arb("nan")
DIVERGES = arb("nan")
"""The value of a sum or an integral that is known to have none. It is told from NAN by identity."""
INF = math.inf

_MOST_EXACT_BITS = 40_000
_LARGE_SHAPE = 5_000
_NEARLY_NORMAL_SHAPE = 10**6
_MOST_GAMMA_TERMS = 400_000


def ball(value: Value) -> Value:
    return value if isinstance(value, arb | acb) else arb(value)


def is_defined(value: Value) -> bool:
    return not isinstance(value, arb | acb) or value.is_finite()


def is_infinite(value: Value) -> bool:
    return type(value) is float


def sign_of(value: Value) -> int:
    """1 or -1 where that is certain, else 0."""
    return 1 if value > 0 else -1 if value < 0 else 0


def magnitude(value: Value) -> int:
    """About the binary logarithm of the size."""
    mantissa, exponent = abs(ball(value)).mid().man_exp()
    return int(mantissa).bit_length() + int(exponent)


def widened(value: Value, error: Value) -> Value:
    margin = arb(0, ball(error).abs_upper())
    return value + acb(margin, margin) if isinstance(value, acb) else value + margin


def add(terms: list[Value]) -> Value:
    total = terms[0]
    for term in terms[1:]:
        if type(term) is float or type(total) is float:
            infinities = {term for term in terms if is_infinite(term)}
            return infinities.pop() if len(infinities) == 1 and all(map(is_defined, terms)) else NAN
        total = total + term
    return _bounded(total)


def multiply(factors: list[Value]) -> Value:
    total = factors[0]
    for factor in factors[1:]:
        if type(factor) is float or type(total) is float:
            sign = math.prod(map(sign_of, factors))
            return sign * INF if sign else NAN
        total = total * factor
    return _bounded(total)


def power(base: Value, exponent: Value) -> Value:
    if is_infinite(exponent):
        return exp(multiply([exponent, log(base)]))
    if is_infinite(base):
        return NAN if base < 0 and exponent > 0 else INF if exponent > 0 else fmpq(0) if exponent < 0 else NAN
    if type(exponent) is fmpq and exponent.q == 1:
        return _whole_power(base, int(exponent.p))
    if type(base) is fmpq and base in (0, 1):
        return base if base == 1 or exponent > 0 else NAN
    if type(base) is fmpq and type(exponent) is fmpq and exponent.q == 2 and base > 0:
        top, bottom = base.p.isqrt(), base.q.isqrt()
        if fmpq(top, bottom) ** 2 == base:
            return _whole_power(fmpq(top, bottom), int(exponent.p))
    base = ball(base)
    if type(base) is arb and base.contains(0) and base.is_finite() and exponent > 0:
        return arb(0, base.abs_upper() ** exponent)
    return base.sqrt() if type(exponent) is fmpq and exponent == fmpq(1, 2) else base ** ball(exponent)


def exp(x: Value) -> Value:
    if is_infinite(x):
        return INF if x > 0 else fmpq(0)
    return fmpq(1) if type(x) is fmpq and x == 0 else ball(x).exp()


def log(x: Value) -> Value:
    if is_infinite(x):
        return INF if x > 0 else NAN
    if type(x) is fmpq and x in (0, 1):
        return -INF if x == 0 else fmpq(0)
    return ball(x).log()


def to_mpmath(value: Value) -> Any:
    if isinstance(value, list):
        return [to_mpmath(entry) for entry in value]
    if isinstance(value, acb):
        return mpmath.mpc(to_mpmath(value.real), to_mpmath(value.imag))
    if is_infinite(value):
        return mpmath.mpf(value)
    mantissa, exponent = ball(value).mid().man_exp()
    return mpmath.mpf((int(mantissa), int(exponent)))


def from_mpmath(number: Any) -> Value:
    sign, mantissa, exponent, _ = number._mpf_
    return arb((int(-mantissa if sign else mantissa), int(exponent))) if mpmath.isfinite(number) else NAN


def through_mpmath(name: str, args: list[Value]) -> Value:
    """A function that FLINT lacks. Its error is estimated, by moving the arguments, not proved."""
    function = getattr(mpmath, name, None)
    if function is None or isinstance(function, type(mpmath.pi)):
        raise EvaluationError(f"cannot evaluate the function {name} numerically")
    if not all(isinstance(arg, list) or is_defined(arg) for arg in args):
        return NAN
    moved = [arg.upper() if isinstance(arg, arb) else arg for arg in args]
    try:
        with mpmath.workprec(ctx.prec):
            values = [mpmath.chop(function(*to_mpmath(point)), 0) for point in (args, moved)]
    except (ArithmeticError, ValueError, mpmath.libmp.NoConvergence):
        return NAN
    if any(mpmath.im(value) for value in values):
        return NAN
    value, other = (from_mpmath(mpmath.mpf(mpmath.re(v), prec=ctx.prec)) for v in values)
    return value + arb(0, (2 * abs(other - value) + abs(value) * arb((1, 8 - ctx.prec))).abs_upper())


def _bounded(value: Value) -> Value:
    return arb(value) if type(value) is fmpq and value.height_bits() > _MOST_EXACT_BITS else value


def _whole_power(base: Value, exponent: int) -> Value:
    if type(base) is fmpq:
        if base == 0 and exponent < 0:
            return NAN
        if base.height_bits() * abs(exponent) <= _MOST_EXACT_BITS:
            return base**exponent
    base = ball(base)
    if exponent > 0 and type(base) is arb and base.contains(0) and base.is_finite():
        return arb(0, base.abs_upper() ** exponent)
    return base**exponent


def _method(name: str, at_infinity: tuple[Value, Value] = (NAN, NAN)) -> Callable[[Value], Value]:
    return lambda x: at_infinity[x > 0] if is_infinite(x) else getattr(ball(x), name)()


def _log_gamma(x: Value) -> Value:
    """Arb loses every digit where the exponent of x is itself huge. Stirling's remainder is then below 1/x."""
    if type(x) is arb and x > arb((1, 2**40)):
        return (x - 0.5) * x.log() - x + (2 * arb.pi()).log() / 2 + arb(0, 1) / x
    return _method("lgamma", (NAN, INF))(x)


def _special(name: str, at_infinity: Value = NAN) -> Callable[..., Value]:
    """A function whose last argument is the point, and the others its parameters."""

    def function(*args: Value) -> Value:
        *parameters, point = args
        if is_infinite(point):
            return at_infinity if point > 0 else NAN
        point = acb(point) if any(type(parameter) is acb for parameter in parameters) else ball(point)
        return getattr(point, name)(*map(ball, parameters))

    return function


def _expint(order: Value, z: Value) -> Value:
    """Far from the real axis FLINT's series cancel. So use the centres, and estimate the radii's effect."""
    if type(z) is arb and type(order) is fmpq and z > 100 * (1 + abs(order)):  # A wide ball would take FLINT long.
        return z.mid().expint(arb(order)) * arb(0, 2 * z.rad()).exp()
    if type(z) is not acb or not (z.real >= 0 and abs(z) > 1 and is_defined(order)):
        return _special("expint", ZERO)(order, z)
    bits, order = ctx.prec, acb(order)
    for factor in (1, 2, 4, 8):
        with ctx.workprec(factor * bits + 16):
            value = z.mid().expint(order.mid())
        if value.rel_accuracy_bits() >= bits:
            break
    error = arb(0, (4 * abs(value) * (z.rad() * (2 + abs(order)) + order.rad())).abs_upper())
    return value + acb(error, error)


def _gamma(x: Value) -> Value:
    if type(x) is fmpq and x.q == 1 and 0 < x < 200:
        return fmpq(math.factorial(int(x.p) - 1))
    return _method("gamma", (NAN, INF))(x)


def _binomial(n: Value, k: Value) -> Value:
    return multiply([_gamma(n + 1), ball(k + 1).rgamma(), ball(n - k + 1).rgamma()])


def _floor(x: Value) -> Value:
    if is_infinite(x):
        return x
    whole = x.floor() if type(x) is fmpq else x.floor().unique_fmpz()
    return NAN if whole is None else fmpq(whole)


def _extreme(largest: bool) -> Callable[..., Value]:
    def function(*args: Value) -> Value:
        best = args[0]
        for other in args[1:]:
            if not (is_defined(best) and is_defined(other)):
                return NAN
            left, right = (best, other) if type(best) is type(other) else (ball(best), ball(other))
            if not (left >= right if largest else left <= right):
                decided = left < right if largest else left > right
                best = other if decided else left.union(right)
        return best

    return function


def _lambert(x: Value, branch: Value = 0) -> Value:
    return (INF if x > 0 else NAN) if is_infinite(x) else ball(x).lambertw(int(branch))


def _incomplete_gamma(shape: Value, x: Value, lower: bool) -> Value:
    """For a large shape FLINT is slow or loses all digits. Then take the smaller part, which has a simple series."""
    if is_infinite(x):
        return NAN if x < 0 else _gamma(shape) if lower else ZERO
    if acb in (type(shape), type(x)) or not (shape > max(_LARGE_SHAPE, 10 * ctx.prec) and x > 0):
        return _special("gamma_lower" if lower else "gamma_upper")(shape, x)
    shape, x = ball(shape), ball(x)
    is_below = x < shape
    if shape > _NEARLY_NORMAL_SHAPE and abs(x - shape) < shape / 100:
        part = _gamma_tail(shape, x, -1 if is_below else 1)
        return part if lower == is_below else _gamma(shape) - part
    term = total = 1 / (shape if is_below else x)
    for n in range(1, _MOST_GAMMA_TERMS):
        ratio = x / (shape + n) if is_below else (shape - n) / x
        term *= ratio
        total += term
        # The ratios fall, so a geometric series bounds the rest.
        if n % 16 == 0 and 0 < ratio < 1 and (rest := term / (1 - ratio)) < total / 2**ctx.prec:
            part = (total + rest * arb(0, 1)) * (shape * x.log() - x).exp()
            return part if lower == is_below else _gamma(shape) - part
    return NAN


def _gamma_tail(shape: arb, x: arb, side: int) -> arb:
    """The integral away from the peak, where the series is slow. Log-concavity bounds what is cut off."""
    tolerance = arb((1, -ctx.prec))
    with ctx.workprec(ctx.prec + 2 * magnitude(shape)):
        reach = (shape * ctx.prec).sqrt().mid() * 2
        start, order = x.mid(), shape.mid() - 1

        def relative(distance: Value, _: bool = False) -> Value:
            # log(1 + u) - u as a series, so that nothing cancels on a wide ball.
            u = side * distance / start
            return ((order - start) * u - order * u * u / 2 * (-u).hypgeom([1, 2], [3])).exp()

        part = acb.integral(relative, 0, reach, rel_tol=tolerance, abs_tol=tolerance, eval_limit=100 * ctx.prec).real
        rest = relative(reach) / abs(order / (start + side * reach) - 1)
        moved = 4 * x.rad() + 4 * shape.rad() * (1 + part)
        return widened(part, rest + moved) * ((shape - 1) * x.log() - x).exp()


def _erfc(x: Value) -> Value:
    """Far out, FLINT's bound on the radius's effect is useless. The slope of log erfc is below 3x there."""
    if type(x) is arb and x > 1000 and (drift := 3 * x.abs_upper() * x.rad()) < 0.5:
        return x.mid().erfc() * arb(1, (2 * drift).abs_upper())
    return _method("erfc", (2 * ONE, ZERO))(x)


def _polygamma(order: Value, x: Value) -> Value:
    value = acb(x).polygamma(acb(order))
    return value if type(x) is acb else value.real


def _hyper(upper: list[Value], lower: list[Value], x: Value) -> Value:
    if (len(upper), len(lower)) == (2, 1):
        return ball(x).hypgeom_2f1(*map(ball, upper), *map(ball, lower))
    return ball(x).hypgeom([*map(ball, upper)], [*map(ball, lower)])


def _sign(x: Value) -> Value:
    return fmpq(sign_of(x)) if sign_of(x) or type(x) is fmpq else arb(0, 1)


ONE, ZERO = fmpq(1), fmpq(0)

FUNCTIONS: dict[str, Callable[..., Value]] = {
    "exp": exp,
    "log": log,
    "Abs": abs,
    "sign": _sign,
    "Heaviside": lambda x: fmpq(int(x > 0)) if sign_of(x) else arb(0.5, 0.5) if is_defined(x) else NAN,
    "DiracDelta": lambda x, order=0: ZERO if sign_of(x) else NAN,
    "floor": _floor,
    "ceiling": lambda x: -_floor(-x),
    "Min": _extreme(largest=False),
    "Max": _extreme(largest=True),
    "gamma": _gamma,
    "factorial": lambda x: _gamma(add([x, ONE])),
    "binomial": _binomial,
    "beta": lambda a, b: multiply([_gamma(a), _gamma(b), ball(a + b).rgamma()]),
    "RisingFactorial": lambda x, n: ball(x).rising(ball(n)),
    "loggamma": _log_gamma,
    "polygamma": _polygamma,
    "LambertW": _lambert,
    "erf": _method("erf", (-ONE, ONE)),
    "erfc": _erfc,
    "tanh": _method("tanh", (-ONE, ONE)),
    "uppergamma": partial(_incomplete_gamma, lower=False),
    "lowergamma": partial(_incomplete_gamma, lower=True),
    "expint": _expint,
    "besseli": _special("bessel_i"),
    "besselj": _special("bessel_j"),
    "besselk": _special("bessel_k", ZERO),
    "polylog": _special("polylog"),
    "betainc": lambda a, b, low, high: _special("beta_lower")(a, b, high) - _special("beta_lower")(a, b, low),
    "betainc_regularized": lambda a, b, low, high: (
        ball(high).beta_lower(a, b, regularized=True) - ball(low).beta_lower(a, b, regularized=True)
    ),
    "hyper": _hyper,
    "re": lambda x: x.real if type(x) is acb else x,
    "im": lambda x: x.imag if type(x) is acb else ZERO,
    "Ei": _method("ei"),
    **{name: _method(name) for name in ("sin", "cos", "tan", "cot", "sec", "csc", "asin", "acos", "atan")},
    **{name: _method(name) for name in ("sinh", "cosh", "coth", "sech", "csch", "asinh", "acosh", "atanh")},
    **{name: _method(name) for name in ("erfi", "erfinv", "erfcinv")},
}
