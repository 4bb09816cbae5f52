"""Corrected values as inputs of a user's function, which keep their correlations.

Two results share a source of uncertainty if its `Identity` is the same. So each of the
calibration's sources, and each reading's own, is given an identity that holds in any process.
"""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bilinear.base.arrays import Complex, blocks, quiet
from bilinear.base.errors import InputError
from bilinear.base.units import hertz
from bilinear.core.propagation import components_from_standard
from bilinear.core.transform import reflection_slope
from bilinear.correction.correction import Correction, correct_readings
from bilinear.correction.interpolation import locate_frequencies
from bilinear.correction.propagation import Propagation
from bilinear.fitting.fit import Fit
from bilinear.fitting.sources import SCATTER, TermSource
from bilinear.gum.covariance import Covariance
from bilinear.gum.coverage import Scale
from bilinear.gum.measurement_function import Input, input_from
from bilinear.gum.sources import Identity, Kind, Label, Scope, Source, fingerprint
from bilinear.measurements.pairs import PAIRS, Pair
from bilinear.measurements.readings import Readings, sweep_starts, wholes_of

_BLOCK = 2048
_OF_THE_READING = "reading"
"""The origin of an error that belongs to a reading, whichever calibration corrects it."""


def as_inputs(
    fit: Fit, readings: Readings, pair: Pair, interpolate: bool, correlated_sweep: bool
) -> list[Input]:
    """Return one complex input for each reading: the pair's first part + j times its second."""
    result = correct_readings(fit, readings, pair, interpolate)
    return list(each_input(result, correlated_sweep, os.urandom(16).hex()))


def each_input(result: Correction, correlated_sweep: bool, occasion: str) -> Iterator[Input]:
    """Yield the inputs of a result a few at a time. `occasion` is as for `lineages`."""
    if (unknown := ~np.isfinite(result.covariance).all(axis=(1, 2))).any():
        first = int(unknown.argmax())
        raise InputError(
            f"Reading {first} at {hertz(result.frequency[first])} has no uncertainty to carry on "
            f"({' '.join(result.flags[first])}). Leave it out, or deal with that flag."
        )
    fit, readings, interpolate = result.origin
    position, rows = locate_frequencies(fit, readings, interpolate), lineages(readings, occasion)
    for part in blocks(len(readings), _BLOCK):
        with np.errstate(all="ignore"):
            devices = Propagation(fit, readings, position, part)
        sources = _sources_of_each(devices, PAIRS[result.pair], rows[part], correlated_sweep)
        for value, own, flags in zip(result.values[part], sources, result.flags[part], strict=True):
            yield input_from(complex(*value), own.values(), flags)


@quiet
def _sources_of_each(
    devices: Propagation, pair: Pair, rows: list[Lineage], correlated_sweep: bool
) -> list[dict[Identity, Source[Complex]]]:
    """Return each reading's sources by identity, with their components in the pair."""
    fit, view = devices.fit, pair.view(devices.actual, devices.z0, devices.frequency)
    found: list[dict[Identity, Source[Complex]]] = [{} for _ in rows]

    def add(i: int, source: Source[Complex], column: Complex) -> None:
        if column.any():
            before = found[i].get(source.identity)
            found[i][source.identity] = source.with_components(
                before.components + column if before else column
            )

    for term_source in fit.term_sources:
        if (spanning := over_the_sweep(fit, term_source, correlated_sweep)) is not None:
            source = _of_calibration(fit, term_source, None)
            for i, column in enumerate(view.moved(devices.propagate_as_one(spanning)).T):
                add(i, source, column)
            continue
        for neighbour in devices.neighbours:
            each = {at: _of_calibration(fit, term_source, at) for at in set(neighbour.at.tolist())}
            columns = view.moved(neighbour.propagate(term_source.components))
            for i, at in enumerate(neighbour.at.tolist()):
                add(i, each[at], columns[:, i])
    for own in devices.own:
        for i, column in enumerate(view.moved(own.components).T):
            if column.any():
                add(i, _of_reading(devices, own, i, rows[i]), column)
    return found


def over_the_sweep(fit: Fit, term_source: TermSource, correlated_sweep: bool) -> Complex | None:
    """Return the terms' components (3, k, F) if the same variables act at every frequency."""
    if term_source.scope in (Scope.sweep, Scope.device):
        return term_source.components
    if term_source.kind is not Kind.value or not correlated_sweep:
        return None
    source = fit.source_of[term_source.identity]
    # Only the ellipse is known at each frequency, so the error is taken to turn with its axes.
    s, order = source.standard, fit.order
    slope = reflection_slope(fit.values[s], fit.z0)
    in_ohms = Covariance.of(np.nan_to_num(source.components[s] / slope))
    components = in_ohms[order].principal_components[:, np.argsort(order)] * np.nan_to_num(slope)
    return components_from_standard(fit.linearisation, s, components, "value")


def _pool(fit: Fit, pool: Scale | None, at: int | None) -> Scale | None:
    """Return the estimate as it is known outside this calibration.

    Each frequency has its own s. A noise model or an offset is one estimate for the whole sweep.
    """
    return pool and Scale((fit.fingerprint, pool.name, at if pool == SCATTER else None))


def _of_calibration(fit: Fit, term_source: TermSource, at: int | None) -> Source[Complex]:
    """Return a source of the calibration at one of its frequencies, or with None at all of them."""
    dof = float(term_source.dof.min() if at is None else term_source.dof[at])
    source, component = term_source.label
    where = ", ".join(filter(None, (component, "" if at is None else hertz(fit.frequency[at]))))
    # A kit's estimate of scatter is the same in every calibration.
    pool = term_source.pool if term_source.kind is Kind.value else _pool(fit, term_source.pool, at)
    identity = term_source.identity.within(fit.fingerprint, at)
    return replace(term_source, identity=identity, label=Label(source, where), dof=dof, pool=pool)


def _of_reading(
    devices: Propagation, own: Source[Complex], i: int, row: Lineage
) -> Source[Complex]:
    """Return one of reading i's own sources, named for the reading, its sweep or its device."""
    fit, identity = devices.fit, own.identity
    if own.kind in (Kind.noise, Kind.rounding):
        identity = replace(identity, origin=_OF_THE_READING)
    owner = {Scope.sweep: row.sweep, Scope.device: row.device}.get(own.scope, row.reading)
    identity = identity.within(fit.fingerprint, owner, len(own.components))
    pool = _pool(fit, own.pool, int(devices.neighbours[0].at[i]))
    label = Label("", str(own.label))
    return replace(own, identity=identity, label=label, dof=float(own.dof[i]), pool=pool)


_TELLING_DIGITS = 20
"""With fewer characters in all its numbers, another measurement may be equal by chance."""
_SAMPLE = 8
Key = tuple[Any, ...]


class Lineage(NamedTuple):
    """The keys by which a reading, its sweep and its device are recognised."""

    reading: Key
    sweep: Key
    device: Key
    """Rows of one name are one device. Without a name, each sweep is one."""


def lineages(readings: Readings, occasion: str) -> list[Lineage]:
    """Return the keys of each reading. It is known by its numbers, and by those of its whole file.

    Where they are too few to tell, the file's name joins them, or for arrays the `occasion`.
    """
    (wholes, place), seen = wholes_of(readings), Counter[Key]()
    found: list[Lineage] = []
    for whole in wholes:
        keys = []
        for key in _keys(whole, occasion):
            seen[key] += 1
            keys.append((*key, seen[key]))
        starts = sweep_starts(whole)
        first = starts[np.searchsorted(starts, np.arange(len(whole)), side="right") - 1]
        found += [
            Lineage(key, keys[start], (name,) if name else keys[start])
            for key, start, name in zip(keys, first.tolist(), whole.names, strict=True)
        ]
    return [found[row] for row in place.tolist()]


def _keys(whole: Readings, occasion: str) -> Iterator[Key]:
    origin, z = whole.provenance, whole.z.tolist()
    if origin.lines is None:
        for name, value, frequency in zip(whole.names, z, whole.frequency.tolist(), strict=True):
            yield name, value, frequency, "" if name or _is_telling([value]) else occasion
        return
    name = "" if _is_telling(z[:_SAMPLE]) else Path(origin.label).name if origin.files else occasion
    content = fingerprint(whole.z, whole.frequency, name)
    yield from ((content, row) for row in range(len(z)))


def _is_telling(values: list[complex]) -> bool:
    """Return whether these numbers have so many digits that no other measurement has them."""
    return sum(len(f"{z.real:.12g}{z.imag:.12g}") for z in set(values)) >= _TELLING_DIGITS
