"""The comparisons. Each takes a trial and texts in symq's notation, in which the level is called x."""

import math
import sys
from itertools import pairwise

import numpy as np
import sympy as sp
from scipy import integrate

from symq import HypothesisError, SymqError

from .markup import put
from .trial import NUMBERS, exact, is_close, shown

FAR = ["10**3", "10**12", "10**48"]
FARTHER = ["10**60"]
"""A last chance: a Weibull tail, for one, can outweigh a lognormal one up to 10**20."""


def equal(trial, first, second, levels):
    """Two routes give one value."""
    results = trial.derive(first), trial.derive(second)
    for level in levels:
        with trial.unless_refused():
            trial.expect_close(*(trial.value(result, {"x": level}) for result in results), f"at x = {level}")


def ordered(trial, lower, upper, levels):
    """A bound holds."""
    results = trial.derive(lower), trial.derive(upper)
    for level in levels:
        with trial.unless_refused():
            low, high = (trial.value(result, {"x": level}) for result in results)
            trial.expect(low <= high or is_close(low, high, 1e-8), f"{shown(low)} > {shown(high)} at x = {level}")


def equivalent(trial, first, second, levels=FAR, at=None):
    """The ratio of two results tends to 1 as x grows."""
    _expect_ratio_one(trial, trial.derive(first), trial.derive(second), levels, at or {})


def _expect_ratio_one(trial, first, second, levels, at):
    """The ratio comes within 1% of 1, or a step after the first takes it a good part of the way."""
    gaps = []
    for level in [*levels, *FARTHER]:
        try:
            one, other = (trial.value(result, at | {"x": level}, 5) for result in (first, second))
        except SymqError:
            if level in levels:
                raise
            break
        gaps.append(abs(NUMBERS.log(one / other)) if one * other > 0 else math.inf)
        if is_close(one, other, 1e-2) or (len(gaps) > 2 and gaps[-1] < 0.7 * gaps[-2]):
            return trial.expect(True, "")
    return trial.expect(False, f"the log ratios are {list(map(shown, gaps))}")


def substitution(trial, text, values, is_asymptote=False):
    """Values may go in before the derivation, after it by `subs`, or at the evaluation."""
    late, early = trial.derive(text), trial.derive(put(text, values))
    numbers = {name: exact(value) for name, value in values.items()}
    if is_asymptote:
        _expect_ratio_one(trial, early, late, FAR, values)
        _expect_ratio_one(trial, early, trial.call("subs", late.subs, numbers), FAR, {})
        return
    expected = trial.value(early)
    trial.expect_close(expected, trial.value(late, values), "numbers first, and last")
    trial.expect_close(expected, trial.value(trial.call("subs", late.subs, numbers)), "numbers first, and by subs")


def arrays(trial, text, levels):
    """`lambdify` gives the values of `evaluate`, and their logarithms."""
    result, known = trial.derive(text), {}
    for level in levels:
        # At an edge, it would matter whether a double stands for its binary or for its decimal value.
        point = float(exact(level)) if exact(level).is_Rational else round(float(exact(level)), 5)
        with trial.unless_refused():
            known[point] = trial.value(result, {"x": point})
    function = trial.call("lambdify", result.lambdify, "x")
    found = trial.call(f"the array function at {list(known)}", function, np.array(list(known)))
    for (point, expected), value in zip(known.items(), found, strict=True):
        if expected == 0 or sys.float_info.min < abs(expected):
            trial.expect_close(float(expected), value, f"evaluate and lambdify at x = {point}")
        else:
            logarithm = trial.call("the logarithm", trial.call("lambdify", result.lambdify, "x", log=True), point)
            trial.expect_close(NUMBERS.log(expected), float(logarithm), f"the logarithms at x = {point}")


def digits(trial, text, level):
    """More digits confirm the first ones, and so does mpmath on a closed form."""
    result = trial.derive(text)
    rough, fine = (trial.value(result, {"x": level}, count) for count in (6, 20))
    trial.expect_close(rough, fine, "6 and 20 digits", 1e-5)
    if result.closed_form and fine != 0 and abs(fine) < math.inf:
        values = {symbol: exact(level) for symbol in result.parameters}
        by_sympy = result.unfolded().subs(values).evalf(30)
        if by_sympy.is_Float:
            trial.expect_close(fine, NUMBERS.mpf(by_sympy._mpf_), "evaluate and SymPy's evalf", 1e-18)


def series(trial, text):
    """The remainder after order 2 in eps falls like eps**3."""
    result, expansion = trial.derive(text), trial.derive(f"({text}).series(eps, 2)")

    def remainder(side, digits):
        near, value = (trial.value(part, {"eps": sp.Rational(side, 10**digits)}, 20) for part in (expansion, result))
        return 0 if is_close(near, value, 1e-18) else abs(near - value), abs(value)

    for side in (1, -1):
        with trial.unless_refused():
            (wide, size), (narrow, _) = remainder(side, 4), remainder(side, 5)
            if wide > size / 100:  # Far in a tail, three terms reach only shorter steps.
                (wide, _), (narrow, _) = remainder(side, 7), remainder(side, 8)
            complaint = f"the remainders on side {side} are {shown(wide)} and {shown(narrow)}"
            trial.expect(narrow <= wide / 300 < math.inf, complaint)


def derivative(trial, text):
    """The derivative in eps at 0 is the slope on one side at least, or across."""
    result, step = trial.derive(text), sp.Rational(1, 10**8)
    middle = trial.value(result, {"eps": 0}, 20)
    if abs(middle) == math.inf:
        return
    slope = trial.value(trial.derive(f"({text}).diff(eps)"), {"eps": 0})
    sides = [(trial.value(result, {"eps": side * step}, 20) - middle) * side * step.q for side in (1, -1)]
    if all(abs(number) < math.inf for number in (slope, *sides)):
        # Where the slope is 0, a difference is as large as a power of the step.
        slack = 1e-5 * abs(slope) + 1e-10 * abs(middle) if slope else 1e-3
        complaint = f"the derivative is {shown(slope)}, and the slopes are {list(map(shown, sides))}"
        trial.expect(any(abs(side - slope) <= slack for side in (*sides, sum(sides) / 2)), complaint)


def fenchel_young(trial, cgf, rate, level, tilts):
    """I(a) + Λ(θ) ≥ aθ, with equality at θ = I'(a)."""
    cgf, rate, a = trial.derive(cgf), trial.derive(rate), exact(level)
    height, size = trial.value(rate, {"x": a}, 20), NUMBERS.mpf(str(a.evalf(40)))

    def gain(theta):
        return size * NUMBERS.mpf(str(theta.evalf(40))) - trial.value(cgf, {"x": theta}, 20)

    for tilt in tilts:
        with trial.unless_refused():
            found = gain(exact(tilt))
            trial.expect(found <= height + 1e-15, f"I = {shown(height)}, but θ = {tilt} gives {shown(found)}")
    step = sp.Rational(1, 10**7)
    left, right = (trial.value(rate, {"x": a + side * step}, 20) for side in (-1, 1))
    if max(left, right) < math.inf:
        # Just inside the slope, which may be the edge of the domain.
        theta = sp.Rational(str((right - left) * step.q / 2 * (1 - NUMBERS.mpf(10) ** -9)))
        found = gain(sp.Rational(round(theta * 10**12), 10**12))
        trial.expect(abs(found - height) <= 1e-6 * (1 + height), f"I = {shown(height)}, and its slope gives {found}")


def last_root(trial, root, function):
    """`root` is the supremum of the x >= 0 at which the convex `function` is not positive."""
    found, function = trial.value(trial.derive(root)), trial.derive(function)
    point = sp.Rational(str(found)) if found < math.inf else sp.S(100)
    below, above = point * sp.Rational(99_999, 10**5), point * sp.Rational(100_001, 10**5) or sp.Rational(1, 1000)
    trial.expect(trial.value(function, {"x": below}) <= 0, f"the function is positive below the root {shown(found)}")
    if found < math.inf:
        trial.expect(trial.value(function, {"x": above}) > 0, f"it is not positive above the root {shown(found)}")


def falling(trial, text, levels):
    """A tail lies between 0 and 1, and does not rise."""
    result, values = trial.derive(text), [1]
    for level in sorted(levels, key=exact):
        with trial.unless_refused():
            values.append(trial.value(result, {"x": level}))
    holds = all(later <= earlier * (1 + 1e-8) for earlier, later in pairwise([*values, 0]))
    trial.expect(holds, f"the values are {list(map(shown, values[1:]))}")


def area(trial, curve, total, cuts):
    """SciPy's quadrature of a curve over the pieces between the cuts, where it converges and the curve is a formula."""
    curve, total = trial.derive(curve), trial.value(trial.derive(total))
    if not curve.closed_form or abs(total) == math.inf:
        return
    function = trial.call("lambdify", curve.lambdify, "x")
    ends = np.array(sorted({float(exact(cut)) for cut in cuts}))
    pieces = trial.call("quadrature", integrate.tanhsinh, function, ends[:-1], ends[1:], maxlevel=5, atol=1e-12)
    if pieces.error.sum() < 1e-9:
        found = pieces.integral.sum()
        trial.expect(abs(found - total) <= 1e-5 * abs(pieces.integral).sum(), f"the area is {found}, not {total}")


def inverse(trial, quantile, cdf, share):
    """The distribution function passes the share at its quantile."""
    point, cdf = trial.value(trial.derive(quantile), {"x": share}), trial.derive(cdf)
    centre = sp.Rational(str(point))
    margin, wanted = abs(centre) / 1000 or sp.Rational(1, 1000), float(exact(share))
    below, above = (trial.value(cdf, {"x": centre + side * margin}) for side in (-1, 1))
    holds = below < wanted + 1e-9 and above > wanted - 1e-9 and not is_close(below, wanted, 1e-12)
    trial.expect(holds, f"around the quantile {shown(point)} it goes from {shown(below)} to {shown(above)}")


def further_term(trial, first, second, tail, levels):
    """A second term leaves a smaller error than the first alone, at some far level."""
    results, errors = [trial.derive(text) for text in (first, second, tail)], []
    for level in levels:
        one, two, value = (trial.value(result, {"x": level}) for result in results)
        errors.append((shown(abs(one / value - 1)), shown(abs(two / value - 1))))
        if one == two or is_close(two, value, 1e-8) or abs(two - value) < abs(one - value) / 4:
            return trial.expect(True, "")
    return trial.expect(False, f"the relative errors with one and two terms are {errors}")


def jump(trial, mass, survival, levels):
    """The mass at a point is the drop of the survival function there."""
    mass, survival = trial.derive(mass), trial.derive(survival)
    for point in map(exact, levels):
        with trial.unless_refused():
            found = trial.value(mass, {"x": point}, 6)
            before, after = (trial.value(survival, {"x": point - gap}, 6) for gap in (sp.Rational(1, 10**40), 0))
            trial.expect(abs(before - after - found) < 1e-4, f"the mass at {point} is {found}, not {before - after}")


def printed(trial, text, values):
    """The form that is shown has the result's value, and admits no values that the result refuses."""
    result = trial.derive(text)
    shown_form = result._printed
    changes = [{name: f"{factor}*({value})"} for name, value in values.items() if name != "x" for factor in (-1, 5)]
    for at in (values | change for change in [{}, *changes]):
        numbers = {name: exact(value) for name, value in at.items()}
        if _admits(trial, result, numbers):
            if at == values or result.closed_form:
                trial.expect_close(trial.value(result, at), trial.value(shown_form, at), f"held and shown at {at}")
        else:
            trial.expect(not _admits(trial, shown_form, numbers), f"the conditions that are shown admit {at}")


def _admits(trial, result, numbers):
    try:
        trial.call(f"the conditions at {numbers}", result._admissible, numbers, ())
    except HypothesisError:
        return False
    return True
