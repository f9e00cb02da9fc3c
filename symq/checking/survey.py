"""Tries a claim at the points of a domain, and says what that shows."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import sympy as sp
from sympy.logic.boolalg import Boolean

from symq.checking.domain import Domain, switches
from symq.checking.values import Cost, Point, Sample, is_plain
from symq.results.text import text

_FEWEST_POINTS = 5
_PATIENCE = 3


@dataclass
class Finding:
    """A verdict before it is put into words."""

    verdict: str
    reason: str = ""
    point: Point | None = None
    sample: Sample | None = None
    hint: str = ""
    finite_if: tuple[Boolean, ...] = ()
    """The range of a claim that passed, if points with an infinite result were left out."""
    laws: Mapping[str, str] = field(default_factory=dict)
    """Those that stand for the generic ones in the counterexample."""
    is_partial: bool = False
    """Whether such points were left out, be their range known or not."""


@dataclass
class Survey:
    domain: Domain
    test: Callable[[Point], Sample]
    tried: list[tuple[Point, Sample]] = field(default_factory=list)
    _known: dict[str, Sample] = field(default_factory=dict)

    def sample(self, point: Point, counts: bool = True) -> Sample:
        """A point that is hard on purpose does not count against the claim if it stays open."""
        key = repr(sorted(point.items())) if is_plain(point, 200) else str(len(self._known))
        if key not in self._known:
            self._known[key] = self.test(point)
            if counts or self._known[key].status != "open":
                self.tried.append((point, self._known[key]))
        return self._known[key]

    def failure(self, points: Iterable[Point], counts: bool = True) -> Finding | None:
        """Each point that stays open uses up the whole budget of a point, so a few end a search that does not count."""
        patience = _PATIENCE if self.domain.cost == Cost.LOOPS and not counts else math.inf
        for point in points:
            sample = self.sample(point, counts)
            if sample.status == "fails":
                return Finding("wrong", point=point, sample=sample, hint=sample.note)
            patience -= sample.status == "open"
            if patience == 0:
                break
        return None

    def first_failure(self) -> Finding | None:
        failures = [(point, sample) for point, sample in self.tried if sample.status == "fails"]
        if not failures:
            return None
        point, sample = next((pair for pair in failures if is_plain(pair[0], 8)), failures[0])
        return Finding("wrong", point=point, sample=sample, hint=sample.note)

    def having(self, status: str) -> list[Point]:
        return [point for point, sample in self.tried if sample.status == status]

    def holds_in_isolation(self) -> bool:
        """Whether points were left out, and the claim held only where all points close by are left out too."""
        held = [point for point in self.having("holds") if is_plain(point, 200)]
        if not held or len(self.having("holds")) == len(self.tried):
            return False
        for point in sorted(held, key=lambda point: is_plain(point, 5))[:4]:
            moved = next((other for other in self.domain.nearby(point) if other != point), None)
            if moved is None or self.test(moved).status in ("holds", "tied"):
                return False
        return True

    def conclusion(self, what: str, branches: Sequence[sp.Expr]) -> Finding:
        """For a claim that failed nowhere: it agrees, unless too little of the domain was seen."""
        held, unsettled = self.having("holds"), self.having("open")
        if not self.tried:
            return Finding("undecided", "no point was found that meets the conditions; they may contradict each other")
        if not held and not unsettled:
            return Finding("undecided", "no admissible point was found at which both sides can be compared")
        if (
            len(held) < min(_FEWEST_POINTS, len(self.tried))
            and (unsettled or len(held) < 2)
            or len(unsettled) > len(held)
        ):
            return Finding("undecided", f"only {len(held)} of {len(held) + len(unsettled)} points could be settled")
        sign = self.domain.values.sign
        for switch in branches if unsettled else ():
            if missed := {sign(switch, p) for p in unsettled} - {sign(switch, p) for p in held} - {0, None}:
                side = ">" if 1 in missed else "<"
                return Finding("undecided", f"no point could be settled where {text(switch)} {side} 0")
        return Finding("agrees", what + (f" at {len(held)} admissible points" if self.domain.symbols else ""))

    def unreached(self, reference: sp.Expr, claim: sp.Expr) -> Finding | None:
        """A branch of the claim's own that no point entered, and that the conditions do not rule out."""
        shared, domain = set(switches([reference])), self.domain
        for switch in switches([claim]):
            if {switch, -switch} & shared or switch not in domain.switches:
                continue
            seen = {domain.values.sign(switch, point) for point, _ in self.tried}
            if (domain.facts.signs(switch) - {0}) - seen:
                return Finding("undecided", f"no point was found on one side of {text(switch)} = 0")
        return None
