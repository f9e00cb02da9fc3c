"""Unevaluated SymPy nodes for what has no closed form, and for notation."""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import Any, ClassVar

import sympy as sp
from sympy.core.relational import Relational
from sympy.core.symbol import Str
from sympy.functions.elementary.piecewise import ExprCondPair

from symq.errors import SymqError

_MOST_TERMS = 64
_LARGEST_EXPONENT = 10_000


class Implicit(sp.Expr):
    """A real quantity that only the numeric layer can evaluate."""

    is_commutative = True
    is_extended_real = True
    # Never a "number" to SymPy, whose assumptions would otherwise evaluate it again and again.
    is_number = False

    can_be_integrated = True
    """False for a value that is too costly to find at each node of a quadrature."""

    is_by_differences = False
    """True for a derivative that is found from values on both sides of its point."""

    printed_arguments: ClassVar[int | None] = None
    """How many arguments it prints, if the others only guide its evaluation."""

    evaluator: ClassVar[Callable[..., sp.Expr]]
    """(expression, digits, values=None) -> value. The numeric layer sets it, since imports point the other way."""

    def primitive(self, variable: sp.Symbol, power: int) -> sp.Expr | None:
        """The integral of variable**power times the node, from 0 to the variable, if it has a rule for that."""
        return None

    def plain(self) -> sp.Expr:
        """The formula behind a node that only hides one."""
        return self

    def expansion(self, expander: Any) -> Any:
        """The node's series in the expander's parameter, if it has a rule of its own."""
        return None

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        if self.free_symbols:
            return None
        try:
            return Implicit.evaluator(self, prec * 302 // 1000 + 3)
        except SymqError:
            return None


class Shown(Implicit):
    """A node that prints as a piece of notation."""

    def _shown(self) -> sp.Basic:
        raise NotImplementedError

    def _latex(self, printer: Any) -> str:
        return printer._print(self._shown())

    _sympystr = _latex


class Binding(Implicit):
    """A node whose first argument is a function of its second."""

    function = property(lambda self: self.args[0])
    variable = property(lambda self: self.args[1])

    @property
    def bound_symbols(self) -> list[sp.Symbol]:
        return [self.variable]

    @property
    def free_symbols(self) -> set[sp.Basic]:
        function, variable, *others = self.args
        return (function.free_symbols - {variable}).union(*(other.free_symbols for other in others))

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> sp.Expr | None:
        return self if old == self.variable else None


class OnInterval(Binding):
    """A quantity defined by a function on an open interval. The variable is bound."""

    def __new__(cls, function: Any, variable: sp.Symbol, low: Any, high: Any) -> Any:
        return sp.Expr.__new__(cls, sp.S(function), variable, sp.S(low), sp.S(high))

    @classmethod
    def of(cls, function: sp.Expr, variable: sp.Symbol, low: Any, high: Any) -> Any:
        """The node with a variable of its own, so that nesting cannot capture it."""
        own = sp.Dummy(variable.name, real=True)
        return cls(function.xreplace({variable: own}), own, low, high)

    low = property(lambda self: self.args[2])
    high = property(lambda self: self.args[3])


class Root(OnInterval):
    """The one point of (low, high) where the function changes sign, from negative to positive."""

    is_real = True

    def _eval_derivative(self, parameter: sp.Symbol) -> sp.Expr:
        slope = -self.function.diff(parameter) / self.function.diff(self.variable)
        return substitute(slope, {self.variable: self})


class Infimum(OnInterval):
    """The least value on (low, high), found on a refined grid. It states hypotheses such as convexity."""


class Perron(Implicit):
    """The top eigenvalue of a matrix that is non-negative off its diagonal, or its derivative in given directions.

    Perron(M, A, B) is the mixed derivative of the top eigenvalue of M + xA + yB at x = y = 0.
    """

    is_real = True

    def __new__(cls, matrix: Any, *directions: Any) -> Any:
        rows = [_as_rows(direction) for direction in directions]
        if any(all(entry == 0 for row in direction for entry in row) for direction in rows):
            return sp.S.Zero
        return sp.Expr.__new__(cls, _as_rows(matrix), *sorted(rows, key=sp.default_sort_key))

    def _eval_derivative(self, parameter: sp.Symbol) -> sp.Expr:
        matrix, *directions = self.args
        terms = [Perron(matrix, *directions, sp.Matrix(matrix).diff(parameter))]
        for index, direction in enumerate(directions):
            moved = sp.Matrix(direction).diff(parameter)
            terms.append(Perron(matrix, *directions[:index], moved, *directions[index + 1 :]))
        return sp.Add(*terms)


class MatrixExponential(Implicit):
    """The scalar left · exp(matrix) · right, for a row and a column."""

    is_real = True

    def __new__(cls, left: Any, matrix: Any, right: Any) -> Any:
        return sp.Expr.__new__(cls, sp.Tuple(*left), _as_rows(matrix), sp.Tuple(*right))

    def _eval_derivative(self, parameter: sp.Symbol) -> sp.Expr:
        # The derivative of exp(M) is the corner block of exp([[M, M'], [0, M]]) (Van Loan, 1978).
        left, matrix, right = (sp.Matrix(part) for part in self.args)
        block = sp.Matrix(sp.BlockMatrix([[matrix, matrix.diff(parameter)], [0 * matrix, matrix]]))
        return MatrixExponential([*left, *left.diff(parameter)], block, [*right.diff(parameter), *right])


class Call(Implicit):
    """A derivative of a named function at a point: Call(Lambda, 2, eta) is Λ''(η)."""

    def __new__(cls, name: sp.Symbol, order: Any, argument: Any) -> Any:
        return sp.Expr.__new__(cls, name, sp.S(order), sp.S(argument))

    def _eval_derivative(self, parameter: sp.Symbol) -> sp.Expr:
        # Right only for a variable that the function's body does not mention; results write calls out first.
        name, order, argument = self.args
        return Call(name, order + 1, argument) * argument.diff(parameter)


class Notation(Implicit):
    """Mathematics that is shown and never evaluated: a text and a LaTeX template, with #1, #2, ... for the arguments.

    The templates are symq's own. Users' names and expressions enter only as arguments.
    """

    def __new__(cls, text: Any, latex: Any, *arguments: Any) -> Any:
        templates = (part if isinstance(part, Str) else Str(part) for part in (text, latex))
        return sp.Expr.__new__(cls, *templates, *(as_basic(argument) for argument in arguments))

    def _sympystr(self, printer: Any) -> str:
        template, _, *arguments = self.args
        return re.sub(r"#(\d+)", lambda slot: printer._print(arguments[int(slot[1]) - 1]), template.name)

    def _latex(self, printer: Any) -> str:
        _, template, *arguments = self.args
        spaced = re.sub(r"(#\d+)(?=[A-Za-z#])", r"\1 ", template.name)  # An argument may end in a command.
        return re.sub(r"#(\d+)", lambda slot: printer._print(arguments[int(slot[1]) - 1]), spaced)


class Abbreviation(Implicit):
    """A value that is shown as a short notation: Abbreviation(notation, value)."""

    def _eval_derivative(self, parameter: sp.Symbol) -> sp.Expr:
        return self.args[1].diff(parameter)

    def _latex(self, printer: Any) -> str:
        return printer._print(self.args[0])

    _sympystr = _latex


class Named(Abbreviation):
    """A positive value that is kept whole, and becomes a definition of the result: Named(notation, value, meaning)."""

    is_positive = True


class LargePower(sp.Function):
    """A power of a number that SymPy would multiply out, however many digits that takes."""

    is_real = True
    _eval_evalf = Implicit._eval_evalf

    def _eval_is_positive(self) -> bool | None:
        return self.args[0].is_positive or None

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        shown = printer._print(sp.Pow(*self.args, evaluate=False))
        return shown if exp is None else rf"\left({shown}\right)^{{{exp}}}"

    def _sympystr(self, printer: Any) -> str:
        return f"({printer._print(sp.Pow(*self.args, evaluate=False))})"


class LambertW(sp.LambertW):
    """SymPy takes the branch -1 not to be real at any negative argument that it cannot show to exceed -1/e."""

    def _eval_is_extended_real(self) -> None:
        return None


def is_large(value: sp.Basic) -> bool:
    """Whether it is a number that must not be taken as an exact exponent."""
    return bool(value.is_Rational and abs(value.p) > _LARGEST_EXPONENT * value.q)


def substitute(expr: Any, values: dict[Any, Any]) -> Any:
    """Replace symbols all at once. Bound variables stay, and branches that the values rule out are never formed."""
    values = {old: sp.S(new) for old, new in values.items()}
    needs_care = expr.has(Binding, sp.Integral, sp.Sum, sp.Lambda, Relational, sp.Min, sp.Max, sp.LambertW)
    if not needs_care and not any(map(is_large, values.values())):
        return expr.xreplace(values)
    incoming = set(values).union(*(value.free_symbols for value in values.values()))
    done: dict[sp.Basic, sp.Basic] = {}

    def visit(node: sp.Basic) -> sp.Basic:
        if node in values:
            return values[node]
        if node not in done:
            done[node] = branches(node) if isinstance(node, sp.Piecewise) else rebuild(_rebind(node, incoming))
        return done[node]

    def rebuild(node: sp.Basic) -> sp.Basic:
        args = [visit(arg) for arg in node.args]
        if all(new is old for new, old in zip(args, node.args, strict=True)):
            return node
        if isinstance(node, Relational) and any(
            arg.has(sp.nan, sp.zoo) or arg.is_extended_real is False for arg in args
        ):
            return sp.false
        if node.is_Pow and is_large(args[1]) and args[0].is_number and args[0] not in (-1, 0, 1):
            return LargePower(*args)
        if isinstance(node, sp.LambertW):
            plain = sp.LambertW(*args)
            return LambertW(*args) if plain.free_symbols and plain.is_extended_real is False else plain
        return sp.nan if isinstance(node, sp.Min | sp.Max) and sp.zoo in args else node.func(*args)

    def branches(node: sp.Piecewise) -> sp.Basic:
        kept = []
        for value, condition in node.args:
            if (condition := visit(condition)) != sp.false:
                kept.append((visit(value), condition))
            if condition == sp.true:
                break
        return piecewise(kept)

    return visit(expr)


@lru_cache(maxsize=1024)
def derivative(expr: sp.Expr, variable: sp.Symbol, order: int = 1) -> sp.Expr:
    """A derivative, taken under integral signs with fixed limits directly: SymPy's own route is slow there."""
    if order != 1:
        return derivative(derivative(expr, variable, order - 1), variable) if order else expr
    if expr.is_Add:
        return sp.Add(*(derivative(term, variable) for term in expr.args))
    if expr.is_Mul and (parts := expr.as_independent(variable, as_Add=False))[0] != 1:
        return parts[0] * derivative(parts[1], variable)
    if isinstance(expr, sp.Integral) and not any(limit.has(variable) for limit in expr.limits):
        inner = derivative(expr.function, variable)
        return inner if inner == 0 else expr.func(inner, *expr.limits)
    return expr.diff(variable)


def piecewise(branches: Sequence[tuple[Any, Any]]) -> sp.Expr:
    """A Piecewise in the order given. SymPy's own constructor reorders the sides of conditions, and is slow."""
    kept = [(sp.S(value), sp.S(condition)) for value, condition in branches]
    while len(kept) > 1 and kept[-1][1] == sp.true and kept[-2][0] == kept[-1][0]:
        del kept[-2]
    if not kept or kept[0][1] == sp.true:
        return kept[0][0] if kept else sp.nan
    if any(condition.has(sp.Piecewise) and has_bound_cases(condition) for _, condition in kept):
        # SymPy would lift those cases into the condition, and their bound variable with them.
        return sp.Basic.__new__(sp.Piecewise, *(sp.Tuple.__new__(ExprCondPair, *pair) for pair in kept))
    return sp.Piecewise(*kept, evaluate=False)


def has_bound_cases(expr: sp.Basic) -> bool:
    """Whether a root, an integral or the like holds a Piecewise."""
    return any(bound_variables(node) and node.has(sp.Piecewise) for node in subexpressions(expr))


def bound_variables(node: sp.Basic) -> Sequence[sp.Symbol]:
    return node.variables if isinstance(node, sp.Integral | sp.Sum | sp.Lambda) else getattr(node, "bound_symbols", ())


def subexpressions(*exprs: sp.Basic) -> Iterable[sp.Basic]:
    """Each distinct node once, children first: shared parts make the plain traversal exponential."""
    seen: set[sp.Basic] = set()
    stack = [(expr, False) for expr in reversed(exprs)]
    while stack:
        node, ready = stack.pop()
        if ready:
            yield node
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            stack.extend((arg, False) for arg in reversed(node.args))


@lru_cache(maxsize=65536)
def symbols_in(expr: sp.Basic) -> frozenset[sp.Symbol]:
    """All symbols, bound ones too."""
    return frozenset([expr]) if expr.is_Symbol else frozenset().union(*map(symbols_in, expr.args))


@lru_cache(maxsize=65536)
def has_node(expr: sp.Basic, kind: type) -> bool:
    """As `expr.has(kind)`, but a part that many formulas share is searched once."""
    return isinstance(expr, kind) or any(has_node(arg, kind) for arg in expr.args)


def printed_nodes(expr: sp.Basic) -> set[sp.Basic]:
    """The subexpressions, without those that only guide an evaluation."""
    seen, stack = set(), [expr]
    while stack:
        node = stack.pop()
        if node not in seen:
            seen.add(node)
            stack += node.args[: node.printed_arguments] if isinstance(node, Implicit) else node.args
    return seen


@lru_cache(maxsize=65536)
def printed_symbols_in(expr: sp.Basic) -> frozenset[sp.Symbol]:
    return frozenset(node for node in printed_nodes(expr) if node.is_Symbol)


def terms_in(expr: sp.Expr, variable: sp.Symbol) -> list[sp.Expr]:
    """The expression multiplied out, but only over the sums that hold the variable, and only while that is short."""
    if expr.is_Add and expr.has(variable):
        return [term for part in expr.args for term in terms_in(part, variable)]
    terms = [sp.S.One]
    for factor in expr.args if expr.is_Mul else ():
        parts = terms_in(factor, variable)
        if len(terms) * len(parts) > _MOST_TERMS:
            parts = [factor]
        terms = [term * part for term in terms for part in parts]
    return terms if expr.is_Mul else [expr]


def is_closed_form(*exprs: sp.Basic) -> bool:
    return not any(
        isinstance(node, sp.Integral | sp.Sum | sp.CRootOf)
        or (isinstance(node, Implicit) and not isinstance(node, Call))
        for node in subexpressions(*exprs)
    )


def _rebind(node: sp.Basic, avoid: set[sp.Basic]) -> sp.Basic:
    clashes = {old: sp.Dummy(old.name, real=True) for old in bound_variables(node) if old in avoid}
    if not clashes:
        return node
    if isinstance(node, sp.Integral | sp.Sum):
        # The limits of the outermost variable lie outside its scope: the integral of x from 0 to x.
        *inner, (variable, *ends) = node.limits
        outer = (clashes.get(variable, variable), *ends)
        return node.func(node.function.xreplace(clashes), *(limit.xreplace(clashes) for limit in inner), outer)
    return node.xreplace(clashes)


def _as_rows(matrix: Any) -> sp.Tuple:
    rows = matrix.tolist() if isinstance(matrix, sp.MatrixBase) else matrix
    return sp.Tuple(*(sp.Tuple(*row) for row in rows))


def as_basic(argument: Any) -> sp.Basic:
    if isinstance(argument, str):
        return Str(argument)
    if isinstance(argument, sp.MatrixBase):
        return _as_rows(argument)
    if isinstance(argument, list | tuple):
        return sp.Tuple(*map(as_basic, argument))
    return sp.sympify(argument, strict=True)
