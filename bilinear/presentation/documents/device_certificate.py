"""The certificate of corrected devices, for the customer: every result, and no advice."""

import itertools
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bilinear.base.arrays import Array, Integers, evenly_spread
from bilinear.base.errors import counted, listing
from bilinear.circuits.circuit import Circuit
from bilinear.correction.conformity import UNDECIDABLE, Conformity
from bilinear.fitting.accounts import accounts
from bilinear.fitting.fit import Fit
from bilinear.fitting.flags import Flag
from bilinear.gum.conformity import FAIL, UNDECIDED, overall
from bilinear.lab.verification import Verification
from bilinear.meter.linearity import Linearity
from bilinear.presentation.documents.certificate import (
    SOURCES_IN_WORDS,
    Statement,
    certificate_html,
    identification_table,
    left_out_sentence,
    require_certifiable,
    traceability,
)
from bilinear.presentation.documents.circuits import circuits_certified
from bilinear.presentation.documents.devices import (
    MOST_LISTED_FREQUENCIES,
    DeviceSections,
    ShownResults,
    round_frequencies,
)
from bilinear.presentation.documents.sections import Section, Verbatim
from bilinear.presentation.text.fit_text import compensation_sentence
from bilinear.presentation.text.lab_text import check_results_table, check_verdicts
from bilinear.presentation.text.quantities import in_words
from bilinear.presentation.text.results_text import percent, verdict_counts
from bilinear.presentation.text.tables import TextTable

_ROUND_ROWS = 12
"""The most rows of a long sweep's table, so that it fits on a page below its plots."""
_MOST_PLOTTED = 10
"""In a larger lot, one pair of plots shows all the sweeps, and only the worst have their own."""
_MOST_CHECK_ROWS = 8
"""For each check standard. A longer table would bury the customer's own results."""
_UNFIT = UNDECIDABLE | Flag.singular | Flag.invalid
_MARK = "NOT CERTIFIED"
_WHY_UNFIT = {
    Flag.incomplete: "the uncertainty is not fully known",
    Flag.inconsistent: "the calibration or the readings failed a test",
    Flag.nonlinear: "the uncertainty is too large to be stated in this form",
    Flag.singular: "there is no calibration at that frequency",
    Flag.invalid: "the meter gave no valid reading",
}
_HEADLINES = {
    "pass": "{subject} within the limits.",
    "undecided": "{subject} not shown to be within the limits.",
    "fail": "{subject} outside the limits.",
}
_OF_CHECKS = {
    "fail": "A check standard disagrees with its known value.",
    "undecided": "The check of the measuring system is incomplete.",
}


def device_certificate(
    devices: DeviceSections,
    circuits: Sequence[Circuit],
    checks: Sequence[Verification],
    about: Mapping[str, str],
) -> str:
    """Return the certificate as HTML. One that would rest on an assumption is refused."""
    fit = devices.fit
    require_certifiable(fit, bool(devices.result.is_far.any()))
    results = _results(devices)
    sections = [circuits_certified(circuits, devices.gallery)] if circuits else []
    sections += [
        results,
        Section("Limits and decision rule", devices.decision(with_counts=False)),
        _method(devices),
    ]
    if not fit.is_uncalibrated:
        sections.append(traceability(fit.data))
    sections.append(Section("Check standards", [*_check_standards(checks)], name="checks"))
    return certificate_html(about, _statement(devices, checks), sections, not fit.is_uncalibrated)


def _statement(devices: DeviceSections, checks: Sequence[Verification]) -> Statement | None:
    """Return the verdict at the head, or None if nothing is judged and nothing is amiss."""
    judged, total = devices.judged, len(devices.result)
    unfit = np.count_nonzero(devices.result.flag_bits & _UNFIT)
    warnings = [f"{unfit:,} of {counted(total, 'result')} cannot be certified."] if unfit else []
    if (of_checks := overall(one.verdict for one in checks) if checks else "pass") != "pass":
        warnings.insert(0, _OF_CHECKS[of_checks])
    # The verdict is that of the customer's devices. A check standard that fails does not fail them.
    if judged:
        stated = conformity_statement(devices, judged, len(judged.lot.names))
        stated = stated._replace(sentences=[*warnings, *stated.sentences])
    elif warnings:
        stated = Statement("", warnings[0], warnings[1:])
    else:
        return None
    return stated._replace(is_rejected=of_checks == "fail")


def conformity_statement(devices: ShownResults, judged: Conformity, most_names: int) -> Statement:
    """Return the devices' verdict, with their counts and the reasons why any is undecided.

    The counts name up to `most_names` of the devices that do not pass.
    """
    count, size = len(judged.lot.named(judged.verdict)), len(judged.lot.names)
    subject = f"{count:,} of {size:,} devices {'is' if count == 1 else 'are'}"
    clause = _HEADLINES[judged.verdict].format(subject=subject if size > 1 else "The device is")
    sentences = [_counts(judged, most_names) if size > 1 else "", *_why_undecided(devices, judged)]
    headline = f"{judged.verdict.upper()}. {clause}"
    return Statement(judged.verdict, headline, list(filter(None, sentences)))


def _counts(judged: Conformity, most_names: int) -> str:
    """Return the verdicts of a lot. The steps of a decade box are no lot, and have no yield."""
    if judged.deviation is None:
        return verdict_counts(judged, most_names)
    named = {verdict: judged.lot.named(verdict)[:most_names] for verdict in ("fail", "undecided")}
    labels = {"fail": "Failing", "undecided": "Undecided"}
    return " ".join(f"{labels[v]}: {in_words(map(repr, own))}." for v, own in named.items() if own)


def _causes(devices: ShownResults, judged: Conformity, rows: Integers) -> Array:
    """Return why each of these results keeps its device from passing, short of failing it."""
    bits, clearance = devices.result.flag_bits[rows], -judged.excess[rows]
    conditions = {why: bits & flag > 0 for flag, why in reversed(_WHY_UNFIT.items())}
    conditions["the value is outside a limit, but by no more than chance allows in a sweep"] = (
        judged.ranks[rows] == FAIL
    )
    conditions["the value is within U of a limit"] = (clearance < 1) & (judged.rule == "guarded")
    causes = np.array([*conditions, "one of the repeated readings is missing"], object)
    found: Array = causes[np.select(list(conditions.values()), range(len(conditions)), -1)]
    return found


def _why_undecided(devices: ShownResults, judged: Conformity) -> Iterator[str]:
    """Yield a sentence for each cause that leaves a device undecided."""
    unsettled, lot = np.flatnonzero(judged.is_unsettled), judged.lot
    for cause, count in Counter(_causes(devices, judged, unsettled)).items():
        yield f"{counted(count, 'result')} cannot be decided, since {cause}."
    is_untried = (lot.ranks == UNDECIDED) & ~np.isin(
        np.arange(len(lot.names)), lot.device[unsettled]
    )
    if is_untried.any():
        yield f"For {counted(sum(is_untried), 'device')}, a limit has no result at its frequency."


def _results(devices: DeviceSections) -> Section:
    """Return one table of the spot readings and short sweeps, and a part for each long sweep."""
    frequency, bits = devices.readings.frequency, devices.result.flag_bits
    is_long = {
        name: len(set(frequency[rows].tolist())) > MOST_LISTED_FREQUENCIES
        for name, rows in devices.rows_of.items()
    }
    long = [name for name in devices.worst_first() if is_long[name]]
    items: list[Any] = []
    if listed := [row for name, own in devices.rows_of.items() if not is_long[name] for row in own]:
        items += _with_remarks(devices, np.array(listed))
    if len(long) > _MOST_PLOTTED:
        caption = f"These plots show every point of all {len(long):,} sweeps."
        items += [caption, devices.pictures(devices.gallery, *long)]
        passing = set(devices.judged.lot.named("pass")) if devices.judged else set(long)
        long = [name for name in long if name not in passing][:_MOST_PLOTTED]
    items += [_sweep(devices, name, name in long) for name in is_long if is_long[name]]
    every = np.bitwise_or.reduce(bits)
    if reasons := [why for flag, why in _WHY_UNFIT.items() if every & flag]:
        items.append(f"A result is marked {_MARK} where {', or '.join(reasons)}.")
    return Section("Results", items, name="results")


def _sweep(devices: DeviceSections, name: str, is_plotted: bool) -> Section:
    """Return one device's long sweep, as a table at round frequencies and at its worst point."""
    rows = np.array(devices.rows_of[name])
    frequency = devices.readings.frequency[rows]
    chosen = rows[round_frequencies(frequency, _ROUND_ROWS)]
    if judged := devices.judged:
        chosen = np.union1d(chosen, judged.lot.worst[judged.lot.device[rows[:1]]])
    caption, table = _with_remarks(devices, chosen)
    caption += f" The device was measured at {devices.hertz.sweep(frequency)}."
    if (unfit := frequency[devices.result.flag_bits[rows] & _UNFIT > 0]).size:
        caption += f" {_MARK} at {devices.hertz.sweep(unfit)}."
    plots = devices.pictures(devices.gallery, name) if is_plotted else []
    return Section(name or "The device", [caption, plots, table])


def _with_remarks(devices: DeviceSections, rows: Integers) -> tuple[str, TextTable]:
    """Return the caption and the table of some results, with remarks in place of their flags."""
    (caption, table), bits = devices.table(rows), devices.result.flag_bits[rows]
    remarks = {_MARK: bits & _UNFIT > 0, "interpolated": bits & Flag.interpolated > 0}
    texts = np.select(list(remarks.values()), list(remarks), "").tolist()
    cells = [[*row[:-1], remark] for row, remark in zip(table.rows, texts, strict=True)]
    return caption, replace(table, header=[*table.header[:-1], "remark"], rows=cells)


def _method(devices: DeviceSections) -> Section:
    """Return how the results were obtained, and what their uncertainty includes."""
    fit, is_far = devices.fit, devices.result.is_far
    # What is left out for any device is not claimed for the others, so the two lists are disjoint.
    found = accounts(fit, bool(is_far.any()))
    included = ["the noise of the readings"]
    zero = _stated_as_zero(fit)
    counted_in = (name for name, one in found.items() if one.state != "left out")
    included += [SOURCES_IN_WORDS[name] for name in counted_in if name not in zero]
    method = (
        "The readings are the meter's own, with no correction."
        if fit.is_uncalibrated
        else "The readings are corrected for the errors of the meter and its fixture. The error "
        "terms are fitted at each frequency to readings of the standards below (Judish and Jones, "
        "NBSIR 84-3016)."
    )
    if (as_read := devices.readings.extras.as_read) and len(as_read.row) > len(devices.readings):
        repeats = np.bincount(as_read.row[np.isfinite(as_read.readings.z)], minlength=1)
        counts = " to ".join(dict.fromkeys(map(str, (repeats.min(), repeats.max()))))
        method += f" Each result is the mean of {counts} readings."
    statement = (
        "The expanded uncertainty U is the standard uncertainty (JCGM 100 and 102) times the "
        "coverage factor k, which is given above with its coverage probability. It includes "
        f"{in_words(included)}."
    )
    if zero:
        statement += f" Taken as zero: {in_words(SOURCES_IN_WORDS[name] for name in zero)}."
    left_out = left_out_sentence([name for name, one in found.items() if one.state == "left out"])
    if is_far.any() and found["linearity"].state == "left out":
        names = dict.fromkeys(itertools.compress(devices.result.names, is_far))
        unlike = listing(repr(name) if name else "the device" for name in names)
        left_out += f" No standard is close in impedance to {unlike}."
    items = [f"{method} {compensation_sentence(fit)}".strip(), statement, Verbatim(left_out)]
    return Section("Method and uncertainty", items)


def _stated_as_zero(fit: Fit) -> list[str]:
    """Return the sources of error that the user has declared to be absent."""
    contact, linearity = fit.options.contact, fit.options.linearity
    is_zero = {
        "contact": contact is not None and not contact.elements and not fit.noise.offsets,
        "linearity": isinstance(linearity, Linearity) and not (linearity.size or linearity.phase),
    }
    return [name for name in is_zero if is_zero[name]]


def _check_standards(checks: Sequence[Verification]) -> Iterator[Any]:
    """Yield what identifies each check standard, its results, and its verdict."""
    for check in checks:
        names, shown = np.array(check.corrected.names, object), []
        for name in dict.fromkeys(names):
            own = np.flatnonzero(names == name)
            worst = own[np.nan_to_num(check.p_value[own], nan=np.inf).argmin()]
            shown += np.union1d(own[evenly_spread(len(own), _MOST_CHECK_ROWS)], worst).tolist()
        yield identification_table(check.standards, list(dict.fromkeys(names)))
        yield (
            "These standards were measured as the devices were. The difference is the result less "
            f"the known value, with its expanded uncertainty at {percent(check.coverage)}. En is "
            "the ratio of the two."
            + (f" Shown are {len(shown)} of {len(names):,} readings." * (len(shown) < len(names)))
        )
        yield check_results_table(check, np.array(shown))
        yield from map(Verbatim, check_verdicts(check))
        for name in check.in_fit:
            yield Verbatim(f"{name} is also one of the standards, so it is no independent check.")
