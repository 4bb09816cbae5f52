"""The options of a fit, checked: z0, the meter's noise, fixed parameters, exclusions."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from bilinear.arrays import Real
from bilinear.errors import InputError, suggest, within
from bilinear.impedance import PARAMETERS, PLUS_MINUS, TERMS, normalised, parse_quantity
from bilinear.noise import Noise

_NOISE_UNITS = {"rel": "", "short": "ohm", "open": "S", "reflection": "", "contact": "ohm"}
_MODELS = ("auto", "residual")


@dataclass(frozen=True)
class Options:
    z0: float | Literal["auto"] = 50.0
    noise: Noise | None = None
    fix: tuple[tuple[str, float], ...] = ()
    """(name in `PARAMETERS`, value)."""
    exclude: tuple[str, ...] = ()
    model: str = ""
    """One of "auto" and "residual" if the user asked for it."""
    contact: float = 0.0
    """Ohms: the standard uncertainty in R of one connection."""
    symmetric: bool = False
    """γ = −β."""
    u_fix: tuple[tuple[str, float], ...] = ()
    """(name in `PARAMETERS`, standard uncertainty) for the fixed ones that have it."""
    accuracy: float | None = None
    """The meter's limit of error, as a fraction of |Z| and in radians."""

    @property
    def fixed(self) -> Real:
        """(6,): the value of each fixed parameter, NaN for a free one, and 0 for γ = −β."""
        given = dict(self.fix) | ({"gamma_re": 0.0, "gamma_im": 0.0} if self.symmetric else {})
        return np.array([given.get(name, np.nan) for name in PARAMETERS])


def checked_options(
    z0: float | str,
    noise: str | Mapping[str, float | str] | None,
    fix: str | Mapping[str, complex | str] | None,
    exclude: str | Iterable[str],
    accuracy: float | str | None = None,
) -> Options:
    """The arguments of `fit`, in SI units."""
    names = (exclude,) if isinstance(exclude, str) else tuple(dict.fromkeys(exclude))
    options = Options(_z0(z0), exclude=names, accuracy=_accuracy(accuracy))
    return _with_fixed(options if noise is None else _with_noise(options, noise), fix or {})


def _accuracy(given: float | str | None) -> float | None:
    if given is None:
        return None
    with within("accuracy"):
        limit = parse_quantity(str(given), "")
    if not 0 <= limit <= 0.2:
        raise InputError(f"accuracy is {given}. Give a limit of error up to 20 %, such as 0.05%.")
    return limit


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


def _settings(
    option: str, given: str | Mapping[str, Any], keys: Iterable[str], words: Iterable[str] = ()
) -> dict[str, Any]:
    """'a=1,b=2' or a mapping, with known keys. `words` may stand without a value."""
    if isinstance(given, str):
        items = [item.partition("=")[::2] for item in given.split(",")]
    else:
        items = list(given.items())
    settings: dict[str, Any] = {}
    for written, value in items:
        key = written.strip().lower()
        if key in words and value in ("", True):
            settings[key] = True
            continue
        if key not in keys:
            raise InputError(
                f"{option} has no term '{written.strip()}'. {suggest(key, [*keys, *words])}"
            )
        if key in settings or (isinstance(value, str) and not value.strip()):
            raise InputError(f"{option} needs one value for {key}. Write {key}=VALUE, once.")
        settings[key] = value
    return settings


def _with_noise(options: Options, given: str | Mapping[str, float | str]) -> Options:
    settings = _settings("noise", given, _NOISE_UNITS, _MODELS)
    models = [model for model in _MODELS if settings.pop(model, False)]
    terms = {}
    for key, written in settings.items():
        with within(f"noise, {key}"):
            terms[key] = parse_quantity(str(written), _NOISE_UNITS[key])
        if not 0 <= terms[key] < math.inf:
            raise InputError(f"noise has {key}={written}. Give a finite number from 0 up.")
    contact = terms.pop("contact", None)
    if len(models) + bool(terms) > 1:
        raise InputError("noise names two models. Give auto, or residual, or the terms.")
    if not any(terms.values()) and (terms or not (models or contact is not None)):
        raise InputError("noise is zero, which would be an infinite weight. Give a term above 0.")
    noise = Noise(**terms) if terms else None
    return replace(options, noise=noise, model="".join(models), contact=contact or 0.0)


def _with_fixed(options: Options, given: str | Mapping[str, complex | str]) -> Options:
    fixed: dict[str, float] = {}
    u_fixed: dict[str, float] = {}
    symmetric = False
    settings = _settings("fix", given, TERMS + PARAMETERS)
    for key, written in settings.items():
        text = normalised(str(written)).replace(" ", "").lower()
        if (key, text) in (("gamma", "-beta"), ("beta", "-gamma")):
            symmetric = True
            continue
        value, u = _fixed_value(key, text, written)
        new = (
            {f"{key}_re": value.real, f"{key}_im": value.imag}
            if key in TERMS
            else {key: value.real}
        )
        if new.keys() & fixed.keys():
            raise InputError(f"fix sets {key} twice. Give it once.")
        fixed.update(new)
        u_fixed.update({} if u is None else dict.fromkeys(new, u))
    if symmetric and any(not name.startswith("alpha") for name in fixed):
        raise InputError(
            "fix ties gamma to beta, and also sets one of them. Give one or the other."
        )
    if len(fixed) == len(PARAMETERS):
        raise InputError("fix leaves nothing to fit. Leave at least one parameter free.")
    in_order = tuple((name, fixed[name]) for name in PARAMETERS if name in fixed)
    return replace(options, fix=in_order, u_fix=tuple(sorted(u_fixed.items())), symmetric=symmetric)


def _fixed_value(key: str, text: str, written: object) -> tuple[complex, float | None]:
    """The value in '0.01-0.02j+-1e-3', and its standard uncertainty if it has one."""
    number, *spread = PLUS_MINUS.split(text, maxsplit=1)
    try:
        value, u = complex(number.replace("i", "j")), float(spread[0]) if spread else None
    except ValueError:
        value, u = complex(math.nan), None
    if not np.isfinite(value) or (key in PARAMETERS and value.imag) or not 0 <= (u or 0) < math.inf:
        raise InputError(
            f"fix has {key}={written}. Give a number, as in gamma=0.01-0.02j or gamma=0+-1e-3."
        )
    return value, u
