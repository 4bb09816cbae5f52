"""The kinds of value in a kit file: quantities, uncertainties, coefficients and dates."""

import datetime
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from bilinear.errors import InputError, listing, suggest
from bilinear.impedance import (
    PLUS_MINUS,
    UNITS,
    normalised,
    parse_amount,
    parse_quantity,
    split_quantity,
    without_plus_minus,
)
from bilinear.observations import LAWS, VARIABLES, Amount
from bilinear.reading.tables import parse_date
from bilinear.uncertainty import NEEDS_K, checked_distribution, limit_divisor, parse_coverage_factor

_DAYS = {"day": 1.0, "d": 1.0, "month": 365.25 / 12, "year": 365.25, "yr": 365.25, "a": 365.25}
_SPREAD_KEYS = ("name", "u", "expanded", "k", "limit", "distribution", "dof", "shared")


@dataclass(frozen=True)
class Spread:
    """A standard uncertainty."""

    amount: Amount
    name: str = ""
    distribution: str = "normal"
    dof: float = math.inf
    shared: bool = False
    """One variable in all the standards that have a component of this name."""


def check_keys(table: Iterable[str], known: Iterable[str]) -> None:
    for key in table:
        if key not in known:
            raise InputError(f"'{key}' is not a known key. {suggest(key, known)}")


def _text(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise InputError(f'{value!r} is not a quantity. Write a number, or text like "100 pF".')
    return str(value)


def kit_quantity(value: Any, unit: str) -> float:
    if unit != "ohm/s":
        return parse_quantity(_text(value), unit)
    ohms, slash, time = _text(value).partition("/")
    if not slash and split_quantity(ohms)[1]:
        raise InputError(f'{value!r} does not say per what. Write it like "2.2 Gohm/s".')
    return parse_quantity(ohms, "ohm") / parse_quantity(f"1 {time}", "s")


def kit_polynomial(value: Any, unit: str) -> list[float]:
    """Up to four coefficients in rising powers of hertz: `unit`, `unit`/Hz and so on."""
    if not isinstance(value, list) or not 1 <= len(value) <= 4:
        raise InputError("Give a list of one to four coefficients, as in [49e-15, -310e-27].")
    found = [kit_quantity(item, unit if i == 0 else "") for i, item in enumerate(value)]
    # A data sheet's figures, without their powers of ten, are far beyond any real standard.
    if not all(abs(c) * 1e9**i < 1e-7 for i, c in enumerate(found)):
        raise InputError(
            f"These must be in {unit}, {unit}/Hz and so on. Add the data sheet's powers of ten, "
            "as in [49e-15, -310e-27, 23e-36, -0.16e-45]."
        )
    return found


def kit_condition(value: Any, variable: str) -> float:
    """A temperature in °C, a pressure in hPa or a current in amperes."""
    text = _text(value)
    number, unit = split_quantity(text)
    if variable == "current":
        return parse_quantity(text, "A")
    if variable == "pressure":
        return parse_quantity(text, "Pa") / 100 if unit else number
    if unit.lower().replace(" ", "") not in ("", "c", "°c", "degc"):
        raise InputError(f"'{text}' is not in degrees Celsius. Write it like 23.0.")
    return number


def kit_date(value: Any) -> datetime.date:
    return parse_date(str(value))


def kit_amount(value: Any, part: str) -> Amount:
    """In the part's unit, or a fraction of it. For D and S, % and ppm are plain numbers."""
    text = _text(value)
    if part == "ohm/s" and not text.strip().endswith(("%", "ppm")):
        return Amount(kit_quantity(text, part))
    size, relative = parse_amount(text, UNITS.get(part, part))
    if not math.isfinite(size):
        raise InputError(f"'{text}' is not finite. Give a finite number.")
    return Amount(size, relative or (part == "q" and bool(split_quantity(text)[1])))


def kit_spreads(value: Any, part: str) -> list[Spread]:
    """A standard uncertainty, a table that describes one, or a list of named tables."""
    if not isinstance(value, list):
        return [_spread(value if isinstance(value, dict) else {"u": value}, part)]
    names = [item.get("name") if isinstance(item, dict) else None for item in value]
    if (
        not names
        or not all(isinstance(n, str) and n for n in names)
        or len(set(names)) < len(names)
    ):
        raise InputError(
            'Each component needs its own name, as in [{name = "drift", u = "2 ppm"}].'
        )
    return [_spread(item, part) for item in value]


def kit_coverage_factor(value: Any) -> float:
    return parse_coverage_factor(_text(value))


def with_plain_keys(written: dict[str, Any]) -> dict[str, Any]:
    """Return a standard's table with its keys in lower case, and each U and the k as a `u_`."""
    table, has_used_k = dict[str, Any](), False
    k = next((value for key, value in written.items() if key.strip().lower() == "k"), None)
    for key, value in written.items():
        match = re.fullmatch(r"(?:U|(?i:expanded))_(.*)", key.strip())
        plain = f"u_{match[1].lower()}" if match else key.strip().lower()
        if match and not isinstance(value, dict | list):
            if k is None:
                raise InputError(f"{key}: {NEEDS_K}")
            value, has_used_k = {"expanded": value, "k": k}, True
        if plain in table:
            raise InputError(f"'{plain}' is given twice, in different spellings. Remove one.")
        table[plain] = value
    if table.pop("k", None) is not None and not has_used_k:
        raise InputError("k goes with an expanded uncertainty, and there is none. Write it as U_.")
    return table


def uncertainty_texts(value: Any) -> list[str]:
    """Return the amounts of an uncertainty in any of its forms, as they are written."""
    if isinstance(value, list):
        return [text for one in value for text in uncertainty_texts(one)]
    if isinstance(value, dict):
        return [str(value[key]) for key in ("u", "U", "expanded", "limit") if key in value]
    return [str(value)]


def _spread(table: dict[str, Any], part: str) -> Spread:
    if "U" in table and "expanded" not in table:
        table = {"expanded" if key == "U" else key: value for key, value in table.items()}
    check_keys(table, _SPREAD_KEYS)
    forms = [key for key in ("u", "expanded", "limit") if key in table]
    if len(forms) != 1 or ("k" in table) != ("expanded" in table):
        raise InputError("Give one of: u; expanded with k; limit with distribution.")
    dof = kit_quantity(table.get("dof", math.inf), "")
    distribution = checked_distribution(str(table.get("distribution", "normal")), dof)
    divisor = (
        limit_divisor(distribution) if "limit" in table else kit_coverage_factor(table.get("k", 1))
    )
    given = kit_amount(without_plus_minus(_text(table[forms[0]])), part)
    if given.size < 0:
        raise InputError("An uncertainty cannot be negative. Correct it.")
    name, shared = str(table.get("name", "")), table.get("shared", False)
    if not isinstance(shared, bool) or (shared and (not name or name in VARIABLES)):
        raise InputError(
            "shared is true or false, without quotes, and needs a name that is not one of the "
            f"conditions ({listing(VARIABLES)})."
        )
    return Spread(Amount(given.size / divisor, given.relative), name, distribution, dof, shared)


def kit_rate(value: Any, part: str, law: str) -> Amount:
    """'-0.08 ppm/K' or '-0.0131 ppm/10 mA', per unit of the law's variable."""
    if isinstance(value, dict) and value.keys() == {"expanded", "k"}:
        rate = kit_rate(value["expanded"], part, law)
        return Amount(rate.size / kit_coverage_factor(value["k"]), rate.relative)
    variable, power = LAWS[law]
    top, slash, bottom = normalised(_text(value)).rpartition("/")
    match = re.fullmatch(r"\s*([0-9.]*)\s*(.*?)(\^?2)?\s*", bottom)
    if not slash and split_quantity(bottom) == (0, ""):
        return Amount(0.0)
    if not slash or not match or not match[2] or bool(match[3]) != (power == 2):
        example = VARIABLES[variable] + ("^2" if power == 2 else "")
        raise InputError(f'{value!r} does not say per what. Write it like "0.5 ppm/{example}".')
    count, unit = match[1] or "1", match[2]
    if variable == "date":
        check_keys([unit.lower().removesuffix("s")], _DAYS)
        per = kit_quantity(count, "") * _DAYS[unit.lower().removesuffix("s")]
    elif variable == "temperature":
        per = parse_quantity(f"{count} {unit}", "K")
    else:
        per = kit_condition(f"{count} {unit}", variable)
    if not per:
        raise InputError(f"{value!r} divides by zero. Correct it.")
    given = kit_amount(top, part)
    return Amount(given.size / per**power, given.relative)


def typed_condition(name: str, text: str) -> dict[str, Any]:
    """The fields of `Conditions` that a date, or a text such as 23.4+-0.1, gives."""
    if name == "date":
        return {name: kit_date(text)}
    value, *u = PLUS_MINUS.split(text, maxsplit=1)
    if u and re.search(r"\d\s*$", value) and (unit := re.search(r"[^\d.\s]+$", u[0])):
        value += unit[0]  # in 10+-0.1mA the unit is of both
    elif u and re.search(r"\d\s*$", u[0]) and (unit := re.search(r"[^\d.\s]+\s*$", value)):
        u[0] += unit[0]
    return {
        key: kit_condition(part, name)
        for key, part in zip((name, f"u_{name}"), (value, *u), strict=False)
    }
