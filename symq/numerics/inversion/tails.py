"""P(X > x) from E exp(θX).

The atoms lie on a lattice, where the inversion integral runs over one period and the trapezoidal rule is a finite sum.
What is left has a continuous distribution function. Its integral is cut off by smooth windows of growing length. They
converge exponentially if the distribution is smooth at x, and else in powers of the length, which are extrapolated.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from flint import acb, arb, ctx, fmpq

from symq.errors import EvaluationError
from symq.numerics.ball_functions import Value, ball, is_infinite
from symq.numerics.evaluate import precision
from symq.numerics.extrapolation import limit
from symq.numerics.inversion.contour import Contour, Profile
from symq.numerics.inversion.line import Line, Transform
from symq.numerics.work import METER

_SEARCH_BITS = 96
_MOST_SCOUTED = 2000
_COST_OF_A_WEIGHT = 5
_HORIZON = 48
"""The frequencies that are always looked at, in units of 1/(standard deviation of one term)."""


@dataclass(frozen=True)
class Problem:
    """`atoms` is the transform of the atoms alone: None if there are none, and `transform` if there is nothing else."""

    transform: Transform
    atoms: Transform | None
    steps: Sequence[Value]
    domain: tuple[Value, Value]
    level: Value
    strictly: bool
    copies: Value
    most_samples: int


def tail(problem: Problem, bits: int) -> tuple[arb, bool]:
    """The probability, with `bits` of relative accuracy if possible; and whether the samples ran out first."""
    level = problem.level
    if problem.atoms is problem.transform:
        span = _span(problem.steps)
        level = (_first_point(level, span, problem.strictly) - fmpq(1, 2)) * span
    with precision(_SEARCH_BITS + magnitude(level) + magnitude(problem.copies)):
        side, profile = _rarer_side(problem, level)
        log_size = profile.height - 6 if side > 0 else arb(-3)
    for _ in range(8):
        log_error = (log_size - bits * math.log(2) - 3).mid()
        if side < 0 and profile.height < log_error:
            return arb(1, log_error.exp()), False
        with precision(_SEARCH_BITS + magnitude(level) + magnitude(problem.copies)):
            contour = profile.contour(log_error)
        if profile.height - log_error > ctx.prec * math.log(2):
            return arb(0, log_size.exp() * 1024), False  # The cancellation needs a higher precision.
        inversion = _Inversion(problem, side, side * level, contour, log_error)
        value = inversion.value() if side > 0 else 1 - inversion.value()
        if value.rel_accuracy_bits() >= bits or inversion.exhausted or not value.rad() < 16 * log_error.exp():
            break
        log_size = value.abs_lower().log() - 1 if value > 0 else log_error - 3
    return value, inversion.exhausted


def magnitude(value: Value) -> int:
    """The number of bits before the binary point."""
    return int(float((abs(ball(value)) + 1).log().mid()) / math.log(2)) + 1


def _rarer_side(problem: Problem, level: Value) -> tuple[int, Profile]:
    """The upper tail, unless the lower one is far smaller, or needs far fewer samples."""

    def profile(side: int) -> Profile:
        edge = problem.domain[1] if side > 0 else -problem.domain[0]
        start = (0.618034 * ball(problem.copies).sqrt() / (abs(ball(level)) if level != 0 else 1)).mid()
        return Profile(lambda x: ball(problem.transform(side * x)).log() - side * x * level, edge, start)

    has_left, has_right = problem.domain[0] < 0, problem.domain[1] > 0
    if not (has_left or has_right):
        raise EvaluationError("the transform is infinite on both sides of 0, so it cannot be inverted")
    upper = profile(1) if has_right else None
    if upper is not None and not (has_left and upper.height > -3):
        return 1, upper
    lower = profile(-1)
    if upper is None or lower.height < -3 or lower.contour(arb(-40)).period < upper.contour(arb(-40)).period / 2:
        return -1, lower
    return 1, upper


@dataclass
class _Samples:
    abscissa: arb
    step: arb
    next: int = 0
    kept: list[tuple[int, arb, arb]] = field(default_factory=list)
    """Each sample's number, with its terms in the integrals for the tail and for the density."""


class _Inversion:
    """P(side * X beyond level) on one contour."""

    def __init__(self, problem: Problem, side: int, level: Value, contour: Contour, log_error: arb) -> None:
        self._problem, self._level, self._period, self._log_error = problem, level, contour.period, log_error
        self._strictly, self._negligible = problem.strictly == (side > 0), log_error - 5
        self._whole = Line(problem.transform, side, level, contour, problem.copies)
        self._atoms = self._whole if problem.atoms is problem.transform else None
        if self._atoms is None and problem.atoms is not None:
            atoms = Line(problem.atoms, side, level, contour, problem.copies)
            self._atoms = atoms if atoms.log_height > self._negligible else None
        self._evaluations = 0
        self.exhausted = False

    def value(self) -> arb:
        total = arb(0, 3 * self._log_error.exp())
        if self._atoms is not None:
            total += self._over_lattice(self._atoms)
        return total if self._atoms is self._whole else total + self._over_line()

    def _over_lattice(self, line: Line) -> arb:
        if not any(step != 0 for step in self._problem.steps):  # One atom, at 0.
            counted = self._level < 0 or (self._level == 0 and not self._strictly)
            return (line(arb(0)) * (line.abscissa * self._level).exp()).real if counted else arb(0)
        span = _span(self._problem.steps)
        gap = _first_point(self._level, span, self._strictly) * span - self._level
        count = 2 * _whole_part(self._period / span / 2) + 3
        step, total, index = 2 * arb.pi() / (count * span), arb(0), 0
        while 2 * index < count:
            if self._spend():
                raise EvaluationError(f"the atoms lie on a lattice too fine to sum over: its span is {span}")
            theta, value = acb(line.abscissa, index * step), line(index * step)
            total += (2 if index else 1) * (value * (-theta * gap).exp() / -(-theta * span).expm1()).real
            index += 1 + _whole_part(line.quiet_for(value, self._negligible) / step)
        return total / count

    def _over_line(self) -> arb:
        step, growth = 2 * arb.pi() / self._period, arb(2) ** 0.25
        sharpness = (max(self._whole.log_height - self._log_error, arb(0)).mid() + 8).sqrt()
        samples = _Samples(self._whole.abscissa, step)
        # A law that is nearly on a lattice has further peaks. The first window must be long enough to see one.
        horizon = _HORIZON * ball(self._problem.copies).sqrt() / self._whole.deviation / step
        while not samples.next > horizon and len(samples.kept) < _MOST_SCOUTED and self._extend(samples):
            pass
        peaks = (16 / abs(ball(span)) / step for span in self._problem.steps if span != 0)
        length = max(arb(32), min(arb(samples.next), horizon.mid()), *(peak.mid() for peak in peaks))
        tails: list[arb] = []
        densities: list[arb] = []
        jumps: list[arb] = []
        best = arb(0, self._whole.log_height.exp())
        while True:
            while samples.next < length:
                if not self._extend(samples):
                    return best
            slope, tail_sum, density_sum = 2 * sharpness / length, arb(0), arb(0)
            METER.spend(_COST_OF_A_WEIGHT * len(samples.kept))
            for k, tail_term, density_term in samples.kept:
                weight = (slope * k - sharpness).erfc()
                tail_sum += weight * tail_term
                density_sum += weight * density_term
            tails.append(tail_sum / (2 * self._period))
            if densities:
                jumps.append((density_sum - densities[-1]) / (2 * length * (1 - 1 / growth)))
            densities.append(density_sum)
            if len(jumps) >= 3:
                # The mean of the high frequencies is what an atom at the level, or a kink too near it to be
                # resolved, leaves in doubt.
                estimate, error = limit(tails, 1 / growth, growth**-2)
                jump, jump_error = limit(jumps, growth**-2, growth**-2)
                error += abs(jump) + jump_error
                noise = 16 * tails[-1].rad()
                best = arb(estimate, (error + noise).upper())
                if error < 4 * self._log_error.exp() or error < 1024 * noise:
                    return best
            length *= growth

    def _extend(self, samples: _Samples) -> bool:
        """Take the next sample, if any are left to take."""
        if self._spend():
            return False
        value, quiet = self._continuous_part(samples.next * samples.step)
        if not value.is_finite():
            raise EvaluationError("the transform has no value on the line of inversion")
        if value.abs_upper() > self._negligible.exp():
            value *= 2 if samples.next else 1
            theta = acb(samples.abscissa, samples.next * samples.step)
            samples.kept.append((samples.next, (value / theta).real, value.real))
        samples.next += 1 + _whole_part(quiet / samples.step)
        return True

    def _continuous_part(self, frequency: arb) -> tuple[acb, arb]:
        value = self._whole(frequency)
        quiet = self._whole.quiet_for(value, self._negligible)
        if self._atoms is None:
            return value, quiet
        atoms = self._atoms(frequency)
        return value - atoms, min(quiet, self._atoms.quiet_for(atoms, self._negligible))

    def _spend(self) -> bool:
        self._evaluations += 1
        self.exhausted = self._evaluations > self._problem.most_samples
        return self.exhausted


def _whole_part(value: Value) -> int:
    return int(ball(value).mid().floor().unique_fmpz() or 0)


def _span(steps: Sequence[Value]) -> Value:
    """The largest number of which each step is a whole multiple."""
    first, *others = (abs(step) for step in steps if step != 0 and not is_infinite(step))
    span = fmpq(1)
    for other in others:
        ratio = other / first
        if type(ratio) is not fmpq:
            ratio = _as_fraction(ratio)
        span = fmpq((span.p * ratio.q).gcd(ratio.p * span.q), span.q * ratio.q)
    return span * first


def _as_fraction(ratio: arb) -> fmpq:
    for denominator in range(1, 1000):
        if (numerator := (ratio * denominator).unique_fmpz()) is not None:
            return fmpq(numerator, denominator)
    raise EvaluationError("the atoms lie on no common lattice, so the inversion cannot sum them")


def _first_point(level: Value, span: Value, strictly: bool) -> int:
    """The number of the first lattice point beyond the level. A ball that holds a lattice point is taken to be it."""
    ratio = level / span
    if type(ratio) is fmpq:
        return int(ratio.floor()) + 1 if strictly else int(ratio.ceil())
    whole = ratio.unique_fmpz()
    return _whole_part(ratio) + 1 if whole is None else int(whole) + strictly
