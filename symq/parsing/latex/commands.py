"""The commands that the reader knows."""

from symq.results.tex_text import GREEK


def _commands(names: str) -> frozenset[str]:
    return frozenset("\\" + name for name in names.split())


def _each(meaning: str, names: str) -> dict[str, str]:
    return dict.fromkeys(_commands(names), meaning)


EULER, DIFFERENTIAL, INDICATOR, EXPECTATION = r"\mathrm{e}", r"\mathrm{d}", r"\mathbb{1}", r"\mathbb{E}"
VARIANCE, AT = r"\mathbb{V}", r"|_"
WORD = '"'
"""Starts the token that stands for a piece of text, such as the `if` of \\text{if }."""

VARIANTS = {f"var{name}": name for name in ("rho", "theta", "epsilon", "phi", "sigma", "kappa")}
LETTERS = {"\\" + name: name for name in (*GREEK.values(), *VARIANTS, "varpi", "ell")}
ACCENTS = {
    **_each("hat", "hat widehat"),
    **_each("tilde", "tilde widetilde"),
    **_each("bar", "bar overline"),
    **_each("cal", "mathcal mathscr"),
    **_each("bold", "mathbf boldsymbol bm"),
    **{"\\" + name: name for name in ("dot", "ddot", "check", "breve", "vec", "underline")},
    r"\mathbb": "bb",
    r"\mathfrak": "frak",
}
MARKS = {"*": "star", r"\star": "star", r"\prime": "prime", r"\dagger": "dagger", r"\circ": "circ"}

_SAME_NAME = "log exp sin cos tan cot sec csc sinh cosh tanh coth sech csch erf erfc erfi Ei min max sign"
FUNCTIONS = {
    **{"\\" + name: name for name in _SAME_NAME.split()},
    **{rf"\arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{rf"\ar{name}": f"a{name}" for name in ("sinh", "cosh", "tanh")},
    r"\ln": "log",
    r"\sgn": "sign",
    r"\Li": "polylog",
    r"\LambertW": "LambertW",
}
LETTER_FUNCTIONS = {"Gamma": "gamma", "zeta": "zeta", "Phi": "Phi", "W": "LambertW", "E_1": "E1"}
LETTER_FUNCTIONS |= {"O": "O", "O_cal": "O", "o": "o", "Theta": "Theta"}
"""Letters that are functions before a bracket, unless they name a parameter."""

BRACKETS = {"(": ")", "[": "]", "{": "}", r"\{": r"\}", r"\lvert": r"\rvert", r"\lfloor": r"\rfloor"}
BRACKETS |= {r"\lceil": r"\rceil", r"\begin{cases}": r"\end{cases}"}
BRACKET_FUNCTIONS = {r"\lvert": "Abs", "|": "Abs", r"\lfloor": "floor", r"\lceil": "ceiling"}
RELATIONS = {"=": "=", ":=": "=", "=:": "=", "<": "<", ">": ">", r"\le": "<=", r"\ge": ">=", r"\ne": "!="}
RELATIONS |= {r"\sim": "~", r"\approx": "≈"}
NOT_OF_NUMBERS = r"\overset{?}{=}"
"""Stands for an equality that is asked for, or that holds in distribution."""
OTHER_RELATIONS = {NOT_OF_NUMBERS} | _commands(
    """in notin ni subset subseteq supset supseteq subsetneq propto ll gg asymp lesssim gtrsim prec succ preceq succeq
    mapsto perp leftarrow gets leftrightarrow longmapsto nleq ngeq nless ngtr models vdash lessgtr gtrless"""
)
OF_SETS = _commands("cap cup bigcap bigcup setminus emptyset varnothing det oplus otimes circ")
OPERATORS = {"+", "-", "/", r"\cdot", r"\pm", r"\mp"}
ARROWS = {r"\to": 0, r"\downarrow": 1, r"\uparrow": -1}
"""With the side from which the point is approached."""
ONLY_IN_LABELS = {EXPECTATION, VARIANCE, *_commands("Pr lim limsup liminf langle"), WORD + "Var", WORD + "Cov"}
OF_CHANCE = {EXPECTATION: "E", r"\Pr": "P", WORD + "Prob": "P", VARIANCE: "Var"}
OF_CHANCE |= {WORD + word: word.title() for word in ("Var", "var", "Cov", "cov")}
OPENERS = ("(", "[", r"\{")

SPACES = _commands(", ; : > thinspace medspace thickspace enspace enskip space") | {"~", "\\ "}
IGNORED = {"$", r"\(", r"\)", r"\[", r"\]"} | _commands(
    """! / displaystyle textstyle scriptstyle scriptscriptstyle limits nolimits nonumber notag negthinspace relax par
    allowbreak mathstrut strut qedhere hfill xspace protect it qed square blacksquare Box displaybreak nobreak
    IEEEnonumber IEEEyesnumber IEEEyessubnumber IEEEnosubnumber small footnotesize scriptsize normalsize large Large
    centering noindent pause hfil boldmath"""
)
KERNS = _commands("kern mkern hskip mskip")
IGNORED_WITH_ARGUMENT = _commands(
    "label tag tag* hspace hspace* vspace vspace* phantom hphantom vphantom color intertext shortintertext"
    " eqref ref cite cref Cref footnote index noalign"
)
TRANSPARENT = _commands("ensuremath boxed mathop mathord mathbin mathrel mathopen mathclose smash lefteqn shoveleft")
TRANSPARENT |= _commands(
    "shoveright mathclap mathllap mathrlap mathinner num cramped Aboxed cancel bcancel xcancel alert"
)
SIZES = _commands("left right middle mleft mright") | {
    f"\\{size}{side}" for size in ("big", "Big", "bigg", "Bigg") for side in ("", "l", "r", "m")
}
UPRIGHT = _commands("mathrm operatorname operatorname* text textrm textup textnormal textit mbox hbox mathit mathsf")
UPRIGHT |= _commands("textbf textsf texttt emph textsc")
_DISPLAYS = "equation align gather multline eqnarray flalign alignat displaymath math dmath IEEEeqnarray empheq"
DISPLAYS = {name + star for name in _DISPLAYS.split() for star in ("", "*")}
LAYOUTS = DISPLAYS | {"aligned", "alignedat", "split", "gathered", "multlined", "array", "matrix", "IEEEeqnarraybox"}

SYNONYMS = {
    **_each(r"\frac", "dfrac tfrac cfrac nicefrac sfrac"),
    **_each(r"\binom", "dbinom tbinom"),
    **_each(r"\le", "leq leqslant leqq"),
    **_each(r"\ge", "geq geqslant geqq"),
    **_each(r"\ne", "neq"),
    **_each(":=", "coloneqq coloneq triangleq Coloneqq"),
    **_each("=:", "eqqcolon eqcolon"),
    **_each("=", "equiv doteq"),
    **_each(r"\approx", "simeq cong approxeq thickapprox"),
    **_each(r"\mathcal", "cal"),
    **_each(r"\mathbf", "bf"),
    **_each(r"\cdot", "times cdotp"),
    **_each(r"\to", "rightarrow longrightarrow"),
    **_each(r"\downarrow", "searrow"),
    **_each(r"\uparrow", "nearrow"),
    **_each(r"\dots", "ldots cdots dotsc dotsb dotsm hdots"),
    **_each(r"\quad", "qquad"),
    **_each(r"\wedge", "land"),
    **_each(r"\vee", "lor"),
    **_each(r"\\", "cr"),
    **_each(DIFFERENTIAL, "dd diff dif ud rmd differential"),
    **{rf"\var{name}": "\\" + name for name in GREEK.values() if name[0].isupper()},
    **{rf"\up{name}": "\\" + name for name in GREEK.values()},
    **{letter: "\\" + name for letter, name in GREEK.items()},
    **{r"\lt": "<", r"\gt": ">", r"\ast": "*", r"\vert": "|", r"\slash": "/", r"\div": "/", r"\colon": ":"},
    **{r"\lbrace": r"\{", r"\rbrace": r"\}", r"\lbrack": "[", r"\rbrack": "]", r"\lparen": "(", r"\rparen": ")"},
    **{"−": "-", "–": "-", "×": r"\cdot", "·": r"\cdot", "⋅": r"\cdot", "≤": r"\le", "≥": r"\ge", "≠": r"\ne"},
    **{"≈": r"\approx", "∼": r"\sim", "∞": r"\infty", "→": r"\to", "′": "'", "’": "'", "∑": r"\sum", "∫": r"\int"},
    **{"∂": r"\partial", "∈": r"\in", "…": r"\dots", "⋯": r"\dots", "≔": ":=", "∗": "*"},
}
