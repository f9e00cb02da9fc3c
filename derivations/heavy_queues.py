"""Single-server queues with heavy-tailed service times: Chapters 2 to 5 of Zwart (2001)."""

import numpy as np
import sympy as sp

import symq as sq

lam, mu, nu, a, s, x, tau, K = sq.parameters("lambda mu nu a s x tau K")
poisson, lomax = sq.Exponential(lam), sq.Lomax(nu, a)
FINITE_VARIANCE = {lam: 0.8, nu: 2.5, a: 1.5}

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
report.add(tails["asymptotic"]).add(tails["second_order"]).add(tails["exact"], title="The exact tail")
levels = [10, 100, 1000, 10_000, 100_000]
rows = [[level, *(float(tail.evaluate(FINITE_VARIANCE | {x: level})) for tail in tails.values())] for level in levels]
report.table([x, "One term", "Two terms", "Exact"], rows, "The waiting-time tail at load 0.8, index 2.5 and scale 1.5.")
grid = np.geomspace(3, 10**5, 19)
values = {method: tail.subs(FINITE_VARIANCE).lambdify(x)(grid) for method, tail in tails.items()}
curves = [
    sq.Curve("One term", grid, values["exact"] / values["asymptotic"]),
    sq.Curve("Two terms", grid, values["exact"] / values["second_order"], "dashed"),
]
report.figure(curves, "The exact tail over its asymptotes, for the same queue.", x, "Ratio", xlog=True)
report.text("The theorem covers every subexponential residual, and any renewal arrivals.")
report.add(sq.Queue(sq.Erlang(2, lam), sq.Weibull(sp.Rational(1, 2), a)).waiting_tail(x), title="Weibull service times")

shared = sq.Queue(poisson, lomax, "ps")
report.section("Processor sharing").add(shared)
report.add(shared.sojourn_tail(x)).add(shared.delay_tail(x))
report.add(shared.conditional_sojourn_variance(tau, "asymptotic"), title="The variance for a large job")
report.add(shared.heavy_traffic_limit(x))
report.text("Here U is Tricomi's function. The limits in the load and in the level do not commute:")
report.add(shared.heavy_traffic_limit(x, "asymptotic"), steps=False)
exponential = sq.Queue(poisson, sq.Exponential(mu), "ps")
report.add(exponential.conditional_sojourn_transform(s, tau), title="The transform for exponential service times")
classes = sq.MulticlassPS([lam, mu], [lomax, sq.Lomax(1.5, 0.5)])
report.add(classes, title="Two classes").add(classes.sojourn_tail(x), title="The tail of class 0")

report.section("The busy period")
report.add(fcfs.busy_period_tail(x)).add(fcfs.cycle_maximum_tail(x))
critical = sq.Exponential((nu - 1) / a)
report.add(sq.Queue(critical, lomax).busy_period_tail(x), title="At load 1")

report.section("A finite buffer")
dam = sq.Queue(poisson, lomax, buffer=K)
report.add(dam.loss_fraction()).add(dam.mean_content())
report.add(sq.Queue(critical, lomax, buffer=K).loss_fraction(), title="The loss at load 1")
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
