"""Single-server queues with heavy-tailed service times: Chapters 2 to 5 of Zwart (2001)."""

import numpy as np
import sympy as sp

import symq as sq

lam, mu, nu, a, s, x, tau, K = sq.parameters("lambda mu nu a s x tau K")
poisson, lomax = sq.Exponential(lam), sq.Lomax(nu, a)
FINITE_VARIANCE = {lam: 0.8, nu: 2.5, a: 1.5}
INFINITE_VARIANCE = {lam: 0.5, nu: 1.5, a: 0.5}

report = sq.Report(
    "Queues with heavy-tailed service times",
    abstract="When service times have a power tail, a long wait, a long stay and a long busy period are each caused by "
    "one large job. We derive these tails and the loss of a finite buffer, after Zwart (2001), and set exact values "
    "beside them to show how slowly an asymptote can converge.",
)

report.section("A calculus of tails")
report.add(lomax.residual().tail_asymptote(x), title="The residual law")
report.add((lomax + sq.Pareto(mu, 1)).tail_asymptote(x), title="A sum")
report.add(sq.tauberian(lomax.tail_asymptote(x), x, s, given="tail"), title="The transform at zero")

fcfs = sq.Queue(poisson, lomax)
report.section("First come, first served").add(fcfs)
tails = {method: fcfs.waiting_tail(x, method) for method in ("asymptotic", "second_order", "exact")}
report.add(tails["asymptotic"]).add(tails["second_order"])
report.add(tails["exact"], FINITE_VARIANCE | {x: 100}, title="The exact tail", evidence=True)

report.section("How slowly the asymptote converges")
report.text(
    "The exact tail inverts a transform that holds the exponential integral {E}. Take {point}, so that the mean "
    "service time is 1. Near the level 30 the asymptote is too small by half.",
    E=sp.expint(nu, a * s),
    point=FINITE_VARIANCE,
)
grid, levels = np.geomspace(3, 10**5, 37), [10, 30, 100, 1000, 10_000, 100_000]
values = {method: tail.subs(FINITE_VARIANCE).lambdify(x)(grid) for method, tail in tails.items()}
runs = [tails["exact"].evidence(FINITE_VARIANCE | {x: level}).comparisons[-1] for level in levels]
simulated, errors = [float(run.value) for run in runs], [float(run.interval[1] - run.value) for run in runs]
curves = [
    sq.Curve("Exact", grid, values["exact"]),
    sq.Curve("Asymptote", grid, values["asymptotic"], "dashed"),
    sq.Curve("Simulated", levels, simulated, "points", errors),
]
caption = "The waiting-time tail. The simulation is conditional Monte Carlo, with 99% intervals."
report.figure(curves, caption, x, "Probability", xlog=True, ylog=True)
curves = [
    sq.Curve("One term", grid, values["exact"] / values["asymptotic"]),
    sq.Curve("Two terms", grid, values["exact"] / values["second_order"], "dashed"),
]
report.figure(curves, "The exact tail over its asymptotes.", x, "Ratio", xlog=True)

report.section("Other laws").text("The theorem covers every subexponential residual, and any renewal arrivals.")
weibull = sq.Queue(sq.Erlang(2, lam), sq.Weibull(0.5, 1))
report.add(weibull.waiting_tail(x), {lam: 0.5, x: 50}, title="Weibull service times", evidence=True)

shared = sq.Queue(poisson, lomax, "ps")
report.section("Processor sharing").add(shared)
report.add(shared.sojourn_tail(x), INFINITE_VARIANCE | {x: 100}, evidence=True).add(shared.delay_tail(x))
report.add(shared.conditional_sojourn_variance(tau, "asymptotic"), title="The variance for a large job")
report.add(shared.heavy_traffic_limit(x))
report.text("The last factor is Tricomi's function.")
report.add(shared.heavy_traffic_limit(x, "asymptotic"))
exponential = sq.Queue(poisson, sq.Exponential(mu), "ps")
report.add(exponential.conditional_sojourn_transform(s, tau), title="The transform for exponential service times")
classes = sq.MulticlassPS([lam, mu], [lomax, sq.Lomax(1.5, 0.5)])
report.add(classes, title="Two classes").add(classes.sojourn_tail(x), title="The tail of class 0")

report.section("The busy period")
report.add(fcfs.busy_period_tail(x), INFINITE_VARIANCE | {x: 100}, evidence=True).add(fcfs.cycle_maximum_tail(x))
with sq.assuming(nu > 1):
    critical = sq.Exponential((nu - 1) / a)
    critical_busy = sq.Queue(critical, lomax).busy_period_tail(x)
    critical_loss = sq.Queue(critical, lomax, buffer=K).loss_fraction()
report.add(critical_busy, title="At load 1")

report.section("A finite buffer")
dam = sq.Queue(poisson, lomax, buffer=K)
report.add(dam.loss_fraction(), FINITE_VARIANCE | {lam: 0.5, K: 30}, evidence=True).add(dam.mean_content())
report.add(critical_loss, title="The loss at load 1")
rows = []
for load in (0.5, 1, 2):
    for size in (10, 100):
        one = sq.Queue(sq.Exponential(load), sq.Lomax(1.5, 0.5), buffer=size)
        results = (ask(method) for ask in (one.loss_fraction, one.mean_content) for method in ("asymptotic", "exact"))
        rows.append([load, size, *map(float, results)])
columns = ["Load", K, "Loss, asymptote", "Loss, exact", "Content, asymptote", "Content, exact"]
report.table(columns, rows, "The dam with Lomax service times of index 1.5 and mean 1.")

two = sq.HeterogeneousMG2(lam, mu, lomax)
report.section("Two unequal servers").add(two).add(two.waiting_tail(x))
