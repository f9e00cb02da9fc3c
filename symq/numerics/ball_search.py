"""Roots and least values of a function on an open interval, in ball arithmetic."""

from collections.abc import Callable

from flint import arb, ctx

from symq.numerics.ball_functions import NAN, Value, ball, is_defined, is_infinite, sign_of

Function = Callable[[Value], Value]

_GRID = 240
_CLOSE = 2.0**-22


def interior_point(low: Value, high: Value) -> arb:
    """A point at no round number, where formulas tend to read 0/0."""
    if is_infinite(low) and is_infinite(high):
        return arb(0.381966)
    if is_infinite(low) or is_infinite(high):
        end, direction = (ball(high), -1) if is_infinite(low) else (ball(low), 1)
        return (end + direction * 0.618034 * (1 + abs(end) / 64)).mid()
    return (ball(low) + (ball(high) - low) * 0.381966).mid()


def root(function: Function, low: Value, high: Value) -> Value:
    """A ball that holds the upward crossing, proved by the signs at its ends; nan if none is found."""
    if not (is_defined(low) and is_defined(high) and ball(low) < ball(high)):
        return NAN
    start = interior_point(low, high)
    value = function(start)
    if not is_defined(value):
        return NAN
    sign = sign_of(value)
    below = (start, value) if sign < 0 else None
    above = (start, value) if sign > 0 else None
    if below is None:
        below, nearer = _march(function, start, low, -1)
        above = nearer or above
    if above is None and below is not None:
        above, nearer = _march(function, start, high, 1)
        below = nearer or below
    return NAN if below is None or above is None else _refine(function, below, above)


def root_near(function: Function, guess: arb, low: Value, high: Value) -> Value:
    """The same, if the signs prove that it lies close to the guess, or in it if that is a ball; else nan."""
    width = 2 * guess.rad() if guess.rad() > 0 else abs(guess) * _CLOSE
    left, right = ((guess + side * width).mid() for side in (-1, 1))
    if not ball(low) < left < right < ball(high):
        return NAN
    below, above = function(left), function(right)
    return _refine(function, (left, below), (right, above)) if below < 0 < above else NAN


def infimum(function: Function, low: Value, high: Value) -> Value:
    """The least value on a grid that crowds towards the ends, refined at each local minimum."""

    def at(position: float) -> Value:
        stretch = arb(position).sinh()
        if is_infinite(low) and is_infinite(high):
            point = (stretch / 2).sinh()
        elif is_infinite(low) or is_infinite(high):
            point = ball(high) - (-stretch).exp() if is_infinite(low) else ball(low) + stretch.exp()
        else:
            point = ball(low) + (ball(high) - low) / (1 + (-stretch).exp())
        value = function(point.mid())
        return ball(value) if is_defined(value) else None

    def lowest(positions: list[float]) -> list[tuple[arb, float]]:
        values = [(value.upper(), position) for position in positions if (value := at(position)) is not None]
        dips = (
            entry
            for index, entry in enumerate(values)
            if all(entry[0] <= other[0] for other in values[max(index - 1, 0) : index + 2])
        )
        return sorted(dips)

    step, least = 7.0 / _GRID, []
    for value, position in lowest([step * (index - _GRID / 2 + 0.382) for index in range(_GRID)])[:6]:
        width = step
        for _ in range(6):
            value, position = (lowest([position + width * index / 4 for index in range(-4, 5)]) or [(value, position)])[
                0
            ]
            width /= 4
        least.append(value)
    return min(least, default=NAN)


Sample = tuple[arb, Value]


def _march(function: Function, start: arb, end: Value, direction: int) -> tuple[Sample | None, Sample | None]:
    """Walk towards an end with growing strides, until the function has the sign that belongs there.

    Returns that sample, and the last one that had the other sign.
    """
    point, last, stride, setbacks = start, None, 1.0, 0
    while stride < 4 * ctx.prec and setbacks < 12:
        ratio = arb(2) ** stride
        if is_infinite(end):
            trial = (point + direction * (ratio - 1) * (abs(point) + 1)).mid()
        else:
            trial = (end + (point - end) / ratio).mid()
        reachable = is_infinite(end) or sign_of(end - trial) == direction
        value = function(trial) if reachable else NAN
        if (sign := sign_of(value) if is_defined(value) else 0) == direction:
            return (trial, value), last
        if sign or (stride <= 1 and is_defined(value)):
            point, last, stride = trial, (trial, value) if sign else last, stride * 1.4
        else:
            stride, setbacks = stride / 2, setbacks + 1
    return None, last


def _refine(function: Function, below: Sample, above: Sample) -> Value:
    """Secant steps that must keep shrinking, else bisection; then the smallest interval with proved signs."""
    previous, current = sorted((below, above), key=lambda sample: -abs(ball(sample[1])).mid())
    tolerance, steps = arb((1, 6 - ctx.prec)), [above[0] - below[0]] * 2
    floor = tolerance**2 * min(abs(below[0]) + abs(above[0]), arb(1))
    for _ in range(8 * ctx.prec):
        if above[0] - below[0] < tolerance * abs(current[0]) + floor:
            return below[0].union(above[0])
        slope = (ball(current[1]).mid() - ball(previous[1]).mid()) / (current[0] - previous[0])
        trial = (current[0] - ball(current[1]).mid() / slope).mid() if slope.is_finite() and slope > 0 else NAN
        step = abs(trial - current[0])
        if step < tolerance * abs(trial) and abs(current[0] - previous[0]) < abs(trial) / 2**20:
            return _enclose(function, trial, step + tolerance * abs(trial), below[0], above[0])
        if not (below[0] < trial < above[0] and step < steps[-2] / 2):
            trial = _between(below[0], above[0])
        steps.append(abs(trial - current[0]))
        value = function(trial)
        if not is_defined(value) or not (sign := sign_of(value)):
            spread = (abs(ball(value)).upper() / slope).mid() if is_defined(value) and slope > 0 else arb(0)
            enclosure = _enclose(function, trial, 2 * spread + tolerance * abs(trial) + floor, below[0], above[0])
            if enclosure.is_finite():
                return enclosure
            trial = (below[0] + (above[0] - below[0]) * 0.381966).mid()
            if not (sign := sign_of(value := function(trial))):
                break
        previous, current = current, (trial, value)
        below, above = (current, above) if sign < 0 else (below, current)
    return below[0].union(above[0])


def _between(low: arb, high: arb) -> arb:
    """The middle of a bracket, by magnitude if it spans many."""
    if low * high > 0 and not 1 / 16 < low / high < 16:
        return (sign_of(low) * (low * high).sqrt()).mid()
    return (low + (high - low) * 0.4985).mid()


def _enclose(function: Function, centre: arb, radius: arb, low: arb, high: arb) -> Value:
    growth = 4
    while radius < high - low:
        left, right = max((centre - radius).mid(), low), min((centre + radius).mid(), high)
        if (left is low or function(left) < 0) and (right is high or function(right) > 0):
            return left.union(right)
        radius, growth = (radius * growth).mid(), min(growth**2, 2**32)
    return low.union(high) if high - low < (abs(low) + abs(high)) / 2**10 else NAN
