"""Inversions at many points at once: an FFT on a circle, or a windowed Fourier series of the Bromwich integral.

The line stays in the half-plane of convergence. A contour that bends to the left, as Talbot's does, would miss poles
and cross branch cuts without a sign of it. Times in one octave share their samples of the transform.
"""

import math
from functools import cache, reduce
from typing import Any

import numpy as np

from symq import limits
from symq.numerics import arrays
from symq.numerics.array_quadrature import Unsupported

Array = Any

TOLERANCE = 2e-9
"""The relative error beyond which an inverted point goes to a higher precision."""
_AIM = 2e-11
_PLANS = ((4, 208), (16, 832), (8, 3328))
"""The period, as a multiple of the longest time that shares it, and the number of samples."""
_SHORTER = 0.8
_SAMPLES_PER_RIPPLE = 9
_MOST_VALUES = 400_000
_MOST_FFT_POINTS = 2**20
_MOST_ITERATIONS = 100
_STEP = 0.25


def _as_rows(values: Array, error: Array) -> Array:
    """Rows whose spread stands for an inversion's error and rounding, as measured against its own tolerance."""
    rows = values[:1] + (values - values[:1]) * (arrays.TOLERANCE / TOLERANCE)
    rows[1:2] += np.copysign(error, rows[1:2] - rows[:1]) * (arrays.AMPLIFIED * arrays.TOLERANCE / TOLERANCE)
    return np.where(error <= 1e-3 * np.abs(values[0]), rows, np.nan) if len(rows) == 1 else rows


def _inverse(loop: arrays.Loop) -> Array:
    time, abscissa = (np.broadcast_to(argument[0], loop.size) for argument in loop.arguments[:2])
    fastest = reduce(np.fmax, (frequency[0] for frequency in loop.arguments[2]), np.zeros(loop.size))
    values, errors = np.full((loop.rows, loop.size), np.nan, loop.dtype), np.full(loop.size, np.inf, loop.dtype)
    abscissa = np.where(np.isneginf(abscissa), 0, abscissa)
    is_shared = not loop.body_varies and (abscissa == abscissa[0]).all()
    pending = np.flatnonzero((time > 0) & np.isfinite(time) & np.isfinite(abscissa))
    for stretch, count in _PLANS:
        # A series that ends before it meets the ripples would seem to have converged.
        ripples = 2 * stretch * time[pending] * fastest[pending]
        ready = pending[ripples * _SAMPLES_PER_RIPPLE <= count * _SHORTER * 2]
        for points in np.array_split(ready, ready.size * count // _MOST_VALUES + 1) if ready.size else ():
            value, error = _summed(loop, points, time[points], abscissa[points], is_shared, stretch, count)
            is_better = error < errors[points]
            values[:, points[is_better]], errors[points[is_better]] = value[:, is_better], error[is_better]
        rounding = np.abs(values[:, pending] - values[0, pending]).max(0) / arrays.AMPLIFIED
        # A longer period lessens the rounding once; after that only more samples help, and only against truncation.
        allowed = _AIM * np.abs(values[0, pending]) + (-rounding if count == _PLANS[0][1] else 4 * rounding)
        pending = pending[~(errors[pending] <= allowed)]
        if not pending.size:
            break
    return _as_rows(values, errors)


def _summed(
    loop: arrays.Loop, points: Array, time: Array, abscissa: Array, is_shared: bool, stretch: int, count: int
) -> tuple[Array, Array]:
    octave = np.ceil(np.log2(time))
    first = group = np.arange(points.size)
    if is_shared:
        _, first, group = np.unique(octave, return_index=True, return_inverse=True)
    period, eps = stretch * 2 ** octave[first], np.finfo(loop.dtype).eps
    real, spacing = abscissa[first] - 0.85 * np.log(eps) / period, 2 * np.arccos(loop.dtype(-1)) / period
    line = real[:, None] + 1j * spacing[:, None] * np.arange(count)
    samples = np.broadcast_to(loop.on_contour(points[first], line[None]), (loop.rows, *line.shape))
    long, short = _windows(count, loop.dtype)
    columns = np.concatenate([samples * long, samples[:1] * short]).transpose(1, 2, 0)
    phases = _powers(spacing[group] * time, count)
    if is_shared:
        sums = np.empty((points.size, loop.rows + 1), loop.dtype)
        for number, own in enumerate(columns):
            sums[group == number] = (phases[group == number] @ own).real
    else:
        sums = np.einsum("pk,pkr->pr", phases, columns).real
    scale = 2 / period[group] * np.exp(real[group] * time)
    noise = eps * np.sqrt((np.abs(samples[0] * long) ** 2).sum(-1))[group] * 4
    error = (np.abs(sums[:, -1] - sums[:, 0]) + noise) * scale
    return sums[:, :-1].T * scale, np.where(scale > np.finfo(loop.dtype).tiny / eps, error, np.inf)


def _powers(angles: Array, count: int) -> Array:
    """exp(i k angle) for k < count, with the exponential taken for the two digits of k only."""
    width = math.isqrt(count) + 1
    fine, coarse = (np.exp(1j * angles[:, None] * (np.arange(width) * unit)) for unit in (1, width))
    return (coarse[:, :, None] * fine[:, None, :]).reshape(angles.size, -1)[:, :count]


@cache
def _windows(count: int, dtype: Any) -> tuple[Array, Array]:
    """Weights that fall from 1 to 0 as the tail of a Gaussian does, over all samples and over most of them."""

    def window(length: int) -> Array:
        bell = np.exp(np.log(np.finfo(dtype).eps) * 0.9 * np.linspace(dtype(-1), dtype(1), length) ** 2)
        weights = np.zeros(count, dtype)
        weights[:length] = np.cumsum(bell[::-1])[::-1] / bell.sum()
        weights[0] /= 2
        return weights

    return window(count), window(int(count * _SHORTER))


def _laplace_integral(run: arrays.ArrayRun, op: Any) -> Array:
    """On lines of an inversion: the trapezoidal rule of `laplace_integrals.on_line`, as a product of matrices."""
    line, low = run(op.args[0]), run(op.args[1])
    fixed = {part: run(part) for part in op.data.fixed}
    if run.axes != 3 or any(value.shape[-1] > 1 for value in (low, *fixed.values())) or not (line.real > 0).all():
        raise Unsupported("a Laplace integral off a line")
    rows = []
    for number, s in enumerate(line[0]):
        known = {part: value[:1, number % value.shape[1], :, None] for part, value in fixed.items()}
        start, unit = low[0, number % low.shape[1], 0], 6 / np.abs(s).max()
        reach = -np.log(np.finfo(run.dtype).eps) / s.real.min() / unit
        step = _STEP * (1 if run.dtype is np.float64 else 0.75)
        if reach / step * s.size > 100 * _MOST_VALUES:
            return np.full(line[:1].shape, np.nan, line.dtype)
        v = np.arange(-24 / step, (reach + 4) / step, dtype=run.dtype) * step
        squeeze = np.exp(-20 - v)
        y = unit * np.logaddexp(0, v - squeeze)
        inner = arrays.ArrayRun({**known, op.data.variable: (start + y)[None, None]}, run.dtype, 1, 3)
        weights = inner(op.data.outputs[0])[0, 0] * step * unit * (1 + squeeze) / (1 + np.exp(squeeze - v))
        kept = np.abs(weights) * np.exp(-s.real.min() * y) > np.finfo(run.dtype).eps * 1e-4 * np.nanmax(np.abs(weights))
        is_even = np.arange(v.size)[kept] % 2 == 0
        sums = np.exp(-s[:, None] * y[kept]) @ np.stack([weights[kept], 2 * weights[kept] * is_even], -1)
        is_sound = (
            np.abs(sums[:, 0] - sums[:, 1]).max() < 1e-6 * np.abs(sums).max() and not np.isnan(weights[v > -16]).any()
        )
        rows.append(sums[:, 0] * np.exp(-s * start) if is_sound else np.nan * s)
    return np.stack(rows)[None]


def _coefficient(loop: arrays.Loop) -> Array:
    """One FFT serves all points that differ in their index only."""
    index, limit = (np.broadcast_to(argument[0], loop.size) for argument in loop.arguments)
    usable = (index >= 0) & (index <= limits.COEFFICIENT_INDEX)
    n = np.where(usable, index, 0).astype(int)
    count = 1 << int(16 * (n.max() + 4)).bit_length()
    is_shared = not loop.body_varies and (limit == limit[0]).all()
    if count * (1 if is_shared else loop.size) > _MOST_FFT_POINTS:
        return np.full((loop.rows, loop.size), np.nan)
    points, group = (np.arange(1), np.zeros(loop.size, int)) if is_shared else (np.arange(loop.size),) * 2
    radius = np.where(np.isinf(limit), 1, limit)[points] * np.finfo(loop.dtype).eps ** (1.25 / count)
    circle = np.exp(2j * np.pi * np.arange(count // 2 + 1) / count)
    values = loop.on_contour(points, radius[None, :, None] * circle)
    series = np.fft.irfft(np.broadcast_to(values.conj(), (loop.rows, points.size, circle.size)), count)
    # The last coefficients are aliases and noise, and the aliases of the first ones are smaller still.
    noise = np.abs(series[0, :, -count // 8 :]).max(-1) * 0.01 + np.finfo(float).eps * np.abs(series[0]).max(-1)
    scale = np.where(usable, radius[group] ** -n.astype(float), np.nan)
    return _as_rows(series[:, group, n] * scale, noise[group] * scale)


def _fixed_point(loop: arrays.Loop) -> Array:
    function, slope = (loop.function(None, 1, output=k) for k in (0, 1))
    w = function(loop.arguments[0][:1])
    tolerance = np.sqrt(np.finfo(loop.dtype).eps) / 64
    for _ in range(_MOST_ITERATIONS):
        image = function(w)
        step = (image - w) / (1 - slope(w))
        is_better = (np.abs(slope(w + step)) < 1) & (np.abs(function(w + step) - w - step) <= np.abs(image - w))
        w = np.where(is_better, w + step, image)
        is_settled = np.abs(step) <= tolerance * np.abs(w)
        if (is_settled | np.isnan(w)).all():
            break
    rate = slope(w)
    polished = w + (loop.function(None, loop.rows)(w) - w) / (1 - rate)
    return np.where(is_settled & (np.abs(rate) < 1), polished, np.nan)


arrays.add_loop("inverse_laplace", _inverse)
arrays.add_loop("coefficient", _coefficient, in_long_doubles=False)
arrays.add_loop("fixed_point", _fixed_point)
arrays.OPERATIONS["laplace_integral"] = _laplace_integral
arrays.IN_LONG_DOUBLES.add("laplace_integral")
