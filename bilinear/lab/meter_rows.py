"""A meter's error at each standard, against the limit that its data sheet gives there.

Every reading is judged. With e the error of the reading that is furthest from the standard's value,
the guarded rule is:

    pass if |e| + U ≤ limit        fail if |e| − U_ref > limit

U_ref comes from the standard's certificate and the display's last digit. U also includes the noise
of the mean reading. The noise has no part in a failure, since a bad reading would raise it and so
excuse itself. Simple acceptance compares |e| with the limit directly.

The work is done for all S standards and F frequencies at once. Each of those points has a pair of
its own, so a last axis of 2 runs over the parts of whichever pair that is.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cache, cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from bilinear.base.arrays import Array, Complex, Integers, Mask, Real, parts
from bilinear.base.errors import InputError
from bilinear.core.transform import reflection_slope, to_reflection
from bilinear.correction.conformity import Rule
from bilinear.fitting.data import FitData
from bilinear.fitting.rows import Rows
from bilinear.fitting.sources import of_standards
from bilinear.gum.conformity import UNDECIDED, VERDICTS, Reason, guarded_ranks
from bilinear.gum.coverage import Variance, combined, coverage_factor
from bilinear.gum.sources import Kind, Scope
from bilinear.measurements.pairs import PAIRS, Pair, shortest_turn
from bilinear.measurements.roles import Role, standard_roles
from bilinear.measurements.standards import Standards, overdue_standards
from bilinear.meter.data_sheet import DataSheet
from bilinear.meter.linearity import Linearity
from bilinear.noise.resolution import MOST_DISPLAYED_DIGITS, last_digits

Z0 = 50.0
"""The reference impedance of Γ in a meter's check, in ohms. No verdict depends on it."""
_DIGIT_MARGIN = 2.0
"""The bounds on a last digit's effect are this wide, so that only a gross error meets them."""
_LOSSY = 0.1
"""The D from which makers widen the limit on D: some by 1 + D, and others by 1 + D²."""
_PAIR_OF_ROLE = {"short": PAIRS["r-x"], "open": PAIRS["g-b"]}
_RECIPROCALS = {"q": "d", "rp": "g"}
"""Quantities that are judged as their reciprocals, in which a meter's error is linear."""
_MOST_LOSS = 10.0
"""A standard with a larger D is a resistor, and its C or L says nothing of the meter."""
_MOST_SENSITIVITY = 0.01
"""A quantity counts as certified if the part that the certificate lacks moves it by at most this
fraction of what the certified part does. That allows a capacitor's D, and not a coil's."""
_AT_THE_LIMIT = 1e-6
"""A fraction of the limit. A display's error can equal its limit exactly, and simple acceptance
must not then fail it for the rounding of our own arithmetic."""
_OF_REFERENCE = Kind.value, Kind.contact, Kind.rounding
"""The sources of uncertainty in U_ref."""


class Criteria(NamedTuple):
    """What the readings at one setting of the meter are judged by."""

    sheet: DataSheet
    pair: Pair | None
    """None gives each standard the pair of its certificate."""
    coverage: float
    rule: Rule


class Undecided(StrEnum):
    """Why a row is undecided. The values are those of its column `reason`."""

    near_the_limit = "within U of the limit"
    two_limits = "the limit can be read in two ways"
    incomplete = "U is incomplete"
    missing_reading = "a reading is missing"
    overdue = "a standard is overdue"
    poor_fit = "the fit fails its tests"


@dataclass(frozen=True, eq=False)
class RowTable:
    """M rows of results, held as an array of shape (M,) for each field."""

    setting: Integers
    """The position of the row's setting among those of the check."""
    frequency: Real
    verdict: Array
    """Empty where the row is not judged."""
    why_undecided: Array

    def __len__(self) -> int:
        return len(self.setting)

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(**{name: column[rows] for name, column in vars(self).items()})

    def at_setting(self, position: Any) -> Self:
        """Return the same rows, marked as those of one setting or of one each."""
        return replace(self, setting=np.full(len(self), position))

    @classmethod
    def joined(cls, tables: Sequence[Self]) -> Self:
        """Return the rows of one table after another."""
        names = vars(tables[0])
        return cls(**{name: np.concatenate([vars(one)[name] for one in tables]) for name in names})


@dataclass(frozen=True, eq=False)
class StandardRows(RowTable):
    """A row for each standard, frequency and quantity. Figures are in SI units and degrees."""

    standard: Array
    role: Array
    z: Complex
    """The standard's impedance, in ohms."""
    quantity: Array
    count: Integers
    """The number of readings that were compared. A row without any has no figures."""
    not_judged: Array
    """The `Reason` that one or all of its readings were not judged; else empty."""
    reference: Real
    reading: Real
    error: Real
    """Both are those of the mean of the readings."""
    worst_error: Real
    """The error of the reading that is furthest from the reference."""
    expanded: Real
    k: Real
    limit: Real
    """NaN where the data sheet gives none."""
    tur: Real
    """The test uncertainty ratio: the limit over the 95 % expanded uncertainty."""
    certificate_share: Real
    """The fraction of the variance that comes from the standard's certificate."""

    @property
    def share_of_limit(self) -> Real:
        """The worst reading's error as a fraction of the limit."""
        share: Real = abs(self.worst_error) / self.limit
        return share

    def without_readings(self, reason: Reason) -> Self:
        """Return the same points as rows that have no figures, and are not judged."""
        return replace(self, **_no_figures(len(self), reason))


def _no_figures(count: int, reason: Reason) -> dict[str, Any]:
    """Return the fields of so many rows that are not judged."""
    figures = "reference reading error worst_error expanded k limit tur certificate_share".split()
    return {
        **dict.fromkeys(figures, np.full(count, np.nan)),
        **dict.fromkeys(("verdict", "why_undecided"), np.full(count, "", object)),
        "count": np.zeros(count, int),
        "not_judged": np.full(count, reason.value, object),
    }


def judged_rows(
    data: FitData, criteria: Criteria, is_complete: Mask, lacks_a_part: Mask
) -> StandardRows:
    """Return the verdict on each standard's readings, at each frequency and in each quantity.

    `is_complete` (S, F) is where the value and the readings have their whole uncertainty, and
    `lacks_a_part` (S, F) where the certificate gives the uncertainty of one part only.
    """
    points, rows = _Points(data, criteria, lacks_a_part), data.rows
    reference = points.values(points.known)
    worst, furthest = points.worst_errors(reference)
    u, dof = points.uncertainty()
    k = coverage_factor(dof, criteria.coverage)
    expanded = np.where(u > 0, k * u, np.nan)
    limits = points.limits()
    if criteria.rule == "simple":
        to_pass, to_fail = -_AT_THE_LIMIT * limits.tightest, _AT_THE_LIMIT * limits.loosest
    else:
        u_reference, reference_dof = points.uncertainty(_OF_REFERENCE)
        to_pass, to_fail = expanded, coverage_factor(reference_dof, criteria.coverage) * u_reference

    details = rows.standards.value_details
    is_doubtful = any_reading(rows, rows.take(details.unaccounted))[..., None]
    has_gap = any_reading(rows, ~np.isnan(rows.value) & ~rows.valid)[..., None]
    has_limit, is_certified = np.isfinite(limits.shown), points.of_each_pair(points.is_certified)
    is_unread = np.zeros((len(rows.names), 1, 2), bool)
    is_unread[list(points.lone_quantities), :, 1] = True
    is_inside = furthest + to_pass <= limits.tightest
    has_whole_u = is_complete[..., None] & np.isfinite(expanded)
    ranks = guarded_ranks(
        is_inside & has_whole_u & ~has_gap,
        (furthest - to_fail > limits.loosest) & ~is_doubtful,
        has_limit & is_certified & ~is_unread & (points.count > 0)[..., None],
    )
    depends_on_limit = (furthest - to_pass > limits.tightest) | (
        furthest + to_pass <= limits.loosest
    )
    causes = {
        Undecided.overdue: np.isin(rows.names, overdue_standards(rows.standards))[:, None, None],
        Undecided.incomplete: ~has_whole_u,
        Undecided.missing_reading: is_inside,
        Undecided.two_limits: (limits.tightest < limits.loosest) & depends_on_limit,
        Undecided.near_the_limit: has_limit,
    }
    reasons = {
        Reason.not_shown: is_unread,
        Reason.no_limit: ~has_limit,
        Reason.not_certified: ~is_certified,
        Reason.no_reading: has_gap,
    }
    reading = points.values(rows.total(data.reflection) / points.count)
    figures = {
        "reference": reference,
        "reading": reading,
        "error": points.wrapped(reading - reference),
        "worst_error": worst,
        "expanded": expanded,
        "limit": limits.shown,
    }
    columns = {
        **_with_reciprocals(figures, np.isin(points.quantity, list(_RECIPROCALS))),
        "k": k,
        "tur": limits.shown / np.where(u > 0, coverage_factor(dof) * u, np.nan),
        "certificate_share": (points.variance([Kind.value]) / u**2),
        "count": points.count[..., None],
        "verdict": VERDICTS[ranks],
        "why_undecided": np.where(ranks == UNDECIDED, first_that_holds(causes), ""),
        "not_judged": first_that_holds(reasons),
    }
    for name in ("reading", "error", "worst_error", "expanded", "limit", "tur"):
        columns[name] = np.where(is_unread, np.nan, columns[name])
    return StandardRows(**_as_rows(rows, data.roles, points.z, points.quantity, columns))


def unjudged_rows(standards: Standards, pair: Pair | None, reason: Reason) -> StandardRows:
    """Return a row for each standard, frequency and quantity, none of which is judged."""
    rows = Rows(standards, ())
    z = rows.first(rows.value, ~np.isnan(rows.value))
    roles = standard_roles(rows.names, z, standards.frequency)
    chosen = _chosen_pairs(rows, roles, pair, lambda one: _describes(one, z))
    labels = _as_rows(rows, roles, z, _quantities(chosen), {})
    return StandardRows(**labels, **_no_figures(len(labels["z"]), reason))


def unread_files(labels: Sequence[str]) -> StandardRows:
    """Return a row with "no reading" for each file of standards that could not be used."""
    count = len(labels)
    return StandardRows(
        setting=np.zeros(count, int),
        frequency=np.full(count, np.nan),
        standard=np.array(labels, object),
        role=np.full(count, "load", object),
        z=np.full(count, np.nan, complex),
        quantity=np.full(count, "", object),
        **_no_figures(count, Reason.no_reading),
    )


def _as_rows(
    rows: Rows, roles: Sequence[Role], z: Complex, quantity: Array, columns: dict[str, Array]
) -> dict[str, Any]:
    """Return arrays that broadcast to (S, F, 2) as columns, for the points that were measured."""
    frequency = rows.standards.frequency
    labels = {
        "setting": np.zeros(1, int),
        "standard": np.array(rows.names, object)[:, None, None],
        "role": np.array(roles, object)[:, None, None],
        "frequency": frequency[:, None],
        "z": z[..., None],
        "quantity": quantity,
    }
    order = np.argsort(frequency)
    s, rank = np.nonzero(~np.isnan(z[:, order]))
    return {
        name: np.broadcast_to(column, quantity.shape)[s, order[rank]].ravel()
        for name, column in (labels | columns).items()
    }


def any_reading(rows: Rows, holds: Mask) -> Mask:
    """Return (S, F) where a condition (n, F) holds for any of a standard's readings."""
    found: Mask = rows.total(holds.astype(int)) > 0
    return found


def first_that_holds(conditions: dict[Any, Mask]) -> Array:
    """Return, for each cell, the text of the first key whose condition holds there; else ""."""
    masks = np.broadcast_arrays(*conditions.values())
    texts = np.array([*(key.value for key in conditions), ""], object)
    found: Array = texts[np.select(masks, range(len(masks)), len(masks))]
    return found


def _with_reciprocals(linear: dict[str, Real], is_reciprocal: Mask) -> dict[str, Real]:
    """Return the figures with those that were judged in D or G turned into Q or Rp.

    The limit is the exact image of that on D or G, on the side of the worst error, and is infinite
    where it takes in zero loss. U is the image of an interval from that reading towards the limit.
    """
    reference, reading = linear["reference"], linear["reading"]
    worst = reference + linear["worst_error"]
    side = np.where(worst < reference, -1, 1)

    def image(start: Real, width: Real) -> Real:
        end = start + side * width
        return np.where(end <= 0, np.inf, abs(1 / end - 1 / start))

    reciprocal = {
        "reference": 1 / reference,
        "reading": 1 / reading,
        "error": 1 / reading - 1 / reference,
        "worst_error": 1 / worst - 1 / reference,
        "expanded": image(worst, linear["expanded"]),
        "limit": image(reference, linear["limit"]),
    }
    return {name: np.where(is_reciprocal, reciprocal[name], one) for name, one in linear.items()}


# The pair of each point.


def _chosen_pairs(
    rows: Rows, roles: Sequence[Role], asked: Pair | None, suits: Callable[[Pair], Mask]
) -> Array:
    """Return (S, F) the name of the first pair, in each standard's order, that `suits` a point."""
    chosen, suits = np.empty((len(roles), rows.value.shape[1]), object), cache(suits)
    for s, (name, role) in enumerate(zip(rows.names, roles, strict=True)):
        first = asked or _pair_of_certificate(rows.standards, name)
        others = _linear_pair(first), PAIRS["z-theta"], PAIRS["r-x"], PAIRS["g-b"]
        *pairs, last = [first, *others] if role == "load" else [_PAIR_OF_ROLE[role]]
        chosen[s], is_open = last.name, np.ones(chosen.shape[1], bool)
        for pair in pairs:
            if is_open.any():
                chosen[s, is_open & suits(pair)[s]] = pair.name
                is_open &= ~suits(pair)[s]
    return chosen


def lone_quantities(rows: Rows) -> dict[int, Pair]:
    """Return, by position, each standard's pair if the meter showed only its first part."""
    found: dict[int, Pair] = {}
    if (digits := rows.standards.provenance.digits) is None:
        return found
    first, second = (np.isfinite(rows.take(part)) & rows.valid for part in digits.values)
    for s in np.unique(rows.group[(first & ~second).any(axis=1)]).tolist():
        own = rows.valid & (rows.group == s)[:, None]
        found[s], *others = set(rows.take(digits.pair)[own])
        if others or second[own].any():
            raise InputError(
                f"'{rows.names[s]}' has one quantity alone in a reading, and others in another.",
                "Give the same quantities for each of its readings.",
                id="meter.mixed_quantities",
            )
    return found


def _pair_of_certificate(standards: Standards, name: str) -> Pair:
    """Return the pair of a capacitor's or an inductor's value, and |Z|-θ for any other standard."""
    pair = PAIRS[standards.value_details.pairs.get(name, "z-theta")]
    return pair if _is_reactive(pair) else PAIRS["z-theta"]


def _is_reactive(pair: Pair) -> bool:
    return pair.units[0] in ("F", "H")


def _describes(pair: Pair, z: Complex) -> Mask:
    """Return where impedances can be given in the pair: a resistor has no useful C or L."""
    found: Mask = (abs(z.real) <= _MOST_LOSS * abs(z.imag)) | (not _is_reactive(pair))
    return found


def _linear_pair(pair: Pair) -> Pair:
    """Return the pair with D in place of Q, or G in place of Rp."""
    first, second = pair.parts
    return PAIRS[f"{first}-{_RECIPROCALS.get(second, second)}"]


def _quantities(chosen: Array) -> Array:
    """Return (S, F, 2) the parts of the pairs whose names are (S, F)."""
    quantity = np.empty((*chosen.shape, 2), object)
    for name in set(chosen.flat):
        quantity[chosen == name] = PAIRS[name].parts
    return quantity


# Errors, uncertainties and limits at the points.


class _Limits(NamedTuple):
    """The limits (S, F, 2) on each part, in its unit. NaN where there is none."""

    shown: Real
    tightest: Real
    loosest: Real
    """These two differ where the data sheet could mean two things."""


class _Points:
    """S standards at F frequencies, each point in the pair that it is judged in."""

    def __init__(self, data: FitData, criteria: Criteria, lacks_a_part: Mask) -> None:
        self.data, self.rows, self.sheet = data, data.rows, criteria.sheet
        self.frequency, self.lacks_a_part = self.rows.standards.frequency, lacks_a_part
        self.z: Complex = self.rows.first(self.rows.value, ~np.isnan(self.rows.value))
        self.known = to_reflection(self.z, Z0)
        self.readings: Complex = np.where(self.rows.valid, data.reflection, np.nan)
        self.count = data.problem.count.astype(int)
        self.starts = np.flatnonzero(np.diff(self.rows.group, prepend=-1))
        chosen = _chosen_pairs(self.rows, data.roles, criteria.pair, self._suits)
        self.lone_quantities = lone_quantities(self.rows)
        for s, pair in self.lone_quantities.items():
            chosen[s] = pair.name
        self.quantity = _quantities(chosen)
        self.where = {PAIRS[name]: (chosen == name)[..., None] for name in set(chosen.flat)}
        self.gradients = self.of_each_pair(self._gradients)
        """(S, F, 2): a change δΓ moves a part by Re(gradient·δΓ)."""

    def of_each_pair(self, function: Callable[[Pair], Array], by_reading: bool = False) -> Array:
        """Return `function(pair)` (S, F, 2) at each point's own pair; (n, F, 2) `by_reading`."""
        found: Any = False
        for pair, mask in self.where.items():
            at = self.rows.spread(mask) if by_reading else mask
            found = np.where(at, function(_linear_pair(pair)), found)
        return np.asarray(found)

    def values(self, reflection: Complex, by_reading: bool = False) -> Real:
        """Return the two parts of each Γ, which is (S, F), or (n, F) `by_reading`."""
        return self.of_each_pair(lambda pair: self._values_in(pair, reflection), by_reading)

    def _values_in(self, pair: Pair, reflection: Complex) -> Real:
        return np.stack(pair.view(reflection, Z0, self.frequency).values, axis=-1)

    def _gradients(self, pair: Pair, at: Complex | None = None) -> Complex:
        """Return the parts' gradients by Γ, at the known values or else `at` other values of Γ."""
        view = pair.view(self.known if at is None else at, Z0, self.frequency)
        return np.stack([gradient * view.slope for gradient in view.gradients], axis=-1)

    def _effects(self, change: Complex, s: Any = slice(None)) -> Real:
        """Return what changes (k, …, F) of Γ do to the parts of the standards `s`, (k, …, F, 2)."""
        effects: Real = (change[..., None] * self.gradients[s]).real
        return effects

    def _suits(self, pair: Pair) -> Mask:
        """Return (S, F) where the pair describes the standard, and has a part that is certified."""
        suits: Mask = self.is_certified(pair).any(axis=-1) & _describes(pair, self.z)
        if pair.parts[1] in _RECIPROCALS:  # Q and Rp have a pole where the loss is zero.
            frequency = np.tile(self.frequency, len(self.z))
            loss = _linear_pair(pair).values_in_full(self.z.ravel(), frequency)[:, 1]
            read = self._values_in(_linear_pair(pair), self.readings)[..., 1]
            suits &= (loss.reshape(self.z.shape) > 0) & ~any_reading(self.rows, read <= 0)
        return suits

    def is_certified(self, pair: Pair) -> Mask:
        """Return (S, F, 2) where a part does not depend on one whose uncertainty is not given."""
        if not self.lacks_a_part.any():
            return np.ones((*self.z.shape, 2), bool)
        given = self.data.covariance_of(Kind.value)
        along = np.exp(0.5j * np.arctan2(2 * given.xy, given.xx - given.yy))
        by_given, by_other = abs(parts(along[..., None] * self._gradients(pair), axis=0))
        certified: Mask = ~(
            self.lacks_a_part[..., None] & (by_other > _MOST_SENSITIVITY * by_given)
        )
        return certified

    def wrapped(self, errors: Real, s: Any = slice(None)) -> Real:
        """Return errors of the standards `s`, with those of an angle brought within ±180°."""
        return np.where((self.quantity == "theta")[s], shortest_turn(errors), errors)

    def worst_errors(self, reference: Real) -> tuple[Real, Real]:
        """Return the error (S, F, 2) of the reading that is furthest off, and its size."""
        group = self.rows.group
        errors = self.wrapped(self.values(self.readings, True) - reference[group], group)
        low, high = (pick.reduceat(errors, self.starts) for pick in (np.fmin, np.fmax))
        # A reading that has no value in the pair, as an open has no Cs, is infinitely far off.
        size = np.where(self.rows.valid[..., None], np.nan_to_num(abs(errors), nan=np.inf), -1)
        return np.where(-low > high, low, high), np.maximum.reduceat(size, self.starts)

    @cached_property
    def _components(self) -> list[tuple[Kind, int, Variance]]:
        """The kind, the standard and the variance (F, 2) of each uncertainty component."""
        return [
            (one.kind, s, Variance(size, one.dof[:, None], one.estimate))
            for one in self.data.sources
            for s, errors in one.components.items()
            for size in [(self._effects(errors, s) ** 2).sum(axis=0)]
        ]

    def variance(self, kinds: Sequence[Kind]) -> Real:
        """Return the variance (S, F, 2) from the sources of these kinds."""
        total = np.zeros(self.gradients.shape)
        for kind, s, component in self._components:
            total[s] += component.size if kind in kinds else 0
        return total

    def uncertainty(self, kinds: Sequence[Kind] = tuple(Kind)) -> tuple[Real, Real]:
        """Return u and its effective degrees of freedom (S, F, 2), from sources of these kinds."""
        each = [[Variance(zeros, np.inf, None)] for zeros in np.zeros(self.gradients.shape)]
        for kind, s, component in self._components:
            each[s] += [component] if kind in kinds else []
        u, dof = zip(*map(combined, each), strict=True)
        return np.array(u), np.array(dof)

    def limits(self) -> _Limits:
        """Return the limits that the data sheet puts on each part, in each way it can be read."""
        as_given = as_percent = self._first_order_limits(self.sheet)
        if self.sheet.tightest != self.sheet:
            as_percent = self._first_order_limits(self.sheet.tightest)
        d = abs(self.z.real / self.z.imag)[..., None]
        is_lossy = np.isin(self.quantity, ["d", "q"]) & (d > _LOSSY)
        other_rule = np.where(is_lossy, (1 + d) / (1 + d**2), 1)
        tighter, looser = np.minimum(other_rule, 1), np.maximum(other_rule, 1)
        finest, coarsest = self._digits_allowed()
        return _Limits(
            as_given * tighter + finest, as_percent * tighter + finest, as_given * looser + coarsest
        )

    def _first_order_limits(self, sheet: DataSheet) -> Real:
        """Return what the errors that the data sheet allows do to each part.

        A single limit A bounds an error of size A·|Z| in any direction. Where the phase has a limit
        of its own, the errors in size and in phase may both reach theirs, so their effects add.
        """
        allowed = Linearity(1, 1, sheet=sheet).components(self.known, Z0, self.frequency, self.z)
        by_size, by_phase = abs(self._effects(allowed))
        role = np.array(self.data.roles)[:, None]
        adds = sheet.has_own_phase(self.z, self.frequency) & (role == "load")
        limits = np.where(adds[..., None], by_size + by_phase, np.hypot(by_size, by_phase))
        # A fraction of nothing is no limit: a short or an open needs a term of its own.
        _, short, open_, _ = sheet.terms(self.z, self.frequency)
        has_none = ((role == "short") & (short == 0)) | ((role == "open") & (open_ == 0))
        return np.where(has_none[..., None], np.nan, limits)

    def _digits_allowed(self) -> tuple[Any, Any]:
        """Return what "+ n digits" adds to each limit, for the finest and the coarsest repeat."""
        if not (digits := self.sheet.digits(self.z, self.frequency)).any():
            return 0, 0
        if not (steps := _last_digit_steps(self.data)).any() and self.rows.valid.any():
            raise InputError(
                "The data sheet counts digits, but the readings show no last digit.",
                "Give the readings in a file, as the meter displayed them.",
                id="meter.no_last_digit",
            )
        # The digit is exact at the reading. Its effect at the known value bounds it, in case the
        # reading lies near a pole of the pair.
        gradients = self.of_each_pair(lambda pair: self._gradients(pair, self.readings), True)
        at_reading = abs((steps[..., None] * gradients).real).sum(axis=0)
        at_value = abs(self._effects(_bounded(steps, self.data), self.rows.group)).sum(axis=0)
        one_digit = np.fmin(at_reading, _DIGIT_MARGIN * at_value)
        one_digit[~self.rows.valid] = np.nan
        finest, coarsest = (
            digits[..., None] * np.nan_to_num(pick.reduceat(one_digit, self.starts))
            for pick in (np.fmin, np.fmax)
        )
        return finest, coarsest


# The last digit of the display.


def with_last_digits(data: FitData) -> FitData:
    """Return the readings with a source for their last digit q, of standard uncertainty q/√12.

    Numbers given in code are meant as they stand, unless nothing else gives them an uncertainty.
    The last digit's error does not average down, so repeats have the coarsest of theirs.
    """
    rows = data.rows
    if rows.standards.provenance.digits is None and data.noise.is_weighted:
        return data
    errors = _bounded(_last_digit_steps(data), data) / np.sqrt(12)
    each = np.split(errors, np.flatnonzero(np.diff(rows.group)) + 1, axis=1)
    largest = [np.take_along_axis(one, abs(one).argmax(axis=1)[:, None], 1)[:, 0] for one in each]
    sources = of_standards(Kind.rounding, rows.names, np.stack(largest, 1), scope=Scope.unknown)
    return data.with_sources(sources)


def _bounded(steps: Complex, data: FitData) -> Complex:
    """Return steps of Γ (2, n, F) at the readings, reduced to what they can be at the known values.

    A display's digit is a fixed step in Z or in Y, for which Γ changes as (1 − Γ)² or (1 + Γ)². The
    smaller is taken, so that a display of 0.1 Ω for 1 MΩ cannot excuse its own error.
    """
    known, role = to_reflection(data.rows.value, Z0), np.array(data.roles)[data.rows.group]
    in_z, in_y = (abs((sign + known) / (sign + data.reflection)) ** 2 for sign in (-1, 1))
    in_z[role == "open"], in_y[role == "short"] = np.inf, np.inf
    bounded: Complex = steps * np.fmin(1, _DIGIT_MARGIN * np.fmin(in_z, in_y))
    return bounded


def _last_digit_steps(data: FitData) -> Complex:
    """Return (2, n, F) the change of Γ by one unit of the last digit of each part of a reading.

    That digit is the last of the text. It is inferred from the values only where there is no text,
    or where a program has converted a display's few digits to another pair, with many.
    """
    rows, digits = data.rows, data.rows.standards.provenance.digits
    steps, is_unwritten = np.zeros((2, *rows.valid.shape), complex), rows.valid
    if digits:
        written = np.stack([rows.take(part) for part in digits.change])
        written = written * reflection_slope(rows.reading, Z0)
        is_converted = rows.take(digits.most_digits) > MOST_DISPLAYED_DIGITS
        is_unwritten = rows.valid & (is_converted | np.isnan(written).all(axis=0))
        steps = np.where(rows.valid, np.nan_to_num(written), 0)
    if is_unwritten.any():
        errors = last_digits(rows.split(rows.reading), data.z0, rows.standards.frequency)
        inferred = np.concatenate(errors, axis=1) * np.sqrt(12)
        steps = np.where(is_unwritten & inferred.any(axis=0), inferred, steps)
    return steps
