"""The text of a drawn law or question: symq's own notation, with two kinds of marks.

`@p(3/2)` is a number that a relation may turn into a symbol. Equal marks become one symbol, and equal numbers with
different letters become two symbols that happen to be equal. `<<A || B>>` holds two declarations of one thing.
"""

import re
from typing import NamedTuple

import sympy as sp
from hypothesis import strategies as st

_MARK = re.compile(r"@[a-z]\(([^()]*)\)")
_INNERMOST_TWINS = re.compile(r"<<((?:(?!<<).)*?) \|\| ((?:(?!<<).)*?)>>")


class Number(NamedTuple):
    value: sp.Rational
    letter: str

    def __str__(self):
        return f"@{self.letter}({self.value})"


def rationals(words):
    return [sp.Rational(word) for word in words.split()]


def numbers(words):
    """One of a few numbers, so that two draws often coincide."""
    return st.builds(Number, st.sampled_from(rationals(words)), st.sampled_from("pq"))


def twins(first, second):
    return f"<<{first} || {second}>>"


def has_twin(text):
    return "<<" in text


def chosen(text, twin=False):
    """The text with the first of each two declarations, or with the second."""
    while has_twin(text):
        text = _INNERMOST_TWINS.sub(r"\2" if twin else r"\1", text)
    return text


def plain(text, twin=False):
    """The text as symq reads it."""
    text = re.sub(r"\bE\b", "exp(1)", chosen(text, twin))  # SymPy prints it so, but to symq E is a parameter.
    return _MARK.sub(lambda mark: mark[1] if mark[1].isdigit() else f"({mark[1]})", text)


def marks(text):
    """Each distinct mark with its number, in the order of the text."""
    return {mark[0]: mark[1] for mark in _MARK.finditer(chosen(text))}


def put(text, values):
    """The text with these values in place of their names."""
    for name, value in values.items():
        text = re.sub(rf"\b{name}\b", f"({value})", text)
    return text
