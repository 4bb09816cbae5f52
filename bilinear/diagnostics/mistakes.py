"""An operator's mistakes that a fit can absorb or misread, and the checks that recognise them.

Three standards fit exactly whatever was connected, and with more, a mistake looks like a bad
standard. These checks are our own; tests/fitting/test_mistakes.py has a case for each.
"""

from dataclasses import replace

import numpy as np

from bilinear.base.arrays import evenly_spread, quiet, squared
from bilinear.base.findings import Finding
from bilinear.core.least_squares import ROUNDING_SD, linear_solution
from bilinear.fitting.data import FitData
from bilinear.fitting.findings import OfFit
from bilinear.fitting.fixture import fixture_elements
from bilinear.fitting.solution import Solution
from bilinear.gum.rounding import brief_fraction
from bilinear.gum.significance import DRIFT_LEVEL, f_tail
from bilinear.gum.sources import Kind
from bilinear.meter.assumed_limits import GENEROUS_LIMITS

_SAMPLE = 9
"""The number of frequencies that are looked at. A mistake is the same at all of them."""
_MOST_STANDARDS = 60
"""The search for a swap grows with their square, and among so many a swap is an outlier."""
_WIDE_SWEEP = 50.0
"""A sweep over this ratio of frequencies starts where even a long cable turns Γ by little."""
_FAR_BETTER = 1e-3
"""A ratio of sums of squares. Resistors fit either sign of X alike, and a capacitor only one."""
_ENOUGH_FREQUENCIES = 0.3
"""The share at which the other sign must fit far better. At low ones, X may be too small."""
_FAR_BEYOND = 3.0
"""Times a data sheet's limit. A meter that is merely out of tolerance is what one calibrates."""


@quiet
def swapped_names(fit: Solution) -> tuple[str, str] | None:
    """Return two standards whose readings differ by minus what their values do, or None.

    Through a plain connection the two differences are equal. A long cable turns them, so the sign
    must hold over most of the sweep, or at the start of one that begins near 0 Hz.
    """
    problem, frequency = fit.problem, fit.frequency
    if len(problem.known) > _MOST_STANDARDS:
        return None
    at = fit.order[np.linspace(0, len(frequency) - 1, _SAMPLE).round().astype(int)]
    known, mean = (
        np.where(problem.present[:, at], x[:, at], np.nan) for x in (problem.known, problem.mean)
    )
    apart = known[:, None] - known
    is_reversed = abs((mean[:, None] - mean) / apart + 1) < 0.5
    swapped = is_reversed.mean(axis=2) > 0.5
    if frequency.max() > _WIDE_SWEEP * frequency.min():
        swapped |= is_reversed[..., 0] & (abs(apart[..., 0]) > 1)
    if not swapped.any():
        return None
    distance = np.where(swapped, np.nan_to_num(abs(apart)).max(axis=2), -1)
    first, second = np.unravel_index(distance.argmax(), distance.shape)
    return fit.names[first], fit.names[second]


@quiet
def fits_better_conjugated(fit: Solution) -> bool:
    """Return whether the standards fit far better with the sign of each reading's X reversed.

    An exact fit has no residuals, so it is judged by its distance from a plain connection.
    """
    at = fit.order[evenly_spread(len(fit.order), _SAMPLE)]
    twice, is_second = fit.problem.at(np.tile(at, 2)), np.arange(2 * len(at)) >= len(at)
    both = replace(twice, mean=np.where(is_second, twice.mean.conj(), twice.mean))
    terms = linear_solution(both)
    misfit = squared(both.residuals(terms) * both.present).sum(axis=0)
    distance = squared(terms - [[1], [0], [0]]).sum(axis=0)
    as_read, conjugated = np.where(both.redundancy > 0, misfit, distance).reshape(2, -1)
    is_better = (conjugated < _FAR_BETTER * as_read) & (as_read > ROUNDING_SD)
    return bool(is_better.mean() > _ENOUGH_FREQUENCIES)


def gain_beyond_data_sheet(fit: Solution) -> list[Finding]:
    """Return a finding if the fitted gain is beyond any meter's, and far outside the data sheet.

    A load with a wrong value gives such a gain, and the fit passes it on to every result. A passive
    fixture with the series impedance Zs and the shunt admittance Yo changes 1/gain by up to
    2·|Zs·Yo|, which is allowed for.
    """
    if fit.options.sheet is None:
        return []
    limits = np.array([fit.options.sheet.limits(z, fit.frequency)[0] for z in fit.load_values])
    limit = np.fmin.reduce(limits.reshape(-1, len(fit.z0)), initial=np.inf)
    found, omega = fixture_elements(fit), 2 * np.pi * fit.frequency
    series = np.hypot(found["series_r"], omega * found["series_l"])
    shunt = np.hypot(found["shunt_g"], omega * found["shunt_c"])
    error = abs(1 / found["gain"] - 1)
    allowed = _FAR_BEYOND * np.fmax(limit, np.nan_to_num(found["u_gain"]))
    allowed = (
        np.maximum(allowed, GENEROUS_LIMITS[fit.instrument.name].meter.rel) + 2 * series * shunt
    )
    at = np.flatnonzero(fit.converged & np.isfinite(allowed))
    if not at.size or (error <= allowed)[at].any():
        return []
    lowest = at[fit.frequency[at].argmin()]
    gain = float(found["gain"][lowest])
    return [OfFit.gain_beyond_data_sheet(gain=gain, limit=brief_fraction(limit[lowest]))]


def steady_drift(data: FitData) -> list[Finding]:
    """Return a finding for a steady trend in gain, and one in phase, through repeated rounds.

    Each sweep's mean relative deviation is regressed on its round, with one slope for all
    standards. A standard is weighted by its own scatter, and each sweep is one value, however long.
    """
    rows, problem = data.rows, data.problem
    if not rows.repeats:
        return []
    variance = data.covariance_of(Kind.noise, Kind.offset).trace if data.noise.is_weighted else 1
    by_gain = (1 - problem.mean**2) / 2
    weight = np.nan_to_num(abs(by_gain) ** 2 / variance * problem.present, posinf=0)
    relative = np.nan_to_num((data.reflection - rows.spread(problem.mean)) / rows.spread(by_gain))
    rounds, deviations = [], []
    each = zip(rows.split(relative), rows.split(rows.valid), weight, strict=True)
    for sweeps, valid, weights in each:
        weights = weights * valid.all(axis=0)
        if len(sweeps) > 1 and weights.any():
            means, root = sweeps @ weights / weights.sum(), np.sqrt(weights.mean())
            rounds.append((np.arange(len(sweeps)) - (len(sweeps) - 1) / 2) * root)
            deviations.append((means - means.mean()) * root)
    if (dof := sum(map(len, rounds)) - len(rounds) - 1) < 1:
        return []
    x, y, found = np.concatenate(rounds), np.concatenate(deviations), []
    # A running average wanders by itself, and each of its readings is only this share of one.
    longest = max(map(len, rounds))
    share = float(data.noise.repeat_correlation.effective_count(longest)) / longest
    for what, part in (("gain", y.real), ("phase", y.imag)):
        slope = x @ part / (x @ x)
        scatter = ((part - slope * x) ** 2).sum() / dof
        if f_tail(1, max(share * dof, 1), share * slope**2 * (x @ x) / scatter) < DRIFT_LEVEL:
            way = "rises" if slope > 0 else "falls"
            found.append(OfFit.drift(what=what, way=way, rate=brief_fraction(abs(slope))))
    return found
