"""Printed formulas of two papers, typed in LaTeX as they stand there, and judged against derived results."""

import sympy as sp

import symq as sq

lam, mu, gamma, delta, nu1, nu2, a, t, s, eps, theta = sq.parameters(
    "lambda mu gamma delta nu_1 nu_2 a t s epsilon theta"
)
generator = [[-nu1, nu1], [nu2, -nu2]]
positive = [lam > 0, mu > 0, nu1 > 0, nu2 > 0, a > 0, t > 0]

report = sq.Report(
    "Errata for two papers on light tails",
    abstract="Formulas of De Turck and Mandjes (Large deviations of an infinite-server system with a linearly scaled "
    "background process, preprint of 15 April 2013) and of Duffy and Meyn (Large deviation asymptotics for busy "
    "periods, preprint of 27 January 2014) are read from their LaTeX and compared with results that symq derives. "
    "Both papers were read in an OCR copy, so a misprint may be the scan's, and the published versions may differ.",
)
rows = []


def erratum(title, remark, result, printed, corrected, **options):
    """The printed formula must fail and the corrected one must pass, or the report is not written."""
    before, after = (sq.check(result, claim, **options) for claim in (printed, corrected))
    assert before.verdict == "wrong" and after, f"{title}\n{before}\n{after}"
    report.section(title).text(remark).add(before)
    if before.corrected is None:
        report.text("With the correction:").add(after)
    rows.append([title, before.verdict, after.verdict])


lam1, lam2, mu1, mu2, z = sq.parameters("lambda_1 lambda_2 mu_1 mu_2 z")
queue = sq.ModulatedInfiniteServer(generator, [lam1, lam2], [sq.Exponential(mu1), sq.Exponential(mu2)])
path = queue.optimal_path(s, a, t).expr  # In terms of z, where the Poisson mean along the path is a/(1 + z).
OPTIMUM = {
    "define": [r"A(s) := \lambda_1 e^{-\mu_1(t-s)} - \lambda_2 e^{-\mu_2(t-s)}", r"B := \frac{a}{1 + z}"],
    "assume": [nu1 > 0, nu2 > 0, a > 0, z > -1, lam1 > 0, lam2 > 0, mu1 > 0, mu2 > 0, s > 0, t > s],
}
erratum(
    "The first-order condition",
    "De Turck and Mandjes, Section 3. The right side of the printed condition is taken at the optimal path, and the "
    "claim is its left side. B is the Poisson mean along that path, and 1 + z is the exponential of the optimal tilt.",
    nu1 - nu2 - (1 - 2 * path) / sp.sqrt(path * (1 - path)) * sp.sqrt(nu1 * nu2),
    r"A(s) \left(1 + \frac{a}{B} \right)",
    r"A(s) \left(\frac{a}{B} - 1 \right)",
    **OPTIMUM,
)

SHARE = r"""f^*(s) = \frac{1}{2} + \frac{1}{2}
    \frac{A(s)(%s) - \nu_1 + \nu_2}{\sqrt{(A(s)(%s) - \nu_1 + \nu_2)^2 + 4\nu_1 \nu_2}}"""
erratum(
    "The optimal path",
    "De Turck and Mandjes, Section 4.1, with B for the I + g of the paper.",
    path,
    SHARE % (("1 + a/B",) * 2),
    SHARE % (("a/B - 1",) * 2),
    **OPTIMUM,
)

PAPER = [
    r"A^{(1)}(s) := (\gamma - \lambda\delta(t-s))e^{-\mu(t-s)}",
    r"g := \frac{\lambda}{\mu}(1 - e^{-\mu t}), \quad \pi_1 := \frac{\nu_2}{\nu_1 + \nu_2}",
]
linear = (gamma - lam * delta * (t - s)) * sp.exp(-mu * (t - s))
quadratic = (lam * delta**2 * (t - s) ** 2 / 2 - gamma * delta * (t - s)) * sp.exp(-mu * (t - s))

A_1 = r"\frac{\mu\gamma - \delta\lambda}{\mu^2} (1 - e^{-\mu t}) %s \frac{\delta\lambda t}{\mu} e^{-\mu t}"
erratum(
    "The integral of the linear term",
    "De Turck and Mandjes, Section 4.2, the first of the three integrals.",
    sp.Integral(linear, (s, 0, t)),
    A_1 % "-",
    A_1 % "+",
    assume=[mu > 0, t > 0],
)

A_12 = r"""\frac{1}{4\mu^3} \left(2\mu^2\gamma^2 - 2\delta\lambda\mu\gamma + \delta^2\lambda^2 - e^{-2\mu t}
    (2\mu^2\gamma^2 - 4\gamma\delta\lambda\mu^2 t %s 2\gamma\delta\lambda\mu + 2\delta^2\lambda^2\mu^2 t^2
    + 2\delta^2\lambda^2\mu t + \delta^2\lambda^2) \right)"""
erratum(
    "The integral of its square",
    "De Turck and Mandjes, Section 4.2, the second of the three integrals.",
    sp.Integral(linear**2, (s, 0, t)),
    A_12 % "+",
    A_12 % "-",
    assume=[mu > 0, t > 0],
)

services = [sq.Exponential(mu + delta * eps), sq.Exponential(mu)]
perturbed = sq.ModulatedInfiniteServer(generator, [lam + gamma * eps, lam], services)
PATH = r"%s A^{(1)}(s) \left(%s\right) \frac{2\nu_1\nu_2}{(\nu_1 + \nu_2)^3}"
slope = perturbed.optimal_path(s, a, t).series(eps, 1).coefficient(1)
erratum(
    "The linear term of the optimal path",
    "De Turck and Mandjes, Section 4.2. It has two slips: the factor 1 + a/g, which comes from the first-order "
    "condition, and a factor 2.",
    slope,
    PATH % ("2", r"1 + \frac{a}{g}"),
    PATH % ("", r"\frac{a}{g} - 1"),
    hint=False,
    define=PAPER,
)
erratum(
    "The factor 2 by itself",
    "The same formula with the first slip mended.",
    slope,
    PATH % ("2", r"\frac{a}{g} - 1"),
    PATH % ("", r"\frac{a}{g} - 1"),
    define=PAPER,
)

INTEGRALS = [
    "A_1 := " + A_1 % "+",
    "A_{1,2} := " + A_12 % "-",
    r"""A_2 := -\frac{\delta}{\mu^3} (\mu\gamma - \delta\lambda) (1 - e^{-\mu t})
    + \frac{\delta}{2\mu^3} (2\gamma\mu^2 t - \delta\lambda\mu^2 t^2 - 2\delta\lambda\mu t) e^{-\mu t}""",
]
SECOND = r"I^{(2)} = \pi_1 A_2 + %s \left(%s\right) \frac{2\nu_1\nu_2}{(\nu_1 + \nu_2)^3} A_{1,2}"
erratum(
    "The second-order term of the Poisson mean",
    "De Turck and Mandjes, Section 4.2. The term inherits both slips of the path. It is compared with the integral "
    "that defines it, taken along the derived path.",
    sp.Integral(quadratic * nu2 / (nu1 + nu2) + linear * slope.unfolded(), (s, 0, t)),
    SECOND % ("2", r"1 + \frac{a}{g}"),
    SECOND % ("", r"\frac{a}{g} - 1"),
    define=PAPER + INTEGRALS,
    hint=False,
    assume=positive,
)

top = sq.MarkovFluid(generator, [1, 0]).cgf(theta)
EIGENVALUE = (
    r"\frac{1}{2} \left(-\nu_1 - \nu_2 + \vartheta %s \sqrt{(\nu_1 + \nu_2 - \vartheta)^2 + 4\nu_%d\vartheta} \right)"
)
erratum(
    "The cumulant function of the time in state 1",
    "De Turck and Mandjes, Appendix A.1, with the upper sign.",
    top,
    EIGENVALUE % ("+", 1),
    EIGENVALUE % ("+", 2),
)

tilted = sp.Matrix(generator) + sp.diag(theta, 0)
bottom = tilted.trace() - top.unfolded()
projector = (tilted - bottom * sp.eye(2)) / (top.unfolded() - bottom)
erratum(
    "The constant of its moment generating function",
    "De Turck and Mandjes, Appendix A.1, with the corrected eigenvalues. For a stationary start the constant is the "
    "stationary mean of the row sums of the projector onto the top eigenvector. The printed one is not 1 at 0.",
    sum(sp.Matrix([[nu2, nu1]]) * projector) / (nu1 + nu2),
    r"""\kappa(\vartheta) := \frac{1}{\nu_1 + \nu_2} \left(\frac{\nu_1\vartheta + (\nu_2 - \nu_1)\Lambda_-(\vartheta)}
    {\Lambda_+(\vartheta) - \Lambda_-(\vartheta)} \right)""",
    r"""\kappa(\vartheta) := \frac{1}{\nu_1 + \nu_2} \left(\frac{\nu_2\vartheta - (\nu_1 + \nu_2)\Lambda_-(\vartheta)}
    {\Lambda_+(\vartheta) - \Lambda_-(\vartheta)} \right)""",
    define=[rf"\Lambda_{sign}(\vartheta) := " + EIGENVALUE % (sign, 2) for sign in "+-"],
    hint=False,
    assume=[nu1 > 0, nu2 > 0],
)

WHERE_Z = r""", \text{ where } z = \sqrt[3]{\sqrt{\left( \frac{\mu}{2(\mu-1)} - \frac{7}{54} \right)^2 + \frac{8}{729}}
    - \frac{\mu}{2(\mu-1)} + \frac{7}{54}}."""
erratum(
    "The Lundberg exponent for jumps of 3",
    "Duffy and Meyn, Section 5.2.",
    sq.RandomWalk(sq.Discrete({-1: mu, 3: 1 - mu})).lundberg_exponent(),
    r"\lambda^* = \log \left( \frac{7z}{9} - \frac{1}{3} \right)" + WHERE_Z,
    r"\lambda^* = \log \left( z - \frac{2}{9z} - \frac{1}{3} \right)" + WHERE_Z,
    hint=False,
)

FOR_TWO = r"\log \left( \frac{\sqrt{-3\mu^2 + 2\mu + 1} - \alpha}{2\alpha} \right)"
for_two = sq.RandomWalk(sq.Discrete({-1: mu, 2: 1 - mu})).lundberg_exponent()
sq.assert_formula(for_two, FOR_TWO, define=r"\alpha := 1 - \mu")
erratum(
    "The equation of the Lundberg exponent",
    "Duffy and Meyn, Section 5.2. The left side must vanish at the exponent, which is taken for C = 2 from the "
    "paper's own formula. That formula agrees with the derived one.",
    0,
    r"\alpha e^{\lambda^* C} + \mu e^{\lambda^*} - 1",
    r"\alpha e^{\lambda^* C} + \mu e^{-\lambda^*} - 1",
    define=[r"\alpha := 1 - \mu, \quad C := 2", r"\lambda^* := " + FOR_TWO],
    assume=for_two.conditions,
)

sigma, area = sq.parameters("sigma B")
erratum(
    "The duration of a busy period with a large area",
    "Duffy and Meyn, Section 5, before equation (27), tried on Gaussian increments.",
    sq.RandomWalk(sq.Normal(-delta, sigma)).area_duration(area),
    r"\tau_n^* =: \frac{1}{2}K/B^{-1/2}",
    r"\tau_n^* =: 2\lambda^*\sqrt{B}/K",
    define=[r"K := \frac{\delta^{3/2}}{\sigma^2} \sqrt{\frac{8}{3}}", r"\lambda^* := 2\delta/\sigma^2"],
    hint=False,
)

report.section("Summary").table(["Formula", "As printed", "Corrected"], rows, "The verdicts.")
