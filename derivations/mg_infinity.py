"""Mandjes and Żuraniewski (2011), Tail asymptotics of the M/G/∞ model: its formulas and its three tables."""

import csv
from fractions import Fraction
from itertools import groupby
from pathlib import Path

import sympy as sp

import symq as sq

lam, mu, a, t, theta, rho, eps, alpha = sq.parameters("lambda mu a t theta rho epsilon alpha")
model = sq.MGInfinity(lam, sq.Exponential(mu))

report = sq.Report(
    "Tail asymptotics of M/G/∞ input",
    abstract="The results of Mandjes and Żuraniewski (2011), derived from the model, with every cell of their tables "
    "computed again. Exact tails take the place of their simulations.",
)
report.section("The work in a window").add(model).add(model.cgf(theta, t)).add(model.variance(t))

report.section("Long windows").text("For exponential durations the asymptote is equation (8) of the paper.")
report.add(model.tail(a, t), at={"lambda": 3, "mu": 1, "a": 4.5, "t": 10}, evidence=True)
windows, numeric = [2, 5, 10, 20, 30, 40, 50, 60], sq.MGInfinity(3, sq.Exponential(1))
simulated = [numeric.tail(4.5, window, "exact").evidence(precision=0.05).comparisons[0] for window in windows]
curves = [
    sq.Curve(label, windows, [float(numeric.tail(4.5, w, method).evaluate(digits=5)) for w in windows], style)
    for label, method, style in (
        ("exact", "exact", "solid"),
        ("asymptote", "large_t", "dashed"),
        ("normal", "normal", "dotted"),
    )
]
curves.append(sq.Curve("simulated", windows, [float(found.value) for found in simulated], "points"))
report.figure(curves, "The tail at the load 3 and the level 4.5, against the window.", t, "probability", ylog=True)
report.add(model.instantaneous_ratio(a), steps=False)

report.section("The three tables").text(
    "The durations are exponential with mean 1, the load is {rho}, and the level is {level}. Each computed value is "
    "followed by the printed one in brackets. In the column of exact tails, the printed value is a simulation.",
    rho=rho,
    level=rho * (1 + eps),
)
METHODS = {"sim": "exact", "large_t": "large_t", "large_load": "large_load", "normal": "normal"}
tails = {key: sq.MGInfinity(rho, sq.Exponential(1)).tail(rho * (1 + eps), t, method) for key, method in METHODS.items()}
lines = Path(__file__).with_name("mg_infinity_printed.csv").read_text(encoding="utf-8").splitlines()
gaps: dict[str, list[float]] = {key: [] for key in METHODS}
for number, (epsilon, cells) in enumerate(groupby(csv.DictReader(lines[1:]), lambda cell: cell["epsilon"]), 1):
    rows = []
    for cell in cells:
        point = {"rho": int(cell["load"]), "t": int(cell["t"]), "epsilon": Fraction(epsilon)}
        rows.append([point["t"], point["rho"]])
        for key, tail in tails.items():
            value, printed = float(tail.evaluate(point, digits=5)), float(cell[key])
            gaps[key].append(abs(printed / value - 1))
            rows[-1].append(f"{value:#.4g} ({printed:#.3g})")
    columns = [t, rho, "exact", "large t", "large load", "normal"]
    report.table(columns, rows, f"The level lies a fraction {epsilon} above the load (Table {number} of the paper).")
report.table(
    ["method", "cells", "largest relative gap"],
    [[METHODS[key].replace("_", " "), len(found), f"{max(found):.2%}"] for key, found in gaps.items()],
    "The printed values against the computed ones. The simulations aimed at 10% with 95% confidence.",
)

report.section("Durations on a lattice").text(
    "Theorem 3.2 of the paper has a constant in front of the exponential. For durations on a lattice that factor "
    "oscillates, and the constant is its mean. The exact tails below show it."
)
constant = sq.MGInfinity(2, sq.Deterministic(Fraction(1, 2)))
report.add(constant.tail(3, t), title="Sessions of length 1/2, at rate 2")
rows = []
for window in (2000 + Fraction(k, 25) for k in range(4)):
    exact = constant.tail(3, window, "exact").evaluate(digits=6)
    plain = constant.tail_constant(3).evaluate() * sp.exp(-window * constant.rate_function(3).evaluate())
    ratios = (exact * float(window) ** 0.5 / plain, exact / constant.tail(3, window).evaluate())
    rows.append([f"{float(window):.2f}", *(f"{float(ratio):.4f}" for ratio in ratios)])
report.table([t, "with the constant", "with the periodic factor"], rows, "The exact tail over the asymptote.")

report.section("Heavy tails").add(sq.MGInfinity(lam, sq.Pareto(alpha, 1)).tail_index(a))
