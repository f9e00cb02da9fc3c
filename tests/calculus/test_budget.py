"""The budget and the deadline leave the host's interpreter as they found it."""

import sys

import pytest
import sympy as sp

import symq as sq
from symq.calculus.budget import OutOfTime, attempt, deadline


def endless():
    while True:
        sp.Add(sp.Dummy(), 1)


def test_a_spent_budget_and_a_failure_of_sympy_give_none():
    assert attempt(endless, 1000) is None
    assert attempt(lambda: sp.Poly(1 / sp.Symbol("x"), sp.Symbol("x"))) is None


@pytest.mark.parametrize("with_profiler", [False, True])
def test_the_hosts_tracer_sees_the_calls_and_is_put_back(with_profiler):
    seen, hooks = [], (sys.gettrace(), sys.getprofile())

    def tracer(frame, event, arg):
        seen.append(event)

    sys.settrace(tracer)
    sys.setprofile((lambda *_: None) if with_profiler else None)
    try:
        answer, left = attempt(endless, 1000), sys.gettrace()
    finally:
        sys.settrace(hooks[0])
        sys.setprofile(hooks[1])
    assert (answer, left) == (None, tracer) and len(seen) >= 1000


def test_the_hosts_exception_gets_out():
    def handler():
        raise ValueError("the host's own")

    with pytest.raises(ValueError, match="the host's own"):
        attempt(lambda: sp.Symbol("x").replace(lambda _: handler(), lambda node: node))


def test_a_deadline_stops_an_attempt():
    with pytest.raises(OutOfTime), deadline(0):
        attempt(endless)


def test_the_recursion_limit_is_put_back():
    before = sys.getrecursionlimit()
    sq.Poisson(3).rate_function(7).evaluate()
    sq.check("a + a", "2a")
    assert sys.getrecursionlimit() == before
