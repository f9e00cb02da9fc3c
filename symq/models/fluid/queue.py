"""The fluid queue: one facade for light-tailed and heavy-tailed input."""

from typing import Any

import sympy as sp

from symq import limits
from symq.calculus.nodes import Notation, substitute
from symq.errors import HypothesisError
from symq.laws.law import Law
from symq.laws.process import Process
from symq.models.fluid import dimensioning, finite, law, reduced_load, transient, workload
from symq.models.fluid.chains import parts_of
from symq.models.fluid.dominant_sets import DominantSets
from symq.models.fluid.light import Light
from symq.models.fluid.sources import grouped, ranges
from symq.models.fluid.system import System
from symq.results.blocks import Block, Table
from symq.results.declared import Declared, choice
from symq.results.derivation import Derivation
from symq.results.notation import applied, exceeds, expectation, letter
from symq.results.result import Result
from symq.results.steps import step

_METHODS = ("asymptotic", "exact")
_MOST_DESCRIBED = 20


class FluidQueue(Declared):
    """A buffer that drains at the rate `capacity`, fed by independent stationary sources."""

    def __init__(self, capacity: Any, sources: Any, buffer: Any = sp.oo) -> None:
        super().__init__()
        self._capacity = self._positive("capacity", capacity)
        entries = self._entries("sources", [sources] if isinstance(sources, Process) else sources)
        limits.within(len(entries), limits.LIST_LENGTH, "the number of sources")
        kinds = "processes, such as OnOff, MarkovFluid or MGInfinity"
        self._sources = self._keep("sources", [self._checked("sources", entry, Process, kinds) for entry in entries])
        self._buffer = self._positive("buffer", buffer, infinite=True)
        self._groups = grouped(self._sources)
        for group in self._groups:
            self._require(group.source._has_moment(1), f"the mean rate of {group.name} must be finite")

    def load(self) -> Result:
        """The mean input rate over the capacity.

        >>> import symq as sq
        >>> queue = sq.FluidQueue(1, [sq.OnOff(2, sq.Exponential(3), sq.Exponential(1))])
        >>> queue.load().expr
        1/2
        """
        system = self._system("load")
        system.d.step("Add the mean rates of the sources, and divide by the capacity.")
        return system.d.result(letter("rho") / letter("c"), system.d.tidy(system.mean / self._capacity))

    def workload(self) -> Law:
        """The law of the stationary content of an infinite buffer.

        >>> from symq import Exponential, OnOff
        >>> FluidQueue(1, [OnOff(3, Exponential(2), Exponential(0.5))]).workload().mean().expr
        6/5
        """
        return law.workload(self._stable("workload"))

    def workload_tail(self, x: Any, method: str = "asymptotic") -> Result:
        """P(V > x) for the stationary content V: the asymptote as x grows, or "exact".

        >>> import symq as sq
        >>> x = sq.parameters("x")
        >>> queue = sq.FluidQueue(1, [sq.OnOff(2, sq.Exponential(3), sq.Exponential(1))])
        >>> queue.workload_tail(x).unfolded()
        exp(-2*x)/2
        """
        is_exact = choice("the method", method, _METHODS) == "exact"
        if is_exact and self._buffer != sp.oo:
            system = self._system("workload_tail", x=x, method=method)
            x = system.d.argument("x")
            return system.d.result(exceeds("V", x), finite.exact_tail(system, self._buffer, x))
        system = self._stable("workload_tail", x=x, method=method)
        d, x = system.d, system.d.argument("x")
        if is_exact:
            return d.result(exceeds("V", x), workload.exact_tail(system, x))
        value = _growing(system, x, "x", workload.asymptote)
        attained = not system.heavy and Light(system).fills_in_one_state
        return d.result(exceeds("V", x), value, relation="~", limit=x, attained=attained)

    def workload_decay(self) -> Result:
        """The limit of -log P(V > x)/x; 0 if heavy-tailed sources dominate.

        >>> import symq as sq
        >>> queue = sq.FluidQueue(1, [sq.OnOff(2, sq.Exponential(3), sq.Exponential(1))])
        >>> queue.workload_decay().expr
        2
        """
        system = self._stable("workload_decay")
        return system.d.result(letter("theta"), workload.decay_rate(system))

    def tail_exponent(self, method: str = "exact") -> Result:
        """The limit of -log P(V > x)/log x: "exact", or by the "index_rule" for many sources.

        >>> import symq as sq
        >>> queue = sq.FluidQueue(1, [sq.OnOff(2, sq.Lomax(3, 1), sq.Exponential(1))])
        >>> queue.tail_exponent().expr
        2
        """
        system = self._stable("tail_exponent", method=choice("the method", method, ("exact", "index_rule")))
        if method == "exact":
            return system.d.result(letter("mu"), reduced_load.exponent(system))
        return system.d.result(letter("mu"), reduced_load.index_rule(system), relation="≈")

    def dominant_sets(self) -> DominantSets:
        """The cheapest sets of heavy-tailed sources that overload the queue; none if there are no such sets.

        >>> import symq as sq
        >>> queue = sq.FluidQueue(1, [sq.OnOff(2, sq.Lomax(3, 1), sq.Exponential(1))])
        >>> queue.dominant_sets().exponent
        2
        """
        system = self._stable("dominant_sets")
        found = reduced_load.causes(system)
        exponent = system.d.result(letter("mu"), system.d.tidy(found[0].cost) if found else sp.oo)
        return DominantSets(found, exponent.expr, exponent.conditions)

    def transient_tail(self, x: Any, a: Any, bound: str | None = None) -> Result:
        """The asymptote of P(V(a*x) > x) from an empty buffer, for M/G/∞ input; or its "lower" or "upper" bound.

        >>> import symq as sq
        >>> x = sq.parameters("x")
        >>> queue = sq.FluidQueue(1, [sq.MGInfinity(1, sq.Lomax(3, 1))])
        >>> queue.transient_tail(x, 4).unfolded()
        7/(36*x**2)
        """
        bound = bound if bound is None else choice("the bound", bound, ("lower", "upper"))
        system = self._stable("transient_tail", x=x, a=a, bound=bound)
        d, x, a = system.d, system.d.argument("x"), system.d.argument("a")
        d.require(not (a.free_symbols & x.free_symbols), "a must stay fixed while the level grows")
        value = _growing(system, x, "x", lambda here, level: transient.transient_tail(here, level, a, bound))
        label = Notation("P(V(#1) > #2)", r"\mathbb{P}\left(V(#1) > #2\right)", a * x, x)
        if bound is None:
            return d.result(label, value, relation="~", limit=x)
        relation = ">=" if bound == "lower" else "<="
        return d.result(
            label, value, relation=relation, limit=x, title=f"Asymptotic {bound} bound on the transient tail"
        )

    def time_to_overflow(self, a: Any) -> Result:
        """For M/G/∞ input: the limit of P(the level x is reached by the time a*x, given that it ever is).

        >>> import symq as sq
        >>> queue = sq.FluidQueue(1, [sq.MGInfinity(1, sq.Lomax(3, 1))])
        >>> queue.time_to_overflow(4).evaluate(digits=5)
        0.77778
        """
        system = self._stable("time_to_overflow", a=a)
        a = system.d.argument("a")
        return system.d.result(applied("G", a), transient.time_to_overflow(system, a))

    def loss_fraction(self, method: str = "asymptotic") -> Result:
        """The fraction of the input that is lost: the asymptote as the buffer grows, or "exact".

        >>> import symq as sq
        >>> K = sq.parameters("K")
        >>> queue = sq.FluidQueue(1, [sq.OnOff(2, sq.Lomax(3, 1), sq.Exponential(1))], buffer=K)
        >>> queue.loss_fraction().expr
        1/(2*K**2)
        """
        system = self._system("loss_fraction", method=choice("the method", method, _METHODS))
        d, label = system.d, letter("L")
        if self._buffer == sp.oo:
            d.step("An infinite buffer loses nothing.")
            return d.result(label, 0)
        if _stays_empty(system):
            d.require(system.mean > 0, "a loss fraction needs a positive mean input rate")
            return d.result(label, 0)
        if method == "exact":
            return d.result(label, finite.exact_loss(system, self._buffer))
        return d.result(
            label, _growing(system, self._buffer, "K", finite.loss_fraction), relation="~", limit=self._buffer
        )

    def mean_content(self, method: str = "asymptotic") -> Result:
        """The mean content: the asymptote as the buffer grows, or "exact". With an infinite buffer it is exact.

        >>> import symq as sq
        >>> queue = sq.FluidQueue(1, [sq.OnOff(2, sq.Exponential(3), sq.Exponential(1))])
        >>> queue.mean_content().expr
        1/4
        """
        label, method = expectation(letter("V")), choice("the method", method, _METHODS)
        if self._buffer == sp.oo:
            system = self._stable("mean_content", method=method)
            return system.d.result(label, workload.exact_mean(system))
        system = self._system("mean_content", method=method)
        if _stays_empty(system):
            return system.d.result(label, 0)
        if method == "exact":
            return system.d.result(label, finite.exact_mean(system, self._buffer))
        value = _growing(system, self._buffer, "K", finite.mean_content)
        return system.d.result(label, value, relation="~", limit=self._buffer)

    def effective_bandwidth(self, theta: Any) -> Result:
        """The capacity at which these sources give the decay rate theta.

        >>> import symq as sq
        >>> queue = sq.FluidQueue(1, [sq.OnOff(2, sq.Exponential(3), sq.Exponential(1))])
        >>> queue.effective_bandwidth(2).expr
        1
        """
        system = self._system("effective_bandwidth", theta=theta)
        theta = system.d.argument("theta")
        system.d.require(theta > 0, "an effective bandwidth needs a positive theta")
        return system.d.result(applied("alpha", theta), dimensioning.effective_bandwidth(system, theta))

    def required_capacity(self, x: Any, target: Any, method: str = "asymptotic") -> Result:
        """The capacity at which P(V > x) equals the target: by the "asymptotic" tail, or the "effective_bandwidth".

        >>> import symq as sq
        >>> queue = sq.FluidQueue(1, [sq.OnOff(2, sq.Exponential(3), sq.Exponential(1))])
        >>> queue.required_capacity(5, 0.001).evaluate(digits=5)
        0.80965
        """
        method = choice("the method", method, ("asymptotic", "effective_bandwidth"))
        system = self._system("required_capacity", x=x, target=target, method=method)
        d, x = system.d, system.d.argument("x")
        d.require(x > 0, "the level must be positive")
        if method == "effective_bandwidth":
            return d.result(letter("c"), dimensioning.capacity_by_bandwidth(system, x, _target(d)), relation="≈")
        value = dimensioning.capacity_by_asymptote(system, x, _target(d))
        return d.result(letter("c"), value, relation="≈")

    def required_buffer(self, target: Any) -> Result:
        """The level x at which the asymptote of P(V > x), with an infinite buffer, equals the target.

        >>> import symq as sq
        >>> queue = sq.FluidQueue(1, [sq.OnOff(2, sq.Exponential(3), sq.Exponential(1))])
        >>> queue.required_buffer(0.005).unfolded()
        log(100)/2
        """
        system = self._system("required_buffer", target=target)
        system.require_stability()
        return system.d.result(letter("x"), dimensioning.level_for(system, _target(system.d)), relation="≈")

    @property
    def _with_infinite_buffer(self) -> "FluidQueue":
        return self if self._buffer == sp.oo else FluidQueue(self._capacity, self._sources)

    def _system(self, quantity: str, **arguments: Any) -> System:
        return System(self._derive(quantity, **arguments), self._capacity, self._groups)

    def _stable(self, quantity: str, **arguments: Any) -> System:
        if self._buffer != sp.oo:
            raise HypothesisError(
                f"{quantity} concerns levels that grow without bound, so it needs an infinite buffer; a finite one has "
                "loss_fraction() and mean_content()"
            )
        system = self._system(quantity, **arguments)
        system.require_stability()
        return system

    def _description(self) -> list[Block]:
        buffer = "an infinite buffer" if self._buffer == sp.oo else "a buffer of size {buffer}"
        target = buffer + ", which drains at the rate {c}. Its content is {V}."
        slots: dict[str, Any] = {"buffer": self._buffer, "c": self._capacity, "V": letter("V")}
        rows = [[ranges(group.numbers), group.source._notation(), group.source._mean] for group in self._groups]
        if len(rows) == 1:
            (group,), many = self._groups, len(self._sources) > 1
            subject = f"Each of {group.count} independent stationary sources" if many else "A stationary source"
            return [step(f"{subject} {{input}} feeds {target}", input=group.source._notation(), **slots)]
        caption = "The sources." if len(rows) <= _MOST_DESCRIBED else f"The first of {len(rows)} classes of sources."
        return [
            step(f"Independent stationary sources feed {target}", **slots),
            Table(["Sources", "Input", "Mean rate of each"], rows[:_MOST_DESCRIBED], caption),
        ]


def _stays_empty(system: System) -> bool:
    is_empty = workload.stays_empty(system, parts_of(system))
    if is_empty:
        system.d.step("The input never exceeds the capacity, so the buffer stays empty.")
    return is_empty


def _growing(system: System, level: sp.Expr, name: str, asymptote: Any) -> sp.Expr:
    """An asymptote at this level. It is derived for a symbol, so that a number does not blur its form."""
    d = system.d
    d.require(level > 0, "the level must be positive")
    fixed = system.capacity.free_symbols.union(*(group.source._symbols for group in system.groups))
    if level.free_symbols and level.free_symbols <= fixed:
        raise HypothesisError("the capacity and the sources must stay fixed while the level or the buffer grows")
    if level.is_Symbol:
        return asymptote(system, level)
    symbol = d.names.fresh(name)
    d.know(sp.Gt(symbol, 0))
    value = asymptote(system, symbol)
    d.step("Evaluate the asymptote at {symbol} = {level}.", symbol=symbol, level=level)
    return substitute(value, {symbol: level})


def _target(d: Derivation) -> sp.Expr:
    target = d.argument("target")
    d.require((target > 0) & (target < 1), "the target must be a probability strictly between 0 and 1")
    return target
