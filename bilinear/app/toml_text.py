"""The little of TOML that the page writes: tables of text, switches, lists and inline tables."""

import json
import re
from collections.abc import Mapping
from typing import Any


def toml_text(document: Mapping[str, Any]) -> str:
    """A mapping is a table, and a list of mappings is a table that repeats."""
    top, tables = [], []
    for key, value in document.items():
        if not isinstance(value, Mapping | list):
            top.append(_entry(key, value))
            continue
        each = value if isinstance(value, list) else [value]
        heading = f"[[{_key(key)}]]" if len(each) > 1 else f"[{_key(key)}]"
        tables += [[heading, *(_entry(*item) for item in table.items())] for table in each]
    return "\n".join("".join(f"{line}\n" for line in part) for part in (top, *tables) if part)


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _entry(key: str, value: Any) -> str:
    return f"{_key(key)} = {_value(value)}"


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(_entry(*item) for item in value.items()) + " }"
    if isinstance(value, list) and len(value) > 1:
        return "[\n" + "".join(f"    {_value(one)},\n" for one in value) + "]"
    if isinstance(value, list):
        return "[" + "".join(map(_value, value)) + "]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
