"""A long, regular table by polars: the same table as the careful steps give, many times faster."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from bilinear.files import polars_is_safe
from bilinear.reading.tables.blocks import Known
from bilinear.reading.tables.cells import count_values
from bilinear.reading.tables.summaries import SUMMARY
from bilinear.reading.tables.table import Table

LARGE = 2_000_000
"""Characters. Below this, importing polars takes longer than it saves."""


def with_all_rows(head: Table, text: str, delimiter: str, known: Known) -> Table | None:
    """`head` is the table of the file's first lines. None if the rest is not simply more rows."""
    body = text.split("\n", int(head.lines[0]) - 1)[-1]
    is_quoted_oddly = f'{delimiter} "' in body or f"'{delimiter}" in body or "'\n" in body
    if delimiter == " " or is_quoted_oddly or not polars_is_safe():
        return None
    if re.search(r'^[ "]*[#!/%]', body, re.M) if any(mark in body for mark in "#!/%") else False:
        return None
    import polars as pl

    data = body.rstrip("\n").encode()
    schema = {str(i): pl.String for i in range(len(head.header))}
    try:
        frame = pl.read_csv(data, has_header=False, separator=delimiter, schema=schema)
    except pl.exceptions.PolarsError:
        return None
    frame = frame.fill_null("")
    if frame.height != data.count(b"\n") + 1 or not _is_regular(frame, head, known):
        return None
    if delimiter == ",":
        commas = '"' in body and bool(re.search(r'"[-+−\d. ]*,\d[^"\n]*"', body))
    else:
        commas = "," in body
    lines = np.arange(frame.height) + head.lines[0]
    return replace(head, columns=frame.get_columns(), lines=lines, commas_in_numbers=commas)


def _is_regular(frame: Any, head: Table, known: Known) -> bool:
    """Every row has values, none is a summary, and no reading cell holds a word."""
    import polars as pl

    numbers = pl.all().str.strip_chars().cast(pl.Float64, strict=False).is_not_null()
    is_number = frame.select(numbers)
    if any(count_values(row) < 2 for row in frame.filter(is_number.sum_horizontal() < 2).rows()):
        return False
    for name, heading in zip(frame.columns, head.header, strict=True):
        words = [word for word in frame[name].filter(~is_number[name]).unique() if word.strip()]
        is_reading = known(heading) == "reading" or is_number[name][0]
        if count_values(words) < len(words) if is_reading else any(map(SUMMARY.fullmatch, words)):
            return False
    return True
