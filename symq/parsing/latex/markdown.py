"""Markdown files and notebooks, as LaTeX with the same formulas on the same lines."""

import json
import re

from symq.errors import InputError
from symq.parsing.latex.tokens import Source

MARKDOWN = (".md", ".markdown", ".rmd", ".qmd")
NOTEBOOK = ".ipynb"
HEADING = "\x01"
"""Stands in place of the # of a heading."""

_PART = re.compile(
    r"""(?P<fence>^[ \t>]*(?P<ticks>`{3,}|~{3,})[ \t]*(?P<language>[^\n]*)\n
          (?P<code>.*?)(?:^[ \t>]*(?P=ticks)[`~]*[ \t]*$|\Z))
      | (?P<display>\$\$.+?\$\$ | \\\[.+?\\\] | \\begin\{(?P<name>[a-zA-Z]+\*?)\}.*?\\end\{(?P=name)\})
      | (?P<quoted>\$`[^`\n]+`\$)
      | (?P<inline>\$(?!\s)(?:\\.|[^$\\\n]|\n(?!\s*\n))+?(?<!\s)\$(?!\d)
          | \$[ ][^$\n]*[\\^_=][^$\n]*\$(?!\d) | \\\(.+?\\\))
      | (?P<comment><!--.*?-->) | (?P<span>`+)[^`]+?(?P=span) | (?P<heading>^\#{1,2}(?=[ ]))
      | \\. | [$%\\{}]""",
    re.VERBOSE | re.DOTALL | re.MULTILINE,
)
_SOURCE_KEY = re.compile(r'"source"\s*:\s*')


def as_latex(markdown: str) -> str:
    """A text of the same length, in which only the formulas and symq's comments mean anything to TeX."""
    return _PART.sub(_converted, markdown)


def _converted(match: re.Match[str]) -> str:
    whole = match[0]
    if match["fence"] and match["language"].strip() in ("math", "{math}"):
        start, end = (position - match.start() for position in match.span("code"))
        return _blank(whole[: start - 3]) + "$$\n" + whole[start:end] + "$$" + _blank(whole[end + 2 :])
    if match["display"]:  # A quotation's marks and a blank line do not end a formula here.
        return re.sub(r"(?m)^[ \t]*>+(?= )", lambda marks: _blank(marks[0]), re.sub(r"\n(?=[ \t]*\n)", " ", whole))
    if match["quoted"]:
        return whole.replace("`", " ")
    if match["comment"] and re.match(r"<!--\s*symq\s*:[^\n]*$", whole):
        return "%   " + whole[4:-3] + "  \n"
    return whole if match["inline"] else HEADING.ljust(len(whole)) if match["heading"] else _blank(whole)


def _blank(text: str) -> str:
    return re.sub(r"[^\n]", " ", text)


def notebook_source(text: str, name: str) -> Source:
    """The Markdown cells, one after another. Each line keeps the number that it has in the file."""
    try:
        cells = [(cell["cell_type"], cell["source"]) for cell in json.loads(text)["cells"]]
        written = [(kind, [source] if isinstance(source, str) else list(source)) for kind, source in cells]
        if not all(isinstance(piece, str) for _, pieces in written for piece in pieces):
            raise TypeError
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{name} is not a notebook: it has no list of cells in JSON") from None
    decoder, position, line = json.JSONDecoder(), 0, 1
    lines: list[str] = []
    numbers: list[int] = []
    for (kind, pieces), (_, source) in zip(written, cells, strict=True):
        keys = _SOURCE_KEY.finditer(text, position)
        start = next((key.end() for key in keys if decoder.raw_decode(text, key.end())[0] == source), position)
        line, position = line + text.count("\n", position, start), start
        is_spread = text[start : start + 2] == "[\n"
        for k, piece in enumerate([*pieces, "\n"] if kind == "markdown" else ()):
            for row in piece.removesuffix("\n").split("\n"):
                lines.append(row)
                numbers.append(line + (k + 1) * is_spread)
    return Source("\n".join(lines), is_file=True, numbers=tuple(numbers))
