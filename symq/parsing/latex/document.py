"""A .tex file and those that it inputs, as a sequence of formulas, symq's comments and structure."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from symq import limits
from symq.errors import InputError
from symq.parsing.encodings import read_text
from symq.parsing.latex import commands
from symq.parsing.latex.macros import DEFINERS, Macro, called, define, expanded
from symq.parsing.latex.markdown import HEADING, MARKDOWN, NOTEBOOK, as_latex, notebook_source
from symq.parsing.latex.tokens import PARAGRAPH, FileStream, Source, Stream, Token, joined

_DIRECTIVE = re.compile(r"%+\s*symq\s*:([^%]*)", re.IGNORECASE)
_NOT_TEX = re.compile(
    r"""\\begin\{(?P<name>verbatim\*?|Verbatim|lstlisting|minted|comment|filecontents\*?
          |py(?:code|block|console|verbatim)|sage(?:silent|block)|alltt|asy|luacode\*?)\}.*?(?:\\end\{(?P=name)\}|\Z)
      | \\verb\*?(?P<mark>[^a-zA-Z\s])[^\n]*?(?P=mark) | \\(?:url|href)\{[^}\n]*\}
      | \\iffalse(?![a-zA-Z]).*?(?:\\(?:fi|else)(?![a-zA-Z])|\Z)
      | (?P<kept>\\let\s*\\\w+\s*=?\s*\\iffalse|\\.|%[^\n]*)""",
    re.VERBOSE | re.DOTALL,
)
_CLOSERS = {"$": "$", r"\[": r"\]", r"\(": r"\)"}
_STRUCTURE = {r"\begin", r"\end", r"\[", r"\]", r"\(", r"\)", "$", r"\input", r"\include", r"\subfile"}
_FROM_THE_TEX_TREE = {"glyphtounicode", "epsf", "xy", "xypic", "amssym", "amssym.def", "pdfcolor"}
_INPUTS = {r"\input", r"\include", r"\subfile", r"\subfileinclude", r"\InputIfFileExists"}
_IMPORTS = {r"\import", r"\subimport", r"\inputfrom", r"\subinputfrom", r"\includefrom", r"\subincludefrom"}
_PACKAGES = {r"\usepackage": ".sty", r"\RequirePackage": ".sty", r"\documentclass": ".cls", r"\LoadClass": ".cls"}
_SECTIONS = {r"\part", r"\chapter", r"\section", HEADING}
_ROOT = re.compile(r"^%\s*!\s*TeX\s+root\s*=\s*(.+?)\s*$|^\\documentclass\[([^\]]+)\]\{subfiles\}", re.I | re.M)
_LONGEST_PROSE = 600
_DEEPEST_INPUT = 20
_MOST_FILES = 2000


@dataclass(frozen=True)
class Item:
    """A "formula" with its tokens, or, with its text, a "directive", a "problem" or a "missing" file.

    The structure comes as "section", and as "begin" and "end" with the name of the environment.
    """

    kind: str
    path: Path
    source: Source
    start: int
    text: str = ""
    tokens: tuple[Token, ...] = ()
    macros: dict[str, Macro] | None = None
    is_display: bool = False
    before: str = ""
    """The prose since the last formula, as it is written."""
    after: str = ""
    """The start of what follows."""


def read_document(path: Path, preambles: Sequence[Path] = ()) -> list[Item]:
    """`preambles` are read for their macros only, as is the main file that a chapter names."""
    document = _Document(path)
    root = _ROOT.search(read_text(path)[:2000])
    named = [path.parent / f"{root[1] or root[2]}{ending}" for ending in ("", ".tex")] if root else []
    for preamble in preambles or [file for file in named if _is_file(file) and not file.samefile(path)][:1]:
        document.take_macros(preamble)
    return list(document.items(path, ()))


class _Document:
    def __init__(self, main: Path) -> None:
        self._folders, self._ended, self._files, self._expansions = [main.parent], False, 0, 0
        self._macros: dict[str, Macro] = {}
        self._is_preamble, self._prose_start = False, 0
        self._packages: set[Path] = set()

    def take_macros(self, path: Path) -> None:
        self._folders.append(path.parent)
        self._is_preamble = True
        for _ in self.items(path, ()):
            pass
        self._is_preamble = self._ended = False

    def items(self, path: Path, within: tuple[Path, ...]) -> Iterator[Item]:
        self._files += 1
        limits.within(self._files, _MOST_FILES, "the number of files")
        text, ending = read_text(path), path.suffix.lower()
        source = notebook_source(text, str(path)) if ending == NOTEBOOK else Source(text, is_file=True)
        is_markdown = ending == NOTEBOOK or ending in MARKDOWN
        stream = FileStream(as_latex(source.text) if is_markdown else _NOT_TEX.sub(_blanked, text), source)
        within, self._prose_start = (*within, path.resolve()), 0
        while stream and not self._ended:
            token = stream.pop()
            if token.text == r"\endinput":
                return
            try:
                yield from self._after(token, stream, path, within)
            except InputError as error:
                yield Item("problem", path, source, token.start, str(error))
            stream.skip_prose()

    def _after(self, token: Token, stream: FileStream, path: Path, within: tuple[Path, ...]) -> Iterator[Item]:
        text = token.text
        if text in _SECTIONS:
            yield Item("section", path, stream.source, token.start)
        if text[0] not in "\\%$":
            return
        if match := _DIRECTIVE.match(text):
            yield Item("directive", path, stream.source, token.start, match[1].strip(), macros=self._macros)
        elif text.rstrip("*") in DEFINERS:
            self._macros = dict(self._macros)
            define(text, stream, self._macros)
        elif text in (r"\newenvironment", r"\renewenvironment"):
            name = joined(stream.argument())
            has_arguments = stream.optional() is not None
            stream.optional()
            bodies = [Macro(tuple(t.text for t in stream.argument())) for _ in range(2)]
            if not has_arguments:
                self._macros = self._macros | {rf"\begin{{{name}}}": bodies[0], rf"\end{{{name}}}": bodies[1]}
        elif text in _INPUTS or text in _IMPORTS or text in _PACKAGES:
            yield from self._input(token, stream, path, within)
            self._prose_start = stream.last.end
        elif self._expand(token, stream):
            pass
        elif text in (r"\begin", r"\end"):
            name = joined(stream.argument())
            if self._expand(token._replace(text=f"{text}{{{name}}}"), stream):
                pass
            elif text == r"\begin" and name in commands.DISPLAYS:
                if name.startswith(("alignat", "IEEE", "empheq")):
                    stream.optional()
                    stream.argument()
                yield from self._formula(token, name, stream, path)
            else:
                yield Item(text[1:], path, stream.source, token.start, name)
            self._ended = name == "document" and (self._is_preamble or (text == r"\end" and len(within) == 1))
        elif text in _CLOSERS:
            yield from self._formula(token, "$$" if text == "$" and stream.take("$") else _CLOSERS[text], stream, path)

    def _expand(self, token: Token, stream: Stream) -> bool:
        """Open up a macro that inputs a file, or starts a formula as \\be does. The others wait for a formula."""
        macro = self._macros.get(token.text)
        if macro is None or macro.is_final or _STRUCTURE.isdisjoint(macro.body):
            return False
        body = called(macro, token, stream)
        self._expansions += len(body)
        limits.within(self._expansions, 10 * limits.TEXT_LENGTH, "the length of what the macros stand for")
        stream.push(body)
        return True

    def _formula(self, opening: Token, closer: str, stream: FileStream, path: Path) -> Iterator[Item]:
        tokens: list[Token] = []
        depth, late = 0, []
        while stream and stream.ahead != PARAGRAPH:
            token = stream.pop()
            if token.text[0] == "%":
                if match := _DIRECTIVE.match(token.text):
                    directive = Item("directive", path, stream.source, token.start, match[1].strip())
                    is_late = (
                        tokens and tokens[0].text != r"\label" or any(t.text in commands.RELATIONS for t in tokens)
                    )
                    if is_late and directive.text.split()[:1] != ["skip"]:
                        late.append(directive)
                    else:
                        yield directive
            elif token.text == r"\end":
                name = stream.argument()
                if joined(name) == closer:
                    break
                if not self._expand(token._replace(text=rf"\end{{{joined(name)}}}"), stream):
                    tokens += [token, token._replace(text="{"), *name, stream.last._replace(text="}")]
            elif depth <= 0 and (token.text == closer or (closer == "$$" and token.text == "$" and stream.take("$"))):
                break
            elif not self._expand(token, stream):
                depth += (token.text == "{") - (token.text == "}")
                tokens.append(token)
        else:
            yield Item("formula", path, stream.source, opening.start, "the formula is never closed")
            yield from late
            return
        before = stream.text[max(self._prose_start, opening.start - _LONGEST_PROSE) : opening.start]
        self._prose_start = end = stream.last.end
        is_display, after = closer not in ("$", r"\)", "math"), stream.text[end : end + 160]
        yield Item(
            "formula", path, stream.source, opening.start, "", tuple(tokens), self._macros, is_display, before, after
        )
        for directive in late:
            problem = "this comment stands inside a formula: put it before the formula"
            yield Item("problem", path, stream.source, directive.start, problem)

    def _input(self, command: Token, stream: Stream, path: Path, within: tuple[Path, ...]) -> Iterator[Item]:
        stream.take("*")
        stream.optional()
        folder = self._file_name(command, stream) if command.text in _IMPORTS else None
        written, ending = self._file_name(command, stream), _PACKAGES.get(command.text)
        folders = [*reversed(self._folders), path.parent]
        folders = folders if folder is None else [base / folder for base in (path.parent, *folders)]
        for name in (part.strip().strip('"') for part in (written.split(",") if ending else [written])):
            names = [name + ending] if ending else [name + ".tex", name]
            found = next((option for base in folders for each in names if _is_file(option := base / each)), None)
            if found is None:
                if not ending and name not in _FROM_THE_TEX_TREE and command.text != r"\InputIfFileExists":
                    yield Item("missing", path, stream.source, command.start, f"the file {name} was not found")
            elif ending:
                if found.resolve() not in self._packages:
                    self._packages.add(found.resolve())
                    yield from (item for item in self.items(found, within) if item.kind == "directive")
            elif found.resolve() in within or len(within) > _DEEPEST_INPUT:
                raise InputError(f"the file {name} inputs itself, or the inputs are nested too deeply")
            else:
                outer, self._folders = self._folders, self._folders + [found.parent] * (folder is not None)
                try:
                    yield from self.items(found, within)
                finally:
                    self._folders = outer

    def _file_name(self, command: Token, stream: Stream) -> str:
        if stream.ahead != "{":
            return re.split(r"[\s%\\]", stream.source.text[command.end : command.end + 300].lstrip())[0]
        tokens = expanded(stream.argument(), stream.source, self._macros)
        spaces = (" " * (stream.source.text[token.end : token.end + 1] == " ") for token in tokens)
        return "".join(token.text + space for token, space in zip(tokens, spaces, strict=True)).strip()


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except (OSError, ValueError):
        return False


def _blanked(match: re.Match[str]) -> str:
    return match["kept"] or "~" * len(match[0])
