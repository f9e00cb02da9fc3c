"""Conditions, and the forms that hold them: cases and indicators."""

import re

import sympy as sp

from symq.parsing.latex import commands as c
from symq.parsing.latex.tokens import joined
from symq.parsing.latex.tree import Tree, leaf
from symq.parsing.latex.unknowns import Unknowns

_CONDITION_WORDS = "if for when forall forany forevery foreach provided providedthat whenever"
CONDITION_WORDS = tuple(c.WORD + word for word in _CONDITION_WORDS.split()) + (r"\forall",)
_OTHERWISE = tuple(c.WORD + word for word in ("otherwise", "else", "elsewhere", "o.w", "o/w"))
_REAL_SETS = {
    r"\mathbb{R}": None,
    r"\mathbb{R}_+": ">=",
    r"\mathbb{R}_{+}": ">=",
    r"\mathbb{R}^+": ">",
    r"\mathbb{R}^{+}": ">",
}
_WHOLE_SETS = {r"\mathbb{Z}": None, r"\mathbb{N}": ">", r"\mathbb{N}_0": ">=", r"\mathbb{Z}_+": ">="}


class Conditions(Unknowns):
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
            self.take("&")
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
        first = self.index
        if self.ahead == "(" and self._encloses_a_condition():
            self.pop()
            inner = self.condition()
            if not self.take(")"):
                raise self.unexpected()
            return [inner]
        subjects = [self.expression()]
        while self.ahead == "," and subjects[-1].kind == "name" and self.pop():
            subjects.append(self.expression())
        if self.ahead in (r"\in", r"\notin"):
            return self._membership(subjects, first)
        if match := re.match(r"=(?:(0),1|(1),2),(\d,)*\\dots(?!,)", joined(self.tokens[self.index : self.index + 12])):
            while self.pop().text != r"\dots":
                pass
            return self._within(subjects, [(">=", leaf(int(match[1] or match[2]))), ("whole", leaf(0))], first)
        links = []
        while c.RELATIONS.get(self.ahead, "~") not in "~≈":
            relation, right = c.RELATIONS[self.pop().text], self.expression()
            links += [self.node("relation", first, [left, right], relation) for left in subjects]
            subjects = [right]
        if not links:
            raise self.error("expected a condition, such as x > 0", self.tokens[first])
        return links

    def _encloses_a_condition(self) -> bool:
        depth = 0
        for token in self.tokens[self.index :]:
            depth += (token.text == "(") - (token.text == ")")
            if not depth or token.text in c.RELATIONS or token.text == r"\in":
                break
        return depth > 0

    def _membership(self, subjects: list[Tree], first: int) -> list[Tree]:
        is_denied, bounds = self.ahead == r"\notin", self._bounds()
        if not is_denied:
            return self._within(subjects, bounds, first)
        return [
            self.node("logic", first, [self.node("logic", first, self._within([x], bounds, first), "and")], "not")
            for x in subjects
        ]

    def _within(self, subjects: list[Tree], bounds: list[tuple[str, Tree]], first: int) -> list[Tree]:
        return [self.node("relation", first, [x, bound], relation) for x in subjects for relation, bound in bounds]

    def _bounds(self) -> list[tuple[str, Tree]]:
        """What membership of the set ahead says of a number."""
        self.pop()
        for length in (8, 6, 4):
            if (name := joined(self.tokens[self.index : self.index + length])) in _REAL_SETS | _WHOLE_SETS:
                self.index = min(self.index + length, len(self.tokens))
                sign = (_REAL_SETS | _WHOLE_SETS)[name]
                return [(relation, leaf(0)) for relation in (sign, "whole" * (name in _WHOLE_SETS)) if relation]
        form = self.error("expected an interval, such as (0, 1]")
        if (opening := self.pop().text) not in ("(", "["):
            raise form
        low = self.expression()
        high = self.expression() if self.take(",") else None
        if high is None or (closing := self.pop().text) not in (")", "]"):
            raise form
        return [(">" if opening == "(" else ">=", low), ("<" if closing == ")" else "<=", high)]
