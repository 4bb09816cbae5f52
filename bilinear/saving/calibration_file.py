"""Saving and opening a calibration."""

import json
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from bilinear.errors import InputError
from bilinear.files import FilePath, decode_text, is_file, read_bytes, write_json
from bilinear.fitting import Fit
from bilinear.saving.calibration_document import FORMAT, VERSION, to_document
from bilinear.saving.restoring import from_document
from bilinear.version import __version__

_LONG_FILE = 10_000_000
_BULK = ("covariance", "residuals", "standardized_residuals", "leverage", "outlier_p")


def save_fit(fit: Fit, path: FilePath) -> None:
    write_json(path, to_document(fit))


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
