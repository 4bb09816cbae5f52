"""The options of a fit, checked: z0, the meter's noise, fixed parameters, exclusions."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any, Literal

import numpy as np

from bilinear.arrays import Complex, Real
from bilinear.errors import InputError, suggest, within
from bilinear.impedance import PARAMETERS, TERMS, normalised, parse_quantity

_NOISE_UNITS = {"rel": "", "short": "ohm", "open": "S", "reflection": ""}


@dataclass(frozen=True)
class Noise:
    """A data sheet's noise: u(R) = u(X) = rel·|Z| + short + open·|Z|², plus a constant in Γ."""

    rel: float = 0.0
    short: float = 0.0
    open: float = 0.0
    reflection: float = 0.0

    def in_reflection(self, reflection: Complex, z0: Any) -> Real:
        """The standard uncertainty of each part of Γ. Finite at an ideal open, as Z's is not."""
        from_short, from_open = abs(1 + reflection), abs(1 - reflection)
        u: Real = self.reflection + 0.5 * (
            self.rel * from_short * from_open
            + self.short / z0 * from_open**2
            + self.open * z0 * from_short**2
        )
        return u

    def terms(self) -> dict[str, float]:
        return {f.name: getattr(self, f.name) for f in fields(self) if getattr(self, f.name)}


@dataclass(frozen=True)
class Options:
    z0: float | Literal["auto"] = 50.0
    noise: Noise | None = None
    fix: tuple[tuple[str, float], ...] = ()
    """(name in `PARAMETERS`, value)."""
    exclude: tuple[str, ...] = ()

    @property
    def fixed(self) -> Real:
        """(6,): the value of each fixed parameter, NaN for a free one."""
        given = dict(self.fix)
        return np.array([given.get(name, np.nan) for name in PARAMETERS])


def checked_options(
    z0: float | str,
    noise: str | Mapping[str, float | str] | None,
    fix: str | Mapping[str, complex | str] | None,
    exclude: str | Iterable[str],
) -> Options:
    names = (exclude,) if isinstance(exclude, str) else tuple(dict.fromkeys(exclude))
    return Options(_z0(z0), None if noise is None else _noise(noise), _fix(fix or {}), names)


def _z0(z0: float | str) -> float | Literal["auto"]:
    if isinstance(z0, str) and z0.strip().lower() == "auto":
        return "auto"
    try:
        value = parse_quantity(str(z0), "ohm")
    except InputError:
        value = math.nan
    if not 1e-12 <= value <= 1e18:
        raise InputError(f"z0 is '{z0}'. Give a positive resistance, such as 50 or 1kohm, or auto.")
    return value


def _settings(option: str, given: str | Mapping[str, Any], keys: Iterable[str]) -> dict[str, Any]:
    if isinstance(given, str):
        items = [item.partition("=")[::2] for item in given.split(",")]
    else:
        items = list(given.items())
    settings = {}
    for written, value in items:
        key = written.strip().lower()
        if key not in keys:
            raise InputError(f"{option} has no term '{written.strip()}'. {suggest(key, keys)}")
        if key in settings or (isinstance(value, str) and not value.strip()):
            raise InputError(f"{option} needs one value for {key}. Write {key}=VALUE, once.")
        settings[key] = value
    return settings


def _noise(given: str | Mapping[str, float | str]) -> Noise:
    terms = {}
    for key, written in _settings("noise", given, _NOISE_UNITS).items():
        with within(f"noise, {key}"):
            terms[key] = parse_quantity(str(written), _NOISE_UNITS[key])
        if not 0 <= terms[key] < math.inf:
            raise InputError(f"noise has {key}={written}. Give a finite number from 0 up.")
    if not any(terms.values()):
        raise InputError("noise is zero, which would be an infinite weight. Give a term above 0.")
    return Noise(**terms)


def _fix(given: str | Mapping[str, complex | str]) -> tuple[tuple[str, float], ...]:
    fixed: dict[str, float] = {}
    for key, written in _settings("fix", given, TERMS + PARAMETERS).items():
        try:
            value = complex(normalised(str(written)).replace(" ", "").replace("i", "j"))
        except ValueError:
            value = complex(math.nan)
        if not np.isfinite(value) or (key in PARAMETERS and value.imag):
            raise InputError(f"fix has {key}={written}. Give a number, as in gamma=0.01-0.02j.")
        new = (
            {f"{key}_re": value.real, f"{key}_im": value.imag}
            if key in TERMS
            else {key: value.real}
        )
        if new.keys() & fixed.keys():
            raise InputError(f"fix sets {key} twice. Give it once.")
        fixed.update(new)
    if len(fixed) == len(PARAMETERS):
        raise InputError("fix leaves nothing to fit. Leave at least one parameter free.")
    return tuple((name, fixed[name]) for name in PARAMETERS if name in fixed)
