"""A standard as its kit or its name defines it: its value, parasitics and coefficients."""

import datetime
import json
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from bilinear.base.arrays import Complex, Real, complex_from, unit_phase
from bilinear.base.errors import InputError, listing, suggest
from bilinear.base.findings import Finding
from bilinear.base.stored import stored, stored_values
from bilinear.base.units import (
    PLUS_MINUS,
    normalised,
    parse_amount,
    parse_quantity,
    split_plain,
    split_quantity,
    unit_scale,
    without_plus_minus,
)
from bilinear.core.transform import through_network
from bilinear.gum.coverage import NEEDS_K, parse_coverage_factor
from bilinear.gum.monte_carlo import checked_distribution, limit_divisor
from bilinear.gum.sources import fingerprint
from bilinear.io.readers.general import from_tables
from bilinear.io.readers.sweep import Hints, Sweep
from bilinear.io.tables.cells import parse_date
from bilinear.io.tables.find_table import Tables
from bilinear.io.tables.table import made_table
from bilinear.measurements.conditions import LAWS, VARIABLES, Amount, Coefficient, Conditions
from bilinear.measurements.pairs import PAIRS, UNITS, Pair
from bilinear.measurements.standards import ValueComponent

_DAYS = {"day": 1.0, "d": 1.0, "month": 365.25 / 12, "year": 365.25, "yr": 365.25, "a": 365.25}
_SPREAD_KEYS = ("name", "u", "expanded", "k", "limit", "distribution", "dof", "shared")
PARASITICS = {
    "parallel_capacitance": "F",
    "series_inductance": "H",
    "offset_delay": "s",
    "offset_loss": "ohm/s",
}
POLYNOMIALS = {
    "capacitance_polynomial": "parallel_capacitance",
    "inductance_polynomial": "series_inductance",
}
"""Each adds c₀ + c₁f + c₂f² + c₃f³ to its parasitic."""
_MOST_VARIABLES = 10_000
"""An offset has one for each repeat."""


@stored("amount", "name", "distribution", "dof", "shared")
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


def with_parasitics(
    z: Complex, frequency: Real, sizes: Mapping[str, Any], line: float
) -> tuple[Complex, Complex, dict[str, Complex]]:
    """Z′ (F,) in ohms, dZ′/dZ, and ∂Z′/∂ each parasitic; of the admittance at an ideal open.

    An offset of delay τ, loss A at 1 GHz and impedance `line` has, with q = √(f/1 GHz), the
    attenuation a = Aτq/(2·line), the phase ωτ + a, and the impedance line + (1 − j)Aq/(2ω).
    """
    jw, root = 2j * np.pi * frequency, np.sqrt(frequency / 1e9)
    c, inductance, delay, loss = (sizes.get(key, 0.0) for key in PARASITICS)
    per_loss, line_per_loss = (1 + 1j) * root / (2 * line), (1 + 1j) * root / (2 * jw)
    rate, lossy = jw + loss * per_loss, line + loss * line_per_loss
    cosh, sinh = np.cosh(rate * delay), np.sinh(rate * delay)

    shunted, first = through_network(z, 1, 0, jw * c, 1)
    loaded, second = through_network(shunted, 1, jw * inductance, 0, 1)
    outer, third = through_network(loaded, cosh, lossy * sinh, sinh / lossy, cosh)

    def by_section(z: Complex, series: Any, shunt: Any) -> Complex:
        change: Complex = np.where(np.isinf(z), shunt, series - shunt * z**2)
        return change

    by_length = by_section(outer, lossy, 1 / lossy)
    # Z′ is of degree 1 in the line's impedance and its load together.
    by_line = (outer - np.where(np.isinf(loaded), 0, third * loaded)) / lossy
    derivatives = {
        "parallel_capacitance": by_section(shunted, 0, jw) * second * third,
        "series_inductance": by_section(loaded, jw, 0) * third,
        "offset_delay": by_length * rate,
        "offset_loss": by_length * delay * per_loss
        + np.where(np.isinf(outer), 0, by_line * line_per_loss),
    }
    return outer, first * second * third, derivatives


@stored("frequency", "z", "errors", "left_out")
@dataclass(frozen=True)
class Working:
    frequency: Real
    """(K,) hertz, rising."""
    z: Complex
    """(K,) ohms."""
    errors: tuple[ValueComponent, ...]
    """At those frequencies."""
    left_out: tuple[str, ...]
    assumed: tuple[str, ...]
    """Both as the results that it was made from list them."""

    def certificate(self, label: str) -> Sweep:
        """Its values alone."""
        zeros = np.zeros(len(self.z))
        columns = {"frequency_hz": self.frequency, "r": self.z.real, "x": self.z.imag}
        table = made_table(label, columns | {"u_r": zeros, "u_x": zeros}, range(1, len(zeros) + 1))
        return from_tables(Tables([table]), Hints())

    def components(self, frequency: Real, z: Complex) -> list[ValueComponent]:
        """At any frequencies, where its value is z. Between its own, relative errors are linear."""
        found = []
        for one in self.errors:
            relative = one.u * one.direction / self.z
            moved = z * np.interp(np.log(frequency), np.log(self.frequency), relative)
            found.append(replace(one, u=np.abs(moved), direction=unit_phase(moved)))
        return found


def working_standard(name: str, table: dict[str, Any]) -> Working:
    """Takes its keys out of the table."""
    try:
        frequency = np.array(table.pop("frequency_hz"), float)

        def values(entry: dict[str, Any]) -> Complex:
            z = complex_from(*(np.array(entry.pop(part), float) for part in "rx"))
            if z.shape != frequency.shape or not np.isfinite(z).all():
                raise ValueError("a list does not have a number for each frequency")
            return z

        z = values(table)
        errors = tuple(_component(name, entry, values(entry)) for entry in table.pop("errors"))
        left_out, assumed = (tuple(map(str, table.pop(k, ()))) for k in ("left_out", "assumed"))
        return Working(frequency, z, errors, left_out, assumed)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        why = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(
            f"This working standard is damaged: {why}.", "Write it again from its readings."
        ) from None


def _component(standard: str, entry: dict[str, Any], moved: Complex) -> ValueComponent:
    dof, variable = float(entry["dof"]), int(entry["variable"])
    is_key = all(isinstance(item, str | int | None) for item in json.loads(entry["key"]))
    if not (is_key and dof > 0 and 0 <= variable < _MOST_VARIABLES):
        raise ValueError("an error's key, dof or variable is out of range")
    distribution = checked_distribution(str(entry["distribution"]), dof)
    figures = np.abs(moved), "ohm", unit_phase(moved), dof, distribution
    identity = str(entry["pool"]), str(entry["origin"]), str(entry["key"]), variable
    return ValueComponent(standard, str(entry["name"]), *figures, True, *identity)


@stored(
    "name",
    "pair",
    "values",
    "certificate",
    "ideal",
    "spreads",
    "corr",
    "dof",
    "parasitics",
    "polynomials",
    "offset_impedance",
    "serial",
    "origin",
    "coefficients",
    "working",
)
@dataclass
class Definition:
    """One standard: constant `values` or a `certificate` over frequency, in `pair`."""

    name: str
    pair: Pair
    values: tuple[float, float] = (0.0, 0.0)
    certificate: Sweep | None = None
    ideal: bool = False
    spreads: dict[str, list[Spread]] = field(default_factory=dict)
    """By part of the pair, or by parasitic."""
    corr: float = 0.0
    dof: float = math.inf
    parasitics: dict[str, float] = field(default_factory=dict)
    polynomials: dict[str, list[float]] = field(default_factory=dict)
    """By the parasitic that each adds to, in rising powers of hertz."""
    offset_impedance: float | None = None
    """Ohms; 50 is assumed without it."""
    description: str = ""
    serial: str = ""
    origin: Conditions = field(default_factory=Conditions)
    coefficients: dict[str, list[Coefficient]] = field(default_factory=dict)
    notes: list[Finding] = field(default_factory=list)
    shared_origins: dict[str, str] = field(default_factory=dict)
    """By a shared component's name, the fingerprint of all the standards that have it."""
    working: Working | None = None

    @cached_property
    def fingerprint(self) -> str:
        """Of what the kit and the certificate say, whatever their layout or description."""
        sweep = self.certificate
        in_order = {key: sorted(map(fingerprint, spreads)) for key, spreads in self.spreads.items()}
        said = stored_values(self) | {
            "spreads": in_order,
            "certificate": sweep and (sweep.frequency, sweep.measured),
        }
        if self.working is None:  # as the kits of earlier releases have it
            del said["working"]
        return fingerprint(said)

    def origin_of(self, component: str) -> str:
        return self.shared_origins.get(component, self.fingerprint)


def ideal_standard(name: str) -> Definition | None:
    """'short', 'open', or a value such as '50ohm', '100pF' or '10uH'."""
    if name.strip().lower() in ("short", "open"):
        return Definition(
            name, PAIRS["r-x" if name.strip().lower() == "short" else "g-b"], ideal=True
        )
    if not re.match(r"\.?[0-9]", name):
        return None
    written = split_plain(name)[1]
    for unit, pair in (("ohm", "r-x"), ("F", "cp-g"), ("H", "ls-rs")):
        if written and unit_scale(written, unit):
            return Definition(name, PAIRS[pair], (parse_quantity(name, unit), 0.0), ideal=True)
    return None
