"""Buffers from traces: `accuracy` for known sources, `replay FILE...` for your own traces, or `speed ROWS`."""

import itertools
import os
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

import symq as sq

SLOTS, LONG_RUN, SHARE = 2**14, 2**22, 0.01


def independent(generator, count):
    return generator.exponential(size=count)


def short_memory(generator, count):
    return np.exp(lfilter([0.3], [1, -0.9], generator.normal(size=count + 200))[200:])


def long_memory(generator, count, hurst=0.8):
    """Fractional Gaussian noise by circulant embedding, about a mean that keeps it positive."""
    lags = np.arange(count + 1.0)
    covariance = (abs(lags - 1) ** (2 * hurst) - 2 * lags ** (2 * hurst) + (lags + 1) ** (2 * hurst)) / 2
    spectrum = np.fft.rfft(np.r_[covariance, covariance[-2:0:-1]]).real.clip(0)
    return (6 + np.fft.irfft(np.sqrt(spectrum) * np.fft.rfft(generator.normal(size=2 * count)))[:count]).clip(0)


def level(work, capacity, share):
    """Each row of work runs through the queue from empty."""
    walk = np.cumsum(work - capacity, axis=-1)
    return np.quantile(walk - np.minimum(np.minimum.accumulate(walk, axis=-1), 0), 1 - share)


def replay(paths):
    generator = np.random.default_rng(1)
    print("copies, cases, estimate/replay and Chernoff/replay (least, median, greatest)")
    for copies, margins in ((1, (0.3, 0.6, 1.2)), (20, (0.5, 1.5))):
        ratios = []
        for work in (sq.read_trace(path).work_per_slot for path in paths):
            shifts = generator.integers(len(work), size=(LONG_RUN // len(work), copies))
            sums = work if copies == 1 else np.array([sum(np.roll(work, k) for k in row) for row in shifts])
            for margin, share in itertools.product(margins, (0.01, 0.001)):
                capacity = copies * work.mean() + margin * work.std() * copies**0.5
                found = sq.estimate(work, capacity=capacity, overflow=share, sources=copies)
                ratios.append(np.array([found.buffer.value, found.chernoff_buffer]) / level(sums, capacity, share))
        print(copies, len(ratios), *np.quantile(ratios, [0, 0.5, 1], axis=0).T.round(2), flush=True)


def accuracy():
    generator = np.random.default_rng(1)
    print("source, copies, estimate/truth (10%, median, 90%), intervals that cover, misses without a warning")
    for source in (independent, short_memory, long_memory):
        # With long memory the mean of a short trace is so uncertain that 20 copies may overload the capacity.
        for copies, traces in ((1, 100),) if source is long_memory else ((1, 100), (20, 20)):
            total = sum(source(generator, LONG_RUN) for _ in range(copies))
            capacity = total.mean() + total.std() / 2
            truth = level(total, capacity, SHARE)
            found = [sq.estimate(source(generator, SLOTS), capacity=capacity, sources=copies) for _ in range(traces)]
            ratios = np.quantile([one.buffer.value / truth for one in found], [0.1, 0.5, 0.9]).round(2)
            misses = [one for one in found if not one.buffer.low <= truth <= one.buffer.high]
            silent = sum(not one.warnings for one in misses)
            print(source.__name__, copies, ratios, f"{traces - len(misses)}/{traces}", silent, flush=True)


def speed(rows):
    generator = np.random.default_rng(1)
    with tempfile.TemporaryDirectory() as folder:
        counts, dated = Path(folder, "counts.csv"), Path(folder, "dated.csv")
        with counts.open("w") as plain, dated.open("w") as timed:
            for start in range(0, rows, 100_000):
                work = (1000 * short_memory(generator, 100_000)).astype(int)
                times = np.datetime64("2024-01-01T00:00:00.000") + 10 * np.arange(start, start + len(work))
                plain.writelines(f"{amount}\n" for amount in work)
                timed.writelines(f"{time},{amount}\n" for time, amount in zip(times.astype(str), work, strict=True))
        for path, options in (
            (counts, "--capacity 2000"),
            (counts, "--capacity 28000 --sources 20"),
            (dated, "--buffer 50000"),
        ):
            command = [sys.executable, "-m", "symq", "estimate", str(path), *options.split()]
            usage = os.wait4(os.posix_spawn(sys.executable, command, os.environ), 0)[2]
            print(f"== {path.name} {options}: {usage.ru_utime + usage.ru_stime:.1f} s, {usage.ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["accuracy"]:
            accuracy()
        case ["replay", *paths] if paths:
            replay(paths)
        case ["speed", rows]:
            speed(int(rows))
        case _:
            sys.exit(__doc__)
