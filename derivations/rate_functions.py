"""A table of rate functions, and three of them derived in full."""

import sympy as sp

import symq as sq

a, c, k, m, n, p, x, y, lam, mu, nu1, nu2, sigma = sq.parameters("a c k m n p x y lambda mu nu_1 nu_2 sigma")
fluid = sq.MarkovFluid([[-nu1, nu1], [nu2, -nu2]], [1, 0])
inputs = [
    sq.Normal(m, sigma),
    sq.Exponential(mu),
    sq.Gamma(k, mu),
    sq.InverseGaussian(m, lam),
    sq.Poisson(m),
    sq.Binomial(n, p),
    sq.Geometric(p),
    sq.CompoundPoisson(lam, sq.Exponential(mu)),
    sq.OnOff(c, sq.Exponential(nu1), sq.Exponential(nu2)),
]

report = sq.Report(
    "Rate functions",
    abstract="Each rate function is derived from its law's cumulant function and domain, and holds on the whole line.",
)
report.section("A table")
report.table(["Law or process", "Rate function"], [[source, source.rate_function(a)] for source in inputs])

report.section("Three derivations")
report.add(fluid.rate_function(a), {nu1: 2, nu2: 3, a: 0.9}, title="The occupation time of a two-state chain")
uniform = sq.Uniform(0, 1).rate_function(a)
report.add(uniform, [{a: level} for level in (0.6, 0.9, 0.999)], title="A transform with no closed form")
ending = sq.FromSurvival(sp.exp(-x) / (1 + x) ** 3, x).rate_function(a)
report.add(ending, {a: 2}, title="A transform that is finite at its edge, and so ends in a line")
report.plot(
    {"uniform": uniform, "finite at its edge": ending, "heavy tail": sq.Lomax(3, 1).rate_function(a)},
    a,
    0.05,
    1.5,
    caption="Three rate functions. A heavy tail gives 0 to the right of the mean.",
    points=59,
)

report.section("Any convex function")
report.add(sq.legendre(sp.Abs(x) + x**2 / 2, x, y), title="A kink becomes a flat piece")
