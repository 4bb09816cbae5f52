"""A standard as its kit or its name defines it, and the parsers of the values in a kit.

A `Definition` holds what a certificate says: the value, its uncertainty components, the parasitic
elements, and the coefficients for drift and ambient conditions. `kit_file` fills one in from TOML,
with the `kit_*` functions here, which each parse one kind of value. `values` then evaluates it.
"""

import datetime
import json
import math
import re
from collections.abc import Iterable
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
from bilinear.gum.coverage import NEEDS_K, parse_coverage_factor
from bilinear.gum.monte_carlo import checked_distribution, limit_divisor
from bilinear.gum.sources import fingerprint
from bilinear.io.readers.general import from_tables
from bilinear.io.readers.sweep import FileReadings, Hints
from bilinear.io.tables.cells import parse_date
from bilinear.io.tables.find_table import Tables
from bilinear.io.tables.table import made_table
from bilinear.measurements.conditions import LAWS, VARIABLES, Amount, Coefficient, Conditions
from bilinear.measurements.pairs import PAIRS, UNITS, Pair
from bilinear.measurements.standards import ValueComponent

_DAYS = {"day": 1.0, "d": 1.0, "month": 365.25 / 12, "year": 365.25, "yr": 365.25, "a": 365.25}
_UNCERTAINTY_KEYS = ("name", "u", "expanded", "k", "limit", "distribution", "dof", "shared")
PARASITICS = {
    "parallel_capacitance": "F",
    "series_inductance": "H",
    "offset_delay": "s",
    "offset_loss": "ohm/s",
}
"""The unit of each parasitic element that a kit may add to a standard's value."""
POLYNOMIALS = {
    "capacitance_polynomial": "parallel_capacitance",
    "inductance_polynomial": "series_inductance",
}
"""For each key of a polynomial c₀ + c₁f + c₂f² + c₃f³, the parasitic that it adds to."""
_MOST_VARIABLES = 10_000
"""The most independent variables of one inherited source. A real one has one for each repeated
sweep at most, so a larger number means that the file is damaged."""


@stored("amount", "name", "distribution", "dof", "shared")
@dataclass(frozen=True)
class UncertaintyComponent:
    """One component of the uncertainty of a part or a parasitic, as a standard uncertainty."""

    amount: Amount
    name: str = ""
    distribution: str = "normal"
    dof: float = math.inf
    shared: bool = False
    """Whether it is one variable in all the standards that have a component of this name."""


@stored("frequency", "z", "errors", "left_out")
@dataclass(frozen=True)
class WorkingStandard:
    """A device that an earlier calibration measured, and that now serves as a standard.

    It keeps each uncertainty component of that calibration, so that errors which several working
    standards share do not average down.
    """

    frequency: Real
    """(K,) hertz, rising."""
    z: Complex
    """(K,) ohms."""
    errors: tuple[ValueComponent, ...]
    """The uncertainty components at those frequencies."""
    left_out: tuple[str, ...]
    assumed: tuple[str, ...]
    """Both name sources of error, as the results that it was made from list them."""

    def certificate(self, label: str) -> FileReadings:
        """Return its values as a certificate's table, without their uncertainty."""
        zeros = np.zeros(len(self.z))
        columns = {"frequency_hz": self.frequency, "r": self.z.real, "x": self.z.imag}
        table = made_table(label, columns | {"u_r": zeros, "u_x": zeros}, range(1, len(zeros) + 1))
        return from_tables(Tables([table]), Hints())

    def components(self, frequency: Real, z: Complex) -> list[ValueComponent]:
        """Return its uncertainty components at other frequencies, where its value is z in ohms.

        Each is interpolated as a fraction of the value, linearly in the logarithm of frequency.
        """
        found = []
        for one in self.errors:
            relative = one.u * one.direction / self.z
            moved = z * np.interp(np.log(frequency), np.log(self.frequency), relative)
            found.append(replace(one, u=np.abs(moved), direction=unit_phase(moved)))
        return found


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
    certificate: FileReadings | None = None
    ideal: bool = False
    """Whether it is known only by its name, such as "short" or "100pF"."""
    spreads: dict[str, list[UncertaintyComponent]] = field(default_factory=dict)
    """The uncertainty components, by part of the pair or by parasitic."""
    corr: float = 0.0
    dof: float = math.inf
    parasitics: dict[str, float] = field(default_factory=dict)
    polynomials: dict[str, list[float]] = field(default_factory=dict)
    """The coefficients in rising powers of hertz, by the parasitic that they add to."""
    offset_impedance: float | None = None
    """Ohms; 50 is assumed without it."""
    description: str = ""
    serial: str = ""
    origin: Conditions = field(default_factory=Conditions)
    """The conditions under which it was certified."""
    coefficients: dict[str, list[Coefficient]] = field(default_factory=dict)
    notes: list[Finding] = field(default_factory=list)
    shared_origins: dict[str, str] = field(default_factory=dict)
    """By a shared component's name, the fingerprint of all the standards that have it."""
    working: WorkingStandard | None = None
    due: datetime.date | None = None
    """The day by which it must be recalibrated."""
    bands: tuple[tuple[float, float], ...] = ()
    """The ends, in hertz, of each band in which its value is certified. Empty for any."""

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the figures in the kit and the certificate, whatever their layout.

        Results of standards with equal fingerprints share those standards' errors.
        """
        sweep = self.certificate
        in_order = {key: sorted(map(fingerprint, spreads)) for key, spreads in self.spreads.items()}
        said = stored_values(self) | {
            "spreads": in_order,
            "certificate": sweep and (sweep.frequency, sweep.measured),
        }
        if self.working is None:  # Saved calibrations hold fingerprints without this key.
            del said["working"]
        return fingerprint(said)

    def origin_of(self, component: str) -> str:
        """Return the fingerprint of the standard, or standards, that a component belongs to."""
        return self.shared_origins.get(component, self.fingerprint)


def ideal_standard(name: str) -> Definition | None:
    """Return the standard that a name such as 'short', '50ohm' or '10uH' defines, or None."""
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


def check_keys(table: Iterable[str], known: Iterable[str]) -> None:
    """Refuse a key that is not among the known ones."""
    for key in table:
        if key not in known:
            raise InputError(
                f"'{key}' is not a known key. {suggest(key, known)}", id="kit.unknown_key"
            )


def _text(value: Any) -> str:
    """Return a TOML number or string as text, and refuse any other type."""
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise InputError(f'{value!r} is not a quantity. Write a number, or text like "100 pF".')
    return str(value)


def kit_quantity(value: Any, unit: str) -> float:
    """Return a number, or text such as "100 pF" or "2.2 Gohm/s", in `unit`."""
    if unit != "ohm/s":
        return parse_quantity(_text(value), unit)
    ohms, slash, time = _text(value).partition("/")
    if not slash and split_quantity(ohms)[1]:
        raise InputError(
            f'{value!r} does not say per what. Write it like "2.2 Gohm/s".',
            id="kit.rate_without_unit",
        )
    return parse_quantity(ohms, "ohm") / parse_quantity(f"1 {time}", "s")


def kit_polynomial(value: Any, unit: str) -> list[float]:
    """Return up to four coefficients in rising powers of hertz: `unit`, `unit`/Hz and so on."""
    if not isinstance(value, list) or not 1 <= len(value) <= 4:
        raise InputError("Give a list of one to four coefficients, as in [49e-15, -310e-27].")
    found = [kit_quantity(item, unit if i == 0 else "") for i, item in enumerate(value)]
    # A data sheet's figures, without their powers of ten, are far beyond any real standard.
    if not all(abs(c) * 1e9**i < 1e-7 for i, c in enumerate(found)):
        raise InputError(
            f"These must be in {unit}, {unit}/Hz and so on. Add the data sheet's powers of ten, "
            "as in [49e-15, -310e-27, 23e-36, -0.16e-45].",
            id="kit.polynomial_scale",
        )
    return found


def kit_condition(value: Any, variable: str) -> float:
    """Return a temperature in °C, a pressure in hPa or a current in amperes."""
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
    """Return the day of a TOML date, or of text."""
    return parse_date(str(value))


def kit_bands(value: Any) -> tuple[tuple[float, float], ...]:
    """Return the ends in hertz of "1 kHz", of "100 Hz to 10 kHz", or of each in a list of such."""
    if isinstance(value, list) and value:
        return tuple(band for item in value for band in kit_bands(item))
    ends = [end.strip() for end in re.split(r"\.\.|:|\bto\b", _text(value))]
    low, high = (
        0.0 if end.upper() == "DC" else parse_quantity(end, "Hz") for end in (ends[0], ends[-1])
    )
    # In "1 to 10 kHz", the first number would be hertz.
    lacks_a_unit = low > 0 and not split_quantity(ends[0])[1] and split_quantity(ends[-1])[1]
    if len(ends) > 2 or not 0 <= low <= high or lacks_a_unit:
        raise InputError(
            f"{value!r} is not a frequency or a band.",
            'Write it like "1 kHz", "100 Hz to 10 kHz" or ["1 kHz", "10 kHz"].',
            id="kit.band",
        )
    return ((low, high),)


def kit_amount(value: Any, part: str) -> Amount:
    """Return an amount in the part's unit, or as a fraction of the part.

    For D and S, which have no unit, % and ppm are plain numbers.
    """
    text = _text(value)
    if part == "ohm/s" and not text.strip().endswith(("%", "ppm")):
        return Amount(kit_quantity(text, part))
    size, relative = parse_amount(text, UNITS.get(part, part))
    if not math.isfinite(size):
        raise InputError(f"'{text}' is not finite. Give a finite number.")
    return Amount(size, relative or (part == "q" and bool(split_quantity(text)[1])))


def kit_spreads(value: Any, part: str) -> list[UncertaintyComponent]:
    """Return the uncertainty components under one `u_` key.

    The key holds a standard uncertainty, a table that describes one, or a list of named tables.
    """
    if not isinstance(value, list):
        return [_uncertainty_component(value if isinstance(value, dict) else {"u": value}, part)]
    names = [item.get("name") if isinstance(item, dict) else None for item in value]
    if (
        not names
        or not all(isinstance(n, str) and n for n in names)
        or len(set(names)) < len(names)
    ):
        raise InputError(
            'Each component needs its own name, as in [{name = "drift", u = "2 ppm"}].'
        )
    return [_uncertainty_component(item, part) for item in value]


def kit_coverage_factor(value: Any) -> float:
    """Return a certificate's coverage factor k."""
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


def _uncertainty_component(table: dict[str, Any], part: str) -> UncertaintyComponent:
    """Return the standard uncertainty that a table gives as u, as U and k, or as a limit."""
    if "U" in table and "expanded" not in table:
        table = {"expanded" if key == "U" else key: value for key, value in table.items()}
    check_keys(table, _UNCERTAINTY_KEYS)
    forms = [key for key in ("u", "expanded", "limit") if key in table]
    if len(forms) != 1 or ("k" in table) != ("expanded" in table):
        raise InputError(
            "Give one of: u; expanded with k; limit with distribution.",
            id="kit.form_of_uncertainty",
        )
    dof = kit_quantity(table.get("dof", math.inf), "")
    distribution = checked_distribution(str(table.get("distribution", "normal")), dof)
    divisor = (
        limit_divisor(distribution) if "limit" in table else kit_coverage_factor(table.get("k", 1))
    )
    given = kit_amount(without_plus_minus(_text(table[forms[0]])), part)
    if given.size < 0:
        raise InputError(
            "An uncertainty cannot be negative. Correct it.", id="kit.negative_uncertainty"
        )
    name, shared = str(table.get("name", "")), table.get("shared", False)
    if not isinstance(shared, bool) or (shared and (not name or name in VARIABLES)):
        raise InputError(
            "shared is true or false, without quotes, and needs a name that is not one of the "
            f"conditions ({listing(VARIABLES)})."
        )
    return UncertaintyComponent(
        Amount(given.size / divisor, given.relative), name, distribution, dof, shared
    )


def kit_rate(value: Any, part: str, law: str) -> Amount:
    """Return a rate such as '-0.08 ppm/K' or '-0.0131 ppm/10 mA', per unit of its condition."""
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
        raise InputError(
            f'{value!r} does not say per what. Write it like "0.5 ppm/{example}".',
            id="kit.rate_without_unit",
        )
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
    """Return the fields of `Conditions` that a date, or a text such as 23.4+-0.1, gives."""
    if name == "date":
        return {name: kit_date(text)}
    value, *u = PLUS_MINUS.split(text, maxsplit=1)
    if u and re.search(r"\d\s*$", value) and (unit := re.search(r"[^\d.\s]+$", u[0])):
        value += unit[0]  # In 10+-0.1mA, the unit is that of both numbers.
    elif u and re.search(r"\d\s*$", u[0]) and (unit := re.search(r"[^\d.\s]+\s*$", value)):
        u[0] += unit[0]
    return {
        key: kit_condition(part, name)
        for key, part in zip((name, f"u_{name}"), (value, *u), strict=False)
    }


def read_working_standard(name: str, table: dict[str, Any]) -> WorkingStandard:
    """Return the working standard in a kit's table, and remove its keys from that table."""
    try:
        frequency = np.array(table.pop("frequency_hz"), float)

        def values(entry: dict[str, Any]) -> Complex:
            z = complex_from(*(np.array(entry.pop(part), float) for part in "rx"))
            if z.shape != frequency.shape or not np.isfinite(z).all():
                raise ValueError("a list does not have a number for each frequency")
            return z

        z = values(table)
        errors = tuple(
            _inherited_component(name, entry, values(entry)) for entry in table.pop("errors")
        )
        left_out, assumed = (tuple(map(str, table.pop(k, ()))) for k in ("left_out", "assumed"))
        return WorkingStandard(frequency, z, errors, left_out, assumed)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        why = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(
            f"This working standard is damaged: {why}.",
            "Write it again from its readings.",
            id="kit.damaged",
        ) from None


def _inherited_component(standard: str, entry: dict[str, Any], moved: Complex) -> ValueComponent:
    """Return the component of one entry under `errors`, which moves Z by `moved` ohms."""
    dof, variable = float(entry["dof"]), int(entry["variable"])
    is_key = all(isinstance(item, str | int | None) for item in json.loads(entry["key"]))
    if not (is_key and dof > 0 and 0 <= variable < _MOST_VARIABLES):
        raise ValueError("an error's key, dof or variable is out of range")
    distribution = checked_distribution(str(entry["distribution"]), dof)
    figures = np.abs(moved), "ohm", unit_phase(moved), dof, distribution
    identity = str(entry["pool"]), str(entry["origin"]), str(entry["key"]), variable
    return ValueComponent(standard, str(entry["name"]), *figures, True, *identity)
