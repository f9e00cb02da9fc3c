"""Removes what only changes the look of a formula, and gives each meaning one spelling."""

import itertools
import re
from collections.abc import Sequence

from symq import limits
from symq.parsing.latex import commands as c
from symq.parsing.latex import packages
from symq.parsing.latex.tokens import Source, Stream, Token, joined

_PAIRS = {(":", "="): ":=", ("=", ":"): "=:", ("<", "="): r"\le", (">", "="): r"\ge", (r"\not", "="): r"\ne"}
_PAIRS |= {("-", ">"): r"\to", (".", "."): r"\dots", (r"\dots", "."): r"\dots", (r"\not", r"\in"): r"\notin"}
_SMALL_DIGITS = {"^": "⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "_": "₀₁₂₃₄₅₆₇₈₉₋"}
_BLACKBOARD = {"P": r"\Pr", "E": c.EXPECTATION, "1": c.INDICATOR, "V": c.VARIANCE}
_REMARK = re.compile(r"\(?([Bb]y|[Uu]sing|[Ss]ee|[Ff]rom|[Ss]ince|[Bb]ecause|cf\.)|\((?!if|for|when|as|where)[^$]*\)$")
_AFTER_A_REMARK = ("", r"\\", "&", ",", ".", r"\end", r"\eqref", r"\ref", r"\cite", r"\label", r"\nonumber", r"\notag")
_RELATIONS_BY_REMARK = dict.fromkeys(("def", "Def", r"\Delta", r"\triangle"), ":=")
_RELATIONS_BY_REMARK |= dict.fromkeys(("d", "D", "L", "law", "?", "!", "set", "want"), c.NOT_OF_NUMBERS)
_LENGTH = re.compile(r"-?[\d.]+(pt|ex|em|mm|cm|in|mu)|.*\\(jot|baselineskip|\w+skipamount)")


def plain(tokens: Sequence[Token], source: Source, is_lenient: bool = False) -> list[Token]:
    """If lenient, what has no meaning stays as an unknown command, and so spoils only its own side."""
    depths = itertools.accumulate((token.text == "{") - (token.text == "}") for token in tokens)
    limits.within(max(depths, default=0), limits.NESTING, "the depth of nesting")
    return _Typography(Stream(tokens, source), is_lenient).all()


def _scripted(mark: str, inner: list[Token], place: Token) -> list[Token]:
    return [place._replace(text=mark), place._replace(text="{"), *inner, inner[-1]._replace(text="}")]


class _Typography:
    def __init__(self, stream: Stream, is_lenient: bool) -> None:
        self._stream, self._spaced, self._is_lenient = stream, False, is_lenient
        self._done: list[Token] = []
        self._open: list[str] = []
        self._unseen: list[int | None] = []
        """For each \\left that is open: where it stands in the output, if it prints nothing."""

    def all(self) -> list[Token]:
        while self._stream:
            self._read(self._stream.pop())
        return self._done

    def _emit(self, text: str, first: Token) -> None:
        start = first.start
        if self._done and (pair := _PAIRS.get((self._done[-1].text, text))):
            text, start = pair, self._done.pop().start
        self._done.append(Token(text, start, max(first.end, self._stream.last.end), self._spaced))
        self._spaced = False

    def _read(self, token: Token) -> None:
        stream, text = self._stream, c.SYNONYMS.get(token.text, token.text)
        if text in c.SPACES:
            self._spaced = True
        elif text in packages.COMMANDS:
            stream.push(packages.in_plain_latex(token, stream))
        elif text in c.KERNS:
            self._kern(token)
        elif mark := next((mark for mark, digits in _SMALL_DIGITS.items() if text in digits), None):
            self._small_digits(token, mark)
        elif text == "{" and stream.ahead in ("+", "-"):
            self._braced_sign(token)
        elif text == "|" and stream.ahead == "_":
            self._emit(c.AT, token)
        elif text in c.IGNORED_WITH_ARGUMENT:
            stream.argument()
        elif text in c.TRANSPARENT:
            stream.push(stream.argument())
        elif text in (r"\stackrel", r"\overset", r"\underset"):
            remark, inner = stream.argument(), stream.argument()
            is_limit = any(c.SYNONYMS.get(part.text, part.text) in c.ARROWS for part in remark)
            words = re.sub(r"\\(text|math|rm|operator|script|tiny|small)\w*|[{}.]", "", joined(remark))
            if self._is_lenient and inner and not is_limit and words in _RELATIONS_BY_REMARK:
                inner = [
                    inner[0]._replace(text=_RELATIONS_BY_REMARK[words] if inner[0].text == "=" else c.NOT_OF_NUMBERS)
                ]
            stream.push([*inner, *_scripted("_", remark, token)] if is_limit else inner)
        elif text in (r"\underbrace", r"\overbrace", r"\underbracket", r"\overbracket"):
            inner = stream.argument()
            if stream.take("_") or stream.take("^"):
                stream.argument()
            stream.push(inner)
        elif text in c.SIZES:
            self._sized(token)
        elif text in c.UPRIGHT:
            self._upright(token, stream.argument())
        elif text == "{" and stream.take(r"\rm"):
            self._upright(token, stream.until("}"))
        elif text == r"\rm":
            self._upright(token, stream.rest_of_group())
        elif text in (r"\mathbb", r"\mathbf", r"\mathds", r"\mathbbm"):
            self._blackboard(token)
        elif text in (r"\begin", r"\end"):
            self._environment(token, joined(stream.argument()))
        elif text == r"\cases":
            rows = stream.argument()
            stream.push([token._replace(text=r"\begin{cases}"), *rows, stream.last._replace(text=r"\end{cases}")])
        elif text == r"\eqno":
            while stream:
                stream.pop()
        elif text == r"\\":
            self._line_break(token)
        elif text == c.WORD and self._is_lenient:
            self._emit(r"\textquotedbl", token)
        elif text == c.WORD:
            raise stream.source.error(token.start, "a quotation mark has no meaning in a formula")
        elif text not in c.IGNORED:
            self._emit(text, token)

    def _sized(self, size: Token) -> None:
        mark = self._stream.pop()
        text = c.SYNONYMS.get(mark.text, mark.text)
        if size.text.endswith("left"):
            self._unseen.append(len(self._done) if text == "." else None)
        unseen = self._unseen.pop() if size.text.endswith("right") and self._unseen else None
        if text == "|" and self._stream.ahead in ("_", "^") and unseen is not None:
            self._done.insert(unseen, [*self._done, mark][unseen]._replace(text="["))
            text = "]"
        elif text == "|" and self._stream.ahead == "_" and not size.text.endswith("right"):
            text = c.AT
        elif text == "|" and size.text.endswith(("left", "l", "right", "r")):
            text = r"\lvert" if size.text.endswith(("left", "l")) else r"\rvert"
        if text != ".":
            self._emit(text, size)

    def _kern(self, command: Token) -> None:
        length = ""
        while not _LENGTH.fullmatch(length):
            if len(length) > 12:
                raise self._stream.source.error(command.start, f"{command.text} needs a length")
            length += self._stream.pop().text
        self._spaced = True

    def _small_digits(self, first: Token, mark: str) -> None:
        digits, small = _SMALL_DIGITS[mark], [first]
        while self._stream and self._stream.ahead in digits:
            small.append(self._stream.pop())
        usual = [token._replace(text="0123456789-"[digits.index(token.text)]) for token in small]
        self._stream.push(_scripted(mark, usual, first))

    def _braced_sign(self, brace: Token) -> None:
        """The braces of a{-}b only change the spacing. Those of a^{-} stay."""
        sign = self._stream.pop()
        if (self._done and self._done[-1].text in ("^", "_")) or not self._stream.take("}"):
            self._done.append(brace._replace(spaced=self._spaced))
        self._stream.push([sign])

    def _blackboard(self, command: Token) -> None:
        inner = self._stream.argument()
        is_indicator = joined(inner) == "I" and self._stream.ahead in (r"\{", "_") and command.text != r"\mathbf"
        if meaning := c.INDICATOR if is_indicator else _BLACKBOARD.get(joined(inner)):
            self._emit(meaning, command)
        else:
            self._done.append(command._replace(text=r"\mathbf" if command.text == r"\mathbf" else r"\mathbb"))
            self._stream.push([command._replace(text="{"), *inner, self._stream.last._replace(text="}")])

    def _upright(self, command: Token, inner: list[Token]) -> None:
        """A word becomes one token. Mathematics in \\mathrm is read as usual."""
        inner = [token for token in inner if token.text not in c.SPACES]
        if not command.text.startswith((r"\mathrm", r"\operatorname", r"\rm", "{")):
            return self._prose(command, inner)
        length = next((k for k, token in enumerate(inner) if not token.text.isalnum()), len(inner))
        length = 1 if length == 2 and inner[0].text == "d" else length
        self._stream.push(inner[length:])
        return self._word(command, inner[:length])

    def _prose(self, command: Token, inner: list[Token]) -> None:
        """Text is never read as a product of its letters. A remark that ends a line is dropped."""
        texts = [token.text for token in inner]
        if _REMARK.match(joined(inner)) and self._stream.ahead in _AFTER_A_REMARK:
            return
        start = next((k for k, text in enumerate(texts) if text not in ",;.:"), len(texts))
        end = cut = texts.index("$") if "$" in texts else len(texts)
        while end > start and texts[end - 1] in ",;.:":
            end -= 1
        after = texts.index("$", cut + 1) + 1 if texts.count("$") > 1 else len(texts)
        more = (
            [command, command._replace(text="{"), *inner[after:], command._replace(text="}")] if inner[after:] else []
        )
        for token in inner[:start]:
            self._emit(token.text, token)
        self._stream.push([*inner[end:after], *more])
        self._word(command, inner[start:end])

    def _word(self, command: Token, letters: list[Token]) -> None:
        if (word := joined(letters)).isdigit():
            self._stream.push(letters)
        elif word:
            special = {"e": c.EULER, "d": c.DIFFERENTIAL, "Pr": r"\Pr"}.get(word)
            if self._is_lenient and word in ("E", "P") and command.text in (r"\mathsf", r"\operatorname"):
                special = _BLACKBOARD[word]
            function = "\\" + word if "\\" + word in c.FUNCTIONS else None
            self._emit(special or function or (word if len(word) == 1 else c.WORD + word), command)

    def _environment(self, command: Token, name: str) -> None:
        is_cases = name.rstrip("*") in ("cases", "dcases")
        is_table = name in ("array", "matrix") and self._done and self._done[-1].text in ("(", "[", r"\lvert", "=")
        if self._is_lenient and not is_cases and self._is_foreign(command, name, bool(is_table)):
            return
        if not is_cases and name not in c.LAYOUTS:
            raise self._stream.source.error(command.start, f"the environment {name} is not supported")
        if command.text == r"\end":
            if self._open and self._open.pop() == "cases":
                self._emit(r"\end{cases}", command)
            return
        if name.rstrip("*") in ("array", "alignat", "alignedat", "IEEEeqnarray", "IEEEeqnarraybox"):
            self._stream.optional()
            self._stream.argument()
        position = self._stream.optional() if name in ("aligned", "gathered", "multlined") else None
        if position is not None and joined(position) not in ("t", "b", "c"):
            self._stream.push([command._replace(text="["), *position, self._stream.last])
        if name in ("array", "aligned", "matrix") and self._done and self._done[-1].text == r"\{":
            command, is_cases = self._done.pop(), True
        elif name == "matrix":
            raise self._stream.source.error(command.start, "a matrix is not supported")
        self._open.append("cases" if is_cases else name)
        if is_cases:
            self._emit(r"\begin{cases}", command)

    def _is_foreign(self, command: Token, name: str, is_table: bool) -> bool:
        """A matrix or a diagram becomes a group with an unknown command in it."""
        if command.text == r"\end" and self._open[-1:] == [""]:
            self._open.pop()
            self._emit("}", command)
        elif command.text == r"\begin" and (name not in c.LAYOUTS or is_table):
            self._open.append("")
            self._emit("{", command)
            self._emit("\\" + name, command)
        else:
            return False
        return True

    def _line_break(self, token: Token) -> None:
        self._emit(r"\\", token)
        self._stream.take("*")
        if self._stream.ahead == "[":
            opening = self._stream.pop()
            if not _LENGTH.fullmatch(joined(inner := self._stream.until("]"))):
                self._stream.push([opening, *inner, self._stream.last])
