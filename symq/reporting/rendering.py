"""Fills the Jinja templates. Every piece of text reaches them through a filter that escapes it."""

import itertools
import math
import re
import unicodedata
from dataclasses import replace
from pathlib import Path
from typing import Any

import jinja2
from jinja2.sandbox import SandboxedEnvironment
from markupsafe import Markup, escape

from symq.errors import InputError
from symq.reporting import plotting
from symq.reporting.items import Display, Document, Figure, Item, Prose, Span
from symq.reporting.letters import Speller
from symq.reporting.pages import TEMPLATES, as_markup
from symq.reporting.renderer import Renderer
from symq.reporting.width import width
from symq.results.blocks import Curve
from symq.results.tex_text import escaped

# The wheel holds the templates inside the package; a checkout has them beside it.
_LONGEST_WORD = 16
_UNKNOWN_TO_KATEX = {r"\textquotedbl{}": '"', r"\textasciigrave{}": r"\char96{}"}


def as_tex(document: Document, template: str | Path = "report.tex.j2", prefix: str = "symq") -> str:
    """`prefix` keeps the labels of several fragments in one paper apart."""
    marks: dict[str, Any] = {
        "block_start_string": "((*",
        "block_end_string": "*))",
        "comment_start_string": "((=",
        "comment_end_string": "=))",
    }
    marks |= {"variable_start_string": "(((", "variable_end_string": ")))"}
    speller = Speller()
    filters = {
        "text": lambda prose: speller.spelled(_tex_text(prose)),
        "prose": lambda prose, room=1.0: speller.spelled(_tex_prose(prose, prefix, room)),
        "coordinates": _coordinates,
    }
    document = replace(document, items=[_with_lines_spelled(item, speller) for item in document.items])
    return speller.finished(_rendered(document, template, filters, marks, prefix=prefix))


def as_html(document: Document, template: str | Path = "report.html.j2") -> str:
    with Renderer() as renderer:
        filters = {
            "prose": lambda prose: _html_prose(prose, renderer),
            "display": lambda latex: _mathml(rf"\displaystyle {latex}", renderer),
            "svg": lambda figure: _svg(figure, renderer),
        }
        return _rendered(document, template, filters, {"autoescape": True}, colours=plotting.COLOURS)


def _rendered(
    document: Document, template: str | Path, filters: dict[str, Any], options: dict[str, Any], **more: Any
) -> str:
    environment = SandboxedEnvironment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        **options,
    )
    environment.filters.update(filters)
    try:
        source = (
            environment.from_string(template.read_text("utf-8-sig"))
            if isinstance(template, Path)
            else environment.get_template(template)
        )
        return source.render(**vars(document), **more)
    except (jinja2.TemplateError, OSError, UnicodeDecodeError) as error:
        line = f", line {error.lineno}" if isinstance(error, jinja2.TemplateSyntaxError) else ""
        raise InputError(f"the template {template}{line}: {getattr(error, 'strerror', None) or error}") from None


def _with_lines_spelled(item: Item, speller: Speller) -> Item:
    if not isinstance(item, Display):
        return item
    return Display([line._replace(latex=speller.spelled(line.latex)) for line in item.lines])


def _tex_text(prose: str) -> str:
    """Escaped, and with room to break inside very long words."""
    prose = unicodedata.normalize("NFC", prose)
    chunks = re.sub(rf"(\S{{{_LONGEST_WORD}}})(?=\S{{6}})", "\\1\0", prose.replace("\0", " ")).split("\0")
    return r"\allowbreak{}".join(map(escaped, chunks))


def _tex_prose(prose: Prose, prefix: str, room: float | None) -> str:
    def written(span: Span) -> str:
        if span.kind == "math":
            is_wide = room is not None and width(span.value) > 40 * room
            return rf"\symqfit{{\linewidth}}{{{span.value}}}" if is_wide else f"${span.value}$" if span.value else ""
        if span.kind == "equation":
            return rf"\eqref{{{prefix}:{span.value}}}"
        if span.kind == "cite":
            return rf"\symqcite{{{span.value}}}{{{_tex_text(span.place and ', ' + span.place)}}}"
        return rf"\textbf{{{_tex_text(span.value)}}} " if span.kind == "strong" else _tex_text(span.value)

    return "".join(map(written, prose)).strip()


def _coordinates(curve: Curve, figure: Figure) -> str:
    x, y, errors = plotting.drawable(curve, figure.xlog, figure.ylog)
    bars = (
        [""] * len(x)
        if errors is None
        else [f" +- (0,{error:.3g})" if math.isfinite(error) else "" for error in errors]
    )
    points = [f"({a:.6g},{b:.6g}){bar}" for a, b, bar in zip(x, y, bars, strict=True) if math.isfinite(a)]
    return "\n".join(" ".join(points[k : k + 5]) for k in range(0, len(points), 5))


def _mathml(latex: str, renderer: Renderer) -> Markup:
    for command, plain in _UNKNOWN_TO_KATEX.items():
        latex = latex.replace(command, plain)
    mathml = renderer.mathml(latex)
    if mathml is None:
        return Markup("<code>{}</code>").format(latex)
    return as_markup(mathml)


def _html_prose(prose: Prose, renderer: Renderer) -> Markup:
    def written(span: Span) -> Markup:
        if span.kind == "math":
            return _mathml(span.value, renderer)
        if span.kind == "equation":
            return Markup('<a href="#equation-{0}">({0})</a>').format(span.value)
        if span.kind == "cite":
            return Markup('[<a href="#reference-{0}">{0}</a>{1}]').format(span.value, span.place and ", " + span.place)
        return Markup("<strong>{}</strong> ").format(span.value) if span.kind == "strong" else escape(span.value)

    return Markup("").join(map(written, prose))


def _svg(figure: Figure, renderer: Renderer) -> Markup:
    curves = []
    for (_, curve), colour in zip(figure.curves, itertools.cycle(plotting.COLOURS)):
        x, y, errors = plotting.drawable(curve, figure.xlog, figure.ylog)
        bars = None if errors is None else errors.tolist()
        curves.append({"x": x.tolist(), "y": y.tolist(), "errors": bars, "style": curve.style, "colour": colour})
    return Markup(renderer.svg(curves, figure.xlog, figure.ylog))
