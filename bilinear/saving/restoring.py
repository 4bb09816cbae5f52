"""A fit from its saved document. The document is a record: its figures stand as they were saved."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from bilinear.arrays import Complex, complex_from, quiet
from bilinear.files import InputFile
from bilinear.findings import from_record
from bilinear.fitting import (
    Fit,
    Flag,
    Options,
    checked_options,
    fit_at,
    pool_readings,
    unmeasured_noise,
    weighted,
    with_linearity,
)
from bilinear.impedance import TERMS
from bilinear.meter import (
    Band,
    Contact,
    DataSheet,
    Excess,
    Form,
    Length,
    Linearity,
    MeasuredNoise,
    NoiseLaw,
    Offset,
    ResidualNoise,
    Trend,
)
from bilinear.observations import (
    CertificateDetails,
    Provenance,
    ReadAs,
    Standards,
    ValueComponent,
    ValueDetails,
)
from bilinear.old_files import as_recorded, has_checksum, migrate
from bilinear.saving.calibration_document import DIAGNOSTICS, FIGURES, UNCERTAINTY_KEYS, checksum
from bilinear.uncertainty import checked_distribution

_NUMBERS = (*TERMS, *FIGURES, *DIAGNOSTICS, "residuals")


@quiet
def from_document(document: dict[str, Any]) -> Fit:
    """Raises ValueError, or the like, if it is damaged. Takes the bulk out of `document`."""
    if missing := {"options", "standards", "points"} - document.keys():
        raise KeyError(min(missing))
    document["points"] = _transposed(document["points"])
    if has_checksum(document) and document["checksum"] != checksum(document):
        raise ValueError("its checksum shows that it was changed after it was saved")
    migrate(document)
    findings = {one: one for one in map(from_record, document["findings"])}
    for key in ("notes", "fit_notes"):
        document[key] = tuple(findings.get(note, str(note)) for note in document.get(key, ()))
    standards, options = _standards(document), _options(document["options"])
    del document["standards"], document["components"]
    points = _as_columns(document.pop("points"))
    if not np.array_equal(points["frequency_hz"], standards.frequency):
        raise ValueError("its points are not at the standards' frequencies")
    terms = _complex([points[term] for term in TERMS])
    plain = pool_readings(standards, options)
    noise = _measured(document.get("measured_noise")) or unmeasured_noise(plain, options)
    if why := document.get("why_residual"):
        noise = ResidualNoise(why=why)
    linearity = _linearity(document["linearity"])
    fresh = fit_at(options, with_linearity(weighted(plain, noise), linearity), terms, linearity)
    stored = _as_stored(fresh, points, document)
    return as_recorded(stored, fresh, document, points["converged"])


def _linearity(stored: dict[str, Any] | None) -> Linearity | None:
    if stored is None:
        return None
    numbers: dict[str, Any] = {
        key: float(stored[key]) for key in ("corner", "dof", "high") if key in stored
    }
    return replace(Linearity(**stored), **numbers, sheet=_sheet(stored.get("sheet")))


def _sheet(stored: dict[str, Any] | None) -> DataSheet | None:
    if stored is None:
        return None
    bands = (
        Band(**{key: float(value) for key, value in band.items() if value is not None})
        for band in stored["bands"]
    )
    return DataSheet(tuple(bands), str(stored["label"]))


def _transposed(points: list[dict[str, Any]]) -> dict[str, Any]:
    """A column for each key. Numbers become arrays once, for the checksum and for the fit."""
    columns: dict[str, Any] = {key: [p.get(key) for p in points] for key in set().union(*points)}
    for key in columns.keys() & set(_NUMBERS):
        with suppress(ValueError, TypeError):  # some points have no result
            columns[key] = np.array(columns[key], float)
    return columns


def _as_columns(points: dict[str, Any]) -> dict[str, Any]:
    """Arrays of their full shapes, with NaN where a point has no result."""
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


def _complex(value: Any) -> Complex:
    real, imag = np.moveaxis(np.array(value, float), -1, 0)
    return complex_from(real, imag)


def _options(stored: dict[str, Any]) -> Options:
    return replace(
        checked_options(stored["z0"], stored["noise"], stored["fix"], stored["exclude"]),
        model=stored.get("model", ""),
        contact=stored["contact"] and Contact(**stored["contact"]),
        linearity="auto" if stored["linearity"] == "auto" else _linearity(stored["linearity"]),
        symmetric=stored.get("symmetric", False),
        lacks=tuple(stored.get("lacks", ())),
        stray=tuple(sorted(stored.get("stray", {}).items())),
        u_fix=tuple(sorted(stored.get("u_fix", {}).items())),
        accuracy=stored.get("accuracy"),
        sheet=_sheet(stored.get("data_sheet")),
    )


def _standards(document: dict[str, Any]) -> Standards:
    stored = document["standards"]
    shape = (len(stored["frequency_hz"]),)
    components = tuple(
        ValueComponent(
            str(item["standard"]),
            str(item["name"]),
            np.array(item["u"], float).reshape(shape),
            str(item["unit"]),
            _complex(item["direction"]).reshape(shape),
            float(item["dof"]),
            checked_distribution(item["distribution"], float(item["dof"])),
            bool(item["shared"]),
            str(item.get("pool", "")),
            str(item["origin"]),
            str(item.get("inherited", "")),
            int(item.get("variable", 0)),
        )
        for item in document["components"]
    )
    errors = stored.get("value_errors")
    files = tuple(InputFile(str(file["name"]), str(file["sha256"])) for file in document["files"])
    read_as = tuple(
        ReadAs(**one | {"headings": tuple(one["headings"])}) for one in document.get("read_as", ())
    )
    details = ValueDetails(
        components,
        stored["partly_known"],
        stored.get("interpolated", False),
        None if errors is None else _complex(errors),
        tuple(CertificateDetails(**item) for item in stored.get("certificates", ())),
        origins=dict(stored["origins"]),
        exact_loads=tuple(stored["exact_loads"]),
    )
    return Standards(
        stored["frequency_hz"],
        _complex(stored["value"]),
        _complex(stored["reading"]),
        names=stored["names"],
        **{name: stored[name] for name in UNCERTAINTY_KEYS},
        _details=details,
        _provenance=Provenance(files, document["notes"], read_as=read_as),
    )


def _measured(stored: dict[str, Any] | None) -> MeasuredNoise | None:
    if stored is None:
        return None
    law, trend = stored["law"], stored["law"]["trend"]
    return MeasuredNoise(
        NoiseLaw(
            Form(**law["form"]),
            Trend(np.array(trend["knots"], float), trend["separate"]),
            np.array(law["parameters"], float),
            np.array(law["covariance"], float),
            law["lopsided"],
            tuple(law["contact_tilts"]),
        ),
        tuple(stored["evidence"]),
        {
            name: Offset(_complex(item["errors"]), item["dof"], item["group"])
            for name, item in stored["offsets"].items()
        },
        {name: _excess(item) for name, item in stored["excesses"].items()},
        Length(**{key: float(value) for key, value in stored["length"].items()}),
        stored["spurs"] and _excess(stored["spurs"]),
        tuple((int(row), int(at), float(u)) for row, at, u in stored["wild"]),
    )


def _excess(stored: dict[str, Any]) -> Excess:
    return Excess(np.array(stored["factor"], float), np.array(stored["dof"], float))


def _as_stored(fresh: Fit, points: dict[str, Any], document: dict[str, Any]) -> Fit:
    """The fit with the stored figures, flags and notes in place of its own."""
    figures = {
        name: points[name].reshape(getattr(fresh, name).shape) for name in (*FIGURES, *DIAGNOSTICS)
    }
    position = {name: i for i, name in enumerate(fresh.names)} | {None: -1}
    return replace(
        fresh,
        **figures,
        residuals=_complex(points["residuals"]).reshape(fresh.residuals.shape),
        outlier_index=np.array([position[name] for name in points["outlier"]]),
        bits=points["bits"],
        notes=document["fit_notes"],
        software=str(document["software"]),
        noise_length=float(document["noise_length"]),
    )
