"""What the words around a formula say about it. Words may silence an alarm or lend a definition; they prove nothing."""

import re
from dataclasses import dataclass
from functools import cached_property

FORMULA = "§"
"""Stands for a formula in a sentence."""


def _any_of(words: str, marks: str = "") -> re.Pattern[str]:
    """Words may be patterns. `marks` are those of scripts without spaces."""
    options = [rf"\b(?:{'|'.join(words.split())})\b", *marks.split()]
    return re.compile("|".join(options).replace("_", " "), re.IGNORECASE)


_DEFINES = _any_of(
    r"""where let(ting)? put(ting)? set(ting)? defin\w+ denot\w+ writ(e|ing) with abbreviat\w+
    où soit posons wobei sei(en)? setze\w* donde sea dove sia onde seja где пусть положим""",
    "其中 令 记 設 设 定义 ここで",
)
_ASSUMES = _any_of(
    r"let assum\w+ suppos\w+ fix(ed)? soit supposons sei(en)? angenommen sea sia seja пусть", "设 設 假设"
)
_IMPOSES = _any_of(r"assum\w+ suppos\w+ if iff provided whenever requir\w+ conditions? as_long_as")
_CONCLUDES = _any_of(
    r"""we then so hence thus therefore because since get obtain find gives? yields? have follows? see becomes
    alors donc dann also folgt entonces allora então тогда""",
    "则 那么 所以 因此 得",
)
_ASKS = _any_of(
    r"""solv\w+ solutions? roots? zeros? satisf\w+ such_that so_that if iff unless when(ever)? until suppos\w+
    assum\w+ equations? equat(e|ing) conditions? constraints? subject_to requir\w+ need\w* want\w* must should
    impos\w+ choos\w+ determin\w+ whether which for_what provided given setting normali[sz]\w+ balance recursion
    recurrence relations? curves? lines? circles? planes? surfaces? hypothesis
    si ssi équations? résou\w+ tel(le)?s?_que wenn falls Gleichung\w* Lösung\w* ecuaci\w+ equazion\w+ если
    уравнени\w+""",
    "方程 解 若 如果 当 满足 使得",
)
_ASKS_AFTERWARDS = re.compile(
    r"\W*(if|iff|only|when|whenever|implies|gives|yields|has|have|is equivalent|holds (if|only|when|iff)|at)\b", re.I
)
_DENIES = _any_of(
    r"""(not|\w+n't)_(\w+_)?(true|correct|right|valid|holds?|have|the_case|equal|work|possible) need_not false wrong\w*
    incorrect\w* mistak\w+ contradict\w+ absurd\w* impossible fallac\w+ na.ve\w* tempt\w+ disprove nonsense paradox\w*
    faux falsch Widerspruch falso противореч\w+""",
    "矛盾 错误",
)
_NEGATES = _any_of(r"not \w+n't cannot never pas nicht не", "不")
_APPROXIMATES = _any_of(r"approx\w+ rough(ly)? neglect\w* ignor\w+ lineari[sz]\w+ (first|second|leading|lowest).order")
_FOR_ALL = _any_of(r"for_(all|every|any|each) pour_tout für_alle para_todo для_всех", "任意")
_NOT_NUMBERS = _any_of(
    r"""matri(x|ces) vectors? operators? groups? rings? ideals? modules? tensors? modulo mod congruen\w+
    characteristic_§ commut\w+ quaternions? permutations? cycles? boolean
    cardinals? ordinals? binary base_§ fields? algebras? \w+morphisms?""",
    "矩阵 向量",
)
_COUNTS = _any_of(r"integers? natural_numbers? whole_numbers? entiers? ganze\w*", "整数")
_IS_LET = re.compile(r"\b(let|consider|suppose|given|any|every|some)\b[^.§]{0,30}$", re.IGNORECASE)
_MARKUP = re.compile(r"(?<!\\)%[^\n]*|\\(?:label|ref|eqref|cref|cite|index|begin|end)\{[^}]*\}|\\[a-zA-Z]+|[{}~*]")
_END_OF_SENTENCE = re.compile(r"(?<!i\.e)(?<!e\.g)[.?!](?:\s|$)|[。．]|\n\s*\n")


def words_of(latex: str) -> str:
    return _MARKUP.sub(" ", re.sub(r"\\item\b|\\(begin|end)\{[^}]*\}|\\(sub)*section", ". ", latex))


def continued(sentence: str, words: str) -> tuple[str, bool]:
    """The sentence so far after more words, and whether it is a new one."""
    *ended, last = _END_OF_SENTENCE.split(words)
    return " ".join((last if ended else f"{sentence} {last}").split())[-400:], bool(ended)


@dataclass(frozen=True)
class Cues:
    """`sentence` runs up to a formula, and `after` follows it."""

    sentence: str
    after: str

    @cached_property
    def _clause(self) -> str:
        """The words since the last conclusion was drawn."""
        ends = [
            match.end()
            for match in _CONCLUDES.finditer(self.sentence)
            if "so that" not in self.sentence[match.start() :][:7]
        ]
        return self.sentence[max(ends, default=0) :]

    @cached_property
    def defines(self) -> bool:
        return bool(_DEFINES.search(self._clause))

    @cached_property
    def explains_the_last(self) -> bool:
        """Whether it is a clause such as "where ρ = λ/μ", which holds for the formula before it."""
        return FORMULA in self.sentence and not _CONCLUDES.search(self.sentence.rpartition(FORMULA)[2])

    @cached_property
    def assumes(self) -> bool:
        return bool(_ASSUMES.search(self._clause))

    @cached_property
    def imposes(self) -> bool:
        """Whether the words just before the formula make it a condition."""
        return bool(_IMPOSES.search(self._clause.rpartition(FORMULA)[2]))

    @cached_property
    def is_for_all(self) -> bool:
        return bool(_FOR_ALL.search(f"{self.sentence} {self._rest}"))

    @cached_property
    def is_hypothesis(self) -> bool:
        """Words before "$x$, the load is" are about that formula."""
        clause = re.split(rf"{FORMULA} ?, (?=\w+ \w+ \w+)", self._clause)[-1]
        is_demanded = re.search(r"\b(must|should|need to|want to) \w+\W*$", self.sentence)
        is_asked = any(words.search(clause) for words in (_ASKS, _DEFINES, _NEGATES))
        return bool(is_asked or is_demanded or _ASKS_AFTERWARDS.match(self._rest))

    @cached_property
    def is_denied(self) -> bool:
        return bool(_DENIES.search(f"{self.sentence} {self.after[:90]}"))

    @cached_property
    def is_rough(self) -> bool:
        return bool(_APPROXIMATES.search(f"{self.sentence} {self._rest}"))

    @cached_property
    def introduces(self) -> bool:
        """Whether a lone name here gets a new meaning, as in "let f be any function"."""
        return bool(_IS_LET.search(self.sentence))

    @cached_property
    def names_a_count(self) -> bool:
        before = self.sentence.rpartition(FORMULA)[2]
        return bool(
            re.search(rf"(?:{_COUNTS.pattern})\s*$", before)
            or re.match(r"\s*(is|be|are) (?!.*valued)", self._rest)
            and _COUNTS.search(self._rest[:40])
        )

    @cached_property
    def speaks_of_other_objects(self) -> bool:
        return bool(_NOT_NUMBERS.search(f"{self.sentence} {self._rest}"))

    @cached_property
    def _rest(self) -> str:
        return _END_OF_SENTENCE.split(self.after)[0].partition("$")[0]
