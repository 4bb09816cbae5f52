"""A file's lines, their cells under a delimiter, and a cell's text as a number or a date."""

import csv
import datetime
import math
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from bilinear.base.errors import InputError
from bilinear.base.units import normalised, parse_quantity, without_typography

_NUMERIC = re.compile(
    r"'?[-+−]?(?:(?:\d[\d.,' \u00a0\u202f]*|[.,]\d+)(?:[eEdD][-+−]?\d+)?|inf)", re.I
)
_LEAD = re.compile(
    r"([-+]?)([0-9][0-9.,]*(?:[' ’][0-9]{3}(?![0-9]))*[0-9.,]*|[.,][0-9]+)(.*)", re.S
)
_NO_DATA = re.compile(
    r"|[-–—]+|\*+|[-+]?nan|#?n/?a|null|none|o\.?[lf]\.?|ovld|"
    r"(over|under) ?(load|flow|range)?|no ?data",
    re.I,
)
_WITH_UNIT = re.compile(r"[-+−±]?[\d.,]{1,30}(?:[eE][-+]?\d+)? ?(?:[^\W\d_]{1,5}|[%°])")
_EXPONENT = re.compile(r"[eEdD][-+]?[0-9]")
_LOOKALIKES = str.maketrans("OoIl", "0011")
_EITHER = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
MAX_LINE = 100_000
"""Characters."""
DELIMITERS = ("\t", ";", ",", "|", " ")
_WORD = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^)\]]{0,40}[)\]])?)')
_OPEN_QUOTE = re.compile(r'(?:^|[,;|\t]) *"((?:[^"]|"")*+)\Z')
_UP_TO_CLOSING_QUOTE = re.compile(r'((?:[^"]|"")*+)"(.*)')
_MOST_LINES_IN_A_CELL = 50


class StoredNumber(str):
    """A workbook's number as text. Its point is certainly a decimal point."""


class NumberWithoutText(StoredNumber):
    """A number that was never written down, such as a DataFrame's. It shows no last digit."""


def looks_numeric(cell: str) -> bool:
    return len(cell) < 200 and bool(_NUMERIC.fullmatch(cell.strip()))


def count_numbers(cells: Iterable[str]) -> int:
    return sum(map(looks_numeric, cells))


def count_values(cells: Iterable[str]) -> int:
    """Numbers, with or without a unit, and a meter's words for no data."""
    texts = (cell.strip() for cell in cells)
    return sum(
        bool(t and (looks_numeric(t) or _WITH_UNIT.fullmatch(t) or _NO_DATA.fullmatch(t)))
        for t in texts
    )


def is_mistyped(cell: str) -> bool:
    """Return whether the cell is no value, but would be one without a slip, as '100.O1' would.

    The slip is one stray character, or any number of letters that look like digits.
    """
    text = cell.strip()
    if not (3 <= len(text) <= 30 and re.search(r"\d", text)) or count_values([text]):
        return False
    mended = [text[:i] + text[i + 1 :] for i in range(len(text))]
    return looks_numeric(text.translate(_LOOKALIKES)) or count_values(mended) > 0


def count_mistyped(cells: Iterable[str]) -> int:
    return sum(map(is_mistyped, cells))


def last_digit(cell: str) -> float:
    """One unit in the last place of a plain number: 0.01 of '1.50', and 10 of '1.5e2'."""
    mantissa, _, exponent = cell.strip().lower().replace(",", ".").partition("e")
    power = int(exponent) if re.fullmatch(r"[-+]?\d{1,3}", exponent) else 0
    return float(f"1e{power - len(mantissa.partition('.')[2])}")


def separator_habits(cells: Iterable[str]) -> frozenset[str]:
    """Return what the cells prove: "decimal,", "decimal.", "group," or "group.".

    A number with a unit may be a name, such as '2,2uF', so it counts only if no plain one does.
    """
    plain, with_unit = set[str](), set[str]()
    for cell in cells:
        if "," not in cell and "." not in cell:
            continue
        if (is_plain := looks_numeric(cell)) or (not plain and _WITH_UNIT.fullmatch(cell.strip())):
            match = _LEAD.fullmatch(normalised(cell).lstrip("'±"))
            if match and (_EXPONENT.match(match[3]) or not _EITHER.fullmatch(match[2])):
                decimal, group = _separators(match[2])
                (plain if is_plain else with_unit).update({f"decimal{decimal}", f"group{group}"})
    return frozenset(plain or with_unit)


def _separators(digits: str) -> tuple[str, str]:
    marks = [character for character in digits if character in ".,"]
    if len(marks) > 1 and marks[0] == marks[-1]:
        return "", marks[0]
    return "".join(marks[-1:]), marks[0] if len(marks) > 1 else ""


def parse_number(cell: str, habits: frozenset[str], unit: str | None) -> float:
    """NaN for an empty cell or a meter's word for no data. With `unit`, the cell may carry one."""
    text = normalised(cell).lstrip("'")
    if _NO_DATA.fullmatch(text):
        return math.nan
    text = plain_number(text.replace("∞", "inf"), habits)
    try:
        if "_" not in text:
            return float(re.sub(r"(?<=[0-9.])[dD](?=[-+]?[0-9]+$)", "e", text))
    except ValueError:
        # What a comma or a space means in a table is for its habits to say.
        is_plain = without_typography(text) == text
        # Some meters write ohms as "O", but right after the digits it may be a mistyped zero.
        is_plain = is_plain and not re.search(r"[\d.]O$", text)
        if unit is not None and is_plain and re.match(r"[-+]?\.?[0-9]", text):
            return parse_quantity(text, unit)
    raise InputError(
        f"'{cell.strip()[:40]}' is not a number. Write a number, or leave the cell empty."
    )


def plain_number(text: str, habits: frozenset[str]) -> str:
    """The text with its leading number written with a decimal point and no grouping."""
    match = _LEAD.fullmatch(text)
    if not match:
        return text
    sign, digits, rest = match.groups()
    decimal, group = _separators(digits)
    if _EITHER.fullmatch(digits) and not _EXPONENT.match(rest):
        other = "," if decimal == "." else "."
        if f"group{decimal}" in habits and f"decimal{decimal}" not in habits:
            decimal, group = "", decimal
        elif f"decimal{other}" in habits or (decimal == "," and "decimal," not in habits):
            raise InputError(
                f"'{text}' may mean {digits.replace(decimal, '')} or {digits.replace(',', '.')}. "
                "Save the file with one kind of decimal mark and no thousands separators."
            )
    whole, _, fraction = digits.rpartition(decimal) if decimal else (digits, "", "")
    if not re.fullmatch(r"[0-9]*|[0-9]{1,3}([.,' ’][0-9]{3})+", whole) or decimal == group != "":
        return text
    return (
        sign
        + re.sub("[^0-9]", "", whole)
        + ("." + fraction.replace(" ", "") if decimal else "")
        + rest
    )


def parse_date(cell: str) -> datetime.date:
    """ISO, with the month's name, or numeric where only one order of day and month is possible."""
    text = re.sub(r"[T ]\d{1,2}:\d\d.*$", "", normalised(cell))
    words = " ".join(re.split(r"[-/.,\s]+", text))
    found = set()
    if re.search(r"\d{4}", words):
        for layout in (
            "%Y %m %d",
            "%d %m %Y",
            "%m %d %Y",
            "%d %B %Y",
            "%d %b %Y",
            "%B %d %Y",
            "%b %d %Y",
        ):
            try:
                found.add(datetime.datetime.strptime(words, layout).date())
            except ValueError:
                continue
    if len(found) > 1:
        first, second = sorted(found)
        raise InputError(f"Is '{cell.strip()}' {first} or {second}? Write it as YYYY-MM-DD.")
    if not found:
        raise InputError(f"'{cell.strip()}' is not a date. Write it as YYYY-MM-DD.")
    return found.pop()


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
