"""One circuit fitted to one device's sweep, with every source of error carried to its elements."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bilinear.arrays import Complex, Real, complex_from, squared
from bilinear.circuits.carrying import Carried, Heading, Share, SweepErrors, carried, shared_by
from bilinear.circuits.choosing import FIRST_MISFIT
from bilinear.circuits.misfit import STRETCHES, Misfit, fits, misfit_of, smooth_misfit, stretches_of
from bilinear.circuits.models import Model
from bilinear.circuits.solving import (
    Problem,
    Solution,
    best_values,
    from_other_starts,
    minimised,
    solve,
)
from bilinear.uncertainty import (
    DEVICE_NOISE_LEVEL,
    UNIT_STEPS,
    Covariance,
    Identity,
    Kind,
    Label,
    Scope,
    Source,
    coverage_factor,
    f_tail,
)

MODEL = Heading(Label("model"))
_BENT = 0.2
"""Of u: how far the end of an interval may be off, as for a corrected value."""
_FLOOR = 1e-6
"""Of a point's variance, in every direction: a part that is stated as exact cannot be weighted."""
_LEAST_NOISE = 1e-9
"""Of |Z|, where no noise is known. The misfit then gives the weights."""


@dataclass(frozen=True, eq=False)
class SweepFit:
    problem: Problem
    """With the weights of the fit."""
    solution: Solution
    sources: dict[Heading, Carried]
    misfit: Misfit
    """`beyond_noise` is 0 if the sweep's errors explain the residuals."""

    @property
    def total(self) -> Real:
        """(p, p)."""
        size = len(self.solution.values)
        return sum((one.covariance for one in self.sources.values()), np.zeros((size, size)))

    def covering(self, shift: Real) -> "SweepFit":
        """With a shift of the elements (p,) in the row of the model."""
        return self._widened(np.outer(shift, shift), STRETCHES)

    def with_scatter(self) -> "SweepFit":
        """The few points that decide an element, as at a resonance, may be noisier than the rest.

        Their residuals, carried through the fit, then show a variance beyond the element's own.
        """
        problem, solution = self.problem, self.solution
        parts = solution.moved(problem.reflection - problem.predicted(solution.values))
        seen = parts @ parts.T
        each = problem.noise.between(solution.gain.conj(), solution.gain.conj())
        dof = each.sum(axis=1) ** 2 / (each**2).sum(axis=1)
        ratio = np.diag(seen) / np.diag(self.total)
        if not (is_beyond := f_tail(dof, np.inf, ratio) < DEVICE_NOISE_LEVEL).any():
            return self
        return self._widened(seen * (1 - 1 / ratio[is_beyond].max()), dof[is_beyond].min())

    def _widened(self, more: Real, dof: float) -> "SweepFit":
        before = self.sources.get(MODEL, Carried(0 * more, 0 * more))
        model = Carried(before.covariance + more, before.doubt + more / np.sqrt(dof))
        return replace(self, sources=self.sources | {MODEL: model})

    @property
    def is_bent(self) -> bool:
        """Whether the circuit's curvature, at 2·u from the fit, would move an element much."""
        problem, solution, total = self.problem, self.solution, self.total
        u, centre = np.sqrt(np.diag(total)), problem.predicted(solution.values)
        for step in 2 * total[u > 0] / u[u > 0, None]:
            # A straight step changes l·c, and so walks off a sharp resonance; one in logs does not.
            is_small, values = abs(step) < abs(solution.values) / 2, solution.values
            ends = [
                np.where(is_small, values * np.exp(move / values), values + move)
                for move in (step, -step)
            ]
            middle = (problem.predicted(ends[0]) + problem.predicted(ends[1])) / 2
            bias = solution.moved(middle - centre).sum(axis=-1) - (np.mean(ends, axis=0) - values)
            if not (abs(bias) <= _BENT * u)[~solution.is_lost].all():
                return True
        return False


class Sweep:
    """A device's N corrected points, and their errors."""

    def __init__(self, errors: SweepErrors, frequency: Real, length: float) -> None:
        self.errors, self.length, self.shares = errors, length, list(errors.shares())
        self.s = complex_from(0, 2 * np.pi * frequency)
        total, doubt = Covariance.of(np.zeros((1, len(self.s)), complex)), np.zeros(len(self.s))
        for source in (one.source for one in self.shares if one.source.scope is Scope.point):
            own = Covariance.of(source.errors.reshape(-1, len(self.s)))
            total, doubt = total + own, doubt + own.trace / np.sqrt(source.dof)
        self.is_known, floor = bool((total.trace > 0).all()), _FLOOR * total.trace
        """Whether the point-to-point noise is."""
        if not self.is_known:
            floor = squared(_LEAST_NOISE * (1 - errors.reflection**2)) + np.finfo(float).eps ** 2
        self.noise = total + Covariance.circular(floor)
        self.dof = float(np.median((total.trace / doubt) ** 2))

    def problem(self, model: Model) -> Problem:
        """Weighted by the noise alone."""
        return Problem(model, self.s, self.errors.reflection, self.errors.z0, self.noise)

    def fitted(self, model: Model, start: Real | None = None) -> SweepFit | None:
        problem = self.problem(model)
        if start is None and (start := best_values(problem.allowing(FIRST_MISFIT))) is None:
            return None
        if exact := self._if_it_follows(problem, start):
            return exact
        if model.is_own:
            start = from_other_starts(problem.allowing(FIRST_MISFIT), start)
            if exact := self._if_it_follows(problem, start):
                return exact
        # The weights hold the misfit, which a fit with them shows better.
        if (
            start := minimised(problem.allowing(misfit_of(problem, start).beyond_noise), start)
        ) is None:
            return None
        weighted = problem.allowing(misfit_of(problem, start).beyond_noise)
        if (solution := solve(weighted, start)) is None:
            return None
        whole, beyond = misfit_of(problem, solution.values)
        misfit = Misfit(whole, max(beyond, smooth_misfit(problem, solution.values)))
        # With the calibration's own error unknown, the misfit alone would be too small a figure.
        shares = self.shares
        if self.is_known:
            shares = [*shares, *self._misfit_shares(problem, misfit.beyond_noise)]
        return SweepFit(weighted, solution, carried(shares, solution), misfit)

    def _misfit_shares(self, problem: Problem, size: float) -> Iterator[Share]:
        """The elements hide a part of any misfit: as much over the sweep, and in each stretch."""
        count, errors = len(self.s), UNIT_STEPS * problem.by_fraction * size / np.sqrt(2)
        source = Source(Identity(Kind.model), MODEL.label, errors, np.full(count, float(STRETCHES)))
        for groups in (np.zeros(count, int), stretches_of(problem)):
            yield shared_by(source, groups)

    def _if_it_follows(self, problem: Problem, start: Real) -> SweepFit | None:
        if not self.is_known or (solution := solve(problem, start)) is None:
            return None
        whole = misfit_of(problem, solution.values).whole
        found = SweepFit(problem, solution, carried(self.shares, solution), Misfit(whole, 0))
        if 2 * len(self.s) == len(start):
            return found
        # The elements have followed the shared errors, which moves each sweep's residuals too.
        changes = [*self._shared_columns(), 2 * _root(found.total).T @ solution.slopes]
        columns = np.concatenate([problem.whitened(one) for one in changes])
        columns = columns[columns.any(axis=1)].reshape(-1, len(self.s), 2)
        residuals = problem.residuals(solution.values).reshape(-1, 2)
        follows = fits(residuals, columns, self.errors.sweep, len(start), self.dof, self.length)
        return found.with_scatter() if follows else None

    def _shared_columns(self) -> Iterator[Complex]:
        for share in (one for one in self.shares if one.source.scope is not Scope.point):
            # One that is poorly known may be larger than it seems.
            widening = coverage_factor(share.source.dof.min(keepdims=True), 0.998) / 3
            errors = share.source.errors[0] * widening
            if not share.is_by_range:
                yield errors
            else:
                yield from (errors * (share.groups[0] == one) for one in np.unique(share.groups))


def _root(covariance: Real) -> Real:
    """L with covariance = L·Lᵀ, for elements of any scale."""
    u = np.sqrt(np.diag(covariance))
    sizes, axes = np.linalg.eigh(np.nan_to_num(covariance / np.outer(u, u)))
    root: Real = u[:, None] * axes * np.sqrt(np.maximum(sizes, 0))
    return root
