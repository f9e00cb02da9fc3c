"""The buffer or the capacity that a trace needs."""

import math
from dataclasses import dataclass, replace

import numpy as np

from symq.calculus.exact import exact, whole
from symq.data.intervals import Interval
from symq.data.questions import BufferFor, CapacityFor, Question
from symq.data.replay import ManyCopies, OneSource, Replay
from symq.data.time_scales import Envelope, block_weights, hurst
from symq.errors import HypothesisError, InputError
from symq.numerics.windows import Windows

_FEWEST_SLOTS = 10
_MOST_SOURCES = 10**9
_LEAST_SHARE = 1e-100
_LARGEST_AMOUNT = 1e100
_LARGEST_MARGIN = 1.25
_ENOUGH_EPISODES = 10
_LONG_MEMORY = 0.7


@dataclass(frozen=True)
class Request:
    """What the user asked, checked before a long file is read."""

    capacity: float | None
    buffer: float | None
    overflow: float
    sources: int

    @staticmethod
    def checked(capacity: object, buffer: object, overflow: object, sources: object) -> "Request":
        if (capacity is None) == (buffer is None):
            raise InputError("give either the capacity, to find the buffer, or the buffer, to find the capacity")
        share = 0.01 if overflow is None else _amount(overflow, "the overflow")
        if not _LEAST_SHARE <= share < 1:
            raise InputError(f"the overflow is a share of the time from {_LEAST_SHARE:g} to below 1, not {share:g}")
        count = whole(1 if sources is None else sources, "the number of sources", 1)
        if count > _MOST_SOURCES:
            raise InputError(f"the number of sources is beyond the limit of {_MOST_SOURCES}")
        if buffer is None:
            return Request(_amount(capacity, "the capacity"), None, share, count)
        return Request(None, _amount(buffer, "the buffer"), share, count)

    def question(self, mean: float) -> Question:
        load = self.sources * mean
        if self.capacity is None:
            return CapacityFor(self.buffer or 0.0, load)
        if self.capacity <= load:
            whose = "the trace" if self.sources == 1 else f"the {self.sources} sources together"
            raise HypothesisError(
                f"the capacity, {self.capacity:g} per slot, must exceed the mean work of {whose}, {load:.6g} per slot"
            )
        return BufferFor(self.capacity, load)


def _amount(value: object, what: str) -> float:
    try:
        number = float(exact(value))
    except (InputError, TypeError):
        number = math.nan
    if not 0 <= number <= _LARGEST_AMOUNT:
        raise InputError(f"{what} must be a finite number from 0 to {_LARGEST_AMOUNT:g}, not {value!r}")
    return number


class Sizing:
    """The envelope finds the time scales at which an overflow builds up, and the replay measures its level there."""

    def __init__(self, windows: Windows, request: Request, confidence: float) -> None:
        if windows.count < _FEWEST_SLOTS:
            raise InputError(f"an estimate needs at least {_FEWEST_SLOTS} slots, not {windows.count}")
        peak = windows.series.max()
        if peak and not 1 / _LARGEST_AMOUNT <= peak <= _LARGEST_AMOUNT:
            raise InputError(f"the largest work, {peak:g}, is too far from 1 for floating point; choose another unit")
        self.windows, self.request = windows, request
        self.question = question = request.question(windows.mean)
        self.envelope = Envelope(windows, request.sources, request.overflow)
        self.critical_time, self.theta = self.envelope.critical(question)
        self.chernoff = self.envelope.answer(question)
        self.episodes = self.envelope.episodes(question)
        generator = np.random.default_rng(0)
        self.replay: Replay = (
            OneSource(windows) if request.sources == 1 else ManyCopies(self.envelope, question, generator)
        )
        self.answer = self._interval(confidence, generator)

    @property
    def replayed(self) -> float | None:
        """The answer of the trace itself, which knows no share below that of one slot."""
        if self.request.sources > 1:
            return None
        return self.replay.answer(self.question, max(self.request.overflow, (1 + 1e-12) / self.windows.count))

    def _interval(self, confidence: float, generator: np.random.Generator) -> Interval:
        question, share = self.question, self.request.overflow
        # New traffic passes the level of the k highest episodes more often than the trace did, by about (k + 1)/k.
        episodes = max(self.episodes, 1)
        cautious = self.replay.answer(question, share * episodes / (episodes + 1))
        if isinstance(question, BufferFor):
            value = min(cautious, _LARGEST_MARGIN * self.replay.answer(question, share))
        else:
            smaller = replace(question, buffer=question.buffer / _LARGEST_MARGIN)
            value = min(cautious, self.replay.answer(smaller, share))
        errors = self.replay.errors(question, share, block_weights(self.windows, self.critical_time, generator))
        below, above = np.quantile(errors, [(1 - confidence) / 2, (1 + confidence) / 2]).tolist()
        # A resample can lack the worst burst but cannot hold a worse one, so its fall also stands for a rise.
        high = max(value + max(above, -below), cautious)
        return Interval(value, max(value + min(below, 0), question.least), high, float(errors.std()))

    def warnings(self) -> list[str]:
        count, request, found = self.windows.count, self.request, []
        steps = np.diff(self.windows.series)
        if steps.min() >= 0 and np.count_nonzero(steps) >= _FEWEST_SLOTS:
            found.append(
                "the work never falls from one slot to the next; if it is a running total, take its differences"
            )
        if count * request.overflow ** (1 / request.sources) < 1:
            how = "extrapolates an exponential tail" if request.sources == 1 else "is that of its worst bursts"
            found.append(
                f"a share of {request.overflow:g} reaches beyond the data: {count} slots cannot show so rare an event. "
                f"The answer {how}, and may be far too small"
            )
        elif self.episodes < _ENOUGH_EPISODES:
            seen = "one burst" if self.episodes < 1.5 else f"about {self.episodes:.0f} bursts"
            found.append(
                f"the question reaches beyond the data: the answer rests on {seen} of the trace. "
                "A longer trace may hold worse ones, and need more than the interval allows"
            )
        if self.critical_time * _ENOUGH_EPISODES > count:
            found.append(
                f"the critical time, {self.critical_time} slots, is {self.critical_time / count:.0%} of the trace, "
                "which is too short to show how traffic varies over such a time"
            )
        if isinstance(self.question, BufferFor):
            if self.question.capacity >= request.sources * self.windows.series.max():
                found.append("no slot of the trace fills the capacity, so the data cannot show any backlog")
        elif self.answer.value <= self.question.load:
            found.append("this buffer holds every burst of the trace; the capacity must still exceed the mean work")
        memory = hurst(self.windows)
        if memory is not None and memory > _LONG_MEMORY:
            found.append(
                f"the trace has long memory, a cycle or a trend (Hurst parameter about {min(memory, 1):.2f}), "
                "so the interval tends to be too narrow"
            )
        return found
