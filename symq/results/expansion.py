"""A result expanded in powers of a small parameter."""

from collections.abc import Mapping
from dataclasses import replace

import sympy as sp

from symq.calculus.exact import exact
from symq.calculus.facts import Facts
from symq.calculus.names import needed, unfold, without_functions
from symq.calculus.nodes import Notation
from symq.calculus.series import Expander
from symq.errors import InputError
from symq.results.derivation import Derivation
from symq.results.notation import stem_of
from symq.results.result import Result
from symq.results.steps import Equation, Steps
from symq.results.views import NO_LABEL


class Expansion(Result):
    """The sum of coefficient(k) * parameter**k through `order`. `exact` is the result that it approximates."""

    def __init__(self, exact: Result, parameter: sp.Symbol, order: int, terms: Mapping[int, sp.Expr], whole: Result):
        super().__init__(whole._record)
        self.exact, self.parameter, self.order = exact, parameter, order
        self._terms = dict(terms)

    def coefficient(self, power: int) -> Result:
        """The coefficient of parameter**power.

        >>> import symq as sq
        >>> a = sq.parameters("a")
        >>> sq.Exponential(1 + a).variance().series(a, 3).coefficient(2).unfolded()
        3
        """
        if not (k := exact(power)).is_Integer or k > self.order:
            raise InputError(f"this expansion has coefficients through order {self.order}, not of order {k}")
        record, term = self._record, self._terms.get(int(k), sp.S.Zero)
        expr = record.definitions.get(term, term)
        later = {name for order, name in self._terms.items() if order > k and name in record.definitions}
        steps = [replace(s, equations=tuple(e for e in s.equations if e.left not in later)) for s in record.steps]
        shown = [formula for step in steps for formula in step.formulas()]
        label = Notation("[#1] #2", r"\left[#1\right] #2", sp.Pow(self.parameter, k, evaluate=k == 1), record.label)
        return self._with(
            expr=expr,
            label=label,
            title=f"{self.exact._record.title}: coefficient of order {k}",
            relation=self.exact._record.relation,
            definitions=needed([expr, *record.conditions, *shown], record.definitions),
            steps=Steps(steps),
            ascending=None,
            origin=record.origin
            and replace(record.origin, quantity="coefficient", subject=self, arguments={"power": k}),
        )

    def _substituted(self, values: Mapping[str, sp.Expr]) -> Result:
        if self.parameter.name in values or any(self.parameter in value.free_symbols for value in values.values()):
            return super()._substituted(values)
        # The terms ride along as arguments of the label, so that they are renamed and substituted alike.
        carrier = Notation("", "", self._record.label, *self._terms.values())
        whole = self._with(label=carrier)._substituted(values)
        label, *terms = whole._record.label.args[2:]
        changed = dict(zip(self._terms, terms, strict=True))
        return Expansion(self.exact._substituted(values), self.parameter, self.order, changed, whole._with(label=label))


def expanded(result: Result, parameter: sp.Symbol, order: int) -> Expansion:
    """The general algorithm: truncated series through every definition."""
    d = Derivation()
    d.names.reserve([parameter])
    expr = d.use(result, conditions=False)
    plain, write_out_calls = without_functions(d.names.definitions)
    d.names.definitions.update(plain)
    expander = limit_of_conditions(d, result, parameter)
    series = expander(write_out_calls(expr))
    terms = {k: series[k] for k in range(series.start, order + 1)}
    terms = {k: term for k, term in terms.items() if k >= 0 or not expander.vanishes(term)}
    for condition in expander.conditions:
        d.require(condition, f"the expansion in {parameter} must stay on one smooth branch")
    d.step(
        "Expand each part in powers of {parameter}. An implicit root is found order by order: the terms of each order "
        "in its equation determine its next coefficient.",
        parameter=parameter,
    )
    return finished(d, result, parameter, order, terms)


def limit_of_conditions(d: Derivation, result: Result, parameter: sp.Symbol) -> Expander:
    """Require what makes the result's conditions hold for every small parameter, and give an expander under that."""
    record = result._record
    _, write_out_calls = without_functions(needed(record.conditions, record.definitions))
    own_names = set(record.definitions) <= set(d.names.definitions)
    written = write_out_calls if own_names else lambda condition: unfold(condition, record.definitions)
    conditions = {written(condition): reason for condition, reason in record.conditions.items()}
    side = result._facts.given(*d.facts.conditions).sign(parameter) or 0
    probe = Expander(parameter, Facts(), d.names, side)
    moving = {condition: reason for condition, reason in conditions.items() if probe.moves(condition)}
    for condition, reason in conditions.items():
        if condition not in moving:
            d.require(condition, reason)
    for condition, reason in moving.items():
        expander = Expander(parameter, Facts(c for c in d.facts.conditions if not c.has(parameter)), d.names, side)
        side = side or expander.side_for(condition)
        expander.side = side
        d.require(expander.in_the_limit(condition), f"{reason} for small {parameter}")
    if side:
        d.require(sp.Gt(parameter, 0) if side > 0 else sp.Lt(parameter, 0), "the expansion holds on one side only")
    return Expander(parameter, Facts(c for c in d.facts.conditions if not c.has(parameter)), d.names, side)


def finished(
    d: Derivation, result: Result, parameter: sp.Symbol, order: int, terms: Mapping[int, sp.Expr]
) -> Expansion:
    """The expansion with these coefficients. Long ones get names, so that the sum stays readable."""
    record = result._record
    stem = record.label.name if record.label.is_Symbol else stem_of(record.label) or "c"
    named = {
        k: d.name_if_long(f"{stem}_{k}" if k >= 0 else f"{stem}_{-k}_minus", term, f"the coefficient of order {k}")
        for k, term in terms.items()
    }
    total = sp.Add(*(term * parameter**k for k, term in named.items()))
    shown = Notation("#1 + O(#2)", r"#1 + O\!\left(#2\right)", total, parameter ** (order + 1))
    equations = [Equation(name, d.names.definitions[name]) for name in named.values() if name in d.names.definitions]
    label = record.label if record.label != NO_LABEL else sp.Symbol(d.names.fresh("f").name)
    d.step(
        "Collect the powers of {parameter}.", Equation(label, shown, record.relation), *equations, parameter=parameter
    )
    whole = d.result(
        record.label,
        total,
        title=f"{record.title}: expansion through order {order}",
        relation="≈",
        limit=record.limit,
        ascending=parameter,
        origin=record.origin,
    )
    return Expansion(result, parameter, order, named, whole)
