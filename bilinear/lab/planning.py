"""Planning a calibration: the best subset of standards of each size, and what each is worth.

The uncertainty of a device is predicted for each subset, from the noise and the error terms of the
full calibration. No readings are fitted anew.
"""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from bilinear.api.calibration import Calibration
from bilinear.base.arrays import (
    Array,
    Complex,
    Integers,
    Mask,
    Real,
    blocks,
    evenly_spread,
    grouped,
    quiet,
)
from bilinear.base.errors import InputError
from bilinear.base.findings import advice
from bilinear.core.least_squares import Linearisation, linear_solution
from bilinear.core.transform import reflection_slope, to_reflection
from bilinear.correction.interpolation import nearest_frequency
from bilinear.correction.scope import expected_u
from bilinear.fitting.fit import Fit
from bilinear.fitting.sources import compressed_components, sources_of_terms
from bilinear.io.kits.definition import ideal_standard

_MOST_SUBSETS = 5000
"""The search is exhaustive up to so many subsets of one size, times the frequencies searched."""
_SEARCHED, _JUDGED = 3, 101
"""The most frequencies at which subsets are compared, and at which the best are evaluated."""
_MOST_STANDARDS = 60
"""The search takes a time that grows as the fourth power of the number of standards."""
_LEAST_GAIN = 1e-3
"""The search stops when no exchange of two standards lowers u by this fraction."""
_PASSIVE: Array = np.concatenate(
    [r * np.exp(2j * np.pi * np.arange(n) / n) for r, n in ((1, 72), (0.6, 8), (0, 1))]
)
"""The passive devices, as Γ, over which the worst u is sought. It lies on the rim of the Smith
chart, unless a data sheet's noise puts it inside."""


@dataclass(frozen=True)
class Subset:
    """Some of the standards, and the uncertainty that they would give."""

    names: tuple[str, ...]
    u: float
    """The largest standard uncertainty to expect, in the plan's `unit`; inf if there is no fit."""
    exhaustive: bool = True
    """False if some subset of this size that was not tried might be better."""


@dataclass(frozen=True, eq=False)
class Plan:
    """The best subsets of standards, for the frequencies at which the same standards were read."""

    frequency: Real
    """The frequencies in hertz at which u was evaluated."""
    unit: str
    """The unit of u: empty for Γ over all passive devices, "ohm" near one, and "S" near an open."""
    best: tuple[Subset, ...]
    """The best subset for each number of standards, from the fewest up."""
    without: dict[str, float]
    """The u with each standard left out in turn, by its name."""


@quiet
def plan(
    calibration: Calibration, *, near: complex | str | None = None, at: float | None = None
) -> list[Plan]:
    """Predict a device's uncertainty, in its worst direction, from subsets of the standards.

    The noise stays as in the whole calibration.

    Parameters
    ----------
    calibration : Calibration
    near : complex or str, optional
        One device to plan for, in ohms or as text such as "10ohm" or "100pF". By default, the worst
        passive device.
    at : float, optional
        One frequency to plan for, in hertz.

    Returns
    -------
    list of Plan
        One for each set of standards that some frequencies have.

    Examples
    --------
    >>> (found,) = bl.plan(bl.load("demo-calibration.json"), near="10ohm", at=1e6)
    >>> [len(subset.names) for subset in found.best]
    [3, 4, 5, 6, 7, 8, 9, 10]
    """
    fit = calibration.fit
    usable = fit.order[fit.has_covariance[fit.order]]
    if at is not None:
        usable = usable[usable == nearest_frequency(fit, at)]
    if not usable.size:
        raise InputError(
            "The calibration has no uncertainty to plan with.", advice("Fit it with [noise].")
        )
    groups = grouped((fit.present[:, position].tobytes(), position) for position in usable.tolist())
    return [_Planner(fit, np.array(group), near).plan() for group in groups.values()]


class _Planner:
    """The search among the standards that are present at some of a fit's frequencies."""

    def __init__(self, fit: Fit, positions: Integers, near: complex | str | None) -> None:
        self.fit, self.near, self.positions = fit, near, positions
        self.searched = positions[evenly_spread(len(positions), _SEARCHED)]
        self.judged = positions[evenly_spread(len(positions), _JUDGED)]
        self.members = frozenset(np.flatnonzero(fit.present[:, positions[0]]).tolist())
        if len(self.members) > _MOST_STANDARDS:
            raise InputError(
                f"plan takes at most {_MOST_STANDARDS} standards. Exclude some in the fit."
            )

    def plan(self) -> Plan:
        """Return the best subset of each size, and the cost of leaving out each standard."""
        names, everything = self.fit.names, self.members
        fewest = self.fit.problem.fewest_standards
        chosen = [(everything, True)]
        for size in range(len(everything) - 1, fewest - 1, -1):
            chosen.append(self._search(size, chosen[-1][0]))
        left_out = [everything - {s} for s in sorted(everything)]
        u = self._worst([subset for subset, _ in chosen] + left_out, self.judged).tolist()
        sampled = len(self.searched) < len(self.positions)
        best = [
            Subset(
                tuple(names[s] for s in sorted(subset)),
                worst,
                subset == everything or (full and not sampled),
            )
            for (subset, full), worst in zip(chosen, u, strict=False)
        ]
        without = dict(zip((names[s] for s in sorted(everything)), u[len(chosen) :], strict=True))
        unit = (
            "" if self.near is None else "S" if np.isinf(self._device(self.judged[0])[0]) else "ohm"
        )
        return Plan(self.fit.frequency[self.judged], unit, tuple(reversed(best)), without)

    def _search(self, size: int, larger: frozenset[int]) -> tuple[frozenset[int], bool]:
        """Return the best subset of a size, and whether all were tried.

        If there are too many to try, one standard is dropped from the best `larger` subset, and
        standards are then exchanged while that helps.
        """
        if math.comb(len(self.members), size) * len(self.searched) <= _MOST_SUBSETS:
            return self._best(map(frozenset, itertools.combinations(self.members, size)))[0], True
        subset, u = self._best(larger - {s} for s in larger)
        while True:
            swaps = (subset - {out} | {into} for out in subset for into in self.members - subset)
            swapped, swapped_u = self._best(swaps)
            if not swapped_u < u * (1 - _LEAST_GAIN):
                return subset, False
            subset, u = swapped, swapped_u

    def _best(self, subsets: Iterable[frozenset[int]]) -> tuple[frozenset[int], float]:
        """Return the subset with the least u at the searched frequencies, and that u."""
        candidates = list(subsets)
        u = self._worst(candidates, self.searched)
        return candidates[u.argmin()], u.min()

    def _worst(self, subsets: list[frozenset[int]], positions: Integers) -> Real:
        """Return each subset's largest u over the frequencies at `positions`."""
        kept = np.zeros((len(self.fit.names), len(subsets)), bool)
        for column, subset in enumerate(subsets):
            kept[list(subset), column] = True
        return np.concatenate(
            [
                np.max([self._u(kept[:, part], at) for at in positions], axis=0)
                for part in blocks(len(subsets), 512)
            ]
        )

    def _u(self, kept: Mask, at: int) -> Real:
        """Return u at one frequency, for the subset in each column of `kept` (S, B).

        The subsets take the place of frequencies, so that the solver handles them in one batch.
        """
        fit, copies = self.fit, np.full(kept.shape[1], at)
        problem = fit.problem.at(copies).keeping(kept)
        linearised = Linearisation(problem, fit.terms[:, copies])
        sources = [source.at(at) for source in fit.sources]
        errors = compressed_components(
            sources_of_terms(linearised, sources, fit.scatter[copies], fit.dof[copies])
        )
        if self.near is None:
            u = expected_u(fit, at, _PASSIVE, errors).max(axis=0)
        else:
            z = self._device(at)
            u = expected_u(fit, at, to_reflection(z, fit.z0[at]), errors)[0]
            u = u / abs(reflection_slope(z, fit.z0[at]))
        return np.where(np.isfinite(linear_solution(problem)[0] + u), u, np.inf)

    def _device(self, at: int) -> Complex:
        """Return the impedance (1,) in ohms of the device to plan for, at one frequency."""
        if not isinstance(self.near, str):
            return np.array([self.near], complex)
        if ideal := ideal_standard(self.near):
            first, second = np.array(ideal.values)[:, None]
            return ideal.pair.to_impedance(first, second, self.fit.frequency[at, None])[0]
        try:
            return np.array([complex(self.near.replace(" ", ""))])
        except ValueError:
            raise InputError(
                f"near is '{self.near}'. Give a device such as 10ohm, 100pF, 1uH or 10+5j."
            ) from None
