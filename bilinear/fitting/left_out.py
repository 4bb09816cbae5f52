"""The sources that readings alone may not show: each is measured, stated or left out."""

from typing import Literal, NamedTuple

from bilinear.errors import listing
from bilinear.findings import advice
from bilinear.fitting.fit import Fit
from bilinear.meter import Linearity
from bilinear.observations import value_details
from bilinear.uncertainty import Kind, brief, brief_fraction


class Account(NamedTuple):
    state: Literal["measured", "stated", "left out"]
    detail: str
    """For a customer."""
    remedy: str = ""
    """For the operator."""


def accounts(fit: Fit) -> dict[str, Account]:
    return {"standards": _standards(fit), "contact": _contact(fit), "linearity": _linearity(fit)}


def left_out(fit: Fit) -> tuple[str, ...]:
    """Of "standards", "contact" and "linearity": those that no uncertainty includes."""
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
    if fit.measured and fit.measured.offsets:
        return Account("measured", "from the offsets between repeated sweeps")
    remedy = advice(
        "Connect each standard again and repeat its sweep, or state [noise=contact=1mohm]."
    )
    return Account("left out", "no drift or reconnection shows in the readings", remedy)


def _linearity(fit: Fit) -> Account:
    if (found := fit.linearity) is None:
        remedy = advice("Add loads near the devices, or state [linearity]; 0 on one held range.")
        return Account("left out", "the meter is taken as exactly bilinear", remedy)
    if found.is_estimated:
        return Account("measured", f"{linearity_text(found)}, from the standards' misfit")
    return Account("stated", linearity_text(found))


def linearity_text(found: Linearity) -> str:
    text = brief_fraction(found.size)
    if found.reference is not None:
        text = f"{brief(found.size)} in reflection"
    elif found.phase != found.size:
        text += f" in size and {brief_fraction(found.phase)} in phase"
    return text + f", rising from {brief(found.corner, 'Hz')}" * (found.corner < float("inf"))


def linearity_option(found: Linearity) -> str:
    """As its option takes it."""
    text = brief_fraction(found.size)
    if found.reference is not None:
        text = f"reflection={brief(found.size)}"
    elif found.phase != found.size:
        text = f"size={text},phase={brief_fraction(found.phase)}"
    text += f",corner={brief(found.corner, 'Hz')}" * (found.corner < float("inf"))
    return text.replace(" ", "")
