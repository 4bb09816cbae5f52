"""Standards from one sweep file each, with their values from a kit or from their names."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bilinear.base.arrays import Mask
from bilinear.base.errors import InputError, suggest
from bilinear.base.findings import Finding, advice, distinct
from bilinear.gum.covariance import Covariance
from bilinear.gum.sources import fingerprint
from bilinear.io.files import FilePath, expanded, naming_encodings
from bilinear.io.kits.definition import Definition, ideal_standard
from bilinear.io.kits.kit_file import Kit, read_kit
from bilinear.io.kits.values import standard_value
from bilinear.io.readers.sweep import Hints, checked_hints
from bilinear.io.readings import Band, checked_band, is_path, one_source, readings_in_band
from bilinear.io.standards_table import Grid
from bilinear.io.tables.table import is_frame
from bilinear.measurements.conditions import Conditions
from bilinear.measurements.frequencies import describe_sweep
from bilinear.measurements.notes import OfValue, Read
from bilinear.measurements.pairs import PAIRS, PairName
from bilinear.measurements.provenance import Provenance
from bilinear.measurements.readings import Readings, join_readings, select_readings
from bilinear.measurements.standards import CertificateDetails, Drifting, Standards, ValueDetails

THRU = "thru"
_REPEAT = re.compile(r"([-_ ]\d+| ?\(\d+\))$")
"""As in short-2.csv, or 'short (2).csv'."""


@naming_encodings()
def read_sweeps(
    sweeps: Mapping[str, Any] | Iterable[Any] | FilePath,
    *,
    kit: FilePath | None = None,
    pair: PairName | str | None = None,
    frequency: ArrayLike | None = None,
    conditions: Conditions | None = None,
    allow_gaps: bool = False,
    columns: str | Mapping[str, str | int] | None = None,
    sheet: str | None = None,
    port: int | str | None = None,
    band: Band = None,
) -> Standards:
    """Standards from (name, sweep) pairs. A sweep is a path, DataFrame, `Readings` or `Network`.

    sweeps: one without a name goes by its column of names, or by its file's stem. A name may
        repeat. It is a standard of the `kit`, or else "short", "open" or a value such as "100pF".
    conditions: those of the day of use, to which the kit's values are moved.
    allow_gaps: accept sweeps whose frequencies differ.
    pair, frequency, columns, sheet, port, band: as for `read_readings`.

    >>> files = {"short": "example/short.csv", "R100": "example/r100.csv"}
    >>> bl.read_sweeps(files, kit="example/kit.toml").names
    ('short', 'R100')
    """
    hints, ends = checked_hints(pair, frequency, columns, sheet, port), checked_band(band)
    hints = replace(hints, dated=True)
    book = None if kit is None else read_kit(kit)
    items = list(named_sweeps(sweeps, book, hints))
    if not items:
        raise InputError("No sweeps are given. Give one for each standard.")
    definitions = {name: definition_of(name, book, hints.port.fixture) for name, _ in items}
    now, has_laws = conditions or Conditions(), any(d.coefficients for d in definitions.values())
    remarks = [] if has_laws or now == Conditions() else [OfValue.unused_conditions()]
    names, parts = [name for name, _ in items], [readings_in_band(one, ends) for _, one in items]
    labels = [part.provenance.label or name for part, name in zip(parts, names, strict=True)]
    remarks += _twins(parts, names, labels)
    rows = join_readings(parts)
    of_rows = [name for part, name in zip(parts, names, strict=True) for _ in range(len(part))]
    grid = Grid(of_rows, rows.frequency, f"{labels[0]}: ")
    gaps = list(_gaps(grid, parts, labels))
    if gaps and not allow_gaps:
        raise InputError(
            f"The sweeps' frequencies do not match. {' '.join(gaps[:6])}",
            advice("Measure all on one sweep, or narrow them with [band]."),
            advice("Or use [allow-gaps] to fit each frequency from the standards that have it."),
        )
    files = [*rows.provenance.files, *([book.file] if book else [])]
    files += [
        d.certificate.file for d in definitions.values() if d.certificate and d.certificate.file
    ]
    origin = Provenance(
        tuple(dict.fromkeys(files)),
        (*remarks, *gaps),
        sweeps=_column_labels(grid, parts),
        read_as=rows.provenance.read_as,
        dates=grid.lay_out(rows.extras.columns.get("date"), ""),
        digits=(digits := rows.provenance.digits) and digits.rearranged(grid.lay_out),
    )
    return _standards(definitions, grid, rows, origin, now)


def _standards(
    definitions: dict[str, Definition],
    grid: Grid,
    rows: Readings,
    origin: Provenance,
    now: Conditions,
) -> Standards:
    """With their values under the conditions `now`."""
    present = grid.lay_out(np.ones(len(rows), bool), False)
    values, details, notes = _values(definitions, grid, present, now)
    laws = (c for d in definitions.values() for own in d.coefficients.values() for c in own)
    if origin.dates is not None and any(law.variable == "date" for law in laws):
        under = partial(_standards, definitions, grid, rows, origin)
        details = replace(details, drifting=Drifting(now, under))
    notes = [*rows.provenance.notes, *notes, *origin.notes]
    return Standards(
        grid.frequency,
        reading=grid.lay_out(rows.z),
        names=grid.names,
        u_reading=grid.lay_out(rows.u),
        corr_reading=grid.lay_out(rows.corr, 0),
        dof_reading=grid.lay_out(rows.dof, np.inf),
        provenance=replace(origin, notes=distinct(notes)),
        value_details=details,
        **values,
    )


def _twins(parts: list[Readings], names: list[str], labels: list[str]) -> Iterator[Finding]:
    """A note for identical repeats; an error where one measurement plainly counts twice."""
    seen: dict[tuple[str, str], int] = {}
    for i, part in enumerate(parts):
        origin = part.provenance
        for file in origin.files:
            if (first := seen.setdefault((file.sha256, fingerprint(part.z, origin.lines)), i)) == i:
                continue
            note = Read.same_data(first=labels[first], second=labels[i])
            if names[first] != names[i] or labels[first] == labels[i]:
                remedy = "Give each standard, and each repeat, its own measurement."
                raise InputError(note.headline, remedy)
            yield note


def _column_labels(grid: Grid, parts: list[Readings]) -> tuple[str, ...]:
    labels: list[dict[str, None]] = [{} for _ in grid.names]
    ends = np.cumsum([len(part) for part in parts])[:-1]
    for part, columns in zip(parts, np.split(grid.column, ends), strict=True):
        for column in np.unique(columns):
            labels[column][part.provenance.label] = None
    return tuple(" or ".join(filter(None, own)) for own in labels)


def _gaps(grid: Grid, parts: list[Readings], labels: list[str]) -> Iterator[Finding]:
    """For each file whose frequencies differ from those that most files have."""
    has = np.zeros((len(parts), len(grid.frequency)), bool)
    has[np.repeat(np.arange(len(parts)), [len(part) for part in parts]), grid.at] = True
    usual = 2 * has.sum(axis=0) > len(parts)
    for label, own in zip(labels, has, strict=True):
        if (lacking := grid.frequency[usual & ~own]).size:
            yield Read.lacks_frequencies(file=label, sweep=describe_sweep(lacking))
        if (further := grid.frequency[own & ~usual]).size:
            yield Read.has_more_frequencies(file=label, sweep=describe_sweep(further))


def _rests_on_nominal_values(standard: Definition) -> bool:
    if standard.working:
        return "standards" in standard.working.left_out
    return standard.ideal and any(standard.values)


def _values(
    definitions: dict[str, Definition], grid: Grid, present: Mask, now: Conditions
) -> tuple[dict[str, Any], ValueDetails, list[Finding]]:
    """The arguments of `Standards` that describe the values, their details and their notes."""
    shape = present.shape
    value, errors = np.full(shape, np.nan, complex), np.zeros((2, *shape), complex)
    dof = np.full(shape, np.inf)
    missing, unaccounted, interpolated = np.zeros((3, *shape), bool)
    components, notes, bare = [], [], []
    for name, definition in definitions.items():
        columns = np.flatnonzero(np.array(grid.names) == name)
        measured = present[:, columns].any(axis=1)
        # Where a standard was not measured, its certificate need not reach.
        valued = standard_value(
            definition, np.where(measured, grid.frequency, grid.frequency[measured][0]), now
        )
        value[:, columns], errors[..., columns] = valued.z[:, None], valued.errors[..., None]
        dof[:, columns] = valued.dof[:, None]
        interpolated[:, columns] = valued.interpolated[:, None]
        missing[:, columns] = ~valued.complete[:, None] & (not definition.ideal)
        unaccounted[:, columns] = valued.unaccounted[:, None]
        components += valued.components
        notes += valued.notes
        bare += [] if valued.stated else [name]
    if any_stated := len(bare) < len(definitions):
        for name in dict.fromkeys(np.array(grid.names)[missing.any(axis=0)].tolist()):
            keys = " and ".join(f"u_{part}" for part in definitions[name].pair.parts)
            notes.append(OfValue.partly_known(name, keys=keys))
    covariance, kit = Covariance.of(errors), definitions.values()
    details = ValueDetails(
        tuple(components),
        (missing & any_stated) | unaccounted,
        interpolated & present,
        errors if any_stated else None,
        tuple(
            CertificateDetails(d.name, d.description, d.serial, str(d.origin.date or ""))
            for d in kit
        ),
        tuple(d.name for d in kit if d.parasitics.get("offset_delay") and not d.offset_impedance),
        {d.name: d.fingerprint for d in kit if not d.ideal},
        tuple(d.name for d in kit if _rests_on_nominal_values(d)),
        only_named=tuple(d.name for d in kit if d.ideal),
        without_uncertainty=tuple(bare),
        unaccounted=unaccounted,
        on_assumptions=tuple(d.name for d in kit if d.working and d.working.assumed),
    )
    values = {"value": np.where(present, value, np.nan), "dof_value": dof}
    spread = {"u_value": covariance.u if any_stated else None, "corr_value": covariance.corr}
    return values | spread, details, notes


def named_sweeps(given: Any, kit: Kit | None, hints: Hints) -> Iterator[tuple[str, Readings]]:
    if is_path(given) or isinstance(given, Readings) or is_frame(given):
        given = [given]
    for item in given.items() if isinstance(given, Mapping) else given:
        name, source = item if isinstance(item, tuple | list) else (None, item)
        for one in expanded(source) if is_path(source) else [source]:
            readings = _readings(one, hints)
            yield from _by_own_names(readings, kit) if name is None else [(name, readings)]


def _by_own_names(readings: Readings, kit: Kit | None) -> Iterator[tuple[str, Readings]]:
    origin, names = readings.provenance, np.array(readings.names, object)
    by_file = named_by_file(origin.label, kit)
    distinct = dict.fromkeys(readings.names)
    if by_file and len(distinct) == 1:
        yield by_file, readings
    elif not any(distinct):
        known = ["short", "open", *(kit.standards if kit else ["100ohm"])]
        raise InputError(
            f"{origin.place()}Nothing says which standard this is. Name the file after it "
            f"({', '.join(known[:6])}), write NAME=FILE, or add a column of names. A standards "
            "table has standard, frequency_hz, standard_r, standard_x, reading_r and reading_x."
        )
    elif "" in distinct:
        raise InputError(
            f"{origin.place(names == '')}The standard has no name. Name it on every row."
        )
    else:
        own = {name: standard_named(name, kit) or name for name in distinct}
        standards = np.array([own[name] for name in readings.names], object)
        for name in dict.fromkeys(own.values()):
            yield name, select_readings(readings, np.flatnonzero(standards == name))


def named_by_file(path: str, kit: Kit | None) -> str | None:
    stem = unicodedata.normalize("NFC", Path(path).stem)
    return standard_named(stem, kit) or standard_named(_REPEAT.sub("", stem), kit)


def standard_named(text: str, kit: Kit | None) -> str | None:
    """The standard's own name, whatever the letter case of the text. None if there is none."""
    defined = list(kit.standards) if kit else []
    alike = [name for name in defined if _folded(name) == _folded(text)]
    # 1mohm is not 1Mohm, whatever the case of the rest.
    alike = [
        name
        for name in alike
        if _value(name) == _value(text) or None in (_value(name), _value(text))
    ]
    if text in defined or len(alike) == 1:
        return text if text in defined else alike[0]
    if text.lower() in ("short", "open", THRU):
        return text.lower()
    return text if kit is None and _value(text) else None


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _value(name: str) -> tuple[float, float] | None:
    with suppress(InputError):
        if ideal := ideal_standard(name):
            return ideal.values
    return None


def definition_of(name: str, kit: Kit | None, fixture: str = "") -> Definition:
    if kit and name in kit.standards:
        return kit.standards[name]
    if name.lower() == THRU:
        if not fixture:
            raise InputError(
                f"'{name}' is a standard of a two-port fixture.",
                advice("Say which with [port=shunt] or [port=series]."),
                id="standards.thru_without_port",
            )
        # With nothing across the line it is an open, and with nothing in it a short.
        return Definition(name, PAIRS["g-b" if fixture == "shunt" else "r-x"], ideal=True)
    ideal = ideal_standard(name)
    if kit is None:
        if ideal is None:
            raise InputError(
                f"'{name}' does not say what the standard is.",
                "Name it short, open or by its value (50ohm, 100pF, 10uH).",
                advice("Or define it in a kit, and give [kit]."),
            )
        return ideal
    # A slip in a kit's name must not turn a certified standard into an ideal one.
    if ideal is None or name.lower() not in {"short", "open"} - {
        key.lower() for key in kit.standards
    }:
        raise InputError(
            f"{kit.label}: The kit has no standard '{name}'. {suggest(name, kit.standards)}"
        )
    ideal.notes.append(OfValue.not_in_kit(name))
    return ideal


def _readings(source: Any, hints: Hints) -> Readings:
    readings = one_source(source, hints)
    if (empty := ~(readings.frequency > 0)).any():
        raise InputError(f"{readings.provenance.place(empty)}The frequency is empty. Fill it in.")
    return readings
