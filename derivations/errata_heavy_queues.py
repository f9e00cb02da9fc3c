"""Formulas of Chapters 3 and 5 of Zwart (2001) that do not hold as we read them, each with its evidence."""

import sympy as sp

import symq as sq

lam, mu, s, x, tau = sq.parameters("lambda mu s x tau")
R, M = sp.Rational, sq.Exponential

report = sq.Report(
    "Errata: queues with heavy tails",
    abstract="Five statements in Chapters 3 and 5 of Zwart's thesis of 2001 disagree with values that can be "
    "recomputed. We read an OCR copy of the thesis, so we cannot tell an error of the author from one of the scan. "
    "Every number here is computed when this report is built.",
)

report.section("Theorem 5.4.1, (4.1): the critical busy period with a variance")
critical = sq.Queue(M(lam), M(lam)).busy_period_tail(x)
printed = 1 / sp.sqrt(4 * sp.pi * lam * x)
b1, b2, nu, C = sp.symbols("b_1 b_2 nu C", positive=True)
report.text(
    "Let the service time have the moments {b1} and {b2}. The printed constant is {printed}, and the right one is "
    "twice as large. We check it on the M/M/1 queue.",
    b1=b1,
    b2=b2,
    printed=sp.sqrt(b1 / (2 * sp.pi * b2)) / lam,
)
report.add(critical).add(critical.check(r"\frac{1}{2\sqrt{\pi \lambda x}}", limit="x -> oo"))
bessel = sp.exp(-2 * x) * (sp.besseli(0, 2 * x) + sp.besseli(1, 2 * x))
rows = [
    [level, *(float(value.subs({lam: 1, x: level}).evalf()) for value in (bessel, critical.unfolded(), printed))]
    for level in (10, 100, 10_000)
]
report.text("With both rates 1 the tail is known in closed form, as {bessel}.", bessel=bessel)
report.table([x, "True tail", "Corrected", "Printed"], rows, "The critical M/M/1 busy period.")

report.section("Theorem 5.4.1, (4.2): the critical busy period without a variance")
common = (b1 / -sp.gamma(1 - nu)) ** (1 / nu) / sp.gamma(1 - 1 / nu)
report.text(
    "For a service tail {tail}, the printed constant is {printed} times {common}. The first factor should be {right}. "
    "The two agree when {b1} and {C} are both 1. The exact values come from an inversion of the transform.",
    tail=C * x**-nu,
    printed=1 / C,
    common=common,
    right=b1 * C ** (-1 / nu),
    b1=b1,
    C=C,
)
rows, level = [], 10**8
for scale in (R(1, 2), R(2)):
    service = sq.Lomax(R(3, 2), scale)
    queue = sq.Queue(M(1 / (2 * scale)), service)
    exact, corrected = (
        float(queue.busy_period_tail(level, method)) * level ** (2 / 3) for method in ("exact", "asymptotic")
    )
    rows.append([service, exact, corrected, float((common / C).subs({b1: 2 * scale, nu: R(3, 2), C: scale**1.5}))])
caption = "The tail at the level 100,000,000, multiplied by that level to the power 2/3."
report.table(["Service time", "Exact", "Corrected", "Printed"], rows, caption, digits=7)

report.section("Remark 3.3.1: the M/M/1 processor-sharing queue")
transform = sq.Queue(M(lam), M(mu), "ps").conditional_sojourn_transform(s, tau)
x0, x1, x2, rho = sp.symbols("x_0 x_1 x_2 rho")


def reciprocal(sign: int, extra: sp.Expr) -> sp.Expr:
    first, second = ((mu + sign * (lam - root)) * sp.exp(root * tau) / root for root in (x1, x2))
    return s / ((1 - rho) * x0) * (first - second) + extra


as_printed, as_corrected = reciprocal(1, -2 * rho / (1 - rho)), reciprocal(-1, sp.S.Zero)
gap = sp.sqrt((s + lam - mu) ** 2 + 4 * mu * s)
names = {x0: gap, x1: (s + lam - mu + gap) / 2, x2: (s + lam - mu - gap) / 2, rho: lam / mu}
report.text(
    "Let {x0}, {x1} and {x2}. The remark gives one over the transform of the sojourn time as {printed}. It should be "
    "{corrected}.",
    x0=sp.Eq(x0, gap),
    x1=sp.Eq(2 * x1, s + lam - mu + x0),
    x2=sp.Eq(2 * x2, s + lam - mu - x0),
    printed=as_printed,
    corrected=as_corrected,
)
report.add(transform, steps=False)
point = {lam: R(1, 2), mu: 1, s: 1, tau: 2}
values = [float(1 / formula.subs(names).subs(point)) for formula in (as_corrected, as_printed)]
report.text("A transform of a positive variable cannot exceed 1, but at {point} the printed one does.", point=point)
report.table(["From Lemma 3.3.1", "Corrected", "Printed"], [[float(transform.evaluate(point)), *values]], digits=12)

report.section("Remark 3.4.2: a class in a queue of its own")
own, other, rate = sq.Lomax(R(5, 2), R(3, 2)), sq.Lomax(R(3, 2), R(1, 2)), R(1, 4)
rho_i = sp.Symbol("rho_i")
report.text(
    "The remark says that a class has the same tail as in a queue of its own with the speed {printed}. By Theorems "
    "3.4.1 and 3.4.2 the spare capacity must stay the same, so the speed is {right}. Take two classes with load 1/4 "
    "each and the service times {own} and {other}.",
    printed=rho_i / rho,
    right=1 - rho + rho_i,
    own=own,
    other=other,
)
rows = [["Shared with the other class", sq.MulticlassPS([rate, rate], [own, other]).sojourn_tail(x)]]
for name, speed in (("Alone, at the corrected speed 3/4", R(3, 4)), ("Alone, at the printed speed 1/2", R(1, 2))):
    rows.append([name, sq.Queue(M(rate), own / speed, "ps").sojourn_tail(x)])
report.table(["The first class", "Sojourn-time tail"], rows)

report.section("Proposition 3.4.3: the bound for exponential service times")
gamma = sp.E - 1
printed, right = -sp.sqrt((1 - rho) / (gamma * mu)), -2 * sp.sqrt(mu * (1 - rho) / gamma)
report.text(
    "The proposition bounds the logarithm of the tail, over the square root of the level, by {printed}. The integral "
    "in its proof gives {right}. That integral is the tail of a product of two exponential variables, which has a "
    "closed form. This shows that the printed bound does not follow from the proof; we have not computed a queue "
    "that violates it.",
    printed=printed,
    right=right,
)
point = {rho: R(1, 2), mu: R(1, 10)}
integral = (M(point[mu]) * M((1 - point[rho]) / gamma)).survival(10**8).evaluate()
row = [float(sp.log(integral) / 10**4), float(right.subs(point)), float(printed.subs(point))]
report.table(
    ["The integral", "Corrected", "Printed"], [row], "At load 1/2, service rate 1/10 and level 100,000,000.", 4
)
