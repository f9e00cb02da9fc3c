"""The Chernoff bound at each time scale of a trace, the critical one among them, and its block bootstrap."""

import math

import numpy as np

from symq.data.questions import Question
from symq.numerics.windows import Array, Windows

_RESAMPLES = 1000
_CRITICAL_TIMES_PER_BLOCK = 4
_FEWEST_BLOCKS = 8
_NEARBY_TILTS = 2.0 ** (np.arange(-12, 19) / 3)


class Envelope:
    """For each length t, the work that N sources exceed in t slots with at most the probability `share`.

    Above its mean, that is the infimum over θ of (N Λ_t(θ) - log share)/θ, for the centred cumulant function Λ_t.
    """

    def __init__(self, windows: Windows, sources: int, share: float) -> None:
        self.windows, self.sources, self.share = windows, sources, share
        self._rate = -math.log(share) / sources
        levels, self.tilts = np.array([windows.law(length).chernoff(self._rate) for length in windows.lengths]).T
        self.excess = sources * levels

    def needs(self, question: Question) -> Array:
        return question.need(self.windows.lengths, self.excess)

    def answer(self, question: Question) -> float:
        return max(float(self.needs(question).max()), question.least)

    def critical(self, question: Question) -> tuple[int, float]:
        """The length of the window that needs most, and its θ."""
        index = self.needs(question).argmax()
        return int(self.windows.lengths[index]), float(self.tilts[index])

    def episodes(self, question: Question) -> float:
        """How many separate windows of the critical length are as busy as an overflow needs each source to be."""
        return self.windows.count / self.critical(question)[0] * math.exp(-self._rate)

    def resampled(self, question: Question, weights: Array) -> Array:
        """The answer for each row of `block_weights`."""
        answers = np.full(len(weights), question.least)
        for length, tilt in zip(self.windows.lengths, self.tilts, strict=True):
            law = self.windows.law(length)
            tilts = np.minimum(tilt * _NEARBY_TILTS, law.steepest)
            top = law.values[-1]
            sums = weights @ (law.counts @ np.exp(np.outer(law.values - top, tilts)))
            cgf = np.log(sums) - np.log(weights @ law.counts.sum(axis=1))[:, None]
            levels = top + np.minimum(((cgf + self._rate) / tilts).min(axis=1), 0)
            answers = np.maximum(answers, question.need(length, self.sources * levels))
        return answers


def block_weights(windows: Windows, critical_time: int, generator: np.random.Generator) -> Array:
    """How often each resample of a circular block bootstrap draws each part of the trace.

    What is resampled are whole windows and backlogs, not slots, so no burst is cut in two.
    """
    parts = len(windows.law(1).counts)
    wanted = math.ceil(_CRITICAL_TIMES_PER_BLOCK * critical_time * parts / windows.count)
    block = max(min(wanted, parts // _FEWEST_BLOCKS), 1)
    starts = generator.integers(parts, size=(_RESAMPLES, math.ceil(parts / block), 1))
    drawn = (starts + np.arange(block)).reshape(_RESAMPLES, -1)[:, :parts] % parts
    return np.array([np.bincount(row, minlength=parts) for row in drawn], float)


def hurst(windows: Windows) -> float | None:
    """Half the slope of log variance against log length, over the longest windows that the trace repeats often."""
    lengths = [t for t in windows.lengths if windows.count / 1024 <= t <= windows.count / 32]
    variances = [windows.law(length).variance for length in lengths]
    if len(lengths) < 8 or min(variances) <= 0:
        return None
    return float(np.polyfit(np.log(lengths), np.log(variances), 1)[0] / 2)
