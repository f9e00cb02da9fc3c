import pytest

import symq as sq

POSITIVE = ["a > 0", "b > 0", "t > 0"]
PATIENT = 3600

SLIPS = [
    ("a - b*exp(-t)", r"a + b e^{-t}", r"+ b e^{-t}", "should be -"),
    ("a - b*exp(-t)", r"a - b e^{t}", "t", "opposite sign"),
    ("a**2/2 + b", r"a^2 + b", "a^2", "factor 1/2"),
    ("a + sqrt(b + 4*t)", r"a + \sqrt{b + 2t}", "2", "should be 4"),
    ("a*nu_1 + b*nu_2", r"a\nu_1 + b\nu_1", r"\nu_1", "should be nu_2"),
    ("a/(a + b) + t", r"\frac{b}{a + b} + t", "b", "should be a"),
    ("t + (a + b)**3", r"t + (a + b)^2", "2", "should be 3"),
    ("t + a*b**2", r"t + ab", "b", "power 2"),
    ("t*log(a/b) + a", r"t\log\frac{b}{a} + a", None, None),
    ("t + a/b", r"t + \frac{b}{a}", None, None),
    ("a*log(a/b) - a + b", r"a\log\frac{a}{b} - a", None, "term b"),
    ("t/sqrt(a**2 + 4*a*b + t)", r"\frac{t}{\sqrt{a^2 + t}}", "a^2 + t", "term 4*a*b"),
    ("(a - b)/sqrt((a - b)**2 + t)", r"\frac{a + b}{\sqrt{(a + b)^2 + t}}", "+ b", "recurs"),
    ("sqrt(6)*a", "6a", "6", "sqrt(6)"),
    ("a*t + b", r"at + b + 1", "+ 1", "should not be there"),
    ("Min(a, b) + t", r"\max(a, b) + t", r"\max(a, b)", "min"),
]


@pytest.mark.parametrize(("result", "claim", "place", "words"), SLIPS)
def test_the_slip_is_found_and_its_mending_holds(result, claim, place, words):
    verdict = sq.check(result, claim, assume=POSITIVE, seconds=PATIENT)
    assert sq.check(result, verdict.corrected, assume=POSITIVE), verdict
    assert words is None or words in verdict.hint
    assert place is None or claim[slice(*verdict.place)] == place


@pytest.mark.parametrize(
    ("result", "claim", "options", "words"),
    [
        ("Abs(x - 3)", "x - 3", {}, "holds if x > 3"),
        ("Min(x, y)", "x", {}, "holds if y > x"),
        ("Max(x, 0)*y", "xy", {}, "holds if x > 0"),
        ("x + mu", r"x + \nu", {}, "only the claim has nu"),
        ("pi", "p = 3.1416", {}, r"\approx"),
        ("pi", r"\approx 3.1461", {}, "3.1416"),
        ("exp(x)", r"\le 1 + x", {}, "with >="),
        ("exp(a*x)", "1 + ax + a^2x^2 + x^3 + O(x^4)", {}, "x**2; its coefficient should be a**2/2"),
        ("sqrt(x**2 + 1)", r"x + O(x^{-2})", {"assume": "x > 0"}, "first wrong order is 1/x"),
        ("(1 + x)**(-a)/2", "x^{-a}", {"limit": "x -> oo", "assume": "a > 0"}, "factor 1/2"),
        ("exp(-40*t)", "e^{-40t} + e^{-400t}", {"assume": "t > 1"}, "should not be there"),
        ("Geometric(p).survival(n)", "(1-p)^n", {"assume": "n >= 0"}, "holds if integer(n)"),
        ("(1 + x)**-2/(1 - a)", "x^{-2}", {"limit": "x -> oo", "assume": "0 < a < 1"}, "factor 1/(1 - a)"),
        ("x**2 - y", "x**2 + y", {}, "sign of"),
    ],
)
def test_other_hints(result, claim, options, words):
    assert words in sq.check(result, claim, seconds=PATIENT, **options).hint


def test_a_slip_on_the_left_of_a_link_is_found():
    assert "sign of `+ b`" in sq.check_chain(r"(a + b)^3 = a^3 - 3a^2b + 3ab^2 - b^3").hint
