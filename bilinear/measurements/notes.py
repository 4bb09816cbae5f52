"""The notes that reading a file or a kit can give, each with its fixed id and its wording."""

import itertools
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from bilinear.base.arrays import grouped
from bilinear.base.errors import counted, listing
from bilinear.base.findings import Finding, Severity, Wording, distinct


class Read(Wording):
    """Notes on how a file was read. The place is the file; the fact `rows` lists row numbers."""

    def shown(self, facts: dict[str, Any]) -> dict[str, Any]:
        return facts | {"rows": row_ranges(facts["rows"])} if "rows" in facts else facts

    def prefix(self, place: str) -> str:
        return f"{Path(place).name}: " if place else ""

    encoding = "file.encoding", "Not UTF-8; read as {encoding}."
    commented_out = "file.commented_out", "Commented out, and not read: {rows}."
    summary = "file.summary", "A summary of the other rows is not read: {rows} ({labels})."
    footer = "file.footer", "A summary or a footer is not read: {rows} ({labels})."
    odd_label = (
        "file.odd_label",
        "Read as a reading, although labelled like a summary or a comment: {rows} ({labels}).",
    )
    unnamed_rows = (
        "file.unnamed_rows",
        "Without a name, and so either a repeat of the device above or another one: {rows}.",
        "Name each row.",
    )
    no_valid_row = (
        "file.no_valid_row",
        "No row holds a valid reading.",
        "Check the columns and their units.",
    )
    doubtful_frequency = (
        "file.doubtful_frequency",
        "Column {column} is taken as the frequency, although it {doubt}.",
    )
    text_rows = "file.text_rows", "Text {where} the table is not read: {rows} ('{start}')."
    other_numbers = "file.other_numbers", "Other numbers are not read: {rows}."
    other_sheets = "file.other_sheets", "Other sheets are not read: {sheets}."
    hidden_percent = (
        "file.hidden_percent",
        "Number formats are only seen in .xlsx, so a cell formatted as percent would be read 100 "
        "times too small.",
    )
    joined_tables = (
        "file.joined_tables",
        "{count} tables are read as one: {spans}.",
        "[sheet] picks one by number.",
    )
    at_dc = "file.at_dc", "At 0 Hz, and not read: {rows}."
    outside_band = "file.outside_band", "Outside the band, and not used: {sweep}."
    unused_columns = "file.unused_columns", "Columns not used: {columns}."
    dates = "file.dates", "The dates under {column} are used only by verify."
    unused_column = "file.unused_column", "{column} is not used. {why}"
    unused_pair = (
        "file.unused_pair",
        "The file names its own quantities, so the pair {pair} is not used.",
    )
    unused_port = "file.unused_port", "The file holds no S-parameters, so [-port] is not used."
    unused_frequencies = (
        "file.unused_frequencies",
        "The file has its own frequencies, so those given are not used.",
    )
    unused_column_names = (
        "file.unused_column_names",
        "Touchstone names its own quantities, so [-columns] is not used.",
    )
    by_place = "file.by_place", "Column {column} is taken as {quantity}, by its place."
    sign_overruled = (
        "file.sign_overruled",
        "{column} has a minus sign, but it is read as +{quantity}.",
    )
    unit_overruled = (
        "file.unit_overruled",
        "{column} is read in {given} as given, and not in {own}.",
    )
    taken_as_si = "file.taken_as_si", "No unit is given, so SI is taken, for {columns}."
    only_degrees = "file.only_degrees", "{column} has no unit; its values can only be degrees."
    angle_beside_y = "file.angle_beside_y", "The angle beside |Y| is taken as that of {whole}."
    no_own_u = "file.no_own_u", "{column} holds {words}; those rows have no u of their own."
    bad_status = "file.bad_status", "Rows with the status {codes} are invalid."
    no_reference = "file.no_reference", "The file gives no reference for S, so 50 ohm is taken."
    several_ports = (
        "file.several_ports",
        "{ports} ports; S11 is used, with the others ended in their references.",
        "[port] picks another, or a shunt or series fixture.",
    )
    network_ports = "file.network_ports", "The network has several ports; S11 is used."
    one_parameter = "file.one_parameter", "S{port} is read.", "[port] picks another parameter."
    port_impedances = (
        "file.port_impedances",
        "The port impedances in its comments are taken as the reference.",
    )
    after_the_end = "file.after_the_end", "Noise data or text after the end, and not read: {rows}."
    one_channel = "file.one_channel", "{channel} is read.", "[sheet] picks another channel."
    stopped_sweep = (
        "file.stopped_sweep",
        "The sweep at {rows} was stopped; its nan points are not read.",
    )
    negative_phase = "file.negative_phase", "Beside a negative phase, Z'' is taken as -X."
    lost_angle_sign = (
        "file.lost_angle_sign",
        "'?' is taken as the angle of Z, and not as the input phase.",
    )
    untried = (
        "file.untried",
        "The layout of {layout} has not been tried on a real export. Check a reading against the "
        "meter's screen.",
    )
    as_standards = (
        "file.as_standards",
        "The readings are read with {options}, as the standards were.",
    )
    shared_names = (
        "file.shared_names",
        "Several files have rows named {names}, which count as one device.",
        "If each file is a part of its own, give [names=file].",
    )
    results_as_certificate = (
        "file.results_as_certificate",
        "These are results of a calibration. As a certificate, they lose the errors that they "
        "share with other standards, so uncertainties that rest on several come out too small.",
        "Write them as a kit, with [output=working.toml], and use that.",
    )
    same_data = (
        "file.same_data",
        "{first} and {second} hold the same data.",
        "If one is a copy, leave it out: it makes the scatter look too small.",
    )
    lacks_frequencies = "file.lacks_frequencies", "{file} lacks {sweep}."
    has_more_frequencies = "file.has_more_frequencies", "{file} has, unlike most, {sweep}."
    decimal_comma = (
        "file.decimal_comma",
        "{name}: The comma in '{text}' is taken as a decimal mark.",
    )
    inherited_gaps = (
        "file.inherited_gaps",
        "{name}: The uncertainty of this working standard leaves out: {sources}.",
    )
    lookalikes = (
        "file.lookalikes",
        "'{first}' and '{second}' count as two standards.",
        "If they are one, give them one name.",
    )


class OfValue(Wording):
    """Notes on a standard's value. The place is its name."""

    def prefix(self, place: str) -> str:
        return f"{place}: " if place else ""

    not_in_kit = "value.not_in_kit", "It is not in the kit, so it is taken as ideal."
    part_is_zero = "value.part_is_zero", "The kit gives no {part}, so it is taken as 0."
    unused_loss = "value.unused_loss", "offset_loss has no effect without offset_delay."
    interpolated = "value.interpolated", "Its certificate is interpolated at {count}."
    interpolated_blindly = (
        "value.interpolated_blindly",
        "Its certificate is interpolated at {count}. The error of that is unknown: it takes "
        "three rows or more.",
    )
    moved = "value.moved", "{part} is moved by {by} for {law} ({variable} {then} to {now})."
    not_moved = (
        "value.not_moved",
        "The value depends on {variable}, but is not corrected for it.",
        "Give {option}.",
        Severity.incomplete,
    )
    bare_coefficient = (
        "value.bare_coefficient",
        "{key} has no uncertainty.",
        "Give u_{key}, or a longer history.",
        Severity.incomplete,
    )
    bare_condition = (
        "value.bare_condition",
        "The {variable} has no uncertainty.",
        "Give one with {option}.",
        Severity.incomplete,
    )
    partly_known = (
        "value.partly_known",
        "Its uncertainty is not fully known.",
        "Give both {keys} for '{name}'.",
        Severity.incomplete,
    )
    overdue = (
        "value.overdue",
        "Its recalibration was due on {due}, and the day of use is {day}.",
        "Have it recalibrated. If the readings were taken earlier, give their day with [date].",
        Severity.incomplete,
    )
    not_certified = (
        "value.not_certified",
        "Its value is certified at {certified} only, and not at {sweep}.",
        "Use only those frequencies with [band], or get a certificate that covers the others.",
        Severity.incomplete,
    )
    unused_conditions = (
        "value.unused_conditions",
        "Conditions are given, but no standard has a coefficient for them.",
    )


def row_ranges(numbers: Sequence[int]) -> str:
    """Return rising row numbers as text, such as 'row 7' or 'rows 3-9, 12'."""
    steps = itertools.groupby(enumerate(numbers), lambda item: item[1] - item[0])
    runs = ([number for _, number in run] for _, run in steps)
    spans = (str(run[0]) if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs)
    return f"{'rows' if len(numbers) > 1 else 'row'} {listing(spans)}"


def merged(notes: Iterable[Finding]) -> tuple[Finding, ...]:
    """Return the notes, with those that differ only in their file and rows joined into one."""
    alike = grouped(((n.kind or n, repr({**n.facts, "rows": None})), n) for n in distinct(notes))
    return tuple(map(_as_one_note, alike.values()))


def _as_one_note(alike: list[Finding]) -> Finding:
    """Return the first of several like notes, with a place that counts the other files."""
    first, *others = alike
    if not (others and first.kind and first.place):
        return first
    return first.kind(f"{first.place} and {counted(len(others), 'other file')}", **first.facts)
