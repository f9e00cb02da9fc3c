"""Innocent reasons for a link to fail: rounding, an equation nearby, another logarithm, an indicator, degrees."""

import contextlib
import itertools
import random
import re
from collections.abc import Iterator

import sympy as sp
from flint import fmpq

from symq.checking.landmarks import Landmarks, Mark
from symq.checking.manuscripts.glance import Glance
from symq.checking.manuscripts.readings import read
from symq.checking.values import is_finite, loops_in
from symq.errors import InputError
from symq.numerics import ball_functions as bf
from symq.numerics.evaluate import precision
from symq.numerics.program import input_name
from symq.parsing.latex.atoms import is_atom
from symq.parsing.latex.meaning import symbol
from symq.parsing.latex.nodes import BigO

_p, _q, _rho, _lambda, _mu = map(symbol, ("p", "q", "rho", "lambda", "mu"))
_CUSTOMARY = (_p + _q - 1, _rho - _lambda / _mu)
_UNITS = (24, 60, 100, 3600)
"""From days to hours, hours to minutes, shares to per cent, and hours to seconds."""
_MOST_EQUATIONS = 30


def excuse_for(glance: Glance) -> str:
    reading = glance.reading
    difference = reading.left.value - reading.right.value
    if not reading.symbols and _is_nearly_right(glance):
        return "it may be rounded"
    if any(reading.limit or _holds_where_zero(glance, relation) for relation in _ties(glance)):
        return "it may rest on an equation nearby"
    if reading.limit is not None:
        return ""
    for base in (2, 10) if difference.has(sp.log) else ():
        left, right = (side.replace(sp.log, lambda x, b=base: sp.log(x) / sp.log(b)) for side in reading.values)
        if set(glance.statuses(glance.points, (left, right))) - {"open"} == {"holds"}:
            return f"it holds for logarithms to the base {base}"
    capitals = sorted(s.name for s in reading.symbols if s.name[0].isupper() and not is_atom(s.name))
    for name, pair in itertools.product(capitals if len(reading.symbols) > 1 else (), ((0, 1), (-1, 1))):
        points = [{**point, name: fmpq(value)} for point in glance.points[:1] for value in pair]
        if name not in glance.domain.whole and set(glance.statuses(points)) == {"holds"}:
            return f"it holds if {name} takes only the values {pair[0]} and {pair[1]}"
    angles = (node.args[0].as_coeff_Add()[0] for node in difference.atoms(sp.sin, sp.cos, sp.tan))
    return "its angles may be in degrees" if any(angle >= 10 for angle in angles) else ""


def _is_nearly_right(glance: Glance) -> bool:
    """Decimals may be cut off, or come from rounded ones, or be in other units; and ≈ allows a few per cent."""
    reading = glance.reading
    before, after = (re.findall(r"\d*\.\d+", side) for side in reading.written)
    found = glance.values.at(tuple(glance.domain.exprs), {}, 80)
    if found is None or not all(map(is_finite, found)):
        return found is None or not all(map(bf.is_defined, found))
    with precision(80):
        left, right = map(bf.ball, found)
        error = float(abs(left - right) / abs(left).max(abs(right)))
        pairs = itertools.product(((left, right), (right, left)), _UNITS)
        is_in_other_units = any(abs(one - unit * other) < abs(one) / 50 for (one, other), unit in pairs)
        is_within_a_unit = bool(abs(left - right) < 1) and error < 0.02
    mantissas = [int(number.replace(".", "")) or 1 for number in (*before, *after)]
    last_place = max((1.5 / each for each in mantissas if each > 9 or not before), default=0)
    is_approximate = reading.right.relation == "≈"
    allowed = max(last_place, 0.05 if is_approximate or (before and after) else 0)
    is_made_whole = is_within_a_unit and reading.left.value.is_Integer != reading.right.value.is_Integer
    return is_made_whole or is_in_other_units or (is_approximate and not after) or error < allowed


def _ties(glance: Glance) -> Iterator[sp.Expr]:
    """The equations nearby, in its names, that are no identities themselves."""
    reading = glance.reading
    difference = reading.left.value - reading.right.value
    others = reading.symbols - {reading.limit.variable} if reading.limit else reading.symbols
    yield from (relation for relation in _CUSTOMARY if relation.free_symbols <= reading.symbols)
    for passage in reading.question.equations[:_MOST_EQUATIONS]:
        with contextlib.suppress(InputError):
            left, right = read(reading.question, passage, reading.used, reading.scope.counts).values
            relation = left - right
            is_in_its_names = relation.free_symbols & others and relation.free_symbols <= reading.symbols
            is_usable = is_in_its_names and not relation.has(BigO, sp.oo) and relation not in (difference, -difference)
            if is_usable and "fails" in glance.statuses(glance.points[:2], (left, right)):
                yield relation


def _holds_where_zero(glance: Glance, relation: sp.Expr) -> bool:
    """Whether the link holds on a branch of the equation's solutions, or cannot be tried on a closed one."""
    domain, landmarks, mark = glance.domain, Landmarks(glance.domain), Mark(relation)
    base = {name: abs(value) / 5 for name, value in domain.draw(random.Random(8), 0).items()}
    zeros = ((s, zero) for s in domain.free for zero in landmarks.zeros(mark, s, base) if zero != 0)
    moved = (domain.point(base | {input_name(s): zero}, exact=True) for s, zero in zeros)
    points = list(itertools.islice(filter(None, moved), 6)) or list(itertools.islice(landmarks.on([mark], 1), 4))
    statuses = set(glance.statuses(points))
    return "holds" in statuses or ("fails" not in statuses and not loops_in(relation))
