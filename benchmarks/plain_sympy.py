"""The peer: order 2 of the two-state ε-expansion in plain SymPy. Differentiate, integrate, revert; no simplifying."""

import sympy as sp

lam, mu, nu1, nu2, a, t = sp.symbols("lambda mu nu_1 nu_2 a t", positive=True)
gamma, delta, eps, u, z, x = sp.symbols("gamma delta epsilon u z x", real=True)
ORDER = 2

deviation = (lam + gamma * eps) * sp.exp(-(mu + delta * eps) * u) - lam * sp.exp(-mu * u)
eigenvalue = (x - nu1 - nu2 + sp.sqrt((x - nu1 + nu2) ** 2 + 4 * nu1 * nu2)) / 2
taylor = [sp.factor(eigenvalue.diff(x, k).subs(x, 0).factor(deep=True)) / sp.factorial(k) for k in range(ORDER + 1)]
names = sp.symbols(f"c:{ORDER + 1}")
integrand = sum(names[k] * (z * deviation) ** k for k in range(1, ORDER + 1))
g = sp.integrate(lam * sp.exp(-mu * u), (u, 0, t))

cgf = z * g
for k in range(1, ORDER + 1):
    term = integrand.diff(eps, k).subs(eps, 0) / sp.factorial(k)
    term = sp.expand(term)
    weights = {}
    for part in sp.Add.make_args(term):  # Each distinct integral is taken once, without its constants.
        constant, moving = part.as_independent(u)
        weights[moving] = weights.get(moving, 0) + constant
    cgf += eps**k * sum(weight * sp.integrate(moving, (u, 0, t)) for moving, weight in weights.items())

objective, optimiser = a * sp.log(1 + z) - cgf, a / g - 1
for k in range(1, ORDER // 2 + 1):
    residual = objective.diff(z).subs(z, optimiser).diff(eps, k).subs(eps, 0) / sp.factorial(k)
    optimiser += eps**k * residual * a / g**2
coefficient = objective.subs(z, optimiser).diff(eps, ORDER).subs(eps, 0) / sp.factorial(ORDER)
print(coefficient.subs(dict(zip(names, taylor, strict=True))))
