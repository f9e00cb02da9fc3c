"""The values of the stream nodes. Importing this module teaches the evaluator those nodes."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import sympy as sp
from flint import arb, ctx

from symq.models.streams import nodes, search
from symq.models.streams.curves import Capped, Curve, Departed, Merged, Source, Thinned, Times
from symq.numerics import balls, program
from symq.numerics.ball_functions import INF, NAN, Value, ball, is_defined, is_infinite
from symq.numerics.evaluate import precision
from symq.numerics.program import Body, Op, Program, input_name

Values = Mapping[sp.Basic, Value]

_GUARD_BITS = 48
_MOST_REMEMBERED = 20_000

_remembered: dict[Any, Any] = {}
"""Curves and decay rates, by tree, values and precision. The nodes of a network share their upstream work here."""


def _quantity(run: balls.Run, op: Op) -> Value:
    node, inputs = op.data
    values = dict(zip(inputs, map(run, op.args), strict=True))
    if not all(is_defined(value) and not is_infinite(value) for value in values.values()):
        return NAN
    if len(_remembered) > _MOST_REMEMBERED:
        _remembered.clear()
    try:
        with precision(ctx.prec + _GUARD_BITS):
            if isinstance(node, nodes.WaitingDecay | nodes.LengthDecay):
                return _decay_rates(node.args[0], node.args[1], values)[isinstance(node, nodes.LengthDecay)]
            curve, point = _curve(node.args[0], values), values[node.args[1]]
            if isinstance(node, nodes.StreamShare):
                assert isinstance(curve, Merged)
                return search.share(curve, point, int(node.args[2]))
            is_rate = isinstance(node, nodes.StreamRate)
            return search.rate_function(curve, point) if is_rate else search.cumulant(curve, point)
    except ArithmeticError:  # More precision may help, and the evaluator tries that.
        _remembered.clear()
        return NAN


def _decay_rates(arrivals: nodes.Tree, service: nodes.Tree, values: Values) -> tuple[Value, Value]:
    key = _key(values, arrivals, service)
    if key not in _remembered:
        _remembered[key] = search.decay_rates(_curve(arrivals, values), _times(service, values))
    return _remembered[key]


def _curve(tree: nodes.Tree, values: Values) -> Curve:
    key = _key(values, tree)
    if key not in _remembered:
        _remembered[key] = _new_curve(tree, values)
    return _remembered[key]


def _new_curve(tree: nodes.Tree, values: Values) -> Curve:
    if isinstance(tree, nodes.TimesTree):
        return Source(_times(tree, values))
    if isinstance(tree, nodes.MergeTree):
        return Merged([_curve(part, values) for part in tree.args[1:]])
    if isinstance(tree, nodes.SplitTree):
        _, whole, fraction, is_random = tree.args
        compiler = Program()
        op = compiler.compile(fraction)
        return Thinned(_curve(whole, values), _run(compiler, values)(op), is_random == 1)
    _, arrivals, service = tree.args
    curve, cap = _curve(arrivals, values), _decay_rates(arrivals, service, values)[1]
    return curve if cap == INF else Departed(Capped(curve, ball(cap)), _times(service, values))


def _times(tree: nodes.Tree, values: Values) -> Times:
    compiler, body, numbers = _compiled(tree)
    run = _run(compiler, values)
    return Times(run.functions(body)[0], *map(run, numbers))


@lru_cache(maxsize=1024)
def _compiled(tree: nodes.Tree) -> tuple[Program, Body, list[Op]]:
    compiler, (function, *numbers) = Program(), tree.args[1:]
    return compiler, compiler.body(function.variables[0], [function.expr]), list(map(compiler.compile, numbers))


def _run(compiler: Program, values: Values) -> balls.Run:
    named = {input_name(symbol): value for symbol, value in values.items() if symbol.is_Symbol}
    return balls.Run({op: named[name] for name, op in compiler.inputs.items()})


def _key(values: Values, *trees: nodes.Tree) -> Any:
    def exactly(value: Value) -> Any:
        return (value.mid().man_exp(), value.rad().man_exp()) if isinstance(value, arb) else value

    return trees, ctx.prec, frozenset((symbol, exactly(values[symbol])) for tree in trees for symbol in tree.symbols)


def _translate(compiler: Program, node: nodes.StreamQuantity) -> Op:
    parts = (arg.symbols if isinstance(arg, nodes.Tree) else [arg] for arg in node.args)
    inputs = list(dict.fromkeys(entry for part in parts for entry in part))
    return compiler.op("stream", inputs, (node, inputs))


program.TRANSLATORS[nodes.StreamQuantity] = _translate
balls.OPERATIONS["stream"] = _quantity
