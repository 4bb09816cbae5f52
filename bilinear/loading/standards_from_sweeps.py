"""Standards from one sweep file each, with their values from a kit or from their names."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bilinear.arrays import Mask
from bilinear.errors import InputError
from bilinear.files import FilePath, naming_encodings
from bilinear.findings import Finding, advice
from bilinear.impedance import PairName
from bilinear.kits import Definition, read_kit, standard_value
from bilinear.loading.band import Band, checked_band, readings_in_band
from bilinear.loading.grid import Grid
from bilinear.loading.sweep_names import definition_of, named_sweeps
from bilinear.notes import OfValue, Read, distinct
from bilinear.observations import (
    CertificateDetails,
    Conditions,
    Drifting,
    Provenance,
    Readings,
    Standards,
    ValueDetails,
    describe_sweep,
    extras_of,
    join_readings,
    provenance_of,
    written_digits,
)
from bilinear.reading.layouts import checked_hints
from bilinear.uncertainty import Covariance, fingerprint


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
    definitions = {name: definition_of(name, book) for name, _ in items}
    now, has_laws = conditions or Conditions(), any(d.coefficients for d in definitions.values())
    remarks = [] if has_laws or now == Conditions() else [OfValue.unused_conditions()]
    names, parts = [name for name, _ in items], [readings_in_band(one, ends) for _, one in items]
    labels = [provenance_of(part).label or name for part, name in zip(parts, names, strict=True)]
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
    files = [*provenance_of(rows).files, *([book.file] if book else [])]
    files += [
        d.certificate.file for d in definitions.values() if d.certificate and d.certificate.file
    ]
    origin = Provenance(
        tuple(dict.fromkeys(files)),
        (*remarks, *gaps),
        sweeps=_column_labels(grid, parts),
        read_as=provenance_of(rows).read_as,
        dates=grid.lay_out(extras_of(rows).columns.get("date"), ""),
        digits=(digits := written_digits(rows)) and digits.rearranged(grid.lay_out),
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
    notes = [*provenance_of(rows).notes, *notes, *origin.notes]
    return Standards(
        grid.frequency,
        reading=grid.lay_out(rows.z),
        names=grid.names,
        u_reading=grid.lay_out(rows.u),
        corr_reading=grid.lay_out(rows.corr, 0),
        dof_reading=grid.lay_out(rows.dof, np.inf),
        _provenance=replace(origin, notes=distinct(notes)),
        _details=details,
        **values,
    )


def _twins(parts: list[Readings], names: list[str], labels: list[str]) -> Iterator[Finding]:
    """A note for identical repeats; an error where one measurement plainly counts twice."""
    seen: dict[tuple[str, str], int] = {}
    for i, part in enumerate(parts):
        origin = provenance_of(part)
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
            labels[column][provenance_of(part).label] = None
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
