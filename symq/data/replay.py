"""The queue that a trace feeds: one copy slot by slot, and many copies by importance sampling."""

import math
from typing import Protocol

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp

from symq.data.questions import BufferFor, CapacityFor, Question
from symq.data.time_scales import Envelope
from symq.numerics.windows import Array, Windows, spaced_lengths

MOST_COPIES = 1000
_NEARBY_SHARES = np.exp(np.sinh(np.linspace(-2.5, 2.5, 401)))
"""Factors from 1/400 to 400, closest together near 1."""
_LAGS = 400
_TILTED_LENGTHS = 12
_LOOKUPS = 100_000_000
_FEWEST_DRAWS, _MOST_DRAWS = 1000, 20_000


class Replay(Protocol):
    def answer(self, question: Question, share: float) -> float:
        """The least buffer, or capacity, with which the queue overflows for at most this share of the time."""

    def errors(self, question: Question, share: float, weights: Array) -> Array:
        """How far that answer moves in each resample of the bootstrap."""


class OneSource:
    """Lindley's recursion, from an empty queue."""

    def __init__(self, windows: Windows) -> None:
        self._windows = windows
        self._capacities: dict[tuple[CapacityFor, float], float] = {}

    def backlog(self, capacity: float) -> Array:
        """At the end of each slot."""
        walk = np.cumsum(self._windows.series - capacity)
        walk -= np.minimum(np.minimum.accumulate(walk), 0)
        return walk

    def answer(self, question: Question, share: float) -> float:
        """Below the share of one slot, the tail is continued as an exponential one."""
        if isinstance(question, BufferFor):
            return self._level(question.capacity, share)
        if (question, share) not in self._capacities:
            self._capacities[question, share] = self._capacity(question, share)
        return self._capacities[question, share]

    def _capacity(self, question: CapacityFor, share: float) -> float:
        peak = float(self._windows.series.max())

        def surplus(capacity: float) -> float:
            # With no buffer the level is 0 on a whole interval, whose left end is the answer.
            return self._level(capacity, share) - question.buffer or -peak

        if peak <= question.load or surplus(question.load) <= 0:
            return question.load
        return brentq(surplus, question.load, peak, xtol=peak * 1e-15, rtol=1e-7, maxiter=500)

    def errors(self, question: Question, share: float, weights: Array) -> Array:
        count, parts = self._windows.count, weights.shape[1]
        capacity = question.capacity if isinstance(question, BufferFor) else self.answer(question, share)
        backlog = self.backlog(capacity)
        # Negative where capacity is left over, so that the level moves even if it is 0.
        surplus = np.append(0, backlog[:-1]) + (self._windows.series - capacity)
        seen = max(share, 1 / count)
        levels = np.quantile(surplus, 1 - np.minimum(seen * _NEARBY_SHARES, 1))
        above = [len(part) - np.searchsorted(np.sort(part), levels) for part in np.array_split(surplus, parts)]
        reached = (weights @ np.array(above) >= seen * count).sum(axis=1)
        level = np.quantile(surplus, 1 - seen)
        errors = levels[np.minimum(len(levels) - reached, len(levels) - 1)] - level
        if isinstance(question, BufferFor):
            return np.maximum(level + errors, 0) - max(level, 0)
        # A unit of capacity lowers a backlog by the number of slots since the queue was empty.
        high = np.flatnonzero(surplus >= level)
        empty = np.append(-1, np.flatnonzero(backlog == 0))
        return errors / np.median(high - empty[np.searchsorted(empty, high) - 1])

    def _level(self, capacity: float, share: float) -> float:
        backlog = self.backlog(capacity)
        slots = share * len(backlog)
        if slots >= 1:
            return float(np.quantile(backlog, 1 - share, overwrite_input=True))
        return float(backlog.max()) - math.log(slots) * _decay_length(backlog)


def _decay_length(backlog: Array) -> float:
    """The mean excess of the highest peaks of the busy periods, which estimates 1/θ in a tail exp(-θb)."""
    starts = np.flatnonzero(np.diff(backlog > 0, prepend=False) & (backlog > 0))
    if not len(starts):
        return 0.0
    peaks = np.sort(np.append(np.maximum.reduceat(backlog, starts), 0))
    threshold, *highest = peaks[-math.isqrt(len(starts)) - 1 :]
    return float(np.mean(highest) - threshold)


class ManyCopies:
    """Copies that are shifted round at random, seen backwards from one moment.

    A draw favours the shifts that end a busy window, by the weights exp(θ work) of the Chernoff bound at one length,
    and counts with its likelihood ratio against the mixture of all such tilts. So a rare overflow costs no more than a
    common one. Beyond MOST_COPIES, fewer copies stand in, stretched at each length to the envelope of all.
    """

    def __init__(self, envelope: Envelope, question: Question, generator: np.random.Generator) -> None:
        self._envelope = envelope
        windows, copies = envelope.windows, min(envelope.sources, MOST_COPIES)
        lengths, horizon = _lengths_that_matter(envelope, question)
        self._lags = np.union1d(spaced_lengths(horizon, _LAGS), lengths)
        draws = min(max(_LOOKUPS // (copies * len(self._lags)), _FEWEST_DRAWS), _MOST_DRAWS)
        # The bound lies above the true level, so every other tilt aims lower. Untilted draws bound the weights.
        rates = -math.log(envelope.share) / copies * np.resize([0.9, 0.6], len(lengths))
        tilts = [(t, windows.law(t).chernoff(rate)[1]) for t, rate in zip(lengths, rates, strict=True)]
        tilts += [(1, 0.0)] * 2
        drawn = [self._drawn(windows, copies, draws // len(tilts), *tilt, generator) for tilt in tilts]
        self._excess = np.concatenate([excess for excess, _ in drawn])
        exponents = [
            theta * self._excess[:, np.searchsorted(self._lags, length)] - copies * cgf
            for (length, theta), (_, cgf) in zip(tilts, drawn, strict=True)
        ]
        self._log_weights = math.log(len(tilts) / len(self._excess)) - logsumexp(exponents, axis=0)
        if copies < envelope.sources:
            fewer = Envelope(windows, copies, envelope.share).excess
            stretch = np.divide(envelope.excess, fewer, out=np.ones_like(fewer), where=fewer > 0)
            self._excess *= np.interp(self._lags, windows.lengths, stretch)

    def answer(self, question: Question, share: float) -> float:
        """The share of the draws is taken two standard errors too high, so that chance errs on the safe side."""
        needs = question.need(self._lags, self._excess).max(axis=1)
        order = np.argsort(-needs)
        weights = np.exp(np.minimum(self._log_weights[order] - math.log(share), 100))
        total = np.cumsum(weights)
        error = np.sqrt(np.maximum(np.cumsum(weights**2) - total**2 / len(weights), 0))
        first = int(np.append(total + 2 * error > 1, True).argmax())
        return max(float(needs[order[min(first, len(order) - 1)]]), question.least)

    def errors(self, question: Question, share: float, weights: Array) -> Array:
        """Those of the Chernoff value, in proportion, since a replay of each resample would cost too much."""
        chernoff = self._envelope.answer(question)
        bound = chernoff - question.least
        proportion = (self.answer(question, share) - question.least) / bound if bound else 1
        return (self._envelope.resampled(question, weights) - chernoff) * proportion

    def _drawn(
        self, windows: Windows, copies: int, draws: int, length: int, theta: float, generator: np.random.Generator
    ) -> tuple[Array, float]:
        """The excess work of all copies at each lag, for each draw; and the cumulant function at this tilt."""
        exponents = theta * windows.excess(length)
        top = exponents.max()
        cumulative = np.cumsum(np.exp(exponents - top))
        ends = np.searchsorted(cumulative, generator.random((copies, draws, 1)) * cumulative[-1])
        excess = np.zeros((draws, len(self._lags)))
        for end in ends:
            excess -= windows.totals[end - self._lags]
        excess += windows.totals[ends].sum(axis=0)
        return excess, top + math.log(cumulative[-1] / windows.count)


def _lengths_that_matter(envelope: Envelope, question: Question) -> tuple[list[int], int]:
    """Lengths to tilt at, around the critical one; and how far back an overflow may have begun."""
    windows = envelope.windows
    critical = envelope.critical(question)[0]
    half = (envelope.answer(question) + question.least) / 2
    near = windows.lengths[envelope.needs(question) >= half]
    rarer = Envelope(windows, envelope.sources, envelope.share / 1000)
    possible = windows.lengths[rarer.needs(question) > question.least]
    shortest, longest = near.min(initial=critical), near.max(initial=critical)
    lengths = np.geomspace(max(shortest // 2, 1), longest, _TILTED_LENGTHS).round().astype(int).tolist()
    return lengths, min(2 * int(possible.max(initial=longest)), windows.count - 1)
