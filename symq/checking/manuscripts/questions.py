"""A link with all that bears on it, and nothing else: it can go to another process, and is its own key in the cache."""

from dataclasses import dataclass

import sympy as sp
from sympy.logic.boolalg import Boolean

from symq.checking.verdict import Verdict
from symq.parsing.latex.statement import Side

NAMING = "a definition, or the value of a name"
CONDITION = "a condition"
UNREADABLE = "a side cannot be read"
UNKNOWN = "it rests on a mean, a probability or a function that is not known"
NO_IDENTITY = "no identity, and no sign that one was meant"
APPROXIMATE = "an approximation, or a limit that is not stated"
PARTIAL = "it holds on part of the range only"
NOT_NUMBERS = "no relation between numbers"
SILENCED = "silenced by a comment"


def skipped(reason: str, detail: str = "") -> Verdict:
    return Verdict("skipped", f"{reason}: {detail}" if detail else reason)


@dataclass(frozen=True)
class Passage:
    """Sides of a chain. Their places count from the start of `text`, the formula that holds them."""

    text: str
    sides: tuple[Side, ...]
    factors: tuple[str, ...]
    constants: tuple[str, ...]
    names: tuple[str, ...]


@dataclass(frozen=True)
class Definition:
    name: str
    passage: Passage
    is_firm: bool
    """Whether the words or a := say that it is one, close by. Any other may be an equation that held for a moment."""
    is_fresh: bool = False
    """Whether it gives a formula, not a number, in the same example or proof and not far back."""


@dataclass(frozen=True)
class Question:
    link: Passage
    letters: tuple[str, ...]
    seconds: float
    is_in_a_calculation: bool = False
    is_hypothesis: bool = False
    is_for_all: bool = False
    is_among_other_objects: bool = False
    """Whether the text around it speaks of matrices, groups and the like."""
    doubt: str = ""
    """Why it must not be called wrong."""
    definitions: tuple[Definition, ...] = ()
    firm_conditions: tuple[Passage, ...] = ()
    other_conditions: tuple[Passage, ...] = ()
    equations: tuple[Passage, ...] = ()
    """Those nearby that may tie its names together."""
    counts: tuple[str, ...] = ()
    """The names that the prose calls whole numbers."""
    limit: tuple[Passage, int] | None = None
    assumed: tuple[Boolean, ...] = ()
    """From symq's comments and options, as is `defined`."""
    defined: tuple[tuple[str, sp.Expr], ...] = ()
