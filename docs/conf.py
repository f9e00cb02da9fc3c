"""The manual as a site. Its first page is the README, and the reference and the answers are generated."""

import inspect
import re
from pathlib import Path
from typing import Any

from docutils import nodes

import symq
from symq.cli.options import read_expression
from symq.parsing.reader import signature_of
from symq.reporting.pages import as_markup
from symq.reporting.renderer import Renderer

project = "symq"
extensions = ["myst_parser"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
html_math_renderer = "mathml"
html_theme_options = {"page_width": "1000px"}
html_static_path = ["static"]
html_sidebars = {"**": ["about.html", "searchfield.html", "navigation.html"]}
suppress_warnings = ["misc.highlighting_failure"]

_DOCS = Path(__file__).parent
_renderer = Renderer()


def _first_page(_: str) -> str:
    readme = (_DOCS.parent / "README.md").read_text("utf-8")
    pages = dict.fromkeys(re.findall(r"\(docs/([\w-]+)\.md", readme.partition("## Manual")[2]))
    contents = "\n".join(["```{toctree}", ":hidden:", *pages, "reference", "```"])
    readme = re.sub(r'<img src="docs/(.*?)" alt="(.*?)".*?>', r"![\2](\1)", readme)
    return f"{readme.replace('(docs/', '(')}\n{contents}\n"


def _with_answers(page: str) -> str:
    def answered(row: re.Match[str]) -> str:
        formula = read_expression(row[2], []).latex().replace("|", r"\vert ")
        return f"{row[1]}`{row[2]}` | $\\displaystyle {formula}$ |"

    page = page.replace("| Question | Call |\n|---|", "| Question | Call | Answer |\n|---|---|")
    return re.sub(r"^(\| … .* \| )`([A-Z].*)` \|$", answered, page, flags=re.MULTILINE)


def _described(entry: Any, heading: str, name: str) -> str:
    prose, mark, example = (inspect.getdoc(entry) or "").partition(">>>")
    signature = signature_of(entry).replace("(self, ", "(").replace("(self)", "()")
    prose = "`".join(part if k % 2 else re.sub(r"([*_<$\[])", r"\\\1", part) for k, part in enumerate(prose.split("`")))
    return f"{heading} `{name}`\n\n`{name}{signature}`\n\n{prose}\n" + f"```pycon\n{mark}{example}\n```\n" * bool(mark)


def _reference(page: str) -> str:
    parts, shown = [page], set()
    entries = [getattr(symq, name) for name in symq.__all__ if not name.endswith("Error")]
    # A base class comes first, and each method stands once, with the class that defines it.
    for entry in sorted(filter(callable, entries), key=lambda entry: entry not in (symq.Law, symq.Result)):
        parts.append(_described(entry, "##", entry.__name__))
        for name, method in inspect.getmembers(entry, inspect.isfunction) if inspect.isclass(entry) else ():
            if not name.startswith("_") and method not in shown:
                shown.add(method)
                parts.append(_described(method, "###", f"{entry.__name__}.{name}"))
    return "\n".join(parts)


def _generate(_: Any, name: str, source: list[str]) -> None:
    source[0] = {"index": _first_page, "how-do-i": _with_answers, "reference": _reference}.get(name, str)(source[0])


def _typeset(translator: Any, node: nodes.Element) -> None:
    mathml = _renderer.mathml(node.astext())
    if mathml is None:
        raise ValueError(f"KaTeX cannot read {node.astext()}")
    translator.body.append(str(as_markup(mathml)))
    raise nodes.SkipNode


def setup(app: Any) -> None:
    app.add_html_math_renderer("mathml", (_typeset, None), (_typeset, None))
    app.connect("source-read", _generate)
    app.connect("build-finished", lambda *_: _renderer.__exit__())
