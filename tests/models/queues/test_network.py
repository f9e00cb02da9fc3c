import pytest
import sympy as sp

import symq as sq
from symq.models.single_server import decay
from symq.models.streams import curves
from symq.models.streams.nodes import WaitingDecay
from symq.numerics.evaluate import evaluate_expression
from symq.results.blocks import Diagram

lam, mu, nu, p = sq.parameters("lambda mu nu p")
R = sp.Rational
ONE, FAST = sq.Exponential(1), sq.Exponential(9)


def test_the_tandem_of_the_paper():
    arrivals = sq.MarkovChain([[0.8, 0.2], [0.3, 0.7]], [0.2, 0.1])
    network = sq.Network({"1": arrivals}, dict.fromkeys("12", sq.Deterministic(0.13)), {"1": "2"})
    first, second = network.waiting_decays().values()
    assert round(float(first), 2) == 9.47 and second.expr == sp.oo
    assert network.bottleneck() == "1"


def test_random_routing_gives_jacksons_product_form():
    network = sq.Network(
        {"a": sq.Exponential(lam), "b": ONE},
        {"a": sq.Exponential(mu), "b": sq.Exponential(nu), "c": FAST},
        {"a": {"b": p, "c": 0.25}},
        "random",
    )
    assert sp.expand(network["b"].waiting_decay().expr) == nu - 1 - lam * p
    at = {lam: 2, mu: 5, nu: 3, p: 0.5}
    assert network.bottleneck(at=at) == network.bottleneck("load", at) == "b"
    with pytest.raises(sq.HypothesisError, match="sum to at most 1"):
        network["b"].waiting_decay().evaluate(at | {p: 0.8})


def test_a_network_composes_the_operations():
    laws = {"a": sq.Uniform(0, 1), "b": sq.Erlang(2, 3), "c": sq.Gamma(1.5, 3)}
    network = sq.Network({"a": sq.Erlang(2, 2), "b": ONE}, laws, {"a": {"c": 0.5}, "b": "c"})
    half = sq.split(sq.Queue(sq.Erlang(2, 2), laws["a"]).departures(), 0.5)
    by_hand = sq.Queue(sq.merge(half, sq.Queue(ONE, laws["b"]).departures()), laws["c"])
    assert network["c"].waiting_decay().evaluate() == by_hand.waiting_decay().evaluate()
    assert network.loads()["c"].expr == R(3, 4)
    (diagram,) = (block for block in network._report_blocks() if isinstance(block, Diagram))
    assert len(set(diagram.boxes.values())) == 3


def test_following_the_curves_of_a_jackson_tree_gives_its_formula():
    """Every queue here has its two regimes meet in one point, which is the hardest case for the search."""
    services = {str(k): sq.Exponential(R(17, 2 ** (k.bit_length() - 1)) + R(1, k)) for k in range(1, 32)}
    routing = {str(k): {str(k // 2): R(9, 10)} for k in range(2, 32)}
    last = sq.Network({str(k): ONE for k in range(16, 32)}, services, routing, "random")["1"]
    followed = WaitingDecay(last._stream._tree, decay.service_tree(last._service))
    assert abs(evaluate_expression(followed, 30) - (18 - 16 * R(9, 10) ** 4)) < 1e-28


def test_the_work_for_a_tandem_grows_as_the_square_of_its_length(monkeypatch):
    calls, model = [], curves.Source.model
    monkeypatch.setattr(curves.Source, "model", lambda *arguments: calls.append(0) or model(*arguments))
    services = {str(k): sq.Uniform(0, 1 + R(7 * k % 10, 11)) for k in range(30)}
    network = sq.Network({"0": sq.Erlang(3, 3)}, services, {str(k): str(k + 1) for k in range(29)})
    assert all(result.evaluate(digits=10) > 0 for result in network.waiting_decays().values())
    assert len(calls) < 20 * 30**2 / 2


@pytest.mark.parametrize(
    ("arrivals", "routing", "cause"),
    [
        ({"a": ONE}, {"a": "b", "b": "c", "c": {"b": 0.5}}, "cycle (b -> c -> b|c -> b -> c)"),
        ({"a": ONE}, {"a": {"a": 0.1, "b": 0.5}, "b": "c"}, "cycle a -> a"),
        ({"a": ONE}, {"a": {"b": 0.5, "c": 0.5}, "b": "c"}, "split at node 'a' and meet again at node 'c'"),
        ({"a": ONE}, {"a": {"b": 0.7, "c": 0.5}}, "from node 'a' must sum to at most 1"),
        ({"a": ONE}, {"a": {"b": -0.5, "c": 0.5}}, "to node 'b' must be positive"),
        ({"a": ONE, "b": FAST}, {"a": "b", "b": "c"}, "node 'b' has load 10/9, node 'c' has load 10/9"),
        ({"a": ONE}, {"a": "d"}, "node 'd'"),
        ({"a": ONE}, {"a": "b"}, "no customers arrive at node 'c'"),
        ([ONE], {}, "dict"),
    ],
)
def test_refusals_name_the_nodes(arrivals, routing, cause):
    with pytest.raises(sq.SymqError, match=cause):
        sq.Network(arrivals, dict.fromkeys("abc", FAST), routing)


def test_nodes_may_be_numbered():
    network = sq.Network({1: ONE}, {1: sq.Exponential(2), 2: sq.Exponential(3)}, {1: 2})
    assert network[2] is network["2"] and network[2].waiting_decay().expr == 2
