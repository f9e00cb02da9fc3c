"""Strategies for questions: a law or a model, with one of its methods. The level, if there is one, is called x."""

from typing import NamedTuple

import sympy as sp
from hypothesis import strategies as st

from . import laws
from .laws import POSITIVE, SHARE, WHOLE, evenly, listed
from .markup import numbers, rationals, twins

ORDINARY = rationals("1 2 1/2 0 7/3 10")
LOAD = numbers("1/2 1/3 3/4 9/10")
ANY_LOAD = numbers("1/2 3/4 1 3/2")


class Question(NamedTuple):
    """Two right asymptotes may differ at every finite level, so they are compared far out."""

    text: str
    levels: list = ORDINARY[:1]
    is_asymptote: bool = False


def asymptote(text):
    return Question(text, rationals("20 1000 45/2"), True)


def _one(draw, *questions):
    return draw(st.sampled_from(questions))


def above_the_mean(drawn):
    """A level between the mean and the largest value."""
    if not laws.has_mean(drawn):
        return st.sampled_from(ORDINARY)
    inside = [level for level in drawn.levels if drawn.mean < level < drawn.high]
    return st.sampled_from(inside + [(drawn.mean + min(drawn.high, drawn.mean + 2)) / 2])


@st.composite
def of_cumulants(draw, subjects):
    x = draw(subjects)
    return _one(
        draw,
        *3 * [Question(f"{x}.rate_function(x)", x.levels)],
        *2 * [Question(f"{x}.cgf(x)", x.tilts)],
        Question(f"{x}.effective_bandwidth(x)", [tilt for tilt in x.tilts if tilt > 0]),
        Question(f"{x}.mean()"),
        Question(f"{x}.variance()"),
        Question(f"{x}.cumulant(3)"),
    )


@st.composite
def of_laws(draw):
    x = draw(laws.LAWS)
    return _one(
        draw,
        *2 * [Question(f"{x}.survival(x)", x.levels)],
        *2 * [asymptote(f"{x}.tail_asymptote(x)")],
        Question(f"{x}.moment({draw(laws.SHAPE)})"),
    )


@st.composite
def of_sums(draw):
    is_law = _one(draw, True, True, False)
    x = draw(evenly(laws.LIGHT, laws.LAWS) if is_law else laws.MARKOV)
    level = draw(above_the_mean(x))
    return _one(
        draw,
        Question(f"{x}.sum_tail(x, {level})", rationals("10 1 7 1000")),
        Question(f"{x}.sum_tail(12, x, 'chernoff')", [level, *x.levels]),
        *[Question(f"{x}.sum_tail(12, x, 'lugannani_rice')", [level, *x.levels])] * is_law,
        Question(f"{x}.sum_tail({draw(WHOLE)}, x, 'exact')", [level, *x.levels]),
    )


@st.composite
def of_conjugates(draw):
    a, b, k = draw(POSITIVE), draw(laws.REAL), draw(numbers("2 3 3/2 1"))
    arguments = _one(
        draw,
        f"{a}*Abs(y - {b})**{k}, y, x",
        f"{a}*Abs(y) + y**2/{k} + {b}*y, y, x",
        f"sqrt({a} + y**2) + {b}*y, y, x",
        f"exp({a}*y) + {b}*y, y, x",
        f"{a}*cosh(y) + {b}*y, y, x",
        f"{a}*y*log(y) + {b}*y, y, x, 0, oo",
        f"Max({a}*y, y**2), y, x",
        f"{a}*y**2, y, x, {b}, {b} + {k}",
    )
    return Question(f"legendre({arguments})", [b.value, a.value, b.value + 1, *ORDINARY, -sp.S.Half])


@st.composite
def poisson_gaps(draw, service, loads=LOAD):
    rate = f"{draw(loads)}/({service.mean})"
    return twins(f"Exponential({rate})", _one(draw, f"Gamma(1, {rate})", f"merge(*2*[Exponential({rate}/2)])"))


@st.composite
def renewal_gaps(draw, service, loads=LOAD):
    gaps = draw(evenly(laws.PHASES, laws.TIMES))
    return f"({service.mean / gaps.mean})/{draw(loads)}*{gaps}"


@st.composite
def single_servers(draw, services=laws.TIMES):
    """The interarrival and the service time of a stable queue."""
    service = draw(services)
    return draw(evenly(poisson_gaps(service), renewal_gaps(service))), service


@st.composite
def of_queues(draw):
    gaps, service = draw(single_servers())
    queue, levels = f"Queue({gaps}, {service})", ORDINARY + [level for level in service.levels[:4] if level > 0]
    tail = _one(draw, "waiting_tail", "waiting_tail", "workload_tail", "sojourn_tail")
    return _one(
        draw,
        Question(f"{queue}.waiting_decay()"),
        Question(f"{queue}.queue_length_decay()"),
        Question(f"{queue}.{_one(draw, 'load', 'build_up_service', 'build_up_interarrival')}()"),
        Question(f"{queue}.{tail}(x, 'exact')", levels),
        asymptote(f"{queue}.{tail}(x)"),
        asymptote(f"{queue}.{_one(draw, 'busy_period_tail', 'cycle_maximum_tail')}(x)"),
        Question(f"{queue}.heavy_traffic_limit(x)", ORDINARY),
    )


@st.composite
def of_poisson_queues(draw):
    service = draw(laws.TIMES)
    stable = f"{draw(poisson_gaps(service))}, {service}"
    finite = f"Queue({draw(poisson_gaps(service, ANY_LOAD))}, {service}, buffer=x)"
    measure = _one(draw, "loss_fraction", "mean_content")
    return _one(
        draw,
        Question(f"Queue({stable}).{_one(draw, 'busy_period_tail', 'cycle_maximum_tail')}(x, 'exact')", ORDINARY),
        asymptote(f"Queue({stable}, '{_one(draw, 'ps', 'lcfs')}').sojourn_tail(x)"),
        Question(f"Queue({stable}, 'ps').conditional_sojourn_moment({_one(draw, 1, 2)}, x)", ORDINARY[:3]),
        Question(f"{finite}.{measure}('exact')", ORDINARY[:3]),
        asymptote(f"{finite}.{measure}()"),
    )


@st.composite
def of_heavy_servers(draw):
    first, second = draw(laws.HEAVY_TIMES), draw(laws.TIMES)
    rates = [f"{draw(SHARE)}/(2*({service.mean}))" for service in (first, second)]
    classes = f"MulticlassPS({listed(rates)}, [{first}, {second}])"
    return _one(
        draw,
        asymptote(f"{classes}.sojourn_tail(x)"),
        Question(f"{classes}.mean_sojourn(1)"),
        asymptote(f"HeterogeneousMG2({draw(POSITIVE)}, {draw(POSITIVE)}, {first}, 1/2).waiting_tail(x)"),
    )


@st.composite
def streams(draw):
    """The text of a stream, and its mean interarrival time."""
    x, y, p = draw(laws.LIGHT), draw(laws.LIGHT), draw(SHARE)
    chain, bursts = draw(laws.markov_chain()), draw(laws.mmpp())
    return _one(
        draw,
        (f"merge({x}, {y})", 1 / (1 / x.mean + 1 / y.mean)),
        (f"split({x}, {p})", x.mean / p.value),
        (f"split({x}, {p}, 'random')", x.mean / p.value),
        (f"Queue({x}, {p}*({x.mean / y.mean})*{y}).departures()", x.mean),
        (f"merge({chain}, {x})", 1 / (1 / chain.mean + 1 / x.mean)),
        (f"split({bursts}, {p})", 1 / (bursts.mean * p.value)),
    )


@st.composite
def of_networks(draw):
    (stream, gap), x, y = draw(streams()), draw(laws.LIGHT), draw(laws.LIGHT)
    first, second = (f"{draw(LOAD)}*({gap / service.mean})*{service}" for service in (x, y))
    p = draw(laws.PROBABILITY)
    tandem = twins(
        f"Network({{'a': {stream}}}, {{'a': {first}, 'b': {second}}}, {{'a': {{'b': {p}}}}})['b']",
        f"Queue(split(Queue({stream}, {first}).departures(), {p}), {second})",
    )
    return _one(
        draw,
        Question(f"{stream}.cgf(x)", rationals("-1 0 -1/2 -5")),
        Question(f"{stream}.rate_function(x)", [gap / 2, gap, 3 * gap / 4, sp.S.Zero, 2 * gap]),
        Question(f"Queue({stream}, {first}).waiting_decay()"),
        Question(f"{tandem}.{_one(draw, 'waiting_decay', 'queue_length_decay')}()"),
    )


@st.composite
def fluid_inputs(draw, sources=laws.SOURCES):
    """The capacity and the sources of a stable fluid queue."""
    x, y = draw(sources), draw(sources)
    inputs = _one(draw, [x], [x], [x, x], [x, y])
    mean, peak = sum(source.mean for source in inputs), sum(source.high for source in inputs)
    gaps = (peak - mean) / 2, x.high - x.mean, sp.S.Half
    spare = _one(draw, *(gap for gap in gaps if laws.is_finite(gap) and gap > 0))
    return f"({mean}) + {draw(numbers('1 1/2'))}*({spare})", listed(inputs)


@st.composite
def of_fluid_queues(draw):
    arguments = ", ".join(draw(fluid_inputs()))
    queue, measure = f"FluidQueue({arguments})", _one(draw, "loss_fraction", "mean_content")
    return _one(
        draw,
        Question(f"{queue}.workload_decay()"),
        asymptote(f"{queue}.workload_tail(x)"),
        Question(f"{queue}.workload_tail(x, 'exact')", ORDINARY),
        Question(f"{queue}.{_one(draw, 'mean_content', 'tail_exponent', 'load')}()"),
        Question(f"{queue}.effective_bandwidth(x)", ORDINARY[:3]),
        asymptote(f"FluidQueue({arguments}, x).{measure}()"),
        Question(f"FluidQueue({arguments}, x).{measure}('exact')", ORDINARY[:3]),
    )


@st.composite
def of_sessions(draw):
    x, t, start = draw(laws.sessions()), draw(POSITIVE), _one(draw, "'stationary'", "'empty'")
    level = draw(above_the_mean(x))
    return _one(
        draw,
        Question(f"{x}.cgf(x, {t}, {start})", x.tilts),
        Question(f"{x}.{_one(draw, 'mean', 'variance')}(x, {start})", ORDINARY),
        Question(f"{x}.tail_constant(x, {start})", [level]),
        Question(f"{x}.tail({level}, x, '{_one(draw, 'large_t', 'large_load', 'normal')}')", ORDINARY[:3]),
    )


@st.composite
def modulated_queues(draw):
    generator, shares = draw(laws.generators())
    times = evenly(laws.exponential(), laws.exponential(), laws.deterministic(), laws.LIGHT, laws.HEAVY)
    rates, services = ([draw(part) for _ in shares] for part in (POSITIVE, times))
    return f"ModulatedInfiniteServer({generator}, {listed(rates)}, {listed(services)})"


@st.composite
def of_modulated_queues(draw):
    model, t = draw(modulated_queues()), draw(POSITIVE)
    return _one(
        draw,
        Question(f"{model}.mean(x)", ORDINARY),
        Question(f"{model}.cgf(x, {t})", rationals("1 -1 0 1/2")),
        Question(f"{model}.decay_rate(x, {t})", ORDINARY),
        Question(f"{model}.tail_constant(x, {t})", rationals("10 7 12")),
        Question(f"{model}.optimal_path({t}/2, x, {t})", ORDINARY[:3]),
    )


@st.composite
def increments(draw):
    """The text of increments with a negative mean."""
    x, drift = draw(evenly(laws.LIGHT, laws.LAWS.filter(laws.has_mean))), draw(numbers("1/2 1 1/4"))
    chain = draw(laws.markov_chain(laws.affine(laws.deterministic(), laws.NONZERO, laws.REAL)))
    return _one(draw, *3 * [f"({x} - ({x.mean}) - {drift})"], *[chain.text] * bool(chain.mean < 0))


@st.composite
def of_walks(draw):
    walk = f"RandomWalk({draw(increments())})"
    return _one(
        draw,
        Question(f"{walk}.lundberg_exponent()"),
        Question(f"{walk}.area_constant()"),
        Question(f"{walk}.climb_rate()"),
        Question(f"{walk}.area_path(x)", rationals("1/2 0 1 1/4")),
        Question(f"{walk}.height_path(x, {draw(POSITIVE)})", ORDINARY),
    )


@st.composite
def of_transforms(draw):
    a, k = draw(POSITIVE), draw(SHARE)
    transform = _one(draw, f"exp(-{a}*u**{k})", f"1/(1 + {a}*u**{k})", f"(1 + u**{k})**(-{a})")
    return asymptote(f"tauberian({transform}, u, x)")


@st.composite
def stations(draw):
    """Queues with several servers, a finite room or batches."""
    service, size = draw(laws.PHASES), draw(st.integers(2, 4))
    gaps = f"({service})/({service.mean})/({draw(ANY_LOAD)})"
    return _one(
        draw,
        f"Queue(Exponential({draw(ANY_LOAD)}), {_one(draw, 'Exponential', 'Deterministic')}(1), servers={size})",
        f"Queue(Exponential({draw(ANY_LOAD)}), Exponential(1), servers=2, room={size + 1})",
        f"Queue({gaps}, Exponential(1), {_one(draw, 'servers', 'room')}={size})",
        f"Queue({draw(poisson_gaps(service, ANY_LOAD))}, {service}, room={size})",
        f"Queue({draw(poisson_gaps(service, numbers('1/5 1/3')))}, {service}, batch=Geometric(1/2))",
    )


@st.composite
def chains(draw):
    birth, death = draw(ANY_LOAD), _one(draw, "2", "n", "Min(n, 2)", "1 + n/2")
    return f"BirthDeath({birth}, {death}, n, top={_one(draw, 'oo', '6', '20')})"


@st.composite
def times_in_systems(draw):
    """The quantities of the models that take real values, as laws."""
    (gaps, service), steps = draw(single_servers()), draw(increments())
    poisson = f"Queue({draw(poisson_gaps(service))}, {service})"
    text = _one(
        draw,
        f"Queue({gaps}, {service}).{_one(draw, 'waiting', 'sojourn', 'workload')}()",
        *2 * [f"{poisson}.{_one(draw, 'waiting', 'sojourn', 'busy_period')}()"],
        f"FluidQueue({', '.join(draw(fluid_inputs()))}).workload()",
        f"RandomWalk({steps}).maximum()",
        f"{draw(stations())}.{_one(draw, 'waiting', 'sojourn')}()",
        f"{draw(chains())}.passage({_one(draw, '0, 3', '2, 0', '5, 4')})",
    )
    return laws.Drawn(text, sp.nan, kinks=(service.low, service.high))


@st.composite
def counts_in_systems(draw):
    gaps, service = draw(single_servers())
    seen = _one(draw, "time", "arrival", "departure")
    text = _one(
        draw,
        f"Queue({gaps}, {service}).length('{seen}')",
        f"{draw(stations())}.length('{seen}')",
        f"{draw(chains())}.stationary()",
        f"Queue({draw(poisson_gaps(service))}, {service}).{_one(draw, 'length', 'busy_count')}()",
    )
    return laws.Drawn(text, sp.nan)


@st.composite
def larger_queues(draw):
    """A queue with several servers, a finite room or batches; its rate of customers; and its service time."""
    servers, spare, size = draw(WHOLE), draw(numbers("0 1 2")), draw(evenly(laws.geometric(), laws.binomial()))
    service, load, any_load = draw(evenly(laws.exponential(), laws.TIMES)), draw(LOAD), draw(ANY_LOAD)
    rate, options = _one(
        draw,
        (f"{servers}*{load}", f"servers={servers}"),
        (f"{servers}*{any_load}", f"servers={servers}, room={servers} + {spare}"),
        (f"{any_load}", f"room=1 + {spare}"),
        (f"{any_load}", "servers=oo"),
        (f"{load}", f"batch={size}"),
    )
    rate = f"{rate}/({service.mean})"
    gap, gaps = f"{size.mean if 'batch' in options else 1}/({rate})", draw(evenly(laws.exponential(), laws.LIGHT))
    return f"Queue({gap}/({gaps.mean})*{gaps}, {service}, {options})", rate, service


@st.composite
def priority_classes(draw):
    """The rates and the service times of two classes that leave the server some rest."""
    services = [draw(laws.TIMES), draw(laws.TIMES)]
    return [f"{draw(SHARE)}/(2*({service.mean}))" for service in services], services


@st.composite
def everyday_quantities(draw):
    (queue, _, _), (rates, services) = draw(larger_queues()), draw(priority_classes())
    classes = f"PriorityQueue({listed(rates)}, {listed(services)}, {_one(draw, False, True)})"
    birth, death, top = draw(POSITIVE), draw(POSITIVE), _one(draw, "oo", "3")
    chain = f"BirthDeath({birth}, {death}*{_one(draw, 'n', 'Min(n, 2)', '(n + 1)', 'n**2')}, n, {top})"
    bursts, service = draw(laws.mmpp()), draw(laws.LIGHT)
    modulated = f"Queue({bursts}, {draw(LOAD)}/({bursts.mean * service.mean})*{service})"
    text = _one(
        draw,
        f"{modulated}.{_one(draw, 'length', 'waiting', 'workload')}()",
        *3 * [f"{queue}.{_one(draw, 'length', 'waiting', 'sojourn')}()"],
        *2 * [f"{classes}.{_one(draw, 'waiting', 'sojourn')}({_one(draw, 1, 0)})"],
        f"{chain}.{_one(draw, 'stationary()', 'passage(0, 2)', 'passage(2, 0)')}",
    )
    return laws.Drawn(text, sp.nan)


QUANTITIES = evenly(times_in_systems(), times_in_systems(), counts_in_systems(), everyday_quantities())
SHARES = rationals("1/2 9/10 1/4 99/100 2/3")


@st.composite
def of_distributions(draw, subjects):
    x = draw(subjects)
    return _one(
        draw,
        Question(f"{x}.{_one(draw, 'cdf', 'density', 'probability', 'stop_loss')}(x)", x.levels),
        Question(f"{x}.{_one(draw, 'survival', 'density', 'stop_loss')}(x)", x.levels),
        Question(f"{x}.{_one(draw, 'quantile', 'quantile', 'expected_shortfall')}(x)", SHARES),
        Question(f"{x}.{_one(draw, 'transform', 'pgf')}(x)", [*ORDINARY[:4], -x.tilts[0]]),
        Question(f"{x}.{_one(draw, 'mean()', 'variance()', 'moment(3)', 'moment(1/2)', 'moment(-1/2)')}"),
        asymptote(f"{x}.tail_asymptote(x, {_one(draw, 1, 2)})"),
    )


@st.composite
def of_insurers(draw):
    claims, rate = draw(laws.TIMES), draw(POSITIVE)
    insurer = f"RiskProcess({rate}*({claims.mean})/{draw(LOAD)}, {rate}, {claims})"
    return _one(
        draw,
        Question(f"{insurer}.adjustment_coefficient()"),
        Question(f"{insurer}.ruin(x)", ORDINARY),
        Question(f"{insurer}.ruin(x, {draw(POSITIVE)})", ORDINARY),
        asymptote(f"{insurer}.ruin_tail(x)"),
    )


@st.composite
def of_many_sources(draw):
    m, s = draw(POSITIVE), draw(POSITIVE)
    fractional = laws.Drawn(f"FractionalBrownian({m}, {s}, {draw(SHARE)})", m.value)
    source = _one(draw, fractional, draw(evenly(laws.markov_on_off(), laws.brownian(), laws.SOURCES)))
    link = f"ManySources({source}, {draw(above_the_mean(source))}, x)"
    return Question(f"{link}.{_one(draw, 'decay_rate()', 'critical_time()', 'overflow(10)')}", ORDINARY[:3])


OF_LAWS = evenly(of_cumulants(laws.LAWS), of_cumulants(laws.LAWS), of_laws(), of_laws(), of_sums())
OF_MODELS = evenly(
    *3 * [of_queues()],
    *2 * [of_fluid_queues(), of_cumulants(laws.PROCESSES)],
    of_poisson_queues(),
    of_networks(),
    of_sessions(),
    of_modulated_queues(),
    of_walks(),
    evenly(of_insurers(), of_many_sources()),
    evenly(of_conjugates(), of_conjugates(), of_heavy_servers(), of_transforms()),
)
QUESTIONS = evenly(OF_LAWS, OF_MODELS, of_distributions(evenly(laws.LAWS, QUANTITIES)))
