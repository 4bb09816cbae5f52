"""The certificate of a meter against its data sheet, for the meter's owner.

The verdict and the method come first. Each setting of the meter then has its own tables and plots.
"""

import math
import string
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from bilinear.base.arrays import Real, quiet
from bilinear.base.units import with_prefix
from bilinear.gum.conformity import Reason
from bilinear.io.files import FilePath, write_text
from bilinear.lab.meter_check import MeterCheck, OfMeter
from bilinear.measurements.set_aside import set_aside_labels
from bilinear.meter.data_sheet import DataSheet
from bilinear.presentation.documents.certificate import (
    About,
    Statement,
    certificate_html,
    left_out_sentence,
    read_about,
    require_no_assumption,
    traceability,
)
from bilinear.presentation.documents.devices import MOST_LISTED_FREQUENCIES, round_frequencies
from bilinear.presentation.documents.sections import Gallery, Section, Verbatim
from bilinear.presentation.plots.meter_plots import error_against_limit, error_chart
from bilinear.presentation.plots.style import Picture
from bilinear.presentation.text.meter_text import (
    MeterText,
    worst_first,
    worst_of_each_decade,
    worst_of_each_standard,
)
from bilinear.presentation.text.quantities import in_words, range_text
from bilinear.presentation.text.results_text import percent
from bilinear.presentation.text.tables import TextTable

_ROUND_FREQUENCIES = 6
"""The frequencies at which a long sweep is listed: about one for each decade."""
_MOST_ROWS_BETWEEN = 12
"""Beyond this, the table between the standards has each decade's worst frequency only."""
_PLOT = (2.6, 1.4)
"""Inches, for two plots side by side."""
_RULES = {
    "guarded": "Decision rule: acceptance with a guard band of U (ILAC G8). A row passes if "
    "|error| + U is within the limit for each of its readings. It fails if a reading is beyond the "
    "limit by more than the uncertainty of the standard and of the display's resolution. Otherwise "
    "it is undecided.",
    "simple": "Decision rule: simple acceptance (ILAC G8). A row passes if |error| is within the "
    "limit for each of its readings, and fails if it is not. U does not enter the decision, so a "
    "decision close to the limit may be wrong with a probability of up to 50 %.",
}
_BETWEEN = (
    "Between the standards, the error is calculated and not measured. The meter's three error "
    "terms are fitted to the readings at each frequency (Judish and Jones, NBSIR 84-3016). They "
    "give the error in |Z| and in θ for any passive device within the standards' range of |Z|. Its "
    "U includes the uncertainty of those terms and the meter's nonlinearity."
)


@quiet
def write_meter_certificate(check: MeterCheck, path: FilePath, about: About | None = None) -> None:
    """Write the certificate as HTML. One that would rest on an assumption is refused."""
    found, text = check.evaluation, MeterText(check)
    require_no_assumption(found.accounts)
    sections = [Section("Summary", [text.settings_table()])] if len(found.settings) > 1 else []
    sections += [
        Section(
            "Limits and decision rule",
            [*_limits(found.criteria.sheet), _RULES[found.criteria.rule]],
        ),
        Section("Method and uncertainty", list(_method(check))),
        traceability(*(one.data for one in found.checks.values())),
        *(_results(text, position) for position in found.checks),
    ]
    if (not_judged := text.not_judged_table()).rows:
        sections.append(Section("Not judged", [not_judged], name="not-judged"))
    statement = Statement(check.verdict, text.headline(), [*text.findings(), *_unread(check)])
    write_text(path, certificate_html(read_about(about)[0], statement, sections))


def _unread(check: MeterCheck) -> Iterator[str]:
    """Yield why the files that were set aside keep the meter from passing, if there are any."""
    if labels := set_aside_labels(check.notes):
        yield (
            f"The meter cannot pass, since these files of readings could not be used: "
            f"{in_words(map(repr, labels))}."
        )
        if len(check.evaluation.settings) > 1:
            yield "They may belong to any setting, and are listed under the first."


def _limits(sheet: DataSheet) -> list[Any]:
    """Return the data sheet as a formula, and a table of its terms."""
    rows = [
        [
            ", ".join(map(str, band.settings)) or ("any" if sheet.setting_names else ""),
            range_text(band.frequency_from, band.frequency_to, "Hz") or "any",
            range_text(band.z_from, band.z_to, "ohm") or "any",
            percent(band.rel),
            with_prefix(band.short, "ohm") if band.short else "",
            with_prefix(band.open, "S") if band.open else "",
            "" if band.phase is None else f"{math.degrees(band.phase):.3g} deg",
            f"{band.digits:g}" if band.digits else "",
        ]
        for band in sheet.bands
    ]
    header = "setting", "frequency", "|Z|", "A", "Zs", "Yo", "A for θ", "digits"
    table = TextTable(header, rows).trimmed()
    terms = {"A": "A", "Zs": "Zs/|Z|", "Yo": "Yo·|Z|"}
    formula = " + ".join(term for heading, term in terms.items() if heading in table.header)
    first, without_digits = sheet.bands[0], tuple(replace(one, digits=0) for one in sheet.bands)
    is_plain = replace(sheet, bands=without_digits).plain_limit is not None
    limit = percent(first.rel) if is_plain else formula
    digits = f"{first.digits:g} digits" if is_plain else "the number of digits in the table"
    added = f"The limit is widened by {digits}, in units of the last digit displayed."
    sentences = [
        f"The data sheet limits the error to {limit}: "
        "as a fraction for |Z|, and in radians for θ. "
        "The limits on other quantities follow from these.",
        added if sheet.counts_digits else "",
        "The first line that fits a reading applies." if len(rows) > 1 else "",
    ]
    return [" ".join(filter(None, sentences)), None if is_plain else table]


def _method(check: MeterCheck) -> Iterator[Any]:
    """Yield what the columns mean, what U includes, and the notes that the owner should see."""
    found = check.evaluation
    has_noise = any(one.data.noise.is_weighted for one in found.checks.values())
    included = [] if "standards" in check.left_out else ["the uncertainty of the standard"]
    included += ["the repeatability of the readings"] if has_noise else []
    repeats = (
        " Of n repeated readings, the reading, the error and U are those of their mean. The column "
        "“worst” has the error of the one that is furthest from the reference, which decides the "
        "verdict."
    )
    yield (
        "The meter's readings are compared with the standards' reference values, with no "
        "correction. The error is the reading less the reference. Figures are written to the "
        "decimal place of U, which may add zeros to what the meter displayed."
        + (repeats if any(found.rows.count > 1) else "")
    )
    yield (
        "The expanded uncertainty U is the standard uncertainty times the coverage factor k, for a "
        f"coverage probability of {percent(found.criteria.coverage)} (JCGM 100). It includes "
        f"{in_words([*included, 'the resolution of the display'])}. "
        f"{left_out_sentence(check.left_out)} The test uncertainty ratio, TUR, is the limit "
        "divided by the uncertainty at 95 %."
    )
    yield _BETWEEN if len(found.between) else ""
    yield from (Verbatim(str(one.headline)) for one in check.notes if isinstance(one.kind, OfMeter))


def _results(text: MeterText, position: int) -> Section:
    """Return the plots and the tables of one setting."""
    found = text.found
    rows = found.rows[(found.rows.setting == position) & (found.rows.count > 0)]
    rows = rows[rows.not_judged != Reason.not_shown]  # They have no figures, and are listed apart.
    between, items = found.between[found.between.setting == position], list[Any]()
    if len(frequency := np.unique(rows.frequency)) > MOST_LISTED_FREQUENCIES:
        round_ones = frequency[round_frequencies(frequency, _ROUND_FREQUENCIES)]
        is_round = np.isin(rows.frequency, round_ones)
        rows = rows[np.union1d(np.flatnonzero(is_round), worst_of_each_standard(rows))]
        items.append(
            f"The verdict rests on {text.hertz.sweep(frequency)}. The table gives round ones, and "
            "each standard's worst."
        )
    items += _with_footnotes(text.standards_table(rows)) if len(rows) else []
    if len(between) > _MOST_ROWS_BETWEEN:
        items.append("Between the standards, at the worst frequency of each decade of |Z|:")
        items.append(text.between_table(between[worst_of_each_decade(between)]))
    elif len(between):
        items += ["Between the standards:", text.between_table(between)]
    title = ": ".join(filter(None, ("Results", str(found.settings[position]))))
    return Section(title, [_pictures(text, position), *items], name="results")


def _with_footnotes(table: TextTable) -> list[Any]:
    """Return a wide table with a letter in place of each remark, and the key to those letters."""
    remarks = dict.fromkeys(row[-1] for row in table.rows if row[-1])
    letters = dict(zip(remarks, string.ascii_lowercase, strict=False))
    rows = [[*row[:-1], letters.get(row[-1], "")] for row in table.rows]
    key = "; ".join(f"({letter}) {remark}" for remark, letter in letters.items())
    return [
        replace(table, header=[*table.header[:-1], "note"], rows=rows),
        key and f"Notes: {key}.",
    ]


def _pictures(text: MeterText, position: int) -> list[Picture]:
    """Return the errors at all standards, and the fitted error at the worst frequency."""
    own, gallery = text.found.checks[position], Gallery()
    rows, between = own.rows, own.between[~own.between.is_gap]
    if any(rows.verdict[rows.role == "load"]):
        gallery.draw("error against limit", error_against_limit, _PLOT, rows)
    if len(between):
        rows = rows[np.isin(rows.frequency, between.frequency)]
        shares: Real = np.concatenate([rows.share_of_limit, between.ratio])
        worst = worst_first(np.concatenate([rows.verdict, between.verdict]), shares)[0]
        frequency = np.concatenate([rows.frequency, between.frequency])[worst]
        gallery.draw("error by size and phase", error_chart, _PLOT, own, frequency)
    return gallery.saved()
