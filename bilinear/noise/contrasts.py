"""The residuals as real vectors, and how each standard's errors would show in them."""

import numpy as np

from bilinear.base.arrays import Complex, Integers, Real
from bilinear.core.least_squares import Linearisation
from bilinear.fitting.sources import StandardsSource
from bilinear.gum.sources import Scope


class Contrasts:
    """A weighted fit at N of its frequencies. Vectors are whitened: S real parts, then S more."""

    def __init__(self, linearised: Linearisation, at: Integers) -> None:
        weights = linearised.weights
        assert weights.b is not None and weights.c is not None
        self.at, self.slope = at, linearised.slope[:, at]
        self._a, self._b, self._c = (w[:, at].T for w in (weights.a, weights.b, weights.c))
        self.count = self._a.shape[1]
        fitted = linearised.qr.q[..., at].transpose(2, 1, 0)
        self.projector: Real = np.eye(2 * self.count) - fitted @ fitted.transpose(0, 2, 1)
        """(N, 2S, 2S): keeps what the terms cannot follow."""
        self.residuals: Real = linearised.white[:, at].T
        """(N, 2S)."""

    def whitened(self, errors: Complex) -> Real:
        """Errors (k, S, N) of the mean readings as columns (N, 2S, k·S), one for each."""
        x, y = errors.real.transpose(2, 0, 1), errors.imag.transpose(2, 0, 1)
        parts = np.stack([self._a[:, None] * x, self._b[:, None] * x + self._c[:, None] * y], 1)
        columns = parts[:, :, None] * np.eye(self.count)[:, None]
        return columns.reshape(len(self.at), 2 * self.count, -1)

    def shared(self, sources: tuple[StandardsSource, ...]) -> Real:
        """Columns (N, 2S, K) of all the variables that may act alike at every frequency."""
        found = [np.zeros((len(self.at), 2 * self.count, 1))]
        for source in sources:
            if source.scope is Scope.point:
                continue
            columns = np.zeros((*found[0].shape[:2], len(source.components[source.standard])))
            for s, errors in source.components.items():
                moved = (errors[:, self.at] * (-self.slope[s] if source.moves == "value" else 1)).T
                a, b, c = (w[:, s, None] for w in (self._a, self._b, self._c))
                columns[:, s] = a * moved.real
                columns[:, self.count + s] = b * moved.real + c * moved.imag
            found.append(columns)
        joined: Real = np.nan_to_num(np.concatenate(found, axis=2))
        return joined

    def without(self, standard: int) -> Real:
        """The projector, were this standard left out."""
        own = self.projector[:, :, [standard, self.count + standard]]
        inverse = np.linalg.pinv(own.transpose(0, 2, 1) @ own + _TINY * np.eye(2), hermitian=True)
        rest: Real = self.projector - own @ inverse @ own.transpose(0, 2, 1)
        return rest


_TINY = 1e-14
"""Keeps a standard that the fit follows wholly from dividing rounding by rounding."""


def tested_positions(linearised: Linearisation, frequency: Real) -> Integers:
    """Those with a fit and an equation to spare, by rising frequency."""
    order = np.argsort(frequency)
    return order[((linearised.problem.redundancy > 0) & np.isfinite(linearised.cost))[order]]
