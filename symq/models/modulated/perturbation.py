"""The ε-expansion of the modulated queue's decay rate, optimal path and constant, to any order.

Once the cumulant function is a double series, each order of its Legendre transform is a short recursion in named
quantities.
"""

from typing import TYPE_CHECKING

import sympy as sp

from symq.calculus.matrices import communicating_classes
from symq.calculus.nodes import Notation
from symq.calculus.piecewise import switches
from symq.calculus.power_series import Series
from symq.calculus.rational import is_zero
from symq.calculus.series import Expander
from symq.calculus.supremum_series import SupremumSeries
from symq.errors import HypothesisError
from symq.models.modulated.alike import Alike
from symq.models.modulated.prefactor import Adiabatic
from symq.models.modulated.setting import Setting
from symq.models.modulated.unlike import Unlike
from symq.results.derivation import Derivation
from symq.results.expansion import Expansion, finished, limit_of_conditions
from symq.results.notation import letter
from symq.results.result import Result
from symq.results.sources import DE_TURCK_MANDJES

if TYPE_CHECKING:
    from symq.models.modulated.model import ModulatedInfiniteServer

_LAST_WRITTEN_OUT = 4


def decay_rate(model: "ModulatedInfiniteServer", exact: Result, parameter: sp.Symbol, order: int) -> Expansion | None:
    if (setting := _setting(model, exact, parameter)) is None:
        return None
    system = _system(setting, order)
    written, named = SupremumSeries(system.objective, None), SupremumSeries(system.objective, setting.d.names)
    last_written = _LAST_WRITTEN_OUT if isinstance(system, Alike) else 0
    terms = {n: (written if n <= last_written else named).value(n) for n in range(1, order + 1)}
    system.record_steps()
    setting.d.step(
        "Each further order of the optimiser follows from the first-order condition. By the envelope theorem, the "
        "derivative of the decay rate in {parameter} is minus that of the cumulant function at the optimiser.",
        parameter=parameter,
        source=DE_TURCK_MANDJES.at("Section 4.2"),
    )
    return finished(_with_conditions(setting), exact, parameter, order, {0: system.value, **terms})


def optimal_path(model: "ModulatedInfiniteServer", exact: Result, parameter: sp.Symbol, order: int) -> Expansion | None:
    if (setting := _setting(model, exact, parameter)) is None:
        return None
    system, arguments = _system(setting, order), exact._arguments
    is_short = isinstance(system, Alike) and order < _LAST_WRITTEN_OUT
    optimiser = SupremumSeries(system.objective, None if is_short else setting.d.names)
    age = setting.t - arguments["s"]
    share = system.share(int(arguments["state"]), age, Series(0, lambda m: optimiser.shift(m) if m else system.z))
    terms = {n: share[n] for n in range(order + 1)}
    system.record_steps()
    setting.d.step(
        "The optimal share of the state is the derivative of the top eigenvalue by its diagonal entry, at the age "
        "{age}. Expand it, with the optimiser found order by order from its first-order condition.",
        age=age,
        source=DE_TURCK_MANDJES.at("Section 4.2"),
    )
    return finished(_with_conditions(setting), exact, parameter, order, terms)


def tail_constant(
    model: "ModulatedInfiniteServer", exact: Result, parameter: sp.Symbol, order: int
) -> Expansion | None:
    """With F(z) = a log(1 + z) - Λ, the constant is H/(z sqrt(-2π F'')) at the optimal z."""
    if (setting := _setting(model, exact, parameter)) is None:
        return None
    system, w, z = _system(setting, order), sp.Dummy("w", real=True), sp.Dummy("z", positive=True)
    d, optimiser = setting.d, SupremumSeries(system.objective, setting.d.names)
    d.require(d.names.unfold(system.z) > 0, f"the level must lie above the mean at {parameter} = 0")
    positive = [system.z > 0, *([system.g > 0] if isinstance(system, Alike) else [])]
    orders = ((n, r) for n in range(order + 1) for r in range(order - n + 1))
    bend = sp.Add(*(-(r + 2) * (r + 1) * system.objective(n, r + 2) * parameter**n * w**r for n, r in orders))
    factor = Adiabatic(setting.generator, setting.present, setting.u, setting.t, exact._facts).factor(z)
    shift = Series(1, optimiser.shift)
    moved = {w: shift, z: Series(0, lambda m: shift[m] if m else system.z)}
    expander = setting.expander.child(setting.expander.facts.given(*positive), moved)
    series = expander(factor / (z * sp.sqrt(2 * sp.pi) * sp.sqrt(bend)))
    terms = {n: series[n] for n in range(order + 1)}
    system.record_steps()
    d.step(
        "The constant is {rule}, where {F} is the function of {z} whose maximum is the decay rate, and {H} comes from "
        "the formal adiabatic limit. Expand it, with the optimiser found order by order.",
        rule=Notation("H/(z*sqrt(-2*pi*F''(z)))", r"H / (z \sqrt{-2 \pi F''(z)})"),
        F=letter("F"),
        z=letter("z"),
        H=letter("H"),
    )
    return finished(_with_conditions(setting), exact, parameter, order, terms)


def _setting(model: "ModulatedInfiniteServer", exact: Result, parameter: sp.Symbol) -> Setting | None:
    """None where the level, the time or a kink moves, or a rate blows up: the general algorithm covers that."""
    arguments, d = exact._arguments, Derivation()
    d.names.reserve([parameter, *exact.parameters])
    expander = limit_of_conditions(d, exact, parameter)
    if any((expander.leading(series) or 0) < 0 for series in map(expander, model._generator) if series.start < 0):
        return None
    links = [[expander(entry)[0] != 0 for entry in row] for row in model._generator.tolist()]
    if len(communicating_classes(links)) > 1:
        raise HypothesisError(f"the chain must stay irreducible at {parameter} = 0")
    u, a, t = sp.Dummy("u", real=True), arguments["a"], arguments["t"]
    present = model._present(u, exact._facts.on_interval(u, sp.S.Zero, t))
    moving = [*arguments.values(), *(kink for rate in present for kink in switches(rate, u))]
    survivors = model._survivors(t, exact._facts)
    least = expander(sp.Add(*(b for b, p in survivors if p == 1)))[0]
    if any(value.has(parameter) for value in moving) or d.facts.decide(a > least) is False:
        return None
    d.require(a > least, "the expansion needs a level above the least possible number of jobs")
    d.require(sp.Add(*(expander(rate)[0] for rate in model._rates)) > 0, f"jobs must arrive at {parameter} = 0")
    ages = Expander(parameter, expander.facts.on_interval(u, sp.S.Zero, t), None, expander.side, quick=True)
    if any(ages(rate).start < 0 and (ages.leading(ages(rate)) or 0) < 0 for rate in present):
        return None
    return Setting(d, expander, ages, model._generator, present, survivors, u, a, t)


def _system(setting: Setting, order: int) -> Alike | Unlike:
    first, *others = (setting.ages(rate)[0] for rate in setting.present)
    is_smooth = not any(switches(rate, setting.u) for rate in setting.present)
    if is_smooth and not any(b for b, _ in setting.survivors) and all(is_zero(other - first) for other in others):
        return Alike(setting, first, order)
    return Unlike(setting)


def _with_conditions(setting: Setting) -> Derivation:
    for condition in (*setting.ages.conditions, *setting.expander.conditions):
        setting.d.require(condition, "the expansion must stay on one smooth branch")
    return setting.d
