import json

import pytest
import sympy as sp

import symq as sq
from symq.cli.main import main
from symq.cli.options import read_expression

MODULATED = "ModulatedInfiniteServer([[-1, 1], [2, -2]], [3, 1], [Exponential(2), Uniform(0, 2)], [1/2, 0])"
CHAIN = "MarkovChain([[1/2, 1/2], [1/4, 3/4]], [0, 1])"
QUICK = {"precision": 0.1, "effort": 0.1}


def derived(text):
    return read_expression(text, [])


def verdicts(evidence):
    return [comparison.verdict for comparison in evidence.comparisons]


@pytest.mark.parametrize(
    "text",
    [
        "Uniform(0, 1).rate_function(9/10)",
        "Bernoulli(1/3).rate_function(1)",
        "Exponential(2).rate_function(0)",
        "Lomax(3, 1).rate_function(2)",
        "Pareto(3/2, 1).variance()",
        "(Exponential(1) - Uniform(0, 3)).cumulant(3)",
        "Poisson(3).survival(50)",
        "OnOff(2, Exponential(1), Erlang(2, 1)).cgf(1)",
        "MMPP([[-1, 1], [2, -2]], [1, 3]).variance()",
        "legendre(x^4, x, 3)",
        "Bernoulli(3/10).sum_tail(100, 3/5, 'exact')",
        "Exponential(1).sum_tail(1000, 3, 'exact')",
        f"{CHAIN}.sum_tail(30, 9/10, 'exact')",
        "MGInfinity(2, Lomax(3, 1), 2).cgf(1/2, 4, 'empty')",
        "MGInfinity(2, Exponential(1)).tail(5, 10, 'exact')",
        f"{MODULATED}.decay_rate(2, 1)",
        f"{MODULATED}.mean(1)",
        "Queue(Erlang(2, 2), Exponential(3/2)).sojourn_tail(30, 'exact')",
        "Queue(Erlang(2, 2), Exponential(3/2)).workload_tail(3, 'exact')",
        "Queue(Exponential(1), Lomax(3, 1)).waiting_tail(30000, 'exact')",
        "Queue(Exponential(1), Lomax(3, 1)).sojourn_tail(5, 'exact')",
        "Queue(Exponential(1), Exponential(2)).busy_period_tail(3, 'exact')",
        "Queue(Exponential(1), Exponential(2), buffer=2).loss_fraction('exact')",
        "Queue(Exponential(1/2), Lomax(3/2, 1/2), buffer=100).loss_fraction('exact')",
        "merge(Erlang(2, 2), split(Deterministic(1), 1/2, 'random')).cgf(-3)",
        "merge(MMPP([[-1, 1], [2, -2]], [1, 3]), Exponential(1)).cgf(-1)",
        "Queue(Erlang(2, 2), Exponential(5/4)).departures().build_up_threshold()",
        "FluidQueue(1, [MarkovFluid([[-1, 1], [2, -2]], [0, 2])]).workload_tail(2, 'exact')",
        "FluidQueue(1, [OnOff(2, Exponential(2), Exponential(1))], 2).loss_fraction('exact')",
        "FluidQueue(2, [MGInfinity(1/2, Uniform(0, 2), 2)]).load()",
        "RandomWalk(Exponential(2) - 1).height_path(7, 6)",
    ],
)
def test_a_right_result_agrees_and_a_wrong_one_does_not(text):
    result = derived(text)
    assert set(verdicts(result.evidence(**QUICK))) == {"agrees"}
    wrong = sp.S.One if result.evaluate(digits=3) in (0, sp.oo) else result.expr * 3 / 2
    assert result._with(expr=wrong).evidence(**QUICK).disagrees


def test_an_asymptote_shows_its_gap_and_is_not_called_agreement():
    evidence = derived("Exponential(1).sum_tail(n, 2)").evidence({"n": 50}, **QUICK)
    near, far, simulated = evidence.comparisons
    assert evidence.kind == "asymptote" and set(verdicts(evidence)) == {"asymptote"}
    assert 1 < far.ratio < near.ratio < 1.05
    assert simulated.interval[0] < near.value < simulated.interval[1]


def test_a_decay_rate_is_simulated_at_a_finite_level():
    routing = "{'a': Erlang(2, 2)}, {'a': Uniform(0, 1), 'b': Exponential(3/2)}, {'a': {'b': 1/2}}"
    evidence = derived(f"Network({routing})['b'].waiting_decay()").evidence(**QUICK)
    assert verdicts(evidence) == ["agrees", "finite level"]
    assert 0.8 < evidence.comparisons[1].ratio < 1.2


def test_a_bound_is_tested_as_one():
    bound = derived("Exponential(1).sum_tail(20, 2, 'chernoff')")
    assert set(verdicts(bound.evidence(**QUICK))) == {"bound holds"}
    assert bound._with(expr=bound.expr / 100).evidence(**QUICK).disagrees


def test_an_event_that_is_never_seen_proves_nothing():
    assert verdicts(derived("Lomax(3, 1).survival(1000)").evidence(effort=0.01)) == ["agrees", "inconclusive"]


def test_an_expansion_and_its_coefficients():
    expansion = derived("Exponential(mu + epsilon).rate_function(a).series(epsilon, 2)").subs(mu=2)
    (whole,) = expansion.evidence(a=3, epsilon=0.01).comparisons
    assert whole.verdict == "approximation" and "power 3.00" in whole.note
    coefficient = expansion.coefficient(2).subs(a=3)
    assert verdicts(coefficient.evidence()) == ["agrees"]
    assert coefficient._with(expr=coefficient.expr * 1001 / 1000).evidence().disagrees


def test_the_lack_of_a_route_is_stated():
    assert "No independent route" in str((2 * derived("Exponential(1).mean()")).evidence())
    assert "needs a value for sigma" in str(derived("Normal(1, sigma).mean()").evidence())


def test_the_seed_decides_the_simulation():
    result = derived("Exponential(1).sum_tail(20, 2, 'exact')")
    first, again, other = (result.evidence(seed=seed, **QUICK).as_dict() for seed in (1, 1, 2))
    assert first == again != other
    for options in ({"effort": 0}, {"precision": "high"}, {"seed": -1}):
        with pytest.raises(sq.InputError):
            result.evidence(**options)


def test_the_views(capsys, tmp_path):
    assert main(["derive", "Poisson(m).sum_tail(20, 2)", "--at", "m=1", "--evidence", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["evidence"]["kind"] == "asymptote"
    result = derived("Poisson(m).sum_tail(20, 2)")
    assert "| Route |" in result.evidence(m=1)._repr_markdown_()
    sq.Report("Sums").add(result, at={"m": 1}, evidence=True).write(tmp_path / "sums.tex")
    assert "simulation, tilted" in (tmp_path / "sums.tex").read_text(encoding="utf-8")
