"""The grammar of opaque atoms: means, probabilities, and functions that nothing defines."""

from collections.abc import Sequence

from symq.errors import InputError
from symq.parsing.latex import commands as c
from symq.parsing.latex.atoms import HOLE, MEAN, VARIANCE
from symq.parsing.latex.grammar import Grammar
from symq.parsing.latex.scope import Name
from symq.parsing.latex.tokens import Token, joined, outside_brackets
from symq.parsing.latex.tree import Tree

_SEPARATORS = {text: f" {meaning} " for text, meaning in c.RELATIONS.items()} | {",": ", ", ";": "; ", ":": ": "}
_SEPARATORS |= {"|": " | ", r"\mid": " | ", r"\|": " || ", r"\in": " in ", r"\cap": " & ", r"\cup": " or "}


class Unknowns(Grammar):
    def of_chance(self) -> Tree | None:
        """A mean, a probability or a variance, in whatever font."""
        first, text = self.index, self.ahead
        is_letter = text in ("E", "P") and self.peek(1).text in c.OPENERS and self.scope.may_be_unknown(text)
        if not is_letter and (text not in c.OF_CHANCE or self.scope.factors is None):
            return None
        sign, head = self.pop(), text if is_letter else c.OF_CHANCE[text]
        law, exponent = "", None
        given: list[Tree] = []
        while self.ahead in ("_", "^"):
            mark, script = self.pop().text, self.raw_argument()
            if mark == "^" and joined(script).isdigit():
                exponent = self._part(script)
            else:
                template, parts = self._event(script)
                law, given = law + mark + template.replace("(", "{").replace("[", "{"), given + parts
        if self.ahead in c.OPENERS:
            inner = self.raw_bracket()
            is_sum = any(text in ("+", "-") for k, text in outside_brackets(inner) if k)
            raised = self.ahead == "^" and is_sum and head == MEAN and self.tokens[self.index - 1].text == ")"
            if raised:  # E(X - m)^2 is the mean of a square.
                opening = self.index - len(inner) - 2
                self.pop()
                self.raw_argument()
                inner = self.tokens[opening : self.index]
            is_guess = raised
        elif self.ahead == "{":
            inner, is_guess = self.raw_argument(), False
        else:
            start = self.index
            self.factor()
            while self.starts_name() and self.ahead[0].isupper() and self.scope.is_lenient:
                self.factor()
            inner, is_guess = self.tokens[start : self.index], self.starts_factor() and self.ahead not in c.OF_CHANCE
        tree = self._operator(head, law, given, inner, first)
        tree = tree if exponent is None else self.node("power", first, [tree, exponent])
        return self.guessed(tree, "it is ambiguous how far this reaches: add brackets", sign) if is_guess else tree

    def _operator(self, head: str, law: str, given: list[Tree], inner: list[Token], first: int) -> Tree:
        bars = [k for k, text in outside_brackets(inner) if text in ("|", r"\mid")]
        cut = bars[-1] if len(bars) % 2 or (bars and inner[bars[-1]].text == r"\mid") else len(inner)
        if head == MEAN and (body := self._part(inner[:cut])) is not None:
            condition, parts = self._event(inner[cut:])
            return self.node("mean", first, [*given, body, *parts], (f"{head}{law}[{HOLE}{condition}]", len(given)))
        template, parts = self._event(inner)
        brackets = "[{}]" if head in (MEAN, VARIANCE) else "({})"
        return self.node("atom", first, given + parts, (None, head + law + brackets.format(template)))

    def unknown_function(self, name: Name, first: int) -> Tree:
        """After the name: perhaps an exponent, and then the bracket."""
        exponent = self.raw_argument() if self.take("^") else []
        template, parts = self._event(self.raw_bracket())
        if joined(exponent).isdigit() and (power := self._part(exponent)) is not None:
            tree = self.node("power", first, [self.node("atom", first, parts, (name, f"({template})")), power])
            return self.guessed(tree, "this may be a power or an iterate: add brackets", self.tokens[first])
        raised, above = self._event(exponent)
        return self.node("atom", first, above + parts, (name, f"^[{raised}]" * bool(exponent) + f"({template})"))

    def _part(self, tokens: Sequence[Token]) -> Tree | None:
        if not tokens:
            return None
        parser = type(self)(tokens, self.source, self.scope, tokens[-1].end)
        parser.counters, parser.depth = list(self.counters), self.depth + 1
        try:
            return parser.whole(parser.expression)
        except InputError:
            return None

    def _event(self, tokens: Sequence[Token]) -> tuple[str, list[Tree]]:
        """Any text as a template, with a hole for each formula in it. So P(X = k + 1) depends on k."""
        if (whole := self._part(tokens)) is not None:
            return HOLE, [whole]
        cuts = [k for k, text in outside_brackets(tokens) if text in _SEPARATORS]
        template, parts = "", []
        for start, end in zip([-1, *cuts], [*cuts, len(tokens)], strict=True):
            piece = tokens[start + 1 : end]
            part = self._part(piece) if cuts else None
            words, inner = (HOLE, [part]) if part is not None else self._verbatim(piece)
            template += words + (_SEPARATORS[tokens[end].text] if end < len(tokens) else "")
            parts += inner
        return template, parts

    def _verbatim(self, tokens: Sequence[Token]) -> tuple[str, list[Tree]]:
        words, letters = [], []
        for token in tokens:
            is_letter = token.text in c.LETTERS or (token.text.isascii() and token.text.isalpha())
            if is_letter:
                letters.append(Tree("name", (), Name(c.LETTERS.get(token.text, token.text)), token.start, token.end))
            words.append(HOLE if is_letter else token.text.replace(HOLE, "").lstrip("\\" + c.WORD))
        return " ".join(words), letters
