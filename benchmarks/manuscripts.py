"""How many slips the check of a manuscript finds: python benchmarks/manuscripts.py FILE...

Each equality of the files that passes gets one slip in one side: a sign, a digit, a letter, or a lost exponent. A slip
can leave a link right, so those that still pass are listed, to be read.
"""

import argparse
import random
from collections import Counter
from dataclasses import replace
from pathlib import Path

from symq import limits
from symq.checking.manuscript import SECONDS_FOR_A_LINK
from symq.checking.manuscripts.context import Context
from symq.checking.manuscripts.outline import Outline
from symq.checking.manuscripts.questions import Question
from symq.checking.manuscripts.trial import verdict_on
from symq.parsing.latex.commands import LETTERS
from symq.parsing.latex.document import read_document
from symq.parsing.latex.tokens import joined


def equalities(path):
    outline = Outline(read_document(path))
    context = Context(outline, SECONDS_FOR_A_LINK)
    for formula in outline.formulas:
        for side, question in context.links(formula):
            if isinstance(question, Question) and side.relation == "=":
                yield f"{formula.item.path.name}:{formula.item.source.line(side.start)}", question


def slips(tokens, letters):
    """By kind, the lists of tokens with one slip."""
    found = {"sign": [], "digit": [], "letter": [], "exponent": []}
    for k, token in enumerate(tokens):

        def changed(text, k=k):
            return (*tokens[:k], tokens[k]._replace(text=text), *tokens[k + 1 :])

        is_subscript = "_" in joined(tokens[max(k - 2, 0) : k])
        if token.text in ("+", "-"):
            found["sign"].append(changed("-" if token.text == "+" else "+"))
        elif token.text.isdigit() and not is_subscript:
            found["digit"].append(changed(str(int(token.text) % 9 + 1)))
        elif token.text in letters and not is_subscript:
            found["letter"] += [changed(other) for other in letters if other != token.text]
        elif joined(tokens[k : k + 2]) in ("^2", "^3"):
            found["exponent"].append((*tokens[:k], *tokens[k + 2 :]))
    return {kind: options for kind, options in found.items() if options}


def slipped(question, draws):
    sides, names = list(question.link.sides), question.link.names
    letters = sorted({t.text for side in sides for t in side.tokens if LETTERS.get(t.text, t.text) in names} - {"d"})
    which = draws.random() < 0.7
    options = slips(sides[which].tokens, letters)
    if not options:
        return None, None
    kind = draws.choice(sorted(options))
    sides[which] = replace(sides[which], tokens=draws.choice(options[kind]))
    return kind, replace(question, link=replace(question.link, sides=tuple(sides)))


@limits.deep_recursion()
def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    draws, counts = random.Random(options.seed), Counter()
    for place, question in (pair for path in options.files for pair in equalities(path)):
        kind, mutant = slipped(question, draws)
        if mutant is None or not verdict_on(question):
            continue
        verdict = verdict_on(mutant)
        counts[kind, "passed" if verdict else verdict.verdict] += 1
        if verdict.verdict != "wrong":
            sides = " = ".join(" ".join(token.text for token in side.tokens) for side in mutant.link.sides)
            print(f"{place}: {kind}: {verdict.verdict}: {verdict.reason}\n    {sides}", flush=True)
    for kind in sorted({kind for kind, _ in counts}):
        print(kind, {verdict: count for (own, verdict), count in sorted(counts.items()) if own == kind})
    print(
        f"{sum(count for (_, verdict), count in counts.items() if verdict == 'wrong')} of {counts.total()} slips found"
    )


if __name__ == "__main__":
    main()
