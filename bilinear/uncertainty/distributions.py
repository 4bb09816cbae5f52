"""Tail probabilities of χ² and F. SciPy is loaded on first use, since it is slow to import."""

from typing import Any

import numpy as np

_AS_INFINITE = 1e9
"""Degrees of freedom from which F is χ² over its own. SciPy's F does not take infinity."""


def chi_square_tail(dof: Any, value: Any) -> Any:
    """Return P(χ² > value); NaN unless dof > 0 and value ≥ 0. The arguments broadcast."""
    from scipy.special import chdtrc

    return np.where(np.greater(dof, 0) & np.greater_equal(value, 0), chdtrc(dof, value), np.nan)[()]


def f_tail(dof: Any, against: Any, ratio: Any) -> Any:
    """Return P(F > ratio), for `dof` in the numerator and `against`, which may be infinite."""
    from scipy.special import fdtrc

    m, n, f = np.broadcast_arrays(*(np.asarray(one, float) for one in (dof, against, ratio)))
    found, is_known = np.full(m.shape, np.nan), n >= _AS_INFINITE
    found[is_known] = chi_square_tail(m[is_known], m[is_known] * f[is_known])
    valid = (m > 0) & (n > 0) & (f >= 0) & ~is_known
    found[valid] = fdtrc(m[valid], n[valid], f[valid])
    return found[()]
