"""Results as a notebook shows them, and as pandas holds them."""

import html
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from bilinear.base.errors import InputError, printable

SHOWN_ROWS = 12
"""As many as fit beside the next cell."""


def _text(words: str) -> str:
    """Neither HTML nor, in its own element, the start of a formula."""
    return re.sub(r"[$\\]", r"<span>\g<0></span>", html.escape(printable(words)))


def html_paragraphs(sentences: Iterable[str]) -> str:
    return "".join(f"<p>{_text(words)}</p>" for words in sentences if words)


def html_table(header: Sequence[str], rows: Sequence[Sequence[str]], total: int = 0) -> str:
    """Without its empty columns. `total` is the number of rows that these are the first of."""
    kept = [column for column in range(len(header)) if any(row[column] for row in rows)]

    def line(cells: Sequence[str], tag: str) -> str:
        texts = (_text(cells[column]).replace("+/-", "±") for column in kept)
        return "<tr>" + "".join(f"<{tag}>{text}</{tag}>" for text in texts) + "</tr>"

    body = "".join(line(row, "td") for row in rows)
    rest = f"<p>The first {len(rows)} of {total:,} rows.</p>" if total > len(rows) else ""
    return f"<table><thead>{line(header, 'th')}</thead><tbody>{body}</tbody></table>{rest}"


def data_frame(columns: Mapping[str, Any]) -> Any:
    try:
        import pandas
    except ImportError:
        raise InputError("This needs pandas. Install it with: pip install pandas") from None
    return pandas.DataFrame(dict(columns))
