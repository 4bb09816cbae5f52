"""Noise that is correlated: along a sweep, or from one repeated reading to the next.

A meter that smooths makes neighbouring readings alike. Their differences then understate the noise,
and their mean is worth fewer independent readings than it holds.

Along a sweep, we compute a variogram: the power of the differences at lags of 1 to 90 points. That
of white noise is level from the start. That of smoothed noise rises up to its correlation length,
and its plateau gives the variance. A sweep's own shape grows as the twelfth power of the lag, and
is masked. Among repeats, we test the serial correlation, and then fit the averaging filters that
meters use. Both procedures are our own; tests/noise/test_correlation.py shows the need for them.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bilinear.base.arrays import Complex, Mask, Real, evenly_spread, squared
from bilinear.core.least_squares import ROUNDING_SD
from bilinear.meter.noise_models import RepeatCorrelation, SweepCorrelation
from bilinear.noise.differences import ORDER, OVERLAP, FrequencyGrid, dilated, local_level, median

CURVED = 60.0
"""The power at a lag over that at lag 1, above which it is the sweep's shape and not noise. A mean
over 30 points, or a three-point binomial filter, stays below it."""
_PEAK = 10.0
"""Times a lag's local power: a bend that is too short for a median to see, as at a sweep's end."""
_MOST_SHAPE = 0.2
"""The share of a lag's power that may be shape. It would raise a standard deviation by 10 %."""
_LAGS = (2, 3, 4, 6, 8, 11, 16, 22, 32, 45, 64, 90)
_SHORT_LAG = 4
"""The lags up to this one tell white noise. Lags 1 and 2 alone hardly see a five-point mean."""
_ENOUGH_POINTS = 4000
"""They give the power at a lag to 3 %, and more would only cost time."""
_FEWEST_DIFFERENCES = 8
"""A lag with fewer does not count."""
_Z_1_PERCENT, _Z_0_02_PERCENT = 2.3, 3.5
"""One-sided normal quantiles. A rise at the first level is followed up. Only one at the second can
make the sweeps unusable."""
_UNEVEN = 0.1
"""In log power: what a noise that changes along the sweep can add to a comparison of lags."""
_DIP = 1.0
"""In log power. A noise that changes along the sweep cannot lower that of a lag by so much."""
_STEEPEST = 0.5
"""The slope of log power over log lag on a plateau: halfway to the 1 of noise that still rises."""
_REACH = 1.5
"""In log lag. Where the plateau may still be rising, it is taken to rise so much further."""

FEWEST_REPEATS = 4
"""Fewer repeats cannot show a correlation."""
_FEWEST_FOR_TREND = 12
"""From so many repeats, a steady trend is taken for drift. In fewer, an average looks the same."""
_MOST_REPEATS, _MOST_SERIES, _MOST_PARTS = 256, 32, 16
"""The sample of repeats, of frequencies, and of standards or devices. It bounds the cost."""
_Z_0_1_PERCENT = 3.1
"""The level of the test among repeats. Under a stated noise, its outcome flags results."""
_AVERAGED = (2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 25, 32, 48, 64, 128)
"""The numbers of readings that a meter may be averaging."""
_UNAVERAGED_SHARE = 0.01
"""Of the variance. The last digit, at least, is added after the averaging."""


@dataclass(frozen=True)
class Trace:
    """One sweep of N points, as a variogram needs it."""

    grid: FrequencyGrid
    values: Complex
    """NaN where a point is set aside."""
    sd: Real
    """The standard deviation of the values' noise, up to a constant factor."""
    steps: Mask
    """The first point after each step."""

    def power(self, lag: int, order: int) -> Real:
        """Return (N,) the power of each difference at its centre, and NaN at the other points."""
        differences, power = self.grid.differences(lag, order), np.full(len(self.sd), np.nan)
        found = squared(differences.of(self.values, self.sd)) / 2
        found[differences.across(self.steps)] = np.nan
        power[differences.centre] = found
        return power


def sweep_correlation(traces: Sequence[Trace]) -> SweepCorrelation | None:
    """Return the correlation along these sweeps together; None if their variogram never levels."""
    wanted = -(-_ENOUGH_POINTS // len(traces[0].sd)) if traces else 0
    traces = [traces[i] for i in evenly_spread(len(traces), wanted)]
    # One lag beyond the short ones shows where the shape reaches them.
    lags, ratio, count = _variogram(traces, _LAGS[:_SHORT_LAG], ORDER)
    is_short = lags <= _SHORT_LAG
    if not is_short.any():
        return None
    # Ripple that the points barely resolve is far smoother at some lag than at lag 1.
    dips = np.log(ratio) < np.minimum(-_Z_0_02_PERCENT * np.sqrt(2 * OVERLAP / count), -_DIP)
    if dips[is_short].any():
        return None
    last = np.flatnonzero(is_short)[-2:]
    rise = math.log(np.average(ratio[last], weights=count[last]))
    sd = math.sqrt(OVERLAP * (1 / count[last].max() + 1 / count[last].sum()))
    if rise < _Z_1_PERCENT * sd + _UNEVEN / 3:
        return SweepCorrelation()
    found = _plateau(*_variogram(traces, _LAGS, ORDER // 2))
    if found or rise > _Z_0_02_PERCENT * sd + _UNEVEN:
        return found
    return SweepCorrelation(float(lags[last[-1]]), math.exp(rise), 2 / sd**2)


def _variogram(
    traces: Sequence[Trace], lags: Sequence[int], least_order: int
) -> tuple[Real, Real, Real]:
    """Return the usable lags, each one's power over that at lag 1, and its effective count."""
    sums = np.zeros((4, len(lags)))
    for trace in traces:
        size, adjacent = len(trace.sd), trace.power(1, ORDER)
        level, shape = local_level(adjacent), np.zeros(size)
        scale = median(level)
        # The longest lag comes first, since it shows best where the sweep's shape lies.
        for i, lag in reversed(list(enumerate(lags))):
            # Lower orders reach further on a short sweep, where its shape allows.
            order = min(ORDER, (size - max(_FEWEST_DIFFERENCES, size // 4)) // lag)
            if order < least_order:
                continue
            power = trace.power(lag, order)
            own = local_level(power)
            excess = np.fmax(own / level, 0)
            is_shape = (excess > CURVED) | dilated(power > _PEAK * np.fmax(own, median(own)), lag)
            if order == ORDER:
                growth = float(lag) ** (2 * ORDER)
                shape = np.maximum(shape, is_shape * excess / growth)
                is_shape |= shape * growth > _MOST_SHAPE * np.maximum(excess, 1)
            used = ~(is_shape | np.isnan(power + adjacent))
            terms = power[used], adjacent[used], level[used], level[used] ** 2 / scale
            sums[:, i] += [term.sum() / scale for term in terms]
    count = np.nan_to_num(sums[2] ** 2 / sums[3])
    usable = count >= _FEWEST_DIFFERENCES
    return np.array(lags, float)[usable], (sums[0] / sums[1])[usable], count[usable]


def _plateau(lags: Real, ratio: Real, count: Real) -> SweepCorrelation | None:
    """Return the longest level run of three or more lags that reaches the last, if there is one."""
    for first in range(len(lags) - 2):
        x, y = np.log(lags[first:]), np.log(ratio[first:])
        # Neighbouring differences are alike over the correlation length.
        weights = count[first:] / (OVERLAP * max(min(lags[first], ratio[-3:].mean()) / 2, 1))
        x = x - np.average(x, weights=weights)
        slope, slope_sd = weights @ (x * y) / (weights @ x**2), (weights @ x**2) ** -0.5
        gain = float(np.average(ratio[first + 1 :], weights=weights[1:]))
        has_arrived = math.log(gain) - y[0] < weights[0] ** -0.5 + _UNEVEN
        is_even = (abs(y - math.log(gain)) < _Z_0_02_PERCENT / np.sqrt(weights) + _UNEVEN).all()
        if has_arrived and is_even and slope < min(_Z_1_PERCENT * slope_sd + _UNEVEN, _STEEPEST):
            gain *= math.exp(_REACH * max(slope + slope_sd - _STEEPEST / 2, 0))
            if gain <= 1:
                return SweepCorrelation()
            return SweepCorrelation(float(lags[first]), gain, count[first] / lags[first])
    return None


def repeat_correlation(parts: Iterable[Complex]) -> RepeatCorrelation:
    """Return the correlation between successive readings, which is none unless beyond chance.

    Each of `parts` holds the n readings (n, F) of one standard or device at F frequencies, in the
    order in which they were taken.

    The result is the moving or exponential average of greatest restricted likelihood. A series that
    is short cannot tell a long average from a longer one, so the longest that is within one
    standard error of the best is taken.
    """
    series = list(_deviations(parts))
    if not series or not _serial_z_score(series) > _Z_0_1_PERCENT:
        return RepeatCorrelation()
    longest = max(map(len, series))
    filters = list(_averaging_filters(longest))
    deviance = np.array([sum(_deviance(one, rho) for one in series) for rho in filters])
    likely = (rho for rho, own in zip(filters, deviance, strict=True) if own < deviance.min() + 1)
    rho = max(likely, key=np.sum)
    return RepeatCorrelation(tuple(rho[rho > _UNAVERAGED_SHARE].tolist()))


def _deviations(parts: Iterable[Complex]) -> Iterator[Complex]:
    """Yield a sample (n, K) of each part's complete series, as deviations of unit length."""
    long_enough = (one[:_MOST_REPEATS] for one in parts if len(one) >= FEWEST_REPEATS)
    for readings, _ in zip(long_enough, range(_MOST_PARTS), strict=False):
        readings = readings[:, np.isfinite(readings).all(axis=0)]
        readings = readings[:, evenly_spread(readings.shape[1], _MOST_SERIES)]
        basis = _contrasts(len(readings))
        left = basis.T @ (basis @ (readings - readings[0]))
        length = np.sqrt(squared(left).sum(axis=0))
        if (varies := length > 1e3 * ROUNDING_SD * np.maximum(abs(readings[0]), 1e-3)).any():
            yield left[:, varies] / length[varies]


def _contrasts(count: int) -> Real:
    """Return orthonormal rows that are blind to the mean of n repeats, and to the trend of many."""
    removed = np.vander(np.arange(count, dtype=float), 2 if count >= _FEWEST_FOR_TREND else 1)
    return np.asarray(np.linalg.qr(removed, mode="complete")[0][:, removed.shape[1] :].T, float)


def _serial_z_score(series: list[Complex]) -> float:
    """Return by how many standard errors successive readings are more alike than chance has them.

    The standard error comes from the scatter among all pairs of readings, as in Mantel's test. It
    therefore holds even if all frequencies move together, or if the noise is in one part only.
    """
    scores = []
    for one in series:
        count, basis = len(one), _contrasts(len(one))
        alike = (one @ one.conj().T).real / one.shape[1] - basis.T @ basis / len(basis)
        scatter = np.sqrt(np.mean(alike[np.triu_indices(count, 1)] ** 2))
        scores.append(np.diagonal(alike, 1).mean() * math.sqrt(count - 1) / scatter)
    return float(np.nansum(scores) / math.sqrt(len(scores)))


def _averaging_filters(count: int) -> Iterator[Real]:
    """Yield the autocorrelation, from lag 1, of the averages that so many repeats can show."""
    for length in (one for one in _AVERAGED if one <= 2 * count):
        lags = np.arange(1, 3 * length)
        for rho in (np.maximum(1 - lags / length, 0), ((length - 1) / (length + 1)) ** lags):
            yield (1 - _UNAVERAGED_SHARE) * rho


def _deviance(series: Complex, rho: Real) -> float:
    """Return −2·log restricted likelihood of series (n, K), each of which has its own variance."""
    count, basis = len(series), _contrasts(len(series))
    by_lag = np.concatenate([[1], rho, np.zeros(count)])
    covariance = by_lag[abs(np.arange(count)[:, None] - np.arange(count))]
    root = np.linalg.cholesky(basis @ covariance @ basis.T)
    power = squared(np.linalg.solve(root, basis @ series)).sum(axis=0)
    # Each complex series is two real ones.
    return float((2 * len(basis) * np.log(power) + 4 * np.log(np.diagonal(root)).sum()).sum())
