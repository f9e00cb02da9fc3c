"""The comparison of a result with each route, and its views."""

from dataclasses import dataclass
from typing import Any

import mpmath as mp
import sympy as sp

from symq.calculus.nodes import Notation
from symq.evidence.routes import Finding, real
from symq.results.blocks import Block, Table
from symq.results.console import fitted
from symq.results.steps import Step, markdown, step
from symq.simulation.monte_carlo import CONFIDENCE

AGREES, DISAGREES, INCONCLUSIVE, BOUND_HOLDS = "agrees", "disagrees", "inconclusive", "bound holds"
FINITE_LEVEL = "finite level"
KINDS = {"=": "exact", "~": "asymptote", "≈": "approximation", "<=": "upper bound", ">=": "lower bound"}

_BEYOND_CHANCE = 1 - 1e-5
_WIDEST = 0.5
_INTERVAL = f"{CONFIDENCE:.0%} interval"
_COLUMNS = ("Route", "Value", _INTERVAL, "Ratio", "Verdict")
_PREFACES = {
    "exact": "The derived value is {value}{at}.",
    "asymptote": "The derived value is {value}{at}. It is an asymptote, so a gap at a finite level is expected.",
    "approximation": "The derived value is {value}{at}. It is an approximation, so a gap is expected.",
    "upper bound": "The derived upper bound is {value}{at}.",
    "lower bound": "The derived lower bound is {value}{at}.",
}


@dataclass(frozen=True)
class Comparison:
    """One route. `ratio` is the derived value over this one, and `interval` belongs to a simulation."""

    route: str
    value: sp.Expr
    interval: tuple[sp.Expr, sp.Expr] | None
    ratio: sp.Expr | None
    verdict: str
    note: str = ""


@dataclass(frozen=True, repr=False)
class Evidence:
    """A result at some values, beside its independent routes. `unavailable` says why others could not be taken."""

    title: str
    kind: str
    at: dict[str, sp.Expr]
    value: sp.Expr
    comparisons: tuple[Comparison, ...]
    unavailable: tuple[str, ...]

    @property
    def disagrees(self) -> bool:
        """Whether some route contradicts the result, or another route."""
        return any(comparison.verdict == DISAGREES for comparison in self.comparisons)

    def as_dict(self) -> dict[str, Any]:
        """Plain data for JSON. Numbers are decimal strings, since they may lie beyond floating point."""
        comparisons = [
            {
                "route": c.route,
                "value": shown(c.value, 15),
                "interval": c.interval and [shown(end, 15) for end in c.interval],
                "ratio": None if c.ratio is None else shown(c.ratio, 15),
                "verdict": c.verdict,
                "note": c.note,
            }
            for c in self.comparisons
        ]
        return {
            "kind": self.kind,
            "at": {name: str(value) for name, value in self.at.items()},
            "value": shown(self.value, 15),
            "disagrees": self.disagrees,
            "confidence": CONFIDENCE,
            "comparisons": comparisons,
            "unavailable": list(self.unavailable),
        }

    @fitted
    def __str__(self) -> str:
        rows = self._rows()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        table = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join([self._preface(shown(self.value, 10)).reason, *table, *self._remarks()])

    __repr__ = __str__

    def _repr_markdown_(self) -> str:
        table = ["| " + " | ".join(map(markdown, row)) + " |" for row in self._rows()]
        table[1:1] = ["|" + "---|" * len(self._rows()[0])] if table else []
        preface = self._preface(shown(self.value, 10))._repr_markdown_()
        return "\n\n".join(filter(None, [preface, "\n".join(table), *map(markdown, self._remarks())]))

    def _report_blocks(self) -> list[Block]:
        preface = self._preface(_rounded(self.value, 7), "Evidence. ")
        remarks = ["A ratio is the derived value over the route's."] * bool(self.comparisons) + self._remarks()
        caption = Step((*preface.parts, " " + " ".join(remarks)))
        if not self.comparisons:
            return [caption]
        rows = [
            [
                c.route,
                _rounded(c.value, 4 if c.interval else 7),
                step("{low} to {high}", low=_rounded(c.interval[0], 4), high=_rounded(c.interval[1], 4))
                if c.interval
                else "",
                "" if c.ratio is None else _rounded(c.ratio, 4 if c.interval else 7),
                c.verdict,
            ]
            for c in self.comparisons
        ]
        columns, *rows = _without_empty_columns([list(_COLUMNS), *rows])
        return [Table(columns, rows, caption, 7)]

    def _preface(self, value: Any, lead: str = "") -> Step:
        parts = step(lead + _PREFACES[self.kind], value=value, at="\0").parts
        where: list[Any] = []
        for name, number in self.at.items():
            where += [", " if where else " at ", Notation("#1 = #2", "#1 = #2", sp.Symbol(name), number)]
        cut = parts.index("\0")
        return Step((*parts[:cut], *where, *parts[cut + 1 :]))

    def _rows(self) -> list[list[str]]:
        rows = [
            [
                c.route,
                shown(c.value, 4 if c.interval else 10),
                " to ".join(shown(end, 4) for end in c.interval or ()),
                "" if c.ratio is None else shown(c.ratio, 4 if c.interval else 8),
                c.verdict.upper() if c.verdict == DISAGREES else c.verdict,
            ]
            for c in self.comparisons
        ]
        return _without_empty_columns([list(_COLUMNS), *rows]) if rows else []

    def _remarks(self) -> list[str]:
        notes = [f"{c.route[0].upper()}{c.route[1:]}: {c.note}." for c in self.comparisons if c.note]
        nothing = [] if self.comparisons else ["No independent route is available for this result."]
        return [*nothing, *notes, *(f"Not taken: {reason}." for reason in self.unavailable)]


def compared(route: str, derived: Any, found: Finding, kind: str, truth: Any = None) -> Comparison:
    """`truth` is an exact value of the same quantity, which tests a simulation where the result is not exact."""
    value, simulated = real(found.value), found.simulated
    is_comparable = mp.isfinite(derived) and mp.isfinite(value) and value != 0 and derived != 0
    ratio = _number(derived / value) if is_comparable else None
    notes, interval = [found.finite] if found.finite else [], None
    if simulated is not None:
        route = simulated.method
        notes.append(f"{simulated.samples:,} {'independent paths' if simulated.are_paths else 'samples'}")
        notes += ["interrupted"] * simulated.interrupted
        if simulated.is_reliable:
            margin = simulated.half_width() * mp.exp(simulated.log_unit)
            interval = _number(max(value - margin, 0) if value > 0 else value - margin), _number(value + margin)
        else:
            notes.append(f"the event occurred in only {simulated.hits} of them, too few for an interval")
            verdict = DISAGREES if kind == "exact" and _is_missed(derived, found) else INCONCLUSIVE
            return Comparison(route, _number(value), None, None, verdict, "; ".join(notes))
    if found.finite:
        verdict = FINITE_LEVEL
    elif kind == "exact":
        verdict = _equality(derived, found)
    elif kind.endswith("bound"):
        holds = derived >= value if kind == "upper bound" else derived <= value
        verdict = BOUND_HOLDS if holds else {AGREES: BOUND_HOLDS}.get(equal := _equality(derived, found), equal)
    else:
        verdict = kind
    if verdict == INCONCLUSIVE and interval:
        is_inside = real(interval[0]) <= derived <= real(interval[1])
        notes.append("the interval is too wide to tell" if is_inside else "chance may explain this: try another seed")
    if truth is not None and simulated is not None and not found.finite:
        against = _equality(truth, found)
        words = {
            AGREES: "it agrees with",
            DISAGREES: "it contradicts",
            INCONCLUSIVE: "it neither confirms nor contradicts",
        }
        notes.append(f"{words[against]} the exact value")
        verdict = DISAGREES if against == DISAGREES else verdict
    return Comparison(route, _number(value), interval, ratio, verdict, "; ".join(notes))


def _equality(derived: Any, found: Finding) -> str:
    value, simulated = real(found.value), found.simulated
    if not (mp.isfinite(derived) and mp.isfinite(value)):
        return AGREES if derived == value else INCONCLUSIVE if simulated else DISAGREES
    gap = abs(derived - value)
    if simulated is None:
        if gap <= found.relative * abs(value) or (derived == 0 and gap <= found.absolute):
            return AGREES
        if gap > found.absolute:
            return DISAGREES
        return AGREES if found.absolute < 0.01 * abs(value) else INCONCLUSIVE
    unit, rounding = mp.exp(simulated.log_unit), 1e-6 * abs(value)
    if gap > simulated.half_width(_BEYOND_CHANCE) * unit + rounding:
        return DISAGREES
    margin = simulated.half_width() * unit + rounding
    return AGREES if gap <= margin <= _WIDEST * abs(value) else INCONCLUSIVE


def _is_missed(derived: Any, found: Finding) -> bool:
    """Whether the event should have been seen far more often than it was."""
    simulated = found.simulated
    assert simulated is not None
    return not simulated.are_paths and not simulated.log_unit and derived * simulated.samples > 3 * simulated.hits + 20


def shown(value: sp.Expr, digits: int) -> str:
    return mp.nstr(real(value), digits, min_fixed=-4, max_fixed=7) if value.is_Float else str(value)


def _number(value: Any) -> sp.Expr:
    return sp.Float(value, 15) if mp.isfinite(value) and value != 0 else sp.S(value) if value else sp.S.Zero


def _rounded(value: sp.Expr, digits: int) -> sp.Expr:
    return sp.Float(value, digits) if value.is_Float else value


def _without_empty_columns(rows: list[list[Any]]) -> list[list[Any]]:
    kept = [index for index in range(len(rows[0])) if any(row[index] != "" for row in rows[1:])]
    return [[row[index] for index in kept] for row in rows]
