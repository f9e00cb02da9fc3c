"""Fills the Jinja templates. Every piece of text reaches them through a filter that escapes it."""

import math
import re
from pathlib import Path
from typing import Any

import jinja2
from jinja2.sandbox import SandboxedEnvironment
from markupsafe import Markup, escape

from symq.errors import InputError
from symq.reporting import plotting
from symq.reporting.items import Document, Figure, Prose, Span
from symq.reporting.width import width
from symq.results.blocks import Curve
from symq.results.tex_text import escaped

# The wheel holds the templates inside the package; a checkout has them beside it.
_PACKAGE = Path(__file__).resolve().parents[1]
_TEMPLATES = _PACKAGE / "templates" if (_PACKAGE / "templates").is_dir() else _PACKAGE.parent / "templates"
_LONGEST_WORD = 16
_DOUBLE_STRUCK = {"E": "𝔼", "P": "ℙ", "R": "ℝ", "Z": "ℤ"}


def as_tex(document: Document, template: str | Path = "report.tex.j2", prefix: str = "symq") -> str:
    """`prefix` keeps the labels of several fragments in one paper apart."""
    marks: dict[str, Any] = {
        "block_start_string": "((*",
        "block_end_string": "*))",
        "comment_start_string": "((=",
        "comment_end_string": "=))",
    }
    marks |= {"variable_start_string": "(((", "variable_end_string": ")))"}
    filters = {
        "text": _tex_text,
        "prose": lambda prose, room=1.0: _tex_prose(prose, prefix, room),
        "coordinates": _coordinates,
    }
    return _rendered(document, template, filters, marks, prefix=prefix)


def as_html(document: Document, template: str | Path = "report.html.j2") -> str:
    filters = {"prose": _html_prose, "display": lambda latex: _mathml(rf"\displaystyle {latex}"), "svg": _svg}
    return _rendered(document, template, filters, {"autoescape": True}, colours=plotting.COLOURS)


def _rendered(
    document: Document, template: str | Path, filters: dict[str, Any], options: dict[str, Any], **more: Any
) -> str:
    environment = SandboxedEnvironment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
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


def _tex_text(prose: str) -> str:
    """Escaped, and with room to break inside very long words."""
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


def _mathml(latex: str) -> Markup:
    import pykatex

    try:
        mathml = pykatex.renderToString(latex, output=pykatex.OUTPUT_MATHML, strict="ignore")
    except pykatex.ParseError:
        return Markup("<code>{}</code>").format(latex)
    # Chromium ignores this variant, but has the letters.
    return Markup(re.sub(r' mathvariant="double-struck">([EPRZ])<', lambda m: f">{_DOUBLE_STRUCK[m[1]]}<", mathml))


def _html_prose(prose: Prose) -> Markup:
    def written(span: Span) -> Markup:
        if span.kind == "math":
            return _mathml(span.value)
        if span.kind == "equation":
            return Markup('<a href="#equation-{0}">({0})</a>').format(span.value)
        if span.kind == "cite":
            return Markup('[<a href="#reference-{0}">{0}</a>{1}]').format(span.value, span.place and ", " + span.place)
        return Markup("<strong>{}</strong> ").format(span.value) if span.kind == "strong" else escape(span.value)

    return Markup("").join(map(written, prose))


def _svg(figure: Figure) -> Markup:
    return Markup(plotting.as_svg([curve for _, curve in figure.curves], figure.xlog, figure.ylog))
