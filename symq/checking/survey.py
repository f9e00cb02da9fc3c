"""Tries a claim at the points of a domain, and says what that shows."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import sympy as sp

from symq.checking.domain import Domain, switches
from symq.checking.values import Point, Sample
from symq.results.text import text

_FEWEST_POINTS = 5


@dataclass
class Finding:
    """A verdict before it is put into words."""

    verdict: str
    reason: str = ""
    point: Point | None = None
    sample: Sample | None = None
    hint: str = ""


@dataclass
class Survey:
    domain: Domain
    test: Callable[[Point], Sample]
    tried: list[tuple[Point, Sample]] = field(default_factory=list)

    def failure(self, points: Iterable[Point]) -> Finding | None:
        for point in points:
            self.tried.append((point, sample := self.test(point)))
            if sample.status == "fails":
                return Finding("wrong", point=point, sample=sample, hint=sample.note)
        return None

    def having(self, status: str) -> list[Point]:
        return [point for point, sample in self.tried if sample.status == status]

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
