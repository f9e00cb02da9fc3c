"""Fluid queues with light-tailed and heavy-tailed sources, after Zwart (2001), Chapters 4 and 6 to 8."""

import numpy as np
import sympy as sp

import symq as sq

R = sp.Rational
c, r, s, nu, lam, mu, x, a, K, eps = sq.parameters("c r s nu lambda mu x a K epsilon")

report = sq.Report(
    "Fluid queues",
    abstract="A buffer drains at a constant rate and is fed by independent sources. With Markov sources its content "
    "has an exponential tail. With heavy-tailed on periods the tail is a power, set by the cheapest combination of "
    "long periods that overloads the queue, or a power times an exponential if there is no such combination.",
)


def lomax_source(peak, on, shape, scale=1):
    """Lomax on periods, with the exponential off periods that give this fraction of time on."""
    return sq.OnOff(peak, sq.Lomax(shape, scale), sq.Exponential((shape - 1) * on / (scale * (1 - on))))


markov = sq.FluidQueue(c, [sq.OnOff(r, sq.Exponential(mu), sq.Exponential(lam))])
report.section("Markov sources").add(markov)
report.add(markov.workload_tail(x), {c: 0.6, r: 1.2, lam: 1, mu: 3, x: 1}, evidence=True)
report.add(markov.required_buffer(eps), steps=False, title="The buffer that meets a target")

voice = sq.OnOff(1, sq.Exponential(1), sq.Exponential(R(2, 5)))
rows = []
for count in (1, 5, 20):
    queue = sq.FluidQueue(R(count, 2), count * [voice])
    capacities = [queue.required_capacity(10, 1e-9, method) for method in ("asymptotic", "effective_bandwidth")]
    rows.append([count, float(queue.required_buffer(1e-9)), *map(float, capacities)])
report.text(
    "Each source below is {source}. The effective bandwidth leaves out the constant of the tail, and so misses the "
    "gain from multiplexing.",
    source=voice,
)
report.table(
    ["Sources", "Buffer", "Capacity", "Effective bandwidth"],
    rows,
    "For an overflow probability of one in a billion: the buffer at a capacity of 1/2 a source, and the capacity at "
    "a buffer of 10.",
    digits=4,
)

heavy = [sq.OnOff(r, sq.Lomax(nu, s), sq.Exponential(lam))]
one, point = sq.FluidQueue(c, heavy), {c: 1, r: 3, nu: 2.5, s: 1.5, lam: 0.25}
report.section("One heavy-tailed source").add(one).add(one.workload_tail(x), point | {x: 100}, evidence=True)
asymptote, exact = one.workload_tail(x).subs(point), one.workload_tail(x, "exact").subs(point)
grid, levels = np.geomspace(1, 10**4, 25), [1, 3, 10, 30, 100]
runs = [one.workload_tail(x, "exact").evidence(point | {x: level}, precision=0.1).comparisons[-1] for level in levels]
simulated, errors = [float(run.value) for run in runs], [float(run.interval[1] - run.value) for run in runs]
curves = [
    sq.Curve("Exact", grid, exact.lambdify(x)(grid)),
    sq.Curve("Asymptote", grid, asymptote.lambdify(x)(grid), "dashed"),
    sq.Curve("Simulated", levels, simulated, "points", errors),
]
caption = "The workload tail for the same values. The simulated values have 99% intervals."
report.figure(curves, caption, x, "Probability", xlog=True, ylog=True)

finite = sq.FluidQueue(c, heavy, buffer=K)
report.section("A finite buffer").add(finite)
report.add(finite.loss_fraction(), point | {K: 30}, evidence=True).add(finite.mean_content())
rows = []
for name, off_rate in (("Underload", R(1, 4)), ("Critical load", R(1, 2)), ("Overload", 1)):
    queue = sq.FluidQueue(1, [sq.OnOff(3, sq.Lomax(R(3, 2), R(1, 2)), sq.Exponential(off_rate))], buffer=K)
    losses = [queue.loss_fraction(method).evaluate(K=100, digits=6) for method in ("asymptotic", "exact")]
    rows.append([name, queue.load(), *losses, queue.mean_content()])
report.table(
    ["Regime", "Load", "Loss, asymptote", "Loss, exact", "Mean content"],
    rows,
    "The peak rate is 3, and on periods are Lomax with shape 3/2 and mean 1. The losses are for a buffer of 100.",
)

sources = [
    lomax_source(1, R(1, 10), 2),
    lomax_source(R(1, 2), R(1, 5), R(3, 2)),
    lomax_source(R(1, 2), R(1, 5), R(3, 2), 2),
    sq.OnOff(R(1, 5), sq.Exponential(1), sq.Exponential(1)),
]
tied = sq.FluidQueue(1, sources)
report.section("Reduced load").text("Here one fast source ties with two slow ones that have heavier tails.")
report.add(tied).add(tied.dominant_sets()).add(tied.workload_tail(x))

peak = sq.FluidQueue(
    1, [lomax_source(R(2, 5), R(3, 10), R(5, 2)), sq.OnOff(R(6, 5), sq.Exponential(3), sq.Exponential(1))]
)
report.section("Reduced peak").add(peak).add(peak.workload_tail(x))

sessions = sq.FluidQueue(1, [sq.MGInfinity(1, sq.Lomax(2, 1), R(2, 5))])
report.section("Sessions").add(sessions).add(sessions.workload_tail(x), {x: 5}, evidence=True)
report.text(
    "At a level that plain simulation can reach, the tail is still well above its asymptote. The errata on fluid "
    "queues check the constant by quadrature and by sampling the long periods alone."
)
overflow = sessions.time_to_overflow(a)
report.add(sessions.transient_tail(x, a), {x: 100, a: 10}).add(overflow)
times = np.geomspace(5, 40, 30)
shares = [float(overflow.evaluate(a=float(time))) for time in times]
caption = "The time to overflow, in units of the level. The atom is the case of two sessions under way at the start."
report.figure([sq.Curve("Limit law", [0, 5, *times], [0, 0, *shares])], caption, a, "Distribution function")
