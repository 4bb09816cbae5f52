"""From a text to lines, from a line to cells, and from a cell to a number or a date.

A cell such as '1.234' or '1,234' does not say whether its mark is a decimal mark or separates
thousands. It is read by the *habits* of its table, which are what the other cells prove about each
mark. If they prove nothing, a point is a decimal mark and a comma is refused.
"""

import csv
import datetime
import math
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple, TypeAlias

from bilinear.base.errors import InputError
from bilinear.base.units import normalised, parse_quantity, without_typography

Habits: TypeAlias = frozenset[str]
"""The proven uses of the two marks: any of "decimal,", "decimal.", "group," and "group."."""
MAX_LINE = 100_000
"""The most characters in a line. A longer one means that the file is not a table."""
DELIMITERS = ("\t", ";", ",", "|", " ")
_NUMERIC = re.compile(
    r"'?[-+−]?(?:(?:\d[\d.,' \u00a0\u202f]*|[.,]\d+)(?:[eEdD][-+−]?\d+)?|inf)", re.I
)
_LEADING_NUMBER = re.compile(
    r"([-+]?)([0-9][0-9.,]*(?:[' ’][0-9]{3}(?![0-9]))*[0-9.,]*|[.,][0-9]+)(.*)", re.S
)
"""A number's sign, its digits with their marks, and the rest of the cell."""
_NO_DATA = re.compile(
    r"|[-–—]+|\*+|[-+]?nan|#?n/?a|null|none|o\.?[lf]\.?|ovld|"
    r"(over|under) ?(load|flow|range)?|no ?data",
    re.I,
)
"""What meters and programs write in place of a reading."""
_WITH_UNIT = re.compile(r"[-+−±]?[\d.,]{1,30}(?:[eE][-+]?\d+)? ?(?:[^\W\d_]{1,5}|[%°])")
_EXPONENT = re.compile(r"[eEdD][-+]?[0-9]")
_LOOKALIKES = str.maketrans("OoIl", "0011")
"""Letters that are typed or scanned in place of 0 and 1."""
_DECIMAL_OR_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_DATE_FORMS = ("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %B %Y", "%d %b %Y", "%B %d %Y", "%b %d %Y")
_WORD = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^)\]]{0,40}[)\]])?)')
"""A cell between spaces: quoted text, or a word with any unit in brackets after it."""
_OPEN_QUOTE = re.compile(r'(?:^|[,;|\t]) *"((?:[^"]|"")*+)\Z')
_UP_TO_CLOSING_QUOTE = re.compile(r'((?:[^"]|"")*+)"(.*)')
_MOST_LINES_IN_A_CELL = 50
"""A quotation mark that is still open after so many lines is taken as a stray one."""


class Line(NamedTuple):
    """A line of a text file or a row of a workbook, with its number from 1."""

    number: int
    text: str
    cells: list[str] | None = None
    """The cells of a workbook's row, which needs no splitting. None for a line of text."""

    @property
    def delimiters(self) -> tuple[str, ...]:
        """The delimiters that are worth trying on it."""
        return DELIMITERS if self.cells is None else ("",)

    def split(self, delimiter: str, width: int | None = None) -> list[str]:
        """Return the line's cells under this delimiter, without their quotation marks.

        Where the delimiter is a space and that gives more than `width` cells, only wider gaps
        divide the line, so that a cell may hold single spaces.
        """
        if self.cells is not None:
            return list(self.cells)
        if delimiter != " ":
            if '"' in self.text:
                quote = '"'
            elif _has_single_quotes(self.text, delimiter):
                quote = "'"
            else:
                return self.text.split(delimiter)
            try:
                rows = csv.reader(
                    [self.text], delimiter=delimiter, quotechar=quote, skipinitialspace=True
                )
                return next(rows, [])
            except csv.Error:  # Under this delimiter, a line break is outside the quotes.
                return [self.text]
        text = re.sub(r"^\s*([#%!])\s+", r"\1", self.text)
        words = [quoted or word for quoted, word in _WORD.findall(text)]
        if width is not None and len(words) > width:
            return re.split(r"\s{2,}|\t", text.strip())
        return words

    @property
    def has_open_quote(self) -> bool:
        """Whether a quoted cell starts in this line and does not end in it."""
        return (
            self.cells is None
            and self.text.count('"') % 2 == 1
            and bool(_OPEN_QUOTE.search(self.text))
        )


def _has_single_quotes(text: str, delimiter: str) -> bool:
    """Return whether single quotes enclose cells here: several cells, or a number.

    A lone name in single quotes keeps them, and so does the heading Z''.
    """
    if "'" not in text:
        return False
    mark = re.escape(delimiter)
    quoted = re.findall(rf"(?:^|{mark}) *'([^']*)'(?= *(?:{mark}|$))", text)
    return len(quoted) > 1 or count_numbers(quoted) > 0


def text_lines(text: str, label: str) -> Iterator[Line]:
    """Yield the lines of a text, joining those that a quoted cell runs over."""
    lines, index = text.split("\n"), 0
    while index < len(lines):
        line, index = Line(index + 1, lines[index]), index + 1
        if len(line.text) > MAX_LINE:
            raise InputError(
                f"{label}, row {line.number}: The line has {len(line.text):,} characters, above "
                f"the limit of {MAX_LINE:,}. Check that the file is a table with line ends.",
                id="line.too_long",
            )
        if '"' in line.text and (count := _further_lines(line, lines, index)):
            line, index = Line(index, "\n".join(lines[index - 1 : index + count])), index + count
        yield line


def _further_lines(line: Line, lines: list[str], start: int) -> int:
    """Return how many lines from `start` on belong to `line`, since its quoted cells go on.

    The count is 0 if the quotation mark is more likely a stray one, which would swallow rows.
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
    """Return whether the text has two or more values, as a row of the table would."""
    return count_values(re.split(r"[,;\t]", text)) >= 2


def looks_numeric(cell: str) -> bool:
    """Return whether the cell is a number without a unit, with any decimal mark and grouping."""
    return len(cell) < 200 and bool(_NUMERIC.fullmatch(cell.strip()))


def count_numbers(cells: Iterable[str]) -> int:
    """Return how many of the cells are numbers without a unit."""
    return sum(map(looks_numeric, cells))


def count_values(cells: Iterable[str]) -> int:
    """Return how many cells are values: numbers with or without a unit, or words for no data."""
    texts = (cell.strip() for cell in cells)
    return sum(
        bool(t and (looks_numeric(t) or _WITH_UNIT.fullmatch(t) or _NO_DATA.fullmatch(t)))
        for t in texts
    )


def is_mistyped(cell: str) -> bool:
    """Return whether the cell is a value with a typing error, such as '100.O1'.

    The error is one stray character, or any number of letters that look like digits.
    """
    text = cell.strip()
    if not (3 <= len(text) <= 30 and re.search(r"\d", text)) or count_values([text]):
        return False
    mended = [text[:i] + text[i + 1 :] for i in range(len(text))]
    return looks_numeric(text.translate(_LOOKALIKES)) or count_values(mended) > 0


def count_mistyped(cells: Iterable[str]) -> int:
    return sum(map(is_mistyped, cells))


def last_digit(cell: str) -> float:
    """Return one unit in a plain number's last place: 0.01 for '1.50', and 10 for '1.5e2'."""
    mantissa, _, exponent = cell.strip().lower().replace(",", ".").partition("e")
    power = int(exponent) if re.fullmatch(r"[-+]?\d{1,3}", exponent) else 0
    return float(f"1e{power - len(mantissa.partition('.')[2])}")


def separator_habits(cells: Iterable[str]) -> Habits:
    """Return what the cells prove about the use of commas and points.

    A number with a unit may be a name, such as '2,2uF', so it counts only if no plain one does.
    """
    plain, with_unit = set[str](), set[str]()
    for cell in cells:
        if "," not in cell and "." not in cell:
            continue
        if (is_plain := looks_numeric(cell)) or (not plain and _WITH_UNIT.fullmatch(cell.strip())):
            match = _LEADING_NUMBER.fullmatch(normalised(cell).lstrip("'±"))
            if match and (
                _EXPONENT.match(match[3]) or not _DECIMAL_OR_THOUSANDS.fullmatch(match[2])
            ):
                decimal, group = _separators(match[2])
                (plain if is_plain else with_unit).update({f"decimal{decimal}", f"group{group}"})
    return frozenset(plain or with_unit)


def _separators(digits: str) -> tuple[str, str]:
    """Return a number's decimal mark and its thousands separator; empty for one that it lacks."""
    marks = [character for character in digits if character in ".,"]
    if len(marks) > 1 and marks[0] == marks[-1]:
        return "", marks[0]
    return "".join(marks[-1:]), marks[0] if len(marks) > 1 else ""


def parse_number(cell: str, habits: Habits, unit: str | None) -> float:
    """Return a cell's number, or NaN for an empty cell or a meter's word for no data.

    If `unit` is given, the cell may have that unit with any prefix, and is converted to it.
    """
    text = normalised(cell).lstrip("'")
    if _NO_DATA.fullmatch(text):
        return math.nan
    text = plain_number(text.replace("∞", "inf"), habits)
    try:
        # Python would accept 1_000. Fortran writes its exponents with a D.
        if "_" not in text:
            return float(re.sub(r"(?<=[0-9.])[dD](?=[-+]?[0-9]+$)", "e", text))
    except ValueError:
        # A comma or a space that the habits did not explain must not be guessed at below.
        is_plain = without_typography(text) == text
        # Some meters write ohms as "O", but right after the digits it may be a mistyped zero.
        is_plain = is_plain and not re.search(r"[\d.]O$", text)
        if unit is not None and is_plain and re.match(r"[-+]?\.?[0-9]", text):
            return parse_quantity(text, unit)
    raise InputError(
        f"'{cell.strip()[:40]}' is not a number. Write a number, or leave the cell empty.",
        id="cell.not_a_number",
    )


def plain_number(text: str, habits: Habits) -> str:
    """Return the text with its leading number rewritten with a decimal point and no grouping.

    A number that the habits leave ambiguous is refused. Any other text is returned as it is.
    """
    match = _LEADING_NUMBER.fullmatch(text)
    if not match:
        return text
    sign, digits, rest = match.groups()
    decimal, group = _separators(digits)
    if _DECIMAL_OR_THOUSANDS.fullmatch(digits) and not _EXPONENT.match(rest):
        other = "," if decimal == "." else "."
        if f"group{decimal}" in habits and f"decimal{decimal}" not in habits:
            decimal, group = "", decimal
        elif f"decimal{other}" in habits or (decimal == "," and "decimal," not in habits):
            raise InputError(
                f"'{text}' may mean {digits.replace(decimal, '')} or {digits.replace(',', '.')}. "
                "Save the file with one kind of decimal mark and no thousands separators.",
                id="cell.thousands_or_decimal",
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
    """Return the date in a cell, ignoring any time of day.

    It may be in ISO form, name its month, or be numeric if the day and month cannot be confused.
    """
    text = re.sub(r"[T ]\d{1,2}:\d\d.*$", "", normalised(cell))
    words = " ".join(re.split(r"[-/.,\s]+", text))
    found = set()
    for form in _DATE_FORMS if re.search(r"\d{4}", words) else ():
        with suppress(ValueError):
            found.add(datetime.datetime.strptime(words, form).date())
    if len(found) > 1:
        first, second = sorted(found)
        raise InputError(f"Is '{cell.strip()}' {first} or {second}? Write it as YYYY-MM-DD.")
    if not found:
        raise InputError(f"'{cell.strip()}' is not a date. Write it as YYYY-MM-DD.")
    return found.pop()
