"""The grammar of one side of a formula. What could be read in two ways is refused."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import sympy as sp

from symq import limits
from symq.parsing.latex import commands as c
from symq.parsing.latex.cursor import DIGITS, Cursor
from symq.parsing.latex.scope import Name, Scope
from symq.parsing.latex.tokens import Source, Token, joined
from symq.parsing.latex.tree import Tree, leaf

_CLOSERS = set(c.BRACKETS.values())
_ENDS_A_TERM = {"", "+", "-", ",", ";", ".", "&", r"\\", r"\over", r"\choose", r"\wedge", r"\vee", r"\in"}
_ENDS_A_TERM |= {*_CLOSERS, *c.RELATIONS, *c.ARROWS, c.AT, r"\dots", r"\notin"}
_ORDERS = {"prime": 1, "dot": 1, "ddot": 2}
_HINTS = {
    r"\pm": r"\pm stands for two formulas: check each sign by itself",
    r"\mp": r"\mp stands for two formulas: check each sign by itself",
    r"\dots": r"dots leave terms unsaid: write a \sum, or end with O(...)",
    **dict.fromkeys(c.ONLY_IN_LABELS, "this can stand only in the label on the left of a formula"),
}


class Grammar(Cursor):
    """Sums, products, powers and brackets. `Constructs` adds what starts with a command."""

    def __init__(self, tokens: Sequence[Token], source: Source, scope: Scope, end: int) -> None:
        super().__init__(tokens, source, scope, end)
        self.counters: list[str] = []
        self.integrals, self.depth, self._in_bars = 0, 0, False

    def construct(self) -> Tree | None:
        raise NotImplementedError

    def of_chance(self) -> Tree | None:
        raise NotImplementedError

    def unknown_function(self, name: Name, first: int) -> Tree:
        raise NotImplementedError

    def guessed(self, tree: Tree, doubt: str, token: Token | None = None) -> Tree:
        """The usual reading of what is ambiguous. It may show that a link holds, never that it is wrong."""
        if not self.scope.is_lenient:
            raise self.error(doubt, token)
        return Tree("guess", (tree,), doubt, tree.start, tree.end)

    def whole(self, rule: Callable[[], Tree]) -> Tree:
        tree = rule()
        if self.ahead:
            raise self.unexpected()
        return tree

    def unexpected(self) -> Exception:
        text = self.ahead
        if text in _HINTS:
            return self.error(_HINTS[text])
        if text.startswith(c.WORD):
            return self.error(f"{text[1:]} is no known name or function")
        if text in _CLOSERS:
            return self.error(f"{text} closes nothing, or something is missing before it")
        is_known = text in _ENDS_A_TERM or text in c.OPERATORS or not text.startswith("\\")
        return self.error(f"{text or 'the end'} was not expected" if is_known else f"the command {text} is unknown")

    @contextmanager
    def nested(self, in_bars: bool) -> Iterator[None]:
        before, self._in_bars, self.depth = self._in_bars, in_bars, self.depth + 1
        limits.within(self.depth, limits.NESTING, "the depth of nesting")
        yield
        self._in_bars, self.depth = before, self.depth - 1

    def expression(self) -> Tree:
        first, tree = self.index, self.sum()
        if self.take(r"\over"):
            return self.node("fraction", first, (tree, self.sum()))
        if self.take(r"\choose"):
            return self.node("call", first, (tree, self.sum()), "binomial")
        if (mark := self.ahead) in (r"\wedge", r"\vee"):
            operands, where = [tree], self.peek()
            while self.take(mark):
                operands.append(self.sum())
            if any(len(operand.parts) > 1 and operand.kind == "sum" for operand in operands):
                raise self.error(f"it is ambiguous how far {mark} reaches: add brackets", where)
            return self.node("call", first, operands, "min" if mark == r"\wedge" else "max")
        return tree

    def sum(self, is_last: Callable[[Tree], bool] = lambda term: False) -> Tree:
        first = self.index
        terms: list[Tree] = []
        while not terms or (self.ahead in ("+", "-") and not is_last(terms[-1].parts[0])):
            start, sign = self.index, self.pop().text if self.ahead in ("+", "-") else "+"
            if self.ahead in ("+", "-") and terms:
                raise self.error("two signs follow each other: drop one, or add brackets")
            if terms and self.scope.is_lenient and self.take(r"\dots"):
                if sign == "-" and all(term.data == "+" for term in terms[-2:]) and len(terms) > 1:
                    raise self.error("the sign before these dots does not fit the terms")
                terms = [self.node("term", first, (self._with_dots(terms, first, "sum"),), "+")]
                continue
            product = self.product()
            if self.ahead == c.AT:
                doubt = "it is ambiguous how far back this bar reaches: add brackets"
                product = self.guessed(product, doubt) if terms else product
                self.pop()
                signed = self.node("sum", start, [self.node("term", start, (product,), sign)])
                product, sign = self._evaluated(signed, start), "+"
            terms.append(self.node("term", start, (product,), sign))
        return terms[0].parts[0] if len(terms) == 1 and terms[0].data == "+" else self.node("sum", first, terms)

    def _with_dots(self, leading: list[Tree], first: int, operation: str) -> Tree:
        """After the dots: the last term, if there is one. Two terms, or endless ones, leave the pattern open."""
        start, last = self.index, []
        if operation == "sum" and self.ahead in ("+", "-"):
            sign = self.pop().text
            last = [self.node("term", start, (self.product(),), sign)]
        elif operation == "prod" and (self.take(r"\cdot") or self.starts_factor()):
            last = [self.factor()]
        tree = self.node("dots", first, [*leading, *last], (len(leading), operation))
        return tree if len(tree.parts) > 2 else self.guessed(tree, "dots leave the pattern open")

    def product(self) -> Tree:
        first, factors = self.index, [self.factor()]
        while not (len(factors) > 1 and factors[-1].kind == "differential"):
            if self.ahead == "/":
                slash, top = self.pop(), _together(factors)
                doubt = r"it is ambiguous how far the denominator reaches: add brackets or \frac"
                bottom = self.with_neighbours(self._signed_factor(), doubt, slash)
                factors = [self.node("fraction", first, (top, bottom))]
            elif self.scope.is_lenient and r"\dots" in (self.ahead, self.peek(self.ahead == r"\cdot").text):
                self.take(r"\cdot")
                self.pop()
                if self.ahead in _ENDS_A_TERM:
                    raise self.error("dots end this product")
                factors = [self._with_dots(factors, first, "prod")]
            elif self.take(r"\cdot", "*"):
                self.take(r"\cdot")  # Some repeat the sign at the start of the next line.
                factors.append(self._signed_factor())
            elif self.starts_factor() and not (factors[0].kind == "differential" and self.at_differential()):
                where, factor = self.peek(), self.factor()
                if factor.kind == "fraction" and all(part.kind == "number" for part in (factors[-1], *factor.parts)):
                    factor = self.guessed(factor, r"this may be a mixed number or a product: write + or \cdot", where)
                factors.append(factor)
            else:
                break
            limits.within(len(factors), limits.LIST_LENGTH, "the number of factors")
        return _together(factors)

    def with_neighbours(self, factor: Tree, doubt: str, token: Token, stops: Sequence[str] = ()) -> Tree:
        """The bc of a/bc, and the 2x of \\log 2x."""
        factors = [factor]
        while self.starts_factor() and self.ahead not in (r"\cdot", "*", *stops) and not self.at_differential():
            if not self.scope.is_lenient:
                raise self.error(doubt, token)
            factors.append(self.factor())
        return self.guessed(_together(factors), doubt, token) if len(factors) > 1 else factor

    def _signed_factor(self) -> Tree:
        first = self.index
        if self.take("-"):
            return self.node("sum", first, [self.node("term", first, [self.factor()], "-")])
        return self.factor()

    def starts_factor(self) -> bool:
        if self.ahead == "|":
            return not self._in_bars
        if self.ahead.startswith(c.WORD):
            return self.starts_name() or (self.ahead in c.OF_CHANCE and self.scope.factors is not None)
        return self.ahead not in _ENDS_A_TERM and self.ahead != "/"

    def at_differential(self) -> bool:
        if self.integrals and self.ahead == c.DIFFERENTIAL and [self.peek(k).text for k in (1, 3)] == ["{", "}"]:
            self.tokens[self.index + 1 : self.index + 4] = [self.peek(2)]
        if not self.integrals or self.ahead not in ("d", c.DIFFERENTIAL) or not self.starts_name(1):
            return False
        return self.ahead != "d" or "d" not in self.scope or self.peek().spaced or self.peek(2).text in _ENDS_A_TERM

    def factor(self) -> Tree:
        first = self.index
        if self.at_differential():
            self.pop()
            name = self.name()
            is_measure = self.ahead == "(" and not self.peek().spaced and name.stem not in "xyztuvs"
            if self.scope.is_lenient and (
                is_measure or name.stem[0].isupper() and bool(name.indices or name.stem in "PF")
            ):
                raise self.error("an integral against a measure or a process is not read")
            return self.node("differential", first, data=name)
        with self.nested(self._in_bars):
            tree, raised = self._atom(), False
            if self.scope.is_lenient and self.ahead == "'" and tree.kind == "group":
                tree = self._primed(tree, first)
            while self.ahead in ("^", "!", r"\%"):
                if (mark := self.pop()).text == "!":
                    if self.ahead == "!":
                        raise self.error("the double factorial is not supported")
                    tree = self.node("call", first, [tree], "factorial")
                elif mark.text == r"\%":
                    tree = self.node("fraction", first, [tree, leaf(100)])
                elif raised:
                    raise self.error("two superscripts follow each other: add braces", mark)
                else:
                    tree, raised = self._raised(tree, first), True
            if self.ahead == "_" and joined(self.tokens[self.index + 1 : self.index + 4]).startswith(("+", "{+}")):
                if raised:
                    raise self.error("add brackets to say whether the power or the positive part comes first")
                self.pop()
                self.raw_argument()
                tree = self.node("call", first, [tree, leaf(0)], "max")
                return self._raised(tree, first) if self.take("^") else tree
            if self.ahead == "_" and self.tokens[first].text == "[":
                return self._evaluated(tree.parts[0], first, tree.parts[1]) if raised else self._evaluated(tree, first)
            return tree

    def _primed(self, group: Tree, first: int) -> Tree:
        """(f(x) g(x))' is a derivative in the only name, or in x."""
        order, names = 0, {node.data for node in group.walk() if node.kind == "name"} - {Name("e"), Name("pi")}
        while self.take("'"):
            order += 1
        if len(names) != 1 and Name("x") not in names:
            raise self.error("the variable of this derivative is not clear")
        tree = self.node("derivative", first, [group], (names.pop() if len(names) == 1 else Name("x"), order))
        return tree if not names else self.guessed(tree, "the variable of this derivative is not stated")

    def _evaluated(self, body: Tree, first: int, high: Tree | None = None) -> Tree:
        """[F]_{x=a}, or [F]_a^b for a difference."""
        mark = self.pop()
        variable, low = self.bound()
        high = high or (self.bound()[1] if self.take("^") else None)
        if variable is None and high is None:
            raise self.error("write the point as _{x=a}", mark)
        return self.node("at", first, [body, low, *([high] if high else [])], variable)

    def bound(self) -> tuple[Name | None, Tree]:
        """A limit of integration, which may name its variable, as {s=0} does."""
        start = self.index
        if self.take("{") and self.starts_name():
            tokens, variable = list(self.tokens), self.name()
            if self.take("="):
                value = self.expression()
                if not self.take("}"):
                    raise self.unexpected()
                return variable, value
            self.tokens = tokens
        self.index = start
        return None, self.argument()

    def _raised(self, base: Tree, first: int) -> Tree:
        if self.ahead == "+" or joined(self.tokens[self.index : self.index + 3]) == "{+}":
            self.raw_argument()
            return self.node("call", first, [base, leaf(0)], "max")
        if self.ahead in DIGITS:
            start = self.index
            digit = self.raw_argument()[0].text
            if self.ahead == "." and self.peek(1).text in DIGITS:
                raise self.error("TeX takes only the first digit here: put braces around the number", self.peek(-1))
            return self.node("power", first, [base, self.node("number", start, data=digit)])
        return self.node("power", first, [base, self.argument()])

    def argument(self) -> Tree:
        """TeX's argument as a formula: one token, or what stands between braces."""
        first = self.index
        if self.ahead == "{":
            return self.bracketed()[0]
        if self.ahead in DIGITS:
            return self.node("number", first, data=self.pop().text)
        if self.ahead in c.ACCENTS or self.ahead in (r"\frac", r"\sqrt", r"\infty", c.EULER):
            with self.nested(in_bars=False):
                return self._atom()
        if not self.starts_name():
            raise self.error("an argument is missing, or needs braces")
        text = self.pop().text
        return self.node("name", first, data=Name(c.LETTERS.get(text, text.lstrip(c.WORD))))

    def bracketed(self, several: bool = False) -> list[Tree]:
        opening = self.pop()
        with self.nested(in_bars=opening.text == "|"):
            entries = [self.expression()]
            while several and self.take(",", ";"):
                entries.append(self.expression())
        if not self.take(c.BRACKETS.get(opening.text, "|")):
            if self.ahead and self.ahead not in _CLOSERS:
                raise self.unexpected()
            raise self.error(f"{opening.text} is never closed", opening)
        return entries

    def _atom(self) -> Tree:
        first, text = self.index, self.ahead
        if (text in DIGITS and (text, self.peek(1).text) != ("1", "_")) or (
            text == "." and self.peek(1).text in DIGITS
        ):
            return self.number()
        if text in (r"\infty", c.EULER):
            self.pop()
            return self.node("value", first, data=sp.E if text == c.EULER else sp.oo)
        if text in c.BRACKET_FUNCTIONS:
            return self.node("call", first, self.bracketed(), c.BRACKET_FUNCTIONS[text])
        if text == "{" and self._is_braced_name():
            return self._named()
        if text in ("(", "[", "{", r"\{"):
            inner = self.bracketed()
            if text == "{" and inner[0].kind == "sum" and len(inner[0].parts) > 1:
                alone = (first == 0 or self.tokens[first - 1].text in ("+", "{", "(")) and self.ahead in _ENDS_A_TERM
                if not alone:
                    doubt = "braces do not print: put brackets around this sum"
                    inner = [self.guessed(inner[0], doubt, self.tokens[first])]
            return self.node("group", first, inner, text)
        if (tree := self.of_chance() or self.construct()) is not None:
            return tree
        if self.starts_name():
            return self._named()
        raise self.unexpected()

    def _is_braced_name(self) -> bool:
        """Drop the braces of {\\lambda}_1 and {\\hat f}'(x). Those of {x^*}^2 and {x^2}^3 stay."""
        first = self.index
        inner = Cursor(self.raw_argument(), self.source, self.scope, self.peek().start)
        after, self.index = self.index, first
        if len(inner.tokens) > 20 or not inner.starts_name() or (inner.name(), inner.ahead)[1]:
            return False
        if self.peek(after - first).text == "^" and any(token.text == "^" for token in inner.tokens):
            return False
        self.tokens[first:after] = self.tokens[first + 1 : after - 1]
        return True

    def _named(self) -> Tree:
        first, name = self.index, self.name()
        function, order = self.function(name)
        standard = c.LETTER_FUNCTIONS.get(spelt := self.scope.spelt(name))
        if self.scope.is_lenient and standard in ("LambertW", "E1"):
            standard = None
        if (
            name.stem == "W"
            and not self.scope.is_lenient
            and name.indices in ((("0",),), (("-", "1"),))
            and not name.marks
        ):
            standard = "LambertW"
        if len(name.stem) > 1 and self.tokens[first].text[0] == c.WORD and self.scope.is_lenient:
            if self.ahead not in c.OPENERS and self.starts_factor() and self.ahead != r"\cdot":
                raise self.error(f"{spelt} is no known function", self.tokens[first])
            if self.ahead in c.OPENERS and function is None:
                return self.unknown_function(name, first)
        if function is None and standard is None and self._is_unknown_function(spelt):
            return self.unknown_function(name, first)
        if function is None and (standard is None or spelt in self.scope):
            return self.node("name", first, data=name)
        before, exponent = self.index, self.argument() if self.take("^") else None
        if self.ahead == "{" and self.peek(1).text == "(":
            inner = self.raw_argument()
            self.index -= len(inner)
            self.tokens[self.index : self.index + len(inner)] = inner
        if self.ahead not in ("(", "["):
            if function is not None:
                raise self.error(f"{spelt} is a function: give its argument in brackets", self.tokens[first])
            self.index = before
            return self.node("name", first, data=name)
        if exponent is not None and exponent.kind == "sum":
            raise self.error("this may be an inverse function or a power: add brackets", self.tokens[before])
        arguments = self.bracketed(several=True)
        if function is not None:
            tree = self.node("apply", first, arguments, (function, order))
        else:
            branch = [leaf(-1)] if name.indices == (("-", "1"),) else []
            tree = self.node("call", first, arguments + branch, standard)
            if self.scope.is_lenient and standard in ("Phi", "zeta"):
                tree = self.guessed(tree, f"{spelt} may be another function")
        return tree if exponent is None else self.node("power", first, [tree, exponent])

    def _is_unknown_function(self, spelt: str) -> bool:
        if self.scope.factors is None or spelt in self.counters or not (bracket := self.bracket_ahead()):
            return False
        if bracket == "argument" and self.scope.is_lenient:
            return spelt != "e"
        return self.scope.may_be_unknown(spelt) and (spelt not in ("e", "pi") or (spelt, bracket) == ("pi", "argument"))

    def function(self, name: Name) -> tuple[Name | None, int]:
        """The defined function that the name stands for, and how often its primes differentiate it."""
        order, scope = 0, self.scope
        while True:
            spelt = scope.spelt(name)
            counted = any(piece in self.counters for index in name.indices for piece in index)
            if scope.is_function(spelt) or (counted and scope.is_function(self._first_of_family(name))):
                return name, order
            derivatives = [mark for mark in name.marks if mark in _ORDERS or mark[0] == "("]
            if spelt in scope or not derivatives:
                return None, 0
            marks = list(name.marks)
            marks.remove(mark := derivatives[-1])
            name, order = replace(name, marks=tuple(marks)), order + (_ORDERS.get(mark) or int(mark[1:-1]))
            limits.within(order, limits.SERIES_ORDER, "the order of a derivative")

    def _first_of_family(self, name: Name) -> str:
        return self.scope.spelt(name.at(dict.fromkeys(self.counters, 1)))


def _together(factors: list[Tree]) -> Tree:
    return factors[0] if len(factors) == 1 else Tree("product", tuple(factors), None, factors[0].start, factors[-1].end)
