"""Writing corrected devices as a kit of working standards.

Devices from one calibration share its errors. Each source of uncertainty is therefore written with
its identity, so that a later fit treats it as one variable in all the standards that have it.
"""

import json
from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from bilinear.base.arrays import Complex, Integers, quiet
from bilinear.base.errors import InputError
from bilinear.base.findings import advice
from bilinear.base.units import hertz
from bilinear.core.transform import reflection_slope
from bilinear.correction.conformity import UNDECIDABLE
from bilinear.correction.correction import Correction, unmeasured_in
from bilinear.correction.propagation import Propagation
from bilinear.diagnostics.chance import flags_by_chance
from bilinear.fitting.sources import OF_STANDARDS, TermSource, as_one_source
from bilinear.gum.sources import Identity, Kind, Label, Scope, Source, fingerprint
from bilinear.io.files import FilePath, toml_inline, write_text
from bilinear.io.kits.kit_file import KIT_VERSION
from bilinear.measurements.readings import devices_of
from bilinear.version import __version__


@quiet
def write_working_kit(result: Correction, path: FilePath) -> None:
    """Write each device of a result as a standard. A flagged result is refused."""
    fit, readings, _ = result.origin
    barring = UNDECIDABLE ^ flags_by_chance(fit)
    if (unfit := (result.flag_bits & barring > 0) | ~np.isfinite(result.u.sum(axis=1))).any():
        row = int(unfit.argmax())
        raise InputError(
            f"{path}: '{result.names[row]}' at {hertz(result.frequency[row])} is "
            f"{' and '.join(result.flags[row])}, so it cannot be a standard.",
            "Deal with that flag first.",
            id="working_kit.flagged",
        )
    errors = list(_inherited_sources(result))
    lines = [
        f"# Working standards, written by bilinear {__version__}. Each error keeps its identity,",
        "# so that what the standards share does not average down. Other standards may follow.",
        f"version = {KIT_VERSION}",
    ]
    for name, rows in devices_of(readings).items():
        rows = rows[np.argsort(result.frequency[rows])]
        if not name or name in ("version", "description"):
            raise InputError(
                f"{readings.provenance.place()}A standard cannot be named '{name}'.",
                advice("Add a column of names, or give [names=file]."),
                id="working_kit.name",
            )
        if not (np.diff(result.frequency[rows]) > 0).all():
            raise InputError(
                f"{path}: '{name}' has several results at one frequency.",
                advice("Add [mean]."),
                id="working_kit.repeats",
            )
        gaps = unmeasured_in(result[rows])
        table = {
            "description": "Working standard",
            "left_out": list(gaps.left_out),
            **({"assumed": list(gaps.assumed)} if gaps.assumed else {}),
            "frequency_hz": result.frequency[rows],
            "r": result.z.real[rows],
            "x": result.z.imag[rows],
        }
        lines += [
            "",
            f"[{toml_inline(name)}]",
            *(f"{key} = {toml_inline(one)}" for key, one in table.items()),
        ]
        entries = (entry for one in errors for entry in _entries(one, name, rows))
        lines += ["errors = [", *(f"  {toml_inline(entry)}," for entry in entries), "]"]
    write_text(path, "\n".join(lines) + "\n")


def _entries(error: Source[Complex], name: str, rows: Integers) -> Iterator[dict[str, Any]]:
    """Yield a table for each variable of the source that moves the device in these rows."""
    is_own, key = error.scope is Scope.device, error.identity.key
    for variable, moved in enumerate(error.components[:, rows]):
        if moved.any():
            yield {
                "name": f"{name}: {error.label}" if is_own else str(error.label),
                "origin": error.identity.origin,
                "key": json.dumps([*key, name] if is_own else key),
                "variable": variable,
                "dof": float(error.dof[rows].min()),
                "pool": fingerprint(error.pool)[:16] if error.pool else "",
                "distribution": error.distribution,
                "r": moved.real,
                "x": moved.imag,
            }


def _inherited_sources(result: Correction) -> Iterator[Source[Complex]]:
    """Yield each source of uncertainty in the result, with its components (k, N) in ohms.

    In the kit each spans the sweep, as a certificate's uncertainty does. Under `Scope.device`, each
    device has variables of its own.
    """
    fit, readings, interpolate = result.origin
    devices = Propagation.of(fit, readings, interpolate)
    slope = reflection_slope(result.z, devices.z0)
    of_readings: dict[tuple[Kind, Hashable], list[TermSource]] = {}

    def inherited(
        source: Source[Complex], key: tuple[Any, ...], label: str, scope: Scope = Scope.sweep
    ) -> Source[Complex]:
        identity = Identity(Kind.value, key, source.identity.origin or fit.fingerprint)
        return replace(
            source,
            identity=identity,
            label=Label(label),
            components=source.components / slope,
            scope=scope,
        )

    for one in fit.term_sources:
        if one.kind in OF_STANDARDS:
            estimate = one.pool if np.isinf(one.dof).all() else one.estimate
            of_readings.setdefault((one.kind, estimate), []).append(one)
            continue
        key = one.identity.key if one.kind is Kind.value else (one.kind.value, *one.identity.key)
        carried = one.with_components(devices.propagate_as_one(one.components), devices.dof(one))
        yield inherited(carried, key, str(one.label))
    for number, ((kind, _), group) in enumerate(of_readings.items()):
        # A sum of several errors is nearly normal.
        merged = replace(devices.carried(as_one_source(group)), distribution="normal")
        yield inherited(merged, (kind.value, number), f"earlier {group[0].label.source}")
    occasion = fingerprint(readings.z)[:16]
    for number, own in enumerate(devices.own):
        yield inherited(own, ("device", number, occasion), f"earlier {own.label}", Scope.device)
