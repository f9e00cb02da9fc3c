"""How results are stated. The gallery pins the formulas; these are the conditions, and what must not change."""

import pytest
import sympy as sp

import symq as sq
from symq.results.forms.ranges import stated

lam, mu, c, d, a, n, p, x, rho = sq.parameters("lambda mu c d a n p x rho")


def last_line(result):
    return str(result).splitlines()[-1]


def test_conditions_are_chained_and_none_follows_from_the_rest():
    assert last_line(sq.Bernoulli(p).sum_tail(n, a)) == "provided 0 < p < a < 1"
    assert last_line(sq.Queue(sq.Exponential(lam), sq.Erlang(2, mu)).waiting_decay()) == "provided 0 < 2*lambda < mu"


def test_a_condition_keeps_the_sign_that_only_it_implies():
    """rho < 1 alone would admit a negative c."""
    values = {rho: lam / c}
    assert set(stated({lam > 0: "", lam < c: ""}, values, values, sp.nan)) == {lam > 0, lam < c}


def test_a_condition_that_is_not_shown_is_still_enforced_with_its_own_reason():
    result = sq.Queue(sq.Exponential(lam), sq.Exponential(mu)).sojourn().mean()
    assert last_line(result) == "provided 0 < lambda < mu"
    with pytest.raises(sq.HypothesisError, match="mu > 0"):
        result.evaluate({lam: 1, mu: -1})


def test_the_load_does_not_take_a_name_of_the_users():
    result = sq.Queue(sq.Exponential(rho), sq.Exponential(mu)).waiting_tail(x)
    assert "where" not in str(result)


@pytest.mark.parametrize(
    ("service", "is_exact"),
    [
        (sq.Exponential(3), True),
        (sq.Mixture([0.5, 0.5], [sq.Deterministic(0), sq.Exponential(3)]), True),
        (sq.Erlang(2, 7), False),
    ],
)
@pytest.mark.parametrize("quantity", ["waiting", "workload"])
def test_only_an_exact_asymptote_has_an_equals_sign(service, is_exact, quantity):
    queue = sq.Queue(sq.Erlang(2, 3), service)
    tail = getattr(queue, f"{quantity}_tail")(x)
    exact = getattr(queue, quantity)().survival(0.25)
    assert ("~" not in str(tail)) == is_exact
    assert (float(tail.evaluate(x=0.25)) == pytest.approx(float(exact), rel=1e-12)) == is_exact


def test_equal_rates_get_their_own_case():
    printed = (sq.Exponential(lam) + sq.Exponential(mu)).survival(x)._printed
    assert printed.expr.subs(mu, lam).subs({lam: 2, x: 3}) == 7 * sp.exp(-6)


def test_a_long_root_is_written_once():
    queue = sq.Queue(sq.MMPP([[-a, a], [c, -c]], [lam, 0]), sq.Exponential(mu))
    tail, values = queue.waiting().survival(x), {a: 1, c: 2, lam: 2, mu: 3, x: 1}
    assert str(tail).count("4*lambda*a") == 1
    printed, sigma = tail._printed, (8 - 24**0.5) / 6
    value = printed.expr.subs(printed.definitions).subs(values)
    assert float(value) == pytest.approx(sigma * float(sp.exp(-3 * (1 - sigma))))
    assert "(1 - sigma)*sigma**n" in str(queue.length("arrival").probability(n))


def test_a_finite_room_is_stated_in_what_departures_leave():
    lost = sq.Queue(sq.Exponential(lam), sq.Generic("B"), room=2).blocking()
    assert "1 - 1/(pi_0 + rho)" in str(lost)
    assert lost.evaluate({lam: 1, "B": sq.Exponential(2)}) == pytest.approx(1 / 7)


def test_a_load_of_several_classes_is_named():
    queue = sq.PriorityQueue([a, c], [sq.Generic("A"), sq.Generic("B")])
    shown = str(queue.waiting(0).transform(x))
    assert "E[A]" not in shown.splitlines()[0]
    assert "rho = a*E[A] + c*E[B]" in shown


@pytest.mark.parametrize(
    ("result", "part"),
    [
        (lambda: sq.RiskProcess(2, 1, sq.Erlang(2, 2)).ruin(x), "exp(-x*(7 - sqrt(17))/4)"),
        (lambda: sq.BirthDeath((a - x) * lam, x, x, top=c).stationary().probability(c), "binomial(a, c)"),
        (
            lambda: sq.Queue(sq.Deterministic(a), sq.Exponential(1), servers=c, room=c).blocking(),
            "Product(exp(a*i) - 1",
        ),
        (lambda: sq.MMPP([[-a, a], [c, -c]], [lam, 0]).variance(), "2*lambda**2*a*c/(a + c)**3"),
        (lambda: sq.Queue(sq.Exponential(1), sq.Exponential(a), batch=sq.Generic("X")).length().pgf(x), "E[x**X]"),
    ],
    ids=["two exponentials", "Engset", "Palm", "modulated variance", "generating function"],
)
def test_a_textbook_part_is_in_sight(result, part):
    assert part in str(result())
