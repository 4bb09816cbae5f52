"""The options of a fit, parsed from what users type and checked."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, get_args

import numpy as np

from bilinear.base.arrays import Real
from bilinear.base.errors import InputError, suggest, within
from bilinear.base.findings import Finding, advice
from bilinear.base.options import Setting
from bilinear.base.units import (
    PLUS_MINUS,
    normalised,
    parse_quantity,
    split_quantity,
    unit_scale,
    with_prefix,
    without_plus_minus,
)
from bilinear.core.constraints import BRANCHES, WITHOUT_BRANCH, Tie, tie_for
from bilinear.core.transform import PARAMETERS, TERMS
from bilinear.meter.assumed_limits import Instrument
from bilinear.meter.data_sheet import Band, DataSheet
from bilinear.meter.linearity import CONTACT_UNITS, Contact, Linearity
from bilinear.meter.variance_function import Noise

_NOISE_UNITS = {"rel": "", "short": "ohm", "open": "S", "reflection": "", "dof": ""}
_SHAPE_UNITS = {"corner": "Hz", "low": "ohm", "high": "ohm", "dof": ""}
MOST_LIMIT = 0.2
"""A larger limit of error is likelier a percentage that lacks its sign."""
_LEAST_PERCENTAGE = 0.01
"""Data sheets give limits from about 0.01 %, and hardly anyone writes 1 % or more as a fraction."""
_NO_CONTACT = 1e4
"""Ohms. From here, a contact is likelier milliohms that were typed with a capital M."""
_MODELS = ("auto", "residual")


@dataclass(frozen=True)
class FitOptions:
    """The options of a fit in SI units, with the model that its standards imply."""

    z0: float | Literal["auto"] = 50.0
    noise: Noise | None = None
    fix: tuple[tuple[str, float], ...] = ()
    """(name in `PARAMETERS`, value)."""
    exclude: tuple[str, ...] = ()
    model: str = ""
    """The noise model that the user asked for: "auto" insists on measuring it, "residual" on the
    fit of 1984, and "" leaves the choice to `choose_noise`."""
    contact: Contact | None = None
    symmetric: bool = False
    """γ = −β."""
    u_fix: tuple[tuple[str, float], ...] = ()
    """(name in `PARAMETERS`, standard uncertainty) for the fixed ones that have it."""
    accuracy: float | None = None
    """With no load, or with held terms: the data sheet's single limit, as one on the gain. It is a
    fraction of |Z|, and radians. In any other fit the data sheet is in `sheet`."""
    sheet: DataSheet | None = None
    """The meter's data sheet, which limits each reading's own error."""
    linearity: Linearity | Literal["auto"] | None = None
    lacks: tuple[str, ...] = ()
    """Of "series" and "shunt": the branches of the fixture that no standard shows."""
    stray: tuple[tuple[str, float], ...] = ()
    """(unit, limit) of their elements."""
    load_tolerance: float | None = None
    """The rectangular limit of each load that has no uncertainty, in size and in phase."""
    ideal: bool = False
    """The user declares that the sources which would be assumed are zero."""
    instrument: Instrument | None = None
    """The kind of meter, if the user has said which."""
    through: float | None = None
    """For a two-port fixture that is taken as matched: the impedance, in ohms, at which S21 is
    infinite. That is −R/2 across the line and −2R in series, for ports of impedance R."""

    @property
    def has_unknown_gain(self) -> bool:
        """The model fixes the gain of |Z|, which no standard has shown."""
        return self.symmetric or self.through is not None

    @property
    def tie(self) -> Tie | None:
        """The linear constraint between the terms that these options imply, if any."""
        points = [WITHOUT_BRANCH[branch] for branch in self.lacks]
        points += [] if self.through is None else [self.through]
        # A short and an open are the same Γ at any z0, and a two-port fixture needs a number.
        return tie_for(points, 50.0 if self.z0 == "auto" else self.z0, self.symmetric)

    @property
    def reference(self) -> float:
        """The reference impedance that a network analyser would have, in ohms."""
        return _analysers_reference(self.z0)

    @property
    def fixed(self) -> Real:
        """(6,): the value of each fixed parameter, NaN for a free one, and 0 for a tied one."""
        given = np.array([dict(self.fix).get(name, np.nan) for name in PARAMETERS])
        return np.fmin(given, self.tie.tied) if self.tie else given


def checked_options(
    z0: float | str,
    noise: str | Mapping[str, float | str] | None,
    fix: str | Mapping[str, complex | str] | None,
    exclude: str | Iterable[str],
    sheet: DataSheet | None = None,
    linearity: str | float | Mapping[str, float | str] | None = None,
    stray: str | None = None,
    load_tolerance: float | str | None = None,
    ideal: bool = False,
    instrument: str | None = None,
) -> FitOptions:
    """Return the arguments of `fit` in SI units, or refuse them."""
    names = (exclude,) if isinstance(exclude, str) else tuple(dict.fromkeys(exclude))
    options = FitOptions(_z0(z0), exclude=names, sheet=sheet, stray=_stray(stray))
    options = replace(options, load_tolerance=checked_load_tolerance(load_tolerance), ideal=ideal)
    options = replace(options, instrument=_instrument(instrument))
    options = replace(options, linearity=_linearity(linearity, options.reference))
    return _with_fixed(options if noise is None else _with_noise(options, noise), fix or {})


def _instrument(given: str | None) -> Instrument | None:
    known = next(
        (kind for kind in get_args(Instrument) if kind == str(given).strip().lower()), None
    )
    if given is not None and known is None:
        cause = advice("[instrument] is '{given}'.", given=given)
        raise InputError(cause, suggest(given, get_args(Instrument)), id="fit.unknown_instrument")
    return known


def checked_load_tolerance(given: float | str | None) -> float | None:
    """Return a tolerance such as "0.1%" or "50ppm" as a fraction."""
    if given is None:
        return None
    with within(Finding(Setting("load-tolerance"))):
        text = without_plus_minus(str(given).strip())
        size = parse_quantity(text, "")
        if isinstance(given, str) and may_be_a_percentage(text):
            raise InputError(
                f"'{text}' may be a fraction or a percentage.", "Write it with % or ppm, as 0.1%."
            )
        if not 0 <= size <= MOST_LIMIT:
            raise InputError(f"It is {text}.", "Give a tolerance from 0 up to 20 %, such as 0.1%.")
    return size


def may_be_a_percentage(text: str) -> bool:
    """Return whether a limit has no unit, and is large enough to lack only its percent sign."""
    number, unit = split_quantity(text)
    return not unit and number >= _LEAST_PERCENTAGE


def _analysers_reference(z0: float | str) -> float:
    """Return z0 if it is one that analysers have, and else 50 ohms."""
    return z0 if not isinstance(z0, str) and 25 <= z0 <= 150 else 50.0


def _linearity(
    given: str | float | Mapping[str, float | str] | None, reference: float
) -> Linearity | Literal["auto"] | None:
    """Parse "auto", "50ppm", "size=50ppm,phase=5ppm" or "reflection=1e-3", with their shapes."""
    if given is None:
        return None
    if not isinstance(given, Mapping):
        if (text := str(given).strip()).lower() == "auto":
            return "auto"
        given = text if "=" in text.partition(",")[0] else f"both={text}"
    settings = _settings("linearity", given, ("size", "phase", "reflection", *_SHAPE_UNITS, "both"))
    with within("linearity"):
        shape: dict[str, Any] = {
            key: parse_quantity(str(settings.pop(key)), unit)
            for key, unit in _SHAPE_UNITS.items()
            if key in settings
        }
        sizes = {key: _fraction(str(written)) for key, written in settings.items()}
    forms = {"both"}, {"reflection"}, {"size", "phase"}, {"reflection", "phase"}
    if set(sizes) not in forms or min(shape.values(), default=1) <= 0 or shape.get("dof", 1) < 1:
        raise InputError(
            "linearity is not understood. Give auto, 50ppm, size=50ppm,phase=5ppm or "
            "reflection=1e-3; corner=1MHz and dof=4 may follow."
        )
    (size,) = (size for key, size in sizes.items() if key != "phase")
    in_reflection = reference if "reflection" in sizes else None
    return Linearity(size, sizes.get("phase", size), reference=in_reflection, **shape)


def _fraction(text: str) -> float:
    text = without_plus_minus(text)
    in_radians = text.strip().endswith("rad")
    size = math.radians(parse_quantity(text, "deg")) if in_radians else parse_quantity(text, "")
    if not 0 <= size < 1:
        raise InputError(f"{text} is not a small fraction. Write it like 50ppm, 0.1% or 0.")
    return size


def lumped_elements(text: str, units: Iterable[str]) -> dict[str, float]:
    """Return a sum such as "1mohm+2nH" in SI units, by unit. A bare number is in the first unit."""
    found: dict[str, float] = {}
    units = list(units)
    for term in _terms(text):
        written = split_quantity(term)[1]
        unit = next((unit for unit in units if written and unit_scale(written, unit)), units[0])
        size = parse_quantity(term, unit)
        if unit in found or not 0 <= size < math.inf:
            raise InputError(f"'{text}' needs one size from 0 up in each of: {', '.join(units)}.")
        found[unit] = size
    return found


def _stray(given: str | None) -> tuple[tuple[str, float], ...]:
    if given is None:
        return ()
    with within("stray"):
        if not all(split_quantity(term)[1] for term in _terms(str(given))):
            raise InputError(f"'{given}' needs a unit on each limit: ohm, H, F or S.")
        return tuple(
            sorted(lumped_elements(str(given), itertools.chain(*BRANCHES.values())).items())
        )


def _terms(text: str) -> list[str]:
    """Split a sum at each plus sign that is not in an exponent."""
    return re.split(r"(?<![eE])\+", normalised(without_plus_minus(text)))


def typed_sheet(given: float | str | Mapping[str, float | str]) -> DataSheet:
    """Return the data sheet for a limit such as "0.05%" or "rel=0.05%,short=1mohm,open=2nS"."""
    typed = given
    if not isinstance(given, Mapping):
        text = without_plus_minus(str(given).strip())
        given = text if "=" in text.partition(",")[0] else f"rel={text}"
    units = {"rel": "", "short": "ohm", "open": "S", "phase": ""}
    settings = {key: str(one) for key, one in _settings("accuracy", given, units).items()}
    with within("accuracy"):
        terms: dict[str, Any] = {k: limit_term(k, text, units[k]) for k, text in settings.items()}
    label = ",".join(f"{key}={text.strip()}" for key, text in settings.items())
    is_text = isinstance(typed, str) or (
        isinstance(typed, Mapping) and isinstance(typed.get("rel"), str)
    )
    band = Band(**terms, may_be_percent=is_text and may_be_a_percentage(settings.get("rel", "0")))
    return DataSheet((band,), label.removeprefix("rel=") if len(terms) == 1 else label)


_LACKS_A_PREFIX = {"short": 0.1, "open": 1e-3}
"""Ohms and siemens. Data sheets give milliohms and nanosiemens, so such a bare number is theirs."""


def limit_term(key: str, text: str, unit: str) -> float:
    """Return a data sheet's rel, short, open or phase, in SI units and radians."""
    written = split_quantity(text)[1]
    if key == "phase" and not written and parse_quantity(text, ""):
        raise InputError(f"The phase '{text}' may be in degrees or radians. Add deg or rad.")
    if not written and parse_quantity(text, unit) >= _LACKS_A_PREFIX.get(key, math.inf):
        raise InputError(f"{key} is {text}, which would be {text} {unit}. Give it with its unit.")
    is_angle = key == "phase" and written and unit_scale(written, "") is None
    size = math.radians(parse_quantity(text, "deg")) if is_angle else parse_quantity(text, unit)
    if not 0 <= size <= (math.inf if unit else MOST_LIMIT) or math.isinf(size):
        raise InputError(
            f"{key} is {text}. Give a limit of error from 0 up to 20 %, such as 0.05%."
        )
    return size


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
    """Return "a=1,b=2" or a mapping as a dict with known keys. `words` may lack a value."""
    if isinstance(given, str):
        items = [item.partition("=")[::2] for item in re.split(r"(?<!\d),|,(?!\d)", given)]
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


def _with_noise(options: FitOptions, given: str | Mapping[str, float | str]) -> FitOptions:
    """Return the options with the noise model, its terms and the contact that are given."""
    settings = _settings("noise", given, [*_NOISE_UNITS, "contact"], _MODELS)
    models = [model for model in _MODELS if settings.pop(model, False)]
    terms, contact = {}, None
    if "contact" in settings:
        with within("noise, contact"):
            sizes = lumped_elements(str(settings.pop("contact")), CONTACT_UNITS.values())
            if sizes.get("ohm", 0) >= _NO_CONTACT:
                raise InputError(
                    f"{with_prefix(sizes['ohm'], 'ohm')} is no contact at all.",
                    "A capital M is mega: write milliohms as mohm.",
                )
        contact = Contact(*(sizes.get(unit, 0.0) for unit in CONTACT_UNITS.values()))
    for key, written in settings.items():
        with within(f"noise, {key}"):
            terms[key] = parse_quantity(str(written), _NOISE_UNITS[key])
        if not 0 <= terms[key] < math.inf:
            raise InputError(f"noise has {key}={written}. Give a finite number from 0 up.")
    if len(models) + bool(terms) > 1:
        raise InputError("noise names two models. Give auto, or residual, or the terms.")
    if terms.get("dof", 1) < 1:
        raise InputError("noise has a dof below 1. Give it as the fit printed it, or leave it out.")
    if not any(size for key, size in terms.items() if key != "dof") and (
        terms or not (models or contact is not None)
    ):
        raise InputError("noise is zero, which would be an infinite weight. Give a term above 0.")
    noise = Noise(**terms) if terms else None
    return replace(options, noise=noise, model="".join(models), contact=contact)


def _with_fixed(options: FitOptions, given: str | Mapping[str, complex | str]) -> FitOptions:
    """Return the options with the terms that are held, as in "gamma=0" or "gamma=-beta"."""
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
    """Return the value in "0.01-0.02j+-1e-3", and its standard uncertainty if it has one."""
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
