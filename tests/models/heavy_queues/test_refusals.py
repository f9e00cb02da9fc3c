"""What no theorem covers is refused, with the reason."""

import pytest

import symq as sq

x, K, lam, k = sq.parameters("x K lambda k")
H, G, M, Q = sq.Lomax(1.5, 0.5), sq.Lomax(2.5, 1.5), sq.Exponential, sq.Queue

REFUSED = [
    (lambda: Q(M(1), sq.Lomax(1, 1)).waiting_tail(x), "mean service time must be finite"),
    (lambda: Q(M(1), H).waiting_tail(x), "stable"),
    (lambda: Q(M(lam), H).waiting_tail(x).evaluate({lam: 2, x: 1}), "stable"),
    (lambda: Q(M(lam), sq.Weibull(k, 1)).waiting_tail(x), "assume"),
    (lambda: Q(M(2), H).busy_period_tail(x), "never end"),
    (lambda: Q(M(0.1), sq.Weibull(0.7, 1)).busy_period_tail(x), "regularly varying"),
    (lambda: Q(M(0.1), sq.Weibull(0.5, 1), "ps").sojourn_tail(x), "heavier than"),
    (lambda: Q(M(1), sq.Lomax(2, 1)).busy_period_tail(x), "index 2"),
    (lambda: Q(M(1), sq.Lomax(2, 1), buffer=K).loss_fraction(), "index 2"),
    (lambda: Q(sq.Erlang(2, 2), G).busy_period_tail(x), "Poisson"),
    (lambda: Q(sq.Lomax(3, 9), G).waiting_tail(x, "exact"), "rational"),
    (lambda: Q(sq.Erlang(2, 1), G, "ps").sojourn_tail(x), "Poisson"),
    (lambda: Q(sq.Erlang(2, 0.1), sq.Lognormal(0, 1), buffer=K).loss_fraction(), "Poisson"),
    (lambda: Q(sq.MarkovChain([[0.9, 0.1], [0.1, 0.9]], [2, 3]), G).waiting_tail(x), "renewal"),
    (lambda: Q(M(0.5), G).loss_fraction(), "finite buffer"),
    (lambda: Q(M(0.5), G, buffer=K).waiting_tail(x), "infinite buffer"),
    (lambda: Q(M(0.5), G, "ps").waiting_tail(x), "fcfs"),
    (lambda: Q(M(0.5), G).conditional_sojourn_moment(2, x), "ps"),
    (lambda: Q(M(0.5), H).heavy_traffic_limit(x), "variance"),
    (lambda: sq.HeterogeneousMG2(1, 1, G).waiting_tail(x), "equal to"),
    (lambda: sq.HeterogeneousMG2(2, 1, G), "stable"),
    (lambda: sq.HeterogeneousMG2(1.5, 1, G, busy=0.25), "second server"),
    (lambda: sq.HeterogeneousMG2(1.5, 1, sq.Lomax(3, 2)).waiting_tail(x), "whole number"),
    (lambda: sq.MulticlassPS([0.5, 0.5], [G, H]), "stable"),
    (lambda: sq.MulticlassPS([0.25, 0.25], [M(1), H]).sojourn_tail(x), "regularly varying"),
    (lambda: sq.MulticlassPS([0.25, 0.25], [G, H]).sojourn_tail(x, 2), "numbered"),
]


@pytest.mark.parametrize(("ask", "reason"), REFUSED)
def test_refusal(ask, reason):
    with pytest.raises(sq.SymqError, match=reason):
        ask()
