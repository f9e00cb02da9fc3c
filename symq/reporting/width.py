"""An estimate of the width of a LaTeX formula, in ems. It decides where lines break, with no TeX at hand."""

import re

_TOKEN = re.compile(r"\\(?:begin|end)\{\w+\}|\\[A-Za-z]+|\\.|\S")
_WIDTHS = {
    **dict.fromkeys(("+", "-", r"\pm", r"\times"), 1.22),
    **dict.fromkeys(("=", "<", ">", r"\le", r"\ge", r"\ne", r"\sim", r"\approx", r"\in", r"\to"), 1.35),
    **dict.fromkeys((r"\left", r"\right", r"\Bigl", r"\Bigr", r"\bigl", r"\bigr", r"\,", r"\;"), 0.28),
    **dict.fromkeys(("(", ")", "[", "]", "i", "j", "l", "t", "r", "f", "|", "'", ".", r"\ "), 0.39),
    **dict.fromkeys(
        (r"\displaystyle", r"\mathrm", r"\mathit", r"\mathbb", r"\text", r"\!", r"\hat", r"\tilde", r"\bar"), 0
    ),
    **dict.fromkeys((r"\log", r"\exp", r"\min", r"\max", r"\sum", r"\inf", r"\dots"), 1.75),
    **{
        r"\operatorname": 0.3,
        r"\int": 0.9,
        r"\sqrt": 1.0,
        r"\cdot": 0.72,
        r"\quad": 1,
        r"\qquad": 2,
        r"\infty": 1,
        ",": 0.45,
    },
}
_SCRIPT = 0.75


def width(formula: str) -> float:
    return _Measure(_TOKEN.findall(formula)).sequence(())


class _Measure:
    def __init__(self, tokens: list[str]) -> None:
        self._tokens, self._scripts = tokens[::-1], 0

    def sequence(self, ends: tuple[str, ...]) -> float:
        total = 0.0
        while self._tokens and not self._tokens[-1].startswith(ends):
            total += self._item()
        return total

    def _item(self) -> float:
        token = self._tokens.pop() if self._tokens else ""
        if token == "{":
            inner = self.sequence(("}",))
            del self._tokens[-1:]
            return inner
        if token in (r"\frac", r"\binom"):
            return max(self._item(), self._item()) + 0.3
        if token in ("^", "_"):
            widest = self._script()
            if self._tokens[-1:] in (["^"], ["_"]) and self._tokens.pop():
                widest = max(widest, self._script())
            return widest
        if token.startswith(r"\begin"):
            return self._grid(has_columns="array" in token)
        known = _WIDTHS.get(token, 0.76 if token.isupper() or token in "mw" else 0.54)
        return min(known, 0.8) if self._scripts and token in "+-=" else known

    def _script(self) -> float:
        self._scripts += 1
        measured = self._item()
        self._scripts -= 1
        return _SCRIPT * measured + 0.05

    def _grid(self, has_columns: bool) -> float:
        if has_columns:
            self._item()
        columns, index = [0.0], 0
        while self._tokens:
            columns[index] = max(columns[index], self.sequence(("&", "\\\\", r"\end")))
            mark = self._tokens.pop() if self._tokens else r"\end"
            if mark.startswith(r"\end"):
                break
            index = index + 1 if mark == "&" else 0
            columns += [0.0] * (index == len(columns))
        return sum(columns) + len(columns)
