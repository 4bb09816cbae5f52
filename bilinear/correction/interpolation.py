"""Finding a reading's frequency in a calibration, and the terms between calibrated frequencies.

As a matrix of determinant 1, M = [[α, β], [γ, 1]]/√(α − βγ) is interpolated along

    M(t) = M₀·(M₀⁻¹M₁)ᵗ

That is exact for a cable of any impedance between fixed adapters, and for a series L or a shunt C,
and does not depend on z0. The method is our own; tests/correction/test_interpolation.py tries it on
such fixtures.
"""

from dataclasses import dataclass

import numpy as np

from bilinear.base.arrays import Complex, Integers, Mask, Real, quiet
from bilinear.base.errors import InputError
from bilinear.base.findings import advice
from bilinear.base.units import hertz
from bilinear.core import transform
from bilinear.fitting.fit import Fit
from bilinear.measurements.frequencies import (
    FREQUENCY_TOLERANCE,
    describe_sweep,
    nearest_rank,
    outside_band,
)
from bilinear.measurements.readings import Readings
from bilinear.noise.differences import level_beside

_HALF_TURN = np.radians(175)
"""From nearly half a turn between two frequencies, the direction of the turn is ambiguous."""
_CLEAR_TURN = np.radians(45)
"""A turn of this size is a cable's, and no lumped stray's or noise."""
_WIDEST_STEP = 4.0
"""As a ratio of frequencies. A 1-2-5 or 1-3-10 series is within it, and decades are not."""
_JUMP, _NEIGHBOURS = 10.0, 7
"""A miss of so many times the median of so many on either side. Noise and bends stay below it."""


@dataclass(frozen=True)
class Position:
    """Where each reading lies: the rank of the calibrated frequency at or below it, and how far
    above.
    """

    rank: Integers
    fraction: Real
    """0 at a calibrated frequency, else between 0 and 1."""

    def __getitem__(self, index: slice) -> "Position":
        return Position(self.rank[index], self.fraction[index])


@quiet
def locate_frequencies(fit: Fit, readings: Readings, interpolate: bool) -> Position:
    """Return each reading's place among the calibrated frequencies, or refuse one that has none."""
    grid, frequency = fit.frequency[fit.order], readings.frequency
    closest = grid[rank := nearest_rank(grid, frequency)]
    between = abs(frequency - closest) > FREQUENCY_TOLERANCE * closest
    fraction = np.zeros(len(rank))
    if fit.is_uncalibrated or not between.any():
        return Position(rank, fraction)
    outside = between & ((frequency < grid[0]) | (frequency > grid[-1]))
    if outside.any():
        raise InputError(
            f"{_place(readings, outside)} is outside the calibration ({describe_sweep(grid)}), "
            "and nothing is extrapolated.",
            advice("Calibrate at that frequency, or leave it out with [band]."),
        )
    if not interpolate:
        raise InputError(
            f"{_place(readings, between)} was not calibrated; the nearest frequency is "
            f"{hertz(closest[between][0])}.",
            advice("Calibrate there, or allow it with [interpolate]."),
        )
    rank = rank - (between & (frequency < closest))
    low = rank[between]
    fraction[between] = (frequency[between] - grid[low]) / (grid[low + 1] - grid[low])
    too_far = between & np.append(_too_coarse(fit), False)[rank]
    if too_far.any():
        low = rank[too_far][0]
        raise InputError(
            f"{_place(readings, too_far)} cannot be interpolated: the phase turns by half a turn or"
            f" more between {hertz(grid[low])} and {hertz(grid[low + 1])}. Calibrate in finer"
            " steps."
        )
    return Position(rank, fraction)


def nearest_frequency(fit: Fit, frequency: float) -> int:
    """Return the position of the calibrated frequency nearest to one within their range."""
    if np.isnan(frequency) or outside_band(frequency, fit.frequency.min(), fit.frequency.max()):
        raise InputError(
            f"{hertz(frequency)} is outside the calibration ({describe_sweep(fit.frequency)}). "
            "Choose a frequency within it."
        )
    return int(abs(fit.frequency - frequency).argmin())


def _place(readings: Readings, mask: Mask) -> str:
    first = int(mask.argmax())
    name = f" ('{readings.names[first]}')" if readings.names[first] else ""
    return f"{readings.provenance.place(first)}{hertz(readings.frequency[first])}{name}"


def _matrix(fit: Fit, at: Integers, z0: Real) -> Complex:
    """Return (2, 2, N) the matrix M at calibrated positions, for Γ referred to z0."""
    return transform.as_matrix(fit.terms[:, at], fit.z0[at], z0)


def _step(first: Complex, second: Complex) -> tuple[Complex, Complex]:
    """Return M₁ with the sign nearer M₀, and μ, where e^±μ are the eigenvalues of M₀⁻¹M₁."""
    upper = first[1, 1] * second[0, 0] - first[0, 1] * second[1, 0]
    lower = first[0, 0] * second[1, 1] - first[1, 0] * second[0, 1]
    sign = np.where((upper + lower).real < 0, -1, 1)
    mu = np.arccosh(sign * (upper + lower) / 2)
    # The eigenvalue nearer the lower diagonal belongs to the passive fixed point; a cable's lag
    # then has Im μ > 0.
    passive = abs(np.exp(mu) - sign * lower) <= abs(np.exp(-mu) - sign * lower)
    return sign * second, np.where(passive, mu, -mu)


def _too_coarse(fit: Fit) -> Mask:
    """Return (F − 1,) the steps over which the phase probably did not take the shortest way."""
    order, z0 = fit.order, fit.z0[fit.order[:-1]]
    lag = 2 * _step(_matrix(fit, order[:-1], z0), _matrix(fit, order[1:], z0))[1].imag
    width = np.diff(fit.frequency[order])
    # A cable only lags, and its delay, once seen, still holds where the steps grow wider.
    delay = np.maximum.accumulate(np.where(lag > _CLEAR_TURN, lag / width, 0))
    coarse: Mask = (lag < -_CLEAR_TURN) | (delay * width > _HALF_TURN)
    return coarse


def unbridged(fit: Fit, position: Position) -> Mask:
    """Return (N,) where the intervals on either side cannot show the error of interpolating."""
    grid = fit.frequency[fit.order]
    is_wide = grid[1:] / grid[:-1] > _WIDEST_STEP
    unsure: Mask = np.append(is_wide | _jumps(fit), False)[position.rank]
    return unsure


def _jumps(fit: Fit) -> Mask:
    """Return (F − 1,) where the paths from both sides miss the far end, as at a change of range."""
    order, count, grid = fit.order, len(fit.order) - 1, fit.frequency[fit.order]
    if count <= _NEIGHBOURS:
        return np.zeros(count, bool)
    rank, misses = np.arange(count), []
    for side, far in ((-1, rank + 1), (1, rank)):
        beside = np.where((rank + side < 0) | (rank + side >= count), rank - side, rank + side)
        far = np.where(beside == rank + side, far, 2 * rank + 1 - far)
        reached = _along(fit, beside, grid[far], fit.z0[order[far]])
        misses.append(abs(reached - fit.terms[:, order[far]]).max(axis=0))
    miss = np.nan_to_num(np.fmin(*misses))
    jumps: Mask = miss > _JUMP * level_beside(miss, _NEIGHBOURS) + 1e-9
    return jumps


def _along(fit: Fit, rank: Integers, frequency: Real, z0: Real) -> Complex:
    """Return the terms (3, N) at `frequency`, on the path through the calibrated `rank` and the
    next.
    """
    low, high = fit.order[rank], fit.order[rank + 1]
    t = (frequency - fit.frequency[low]) / (fit.frequency[high] - fit.frequency[low])
    first = _matrix(fit, low, z0)
    second, mu = _step(first, _matrix(fit, high, z0))
    mu = np.where(abs(mu) < 1e-9, 1e-9, mu)
    matrix = np.sinh((1 - t) * mu) * first + np.sinh(t * mu) * second
    return transform.from_matrix(matrix)


def terms_at(fit: Fit, position: Position, frequency: Real) -> tuple[Complex, Real]:
    """Return the terms (3, N) at N frequencies in hertz, and the z0 (N,) that they refer to."""
    at, between = fit.order[position.rank], position.fraction > 0
    terms, z0 = fit.terms.take(at, axis=1), fit.z0[at]
    if between.any():
        terms[:, between] = _along(fit, position.rank[between], frequency[between], z0[between])
    return terms, z0


def interpolated_terms(
    fit: Fit, rank: Integers, frequency: Real, reading: Complex
) -> tuple[Complex, Real]:
    """Return the terms (3, N) at z0 of the frequency below, and the error (N,) that this makes in
    Γ₂.

    The error is Neville's estimate, from the paths of the intervals on either side. It is the
    larger of the two, and NaN where there is neither.
    """
    z0, grid = fit.z0[fit.order[rank]], fit.frequency[fit.order]
    terms = _along(fit, rank, frequency, z0)
    actual = transform.inverse(terms, reading)
    error = np.full(len(rank), np.nan)
    for side, far, near in ((-1, rank + 1, rank - 1), (1, rank, rank + 2)):
        exists = (near >= 0) & (near < len(grid))
        beside = _along(fit, np.where(exists, rank + side, rank), frequency, z0)
        lever = abs((grid[far] - frequency) / (grid[far] - grid[np.where(exists, near, 0)]))
        estimate = abs(transform.inverse(beside, reading) - actual) * lever
        error = np.fmax(error, np.where(exists, estimate, np.nan))
    return terms, error
