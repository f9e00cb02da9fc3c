"""The area under a busy period: the results and the examples of Duffy and Meyn (2014)."""

import numpy as np
import sympy as sp

import symq as sq

delta, sigma, alpha, beta, lam, mu, t, b, h = sq.parameters("delta sigma alpha beta lambda mu t b h")

report = sq.Report(
    "The area under a busy period",
    abstract="A random walk with negative drift rarely goes high, and rarely sweeps a large area before it returns to "
    "zero. We derive the decay rates of both events and their most likely paths, after Duffy and Meyn (2014), "
    "recompute the examples of that paper from their stated parameters, and estimate the rates from data.",
)

gaussian = sq.RandomWalk(sq.Normal(-delta, sigma))
report.section("Gaussian increments").add(gaussian)
report.add(gaussian.area_constant(), at={delta: 0.1, sigma: 1}, evidence=True)
report.text(
    "The simulation measures the slope at the areas that it can reach. The factor in front of the exponential still "
    "matters there, so the slope is not expected to equal its limit."
)
report.add(gaussian.area_path(t, b)).add(gaussian.height_path(t, h))

chain = sq.RandomWalk(sq.MarkovChain([[1 - alpha, alpha], [beta, 1 - beta]], [-1, 1]))
report.section("Markov increments").add(chain)
report.add(chain.area_constant(), at={alpha: 0.2, beta: 0.3}, evidence=True)

report.section("Further closed forms")
report.text(
    "The paper integrates numerically for steps with two values. With the dilogarithm there is a closed form. "
    "The waiting times of the M/M/1 queue are a random walk too, and their constant is elementary."
)
steps_of_one = sq.RandomWalk(sq.Discrete({-1: mu, 1: 1 - mu}))
report.add(steps_of_one.area_constant(), at={mu: 0.6}, steps=False, title="Steps of one")
waiting = sq.RandomWalk(sq.Exponential(mu) - sq.Exponential(lam))
report.add(waiting.area_constant(), steps=False, title="Waiting times of the M/M/1 queue")

# The increments, the printed K, and the largest area and height in the paper's simulations, by its figure.
EXAMPLES = {
    2: ("Gaussian", sq.Normal(-0.1, 1), "", 111_524.13, 98.36),
    3: ("Steps −1 and 1", sq.Discrete({-1: 0.6, 1: 0.4}), "0.1485", 15_825, 53),
    4: ("Steps −1 and 10", sq.Discrete({-1: 0.96, 10: 0.04}), "0.0978", 36_971, 143),
    5: ("Markov", sq.MarkovChain([[0.8, 0.2], [0.3, 0.7]], [-1, 1]), "0.0489", 143_875, 139),
}
walks = {figure: sq.RandomWalk(example[1]) for figure, example in EXAMPLES.items()}

report.section("The examples of the paper")
report.text(
    "The path to an area is concave, and the path to a height is made of two straight lines. Both start with the same "
    "slope and end with the drift. Each figure takes the largest area and the largest height that the paper reports "
    "from its simulations; the durations follow from these."
)
rows = []
for (name, _, printed, _, _), walk in zip(EXAMPLES.values(), walks.values(), strict=True):
    symmetric = "yes" if walk.is_symmetric() else "no"
    numbers = [float(result) for result in (walk.lundberg_exponent(), walk.climb_rate(), walk.area_constant())]
    rows.append([name, *numbers, printed, symmetric])
columns = ["Increments", *sp.symbols("lambda_star x_star K"), "Printed K", "Symmetric"]
report.table(columns, rows, "The exponents and the slope of the climb.")


def curve(label: str, path: sq.Result, duration: sq.Result, style: str, *corners: float) -> sq.Curve:
    times = np.union1d(np.linspace(0, float(duration) * (1 - 1e-9), 61), corners)
    return sq.Curve(label, times, path.lambdify(t)(times), style)


for figure, (name, _, _, area, height) in EXAMPLES.items():
    walk = walks[figure]
    top = height / float(walk.climb_rate())
    paths = [
        curve(f"area {area}", walk.area_path(t, area), walk.area_duration(area), "solid"),
        curve(f"height {height}", walk.height_path(t, height), walk.height_duration(height), "dashed", top),
    ]
    report.figure(paths, f"{name}: the most likely paths, as in Figure {figure} of the paper.", "step", "height")

report.section("A printed formula that differs")
threes = sq.RandomWalk(sq.Discrete({-1: mu, 3: 1 - mu}))
rate = threes.lundberg_exponent()
report.add(threes).add(rate, steps=False)
(z,) = rate.definitions
printed_rate = sp.log(7 * z / 9 - sp.Rational(1, 3))
report.text(
    "For these steps, Section 5.2 gives {printed} with the same {z}. We read an OCR copy of the preprint of 27 January "
    "2014, so the difference may be the copy's. Only one of the two is a root of the cumulant function.",
    printed=printed_rate,
    z=z,
)
at = {mu: sp.Rational(17, 20)}
candidates = {"Derived": float(rate.evaluate(at)), "Printed": float(printed_rate.subs(rate.definitions).subs(at))}
report.table(
    ["Formula", "Value", "Moment generating function there"],
    [[name, value, 0.85 * np.exp(-value) + 0.15 * np.exp(3 * value)] for name, value in candidates.items()],
    "Both formulas at μ = 0.85.",
)

report.section("Estimation from data")
report.text("We draw 100,000 of the steps −1 and 10 above, and estimate both exponents from these alone.")
report.add(sq.estimate(np.random.default_rng(2014).choice([-1, 10], 100_000, p=[0.96, 0.04])))
