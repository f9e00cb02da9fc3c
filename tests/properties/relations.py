"""Relations that need no reference. Each is a strategy for cases."""

import sympy as sp
from hypothesis import HealthCheck, Phase, assume, given, seed, settings
from hypothesis import strategies as st

from . import checks, laws, questions
from .laws import POSITIVE, evenly
from .markup import chosen, has_twin, marks, plain, put
from .questions import ORDINARY, QUESTIONS
from .trial import Case

RELATIONS = {}
"""Each relation's strategy and its weight among the cases, by name."""


def relation(weight):
    def register(function):
        RELATIONS[function.__name__] = st.composite(function)(), weight
        return function

    return register


def cases(name, number, count):
    """At most this many cases of one relation. They depend on the seed `number` alone."""
    found = []

    @seed(number)
    @settings(
        max_examples=count + 1, phases=[Phase.generate], database=None, deadline=None, suppress_health_check=HealthCheck
    )
    @given(RELATIONS[name][0])
    def collect(drawn):
        found.append(drawn)

    collect()
    return found[1:]  # The first is the simplest, whatever the seed.


def case(check, *arguments):
    return Case(check, tuple(map(_unmarked, arguments)))


def _unmarked(part):
    if isinstance(part, dict):
        return {name: plain(value) for name, value in part.items()}
    return list(map(plain, part)) if isinstance(part, list) else plain(part) if isinstance(part, str) else part


def _one(draw, *options):
    return draw(st.sampled_from(options))


def _some(draw, levels, count=3):
    start = draw(st.integers(0, len(levels) - 1))
    return [str(level) for level in (levels[start:] + levels[:start])[:count]]


def _same(draw, question, other):
    if question.is_asymptote:
        return case(checks.equivalent, question.text, other)
    return case(checks.equal, question.text, other, _some(draw, question.levels, 2))


def _perturbed(draw):
    """A question in which eps is added to one number, or to the level."""
    question = draw(QUESTIONS)
    text, level = chosen(question.text), _some(draw, question.levels)[0]
    mark = _one(draw, *marks(text), *["x"] * (put(text, {"x": 0}) != text) or [None])
    assume(mark)
    if mark == "x":
        return put(text, {"x": f"{level} + eps"})
    return put(text.replace(mark, f"({mark} + eps)"), {"x": level})


def _with_symbols(draw, question):
    """The text with up to three of its numbers as symbols, and their values."""
    text, values = chosen(question.text), {}
    numbers = marks(text)
    for name, mark in zip("abc", draw(st.permutations(list(numbers)))[: _one(draw, 1, 2, 3)], strict=False):
        text, values[name] = text.replace(mark, name), numbers[mark]
    return text, values


@relation(8)
def substitution(draw):
    question = draw(QUESTIONS)
    text, values = _with_symbols(draw, question)
    if not question.is_asymptote:
        values["x"] = _some(draw, question.levels)[0]
    return case(checks.substitution, text, values, question.is_asymptote)


@relation(8)
def printed_form(draw):
    question = draw(QUESTIONS)
    text, values = _with_symbols(draw, question)
    return case(checks.printed, text, values | {"x": _some(draw, question.levels)[0]})


@relation(8)
def other_declaration(draw):
    question = draw(QUESTIONS.filter(lambda question: has_twin(question.text)))
    return _same(draw, question, plain(question.text, twin=True))


@relation(3)
def evaluate_and_lambdify(draw):
    question = draw(QUESTIONS.filter(lambda question: len(question.levels) > 1))
    return case(checks.arrays, question.text, _some(draw, question.levels, 4))


@relation(1)
def more_digits(draw):
    question = draw(QUESTIONS)
    return case(checks.digits, question.text, _some(draw, question.levels)[0])


@relation(2)
def series_and_function(draw):
    return case(checks.series, _perturbed(draw))


@relation(2)
def derivative_and_differences(draw):
    return case(checks.derivative, _perturbed(draw))


@relation(3)
def shift_and_scale(draw):
    x, c, b, any_c = draw(laws.LAWS), draw(POSITIVE), draw(laws.REAL), draw(laws.NONZERO)
    moved, flipped, level = f"({c}*{x} + {b})", f"({any_c}*{x} + {b})", draw(questions.above_the_mean(x))
    question, other = _one(
        draw,
        (questions.Question(f"{x}.survival(x)", x.levels), f"{moved}.survival({c}*x + {b})"),
        (questions.Question(f"{x}.rate_function(x)", x.levels), f"{flipped}.rate_function({any_c}*x + {b})"),
        (questions.Question(f"{x}.cgf(x) + {b}*x/{any_c}", x.tilts), f"{flipped}.cgf(x/{any_c})"),
        (questions.Question(f"{any_c}**3*{x}.cumulant(3)"), f"{flipped}.cumulant(3)"),
        (questions.Question(f"{x}.sum_tail(7, {level})"), f"{moved}.sum_tail(7, {c}*({level}) + {b})"),
        (questions.asymptote(f"{x}.tail_asymptote(x)"), f"{moved}.tail_asymptote(x).subs(x, {c}*x + {b})"),
    )
    return _same(draw, question, other)


@relation(3)
def fenchel_young(draw):
    x = draw(evenly(laws.LAWS, laws.LAWS, laws.PROCESSES))
    level = _some(draw, x.levels)[0]
    return case(checks.fenchel_young, f"{x}.cgf(x)", f"{x}.rate_function(x)", level, _some(draw, x.tilts))


@relation(1)
def known_mean(draw):
    x = draw(evenly(laws.LAWS, laws.PROCESSES).filter(laws.has_mean))
    return case(checks.equal, f"{x}.mean()", str(x.mean), ["0"])


@relation(1)
def cumulants_and_their_function(draw):
    x, k = draw(evenly(laws.LIGHT_TIMES, laws.PROCESSES)), _one(draw, 2, 3)
    return case(checks.equal, f"{x}.cumulant({k})", f"{x}.cgf(x).series(x, {k}).coefficient({k})*factorial({k})", ["0"])


@relation(2)
def integrated_survival(draw):
    x = draw(evenly(laws.NOT_NEGATIVE, laws.NOT_NEGATIVE, questions.times_in_systems()))
    cuts = [str(cut) for cut in (0, *x.levels, sp.oo) if cut >= 0] + [f"{k}/2" for k in range(1, 25)]
    weight, total = _one(draw, ("1", f"{x}.mean()"), ("2*x", f"{x}.moment(2)"), ("exp(-x)", f"1 - exp({x}.cgf(-1))"))
    return case(checks.area, f"{weight}*{x}.survival(x)", total, sorted(set(cuts)))


@relation(1)
def tails_fall(draw):
    x = draw(laws.LAWS)
    return case(checks.falling, f"{x}.survival(x)", _some(draw, x.levels, 5))


@relation(2)
def law_asymptote_and_tail(draw):
    x = draw(evenly(laws.LAWS, laws.HEAVY_TIMES, questions.QUANTITIES))
    return case(checks.equivalent, f"{x}.tail_asymptote(x)", f"{x}.survival(x)", ["300", "10**4", "10**8"])


@relation(1)
def sum_asymptote_and_tail(draw):
    x = draw(evenly(laws.LIGHT, laws.LIGHT_TIMES, laws.MARKOV))
    call = f"{x}.sum_tail(x, {draw(questions.above_the_mean(x))}"
    return _one(
        draw,
        case(checks.equivalent, f"{call})", f"{call}, 'exact')", ["301", "3001", "30001"]),
        case(checks.ordered, f"{call}, 'exact')", f"{call}, 'chernoff')", ["12", "25"]),
    )


@relation(2)
def queue_asymptote_and_tail(draw):
    gaps, service = draw(questions.single_servers())
    method = _one(draw, *2 * ["waiting", "workload"], "sojourn", "busy_period", "cycle_maximum")
    fluid = f"FluidQueue({', '.join(draw(questions.fluid_inputs()))}).workload_tail"
    tail = _one(draw, *2 * [f"Queue({gaps}, {service}).{method}_tail"], fluid)
    return case(checks.equivalent, f"{tail}(x)", f"{tail}(x, 'exact')", ["100", "3000", "10**5"])


@relation(2)
def decay_rate_and_equation(draw):
    gaps, service = draw(questions.single_servers())
    steps, source = draw(questions.increments()), draw(laws.SOURCES)
    capacity = f"({source.mean}) + {draw(laws.SHARE)}"
    root, function = _one(
        draw,
        (f"Queue({gaps}, {service}).waiting_decay()", f"({gaps}).cgf(-x) + {service}.cgf(x)"),
        (f"RandomWalk({steps}).lundberg_exponent()", f"{steps}.cgf(x)"),
        (f"FluidQueue({capacity}, [{source}]).workload_decay()", f"{source}.cgf(x) - ({capacity})*x"),
    )
    return case(checks.last_root, root, function)


@relation(2)
def two_models_of_one_system(draw):
    service, load, c = draw(laws.TIMES), draw(questions.LOAD), draw(POSITIVE)
    rate, (generator, shares) = f"{load}/({service.mean})", draw(laws.generators())
    queue, bursts = f"Queue(Exponential({rate}), {service})", f"FluidQueue(1, [CompoundPoisson({rate}, {service})])"
    slower = f"Queue(Exponential({rate}/{c}), {c}*{service})"
    alike = f"ModulatedInfiniteServer({generator}, {len(shares)}*[{c}], {len(shares)}*[{service}])"
    jobs = f"Poisson({c}*({service.mean}))"
    question, other = _one(
        draw,
        (questions.Question(f"{queue}.waiting_tail(x, 'exact')", ORDINARY), f"{bursts}.workload_tail(x, 'exact')"),
        (questions.Question(f"{queue}.waiting_tail(0, 'exact')"), str(load)),
        (questions.asymptote(f"{queue}.workload_tail(x)"), f"{bursts}.workload_tail(x)"),
        (questions.asymptote(f"{queue}.sojourn_tail(x)"), f"{slower}.sojourn_tail({c}*x)"),
        (questions.asymptote(f"{queue}.busy_period_tail(x)"), f"{slower}.busy_period_tail({c}*x)"),
        (questions.Question(f"{bursts}.mean_content()"), f"{rate}*{service}.moment(2)/(2*(1 - {load}))"),
        (questions.Question(f"{alike}.decay_rate(x, oo)", ORDINARY), f"{jobs}.rate_function(x)"),
    )
    return _same(draw, question, other)


ANY_LAW = evenly(laws.LAWS, laws.LAWS, questions.QUANTITIES)


@relation(2)
def quantile_and_cdf(draw):
    x = draw(ANY_LAW)
    return case(checks.inverse, f"{x}.quantile(x)", f"{x}.cdf(x)", _some(draw, questions.SHARES)[0])


@relation(3)
def two_methods_of_one_law(draw):
    x, c, n = draw(ANY_LAW), draw(POSITIVE), draw(evenly(laws.COUNTS, questions.counts_in_systems()))
    between = [level + sp.Rational(1, 7) for level in x.levels]
    shortfall = f"{x}.quantile(x) + {x}.stop_loss({x}.quantile(x))/(1 - x)"
    question, other = _one(
        draw,
        (questions.Question(f"{x}.cdf(x)", x.levels), f"1 - {x}.survival(x)"),
        (questions.Question(f"{x}.density(x)", between), f"-{x}.survival(x).diff(x)"),
        (questions.Question(f"{x}.survival(x)", between), f"-{x}.stop_loss(x).diff(x)"),
        (questions.Question(f"{x}.mean()"), f"{x}.capped({c}).mean() + {x}.stop_loss({c})"),
        (questions.Question(f"{x}.transform(x)", ORDINARY), f"exp({x}.cgf(-x))"),
        (questions.Question(f"{x}.expected_shortfall(x)", questions.SHARES[:2]), shortfall),
        (questions.Question(f"{n}.probability(x)", [0, 1, 2, 5]), f"{n}.survival(x - 1) - {n}.survival(x)"),
        (questions.Question(f"{n}.pgf(x)", questions.SHARES), f"{n}.transform(-log(x))"),
    )
    return _same(draw, question, other)


@relation(2)
def law_and_its_transform(draw):
    x = draw(evenly(laws.NOT_NEGATIVE, laws.LIGHT_TIMES, questions.times_in_systems()))
    n = draw(evenly(laws.COUNTS, laws.compound(laws.COUNTS), questions.counts_in_systems()))
    law, copy = _one(draw, (x, f"FromTransform({x}.transform(u), u)"), (n, f"FromPGF({n}.pgf(u), u)"))
    method = _one(draw, "survival(x)", "survival(x)", "variance()", "stop_loss(x)", "tail_asymptote(x)")
    question = questions.Question(f"{law}.{method}", law.levels, method.startswith("tail"))
    return _same(draw, question, f"{copy}.{method}")


@relation(1)
def markov_arrivals(draw):
    service, load = draw(laws.TIMES), draw(questions.LOAD)
    rate, mean = f"({load}/({service.mean}))", f"({service.mean})"
    two = f"MMPP([[-1, 1], [1, -1]], [0, 2*{rate}])"
    split = f"MMPP([[-1, 1/2, 1/2], [1, -2, 1], [1, 3, -4]], [0, 2*{rate}, 2*{rate}])"  # Two phases act as one.
    erlang = f"MAP([[-2*{rate}, 2*{rate}], [0, -2*{rate}]], [[0, 0], [2*{rate}, 0]])"
    queue, asked = (
        f"Queue({split}, {service})",
        _one(draw, "waiting().mean()", "workload().variance()", "sojourn().cdf(2)"),
    )
    first, second = _one(
        draw,
        (f"{queue}.{asked}", f"Queue({two}, {service}).{asked}"),
        (f"Queue({erlang}, {service}).{asked}", f"Queue(Erlang(2, 2*{rate}), {service}).{asked}"),
        (f"{queue}.length().mean()", f"{rate}*{queue}.sojourn().mean()"),  # Little
        (f"{queue}.busy_period().mean()", f"{mean}/{queue}.waiting().cdf(0)"),  # Wald
    )
    return case(checks.equal, first, second, ["0"])


@relation(2)
def conservation_laws(draw):
    gaps, service = draw(questions.single_servers())
    queue, mean = f"Queue({gaps}, {service})", f"({service.mean})"
    load = draw(questions.LOAD)
    poisson = f"Queue(Exponential({load}/{mean}), {service})"
    first, second = _one(
        draw,
        (f"{queue}.length().mean()", f"{queue}.load()/{mean}*{queue}.sojourn().mean()"),  # Little
        (f"{queue}.workload().mean()", f"{queue}.load()*({queue}.waiting().mean() + {service}.residual().mean())"),
        (f"{queue}.sojourn().variance()", f"{queue}.waiting().variance() + {service}.variance()"),
        (f"{queue}.length().survival(0)", f"{queue}.load()"),
        (f"{queue}.length('arrival').survival(2)", f"{queue}.length('departure').survival(2)"),
        (f"{queue}.waiting().survival(1)", f"RandomWalk({service} - {gaps}).maximum().survival(1)"),
        (f"{poisson}.busy_period().mean()", f"{poisson}.busy_count().mean()*{mean}"),  # Wald
        (f"{poisson}.waiting().survival(1)", f"Compound(Geometric(1 - {load}) - 1, {service}.residual()).survival(1)"),
    )
    return case(checks.equal, first, second, ["0"])


@relation(1)
def second_term_and_tail(draw):
    x = draw(evenly(laws.LAWS, laws.HEAVY_TIMES, questions.QUANTITIES))
    texts = f"{x}.tail_asymptote(x)", f"{x}.tail_asymptote(x, 2)", f"{x}.survival(x)"
    return case(checks.further_term, *texts, ["20", "200", "5000", "10**6"])


@relation(2)
def everyday_models(draw):
    (queue, rate, service), (rates, services) = draw(questions.larger_queues()), draw(questions.priority_classes())
    admitted = f"{rate}*(1 - {queue}.blocking())"
    classes = f"PriorityQueue({laws.listed(rates)}, {laws.listed(services)}"
    loads = [f"{share}*({part.mean})" for share, part in zip(rates, services, strict=True)]
    work = " + ".join(f"{share}*{part}.moment(2)/2" for share, part in zip(rates, services, strict=True))
    top, c, load = f"Queue(Exponential({rates[0]}), {services[0]})", draw(laws.WHOLE), draw(questions.LOAD)
    first, second = _one(
        draw,
        (f"{queue}.length().mean()", f"{admitted}*{queue}.sojourn().mean()"),  # Little
        (f"{queue}.sojourn().mean()", f"{queue}.waiting().mean() + ({service.mean})"),
        (  # Kleinrock's conservation law
            f"{loads[0]}*{classes}).waiting(0).mean() + {loads[1]}*{classes}).waiting(1).mean()",
            f"({work})*(1/(1 - {loads[0]} - {loads[1]}) - 1)",
        ),
        (f"{classes}, True).sojourn(0).survival(x)", f"{top}.sojourn().survival(x)"),
        (f"RiskProcess({c}, {c}*{rates[0]}, {services[0]}).ruin(x)", f"{top}.waiting().survival(x)"),
        (
            f"Queue(Exponential({c}*{load}), Exponential(1), servers={c}).length().survival(x)",
            f"BirthDeath({c}*{load}, Min(n, {c}), n).stationary().survival(x)",
        ),
    )
    return case(checks.equal, first, second, ["7/3"])


@relation(1)
def atoms_and_survival(draw):
    x = draw(laws.LAWS)
    points = [point for point in dict.fromkeys([x.low, x.high, *x.kinks, sp.S.One]) if laws.is_finite(sp.S(point))]
    return case(checks.jump, f"{x}.probability(x)", f"{x}.survival(x)", _some(draw, points))
