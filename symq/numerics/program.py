"""A formula as a graph of operations, in which equal parts are computed once.

Both evaluators run this form. An operation that binds a variable lists the parts of its body that do not depend on
that variable, so that they are computed before its loop, not inside it.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import sympy as sp
from sympy.core.relational import Relational

from symq import limits
from symq.calculus.names import Definitions, without_functions
from symq.calculus.nodes import (
    Abbreviation,
    LargePower,
    MatrixExponential,
    OnInterval,
    Perron,
    Root,
    subexpressions,
    terms_in,
)
from symq.calculus.piecewise import switches
from symq.calculus.samples import Entry
from symq.errors import EvaluationError


@dataclass(eq=False, slots=True)
class Op:
    kind: str
    args: tuple["Op", ...] = ()
    data: Any = None
    bound: frozenset["Op"] = field(default_factory=frozenset)
    """The bound variables that the value depends on."""

    @property
    def operands(self) -> tuple["Op", ...]:
        """The arguments, and what is fixed in the body."""
        return (*self.args, *(self.data.fixed if isinstance(self.data, Body) else ()))


@dataclass(eq=False, slots=True)
class Body:
    """Functions of one bound variable. `fixed` are the operations in them that do not depend on it."""

    variable: Op
    outputs: tuple[Op, ...]
    fixed: tuple[Op, ...]
    kinks: int = 0
    """So many outputs, after the first, change sign where that one has a kink."""
    constant: Any = None
    """A key for the root or the integral that this is the body of, if it depends on nothing."""

    @property
    def moving(self) -> list[Op]:
        """The operations that depend on the variable, each after its operands."""
        found: dict[Op, None] = {}

        def visit(op: Op) -> None:
            if self.variable in op.bound and op is not self.variable and op not in found:
                for part in op.operands:
                    visit(part)
                found[op] = None

        for output in self.outputs:
            visit(output)
        return list(found)


class Program:
    """Compiles expressions that share one table of definitions. Inputs are known by name."""

    def __init__(self, definitions: Definitions | None = None) -> None:
        self.inputs: dict[str, Op] = {}
        self.kinds: set[str] = set()
        self.numbers: list[sp.Basic] = []
        self._definitions, self._write_out_calls = without_functions(definitions or {})
        self._scopes: list[tuple[sp.Symbol | None, dict[sp.Basic, Op]]] = [(None, {})]
        for name in self._definitions:  # In order, so that a long chain of definitions needs no deep recursion.
            self._scopes[0][1][name] = self.visit(self._definitions[name])

    @limits.deep_recursion()
    def compile(self, expr: sp.Basic) -> Op:
        return self.visit(self._write_out_calls(expr))

    def visit(self, node: sp.Basic) -> Op:
        seen = self._scopes[-1][1]
        if node not in seen:
            if len(self._scopes) > 1 and self._scopes[-1][0] not in node.free_symbols:
                scope = self._scopes.pop()
                try:
                    seen[node] = self.visit(node)
                finally:
                    self._scopes.append(scope)
            else:
                seen[node] = self._translate(node)
        return seen[node]

    def op(self, kind: str, args: Iterable[sp.Basic] = (), data: Any = None) -> Op:
        operands = tuple(map(self.visit, args))
        self.kinds.add(kind)
        inner = data.fixed if isinstance(data, Body) else ()
        return Op(kind, operands, data, frozenset().union(*(operand.bound for operand in (*operands, *inner))))

    def body(self, variable: sp.Symbol, functions: Sequence[sp.Basic]) -> Body:
        bound = Op("variable")
        bound.bound = frozenset({bound})
        self._scopes.append((variable, {variable: bound}))
        try:
            outputs = tuple(map(self.visit, functions))
        finally:
            self._scopes.pop()
        fixed, seen, stack = [], set(), list(outputs)
        while stack:
            if (op := stack.pop()) not in seen:
                seen.add(op)
                if bound not in op.bound:
                    fixed.append(op)
                else:
                    stack += op.operands
        return Body(bound, outputs, tuple(fixed))

    def _translate(self, node: sp.Basic) -> Op:
        if node.is_Symbol:
            return self.inputs.setdefault(input_name(node), Op("input", data=input_name(node)))
        if node.is_Number or node.is_NumberSymbol or node in (sp.true, sp.false, sp.zoo, sp.I):
            self.numbers.append(node)
            return self.op("constant", data=node)
        if node.is_Add and (reflected := _without_complement(node)) is not None:
            return self.op("add", reflected)
        if node.is_Add or node.is_Mul:
            return self.op("add" if node.is_Add else "multiply", node.args)
        if node.is_Pow:
            return self.op("power", node.args, node.exp if node.exp.is_Rational else None)
        if isinstance(node, Relational):
            return self.op("compare", node.args, node.rel_op)
        for kind in type(node).__mro__:
            if kind in TRANSLATORS:
                return TRANSLATORS[kind](self, node)
        if isinstance(node, sp.Function | sp.logic.boolalg.BooleanFunction | sp.Min | sp.Max):
            return self.op(type(node).__name__, node.args, type(node))
        raise EvaluationError(f"cannot evaluate {type(node).__name__} numerically")


def input_name(symbol: sp.Symbol) -> str:
    return f"{symbol.name}#{symbol.dummy_index}" if isinstance(symbol, sp.Dummy) else symbol.name


def _without_complement(total: sp.Expr) -> list[sp.Expr] | None:
    """The terms of a sum that holds 2 - erfc(x), which cancels, with erfc(-x) in their place."""
    for tail in (f for term in total.args for f in sp.Mul.make_args(term) if isinstance(f, sp.erfc)):
        term = next(term for term in total.args if tail in sp.Mul.make_args(term))
        if (whole := -2 * term / tail) in total.args:
            mirrored = sp.Mul(whole / 2, sp.erfc(-tail.args[0], evaluate=False), evaluate=False)
            return [mirrored, *(other for other in total.args if other not in (term, whole))]
    return None


def _on_interval(program: Program, node: OnInterval) -> Op:
    kind = "root" if isinstance(node, Root) else "infimum"
    body = program.body(node.variable, [node.function])
    body.constant = None if node.free_symbols else _shape(node)
    return program.op(kind, (node.low, node.high), body)


def _shape(closed: sp.Basic) -> tuple[Any, ...]:
    """The same for formulas that differ only in their bound variables. SymPy's `as_dummy` would rebuild the formula."""
    numbers = {part: number for number, part in enumerate(subexpressions(closed))}
    return tuple(
        None if part.is_Symbol else (type(part), *map(numbers.get, part.args)) if part.args else part
        for part in numbers
    )


def _over_limits(program: Program, node: sp.Integral | sp.Sum) -> Op:
    *inner, (variable, *ends) = node.limits
    if len(ends) != 2:
        raise EvaluationError("an integral needs both of its limits")
    function = node.func(node.function, *inner) if inner else node.function
    is_sum = isinstance(node, sp.Sum)
    kinks = switches(function, variable) if is_sum else kinks_of(function, variable)
    kinks = [kink for kink in kinks if kink.free_symbols <= function.free_symbols]
    # A peak of one term shows only where that term stands alone.
    terms = terms_in(function, variable) if function.has(sp.exp, sp.gamma, sp.factorial, sp.binomial) else []
    body = program.body(variable, [function, *kinks, *terms])
    body.kinks, body.constant = len(kinks), None if node.free_symbols else node
    return program.op("sum" if is_sum else "integral", ends, body)


def kinks_of(function: sp.Basic, variable: sp.Symbol) -> list[sp.Expr]:
    """What changes sign where the function is not smooth. For a step function that is sin(pi * its argument)."""
    steps = [part.args[0] for part in subexpressions(function) if isinstance(part, sp.floor | sp.ceiling)]
    return switches(function, variable) + [sp.sin(sp.pi * step) for step in steps if variable in step.free_symbols]


def _piecewise(program: Program, node: sp.Piecewise) -> Op:
    return program.op("piecewise", [part for pair in node.args for part in pair.args])


def _list(program: Program, node: sp.Tuple) -> Op:
    return program.op("list", node.args)


def _perron(program: Program, node: Perron) -> Op:
    # The eigenvectors are an operation of their own, so that all derivatives at one matrix share them.
    eigenvectors = program.visit(_Eigenvectors(node.args[0]))
    directions = tuple(map(program.visit, node.args[1:]))
    bound = frozenset().union(*(operand.bound for operand in (eigenvectors, *directions)))
    return Op("perron", (eigenvectors, *directions), None, bound)


class _Eigenvectors(sp.Basic):
    pass


def _whole_number(program: Program, node: sp.Contains) -> Op:
    return program.visit(sp.Eq(sp.floor(node.args[0]), node.args[0]))


TRANSLATORS: dict[type, Callable[[Program, Any], Op]] = {
    OnInterval: _on_interval,
    sp.Integral: _over_limits,
    sp.Sum: _over_limits,
    sp.Piecewise: _piecewise,
    sp.Tuple: _list,
    sp.Contains: _whole_number,
    sp.Heaviside: lambda program, node: program.op("Heaviside", node.args[:1]),
    LargePower: lambda program, node: program.op("power", node.args),
    Perron: _perron,
    Entry: lambda program, node: program.op("entry", node.args[1:], node.args[0]),
    Abbreviation: lambda program, node: program.visit(node.args[1]),
    _Eigenvectors: lambda program, node: program.op("eigenvectors", node.args),
    MatrixExponential: lambda program, node: program.op("matrix_exponential", node.args),
}
"""How each kind of node becomes an operation. A new node adds an entry here and one in `balls.OPERATIONS`."""
