"""Strict JSON for arrays: null for NaN, "inf" for infinity, [re, im] for a complex number."""

import dataclasses
import datetime
import json
import math
from typing import Any

import numpy as np

from bilinear.arrays import parts

_BULK = 500
"""Entries from which a list is worth loading orjson for."""


def to_plain(value: Any) -> Any:
    """`value` made of lists, dicts, text and finite numbers only."""
    if (
        value is None
        or type(value) in (str, int)
        or (type(value) is float and math.isfinite(value))
    ):
        return value
    if type(value) is complex:
        return [to_plain(value.real), to_plain(value.imag)]
    if isinstance(value, np.ndarray | np.generic | float | complex):
        array = np.asarray(value)
        if array.dtype.kind == "c":
            array = parts(array)
        if array.dtype.kind != "f" or np.isfinite(array).all():
            return array.tolist()
        cells = array.astype(object)
        cells[np.isnan(array)], cells[array == np.inf], cells[array == -np.inf] = (
            None,
            "inf",
            "-inf",
        )
        return cells.tolist()
    if dataclasses.is_dataclass(value):
        names = [
            field.name for field in dataclasses.fields(value) if not field.name.startswith("_")
        ]
        return {name: to_plain(getattr(value, name)) for name in names}
    if isinstance(value, dict):
        return {key: to_plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_plain(item) for item in value]
    return value.isoformat() if isinstance(value, datetime.date) else value


def plain_records(columns: dict[str, Any]) -> list[dict[str, Any]]:
    """Columns of one length as one dict for each row."""
    lists = [to_plain(column) for column in columns.values()]
    return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]


def json_text(document: dict[str, Any]) -> str:
    """A `plain` document, with a line for each entry of its members, so that it can be compared."""
    encode = json.JSONEncoder(allow_nan=False).encode

    def entry(value: Any, is_bulk: bool) -> str:
        return _fast(value) or encode(value) if is_bulk else encode(value)

    def member(value: Any) -> str:
        if value and isinstance(value, dict):
            return (
                "{\n"
                + ",\n".join(
                    f"  {encode(k)}: {entry(v, isinstance(v, list) and len(v) > _BULK)}"
                    for k, v in value.items()
                )
                + "\n }"
            )
        if value and isinstance(value, list) and isinstance(value[0], dict):
            return (
                "[\n"
                + ",\n".join(f"  {entry(item, len(value) > _BULK)}" for item in value)
                + "\n ]"
            )
        return encode(value)

    return "{\n" + ",\n".join(f" {encode(k)}: {member(v)}" for k, v in document.items()) + "\n}\n"


def _fast(value: Any) -> str | None:
    """Ten times as fast for numbers. None for text beyond ASCII, which orjson would not escape."""
    import orjson

    try:
        return orjson.dumps(value).decode("ascii")
    except (TypeError, UnicodeDecodeError):
        return None
