"""The model that fewer than three standards imply, as a meter's own compensation has it."""

from dataclasses import replace
from typing import NamedTuple

from bilinear.base.errors import InputError
from bilinear.base.findings import Text, advice
from bilinear.base.options import Setting
from bilinear.core.constraints import BRANCHES
from bilinear.fitting.options import Options
from bilinear.measurements.roles import standard_role
from bilinear.measurements.standards import Standards
from bilinear.noise.linearity import Linearity


class Branch(NamedTuple):
    """A part of the fixture."""

    role: str
    """Of the standard that shows it."""
    standard: str
    """The same, with its article."""
    where: str
    stray: str
    """The syntax of its limits."""


_BRANCHES = {
    "series": Branch("short", "a short", "in series", "<R>ohm+<L>nH"),
    "shunt": Branch("open", "an open", "across the device", "<C>pF+<G>nS"),
}


class Model(NamedTuple):
    name: str
    takes: str
    one_more: str
    """What a further standard would buy."""


def with_implied_model(standards: Standards, options: Options) -> Options:
    """Terms that the user holds take the place of a model."""
    values = dict(zip(standards.names, standards.value.T, strict=True))
    names = values.keys() - set(options.exclude)
    if 0 < len(names) < 3 and not (options.fix or options.symmetric):
        roles = {standard_role(name, values[name], standards.frequency) for name in names}
        lacks = tuple(key for key, branch in _BRANCHES.items() if branch.role not in roles)
        if len(roles) == len(names):
            options = replace(options, lacks=lacks, symmetric="load" not in roles)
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
    return Text(Setting("stray", "+".join(_BRANCHES[branch].stray for branch in options.lacks)))


def model_of(options: Options) -> Model | None:
    """In words; None for the full model."""
    if not (options.lacks or options.symmetric):
        return None
    lacking = [_BRANCHES[key] for key in options.lacks]
    roles = sorted(branch.role for branch in _BRANCHES.values() if branch not in lacking)
    takes = "nothing lies " + " or ".join(branch.where for branch in lacking)
    if options.symmetric:
        takes = f"the gain is 1, and {takes}" if lacking else "the fixture is symmetric"
        return Model("/".join(roles).capitalize(), takes, "A load would measure the gain")
    first, *others = lacking
    more = "".join(f", and {one.standard} what lies {one.where}" for one in others)
    one_more = f"{first.standard.capitalize()} would measure what lies {first.where}{more}"
    return Model("/".join([*roles, "load"]).capitalize(), takes, one_more)
