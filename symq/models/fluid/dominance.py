"""The cheapest combinations of long periods that make the queue's drift positive."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import sympy as sp

from symq.calculus.facts import Facts
from symq.calculus.tidy import tidy
from symq.errors import HypothesisError, InputError, UndecidedError
from symq.models.fluid.knapsack import Item, Knapsack
from symq.models.fluid.sources import BURSTS, SESSIONS, Heavy
from symq.numerics.evaluate import Evaluator
from symq.results.derivation import Derivation
from symq.results.text import text

MOST_TIES = 500
_MOST_SYMBOLIC_SETS = 400
_DIGITS, _SLACK = 70, 10**12


@dataclass(frozen=True)
class Configuration:
    """So many long periods of each class at once. `gap` is the rate that they must add."""

    members: tuple[tuple[Heavy, int], ...]
    gap: sp.Expr

    @property
    def drift(self) -> sp.Expr:
        return sp.oo if self.is_burst else sp.Add(*(n * heavy.excess for heavy, n in self.members)) - self.gap

    @property
    def cost(self) -> sp.Expr:
        return sp.Add(*(n * heavy.cost for heavy, n in self.members))

    @property
    def size(self) -> int:
        return sum(n for _, n in self.members)

    @property
    def is_burst(self) -> bool:
        return any(heavy.kind == BURSTS for heavy, _ in self.members)

    def __str__(self) -> str:
        return " and ".join(_described(heavy, n) for heavy, n in self.members)


def dominant(d: Derivation, classes: Sequence[Heavy], gap: sp.Expr, presume: bool = True) -> list[Configuration]:
    """All minimisers of the cost among the configurations that add at least `gap`; none may add exactly that.

    The classes are regularly varying. With `presume`, a lone candidate of unknown drift is taken to overload the queue.
    """
    if not classes:
        return []
    if _is_numeric(classes, gap):
        ties = list(islice(_knapsack(classes, gap)[0].solutions(), MOST_TIES + 1))
        if len(ties) > MOST_TIES:
            raise InputError(
                f"more than {MOST_TIES} different sets of sources are dominant, and the asymptote has a term for each; "
                "tail_exponent() gives its power"
            )
        found = [Configuration(tuple((classes[k], n) for k, n in tie.items()), gap) for tie in ties]
    else:
        found = _by_proof(classes, gap, d.facts, presume)
    for configuration in found:
        if configuration.is_burst:
            continue
        if not configuration.drift.free_symbols and not d.facts.positive(configuration.drift):
            raise critical(configuration)
        d.require(is_positive(configuration.drift, d.facts), f"the drift with {configuration} must be positive")
    return sorted(found, key=lambda c: (c.size, [(heavy.group.numbers[0], -n) for heavy, n in c.members]))


def least_cost(d: Derivation, classes: Sequence[Heavy], gap: sp.Expr) -> sp.Expr | None:
    """The cost of the dominant configurations, however many they are; None if there is none."""
    if not classes or not _is_numeric(classes, gap):
        return next((configuration.cost for configuration in dominant(d, classes, gap)), None)
    (weak, unit), (strict, _) = _knapsack(classes, gap), _knapsack(classes, gap, strictly=True)
    if weak.least_cost is None:
        return None
    cheapest = Configuration(tuple((classes[k], n) for k, n in next(weak.solutions()).items()), gap)
    if strict.least_cost is None or strict.least_cost > weak.least_cost + unit:
        raise critical(cheapest)
    return cheapest.cost


def is_positive(drift: sp.Expr, facts: Facts) -> sp.Basic:
    """The condition as a comparison of two rates."""
    terms = sp.Add.make_args(tidy(drift, facts))
    below = -sp.Add(*(term for term in terms if term.as_coeff_Mul()[0].is_negative))
    return sp.Gt(sp.Add(*terms) + below, below)


def critical(configuration: Configuration) -> HypothesisError:
    return HypothesisError(
        f"the queue is critical: with {configuration} the drift is exactly 0, and no theorem covers that boundary"
    )


def _is_numeric(classes: Sequence[Heavy], gap: sp.Expr) -> bool:
    return not any(value.free_symbols for heavy in classes for value in (heavy.excess, heavy.cost, gap))


def _knapsack(classes: Sequence[Heavy], gap: sp.Expr, strictly: bool = False) -> tuple[Knapsack, int]:
    """The problem in whole numbers, and the slack in its costs."""
    (*weights, need), margin = _whole([*(2 * gap if h.kind == BURSTS else h.excess for h in classes), gap])
    costs, slack = _whole([heavy.cost for heavy in classes])
    need += margin + 1 if strictly else -margin
    counts = [heavy.available or need // weight + 1 for heavy, weight in zip(classes, weights, strict=True)]
    return Knapsack([Item(*item) for item in zip(weights, costs, counts, strict=True)], need, slack), slack


def _whole(values: list[sp.Expr]) -> tuple[list[int], int]:
    """Positive numbers on a common scale: exactly for fractions, else rounded, with a slack that covers that."""
    if all(value.is_Rational for value in values):
        scale = math.lcm(*(value.q for value in values))
        return [int(value * scale) for value in values], 0
    evaluator = Evaluator()
    numbers = [sp.Rational(evaluator.value(value, {}, 2 * _DIGITS)) for value in values]
    return [int(number * 10**_DIGITS / min(numbers)) for number in numbers], _SLACK


def _by_proof(classes: Sequence[Heavy], gap: sp.Expr, facts: Facts, presume: bool) -> list[Configuration]:
    """The same search where the parameters are symbols: each comparison must follow from the conditions."""
    candidates = list(_not_too_small(classes, Configuration((), gap), facts, []))
    sure = [c for c in candidates if c.is_burst or facts.positive(c.drift)]
    costs = dict.fromkeys(c.cost for c in sure)
    left = [c for c in candidates if not any(facts.positive(c.cost - cost) for cost in costs)]
    if presume and len(candidates) == 1 and (sure or 1 in facts.signs(left[0].drift)):
        return left
    for configuration in left:
        if configuration not in sure:
            if facts.sign(configuration.drift) == 0:
                raise critical(configuration)
            raise UndecidedError(
                f"the dominant sets depend on whether {text(tidy(configuration.drift, facts))}, the drift with "
                f"{configuration}, is positive or negative: assume one of these"
            )
    for configuration in left[1:]:
        if facts.sign(configuration.cost - left[0].cost) != 0:
            raise UndecidedError(
                f"the dominant sets depend on whether {text(left[0].cost)} is below, equal to or above "
                f"{text(configuration.cost)}: assume one of these"
            )
    return left


def _not_too_small(
    classes: Sequence[Heavy], start: Configuration, facts: Facts, visited: list[Configuration]
) -> Iterator[Configuration]:
    """The configurations at which adding one period after another first leaves the drift not provably negative."""
    for position, heavy in enumerate(classes):
        members, n = start.members, 1
        if members and members[-1][0] is heavy:
            members, n = members[:-1], members[-1][1] + 1
        if (heavy.kind == BURSTS and start.members) or (heavy.available and n > heavy.available):
            continue
        visited.append(larger := Configuration((*members, (heavy, n)), start.gap))
        if len(visited) > _MOST_SYMBOLIC_SETS:
            raise UndecidedError("there are too many sets of sources to compare while parameters are symbolic")
        if not larger.is_burst and facts.positive(-larger.drift):
            yield from _not_too_small(classes[position:], larger, facts, visited)
        else:
            yield larger


def _described(heavy: Heavy, n: int) -> str:
    name = heavy.group.name
    if heavy.kind == BURSTS:
        return f"one large burst of {name}"
    if heavy.kind == SESSIONS:
        return f"one long session of {name}" if n == 1 else f"{n} long sessions of {name}"
    return f"{name} on" if n == heavy.group.count else f"any {n} of {name} on"
