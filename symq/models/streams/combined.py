"""Merging and splitting of streams."""

from functools import cached_property
from itertools import combinations
from typing import Any

import sympy as sp

from symq.calculus.convex import THETA, plus
from symq.calculus.exact import whole
from symq.calculus.nodes import Notation, is_closed_form, substitute
from symq.calculus.solve import upcrossing
from symq.calculus.tidy import cases, tidy
from symq.errors import HypothesisError, InputError
from symq.models.streams import nodes
from symq.models.streams.stream import FLOW, Piece, Stream, as_stream, checked_stream, rule
from symq.results.declared import notation_of
from symq.results.derivation import Derivation
from symq.results.notation import applied, letter
from symq.results.result import Result
from symq.results.sources import BERTSIMAS
from symq.results.steps import Equation, step

_SAME_FLOW = ("Lambda_i(theta_i), the same for every i", r"\Lambda_i(\theta_i), \quad \text{the same for every } i")
_SCALED = Notation("I_A(p*a)/p", r"I_A(p\,a)/p")
_DETERMINISTIC = step(
    "Deterministic splitting passes on a fraction {p} of the customers, evenly spread. A burst of {n} of them is a "
    "burst of {whole} customers of the whole stream.",
    rule("Lambda_S", letter("theta"), "Lambda_A(theta)/p", r"\Lambda_A(\theta)/p"),
    p=letter("p"),
    n=letter("n"),
    whole=Notation("n/p", "n/p"),
    source=BERTSIMAS.at("Theorem 7.1"),
)
_RANDOM = step(
    "Random splitting passes on each customer with probability {p}, so an interarrival time is a geometric sum. In a "
    "burst the whole stream runs fast, and more than that fraction of it is passed on.",
    rule(
        "Lambda_S",
        letter("theta"),
        "log(p*exp(Lambda_A(theta))/(1 - (1 - p)*exp(Lambda_A(theta))))",
        r"\log\frac{p\,e^{\Lambda_A(\theta)}}{1 - (1 - p)\,e^{\Lambda_A(\theta)}}",
    ),
    p=letter("p"),
)


def merge(*streams: Any) -> "Merge":
    """The superposition of independent streams.

    >>> import symq as sq
    >>> stream = sq.merge(sq.Exponential(1), sq.Exponential(2))
    >>> stream.mean().expr
    1/3
    """
    return Merge(streams[0] if len(streams) == 1 and isinstance(streams[0], list | tuple) else streams)


def split(stream: Any, p: Any, routing: str = "deterministic") -> "Split":
    """The substream with a fraction p of the customers, picked evenly or, with routing="random", by coin tosses.

    >>> import symq as sq
    >>> sq.split(sq.Exponential(3), 0.5).mean().expr
    2/3
    """
    return Split(stream, p, routing)


class Merge(Stream):
    """The superposition of independent streams."""

    _letter = "M"
    _rule = step(
        "In a burst of merged streams each one runs fast, at the same cost per customer at the margin. So the inverses "
        "of their cumulant functions add.",
        rule("Lambda_M", Notation("sum theta_i", r"\textstyle\sum_i \theta_i"), *_SAME_FLOW),
        source=BERTSIMAS.at("Corollary 6.2"),
    )

    def __init__(self, streams: Any) -> None:
        super().__init__()
        given = self._keep("streams", [checked_stream(self, "streams", s) for s in self._entries("streams", streams)])
        self._parts = tuple(as_stream(self, stream) for stream in given)
        if len(self._upstream) <= sum(len(part._upstream) for part in self._parts):
            i, j = next(
                (i, j) for (i, a), (j, b) in combinations(enumerate(self._parts), 2) if a._upstream & b._upstream
            )
            raise HypothesisError(
                f"merged streams must be independent, but streams {i} and {j} carry customers of the same stream; "
                "for an independent copy, declare it again"
            )
        self._mean = tidy(1 / sp.Add(*(1 / part._mean for part in self._parts)), self._facts)

    def share(self, a: Any, index: Any) -> Result:
        """The fraction that stream `index`, from 0, most likely supplies of a burst with mean interarrival time a."""
        d = self._derive("share", a=a, index=index)
        a, index = d.argument("a"), whole(index, "the index of a stream")
        if index >= len(self._parts):
            raise InputError(f"the index of a stream must be below {len(self._parts)}, not {index}")
        d.require(a < self._mean, "a burst has a mean interarrival time below the usual one")
        d.require(a > (self._least or 0), "the streams must be able to run that fast")
        d.add_steps(self._rules)
        d.step("Each stream supplies customers in proportion to its rate under its own tilt.")
        if self._counting is None:
            value = nodes.StreamShare(self._tree, a, sp.S(index))
        else:
            own = self._parts[index]._counting
            assert own is not None
            value = d.tidy(substitute(a * own.diff(FLOW), {FLOW: self._flow_at(d, a)}))
        return d.result(applied(f"delta_{index}", a), value, title="Share of a burst")

    def _notation(self) -> sp.Basic:
        shown = notation_of(self._arguments["streams"])
        slots = ", ".join(f"#{number}" for number in range(1, len(shown) + 1))
        return Notation(f"merge({slots})", rf"\operatorname{{merge}}\left({slots}\right)", *shown)

    def _flow_at(self, d: Derivation, level: sp.Expr) -> sp.Expr:
        assert self._counting is not None
        y = sp.Dummy("y", real=True)
        flow = upcrossing(substitute(self._counting.diff(FLOW), {FLOW: y}) - 1 / level, y, sp.S.Zero, sp.oo, d.facts)
        return flow if is_closed_form(flow) else d.define("y", flow, "the cost per customer at the margin")

    @cached_property
    def _counting(self) -> sp.Expr | None:
        if any(part._counting is None for part in sorted(self._parts, key=lambda part: -len(part._upstream))):
            return None
        return tidy(sp.Add(*(part._counting for part in self._parts)), self._facts)

    @cached_property
    def _formula(self) -> sp.Expr | None:
        first = self._parts[0]._formula
        if first is not None and all(part._formula == first for part in self._parts):
            return tidy(substitute(first, {THETA: THETA / len(self._parts)}), self._below_zero)
        if self._counting is None:
            return None
        flow = upcrossing(self._counting + THETA, FLOW, sp.S.Zero, sp.oo, self._below_zero)
        return tidy(-flow, self._below_zero) if is_closed_form(flow) else None

    @cached_property
    def _least(self) -> sp.Expr | None:
        leasts: list[Any] = [part._least for part in self._parts]
        if 0 in leasts:
            return sp.S.Zero
        if not all(least is not None and self._facts.nonnegative(least) for least in leasts):
            return None
        return tidy(1 / sp.Add(*(1 / least for least in leasts)), self._facts)

    @cached_property
    def _least_cost(self) -> sp.Expr:
        if self._least == 0:
            return self._facts.minimum(*(part._least_cost for part in self._parts if part._least == 0))
        weighted = (_scaled(part._least_cost, self._least / part._least) for part in self._parts)  # type: ignore[operator]
        return plus(*weighted)

    @cached_property
    def _is_renewal(self) -> bool:
        only = len(self._parts) == 1 and self._parts[0]._is_renewal
        return only or all(part._poisson_rate is not None for part in self._parts)

    @cached_property
    def _tree(self) -> nodes.Tree:
        return nodes.MergeTree(self._notation(), *(part._tree for part in self._parts))


class Split(Stream):
    """A fraction of a stream."""

    _letter = "S"

    def __init__(self, stream: Any, p: Any, routing: str = "deterministic") -> None:
        super().__init__()
        self._whole = as_stream(self, self._keep("stream", checked_stream(self, "stream", stream)))
        self._parts = (self._whole,)
        self._fraction = self._positive("p", p)
        self._require(self._fraction <= 1, self._must("p", "be at most 1", self._fraction))
        self._is_random = self._choice("routing", routing, ("deterministic", "random")) == "random"
        self._rule = _RANDOM if self._is_random else _DETERMINISTIC
        self._mean = tidy(self._whole._mean / self._fraction, self._facts)

    def _notation(self) -> sp.Basic:
        name = "random_split" if self._is_random else "split"
        text = 'split(#1, #2, "random")' if self._is_random else "split(#1, #2)"
        latex = rf"\operatorname{{{name.replace('_', '~')}}}\left(#1, #2\right)"
        return Notation(text, latex, self._whole._notation(), self._fraction)

    def _thinned(self, cumulant: sp.Expr) -> sp.Expr:
        if not self._is_random:
            return cumulant / self._fraction
        inverse = tidy(sp.exp(-cumulant), self._below_zero)
        return sp.log(tidy(self._fraction / (inverse - 1 + self._fraction), self._below_zero))

    def _pieces(self, d: Derivation) -> list[Piece] | None:
        pieces = self._whole._pieces(d)
        return pieces and [piece._replace(formula=self._thinned(piece.formula)) for piece in pieces]

    def _rate_at(self, d: Derivation, level: sp.Expr) -> sp.Expr:
        if self._is_random or self._formula is not None:
            return super()._rate_at(d, level)
        cost = self._whole._rate_at(d, level * self._fraction)
        d.step(
            "Scale the cost of the whole stream.",
            Equation(applied("I_S", letter("a")), _SCALED),
            source=self._rule.source,
        )
        branches = cost.args if isinstance(cost, sp.Piecewise) else [(cost, True)]
        return cases([(_scaled(v, 1 / self._fraction), when) for v, when in branches], d.facts, simplify=False)

    @cached_property
    def _formula(self) -> sp.Expr | None:
        return None if self._whole._formula is None else self._thinned(self._whole._formula)

    @cached_property
    def _counting(self) -> sp.Expr | None:
        if self._whole._counting is None:
            return None
        return tidy(substitute(self._whole._counting, {FLOW: self._inner_flow}), self._facts)

    @property
    def _inner_flow(self) -> sp.Expr:
        """The cumulant function of the number passed on, out of one customer."""
        p = self._fraction
        return sp.log(1 - p + p * sp.exp(FLOW)) if self._is_random else p * FLOW

    @cached_property
    def _least(self) -> sp.Expr | None:
        least = self._whole._least
        return least if least is None or self._is_random else least / self._fraction

    @cached_property
    def _least_cost(self) -> sp.Expr:
        cost, p = self._whole._least_cost, self._fraction
        if cost == sp.oo or not self._is_random:
            return _scaled(cost, 1 / p)
        return cases(
            [(sp.log(1 + (sp.exp(cost) - 1) / p), sp.Eq(self._least, 0)), (cost - sp.log(p), True)], self._facts
        )

    @cached_property
    def _is_renewal(self) -> bool:
        return self._whole._is_renewal and (self._is_random or bool((1 / self._fraction).is_integer))

    @cached_property
    def _tree(self) -> nodes.Tree:
        return nodes.SplitTree(self._notation(), self._whole._tree, self._fraction, sp.S(int(self._is_random)))


def _scaled(cost: sp.Expr, factor: sp.Expr) -> sp.Expr:
    return cost if cost == sp.oo else cost * factor
