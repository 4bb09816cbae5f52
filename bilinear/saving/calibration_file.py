"""The saved calibration: inputs, options and results in one JSON file."""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from bilinear.arrays import Array, Complex, complex_from, quiet
from bilinear.errors import InputError
from bilinear.files import (
    FilePath,
    InputFile,
    decode_text,
    json_text,
    plain_records,
    read_bytes,
    to_plain,
    write_text,
)
from bilinear.fitting import Fit, Flag, at_minimum, checked_options, fit_at, pool_readings
from bilinear.impedance import TERMS, hertz
from bilinear.observations import (
    Provenance,
    Standards,
    ValueComponent,
    ValueDetails,
    provenance_of,
    value_details,
)
from bilinear.uncertainty import checked_distribution
from bilinear.version import __version__

FORMAT = "bilinear-calibration"
VERSION = 1
_UNCERTAINTIES = [f"{kind}_{of}" for of in ("value", "reading") for kind in ("u", "corr", "dof")]
_FIGURES = ("covariance", "rss", "residual_sd", "chi_square", "p_value")
_DIAGNOSTICS = ("standardized_residuals", "leverage", "outlier_p")


def point_records(fit: Fit) -> list[dict[str, Any]]:
    """The results at each frequency, as saved and as `fit --json` prints them."""
    names = ("z0", *TERMS, "dof", *_FIGURES, "converged", "flags", "residuals", *_DIAGNOSTICS)
    columns = {name: getattr(fit, name) for name in names}
    found = plain_records({"frequency_hz": fit.frequency, **columns, "outlier": fit.outliers})
    for point in found:
        if point["covariance"][0][0] is None:
            point["covariance"] = None
        if not point["converged"]:
            point.update(dict.fromkeys(TERMS))
    return found


def save_fit(fit: Fit, path: FilePath) -> None:
    standards, options = fit.standards, fit.options

    def compact(array: Array | None) -> Any:
        return array if array is None or (array != array.flat[0]).any() else array.flat[0]

    inputs = {
        "software": fit.software,
        "noise_model": fit.noise_model,
        "options": {
            "z0": options.z0,
            "noise": options.noise and options.noise.terms(),
            "fix": dict(options.fix),
            "exclude": options.exclude,
        },
        "files": provenance_of(standards).files,
        "notes": standards.notes,
        "standards": {
            "names": standards.names,
            "frequency_hz": standards.frequency,
            "value": standards.value,
            "reading": standards.reading,
            **{name: compact(getattr(standards, name)) for name in _UNCERTAINTIES},
            "partly_known": compact(value_details(standards).partly_known),
        },
        "components": value_details(standards).components,
    }
    write_text(
        path,
        json_text(
            {"format": FORMAT, "version": VERSION, **to_plain(inputs), "points": point_records(fit)}
        ),
    )


def load_fit(path: FilePath) -> Fit:
    data, file = read_bytes(path)
    text = decode_text(data, path)[0]
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        if FORMAT not in text[:200]:
            document = None
        else:
            raise InputError(
                f"{path}, line {getattr(error, 'lineno', 1)}: The calibration is cut short or "
                "damaged. Restore it from a copy, or fit again."
            ) from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(
            f"{path}: This is not a saved calibration, or it is cut short. Give the file that "
            "'bilinear fit -o' wrote."
        )
    version = document.get("version")
    if isinstance(version, int) and version > VERSION:
        raise InputError(
            f"{path}: The calibration is of version {version}, from a newer release; bilinear "
            f"{__version__} reads version {VERSION}. Upgrade bilinear."
        )
    try:
        if version != VERSION:
            raise ValueError(f"its version is {version!r}")
        return replace(_restore(document), file=file)
    except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(
            f"{path}: The calibration is damaged ({cause}). Restore it from a copy, or fit again."
        ) from None


def _complex(value: Any) -> Complex:
    real, imag = np.moveaxis(np.array(value, float), -1, 0)
    return complex_from(real, imag)


def _standards(document: dict[str, Any]) -> Standards:
    stored = document["standards"]
    shape = (len(stored["frequency_hz"]),)
    components = [
        ValueComponent(
            str(item["standard"]),
            str(item["name"]),
            np.array(item["u"], float).reshape(shape),
            str(item["unit"]),
            _complex(item["direction"]).reshape(shape),
            float(item["dof"]),
            checked_distribution(item["distribution"], float(item["dof"])),
            bool(item["shared"]),
        )
        for item in document["components"]
    ]
    files = tuple(InputFile(str(file["name"]), str(file["sha256"])) for file in document["files"])
    return Standards(
        stored["frequency_hz"],
        _complex(stored["value"]),
        _complex(stored["reading"]),
        names=stored["names"],
        **{name: stored[name] for name in _UNCERTAINTIES},
        _details=ValueDetails(tuple(components), stored["partly_known"]),
        _provenance=Provenance(files, tuple(map(str, document["notes"]))),
    )


@quiet
def _restore(document: dict[str, Any]) -> Fit:
    """The stored results as they are, once they are seen to follow from the stored inputs."""
    standards, options = _standards(document), checked_options(**document["options"])
    stored = document["points"]
    if [point["frequency_hz"] for point in stored] != standards.frequency.tolist():
        raise ValueError("its points are not at the standards' frequencies")
    terms = _complex([[point[term] or [None, None] for point in stored] for term in TERMS])
    fit = fit_at(options, pool_readings(standards, options), terms)
    figures: dict[str, Any] = {}
    for name in (*_FIGURES, *_DIAGNOSTICS):
        like = getattr(fit, name)
        unknown = np.full(like.shape[1:], np.nan)
        values = [unknown if point[name] is None else point[name] for point in stored]
        figures[name] = np.array(values, float).reshape(like.shape)
    # Rounding differs between machines, and an exact fit's scatter is nothing but rounding.
    u = np.sqrt(np.diagonal(fit.covariance, axis1=1, axis2=2))
    gap = abs(figures["covariance"] - fit.covariance)
    same = (gap <= 1e-3 * u[:, :, None] * u[:, None, :]) | (
        np.isnan(figures["covariance"]) & np.isnan(fit.covariance)
    )
    sound = at_minimum(fit.linearisation, 1e-3) & (same.all(axis=(1, 2)) | (fit.scatter < 1e-11))
    sound = np.where(fit.converged, sound, [not point["converged"] for point in stored])
    if not sound.all():
        at = hertz(fit.frequency[sound.argmin()])
        raise ValueError(f"its results at {at} do not follow from its inputs")
    names = (*fit.pooled.rows.names, None)
    outlier = np.array([names.index(point["outlier"]) for point in stored])
    return replace(
        fit,
        **figures,
        residuals=_complex([point["residuals"] for point in stored]).reshape(fit.residuals.shape),
        outlier_index=np.where(outlier == len(names) - 1, -1, outlier),
        bits=np.array([sum({Flag[name] for name in point["flags"]}) for point in stored], np.uint8),
        software=str(document["software"]),
    )
