"""The data of a result."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import sympy as sp
from sympy.logic.boolalg import Boolean

from symq.results.steps import Steps


@dataclass(frozen=True)
class Origin:
    """What was asked of which law or model, and the values put in since. Independent checks start from this."""

    subject: Any
    quantity: str
    arguments: Mapping[str, Any]
    values: Mapping[str, sp.Expr] = field(default_factory=dict)


@dataclass(frozen=True)
class Record:
    """All that a result holds. `label` is the left side, such as I(a); `limit` says when a "~" holds."""

    expr: sp.Expr
    label: sp.Basic
    title: str
    relation: str = "="
    limit: sp.Basic | None = None
    definitions: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    meanings: Mapping[sp.Symbol, str] = field(default_factory=dict)
    conditions: Mapping[Boolean, str] = field(default_factory=dict)
    steps: Steps = field(default_factory=Steps)
    origin: Origin | None = None
    ascending: sp.Expr | None = None
    """A small parameter, or one over a large one, by whose powers sums are printed."""
    expand: Callable[[Any, sp.Symbol, int], Any] | None = None
    """A model's own algorithm for `series`. It answers None where the general one should run."""
    attained: bool = False
    """Whether an asymptote is the exact value too. It then prints with "=", and is still checked as an asymptote."""
