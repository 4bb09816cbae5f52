"""The certificate of a meter against its data sheet, for the meter's owner."""

import math
from typing import Any

import numpy as np

from bilinear.base.arrays import Real, quiet
from bilinear.base.units import with_prefix
from bilinear.gum.rounding import UNKNOWN, span_text
from bilinear.io.files import FilePath, write_text
from bilinear.lab.meter_check import MeterCheck, OfMeter
from bilinear.measurements.frequencies import describe_sweep
from bilinear.meter.data_sheet import DataSheet
from bilinear.presentation.documents.certificate import (
    VERDICT_LEVELS,
    About,
    certificate_html,
    left_out_sentence,
    read_about,
    require_no_assumption,
    traceability,
)
from bilinear.presentation.documents.devices import roundest
from bilinear.presentation.documents.sections import Gallery, Section, Verbatim
from bilinear.presentation.plots import meter_plots
from bilinear.presentation.text import meter_text
from bilinear.presentation.text.results_text import percent
from bilinear.presentation.text.tables import TextTable

_MOST_FREQUENCIES = 8
_PLOT = (2.7, 1.45)
_RULE = (
    "Decision rule: every reading is judged as the meter gave it. A row passes if |error| + U is "
    "within the limit for each of its readings. It fails if one reading is beyond the limit by "
    "more than the uncertainty of the standard and of the last digit. Otherwise it is undecided."
)


@quiet
def write_meter_certificate(check: MeterCheck, path: FilePath, about: About | None = None) -> None:
    evaluation, gallery = check.evaluation, Gallery()
    require_no_assumption(evaluation.accounts)
    shown = _shown_frequencies(check)
    extent = describe_sweep(evaluation.standards.frequency)
    is_sample = len(shown) < len(evaluation.standards.frequency)
    some = (
        f" The verdict rests on {extent}; the tables give round ones and the worst."
        if is_sample
        else ""
    )
    cells = [
        (one, int(at), part)
        for one in evaluation.rows
        for at in np.flatnonzero(
            np.isin(one.frequency, shown) | (np.arange(len(one.z)) == meter_text.worst_cell(one)[0])
        )
        for part in (0, 1)
    ]
    table = meter_text.standards_table(cells)
    k = np.concatenate([one.k[np.isfinite(one.expanded)] for one in evaluation.rows])
    factors = span_text(k) if k.size else UNKNOWN
    is_exact = "standards" in check.left_out
    origin = "the reading" if is_exact else "the standard's stated uncertainty and the reading"
    has_repeats = any((one.count > 1).any() for one in evaluation.rows)
    repeats = " Of repeated readings, the one that is furthest off is shown." if has_repeats else ""
    statement = (
        f"Error is the reading less the reference. U is its expanded uncertainty at "
        f"{percent(evaluation.coverage)} coverage (k = {factors}), from {origin} (JCGM 100). TUR "
        f"is the limit over the 95 % uncertainty.{repeats}{some}"
    )
    remarks = [Verbatim(str(one.headline)) for one in check.notes if isinstance(one.kind, OfMeter)]
    sections = [
        Section("Data sheet and decision rule", [*_data_sheet(evaluation.sheet), _RULE, *remarks]),
        Section("At the standards", [statement, table, left_out_sentence(check.left_out)]),
    ]
    if (not_judged := meter_text.not_judged_table(check)).rows:
        sections.append(Section("Not judged", [not_judged]))
    if between := evaluation.between:
        listed = np.isin(between["frequency_hz"], shown)
        listed[meter_text.worst_between(check)] = True
        method = (
            "The error for other devices follows from a bilinear map that is fitted to the "
            "standards at each frequency (Judish and Jones, NBSIR 84-3016). It is judged in size "
            "and in phase, over all passive phases. Its U holds the fit, and the standards' misfit "
            "to the map."
        )
        table = meter_text.between_table(check, np.flatnonzero(listed))
        sections.append(Section("Between the standards", [method, table]))
    if any(one.role == "load" for one in evaluation.rows):
        sections.append(Section("Error against limit", _pictures(check, shown, gallery)))
    sections.append(traceability(evaluation.data))
    verdict = (
        VERDICT_LEVELS[check.verdict],
        meter_text.headline(check),
        list(meter_text.findings(check)),
    )
    write_text(path, certificate_html(read_about(about)[0], verdict, sections))


def _shown_frequencies(check: MeterCheck) -> Real:
    frequency = np.sort(check.evaluation.standards.frequency)
    if len(frequency) <= _MOST_FREQUENCIES:
        return frequency
    return frequency[roundest(frequency, _MOST_FREQUENCIES // 2)]


def _pictures(check: MeterCheck, shown: Real, gallery: Gallery) -> list[Any]:
    """Two for each frequency, side by side. A sweep's worst frequency joins the round ones."""
    between, rows = check.evaluation.between, []
    worst = between["frequency_hz"][[np.nan_to_num(between["ratio"]).argmax()]] if between else []
    for frequency in np.union1d(shown, worst).tolist():
        plots = [("error against limit", meter_plots.error_against_limit)]
        if between and frequency in between["frequency_hz"][~between["is_gap"]]:
            plots.append(("error by size and phase", meter_plots.error_chart))
        rows.append([gallery.draw(name, plot, _PLOT, check, frequency) for name, plot in plots])
    return rows


def _data_sheet(sheet: DataSheet) -> list[Any]:
    def span(low: float, high: float, unit: str) -> str:
        if math.isinf(high):
            return f"from {with_prefix(low, unit)}" if low else "any"
        return f"{with_prefix(low, unit)} to {with_prefix(high, unit)}"

    rows = [
        [
            span(band.frequency_from, band.frequency_to, "Hz"),
            span(band.z_from, band.z_to, "ohm"),
            percent(band.rel),
            with_prefix(band.short, "ohm") if band.short else "",
            with_prefix(band.open, "S") if band.open else "",
            "" if band.phase is None else f"{math.degrees(band.phase):.3g} deg",
        ]
        for band in sheet.bands
    ]
    return [
        "The limit is rel + short/|Z| + open·|Z|, as a fraction of |Z| and in radians.",
        TextTable(["frequency", "|Z|", "rel", "short", "open", "rel, in phase"], rows, 0),
    ]
