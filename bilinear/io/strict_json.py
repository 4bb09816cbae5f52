"""Strict JSON for arrays: null for NaN, "inf" for infinity, [re, im] for a complex number."""

import dataclasses
import datetime
import itertools
import json
import math
from collections.abc import Iterator, Mapping
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

import numpy as np

from bilinear.base.arrays import Complex, Real, blocks, complex_from, parts
from bilinear.base.stored import is_stored, stored_keys, stored_values

_BULK = 500
"""Entries from which a list is worth loading orjson for."""
_BLOCK = 128
_encode = json.JSONEncoder(allow_nan=False).encode


def to_plain(value: Any) -> Any:
    """Return a value as lists, dicts, text and finite numbers only."""
    if type(value) in (NoneType, str, int) or (type(value) is float and math.isfinite(value)):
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
        cells[np.isnan(array)] = None
        cells[array == np.inf], cells[array == -np.inf] = "inf", "-inf"
        return cells.tolist()
    if is_stored(value):
        value = stored_values(value)
    elif dataclasses.is_dataclass(value):
        # A result is printed under the names that users know from its repr.
        value = {
            one.name: getattr(value, one.name) for one in dataclasses.fields(value) if one.repr
        }
    if isinstance(value, dict):
        return {key: to_plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_plain(item) for item in value]
    return value.isoformat() if isinstance(value, datetime.date) else value


def from_plain(kind: Any, value: Any) -> Any:
    """Return the value of the type `kind` that `to_plain` gave. A missing field has its default.

    Raises ValueError, TypeError or AttributeError if the value is not of that type.
    """
    outer, inner = get_origin(kind), get_args(kind)
    if kind in (Real, Complex):
        array = np.array(value, float)
        return array if kind == Real else complex_from(*np.moveaxis(array, -1, 0))
    if outer in (Union, UnionType):
        return None if value is None else from_plain(inner[0], value)
    if outer is Literal:
        return inner[inner.index(value)]
    if outer is tuple:
        kinds = inner[:1] * len(value) if inner[-1] is ... else inner
        return tuple(itertools.starmap(from_plain, zip(kinds, value, strict=True)))
    if outer is dict:
        return {key: from_plain(inner[1], item) for key, item in value.items()}
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        hints, keys = _field_types(kind), stored_keys(kind)
        given = {name: value[key] for name, key in keys.items() if key in dict(value)}
        return kind(**{name: from_plain(hints[name], one) for name, one in given.items()})
    return kind(value)


_field_types = cache(get_type_hints)


@dataclasses.dataclass(frozen=True)
class Records:
    """Columns of one length, which JSON holds as a list with a dict for each row."""

    columns: dict[str, Any]
    """Arrays, sequences, or other `Records`."""

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def __getitem__(self, rows: slice) -> list[dict[str, Any]]:
        lists = [
            column[rows] if isinstance(column, Records) else to_plain(column[rows])
            for column in self.columns.values()
        ]
        return [dict(zip(self.columns, row, strict=True)) for row in zip(*lists, strict=True)]


def json_pieces(document: Mapping[str, Any]) -> Iterator[str]:
    """Yield a document as JSON, with a line for each entry of its members, so that it can be
    compared.

    Arrays, `Records` and iterators of dicts are made plain a block at a time, so that memory does
    not grow with the text.
    """
    for index, (key, value) in enumerate(document.items()):
        yield ("{\n " if index == 0 else ",\n ") + f"{_encode(key)}: "
        yield from _member(
            value if isinstance(value, dict | Records | Iterator) else to_plain(value)
        )
    yield "\n}\n"


def _member(value: Any) -> Iterator[str]:
    if isinstance(value, dict) and value:
        for index, (key, item) in enumerate(value.items()):
            yield ("{\n  " if index == 0 else ",\n  ") + f"{_encode(key)}: "
            yield from _one_line(item)
        yield "\n }"
    elif isinstance(value, Records):
        rows = (row for part in blocks(len(value), _BLOCK) for row in value[part])
        yield from _lines(rows, len(value) > _BULK)
    elif isinstance(value, Iterator):
        first = list(itertools.islice(value, _BULK + 1))
        yield from _lines(itertools.chain(first, value), len(first) > _BULK)
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        yield from _lines(iter(value), len(value) > _BULK)
    else:
        yield _encode(value)


def _lines(entries: Iterator[Any], is_bulk: bool) -> Iterator[str]:
    start = "[\n  "
    while block := list(itertools.islice(entries, _BLOCK)):
        yield start + ",\n  ".join((is_bulk and _fast(one)) or _encode(one) for one in block)
        start = ",\n  "
    yield "\n ]" if start[0] == "," else "[]"


def _one_line(value: Any) -> Iterator[str]:
    if not (isinstance(value, np.ndarray) and value.ndim and len(value) > _BULK):
        yield _encode(to_plain(value))
        return
    for part in blocks(len(value), _BLOCK):
        entries = to_plain(value[part])
        yield ("," if part.start else "[") + (_fast(entries) or _encode(entries))[1:-1]
    yield "]"


def _fast(value: Any) -> str | None:
    """Return JSON by orjson, which is ten times as fast for numbers.

    Text beyond ASCII gives None, since orjson would not escape it.
    """
    import orjson

    try:
        return orjson.dumps(value).decode("ascii")
    except (TypeError, UnicodeDecodeError):
        return None
