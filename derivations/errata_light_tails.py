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
    "periods, preprint of 27 January 2014) are read as LaTeX and compared with results that symq derives. Both "
    "papers were read as OCR text, so a misprint may be the scan's. The published versions were not seen.",
)
errata = []
DM, DUFFY = "De Turck and Mandjes", "Duffy and Meyn"


def erratum(title, paper, section, remark, result, printed, corrected, **options):
    """The printed formula must fail and the corrected one must pass, or the report is not written."""
    before, after = (sq.check(result, claim, seconds=3600, **options) for claim in (printed, corrected))
    assert before.verdict == "wrong" and after, f"{title}\n{before}\n{after}"
    errata.append((title, paper, section, remark, before, after))


lam1, lam2, mu1, mu2, z = sq.parameters("lambda_1 lambda_2 mu_1 mu_2 z")
queue = sq.ModulatedInfiniteServer(generator, [lam1, lam2], [sq.Exponential(mu1), sq.Exponential(mu2)])
path = queue.optimal_path(s, a, t).expr
(tilt,) = path.free_symbols - {lam1, lam2, mu1, mu2, nu1, nu2, s, t}
path = path.subs(tilt, z)  # The Poisson mean along the path is a/(1 + z).
OPTIMUM = {
    "define": [r"A(s) := \lambda_1 e^{-\mu_1(t-s)} - \lambda_2 e^{-\mu_2(t-s)}", r"B := \frac{a}{1 + z}"],
    "assume": [nu1 > 0, nu2 > 0, a > 0, z > -1, lam1 > 0, lam2 > 0, mu1 > 0, mu2 > 0, s > 0, t > s],
}
erratum(
    "The first-order condition",
    DM,
    "3",
    "The claim is the left side of the condition, and the result is its right side at the optimal path. "
    "The Poisson mean along that path is {B}, and the optimal tilt is {tilt}.",
    nu1 - nu2 - (1 - 2 * path) / sp.sqrt(path * (1 - path)) * sp.sqrt(nu1 * nu2),
    r"A(s) \left(1 + \frac{a}{B} \right)",
    r"A(s) \left(\frac{a}{B} - 1 \right)",
    **OPTIMUM,
)

SHARE = r"""f^*(s) = \frac{1}{2} + \frac{1}{2}
    \frac{A(s)(%s) - \nu_1 + \nu_2}{\sqrt{(A(s)(%s) - \nu_1 + \nu_2)^2 + 4\nu_1 \nu_2}}"""
erratum(
    "The optimal path",
    DM,
    "4.1",
    "This is the share of time in state 1. The paper splits {B} into two terms.",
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
    DM,
    "4.2",
    "The result is {A_1}.",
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
    DM,
    "4.2",
    "The result is {A_12}.",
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
    DM,
    "4.2",
    "It has two slips: the sign that comes from the first-order condition, and a factor 2.",
    slope,
    PATH % ("2", r"1 + \frac{a}{g}"),
    PATH % ("", r"\frac{a}{g} - 1"),
    hint=False,
    define=PAPER,
)
erratum(
    "The factor 2 by itself",
    DM,
    "4.2",
    "This is the last formula with its first slip mended.",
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
    "The Poisson mean at second order",
    DM,
    "4.2",
    "The term inherits both slips of the path. The result is the integral that defines it, taken along the "
    "derived path. The integrals in the claim are the corrected ones.",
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
    "The cumulants of the time in state 1",
    DM,
    "A.1",
    "The result is the top eigenvalue of the tilted generator. The lower sign has the same slip.",
    top,
    EIGENVALUE % ("+", 1),
    EIGENVALUE % ("+", 2),
)

tilted = sp.Matrix(generator) + sp.diag(theta, 0)
bottom = tilted.trace() - top.unfolded()
projector = (tilted - bottom * sp.eye(2)) / (top.unfolded() - bottom)
erratum(
    "The constant of its transform",
    DM,
    "A.1",
    "The eigenvalues are the corrected ones. For a stationary start the constant is the stationary mean of the "
    "row sums of the projector onto the top eigenvector. The printed one is not 1 at {theta} = 0.",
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
    DUFFY,
    "5.2",
    "The walk steps down by 1 with probability {mu}, and otherwise up by 3.",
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
    DUFFY,
    "5.2",
    "The claim is the left side, which must vanish at the exponent. That is taken for jumps of 2 from the "
    "paper's own formula, which agrees with the derived one.",
    0,
    r"\alpha e^{\lambda^* C} + \mu e^{\lambda^*} - 1",
    r"\alpha e^{\lambda^* C} + \mu e^{-\lambda^*} - 1",
    define=[r"\alpha := 1 - \mu, \quad C := 2", r"\lambda^* := " + FOR_TWO],
    assume=for_two.conditions,
)

sigma, area = sq.parameters("sigma B")
erratum(
    "The duration of a large busy period",
    DUFFY,
    "5",
    "The formula stands before the paper's equation (27), for an area {B}. It is tried on Gaussian increments, whose "
    "Lundberg exponent {exponent} is {gaussian}.",
    sq.RandomWalk(sq.Normal(-delta, sigma)).area_duration(area),
    r"\tau_n^* =: \frac{1}{2}K/B^{-1/2}",
    r"\tau_n^* =: 2\lambda^*\sqrt{B}/K",
    define=[r"K := \frac{\delta^{3/2}}{\sigma^2} \sqrt{\frac{8}{3}}", r"\lambda^* := 2\delta/\sigma^2"],
    hint=False,
)

report.section("Summary").text(
    "In each section the claim is the printed formula and the result is the derived one. A claim is wrong if the two "
    "differ at an admissible point. A correction is proved symbolically, or it agrees to 50 digits at many points."
)
rows = [[title, paper, section, after.verdict] for title, paper, section, *_, after in errata]
report.table(["Formula", "Paper", "Section", "Correction"], rows, "The formulas that are wrong as printed.")
named = {"B": area, "mu": mu, "theta": theta, "tilt": sp.log(1 + z)}
named |= {"exponent": sq.parameters("lambda_star"), "gaussian": 2 * delta / sigma**2}
named |= {"A_1": sp.Integral(linear, (s, 0, t)), "A_12": sp.Integral(linear**2, (s, 0, t))}
for title, paper, section, remark, before, after in errata:
    report.section(title).text(f"{paper}, Section {section}. {remark}", **named).add(before)
    if before.corrected is None:
        report.text("The correction follows.").add(after)
