"""The check of a meter against its data sheet, at the standards and between them.

The readings are divided by the meter's settings (`meter_settings`). At each setting, they are
compared with the standards' values (`meter_rows`), and a fit predicts the error between the
standards (`meter_between`). This module runs those steps, and makes one verdict of their rows.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bilinear.api.inputs import as_standards
from bilinear.api.procedure import fit_meter_itself
from bilinear.base.arrays import Integers, Mask, grouped, quiet
from bilinear.base.errors import InputError, counted, listing
from bilinear.base.findings import Finding, Severity, Wording, distinct, finding
from bilinear.correction.conformity import Rule, checked_rule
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
from bilinear.fitting.rows import Rows
from bilinear.fitting.weighting import unmeasured_noise, weighted
from bilinear.gum.conformity import Decision, Reason, overall
from bilinear.gum.coverage import checked_coverage
from bilinear.gum.rounding import brief
from bilinear.gum.sources import Kind
from bilinear.io.data_sheet import Accuracy, data_sheet_with_settings
from bilinear.io.files import FilePath
from bilinear.io.standards_table import unused_columns_note
from bilinear.lab.meter_between import BetweenRows, between_standards, no_rows_between
from bilinear.lab.meter_rows import (
    Z0,
    Criteria,
    StandardRows,
    any_reading,
    judged_rows,
    lone_quantities,
    unjudged_rows,
    unread_files,
    with_last_digits,
)
from bilinear.lab.meter_settings import (
    MeterSetting,
    final_settings,
    setting_headings,
    split_by_setting,
)
from bilinear.measurements.frequencies import describe_sweep
from bilinear.measurements.notes import OfValue, Read
from bilinear.measurements.pairs import UNITS, PairName, pair_named
from bilinear.measurements.provenance import require_every_row
from bilinear.measurements.readings import join_columns
from bilinear.measurements.set_aside import set_aside_labels
from bilinear.measurements.standards import Standards, only_readings
from bilinear.meter.data_sheet import AS_FOUND, AS_LEFT, DataSheet
from bilinear.meter.noise_models import NoiseModel
from bilinear.noise.of_standards import NoiseUnknown, check_stated_noise, measure_noise
from bilinear.noise.roughness import FEWEST_POINTS


class OfMeter(Wording):
    """Notes on a meter's check. The certificate shows their headlines, so a customer reads them."""

    no_repeatability = (
        "meter.no_repeatability",
        "The repeatability of the readings was not determined. U includes the resolution of the "
        "display, but no repeatability.",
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
    nothing_between = (
        "meter.no_map",
        "The meter is not assessed between the standards. {why}",
        Severity.unchecked,
    )
    not_read_again = (
        "meter.not_read_again",
        "{count} that passed as found had no reading as left: {where}.",
        Severity.unchecked,
    )
    unnamed_setting = (
        "meter.unnamed_setting",
        "The data sheet has its own limits for {named}, but none for {used}, where its general "
        "limits apply.",
        "If these are the same setting, spell them alike.",
    )


class SettingCheck(NamedTuple):
    """The comparison of the readings at one setting of the meter."""

    sheet: DataSheet
    """The bands that apply at this setting."""
    data: FitData
    fit: Fit | None
    rows: StandardRows
    between: BetweenRows
    notes: list[Finding]


class Evaluation(NamedTuple):
    """What the summary and the certificate of a meter are made from."""

    standards: Standards
    criteria: Criteria
    """With the whole data sheet."""
    settings: list[MeterSetting]
    checks: dict[int, SettingCheck]
    """By the setting's position. One whose readings are all left out has none."""
    rows: StandardRows
    between: BetweenRows
    accounts: dict[str, Account]


class Verdicts(NamedTuple):
    """The verdict on some of a meter's settings, and on each of their two tables."""

    both: Decision
    at_standards: Decision
    between: Decision | None


@dataclass(frozen=True, eq=False, repr=False)
class MeterCheck:
    """A meter against its data sheet. Figures are in SI units and degrees; NaN means unknown.

    Attributes
    ----------
    verdict : {"pass", "fail", "undecided"}
        The worse of the next two. Where there are readings as left, all three leave out those as
        found.
    verdict_at_standards : {"pass", "fail", "undecided"}
        Of the rows in `standards`. A missing reading makes it at best undecided.
    verdict_between : {"pass", "fail", "undecided"} or None
        Of the rows in `between`; None if no row has a verdict.
    verdict_as_found : {"pass", "fail", "undecided"} or None
        Of the readings whose state is "as found"; None if there are none.
    left_out, assumed : tuple of str
        The sources of error that U does not include, and those that it includes at an assumed size.
    notes : tuple of str
        What was assumed or found on the way.
    """

    verdict: Decision
    verdict_at_standards: Decision
    verdict_between: Decision | None
    verdict_as_found: Decision | None
    left_out: tuple[str, ...]
    assumed: tuple[str, ...]
    notes: tuple[Finding, ...]
    evaluation: Evaluation

    @cached_property
    def standards(self) -> list[dict[str, Any]]:
        """A row for each setting, standard, frequency and quantity."""
        return _as_dicts(standards_columns(self))

    @cached_property
    def between(self) -> list[dict[str, Any]]:
        """A row for each setting, frequency and decade of |Z|, if a standard is redundant."""
        return _as_dicts(between_columns(self))

    @cached_property
    def not_judged(self) -> list[dict[str, Any]]:
        """A row for each standard, frequency and quantity that was not judged, with the reason."""
        return _as_dicts(not_judged_columns(self))

    def __repr__(self) -> str:
        rows = self.evaluation.rows
        count, extent = len(set(rows.standard[rows.count > 0])), describe_sweep(rows.frequency)
        return f"<MeterCheck: {counted(count, 'standard')}; {extent}; {self.verdict}>"


@quiet
def check_meter(
    standards: Standards | FilePath | Mapping[str, Any],
    accuracy: Accuracy,
    *,
    pair: PairName | str = "auto",
    noise: str | Mapping[str, float | str] | None = None,
    exclude: str | Iterable[str] = (),
    coverage: float | None = None,
    load_tolerance: float | str | None = None,
    ideal: bool = False,
    settings: str | Iterable[str] | None = None,
    rule: Rule | str = "guarded",
) -> MeterCheck:
    """Judge a meter's own readings against its data sheet.

    Parameters
    ----------
    standards, noise, exclude, load_tolerance, ideal
        As for `fit`. One standard is enough; four also give a verdict between them.
    accuracy : str, float or path
        The data sheet, as "0.05%", "0.3% + 3 digits", "rel=0.05%,short=1mohm,open=2nS" or a
        table's path.
    pair : str, default "auto"
        The pair of the rows. "auto" gives a capacitor or an inductor that of its certificate, and
        any other standard "z-theta". A short always has r and x, and an open g and b.
    coverage : float, optional
        The coverage probability of U, 0.95 by default.
    settings : str or iterable of str, optional
        The headings of further columns whose values are judged apart. Columns headed as a level,
        speed, cable, bias or state always are.
    rule : {"guarded", "simple"}
        The decision rule. Under "guarded", a row passes if |error| + U is within the limit for each
        of its readings, and fails if one is beyond the limit by more than the U of the certificate
        and the last digit. Under "simple", |error| alone is compared with the limit (ILAC G8).

    Returns
    -------
    MeterCheck

    Examples
    --------
    >>> resistor = bl.Standards(1e3, [100], [100.08])
    >>> bl.check_meter(resistor, "0.05%", load_tolerance="0.01%").verdict
    'fail'
    """
    given = as_standards(standards)
    require_every_row(given.provenance.notes)
    if (sheet := data_sheet_with_settings(accuracy, given.other_columns)) is None:
        raise InputError("A meter is checked against its data sheet. Give its accuracy.")
    shown = None if pair.strip().lower() == "auto" else pair_named(pair)
    criteria = Criteria(sheet, shown, checked_coverage(coverage), checked_rule(rule))
    options = checked_options(Z0, noise, None, exclude, load_tolerance=load_tolerance, ideal=ideal)
    headings = setting_headings(given, settings or (), sheet)

    found = _evaluate(given, split_by_setting(given, headings, sheet), criteria, options)
    if found.checks and not np.isfinite(found.rows.limit).any():
        raise InputError(
            f"The data sheet ({sheet.label}) gives no limit for any reading, at "
            f"{describe_sweep(given.frequency)}.",
            "Check its bands and their units. A short needs the term short, and an open open.",
            id="meter.no_limit",
        )
    found, of_states = _with_points_not_read_again(found)
    is_as_found = np.array([AS_FOUND in one.states for one in found.settings])
    # A file that was set aside may be of any setting, so it counts in each verdict.
    unread = unread_files(set_aside_labels(given.notes))
    is_final = final_settings(found.settings)
    firsts = {int(one.argmax()) for one in (is_final, is_as_found) if one.any()}
    found = found._replace(rows=StandardRows.joined([found.rows, *map(unread.at_setting, firsts)]))
    notes = [*_notes_on_input(given, headings), *offset_notes(given, options)]
    notes += [*_notes_on_data_sheet(found), *_notes_by_setting(found), *of_states]
    return MeterCheck(
        *verdicts_at(found, is_final),
        verdicts_at(found, is_as_found).both if is_as_found.any() else None,
        *Unmeasured.among(found.accounts),
        distinct(notes),
        found,
    )


def verdicts_at(evaluation: Evaluation, is_chosen: Mask) -> Verdicts:
    """Return the verdicts over the settings that a mask chooses."""
    rows, between = evaluation.rows, evaluation.between
    own, of_between = is_chosen[rows.setting], set(between.verdict[is_chosen[between.setting]])
    at_standards = overall(rows.verdict[own], map(Reason, set(rows.not_judged[own]) - {""}))
    in_between = overall(of_between) if any(of_between) else None
    return Verdicts(overall([at_standards, in_between or ""]), at_standards, in_between)


def _evaluate(
    given: Standards, readings: dict[MeterSetting, Mask], criteria: Criteria, options: FitOptions
) -> Evaluation:
    """Return the rows of every setting, with the readings that are left out listed as such."""
    is_excluded = ~np.isin(given.names, Rows(given, options.exclude).names)
    is_uncertified = given.value_details.not_certified & ~is_excluded
    options = replace(options, exclude=())
    checks, tables, between = {}, [], [no_rows_between()]
    for position, (setting, own) in enumerate(readings.items()):
        if (compared := own & ~is_excluded & ~is_uncertified).any():
            here = criteria._replace(sheet=criteria.sheet.at_setting(setting.values))
            checks[position] = _check_setting(only_readings(given, compared), here, options)
            tables.append(checks[position].rows.at_setting(position))
            between.append(checks[position].between.at_setting(position))
        for reason, mask in (Reason.not_certified, is_uncertified), (Reason.excluded, is_excluded):
            if (own & mask).any():
                rows = unjudged_rows(only_readings(given, own & mask), criteria.pair, reason)
                tables.append(rows.at_setting(position))
    return Evaluation(
        given,
        criteria,
        list(readings),
        checks,
        StandardRows.joined(tables),
        BetweenRows.joined(between),
        _accounts([one.data for one in checks.values()], options),
    )


def _check_setting(standards: Standards, criteria: Criteria, options: FitOptions) -> SettingCheck:
    """Return the comparison at one setting. Its noise and its fit owe nothing to the others."""
    plain = average_repeats(standards, options)
    noise, notes = _noise_of_readings(plain, options)
    plain = with_limits(plain, limits_for_meter(plain, options, noise))
    data, too_noisy = with_last_digits(weighted(plain, noise)), np.zeros(len(plain.z0), bool)
    if not noise.is_weighted:
        notes.append(OfMeter.no_repeatability())
    elif options.noise is not None:
        too_noisy, found, _ = check_stated_noise(data, options.noise)
        notes += found
    if exact := exact_loads(data):
        notes.append(OfMeter.exact_standards(names=listing(map(repr, exact))))

    is_incomplete, lacks_a_part = _gaps_in_values(data, options)
    rows = judged_rows(data, criteria, ~is_incomplete & ~too_noisy, lacks_a_part)
    notes += _uncorrected(rows, criteria.sheet)
    fit, why = _fit_between(plain, options, noise, criteria.sheet, bool(lacks_a_part.any()))
    between = between_standards(fit, criteria) if fit else no_rows_between()
    if fit:
        notes += OfFit.sign_of_x.among(fit.notes) + OfFit.swapped.among(fit.notes)
    if not len(between):
        notes.append(OfMeter.nothing_between(why=why))
    return SettingCheck(criteria.sheet, data, fit, rows, between, notes)


def _noise_of_readings(plain: FitData, options: FitOptions) -> tuple[NoiseModel, list[Finding]]:
    """Return the noise as stated, or as estimated from repeats or from a long sweep.

    What varies along a short sweep may be the meter's error at each frequency, so it is not noise.
    """
    is_stated = options.noise is not None or plain.rows.standards.u_reading is not None
    if not is_stated and (plain.rows.repeats or len(plain.z0) >= FEWEST_POINTS):
        with suppress(NoiseUnknown):
            return measure_noise(plain, options)
    return unmeasured_noise(plain, options), []


def _gaps_in_values(data: FitData, options: FitOptions) -> tuple[Mask, Mask]:
    """Return (S, F) where a value's uncertainty is incomplete, and where it is of one part only.

    What depends on the other part is then not certified, and the rest is judged as usual.
    """
    rows = data.rows
    unaccounted = rows.take(rows.standards.value_details.unaccounted)
    unaccounted = any_reading(rows, unaccounted & rows.valid)
    missing = any_reading(rows, partly_known_rows(rows, data.limits) & rows.valid) & ~unaccounted
    has_any = data.covariance_of(Kind.value).trace > 0
    return unaccounted | (missing & ~has_any & (not options.ideal)), missing & has_any


def _fit_between(
    plain: FitData, options: FitOptions, noise: NoiseModel, sheet: DataSheet, lacks_a_part: bool
) -> tuple[Fit | None, str]:
    """Return the fit, if there can be one, and the reason why it might give no rows.

    Any lack of fit counts as the meter's own nonlinearity, and never as a standard's fault.
    """
    if sheet.counts_digits:
        return None, "Its limit depends on the last digit displayed, which is not known there."
    if lone_quantities(plain.rows):
        return None, "That takes readings of both size and phase."
    if lacks_a_part:
        return None, "That takes standards that are certified in both size and phase."
    if (plain.problem.redundancy <= 0).all():
        return None, "That takes four standards or more at one frequency."
    try:
        fit = fit_meter_itself(plain, options, noise)
    except InputError as error:
        return None, error.finding.headline
    return fit, "That takes loads of different sizes."


def _accounts(each: Sequence[FitData], options: FitOptions) -> dict[str, Account]:
    """Return how each source of error is dealt with, at the setting where that is least sound."""

    def weakest(accounts: Iterable[Account]) -> Account:
        return max(accounts, key=lambda one: (one.state == "assumed", one.state == "left out"))

    if not each:
        return {}
    return {
        "standards": weakest(map(standards_account, each)),
        "contact": weakest(contact_account(data, options.contact) for data in each),
    }


def _with_points_not_read_again(found: Evaluation) -> tuple[Evaluation, list[Finding]]:
    """Return the rows with "no reading" as left wherever a point was last seen not to pass.

    Otherwise a meter would pass as left because its failing point was not measured again. A point
    that passed as found need not be, and is only counted in a note.
    """
    rows, settings, is_final = found.rows, list(found.settings), final_settings(found.settings)
    if is_final.all():
        return found, []
    stateless = [one.without_state for one in settings]
    points = list(
        zip((stateless[i] for i in rows.setting), rows.standard, rows.frequency, strict=True)
    )
    as_left = {point for point, i in zip(points, rows.setting, strict=True) if is_final[i]}
    is_lacking = np.array([point not in as_left for point in points])
    is_needed = np.isin(rows.verdict, ["fail", "undecided"]) | (
        rows.not_judged == Reason.no_reading
    )
    needed = {points[row] for row in np.flatnonzero(is_lacking & is_needed)}
    passed = {points[row] for row in np.flatnonzero(is_lacking & (rows.verdict == "pass"))} - needed

    missing = rows[is_lacking & is_needed].without_readings(Reason.no_reading)
    left = next(one for one in settings if AS_LEFT in one.states)
    wanted = [settings[i].in_state_of(left) for i in missing.setting]
    settings = list(dict.fromkeys([*settings, *wanted]))
    missing = missing.at_setting(np.array(list(map(settings.index, wanted)), int))
    names = grouped((point[0], repr(point[1])) for point in points if point in passed)
    where = "; ".join(
        " at ".join(filter(None, (listing(dict.fromkeys(own)), str(setting))))
        for setting, own in names.items()
    )
    notes = [OfMeter.not_read_again(count=counted(len(passed), "point"), where=where)] * bool(
        passed
    )
    return found._replace(settings=settings, rows=StandardRows.joined([rows, missing])), notes


# Notes.


def _notes_on_input(given: Standards, headings: list[str]) -> list[Finding]:
    """Return the notes from reading the files, without those that a meter's check makes untrue."""
    # The settings are used, and what is not certified is listed as not judged.
    untrue = Read.unused_columns, OfValue.not_certified, OfValue.partly_known
    unused = [heading for heading in given.other_columns if heading not in headings]
    return [note for note in given.notes if note.kind not in untrue] + unused_columns_note(unused)


def _notes_on_data_sheet(found: Evaluation) -> Iterator[Finding]:
    """Yield a note on a limit without a unit, and on a setting that may be spelled in two ways."""
    bands = found.criteria.sheet.bands
    if bare := [band.rel for band in bands if band.may_be_percent]:
        yield OfMeter.may_be_percent(limit=bare[0])
    in_sheet = dict.fromkeys(value for band in bands for value in band.settings)
    in_use = dict.fromkeys(value for one in found.settings for value in one.values)
    for name in sorted(found.criteria.sheet.setting_names):
        named, used = (
            [str(one) for one in own if one.name == name and not any(map(one.matches, other))]
            for own, other in ((in_sheet, in_use), (in_use, in_sheet))
        )
        if named and used:
            yield OfMeter.unnamed_setting(named=listing(named), used=listing(used))


def _notes_by_setting(found: Evaluation) -> Iterator[Finding]:
    """Yield each setting's notes. One that does not hold at all settings says where it does."""
    where = grouped((note, i) for i, one in found.checks.items() for note in distinct(one.notes))
    for note, positions in where.items():
        if len(positions) == len(found.checks):
            yield note
            continue
        place = "; ".join(str(found.settings[i]) for i in positions)
        headline = Finding(place, ": ", note.headline)
        yield finding(headline, note.remedies, note.severity, note.kind, place, note.facts)


def _uncorrected(rows: StandardRows, sheet: DataSheet) -> Iterator[Finding]:
    """Yield a note for a short or an open that fails, or that would alone fail the nearest load."""
    for name in dict.fromkeys(rows.standard[rows.role != "load"]):
        end, loads = rows[rows.standard == name], rows[rows.role == "load"]
        power = 1 if end.role[0] == "short" else -1
        of_loads = sheet.limits(loads.z, loads.frequency)[0] * abs(loads.z) ** power
        tightest = np.full(len(end), np.nan)
        for own in (loads.standard == load for load in set(loads.standard)):
            beside = np.interp(end.frequency, loads.frequency[own], of_loads[own])
            tightest = np.fmin(tightest, beside)
        allowed = np.where(np.isnan(end.limit), tightest, end.limit)
        if (beyond := abs(end.error) - np.nan_to_num(end.expanded) > allowed).any():
            size = brief(abs(end.error[beyond]).max(), UNITS[end.quantity[0]])
            yield OfMeter.uncorrected(name=name, size=size, role=end.role[0])


# The tables, as columns.


def standards_columns(check: MeterCheck) -> dict[str, Any]:
    """Return the columns of the rows at the standards that have a reading."""
    rows = check.evaluation.rows[check.evaluation.rows.count > 0]
    figures = "reference", "reading", "error", "expanded", "limit", "tur", "verdict"
    cells = Unmeasured(check.left_out, check.assumed).cells()
    columns = {
        **_point_columns(rows),
        **{name: getattr(rows, name) for name in figures},
        "readings": rows.count,
        "worst_error": rows.worst_error,
        "reason": np.where(rows.verdict == "", rows.not_judged, rows.why_undecided),
        **{key: np.full(len(rows), text, object) for key, text in cells.items()},
    }
    return columns | _setting_columns(check, rows.setting)


def between_columns(check: MeterCheck) -> dict[str, Any]:
    """Return the columns of the rows between the standards."""
    rows = check.evaluation.between
    names = "z_from", "z_to", "ratio", "worst_z", "verdict"
    columns = {"frequency_hz": rows.frequency} | {name: getattr(rows, name) for name in names}
    columns |= {"expanded_ratio": rows.expanded, "reason": rows.why_undecided}
    return columns | _setting_columns(check, rows.setting)


def not_judged_columns(check: MeterCheck) -> dict[str, Any]:
    """Return the columns of the rows that have a reading which was not judged."""
    rows = check.evaluation.rows
    return _unjudged_columns(check, rows[rows.not_judged != ""])


def all_rows_columns(check: MeterCheck) -> dict[str, Any]:
    """Return one table that shows the verdict, for a spreadsheet.

    After the rows at the standards come those that have no figures, and then those between the
    standards that do not pass. The column `table` says which each is.
    """
    rows, between = check.evaluation.rows, between_columns(check)
    is_bad = np.isin(between["verdict"], ["fail", "undecided"])
    tables = {
        "standards": standards_columns(check),
        "not judged": _unjudged_columns(check, rows[rows.count == 0]),
        "between": {key: one[is_bad] for key, one in between.items() if key != "worst_z"},
    }
    sizes = {name: len(one["frequency_hz"]) for name, one in tables.items()}
    filled = [(one, sizes[name]) for name, one in tables.items() if sizes[name]]
    table = np.repeat(np.array(list(sizes), object), list(sizes.values()))
    return join_columns(filled) | {"table": table}


def _point_columns(rows: StandardRows) -> dict[str, Any]:
    return {"standard": rows.standard, "frequency_hz": rows.frequency, "quantity": rows.quantity}


def _unjudged_columns(check: MeterCheck, rows: StandardRows) -> dict[str, Any]:
    columns = _point_columns(rows) | {"reason": rows.not_judged}
    return columns | _setting_columns(check, rows.setting)


_OWN_HEADINGS = (
    "standard frequency_hz quantity reference reading error expanded limit tur verdict readings "
    "worst_error reason left_out assumed z_from z_to ratio worst_z expanded_ratio table"
).split()


def _setting_columns(check: MeterCheck, setting: Integers) -> dict[str, Any]:
    """Return a column for each setting, under its own heading unless that is one of ours."""
    columns = {}
    for values in zip(*(one.values for one in check.evaluation.settings), strict=True):
        heading = values[0].heading + (" (read)" if values[0].heading in _OWN_HEADINGS else "")
        columns[heading] = np.array([one.text for one in values], object)[setting]
    return columns


def _as_dicts(columns: dict[str, Any]) -> list[dict[str, Any]]:
    cells = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in cells]
