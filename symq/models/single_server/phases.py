"""The MAP/G/1 queue in numbers. Functions of matrices go through eigenvalues, so only the service's mgf is needed.

All is computed on midpoints at about twice the precision. The errors are estimates, not proofs.
"""

import math
import random
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from flint import acb, acb_mat, arb, arb_poly, ctx

from symq.numerics.ball_functions import NAN, Value, ball, is_infinite, magnitude, widened

_SPARE_POINTS = 6
_MOST_NEWTON_STEPS = 60
_ROUGH_BITS = 40
_WORTH_REFINING = 6


class PhaseQueue:
    """E exp(theta X) for X the "waiting" time, "workload", "length", length "seen", "busy_period" or "busy_count"."""

    def __init__(self, mgf: Callable[[Value], Value], quantity: str, silent: Any, arriving: Any, mean: Value) -> None:
        self._mgf, self._quantity, self._mean = mgf, quantity, ball(mean).mid()
        self._size, self._bits = len(silent), ctx.prec
        self._silent, self._arriving = acb_mat(silent).mid(), acb_mat(arriving).mid()
        self._ones, self._identity = acb_mat([[1]] * self._size), _diagonal([1] * self._size)
        with ctx.workprec(16 * ctx.prec):  # The rows must sum to 0 exactly.
            totals = (self._silent + self._arriving) * self._ones
            self._silent = (self._silent - _diagonal(totals.entries())).mid()
            self._rates = (self._arriving * self._ones).mid()
        draws = random.Random(0)
        self._noise = acb_mat([[draws.random() for _ in silent] for _ in silent]) - self._identity * self._size
        self._unit = arb(1) if quantity in ("length", "seen", "busy_count") else self._mean
        self._masses: dict[int, acb] = {}
        self._last: acb_mat | None = None

    def transform(self, theta: Value) -> Value:
        if theta == 0:
            return arb(1)
        if is_infinite(theta):  # The generating function of a count at 0.
            return widened(self.transform(arb(-ctx.prec)), arb(-ctx.prec).exp()) if theta < 0 else NAN
        point = acb(theta).mid()
        value = self._at(point, ctx.prec + max(0, -magnitude(abs(point) * self._unit)))
        value = widened(value, abs(value).upper() * arb((1, 6 - ctx.prec)))
        return value if isinstance(theta, acb) else value.real

    def moment(self, order: Value) -> arb:
        return self._derivative(self._at, arb(0), 1 / self._unit, int(order))

    def residue(self, pole: Value) -> arb:
        pole = ball(pole).mid()
        return -1 / self._derivative(lambda theta, bits: 1 / self._at(theta, bits), pole, pole, 1)

    def idle(self) -> arb:
        """The probability that an arrival finds the system empty."""
        value = ((self._empty * self._rates)[0, 0] / self._rate).real
        return widened(value, abs(value).upper() * arb((1, 6 - ctx.prec)))

    def _derivative(self, function: Callable[[acb, int], acb], point: arb, scale: arb, order: int) -> arb:
        """From the polynomial through a few points just to the left."""
        fine = ctx.prec // 4
        bits, count = ctx.prec + (order + 2) * fine, order + _SPARE_POINTS
        with ctx.workprec(2 * bits):
            step = (scale * arb((1, -fine))).mid()
            places = [arb(-j) for j in range(1, count + 1)]
            values = [function(acb(point + place * step).mid(), bits).real.mid() for place in places]
            best, other = (arb_poly.interpolate(places[:n], values[:n])[order] for n in (count, count - 1))
            value = widened(best, abs(best - other).upper() + abs(best).upper() * arb((1, 6 - self._bits)))
            return value * math.factorial(order) / step**order

    def _at(self, theta: acb, bits: int) -> acb:
        empty, rate = self._empty, self._rate
        if self._quantity in ("waiting", "workload"):
            with ctx.workprec(bits + 32):
                net = self._identity * theta - self._silent - self._arriving * self._service(theta)
                weights = self._ones if self._quantity == "workload" else self._rates / rate
                return (theta * (empty * net.solve(weights, algorithm="approx"))[0, 0]).mid()
        with ctx.workprec(2 * bits + 32):
            z = theta.exp().mid()
            if self._quantity in ("length", "seen"):
                values, vectors = self._spectrum(self._silent + self._arriving * z, bits)
                shares = [served / (z - served) for served in map(self._service, values)]
                weights = [z - 1] * self._size if self._quantity == "length" else [value / rate for value in values]
                middle = _diagonal([share * weight for share, weight in zip(shares, weights, strict=True)])
                return (empty * vectors * middle * vectors.solve(self._ones, algorithm="approx"))[0, 0].mid()
            shift, z = (theta, acb(1)) if self._quantity == "busy_period" else (acb(0), z)
            start = empty * self._arriving
            return ((start * self._descent(shift, z, bits) * self._ones)[0, 0] / (start * self._ones)[0, 0]).mid()

    @cached_property
    def _rate(self) -> acb:
        with ctx.workprec(2 * self._bits):
            return (self._stationary(self._silent + self._arriving) * self._rates)[0, 0].mid()

    @cached_property
    def _empty(self) -> acb_mat:
        """The probability of an empty system, in each phase."""
        with ctx.workprec(2 * self._bits + 32):
            watched = self._silent + self._arriving * self._descent(acb(0), acb(1), self._bits)
            return (self._stationary(watched) * (1 - self._rate * self._mean)).mid()

    def _stationary(self, generator: acb_mat) -> acb_mat:
        system = acb_mat([[1] * self._size, *generator.transpose().tolist()[1:]])
        return system.solve(acb_mat([[1], *[[0]] * (self._size - 1)]), algorithm="approx").transpose()

    def _descent(self, shift: acb, z: acb, bits: int) -> acb_mat:
        """G = z mgf(shift + D0 + D1 G): the transform of a busy period and its count, from each phase to each."""
        level = acb_mat([[1] * self._size] * self._size) / self._size
        for start in (self._last, level * z, level * z / 64):
            found = None if start is None else self._newton(start, shift, z, bits)
            if found is not None:
                self._last = found
                return found
        raise ZeroDivisionError

    def _newton(self, descent: acb_mat, shift: acb, z: acb, bits: int) -> acb_mat | None:
        """In the basis of the eigenvectors, Newton's linear equation falls apart into one for each column."""
        known = _ROUGH_BITS // 2 if descent is self._last else 0
        for _ in range(_MOST_NEWTON_STEPS):
            aim = min(bits, _ROUGH_BITS + 4 * known)
            with ctx.workprec(2 * aim + 32):
                values, vectors = self._spectrum(self._identity * shift + self._silent + self._arriving * descent, aim)
                served = [z * self._service(value) for value in values]
                inverse = vectors.solve(self._identity, algorithm="approx")
                excess = (vectors * _diagonal(served) - descent * vectors).transpose().tolist()
                feedback = (inverse * self._arriving * vectors).mid()
                nudge, columns = arb((1, -aim)) / self._mean, []
                for value, own, column in zip(values, served, excess, strict=True):
                    slope = (own - z * self._service((value - nudge).mid())) / nudge
                    slopes = [
                        slope if other is value else (theirs - own) / (other - value)
                        for other, theirs in zip(values, served, strict=True)
                    ]
                    system = self._identity - _diagonal(slopes) * feedback
                    columns.append(system.solve(inverse * acb_mat([[x] for x in column]), algorithm="approx").entries())
                step = (vectors * acb_mat(columns).transpose() * inverse).mid()
                descent = (descent + step).mid()
                change = _largest(step) / _largest(descent)
            if not change.is_finite():
                return None
            known = aim if change == 0 else max(0, -int(float(change.log()) / math.log(2)))
            if aim == bits and 2 * known > bits + 16:
                # Of all solutions, only the one sought has its spectrum in the left half-plane.
                return descent if all(value.real * self._mean < arb((1, -bits // 3)) for value in values) else None
        return None

    def _spectrum(self, matrix: acb_mat, bits: int) -> tuple[list[acb], acb_mat]:
        """Of a matrix very near to this one, whose eigenvalues differ and lie a little further left."""
        near = matrix + self._noise * (arb((1, -bits - 12)) / self._mean)
        refined = _refined(near.mid(), bits) if self._size >= _WORTH_REFINING else None
        values, vectors = refined or near.mid().eig(right=True, algorithm="approx")
        return [value.mid() for value in values], vectors.mid()

    def _service(self, theta: acb) -> acb:
        """The mgf, scaled so that it is 1 at 0 although its constants are rounded."""
        if ctx.prec not in self._masses:
            self._masses[ctx.prec] = self._precisely(acb(-arb((1, -ctx.prec)) / self._mean).mid())
        return (self._precisely(theta) / self._masses[ctx.prec]).mid()

    def _precisely(self, theta: acb) -> acb:
        """A formula such as (exp(theta) - 1)/theta cancels near 0."""
        wanted = ctx.prec
        for bits in (wanted + 16, 2 * wanted + 32, 4 * wanted):
            with ctx.workprec(bits):
                value = acb(self._mgf(theta))
            if value.rel_accuracy_bits() >= wanted - 8:
                break
        return value.mid() if value.is_finite() else value


def _refined(matrix: acb_mat, bits: int) -> tuple[list[acb], acb_mat] | None:
    """Eigenvalues and eigenvectors by Newton's method from those in doubles; None if they lie too close for that."""
    doubles = np.array([[complex(entry) for entry in row] for row in matrix.tolist()])
    if not np.isfinite(doubles).all():
        return None
    vectors, before = acb_mat(np.linalg.eig(doubles)[1].astype(complex).tolist()), arb(1)
    while True:
        try:
            rows = vectors.solve(matrix * vectors, algorithm="approx").mid().tolist()
        except ZeroDivisionError:
            return None
        values = [row[i] for i, row in enumerate(rows)]
        turn = acb_mat(
            [
                [0 if i == j else entry / (values[j] - values[i]) for j, entry in enumerate(row)]
                for i, row in enumerate(rows)
            ]
        ).mid()
        change = _largest(turn)
        if not (all(entry.is_finite() for entry in turn.entries()) and change < before / 64):
            return None
        vectors, before = (vectors + vectors * turn).mid(), change
        if change**2 < arb((1, -bits - 64)):
            return values, vectors


def _diagonal(entries: list[Any]) -> acb_mat:
    matrix = acb_mat(len(entries), len(entries))
    for k, entry in enumerate(entries):
        matrix[k, k] = entry
    return matrix


def _largest(matrix: acb_mat) -> arb:
    return max(entry.abs_upper() for entry in matrix.entries())
