"""The error of a reading's last digit, which repeats and roughness may not show."""

from collections.abc import Sequence

import numpy as np

from bilinear.base.arrays import Complex, Integers, Real, evenly_spread
from bilinear.core.transform import reflection_slope, to_reflection
from bilinear.measurements.pairs import PAIRS
from bilinear.measurements.provenance import WrittenDigits

_SAMPLE = 64
_FEWEST_DIGITS, MOST_DISPLAYED_DIGITS = 4, 9
"""Fewer are a nominal value and no reading; more hide nothing."""
_EXACT = 1e-4
"""Of the last digit: what converting between pairs may leave."""
_SAME = 1e-11
"""Relative. Two values so close were written with the same digits."""


def column_steps(values: Real) -> tuple[Real, int]:
    """The last digit of each of a column's values (N,), and the most digits that any has.

    The column decides, as spreadsheets drop trailing zeros: it has so many digits, or so many
    decimals. Without a last digit the steps are 0.
    """
    sizes = abs(values[np.isfinite(values) & (values != 0)])
    decades = np.floor(np.log10(sizes) + 1e-12)
    digits = np.zeros(len(sizes), int)
    for count in range(MOST_DISPLAYED_DIGITS, 0, -1):
        counts = sizes * 10.0 ** (count - 1 - decades)
        digits[abs(counts - np.rint(counts)) < _EXACT * 10.0 ** min(count - 6, 0)] = count
    if not (sizes.size and digits.all()):
        return np.zeros(len(values)), 0
    own = np.floor(np.log10(abs(values)) + 1e-12) - digits.max() + 1
    return 10.0 ** np.fmax(own, (decades - digits + 1).min()), int(digits.max())


def rounding_errors(
    z: Complex, frequency: Real, digits: WrittenDigits | None = None
) -> Complex | None:
    """Return q/√12 in ohms, shape (2, N), for each part of the pair that readings were written in.

    The last digit q is that of the text, from `digits`. Without that, it is inferred from the
    values `z` (N,). None if no reading has a last digit that matters.
    """
    written = _as_written(z, frequency, digits)
    return None if written is None else written[1]


def stuck_digit_errors(
    z: Complex, frequency: Real, device: Integers, digits: WrittenDigits | None
) -> Complex:
    """As `rounding_errors`, for the parts that a device mostly repeats to the last digit; else 0.

    No noise dithers such a digit, so its error does not average down. Repeats at one frequency are
    compared if the device has any, and otherwise neighbouring points.
    """
    if (written := _as_written(z, frequency, digits)) is None:
        return np.zeros((2, len(z)), complex)
    order, count = np.lexsort((frequency, device)), device.max() + 1
    values, owner = written[0][:, order], device[order][1:]
    is_pair = np.diff(device[order]) == 0
    is_repeat = is_pair & (np.diff(frequency[order]) == 0)
    is_pair &= is_repeat | (np.bincount(owner, is_repeat, count) == 0)[owner]
    same = np.isclose(values[:, 1:], values[:, :-1], _SAME, 0) & is_pair
    stuck = [
        2 * np.bincount(owner, part, count) > np.bincount(owner, is_pair, count) for part in same
    ]
    errors: Complex = written[1] * np.array(stuck)[:, device]
    return errors


def _as_written(
    z: Complex, frequency: Real, digits: WrittenDigits | None
) -> tuple[Real, Complex] | None:
    """Return the parts as written (2, N), and the errors of their last digits (2, N) in ohms."""
    if digits is None:
        return _inferred(z, frequency)
    # A program may have converted a display's few digits to another pair, with many.
    is_computed = (np.isnan(digits.step) & (np.nan_to_num(digits.values) != 0)).any(axis=0)
    is_computed = (is_computed & np.isfinite(z)) | (digits.most_digits > MOST_DISPLAYED_DIGITS)
    is_shown = ~is_computed & (digits.most_digits >= _FEWEST_DIGITS)
    values = np.nan_to_num(digits.values, nan=0, posinf=0, neginf=0)
    errors = np.where(is_shown & np.isfinite(digits.change), digits.change, 0) / np.sqrt(12)
    if is_computed.any() and (found := _inferred(z[is_computed], frequency[is_computed])):
        values[:, is_computed], errors[:, is_computed] = found
    return (values, errors) if errors.any() else None


def _inferred(z: Complex, frequency: Real) -> tuple[Real, Complex] | None:
    """As `_as_written`, from the values alone: in the first pair in which they have few digits."""
    sample = evenly_spread(len(z), _SAMPLE)
    for pair in PAIRS.values():
        columns = _shown(pair.values(z[sample], frequency[sample]), pair.units)
        digits = [column_steps(column)[1] for column in columns]
        is_short = all(
            count or not column.any() for count, column in zip(digits, columns, strict=True)
        )
        if is_short and max(digits) >= _FEWEST_DIGITS:
            columns = _shown(pair.values(z, frequency), pair.units)
            slopes = pair.to_impedance(columns[0], columns[1], frequency)[1]
            steps = np.array([column_steps(column)[0] for column in columns])
            return columns, np.nan_to_num(slopes * steps / np.sqrt(12), posinf=0, neginf=0)
    return None


def _shown(values: Real, units: tuple[str, str]) -> Real:
    """(2, N), with 0 for what rounding leaves of a part that was 0."""
    floor = 1e-12 * (abs(values).max(axis=1) if units[0] == units[1] else 1)
    values = np.nan_to_num(values.T, nan=0, posinf=0, neginf=0)
    values[1, abs(values[1]) < floor] = 0
    return values


def rounding_variance(z: Complex, z0: Real, frequency: Real) -> Real:
    """(F,): q²/12 in Γ, for a part that mostly repeats to its last digit q; else 0.

    `z` (n, F) is in ohms: n repeats, which are compared with each other, or one sweep, whose
    neighbouring points are. A part that moves shows its rounding as noise.
    """
    variance = np.zeros(len(frequency))
    first = evenly_spread(max(len(frequency) - 1, 1), _SAMPLE)
    at = np.stack([first, np.minimum(first + (len(z) == 1), len(frequency) - 1)])
    sample, omega = z[[[0], [-1]], at], 2 * np.pi * frequency[at]
    r, x, g, b = sample.real, sample.imag, (1 / sample).real, (1 / sample).imag
    shown = {
        ("r-x", 0): r,
        ("r-x", 1): x,
        ("z-theta", 0): abs(sample),
        ("z-theta", 1): np.angle(sample, deg=True),
        ("g-b", 0): g,
        ("g-b", 1): b,
        ("cp-d", 0): b / omega,
        ("cp-d", 1): r / x,
        ("cs-d", 0): 1 / (omega * x),
        ("ls-q", 0): x / omega,
        ("ls-q", 1): x / r,
        ("lp-d", 0): 1 / (omega * b),
    }
    one, other = np.stack(list(shown.values()), axis=1)
    repeats = (abs(one - other) <= _SAME * abs(one)) & np.isfinite(one) & (one != 0)
    for (name, part), values, same in zip(shown, one, repeats, strict=True):
        if 2 * np.count_nonzero(same) > len(same):
            steps, digits = column_steps(values[same])
            step = np.median(steps) * 10.0 ** min(digits - _FEWEST_DIGITS, 0)
            view = PAIRS[name].view(to_reflection(z[0], z0), z0, frequency)
            variance = np.fmax(variance, (step / abs(view.gradients[part] * view.slope)) ** 2 / 12)
    return variance


def last_digits(sweeps: Sequence[Complex], z0: Real, frequency: Real) -> list[Complex]:
    """For each standard's readings (m, F) in ohms: the last digits' errors in Γ, (2, m, F).

    The readings of all standards together tell a column's digits best. Failing that, each has a
    pair of its own.
    """

    def in_reflection(z: Complex) -> Complex:
        read, found = np.isfinite(z) & (z != 0), np.zeros((2, *z.shape), complex)
        hertz, ohms = (np.broadcast_to(x, z.shape)[read] for x in (frequency, z0))
        if read.any() and (errors := rounding_errors(z[read], hertz)) is not None:
            found[:, read] = errors * reflection_slope(z[read], ohms)
        return found

    if (joint := in_reflection(np.concatenate(sweeps))).any():
        return list(np.split(joint, np.cumsum([len(z) for z in sweeps])[:-1], axis=1))
    return [in_reflection(z) for z in sweeps]
