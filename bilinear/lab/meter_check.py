"""Is a meter within its data sheet, at the standards and between them?"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from bilinear.arrays import quiet
from bilinear.checks import assess, offset_notes
from bilinear.errors import InputError, counted, listing
from bilinear.files import FilePath
from bilinear.findings import Finding, Severity, Wording
from bilinear.fitting import (
    FAINTEST,
    Fit,
    NoiseUnknown,
    OfFit,
    Options,
    Pooled,
    StandardsSource,
    certified,
    check_stated_noise,
    checked_options,
    faint_noise,
    fit_with_noise,
    measure_noise,
    misfit_shape,
    pool_readings,
    unmeasured_noise,
    weighted,
)
from bilinear.impedance import PairName, pair_named
from bilinear.lab.meter_between import KEYS, between_standards
from bilinear.lab.meter_rows import AtStandard, at_standard, with_last_digits
from bilinear.loading import Accuracy, as_data_sheet, as_standards
from bilinear.meter import FEWEST_POINTS, DataSheet, NoiseModel
from bilinear.notes import distinct
from bilinear.observations import Standards, describe_sweep, provenance_of, require_every_row
from bilinear.uncertainty import brief, checked_coverage


class OfMeter(Wording):
    no_repeatability = (
        "The readings show no noise, so U holds their last digit, and repeatability is left out.",
        "Read each standard twice, or state [noise].",
        Severity.unchecked,
    )
    exact_standards = (
        "These standards are taken as exact: {names}.",
        "Give their certificates in [kit].",
        Severity.unchecked,
    )
    uncorrected = (
        "'{name}' reads {size} off, so the meter's own {role} correction seems not to have been "
        "made. Data sheets assume it. The readings are judged as they are.",
        "Make the correction on the meter, and measure again.",
    )
    no_limit = "The data sheet gives no limit for {names} at some or all frequencies."
    no_map = "Nothing is said between the standards. {why}", Severity.unchecked


class Working(NamedTuple):
    """What the summary and the certificate are made from."""

    standards: Standards
    names: tuple[str, ...]
    sources: tuple[StandardsSource, ...]
    sheet: DataSheet
    coverage: float
    rows: list[AtStandard]
    between: dict[str, Any]
    fit: Fit | None


@dataclass(frozen=True, eq=False, repr=False)
class MeterCheck:
    """A meter against its data sheet. Figures are in SI units and degrees; NaN means unknown."""

    verdict: Literal["pass", "fail", "undecided"]
    notes: tuple[Finding, ...]
    _working: Working

    @cached_property
    def standards(self) -> list[dict[str, Any]]:
        """A row for each standard, frequency and quantity."""
        return _as_rows(standards_columns(self))

    @cached_property
    def between(self) -> list[dict[str, Any]]:
        """A row for each frequency and decade of |Z|. Empty with no standard to spare."""
        return _as_rows(between_columns(self))

    def __repr__(self) -> str:
        working = self._working
        extent = describe_sweep(working.standards.frequency)
        return f"<MeterCheck: {counted(len(working.rows), 'standard')}; {extent}; {self.verdict}>"


def working_of(check: MeterCheck) -> Working:
    return check._working  # noqa: SLF001


@quiet
def standards_columns(check: MeterCheck) -> dict[str, Any]:
    each = [one.columns() for one in working_of(check).rows]
    return {key: np.concatenate([one[key] for one in each]) for key in each[0]}


def between_columns(check: MeterCheck) -> dict[str, Any]:
    return {key: column for key, column in working_of(check).between.items() if key in KEYS}


def _as_rows(columns: dict[str, Any]) -> list[dict[str, Any]]:
    cells = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in cells]


@quiet
def check_meter(
    standards: Standards | FilePath | Mapping[str, Any],
    accuracy: Accuracy,
    *,
    pair: PairName | str = "z-theta",
    noise: str | Mapping[str, float | str] | None = None,
    exclude: str | Iterable[str] = (),
    coverage: float | None = None,
) -> MeterCheck:
    """Judge a meter's own readings: pass if |error| + U ≤ limit, and fail if |error| − U > limit.

    standards, noise, exclude: as for `fit`. One standard is enough, and four give a map.
    accuracy: the data sheet, as "0.05%", "rel=0.05%,short=1mohm,open=2nS" or a table's path.
    pair: of the rows. A short always has r and x, and an open g and b.
    coverage: the probability of U, 0.95 by default.

    >>> bl.check_meter(bl.Standards(1e3, [100], [100.08]), "0.05%", noise="rel=10ppm").verdict
    'fail'
    """
    given, sheet, shown = as_standards(standards), as_data_sheet(accuracy), pair_named(pair)
    if sheet is None:
        raise InputError("A meter is checked against its data sheet. Give its accuracy.")
    require_every_row(provenance_of(given).notes)
    options, probability = checked_options(50, noise, None, exclude), checked_coverage(coverage)
    plain = pool_readings(given, options)
    model, notes = _own_noise(plain, options)
    pooled, trusted = weighted(plain, model), np.ones(len(given.frequency), bool)
    if not model.is_weighted:
        pooled = with_last_digits(pooled)
        model = faint_noise(misfit_shape(plain, options), FAINTEST, np.inf, "residuals")
        notes.append(OfMeter.no_repeatability())
    elif options.noise is not None:
        too_noisy, found, _ = check_stated_noise(pooled, options.noise)
        trusted, notes = ~too_noisy, [*notes, *found]
    read = np.flatnonzero(pooled.problem.present.any(axis=1)).tolist()
    rows = [at_standard(pooled, s, sheet, shown, probability, trusted) for s in read]
    if not any(np.isfinite(one.limit).any() for one in rows):
        raise InputError(
            f"The data sheet ({sheet.label}) gives no limit for any valid reading, at "
            f"{describe_sweep(given.frequency)}.",
            "Check its bands and their units. A short needs the term short, and an open open.",
        )
    fit, why = _map(plain, options, model)
    between = between_standards(fit, sheet, probability) if fit else {}
    notes += [*offset_notes(given, options), *_notes_on(rows, pooled), *_uncorrected(rows, sheet)]
    if fit:
        notes += OfFit.conjugated.among(fit.notes) + OfFit.swapped.among(fit.notes)
    if not between:
        notes.append(OfMeter.no_map(why=why))
    verdicts = {*between.get("verdict", ()), *(v for one in rows for v in set(one.verdict.flat))}
    verdict: Any = next(one for one in ("fail", "undecided", "pass") if one in verdicts)
    working = Working(
        given, pooled.rows.names, pooled.sources, sheet, probability, rows, between, fit
    )
    return MeterCheck(verdict, distinct([*given.notes, *notes]), working)


def _own_noise(plain: Pooled, options: Options) -> tuple[NoiseModel, list[Finding]]:
    """A short sweep's roughness may be the meter's error at each frequency, so it is not noise."""
    is_stated = options.noise is not None or plain.rows.standards.u_reading is not None
    if not is_stated and (plain.rows.repeats or len(plain.z0) >= FEWEST_POINTS):
        with suppress(NoiseUnknown):
            return measure_noise(plain, options)
    return unmeasured_noise(plain, options), []


def _map(plain: Pooled, options: Options, noise: NoiseModel) -> tuple[Fit | None, str]:
    """The fit, and why it might say nothing. Every misfit is the meter's, and no standard's."""
    if (plain.problem.redundancy <= 0).all():
        return None, "That takes four standards or more."
    try:
        options = replace(options, linearity="auto", model="")
        fit = assess(fit_with_noise(plain, options, noise, of_meter=True))
    except InputError as error:
        return None, error.finding.headline
    return fit, "That takes loads of different sizes."


def _notes_on(rows: list[AtStandard], pooled: Pooled) -> Iterator[Finding]:
    uncertain = {pooled.rows.names[s] for s in certified(pooled.sources)}
    loads = [one for one in rows if one.role == "load"]
    if exact := [repr(one.name) for one in loads if one.name not in uncertain]:
        yield OfMeter.exact_standards(names=listing(exact))
    if unlimited := [repr(one.name) for one in rows if np.isnan(one.limit).any()]:
        yield OfMeter.no_limit(names=listing(unlimited))


def _uncorrected(rows: list[AtStandard], sheet: DataSheet) -> Iterator[Finding]:
    """A short or an open that fails, or that would alone fail the nearest load."""
    for end in (one for one in rows if one.role != "load"):
        power, allowed = 1 if end.role == "short" else -1, end.limit
        for load in (one for one in rows if one.role == "load"):
            own = sheet.limits(load.z, load.frequency)[0] * abs(load.z) ** power
            beside = np.interp(end.frequency, load.frequency, own)[:, None]
            allowed = np.where(np.isnan(end.limit), np.fmin(allowed, beside), allowed)
        if (beyond := abs(end.error) - np.nan_to_num(end.expanded) > allowed).any():
            size = brief(abs(end.error[beyond]).max(), end.pair.units[0])
            yield OfMeter.uncorrected(name=end.name, size=size, role=end.role)
