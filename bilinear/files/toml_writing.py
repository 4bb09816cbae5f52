"""The little of TOML that jobs and kits need: tables, lists, text, numbers and switches."""

import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np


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


def toml_inline(value: Any) -> str:
    """A value on one line. A float keeps all its digits, and may be infinite."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(k)} = {toml_inline(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list | np.ndarray):
        items = value.tolist() if isinstance(value, np.ndarray) else value
        return "[" + ", ".join(map(toml_inline, items)) + "]"
    if isinstance(value, float):
        return repr(value)
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else toml_inline(key)


def _entry(key: str, value: Any) -> str:
    """A list of several has a line for each."""
    if isinstance(value, list) and len(value) > 1:
        return f"{_key(key)} = [\n" + "".join(f"    {toml_inline(one)},\n" for one in value) + "]"
    return f"{_key(key)} = {toml_inline(value)}"
