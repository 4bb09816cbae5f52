"""Showing results in a notebook: as HTML for `_repr_html_`, and as pandas DataFrames."""

import html
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from bilinear.base.errors import InputError, printable

SHOWN_ROWS = 12
"""The most rows that a notebook shows of a result, so that the next cell stays in view."""


def _escaped(words: str) -> str:
    """Return text that a notebook takes neither for HTML nor for a formula.

    MathJax does not see a dollar sign or a backslash that stands in an element of its own.
    """
    return re.sub(r"[$\\]", r"<span>\g<0></span>", html.escape(printable(words)))


def html_paragraphs(sentences: Iterable[str]) -> str:
    """Return an HTML paragraph for each sentence that is not empty."""
    return "".join(f"<p>{_escaped(words)}</p>" for words in sentences if words)


def html_table(header: Sequence[str], rows: Sequence[Sequence[str]], total: int = 0) -> str:
    """Return an HTML table of the columns that are not empty.

    If `rows` are only the first of `total` rows, a line below the table says so.
    """
    kept = [column for column in range(len(header)) if any(row[column] for row in rows)]

    def line(cells: Sequence[str], tag: str) -> str:
        texts = (_escaped(cells[column]).replace("+/-", "±") for column in kept)
        return "<tr>" + "".join(f"<{tag}>{text}</{tag}>" for text in texts) + "</tr>"

    body = "".join(line(row, "td") for row in rows)
    rest = f"<p>The first {len(rows)} of {total:,} rows.</p>" if total > len(rows) else ""
    return f"<table><thead>{line(header, 'th')}</thead><tbody>{body}</tbody></table>{rest}"


def data_frame(columns: Mapping[str, Any]) -> Any:
    """Return the columns as a pandas DataFrame. pandas is optional, so it is imported only here."""
    try:
        import pandas
    except ImportError:
        raise InputError("This needs pandas. Install it with: pip install pandas") from None
    return pandas.DataFrame(dict(columns))
