"""How sound and how fast the checker is: python benchmarks/checking.py [manuscript | mutants | rewritings]

The claims are made from derived formulas by a printer of this file's own, and mpmath says which of them are right.
Neither shares code with the checker.
"""

import argparse
import os
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import mpmath
import sympy as sp

import symq as sq
from symq.cli.options import read_expression
from symq.results.tex_text import symbol_latex

MODULATED = "ModulatedInfiniteServer([[-nu_1, nu_1], [nu_2, -nu_2]], {}, {})"
PERTURBED = MODULATED.format("[lambda + gamma*epsilon, lambda]", "[Exponential(mu + delta*epsilon), Exponential(mu)]")
TANDEM = "Network({'a': Exponential(lambda)}, {'a': Exponential(mu_1), 'b': Exponential(mu_2)}, {'a': 'b'})"
RESULTS = [
    ("Poisson(m).rate_function(a)", "a > 0"),
    ("Gamma(k, mu).rate_function(a)", "a > 0"),
    ("Bernoulli(p).rate_function(a)", "0 < a < 1"),
    ("InverseGaussian(m, s).rate_function(a)", "a > 0"),
    ("Exponential(mu).sum_tail(n, a)", "a > 1/mu"),
    ("MarkovFluid([[-nu_1, nu_1], [nu_2, -nu_2]], [r, 0]).cgf(theta)", "r > 0"),
    ("MarkovFluid([[-nu_1, nu_1], [nu_2, -nu_2]], [1, 0]).rate_function(a)", "0 < a < 1"),
    ("MGInfinity(lambda, Exponential(mu)).rate_function(a)", "a > 0"),
    ("MGInfinity(lambda, Exponential(mu)).tail_constant(a)", "a > 0"),
    ("MGInfinity(lambda, Exponential(mu)).variance(t)", "t > 0"),
    ("MGInfinity(lambda, Exponential(mu)).tail(a, t)", "t > 0"),
    (MODULATED.format("[lambda_1, lambda_2]", "[Exponential(mu_1), Exponential(mu_2)]") + ".mean(t)", "t > 0"),
    (PERTURBED + ".decay_rate(a, t).series(epsilon, 1).coefficient(0)", "a > 0"),
    (PERTURBED + ".decay_rate(a, t).series(epsilon, 1).coefficient(1)", "a > 0"),
    ("RandomWalk(Normal(-delta, sigma)).area_constant()", "delta > 0"),
    ("RandomWalk(Normal(-delta, sigma)).area_duration(b)", "delta > 0"),
    ("RandomWalk(Discrete({-1: 1 - p, 1: p})).lundberg_exponent()", "0 < p < 1/2"),
    ("Queue(Exponential(lambda), Exponential(mu)).waiting_tail(x)", "x > 0"),
    ("Queue(Exponential(lambda), Erlang(2, mu)).waiting_decay()", "mu > 0"),
    ("Queue(Exponential(lambda), Exponential(mu)).busy_period_tail(x)", "lambda < mu"),
    ("Queue(Exponential(lambda), Pareto(alpha, k)).waiting_tail(x)", "alpha > 2"),
    ("Queue(Exponential(lambda), Pareto(alpha, k), 'ps').sojourn_tail(x)", "alpha > 2"),
    ("Queue(split(Exponential(lambda), p, 'random'), Exponential(mu)).waiting_decay()", "0 < p < 1"),
    (TANDEM + "['b'].queue_length_decay()", "lambda < mu_2"),
    ("FluidQueue(c, [OnOff(r, Exponential(mu), Exponential(lambda))]).workload_decay()", "r > c"),
    ("FluidQueue(c, [OnOff(r, Pareto(alpha, k), Exponential(lambda))]).workload_tail(x)", "r > c and alpha > 2"),
]
SLIPS = ("sign", "factor", "symbol", "exponent", "reciprocal", "missing term")


@dataclass
class Node:
    """A formula that, unlike SymPy's, stays as it is written."""

    kind: str
    parts: list
    is_slip: bool = False

    def walk(self):
        yield self
        for part in self.parts:
            if isinstance(part, Node):
                yield from part.walk()


def node_of(expr):
    if expr.is_Symbol or expr == sp.pi or (expr.is_Integer and expr >= 0):
        return Node("atom", [expr])
    if expr.is_Add:
        return Node("sum", [node_of(term) for term in expr.as_ordered_terms()])
    if expr.as_coeff_Mul()[0].is_negative:
        return Node("minus", [node_of(sp.Mul(-expr.as_coeff_Mul()[0], *sp.Mul.make_args(expr.as_coeff_Mul()[1])))])
    if expr == sp.E or isinstance(expr, sp.exp | sp.log | sp.gamma):
        return Node("exp", [node_of(sp.S.One)]) if expr == sp.E else Node(type(expr).__name__, [node_of(expr.args[0])])
    top, bottom = [], []
    for factor in expr.as_ordered_factors():
        if factor.is_Rational:
            top, bottom = top + [sp.S(factor.p)] * (factor.p != 1), bottom + [sp.S(factor.q)] * (factor.q != 1)
        elif factor.is_Pow and factor.exp.is_Rational and factor.exp < 0:
            bottom.append(factor.base**-factor.exp)
        else:
            top.append(factor)
    if bottom:
        return Node("fraction", [product_of(top), product_of(bottom)])
    if expr.is_Mul:
        return product_of(top)
    if expr.is_Pow:
        return (
            Node("sqrt", [node_of(expr.base)]) if expr.exp == sp.S.Half else Node("power", [*map(node_of, expr.args)])
        )
    raise NotImplementedError(type(expr).__name__)


def product_of(factors):
    return Node("product", [*map(node_of, factors)]) if len(factors) > 1 else node_of(sp.Mul(*factors))


def printed(node, draws, tight=False):
    """LaTeX in a mixture of styles. The slip stands between two control characters."""
    kind, parts = node.kind, node.parts
    if kind == "atom":
        written = r"\pi" if parts[0] == sp.pi else symbol_latex(str(parts[0]))
    elif kind == "sum":
        terms = [printed(part, draws, part.kind == "sum") for part in parts]
        written = " ".join(t if k == 0 or t.lstrip("\1").startswith("-") else "+ " + t for k, t in enumerate(terms))
    elif kind == "minus":
        written = "-" + printed(parts[0], draws, True)
    elif kind == "product":
        factors = [printed(part, draws, True) for part in parts]
        written = factors[0]
        for before, factor in zip(factors, factors[1:], strict=False):
            has_digits = factor.lstrip("\1")[0].isdigit() or (before.rstrip("\2")[-1].isdigit() and "frac" in factor)
            written += (r" \cdot " if has_digits else draws.choice([" ", " ", r"\,"])) + factor
    elif kind == "power":
        base = printed(parts[0], draws)
        written = (base if parts[0].kind == "atom" else rf"\left({base}\right)") + f"^{{{printed(parts[1], draws)}}}"
    else:
        forms = {
            "fraction": [r"\frac{%s}{%s}", r"\frac{%s}{%s}", r"\dfrac{%s}{%s}", r"{%s \over %s}"],
            "sqrt": [r"\sqrt{%s}"],
            "exp": ["e^{%s}", r"\mathrm{e}^{%s}", r"\exp\left(%s\right)"],
            "log": [r"\log\left(%s\right)", r"\ln(%s)"],
            "gamma": [r"\Gamma(%s)"],
        }
        written = draws.choice(forms[kind]) % tuple(printed(part, draws) for part in parts)
    if tight and kind in ("sum", "minus"):
        written = draws.choice(["(%s)", r"\left(%s\right)", r"\bigl[%s\bigr]"]) % written
    return f"\1{written}\2" if node.is_slip else written


def value(node, point):
    if node.kind == "atom":
        atom = node.parts[0]
        return +mpmath.pi if atom == sp.pi else mpmath.mpf(int(atom)) if atom.is_Integer else point[atom.name]
    parts = [value(part, point) for part in node.parts]
    if node.kind in ("sum", "product"):
        return (mpmath.fsum if node.kind == "sum" else mpmath.fprod)(parts)
    if node.kind in ("minus", "fraction"):
        return -parts[0] if node.kind == "minus" else parts[0] / parts[1]
    if node.kind in ("exp", "power") and abs(parts[-1]) > 1e100:
        raise OverflowError
    return getattr(mpmath, node.kind)(*parts)


def slipped(root, slip, names, draws):
    """Make one slip in the formula, if it has a place for one of this kind."""
    kinds = {
        "symbol": ["atom"],
        "exponent": ["power", "sqrt", "atom"],
        "reciprocal": ["fraction"],
        "missing term": ["sum"],
    }
    places = [node for node in root.walk() if node.kind in kinds.get(slip, [node.kind])]
    if slip in ("sign", "factor"):
        places = [
            root,
            *(part for node in root.walk() if node.kind in ("sum", "exp", "fraction") for part in node.parts),
        ]
    places = [node for node in places if node.kind != "atom" or slip in ("sign", "factor") or node.parts[0].is_Symbol]
    if not places:
        return False
    node = draws.choice(places)
    old, number = Node(node.kind, node.parts), Node("atom", [sp.S(draws.choice([2, 2, 3, 4]))])
    if slip == "sign":
        new = old.parts[0] if old.kind == "minus" else Node("minus", [old])
    elif slip == "factor":
        new = draws.choice([Node("product", [number, old]), Node("fraction", [old, number])])
    elif slip == "symbol":
        new = Node("atom", [draws.choice(names)])
    elif slip == "exponent":
        new = Node("power", [old, number] if old.kind == "atom" else [old.parts[0], number])
        new = draws.choice([new, old.parts[0]]) if old.kind != "atom" else new
    elif slip == "reciprocal":
        new = Node("fraction", old.parts[::-1])
    else:
        kept = draws.sample(range(len(old.parts)), len(old.parts) - 1)
        new = Node("sum", [old.parts[k] for k in sorted(kept)]) if len(kept) > 1 else old.parts[kept[0]]
    node.kind, node.parts, node.is_slip = new.kind, new.parts, True
    return True


def rewritten(expr, names, draws):
    """The formula after a few changes of form. Some of them may change its value; mpmath decides."""
    u = draws.choice(names)
    changes = [
        sp.expand_mul,
        sp.together,
        sp.factor_terms,
        sp.powsimp,
        lambda e: sp.expand_log(e, force=True),
        lambda e: sp.logcombine(e, force=True),
        lambda e: sp.expand_power_base(e, force=True),
        lambda e: sp.expand_multinomial(e),
        lambda e: sp.expand_mul(e * (1 + u**2)) / (1 + u**2),
        lambda e: e + (u + 1) ** 2 - u**2 - 2 * u - 1,
        lambda e: e.xreplace({u: sp.log(sp.exp(u) + 1) - sp.log(1 + sp.exp(-u))}) if u.name not in "xtn" else e,
        lambda e: e.xreplace({u: sp.sqrt(sp.expand((u + 1) ** 2)) - 1}),
    ]
    for change in draws.sample(changes, draws.randint(1, 3)):
        expr = change(expr)
    return expr


class Subject:
    def __init__(self, source, assumption):
        self.source, self.assumption = source, assumption
        self.result = read_expression(source, [assumption])
        self.formula = self.result.unfolded()
        self.names = sorted(self.formula.free_symbols, key=str)
        limit = self.result._record.limit
        self.far = {limit.args[2].name: mpmath.mpf(10) ** 40} if limit is not None else {}
        samples = self.result._facts.samples(self.names, 12)
        self.points = [{s.name: mpmath.mpf(sp.N(v, 200)) for s, v in point.items()} | self.far for point in samples]
        self.truth = [value(node_of(self.formula), point) for point in self.points]

    def is_right(self, node):
        """True or False, or None if mpmath cannot tell."""
        try:
            worst = max(
                abs(value(node, p) / truth - 1) for p, truth in zip(self.points, self.truth, strict=True) if truth
            )
        except (ZeroDivisionError, OverflowError, ValueError, KeyError):
            return None
        return True if worst < 1e-80 else False if worst > 1e-9 else None


def claims(subjects, count, draws, wrong):
    """Different claims, each with its subject, the kind of its slip, and the slip's place."""
    seen = set()
    for attempt in range(60 * count):
        subject, slip = subjects[attempt % len(subjects)], draws.choice(SLIPS) if wrong else ""
        expr = subject.formula if wrong else rewritten(subject.formula, subject.names, draws)
        if expr.has(sp.I, sp.Abs):
            continue
        node = node_of(expr)
        if (wrong and not slipped(node, slip, subject.names, draws)) or (subject.source, repr(node)) in seen:
            continue
        if subject.is_right(node) is (not wrong):
            seen.add((subject.source, repr(node)))
            marked = printed(node, draws)
            yield subject, marked.replace("\1", "").replace("\2", ""), slip, (marked.find("\1"), marked.find("\2") - 1)
            if len(seen) == count:
                return


def judged(subject, claim):
    try:
        return subject.result.check(claim)
    except sq.InputError as error:
        return sq.Verdict("unreadable", str(error))


def measure(subjects, count, draws, wrong):
    verdicts, made, mended, placed = Counter(), Counter(), Counter(), Counter()
    for subject, claim, slip, (start, end) in claims(subjects, count, draws, wrong):
        verdict = judged(subject, claim)
        verdicts[verdict.verdict] += 1
        made[slip] += 1
        try:
            is_mended = verdict.corrected is not None and subject.is_right(node_of(unfolded(subject, verdict)))
        except NotImplementedError:
            is_mended = False
        if is_mended:
            mended[slip] += 1
            is_part = verdict.place[1] - verdict.place[0] < len(claim) or end - start == len(claim)
            placed[slip] += is_part and verdict.place[0] < end and start < verdict.place[1]
        if not (is_mended if wrong else verdict):
            print(f"  {slip or 'rewriting'} of {subject.source}: {claim}")
            print(f"    {verdict.verdict}: {verdict.reason}; {verdict.hint}")
    print(f"{made.total()} {'mutants' if wrong else 'rewritings'}: {dict(verdicts)}", flush=True)
    for slip in (*SLIPS, "all") if wrong else ():
        row = (counts.total() if slip == "all" else counts[slip] for counts in (made, mended, placed))
        print("  {:13} {:4} made {:4} mended {:4} at the place of the slip".format(slip, *row))


def unfolded(subject, verdict):
    return subject.result._with(expr=verdict.corrected).unfolded()


def manuscript(subjects, draws):
    """100 formulas, of which 10 are wrong, through the command: its start and the derivations count too."""
    entries = [*claims(subjects, 90, draws, wrong=False), *claims(subjects, 10, draws, wrong=True)]
    draws.shuffle(entries)
    with tempfile.TemporaryDirectory() as folder:
        lines = [
            f"% symq: check {s.source}\n\\[ F = {claim}, \\qquad {as_latex(s.assumption)} \\]"
            for s, claim, *_ in entries
        ]
        (path := Path(folder, "paper.tex")).write_text("\n".join(lines))
        start, before = time.perf_counter(), sum(os.times()[2:4])
        run = subprocess.run([sys.executable, "-m", "symq", "check", path], capture_output=True, text=True)
        seconds, used = time.perf_counter() - start, sum(os.times()[2:4]) - before
        print(f"{run.stdout.splitlines()[-1]} in {seconds:.1f} s ({used:.1f} s of processor time)")


def as_latex(assumption):
    for name in ("lambda", "mu", "alpha", "delta"):
        assumption = assumption.replace(name, "\\" + name)
    return assumption.replace(" and ", ", ")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=["manuscript", "mutants", "rewritings"])
    parser.add_argument("--count", type=int, default=300)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    mpmath.mp.dps = 200
    subjects = [Subject(*entry) for entry in RESULTS]
    if options.part in (None, "manuscript"):
        manuscript(subjects, random.Random(options.seed))
    for part in ("mutants", "rewritings"):
        if options.part in (None, part):
            measure(subjects, options.count, random.Random(options.seed), wrong=part == "mutants")


if __name__ == "__main__":
    main()
