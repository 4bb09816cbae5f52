"""The fit's tests where the weights themselves are estimates, with few degrees of freedom."""

import numpy as np

from bilinear.arrays import Integers, Real, squared
from bilinear.fitting import Pooled
from bilinear.meter import LAW, LINEARITY
from bilinear.solver import Linearisation
from bilinear.uncertainty import Kind, chi_square_tail, f_tail, hotelling_share, joint_p_value


class WeightDoubt:
    """How well each standard's variance is known, as 1/ν of shape (S, F)."""

    def __init__(self, pooled: Pooled, linearised: Linearisation) -> None:
        problem, shape = pooled.problem, linearised.predicted.shape
        self.own, self.common = np.zeros(shape), np.zeros(shape)
        """From estimates that are the standard's own; and from those that all share."""
        self.in_repeats = np.zeros(shape[1])
        finite = [source for source in pooled.sources if np.isfinite(source.dof).any()]
        total = problem.total_covariance(linearised.terms).trace if finite else np.ones(shape)
        for source in finite:
            for s, errors in source.errors.items():
                gain = squared(linearised.slope[s]) if source.moves == "value" else 1
                share = np.nan_to_num(squared(errors).sum(axis=0) * gain / total[s])
                is_common = source.pool in (LAW, LINEARITY)
                (self.common if is_common else self.own)[s] += share**2 / source.dof
                if source.kind is Kind.noise and source.pool is None:
                    count = problem.count[s]
                    self.in_repeats += np.maximum(count - 1, 0) * count / source.dof
        self.leverage = linearised.hat.trace / 2 if finite else np.zeros(shape)
        self.spare = (1 - self.leverage) * problem.present
        self.is_exact = not finite

    @property
    def typical_dof(self) -> float:
        """Of the variances that the residuals rest on."""
        return float(np.nansum(self.spare) / np.nansum(self.spare * (self.own + self.common)))

    def whole_p(self, cost: Real, dof: Integers) -> Real:
        """(F,): of χ², or of Johansen's (1980) F for estimated weights."""
        if self.is_exact:
            return np.where(dof > 0, chi_square_tail(dof, cost), np.nan)
        a = 2 * ((self.spare**2 * self.own).sum(axis=0) + self.in_repeats)
        common = (self.spare * self.common).sum(axis=0) / self.spare.sum(axis=0)
        scale = dof + 2 * a - 6 * a / (dof + 2)
        against = np.minimum(1 / (3 * a / (dof * (dof + 2)) + common), 1e9)
        return np.where(dof > 0, f_tail(dof, against, cost / scale), np.nan)

    def each_p(self, fall: Real) -> Real:
        """(S, F): of the fall in cost, which rests on the standard's variance and the others'."""
        each = self.own + self.common
        inverse = (1 - self.leverage) * each + self.leverage * each.max(axis=0)
        of_own = (1 - self.leverage) * self.own + self.leverage * self.own.max(axis=0)
        hotelling = hotelling_share(np.nan_to_num(of_own / inverse))
        return joint_p_value(fall, 1 / np.maximum(inverse, 0), hotelling)
