"""The certificate of corrected devices, for the customer: every result, and no advice."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bilinear.base.arrays import Integers
from bilinear.base.errors import counted, listing
from bilinear.circuits.circuit import Circuit
from bilinear.correction.conformity import UNDECIDABLE
from bilinear.fitting.accounts import accounts
from bilinear.fitting.flags import Flag
from bilinear.measurements.frequencies import describe_sweep
from bilinear.presentation.documents.certificate import (
    SOURCES_IN_WORDS,
    VERDICT_LEVELS,
    certificate_html,
    left_out_sentence,
    require_certifiable,
    traceability,
)
from bilinear.presentation.documents.circuits import circuits_certified
from bilinear.presentation.documents.devices import DeviceSections, roundest
from bilinear.presentation.documents.sections import Section, Verbatim
from bilinear.presentation.text.fit_text import compensation_sentence
from bilinear.presentation.text.results_text import verdict_counts
from bilinear.presentation.text.tables import TextTable

_DENSE = 25
"""With more frequencies, a device has a plot and a table at round ones."""
_ROUND_ROWS = 12
_UNFIT = UNDECIDABLE | Flag.singular | Flag.invalid
_MARK = "NOT CERTIFIED"
_WHY = {
    Flag.incomplete: "a source of its uncertainty is unknown",
    Flag.inconsistent: "the calibration or the readings failed a test",
    Flag.nonlinear: "its uncertainty is too large to be stated in this form",
    Flag.singular: "there is no calibration at its frequency",
    Flag.invalid: "the meter gave no valid reading",
}
_HEADLINES = {
    "pass": "PASS. {subject} within the limits.",
    "undecided": "UNDECIDED. {subject} not shown to be within the limits.",
    "fail": "FAIL. {subject} outside the limits.",
}


def device_certificate(
    devices: DeviceSections, circuits: Sequence[Circuit], about: Mapping[str, str]
) -> str:
    """As HTML."""
    fit = devices.fit
    require_certifiable(fit, bool(devices.result.is_far.any()))
    of_circuits = [circuits_certified(circuits, devices.gallery)] if circuits else []
    sections = [*of_circuits, _results(devices), _uncertainty(devices)]
    if devices.judged:
        sections.append(Section("Limits and decision rule", devices.decision()))
    if not fit.is_uncalibrated:
        sections.append(traceability(fit.data))
    return certificate_html(about, _verdict(devices), sections, not fit.is_uncalibrated)


def _verdict(devices: DeviceSections) -> tuple[str, str, list[str]] | None:
    unfit = np.count_nonzero(devices.result.flag_bits & _UNFIT)
    warning = f"{unfit:,} of {counted(len(devices.result), 'result')} cannot be certified."
    if devices.judged is None:
        return ("caution", warning, []) if unfit else None
    lot = devices.judged.lot
    worst = devices.judged.verdict
    count, total = len(lot.named(worst)), len(lot.names)
    subject = (
        "The device is"
        if total == 1
        else f"{count:,} of {total:,} devices {'is' if count == 1 else 'are'}"
    )
    level, headline = VERDICT_LEVELS[worst], _HEADLINES[worst]
    sentences = [verdict_counts(devices.judged, total)] if total > 1 else []
    return level, headline.format(subject=subject), sentences + ([warning] if unfit else [])


def _marked(devices: DeviceSections, rows: Integers) -> tuple[str, TextTable]:
    caption, table = devices.table(rows)
    bits = devices.result.flag_bits[rows].tolist()
    remarks = (
        _MARK if b & _UNFIT else "interpolated" if b & Flag.interpolated else "" for b in bits
    )
    cells = [[*row[:-1], remark] for row, remark in zip(table.rows, remarks, strict=True)]
    return caption, replace(table, header=[*table.header[:-1], "remark"], rows=cells)


def _results(devices: DeviceSections) -> Section:
    frequency, bits = devices.readings.frequency, devices.result.flag_bits
    dense = {n: np.array(r) for n, r in devices.rows_of.items() if len(set(frequency[r])) > _DENSE}
    items: list[Any] = []
    if listed := [
        row for name, rows in devices.rows_of.items() if name not in dense for row in rows
    ]:
        items += _marked(devices, np.array(listed))
    for name, rows in dense.items():
        chosen = rows[roundest(frequency[rows], _ROUND_ROWS)]
        if devices.judged:
            chosen = np.union1d(chosen, np.intersect1d(rows, devices.judged.lot.worst))
        caption, table = _marked(devices, chosen)
        caption += f" The plots show all {describe_sweep(frequency[rows])}."
        if (unfit := frequency[rows][bits[rows] & _UNFIT > 0]).size:
            caption += f" {_MARK} at {describe_sweep(unfit)}."
        plots = devices.pictures(devices.gallery, name)
        items.append(Section(name or "The device", [caption, plots, table]))
    every = np.bitwise_or.reduce(bits)
    if reasons := [why for flag, why in _WHY.items() if every & flag]:
        items.append(
            f"A result marked {_MARK} is not fit for a certificate: {', or '.join(reasons)}."
        )
    return Section("Results", items)


def _in_words(items: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(items[:-1]), items[-1])))


def _uncertainty(devices: DeviceSections) -> Section:
    fit, is_far = devices.fit, devices.result.is_far
    # What is left out for any device is not claimed for the others, so the two lists are disjoint.
    found = accounts(fit, bool(is_far.any()))
    included = ["the noise of the readings"]
    included += [SOURCES_IN_WORDS[name] for name, one in found.items() if one.state != "left out"]
    method = (
        "The readings are corrected for the meter and its fixture by a bilinear map, which is "
        "fitted to the standards at each frequency (Judish and Jones, NBSIR 84-3016). "
    )
    statement = (
        "Each uncertainty is the standard uncertainty (JCGM 100 and 102) times the coverage factor "
        f"k that is given with the results. It includes {_in_words(included)}."
    )
    left_out = left_out_sentence([name for name, one in found.items() if one.state == "left out"])
    if is_far.any() and found["linearity"].state == "left out":
        names = dict.fromkeys(itertools.compress(devices.result.names, is_far))
        unlike = listing(repr(name) if name else "the device" for name in names)
        left_out += f" No standard is like {unlike}."
    method = (
        "The readings are the meter's own, with no correction. " if fit.is_uncalibrated else method
    )
    return Section(
        "Method and uncertainty",
        [method + compensation_sentence(fit), statement, Verbatim(left_out)],
    )
