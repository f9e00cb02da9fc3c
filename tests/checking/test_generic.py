"""Claims about a generic law."""

import pytest
import sympy as sp

import symq as sq

WAIT = 'Queue(Exponential(lambda), Generic("B")).waiting()'
PATIENT = 3600


@pytest.mark.parametrize(
    ("result", "claim"),
    [
        (WAIT + ".mean()", r"\frac{\lambda \mathbb{E}[B^2]}{2(1 - \lambda \mathbb{E}[B])}"),
        (WAIT + ".mean()", r"\mathbb{E} W = \frac{\lambda \mathbb{E} B^2}{2(1 - \rho)}"),
        (WAIT + ".mean()", r"\frac{\lambda(\operatorname{Var} B + (\mathbb{E} B)^2)}{2(1 - \rho)}"),
        (WAIT + ".mean()", r"\frac{\rho}{1 - \rho} \cdot \frac{E[B^2]}{2E[B]}"),
        (WAIT + ".mean()", r"\frac{\lambda \tilde B''(0)}{2(1 + \lambda \tilde B'(0))}"),
        (WAIT + ".mean()", "lambda*E[B**2]/(2*(1 - rho))"),
        (WAIT + ".transform(s)", r"\frac{(1 - \rho)s}{s - \lambda + \lambda \tilde B(s)}"),
        (WAIT + ".transform(s)", r"\frac{(1 - \rho)s}{s - \lambda(1 - \mathbb{E}[e^{-sB}])}"),
        ('Generic("B").survival(x)', r"1 - \mathbb{P}(B \le x)"),
    ],
)
def test_a_right_claim_is_proved(result, claim):
    assert sq.check(result, claim, assume="x > 0", seconds=PATIENT).verdict == "proved"


def test_a_wrong_claim_is_refuted_by_a_law():
    verdict = sq.check(WAIT + ".mean()", r"\frac{\rho\, \mathbb{E}[B]}{1 - \rho}", seconds=PATIENT, hint=False)
    assert "B = Erlang(2, 3)" in verdict.reason
    rate = verdict.counterexample["lambda"]
    load, second_moment = rate * sp.Rational(2, 3), sp.Rational(2, 3)
    assert float(sp.S(verdict.expected)) == pytest.approx(float(rate * second_moment / (2 * (1 - load))))
    assert sq.check(WAIT + ".mean()", r"\frac{\rho\, \mathbb{E}[B]}{1 - \rho}", at={"B": sq.Exponential(2)})


def test_each_link_of_a_chain_of_means_is_judged_and_the_slip_is_found():
    claim = r"\mathbb{E} W = \frac{\lambda \mathbb{E}[B^3]}{2(1 - \rho)} = \frac{\lambda \mathbb{E}[B^2]}{2(1 - \rho)}"
    verdict = sq.check(WAIT + ".mean()", claim, seconds=PATIENT)
    assert (verdict.verdict, verdict.link) == ("wrong", 1)
    assert "should be 2" in verdict.hint


def test_moments_are_not_free_of_each_other():
    assert sq.check('Generic("B").moment(2)', r"\ge (\mathbb{E} B)^2").verdict == "agrees"
    assert "Deterministic" in sq.check('Generic("B").moment(2)', r"> (\mathbb{E} B)^2", hint=False).reason
