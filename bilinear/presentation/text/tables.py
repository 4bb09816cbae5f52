"""Tables of text, and their plain layout at 80 columns. Our own words are all ASCII."""

from __future__ import annotations

import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from bilinear.base.errors import printable
from bilinear.base.findings import spelled
from bilinear.base.options import Spelling, as_keyword

_PART_NAMES = {"z": "|Z|", "y": "|Y|", "theta": "θ", "s_re": "Re S", "s_im": "Im S"}

WIDTH = 80
_GAP = "  "
_NO_BREAK = "\N{NO-BREAK SPACE}"


@dataclass(frozen=True)
class TextTable:
    """A table whose cells are already text, for a terminal or a document."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    """How many columns at the left say what a row is. They may hold users' text."""
    remarks: bool = False
    """The last column is words, which may move to a line of their own."""

    def trimmed(self) -> TextTable:
        """Return the table without the columns that are empty on every row."""
        last = len(self.header) - 1
        kept = [c for c in range(last + 1) if not self.rows or any(row[c] for row in self.rows)]
        header, *rows = ([row[c] for c in kept] for row in (self.header, *self.rows))
        labels = sum(c < self.labels for c in kept)
        return TextTable(header, rows, labels, self.remarks and last in kept)


@dataclass(frozen=True)
class Headed:
    """A verdict, and a line for each reason."""

    headline: str
    reasons: Sequence[str] = ()

    def __str__(self) -> str:
        return "\n".join([f"Verdict: {self.headline}", *self.reasons])


TextBlock = str | TextTable | Headed


def paragraph(text: str, indent: str = "", spelling: Spelling = as_keyword) -> str:
    """Return the text wrapped to the terminal's width, without control characters."""
    lines = textwrap.fill(
        printable(_with_options_unbroken(text, spelling)),
        WIDTH,
        subsequent_indent=indent,
        break_long_words=False,
        break_on_hyphens=False,
    )
    return lines.replace(_NO_BREAK, " ")


def _with_options_unbroken(text: str, spelling: Spelling) -> str:
    """Spell each option so that it stays on one line with its value, and can be copied."""
    return spelled(text, lambda setting: spelling(setting).replace(" ", _NO_BREAK))


def render(blocks: Iterable[TextBlock], spelling: Spelling = as_keyword) -> str:
    """Return the blocks as plain text, with options spelled for one front end."""

    def laid_out(block: TextBlock) -> str:
        if isinstance(block, TextTable):
            return _table(block.trimmed())
        text = str(block) if isinstance(block, Headed) else block
        return "\n".join(map(paragraph, _with_options_unbroken(text, spelling).split("\n")))

    return "\n\n".join(map(laid_out, filter(None, blocks)))


def _length(text: str) -> int:
    """Return the number of columns that a text takes on a terminal."""
    return sum(
        2 if unicodedata.east_asian_width(c) in "WF" else not unicodedata.combining(c) for c in text
    )


def _table(table: TextTable) -> str:
    """Lay a table out. Columns that do not fit go on in a further table, under the same labels."""
    cells = [[printable(cell) for cell in row] for row in (table.header, *table.rows)]
    remarks = [row.pop() if table.remarks else "" for row in cells]
    widths = [max(map(_length, column)) for column in zip(*cells, strict=True)]
    labels = list(range(table.labels))
    groups = [list(labels)]
    for column in range(table.labels, len(widths)):
        if (
            len(groups[-1]) > len(labels)
            and sum(widths[c] + 2 for c in groups[-1]) + widths[column] > WIDTH
        ):
            groups.append(list(labels))
        groups[-1].append(column)

    def line(row: list[str], group: list[int]) -> str:
        pads = {c: " " * (widths[c] - _length(row[c])) for c in group}
        return _GAP.join(row[c] + pads[c] if c in labels else pads[c] + row[c] for c in group)

    parts = [[line(row, group) for row in cells] for group in groups]
    if any(remarks[1:]):
        parts[-1] = list(map(_with_remark, parts[-1], remarks))
    return "\n\n".join("\n".join(text.rstrip() for text in lines) for lines in parts)


def _with_remark(line: str, remark: str) -> str:
    if _length(line + _GAP + remark) <= WIDTH:
        return line + _GAP + remark
    return line + "\n" + paragraph("    " + remark, "    ")


def part_name(part: str) -> str:
    """Return a quantity as a meter writes it, such as "Cp" or "|Z|"."""
    return _PART_NAMES.get(part, part.capitalize() if len(part) <= 2 else part)
