"""Spitzer's series of a random walk, from the transform of its steps."""

import math
from typing import Any

import sympy as sp
from flint import acb, arb, ctx

from symq.calculus.nodes import Binding
from symq.errors import EvaluationError
from symq.numerics import balls, program
from symq.numerics.ball_functions import Value, ball
from symq.numerics.ball_quadrature import integral
from symq.numerics.extrapolation import by_shanks
from symq.numerics.program import Op, Program

_MOST_DOUBLINGS = 10
_EXTRAPOLATED = 7
_NEAR_ZERO = 4
_SETTLED_PRECISION = 200


class SpitzerSeries(Binding):
    """The sum of P(S_n < 0)/n, for a walk whose steps have this moment generating function and a positive drift."""

    is_real = True

    def __new__(cls, mgf: Any, variable: sp.Symbol, drift: Any) -> Any:
        return sp.Expr.__new__(cls, sp.S(mgf), variable, sp.S(drift))

    def _eval_derivative(self, parameter: sp.Symbol) -> sp.Expr:
        raise EvaluationError("Spitzer's series cannot be differentiated")

    def _sympystr(self, printer: Any) -> str:
        return f"SpitzerSeries({', '.join(map(printer._print, self.args[:2]))})"

    def _latex(self, printer: Any) -> str:
        return r"\sum_{n \ge 1} \frac{\mathbb{P}(S_n > 0)}{n}"


def _translate(compiler: Program, node: SpitzerSeries) -> Op:
    mgf, variable, drift = node.args
    compiler.kinds.add("integral")
    return compiler.op("spitzer", (drift,), compiler.body(variable, [mgf]))


def _series(run: balls.Run, op: Op) -> Value:
    """Cauchy's formula for the Wiener–Hopf factor at 0: the integral of (arg(1 - mgf(it)) + atan(c/t))/(pi t)."""
    (mgf,), c = run.functions(op.data), 1 / ball(run(op.args[0]))

    def phase(t: Value) -> Value:
        return (1 - acb(mgf(acb(0, t)))).arg() / t

    # Near 0 the two phases cancel, and so does 1 - mgf: that part needs its constants at a higher precision.
    finer = _NEAR_ZERO * ctx.prec
    with ctx.workprec(finer):
        fresh = balls.Run({part: value for part, value in run.values.items() if part.kind in ("input", "variable")})
        (fine_mgf,), fine_c = fresh.functions(op.data), 1 / ball(fresh(op.args[0]))

    def both_phases(t: Value) -> Value:
        with ctx.workprec(finer):
            return ((1 - acb(fine_mgf(acb(0, t.mid())))).arg() + (fine_c / t.mid()).atan()) / t.mid()

    near = integral(both_phases, arb(0), c.mid())
    beyond = integral(lambda t: (c / t).atan() / t, c.mid(), math.inf)
    return (near + beyond + _oscillating(phase, c.mid())) / arb.pi()


def _oscillating(function: Any, low: arb) -> arb:
    """The integral from low to oo, of a function that may oscillate while it falls like a power.

    Smooth windows cut it into octaves. The share of an oscillating part then falls faster than any power from octave
    to octave, and the trapezoidal rule converges exponentially in each.
    """
    bits = 2 * ctx.prec // 5
    sharpness = arb(bits * math.log(2)).sqrt()

    def passed(t: arb, edge: arb) -> arb:
        """Rises from 0 at edge/2 to 1 at 2 edge."""
        return (sharpness * (edge / t).log() / arb.const_log2()).erfc() / 2

    edge = 2 * low
    total = integral(lambda t: function(t) * (1 - passed(t, edge)), low, 2 * edge)
    totals, limits = [total], []
    best, error = total, arb(1)
    for _ in range(bits):
        piece = _octave(lambda t, at=edge: function(t) * (passed(t, at) - passed(t, 2 * at)), edge, bits)
        if piece is None and ctx.prec > _SETTLED_PRECISION:
            raise EvaluationError("the transform oscillates too long for this many digits of Spitzer's series")
        if piece is None:
            break
        edge *= 2
        totals.append(totals[-1] + piece)
        limits.append(by_shanks(totals[-_EXTRAPOLATED:]))
        if len(totals) > 3:
            error, best = min(((_spread(sums), sums[-1]) for sums in (totals, limits)), key=lambda pair: pair[0])
            if error < arb(2) ** -bits:
                break
    return best + arb(0, error + totals[-1].rad() + arb(2) ** (4 - bits))


def _spread(sums: list[arb]) -> arb:
    return (2 * max(abs(sums[-1].mid() - earlier.mid()).upper() for earlier in sums[-3:-1])).upper()


def _octave(function: Any, edge: arb, bits: int) -> arb | None:
    """The integral from edge/2 to 4 edge, at whose ends the function vanishes; None if it oscillates too fast."""
    length, total, before = 3 * arb.const_log2(), arb(0), None
    for level in range(5, 5 + _MOST_DOUBLINGS):
        shares = (arb(j) / 2**level for j in range(1, 2**level, 1 if before is None else 2))
        points = (edge / 2 * (share * length).exp() for share in shares)
        total += sum(t * function(t) for t in points)
        value = total * length / 2**level
        if before is not None and (change := abs(value.mid() - before.mid())) < arb(2) ** -bits + value.rad():
            return value + arb(0, change.upper())
        before = value
    return None


program.TRANSLATORS[SpitzerSeries] = _translate
balls.OPERATIONS["spitzer"] = _series
