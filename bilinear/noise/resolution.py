"""The part of a reading's error that too few digits hide from repeats and roughness."""

import numpy as np

from bilinear.arrays import Complex, Real
from bilinear.impedance import PAIRS, to_reflection

_SHOWN_AS = ("r-x", "z-theta", "g-b", "cp-d", "cs-d", "ls-q", "lp-d")
_SAMPLE = 64
_FEWEST_DIGITS, _MOST_DIGITS = 4, 9


def rounding_variance(z: Complex, z0: Real, frequency: Real) -> Real:
    """(F,): q²/12 in Γ, for a part that mostly repeats to its last digit q; else 0.

    `z` (n, F) is in ohms: n repeats, which are compared with each other, or one sweep, whose
    neighbouring points are.
    """
    variance = np.zeros(len(frequency))
    first = np.unique(np.linspace(0, max(len(frequency) - 2, 0), _SAMPLE).astype(int))
    at = np.stack([first, first + (len(z) == 1)])
    sample = z[[[0], [-1]], at]
    for pair in map(PAIRS.__getitem__, _SHOWN_AS):
        both = pair.view(to_reflection(sample, z0[at]), z0[at], frequency[at]).values
        for part, (a, b) in enumerate(both):
            same = (abs(a - b) <= 1e-11 * abs(a)) & np.isfinite(a) & (a != 0)
            if same.mean() > 0.5:
                view = pair.view(to_reflection(z[0], z0), z0, frequency)
                step = _last_digit(a[same]) / abs(view.gradients[part] * view.slope)
                variance = np.fmax(variance, step**2 / 12)
    return variance


def _last_digit(values: Real) -> float:
    decade = 10.0 ** np.floor(np.log10(np.median(abs(values))))
    for digits in range(_FEWEST_DIGITS, _MOST_DIGITS + 1):
        counts = values / (step := decade * 10.0 ** (1 - digits))
        if (abs(counts - np.rint(counts)) < 0.01).all():
            return float(step)
    return 0.0
