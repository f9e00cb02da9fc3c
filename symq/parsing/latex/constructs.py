"""What starts with a command: fractions, roots, functions, integrals, sums, derivatives, cases and conditions."""

import re
from dataclasses import replace

import sympy as sp

from symq import limits
from symq.parsing.latex import commands as c
from symq.parsing.latex.grammar import Grammar
from symq.parsing.latex.scope import Name
from symq.parsing.latex.tokens import joined
from symq.parsing.latex.tree import Tree, leaf

CONDITION_WORDS = tuple(c.WORD + word for word in ("if", "for", "when", "forall", "provided", "whenever"))
CONDITION_WORDS += (r"\forall",)
_OTHERWISE = tuple(c.WORD + word for word in ("otherwise", "else", "elsewhere"))
_D = ("d", c.DIFFERENTIAL, r"\partial")
_OPERATORS = (*c.FUNCTIONS, r"\int", r"\sum", r"\prod")


class Constructs(Grammar):
    def construct(self) -> Tree | None:
        first, text = self.index, self.ahead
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
        if text == c.INDICATOR:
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
        if "^" in scripts and scripts["^"].kind == "sum":
            raise self.error("this may be an inverse function or a power: add brackets", command)
        if self.ahead in ("(", "[", "{", r"\{"):
            if self.ahead == "{" and self.peek(1).text in ("(", r"\{") and name in ("min", "max"):
                inner = self.raw_argument()
                self.index -= len(inner)
                self.tokens[self.index : self.index + len(inner)] = inner
            arguments = self.bracketed(several=name in ("min", "max"))
            if self.ahead in ("^", "!") and name not in ("exp", "min", "max", "polylog", "LambertW"):
                raise self.error(f"{self.ahead} may act on {command.text} or on its argument: add brackets")
        else:
            arguments = [self.factor()]
            after = self.peek(self.ahead == "/").text
            goes_on = self.ahead == "/" or (self.starts_factor() and after not in (r"\cdot", "*"))
            if goes_on and after not in _OPERATORS and not self.at_differential():
                raise self.error(f"it is ambiguous how far {command.text} reaches: add brackets", command)
        if "_" in scripts:
            arguments = [scripts["_"], *arguments] if name == "polylog" else [*arguments, scripts["_"]]
        tree = self.node("call", first, arguments, name)
        return self.node("power", first, [tree, scripts["^"]]) if "^" in scripts else tree

    def _integral(self) -> Tree:
        first, sign = self.index, self.pop()
        integrals, self.integrals = self.integrals, 0
        if len(scripts := self._scripts()) < 2:
            raise self.error("an integral needs both of its limits", sign)
        self.integrals = integrals + 1
        body = self.sum(is_last=lambda term: _without_differential(term) is not None)
        self.integrals = integrals
        if (found := _without_differential(body)) is None:
            raise self.error("this integral has no differential, such as dx", sign)
        return self.node("integral", first, [found[0], scripts["_"], scripts["^"]], found[1])

    def _series(self) -> Tree:
        first, sign = self.index, self.pop()
        high = self.argument() if self.take("^") else None
        form = f"write {sign.text}_{{i=low}}^{{high}}"
        if not (self.take("_") and self.take("{") and self.starts_name()):
            raise self.error(form, sign)
        index, is_open = self.name(), self.ahead == r"\ge"
        if not self.take("=", r"\ge"):
            raise self.error(form, sign)
        low = self.expression()
        if not self.take("}"):
            raise self.error(form, sign)
        high = high or (self.argument() if self.take("^") else leaf(sp.oo) if is_open else None)
        if high is None:
            raise self.error(form, sign)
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
        body = above.whole(above.expression) if above.ahead else self.product()
        return self.node("derivative", first, [body], (variable, order))

    def _indicator(self) -> Tree:
        first, sign = self.index, self.pop()
        self.take("_")
        closers: list[str] = []
        while self.ahead in ("{", r"\{") or (not closers and self.ahead in ("(", "[")):
            closers.append(c.BRACKETS[self.pop().text])
        condition = self.condition()
        if not closers or not all(map(self.take, reversed(closers))):
            raise self.error("an indicator needs its condition in brackets", sign)
        return self.node("cases", first, [leaf(1), condition, leaf(0), leaf(sp.true)])

    def _cases(self) -> Tree:
        first, opening = self.index, self.pop()
        parts: list[Tree] = []
        while not self.take(r"\end{cases}"):
            if not self.ahead:
                raise self.error("the cases are never closed", opening)
            with self.nested(in_bars=False):
                parts.append(self.expression())
            while self.take(",", ";", "&", *CONDITION_WORDS):
                pass
            parts.append(leaf(sp.true) if self.take(*_OTHERWISE) else self.condition())
            self.take(",", ";", ".")
            if not self.take(r"\\") and self.ahead not in (r"\end{cases}", ""):
                raise self.unexpected()
        if not parts:
            raise self.error("there are no cases", opening)
        return self.node("cases", first, parts)

    def condition(self) -> Tree:
        first, options = self.index, [self._conjunction()]
        while self.take(c.WORD + "or"):
            options.append(self._conjunction())
        return self.node("logic", first, options, "or")

    def _conjunction(self) -> Tree:
        first, links = self.index, self._comparisons()
        while self.ahead == c.WORD + "and" or (
            self.ahead == "," and self.peek(1).text not in (r"\\", r"\end{cases}", "")
        ):
            self.take(",")
            self.take(c.WORD + "and")
            links += self._comparisons()
        return self.node("logic", first, links, "and")

    def _comparisons(self) -> list[Tree]:
        first, subjects = self.index, [self.expression()]
        while self.ahead == "," and subjects[-1].kind == "name" and self.pop():
            subjects.append(self.expression())
        if self.take(r"\in"):
            return self._interval(subjects, first)
        links = []
        while c.RELATIONS.get(self.ahead, "~") not in "~≈":
            relation, right = c.RELATIONS[self.pop().text], self.expression()
            links += [self.node("relation", first, [left, right], relation) for left in subjects]
            subjects = [right]
        if not links:
            raise self.error("expected a condition, such as x > 0", self.tokens[first])
        return links

    def _interval(self, subjects: list[Tree], first: int) -> list[Tree]:
        form = self.error("expected an interval, such as (0, 1]")
        if (opening := self.pop().text) not in ("(", "["):
            raise form
        low = self.expression()
        high = self.expression() if self.take(",") else None
        if high is None or (closing := self.pop().text) not in (")", "]"):
            raise form
        bounds = ((low, ">" if opening == "(" else ">="), (high, "<" if closing == ")" else "<="))
        return [self.node("relation", first, [x, bound], relation) for x in subjects for bound, relation in bounds]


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
