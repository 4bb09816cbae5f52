"""The sources that readings alone may not show: each is measured, stated or left out."""

import math
from typing import Literal, NamedTuple

from bilinear.errors import listing
from bilinear.findings import advice
from bilinear.fitting.findings import OfFit
from bilinear.fitting.fit import Fit
from bilinear.meter import Linearity
from bilinear.observations import value_details
from bilinear.uncertainty import Kind, brief, brief_fraction, dof_text


class Account(NamedTuple):
    state: Literal["measured", "stated", "left out"]
    detail: str
    """For a customer."""
    remedy: str = ""
    """For the operator."""


def accounts(fit: Fit) -> dict[str, Account]:
    if fit.is_uncalibrated:
        if sheet := fit.options.sheet:
            return {"meter": Account("stated", f"within its data sheet, {sheet.label}")}
        remedy = advice("Give its data sheet with [accuracy], or a calibration.")
        return {"meter": Account("left out", "its readings are taken as they are", remedy)}
    found = {"standards": _standards(fit), "contact": _contact(fit), "linearity": _linearity(fit)}
    if trends := OfFit.drift.among(fit.notes):
        rates = (f"{one.facts['rate']} a round in {one.facts['what']}" for one in trends)
        found["drift"] = Account("left out", f"after the calibration, at {listing(rates)}")
    return found


def left_out(fit: Fit) -> tuple[str, ...]:
    """Of "standards", "contact", "linearity", "drift" and "meter": what no uncertainty includes."""
    return tuple(name for name, account in accounts(fit).items() if account.state == "left out")


def _standards(fit: Fit) -> Account:
    remedy = advice("Give their certificates in [kit].")
    if not any(source.kind is Kind.value for source in fit.sources):
        return Account("left out", "they are taken as exact", remedy)
    if exact := [name for name in value_details(fit.standards).exact_loads if name in fit.names]:
        return Account("left out", f"taken as exact: {listing(exact)}", remedy)
    return Account("stated", "by their certificates")


def _contact(fit: Fit) -> Account:
    if (contact := fit.options.contact) is not None:
        sizes = " + ".join(brief(*element) for element in contact.elements)
        return Account("stated", f"{sizes or 'none'} for each connection")
    if fit.noise.offsets:
        return Account("measured", "from the offsets between repeated sweeps")
    remedy = advice(
        "Connect each standard again and repeat its sweep, or state [noise=contact=1mohm]."
    )
    return Account("left out", "no drift or reconnection shows in the readings", remedy)


def _linearity(fit: Fit) -> Account:
    if (found := fit.linearity) is None:
        remedy = advice(
            "Add loads near the devices, or give the meter's data sheet with [accuracy]. On one "
            "held range, state [linearity=0]."
        )
        return Account("left out", "the meter is taken as exactly bilinear", remedy)
    if fit.has_measured_linearity:
        return Account("measured", f"{linearity_text(found)}, from the standards' misfit")
    return Account("stated", linearity_text(found))


def linearity_text(found: Linearity) -> str:
    if found.sheet:
        return f"within the data sheet, {found.sheet.label}"
    shown = brief_fraction if found.reference is None else brief
    text = shown(found.size)
    if found.phase != found.size:
        text += f" in size and {shown(found.phase)} in phase"
    if found.reference is not None:
        text += " in reflection" if found.phase == found.size else ", in reflection"
    return text + (f", rising from {brief(found.corner, 'Hz')}" if found.corner < math.inf else "")


def linearity_option(found: Linearity) -> str:
    """As its option takes it, with the digits that give the same uncertainty again."""
    size, phase = (brief_fraction(part, 3) for part in (found.size, found.phase))
    terms = [size] if size == phase else [f"size={size}", f"phase={phase}"]
    if found.reference is not None:
        terms = [f"reflection={brief(found.size, '', 3)}", *terms[1:]]
    for key, unit in (("corner", "Hz"), ("low", "ohm"), ("high", "ohm")):
        if 0 < getattr(found, key) < math.inf:
            terms.append(f"{key}={brief(getattr(found, key), unit, 3)}")
    if found.dof < math.inf:
        terms.append(f"dof={dof_text(found.dof)}")
    return ",".join(terms).replace(" ", "")
