"""A meter's error at each standard, against the limit that its data sheet gives there.

Each reading is judged. With e the error of the reading that is furthest from the standard's value:

    pass if |e| + U ≤ limit        fail if |e| − U_ref > limit

U_ref holds the standard's certificate and the last digit. U also holds the noise of the mean. The
noise has no part in a failure, since a bad reading would raise it and so excuse itself.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from bilinear.base.arrays import Array, Complex, Integers, Mask, Real, parts
from bilinear.base.errors import InputError
from bilinear.core.transform import reflection_slope, to_reflection
from bilinear.fitting.data import FitData
from bilinear.fitting.sources import of_standards
from bilinear.gum.conformity import UNDECIDED, VERDICTS, Reason, guarded_ranks
from bilinear.gum.covariance import Covariance
from bilinear.gum.coverage import Variance, combined, coverage_factor
from bilinear.gum.sources import Kind, Scope
from bilinear.measurements.pairs import PAIRS, Pair, View, shortest_turn
from bilinear.measurements.roles import Role
from bilinear.meter.data_sheet import DataSheet
from bilinear.meter.linearity import Linearity
from bilinear.noise.resolution import MOST_DISPLAYED_DIGITS, last_digits

_LOSSY = 0.1
"""The D from which makers widen the limit on D: some by 1 + D, and others by 1 + D²."""
_OWN_PAIRS = {"short": PAIRS["r-x"], "open": PAIRS["g-b"]}
_RECIPROCALS = {"q": "d", "rp": "g"}
"""Quantities that are judged as their reciprocals, in which a meter's error is linear."""
_MOST_LOSS = 10.0
"""A standard with a larger D is a resistor, and its C or L says nothing of the meter."""
_MOST_SENSITIVITY = 0.01
"""A quantity counts as certified if the part that the certificate lacks moves it by at most this
fraction of what the certified part does. That allows a capacitor's D, and not a coil's."""


class Limits(NamedTuple):
    """The limits (N, 2) on a pair's two parts, in their units. NaN where there is none."""

    shown: Real
    tightest: Real
    loosest: Real
    """These two differ where the data sheet could mean two things."""


def pair_limits(sheet: DataSheet, pair: Pair, role: Role, z: Complex, frequency: Real) -> Limits:
    """Return the limits at a standard of impedance z (N,) in ohms, at frequencies in hertz."""
    as_given, as_percent = (_limits(s, pair, role, z, frequency) for s in (sheet, sheet.tightest))
    other_rule = np.ones(as_given.shape)
    if pair.parts[1] == "d":
        d = abs(z.real / z.imag)
        other_rule[:, 1] = np.where(d > _LOSSY, (1 + d) / (1 + d**2), 1)
    tighter, looser = np.minimum(other_rule, 1), np.maximum(other_rule, 1)
    return Limits(as_given * tighter, as_percent * tighter, as_given * looser)


def _limits(sheet: DataSheet, pair: Pair, role: Role, z: Complex, frequency: Real) -> Real:
    """Return what the errors that the data sheet allows do to each part, to first order.

    A single limit A bounds an error of size A·|Z| in any direction. Where the phase has a limit of
    its own, the errors in size and in phase may both reach theirs, so their effects add.
    """
    reflection = to_reflection(z, 50.0)
    errors = Linearity(1, 1, sheet=sheet).errors(reflection, 50.0, frequency, z)
    effects = abs(parts(pair.view(reflection, 50.0, frequency).moved(errors)))
    in_any_direction: Real = np.hypot(*effects)
    if role == "load":
        has_own_phase = sheet.has_own_phase(z, frequency)[:, None]
        return np.where(has_own_phase, effects.sum(axis=0), in_any_direction)
    # A fraction of nothing is no limit: a short or an open needs a floor of its own.
    _, short, open_, _ = sheet.terms(z, frequency)
    has_floor = (short if role == "short" else open_) > 0
    return np.where(has_floor[:, None], in_any_direction, np.nan)


class Undecided(StrEnum):
    """Why a row is undecided. The values are those of its column `reason`."""

    near_the_limit = "within U of the limit"
    two_limits = "the limit can be read in two ways"
    incomplete = "U is incomplete"
    missing_reading = "a reading is missing"


@dataclass(frozen=True, eq=False)
class AtStandard:
    """One standard in one pair, at N frequencies. Figures are (N, 2), in SI units and degrees."""

    name: str
    role: Role
    pair: Pair
    frequency: Real
    z: Complex
    """(N,) ohms: its value."""
    count: Integers
    """(N,): the number of valid readings. A row without any has no figures."""
    reference: Real
    reading: Real
    """Of the mean of the readings."""
    error: Real
    worst_error: Real
    """Of the reading that is furthest from the reference."""
    expanded: Real
    k: Real
    limit: Real
    """NaN where the data sheet gives none."""
    tur: Real
    """The test uncertainty ratio: the limit over the 95 % expanded uncertainty."""
    of_certificate: Real
    """The share of the variance that is not the reading's."""
    verdict: Array
    """Empty where it is not judged."""
    why_undecided: Array
    not_judged: Array
    """The `Reason` that one or all of its readings were not judged; else empty."""

    @property
    def share_of_limit(self) -> Real:
        """The worst reading's error as a fraction of the limit."""
        share: Real = abs(self.worst_error) / self.limit
        return share

    def _labels(self) -> dict[str, Array]:
        return {
            "standard": np.full(self.error.size, self.name, object),
            "frequency_hz": self.frequency.repeat(2),
            "quantity": np.tile(np.array(self.pair.parts, object), len(self.frequency)),
        }

    def columns(self) -> dict[str, Any]:
        """Return a row for each frequency and quantity that has a valid reading."""
        names = "reference", "reading", "error", "expanded", "limit", "tur", "verdict"
        columns = self._labels() | {name: getattr(self, name).ravel() for name in names}
        columns |= {"readings": self.count.repeat(2), "worst_error": self.worst_error.ravel()}
        reason = np.where(self.verdict == "", self.not_judged, self.why_undecided)
        columns["reason"] = reason.ravel()
        return {key: column[self.count.repeat(2) > 0] for key, column in columns.items()}

    def not_judged_columns(self) -> dict[str, Any]:
        """Return a row for each frequency and quantity with a reading that was not judged."""
        reasons = self.not_judged.ravel()
        return {
            key: one[reasons != ""] for key, one in (self._labels() | {"reason": reasons}).items()
        }


class Judging(NamedTuple):
    """What every standard of a check is judged by."""

    sheet: DataSheet
    pair: Pair
    coverage: float
    is_complete: Mask
    """(S, F): the standard's value and the noise of its readings have their whole uncertainty."""
    lacks_a_part: Mask
    """(S, F): its certificate gives the uncertainty of one part only."""


def with_last_digits(data: FitData) -> FitData:
    """Return the readings with a source for their last digit q, of standard uncertainty q/√12.

    It is that of the text. Numbers given in code are meant as they stand, unless nothing else gives
    them an uncertainty; q is then inferred from the values. It does not average down, so repeats
    have the coarsest of theirs.
    """
    rows, digits = data.rows, data.rows.standards.provenance.digits
    if digits is None and data.noise.is_weighted:
        return data
    inferred = last_digits(rows.split(rows.reading), data.z0, rows.standards.frequency)
    errors = np.concatenate(inferred, axis=1)
    if digits:
        in_ohms = np.stack([rows.take(part) for part in digits.change]) / np.sqrt(12)
        written = in_ohms * reflection_slope(rows.reading, data.z0)
        # A program may have converted a display's few digits to another pair, with many.
        is_converted = rows.take(digits.most_digits) > MOST_DISPLAYED_DIGITS
        is_converted |= np.isnan(written).all(axis=0)
        written = np.nan_to_num(written)
        errors = np.where(is_converted & errors.any(axis=0), errors, written)
    each = np.split(errors * rows.valid, np.flatnonzero(np.diff(rows.group)) + 1, axis=1)
    largest = [np.take_along_axis(one, abs(one).argmax(axis=1)[:, None], 1)[:, 0] for one in each]
    sources = of_standards(Kind.rounding, rows.names, np.stack(largest, 1), scope=Scope.unknown)
    return data.with_sources(sources)


def pair_of_one_quantity(data: FitData, s: int) -> Pair | None:
    """Return the pair whose first part alone the meter showed of standard s; else None."""
    rows, digits = data.rows, data.rows.standards.provenance.digits
    if digits is None:
        return None
    own = rows.valid & (rows.group == s)[:, None]
    first, second = (np.isfinite(rows.take(part)[own]) for part in digits.values)
    if not (first & ~second).any():
        return None
    pair, *others = set(rows.take(digits.pair)[own])
    if others or second.any():
        raise InputError(
            f"'{rows.names[s]}' has a reading of one quantity alone, and another of other ones.",
            "Give the same quantities for each of its readings.",
            id="meter.mixed_quantities",
        )
    return pair  # type: ignore[no-any-return]


def at_standard(data: FitData, s: int, judging: Judging) -> Iterator[AtStandard]:
    """Yield the rows of standard s, in the first pair that can describe it at each frequency."""
    rows, role = data.rows, data.roles[s]
    order = np.argsort(rows.standards.frequency)
    left = order[~np.isnan(rows.value[rows.group == s]).all(axis=0)[order]]
    if pair := pair_of_one_quantity(data, s):
        yield _without_second_part(_Standard(data, s, left, judging).judged(pair))
        return
    *pairs, last = [_OWN_PAIRS[role]] if role != "load" else _pairs_to_try(judging.pair)
    for pair in pairs:
        suits = _Standard(data, s, left, judging).suits(pair)
        if suits.any():
            yield _Standard(data, s, left[suits], judging).judged(pair)
        left = left[~suits]
        if not left.size:
            return
    yield _Standard(data, s, left, judging).judged(last)


def _without_second_part(one: AtStandard) -> AtStandard:
    """Return rows whose second part was not read: it has no figures and no verdict."""
    blanks: dict[str, Any] = {
        "verdict": "",
        "why_undecided": "",
        "not_judged": Reason.not_shown.value,
    }
    blanks |= dict.fromkeys(("reading", "error", "worst_error", "expanded", "limit", "tur"), np.nan)
    first_only: dict[str, Any] = {
        key: np.where([True, False], getattr(one, key), blank) for key, blank in blanks.items()
    }
    return replace(one, **first_only)


def excluded_standard(data: FitData, s: int, judging: Judging) -> Iterator[AtStandard]:
    """Yield the rows of a standard that the user has excluded, none of which is judged."""
    for one in at_standard(data, s, judging):
        nothing = np.full(one.verdict.shape, "", object)
        reasons = np.full(one.verdict.shape, Reason.excluded.value, object)
        yield replace(one, verdict=nothing, why_undecided=nothing, not_judged=reasons)


def _pairs_to_try(pair: Pair) -> list[Pair]:
    return [
        *dict.fromkeys([pair, _linear_pair(pair), PAIRS["z-theta"], PAIRS["r-x"], PAIRS["g-b"]])
    ]


def _linear_pair(pair: Pair) -> Pair:
    first, second = pair.parts
    return PAIRS[f"{first}-{_RECIPROCALS.get(second, second)}"]


class _Standard:
    """One standard and its m readings, at N of the frequencies."""

    def __init__(self, data: FitData, s: int, at: Integers, judging: Judging) -> None:
        rows, own = data.rows, data.rows.group == s
        self.data, self.s, self.at, self.judging = data, s, at, judging
        self.frequency, self.z0 = rows.standards.frequency[at], data.z0[at]
        values, self.valid = rows.value[own][:, at], rows.valid[own][:, at]
        self.z: Complex = values[(~np.isnan(values)).argmax(axis=0), np.arange(len(at))]
        self.has_gap: Mask = (~np.isnan(values) & ~self.valid).any(axis=0)
        self.readings: Complex = np.where(self.valid, data.reflection[own][:, at], np.nan)
        self.known = np.where(self.valid.any(axis=0), data.problem.known[s, at], np.nan)
        self.sources = [source for source in data.sources if s in source.errors]

    def view(self, pair: Pair, reflection: Complex) -> View:
        return pair.view(reflection, self.z0, self.frequency)

    def values(self, pair: Pair, reflection: Complex) -> Real:
        return np.stack(self.view(pair, reflection).values, axis=-1)

    def suits(self, pair: Pair) -> Mask:
        """Return (N,) where the pair describes the standard, and has a part that is certified."""
        suits: Mask = np.logical_or(*self.is_certified(pair).T)
        if pair.units[0] in ("F", "H"):
            suits &= abs(self.z.real) <= _MOST_LOSS * abs(self.z.imag)
        if pair.parts[1] in _RECIPROCALS:  # Q and Rp have a pole where the loss is zero.
            loss = _linear_pair(pair).values_in_full(self.z, self.frequency)[:, 1]
            read = self.values(_linear_pair(pair), self.readings)[..., 1]
            suits &= (loss > 0) & ~(read <= 0).any(axis=0)
        return suits

    def is_certified(self, pair: Pair) -> Mask:
        """Return (N, 2) where a part does not depend on one whose uncertainty is not given."""
        lacks_a_part = self.judging.lacks_a_part[self.s, self.at]
        if not lacks_a_part.any():
            return np.ones((len(self.at), 2), bool)
        given = self.data.covariance_of(Kind.value)[self.s, self.at]
        along = np.exp(0.5j * np.arctan2(2 * given.xy, given.xx - given.yy))
        view = self.view(pair, self.known)
        by_given, by_other = (abs(parts(view.moved(step))) for step in (along, 1j * along))
        certified: Mask = ~lacks_a_part[:, None] | ~(by_other > _MOST_SENSITIVITY * by_given)
        return certified

    def uncertainty(self, pair: Pair, *kinds: Kind) -> tuple[Real, Real]:
        """Return u and its degrees of freedom (N, 2), from sources of these kinds or from all."""
        view, nothing = self.view(pair, self.known), np.zeros((len(self.at), 2))
        variances = [
            Variance(
                Covariance.of(view.moved(source.errors[self.s][:, self.at])).u ** 2,
                source.dof[self.at, None],
                source.estimate,
            )
            for source in self.sources
            if source.kind in kinds or not kinds
        ]
        return combined([Variance(nothing, np.inf, None), *variances])

    def errors(self, pair: Pair, reflection: Complex) -> Real:
        """Return readings (…, N) in Γ less the standard's value, as (…, N, 2) in the pair."""
        errors = self.values(pair, reflection) - self.values(pair, self.known)
        if pair.parts[1] == "theta":
            errors[..., 1] = shortest_turn(errors[..., 1])
        return errors

    def judged(self, shown: Pair) -> AtStandard:
        judging, pair, role = self.judging, _linear_pair(shown), self.data.roles[self.s]
        count = self.valid.sum(axis=0)
        mean = np.nansum(self.readings, axis=0) / count
        each = self.errors(pair, self.readings)
        # A reading that has no value in the pair, as an open's has no Cs, is infinitely far off.
        size = np.where(self.valid[..., None], np.nan_to_num(abs(each), nan=np.inf), -1)
        worst, furthest = (
            np.take_along_axis(each, size.argmax(axis=0)[None], 0)[0],
            size.max(axis=0),
        )

        (u, dof), limits = (
            self.uncertainty(pair),
            pair_limits(judging.sheet, pair, role, self.z, self.frequency),
        )
        k = coverage_factor(dof, judging.coverage)
        expanded = np.where(u > 0, k * u, np.nan)
        u_reference, reference_dof = self.uncertainty(pair, Kind.value, Kind.contact, Kind.rounding)
        expanded_reference = coverage_factor(reference_dof, judging.coverage) * u_reference

        has_limit, is_certified = np.isfinite(limits.shown), self.is_certified(pair)
        is_complete = judging.is_complete[self.s, self.at, None] & np.isfinite(expanded)
        has_whole_value = ~self.value_is_incomplete()[:, None]
        is_inside, has_gap = furthest + expanded <= limits.tightest, self.has_gap[:, None]
        ranks = guarded_ranks(
            is_inside & is_complete & ~has_gap,
            (furthest - expanded_reference > limits.loosest) & has_whole_value,
            has_limit & is_certified & (count > 0)[:, None],
        )
        not_judged = _first_that_holds(
            {
                Reason.no_limit: ~has_limit,
                Reason.not_certified: ~is_certified,
                Reason.no_reading: has_gap,
            }
        )
        is_between_limits = (furthest - expanded > limits.tightest) | (
            furthest + expanded <= limits.loosest
        )
        causes = {
            Undecided.incomplete: ~is_complete,
            Undecided.missing_reading: is_inside,
            Undecided.two_limits: (limits.tightest < limits.loosest) & is_between_limits,
            Undecided.near_the_limit: has_limit,
        }
        found = AtStandard(
            name=self.data.rows.names[self.s],
            role=role,
            pair=pair,
            frequency=self.frequency,
            z=self.z,
            count=count,
            reference=self.values(pair, self.known),
            reading=self.values(pair, mean),
            error=self.errors(pair, mean),
            worst_error=worst,
            expanded=expanded,
            k=k,
            limit=limits.shown,
            tur=limits.shown / np.where(u > 0, coverage_factor(dof) * u, np.nan),
            of_certificate=self.uncertainty(pair, Kind.value)[0] ** 2 / u**2,
            verdict=VERDICTS[ranks],
            why_undecided=np.where(ranks == UNDECIDED, _first_that_holds(causes), ""),
            not_judged=not_judged,
        )
        return found if pair is shown else _as_reciprocal(found, shown)

    def value_is_incomplete(self) -> Mask:
        """Return (N,) where the standard's value may be further off than its uncertainty says."""
        rows = self.data.rows
        missing = rows.take(rows.standards.value_details.unaccounted)[rows.group == self.s]
        found: Mask = missing[:, self.at].any(axis=0)
        return found


def _first_that_holds(conditions: dict[Any, Mask]) -> Array:
    """Return, for each cell, the text of the first key whose condition holds there; else ""."""
    masks = np.broadcast_arrays(*conditions.values())
    texts = np.array([*(key.value for key in conditions), ""], object)
    found: Array = texts[np.select(masks, range(len(masks)), len(masks))]
    return found


def _as_reciprocal(linear: AtStandard, pair: Pair) -> AtStandard:
    """Return rows that were judged in D or G as rows of Q or Rp.

    The limit is the exact image of that on D or G, on the side of the worst error, and is infinite
    where it takes in zero loss. U is the image of an interval from that reading towards the limit.
    """
    reference, reading = linear.reference[:, 1], linear.reading[:, 1]
    worst = reference + linear.worst_error[:, 1]
    side = np.where(worst < reference, -1, 1)

    def image(start: Real, width: Real) -> Real:
        end = start + side * width
        return np.where(end <= 0, np.inf, abs(1 / end - 1 / start))

    second = {
        "reference": 1 / reference,
        "reading": 1 / reading,
        "error": 1 / reading - 1 / reference,
        "worst_error": 1 / worst - 1 / reference,
        "expanded": image(worst, linear.expanded[:, 1]),
        "limit": image(reference, linear.limit[:, 1]),
    }
    figures: dict[str, Any] = {
        name: np.column_stack([getattr(linear, name)[:, 0], column])
        for name, column in second.items()
    }
    return replace(linear, pair=pair, **figures)
