"""Is a meter within its data sheet, at the standards and between them?"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bilinear.api.inputs import as_standards
from bilinear.api.procedure import fit_meter_itself
from bilinear.base.arrays import Mask, quiet
from bilinear.base.errors import InputError, counted, listing
from bilinear.base.findings import Finding, Severity, Wording, distinct
from bilinear.diagnostics.assessment import offset_notes
from bilinear.fitting.accounts import (
    Account,
    Unmeasured,
    contact_account,
    exact_loads,
    standards_account,
)
from bilinear.fitting.assumptions import limits_for_meter, partly_known_rows, with_limits
from bilinear.fitting.data import FitData, average_repeats
from bilinear.fitting.findings import OfFit
from bilinear.fitting.fit import Fit
from bilinear.fitting.options import FitOptions, checked_options
from bilinear.fitting.weighting import unmeasured_noise, weighted
from bilinear.gum.conformity import Decision, Reason, overall
from bilinear.gum.coverage import checked_coverage
from bilinear.gum.rounding import brief
from bilinear.gum.sources import Kind
from bilinear.io.data_sheet import Accuracy, as_data_sheet
from bilinear.io.files import FilePath
from bilinear.lab.meter_between import KEYS, between_standards
from bilinear.lab.meter_rows import (
    AtStandard,
    Judging,
    at_standard,
    excluded_standard,
    with_last_digits,
)
from bilinear.measurements.frequencies import describe_sweep
from bilinear.measurements.pairs import PairName, pair_named
from bilinear.measurements.provenance import require_every_row
from bilinear.measurements.readings import join_columns
from bilinear.measurements.standards import Standards
from bilinear.meter.data_sheet import DataSheet
from bilinear.meter.noise_models import NoiseModel
from bilinear.noise.of_standards import NoiseUnknown, check_stated_noise, measure_noise
from bilinear.noise.roughness import FEWEST_POINTS


class OfMeter(Wording):
    no_repeatability = (
        "meter.no_repeatability",
        "Each standard was read only once, so U includes the resolution of the display but no "
        "repeatability.",
        "Read each standard twice, or state [noise].",
        Severity.unchecked,
    )
    exact_standards = (
        "meter.exact_standards",
        "These standards are taken as exact: {names}.",
        "Give their certificates in [kit].",
        Severity.unchecked,
    )
    uncorrected = (
        "meter.uncorrected",
        "'{name}' reads {size} off, so the meter's own {role} correction seems not to have been "
        "made. Data sheets assume it. The readings are judged as they are.",
        "Make the correction on the meter, and measure again.",
    )
    may_be_percent = (
        "meter.may_be_percent",
        "The limit {limit:g} has no unit, and may be a fraction or a percentage. A row passes only "
        "if it is within both.",
        "Write it with a percent sign in [accuracy].",
    )
    no_map = "meter.no_map", "Nothing is said between the standards. {why}", Severity.unchecked


class Evaluation(NamedTuple):
    """What the summary and the certificate of a meter are made from."""

    standards: Standards
    data: FitData
    """The readings of the standards that are not excluded."""
    sheet: DataSheet
    coverage: float
    rows: list[AtStandard]
    excluded: list[AtStandard]
    between: dict[str, Any]
    fit: Fit | None
    accounts: dict[str, Account]


@dataclass(frozen=True, eq=False, repr=False)
class MeterCheck:
    """A meter against its data sheet. Figures are in SI units and degrees; NaN means unknown.

    Attributes
    ----------
    verdict : {"pass", "fail", "undecided"}
        The worse of the next two.
    verdict_at_standards : {"pass", "fail", "undecided"}
        Of the rows in `standards`. A missing reading makes it at best undecided.
    verdict_between : {"pass", "fail", "undecided"} or None
        Of the rows in `between`; None if no row has a verdict.
    left_out, assumed : tuple of str
        The sources of error that U does not include, and those that it includes at an assumed size.
    notes : tuple of str
        What was assumed or found on the way.
    """

    verdict: Decision
    verdict_at_standards: Decision
    verdict_between: Decision | None
    left_out: tuple[str, ...]
    assumed: tuple[str, ...]
    notes: tuple[Finding, ...]
    evaluation: Evaluation

    @cached_property
    def standards(self) -> list[dict[str, Any]]:
        """A row for each standard, frequency and quantity."""
        return _as_rows(standards_columns(self))

    @cached_property
    def between(self) -> list[dict[str, Any]]:
        """A row for each frequency and decade of |Z|. Empty without a redundant standard."""
        return _as_rows(between_columns(self))

    @cached_property
    def not_judged(self) -> list[dict[str, Any]]:
        """A row for each standard, frequency and quantity that was not judged, with the reason."""
        return _as_rows(not_judged_columns(self))

    def __repr__(self) -> str:
        found = self.evaluation
        count, extent = len(found.data.rows.names), describe_sweep(found.standards.frequency)
        return f"<MeterCheck: {counted(count, 'standard')}; {extent}; {self.verdict}>"


def _stacked(tables: list[dict[str, Any]]) -> dict[str, Any]:
    return {key: np.concatenate([one[key] for one in tables]) for key in tables[0]}


def standards_columns(check: MeterCheck) -> dict[str, Any]:
    columns = _stacked([one.columns() for one in check.evaluation.rows])
    cells = Unmeasured(check.left_out, check.assumed).cells()
    return columns | {
        key: np.full(len(columns["verdict"]), text, object) for key, text in cells.items()
    }


def between_columns(check: MeterCheck) -> dict[str, Any]:
    return {key: column for key, column in check.evaluation.between.items() if key in KEYS}


def not_judged_columns(check: MeterCheck) -> dict[str, Any]:
    found = check.evaluation
    return _stacked([one.not_judged_columns() for one in (*found.rows, *found.excluded)])


def all_rows_columns(check: MeterCheck) -> dict[str, Any]:
    """Return one table that shows the verdict, for a spreadsheet.

    After the rows at the standards come those that are excluded or have no reading at all, and then
    those between the standards that do not pass. The column `table` says which each is.
    """
    listed, absent = standards_columns(check), not_judged_columns(check)
    is_listed = set(zip(listed["standard"], listed["frequency_hz"], strict=True))
    cells = zip(absent["standard"], absent["frequency_hz"], strict=True)
    is_new = np.array([cell not in is_listed for cell in cells], bool)
    tables = {"standards": listed, "not judged": {k: one[is_new] for k, one in absent.items()}}
    if between := between_columns(check):
        is_bad = np.isin(between["verdict"], ["fail", "undecided"])
        tables["between"] = {k: one[is_bad] for k, one in between.items() if k != "worst_z"}
    sizes = {name: len(one["frequency_hz"]) for name, one in tables.items()}
    columns = join_columns(
        [(one, sizes[name]) for name, one in tables.items() if sizes[name]] or [(listed, 0)]
    )
    return columns | {"table": np.repeat(np.array(list(sizes), object), list(sizes.values()))}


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
    load_tolerance: float | str | None = None,
    ideal: bool = False,
) -> MeterCheck:
    """Judge a meter's own readings against its data sheet.

    A row passes if |error| + U is within the limit for each of its readings. It fails if one
    reading is beyond the limit by more than the U of the certificate and the last digit.

    Parameters
    ----------
    standards, noise, exclude, load_tolerance, ideal
        As for `fit`. One standard is enough; four also give a verdict between them.
    accuracy : str, float or path
        The data sheet, as "0.05%", "rel=0.05%,short=1mohm,open=2nS" or a table's path.
    pair : str
        Of the rows. A short always has r and x, and an open g and b.
    coverage : float, optional
        The coverage probability of U, 0.95 by default.

    Examples
    --------
    >>> resistor = bl.Standards(1e3, [100], [100.08])
    >>> bl.check_meter(resistor, "0.05%", load_tolerance="0.01%").verdict
    'fail'
    """
    given, sheet, shown = as_standards(standards), as_data_sheet(accuracy), pair_named(pair)
    if sheet is None:
        raise InputError("A meter is checked against its data sheet. Give its accuracy.")
    require_every_row(given.provenance.notes)
    options = checked_options(50, noise, None, exclude, load_tolerance=load_tolerance, ideal=ideal)
    plain = average_repeats(given, options)
    model, notes = _own_noise(plain, options)
    plain = with_limits(plain, limits_for_meter(plain, options, model))
    data, too_noisy = with_last_digits(weighted(plain, model)), np.zeros(len(plain.z0), bool)
    if not model.is_weighted:
        notes.append(OfMeter.no_repeatability())
    elif options.noise is not None:
        too_noisy, found, _ = check_stated_noise(data, options.noise)
        notes += found

    is_incomplete, lacks_a_part = _gaps_in_values(data, options)
    judging = Judging(
        sheet, shown, checked_coverage(coverage), ~is_incomplete & ~too_noisy, lacks_a_part
    )
    rows = [one for s in range(len(data.roles)) for one in at_standard(data, s, judging)]
    if not any(np.isfinite(one.limit).any() for one in rows):
        raise InputError(
            f"The data sheet ({sheet.label}) gives no limit for any reading, at "
            f"{describe_sweep(given.frequency)}.",
            "Check its bands and their units. A short needs the term short, and an open open.",
        )
    fit, why = _fit_between(plain, options, model, bool(lacks_a_part.any()))
    between = between_standards(fit, sheet, judging.coverage) if fit else {}

    notes += [*offset_notes(given, options), *_notes_on(data, sheet), *_uncorrected(rows, sheet)]
    if fit:
        notes += OfFit.sign_of_x.among(fit.notes) + OfFit.swapped.among(fit.notes)
    if not between:
        notes.append(OfMeter.no_map(why=why))
    reasons = (Reason(text) for one in rows for text in set(one.not_judged.flat) if text)
    at_standards = overall((v for one in rows for v in set(one.verdict.flat)), reasons)
    in_between = overall(between["verdict"]) if any(between.get("verdict", ())) else None
    sources = {
        "standards": standards_account(data),
        "contact": contact_account(data, options.contact),
    }
    excluded = list(_excluded_rows(given, options, judging))
    return MeterCheck(
        overall([at_standards, in_between or ""]),
        at_standards,
        in_between,
        *Unmeasured.among(sources),
        distinct([*given.notes, *notes]),
        Evaluation(given, data, sheet, judging.coverage, rows, excluded, between, fit, sources),
    )


def _gaps_in_values(data: FitData, options: FitOptions) -> tuple[Mask, Mask]:
    """Return (S, F) where a value's uncertainty is incomplete, and where it is of one part only.

    What depends on the other part is then not certified, and the rest is judged as usual.
    """
    rows = data.rows

    def of_each(by_row: Mask) -> Mask:
        found: Mask = rows.total((by_row & rows.valid).astype(int)) > 0
        return found

    unaccounted = of_each(rows.take(rows.standards.value_details.unaccounted))
    missing = of_each(partly_known_rows(rows, data.limits)) & ~unaccounted
    has_any = data.covariance_of(Kind.value).trace > 0
    return unaccounted | (missing & ~has_any & (not options.ideal)), missing & has_any


def _excluded_rows(given: Standards, options: FitOptions, judging: Judging) -> Iterator[AtStandard]:
    if options.exclude:
        everything = average_repeats(given, replace(options, exclude=()))
        nowhere = np.zeros(everything.value.shape, bool)
        judging = judging._replace(is_complete=nowhere, lacks_a_part=nowhere)
        for name in options.exclude:
            yield from excluded_standard(everything, everything.rows.names.index(name), judging)


def _own_noise(plain: FitData, options: FitOptions) -> tuple[NoiseModel, list[Finding]]:
    """A short sweep's roughness may be the meter's error at each frequency, so it is not noise."""
    is_stated = options.noise is not None or plain.rows.standards.u_reading is not None
    if not is_stated and (plain.rows.repeats or len(plain.z0) >= FEWEST_POINTS):
        with suppress(NoiseUnknown):
            return measure_noise(plain, options)
    return unmeasured_noise(plain, options), []


def _fit_between(
    plain: FitData, options: FitOptions, noise: NoiseModel, lacks_a_part: bool
) -> tuple[Fit | None, str]:
    """Return the fit, and why it might say nothing. Every misfit counts as the meter's own."""
    if lacks_a_part:
        return None, "That takes standards that are certified in both size and phase."
    if (plain.problem.redundancy <= 0).all():
        return None, "That takes four standards or more."
    try:
        fit = fit_meter_itself(plain, options, noise)
    except InputError as error:
        return None, error.finding.headline
    return fit, "That takes loads of different sizes."


def _notes_on(data: FitData, sheet: DataSheet) -> Iterator[Finding]:
    if exact := exact_loads(data):
        yield OfMeter.exact_standards(names=listing(map(repr, exact)))
    if bare := [band.rel for band in sheet.bands if band.may_be_percent]:
        yield OfMeter.may_be_percent(limit=bare[0])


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
