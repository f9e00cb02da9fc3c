"""The sources of a fluid queue, in classes of identical ones, and what makes a class heavy."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symq.calculus.facts import Facts
from symq.errors import HypothesisError
from symq.laws.finite import Deterministic
from symq.laws.law import Law
from symq.laws.levy import CompoundPoisson
from symq.laws.markov import MarkovChain, MarkovFluid
from symq.laws.on_off import OnOff
from symq.laws.process import Process
from symq.laws.tails.rules import residual_tail_of, tail_of
from symq.laws.tails.tail import Tail
from symq.models.mg_infinity.model import MGInfinity
from symq.results.declared import Declared

ON_OFF, SESSIONS, BURSTS = "on-off", "sessions", "bursts"


@dataclass(frozen=True)
class Group:
    """Independent copies of one source. `numbers` are their places in the list, counted from 1."""

    source: Process
    numbers: tuple[int, ...]

    @property
    def count(self) -> int:
        return len(self.numbers)

    @property
    def mean(self) -> sp.Expr:
        return self.count * self.source._mean

    @property
    def name(self) -> str:
        return f"source {self.numbers[0]}" if self.count == 1 else f"sources {ranges(self.numbers)}"


@dataclass(frozen=True)
class Heavy:
    """A class whose periods, sessions or bursts have a heavy tail."""

    group: Group
    kind: str
    residual: Tail
    presence: sp.Expr
    """One source's fraction of time on; the mean number of sessions of the class; the load of one source of bursts."""
    excess: sp.Expr
    """What one long period adds to the mean rate."""

    @property
    def cost(self) -> sp.Expr:
        return self.residual.index

    @property
    def available(self) -> int | None:
        """How many can be long at once; None for any number."""
        return None if self.kind == SESSIONS else self.group.count


def grouped(sources: Sequence[Process]) -> list[Group]:
    keys = {source: _key(source) for source in dict.fromkeys(sources)}
    numbers: dict[Any, list[int]] = {}
    for number, source in enumerate(sources, 1):
        numbers.setdefault(keys[source], []).append(number)
    return [Group(sources[places[0] - 1], tuple(places)) for places in numbers.values()]


def heavy_classes(groups: Sequence[Group], facts: Facts) -> list[Heavy]:
    return [heavy for group in groups if (heavy := _as_heavy(group, facts))]


def is_constant(source: Process) -> bool:
    return isinstance(source, Deterministic) or (isinstance(source, MarkovFluid) and len(set(source._rates)) == 1)


def peak_of(source: Process, facts: Facts) -> sp.Expr:
    """The largest rate at which the source can send; oo if it has jumps or no bound."""
    if isinstance(source, MarkovFluid):
        return facts.maximum(*source._rates)
    if isinstance(source, Law | MarkovChain):
        return source._support[1]
    return source._peak if isinstance(source, OnOff) else sp.oo


def ranges(numbers: Sequence[int]) -> str:
    """1-3, 7 for 1, 2, 3, 7."""
    runs: list[list[int]] = []
    for number in numbers:
        if runs and runs[-1][-1] == number - 1:
            runs[-1].append(number)
        else:
            runs.append([number])
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs)


def _as_heavy(group: Group, facts: Facts) -> Heavy | None:
    source = group.source
    if isinstance(source, OnOff):
        kind, law, presence, excess = ON_OFF, source._on, source._mean / source._peak, source._peak - source._mean
    elif isinstance(source, MGInfinity):
        kind, law, presence, excess = SESSIONS, source._duration, group.mean / source._peak, source._peak
    elif isinstance(source, CompoundPoisson):
        kind, law, presence, excess = BURSTS, source._jumps, source._mean, sp.oo
    elif facts.settle(source._cumulant.upper.point > 0, f"the tail of {group.name}"):
        return None
    else:
        raise HypothesisError(
            f"{group.name} has a heavy tail; only OnOff, MGInfinity and CompoundPoisson may be heavy-tailed here"
        )
    if tail_of(law, facts).is_light:
        return None
    if not facts.settle(law._support[0] >= 0, f"the tail caused by {group.name}"):
        raise HypothesisError(f"the heavy-tailed bursts of {group.name} must not be negative")
    residual = residual_tail_of(law, facts)
    if residual.index == 0:
        raise HypothesisError(f"the tail of {group.name} has index 1; the theory needs an index above 1")
    return Heavy(group, kind, residual, presence, excess)


def _key(value: Any) -> Any:
    if isinstance(value, Declared):
        return (type(value), _key(value._arguments)) if value._arguments else value
    if isinstance(value, Mapping):
        return tuple((_key(key), _key(entry)) for key, entry in value.items())
    return tuple(map(_key, value)) if isinstance(value, list | tuple) else value
