"""The known value that each reading of a check standard is compared with, on its own date."""

import datetime
from dataclasses import dataclass

import numpy as np

from bilinear.arrays import Complex, Integers, Real
from bilinear.errors import InputError, within
from bilinear.findings import Finding
from bilinear.fitting import (
    Rows,
    TypeBLimits,
    load_sources,
    loads_without_uncertainty,
    partly_known_rows,
    standard_roles,
    value_sources,
)
from bilinear.impedance import to_reflection
from bilinear.observations import Standards, provenance_of, value_details
from bilinear.reading.tables import parse_date
from bilinear.uncertainty import Identity, Source


@dataclass(frozen=True, eq=False)
class Known:
    """For N readings."""

    z: Complex
    sources: list[Source[Complex]]
    """Their errors (k, N) are in Γ."""
    is_partly_known: bool
    notes: tuple[Finding, ...]
    """Of the checks, as on the last date."""


def reading_days(checks: Standards, cells: tuple[Integers, Integers]) -> tuple[list[str], Integers]:
    """The distinct dates in ISO form, and each reading's among them. One empty one if undated."""
    origin = provenance_of(checks)
    if origin.dates is None or not any(written := origin.dates[cells].tolist()):
        return [""], np.zeros(len(cells[0]), int)
    with within("The check standards' dates"):
        if "" in written:
            raise InputError("A reading has none.", "Give a date on every row, or on none.")
        iso = {text: parse_date(text).isoformat() for text in set(written)}
    days, day = np.unique([iso[text] for text in written], return_inverse=True)
    return days.tolist(), day


def known_values(
    rows: Rows,
    row: Integers,
    at: Integers,
    days: list[str],
    day: Integers,
    z0: Real,
    load_tolerance: float | None,
) -> Known:
    """For the readings in `row` at the frequencies `at`, on the dates `days[day]`; all (N,).

    A standard that drifts is moved to each date. A day of use that was given stands for one date.
    Nothing is assumed of a check standard, since a wider uncertainty would only help it to pass.
    """
    drifting, each = value_details(rows.standards).drifting, [(rows, np.arange(len(at)))]
    if drifting and any(days) and (len(days) > 1 or drifting.now.date is None):
        dated = (drifting.on(datetime.date.fromisoformat(one)) for one in days)
        each = [(Rows(one, ()), np.flatnonzero(day == i)) for i, one in enumerate(dated)]
    z, is_partly_known = np.zeros(len(at), complex), False
    joined: dict[Identity, Source[Complex]] = {}
    for moved, own in each:
        listed, standard = ~np.isnan(moved.value), moved.group[row[own]]
        present = moved.total(listed.astype(int)) > 0
        value = moved.first(moved.value, listed)
        sources, partly_known = value_sources(moved, value, present, z0)
        if load_tolerance is not None:
            is_load = [
                r == "load" for r in standard_roles(moved.names, value, moved.standards.frequency)
            ]
            limits = TypeBLimits(loads_without_uncertainty(moved, is_load), load_tolerance)
            sources += load_sources(moved, np.where(present, to_reflection(value, z0), 1), limits)
            partly_known = partly_known_rows(moved, limits) & listed
        z[own] = moved.value[row[own], at[own]]
        is_partly_known |= bool(partly_known.any())
        for one in sources:
            errors = np.sum([e[:, at[own]] * (standard == s) for s, e in one.errors.items()], 0)
            if one.identity not in joined:
                none = np.zeros((len(errors), len(at)), complex)
                joined[one.identity] = one.carried(none, one.dof[at])
            joined[one.identity].errors[:, own] = errors
    return Known(z, list(joined.values()), is_partly_known, each[-1][0].standards.notes)
