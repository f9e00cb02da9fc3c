"""Writes gallery.md from gallery.toml."""

import tomllib
from functools import cache
from pathlib import Path

from symq.cli.options import read_expression
from symq.results.result import Result

SOURCE = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))
PAGE = Path(__file__).with_suffix(".md")

_HEAD = """# Gallery

Textbook results as symq prints them, unedited. `make gallery` writes this page from [gallery.toml](gallery.toml), and
the tests compare each formula with the one from the literature.
[Results](results.md#printed-forms) says how forms are chosen.
"""


@cache
def derived(call: str) -> Result:
    return read_expression(call, [])


def entry(title: str, call: str) -> str:
    formula = derived(call)._repr_latex_().strip("$")
    return f"**{title}.** `{call}`\n\n$$\n{formula}\n$$\n"


def page() -> str:
    parts = [_HEAD]
    for heading, results in SOURCE["sections"].items():
        parts += [f"## {heading}\n", *(entry(title, call) for title, call, *_ in results)]
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
