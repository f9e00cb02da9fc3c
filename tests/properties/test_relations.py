"""A seeded sample of every relation, and proof that each check notices a wrong result."""

import pytest

from . import checks
from .relations import RELATIONS, cases
from .trial import Case, Finding, Trial

SEED = 0


@pytest.mark.parametrize("name", RELATIONS)
def test_relation(name):
    trial, wanted = Trial(), RELATIONS[name][1]
    for case in cases(name, SEED, 10):
        print(case)  # pytest shows it on a failure; `benchmarks/audit.py --case` repeats it.
        trial.run(case)
        if trial.counts["comparisons"] >= wanted:
            break
    assert trial.counts["comparisons"] >= wanted


@pytest.mark.parametrize(
    "case",
    [
        Case(checks.equal, ("exp(-x)", "0", ["1000"])),
        Case(checks.equal, ("Lomax(1, 1).mean()", "10**9", ["0"])),
        Case(checks.ordered, ("2*exp(-x)", "exp(-x)", ["1000"])),
        Case(checks.equivalent, ("(1 + 1/x)/x", "21/(20*x)")),
        Case(checks.equivalent, ("log(x)/x", "1/x")),
        Case(checks.fenchel_young, ("x**2/2", "x**2/2 + 1/1000", "1", ["0"])),
        Case(checks.fenchel_young, ("x**2/2", "x**2/3", "1", ["1"])),
        Case(checks.last_root, ("99/100", "x**2 - x")),
        Case(checks.last_root, ("101/100", "x**2 - x")),
        Case(checks.falling, ("x*exp(-x)", ["0", "1"])),
        Case(checks.inverse, ("x/2", "x", "1/2")),
        Case(checks.further_term, ("1/x", "1/x + 2/x**2", "1/x + 1/x**2", ["20", "200"])),
        Case(checks.jump, ("0", "Bernoulli(1/2).survival(x)", ["1"])),
        Case(checks.area, ("exp(-x)", "1001/1000", ["0", "oo"])),
    ],
    ids=repr,
)
def test_a_contradiction_is_found(case):
    with pytest.raises(Finding):
        Trial().run(case)


@pytest.mark.parametrize(
    "case",
    [
        Case(checks.substitution, ("Exponential(a).mean()", {"a": "2"})),
        Case(checks.arrays, ("Exponential(1).survival(x)", ["1"])),
        Case(checks.arrays, ("Exponential(1).survival(x)", ["1000"])),
        Case(checks.digits, ("Exponential(1).survival(x)", "1")),
        Case(checks.series, ("Exponential(1 + eps).mean()",)),
        Case(checks.derivative, ("Exponential(1 + eps).mean()",)),
    ],
    ids=repr,
)
def test_a_wrong_number_is_found(case):
    class Skewed(Trial):
        def value(self, *arguments):
            return super().value(*arguments) * (1.001 if self.counts["evaluations"] in (1, 3) else 1)

    Trial().run(case)
    with pytest.raises(Finding):
        Skewed().run(case)
