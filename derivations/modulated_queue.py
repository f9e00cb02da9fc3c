"""The ε-expansion of a slightly modulated infinite-server queue, against its exact decay rate."""

import numpy as np

import symq as sq

lam, mu, gamma, delta, nu1, nu2, a, s, t, eps = sq.parameters("lambda mu gamma delta nu_1 nu_2 a s t epsilon")
model = sq.ModulatedInfiniteServer(
    generator=[[-nu1, nu1], [nu2, -nu2]],
    rates=[lam + gamma * eps, lam],
    services=[sq.Exponential(mu + delta * eps), sq.Exponential(mu)],
)
exact = model.decay_rate(a, t)
expansions = {order: exact.series(eps, order) for order in (1, 2, 4)}
values = {lam: 2, mu: 1, gamma: 1.5, delta: 0.5, nu1: 1, nu2: 3, a: 3, t: 1}

report = sq.Report(
    "A slightly modulated infinite-server queue",
    abstract="The number of jobs in an infinite-server queue with a fast Markov environment obeys a large deviations "
    "principle (De Turck and Mandjes). We derive its decay rate, expand it through order 4 in the difference between "
    "the two states, and compare the expansion with the exact rate.",
)
report.add(exact, at={**values, eps: 0.5}, evidence=True)
report.add(expansions[4], title="The expansion through order 4")

report.section("The expansion against the exact rate")
report.text("Take {values}.", values=values)
report.table(
    [eps, "exact", *(f"order {order}" for order in expansions)],
    [
        [size, *(result.evaluate({**values, eps: size}, 9) for result in (exact, *expansions.values()))]
        for size in (0.01, 0.1, 0.3, 1)
    ],
    "The decay rate and its expansions.",
)
errors = {f"order {order}": abs(expansion - exact) for order, expansion in expansions.items()}
report.plot(
    {"exact": exact} | {f"order {order}": expansion for order, expansion in expansions.items()},
    eps,
    -0.9,
    1.5,
    values,
    "The exact decay rate and its expansions.",
)
report.plot(
    errors, eps, 0.03, 1, values, "Each order gains one power of ε in the error.", xlog=True, ylog=True, points=9
)

report.section("The most likely path")
path = model.optimal_path(s, a, t)
report.add(path, at={**values, eps: 0.5, s: 0.5}, title="The exact path", evidence=True)
report.add(path.series(eps, 2), title="Its expansion through order 2")
report.plot(
    {"exact": path, "order 1": path.series(eps, 1), "order 2": path.series(eps, 2)},
    s,
    0,
    1,
    {**values, eps: 0.5},
    "The share of time in the first state, at ε = 1/2.",
)

report.section("The tail at a finite scale")
numeric = sq.ModulatedInfiniteServer([[-1, 1], [3, -3]], [2.75, 2], [sq.Exponential(1.25), sq.Exponential(1)])
report.text("The decay rate leaves out the constant. The exact tail, by inversion, shows how much that matters.")
scales = [2, 4, 6, 8, 10]
tails = [numeric.tail(3, 1, n) for n in scales]
simulated = [tail.evidence(precision=0.05).comparisons[0] for tail in tails[:3]]
report.figure(
    [
        sq.Curve("exponent alone", scales, [float(numeric.tail(3, 1, n, "exponent")) for n in scales], "dashed"),
        sq.Curve("exact", scales, [float(tail.evaluate(digits=6)) for tail in tails]),
        sq.Curve("simulated", scales[:3], [float(found.value) for found in simulated], "points"),
    ],
    "The probability of three jobs for each unit of scale, at ε = 1/2.",
    "scale",
    "probability",
    ylog=True,
)

speed, lam2, mu1 = sq.parameters("K lambda_2 mu_1")
report.section("Figures 2 and 3 of De Turck and Mandjes, recomputed")
report.text(
    "Both figures take {t} and the stationary probability 3/4 for the first state; {speed} is the sum of the two "
    "switching rates.",
    t={t: 1},
    speed=speed,
)
generator = [[-speed / 4, speed / 4], [3 * speed / 4, -3 * speed / 4]]
by_level = sq.ModulatedInfiniteServer(generator, [0.5, lam2], [sq.Exponential(4), sq.Exponential(3)]).decay_rate(a, 1)
levels = np.linspace(0.2, 10, 50)
report.figure(
    [
        sq.Curve({lam2: rate}, levels, by_level.lambdify(a, lam2, speed)(levels, rate, 100), style)
        for rate, style in ((0.5, "solid"), (4, "dashed"))
    ],
    "The decay rate against the level, for the first arrival rate 1/2, the service rates 4 and 3, and the speed 100.",
    a,
    "decay rate",
)
by_speed = sq.ModulatedInfiniteServer(generator, [1, 2], [sq.Exponential(mu1), sq.Exponential(2)]).decay_rate(10, 1)
speeds = np.linspace(0.5, 100, 50)
report.figure(
    [
        sq.Curve({mu1: rate}, speeds, by_speed.lambdify(speed, mu1)(speeds, rate), style)
        for rate, style in ((4, "solid"), (1, "dashed"))
    ],
    "The decay rate against the speed of the chain, for the arrival rates 1 and 2, the second service rate 2, and "
    "the level 10.",
    speed,
    "decay rate",
)
