"""A web page from a template and plain data, in which LaTeX becomes MathML and all else stays text."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from symq.reporting.output import write_whole
from symq.reporting.renderer import Renderer

_PACKAGE = Path(__file__).resolve().parents[1]
TEMPLATES = _PACKAGE / "templates" if (_PACKAGE / "templates").is_dir() else _PACKAGE.parent / "templates"
_DOUBLE_STRUCK = {"C": "ℂ", "E": "𝔼", "N": "ℕ", "P": "ℙ", "Q": "ℚ", "R": "ℝ", "Z": "ℤ"}


def as_markup(mathml: str) -> Markup:
    # Chromium ignores this variant, but has the letters.
    return Markup(re.sub(r' mathvariant="double-struck">([CENPQRZ])<', lambda m: f">{_DOUBLE_STRUCK[m[1]]}<", mathml))


def write_page(path: Path, template: str, **data: Any) -> None:
    """The filter `mathml` sets the first of several spellings that KaTeX can read, or gives an empty text."""
    loader = jinja2.FileSystemLoader(TEMPLATES)
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    with Renderer() as renderer:

        def mathml(spellings: Sequence[str]) -> Markup:
            return as_markup(next(filter(None, map(renderer.mathml, filter(None, spellings))), ""))

        environment.filters["mathml"] = mathml
        page = environment.get_template(template).render(**data)
    write_whole(path, page.encode("utf-8", "replace"))
