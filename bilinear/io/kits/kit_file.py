"""Reading a kit: a TOML file with a table for each standard, which says what its certificate does.

Each table becomes a `Definition`. Its value is read first, since the value's pair decides which
other keys the table may have. Any key that is not understood is refused.
"""

import itertools
import math
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bilinear.base.errors import InputError, listing, within
from bilinear.base.units import may_be_thousands, require_prefix
from bilinear.gum.sources import fingerprint
from bilinear.io.files import BACKSLASH_REMEDY, FilePath, naming_encodings, read_bytes, read_toml
from bilinear.io.kits.definition import (
    PARASITICS,
    POLYNOMIALS,
    Definition,
    UncertaintyComponent,
    WorkingStandard,
    check_keys,
    ideal_standard,
    kit_amount,
    kit_bands,
    kit_condition,
    kit_date,
    kit_polynomial,
    kit_quantity,
    kit_rate,
    kit_spreads,
    read_working_standard,
    uncertainty_texts,
    with_plain_keys,
)
from bilinear.io.readers.any_file import read_sweep
from bilinear.io.readers.sweep import Hints
from bilinear.io.tables.cells import plain_number, separator_habits
from bilinear.measurements.conditions import LAWS, VARIABLES, Coefficient, Conditions, fitted_drift
from bilinear.measurements.notes import OfValue, Read
from bilinear.measurements.pairs import PAIRS, UNITS
from bilinear.measurements.provenance import InputFile

KIT_VERSION = 2
"""Version 2 adds working standards. A kit of version 1 means the same in it."""
_PAIR_OF_ONE_PART = {
    "r": "r-x",
    "g": "g-b",
    "cs": "cs-d",
    "cp": "cp-g",
    "ls": "ls-rs",
    "lp": "lp-g",
}
"""The pair of a standard for which the kit gives this part alone."""
_STANDARD_OF_POLYNOMIAL = {"capacitance_polynomial": "open", "inductance_polynomial": "short"}
"""What a table with such a polynomial and no value defines."""
_PARTS = [part for part in UNITS if part != "s_mag"]
_PLAIN_KEYS = [
    *("description", "serial", "due", "frequency", "file", "corr", "dof", "offset_impedance"),
    *VARIABLES,
]
_A_PREFIX_APART = 300.0
"""Values of one standard that differ by so large a factor are in different units."""


@dataclass
class Kit:
    """The standards that one kit file defines, by name."""

    label: str
    file: InputFile
    standards: dict[str, Definition]


@naming_encodings()
def read_kit(path: FilePath) -> Kit:
    """Return the kit in a TOML file of version 1 or 2."""
    data, file = read_bytes(path)
    document, notes = read_toml(data, path)
    version = document.pop("version", KIT_VERSION)
    if str(version) not in ("1", str(KIT_VERSION)):
        raise InputError(
            f"{path}: The kit is of version {version}; this release reads 1 and 2. Upgrade "
            "bilinear.",
            id="kit.version",
        )
    standards = {}
    for name, table in document.items():
        if isinstance(table, dict):
            standards[name] = _definition(name, table, Path(path))
            standards[name].notes += notes
        elif name != "description":
            raise InputError(
                f"{path}: '{name}' stands outside any standard. Put it under a [name] line."
            )
    _check_shared(standards.values(), path)
    _link_shared(list(standards.values()))
    return Kit(str(path), file, standards)


def _link_shared(standards: list[Definition]) -> None:
    """Give each shared component one origin in all the standards that have it."""
    holders: dict[str, list[Definition]] = {}
    for standard in standards:
        for name in {s.name for s in itertools.chain(*standard.spreads.values()) if s.shared}:
            holders.setdefault(name, []).append(standard)
    for name, group in holders.items():
        origin = fingerprint(sorted(standard.fingerprint for standard in group))
        for standard in group:
            standard.shared_origins[name] = origin


def _check_shared(standards: Iterable[Definition], path: FilePath) -> None:
    """Refuse a shared component that two standards describe differently."""
    first: dict[str, tuple[str, UncertaintyComponent]] = {}
    for standard in standards:
        for spread in itertools.chain(*standard.spreads.values()):
            name, other = first.setdefault(spread.name, (standard.name, spread))
            shapes = {(one.shared, one.dof, one.distribution) for one in (spread, other)}
            if (spread.shared or other.shared) and len(shapes) > 1:
                raise InputError(
                    f"{path}: The component '{spread.name}' of [{standard.name}] differs from that "
                    f"of [{name}] in shared, dof or distribution. Make them agree, or rename one.",
                    id="kit.shared_differs",
                )


def _keys_of(parts: list[str]) -> list[str]:
    """Return the keys that a standard with these parts may have."""
    per_part = ["", "u_", "history_", *(f"{u}{law}_" for law in LAWS for u in ("", "u_"))]
    parasitic = [u + key for key in PARASITICS for u in ("", "u_")]
    return [
        *(prefix + part for prefix in per_part for part in parts),
        *parasitic,
        *POLYNOMIALS,
        *_PLAIN_KEYS,
    ]


def _definition(name: str, written: dict[str, Any], path: Path) -> Definition:
    """Return the standard that one table of the kit at `path` defines."""
    place = f"{path}, [{name}]"
    with within(place):
        table = with_plain_keys(written)
        _refuse_points_between_thousands(_quantity_texts(table))
        if nested := [
            key
            for key, value in table.items()
            if isinstance(value, dict) and not key.startswith("u_")
        ]:
            raise InputError(
                f"'{nested[0]}' cannot be a table. Quote a name with a point in it, as in"
                ' ["2.5uH"].'
            )
        table.pop("version", None)  # Pasting one kit under another leaves this here.
        working = read_working_standard(name, table) if "errors" in table else None
        check_keys(table, _keys_of(_PARTS))
        result = (
            _from_working_standard(name, working, path)
            if working
            else _with_value_only(name, table, path)
        )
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
                _require_prefixes(result, table, key)
    result.notes += [
        Read.decimal_comma(str(path), name=name, text=text)
        for text in _quantity_texts(table)
        if may_be_thousands(text)
    ]
    with within(place):
        result.origin = Conditions(**conditions)
        if result.due and result.origin.date and result.due < result.origin.date:
            raise InputError(
                f"It is due on {result.due}, before its certificate's date.",
                "Correct one of the two.",
                id="kit.due_before_date",
            )
        if result.parasitics.get("offset_loss") and not result.parasitics.get("offset_delay"):
            result.notes.append(OfValue.unused_loss(name))
    for part in parts:
        for law, (variable, _) in LAWS.items():
            with within(f"{place}, {law}_{part}"):
                if coefficient := _coefficient(table, part, law):
                    if variable not in conditions:
                        raise InputError(
                            f"The certificate's {variable} is missing. Add {variable} = ...",
                            id="kit.missing_condition",
                        )
                    result.coefficients.setdefault(part, []).append(coefficient)
    return result


def _quantity_texts(value: Any) -> list[str]:
    """Return all the text in a standard's table that may be a quantity."""
    if isinstance(value, dict):
        value = [one for key, one in value.items() if key not in ("description", "serial", "name")]
    if isinstance(value, list):
        return [text for one in value for text in _quantity_texts(one)]
    return [value] if isinstance(value, str) else []


def _refuse_points_between_thousands(texts: list[str]) -> None:
    """Refuse a round number such as '1.000' among decimal commas, as a table does."""
    habits = separator_habits(texts)
    for text in texts:
        if "decimal." not in habits and re.match(r"[1-9]\d{0,2}\.\d00(?!\s?\d)", text):
            plain_number(text, habits)


def _require_prefixes(standard: Definition, table: dict[str, Any], key: str) -> None:
    """Refuse an uncertainty under `key` that plainly lacks the prefix of its value."""
    subject, parts = key.removeprefix("u_"), standard.pair.parts
    if subject == key or subject not in (*parts, *PARASITICS):
        return
    if subject in table:
        value = str(table[subject])
    elif subject in parts and standard.certificate:
        value = str(abs(standard.certificate.measured.values[:, parts.index(subject)]).max())
    else:  # A name such as 100pF gives the first part, and any other is 0.
        value = standard.name if subject == parts[0] and standard.values[0] else "0"
    for text in uncertainty_texts(table[key]):
        require_prefix(text, value, PARASITICS.get(subject) or UNITS[subject])


def _require_one_size(values: list[float], unit: str) -> None:
    """Refuse past values of a standard that are plainly in different units."""
    sizes = [abs(value) for value in values if value]
    if unit and sizes and max(sizes) > _A_PREFIX_APART * min(sizes):
        raise InputError("These values are a prefix apart. Give each with its unit.")


def _from_working_standard(name: str, working: WorkingStandard, path: Path) -> Definition:
    """Return a working standard's definition, with a note on what its uncertainty leaves out."""
    gaps = [Read.inherited_gaps(name=name, sources=listing(working.left_out))]
    certificate, notes = working.certificate(str(path)), gaps if working.left_out else []
    return Definition(name, PAIRS["r-x"], certificate=certificate, notes=notes, working=working)


def _with_value_only(name: str, table: dict[str, Any], path: Path) -> Definition:
    """Return the standard with its value alone, from its parts, its file or its name."""
    given = [part for part in _PARTS if part in table]
    if "file" in table:
        if given:
            raise InputError(f"Both file and {given[0]} give the value. Keep one.")
        if re.search(r"[\x00-\x1f]", str(table["file"])):
            raise InputError(f"The path {table['file']!r} is garbled. {BACKSLASH_REMEDY}")
        if re.match(r"[A-Za-z]:[\\/]", str(table["file"])) and os.name != "nt":
            raise InputError(
                f"'{table['file']}' is a Windows path. Give it relative to the kit, with slashes "
                "or with backslashes in single quotes."
            )
        sweep = read_sweep(path.parent / str(table["file"]).replace("\\", "/"), Hints(with_dc=True))
        used = set(sweep.measured.which.tolist())
        if len(used) > 1 or -1 in used:
            raise InputError(
                f"{sweep.label} has empty rows or mixes pairs. Fill one pair on every row."
            )
        if sweep.read_as.is_result:
            sweep.notes.append(Read.results_as_certificate(sweep.label))
        return Definition(
            name, sweep.measured.pairs[used.pop()], certificate=sweep, notes=sweep.notes
        )
    end = next((end for key, end in _STANDARD_OF_POLYNOMIAL.items() if key in table), "")
    if not given and (ideal := ideal_standard(name) or ideal_standard(end)):
        ideal.name = name
        ideal.ideal = not any(key.startswith("u_") for key in table)
        return ideal
    pair = next((pair for pair in PAIRS.values() if set(pair.parts) == set(given)), None)
    notes = []
    if len(given) == 1 and given[0] in _PAIR_OF_ONE_PART:
        # The other part is the one that has an uncertainty, if any has.
        pairs = [
            pair
            for pair in PAIRS.values()
            if pair.parts[0] == given[0] and pair.parts[1] not in ("q", "rp")
        ]
        pair = next(
            (pair for pair in pairs if f"u_{pair.parts[1]}" in table),
            PAIRS[_PAIR_OF_ONE_PART[given[0]]],
        )
        notes.append(OfValue.part_is_zero(name, part=pair.parts[1]))
    if pair is None:
        raise InputError(
            f"The value is not one pair (it has {listing(given) or 'no part'}). Give r and x, cs"
            " and d, ls and rs or another pair, or file.",
            id="kit.not_one_pair",
        )
    values = []
    for part in pair.parts:
        with within(part):
            values.append(kit_quantity(table.get(part, 0), UNITS[part]))
    return Definition(name, pair, (values[0], values[1]), notes=notes)


def _read_key(result: Definition, key: str, value: Any) -> None:
    """Set the field of the definition that one key gives. Keys of coefficients are skipped."""
    subject = key.removeprefix("u_")
    if key != subject and (subject in result.pair.parts or subject in PARASITICS):
        result.spreads[subject] = kit_spreads(value, PARASITICS.get(subject, subject))
    elif key in PARASITICS:
        result.parasitics[key] = kit_quantity(value, PARASITICS[key])
        if not math.isfinite(result.parasitics[key]):
            raise InputError("This must be finite. Correct it.")
    elif key in POLYNOMIALS:
        result.polynomials[POLYNOMIALS[key]] = kit_polynomial(value, PARASITICS[POLYNOMIALS[key]])
    elif key in ("description", "serial"):
        setattr(result, key, str(value))
    elif key == "due":
        result.due = kit_date(value)
    elif key == "frequency":
        result.bands = kit_bands(value)
    elif key == "corr":
        result.corr = kit_quantity(value, "")
        if not abs(result.corr) <= 1:
            raise InputError("A correlation lies from -1 to 1. Correct it.")
    elif key in ("dof", "offset_impedance"):
        setattr(result, key, kit_quantity(value, "" if key == "dof" else "ohm"))
        if not getattr(result, key) > 0:
            raise InputError("This must be above 0. Correct it.")


def _coefficient(table: dict[str, Any], part: str, law: str) -> Coefficient | None:
    """Return one part's coefficient of one law, as stated or fitted to its history; or None."""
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
        values = [kit_amount(entry["value"], part).size for entry in history]
        _require_one_size([*values, kit_quantity(table.get(part, 0), UNITS[part])], UNITS[part])
        return fitted_drift(days, values)
    if key not in table and f"u_{key}" not in table:
        return None
    u = kit_rate(table[f"u_{key}"], part, law) if f"u_{key}" in table else None
    if u and u.size < 0:
        raise InputError("An uncertainty cannot be negative. Correct it.")
    return Coefficient(law, kit_rate(table.get(key, 0), part, law), u)
