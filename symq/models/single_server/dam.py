"""The finite dam: the buffer holds work up to K, and the part of a job that does not fit is lost. Zwart, Chapter 4."""

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.facts import Facts
from symq.calculus.nodes import substitute
from symq.calculus.tidy import cases
from symq.errors import HypothesisError
from symq.laws.tails.rules import tail_of
from symq.models.single_server import exact
from symq.models.single_server.heavy_busy_period import by_variance, critical_tail
from symq.models.single_server.quantities import erlang_sum
from symq.models.single_server.server import CRITICAL, OVERLOAD, UNDERLOAD, Server, slow_integral
from symq.models.single_server.transforms import S, decay_root, exponent_root, inverse, net_exponent
from symq.results.notation import applied, exceeds, expectation, letter
from symq.results.result import Result
from symq.results.sources import ZWART
from symq.results.steps import Equation

_LOSS, _CONTENT = letter("L"), expectation(letter("V"))


def loss_fraction(server: Server, method: str) -> Result:
    size = _buffer(server)
    if method == "exact":
        return server.d.result(_LOSS, _exact_loss(server, size))
    rule = {UNDERLOAD: _underloaded_loss, CRITICAL: _critical_loss, OVERLOAD: _overloaded_loss}[server.regime()]
    return server.d.result(_LOSS, rule(server, size), relation="~", limit=size)


def mean_content(server: Server, method: str) -> Result:
    d, size = server.d, _buffer(server)
    server.require_poisson("the mean content")
    d.step(
        "With {g} the function whose transform is {transform}, where {b} is that of the service time, the content "
        "{V} has the distribution function {ratio}.",
        V=letter("V"),
        g=letter("g"),
        transform=1 / (S - server.rate * (1 - applied("b", S))),
        b=letter("b"),
        ratio=applied("g", letter("v")) / applied("g", size),
        source=ZWART.at("Sections 4.3 and 4.7"),
    )
    if method == "exact":
        return d.result(_CONTENT, _exact_content(server, size))
    rule = {UNDERLOAD: _underloaded_content, CRITICAL: _critical_content, OVERLOAD: _overloaded_content}
    return d.result(_CONTENT, rule[server.regime()](server, size), relation="~", limit=size)


def _buffer(server: Server) -> sp.Expr:
    if (size := server.queue._buffer) == sp.oo:
        raise HypothesisError("this needs a finite buffer: declare the queue with buffer=K")
    server.d.step("The part of a job that does not fit is lost. Let {L} be the fraction of work lost.", L=_LOSS)
    return size


def _underloaded_loss(server: Server, size: sp.Expr) -> sp.Expr:
    d = server.d
    if tail_of(server.service, d.facts).is_light:
        return _light_loss(server, size)
    residual = server.heavy_tail(size, residual=True)
    if not residual.is_regularly_varying:
        server.require_poisson("the loss fraction of service times that are not regularly varying")
    d.step(
        "Work is most likely lost when one very large job meets a buffer that is nearly empty.",
        Equation(_LOSS, exceeds("B_r", size), "~"),
        source=ZWART.at("Theorem 4.4.2" if server.poisson_rate is None else "Theorem 4.4.1"),
    )
    return residual.at(size, d.facts)


def _light_loss(server: Server, size: sp.Expr) -> sp.Expr:
    server.require_poisson("the loss fraction of light-tailed service times")
    d, rho = server.d, server.rho
    root, exists = decay_root(server)
    d.require(exists, "the Lundberg equation must have a positive root")
    gamma = d.name_if_long("gamma", root, "the decay rate of the waiting time")
    slope = d.tidy(server.rate * substitute(server.service._mgf.diff(THETA), {THETA: gamma}) - 1)
    _state_underload(server, size)
    d.step(
        "The buffer most likely fills through a long run of work that arrives faster than usual. By the "
        "Cramér–Lundberg theorem,",
        Equation(exceeds("W", size), (1 - rho) / slope * sp.exp(-gamma * size), "~"),
    )
    weight = min(
        d.tidy((1 - rho) ** 2 / (rho * slope)), d.tidy(d.names.unfold((1 - rho) ** 2 / rho) / slope), key=sp.count_ops
    )
    return weight * sp.exp(-gamma * size)


def _critical_loss(server: Server, size: sp.Expr) -> sp.Expr:
    server.require_poisson("the loss fraction at load 1")

    def infinite_variance(facts: Facts) -> sp.Expr:
        tail = critical_tail(server, size, facts)
        return server.neat(sp.pi * size * tail.at(size, facts) / server.mean) / sp.sin(
            sp.Mul(sp.pi, tail.index - 1, evaluate=tail.index.is_Number)
        )

    value = by_variance(
        server, lambda _: server.neat(server.service._moment(2) / (2 * server.mean * size)), infinite_variance
    )
    server.d.step(
        "At load 1 the content wanders over the whole buffer, and the fraction lost is the fraction of idle time. "
        "Karamata's Tauberian theorem gives it.",
        Equation(_LOSS, value, "~"),
        source=ZWART.at("Proposition 4.7.1"),
    )
    return value


def _overloaded_loss(server: Server, size: sp.Expr) -> sp.Expr:
    d, rho = server.d, server.rho
    d.step(
        "In overload the buffer is nearly always full, and the server hardly ever idle.",
        Equation(_LOSS, 1 - 1 / rho, "~"),
        source=ZWART.at("Chapter 4, (7.8)"),
    )
    if server.poisson_rate is None:
        return 1 - 1 / rho
    delta = _overload_root(server)
    slope = 1 - server.rate * substitute(server.service._mgf.diff(THETA), {THETA: -delta})
    correction = d.name_if_long("C", d.tidy(slope / server.load)) * sp.exp(-delta * size)
    d.step(
        "The rare idle periods add a term that falls exponentially.",
        Equation(_LOSS - (1 - 1 / rho), correction, "~"),
        source=ZWART.at("Proposition 4.7.2"),
    )
    return 1 - 1 / rho + correction


def _overload_root(server: Server) -> sp.Expr:
    meaning = "the positive root of rate (1 - E exp(-z B)) = z"
    return server.d.name_if_long("delta", exponent_root(server, sp.S.Zero), meaning)


def _underloaded_content(server: Server, size: sp.Expr) -> sp.Expr:
    d, spare = server.d, 1 - server.rho

    def heavy(facts: Facts, at_two: bool) -> sp.Expr:
        tail = critical_tail(server, size, facts)
        nu = tail.index
        part = slow_integral(tail, size, facts) if at_two else size**2 * tail.at(size, facts) / (2 - nu)
        return server.neat(server.rate * part / spare)

    index = server.service._moment_bounds[1]
    if d.facts.decide(sp.Eq(index, 2)) is None:
        d.require(sp.Ne(index, 2), "index 2 has a formula of its own; give the index its value")
    branches = [
        (lambda _: server.neat(server.rate * server.service._moment(2) / (2 * spare)), server.service._has_moment(2)),
        (lambda facts: heavy(facts, True), sp.Eq(index, 2)),
        (lambda facts: heavy(facts, False), True),
    ]
    value = cases(branches, d.facts, simplify=False)
    d.step(
        "Below load 1 this is the waiting time of the unbounded queue, given that it is at most {size}. Its mean "
        "converges if the service time has a variance, and else grows by Karamata's theorem.",
        Equation(_CONTENT, value, "~"),
        size=size,
    )
    return value


def _critical_content(server: Server, size: sp.Expr) -> sp.Expr:
    index = server.service._moment_bounds[1]
    server.d.require(index > 1, "the theorem needs a tail index above 1")
    value = cases([(size / 2, index >= 2), ((index - 1) * size / index, True)], server.facts)
    server.d.step(
        "At load 1, {g} is regularly varying: of index 1 if the service time has a variance, and else of the index "
        "of its residual. The content spreads over the whole buffer accordingly.",
        Equation(_CONTENT, value, "~"),
        g=letter("g"),
    )
    return value


def _overloaded_content(server: Server, size: sp.Expr) -> sp.Expr:
    delta = _overload_root(server)
    server.d.step(
        "In overload {g} grows exponentially, so the free space is exponential with the rate {delta} in the limit.",
        Equation(size - _CONTENT, 1 / delta, "~"),
        g=letter("g"),
        delta=delta,
    )
    return size - 1 / delta


def _state_underload(server: Server, size: sp.Expr) -> None:
    waits = exceeds("W", size)
    server.d.step(
        "The loss follows from the waiting time {W} of the unbounded queue.",
        Equation(_LOSS, (1 - server.rho) / server.rho * waits / (1 - waits)),
        W=letter("W"),
        source=ZWART.at("Chapter 4, (3.9)"),
    )


def _exact_loss(server: Server, size: sp.Expr) -> sp.Expr:
    server.require_poisson("the exact loss fraction")
    d, rho = server.d, server.rho
    if server.regime() == UNDERLOAD:
        _state_underload(server, size)
        waits = d.define("p", exact.waiting(server, size), "the probability of a wait beyond the buffer size")
        return (1 - rho) / rho * waits / (1 - waits)
    d.step(
        "The server works off what is not lost. One over its idle probability is the inverse transform of "
        "{transform} at {size}, where {b} is the transform of the service time.",
        transform=1 / (S - server.rate * (1 - applied("b", S))),
        size=size,
        b=letter("b"),
        source=ZWART.at("Chapter 4, (3.8) and (7.1)"),
    )
    return 1 - 1 / rho + 1 / (rho * _scale_function(server, size, 0))


def _exact_content(server: Server, size: sp.Expr) -> sp.Expr:
    whole = server.d.name_if_long("g_K", _scale_function(server, size, 0))
    return size - server.d.name_if_long("G_K", _scale_function(server, size, 1), "the integral of g") / whole


def _scale_function(server: Server, size: sp.Expr, integrations: int) -> sp.Expr:
    """The inverse transform of 1/psi, or its integral."""

    def by_sum() -> sp.Expr:
        if not integrations:
            return erlang_sum(server.rate, server.mean, size)
        # g' = rate (g - g shifted by the service time), so the integral telescopes.
        j = sp.Dummy("j", integer=True)
        shifted = erlang_sum(server.rate, server.mean, size - j * server.mean)
        return sp.Sum(shifted - 1, (j, 0, sp.floor(size / server.mean))) / server.rate

    def by_inversion() -> sp.Expr:
        growth = exponent_root(server, sp.S.Zero) if server.regime() == OVERLOAD else sp.S.Zero
        return inverse(server, 1 / (S**integrations * net_exponent(server)), size, growth)

    return exact.unless_constant(server, size, by_sum, by_inversion)
