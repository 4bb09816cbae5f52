"""The kit file: what the certificates say of each standard, in TOML."""

import math
import re
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bilinear.errors import InputError, listing, within
from bilinear.files import FilePath, InputFile, decode_text, read_bytes
from bilinear.impedance import PAIRS, UNITS, Pair, parse_quantity, split_quantity, unit_scale
from bilinear.kits.fields import (
    Spread,
    check_keys,
    kit_amount,
    kit_condition,
    kit_date,
    kit_quantity,
    kit_rate,
    kit_spreads,
)
from bilinear.layouts import Sweep, read_sweep
from bilinear.observations import LAWS, VARIABLES, Coefficient, Conditions, fitted_drift

KIT_VERSION = 1
PARASITICS = {"parallel_capacitance": "F", "series_inductance": "H", "offset_delay": "s"}
_ALONE = {"r": "r-x", "g": "g-b", "cs": "cs-d", "cp": "cp-g", "ls": "ls-rs", "lp": "lp-g"}
_PARTS = [part for part in UNITS if part != "s_mag"]
_PLAIN_KEYS = ["description", "serial", "file", "corr", "dof", "offset_impedance", *VARIABLES]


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
    offset_impedance: float = 50.0
    origin: Conditions = field(default_factory=Conditions)
    coefficients: dict[str, list[Coefficient]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


@dataclass
class Kit:
    label: str
    file: InputFile
    standards: dict[str, Definition]


def ideal_standard(name: str) -> Definition | None:
    """'short', 'open', or a value such as '50ohm', '100pF' or '10uH'."""
    if name.strip().lower() in ("short", "open"):
        return Definition(
            name, PAIRS["r-x" if name.strip().lower() == "short" else "g-b"], ideal=True
        )
    if not re.match(r"\.?[0-9]", name):
        return None
    written = split_quantity(name)[1]
    for unit, pair in (("ohm", "r-x"), ("F", "cp-g"), ("H", "ls-rs")):
        if written and unit_scale(written, unit):
            return Definition(name, PAIRS[pair], (parse_quantity(name, unit), 0.0), ideal=True)
    return None


def read_kit(path: FilePath) -> Kit:
    data, file = read_bytes(path)
    try:
        document = tomllib.loads(decode_text(data, path)[0].replace("\u00a0", " "))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path}: This is not valid TOML: {error}. Put quantities in straight quotes, as in"
            ' "100 pF".'
        ) from None
    version = document.pop("version", KIT_VERSION)
    if str(version) != str(KIT_VERSION):
        raise InputError(
            f"{path}: The kit is of version {version}; this release reads 1. Upgrade bilinear."
        )
    standards = {}
    for name, table in document.items():
        if isinstance(table, dict):
            standards[name] = _definition(name, table, Path(path))
        elif name != "description":
            raise InputError(
                f"{path}: '{name}' stands outside any standard. Put it under a [name] line."
            )
    return Kit(str(path), file, standards)


def _keys_of(parts: list[str]) -> list[str]:
    per_part = ["", "u_", "history_", *(f"{u}{law}_" for law in LAWS for u in ("", "u_"))]
    parasitic = [u + key for key in PARASITICS for u in ("", "u_")]
    return [*(prefix + part for prefix in per_part for part in parts), *parasitic, *_PLAIN_KEYS]


def _definition(name: str, written: dict[str, Any], path: Path) -> Definition:
    place = f"{path}, [{name}]"
    table = {key.strip().lower(): value for key, value in written.items()}
    with within(place):
        if len(table) < len(written):
            raise InputError("A key is given twice, in different letter case. Remove one.")
        if nested := [
            key
            for key, value in table.items()
            if isinstance(value, dict) and not key.startswith("u_")
        ]:
            raise InputError(
                f"'{nested[0]}' cannot be a table. Quote a name with a point in it, as in"
                ' ["2.5uH"].'
            )
        check_keys(table, _keys_of(_PARTS))
        result = _valued(name, table, path)
        parts = list(result.pair.parts)
        for key in table:
            if key not in _keys_of(parts):
                raise InputError(
                    f"'{key}' is not of the standard's pair, {result.pair.name}. Use"
                    f" {listing(parts)}."
                )
    conditions: dict[str, Any] = {}
    for key, value in table.items():
        with within(f"{place}, {key}"):
            if key in VARIABLES:
                conditions[key] = kit_date(value) if key == "date" else kit_condition(value, key)
            else:
                _read_key(result, key, value)
    with within(place):
        result.origin = Conditions(**conditions)
    for part in parts:
        for law, (variable, _) in LAWS.items():
            with within(f"{place}, {law}_{part}"):
                if coefficient := _coefficient(table, part, law):
                    if variable not in conditions:
                        raise InputError(
                            f"The certificate's {variable} is missing. Add {variable} = ..."
                        )
                    result.coefficients.setdefault(part, []).append(coefficient)
    return result


def _valued(name: str, table: dict[str, Any], path: Path) -> Definition:
    """The standard with its value alone: from its parts, its file or its name."""
    given = [part for part in _PARTS if part in table]
    if "file" in table:
        if given:
            raise InputError(f"Both file and {given[0]} give the value. Keep one.")
        sweep = read_sweep(path.parent / str(table["file"]).replace("\\", "/"))
        used = set(sweep.measured.which.tolist())
        if len(used) > 1 or -1 in used:
            raise InputError(
                f"{sweep.label} has empty rows or mixes pairs. Fill one pair on every row."
            )
        return Definition(
            name, sweep.measured.pairs[used.pop()], certificate=sweep, notes=sweep.notes
        )
    if not given and (ideal := ideal_standard(name)):
        ideal.ideal = not any(key.startswith("u_") for key in table)
        return ideal
    pair = next((pair for pair in PAIRS.values() if set(pair.parts) == set(given)), None)
    notes = []
    if len(given) == 1 and given[0] in _ALONE:
        # The other part is the one that has an uncertainty, if any has.
        pairs = [
            pair
            for pair in PAIRS.values()
            if pair.parts[0] == given[0] and pair.parts[1] not in ("q", "rp")
        ]
        pair = next(
            (pair for pair in pairs if f"u_{pair.parts[1]}" in table), PAIRS[_ALONE[given[0]]]
        )
        notes.append(f"{name}: The kit gives no {pair.parts[1]}, so it is taken as 0.")
    if pair is None:
        raise InputError(
            f"The value is not one pair (it has {listing(given) or 'no part'}). Give r and x, cs"
            " and d, ls and rs or another pair, or file."
        )
    values = []
    for part in pair.parts:
        with within(part):
            values.append(kit_quantity(table.get(part, 0), UNITS[part]))
    return Definition(name, pair, (values[0], values[1]), notes=notes)


def _read_key(result: Definition, key: str, value: Any) -> None:
    subject = key.removeprefix("u_")
    if key != subject and (subject in result.pair.parts or subject in PARASITICS):
        result.spreads[subject] = kit_spreads(value, PARASITICS.get(subject, subject))
    elif key in PARASITICS:
        result.parasitics[key] = kit_quantity(value, PARASITICS[key])
        if not math.isfinite(result.parasitics[key]):
            raise InputError("This must be finite. Correct it.")
    elif key == "corr":
        result.corr = kit_quantity(value, "")
        if not abs(result.corr) <= 1:
            raise InputError("A correlation lies from -1 to 1. Correct it.")
    elif key in ("dof", "offset_impedance"):
        setattr(result, key, kit_quantity(value, "" if key == "dof" else "ohm"))
        if not getattr(result, key) > 0:
            raise InputError("This must be above 0. Correct it.")


def _coefficient(table: dict[str, Any], part: str, law: str) -> Coefficient | None:
    key = f"{law}_{part}"
    if law == "drift" and (history := table.get(f"history_{part}")) is not None:
        if key in table or f"u_{key}" in table:
            raise InputError(f"Both this and history_{part} give the drift. Keep one.")
        if (
            not isinstance(history, list)
            or not history
            or not all(
                isinstance(entry, dict) and entry.keys() == {"date", "value"} for entry in history
            )
        ):
            raise InputError(
                f'Write history_{part} like [{{date = 2024-01-15, value = "100.002 ohm"}}, ...].'
            )
        days = [kit_date(entry["date"]).toordinal() for entry in history]
        return fitted_drift(days, [kit_amount(entry["value"], part).size for entry in history])
    if key not in table and f"u_{key}" not in table:
        return None
    u = kit_rate(table[f"u_{key}"], part, law) if f"u_{key}" in table else None
    if u and u.size < 0:
        raise InputError("An uncertainty cannot be negative. Correct it.")
    return Coefficient(law, kit_rate(table.get(key, 0), part, law), u)
