"""The node for a tail probability that is known through its transform."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp
from flint import acb, acb_poly, arb, ctx, fmpq

from symq.calculus.nodes import Implicit, subexpressions, terms_in
from symq.calculus.piecewise import switches
from symq.errors import EvaluationError
from symq.numerics.ball_functions import NAN, Value, ball, is_defined, is_infinite
from symq.numerics.balls import OPERATIONS, Run
from symq.numerics.evaluate import precision
from symq.numerics.inversion.fourier import FourierIntegral
from symq.numerics.inversion.tails import Problem, magnitude, tail
from symq.numerics.program import TRANSLATORS, Body, Op, Program
from symq.numerics.slopes import Slope

_GUARD_BITS = 64
_EVALUATOR_GUARD_BITS = 30
_MOST_SAMPLES = 60_000
_MOST_SAMPLES_OF_INTEGRALS = 16_000


class InverseTail(Implicit):
    """P(X > level), or P(X >= level), for the X whose transform E exp(θX) is given on low < θ < high."""

    can_be_integrated = False
    is_real = True

    @classmethod
    def of(
        cls,
        transform: sp.Expr,
        variable: sp.Symbol,
        domain: tuple[Any, Any],
        level: Any,
        *,
        strictly: bool = True,
        atoms: Any = 0,
        steps: Sequence[Any] = (),
        copies: Any = 1,
    ) -> "InverseTail":
        """The level must lie strictly inside the range of X, and the formulas must hold for complex θ too.

        `atoms` is the part of the transform that the atoms of X give, and each of them is a sum of whole multiples of
        `steps`. X is a sum of `copies` independent, equal terms; a compound Poisson law gives its mean number of jumps.
        """
        own = sp.Dummy(variable.name, real=True)
        transform, atoms = (sp.S(part).xreplace({variable: own}) for part in (transform, atoms))
        return cls(*map(sp.S, (transform, atoms, own, *domain, level, int(strictly), copies)), sp.Tuple(*steps))

    @property
    def bound_symbols(self) -> list[sp.Symbol]:
        return [self.args[2]]

    @property
    def free_symbols(self) -> set[sp.Basic]:
        return set().union(*(arg.free_symbols for arg in self.args)) - {self.args[2]}

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> sp.Expr | None:
        return self if old == self.args[2] else None

    def _eval_derivative(self, parameter: sp.Symbol) -> sp.Expr:
        return Slope.at(self, parameter, parameter)

    def _sympystr(self, printer: Any) -> str:
        transform, variable, level = (printer._print(self.args[k]) for k in (0, 2, 5))
        return f"InverseTail({transform}, {variable}, X {'>' if self.args[6] else '>='} {level})"

    def _latex(self, printer: Any) -> str:
        transform, variable, level = (printer._print(self.args[k]) for k in (0, 2, 5))
        relation = ">" if self.args[6] else r"\ge"
        law = rf"\mathbb{{E}}\,e^{{{variable} X}} = {transform}"
        return rf"\mathbb{{P}}\left(X {relation} {level};\ {law}\right)"


class _Wave(Implicit):
    """An integral or a sum of weight(s) exp(rate θ s). The arguments are that node, the weight and the rate."""


@dataclass(eq=False, slots=True)
class _Transforms(Body):
    """The outputs are the transform, its atomic part, the waves, and then each power's base and exponent."""

    waves: int = 0


def _translate(program: Program, node: InverseTail) -> Op:
    transform, atoms, variable, *others = node.args
    parts = [_with_waves(part, variable) for part in (transform, atoms)]
    found = list(subexpressions(*parts))
    waves = [part for part in found if isinstance(part, _Wave)]
    inner = set(subexpressions(*waves))
    powers = [p for p in found if p.is_Pow and p not in inner and not p.exp.is_integer and p.base.has(variable)]
    body = program.body(variable, [*parts, *waves, *(side for power in powers for side in power.args)])
    return program.op("inverse_tail", others, _Transforms(body.variable, body.outputs, body.fixed, waves=len(waves)))


def _translate_wave(program: Program, node: _Wave) -> Op:
    whole, weight, rate = node.args
    ((variable, low, high),) = whole.limits
    kind = "wave_sum" if isinstance(whole, sp.Sum) else "wave_integral"
    return program.op(kind, (whole, rate, low, high), program.body(variable, [weight]))


def _with_waves(expr: sp.Expr, theta: sp.Symbol) -> sp.Expr:
    """The expression with its integrals and sums taken apart into waves, where they allow it."""

    def separated(node: sp.Integral | sp.Sum) -> sp.Expr:
        (s, low, _), *outer = node.limits
        if outer or low.is_infinite or switches(node.function, s) or node.function.has(sp.floor, sp.ceiling):
            return node
        weights: dict[tuple[sp.Expr, sp.Expr], sp.Expr] = {}
        for term in terms_in(node.function, theta):
            growths = [f.exp for f in sp.Mul.make_args(term) if isinstance(f, sp.exp) and f.has(theta)]
            exponent = sp.expand(sp.Add(*growths))
            rate = exponent.diff(theta).diff(s)
            rest = sp.Mul(*(f for f in sp.Mul.make_args(term) if not (isinstance(f, sp.exp) and f.has(theta))))
            constant, varying = sp.expand(exponent - rate * theta * s).as_independent(s, as_Add=True)
            factor, weight = rest.as_independent(s, as_Add=False)
            if rate.has(theta, s) or weight.has(theta) or varying.has(theta):
                return node
            key = (weight * sp.exp(varying), rate)
            weights[key] = weights.get(key, 0) + factor * sp.exp(constant)
        wholes = {(w, r): node.func(w * sp.exp(r * theta * s), *node.limits) for w, r in weights}
        return sp.Add(*(f * (_Wave(wholes[key], *key) if key[1] else wholes[key]) for key, f in weights.items()))

    nodes = [node for node in subexpressions(expr) if isinstance(node, sp.Integral | sp.Sum) and node.has(theta)]
    return expr.xreplace({node: separated(node) for node in nodes})


class _Compiled:
    """One output of the body, as a `Transform`."""

    def __init__(self, run: Run, body: _Transforms, output: Op) -> None:
        self._fixed, self._variable, self._output = {op: run(op) for op in body.fixed}, body.variable, output
        is_whole, rest = output is body.outputs[0], body.outputs[2 + body.waves :]
        self._waves = [wave for wave in body.outputs[2 : 2 + body.waves] if _uses(output, wave)]
        self._powers = list(zip(rest[::2], rest[1::2], strict=True)) if is_whole else []

    def __call__(self, theta: Value) -> Value:
        return Run({**self._fixed, self._variable: theta})(self._output)

    def on_line(self, abscissa: arb) -> Callable[[acb], Value]:
        start = Run({**self._fixed, self._variable: abscissa})
        waves = {wave: _wave_on_line(start, wave, abscissa) for wave in self._waves}
        bases = {base: acb(1) for base, exponent in self._powers if not _is_whole(start(exponent))}

        def function(theta: acb) -> Value:
            run = Run({**self._fixed, self._variable: theta, **{op: wave(theta.imag) for op, wave in waves.items()}})
            for base, before in bases.items():
                bases[base] = now = acb(run(base))
                if before.real < 0 and now.real < 0 and before.imag * now.imag < 0:
                    raise EvaluationError(
                        "a power in the transform crosses its branch cut; write it as a product of powers"
                    )
            return acb(run(self._output))

        return function


def _uses(op: Op, part: Op) -> bool:
    return op is part or any(_uses(arg, part) for arg in op.args if arg.bound)


def _is_whole(value: Value) -> bool:
    return type(value) is fmpq and value.q == 1


def _wave_on_line(run: Run, op: Op, abscissa: arb) -> Callable[[arb], acb]:
    (weight,), (rate, low, high) = run.functions(op.data), (run(arg) for arg in op.args[1:])

    def tilted(s: Value) -> Value:
        return weight(s) * (abscissa * rate * s).exp()

    if op.kind == "wave_integral":
        integral = FourierIntegral(tilted, low, high)
        return lambda frequency: integral(frequency * rate)
    terms: list[arb] = []
    least = abs(ball(run(op))) / 2**ctx.prec
    while low + len(terms) <= high if not is_infinite(high) else len(terms) < 16 or not abs(sum(terms[-8:])) < least:
        terms.append(tilted(low + len(terms)))
        if len(terms) > _MOST_SAMPLES:
            raise EvaluationError("a sum in the transform has too many terms to be inverted")
    polynomial, bits = acb_poly(terms), ctx.prec + len(terms)  # A complex ball widens with each turn.

    def total(frequency: arb) -> acb:
        with precision(bits):
            phase = acb(0, (frequency * rate).mid())
            return polynomial(phase.exp()) * (phase * low).exp()

    return total


def _evaluate(outer: Run, op: Op) -> Value:
    body, wanted = op.data, ctx.prec - _EVALUATOR_GUARD_BITS
    if not all(is_defined(outer(arg)) for arg in op.args[:-1]):
        return NAN
    with precision(ctx.prec + _GUARD_BITS + magnitude(outer(op.args[2]))):
        run = Run({key: value for key, value in outer.values.items() if not _can_be_refined(outer, key)})
        low, high, level, strictly, copies, steps = (run(arg) for arg in op.args)
        whole, atoms = body.outputs[:2]
        transform = _Compiled(run, body, whole)
        has_none = atoms.kind == "constant" and atoms.data == 0
        atomic = None if has_none else transform if atoms is whole else _Compiled(run, body, atoms)
        most = _MOST_SAMPLES_OF_INTEGRALS if body.waves else _MOST_SAMPLES
        value, exhausted = tail(
            Problem(transform, atomic, steps, (low, high), level, strictly == 1, copies, most), wanted
        )
    # A higher precision would only run out of samples again. It is tried if this may be the second attempt already.
    if exhausted and 2 * value.rel_accuracy_bits() < wanted - _EVALUATOR_GUARD_BITS:
        raise EvaluationError(
            f"the inversion establishes only {max(int(value.rel_accuracy_bits() / 3.322) - 1, 0)} digits at these "
            "numbers: the distribution has kinks too near the level"
        )
    return value


def _can_be_refined(run: Run, op: Op) -> bool:
    """Whether a value can be computed again, with more digits, from others that the run holds."""
    parts = (*op.args, *(op.data.fixed if isinstance(op.data, Body) else ()))
    return op.kind == "constant" or (bool(parts) and all(part in run.values for part in parts))


TRANSLATORS[InverseTail] = _translate
TRANSLATORS[_Wave] = _translate_wave
OPERATIONS["inverse_tail"] = _evaluate
OPERATIONS["wave_integral"] = OPERATIONS["wave_sum"] = lambda run, op: run(op.args[0])
