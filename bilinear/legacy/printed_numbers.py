"""Numbers as Fortran prints them, with the size of their last digit."""

import re
from dataclasses import dataclass

from bilinear.errors import InputError

_REAL = r"([-+]?(?:\d+\.\d*|\.\d+))(?:[ED]([-+ ]\d\d\d?|\d\d?)|([-+]\d{3})(?![\d.]))?"
_CELL = re.compile(rf"\s*(?:{_REAL}|(---|NC ?\*?|\*+|[-+]?INF(?:INITY)?|NAN))")


@dataclass(frozen=True)
class Printed:
    value: float
    digit: float
    """One unit of the last printed digit."""
    line: int


PrintedCells = list[Printed | None]


def is_printed_number(word: str) -> bool:
    return bool(_CELL.fullmatch(word))


def printed_cells(text: str, line: int) -> PrintedCells:
    cells: PrintedCells = []
    position, text = 0, text.rstrip()
    while position < len(text):
        match = _CELL.match(text, position)
        if not match:
            raise InputError(
                f"'{text[position:].split()[0][:30]}' is not a number. Correct it from the paper."
            )
        position = match.end()
        if match[4]:
            cells.append(None)
            continue
        exponent = int((match[2] or match[3] or "0").replace(" ", "+"))
        digit = float(f"1e{exponent - len(match[1].partition('.')[2])}")
        if not abs(value := float(f"{match[1]}e{exponent}")) < 1e300:
            raise InputError("A number is too large. Correct it from the paper.")
        cells.append(Printed(value, digit, line))
    return cells
