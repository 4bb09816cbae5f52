"""The error of a reading's last digit, which repeats and roughness may not show.

A value that is rounded to a step q has the standard uncertainty q/√12 (JCGM 100, F.2.2.1). Noise
that is larger than q dithers the digit, and the rounding then shows as a part of that noise. If the
noise is smaller, the digit sticks: the readings look perfect, and their error never averages down.

The step is that of the file's text where that is known. Otherwise it is inferred from the values,
in whichever pair they have few digits. That inference is our own, and
tests/correction/test_last_digit.py shows the need for it.
"""

from collections.abc import Sequence

import numpy as np

from bilinear.base.arrays import Complex, Integers, Real, evenly_spread
from bilinear.core.transform import reflection_slope, to_reflection
from bilinear.measurements.pairs import PAIRS
from bilinear.measurements.provenance import WrittenDigits

_SAMPLE = 64
"""The readings that are looked at, to tell in which pair they were written."""
_FEWEST_DIGITS, MOST_DISPLAYED_DIGITS = 4, 9
"""A value with fewer digits is a nominal one, and no reading. One with more hides nothing."""
_EXACT = 1e-4
"""The share of the last digit that converting between pairs may leave."""
_SAME = 1e-11
"""A relative difference. Two values so close were written with the same digits."""


def rounding_components(
    z: Complex, frequency: Real, digits: WrittenDigits | None = None
) -> Complex | None:
    """Return q/√12 in ohms, shape (2, N), for each part of the pair that readings were written in.

    The last digit q is that of the text, from `digits`. Without that, it is inferred from the
    values `z` (N,). None if no reading has a last digit that matters.
    """
    written = _as_written(z, frequency, digits)
    return None if written is None else written[1]


def stuck_digit_components(
    z: Complex, frequency: Real, device: Integers, digits: WrittenDigits | None
) -> Complex:
    """Return `rounding_components` for the parts that a device mostly repeats to the digit; else 0.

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
    components: Complex = written[1] * np.array(stuck)[:, device]
    return components


def rounding_variance(z: Complex, z0: Real, frequency: Real) -> Real:
    """Return (F,) q²/12 in Γ, for a part that mostly repeats to its last digit q; else 0.

    `z` (n, F) is in ohms: n repeats, which are compared with each other, or one sweep, whose
    neighbouring points are. A part that moves shows its rounding as noise.
    """
    variance = np.zeros(len(frequency))
    first = evenly_spread(max(len(frequency) - 1, 1), _SAMPLE)
    at = np.stack([first, np.minimum(first + (len(z) == 1), len(frequency) - 1)])
    sample, omega = z[[[0], [-1]], at], 2 * np.pi * frequency[at]
    r, x, g, b = sample.real, sample.imag, (1 / sample).real, (1 / sample).imag
    # These are the quantities that meters display, by their pair and their place in it.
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
    one, other = np.array(list(shown.values())).swapaxes(0, 1)
    repeats = (abs(one - other) <= _SAME * abs(one)) & np.isfinite(one) & (one != 0)
    for i in np.flatnonzero(2 * repeats.sum(axis=1) > repeats.shape[1]):
        name, part = list(shown)[i]
        steps, digits = _column_steps(one[i, repeats[i]])
        # A value that happens to end in zeros still has the fewest digits of a reading.
        step = np.median(steps) * 10.0 ** min(digits - _FEWEST_DIGITS, 0)
        view = PAIRS[name].view(to_reflection(z[0], z0), z0, frequency)
        variance = np.fmax(variance, (step / abs(view.gradients[part] * view.slope)) ** 2 / 12)
    return variance


def last_digits(sweeps: Sequence[Complex], z0: Real, frequency: Real) -> list[Complex]:
    """Return the last digits' components (2, m, F) in Γ, for each standard's readings in ohms.

    The readings of all standards together tell a column's digits best. Failing that, each has a
    pair of its own.
    """

    def in_reflection(z: Complex) -> Complex:
        read, found = np.isfinite(z) & (z != 0), np.zeros((2, *z.shape), complex)
        hertz, ohms = (np.broadcast_to(x, z.shape)[read] for x in (frequency, z0))
        if read.any() and (components := rounding_components(z[read], hertz)) is not None:
            found[:, read] = components * reflection_slope(z[read], ohms)
        return found

    if (joint := in_reflection(np.concatenate(sweeps))).any():
        return list(np.split(joint, np.cumsum([len(z) for z in sweeps])[:-1], axis=1))
    return [in_reflection(z) for z in sweeps]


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
    components = np.where(is_shown & np.isfinite(digits.change), digits.change, 0) / np.sqrt(12)
    if is_computed.any() and (found := _inferred(z[is_computed], frequency[is_computed])):
        values[:, is_computed], components[:, is_computed] = found
    return (values, components) if components.any() else None


def _inferred(z: Complex, frequency: Real) -> tuple[Real, Complex] | None:
    """Return as `_as_written` does, for the first pair in which the values have few digits."""
    sample = evenly_spread(len(z), _SAMPLE)
    for pair in PAIRS.values():
        columns = _as_columns(pair.values(z[sample], frequency[sample]), pair.units)
        digits = [_column_steps(column)[1] for column in columns]
        is_short = all(
            count or not column.any() for count, column in zip(digits, columns, strict=True)
        )
        if is_short and max(digits) >= _FEWEST_DIGITS:
            columns = _as_columns(pair.values(z, frequency), pair.units)
            slopes = pair.to_impedance(columns[0], columns[1], frequency)[1]
            steps = np.array([_column_steps(column)[0] for column in columns])
            return columns, np.nan_to_num(slopes * steps / np.sqrt(12), posinf=0, neginf=0)
    return None


def _as_columns(values: Real, units: tuple[str, str]) -> Real:
    """Return a pair's values (N, 2) as (2, N), with 0 for what rounding leaves of a part of 0."""
    floor = 1e-12 * (abs(values).max(axis=1) if units[0] == units[1] else 1)
    values = np.nan_to_num(values.T, nan=0, posinf=0, neginf=0)
    values[1, abs(values[1]) < floor] = 0
    return values


def _column_steps(values: Real) -> tuple[Real, int]:
    """Return the last digit of each of a column's values (N,), and the most digits that any has.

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
