"""Strategies for laws and processes. Each draw knows a few facts of its own, which symq did not derive."""

from typing import NamedTuple

import sympy as sp
from hypothesis import strategies as st
from sympy import oo

from .markup import numbers, twins

POSITIVE = numbers("1 2 1/2 3 3/2")
REAL = numbers("0 1 -1 2 -1/2")
START = numbers("0 1 1/2")
NONZERO = numbers("2 1/2 -1 1 3 -2")
WHOLE = numbers("2 1 3")
SHAPE = numbers("2 1 1/2 3 3/2")
INDEX = numbers("3 2 5/2 3/2 1 4 1/2")
SHARE = numbers("1/2 1/3 1/4 2/3")
PROBABILITY = numbers("1/2 1/3 1/4 2/3 3/4 1")


class Drawn(NamedTuple):
    """A law or a process. The ends of its range and the `edge` of its cumulant function serve to aim at them."""

    text: str
    mean: sp.Expr
    low: sp.Expr = sp.S.Zero
    high: sp.Expr = oo
    edge: sp.Expr = oo
    kinks: tuple = ()

    def __str__(self):
        return self.text

    @property
    def levels(self):
        """The mean, the ends, the kinks and the midpoint, and some ordinary levels."""
        special = [self.mean, (self.low + self.high) / 2, self.low, self.high, *self.kinks]
        ordinary = [self.mean + sp.S.Half, 2 * self.mean, self.mean / 2, 1, 3, sp.Rational(7, 10), 0, -1, 12]
        return _finite(special + ordinary)

    @property
    def tilts(self):
        return _finite([self.edge / 2, self.edge, -1, sp.Rational(1, 4), -sp.S.Half, 1, 0, 2, -7])


def is_finite(value):
    """SymPy leaves this open for special functions, and does not add them to oo."""
    return not value.has(oo, -oo, sp.nan, sp.zoo)


def _finite(values):
    return list(dict.fromkeys(value for value in map(sp.S, values) if is_finite(value)))


def _either(draw, text, *others):
    return twins(text, draw(st.sampled_from(others)))


@st.composite
def exponential(draw):
    r = draw(POSITIVE)
    text = _either(
        draw,
        f"Exponential({r})",
        f"FromDensity({r}*exp(-{r}*y), y, 0, oo)",
        f"FromSurvival(exp(-{r}*y), y)",
        f"FromCGF(-log(1 - u/{r}), u, -oo, {r})",
        f"Weibull(1, 1/{r})",
        f"Compound(Geometric(1/2), Exponential(2*{r}))",
        f"HyperExponential([1/3, 2/3], [{r}, {r}])",
        f"Exponential({r}).residual()",
        f"Exponential({r} + 1).tilt(1)",
        f"FromTransform({r}/({r} + u), u)",
        f"Queue(Exponential(1), Exponential({r} + 1)).sojourn()",
    )
    return Drawn(text, 1 / r.value, edge=r.value)


@st.composite
def erlang(draw):
    k, r = draw(WHOLE), draw(POSITIVE)
    phases = range(k.value)
    rows = ", ".join(f"[{', '.join(f'{(j == i + 1) - (j == i)}*{r}' for j in phases)}]" for i in phases)
    text = _either(
        draw,
        f"Erlang({k}, {r})",
        f"({' + '.join(f'Exponential({r})' for _ in phases)})",
        f"PhaseType({[int(i == 0) for i in phases]}, [{rows}])",
        f"Compound(Deterministic({k}), Exponential({r}))",
    )
    return Drawn(text, k.value / r.value, edge=r.value)


@st.composite
def gamma(draw):
    k, r = draw(SHAPE), draw(POSITIVE)
    text = _either(
        draw,
        f"Gamma({k}, {r})",
        f"FromDensity({r}**{k}*y**({k} - 1)*exp(-{r}*y)/gamma({k}), y, 0, oo)",
        f"FromCGF(-{k}*log(1 - u/{r}), u, -oo, {r})",
        f"(Gamma({k}/2, {r}) + Gamma({k}/2, {r}))",
        f"FromTransform((1 + u/{r})**(-{k}), u)",
    )
    return Drawn(text, k.value / r.value, edge=r.value)


@st.composite
def uniform(draw, start=START):
    a, w = draw(start), draw(POSITIVE)
    text = _either(
        draw,
        f"Uniform({a}, {a} + {w})",
        f"FromDensity(1/{w}, y, {a}, {a} + {w})",
        f"(Deterministic({w}).residual() + {a})",
        f"Mixture([1/2, 1/2], [Uniform({a}, {a} + {w}/2), Uniform({a} + {w}/2, {a} + {w})])",
        f"FromCGF({a}*u + log((exp({w}*u) - 1)/({w}*u)), u)",
    )
    return Drawn(text, a.value + w.value / 2, a.value, a.value + w.value)


@st.composite
def normal(draw):
    m, s = draw(REAL), draw(POSITIVE)
    text = _either(
        draw,
        f"Normal({m}, {s})",
        f"FromDensity(exp(-(y - {m})**2/(2*{s}**2))/({s}*sqrt(2*pi)), y, -oo, oo)",
        f"FromCGF({m}*u + {s}**2*u**2/2, u)",
        f"(Normal({m}, 3*{s}/5) - Normal(0, 4*{s}/5))",
    )
    return Drawn(text, m.value, -oo)


@st.composite
def inverse_gaussian(draw):
    m, s = draw(POSITIVE), draw(POSITIVE)
    text = _either(
        draw,
        f"InverseGaussian({m}, {s})",
        f"FromCGF({s}/{m}*(1 - sqrt(1 - 2*{m}**2*u/{s})), u, -oo, {s}/(2*{m}**2))",
        f"FromTransform(exp({s}/{m}*(1 - sqrt(1 + 2*{m}**2*u/{s}))), u)",
        f"FromDensity(sqrt({s}/(2*pi*y**3))*exp(-{s}*(y - {m})**2/(2*{m}**2*y)), y, 0, oo)",
    )
    return Drawn(text, m.value, edge=s.value / (2 * m.value**2))


@st.composite
def hyperexponential(draw):
    p, r, s = draw(SHARE), draw(POSITIVE), draw(POSITIVE)
    text = _either(
        draw,
        f"HyperExponential([{p}, 1 - {p}], [{r}, {s}])",
        f"PhaseType([{p}, 1 - {p}], [[-{r}, 0], [0, -{s}]])",
        f"FromTransform({p}*{r}/({r} + u) + (1 - {p})*{s}/({s} + u), u)",
        f"FromSurvival({p}*exp(-{r}*y) + (1 - {p})*exp(-{s}*y), y)",
    )
    return Drawn(text, p.value / r.value + (1 - p.value) / s.value, edge=min(r.value, s.value))


@st.composite
def coxian(draw):
    start, p, r, s = draw(PROBABILITY), draw(SHARE), draw(POSITIVE), draw(POSITIVE)
    text = twins(
        f"PhaseType([{start}, 0], [[-{r}, {p}*{r}], [0, -{s}]])",
        f"Compound(Bernoulli({start}), Exponential({r}) + Compound(Bernoulli({p}), Exponential({s})))",
    )
    return Drawn(text, start.value * (1 / r.value + p.value / s.value), edge=min(r.value, s.value))


@st.composite
def deterministic(draw):
    c = draw(POSITIVE)
    text = _either(draw, f"Deterministic({c})", f"Discrete({{{c}: 1}})", f"({c}*Bernoulli(1))", f"FromCGF({c}*u, u)")
    return Drawn(text, c.value, c.value, c.value)


@st.composite
def bernoulli(draw):
    p = draw(PROBABILITY)
    text = _either(
        draw,
        f"Bernoulli({p})",
        f"(1 - Bernoulli(1 - {p}))",
        f"FromCGF(log(1 - {p} + {p}*exp(u)), u)",
        f"FromSurvival(Piecewise(({p}, y < 1), (0, True)), y)",
    )
    return Drawn(text, p.value, high=sp.S.One)


@st.composite
def binomial(draw):
    n, p = draw(WHOLE), draw(PROBABILITY)
    text = _either(
        draw,
        f"Binomial({n}, {p})",
        f"Compound(Deterministic({n}), Bernoulli({p}))",
        f"FromCGF({n}*log(1 - {p} + {p}*exp(u)), u)",
        f"FromPGF((1 - {p} + {p}*u)**{n}, u)",
    )
    return Drawn(text, n.value * p.value, high=n.value)


@st.composite
def poisson(draw):
    m = draw(POSITIVE)
    text = _either(
        draw,
        f"Poisson({m})",
        f"FromCGF({m}*(exp(u) - 1), u)",
        f"Compound(Poisson(2*{m}), Bernoulli(1/2))",
        f"Poisson(1).tilt(log({m}))",
        f"FromPGF(exp({m}*(u - 1)), u)",
    )
    return Drawn(text, m.value)


@st.composite
def geometric(draw):
    p = draw(PROBABILITY)
    text = _either(
        draw, f"Geometric({p})", f"(NegativeBinomial(1, {p}) + 1)", f"Compound(Geometric({p}), Deterministic(1))"
    )
    return Drawn(text, 1 / p.value, sp.S.One, edge=oo if p.value == 1 else -sp.log(1 - p.value))


@st.composite
def negative_binomial(draw):
    r, p = draw(SHAPE), draw(SHARE)
    text = _either(
        draw,
        f"NegativeBinomial({r}, {p})",
        f"FromCGF({r}*log({p}/(1 - (1 - {p})*exp(u))), u, -oo, -log(1 - {p}))",
        f"FromPGF(({p}/(1 - (1 - {p})*u))**{r}, u)",
    )
    return Drawn(text, r.value * (1 - p.value) / p.value, edge=-sp.log(1 - p.value))


@st.composite
def discrete(draw, start=START):
    a, first, second, p = draw(start), draw(POSITIVE), draw(POSITIVE), draw(SHARE)
    values = [f"{a}", f"{a} + {first}", f"{a} + {first} + {second}"]
    weights = [f"{p}", f"(1 - {p})/2", f"(1 - {p})/2"]
    text = twins(
        f"Discrete({{{', '.join(map(': '.join, zip(values, weights, strict=True)))}}})",
        f"Mixture([{', '.join(weights)}], [{', '.join(f'Deterministic({value})' for value in values)}])",
    )
    middle = a.value + first.value
    mean = a.value + (1 - p.value) * (first.value + second.value / 2)
    return Drawn(text, mean, a.value, middle + second.value, kinks=(middle,))


@st.composite
def empirical(draw):
    data = draw(st.lists(POSITIVE, min_size=2, max_size=4))
    values = [number.value for number in data]
    text = twins(
        f"Empirical({values})",
        f"Mixture({len(values)}*[1/{len(values)}], [{', '.join(f'Deterministic({value})' for value in values)}])",
    )
    return Drawn(text, sum(values) / len(values), min(values), max(values), kinks=tuple(values))


@st.composite
def lomax(draw):
    k, s = draw(INDEX), draw(POSITIVE)
    text = _either(
        draw,
        f"Lomax({k}, {s})",
        f"FromSurvival((1 + y/{s})**(-{k}), y)",
        f"FromDensity({k}/{s}*(1 + y/{s})**(-{k} - 1), y, 0, oo)",
        f"Burr(1, {k}, {s})",
        f"Lomax({k} + 1, {s}).residual()",
    )
    return Drawn(text, s.value / (k.value - 1) if k.value > 1 else oo, edge=sp.S.Zero)


@st.composite
def pareto(draw):
    k, s = draw(INDEX), draw(POSITIVE)
    text = _either(
        draw,
        f"Pareto({k}, {s})",
        f"(Lomax({k}, {s}) + {s})",
        f"FromDensity({k}*{s}**{k}/y**({k} + 1), y, {s}, oo)",
        f"FromSurvival(Piecewise((1, y < {s}), (({s}/y)**{k}, True)), y)",
    )
    return Drawn(text, k.value * s.value / (k.value - 1) if k.value > 1 else oo, s.value, edge=sp.S.Zero)


@st.composite
def weibull(draw, shape):
    k, s = draw(shape), draw(POSITIVE)
    text = _either(
        draw,
        f"Weibull({k}, {s})",
        f"FromSurvival(exp(-(y/{s})**{k}), y)",
        f"FromDensity({k}/{s}*(y/{s})**({k} - 1)*exp(-(y/{s})**{k}), y, 0, oo)",
    )
    edge = sp.S.Zero if k.value < 1 else 1 / s.value if k.value == 1 else oo
    return Drawn(text, s.value * sp.gamma(1 + 1 / k.value), edge=edge)


@st.composite
def lognormal(draw):
    m, s = draw(REAL), draw(numbers("1 1/2"))
    text = _either(
        draw,
        f"Lognormal({m}, {s})",
        f"(exp({m})*Lognormal(0, {s}))",
        f"FromDensity(exp(-(log(y) - {m})**2/(2*{s}**2))/(y*{s}*sqrt(2*pi)), y, 0, oo)",
    )
    return Drawn(text, sp.exp(m.value + s.value**2 / 2), edge=sp.S.Zero)


@st.composite
def burr(draw):
    c, k, s = draw(SHAPE), draw(SHAPE), draw(POSITIVE)
    text = twins(f"Burr({c}, {k}, {s})", f"FromSurvival((1 + (y/{s})**{c})**(-{k}), y)")
    inverse = 1 / c.value
    mean = s.value * sp.gamma(k.value - inverse) * sp.gamma(1 + inverse) / sp.gamma(k.value)
    return Drawn(text, mean if k.value > inverse else oo, edge=sp.S.Zero)


@st.composite
def own(draw):
    """Laws that the catalogue lacks, by their density or survival function."""
    r = draw(POSITIVE)
    triangle = twins(f"FromDensity(({r} - Abs(y - {r}))/{r}**2, y, 0, 2*{r})", f"(Uniform(0, {r}) + Uniform(0, {r}))")
    wedge = twins(f"FromSurvival(Piecewise(((1 - y/{r})**2, y < {r}), (0, True)), y)", f"Uniform(0, {r}).residual()")
    cut_off = twins(f"FromSurvival(Piecewise((exp(-y), y < {r}), (0, True)), y)", f"Exponential(1).capped({r})")
    damped = twins(
        f"FromSurvival(exp(-{r}*y)/(1 + y)**2, y)",
        f"FromDensity(exp(-{r}*y)*({r}*(1 + y) + 2)/(1 + y)**3, y, 0, oo)",
    )
    scale = r.value
    return draw(
        st.sampled_from(
            [
                Drawn(triangle, scale, high=2 * scale),
                Drawn(wedge, scale / 3, high=scale),
                Drawn(cut_off, 1 - sp.exp(-scale), high=scale),
                Drawn(damped, sp.exp(scale) * sp.expint(2, scale), edge=scale),
            ]
        )
    )


@st.composite
def added(draw, parts):
    x, y = draw(parts), draw(parts)
    kinks = (x.low + y.high, x.high + y.low)
    return Drawn(f"({x} + {y})", x.mean + y.mean, x.low + y.low, x.high + y.high, min(x.edge, y.edge), kinks)


@st.composite
def subtracted(draw, parts):
    x, y = draw(parts), draw(parts)
    return Drawn(f"({x} - {y})", x.mean - y.mean, x.low - y.high, x.high - y.low, x.edge, (x.low - y.low,))


@st.composite
def multiplied(draw, parts):
    x, y = draw(parts), draw(parts)
    edge = max(x.edge / y.high if y.high < oo else 0, y.edge / x.high if x.high < oo else 0)
    return Drawn(f"({x}*{y})", x.mean * y.mean, x.low * y.low, x.high * y.high, sp.S(edge))


@st.composite
def affine(draw, parts, factor=POSITIVE, shift=START):
    x, c, b = draw(parts), draw(factor), draw(shift)
    mean, first, last, *kinks = (c.value * point + b.value for point in (x.mean, x.low, x.high, *x.kinks))
    edge = x.edge / c.value if c.value > 0 else oo
    return Drawn(f"({c}*{x} + {b})", mean, min(first, last), max(first, last), edge, tuple(kinks))


@st.composite
def mixture(draw, parts):
    p, x, y = draw(PROBABILITY), draw(parts), draw(parts)
    text = f"Mixture([{p}, 1 - {p}], [{x}, {y}])"
    if p.value == 1:
        return x._replace(text=text)
    mean, kinks = p.value * x.mean + (1 - p.value) * y.mean, (x.low, x.high, y.low, y.high)
    return Drawn(text, mean, min(x.low, y.low), max(x.high, y.high), min(x.edge, y.edge), kinks)


@st.composite
def compound(draw, parts):
    n, x = draw(COUNTS), draw(parts)
    low = 0 if x.low >= 0 else -oo
    return Drawn(f"Compound({n}, {x})", n.mean * x.mean, sp.S(low), oo, x.edge, (x.low, x.high, n.high * x.high))


@st.composite
def residual(draw, parts):
    x = draw(parts.filter(has_mean))
    return Drawn(f"{x}.residual()", sp.nan, high=x.high, edge=x.edge, kinks=(x.low, *x.kinks))


@st.composite
def tilted(draw, parts):
    x, theta = draw(parts), draw(numbers("-1 -1/2 1/2 1"))
    return x._replace(text=f"{x}.tilt({theta})", mean=sp.nan, edge=x.edge - theta.value)


@st.composite
def capped(draw, parts):
    x, c = draw(parts), draw(POSITIVE)
    return Drawn(f"{x}.capped({c})", sp.nan, min(x.low, c.value), min(x.high, c.value), kinks=x.kinks)


def has_mean(drawn):
    return is_finite(drawn.mean)


def evenly(*strategies):
    """Unlike `st.one_of`, this does not flatten its parts, so each keeps its share."""

    @st.composite
    def either(draw):
        return draw(strategies[draw(st.integers(0, len(strategies) - 1))])

    return either()


COUNTS = evenly(poisson(), geometric(), binomial(), bernoulli(), negative_binomial())
PHASES = evenly(exponential(), erlang(), hyperexponential(), coxian())
# Laws whose transform is an integral are drawn less often, since they take ten times as long.
_SMOOTH = evenly(*2 * [gamma(), uniform()], inverse_gaussian(), weibull(numbers("2 1 3/2")), own())
_ATOMS = evenly(deterministic(), discrete(), empirical(), COUNTS, COUNTS)
LIGHT = evenly(exponential(), PHASES, _SMOOTH, _SMOOTH, _ATOMS, _ATOMS)
HEAVY = evenly(*3 * [lomax(), pareto()], weibull(numbers("1/2 1/3 1/4 2/3")), lognormal(), burr())
_NAMED = evenly(LIGHT, LIGHT, LIGHT, HEAVY)
_SIGNED = evenly(normal(), uniform(REAL), discrete(REAL), affine(_NAMED, NONZERO, REAL))


def _combined(parts):
    return evenly(added(parts), affine(parts), mixture(parts), compound(parts))


_CHANGED = evenly(residual(_NAMED), tilted(_NAMED), multiplied(_NAMED), capped(_NAMED))
_BUILT = evenly(_combined(_NAMED), _combined(_NAMED), _CHANGED)
NOT_NEGATIVE = evenly(_NAMED, _BUILT)
LAWS = evenly(
    _NAMED,
    _NAMED,
    _BUILT,
    _BUILT,
    _SIGNED,
    evenly(subtracted(_NAMED), _combined(evenly(_NAMED, _SIGNED)), _combined(NOT_NEGATIVE)),
)
LIGHT_TIMES = evenly(PHASES, LIGHT, LIGHT, _combined(LIGHT))
_STATE_VALUES = evenly(deterministic(), deterministic(), LIGHT)
HEAVY_TIMES = evenly(HEAVY, HEAVY, HEAVY, _combined(evenly(HEAVY, HEAVY, LIGHT))).filter(has_mean)
TIMES = evenly(*3 * [LIGHT_TIMES], HEAVY_TIMES)


@st.composite
def generators(draw):
    """The text of a generator with two or three states, and its stationary law."""
    a, b, c = draw(POSITIVE), draw(POSITIVE), draw(POSITIVE)
    text, weights = draw(
        st.sampled_from(
            [
                *3 * [(f"[[-{a}, {a}], [{b}, -{b}]]", [b.value, a.value])],
                (f"[[-{a}, {a}, 0], [0, -{b}, {b}], [{c}, 0, -{c}]]", [1 / a.value, 1 / b.value, 1 / c.value]),
                (
                    f"[[-2*{a}, 2*{a}, 0], [{b}, -{a} - {b}, {a}], [0, 2*{b}, -2*{b}]]",
                    [b.value**2, 2 * a.value * b.value, a.value**2],
                ),
            ]
        )
    )
    return text, [weight / sum(weights) for weight in weights]


def listed(entries):
    return f"[{', '.join(map(str, entries))}]"


@st.composite
def _modulated(draw):
    generator, shares = draw(generators())
    rates = [draw(POSITIVE), *(draw(numbers("0 1 2 1/2")) for _ in shares[1:])]
    values = [rate.value for rate in rates]
    mean = sum(share * value for share, value in zip(shares, values, strict=True))
    return f"({generator}, {listed(rates)})", mean, values


@st.composite
def markov_fluid(draw):
    arguments, mean, values = draw(_modulated())
    return Drawn(f"MarkovFluid{arguments}", mean, min(values), max(values), kinks=tuple(values))


@st.composite
def mmpp(draw):
    arguments, mean, _ = draw(_modulated())
    return Drawn(f"MMPP{arguments}", mean)


@st.composite
def markov_chain(draw, parts=_STATE_VALUES):
    p, q, x, y = draw(PROBABILITY), draw(PROBABILITY), draw(parts), draw(parts)
    text = f"MarkovChain([[1 - {p}, {p}], [{q}, 1 - {q}]], [{x}, {y}])"
    if p.value + q.value == 1:
        text = twins(text, f"Mixture([{q}, {p}], [{x}, {y}])")
    mean = (q.value * x.mean + p.value * y.mean) / (p.value + q.value)
    return Drawn(text, mean, min(x.low, y.low), max(x.high, y.high), min(x.edge, y.edge))


@st.composite
def compound_poisson(draw, jumps=TIMES):
    r, x = draw(POSITIVE), draw(jumps)
    return Drawn(f"CompoundPoisson({r}, {x})", r.value * x.mean, edge=x.edge)


@st.composite
def brownian(draw):
    m, s = draw(REAL), draw(POSITIVE)
    return Drawn(f"Brownian({m}, {s})", m.value, -oo)


@st.composite
def markov_on_off(draw):
    peak, a, b = draw(POSITIVE), draw(POSITIVE), draw(POSITIVE)
    text = twins(
        f"OnOff({peak}, Exponential({a}), Exponential({b}))", f"MarkovFluid([[-{a}, {a}], [{b}, -{b}]], [{peak}, 0])"
    )
    return Drawn(text, peak.value * b.value / (a.value + b.value), high=peak.value)


@st.composite
def on_off(draw, periods=TIMES):
    peak, on, off = draw(POSITIVE), draw(periods), draw(evenly(exponential(), LIGHT))
    return Drawn(f"OnOff({peak}, {on}, {off})", peak.value * on.mean / (on.mean + off.mean), high=peak.value)


@st.composite
def sessions(draw, durations=TIMES):
    r, x, peak = draw(POSITIVE), draw(durations), draw(POSITIVE)
    return Drawn(f"MGInfinity({r}, {x}, {peak})", r.value * x.mean * peak.value, edge=x.edge / peak.value)


MARKOV = evenly(markov_fluid(), mmpp(), markov_chain())
SOURCES = evenly(markov_fluid(), mmpp(), compound_poisson(), brownian(), markov_on_off(), on_off(), sessions())
PROCESSES = evenly(SOURCES, SOURCES, SOURCES, markov_chain())
