"""A pandas or polars DataFrame as a table."""

import math
from typing import Any

from bilinear.errors import InputError
from bilinear.tables.table import Table, made_table

FRAME_LABEL = "DataFrame"


def is_frame(source: Any) -> bool:
    return any(kind.__name__ == "DataFrame" for kind in type(source).__mro__)


def frame_table(frame: Any) -> Table:
    """A named index is a column, and a complex column is two. Rows count from 1."""
    if any(getattr(getattr(frame, "index", None), "names", ())):
        frame = frame.reset_index(allow_duplicates=True)
    if len(set(map(str, frame.columns))) < len(frame.columns) or not len(frame):
        raise InputError(f"{FRAME_LABEL}: It has no rows, or two columns of one name. Correct it.")
    columns: dict[str, Any] = {}
    for heading in frame.columns:
        values = frame[heading].to_numpy()
        if values.dtype.kind == "c":
            columns |= {f"{heading} real": values.real, f"{heading} imag": values.imag}
        else:
            columns[str(heading)] = frame[heading].to_list()
    cells = {heading: list(map(_cell, values)) for heading, values in columns.items()}
    return made_table(FRAME_LABEL, cells, range(1, len(frame) + 1))


def _cell(value: Any) -> str | float:
    if isinstance(value, float):
        return "" if math.isnan(value) else value
    return "" if value is None or type(value).__name__ in ("NAType", "NaTType") else str(value)
