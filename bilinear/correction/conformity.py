"""Conformity assessment of corrected results, and of the devices that they belong to (JCGM 106).

Under the guarded rule, a point passes if value ± U lies inside its limits, and fails if it lies
wholly outside. Under simple acceptance (ILAC G8), the value alone decides. Under either, a result
whose flags say that it cannot be trusted is undecided, and a device has its worst point's verdict.
"""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np

from bilinear.base.arrays import Array, Flags, Integers, Mask, Real, numbered, quiet
from bilinear.base.errors import InputError, suggest
from bilinear.correction.limits import Limit, nominal_values, parse_limits, require_a_unit
from bilinear.fitting.flags import Flag
from bilinear.gum.conformity import (
    FAIL,
    PASS,
    UNDECIDED,
    VERDICTS,
    Decision,
    guarded_ranks,
    overall,
    probability_within,
)
from bilinear.gum.covariance import Covariance
from bilinear.gum.significance import f_tail
from bilinear.measurements.frequencies import describe_sweep, outside_band
from bilinear.measurements.pairs import Pair

UNDECIDABLE = Flag.incomplete | Flag.inconsistent | Flag.nonlinear
"""The flags under which a result can neither pass nor fail."""
_LARGE_DOF = 1e9
"""Stands for infinitely many, which the F distribution does not take."""
_AT_THE_LIMIT = 1e-10
"""Relative. Under simple acceptance, rounding must not fail a value that equals its limit."""
Rule: TypeAlias = Literal["guarded", "simple"]


def checked_rule(given: str) -> Rule:
    """Return the decision rule that a text names."""
    rules: tuple[Rule, ...] = get_args(Rule)
    for rule in rules:
        if rule == str(given).strip().lower():
            return rule
    raise InputError(f"'{given}' is not a decision rule.", suggest(given, rules), id="rule.unknown")


class Estimates(NamedTuple):
    """M values that bear on the N points which are judged. Arrays are (M, 2) unless stated."""

    values: Real
    spread: Covariance
    dof: Real
    expanded: Real
    bits: Flags
    """(M,): the flags."""
    point: Integers
    """(M,): the point that each belongs to."""


class Bounds(NamedTuple):
    """The limits at N points: (N, 2) in the pair's units, and infinite where there is none."""

    low: Real
    high: Real
    covered: list[Mask]
    """For each limit, the points that it applies to."""
    limits: tuple[Limit, ...]
    nominal: Real
    """(N,): each row's own nominal value; NaN where no limit is about it."""

    @property
    def nominal_part(self) -> int | None:
        """The position of the part that is limited about each row's nominal value, if one is."""
        return next((one.part for one in self.limits if one.is_about_each_nominal), None)

    @property
    def is_free(self) -> Mask:
        """(N, 2): where a part has no limit."""
        return np.isinf(self.low) & np.isinf(self.high)

    def beyond(self, estimates: Estimates) -> Real:
        """Return (M, 2) how far values lie outside their limits; negative inside."""
        values, point = estimates.values, estimates.point
        distance = np.maximum(self.low[point] - values, values - self.high[point])
        return np.where(self.is_free[point], -np.inf, distance)


@dataclass(frozen=True, eq=False)
class Lot:
    """The verdicts of D devices, in the order in which they first come."""

    names: list[str]
    ranks: Integers
    """(D,): each device's verdict, as a position in `VERDICTS`."""
    worst: Integers
    """(D,): each one's worst row."""
    counts: Integers
    """(D, 4): its points of each rank."""
    device: Integers
    """(N,): the position of each row's device."""

    @property
    def verdicts(self) -> Array:
        """Each device's verdict, as text."""
        return VERDICTS[self.ranks]

    def named(self, verdict: str) -> list[str]:
        """Return the names of the devices that have a verdict."""
        return list(itertools.compress(self.names, self.verdicts == verdict))


@dataclass(frozen=True, eq=False)
class Conformity:
    """N results against their limits."""

    devices: tuple[list[str], Integers]
    """The devices' names, and the position among them of each row's."""
    ranks: Integers
    """Each result's verdict, as a position in `VERDICTS`."""
    ranks_for_device: Integers
    """What each point counts as in its device's verdict, which allows for chance."""
    chance: Real
    """The probability that the true value is within the limits."""
    excess: Real
    """How far the value lies beyond its nearest limit, in U; negative within."""
    margin: Real
    """(N, 2): how far each part is from another verdict, in its unit; inf without a limit."""
    bounds: Bounds
    rule: Rule
    deviation: Real | None
    """value/nominal − 1, where a limit is about each row's nominal value."""

    def nominal_columns(self) -> dict[str, Any]:
        """Return the columns `nominal` and `deviation`, if a limit is about each row's nominal."""
        if self.deviation is None:
            return {}
        return {"nominal": self.bounds.nominal, "deviation": self.deviation}

    @property
    def verdicts(self) -> Array:
        """Each result's verdict, as text."""
        return VERDICTS[self.ranks]

    @cached_property
    def lot(self) -> Lot:
        """The devices' verdicts. Each has its worst point's, and passes only if every limit was
        tried."""
        (names, device), own = self.devices, self.ranks_for_device
        order = np.lexsort((np.nan_to_num(self.excess, nan=np.inf), own, device))
        worst = order[np.append(np.diff(device[order]) > 0, True)]
        counts = np.bincount(4 * device + self.ranks, minlength=4 * len(names)).reshape(-1, 4)
        is_untried = np.any(
            [np.bincount(device, rows) == 0 for rows in self.bounds.covered], axis=0
        )
        ranks = np.maximum(own[worst], UNDECIDED * is_untried)
        return Lot(names, ranks, worst, counts, device)

    @property
    def verdict(self) -> Decision:
        """The job's verdict: that of its worst device."""
        return overall(VERDICTS[np.unique(self.lot.ranks)] if len(self.ranks) else ())

    @property
    def is_unsettled(self) -> Mask:
        """(N,): the rows that keep an undecided device from passing."""
        is_open: Mask = (self.lot.ranks[self.lot.device] == UNDECIDED) & (self.ranks > PASS)
        return is_open

    def worst_devices(self) -> Integers:
        """Return the lot's positions, from the worst device to the best."""
        excess = np.nan_to_num(self.excess[self.lot.worst], nan=np.inf)
        return np.lexsort((-excess, -self.lot.ranks))

    def summary(self, frequency: Real, files: Sequence[str]) -> dict[str, Any]:
        """Return columns with a row for each device. `files` has the file of each result."""
        lot = self.lot
        return {
            "name": lot.names,
            "file": [files[row] for row in lot.worst.tolist()],
            "verdict": lot.verdicts.tolist(),
            "points": lot.counts[:, PASS:].sum(axis=1),
            "failing": lot.counts[:, FAIL],
            "undecided": lot.counts[:, UNDECIDED],
            "worst_frequency_hz": frequency[lot.worst],
        }


def bounds_at(
    limits: str, pair: Pair, frequency: Real, values: Real, columns: Mapping[str, Array]
) -> Bounds:
    """Return the limits that a text such as "cp=470pF+-1%" puts on N results `values` (N, 2).

    `columns` are the readings' other columns, which may hold each row's nominal value.
    """
    ends = np.full(values.shape, -np.inf), np.full(values.shape, np.inf)
    bounds = Bounds(*ends, [], parse_limits(str(limits), pair), np.full(len(values), np.nan))
    for limit in bounds.limits:
        part, unit = limit.part, pair.units[limit.part]
        low, high = np.asarray(limit.low), np.asarray(limit.high)
        bounds.covered.append(at := _points_of(limit, frequency))
        require_a_unit(limit, values[at, part], unit)
        if limit.is_about_each_nominal:
            bounds.nominal[at] = nominal_values(columns, values[:, part], unit)[at]
            low, high = limit.ends_about(bounds.nominal[at])
            # A row without a reading is undecided under any finite limits, so it needs no nominal.
            is_blank, widest = np.isnan(values[at, part]) & np.isnan(low), np.finfo(float).max
            low, high = np.where(is_blank, -widest, low), np.where(is_blank, widest, high)
            _require_room(limit, np.less(low, high), np.flatnonzero(at))
        bounds.low[at, part] = np.maximum(bounds.low[at, part], low)
        bounds.high[at, part] = np.minimum(bounds.high[at, part], high)
    if (bounds.low >= bounds.high).any():
        raise InputError("limits: Those that overlap in frequency leave no room. Correct one.")
    return bounds


def _require_room(limit: Limit, has_room: Mask, rows: Integers) -> None:
    """Refuse a row whose nominal value is empty, or is 0 under a relative tolerance."""
    if not has_room.all():
        raise InputError(
            f"limits: '{limit.text}' leaves no room at result {rows[~has_room][0] + 1}, whose "
            "nominal value is empty or 0.",
            "Fill it in on every row. For a step of 0, give a tolerance with a unit.",
            id="limits.empty_nominal",
        )


def _points_of(limit: Limit, frequency: Real) -> Mask:
    """Return (N,) where a limit applies, and refuse one that applies nowhere."""
    at: Mask = ~outside_band(frequency, *limit.band)
    if len(at) and not at.any():
        raise InputError(
            f"limits: '{limit.text}' applies to no reading; they are at "
            f"{describe_sweep(frequency)}.",
            "Correct its frequency, or give a band, as @1kHz:2kHz.",
            id="limits.no_reading",
        )
    return at


@quiet
def conformity(
    bounds: Bounds,
    names: Sequence[str],
    results: Estimates,
    as_read: Iterable[Estimates],
    excusable: Flags,
    rule: Rule,
) -> Conformity:
    """Judge N results, and the devices that their `names` tell apart.

    `as_read` holds the same readings with the meter's ordinary noise, and before any averaging. A
    point also fails if they do, since a bad reading must not be excused by the scatter that it
    causes. `excusable` (N,) has each row's flags that chance explains in a long sweep.
    """
    devices, free, beyond = numbered(names), bounds.is_free, bounds.beyond(results)
    is_known = (free | np.isfinite(results.expanded)).all(axis=1)
    trusted = (results.bits & UNDECIDABLE == 0) & is_known
    has_limit: Mask = ~(free[:, 0] & free[:, 1])
    rounding = np.nan_to_num(_AT_THE_LIMIT * abs(results.values), posinf=0)
    guard_band = -rounding if rule == "simple" else results.expanded
    is_inside: Mask = np.logical_and(*(free | (beyond <= -guard_band)).T)

    fails, fails_its_device = np.zeros((2, len(names)), bool)
    for estimates in (results, *as_read):
        alone, beyond_chance = _failures(bounds, estimates, devices[1])
        is_missing = np.isnan(estimates.values).all(axis=1)
        is_inside[estimates.point[is_missing]] = False
        # One of a mean's many readings may lie outside by chance.
        is_single = np.bincount(estimates.point)[estimates.point] == 1
        fails[estimates.point[np.where(is_single, alone, beyond_chance)]] = True
        fails_its_device[estimates.point[beyond_chance]] = True
    if rule == "simple":
        is_outside = (beyond > rounding).any(axis=1) & (results.bits & UNDECIDABLE == 0)
        fails, fails_its_device = fails | is_outside, fails_its_device | is_outside
    is_excused = is_known & (results.bits & UNDECIDABLE & ~excusable == 0)

    spread, values, part = results.spread, results.values, bounds.nominal_part
    low, high = (np.where(np.isinf(e), e, (e - values) / spread.u) for e in bounds[:2])
    chance = probability_within(low, high, np.where(free, np.inf, results.dof), spread.corr)
    return Conformity(
        devices,
        guarded_ranks(is_inside & trusted, fails, has_limit),
        guarded_ranks(is_inside & is_excused & ~fails, fails_its_device, has_limit),
        np.where(trusted & has_limit, chance, np.nan),
        np.where(free, -np.inf, beyond / results.expanded).max(axis=1),
        np.nan_to_num(abs(abs(beyond) - guard_band), nan=np.inf, posinf=np.inf),
        bounds,
        rule,
        None if part is None else values[:, part] / bounds.nominal - 1,
    )


def _failures(bounds: Bounds, estimates: Estimates, device: Integers) -> tuple[Mask, Mask]:
    """Return (M,) where a value is outside by more than U, and where that is beyond chance.

    A conforming device at its limit fails at each of its n points with the risk that U allows. So
    the device fails only if its k-th least p-value is below k/n times that risk, for some k (Simes,
    Biometrika 73, 1986). It always does if all its points fail.
    """
    beyond, owner = bounds.beyond(estimates), device[estimates.point]
    is_outside = (beyond > estimates.expanded) & (estimates.bits & UNDECIDABLE == 0)[:, None]
    points = np.bincount(owner, ~bounds.is_free[estimates.point].all(axis=1))[owner]
    of_risk = np.where(is_outside, 0.0, np.inf)
    if (at := np.nonzero(is_outside & (points > 1)[:, None] & (estimates.spread.u > 0)))[0].size:
        u, dof = estimates.spread.u[at], np.minimum(estimates.dof[at], _LARGE_DOF)
        p_value, risk = (f_tail(1, dof, (x[at] / u) ** 2) for x in (beyond, estimates.expanded))
        of_risk[at] = np.nan_to_num(p_value / risk)
    alone, least = is_outside.any(axis=1), of_risk.min(axis=1)
    rows = np.flatnonzero(alone)
    rows = rows[np.lexsort((least[rows], owner[rows]))]
    rank = np.arange(1, len(rows) + 1) - np.searchsorted(owner[rows], owner[rows])
    is_decisive = least[rows] * points[rows] < rank
    # The points that are further outside than a decisive one are beyond chance with it.
    largest = np.full(device.max(initial=0) + 1, -np.inf)
    np.maximum.at(largest, owner[rows[is_decisive]], least[rows[is_decisive]])
    return alone, least <= largest[owner]
