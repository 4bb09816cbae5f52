"""One cell's text as a number or a date, however it was typed."""

import datetime
import math
import re
from collections.abc import Iterable

from bilinear.errors import InputError
from bilinear.impedance import normalised, parse_quantity, without_typography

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
