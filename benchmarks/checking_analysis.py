"""The checker on inequalities, limits, expansions, sums and integrals: python benchmarks/checking_analysis.py [KIND...]

Each family is a classical fact with random constants. It gives a right claim, and a wrong twin that differs where a
sample of ordinary points would miss it: at an end, far out, in a narrow bump, or by a logarithm.
"""

import argparse
import random
import time
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction

import symq as sq

PASSED = ("proved", "agrees")


@dataclass(frozen=True)
class Claim:
    result: str
    claim: str
    assume: tuple = ()
    limit: str | None = None


def claims(result, right, wrong, *assume, limit=None):
    """Two claims about one result."""
    return Claim(result, right, assume, limit), Claim(result, wrong, assume, limit)


def results(right, wrong, claim, *assume, limit=None):
    """One claim about two results."""
    return Claim(right, claim, assume, limit), Claim(wrong, claim, assume, limit)


def ranges(result, claim, right, wrong, limit=None):
    """One claim on two ranges."""
    return Claim(result, claim, (right,), limit), Claim(result, claim, (wrong,), limit)


def inequalities(a, b, n, far):
    yield claims(f"exp(x - {a})", f">= 1 + x - {a}", f"> 1 + x - {a}")
    yield claims(f"({a}*x + {b}*y)/2", f">= sqrt({a}*{b}*x*y)", f"> sqrt({a}*{b}*x*y)", "x > 0", "y > 0")
    yield ranges(f"(x - {a})*({a} + {b} - x)", "> 0", f"{a} < x < {a} + {b}", f"{a} < x <= {a} + {b}")
    yield claims("log(x)", f"<= {far}*x**(1/{far})", f"<= x**(1/{far})", "x > 1")
    yield claims(f"exp(-{far}**2*(x - {n}*{a})**2) + 1/(1 + x)", "< 2", "<= 1", "x > 0")
    yield claims("loggamma(x + 1)", "<= x*log(x)", f"<= {far}*x", "x > 1")
    yield claims(f"x**{n}*exp(-x/{b})", f"<= ({n}*{b}/exp(1))**{n}", f"<= (1 - 1/{far})*({n}*{b}/exp(1))**{n}", "x > 0")
    yield claims(f"floor({a}*x)", f"> {a}*x - 1", f"< {a}*x", f"x > {far}")
    yield claims(f"erfc({a}*x)", f"<= exp(-({a}*x)**2)", f"<= exp(-({a}*x)**2)/{n}", "x > 0")


def limits(a, b, n, far):
    large = {"limit": "x -> oo"}
    yield claims(f"(1 + {a}/x)**({b}*x)", rf"\to e^{{{a} \cdot {b}}}", rf"\to e^{{{a} \cdot {b} + 1/{far}}}", **large)
    yield results(f"sin({a}*x)/log(x)", f"sin({a}*x)/{far}", r"\to 0", **large)
    yield results(f"exp(-{a}*floor(x)/x)", f"exp({a}*(floor(x) - x) - {a})", rf"\to e^{{-{a}}}", **large)
    yield results(f"{n} + sin(log(x))/x", f"{n} + sin({a}*log(x))", rf"\to {n}", **large)
    yield results(f"(-1)**k/(k + {a})", f"(-1)**k*k/(k + {a})", r"\to 0", "integer(k)", limit="k -> oo")
    yield ranges(f"exp(-(y - {a})*x)", r"\to 0", f"y > {a}", f"y >= {a}", **large)
    yield ranges(f"(y/{b})**x", r"\to 0", f"0 < y < {b}", f"0 < y <= {b}", **large)
    yield claims(f"log({a}*x + x**{n})", f"~ {n}*log(x)", f"~ {n}*log(x)*log(log(x))", **large)
    yield claims(f"gamma(x + {a})/gamma(x)", f"~ x**{a}", f"~ x**({a} + 1/{far})", **large)


def expansions(a, b, n, far):
    small = {"limit": "x -> 0+"}
    yield claims(f"acos(1 - {a}*x)", "O(sqrt(x))", "O(x)", **small)
    yield results(f"exp({a}*x) + x**2", f"exp({a}*x) + x**2*log(x)", f"1 + {a}*x + O(x**2)", **small)
    yield claims(f"(1 + {a}*x)**{b}", f"1 + {a}*{b}*x + O(x**2)", f"1 + ({a}*{b} + 1/{far})*x + O(x**2)", **small)
    yield claims(f"{a}*x*besselk(1, {a}*x)", "1 + O(x)", "1 + O(x**2)", **small)
    yield claims(f"expint(2, {a}*x)", "1 + O(sqrt(x))", "1 + O(x)", **small)
    yield claims(f"x**{n}*cos({a}/x)", f"O(x**{n})", f"o(x**{n})", **small)
    yield ranges("x + x**y", f"x + O(x**{n})", f"y >= {n}", f"y > {n} - 1/{far}", **small)
    yield claims(f"sqrt(x**2 + {a})", f"x + {a}/(2*x) + O(x**-3)", f"x + {a}/(2*x) + o(x**-3)", limit="x -> oo")
    transform = f"Integral(exp(-x*t)*{n}/(1 + t)**({n} + 1), (t, 0, oo))"
    yield claims(transform, "1 + O(x)", "1 + o(x)", "x > 0", **small)


def sums(a, b, n, far):
    yield claims(f"Sum((-1)**k/({a}*(k + 1)), (k, 0, oo))", f"log(2)/{a}", f"log(2)/{a} + 1/{far}**3")
    yield claims(f"Sum((1 + {far}**k*exp(1 - {far}))/factorial(k), (k, 0, oo))", "2*exp(1)", "exp(1)")
    yield ranges(f"Sum((x/{a})**k, (k, 0, oo))", f"1/(1 - x/{a})", f"0 < x < {a}", f"x > {a}")
    yield claims("Sum(1/k, (k, 1, m))", "<= 1 + log(m)", f"< {n} + 4", "m >= 1")
    yield results(f"Sum({a}*k, (k, 1, m))", f"Sum({a}*Min(k, {far}), (k, 1, m))", f"{a}*m*(m + 1)/2", "m >= 1")
    yield claims(f"Sum({a}/k, (k, 1, m))", f"~ {a}*log(m)", f"~ {a}*log(m)**2", limit="m -> oo")
    yield results(f"Sum(1/(k + {n})**2, (k, 1, oo))", f"Sum(1/(k + {n}), (k, 1, oo))", f"< {far}")
    yield claims(f"Sum(binomial(m, k)*{a}**k, (k, 0, m))", f"(1 + {a})**m", f"1 + m*{a}", "m >= 0")


def integrals(a, b, n, far):
    large = {"limit": "x -> oo"}
    yield claims(f"Integral(exp(-t**2) + exp(-(t - {far})**2), (t, -oo, oo))", "2*sqrt(pi)", "sqrt(pi)")
    yield results(f"Integral({a}/t**2, (t, 1, 2))", f"Integral(-{a}/(3*t**2), (t, -1, 2))", f"{a}/2")
    yield ranges(f"Integral(t**(-p - {a}), (t, 1, oo))", f"1/(p + {a} - 1)", f"p > 1 - {a}", f"p < 1 - {a}")
    tail = f"Integral(log(t)/(1 + t**{n}), (t, x, oo))"
    yield claims(tail, f"~ log(x)/(({n} - 1)*x**({n} - 1))", f"~ log(x)/({n}*x**({n} - 1))", "x > 1", **large)
    yield claims(f"Integral({a}/log(t), (t, 2, x))", f"~ {a}*x/log(x)", f"~ {a}*x", "x > 2", **large)
    yield claims(f"Integral(1/sqrt({a} + t**2), (t, 0, x))", f"<= x/sqrt({a})", f"< 10*{n}", "x > 0")
    whole = ("integer(j)", "integer(k)", f"j > {n}")
    product = "Integral(cos(j*t)*cos(k*t), (t, 0, pi))"
    yield Claim(product, "0", (*whole, "k > j")), Claim(product, "0", (*whole, f"k > 2*{n}"))
    yield claims(
        f"Integral(t**{n}*exp(-x*t), (t, 0, oo))", f"factorial({n})/x**({n} + 1)", f"factorial({n})/x**{n}", "x > 0"
    )


KINDS = {family.__name__: family for family in (inequalities, limits, expansions, sums, integrals)}


def constants(draws):
    a, b = (Fraction(draws.randint(1, 9), draws.choice([1, 1, 2, 3])) for _ in range(2))
    return f"({a})", f"({b})", draws.randint(2, 6), draws.randint(100, 999)


def verdict_on(claim):
    try:
        return sq.check(claim.result, claim.claim, assume=claim.assume, limit=claim.limit, hint=False).verdict
    except sq.SymqError:
        return "unreadable"


def measure(kind, rounds, draws):
    counts, start = Counter(), time.process_time()
    for _ in range(rounds):
        for pair in KINDS[kind](*constants(draws)):
            for truth, claim in zip(("right", "wrong"), pair, strict=True):
                verdict = verdict_on(claim)
                outcome = "passed" if verdict in PASSED else "refuted" if verdict == "wrong" else "open"
                counts[truth, outcome] += 1
                if (truth, outcome) not in (("right", "passed"), ("wrong", "refuted")):
                    print(f"  {truth}, but {verdict}: {claim}", flush=True)
    table = ", ".join(f"{count} {truth} and {outcome}" for (truth, outcome), count in sorted(counts.items()))
    print(
        f"{kind}: {table}; {(time.process_time() - start) / counts.total():.2f} s of processor time a claim", flush=True
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=list(KINDS))
    parser.add_argument("--rounds", type=int, default=4)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    for kind in options.kinds:
        measure(kind, options.rounds, random.Random(options.seed))


if __name__ == "__main__":
    main()
