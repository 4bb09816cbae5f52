"""The model that fewer than three standards imply, as a meter's own compensation has it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bilinear.arrays import Complex, Mask
from bilinear.errors import InputError
from bilinear.findings import Setting, Text, advice
from bilinear.fitting.options import Options
from bilinear.meter import Linearity
from bilinear.observations import Standards
from bilinear.solver import BRANCHES


class Model(NamedTuple):
    name: str
    lacks: tuple[str, ...]
    symmetric: bool
    takes: str
    one_more: str
    """What a further standard would buy."""


_MODELS = {
    ("load", "short"): Model(
        "Short/load",
        ("shunt",),
        False,
        "nothing lies across the device",
        "An open would measure what lies across the device",
    ),
    ("load", "open"): Model(
        "Open/load",
        ("series",),
        False,
        "nothing lies in series",
        "A short would measure what lies in series",
    ),
    ("load",): Model(
        "Load",
        ("series", "shunt"),
        False,
        "nothing lies in series or across the device",
        "A short would measure what lies in series, and an open what lies across the device",
    ),
    ("short",): Model(
        "Short",
        ("shunt",),
        True,
        "the gain is 1, and nothing lies across the device",
        "A load would measure the gain",
    ),
    ("open",): Model(
        "Open",
        ("series",),
        True,
        "the gain is 1, and nothing lies in series",
        "A load would measure the gain",
    ),
    ("open", "short"): Model(
        "Open/short", (), True, "the fixture is symmetric", "A load would measure the gain"
    ),
}
_PLACEHOLDERS = {"series": "<R>ohm+<L>nH", "shunt": "<C>pF+<G>nS"}


def role_of(name: str, value: Complex) -> str:
    """ "short", "open" or "load", from a standard's name and its values (F,) in ohms."""
    if "short" in name.lower() or (value == 0).any():
        return "short"
    return "open" if "open" in name.lower() or np.isinf(value).any() else "load"


def are_loads(names: Sequence[str], values: Complex) -> Mask:
    """(S,), from the standards' values (S, F) in ohms."""
    return np.array([role_of(*one) == "load" for one in zip(names, values, strict=True)])


def with_implied_model(standards: Standards, options: Options) -> Options:
    """Terms that the user holds take the place of a model."""
    values = dict(zip(standards.names, standards.value.T, strict=True))
    roles = sorted(role_of(name, z) for name, z in values.items() if name not in options.exclude)
    if (model := _MODELS.get(tuple(roles))) and not (options.fix or options.symmetric):
        options = replace(options, lacks=model.lacks, symmetric=model.symmetric)
    if options.sheet and (options.symmetric or options.fix):
        # With no load to set the gain, one limit is a doubt of it. Any other is each reading's.
        limit = options.sheet.plain_limit
        options = replace(
            options, accuracy=limit or 0.0, sheet=options.sheet if limit is None else None
        )
    if options.sheet and isinstance(options.linearity, Linearity):
        raise InputError(
            advice("[accuracy] and [linearity] both say how far the meter is from bilinear."),
            "Give one of them.",
        )
    named = {b for b, units in BRANCHES.items() if dict(options.stray).keys() & set(units)}
    if named and not options.lacks:
        raise InputError("stray is for a fit that lacks a short or an open. Leave it out.")
    if named and named != set(options.lacks):
        raise InputError(
            f"stray must limit the {' and the '.join(options.lacks)} branch, which these standards "
            f"cannot show, and no other.",
            Text("Give ", stray_syntax(options), "."),
        )
    return options


def stray_syntax(options: Options) -> Text:
    return Text(Setting("stray", "+".join(_PLACEHOLDERS[branch] for branch in options.lacks)))


def model_of(options: Options) -> Model | None:
    """None for the full model."""
    key = options.lacks, options.symmetric
    return next((one for one in _MODELS.values() if (one.lacks, one.symmetric) == key), None)
