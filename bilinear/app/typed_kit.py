"""A kit from what the user types of each certificate."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple
from urllib.parse import quote, unquote

import numpy as np

from bilinear.app.workspace import Workspace
from bilinear.base.errors import InputError
from bilinear.base.findings import Finding
from bilinear.base.units import split_quantity, with_prefix
from bilinear.io.kits.definition import (
    Definition,
    ideal_standard,
    kit_coverage_factor,
    kit_date,
    kit_quantity,
    kit_spreads,
)
from bilinear.measurements.pairs import PAIRS, Pair, pair_named

_VALUES, _UNCERTAINTIES = ("value0", "value1"), ("u0", "u1")
_TYPED = (*_VALUES, *_UNCERTAINTIES, "k", "serial", "date")
_KINDRED = [{"r", "rs"}, {"cs", "cp"}, {"ls", "lp"}]
"""An uncertainty of one is that of the other, in a standard that both pairs can hold."""
_TWO_FREQUENCIES = np.array([1e3, 1e5])


class Certificate(NamedTuple):
    """One standard's fields on the page."""

    name: str
    pair: Pair
    typed: Mapping[str, str]

    @classmethod
    def of(cls, workspace: Workspace, name: str) -> "Certificate":
        chosen, ideal = workspace.text(_field(name, "pair")), _ideal(name)
        pair = pair_named(chosen) if chosen else ideal.pair if ideal else PAIRS["r-x"]
        return cls(name, pair, {key: workspace.text(_field(name, key)) for key in _TYPED})

    @classmethod
    def from_table(cls, name: str, table: Mapping[str, Any]) -> "Certificate":
        """The reverse of `table`, as far as the fields can hold it."""
        ideal, typed = _ideal(name), dict.fromkeys(_TYPED, "")
        pairs = (pair for pair in PAIRS.values() if set(pair.parts) <= table.keys())
        pair = next(pairs, ideal.pair if ideal else PAIRS["r-x"])
        for part, value, u in zip(pair.parts, _VALUES, _UNCERTAINTIES, strict=True):
            typed[value] = str(table.get(part, ""))
            if isinstance(spread := table.get(f"u_{part}"), Mapping):
                typed |= {u: str(spread.get("expanded", "")), "k": str(spread.get("k", ""))}
        return cls(name, pair, typed | {key: str(table.get(key, "")) for key in ("serial", "date")})

    def field(self, key: str) -> str:
        return _field(self.name, key)

    @property
    def fields(self) -> dict[str, str]:
        return {self.field(k): text for k, text in {"pair": self.pair.name, **self.typed}.items()}

    @property
    def is_blank(self) -> bool:
        return not any(self.typed.values())

    @property
    def coverage_factor(self) -> float:
        return kit_coverage_factor(self.typed["k"] or 1)

    @property
    def values(self) -> list[str]:
        """A blank part is as the standard's name gives it, or else 0 if it is the lesser one."""
        ideal = _ideal(self.name)
        named = ideal and _converted(ideal.values, ideal.pair, self.pair)
        blanks = ["", "" if self.pair.parts[1] in ("q", "rp") else "0"]
        if named:
            blanks = [_text(*one) for one in zip(named, self.pair.units, strict=True)]
        return [self.typed[key] or blank for key, blank in zip(_VALUES, blanks, strict=True)]

    @property
    def bare_parts(self) -> list[str]:
        """Those with a number that was typed without the unit that it has."""
        texts = zip(self.pair.parts * 2, self.pair.units * 2, _VALUES + _UNCERTAINTIES, strict=True)
        return [
            f"U of {part}" if key in _UNCERTAINTIES else part
            for part, unit, key in texts
            if unit and _is_bare(self.typed[key])
        ]

    def slips(self, must_be_whole: bool) -> dict[str, Finding]:
        """By the field. One that is needed and blank counts only if it `must_be_whole`."""
        found = {}
        for key, text in self.typed.items():
            try:
                if text:
                    self._check(key, text)
                elif must_be_whole:
                    self._require(key)
            except InputError as error:
                found[self.field(key)] = error.finding
        return found

    def _check(self, key: str, text: str) -> None:
        if key in _VALUES:
            kit_quantity(text, self.pair.units[_VALUES.index(key)])
        elif key in _UNCERTAINTIES:
            kit_spreads(text, self.pair.parts[_UNCERTAINTIES.index(key)])
        elif key == "k":
            kit_spreads({"expanded": 0, "k": text}, "d")
        elif key == "date":
            kit_date(text)

    def _require(self, key: str) -> None:
        if key in _VALUES and not self.values[at := _VALUES.index(key)]:
            raise InputError(f"Type {self.pair.parts[at]} of '{self.name}'.")
        if key == "k" and any(self.typed[one] for one in _UNCERTAINTIES):
            raise InputError("Type the certificate's k: 1 if its uncertainties are standard ones.")

    def table(self) -> dict[str, Any]:
        """As a kit has it."""
        ideal, typed, table = _ideal(self.name), self.typed, dict[str, Any]()
        if any(typed[key] for key in _VALUES) or not ideal or ideal.pair != self.pair:
            table |= dict(zip(self.pair.parts, self.values, strict=True))
        for part, key in zip(self.pair.parts, _UNCERTAINTIES, strict=True):
            if typed[key]:
                table[f"u_{part}"] = {"expanded": typed[key], "k": typed["k"]}
        return table | {key: typed[key] for key in ("serial", "date") if typed[key]}

    def in_pair(self, pair: Pair) -> tuple["Certificate", list[str]]:
        """With the same value; and the uncertainties that have no place in that pair."""
        typed, lost = {**self.typed}, []
        if any(typed[key] for key in _VALUES) and (old := self._numbers()):
            if (new := _converted(old, self.pair, pair)) is None:
                raise InputError(
                    f"{pair.name} cannot hold the value of '{self.name}' at every frequency, so "
                    f"it stays {self.pair.name}.",
                    "To type another value, clear this one first.",
                )
            typed |= dict(zip(_VALUES, map(_text, new, pair.units), strict=True))
        elif any(typed[key] for key in _VALUES):  # they were typed for the pair now chosen
            return self._replace(pair=pair), []
        typed |= dict.fromkeys(_UNCERTAINTIES, "")
        for part, key in zip(self.pair.parts, _UNCERTAINTIES, strict=True):
            kindred = next((one for one in _KINDRED if part in one), {part})
            if same := [i for i, other in enumerate(pair.parts) if other in kindred]:
                typed[_UNCERTAINTIES[same[0]]] = self.typed[key]
            elif self.typed[key]:
                lost.append(f"U of {part} ({self.typed[key]})")
        return Certificate(self.name, pair, typed), lost

    def _numbers(self) -> tuple[float, ...] | None:
        with suppress(InputError):
            return tuple(map(kit_quantity, self.values, self.pair.units))
        return None


def _field(name: str, key: str) -> str:
    return f"certificate-{quote(name, safe='')}-{key}"


def named_in(field: str) -> tuple[str, str] | None:
    """The standard and the key of a certificate's field."""
    name, _, key = field.removeprefix("certificate-").rpartition("-")
    return (unquote(name), key) if field.startswith("certificate-") else None


def _ideal(name: str) -> Definition | None:
    with suppress(InputError):
        return ideal_standard(name)
    return None


def _text(value: float, unit: str) -> str:
    return with_prefix(value + 0.0, unit, 12)


def _is_bare(text: str) -> bool:
    with suppress(InputError):
        number, unit = split_quantity(text.lstrip("±"))
        return bool(number) and not unit
    return False


def _converted(values: tuple[float, ...], old: Pair, new: Pair) -> tuple[float, ...] | None:
    """None unless the new pair has the same finite numbers at every frequency."""
    if old == new:
        return values
    z = old.to_impedance(np.full(2, values[0]), np.full(2, values[1]), _TWO_FREQUENCIES)[0]
    low, high = new.values_in_full(z, _TWO_FREQUENCIES)
    is_constant = np.isfinite(low).all() and np.allclose(low, high, 1e-12, 0)
    return tuple(low.tolist()) if is_constant else None
