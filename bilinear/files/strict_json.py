"""Strict JSON for arrays: null for NaN, "inf" for infinity, [re, im] for a complex number."""

import dataclasses
import datetime
import json
from typing import Any

import numpy as np

from bilinear.arrays import parts


def to_plain(value: Any) -> Any:
    """`value` made of lists, dicts, text and finite numbers only."""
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

    def member(value: Any) -> str:
        if value and isinstance(value, dict):
            return (
                "{\n" + ",\n".join(f"  {encode(k)}: {encode(v)}" for k, v in value.items()) + "\n }"
            )
        if value and isinstance(value, list) and isinstance(value[0], dict):
            return "[\n" + ",\n".join(f"  {encode(item)}" for item in value) + "\n ]"
        return encode(value)

    return "{\n" + ",\n".join(f" {encode(k)}: {member(v)}" for k, v in document.items()) + "\n}\n"
