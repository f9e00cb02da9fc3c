"""The table of names: which parameter or definition a decorated letter stands for."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import sympy as sp

from symq.calculus.facts import Facts
from symq.parsing.latex.commands import LETTERS, VARIANTS
from symq.parsing.latex.macros import Macro
from symq.results.tex_text import symbol_latex

_PLAIN_TO_VARIANT = {plain: variant for variant, plain in VARIANTS.items()}
_SIGNS = {"+": "plus", "-": "minus", "*": "star"}


@dataclass(frozen=True)
class Name:
    """\\hat\\theta_{1,i+1}^* has the stem theta, the indices (1) and (i, +, 1), and the marks hat and star."""

    stem: str
    indices: tuple[tuple[str, ...], ...] = ()
    marks: tuple[str, ...] = ()

    def marked(self, *marks: str) -> "Name":
        return replace(self, marks=(*self.marks, *marks))

    def at(self, counters: Mapping[str, int]) -> "Name":
        """The name with numbers for the indices of the sums around it."""
        indices: list[tuple[str, ...]] = []
        for index in self.indices:
            pieces = [str(counters.get(piece, piece)) for piece in index]
            if pieces == list(index):
                indices.append(index)
            elif not set(index) & {"+", "-"}:
                indices += [(piece,) for piece in pieces]
            elif re.fullmatch(r"-?\d{1,9}([+-]\d{1,9})*", " ".join(pieces).replace(" + ", "+").replace(" - ", "-")):
                indices.append((str(sum(map(int, re.findall(r"[+-]?\d+", "".join(pieces))))),))
            else:
                indices.append(tuple(pieces))
        return replace(self, indices=tuple(indices))


@dataclass(frozen=True)
class Scope:
    """`parameters` are the names in use. A definition's value is in the parameters alone; a function's is a Lambda."""

    parameters: frozenset[str] = frozenset()
    definitions: Mapping[str, sp.Expr] = field(default_factory=dict)
    macros: Mapping[str, Macro] = field(default_factory=dict)
    letters: frozenset[str] = frozenset()
    """The Greek letters that the author uses, which tell whether \\rho and \\varrho are two names."""
    facts: Facts = field(default_factory=Facts)
    factors: frozenset[str] | None = None
    """The names that stand bare somewhere, and so multiply a bracket. With None, every name does."""
    constants: frozenset[str] = frozenset()
    """The names that may be taken out of a mean."""
    laws: frozenset[str] = frozenset()
    """The names of the result's generic laws."""
    counts: Mapping[str, int] = field(default_factory=dict)
    """Whole numbers in place of some names, also in indices, so that x_1 + ... + x_n can be written out."""
    is_lenient: bool = False
    """Whether what is ambiguous gets its usual reading, marked as a guess, in place of a refusal."""

    def __contains__(self, name: str) -> bool:
        return name in self.parameters or name in self.definitions

    def seeing(self, commands: Iterable[str]) -> "Scope":
        return replace(self, letters=self.letters | {LETTERS[text] for text in commands if text in LETTERS})

    def with_factors(self, names: Iterable[str]) -> "Scope":
        return replace(self, factors=frozenset([*(self.factors or ()), *names]))

    def may_be_unknown(self, name: str) -> bool:
        """Whether the name before a bracket is an unknown function."""
        return self.factors is not None and name not in self.factors and name not in self

    def is_function(self, name: str) -> bool:
        return isinstance(self.definitions.get(name), sp.Lambda)

    def spelt(self, name: Name) -> str:
        """The name in the table that this stands for, or else a new one."""
        stems = [name.stem]
        other = VARIANTS.get(name.stem) or _PLAIN_TO_VARIANT.get(name.stem)
        if other and other not in self.letters:
            stems.append(other)
        indices = [_SIGNS.get(index, index) for index in map("".join, name.indices)]
        forms = ["_".join([stem, *indices, *name.marks]) for stem in stems]
        loose = [_look(form) for form in forms]
        if found := [form for form in forms if form in self] or [self._looks[k] for k in loose if k in self._looks]:
            return found[0]
        return forms[-1] if name.stem in VARIANTS else forms[0]

    @cached_property
    def _looks(self) -> dict[str, str]:
        """Names by their look on paper, where only one has that look: lambda1 and lambda_1, A_12 and A_1_2."""
        names = sorted({*self.parameters, *self.definitions})
        looks = [_look(name) for name in names]
        return {look: name for look, name in zip(looks, names, strict=True) if looks.count(look) == 1}


@lru_cache(maxsize=4096)
def _look(name: str) -> str:
    return ("var" if name.startswith("var") else "") + symbol_latex(name).replace(",", "")
