"""A standard's certificate as the user types it, and its table in a kit."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple
from urllib.parse import quote, unquote

import numpy as np

from bilinear.app.workspace import Workspace
from bilinear.base.errors import InputError
from bilinear.base.findings import Finding
from bilinear.base.units import PLUS_MINUS, split_quantity, with_prefix
from bilinear.io.kits.definition import (
    Definition,
    ideal_standard,
    kit_bands,
    kit_coverage_factor,
    kit_date,
    kit_quantity,
    kit_spreads,
)
from bilinear.measurements.pairs import PAIRS, Pair
from bilinear.presentation.text.tables import part_name

_VALUES, _UNCERTAINTIES = ("value0", "value1"), ("u0", "u1")
_IDENTIFYING = ("serial", "date", "due")
"""The fields that a kit has under the same keys, and that hold beside a table too."""
_TYPED = (*_VALUES, *_UNCERTAINTIES, "k", "frequency", *_IDENTIFYING)
_SAME_QUANTITY = [{"r", "rs"}, {"cs", "cp"}, {"ls", "lp"}]
"""An uncertainty of one is that of the other, in a standard that both pairs can hold."""
_TWO_FREQUENCIES = np.array([1e3, 1e5])
"""A value that is the same at both is taken to be the same at every frequency."""
_LOOSE_PHASE = 0.01
"""Radians. It is the limit that is assumed for a load with no uncertainty at all."""
_STATED_K = re.compile(r"[,;(\s]*\bk\s*=\s*([\d.,]*\d)\s*\)?\s*$")
_BRACKETED = re.compile(r"\((.*)\)(.*)")
_BETWEEN_BANDS = re.compile(r"\s*(?:;|(?<=Hz),|\band\b)\s*", re.IGNORECASE)
"""A comma parts frequencies only after a unit. Elsewhere it may be a decimal mark."""


class TypedCertificate(NamedTuple):
    """One standard's fields on the page."""

    name: str
    pair: Pair
    typed: Mapping[str, str]
    """The text of each field: both values, their U, k, the frequency, the serial and two dates."""
    table_file: str = ""
    """The name of a table over frequency, which then stands for the values and their U."""

    @classmethod
    def of(cls, workspace: Workspace, name: str) -> "TypedCertificate":
        """Return what the workspace holds for the standard of this name."""
        chosen, ideal = PAIRS.get(workspace.text(_field(name, "pair"))), _ideal(name)
        pair = chosen or (ideal.pair if ideal else PAIRS["r-x"])
        typed = {key: workspace.text(_field(name, key)) for key in _TYPED}
        tables = [one.name for one in workspace.of("certificates") if one["name"] == name]
        return cls(name, pair, typed, *tables[:1])

    @classmethod
    def from_table(cls, name: str, table: Mapping[str, Any]) -> "TypedCertificate":
        """Return the certificate of a kit's table, as far as the fields can hold it."""
        ideal, typed = _ideal(name), dict.fromkeys(_TYPED, "")
        pairs = (pair for pair in PAIRS.values() if set(pair.parts) <= table.keys())
        pair = next(pairs, ideal.pair if ideal else PAIRS["r-x"])
        for part, value, u in zip(pair.parts, _VALUES, _UNCERTAINTIES, strict=True):
            typed[value] = str(table.get(part, ""))
            if isinstance(spread := table.get(f"u_{part}"), Mapping):
                typed |= {u: str(spread.get("expanded", "")), "k": str(spread.get("k", ""))}
        typed |= {key: str(table.get(key, "")) for key in _IDENTIFYING}
        bands = table.get("frequency", "")
        typed["frequency"] = "; ".join(map(str, bands)) if isinstance(bands, list) else str(bands)
        return cls(name, pair, typed)

    def field(self, key: str) -> str:
        """Return the name that one of its fields has on the page."""
        return _field(self.name, key)

    @property
    def fields(self) -> dict[str, str]:
        """The text of each field, by its name on the page."""
        return {self.field(k): text for k, text in {"pair": self.pair.name, **self.typed}.items()}

    @property
    def is_blank(self) -> bool:
        return not (self.table_file or any(self.typed.values()))

    @property
    def coverage_factor(self) -> float:
        """The k that was typed, or 1 if there is none."""
        return 1 if self.table_file else kit_coverage_factor(self.typed["k"] or 1)

    @property
    def values(self) -> list[str]:
        """Both parts. A blank one is as the standard's name says, or 0 if it is the lesser."""
        ideal = _ideal(self.name)
        named = ideal and _converted(ideal.values, ideal.pair, self.pair)
        blanks = ["", "" if self.pair.parts[1] in ("q", "rp") else "0"]
        if named:
            blanks = [_text(*one) for one in zip(named, self.pair.units, strict=True)]
        return [self.typed[key] or blank for key, blank in zip(_VALUES, blanks, strict=True)]

    @property
    def bare_parts(self) -> list[str]:
        """The labels of the fields whose number was typed without its unit."""
        units = zip(_VALUES + _UNCERTAINTIES, self.pair.units * 2, strict=True)
        return [self.label(key) for key, unit in units if unit and _is_bare(self._in_use(key))]

    def label(self, key: str) -> str:
        """Return the label of a value's field or of its U, such as "U of Cp"."""
        part = part_name(self.pair.parts[int(key[-1])])
        return f"U of {part}" if key in _UNCERTAINTIES else part

    def _in_use(self, key: str) -> str:
        """Return a field's text, or nothing if a table stands in its place."""
        return "" if self.table_file and key not in _IDENTIFYING else self.typed[key]

    @property
    def missing_uncertainty(self) -> str:
        """The key of the blank U, if only the other part has one."""
        blank = [key for key in _UNCERTAINTIES if not self._in_use(key)]
        return blank[0] if len(blank) == 1 else ""

    @property
    def loose_uncertainty(self) -> str:
        """A U of the lesser part that allows the phase 0.01 rad; empty if the pair has no such."""
        numbers = self._numbers()
        if self.missing_uncertainty != "u1" or not numbers or not numbers[0]:
            return ""
        sizes = {"x": _LOOSE_PHASE * abs(numbers[0]), "d": _LOOSE_PHASE}
        size = sizes.get(self.pair.parts[1])
        return with_prefix(size, self.pair.units[1], 2) if size else ""

    def errors(self, must_be_whole: bool) -> dict[str, Finding]:
        """Return each field's error. A needed blank is one only if it `must_be_whole`."""
        found = {}
        for key in self.typed:
            text = self._in_use(key)
            try:
                if text:
                    self._check(key, text)
                elif must_be_whole and not self.table_file:
                    self._require(key)
            except InputError as error:
                found[self.field(key)] = error.finding
        return found

    def _check(self, key: str, text: str) -> None:
        """Refuse a field's text as a kit would."""
        if key in _VALUES:
            kit_quantity(text, self.pair.units[_VALUES.index(key)])
        elif key in _UNCERTAINTIES:
            kit_spreads(text, self.pair.parts[_UNCERTAINTIES.index(key)])
        elif key == "k":
            kit_spreads({"expanded": 0, "k": text}, "d")
        elif key in ("date", "due"):
            kit_date(text)
        elif key == "frequency":
            for band in _BETWEEN_BANDS.split(text):
                try:
                    kit_bands(band)
                except InputError as error:  # Its remedy is in a kit's syntax.
                    remedy = "Type it like 1 kHz, or 100 Hz to 10 kHz, or 1 kHz; 10 kHz."
                    raise InputError(error.finding.headline, remedy, id="kit.band") from None

    def _require(self, key: str) -> None:
        """Refuse a blank field if the others need it."""
        if key in _VALUES and not self.values[_VALUES.index(key)]:
            raise InputError(f"Type {self.label(key)} of '{self.name}'.", id="page.no_value")
        if key == "k" and any(self.typed[one] for one in _UNCERTAINTIES):
            raise InputError(
                f"Type k of '{self.name}'. It is usually 2, or 1 for standard uncertainties.",
                id="page.no_k",
            )

    def table(self) -> dict[str, Any]:
        """Return the standard's table in a kit."""
        ideal, table = _ideal(self.name), dict[str, Any]()
        typed = {key: self._in_use(key) for key in self.typed}
        if self.table_file:
            table["file"] = self.table_file
        elif any(typed[key] for key in _VALUES) or not ideal or ideal.pair != self.pair:
            table |= dict(zip(self.pair.parts, self.values, strict=True))
        for part, key in zip(self.pair.parts, _UNCERTAINTIES, strict=True):
            if typed[key]:
                table[f"u_{part}"] = {"expanded": typed[key], "k": typed["k"]}
        if typed["frequency"]:
            bands = _BETWEEN_BANDS.split(typed["frequency"])
            table["frequency"] = bands if bands[1:] else bands[0]
        return table | {key: typed[key] for key in _IDENTIFYING if typed[key]}

    def with_printed_value(self, key: str, text: str) -> "TypedCertificate":
        """Return it with a value typed in. One such as "(100,012 ± 0,002) Ω, k = 2" is split up."""
        typed = {**self.typed, key: text}
        if stated := _STATED_K.search(text):
            text = text[: stated.start()]
        bracketed = _BRACKETED.fullmatch(text.strip())
        inner, unit = bracketed.groups() if bracketed else (text, "")
        value, *others = (part.strip() for part in PLUS_MINUS.split(inner))
        if value and len(others) == 1:
            (u,) = others
            if not unit and _is_bare(value) and (shared := re.search(r"[^\d\s.,]+$", u)):
                unit = "" if shared[0] in ("%", "ppm") else shared[0]  # As in 100.012 ± 0.002 Ω.
            value, u = (
                f"{x} {unit.strip()}".strip() if x[-1:].isdigit() else x for x in (value, u)
            )
            typed |= {key: value, _UNCERTAINTIES[_VALUES.index(key)]: u}
            typed["k"] = stated[1] if stated else typed["k"]
        return self._replace(typed=typed)._in_pair_of_unit()

    def _in_pair_of_unit(self) -> "TypedCertificate":
        """Return it as a capacitor's or an inductor's, if its only value has such a unit."""
        if self.typed["value1"] or self.typed["u1"]:
            return self
        for pair in (self.pair, PAIRS["cp-d"], PAIRS["ls-rs"]):
            with suppress(InputError):
                kit_quantity(self.typed["value0"], pair.units[0])
                return self._replace(pair=pair)
        return self

    def in_pair(self, pair: Pair) -> tuple["TypedCertificate", list[str]]:
        """Return the same value in another pair, and the uncertainties that it cannot hold."""
        typed, lost = {**self.typed}, []
        if any(typed[key] for key in _VALUES) and (old := self._numbers()):
            if (new := _converted(old, self.pair, pair)) is None:
                raise InputError(
                    f"That pair cannot hold the value of '{self.name}' at every frequency.",
                    "To type another value, clear this one first.",
                    id="page.pair_cannot_hold",
                )
            typed |= dict(zip(_VALUES, map(_text, new, pair.units), strict=True))
        elif any(typed[key] for key in _VALUES):  # They were typed for the pair now chosen.
            return self._replace(pair=pair), []
        typed |= dict.fromkeys(_UNCERTAINTIES, "")
        for part, key in zip(self.pair.parts, _UNCERTAINTIES, strict=True):
            alike = next((one for one in _SAME_QUANTITY if part in one), {part})
            if same := [i for i, other in enumerate(pair.parts) if other in alike]:
                typed[_UNCERTAINTIES[same[0]]] = self.typed[key]
            elif self.typed[key]:
                lost.append(f"{self.label(key)} ({self.typed[key]})")
        return self._replace(pair=pair, typed=typed), lost

    def _numbers(self) -> tuple[float, ...] | None:
        """Return both parts in SI units; None if one is blank or invalid."""
        with suppress(InputError):
            return tuple(map(kit_quantity, self.values, self.pair.units))
        return None


def _field(name: str, key: str) -> str:
    return f"certificate-{quote(name, safe='')}-{key}"


def named_in(field: str) -> tuple[str, str] | None:
    """Return the standard and the key of a certificate's field; None for any other field."""
    name, _, key = field.removeprefix("certificate-").rpartition("-")
    return (unquote(name), key) if field.startswith("certificate-") else None


def _ideal(name: str) -> Definition | None:
    """Return the standard that a name such as "short" or "1 nF" stands for, if any."""
    with suppress(InputError):
        return ideal_standard(name)
    return None


def _text(value: float, unit: str) -> str:
    """Return a value for a field, with all the digits that a certificate could have."""
    return with_prefix(value + 0.0, unit, 12)


def _is_bare(text: str) -> bool:
    """Return whether the text is a number other than 0, with no unit."""
    with suppress(InputError):
        number, unit = split_quantity(text.lstrip("±"))
        return bool(number) and not unit
    return False


def _converted(values: tuple[float, ...], old: Pair, new: Pair) -> tuple[float, ...] | None:
    """Return a value in a new pair; None unless it is finite and the same at every frequency."""
    if old == new:
        return values
    z = old.to_impedance(np.full(2, values[0]), np.full(2, values[1]), _TWO_FREQUENCIES)[0]
    low, high = new.values_in_full(z, _TWO_FREQUENCIES)
    is_constant = np.isfinite(low).all() and np.allclose(low, high, 1e-12, 0)
    return tuple(low.tolist()) if is_constant else None
