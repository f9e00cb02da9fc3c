"""One case under way: it derives and evaluates through symq, and counts what happens."""

import re
from collections import Counter
from contextlib import contextmanager, nullcontext
from typing import NamedTuple

import mpmath
import sympy as sp

import symq as sq
from symq.cli.options import read_expression
from symq.parsing.reader import read

DIGITS = 9
NUMBERS = mpmath.MPContext()
NUMBERS.dps = 60


class Case(NamedTuple):
    """A check with its arguments, which are plain data. It prints as the call that repeats it."""

    check: object
    arguments: tuple

    def __repr__(self):
        return f"{self.check.__name__}({', '.join(map(repr, self.arguments))})"


class Finding(AssertionError):
    """symq contradicts itself."""


class Trial:
    """`watch(description)` surrounds each call of symq, so that the caller can limit its time."""

    def __init__(self, watch=nullcontext):
        self._watch = watch
        self.counts = Counter()
        self.refusals = []

    def run(self, case):
        """A refusal ends the case, and is no finding. Any other exception is one."""
        with self.unless_refused():
            case.check(self, *case.arguments)

    @contextmanager
    def unless_refused(self):
        try:
            yield
        except sq.SymqError as error:
            self.refusals.append(error)

    def call(self, description, function, *arguments, **keywords):
        with self._watch(description):
            return function(*arguments, **keywords)

    def derive(self, text):
        self.counts["derivations"] += 1
        try:
            result = self.call(f"deriving {text}", read_expression, text, [])
        except sq.SymqError:
            self.counts["refused"] += 1
            raise
        if leaked := [symbol for symbol in result.parameters if not re.search(rf"\b{symbol.name}\b", text)]:
            raise Finding(f"the result has the parameters {leaked}, which nobody gave it")
        self.call(f"printing {text}", lambda: (str(result), result.latex(), str(result.steps)))
        return result

    def value(self, result, at=None, digits=DIGITS):
        """An mpmath number, which has room for any exponent."""
        values = {name: exact(number) for name, number in (at or {}).items()}
        self.counts["evaluations"] += 1
        try:
            found = self.call(f"evaluating to {digits} digits at {at}", result.evaluate, values, digits)
        except sq.SymqError as error:
            if "no real value" in str(error):
                raise Finding(f"the conditions hold at {at}, but the formula has no value") from error
            self.counts["evaluations refused"] += 1
            self.counts["evaluations refused at the limit on work"] += "limits.OPERATIONS" in str(error)
            raise
        return NUMBERS.mpf(sp.Float(found)._mpf_) if found.is_finite else NUMBERS.mpf(float(found))

    def expect(self, holds, complaint):
        self.counts["comparisons"] += 1
        if not holds:
            raise Finding(complaint)

    def expect_close(self, first, second, what, tolerance=10.0 ** (2 - DIGITS)):
        self.expect(is_close(first, second, tolerance), f"{what}: {shown(first)} against {shown(second)}")


def exact(number):
    return read(number) if isinstance(number, str) else number


def is_close(first, second, tolerance):
    """Relatively, however small they are."""
    if NUMBERS.isinf(first) or NUMBERS.isinf(second):
        return first == second
    return abs(first - second) <= tolerance * max(abs(first), abs(second))


def shown(number):
    return NUMBERS.nstr(NUMBERS.mpf(number), 12)
