"""The tandem of Bertsimas, Paschalidis and Tsitsiklis, and a network that passes, splits and merges its streams."""

import symq as sq

lam, mu, c, a, x, eps = sq.parameters("lambda mu c a x epsilon")

report = sq.Report(
    "Large deviations of acyclic networks",
    abstract="A stream of customers is described by the cumulant function of its interarrival times. Passing through a "
    "queue, merging and splitting each map such functions to another, so the decay rates of an acyclic network follow "
    "node by node.",
)

report.section("One queue")
constant, point = sq.Queue(sq.Exponential(lam), sq.Deterministic(c)), {lam: 0.7, c: 1}
report.add(constant.waiting_tail(x), at=point | {x: 30}, evidence=True, title="Constant service")
report.plot(
    {method: constant.waiting_tail(x, method) for method in ("exact", "asymptotic")}
    | {"Kingman's bound": constant.waiting_tail(x, "kingman")},
    x,
    0,
    4,
    at=point,
    caption="The tail of the wait at load 0.7, with a service time of 1. The asymptote is close after one service.",
    ylog=True,
)
near_critical = sq.Queue(sq.Exponential(1 - eps), sq.Deterministic(1))
report.add(near_critical.waiting_decay().series(eps, 4), title="Heavy traffic", steps=False)

report.section("Departures")
report.text(
    "The rate function of a stream is the cost per customer of a burst with mean interarrival time {a}. Under "
    "exponential service the departures have that of the Poisson arrivals, as Burke's theorem says. Under other laws a "
    "burst has several regimes, and in the fastest the queue first builds up.",
    a=a,
)
leaving = sq.Queue(sq.Exponential(lam), sq.Exponential(mu)).departures()
report.add(leaving.rate_function(a), steps=False, title="Exponential service")
leaving = sq.Queue(sq.Exponential(lam), sq.Erlang(2, mu)).departures()
report.add(leaving.rate_function(a), at={lam: 1, mu: 3, a: 0.3}, evidence=True, title="Erlang service")

report.section("The tandem of the paper")
arrivals = sq.MarkovChain([[0.8, 0.2], [0.3, 0.7]], [0.2, 0.1])
tandem = sq.Network({"1": arrivals}, {"1": sq.Deterministic(0.13), "2": sq.Deterministic(0.13)}, {"1": "2"})
report.text(
    "Section 8 of the paper finds the decay rate 9.47 in the first queue, and no build-up in the second: its customers "
    "arrive at least one service time apart."
)
report.add(tandem)
before, after = arrivals.rate_function(a).lambdify(a), tandem["1"].departures().rate_function(a).lambdify(a)
levels = [k / 2000 for k in range(201, 320)]
slow = [level for level in levels if level >= 0.13]
top = float(before(levels[0]))
report.figure(
    [
        sq.Curve("arrivals", levels, before(levels), "dashed"),
        sq.Curve("departures", [0.13, *slow], [top, *after(slow)], "solid"),
    ],
    "Figure 12 of the paper, recomputed. The two rate functions agree from the service time 0.13 on; below it that of "
    "the departures is infinite.",
    "mean time between customers",
    "rate function",
)

report.section("All three operations")
report.text("Two access queues feed a core queue, one of them in part. The core's output is split over two exits.")
network = sq.Network(
    arrivals={"east": sq.Erlang(2, 2), "west": sq.Exponential(0.5)},
    services={
        "east": sq.Exponential(1.25),
        "west": sq.Erlang(2, 2),
        "core": sq.Uniform(0.2, 1.4),
        "disk": sq.Erlang(3, 2),
        "link": sq.Deterministic(1.2),
    },
    routing={"east": {"core": 0.5}, "west": "core", "core": {"disk": 0.4, "link": 0.6}},
)
report.add(network)

report.section("Evidence for the networks")
report.text(
    "Direct optimisation takes each infimum on a grid, node after node. The simulation follows the customers through "
    "the network, and measures the slope of the tail at a finite level, where it need not have reached its limit."
)
report.add(tandem["1"].waiting_decay().evidence(), title="The first queue of the tandem")
report.add(network["disk"].waiting_decay().evidence(), title="The node disk, behind all three operations")
