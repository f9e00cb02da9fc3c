"""The modulated queue, against its primal problem on a grid and against finite differences of the exact rate."""

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import integrate, optimize

import symq as sq

a, s, t, lam, mu, gamma, delta, nu1, nu2, eps = sq.parameters("a s t lambda mu gamma delta nu_1 nu_2 epsilon")
VALUES = {lam: 2, mu: 1, gamma: 1.5, delta: 0.5, nu1: 1, nu2: 3, a: 3, t: 1, s: 0.3}
NODES, WEIGHTS = np.polynomial.legendre.leggauss(24)
NODES, WEIGHTS = (NODES + 1) / 2, WEIGHTS / 2
PRESENT = np.array([3 * np.exp(-2 * (1 - NODES)), np.exp(-(1 - NODES) / 2)])
TWO = [[-1, 1], [2, -2]]
THREE = [[-3, 2, 1], [1, -2, 1], [4, 0, -4]]


def poisson(mean, level):
    return mean - level + level * np.log(level / mean)


def primal(jobs_cost, extra=0):
    """Minimises over the share of the first state at each node, as in Theorem 1 of the paper."""

    def parts(v):
        share, others = 1 / (1 + np.exp(-v[: len(NODES)])), 1 / (1 + np.exp(-v[len(NODES) :]))
        kappas = (PRESENT * [share, 1 - share]) @ WEIGHTS
        return share, kappas, WEIGHTS @ (np.sqrt(share) - np.sqrt(2 * (1 - share))) ** 2, jobs_cost(kappas, others)

    best = optimize.minimize(lambda v: sum(parts(v)[2:]), np.zeros(len(NODES) + extra), jac="3-point", tol=1e-11)
    return parts(best.x)


def two_states(initial=None):
    return sq.ModulatedInfiniteServer(TWO, [3, 1], [sq.Exponential(2), sq.Exponential(0.5)], initial)


@pytest.mark.parametrize("level", [0.4, 3])
def test_rate_path_and_shares_against_the_primal_problem(level):
    model = two_states()
    share, kappas, markov, arrivals = primal(lambda kappas, _: poisson(kappas.sum(), level))
    assert float(model.decay_rate(level, 1)) == pytest.approx(markov + arrivals, rel=1e-9)
    assert model.optimal_path(s, level, 1).lambdify(s)(NODES) == pytest.approx(share, abs=1e-5)
    assert model.optimal_path(s, level, 1, state=1).lambdify(s)(NODES) == pytest.approx(1 - share, abs=1e-5)
    assert float(model.markov_cost(level, 1)) == pytest.approx(markov, rel=1e-5)
    assert float(model.poisson_cost(level, 1)) == pytest.approx(arrivals, rel=1e-5)
    assert float(model.jobs_of_type(level, 1, 1)) == pytest.approx(level * kappas[1] / kappas.sum(), rel=1e-5)


def test_levels_by_type():
    *_, markov, arrivals = primal(lambda kappas, _: poisson(kappas[0], 2) + poisson(kappas[1], 0.1))
    assert float(two_states().decay_rate([2, 0.1], 1)) == pytest.approx(markov + arrivals, rel=1e-9)
    *_, markov, arrivals = primal(lambda kappas, _: poisson(kappas[1], 1))
    assert float(two_states().decay_rate([None, 1], 1)) == pytest.approx(markov + arrivals, rel=1e-9)


def test_a_start_that_is_not_empty():
    jobs, stay = np.array([1, 2]), np.exp([-2, -0.5])

    def cost(kappas, kept):
        bernoulli = kept * np.log(kept / stay) + (1 - kept) * np.log((1 - kept) / (1 - stay))
        return poisson(kappas.sum(), 4 - jobs @ kept) + jobs @ bernoulli

    model, (*_, markov, rest) = two_states([1, 2]), primal(cost, extra=2)
    assert float(model.decay_rate(4, 1)) == pytest.approx(markov + rest, rel=1e-9)
    assert float(model.poisson_cost(4, 1) + model.initial_cost(4, 1)) == pytest.approx(rest, rel=1e-5)
    assert float(model.mean(1)) == pytest.approx([2 / 3, 1 / 3] @ PRESENT @ WEIGHTS + jobs @ stay)


def test_the_ends_of_the_range():
    rate = two_states().decay_rate(a, 1)
    *_, markov, arrivals = primal(lambda kappas, _: kappas.sum())
    assert float(rate.evaluate(a=0)) == pytest.approx(markov + arrivals, rel=1e-9)
    assert rate.evaluate(a=-1) == sp.oo
    assert rate.evaluate(a=two_states().mean(1)) == 0


def test_the_path_is_stationary_at_the_switching_point():
    model = two_states()
    point = model.switching_point(1)
    assert float(point) == pytest.approx(1 - np.log(3) / 1.5)
    assert float(model.optimal_path(point, 3, 1)) == pytest.approx(2 / 3)
    with pytest.raises(sq.HypothesisError, match="change places"):
        model.switching_point(0.5)


def test_three_states_and_any_service_laws():
    model = sq.ModulatedInfiniteServer(THREE, [1, 2, 4], [sq.Deterministic(0.5), sq.Lomax(2, 1), sq.Uniform(0, 2)])

    def cgf(theta):
        def top(u):
            return np.linalg.eigvals(
                THREE + np.expm1(theta) * np.diag([u < 0.5, 2 / (1 + u) ** 2, 4 - 2 * u])
            ).real.max()

        return integrate.quad(top, 0, 1, points=[0.5])[0]

    rate = model.decay_rate(a, 1)
    expected = -optimize.minimize_scalar(lambda theta: cgf(theta) - 3 * theta, (0, 1), tol=1e-10).fun
    assert float(rate.evaluate(a=3)) == pytest.approx(expected, rel=1e-11)
    assert rate.lambdify(a)([3, 0.5])[0] == pytest.approx(expected, rel=1e-11)


@pytest.fixture(scope="module")
def flagship():
    services = [sq.Exponential(mu + delta * eps), sq.Exponential(mu)]
    return sq.ModulatedInfiniteServer([[-nu1, nu1], [nu2, -nu2]], [lam + gamma * eps, lam], services)


def test_order_two_is_three_terms_in_named_integrals(flagship):
    second = flagship.decay_rate(a, t).series(eps, 2).coefficient(2)
    g, z, pi, c, first, later, square = sq.parameters("g z pi_1 c_2 A_1 A_2 A_1_2")
    assert second.expr == -z * pi * later + a * (pi * first) ** 2 / (2 * g**2) - c * z**2 * square
    assert second.definitions[c] == nu1 * nu2 / (nu1 + nu2) ** 3
    assert second.closed_form
    function = second.lambdify(*VALUES)
    assert function(*VALUES.values()) == pytest.approx(float(second.evaluate(VALUES)), rel=1e-12)


def test_order_twelve_against_cauchys_formula(flagship):
    """The dual problem is solved at complex ε on a circle, by Newton's method, in doubles."""
    circle = 0.6 * np.exp(2j * np.pi * np.arange(64) / 64)[:, None]
    first, second = (2 + 1.5 * circle) * np.exp(-(1 + circle / 2) * NODES), 2 * np.exp(-NODES)

    def objective(z):
        return (
            3 * np.log(1 + z)
            - (((first + second) * z - 4 + np.sqrt((2 + z * (first - second)) ** 2 + 12)) / 2 @ WEIGHTS)[:, None]
        )

    z, h = np.full_like(circle, 1.37), 1e-4
    for _ in range(30):
        z -= h * (objective(z + h) - objective(z - h)) / (2 * (objective(z + h) - 2 * objective(z) + objective(z - h)))
    expected = (np.fft.fft(objective(z)[:, 0]) / 64).real[:13] / 0.6 ** np.arange(13)
    expansion = flagship.decay_rate(a, t).series(eps, 12)
    assert [float(expansion.coefficient(k).evaluate(VALUES)) for k in range(13)] == pytest.approx(expected, rel=1e-5)


MOVING = [[-3 - eps, 2 + eps, 1], [1, -2, 1], [4, 0, -4]]


@pytest.mark.parametrize(
    "build",
    [
        lambda m: m.optimal_path(s, a, t).subs(VALUES),
        lambda _: sq.ModulatedInfiniteServer(
            MOVING, [2 + eps, 2, 2 - eps**2], [sq.Lomax(2, 1), sq.Lomax(2 + eps, 1), sq.Lomax(2, 1)]
        ).decay_rate(3, 1),
        lambda _: sq.ModulatedInfiniteServer(MOVING, [2 + eps, 2, 2], 3 * [sq.Erlang(2, 1)]).optimal_path(0.5, 3, 1, 2),
        lambda _: sq.ModulatedInfiniteServer(
            TWO, [3 + eps, 1], [sq.Exponential(2), sq.Exponential(1 + eps)], [1, 2]
        ).decay_rate(3, 1),
        lambda _: sq.ModulatedInfiniteServer(
            [[-1 - eps, 1 + eps], [2, -2]], [3, 1], 2 * [sq.Exponential(1)]
        ).optimal_path(0.5, 3, 1),
        lambda _: sq.ModulatedInfiniteServer(TWO, [2 + eps, 2], 2 * [sq.Deterministic(0.5)]).decay_rate(3, 1),
        lambda _: sq.ModulatedInfiniteServer(
            TWO, [3, 1], [sq.Deterministic(0.5 + eps), sq.Deterministic(2)]
        ).decay_rate(3, 1),
    ],
    ids=["path", "three states", "path of three", "unlike states", "unlike path", "fixed kink", "moving kink"],
)
def test_expansions_leave_an_error_of_the_next_order(flagship, build):
    exact, small = build(flagship), {eps: sp.Rational(1, 10**5)}
    error = exact.evaluate(small, 25) - exact.series(eps, 3).evaluate(small, 25)
    assert abs(error) < 100 * mpmath.mpf(10) ** -20


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: sq.ModulatedInfiniteServer([[-1, 2], [2, -2]], [3, 1], 2 * [sq.Exponential(1)]), "sum to 0"),
        (lambda: sq.ModulatedInfiniteServer(TWO, [3], 2 * [sq.Exponential(1)]), "2 entries"),
        (lambda: sq.ModulatedInfiniteServer(TWO, [3, 1], 2 * [sq.Normal(1, 1)]), "not be negative"),
        (lambda: two_states().decay_rate(3, 0), "must be positive"),
        (lambda: two_states().optimal_path(2, 3, 1), "between 0 and t"),
        (lambda: two_states().optimal_path(s, 3, 1, state=2), "no state 2"),
        (
            lambda: (
                sq.ModulatedInfiniteServer([[-eps, eps], [1, -1]], [3, 1], 2 * [sq.Exponential(1)])
                .decay_rate(3, 1)
                .series(eps, 1)
            ),
            "irreducible",
        ),
    ],
)
def test_refusals(build, cause):
    with pytest.raises(sq.SymqError, match=cause):
        build()


def test_proportional_deviations_count_as_one():
    e = sq.parameters("e")
    generator, rates = [[-2, 1, 1], [1, -1, 0], [0, 3, -3]], [2 - e, 2, 2 + 3 * e]
    rate = sq.ModulatedInfiniteServer(generator, rates, 3 * [sq.Exponential(1)]).decay_rate(3, 1)
    expansion = rate.series(e, 3)
    errors = [expansion.evaluate(e=size, digits=25) - rate.evaluate(e=size, digits=25) for size in (2e-3, 1e-3)]
    assert expansion.coefficient(1).expr == 0
    assert float(errors[0] / errors[1]) == pytest.approx(16, rel=0.01)
