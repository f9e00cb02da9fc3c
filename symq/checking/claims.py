"""Checking from Python: one formula, a chain of steps, and an assertion for tests."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import sympy as sp
from sympy.logic.boolalg import Boolean

from symq import limits
from symq.calculus.budget import OutOfTime, deadline
from symq.calculus.exact import without_floats
from symq.checking.formulas import Claim, adopted, bare_names, read_claim, read_limit, with_definitions
from symq.checking.judge import SECONDS, Setting, judge, out_of_time
from symq.checking.verdict import Verdict
from symq.errors import InputError
from symq.parsing.latex.macros import macros_in
from symq.parsing.latex.meaning import Meaning, symbol, unfolded
from symq.parsing.latex.scope import Scope
from symq.parsing.latex.statement import read_condition as read_latex_condition
from symq.parsing.latex.statement import read_display
from symq.parsing.latex.tokens import Source
from symq.parsing.reader import read, read_condition
from symq.parsing.vocabulary import VOCABULARY
from symq.results.assumptions import assumed, assuming
from symq.results.binding import bind, laws_apart
from symq.results.result import Result, as_result
from symq.results.text import text


@limits.deep_recursion()
def check(
    result: Any,
    claim: Any,
    *,
    assume: Any = (),
    limit: Any = None,
    define: Any = (),
    macros: str = "",
    seconds: float = SECONDS,
    hint: bool = True,
    at: Any = None,
) -> Verdict:
    """Judge a claim, in LaTeX, plain text or SymPy, against a result or an expression.

    `assume` are conditions, and `limit` is written as "x -> oo". `define` are LaTeX definitions that the claim may
    use, and `macros` is LaTeX with \\newcommand lines. After `seconds` the verdict is "undecided". With `hint` off,
    no edit is searched for. `at` gives values to parameters, and laws to generic laws, in both result and claim.

    >>> import symq as sq
    >>> mu = sq.parameters("mu")
    >>> result = sq.Exponential(mu).mean()
    >>> sq.check(result, "2/mu").verdict
    'wrong'
    """
    scope, conditions = _scope(define, macros, assume)
    laws, values = laws_apart(bind(at))
    conditions += [sp.Eq(symbol(name), adopted(value)) for name, value in values.items()]
    try:
        with deadline(checked_seconds(seconds)):
            if isinstance(result, str):
                with assuming(*conditions):
                    result = read(result, VOCABULARY)
            setting = replace(
                _setting(as_checked(result), scope, conditions, limit, seconds), seeks_slip=hint, laws=laws
            )
            return judge(read_claim(claim, setting.scope, has_result=True), setting, _as_text(claim))
    except OutOfTime:
        return Verdict("undecided", out_of_time(seconds), _as_text(claim))


@limits.deep_recursion()
def check_chain(
    *steps: Any, assume: Any = (), limit: Any = None, define: Any = (), macros: str = "", seconds: float = SECONDS
) -> Verdict:
    """Judge every link of a chain: one formula with its relations, or steps that are each equal to the last.

    A step may start with a relation of its own, such as \\le. The verdict's `link` is the first that is broken.

    >>> import symq as sq
    >>> a = sq.parameters("a")
    >>> sq.check_chain("(a + 1)**2", "a**2 + 2*a + 1").verdict
    'proved'
    """
    steps = tuple(steps[0]) if len(steps) == 1 and isinstance(steps[0], list | tuple) else steps
    if not steps:
        raise InputError("a chain needs at least two steps")
    scope, conditions = _scope(define, macros, assume)
    result = steps[0] if isinstance(steps[0], Result) and len(steps) > 1 else None
    setting = _setting(result, scope, conditions, limit, seconds)
    bare = (name for step in steps if isinstance(step, str) for name in bare_names(Source(step), setting.scope))
    setting = replace(setting, scope=setting.scope.with_factors(bare))
    claim: Claim | None = None
    for step in steps[result is not None :]:
        more = read_claim(step, setting.scope, has_result=False)
        names = {s.name for chain in more.chains for side in chain for s in side.value.free_symbols}
        setting = replace(setting, scope=replace(setting.scope, parameters=setting.scope.parameters | names))
        if claim is None:
            claim = more
            continue
        for side in more.chains[0]:
            side.start, side.relation = -1, side.relation or "="
        claim.chains[-1] += more.chains[0]
        claim.chains += more.chains[1:]
        claim.conditions, claim.limit = claim.conditions + more.conditions, claim.limit or more.limit
    assert claim is not None
    return judge(claim, setting, "; ".join(map(_as_text, steps)))


def assert_formula(result: Any, claim: Any, **options: Any) -> None:
    """Raise an AssertionError, with the counterexample and the hint, unless `check` passes the claim.

    >>> import symq as sq
    >>> mu = sq.parameters("mu")
    >>> result = sq.Exponential(mu).mean()
    >>> _ = sq.assert_formula(result, "1/mu")
    """
    __tracebackhide__ = True  # pytest then shows the caller's line.
    if not (verdict := check(result, claim, **options)):
        raise AssertionError(str(verdict))


def as_checked(value: Any) -> Result:
    try:
        return as_result(value)
    except InputError:
        raise InputError(f"a claim is checked against a result or a formula, not a {type(value).__name__}") from None


def condition_from(written: Any, scope: Scope) -> Boolean:
    """A condition in plain text, in LaTeX or in SymPy."""
    if not isinstance(written, str):
        with assuming(written):  # Refuses what is no condition.
            return adopted(without_floats(sp.S(written)))
    if "\\" not in written:
        return read_condition(written)
    tree, scope = read_latex_condition(source := Source(written), scope)
    return unfolded(Meaning(source, scope)(tree), scope.definitions)


def _scope(define: Any, macros: str, assume: Any) -> tuple[Scope, list[Boolean]]:
    scope = Scope(macros=macros_in(macros))
    for written in _several(define):
        display = read_display(Source(written), scope)
        scope = with_definitions(display, display.scope)
    return scope, [*map(adopted, assumed()), *(condition_from(condition, scope) for condition in _several(assume))]


def _setting(result: Result | None, scope: Scope, conditions: Sequence[Boolean], limit: Any, seconds: float) -> Setting:
    setting = Setting.of(result, scope, conditions, checked_seconds(seconds))
    return setting if limit is None else replace(setting, limit=read_limit(limit, setting.scope))


def checked_seconds(seconds: Any) -> float:
    if not isinstance(seconds, int | float) or not seconds >= 0:
        raise InputError(f"the time limit must be a number of seconds, not {seconds!r}")
    return seconds


def _several(values: Any) -> list[Any]:
    return list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]


def _as_text(claim: Any) -> str:
    return claim if isinstance(claim, str) else text(claim.expr if isinstance(claim, Result) else claim)
