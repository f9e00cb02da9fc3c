"""What starts with a command: fractions, roots, functions, integrals, sums, suprema and derivatives."""

import re
from dataclasses import dataclass, field, replace

import sympy as sp

from symq import limits
from symq.parsing.latex import commands as c
from symq.parsing.latex.conditions import Conditions
from symq.parsing.latex.cursor import Cursor
from symq.parsing.latex.scope import Name
from symq.parsing.latex.tokens import joined
from symq.parsing.latex.tree import Tree, leaf

_EXTREMES = {r"\sup": "max", r"\max": "max", r"\inf": "min", r"\min": "min"}
_D = ("d", c.DIFFERENTIAL, r"\partial")
_OPERATORS = (*c.FUNCTIONS, r"\int", r"\sum", r"\prod")


@dataclass
class _Range:
    variable: Name
    bounds: list[tuple[str, Tree]] = field(default_factory=list)
    values: list[Tree] = field(default_factory=list)

    def end(self, relation: str) -> Tree | None:
        return next((bound for mark, bound in self.bounds if mark[0] == relation), None)

    def whole_ends(self, top: Tree | None, form: Exception) -> tuple[Tree, Tree]:
        """The first and the last whole number. `top` is what stands above the operator."""
        ends = {
            mark[0]: bound if "=" in mark else _moved(bound, 1 if mark == ">" else -1) for mark, bound in self.bounds
        }
        if len(self.values) > 1:
            numbers = [int(value.data) for value in self.values if value.kind == "number" and value.data.isdigit()]
            if not numbers or numbers != list(range(numbers[0], numbers[0] + len(self.values))):
                raise form
            ends = {">": self.values[0], "<": self.values[-1]}
        low = ends.get(">") or (self.values[0] if self.values else None)
        high = top or ends.get("<") or (leaf(sp.oo) if ">" in ends else None)
        if low is None or high is None or (top and "<" in ends) or "w" in ends:
            raise form
        return low, high


def _moved(tree: Tree, step: int) -> Tree:
    return Tree("sum", (Tree("term", (tree,), "+"), Tree("term", (leaf(1),), "+" if step > 0 else "-")))


class Constructs(Conditions):
    def construct(self) -> Tree | None:
        first, text = self.index, self.ahead
        if text in _EXTREMES and self.peek(1).text == "_":
            return self._extreme()
        if text in c.FUNCTIONS:
            return self._call()
        if text in (r"\sum", r"\prod"):
            return self._series()
        if text == r"\frac" and (derivative := self._derivative()):
            return derivative
        if self.take(r"\frac"):
            return self.node("fraction", first, [self.argument(), self.argument()])
        if self.take(r"\binom"):
            return self.node("call", first, [self.argument(), self.argument()], "binomial")
        if self.take(r"\sqrt"):
            degree = self.bracketed()[0] if self.ahead == "[" else leaf(2)
            if self.ahead.isdigit() and self.peek(1).text.isdigit():
                raise self.error("TeX takes only the first digit here: put braces around the number")
            return self.node("root", first, [self.argument(), degree])
        if self.take(r"\root"):
            degree = self.argument()
            if not self.take(r"\of"):
                raise self.error(r"\of is missing")
            return self.node("root", first, [self.argument(), degree])
        if self.take(r"\partial"):
            if not (self.take("_") and (variable := self.argument()).kind == "name"):
                raise self.error(r"write \partial_x or \frac{\partial}{\partial x}", self.tokens[first])
            return self.node("derivative", first, [self.product()], (variable.data, 1))
        if text in (c.INDICATOR, "1"):
            return self._indicator()
        return self._integral() if text == r"\int" else self._cases() if text == r"\begin{cases}" else None

    def _scripts(self) -> dict[str, Tree]:
        scripts: dict[str, Tree] = {}
        while self.ahead in ("_", "^") and self.ahead not in scripts:
            mark = self.pop().text
            scripts[mark] = self.argument()
        return scripts

    def _call(self) -> Tree:
        first, command = self.index, self.pop()
        name = c.FUNCTIONS[command.text]
        if self.ahead == "_" and name not in ("log", "polylog", "LambertW"):
            raise self.error(f"{command.text} with a subscript is not supported; list its arguments in brackets")
        scripts = self._scripts()
        doubt = ""
        if "^" in scripts and scripts["^"].kind == "sum" and len(scripts["^"].parts) == 1:
            doubt = "this may be an inverse function or a power: add brackets"
            is_minus_one = scripts["^"].parts[0].parts[0].data == "1"
            if not (self.scope.is_lenient and is_minus_one and rf"\arc{name}" in c.FUNCTIONS):
                raise self.error(doubt, command)
            name, scripts = "a" + name, {}
        if self.ahead in ("(", "[", "{", r"\{"):
            if self.ahead == "{" and self.peek(1).text in ("(", r"\{") and name in ("min", "max"):
                inner = self.raw_argument()
                self.index -= len(inner)
                self.tokens[self.index : self.index + len(inner)] = inner
            arguments = self.bracketed(several=name in ("min", "max"))
            if self.ahead in ("^", "!") and name not in ("exp", "min", "max", "polylog", "LambertW"):
                doubt = f"{self.ahead} may act on {command.text} or on its argument: add brackets"
        else:
            reach = f"it is ambiguous how far {command.text} reaches: add brackets"
            arguments = [self.with_neighbours(self.factor(), reach, command, _OPERATORS)]
            if self.ahead == "/" and self.peek(1).text not in _OPERATORS:
                arguments = [self.guessed(arguments[0], reach, command)]
        if "_" in scripts:
            arguments = [scripts["_"], *arguments] if name == "polylog" else [*arguments, scripts["_"]]
        tree = self.node("call", first, arguments, name)
        tree = self.guessed(tree, doubt) if doubt else tree
        return self.node("power", first, [tree, scripts["^"]]) if "^" in scripts else tree

    def _integral(self) -> Tree:
        first, sign = self.index, self.pop()
        integrals, self.integrals = self.integrals, 0
        named, ends = None, {}
        if joined(self.tokens[self.index : self.index + 7]).startswith(r"_{\mathbb{R}}"):
            self.index, ends = self.index + 7, {"_": leaf(-sp.oo), "^": leaf(sp.oo)}
        elif joined(self.tokens[self.index : self.index + 5]) == r"_\mathbb{R}":
            self.index, ends = self.index + 5, {"_": leaf(-sp.oo), "^": leaf(sp.oo)}
        while self.ahead in ("_", "^") and self.ahead not in ends:
            mark = self.pop().text
            variable, ends[mark] = self.bound()
            named = named or variable
        if len(ends) < 2:
            raise self.error("an integral needs both of its limits", sign)
        self.integrals = integrals + 1
        body = self.sum(is_last=lambda term: _without_differential(term) is not None)
        self.integrals = integrals
        if (found := _without_differential(body)) is None:
            raise self.error("this integral has no differential, such as dx", sign)
        if named not in (None, found[1]):
            raise self.error("the limit and the differential of this integral name different variables", sign)
        return self.node("integral", first, [found[0], ends["_"], ends["^"]], found[1])

    def _range(self, form: Exception) -> _Range:
        """What stands under a sum or a supremum: x, i = 1, i = 1, 2, i \\in \\{1, 2\\}, x < a or 1 \\le i \\le n."""
        if not self.take("_"):
            raise form
        is_braced = self.take("{")
        sides, marks = [self.expression() if is_braced else self.argument()], []
        while is_braced and self.ahead in (r"\le", "<", r"\ge", ">"):
            marks.append(c.RELATIONS[self.pop().text])
            sides.append(self.expression())
        variable = sides[len(marks) == 2]
        if variable.kind != "name" or (len(marks) > 1 and [mark[0] for mark in marks] != ["<", "<"]):
            raise form
        found = _Range(variable.data)
        if len(marks) == 2:
            found.bounds = [(marks[0].replace("<", ">"), sides[0]), (marks[1], sides[2])]
        elif marks:
            found.bounds = [(marks[0], sides[1])]
        elif is_braced and self.ahead == r"\in" and self.peek(1).text != r"\{":
            found.bounds = self._bounds()
        elif is_braced and self.take("=", r"\in"):
            found.values = self.bracketed(several=True) if self.ahead == r"\{" else [self.expression()]
            while self.take(","):
                found.values.append(self.expression())
        if is_braced and not self.take("}"):
            raise form
        return found

    def _extreme(self) -> Tree:
        first, sign = self.index, self.pop()
        form = self.error(f"write {sign.text}_{{x < a}} or {sign.text}_{{i = 1, 2}}", sign)
        over = self._range(form)
        self.counters.append(over.variable.stem)
        body = self.product()
        self.counters.pop()
        data, indices = (over.variable, _EXTREMES[sign.text]), (n.data.indices for n in body.walk() if n.kind == "name")
        if (
            over.values
            or over.variable.stem in "ijklmn"
            or any(over.variable.stem in i for each in indices for i in each)
        ):
            return self.node("series", first, [body, *over.whole_ends(None, form)], data)
        return self.node("extreme", first, [body, over.end(">") or leaf(-sp.oo), over.end("<") or leaf(sp.oo)], data)

    def _series(self) -> Tree:
        first, sign = self.index, self.pop()
        high = self.argument() if self.take("^") else None
        form = self.error(f"write {sign.text}_{{i=low}}^{{high}}", sign)
        if self.scope.is_lenient and high is None and (tree := self._series_in_short(first, form)) is not None:
            return tree
        over = self._range(form)
        index, (low, high) = over.variable, over.whole_ends(high or (self.argument() if self.take("^") else None), form)
        self.counters.append(index.stem)
        body = self.product()
        self.counters.pop()
        if (found := _without_differential(body)) is not None:
            # The differential of an integral around the sum is not the summand's.
            if body.kind != "product" or body.parts[-1].kind != "differential":
                raise self.error("put the differential after the sum", sign)
            while self.tokens[self.index - 1].start >= body.parts[-1].start and self.index > first + 1:
                self.index -= 1
            body = found[0]
        return self.node("series", first, [body, low, high], (index, sign.text[1:]))

    def _series_in_short(self, first: int, form: Exception) -> Tree | None:
        """One without its index or without its limits: terms such as x_i run from 1 to n, and others from 0 on."""
        start = self.index
        below = joined(self.raw_argument()) if self.take("_") else ""
        is_index = bool(re.fullmatch(r"[a-z]|\\[a-z]+", below)) and self.ahead != "^"
        self.index = start
        if below and not is_index and not below.isdigit():
            return None
        ends, body = self._scripts(), self.product()
        names = [node.data for node in body.walk() if node.kind == "name"]
        indices = {piece for name in names for index in name.indices for piece in index}
        letters = (indices & set("ijklmnr")) or {name.stem for name in names} & set("ijklmnr")
        letters -= {node.data.stem for node in ends["^"].walk() if node.kind == "name"} if "^" in ends else set()
        letters = {below.lstrip("\\")} if is_index else letters
        if len(letters) != 1 or (below.isdigit() != ("^" in ends)):
            raise form
        (letter,) = letters
        if not below.isdigit():
            is_unknown = letter in indices or any(node.kind in ("atom", "mean") for node in body.walk())
            count = Tree("name", data=Name("N" if letter == "n" else "n"))
            ends = {"_": leaf(1), "^": count} if is_unknown else {"_": leaf(0), "^": leaf(sp.oo)}
        data = (Name(letter), self.tokens[first].text[1:])
        tree = self.node("series", first, [body, ends["_"], ends["^"]], data)
        return tree if below.isdigit() else self.guessed(tree, "the range is not stated")

    def _derivative(self) -> Tree | None:
        """\\frac{d}{dx} f and \\frac{d^2 f}{dx^2}, unless d is a parameter."""
        first = self.index
        if self.peek(1).text != "{" or (mark := self.peek(2).text) not in _D or (mark == "d" and "d" in self.scope):
            return None
        self.pop()
        top = self.raw_argument()
        bottom = self.raw_argument() if self.ahead == "{" else []
        below = Constructs(bottom[1:], self.source, self.scope, self.peek().start)
        if not bottom or bottom[0].text != mark or not below.starts_name():
            self.index = first
            return None
        variable, written = below.name(), joined(below.tokens[below.index :])
        power = re.fullmatch(r"(?:\^\{?(\d{1,3})\}?)?", written)
        above = Constructs(top[1:], self.source, self.scope, bottom[0].start)
        if power is None or (joined(above.raw_argument()) if above.take("^") else None) != power[1]:
            raise self.error("the orders of this derivative do not match", self.tokens[first])
        limits.within(order := int(power[1] or 1), limits.SERIES_ORDER, "the order of a derivative")
        above.counters = self.counters
        if (alone := above.lone_function()) is not None:
            return self.node("apply", first, [Tree("name", data=variable)], (alone, order))
        body = above.whole(above.expression) if above.ahead else self.product()
        return self.node("derivative", first, [body], (variable, order))

    def lone_function(self) -> Name | None:
        """The g of dg/dt."""
        rest = Cursor(self.tokens[self.index :], self.source, self.scope, self.peek().start)
        name = rest.name() if rest.starts_name() else None
        return name if name and not rest.ahead and self.scope.is_function(self.scope.spelt(name)) else None


def _without_differential(tree: Tree) -> tuple[Tree, Name] | None:
    """The integrand and the variable, if a differential is a factor of the last term or of its numerator."""
    if tree.kind == "differential":
        return leaf(1), tree.data
    count = len(tree.parts)
    for k in {"sum": [count - 1], "term": [0], "fraction": [0], "product": range(count)}.get(tree.kind, ()):
        if (found := _without_differential(tree.parts[k])) is not None:
            kept = () if tree.kind == "product" and tree.parts[k].kind == "differential" else (found[0],)
            return replace(tree, parts=(*tree.parts[:k], *kept, *tree.parts[k + 1 :])), found[1]
    return None
