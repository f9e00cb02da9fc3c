"""The constant in the tail of the modulated infinite-server queue, by a formal argument, against the exact tail."""

import symq as sq

lam1, lam2, mu1, mu2, nu1, nu2, a, t, n, eps = sq.parameters("lambda_1 lambda_2 mu_1 mu_2 nu_1 nu_2 a t n epsilon")
model = sq.ModulatedInfiniteServer([[-nu1, nu1], [nu2, -nu2]], [lam1, lam2], [sq.Exponential(mu1), sq.Exponential(mu2)])
values = {nu1: 1, nu2: 2, lam1: 3, lam2: 1, mu1: 1, mu2: 2, a: 3, t: 1}

report = sq.Report(
    "The constant in the tail of a modulated infinite-server queue",
    abstract="De Turck and Mandjes give the decay rate of the number of jobs in an infinite-server queue with a fast "
    "Markov environment. We add the factor in front, from the adiabatic limit of the exact transform. The argument is "
    "formal: no bound on its error is proved. The evidence for it is the comparison with the exact tail below.",
)
report.add(model.tail(a, t, n, "asymptotic"), at={**values, n: 100})

report.section("The asymptote against the exact tail")
report.text(
    "The exact tail inverts the solution of the differential equation for the transform, and shares no formula with "
    "the asymptote. If the formal argument is right, their ratio tends to 1, with an error of the order {error}. "
    "Take {values}.",
    error=1 / n,
    values=values,
)
TWO, CYCLE = [[-1, 1], [2, -2]], [[-2, 2, 0], [0, -1, 1], [3, 0, -3]]
SMOOTH = [sq.Exponential(1), sq.Exponential(2)]


def tails(queue, level, scale):
    """The exact tail and its asymptote at the time 1."""
    return [queue.tail(level, 1, scale, method).evaluate(digits=7) for method in ("exact", "asymptotic")]


plain = sq.ModulatedInfiniteServer(TWO, [3, 1], SMOOTH)
found = {scale: tails(plain, 3, scale) for scale in (5, 10, 20, 40, 80)}
report.table(
    [n, "exact", "asymptote", "ratio"],
    [[scale, exact, asymptote, exact / asymptote] for scale, (exact, asymptote) in found.items()],
    "The tail and its asymptote.",
)

report.section("Jumps, initial jobs and a chain that is not reversible")
report.text(
    "A jump of a survival function adds the overlap of the eigenvectors on its two sides. Jobs that are present at the "
    "start change the cumulant function only. A cycle of three states needs the integral in the factor. Each row "
    "takes the time 1, and extrapolates the ratio linearly in {error}.",
    error=1 / n,
)
variants = {
    "first service constant at 1/2": (sq.ModulatedInfiniteServer(TWO, [3, 1], [sq.Deterministic(0.5), SMOOTH[1]]), 3),
    "initial jobs 1 and 2": (sq.ModulatedInfiniteServer(TWO, [3, 1], SMOOTH, initial=[1, 2]), 4),
    "cycle of three states": (sq.ModulatedInfiniteServer(CYCLE, [4, 1, 2], [*SMOOTH, sq.Lomax(2, 1)]), 3),
}
rows = []
for name, (queue, level) in variants.items():
    near, far = (exact / asymptote for exact, asymptote in (tails(queue, level, scale) for scale in (20, 40)))
    rows.append([name, level, near, far, 2 * far - near])
report.table(
    ["Case", a, {n: 20}, {n: 40}, "extrapolated"],
    rows,
    "The exact tail over its asymptote. The cycle leaves its states at the rates 2, 1 and 3, and has the arrival rates "
    "4, 1 and 2; its third service time is Lomax(2, 1).",
)

lam, mu, gamma = sq.parameters("lambda mu gamma")
slight = sq.ModulatedInfiniteServer([[-nu1, nu1], [nu2, -nu2]], [lam + gamma * eps, lam], [sq.Exponential(mu)] * 2)
constant = slight.tail_constant(a, t)
expansions = {order: constant.series(eps, order) for order in (1, 2)}
report.section("A slightly modulated queue")
report.add(expansions[2], title="The constant through order 2")
point = {lam: 2, mu: 1, gamma: 1.5, nu1: 1, nu2: 3, a: 3, t: 1}
report.text("Take {values}.", values=point)
report.table(
    [eps, "constant", *(f"order {order}" for order in expansions)],
    [
        [size, *(result.evaluate({**point, eps: size}, 8) for result in (constant, *expansions.values()))]
        for size in (0.01, 0.1, 0.3)
    ],
    "The constant and its expansions.",
)
