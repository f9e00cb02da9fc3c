"""A report: results with their derivations, numbers and figures, as LaTeX, PDF or HTML."""

import re
import string
import zlib
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import sympy as sp

from symq.calculus.exact import describe_type, whole
from symq.calculus.nodes import as_basic
from symq.errors import InputError
from symq.reporting import output, rendering
from symq.reporting.composition import Composer, Entry
from symq.reporting.curves import sampled
from symq.reporting.items import Document
from symq.reporting.typesetter import assignments
from symq.results import blocks
from symq.results.binding import bind, name_of
from symq.results.declared import Declared
from symq.results.result import Result, as_result
from symq.results.steps import Step

FORMATS = (".tex", ".pdf", ".html")


class Report:
    """Collects results and prose. Each method that adds something gives the report back, so that calls can be chained.

    `symbols` gives your own LaTeX for some names, as in {"lambda_1": r"\\ell"}. All other text stays text.
    """

    def __init__(self, title: str = "", author: str = "", abstract: str = "", symbols: Mapping[Any, str] | None = None):
        self.title, self.author, self.abstract = str(title), str(author), str(abstract)
        self.symbols = {name_of(key): str(value) for key, value in (symbols or {}).items()}
        self._blocks: list[Any] = []

    def add(
        self,
        item: Any,
        at: Any = None,
        *,
        title: str = "",
        steps: bool = True,
        digits: int = 10,
        evidence: bool = False,
    ) -> "Report":
        """A result, a model, a verdict or another report.

        For a result, `at` is a mapping of values, or a list of them, at which it is evaluated. With `evidence`, it is
        compared there with independent routes.

        >>> import symq as sq
        >>> report = sq.Report("Means")
        >>> _ = report.add(sq.Exponential(2).mean())
        >>> "Mean" in report.latex()
        True
        """
        added: list[Any]
        if isinstance(item, Result | sp.Expr):
            result = as_result(item)
            points = [bind(point) for point in ([at] if isinstance(at, Mapping) else at or ())]
            is_constant = not result._parameters_of(result.expr)
            if evidence and not points and not is_constant:
                raise InputError("evidence needs values for the parameters: give them with `at`")
            points = points or [{}] * (is_constant and (evidence or not result.expr.is_Atom))
            added = [Entry(result, title, steps, [(point, result.evaluate(point, digits)) for point in points])]
            added += [block for point in points if evidence for block in result.evidence(point)._report_blocks()]
        elif isinstance(item, Report):
            added = [blocks.Heading(title)] * bool(title) + item._blocks
            self.symbols = item.symbols | self.symbols
        elif hasattr(item, "_report_blocks") or isinstance(item, Declared):
            own = item._report_blocks() if hasattr(item, "_report_blocks") else [item]
            added = [blocks.Heading(title, 1 + self._has_sections)] * bool(title) + list(own)
        else:
            raise InputError(f"a report takes results, models and verdicts, not {describe_type(item)}")
        self._blocks += added
        return self

    def section(self, title: str) -> "Report":
        """Start a section. Results that follow become its subsections.

        >>> import symq as sq
        >>> report = sq.Report("Means")
        >>> _ = report.section("Light tails")
        >>> "{Light tails}" in report.latex()
        True
        """
        return self._with(blocks.Heading(str(title)))

    def text(self, prose: str, **formulas: Any) -> "Report":
        """A paragraph. With keywords, each {name} in it is replaced by that formula, result, or mapping of values.

        >>> import symq as sq
        >>> report = sq.Report("Means")
        >>> _ = report.text("The rate is {rate}.", rate=2)
        >>> "The rate is" in report.latex()
        True
        """
        return self._with(_prose(prose, formulas))

    def table(
        self, columns: Sequence[Any], rows: Sequence[Sequence[Any]], caption: str = "", digits: int = 6
    ) -> "Report":
        """A table whose cells are text, numbers, formulas, laws or results.

        >>> import symq as sq
        >>> report = sq.Report("Means")
        >>> _ = report.table(["Rate", "Mean"], [[2, sq.Exponential(2).mean()]])
        >>> "Rate" in report.latex()
        True
        """
        columns, rows = list(columns), [list(row) for row in rows]
        if not columns or any(len(row) != len(columns) for row in rows):
            raise InputError("each row of a table needs one cell for each column")
        return self._with(blocks.Table(columns, rows, caption, whole(digits, "the number of digits", 1)))

    def plot(
        self,
        results: Any,
        parameter: Any,
        low: Any,
        high: Any,
        at: Any = None,
        caption: str = "",
        *,
        points: int = 61,
        xlog: bool = False,
        ylog: bool = False,
    ) -> "Report":
        """A figure of a result, or of {label: result}, against one parameter. `at` gives the others values.

        >>> import symq as sq
        >>> mu = sq.parameters("mu")
        >>> result = sq.Exponential(mu).mean()
        >>> "tikzpicture" in sq.Report().plot(result, mu, 1, 2).latex()
        True
        """
        return self._with(
            sampled(results, parameter, low, high, at, whole(points, "the number of points", 2), caption, xlog, ylog)
        )

    def figure(
        self,
        curves: Sequence[blocks.Curve],
        caption: str = "",
        xlabel: Any = "",
        ylabel: Any = "",
        xlog: bool = False,
        ylog: bool = False,
    ) -> "Report":
        """A figure of your own curves.

        >>> import symq as sq
        >>> curve = sq.Curve("squares", [1, 2, 3], [1, 4, 9])
        >>> "tikzpicture" in sq.Report().figure([curve]).latex()
        True
        """
        if not curves or not all(isinstance(curve, blocks.Curve) for curve in curves):
            raise InputError("a figure takes a list of symq.Curve")
        return self._with(blocks.Figure(list(curves), caption, xlabel, ylabel, xlog, ylog))

    def latex(self, template: str | PathLike[str] | None = None, fragment: bool = False) -> str:
        """The LaTeX source. A `fragment` has no preamble, and can be \\input into a paper.

        >>> import symq as sq
        >>> report = sq.Report("Means")
        >>> "documentclass" in report.latex(), "documentclass" in report.latex(fragment=True)
        (True, False)
        """
        own = "fragment.tex.j2" if fragment else "report.tex.j2"
        prefix = _label_prefix(self.title) if fragment else ""
        return rendering.as_tex(self._document(), Path(template) if template else own, prefix or "symq")

    def html(self, template: str | PathLike[str] | None = None) -> str:
        """One self-contained page, which needs neither TeX nor a network.

        >>> import symq as sq
        >>> report = sq.Report("Means")
        >>> "<title>Means</title>" in report.html()
        True
        """
        return rendering.as_html(self._document(), Path(template) if template else "report.html.j2")

    def write(
        self, path: str | PathLike[str], template: str | PathLike[str] | None = None, fragment: bool = False
    ) -> Path:
        """Write .tex, .pdf or .html, by the ending. If that fails, an earlier file stays as it was.

        >>> import symq as sq
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     print(sq.Report("Means").write(pathlib.Path(folder, "means.tex")).name)
        means.tex
        """
        path = Path(path)
        ending = checked_ending(path)
        if fragment and ending != ".tex":
            raise InputError("a fragment is LaTeX: give the file the ending .tex")
        source = self.html(template) if ending == ".html" else self.latex(template, fragment)
        output.write_whole(path, output.compiled(source)[0] if ending == ".pdf" else source.encode("utf-8", "replace"))
        return path

    @property
    def _has_sections(self) -> bool:
        return any(isinstance(block, blocks.Heading) and block.level == 1 for block in self._blocks)

    def _with(self, block: blocks.Block) -> "Report":
        self._blocks.append(block)
        return self

    def _document(self) -> Document:
        document = Document(self.title, self.author, self.abstract)
        composer = Composer(document, self.symbols)
        for block in self._blocks:
            composer.add(block)
        composer.finish()
        return document


def checked_ending(path: Path) -> str:
    if (ending := path.suffix.lower()) not in FORMATS:
        raise InputError(f"a report's file ends in {', '.join(FORMATS)}; {path.name} does not")
    return ending


def _label_prefix(title: str) -> str:
    """The first words of the title. A checksum stands for what a label cannot hold."""
    words = re.findall("[a-z0-9]+", title.lower())[:4]
    if any(character.isalnum() and not character.isascii() for character in title):
        words.append(f"{zlib.crc32(title.encode('utf-8', 'replace')):x}")
    return "-".join(words)


def _prose(template: str, formulas: Mapping[str, Any]) -> Step:
    if not formulas:
        return Step((str(template),))
    parts: list[Any] = []
    try:
        for prose, slot, _, _ in string.Formatter().parse(template):
            parts += [prose] * bool(prose) + ([] if slot is None else _as_parts(formulas[slot]))
    except (KeyError, ValueError) as error:
        raise InputError(f"each {{name}} in the text needs a keyword, and other braces are doubled: {error}") from None
    return Step(tuple(parts))


def _as_parts(value: Any) -> list[Any]:
    if isinstance(value, Mapping):
        return assignments(value)
    if isinstance(value, Declared | float):
        return [sp.Float(value, 6) if isinstance(value, float) else value._notation()]
    return [value if isinstance(value, str) else as_basic(value)]
