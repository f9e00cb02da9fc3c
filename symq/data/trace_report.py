"""The method and the figures in the report on a trace."""

import numpy as np
import sympy as sp

from symq.calculus.nodes import Notation
from symq.data.questions import BufferFor
from symq.data.sizing import Sizing
from symq.data.time_scales import Envelope
from symq.results.blocks import Block, Curve, Figure, Heading
from symq.results.notation import letter
from symq.results.steps import Equation, step

_POINTS = 25


def blocks(sizing: Sizing) -> list[Block]:
    return [_overflow_curve(sizing), _bandwidths(sizing), Heading("Method", 1), *_method(sizing)]


def _overflow_curve(sizing: Sizing) -> Figure:
    request, windows, question = sizing.request, sizing.windows, sizing.question
    shares = np.geomspace(max(request.overflow, 0.3), request.overflow / 10, _POINTS)
    chernoff = [Envelope(windows, request.sources, share).answer(question) for share in shares]
    # One copy shows no share below that of a slot, and the draws of many cover only the shares near their aim.
    lowest, highest = (1 / windows.count, 1) if request.sources == 1 else (0, 1e4 * request.overflow)
    seen = shares[(lowest <= shares) & (shares <= highest)]
    replayed = [sizing.replay.answer(question, share) for share in seen]
    answer = sizing.answer
    label = "buffer" if isinstance(question, BufferFor) else "capacity per slot"
    unit, axis = _in_large_units(max(answer.high, *chernoff), label)
    curves = [
        Curve("replay", [level / unit for level in replayed], seen.tolist()),
        Curve("Chernoff", [level / unit for level in chernoff], shares.tolist(), "dashed"),
        Curve("estimate", [answer.value / unit], [request.overflow], "points"),
        Curve("interval", [answer.low / unit, answer.high / unit], [request.overflow] * 2, "dotted"),
    ]
    caption = f"The overflow curve: how often the queue overflows, against its {label}."
    return Figure([curve for curve in curves if curve.x], caption, axis, "share of the time", ylog=True)


def _in_large_units(largest: float, label: str) -> tuple[float, str]:
    """Long numbers would run into each other along the axis."""
    for unit, name in ((1e9, "billions"), (1e6, "millions"), (1e3, "thousands")):
        if largest >= 10 * unit:
            return unit, f"{label}, in {name}"
    return 1, label


def _bandwidths(sizing: Sizing) -> Figure:
    windows, theta = sizing.windows, sizing.theta
    lengths = windows.lengths.tolist()

    def bandwidths(tilt: float, times: list[int]) -> list[float]:
        return [windows.cgf(length, tilt) / (tilt * length) for length in times]

    critical = [sizing.critical_time]
    curves = [
        Curve(step("at {theta}", theta=letter("theta_star")), lengths, bandwidths(theta, lengths)),
        Curve("at a quarter of it", lengths, bandwidths(theta / 4, lengths), "dashed"),
        Curve("critical time", critical, bandwidths(theta, critical), "points"),
        Curve("mean", [1, lengths[-1]], [windows.mean] * 2, "dotted"),
    ]
    caption = step(
        "The effective bandwidth {formula} of one source across time scales. {theta} is the optimal tilt at the "
        "critical time, {value}. Independent slots would give level lines. The curves return to the mean as the window "
        "grows to the whole trace.",
        formula=Notation("Lambda_t(theta)/(theta*t)", r"\Lambda_t(\theta)/(\theta t)"),
        theta=letter("theta_star"),
        value=sp.Float(theta, 3),
    )
    return Figure(curves, caption, "window in slots", "effective bandwidth per slot", xlog=True)


def _method(sizing: Sizing) -> list[Block]:
    envelope = Notation(
        "inf over theta > 0 of (N*Lambda_t(theta) - log(p))/theta",
        r"\inf_{\theta>0}\frac{N\Lambda_t(\theta)-\log p}{\theta}",
    )
    if isinstance(sizing.question, BufferFor):
        bound = Equation(letter("b"), Notation("max over t of e_t - C*t", r"\max_t\,(e_t-Ct)"))
    else:
        bound = Equation(letter("C"), Notation("max over t of (e_t - b)/t", r"\max_t\frac{e_t-b}{t}"))
    replay = (
        "The replay runs the trace through the queue, from empty."
        if sizing.request.sources == 1
        else "The replay adds up copies that are shifted round at random, by importance sampling with those tilts."
    )
    return [
        step(
            "Let {cgf} be the empirical cumulant function of the work in {t} slots, over all windows, which wrap round "
            "the end of the trace. By Chernoff's bound, {N} independent sources bring more than {level} in that time "
            "with a probability of at most {p}, where",
            Equation(letter("e_t"), envelope),
            cgf=letter("Lambda_t"),
            level=letter("e_t"),
            **{name: letter(name) for name in "tNp"},
        ),
        step(
            "The backlog exceeds {b} at the capacity {C} if some window brings more than both can take. The critical "
            "time is the length that needs most, which gives the Chernoff value",
            bound,
            b=letter("b"),
            C=letter("C"),
        ),
        step(
            "That value lacks the factor before the exponential, so the estimate takes its level from a replay. "
            "{replay} The estimate adds a margin, of at most a quarter of the buffer, that grows as fewer bursts lie "
            "behind the answer. The interval comes from a block bootstrap.",
            replay=replay,
        ),
    ]
