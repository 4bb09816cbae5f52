"""What a workbook's number format adds to a stored number: a unit, a percent sign, trailing zeros.

The syntax is that of ECMA-376, part 1, 18.8.31.
"""

import operator
import re
from typing import NamedTuple

from bilinear.reading.tables.blocks import is_units
from bilinear.reading.tables.cells import StoredNumber

_TOKEN = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].|General|[eE][-+]|.', re.I | re.S)
_PLACEHOLDERS = ("0", "#", "?", "general")
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) *([-+]?\d*\.?\d+(?:[eE][-+]?\d+)?)\]")
_RELATIONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "<>": operator.ne,
}


class _Section(NamedTuple):
    condition: tuple[str, float] | None = None
    unit: str = ""
    factor: float = 1.0
    """The number on the screen over the stored one."""
    decimals: int = 0
    """Those that are always written, even if they are zeros."""
    has_exponent: bool = False


class NumberFormat:
    def __init__(self, code: str) -> None:
        each: list[list[str]] = [[]]
        for token in _TOKEN.findall(code):
            if token == ";":
                each.append([])
            else:
                each[-1].append(token)
        self._sections = list(map(_section, each))
        # Without conditions, the later sections only dress negative numbers, zeros and text.
        if not any(section.condition for section in self._sections):
            del self._sections[1:]
        self.adds_something = any(section.unit or section.decimals for section in self._sections)

    def text_of(self, stored: StoredNumber) -> StoredNumber:
        """Return the number as it looks on the screen, but with all its stored digits."""
        if not self.adds_something:
            return stored
        value = float(stored)
        section = next((one for one in self._sections if _applies(one, value)), _Section())
        number = stored if section.factor == 1 else f"{value * section.factor:.15g}"
        padded = format(float(number), f".{section.decimals}{'e' if section.has_exponent else 'f'}")
        if section.decimals and float(padded) == float(number):
            number = padded
        gap = "" if section.unit in ("", "%") else " "
        return StoredNumber(number + gap + section.unit)


def _applies(section: _Section, value: float) -> bool:
    if section.condition is None:
        return True
    relation, limit = section.condition
    return bool(_RELATIONS[relation](value, limit))


def _section(tokens: list[str]) -> _Section:
    conditions = ((match[1], float(match[2])) for match in map(_CONDITION.match, tokens) if match)
    condition = next(conditions, None)
    places = [i for i, token in enumerate(tokens) if token.lower() in _PLACEHOLDERS]
    if not places:
        return _Section(condition)
    before, after = tokens[: places[0]], tokens[places[-1] + 1 :]
    unit, prefix = (_literal(part).strip(" ()[]-+") for part in (after, before))
    unit = unit or (prefix if is_units([prefix]) else "")
    # Each comma after the digits divides by 1000. That matters only if a unit makes up for it.
    factor = 1000.0 ** -len(re.findall(r"^\.?(,*)", "".join(after))[0]) if unit else 1.0
    if "%" in tokens:
        unit, factor = "%", 100.0
    digits = "".join(tokens[places[0] : places[-1] + 1]).lower()
    has_exponent = "e+" in digits or "e-" in digits
    zeros = re.search(r"\.(0+)", digits)
    # Engineering notation moves the point, and a hidden factor the last digit.
    is_moved = (has_exponent and digits.startswith("#")) or ("," in after[:2] and not unit)
    decimals = len(zeros[1]) if zeros and not is_moved else 0
    return _Section(condition, unit, factor, decimals, has_exponent)


def _literal(tokens: list[str]) -> str:
    """Return the text that they write."""

    def text(token: str) -> str:
        if token.startswith("[$"):  # a currency's sign, and then a locale
            return token[2:-1].partition("-")[0]
        if token[0] in "[_*.,":  # a colour or a condition, spacing, or a mark of the number
            return ""
        return token.strip('"').removeprefix("\\")

    return "".join(map(text, tokens))
