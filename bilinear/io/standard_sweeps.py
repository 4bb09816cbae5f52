"""Reading standards from the meter's own files, with their values from a kit or from their names.

Each file, or each name within a file, is matched to a `Definition`. The readings of all are then
laid out on one grid, beside the standards' values on the day of use.
"""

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
from bilinear.io.kits.values import describe_bands, standard_value
from bilinear.io.readers.sweep import Hints, checked_hints
from bilinear.io.readings import Band, checked_band, is_path, one_source, readings_in_band
from bilinear.io.standards_table import Grid, sorted_columns
from bilinear.io.tables.table import is_frame
from bilinear.measurements.conditions import Conditions
from bilinear.measurements.frequencies import describe_sweep
from bilinear.measurements.notes import OfValue, Read
from bilinear.measurements.pairs import PAIRS, PairName
from bilinear.measurements.provenance import Provenance
from bilinear.measurements.readings import (
    Readings,
    amended,
    join_readings,
    select_readings,
    with_notes,
)
from bilinear.measurements.standards import CertificateDetails, DatedValues, Standards, ValueDetails

THRU = "thru"
_REPEAT = re.compile(r"([-_ ]\d+| ?\(\d+\))$")
"""The ending of a repeat's file name, as in short-2.csv or 'short (2).csv'."""
_DATES = "date"
"""The heading under which the dates of all files are joined, whatever each file calls them."""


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
    """Read the meter's readings of standards, and look up each standard's value.

    Parameters
    ----------
    sweeps : mapping, iterable or path
        Pairs of a name and a sweep, which is a path, a DataFrame, `Readings` or a scikit-rf
        `Network`. A sweep without a name goes by its column of names, or by its file's stem. A name
        may repeat. It is a standard of the `kit`, or else "short", "open" or a value such as
        "100pF".
    kit : path, optional
        The TOML file that defines the standards.
    conditions : Conditions, optional
        Those of the day of use, to which the kit's values are corrected.
    allow_gaps : bool, default False
        Accept sweeps whose frequencies differ.
    pair, frequency, columns, sheet, port, band : optional
        As for `read_readings`.

    Returns
    -------
    Standards

    Examples
    --------
    >>> files = {"short": "example/short.csv", "R100": "example/r100.csv"}
    >>> bl.read_sweeps(files, kit="example/kit.toml").names
    ('short', 'R100')
    """
    hints, ends = checked_hints(pair, frequency, columns, sheet, port), checked_band(band)
    hints = replace(hints, keep=True)
    known_kit = None if kit is None else read_kit(kit)
    items = list(_named_sweeps(sweeps, known_kit, hints))
    if not items:
        raise InputError("No sweeps are given. Give one for each standard.")
    definitions = {name: definition_of(name, known_kit, hints.port.fixture) for name, _ in items}
    now = conditions or Conditions()
    uses_conditions = any(d.coefficients or (d.due and now.date) for d in definitions.values())
    remarks = [] if uses_conditions or now == Conditions() else [OfValue.unused_conditions()]
    names, parts = [name for name, _ in items], [readings_in_band(one, ends) for _, one in items]
    labels = [part.provenance.label or name for part, name in zip(parts, names, strict=True)]
    remarks += _repeated_files(parts, names, labels)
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
    files = [*rows.provenance.files, *([known_kit.file] if known_kit else [])]
    files += [
        d.certificate.file for d in definitions.values() if d.certificate and d.certificate.file
    ]
    origin = Provenance(
        tuple(dict.fromkeys(files)),
        (*remarks, *gaps),
        sweeps=_column_labels(grid, parts),
        read_as=rows.provenance.read_as,
        dates=grid.lay_out(rows.extras.columns.get(_DATES), ""),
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
    """Return the readings with the standards' values under the conditions `now`."""
    present = grid.lay_out(np.ones(len(rows), bool), False)
    values, details, notes = _values(definitions, grid, present, now)
    laws = (c for d in definitions.values() for own in d.coefficients.values() for c in own)
    falls_due = any(d.due for d in definitions.values())
    if origin.dates is not None and (falls_due or any(law.variable == "date" for law in laws)):
        under = partial(_standards, definitions, grid, rows, origin)
        details = replace(details, dated=DatedValues(now, under))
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
        other_columns={
            heading: grid.lay_out(cells)
            for heading, cells in rows.extras.columns.items()
            if heading != _DATES
        },
        **values,
    )


def _repeated_files(
    parts: list[Readings], names: list[str], labels: list[str]
) -> Iterator[Finding]:
    """Yield a note for identical repeats, and refuse a measurement that plainly counts twice."""
    seen: dict[tuple[str, str], int] = {}
    for i, part in enumerate(parts):
        origin = part.provenance
        for file in origin.files:
            if (first := seen.setdefault((file.sha256, fingerprint(part.z, origin.lines)), i)) == i:
                continue
            note = Read.same_data(first=labels[first], second=labels[i])
            if names[first] != names[i] or labels[first] == labels[i]:
                remedy = "Give each standard, and each repeat, its own measurement."
                raise InputError(note.headline, remedy, id="standards.same_data")
            yield note


def _column_labels(grid: Grid, parts: list[Readings]) -> tuple[str, ...]:
    """Return, for each column of the grid, the files that its readings came from."""
    labels: list[dict[str, None]] = [{} for _ in grid.names]
    ends = np.cumsum([len(part) for part in parts])[:-1]
    for part, columns in zip(parts, np.split(grid.column, ends), strict=True):
        for column in np.unique(columns):
            labels[column][part.provenance.label] = None
    return tuple(" or ".join(filter(None, own)) for own in labels)


def _gaps(grid: Grid, parts: list[Readings], labels: list[str]) -> Iterator[Finding]:
    """Yield a note for each file whose frequencies differ from those that most files have."""
    has = np.zeros((len(parts), len(grid.frequency)), bool)
    has[np.repeat(np.arange(len(parts)), [len(part) for part in parts]), grid.at] = True
    usual = 2 * has.sum(axis=0) > len(parts)
    for label, own in zip(labels, has, strict=True):
        if (lacking := grid.frequency[usual & ~own]).size:
            yield Read.lacks_frequencies(file=label, sweep=describe_sweep(lacking))
        if (further := grid.frequency[own & ~usual]).size:
            yield Read.has_more_frequencies(file=label, sweep=describe_sweep(further))


def _rests_on_nominal_values(standard: Definition) -> bool:
    """Return whether a load's value, or that of its own reference, is only a name."""
    if standard.working:
        return "standards" in standard.working.left_out
    return standard.ideal and any(standard.values)


def _certificate_details(standard: Definition) -> CertificateDetails:
    date, due = (str(day or "") for day in (standard.origin.date, standard.due))
    return CertificateDetails(
        standard.name, standard.description, standard.serial, date, due, describe_bands(standard)
    )


def _pair_of_certificate(standard: Definition) -> str:
    """Return the pair of a standard's value. A capacitance alone goes with D, as on a meter."""
    gives_loss = standard.certificate or standard.values[1] or "g" in standard.spreads
    return "cp-d" if standard.pair.name == "cp-g" and not gives_loss else standard.pair.name


def _values(
    definitions: dict[str, Definition], grid: Grid, present: Mask, now: Conditions
) -> tuple[dict[str, Any], ValueDetails, list[Finding]]:
    """Return the arguments of `Standards` that describe the values, their details and notes."""
    shape = present.shape
    value, errors = np.full(shape, np.nan, complex), np.zeros((2, *shape), complex)
    dof = np.full(shape, np.inf)
    missing, unaccounted, interpolated, not_certified = np.zeros((4, *shape), bool)
    components, notes, without_u = [], [], []
    for name, definition in definitions.items():
        columns = np.flatnonzero(np.array(grid.names) == name)
        measured = present[:, columns].any(axis=1)
        # Where a standard was not measured, its certificate need not reach.
        found = standard_value(
            definition, np.where(measured, grid.frequency, grid.frequency[measured][0]), now
        )
        value[:, columns], errors[..., columns] = found.z[:, None], found.errors[..., None]
        dof[:, columns] = found.dof[:, None]
        interpolated[:, columns] = found.interpolated[:, None]
        missing[:, columns] = ~found.complete[:, None] & (not definition.ideal)
        unaccounted[:, columns] = found.unaccounted[:, None]
        not_certified[:, columns] = found.not_certified[:, None]
        components += found.components
        notes += found.notes
        without_u += [] if found.stated else [name]
    if any_stated := len(without_u) < len(definitions):
        for name in dict.fromkeys(np.array(grid.names)[missing.any(axis=0)].tolist()):
            keys = " and ".join(f"u_{part}" for part in definitions[name].pair.parts)
            notes.append(OfValue.partly_known(name, name=name, keys=keys))
    covariance, kit = Covariance.of(errors), definitions.values()
    details = ValueDetails(
        components=tuple(components),
        partly_known=(missing & any_stated) | unaccounted,
        interpolated=interpolated & present,
        errors=errors if any_stated else None,
        certificates=tuple(map(_certificate_details, kit)),
        assumed_50_ohm=tuple(
            d.name for d in kit if d.parasitics.get("offset_delay") and not d.offset_impedance
        ),
        origins={d.name: d.fingerprint for d in kit if not d.ideal},
        exact_loads=tuple(d.name for d in kit if _rests_on_nominal_values(d)),
        only_named=tuple(d.name for d in kit if d.ideal),
        without_uncertainty=tuple(without_u),
        unaccounted=unaccounted,
        on_assumptions=tuple(d.name for d in kit if d.working and d.working.assumed),
        not_certified=not_certified & present,
        pairs={d.name: _pair_of_certificate(d) for d in kit},
    )
    values = {"value": np.where(present, value, np.nan), "dof_value": dof}
    spread = {"u_value": covariance.u if any_stated else None, "corr_value": covariance.corr}
    return values | spread, details, notes


def _named_sweeps(given: Any, kit: Kit | None, hints: Hints) -> Iterator[tuple[str, Readings]]:
    """Yield each standard's name with its readings, from anything that `read_sweeps` takes."""
    if is_path(given) or isinstance(given, Readings) or is_frame(given):
        given = [given]
    for item in given.items() if isinstance(given, Mapping) else given:
        name, source = item if isinstance(item, tuple | list) else (None, item)
        for one in expanded(source) if is_path(source) else [source]:
            readings = _readings(one, hints)
            yield from _by_own_names(readings, kit) if name is None else [(name, readings)]


def _by_own_names(readings: Readings, kit: Kit | None) -> Iterator[tuple[str, Readings]]:
    """Yield the standards in a file that was given without a name."""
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
            "table has standard, frequency_hz, standard_r, standard_x, reading_r and reading_x.",
            id="standards.unnamed",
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
    """Return the standard that a file is named after, or None."""
    stem = unicodedata.normalize("NFC", Path(path).stem)
    return standard_named(stem, kit) or standard_named(_REPEAT.sub("", stem), kit)


def standard_named(text: str, kit: Kit | None) -> str | None:
    """Return the name of the standard that a text means, whatever its letter case; or None."""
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
    """Return the value that a name such as '100pF' gives, or None."""
    with suppress(InputError):
        if ideal := ideal_standard(name):
            return ideal.values
    return None


def definition_of(name: str, kit: Kit | None, fixture: str = "") -> Definition:
    """Return a standard's definition, from the kit or else from its name.

    A thru is defined by the kind of two-port `fixture`.
    """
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
                id="standards.unknown_name",
            )
        return ideal
    # A mistyped name must not turn a certified standard into an ideal one.
    if ideal is None or name.lower() not in {"short", "open"} - {
        key.lower() for key in kit.standards
    }:
        raise InputError(
            f"{kit.label}: The kit has no standard '{name}'. {suggest(name, kit.standards)}",
            "If it is a device, give its readings in a file of their own.",
            id="standards.not_in_kit",
        )
    ideal.notes.append(OfValue.not_in_kit(name))
    return ideal


def _readings(source: Any, hints: Hints) -> Readings:
    """Return a standard's readings from one source, with its other columns sorted."""
    readings = one_source(source, hints)
    if (empty := ~(readings.frequency > 0)).any():
        raise InputError(f"{readings.provenance.place(empty)}The frequency is empty. Fill it in.")
    if any(one.is_result for one in readings.provenance.read_as):
        raise InputError(
            f"{readings.provenance.place()}These are results that are already corrected.",
            "Give the meter's own readings of the standards.",
            id="standards.already_corrected",
        )
    others, dates, notes = sorted_columns(readings.extras.columns, readings.provenance.label)
    extras = replace(readings.extras, columns=others if dates is None else others | {_DATES: dates})
    return with_notes(amended(readings, extras=extras), *notes)
