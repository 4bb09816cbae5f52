"""Check standards, changes between calibrations, plans and intercomparisons, as text."""

import numpy as np

from bilinear.base.arrays import Integers, grouped
from bilinear.base.errors import counted, listing
from bilinear.base.units import hertz
from bilinear.diagnostics.verdict import Verdict, with_checks
from bilinear.fitting.fixture import FIXTURE_UNITS
from bilinear.gum.conformity import Reason
from bilinear.gum.rounding import (
    UNKNOWN,
    beside_threshold,
    brief,
    plus_minus,
    plus_minus_column,
    plus_minus_rows,
    to_place_of,
)
from bilinear.gum.significance import CONSISTENCY_LEVEL
from bilinear.lab.change import Change
from bilinear.lab.comparison import Comparison
from bilinear.lab.planning import Plan
from bilinear.lab.sweep_verdict import CheckVerdict
from bilinear.lab.verification import Verification
from bilinear.measurements.frequencies import describe_sweep
from bilinear.measurements.pairs import PAIRS
from bilinear.presentation.text.fixture_text import METER_ERROR, meter_error_table
from bilinear.presentation.text.quantities import FrequencyFormat
from bilinear.presentation.text.results_text import percent, which_row
from bilinear.presentation.text.tables import Headed, TextBlock, TextTable, part_name

_MOST_ROWS = 30
_NOT_COMPARED = {
    Reason.no_reading: "only one of the calibrations has that frequency",
    Reason.no_comparison: "a calibration fails its tests there, or the new one is far noisier",
}


def _en(value: float) -> str:
    """Return En to two places, or more where that would hide on which side of 1 it lies."""
    return beside_threshold(value, np.sign(value), 2) if np.isfinite(value) else UNKNOWN


def _verdict_sentence(verdict: CheckVerdict) -> str:
    """Return the verdict on one check standard, and the reason for it."""
    start = f"{verdict.name}: {verdict.verdict.upper()}."
    if verdict.not_judged:
        start += f" {counted(verdict.not_judged, 'reading')} could not be judged."
    count, failures = verdict.frequencies, verdict.failures
    if verdict.is_overdue:
        return f"{start} It agrees with its known value, but its recalibration is overdue."
    if verdict.verdict == "undecided":
        return f"{start} The others agree with its known value." if count else start
    where = "" if count == 1 else f" at {failures:,} of {count:,} frequencies"
    if not verdict.passed and not failures:
        return f"{start} Over the sweep as a whole, it lies too far from its known value."
    if not verdict.passed:
        return f"{start} It lies outside the uncertainty{where}, by more than chance explains."
    if failures:
        return f"{start} It lies just outside the uncertainty{where}, which is within chance."
    every = "" if count == 1 else f" at all {count:,} frequencies"
    return f"{start} It agrees with its known value{every}."


def _history_sentence(verdicts: list[CheckVerdict]) -> str:
    """Return the verdict on one check standard from its verdicts by rising date."""
    name, last = verdicts[0].name, verdicts[-1].date
    failed = [one.date for one in verdicts if one.verdict == "fail"]
    if not failed and (gaps := [one.date for one in verdicts if not one.passed]):
        return f"{name}: UNDECIDED. A reading is missing, or it was overdue, on {listing(gaps)}."
    if not failed:
        return (
            f"{name}: PASS. It agrees on all {len(verdicts):,} dates, {verdicts[0].date} to {last}."
        )
    good = [one.date for one in verdicts if one.passed]
    since, before = (
        [d for d in failed if (d > max(good, default="")) == recent] for recent in (True, False)
    )
    sentences = [f"{name}: FAIL on {len(failed):,} of {len(verdicts):,} dates."]
    if since:
        sentences.append(f"It has failed since {since[0]}.")
    if before:
        sentences.append(f"It failed on {listing(before)}, and agreed again on {max(good)}.")
    return " ".join(sentences)


def verification_blocks(result: Verification) -> list[TextBlock]:
    """Return the tables that stand behind `check_verdicts`, for the worst readings."""
    corrected, pair = result.corrected, PAIRS[result.corrected.pair]
    shown = np.sort(np.argsort(result.p_value)[:_MOST_ROWS])
    expanded, values, tests = corrected.expanded(result.coverage)[shown], [], []
    figures = plus_minus_rows(corrected.values[shown], expanded, pair.units)
    verdicts = np.where(
        result.reasons == "", np.where(result.agrees, "pass", "FAIL"), result.reasons
    )
    for i, cells in zip(shown, figures, strict=True):
        row = which_row(
            " ".join([corrected.names[i], *result.dates[i : i + 1]]), corrected.frequency[i]
        )
        values.append([*row, *cells])
        differences = map(brief, result.difference[i], pair.units)
        tests.append([*row, *differences, *map(_en, result.en[i]), str(verdicts[i])])
    caption = f"Corrected values +/- expanded uncertainty ({percent(result.coverage)})."
    if len(shown) < len(corrected):
        caption += f" The {len(shown)} worst of {len(corrected):,} readings."
    header = ["check", "frequency", *map(part_name, pair.parts)]
    return [
        caption,
        TextTable(header, values, 2),
        "Corrected less known. The verdict is on both parts at once.",
        TextTable(
            [*header, *(f"En {part_name(part)}" for part in pair.parts), "verdict"], tests, 2
        ),
        METER_ERROR,
        meter_error_table(result.check_errors, shown, "check"),
    ]


def check_results_table(result: Verification, shown: Integers) -> TextTable:
    """Return a line for each part of some readings of check standards, for a certificate."""
    corrected, pair, lines = result.corrected, PAIRS[result.corrected.pair], []
    hertz = FrequencyFormat.telling_apart(corrected.frequency)
    for i in shown:
        name = " ".join([corrected.names[i], *result.dates[i : i + 1]])
        for j, (part, unit) in enumerate(zip(pair.parts, pair.units, strict=True)):
            known, expanded = result.known[i, j], result.expanded[i, j]
            size = max(abs(known), np.nan_to_num(expanded))
            values = (to_place_of(x, expanded, unit, size) for x in (known, corrected.values[i, j]))
            difference = plus_minus(result.difference[i, j], expanded, unit)
            labels = name, hertz(corrected.frequency[i]), part_name(part)
            lines.append([*labels, *values, difference, _en(result.en[i, j]), result.reasons[i]])
    header = "standard", "frequency", "quantity", "known", "result", "difference", "En", "remark"
    return TextTable(header, lines, 3, remarks=True)


def check_verdicts(result: Verification) -> list[str]:
    """Return a sentence or two on each check standard, and on any that was not certified."""
    each = grouped((one.name, one) for one in sorted(result.verdicts, key=lambda one: one.date))
    said = [_history_sentence(v) if len(v) > 1 else _verdict_sentence(v[0]) for v in each.values()]
    uncertified = grouped(
        (row["standard"], row["frequency_hz"])
        for row in result.not_judged
        if row["reason"] == Reason.not_certified
    )
    return said + [
        f"{name}: Not judged at {FrequencyFormat().sweep(np.array(at))}, where it is not certified."
        for name, at in uncertified.items()
    ]


def checked_verdict(found: Verdict, result: Verification) -> Verdict:
    """Return a calibration's verdict once check standards have been tried."""
    # A check standard that was in the fit agrees whatever is wrong.
    return with_checks(found, result.verdict, not result.in_fit, "\n".join(check_verdicts(result)))


def _element_name(key: str) -> str:
    """Return an element of the fixture as a meter names it: 'series R' for series_r."""
    if key not in FIXTURE_UNITS or "_" not in key:
        return key
    branch, _, part = key.partition("_")
    return f"{branch} {part_name(part)}"


def change_blocks(result: Change) -> list[TextBlock]:
    """Return the verdict, and each element where its change is largest beside its U."""
    headline = {
        "pass": "PASS. Nothing has moved beyond chance.",
        "undecided": "UNDECIDED. Nothing is shown to have moved, but not all could be compared.",
        "fail": f"FAIL. These have moved: {listing(map(_element_name, result.moved))}.",
    }[result.verdict]
    gaps = grouped((row["reason"], row["frequency_hz"]) for row in result.not_judged)
    reasons = [
        f"Not judged at {describe_sweep(np.array(at))}: {_NOT_COMPARED[Reason(reason)]}."
        for reason, at in gaps.items()
    ]
    rows = []
    for name in result.change:
        unit = FIXTURE_UNITS.get(name, "ohm")
        ratio = np.nan_to_num(abs(result.change[name]) / result.expanded[name])
        at, expanded = ratio.argmax(), result.expanded[name]
        old, new = (to_place_of(x[name][at], expanded[at], unit) for x in (result.old, result.new))
        change = plus_minus(result.change[name][at], expanded[at], unit)
        moved = "moved" if name in result.moved else ""
        rows.append([_element_name(name), hertz(result.frequency[at]), old, new, change, moved])
    return [
        Headed(headline, reasons),
        f"The fixture at {describe_sweep(result.frequency)}. Each element is shown where it "
        f"changed most beside its U ({percent(result.coverage)} coverage). Among many rows, some "
        "exceed U by chance. Certificates that both calibrations share cancel.",
        TextTable(
            ["element", "frequency", "old", "new", "change +/- U", ""], rows, 2, remarks=True
        ),
    ]


def plan_blocks(plan: Plan, near: str | None) -> list[TextBlock]:
    """Return the best subset of each size, and the cost of leaving out each standard."""
    full, everything = plan.best[-1].u, plan.best[-1].names
    target = f"for a device near {near}" if near else "in reflection, at worst over passive devices"

    def cells(u: float) -> list[str]:
        return (
            [brief(u, plan.unit, 3), f"{u / full:.2f}"] if np.isfinite(u) else ["no fit", UNKNOWN]
        )

    best = []
    for subset in plan.best:
        left_out = [name for name in everything if name not in subset.names]
        names = ", ".join(subset.names)
        if len(left_out) < len(subset.names):
            names = f"all but {', '.join(left_out)}" if left_out else "all"
        mark = "" if subset.exhaustive else "*"
        best.append([f"{len(subset.names)}{mark}", *cells(subset.u), names])
    search = "* The search was not exhaustive: a better subset may exist."
    losses = sorted(plan.without.items(), key=lambda item: -item[1])
    return [
        f"== {describe_sweep(plan.frequency)} ==\n"
        f"Standard uncertainty to expect {target}, at the present noise.",
        TextTable(["standards", "u", "ratio", "best subset"], best, remarks=True),
        "The search was exhaustive." if all(one.exhaustive for one in plan.best) else search,
        TextTable(["without", "u", "ratio"], [[name, *cells(u)] for name, u in losses]),
    ]


def comparison_title(result: Comparison) -> str:
    """Return what was compared: the standard, the frequency and the quantity."""
    where = "" if result.frequency is None else hertz(result.frequency)
    return ", ".join(filter(None, (result.standard, where, part_name(result.part))))


def comparison_blocks(result: Comparison) -> list[TextBlock]:
    """Return the reference value, the tests, and each laboratory's degree of equivalence."""
    unit = result.unit
    kind = "the pilot's mean" if result.method == "pilot" else "the weighted mean"
    lines = [
        f"Reference value, {kind}: {plus_minus(result.reference, result.expanded_reference, unit)}"
        " (k = 2)."
    ]
    if result.drift is not None:
        lines.append(f"Corrected for a drift of {brief(result.drift, unit, 4)} a day.")
    if result.p_value is not None:
        outcome = "consistent" if result.p_value >= CONSISTENCY_LEVEL else "NOT consistent"
        lines.append(
            f"Chi-square {brief(result.chi_square, '', 3)}, p = {brief(result.p_value)}: {outcome}."
        )
    if result.stable is not None:
        lines.append(
            f"The pilot's values span {brief(result.stability_change, unit)}, against a limit of"
            f" {brief(result.stability_limit, unit, 3)}:"
            f" {'stable' if result.stable else 'NOT stable'}."
        )
    values = plus_minus_column(result.corrected, result.expanded, unit)
    differences = plus_minus_column(result.difference, result.expanded_difference, unit)
    marks = ("FAIL" if abs(en) > 1 else "" for en in result.en)
    rows = list(zip(result.labs, values, differences, map(_en, result.en), marks, strict=True))
    lines += [f"Not judged: {row['lab']} ({row['reason']})." for row in result.not_judged]
    table = TextTable(["lab", "corrected +/- U", "D +/- U(D)", "En", ""], rows, remarks=True)
    return ["\n".join([f"== {comparison_title(result)} ==", *lines]), table]
