"""The SymPy expression that a tree stands for."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import sympy as sp
from flint import arb

from symq import limits
from symq.calculus.budget import attempt
from symq.calculus.exact import exact
from symq.calculus.limit import limit
from symq.calculus.nodes import Call, piecewise, subexpressions, substitute
from symq.errors import InputError, SymqError
from symq.numerics.balls import Run
from symq.numerics.evaluate import precision
from symq.numerics.program import Program
from symq.parsing import functions
from symq.parsing.latex.atoms import HOLE, Opaque, expectation
from symq.parsing.latex.generic_atoms import of_generic
from symq.parsing.latex.nodes import BigO, BigTheta, LittleO, OddRoot, PowerOfTen
from symq.parsing.latex.progressions import as_series
from symq.parsing.latex.scope import Name, Scope
from symq.parsing.latex.supremum import supremum
from symq.parsing.latex.tokens import PlacedError, Source
from symq.parsing.latex.tree import Tree, leaf

_RELATIONS: dict[str, Any] = {"<": sp.Lt, "<=": sp.Le, ">": sp.Gt, ">=": sp.Ge, "=": sp.Eq, "!=": sp.Ne}
_RELATIONS["whole"] = lambda value, _: sp.Contains(value, sp.S.Integers)
_RECIPROCALS = {"sec": sp.cos, "csc": sp.sin, "sech": sp.cosh, "csch": sp.sinh}
_OVER_A_LIST = {"sum": sp.Add, "prod": sp.Mul, "min": sp.Min, "max": sp.Max}
_REMAINDERS = {"O": BigO, "o": LittleO, "Theta": BigTheta}
_MOST_WRITTEN_OUT = 200
_CALLS = 1_500_000


class IdleDerivative(PlacedError):
    """A derivative of what does not depend on its variable. It `is_explicit` if that is no lone name and no atom."""

    def __init__(self, message: str, variable: str, is_explicit: bool) -> None:
        super().__init__(message)
        self.variable, self.is_explicit = variable, is_explicit


def symbol(name: str) -> sp.Symbol:
    return sp.Symbol(name, real=True)


def unfolded(expr: Any, definitions: Mapping[str, sp.Expr]) -> Any:
    """The expression in the parameters alone."""
    if not definitions:
        return expr
    if expr.has(Call):
        expr = expr.replace(lambda node: isinstance(node, Call), lambda call: _written_out(call, definitions))
    used = {s: definitions[s.name] for s in expr.free_symbols if s.name in definitions and not s.is_Dummy}
    return substitute(expr, used) if used else expr


def _written_out(call: Call, definitions: Mapping[str, sp.Expr]) -> sp.Expr:
    name, order, argument = call.args
    (variable,), body = definitions[name.name].variables, definitions[name.name].expr
    return substitute(body.diff(variable, int(order)) if order else body, {variable: argument})


class Meaning:
    """Gives trees their meaning. It remembers each part, so that a tree with one part changed costs little."""

    def __init__(self, source: Source, scope: Scope) -> None:
        self.source, self.scope = source, scope
        self._bound: dict[str, sp.Expr] = {}
        self._known: dict[tuple[Any, ...], Any] = {}

    def __call__(self, tree: Tree, calls: int = _CALLS) -> Any:
        def task() -> Any:
            try:
                return self._of(tree)
            except SymqError as error:
                return error

        self._bound = {name: sp.Integer(count) for name, count in self.scope.counts.items()}
        found = attempt(task, calls)
        if isinstance(found, SymqError):
            raise found if isinstance(found, IdleDerivative) else InputError(str(found))
        if found is None:
            raise self._error(tree, "the formula is too large to be formed")
        return found

    def _error(self, tree: Tree, problem: str) -> InputError:
        return self.source.error(tree.start, problem) if tree.start >= 0 else InputError(problem)

    def _of(self, tree: Tree) -> Any:
        if (key := (tree, *self._bound.items())) not in self._known:
            try:
                self._known[key] = functions.bounded(getattr(self, f"_{tree.kind}")(tree))
            except InputError as error:
                raise error if isinstance(error, PlacedError) else self._error(tree, str(error)) from None
            except (TypeError, ValueError, ArithmeticError, NotImplementedError):
                raise self._error(tree, "this has no real value, or the wrong number of arguments") from None
        return self._known[key]

    def _parts(self, tree: Tree) -> list[Any]:
        return [self._of(part) for part in tree.parts]

    def _spelt(self, name: Name) -> str:
        counters = {stem: int(value) for stem, value in self._bound.items() if value.is_Integer}
        is_open = any(piece in self._bound and piece not in counters for index in name.indices for piece in index)
        if is_open and (spelt := self.scope.spelt(name)) not in self.scope and spelt not in self._bound:
            raise InputError(f"{spelt} needs a sum whose limits are numbers, at most {_MOST_WRITTEN_OUT} apart")
        return self.scope.spelt(name.at(counters))

    def _number(self, tree: Tree) -> sp.Expr:
        return exact(tree.data)

    def _value(self, tree: Tree) -> sp.Expr:
        return tree.data

    def _name(self, tree: Tree) -> sp.Expr:
        if self.scope.is_lenient and tree.data.indices and self.scope.spelt(tree.data) not in self._bound:
            template, indices = self._with_open_indices(tree.data)
            if indices:
                return Opaque(template, *indices)
        name = self._spelt(tree.data)
        if name in self._bound:
            return self._bound[name]
        if self.scope.is_function(name):
            raise InputError(f"{name} is a function: give its argument in brackets")
        return {"e": sp.E, "pi": sp.pi}.get(name, symbol(name)) if name not in self.scope else symbol(name)

    def _with_open_indices(self, name: Name) -> tuple[str, list[sp.Expr]]:
        """The name as a template, with a hole for each index that a sum or an integral binds."""
        name = name.at({stem: int(value) for stem, value in self._bound.items() if value.is_Integer})
        bound = [self._bound[piece] for index in name.indices for piece in index if piece in self._bound]
        indices = tuple(tuple(HOLE if piece in self._bound else piece for piece in index) for index in name.indices)
        return self.scope.spelt(replace(name, indices=indices)), bound

    def _atom(self, tree: Tree) -> sp.Expr:
        name, template = tree.data
        head, indices = self._with_open_indices(name) if name else ("", [])
        return of_generic(Opaque(head + template, *indices, *self._parts(tree)), self.scope.laws)

    def _mean(self, tree: Tree) -> sp.Expr:
        (template, place), parts = tree.data, self._parts(tree)
        body = unfolded(parts[place], self.scope.definitions)

        def mean_of(part: sp.Expr) -> sp.Expr:
            return of_generic(Opaque(template, *parts[:place], part, *parts[place + 1 :]), self.scope.laws)

        def is_constant(name: sp.Symbol) -> bool:
            if name.name in self.scope.laws:
                return False
            return (
                name.is_Dummy
                or name.name in self.scope.constants
                or name.name in self.scope.parameters
                and name.name[0].islower()
            )

        return expectation(body, is_constant, mean_of)

    def _dots(self, tree: Tree) -> sp.Expr:
        (count, operation), outer = tree.data, self._bound

        def value_of(term: Tree, values: dict[str, sp.Expr]) -> sp.Expr:
            self._bound = {name: value for name, value in outer.items() if name not in self.scope.counts} | values
            try:
                return self._of(term)
            finally:
                self._bound = outer

        last = tree.parts[count] if count < len(tree.parts) else None
        skipped, series = as_series(tree.parts[:count], last, operation, value_of)
        counts = {symbol(name): sp.Integer(count) for name, count in self.scope.counts.items()}
        high = self._of(series.parts[2]).xreplace(counts)
        rest = self._of(replace(series, parts=(*series.parts[:2], leaf(high))))
        return _OVER_A_LIST[operation](*map(self._of, tree.parts[:skipped]), rest)

    def _guess(self, tree: Tree) -> sp.Expr:
        return self._of(tree.parts[0])

    def _differential(self, tree: Tree) -> sp.Expr:
        raise InputError("this differential belongs to no integral, or stands inside brackets")

    def _sum(self, tree: Tree) -> sp.Expr:
        terms = self._parts(tree)
        for k, term in enumerate(tree.parts[:-1]):
            last = term.parts[0].parts[-1] if term.parts and term.parts[0].kind == "product" else term.parts[0]
            if last.kind in ("series", "extreme") and last.data[0].stem not in self.scope:
                index = last.data[0].stem
                for name in (s.name for later in terms[k + 1 :] for s in later.free_symbols if not s.is_Dummy):
                    if index in name.split("_") and name not in self.scope:
                        raise self._error(last, f"{index} occurs after the summand: put brackets around the summand")
        return sp.Add(*terms)

    def _term(self, tree: Tree) -> sp.Expr:
        return -self._of(tree.parts[0]) if tree.data == "-" else self._of(tree.parts[0])

    def _product(self, tree: Tree) -> sp.Expr:
        factors = self._parts(tree)
        bits = sum(max(abs(n.p), n.q).bit_length() for f in factors if (n := f.as_coeff_Mul()[0]).is_Rational)
        limits.within(bits // 8, limits.NUMBER_DIGITS, "the number of digits of a product")
        return sp.Mul(*factors)

    def _group(self, tree: Tree) -> sp.Expr:
        return self._of(tree.parts[0])

    def _fraction(self, tree: Tree) -> sp.Expr:
        top, bottom = self._parts(tree)
        return top / bottom

    def _power(self, tree: Tree) -> sp.Expr:
        base, exponent = self._parts(tree)
        if base == 10 and exponent.is_Integer and -(10**100) < exponent < 0:
            return PowerOfTen(exponent)
        return functions.power(base, _moderate(exponent))

    def _root(self, tree: Tree) -> sp.Expr:
        base, degree = self._parts(tree)
        if (
            degree.is_Integer
            and degree.is_odd
            and not self.scope.facts.nonnegative(unfolded(base, self.scope.definitions))
        ):
            return OddRoot(base, degree)
        return functions.power(base, _moderate(1 / degree))

    def _call(self, tree: Tree) -> sp.Expr:
        arguments, name = self._parts(tree), tree.data
        if name in _REMAINDERS:
            (gauge,) = arguments
            return _REMAINDERS[name](gauge, tree.start)
        if name.lower() not in ("log", "abs", "min", "max"):
            arguments = [_moderate(argument) for argument in arguments]
        if name == "E1":
            (point,) = arguments
            return sp.expint(1, point)
        if name in _RECIPROCALS:
            return 1 / _RECIPROCALS[name](*arguments)
        if name == "Phi":
            (point,) = arguments
            return sp.erfc(-point / sp.sqrt(2)) / 2
        if name.lower() in ("min", "max") and not all(argument.is_number for argument in arguments):
            return getattr(sp, name.title())(*arguments, evaluate=False)
        return functions.FUNCTIONS["uppergamma" if (name, len(arguments)) == ("gamma", 2) else name](*arguments)

    def _apply(self, tree: Tree) -> sp.Expr:
        name, order, arguments = self._spelt(tree.data[0]), tree.data[1], self._parts(tree)
        if not self.scope.is_function(name):
            raise InputError(f"the function {name} is not defined")
        variables, body = self.scope.definitions[name].variables, self.scope.definitions[name].expr
        if len(variables) != len(arguments) or (order and len(variables) > 1):
            raise InputError(f"{name} takes {len(variables)} argument(s)" + ", so a prime is ambiguous" * bool(order))
        if len(variables) == 1:
            return Call(symbol(name), order, arguments[0])
        return substitute(body, dict(zip(variables, arguments, strict=True)))

    def _binding(self, name: str, value: sp.Expr, body: Tree) -> sp.Expr:
        """The body with a value for one name, also inside the definitions that depend on that name."""
        before, self._bound = self._bound, {**self._bound, name: value}
        expr = self._of(body)
        self._bound = before
        used = (self.scope.definitions.get(s.name) for s in expr.free_symbols if not s.is_Dummy)
        if any(definition is not None and symbol(name) in definition.free_symbols for definition in used):
            return substitute(unfolded(expr, self.scope.definitions), {symbol(name): value})
        return expr

    def _integral(self, tree: Tree) -> sp.Expr:
        variable = sp.Dummy(name := self._spelt(tree.data), real=True)
        low, high = map(self._of, tree.parts[1:])
        return sp.Integral(self._binding(name, variable, tree.parts[0]), (variable, low, high))

    def _series(self, tree: Tree) -> sp.Expr:
        name, operation = self.scope.spelt(tree.data[0]), tree.data[1]
        low, high = (unfolded(self._of(part), self.scope.definitions) for part in tree.parts[1:])
        if any(end.is_number and not (end.is_Integer or end.is_infinite) for end in (low, high)):
            raise InputError("the limits of a sum or a product must be whole numbers")
        if low.is_Integer and high.is_Integer and high - low < _MOST_WRITTEN_OUT:
            terms = [self._binding(name, sp.Integer(k), tree.parts[0]) for k in range(low, high + 1)]
            return _OVER_A_LIST[operation](*terms)
        if operation in ("min", "max"):
            raise InputError(f"the limits of an index under {operation} must be numbers")
        index = sp.Dummy(name, integer=True)
        kind: Callable[..., sp.Expr] = sp.Sum if operation == "sum" else sp.Product
        return kind(self._binding(name, index, tree.parts[0]), (index, low, high))

    def _opened(self, name: str, body: Tree) -> tuple[sp.Dummy, sp.Expr]:
        """A new variable for the name, and the body in that variable and the parameters."""
        variable = sp.Dummy(name, real=True)
        return variable, unfolded(self._binding(name, variable, body), self.scope.definitions)

    def _extreme(self, tree: Tree) -> sp.Expr:
        variable, body = self._opened(self._spelt(tree.data[0]), tree.parts[0])
        low, high = (unfolded(self._of(part), self.scope.definitions) for part in tree.parts[1:])
        sign = 1 if tree.data[1] == "max" else -1
        return sign * supremum(sign * body, variable, low, high, self.scope.facts)

    def _at(self, tree: Tree) -> sp.Expr:
        points = [self._of(part) for part in tree.parts[1:]]
        names = {self._spelt(tree.data)} if tree.data else {s.name for s in self._of(tree.parts[0]).free_symbols}
        names = names if tree.data or len(names) == 1 else {name for name in names if name not in self.scope}
        if len(names) > 1 and self.scope.is_lenient:
            integrated = {
                name for name in names if re.search(rf"d\}}?\s*\{{?\\?{re.escape(name)}(?![a-z])", self.source.text)
            }
            names = integrated or names & {"x"}
        if len(names) != 1:
            raise InputError("name the variable, as in _{x=0}")
        variable, body = self._opened(names.pop(), tree.parts[0])
        values: list[Any] = [
            limit(body, variable, point, 0, self.scope.facts)
            if point.is_infinite
            else substitute(body, {variable: point})
            for point in points
        ]
        if variable not in body.free_symbols or None in values:
            raise InputError(f"this does not depend on {variable.name}, or its limit was not found")
        return values[0] if len(values) == 1 else values[1] - values[0]

    def _derivative(self, tree: Tree) -> sp.Expr:
        name, order = self._spelt(tree.data[0]), tree.data[1]
        variable, body = self._opened(name, tree.parts[0])
        if variable not in body.free_symbols:
            error = self._error(tree, f"what is differentiated does not depend on {name}: define it first")
            raise IdleDerivative(str(error), name, not body.is_Symbol and not body.has(Opaque))
        return substitute(body.diff(variable, order), {variable: self._name(replace(tree, data=tree.data[0]))})

    def _cases(self, tree: Tree) -> sp.Expr:
        parts = self._parts(tree)
        return piecewise([pair for pair in zip(parts[::2], parts[1::2], strict=True) if pair[1] != sp.false])

    def _relation(self, tree: Tree) -> Any:
        return _RELATIONS[tree.data](*self._parts(tree))

    def _logic(self, tree: Tree) -> Any:
        return {"and": sp.And, "or": sp.Or, "not": sp.Not}[tree.data](*self._parts(tree))


def _moderate(value: sp.Expr) -> sp.Expr:
    """The value, unless it is a constant so large that SymPy would never finish with a function of it."""
    if value.is_Atom or value.free_symbols or any(isinstance(n, sp.Integral | sp.Sum) for n in subexpressions(value)):
        return value
    try:
        with precision(500):
            size = Run({})(Program().compile(value))
            if isinstance(size, arb) and size.abs_upper() > arb(10) ** 100:
                raise InputError("a constant inside a function or an exponent is beyond the limit of 10^100")
    except InputError:
        raise
    except SymqError:
        pass
    return value
