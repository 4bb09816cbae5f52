"""Opening a saved calibration. It is a record: its figures stand as they were saved."""

import json
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from bilinear.base.arrays import Complex, quiet
from bilinear.base.errors import InputError
from bilinear.base.findings import finding
from bilinear.core.transform import TERMS
from bilinear.fitting.assumptions import with_limits
from bilinear.fitting.fit import Fit
from bilinear.fitting.flags import Flag
from bilinear.fitting.options import Options, checked_options
from bilinear.fitting.pooling import pool_readings
from bilinear.fitting.procedure import fit_at
from bilinear.fitting.type_b import TypeBLimits
from bilinear.fitting.weighting import unmeasured_noise, weighted, with_linearity
from bilinear.gum.monte_carlo import checked_distribution
from bilinear.io.calibration_file import (
    DIAGNOSTICS,
    FIGURES,
    FORMAT,
    UNCERTAINTY_KEYS,
    VERSION,
    checksum,
    from_record,
)
from bilinear.io.files import FilePath, decode_text, is_file, read_bytes
from bilinear.io.migrations import as_recorded, has_checksum, migrate
from bilinear.io.strict_json import from_plain
from bilinear.measurements.provenance import InputFile, Provenance, ReadAs
from bilinear.measurements.standards import (
    CertificateDetails,
    Standards,
    ValueComponent,
    ValueDetails,
)
from bilinear.noise.data_sheet import DataSheet
from bilinear.noise.linearity import Contact, Linearity
from bilinear.noise.noise_models import MeasuredNoise, ResidualNoise
from bilinear.version import __version__

_LONG_FILE = 10_000_000
_BULK = ("covariance", "residuals", "standardized_residuals", "leverage", "outlier_p")
_NUMBERS = (*TERMS, *FIGURES, *DIAGNOSTICS, "residuals")


def _packed(entry: dict[str, Any]) -> dict[str, Any]:
    """A point's long lists as arrays, which take a tenth of the memory."""
    for key in _BULK if "alpha" in entry else ():
        with suppress(KeyError, ValueError, TypeError):
            entry[key] = entry[key] and np.array(entry[key], float)
    return entry


def _parsed(text: str) -> Any:
    """orjson is faster, but json can pack a long file as it goes, and says where damage is."""
    if len(text) < _LONG_FILE:
        import orjson

        with suppress(orjson.JSONDecodeError):
            return orjson.loads(text)
    return json.loads(text, object_hook=_packed)


def load_fit(path: FilePath) -> Fit:
    """Any released version. A file that was edited or cut short is refused."""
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
                "damaged. Restore it from a copy, or fit again."
            ) from None
    del text
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(
            f"{path}: This is not a saved calibration, or it is cut short. Give the file that "
            "a fit saved, such as cal.json."
        )
    version = document.get("version")
    if isinstance(version, int) and version > VERSION:
        raise InputError(
            f"{path}: The calibration is of version {version}, from a newer release; bilinear "
            f"{__version__} reads up to version {VERSION}. Upgrade bilinear."
        )
    try:
        if version not in range(1, VERSION + 1):
            raise ValueError(f"its version is {version!r}")
        return replace(from_document(document), file=file)
    except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(
            f"{path}: The calibration is damaged ({cause}). Restore it from a copy, or fit again."
        ) from None


def is_calibration(path: FilePath) -> bool:
    """Whether a file says that it is a saved calibration, whatever its name."""
    return is_file(path) and FORMAT.encode() in read_bytes(path)[0].replace(b"\0", b"")


@quiet
def from_document(document: dict[str, Any]) -> Fit:
    """Raises ValueError, or the like, if it is damaged. Takes the bulk out of `document`."""
    if missing := {"options", "standards", "points"} - document.keys():
        raise KeyError(min(missing))
    document["points"] = _transposed(document["points"])
    if has_checksum(document) and document["checksum"] != checksum(document):
        raise ValueError("its checksum shows that it was changed after it was saved")
    migrate(document)
    findings = {
        one.get("note") or from_record(one): from_record(one) for one in document["findings"]
    }
    for key in ("notes", "fit_notes"):
        document[key] = tuple(
            findings.get(note) or finding(str(note)) for note in document.get(key, ())
        )
    standards, options = _standards(document), _options(document["options"])
    del document["standards"], document["components"]
    points = _as_columns(document.pop("points"))
    if not np.array_equal(points["frequency_hz"], standards.frequency):
        raise ValueError("its points are not at the standards' frequencies")
    terms = from_plain(Complex, [points[term] for term in TERMS])
    limits = from_plain(TypeBLimits, document["limits"])
    plain = with_limits(pool_readings(standards, options), limits)
    noise = from_plain(MeasuredNoise | None, document.get("measured_noise"))
    noise = noise or unmeasured_noise(plain, options)
    if why := document.get("why_residual"):
        noise = ResidualNoise(why=why)
    linearity = from_plain(Linearity | None, document["linearity"])
    fresh = fit_at(options, with_linearity(weighted(plain, noise), linearity), terms, linearity)
    stored = _as_stored(fresh, points, document)
    return as_recorded(stored, fresh, document, points["converged"])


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


def _options(stored: dict[str, Any]) -> Options:
    asked = stored["linearity"]
    return replace(
        checked_options(stored["z0"], stored["noise"], stored["fix"], stored["exclude"]),
        model=stored.get("model", ""),
        contact=from_plain(Contact | None, stored["contact"]),
        linearity=asked if asked == "auto" else from_plain(Linearity | None, asked),
        symmetric=stored.get("symmetric", False),
        lacks=tuple(stored.get("lacks", ())),
        stray=tuple(sorted(stored.get("stray", {}).items())),
        u_fix=tuple(sorted(stored.get("u_fix", {}).items())),
        accuracy=stored.get("accuracy"),
        sheet=from_plain(DataSheet | None, stored.get("data_sheet")),
        load_tolerance=stored["load_tolerance"],
        ideal=stored["ideal"],
    )


def _standards(document: dict[str, Any]) -> Standards:
    stored = document["standards"]
    components = from_plain(tuple[ValueComponent, ...], document["components"])
    for one in components:
        checked_distribution(one.distribution, one.dof)
        if {one.u.shape, one.direction.shape} != {(len(stored["frequency_hz"]),)}:
            raise ValueError(f"the component '{one.name}' is not at the standards' frequencies")
    files = from_plain(tuple[InputFile, ...], document["files"])
    read_as = from_plain(tuple[ReadAs, ...], document.get("read_as", ()))
    details = ValueDetails(
        components,
        stored["partly_known"],
        stored.get("interpolated", False),
        from_plain(Complex | None, stored.get("value_errors")),
        from_plain(tuple[CertificateDetails, ...], stored.get("certificates", ())),
        origins=dict(stored["origins"]),
        exact_loads=tuple(stored["exact_loads"]),
        only_named=tuple(stored["only_named"]),
        without_uncertainty=tuple(stored["without_uncertainty"]),
        unaccounted=stored["unaccounted"],
        on_assumptions=tuple(stored["on_assumptions"]),
    )
    return Standards(
        stored["frequency_hz"],
        from_plain(Complex, stored["value"]),
        from_plain(Complex, stored["reading"]),
        names=stored["names"],
        **{name: stored[name] for name in UNCERTAINTY_KEYS},
        value_details=details,
        provenance=Provenance(files, document["notes"], read_as=read_as),
    )


def _as_stored(fresh: Fit, points: dict[str, Any], document: dict[str, Any]) -> Fit:
    """The fit with the stored figures, flags and notes in place of its own."""
    figures = {
        name: points[name].reshape(getattr(fresh, name).shape) for name in (*FIGURES, *DIAGNOSTICS)
    }
    position = {name: i for i, name in enumerate(fresh.names)} | {None: -1}
    return replace(
        fresh,
        **figures,
        residuals=from_plain(Complex, points["residuals"]).reshape(fresh.residuals.shape),
        outlier_index=np.array([position[name] for name in points["outlier"]]),
        bits=points["bits"],
        notes=document["fit_notes"],
        software=str(document["software"]),
        noise_length=float(document["noise_length"]),
    )
