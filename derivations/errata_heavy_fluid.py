"""Printed formulas on fluid queues in Zwart (2001) that do not hold, each with a computation that shows it."""

import numpy as np
import sympy as sp
from scipy.integrate import dblquad, quad
from scipy.optimize import linprog

import symq as sq

R = sp.Rational
a, c, j, n, p, delta, lam, mu, rho, x, r_1, r_2 = sq.parameters("a c j n p delta lambda mu rho x r_1 r_2")

report = sq.Report(
    "Errata: fluid queues with heavy tails",
    abstract="We compare formulas of Chapters 4 and 6 to 8 of A. P. Zwart, Queueing Systems with Heavy Tails (PhD "
    "thesis, Eindhoven, 2001), with independent computations. We read an OCR copy of the thesis, so a slip in one "
    "symbol may be the scan's.",
)


def lomax_source(peak, on, shape):
    """Lomax on periods of scale 1, with the exponential off periods that give this fraction of time on."""
    return sq.OnOff(peak, sq.Lomax(shape, 1), sq.Exponential((shape - 1) * on / (1 - on)))


def kappa_by_paths(draws=2_000_000):
    """Two periods of index 2 and q = 1/2. Each adds 2 to the drift -3, and the path must reach 1.

    A period is under way at time 0, or starts at a time y. Only lengths above 1 + y can matter, so those are drawn.
    """
    random = np.random.default_rng(0)
    is_late = random.random((2, draws)) < 0.5
    starts = is_late * (1 / (1 - random.random((2, draws))) - 1)
    lengths = (1 + starts) * (1 - random.random((2, draws))) ** np.where(is_late, -0.5, -1)
    ends = starts + lengths
    top = ends.min(axis=0)
    samples = 4 * (2 * np.clip(top - starts, 0, None).sum(axis=0) - 3 * top > 1)
    return samples.mean(), samples.std() / draws**0.5


report.section("The pre-factor of several on-off sources (Theorem 7.6.3)")
one_late = quad(lambda y: (1 + y) ** -2 / (1 + 2 * y), 0, np.inf)[0]
both_late = dblquad(lambda y, z: ((1 + y + 2 * z) * (1 + 2 * y + z)) ** -2, 0, np.inf, 0, np.inf)[0]
printed_both_late = 1 / 3  # 1/(eg - 1), times the probability of an event with no conditions.
pair = sq.FluidQueue(1, 2 * [lomax_source(R(5, 8), R(1, 5), 2)]).workload_tail(x)
mean, error = kappa_by_paths()
report.text(
    "The theorem rewrites the integral of Theorem 7.6.1 as a probability. Its change of variables maps the orthant "
    "onto a cone, which the printed formula replaces by the whole orthant. Each term in which two or more periods "
    "start late is therefore too large, and so are Theorem 7.6.4, Lemma 8.4.4 and Theorem 8.3.1. Take two sources "
    "with the tail index 2, each of which adds twice the drift."
)
report.table(
    ["Route", "Pre-factor"],
    [
        ["Theorem 7.6.3 as printed", 1 + 2 * one_late + printed_both_late],
        ["Quadrature of Theorem 7.6.1", 1 + 2 * one_late + both_late],
        ["Sampled paths, with the standard error", f"{mean:.4f} ± {error:.4f}"],
        ["symq", float(pair.evaluate(x=1)) / (1 / 5 * 1 / 4) ** 2],
    ],
    "The pre-factor of two sources.",
)

report.section("The weight of late sessions (Theorems 8.3.1, 8.3.3 and 8.6.1)")
unit = (1 / 5) ** 2 / 2
report.text(
    "Of {n} long sessions, let {j} be under way at time 0. The printed weight divides by {printed}. It must divide by "
    "{right}, since the starting times of the others are integrated in every order. Sessions are the limit of many "
    "on-off sources, for which Corollary 7.3.1 counts the sets. Take sessions of rate 2/5 and length {length}, one "
    "per unit of time, at capacity 1.",
    n=n,
    j=j,
    printed=sp.factorial(j),
    right=sp.factorial(j) * sp.factorial(n - j),
    length=sq.Lomax(2, 1),
)
many = sq.FluidQueue(1, 10_000 * [lomax_source(R(2, 5), R(1, 10_000), 2)])
report.table(
    ["Route", "Constant of the tail"],
    [
        ["As printed", unit * (1 + 2 * one_late + 2 * printed_both_late)],
        ["Printed weight, corrected pre-factor", unit * (1 + 2 * one_late + 2 * both_late)],
        ["10,000 on-off sources", float(many.workload_tail(1))],
        ["symq", float(sq.FluidQueue(1, [sq.MGInfinity(1, sq.Lomax(2, 1), R(2, 5))]).workload_tail(1))],
    ],
    "The tail is this constant over the square of the level.",
)

report.section("The sign of an exponent (Example 6.4.1)")
report.text("The combined formula has the negative of the decay rate that the same example states just before it.")
markov = sq.FluidQueue(1 - r_2, [sq.OnOff(r_1, sq.Exponential(mu), sq.Exponential(lam))]).workload_decay()
report.add(markov.check(r"\frac{\lambda}{1 - r_2} - \frac{\mu}{r_1 + r_2 - 1}"))

report.section("The rate of M/M/1 input during an overflow (Example 6.4.2)")
jobs = sq.CompoundPoisson(lam, sq.Exponential(mu))
decay = sq.FluidQueue(c, [jobs]).workload_decay()
report.text(
    "The printed rate {printed} lacks a factor of the capacity {c}. By Proposition 6.3.2 the rate is {c} plus the "
    "decay rate over its derivative in {c}.",
    c=c,
    printed=c * mu / lam,
)
report.add((c + decay / decay.diff(c)).check(r"\frac{c \mu}{\lambda}"))

report.section("The index rule (Sections 7.3.4 and 7.7)")
classes = sq.FluidQueue(2, [lomax_source(3, R(1, 6), R(3, 2)), lomax_source(2, R(1, 4), 2)])
sigma_1, sigma_2 = (R(1, 2) + R(1, 2)) / 2, (3 + R(1, 2)) / 2
assert sigma_1 < 1 <= sigma_2
report.text(
    "The printed partial sums count the last class at its mean rate, where their use needs its peak rate. Take equal "
    "shares of two classes with the peak rates 3 and 2, the mean rate 1/2 and the tail indices 3/2 and 2, at "
    "capacity 1 a source."
)
report.table(
    ["Route", "Exponent per source"],
    [
        ["As printed", float(R(1, 2) * R(1, 2) + (1 - sigma_1) / (2 - R(1, 2)))],
        ["Linear programme (SciPy)", linprog([0.5, 1], [[-2.5, -1.5]], [-0.5], bounds=(0, 0.5)).fun],
        ["symq", float(classes.tail_exponent("index_rule")) / 2],
    ],
    "The relaxed knapsack.",
)
twelve = sq.FluidQueue(12, 12 * [lomax_source(3, R(1, 6), R(3, 2))])
report.text(
    "Section 7.7 also bounds the integer optimum by the relaxed one plus the index of the last class. It needs the "
    "cost of one source instead. For 12 sources of the first class at capacity 12, the printed bound is {bound}, and "
    "the optimum is {optimum}: two sources on give the rate 11, so three are needed.",
    bound=twelve.tail_exponent("index_rule").expr + R(1, 2) / R(5, 2),
    optimum=twelve.tail_exponent().expr,
)

report.section("The transient upper bound (Theorem 8.4.3)")
lower = sq.FluidQueue(1, [sq.MGInfinity(R(1, 2), sq.Lomax(2, 1), R(1, 2))]).transient_tail(x, 8, "lower")
report.text(
    "The bound multiplies the level by {factor}, where {delta} is the largest drift below {least}. A negative {delta} "
    "must count as 0. Take sessions of rate 1/2 and load 1/4, with {point}. At the level 100 the printed upper bound "
    "is then {upper}, below the lower bound {lower}.",
    factor=1 - a * delta,
    delta=delta,
    least=1 / a,
    point={a: 8, delta: R(-1, 4)},
    upper=lower.evaluate(x=300, digits=4),
    lower=lower.evaluate(x=100, digits=4),
)

report.section("The mean content of a finite buffer (Theorem 4.6.2)")
sources = [
    sq.OnOff(3, sq.Lomax(R(3, 2), R(1, 2)), sq.Exponential(R(1, 9))),
    sq.OnOff(2, sq.Exponential(9), sq.Exponential(1)),
]
size, rho_1, left, loss = 10**10, 0.3, 0.8, 0.44
scale, queue = (3 - left) ** 0.5 / 0.5 * 0.5**1.5, sq.FluidQueue(1, sources, size)
report.text(
    "Equation (6.12) divides by {printed}, where (6.10), which it integrates, divides by {right}. Take {first} and "
    "{second} at capacity 1. The last row inverts the exact transforms of Theorem 4.5.4, at a buffer of {size}.",
    printed=1 - sq.parameters("rho_1"),
    right=c - sq.parameters("rho_1"),
    first=sources[0],
    second=sources[1],
    size=sp.Pow(10, 10, evaluate=False),
)
report.table(
    ["Route", "Constant"],
    [
        ["As printed", scale * (0.9 * rho_1 / (1 - rho_1) / 0.5 - loss)],
        ["Corrected", float(queue.mean_content()) / size**0.5],
        ["Exact, by inversion", float(queue.mean_content("exact")) / size**0.5],
    ],
    "The mean content over the square root of the buffer.",
)

report.section("Awater's approximation (Remark 4.6.1)")
source = [lomax_source(R(3, 2), R(1, 3), R(3, 2))]
beyond = sq.FluidQueue(1, source).workload_tail(1000, "exact").evaluate(digits=10)
report.text(
    "The approximation of the loss fraction is {formula}, where {p} is the probability that an infinite buffer holds "
    "more than the finite one can. The remark says that the true loss over it never tends to 1. It does where the "
    "load equals the peak rate less 1. For {source} and a buffer of 1000, the exact ratio is {ratio}.",
    formula=(1 - rho) * p / (1 - rho * p),
    p=p,
    source=source[0],
    ratio=sq.FluidQueue(1, source, 1000).loss_fraction("exact").evaluate(digits=10) * (2 - beyond) / beyond,
)
