"""The saved calibration: a JSON document of its inputs, options, noise model and results.

It is a record. Loading solves and tests nothing: the terms, their uncertainty, the diagnostics and
the flags are read as they were saved. A checksum finds edits. Earlier versions go through
`migrations`.
"""

import base64
import hashlib
import json
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from bilinear.base.arrays import Array, Complex, parts, quiet
from bilinear.base.errors import InputError
from bilinear.base.findings import Finding, Severity, finding
from bilinear.base.options import Setting
from bilinear.core.transform import TERMS
from bilinear.fitting.adjustment import at_adjusted_values
from bilinear.fitting.assumptions import with_limits
from bilinear.fitting.data import FitData, average_repeats
from bilinear.fitting.findings import OfFit
from bilinear.fitting.fit import Diagnostics, Fit
from bilinear.fitting.fixture import fixture_elements
from bilinear.fitting.flags import Flag
from bilinear.fitting.held_terms import with_held_term_sources
from bilinear.fitting.options import FitOptions, checked_options
from bilinear.fitting.solution import Solution, TermUncertainty
from bilinear.fitting.sources import TermSource
from bilinear.fitting.weighting import unmeasured_noise, weighted, with_linearity
from bilinear.gum.coverage import Scale
from bilinear.gum.monte_carlo import checked_distribution
from bilinear.gum.sources import Identity, Kind, Label, Source
from bilinear.io.files import FilePath, decode_text, is_file, read_bytes, write_json
from bilinear.io.migrations import migrate, require_results_to_follow, review
from bilinear.io.strict_json import Records, from_plain, to_plain
from bilinear.measurements.notes import OfValue, Read
from bilinear.measurements.provenance import InputFile, Provenance, ReadAs
from bilinear.measurements.standards import (
    CertificateDetails,
    Standards,
    ValueComponent,
    ValueDetails,
)
from bilinear.meter.assumed_limits import TypeBLimits
from bilinear.meter.data_sheet import DataSheet
from bilinear.meter.linearity import Contact, Linearity
from bilinear.meter.noise_models import ResidualNoise, model_with_evidence
from bilinear.version import __version__

FORMAT = "bilinear-calibration"
VERSION = 5
UNCERTAINTY_KEYS = [f"{kind}_{of}" for of in ("value", "reading") for kind in ("u", "corr", "dof")]
SEVERITY_KEYS = {
    Severity.detail: "detail",
    Severity.note: "note",
    Severity.unchecked: "unchecked",
    Severity.incomplete: "incomplete",
    Severity.suspect: "suspect",
    Severity.rejected: "rejected",
}
_RESTORE = "Restore it from a copy, or fit again."
_LONG_FILE = 10_000_000
"""Characters from which a file is packed into arrays while it is parsed, to save memory."""
_BULK = ("covariance", "residuals", "standardized_residuals", "leverage", "outlier_p")
_NUMBERS = (*TERMS, "rss", "chi_square", "p_value", *_BULK)


def point_records(fit: Fit) -> Records:
    """Return the results at each frequency, as saved and as `fit` prints them in JSON."""
    found = fit.diagnostics
    columns: dict[str, Any] = {
        "frequency_hz": fit.frequency,
        "z0": fit.z0,
        **dict(zip(TERMS, fit.terms, strict=True)),
        "dof": fit.dof,
        "covariance": fit.covariance,
        "rss": fit.rss,
        "residual_sd": fit.residual_sd,
        "chi_square": found.chi_square,
        "p_value": found.p_value,
        "converged": fit.converged,
        "flags": fit.flags,
        "residuals": found.residuals,
        "standardized_residuals": found.standardized_residuals,
        "leverage": found.leverage,
        "outlier_p": found.outlier_p,
        "outlier": fit.outliers,
        "fixture": Records(fixture_elements(fit)),
    }
    known = dict.fromkeys([*TERMS, "fixture"], fit.converged)
    for name, mask in (known | {"covariance": fit.has_covariance}).items():
        if not mask.all():
            each = zip(to_plain(columns[name][:]), mask, strict=True)
            columns[name] = [value if is_known else None for value, is_known in each]
    return Records(columns)


def save_fit(fit: Fit, path: FilePath) -> None:
    write_json(path, to_document(fit))


def to_document(fit: Fit) -> dict[str, Any]:
    """Return the document for `write_json`, with its checksum last."""
    standards, options = fit.standards, fit.options
    details = standards.value_details
    inputs: dict[str, Any] = {
        "software": fit.software,
        "first_version": fit.first_version or VERSION,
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
            "through": options.through,
            "stray": dict(options.stray),
            "u_fix": dict(options.u_fix),
            "accuracy": options.accuracy,
            "data_sheet": options.sheet,
            "load_tolerance": options.load_tolerance,
            "ideal": options.ideal,
            "instrument": options.instrument,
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
            "pairs": dict(details.pairs),
        },
        "components": details.components,
    }
    found = {
        "measured_noise": fit.measured,
        "linearity": fit.linearity,
        "limits": fit.data.limits,
        "value_adjustments": fit.data.adjustments,
        "noise_length": fit.diagnostics.noise_length,
        "why_residual": fit.why_residual,
        "fit_notes": fit.notes,
        "findings": [to_record(n) for n in (*standards.notes, *fit.notes) if n.id or n.remedies],
        "term_uncertainty": [_source_record(one) for one in fit.term_sources_by_estimate],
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
        Finding(*(piece if isinstance(piece, str) else Setting(*piece) for piece in pieces))
        for pieces in record["sentences"]
    )
    kind = kinds.get(record["id"])
    return finding(
        headline, remedies, severity, kind, record["place"], record["facts"], record["id"]
    )


def _source_record(source: TermSource) -> dict[str, Any]:
    """Return a source of the terms' uncertainty for JSON, with its arrays in base64."""
    return {
        "kind": source.kind.value,
        "estimate": source.pool and source.pool.name,
        "dof": base64.b64encode(np.ascontiguousarray(source.dof, "<f8").data).decode(),
        "components": base64.b64encode(
            np.ascontiguousarray(source.components, "<c16").data
        ).decode(),
    }


def _source_from(record: dict[str, Any]) -> TermSource:
    dof = np.frombuffer(base64.b64decode(record["dof"]), "<f8")
    components = np.frombuffer(base64.b64decode(record["components"]), "<c16")
    name = record["estimate"]
    return Source(
        Identity(Kind(record["kind"])),
        Label(""),
        components.reshape(3, -1, len(dof)),
        dof,
        pool=None if name is None else Scale(tuple(name) if isinstance(name, list) else name),
    )


def _compact(array: Array | None) -> Any:
    """Return one number for an array whose entries are all equal."""
    return array if array is None or (array != array.flat[0]).any() else array.flat[0]


def checksum(document: dict[str, Any]) -> str:
    """Return the SHA-256 of the values. Indentation, key order and line ends do not count."""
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


def _packed(entry: dict[str, Any]) -> dict[str, Any]:
    """Turn a point's long lists into arrays, which take a tenth of the memory."""
    for key in _BULK if "alpha" in entry else ():
        with suppress(KeyError, ValueError, TypeError):
            entry[key] = entry[key] and np.array(entry[key], float)
    return entry


def _parsed(text: str) -> Any:
    """Parse JSON. orjson is faster, but json packs a long file and says where damage is."""
    if len(text) < _LONG_FILE:
        import orjson

        with suppress(orjson.JSONDecodeError):
            return orjson.loads(text)
    return json.loads(text, object_hook=_packed)


def load_fit(path: FilePath) -> Fit:
    """Open a calibration of any released version. One that was edited or cut short is refused."""
    data, file = read_bytes(path)
    text = decode_text(data, path)[0]
    del data
    try:
        document = _parsed(text)
    except (ValueError, RecursionError) as error:
        if FORMAT not in text[:200]:
            document = None
        else:
            raise InputError(
                f"{path}, line {getattr(error, 'lineno', 1)}: The calibration is cut short or "
                "damaged.",
                _RESTORE,
                id="calibration.cut_short",
            ) from None
    del text
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(
            f"{path}: This is not a saved calibration, or it is cut short.",
            "Give the file that a fit saved, such as cal.json.",
            id="calibration.other_file",
        )
    version = document.get("version")
    if isinstance(version, int) and version > VERSION:
        raise InputError(
            f"{path}: The calibration is of version {version}, from a newer release; bilinear "
            f"{__version__} reads up to version {VERSION}.",
            "Upgrade bilinear.",
            id="calibration.newer",
        )
    try:
        if version not in range(1, VERSION + 1):
            raise ValueError(f"its version is {version!r}")
        return _from_document(document, file)
    except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(
            f"{path}: The calibration is damaged ({cause}).", _RESTORE, id="calibration.damaged"
        ) from None


def is_calibration(path: FilePath) -> bool:
    """Return whether a file says that it is a saved calibration, whatever its name."""
    return is_file(path) and FORMAT.encode() in read_bytes(path)[0].replace(b"\0", b"")


@quiet
def _from_document(document: dict[str, Any], file: InputFile) -> Fit:
    """Return the fit that a document holds. If it is damaged, raise ValueError or the like."""
    if missing := {"options", "standards", "points"} - document.keys():
        raise KeyError(min(missing))
    document["points"] = _transposed(document["points"])
    has_checksum = document["version"] > 1 or "checksum" in document
    if has_checksum and document["checksum"] != checksum(document):
        raise ValueError("its checksum shows that it was changed after it was saved")
    migrate(document)
    points = _as_columns(document.pop("points"))
    solution = _solution(document, points)
    fit = Fit.of(
        solution,
        _diagnostics(document, points, solution),
        software=str(document["software"]),
        file=file,
        first_version=int(document["first_version"]),
    )
    if not has_checksum:
        require_results_to_follow(fit)
    return review(fit, document["version"])


def _solution(document: dict[str, Any], points: dict[str, Any]) -> Solution:
    options, terms = _options(document["options"]), from_plain(Complex, [points[t] for t in TERMS])
    linearity = from_plain(Linearity | None, document["linearity"])
    data = _weighted_data(document, options)
    if not np.array_equal(points["frequency_hz"], data.rows.standards.frequency):
        raise ValueError("its points are not at the standards' frequencies")
    if not np.array_equal(points["converged"], np.isfinite(terms[0])):
        raise ValueError("its points with error terms are not those that converged")
    data = with_linearity(data, linearity)
    if (steps := from_plain(Complex | None, document["value_adjustments"])) is not None:
        data = at_adjusted_values(data, steps, terms)
    data = with_held_term_sources(data, options, terms)
    saved = document["term_uncertainty"]
    return Solution(
        options,
        data,
        linearity,
        terms,
        points["covariance"].reshape(len(data.z0), 6, 6),
        points["rss"].reshape(len(data.z0)),
        TermUncertainty(data, terms, saved and list(map(_source_from, saved))),
        is_uncalibrated=False,
    )


def _weighted_data(document: dict[str, Any], options: FitOptions) -> FitData:
    """Return the standards under the stored limits and noise model, which budgets trace back to."""
    data = average_repeats(_standards(document), options)
    data = with_limits(data, from_plain(TypeBLimits, document["limits"]))
    if why := document["why_residual"]:
        return weighted(data, ResidualNoise(why=why))
    record = document["measured_noise"]
    measured = record and from_plain(model_with_evidence(record["evidence"]), record)
    return weighted(data, measured or unmeasured_noise(data, options))


def _diagnostics(document: dict[str, Any], points: dict[str, Any], of: Solution) -> Diagnostics:
    shape, position = of.standards.reading.shape, {name: i for i, name in enumerate(of.names)}
    outliers = [-1 if name is None else position[name] for name in points["outlier"]]
    return Diagnostics(
        residuals=from_plain(Complex, points["residuals"]).reshape(shape),
        standardized_residuals=points["standardized_residuals"].reshape(*shape, 2),
        leverage=points["leverage"].reshape(shape),
        chi_square=points["chi_square"].reshape(shape[0]),
        p_value=points["p_value"].reshape(shape[0]),
        outlier_p=points["outlier_p"].reshape(shape),
        outlier_index=np.array(outliers),
        bits=points["bits"],
        notes=_notes(document, "fit_notes"),
        noise_length=float(document["noise_length"]),
    )


def _notes(document: dict[str, Any], key: str) -> tuple[Finding, ...]:
    """Return a list of notes, each as its finding if the document holds one."""
    records = document["findings"]
    findings = {one.get("note") or from_record(one): from_record(one) for one in records}
    return tuple(findings.get(note) or finding(str(note)) for note in document[key])


def _transposed(points: list[dict[str, Any]]) -> dict[str, Any]:
    """Return a column for each key. Numbers become arrays once, for the checksum and the fit."""
    columns: dict[str, Any] = {key: [p.get(key) for p in points] for key in set().union(*points)}
    for key in columns.keys() & set(_NUMBERS):
        with suppress(ValueError, TypeError):  # some points have no result
            columns[key] = np.array(columns[key], float)
    return columns


def _as_columns(points: dict[str, Any]) -> dict[str, Any]:
    """Return arrays of their full shapes, with NaN where a point has no result."""
    columns = {key: points[key] for key in ("frequency_hz", "converged", "outlier")}
    columns["bits"] = np.array(
        [sum({Flag[name] for name in flags}) for flags in points["flags"]], np.uint8
    )
    for key in _NUMBERS:
        unknown = np.full((6, 6) if key == "covariance" else (2,) if key in TERMS else (), np.nan)
        columns[key] = points[key]
        if isinstance(points[key], list) or points[key].ndim <= unknown.ndim:
            each = (one if np.ndim(one) else unknown for one in points[key])
            columns[key] = np.array(list(each), float)
    return columns


def _options(stored: dict[str, Any]) -> FitOptions:
    asked = stored["linearity"]
    return replace(
        checked_options(stored["z0"], stored["noise"], stored["fix"], stored["exclude"]),
        model=stored["model"],
        contact=from_plain(Contact | None, stored["contact"]),
        linearity=asked if asked == "auto" else from_plain(Linearity | None, asked),
        symmetric=stored["symmetric"],
        through=stored["through"],
        lacks=tuple(stored["lacks"]),
        stray=tuple(sorted(stored["stray"].items())),
        u_fix=tuple(sorted(stored["u_fix"].items())),
        accuracy=stored["accuracy"],
        sheet=from_plain(DataSheet | None, stored["data_sheet"]),
        load_tolerance=stored["load_tolerance"],
        ideal=stored["ideal"],
        instrument=stored["instrument"],
    )


def _standards(document: dict[str, Any]) -> Standards:
    stored = document["standards"]
    components = from_plain(tuple[ValueComponent, ...], document["components"])
    for one in components:
        checked_distribution(one.distribution, one.dof)
        if {one.u.shape, one.direction.shape} != {(len(stored["frequency_hz"]),)}:
            raise ValueError(f"the component '{one.name}' is not at the standards' frequencies")
    files = from_plain(tuple[InputFile, ...], document["files"])
    read_as = from_plain(tuple[ReadAs, ...], document["read_as"])
    details = ValueDetails(
        components,
        stored["partly_known"],
        stored["interpolated"],
        from_plain(Complex | None, stored["value_errors"]),
        from_plain(tuple[CertificateDetails, ...], stored["certificates"]),
        origins=dict(stored["origins"]),
        exact_loads=tuple(stored["exact_loads"]),
        only_named=tuple(stored["only_named"]),
        without_uncertainty=tuple(stored["without_uncertainty"]),
        unaccounted=stored["unaccounted"],
        on_assumptions=tuple(stored["on_assumptions"]),
        pairs=dict(stored["pairs"]),
    )
    return Standards(
        stored["frequency_hz"],
        from_plain(Complex, stored["value"]),
        from_plain(Complex, stored["reading"]),
        names=stored["names"],
        **{name: stored[name] for name in UNCERTAINTY_KEYS},
        value_details=details,
        provenance=Provenance(files, _notes(document, "notes"), read_as=read_as),
    )
