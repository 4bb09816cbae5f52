"""Saving a calibration as a JSON document: its inputs, options, noise and results."""

import hashlib
import json
from typing import Any

import numpy as np

from bilinear.base.arrays import Array, parts
from bilinear.base.findings import Finding, Severity, Text, finding
from bilinear.base.options import Setting
from bilinear.core.transform import TERMS
from bilinear.fitting.findings import OfFit
from bilinear.fitting.fit import Fit
from bilinear.fitting.fixture import fixture_elements
from bilinear.io.files import FilePath, write_json
from bilinear.io.strict_json import Records, to_plain
from bilinear.measurements.notes import OfValue, Read

FORMAT = "bilinear-calibration"
VERSION = 5
UNCERTAINTY_KEYS = [f"{kind}_{of}" for of in ("value", "reading") for kind in ("u", "corr", "dof")]
FIGURES = ("covariance", "rss", "residual_sd", "chi_square", "p_value")
DIAGNOSTICS = ("standardized_residuals", "leverage", "outlier_p")
SEVERITY_KEYS = {
    Severity.note: "note",
    Severity.unchecked: "unchecked",
    Severity.incomplete: "incomplete",
    Severity.suspect: "suspect",
    Severity.rejected: "rejected",
}


def point_records(fit: Fit) -> Records:
    """The results at each frequency, as saved and as the command prints them in JSON."""
    names = ("z0", *TERMS, "dof", *FIGURES, "converged", "flags", "residuals", *DIAGNOSTICS)
    columns = {"frequency_hz": fit.frequency} | {name: getattr(fit, name) for name in names}
    columns |= {"outlier": fit.outliers, "fixture": Records(fixture_elements(fit))}
    known = dict.fromkeys([*TERMS, "fixture"], fit.converged)
    for name, mask in (known | {"covariance": fit.has_covariance}).items():
        if not mask.all():
            each = zip(to_plain(columns[name][:]), mask, strict=True)
            columns[name] = [value if is_known else None for value, is_known in each]
    return Records(columns)


def save_fit(fit: Fit, path: FilePath) -> None:
    write_json(path, to_document(fit))


def to_document(fit: Fit) -> dict[str, Any]:
    """For `write_json`, with the checksum last."""
    standards, options = fit.standards, fit.options
    details = standards.value_details
    inputs: dict[str, Any] = {
        "software": fit.software,
        "first_version": fit.edition.version,
        "noise_model": fit.noise.name,
        "options": {
            "z0": options.z0,
            "noise": options.noise and options.noise.terms(),
            "fix": dict(options.fix),
            "exclude": options.exclude,
            "model": options.model,
            "contact": options.contact,
            "linearity": options.linearity,
            "symmetric": options.symmetric,
            "lacks": options.lacks,
            "stray": dict(options.stray),
            "u_fix": dict(options.u_fix),
            "accuracy": options.accuracy,
            "data_sheet": options.sheet,
            "load_tolerance": options.load_tolerance,
            "ideal": options.ideal,
        },
        "files": standards.provenance.files,
        "notes": standards.notes,
        "read_as": standards.provenance.read_as,
        "standards": {
            "names": standards.names,
            "frequency_hz": standards.frequency,
            "value": standards.value,
            "reading": standards.reading,
            **{name: _compact(getattr(standards, name)) for name in UNCERTAINTY_KEYS},
            "partly_known": _compact(details.partly_known),
            "interpolated": _compact(details.interpolated),
            "value_errors": details.errors,
            "certificates": details.certificates,
            "origins": dict(details.origins),
            "exact_loads": details.exact_loads,
            "only_named": details.only_named,
            "without_uncertainty": details.without_uncertainty,
            "unaccounted": _compact(details.unaccounted),
            "on_assumptions": details.on_assumptions,
        },
        "components": details.components,
    }
    found = {
        "measured_noise": fit.measured,
        "linearity": fit.linearity,
        "limits": fit.pooled.limits,
        "noise_length": fit.noise_length,
        "why_residual": fit.why_residual,
        "fit_notes": fit.notes,
        "findings": [to_record(n) for n in (*standards.notes, *fit.notes) if n.kind or n.remedies],
    }
    bulk = {key: one for key, one in inputs["standards"].items() if isinstance(one, np.ndarray)}
    inputs = to_plain(inputs | {"standards": inputs["standards"] | dict.fromkeys(bulk)})
    inputs["standards"] |= bulk
    document = {"format": FORMAT, "version": VERSION, **inputs}
    document |= {"points": point_records(fit), **to_plain(found)}
    return document | {"checksum": checksum(document)}


def to_record(one: Finding) -> dict[str, Any]:
    """Return a finding for JSON. `note` ties it to its sentence in the list of notes."""
    return {
        "id": one.id,
        "severity": SEVERITY_KEYS[one.severity],
        "place": one.place,
        "facts": dict(one.facts),
        "sentences": [list(text.pieces) for text in (one.headline, *one.remedies)],
        "note": str(one),
    }


def from_record(record: dict[str, Any]) -> Finding:
    """Return a stored finding in its own words. An id that this release lacks has no kind."""
    kinds = {kind.id: kind for group in (Read, OfValue, OfFit) for kind in group}
    severity = {key: one for one, key in SEVERITY_KEYS.items()}[record["severity"]]
    headline, *remedies = (
        Text(*(piece if isinstance(piece, str) else Setting(*piece) for piece in pieces))
        for pieces in record["sentences"]
    )
    kind = kinds.get(record["id"])
    return finding(
        headline, remedies, severity, kind, record["place"], record["facts"], record["id"]
    )


def _compact(array: Array | None) -> Any:
    return array if array is None or (array != array.flat[0]).any() else array.flat[0]


def checksum(document: dict[str, Any]) -> str:
    """SHA-256 of the values, so that indentation, key order and line ends do not count."""
    digest = hashlib.sha256()

    def feed(value: Any) -> None:
        if isinstance(value, np.ndarray):
            value = parts(value) if value.dtype.kind == "c" else value
        elif isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
            value = {key: [item.get(key) for item in value] for key in set().union(*value)}
        if isinstance(value, Records):
            value = value.columns
        if isinstance(value, dict):
            for key in sorted(value):
                digest.update(json.dumps(key).encode())
                feed(value[key])
        elif isinstance(value, str):
            digest.update(json.dumps(value).encode())
        else:
            try:
                numbers = np.array(value, "<f8") + 0.0
            except (ValueError, TypeError):
                for item in value:
                    feed(item)
            else:
                digest.update(
                    repr(numbers.shape).encode() + np.nan_to_num(numbers, nan=-1e308).tobytes()
                )

    feed({key: value for key, value in document.items() if key != "checksum"})
    return digest.hexdigest()
