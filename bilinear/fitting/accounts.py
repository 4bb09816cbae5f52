"""The sources that readings alone may not show: each is measured, stated, assumed or left out."""

import math
from typing import Literal, NamedTuple

from bilinear.base.errors import listing
from bilinear.base.findings import advice
from bilinear.fitting.assumptions import loads_without_uncertainty
from bilinear.fitting.data import FitData
from bilinear.fitting.findings import OfFit
from bilinear.fitting.fit import Fit
from bilinear.gum.rounding import brief, brief_fraction, dof_text
from bilinear.gum.sources import Kind
from bilinear.meter.linearity import Contact, Linearity

State = Literal["measured", "stated", "assumed", "left out"]
SOURCES_IN_WORDS = {
    "standards": "the standards' own errors",
    "contact": "the contact",
    "linearity": "the meter's nonlinearity",
    "drift": "the meter's drift",
    "meter": "the meter's own error",
}


class Account(NamedTuple):
    """How a fit deals with one source of error."""

    state: State
    detail: str
    """For a customer."""
    remedy: str = ""
    """For the operator: how to measure or state it."""


class Unmeasured(NamedTuple):
    """The sources of error in a result that were neither measured nor stated.

    They are among "standards", "contact", "linearity", "drift" and "meter".
    """

    left_out: tuple[str, ...] = ()
    """In no budget."""
    assumed: tuple[str, ...] = ()
    """In the budget, at a generous size."""

    @classmethod
    def among(cls, found: dict[str, Account]) -> "Unmeasured":
        states = "left out", "assumed"
        return cls(
            *(tuple(n for n, one in found.items() if one.state == state) for state in states)
        )

    def cells(self) -> dict[str, str]:
        """Return both lists as the cells of a table, by their headings."""
        return {key: " ".join(names) for key, names in self._asdict().items()}

    def joined(self, *others: "Unmeasured") -> "Unmeasured":
        """Return what is unmeasured in this result or in any of the others."""
        each = zip(self, *others, strict=True)
        return Unmeasured(*(tuple(dict.fromkeys(sum(lists, ()))) for lists in each))


def accounts(fit: Fit, is_beyond_loads: bool = False) -> dict[str, Account]:
    """Return the account of each source, for a device like the loads or one that is far beyond."""
    if fit.is_uncalibrated:
        return {"meter": _meter(fit)}
    found = {
        "standards": standards_account(fit.data),
        "contact": contact_account(fit.data, fit.options.contact),
        "linearity": _linearity_beyond_loads(fit) if is_beyond_loads else _linearity(fit),
    }
    if trends := OfFit.drift.among(fit.notes):
        rates = (f"{one.facts['rate']} a round in {one.facts['what']}" for one in trends)
        found["drift"] = Account("left out", f"after the calibration, at {listing(rates)}")
    return found


def unmeasured(fit: Fit, is_beyond_loads: bool = False) -> Unmeasured:
    """Return the sources that a fit leaves out, and those that it assumes."""
    return Unmeasured.among(accounts(fit, is_beyond_loads))


def _meter(fit: Fit) -> Account:
    remedy = advice("Give the meter's data sheet with [accuracy], or use a calibration.")
    if fit.linearity is None or (sheet := fit.linearity.sheet) is None:
        return Account("left out", "its readings are taken as they are", remedy)
    if sheet.is_assumed:
        return Account("assumed", f"within {sheet.label}", remedy)
    return Account("stated", f"within its data sheet, {sheet.label}")


def exact_loads(data: FitData) -> list[str]:
    """Return the loads whose values are taken as exact, although nobody said that they are."""
    bare = loads_without_uncertainty(data.rows, data.is_load)
    return [name for name in bare if name not in data.limits.loads]


def standards_account(data: FitData) -> Account:
    """Return how the errors of the standards' own values are dealt with."""
    limits, details = data.limits, data.rows.standards.value_details
    tolerance = f"{listing(limits.loads)} within {brief_fraction(limits.load_limit)}"
    in_kit = advice("Give the standards' certificates with [kit]")
    if not details.certificates:  # A table or an array holds the values, and takes no kit.
        in_kit = advice("Give each value's uncertainty in the standards table")
    remedy = advice("{kit}, or the loads' tolerance with [load-tolerance].", kit=in_kit)
    if limits.parasitics:
        strays = f"strays of {listing(limits.named)} within {_sizes(limits.parasitics)}"
        both = f"{tolerance}; {strays}" if limits.loads else strays
        return Account(
            "assumed", both, advice("Define {names} in [kit].", names=listing(limits.named))
        )
    if limits.is_load_limit_assumed:
        return Account("assumed", tolerance, remedy)
    if inherited := [name for name in details.on_assumptions if name in data.rows.names]:
        remedy = advice("Make the working standards again, from a fit that assumes nothing.")
        return Account("assumed", f"in the calibration of {listing(inherited)}", remedy)
    if not any(source.kind is Kind.value for source in data.sources):
        return Account("left out", "they are taken as exact", remedy)
    if exact := [name for name in exact_loads(data) if name in details.exact_loads]:
        return Account("left out", f"taken as exact: {listing(exact)}", remedy)
    return Account("stated", tolerance if limits.loads else "by their certificates")


def _sizes(contact: Contact) -> str:
    return " + ".join(brief(*element, 1) for element in contact.elements)


def contact_account(data: FitData, stated: Contact | None) -> Account:
    """Return how the change from one connection to the next is dealt with."""
    if stated is not None:
        sizes = " + ".join(brief(*element) for element in stated.elements)
        return Account("stated", f"{sizes or 'none'} for each connection")
    if data.noise.offsets:
        return Account("measured", "from the offsets between repeated sweeps")
    remedy = advice("State the scatter of one connection with [noise=contact=<R>mohm+<L>nH+<C>fF].")
    if assumed := data.limits.contact:
        return Account("assumed", f"{_sizes(assumed)} for each connection", remedy)
    return Account("left out", "no drift or reconnection shows in the readings", remedy)


def _linearity(fit: Fit) -> Account:
    remedy = advice(
        "Give the meter's data sheet with [accuracy], or add loads near the devices. On one held "
        "range, state [linearity=0]."
    )
    if fit.instrument.name == "vna":
        remedy = advice(
            "State the receivers' nonlinearity with [linearity=reflection=<u>], such as 3e-4, or "
            "add a fourth standard."
        )
    elif fit.instrument.name in ("shunt", "series"):
        remedy = advice(
            "State the receivers' nonlinearity with [linearity], such as 0.1% for 0.01 dB."
        )
    if (found := fit.linearity) is None and fit.data.limits.accuracy_bounds_all:
        return Account("stated", "as a part of the meter's accuracy")
    if found is None:
        return Account("left out", "the meter is taken as exactly bilinear", remedy)
    if found.is_assumed:
        return Account("assumed", linearity_text(found), remedy)
    if fit.has_measured_linearity:
        return Account("measured", f"{linearity_text(found)}, from the standards' lack of fit")
    return Account("stated", linearity_text(found))


def _linearity_beyond_loads(fit: Fit) -> Account:
    remedy = advice("Add a standard like the device, or fit with the data sheet as [accuracy].")
    if (bound := fit.linearity_beyond_loads) is None:
        return Account("left out", "at a device that is unlike every load", remedy)
    detail = f"{linearity_text(bound)}, at a device that is unlike every load"
    return Account("assumed", detail, remedy) if bound.is_assumed else Account("stated", detail)


def linearity_text(found: Linearity) -> str:
    """Return a nonlinearity in words, such as "50 ppm in size and 5.0 ppm in phase"."""
    if found.sheet:
        return f"within {'' if found.is_assumed else 'the data sheet, '}{found.sheet.label}"
    shown = brief_fraction if found.reference is None else brief
    text = shown(found.size)
    if found.phase != found.size:
        text += f" in size and {shown(found.phase)} in phase"
    if found.reference is not None:
        text += " in reflection" if found.phase == found.size else ", in reflection"
    return text + (f", rising from {brief(found.corner, 'Hz')}" if found.corner < math.inf else "")


def linearity_option(found: Linearity) -> str:
    """Return a nonlinearity as its option takes it, to the digits that give the same u."""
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
