"""Every question about a quantity has an independent route, and that route would notice a wrong formula."""

import pytest
import sympy as sp

import symq as sq

s, z = sq.parameters("s z")
MG1 = sq.Queue(sq.Exponential(0.5), sq.Gamma(1.5, 2))
GM1 = sq.Queue(sq.Uniform(0, 2), sq.Exponential(2))

QUESTIONS = {
    "wait quantile": lambda: MG1.waiting().quantile(0.9),
    "sojourn density": lambda: MG1.sojourn().density(1),
    "length at a random time": lambda: GM1.length().probability(1),
    "length at an arrival": lambda: GM1.length("arrival").probability(1),
    "workload": lambda: GM1.workload().stop_loss(0.5),
    "busy count": lambda: MG1.busy_count().pgf(0.5),
    "shared sojourn": lambda: sq.Queue(sq.Exponential(1), sq.Uniform(0, 1), "ps").sojourn().mean(),
    "maximum": lambda: sq.RandomWalk(sq.Exponential(2) - 1).maximum().expected_shortfall(0.9),
    "capped": lambda: sq.Lomax(2, 1).capped(3).variance(),
    "declared moment": lambda: sq.FromTransform(sp.exp(1 - sp.sqrt(1 + 2 * s)), s).moment(3),
    "declared count": lambda: sq.FromPGF(1 / sp.sqrt(4 - 3 * z), z).survival(4),
}


@pytest.mark.parametrize("name", QUESTIONS)
def test_the_routes_tell_right_from_wrong(name):
    result = QUESTIONS[name]()
    right = result.evidence(effort=0.1)
    assert right.comparisons and not right.disagrees
    assert result._with(expr=result.expr * sp.Rational(11, 10)).evidence(effort=0.1).disagrees
