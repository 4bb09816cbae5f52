"""A file's lines, and their cells under a given delimiter."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from bilinear.errors import InputError
from bilinear.reading.tables.cells import count_numbers, count_values

MAX_LINE = 100_000
"""Characters."""
DELIMITERS = ("\t", ";", ",", "|", " ")
_WORD = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^)\]]{0,40}[)\]])?)')
_OPEN_QUOTE = re.compile(r'(?:^|[,;|\t]) *"((?:[^"]|"")*+)\Z')
_UP_TO_CLOSING_QUOTE = re.compile(r'((?:[^"]|"")*+)"(.*)')
_MOST_LINES_IN_A_CELL = 50


class Line(NamedTuple):
    number: int
    text: str
    cells: list[str] | None = None
    """A workbook's row comes already split."""

    @property
    def delimiters(self) -> tuple[str, ...]:
        return DELIMITERS if self.cells is None else ("",)

    def split(self, delimiter: str, width: int | None = None) -> list[str]:
        """With spaces, a `width` lets cells hold single spaces where the gaps are wider."""
        if self.cells is not None:
            return list(self.cells)
        if delimiter != " ":
            quote = (
                '"'
                if '"' in self.text
                else ("'" if _has_single_quotes(self.text, delimiter) else "")
            )
            if not quote:
                return self.text.split(delimiter)
            try:
                rows = csv.reader(
                    [self.text], delimiter=delimiter, quotechar=quote, skipinitialspace=True
                )
                return next(rows, [])
            except csv.Error:  # under this delimiter, a line break is not within quotes
                return [self.text]
        text = re.sub(r"^\s*([#%!])\s+", r"\1", self.text)
        words = [quoted or word for quoted, word in _WORD.findall(text)]
        if width is not None and len(words) > width:
            return re.split(r"\s{2,}|\t", text.strip())
        return words

    @property
    def has_open_quote(self) -> bool:
        return (
            self.cells is None
            and self.text.count('"') % 2 == 1
            and bool(_OPEN_QUOTE.search(self.text))
        )


def _has_single_quotes(text: str, delimiter: str) -> bool:
    """Round several cells, or a number. A lone name in them keeps them, and Z'' its primes."""
    if "'" not in text:
        return False
    mark = re.escape(delimiter)
    quoted = re.findall(rf"(?:^|{mark}) *'([^']*)'(?= *(?:{mark}|$))", text)
    return len(quoted) > 1 or count_numbers(quoted) > 0


def text_lines(text: str, label: str) -> Iterator[Line]:
    """A quoted cell may run over a few lines, but not over a row of numbers."""
    lines, index = text.split("\n"), 0
    while index < len(lines):
        line, index = Line(index + 1, lines[index]), index + 1
        if len(line.text) > MAX_LINE:
            raise InputError(
                f"{label}, row {line.number}: The line has {len(line.text):,} characters, above "
                f"the limit of {MAX_LINE:,}. Check that the file is a table with line ends."
            )
        if '"' in line.text and (count := _further_lines(line, lines, index)):
            line, index = Line(index, "\n".join(lines[index - 1 : index + count])), index + count
        yield line


def _further_lines(line: Line, lines: list[str], start: int) -> int:
    """Return how many lines from `start` on go with `line`, whose quoted cells run over them.

    0 if a quotation mark is more likely a stray one, which would swallow rows.
    """
    count = 0
    while line.has_open_quote and (opened := _OPEN_QUOTE.search(line.text)):
        if count == _MOST_LINES_IN_A_CELL or start + count == len(lines):
            return 0
        following, count = lines[start + count], count + 1
        if len(line.text) + len(following) > MAX_LINE:
            return 0
        closed = _UP_TO_CLOSING_QUOTE.fullmatch(following)
        inside, after = closed.groups() if closed else (following, "")
        if after[:1] not in ("", *DELIMITERS):  # That mark opens a cell of another row.
            return 0
        # A name may hold numbers too, if those of its row come only after it.
        comes_first = _holds_numbers(after) and not _holds_numbers(line.text[: opened.start()])
        if (_holds_numbers(opened[1]) or _holds_numbers(inside)) and not comes_first:
            return 0
        line = Line(line.number, f"{line.text}\n{following}")
    return count


def _holds_numbers(text: str) -> bool:
    return count_values(re.split(r"[,;\t]", text)) >= 2
