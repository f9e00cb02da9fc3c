"""Independent batches until the interval is narrow or the effort is spent. The clock never decides the answer."""

import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from scipy.special import stdtrit

from symq.simulation.sampler import Array, Unsupported
from symq.status import QUIET_SECONDS, StatusLine

CONFIDENCE = 0.99
PATH_LENGTH = 200_000
"""The events in one long path, at effort 1."""

_DRAWS = 2e7
_DRAWS_IN_A_BATCH = 4e5
_FEWEST_SAMPLES, _FEWEST_PATHS, _MOST_PATHS = 1000, 10, 30
_FEWEST_HITS = 30


@dataclass(frozen=True)
class Settings:
    """`precision` is the relative half-width to stop at, and `effort` multiplies the most work that is spent."""

    seed: int = 0
    precision: float = 0.02
    effort: float = 1.0
    progress: bool | None = None


@dataclass(frozen=True)
class Simulated:
    """A mean and its standard error, both in units of exp(log_unit). `hits` counts the samples that were not 0."""

    method: str
    mean: float
    error: float
    samples: int
    hits: int
    log_unit: float = 0.0
    are_paths: bool = False
    interrupted: bool = False

    def half_width(self, confidence: float = CONFIDENCE) -> float:
        return float(stdtrit(self.samples - 1, (1 + confidence) / 2)) * self.error

    @property
    def is_reliable(self) -> bool:
        """Whether enough samples count for the normal interval to mean something."""
        return self.hits >= (_FEWEST_PATHS if self.are_paths else _FEWEST_HITS)


def average(
    method: str, batch: Callable[[Generator, int], Array], work: float, settings: Settings, log_unit: float = 0.0
) -> Simulated:
    """The mean of independent samples, of which each takes about `work` draws."""
    most = int(_DRAWS * settings.effort / max(work, 4))
    if most < _FEWEST_SAMPLES / 5:
        needed = np.ceil(max(work, 4) * _FEWEST_SAMPLES / _DRAWS)
        raise Unsupported(f"one sample takes about {work:.2g} draws; an effort of {needed:.0f} would allow that")
    size = int(np.clip(_DRAWS_IN_A_BATCH / work, min(_FEWEST_SAMPLES, most), min(20_000, most)))
    return _run(method, lambda rng: batch(rng, size), max(most // size, 1), 1, settings, log_unit, False)


def over_paths(
    method: str, one_path: Callable[[Generator, int], float], settings: Settings, work: float = 1.0
) -> Simulated:
    """The mean of a statistic over independent long paths. More effort makes them longer, which lessens their bias."""
    length = max(int(PATH_LENGTH * settings.effort / work), 1000)
    paths = _MOST_PATHS * max(length // (20 * PATH_LENGTH), 1)
    length = length * _MOST_PATHS // paths
    return _run(method, lambda rng: np.array([one_path(rng, length)]), paths, _FEWEST_PATHS, settings, 0.0, True)


def _run(
    method: str,
    batch: Callable[[Generator], Array],
    most: int,
    fewest: int,
    settings: Settings,
    log_unit: float,
    are_paths: bool,
) -> Simulated:
    rng, progress = np.random.default_rng(settings.seed), _Progress(method, settings.progress)
    found, spread = Simulated(method, 0.0, np.inf, 0, 0), 0.0
    try:
        for number in range(1, most + 1):
            values = batch(rng)
            count, gap = found.samples + len(values), float(values.mean()) - found.mean
            spread += len(values) * (float(values.var()) + gap**2 * found.samples / count)
            error = np.sqrt(spread / count / (count - 1)) if count > 1 else np.inf
            mean, hits = found.mean + gap * len(values) / count, found.hits + int(np.count_nonzero(values))
            found = Simulated(method, mean, float(error), count, hits, log_unit, are_paths)
            if number >= fewest and found.is_reliable and found.half_width() <= settings.precision * abs(mean):
                break
            progress.show(number / most, found)
    except KeyboardInterrupt:
        if found.samples < 2:
            raise
        return replace(found, interrupted=True)
    finally:
        progress.clear()
    return found


class _Progress:
    """One line on standard error: by default on a terminal or in a notebook, once a run has taken some seconds."""

    def __init__(self, method: str, wanted: bool | None) -> None:
        is_on = (sys.stderr.isatty() or "ipykernel" in sys.modules) if wanted is None else wanted
        self._method, self._status = method, StatusLine(sys.stderr if is_on else None)
        self._next = time.monotonic() + (0 if wanted else QUIET_SECONDS)

    def show(self, share: float, found: Simulated) -> None:
        if time.monotonic() >= self._next:
            reached = f", ±{found.half_width() / abs(found.mean):.1%}" if found.is_reliable and found.mean else ""
            self._status.show(f"{self._method}: {share:.0%} of the effort{reached}; interrupt to stop here")
            self._next = time.monotonic() + 0.25

    def clear(self) -> None:
        self._status.clear()
