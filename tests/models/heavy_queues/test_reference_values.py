"""Asymptotes and exact values that were computed without symq: by Euler inversion in mpmath, at 70 digits."""

import pytest
import sympy as sp

import symq as sq

x, K, lam, nu, s = sq.parameters("x K lambda nu s")
H, G, M = sq.Lomax(1.5, 0.5), sq.Lomax(2.5, 1.5), sq.Exponential
E2 = sq.Erlang(2, 1)


def close(value, digits=10):
    return pytest.approx(value, rel=10.0**-digits, abs=0)


ASYMPTOTES = {
    "waiting H": (lambda: sq.Queue(M(0.5), H).waiting_tail(x), 0.707106781187, -1 / 2),
    "waiting G": (lambda: sq.Queue(M(0.8), G).waiting_tail(x), 7.34846922835, -3 / 2),
    "Erlang waiting": (lambda: sq.Queue(E2, G).waiting_tail(x), 1.83711730709, -3 / 2),
    "Erlang workload": (lambda: sq.Queue(E2, G).workload_tail(x), 1.83711730709, -3 / 2),
    "Erlang busy period": (lambda: sq.Queue(E2, G).busy_period_tail(x), 26.0929680032, -5 / 2),
    "two servers": (lambda: sq.HeterogeneousMG2(1.5, 1, G, 0.7).waiting_tail(x), 0.707106781187 * 0.7, -3 / 2),
    "two servers, light": (
        lambda: sq.HeterogeneousMG2(0.5, 1, G, 0.15).waiting_tail(x) * sp.exp(x / 2),
        0.324759526419 * 0.15,
        -3 / 2,
    ),
    "PS sojourn": (lambda: sq.Queue(M(0.5), H, "ps").sojourn_tail(x), 1, -3 / 2),
    "PS delay": (lambda: sq.Queue(M(0.5), H, "ps").delay_tail(x), 0.353553390593, -3 / 2),
    "PS variance": (
        lambda: sq.Queue(M(0.5), H, "ps").conditional_sojourn_variance(x, "asymptotic"),
        7.54247233266,
        3 / 2,
    ),
    "two classes": (lambda: sq.MulticlassPS([0.25, 0.25], [G, H]).sojourn_tail(x), 15.5884572681, -5 / 2),
    "heavy traffic": (lambda: sq.Queue(M(0.5), H, "ps").heavy_traffic_limit(x, "asymptotic"), 0.469992801493, -3 / 2),
    "dam": (lambda: sq.Queue(M(0.5), H, buffer=x).loss_fraction(), 0.707106781187, -1 / 2),
    "critical dam G": (lambda: sq.Queue(M(1), G, buffer=x).loss_fraction(), 3, -1),
    "critical dam H": (lambda: sq.Queue(M(1), H, buffer=x).loss_fraction(), 1.11072073454, -1 / 2),
    "busy period": (lambda: sq.Queue(M(0.5), H).busy_period_tail(x), 2, -3 / 2),
    "LCFS": (lambda: sq.Queue(M(0.5), H, "lcfs").sojourn_tail(x), 2, -3 / 2),
    "cycle maximum": (lambda: sq.Queue(M(0.5), H).cycle_maximum_tail(x), 0.707106781187, -3 / 2),
    "critical busy G": (lambda: sq.Queue(M(1), G).busy_period_tail(x), 0.325735007935, -1 / 2),
    "critical busy H": (lambda: sq.Queue(M(1), H).busy_period_tail(x), 0.321117488394, -2 / 3),
    "critical M/M/1": (lambda: sq.Queue(M(1), M(1)).busy_period_tail(x), 0.564189583548, -1 / 2),
}

EXACT = {
    "waiting H": (
        lambda: sq.Queue(M(0.5), H).waiting_tail(x, "exact"),
        [0.192767572312, 0.0693484790387, 0.00706962941034],
    ),
    "waiting G": (
        lambda: sq.Queue(M(0.8), G).waiting_tail(x, "exact"),
        [0.297248168847, 0.0108004383304, 7.37336021505e-6],
    ),
    "Erlang waiting": (
        lambda: sq.Queue(E2, G).waiting_tail(x, "exact"),
        [0.0540400730439, 0.00191370623958, 1.83797020706e-6],
    ),
    "Erlang workload": (
        lambda: sq.Queue(E2, G).workload_tail(x, "exact"),
        [0.0572045592164, 0.00192838707087, 1.83810809744e-6],
    ),
    "PS variance": (
        lambda: sq.Queue(M(0.5), H, "ps").conditional_sojourn_variance(x),
        [122.497356797, 5874.54927132, 7341334.43463],
    ),
    "heavy traffic": (
        lambda: sq.Queue(M(0.5), H, "ps").heavy_traffic_limit(x),
        [0.012562136536, 4.61368297897e-4, 4.69904697115e-7],
    ),
    "dam": (
        lambda: sq.Queue(M(0.5), H, buffer=x).loss_fraction("exact"),
        [0.238800580477, 0.0745160540511, 0.00711996492377],
    ),
    "critical dam G": (
        lambda: sq.Queue(M(1), G, buffer=x).loss_fraction("exact"),
        [0.153524689611, 0.023765518828, 2.92778216442e-4],
    ),
    "critical dam H": (
        lambda: sq.Queue(M(1), H, buffer=x).loss_fraction("exact"),
        [0.285459878505, 0.103670634698, 0.011029144179],
    ),
    "busy period": (
        lambda: sq.Queue(M(0.5), H).busy_period_tail(x, "exact"),
        [0.0282567909361, 0.00166858396728, 1.99515360685e-6],
    ),
    "cycle maximum": (
        lambda: sq.Queue(M(0.5), H).cycle_maximum_tail(x, "exact"),
        [0.0183930262821, 7.17403671529e-4, 7.11706933297e-7],
    ),
    "critical busy G": (
        lambda: sq.Queue(M(1), G).busy_period_tail(x, "exact"),
        [0.124330193278, 0.0366247507527, 0.00338839097024],
    ),
    "critical busy H": (
        lambda: sq.Queue(M(1), H).busy_period_tail(x, "exact"),
        [0.0677379593247, 0.0148398513778, 6.9168909915e-4],
    ),
}


@pytest.mark.parametrize("name", ASYMPTOTES)
def test_asymptotes(name):
    derive, constant, power = ASYMPTOTES[name]
    result = derive()
    assert [float(result.evaluate(x=level)) for level in (10, 1000)] == close([constant * n**power for n in (10, 1000)])


@pytest.mark.parametrize("name", EXACT)
def test_exact_values(name):
    derive, values = EXACT[name]
    result = derive()
    assert [float(result.evaluate(x=level, digits=12)) for level in (10, 100, 10000)] == close(values)


def test_a_superfluous_phase_changes_nothing():
    three = sq.PhaseType([0.5, 0.5, 0], [[-1, 0, 1], [0, -1, 1], [0, 0, -1]])
    nearly = sq.Mixture([1 - 1e-12, 1e-12], [E2, M(3)])
    for arrivals in (three, nearly):
        assert float(sq.Queue(arrivals, G).waiting_tail(10, "exact")) == close(0.0540400730439)
        assert float(sq.Queue(arrivals, G).busy_period_tail(1)) == close(26.0929680032)


def test_the_busy_period_without_a_closed_transform():
    nearly = sq.Burr(1 + 1e-12, 1.5, 0.5)
    assert not nearly.cgf(-1).closed_form
    assert float(sq.Queue(M(0.5), nearly).busy_period_tail(10, "exact").evaluate(digits=10)) == close(
        0.0282567909361, 8
    )


def test_the_overloaded_dam():
    dam = sq.Queue(M(2), H, buffer=K)
    assert float((dam.loss_fraction() - 0.5).evaluate(K=10)) == close(0.156363026623 * sp.exp(-3.74547893508))
    excess = dam.loss_fraction("exact") - 0.5
    found = [float(excess.evaluate(K=size)) for size in (5, 10, 50)]
    assert found == close([0.0259330825526, 0.00373259682827, 1.15061465569e-9])


def test_exponential_processor_sharing():
    queue, at = sq.Queue(M(lam), M(nu), "ps"), {lam: 0.5, nu: 1}
    results = [queue.conditional_sojourn_transform(1, 2), *(queue.conditional_sojourn_moment(k, 2) for k in range(5))]
    assert all(result.closed_form for result in results)
    found = [float(result.evaluate(at)) for result in results]
    assert found == close([0.0574622986085, 1, 4, 21.8860710587, 164.480689877, 1624.05933358])


def test_a_symbolic_index_at_critical_load_gives_both_cases():
    queue = sq.Queue(M((nu - 1) / s), sq.Lomax(nu, s))
    tail = queue.busy_period_tail(x)
    assert float(tail.evaluate(nu=2.5, s=1.5, x=1)) == close(0.325735007935)
    assert float(tail.evaluate(nu=1.5, s=2, x=1)) == close(0.809165, 6)
    with pytest.raises(sq.HypothesisError, match="index 2"):
        tail.evaluate(nu=2, s=1, x=1)
