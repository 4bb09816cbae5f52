"""What the documents show of equivalent circuits: the fit over the data, and the elements."""

from collections.abc import Sequence
from dataclasses import replace

from bilinear.base.arrays import grouped
from bilinear.base.errors import listing
from bilinear.circuits.circuit import RESONANCE, Circuit
from bilinear.measurements.notes import Read
from bilinear.presentation.documents.sections import CURVE, Gallery, Section, Verbatim
from bilinear.presentation.plots.circuit_plots import (
    circuit_diagram,
    circuit_fit,
    circuit_residuals,
    diagram_size,
)
from bilinear.presentation.plots.style import Picture
from bilinear.presentation.text.quantities import FrequencyFormat
from bilinear.presentation.text.results_text import (
    circuit_formula,
    circuit_shares,
    circuits_blocks,
    circuits_by_kind,
)
from bilinear.presentation.text.tables import part_name

_FRONT_ROWS, _MOST_PLOTTED = 4, 6
_FRONT_CURVE = (2.9, 1.2)
"""Inches. The plots are low, so that the results still fit on the report's first page."""
_MISFIT = (
    "The misfit is the root mean square distance from the circuit, as a fraction of |Z|. Any lack "
    "of fit beyond the noise is included in the uncertainties."
)
_FLAG_MEANINGS = {
    "incomplete": "a source of the uncertainty is unknown",
    "inconsistent": "the sweep does not follow the circuit within the tolerance, an element is "
    "negative, or the readings failed a test",
    "singular": "no circuit could be fitted",
    "nonlinear": "an interval is too wide for first-order propagation, and so only approximate. "
    "It does not mean that the part is nonlinear, or that a core saturates",
    "undetermined": "an element's interval includes zero",
}
"""What each flag means that makes a circuit unfit for a certificate."""


def circuits_front(circuits: Sequence[Circuit], gallery: Gallery) -> Section:
    """Return the report's first section: the first fit over its data, and the first few rows."""
    shown = circuits[:_FRONT_ROWS]
    items: list[object] = [
        _fit_pictures(one, gallery, _FRONT_CURVE) for one in _fitted(circuits)[:1]
    ]
    items += _explained_elements(shown, gallery)
    if len(circuits) > len(shown):
        items.append(f"These are {len(shown)} of {len(circuits):,}; the appendix has all.")
    return Section("Equivalent circuit", items, "circuit")


def circuits_appendix(
    circuits: Sequence[Circuit], gallery: Gallery, said: Sequence[str]
) -> Section:
    """Return what the first page lacks, with each note but those that are `said` elsewhere."""
    items = _explained_elements(circuits, gallery) if len(circuits) > _FRONT_ROWS else []
    notes = dict.fromkeys(note for circuit in circuits for note in circuit.notes)
    items += [Verbatim(note) for note in notes if note not in said]
    if len(fitted := _fitted(circuits)) > _MOST_PLOTTED:
        items.append(f"Only the first {_MOST_PLOTTED} are plotted.")
    for circuit in fitted[:_MOST_PLOTTED]:
        items += [] if circuit is fitted[0] else [_fit_pictures(circuit, gallery)]
        items += _residuals_and_shares(circuit, gallery)
    return Section("Equivalent circuits", items)


def circuits_certified(circuits: Sequence[Circuit], gallery: Gallery) -> Section:
    """Return the certificate's section: each fit over its data, and all the elements."""
    pictures = [_fit_pictures(circuit, gallery) for circuit in _fitted(circuits)]
    items = [*pictures, *_explained_elements(circuits, gallery)]
    return Section("Equivalent circuit", items, "circuit")


def circuit_details(circuit: Circuit, gallery: Gallery) -> list[object]:
    """Return all that the local page shows of one circuit, besides its values."""
    fit = [_fit_pictures(circuit, gallery), *_explanation(circuit, gallery)]
    return [*fit, *_flag_meanings([circuit]), *_residuals_and_shares(circuit, gallery)]


def _fitted(circuits: Sequence[Circuit]) -> list[Circuit]:
    """Return the circuits that could be fitted."""
    return [circuit for circuit in circuits if len(circuit.z)]


def _picture_name(circuit: Circuit, what: str) -> str:
    return f"{circuit.name} circuit {what}".strip()


def _fit_pictures(
    circuit: Circuit, gallery: Gallery, size: tuple[float, float] = CURVE
) -> list[Picture]:
    """Return the circuit's |Z| and θ over the points that it was fitted to."""
    return [
        gallery.draw(_picture_name(circuit, part), circuit_fit, size, circuit, part)
        for part in ("z", "theta")
    ]


def _residuals_and_shares(circuit: Circuit, gallery: Gallery) -> list[object]:
    """Return the plot of a fit's residuals, and each source's share of each element's variance."""
    name, shares = _picture_name(circuit, "residuals"), circuit_shares(circuit)
    shares = replace(shares, header=list(map(part_name, shares.header)))
    return [[gallery.draw(name, circuit_residuals, (6.2, 1.4), circuit)], shares]


def _explained_elements(circuits: Sequence[Circuit], gallery: Gallery) -> list[object]:
    """Return each kind of circuit with its table, and then the band and what the flags mean."""
    items: list[object] = []
    for kind in circuits_by_kind(circuits):
        ((caption, table),) = circuits_blocks(kind)
        items += [item for circuit in _fitted(kind)[:1] for item in _explanation(circuit, gallery)]
        items += [replace(table, header=list(map(part_name, table.header))), caption]
    if fitted := _fitted(circuits):
        items += [_band(fitted), _MISFIT]
    return items + _flag_meanings(circuits)


def _explanation(circuit: Circuit, gallery: Gallery) -> list[object]:
    """Return the circuit's diagram, beside its formula and what each element stands for."""
    if (model := circuit.named_model) is None:
        return []
    formula = circuit_formula(model, part_name).replace("||", "‖")
    meanings = [f"{part_name(element.name)} is {element.meaning}." for element in model.elements]
    if RESONANCE in circuit.budgets:
        meanings.append("The resonance is where the reactances of L and C cancel.")
    signs = {"+": "+ is in series", "‖": "‖ is in parallel"}
    key = " and ".join(words for sign, words in signs.items() if sign in formula)
    text = f"The {model.name} circuit is {formula}" + (f", where {key}. " if key else ". ")
    name = f"{model.name} circuit diagram"
    diagram = gallery.draw(name, circuit_diagram, diagram_size(model), model)
    return [Section("", [text + " ".join(meanings), [diagram]])]


def _band(fitted: Sequence[Circuit]) -> Verbatim:
    """Return the frequencies that the elements hold for, and those that the user left out."""
    sweep = FrequencyFormat().sweep
    names = grouped((sweep(circuit.frequency), repr(circuit.name)) for circuit in fitted)
    bands = [
        band if len(names) == 1 else f"{band}, for {listing(own, len(own))}"
        for band, own in names.items()
    ]
    left_out = (note for circuit in fitted for note in Read.outside_band.among(circuit.notes))
    sentence = f"Band of the fit: {'; '.join(bands)}. The elements hold for that band only."
    return Verbatim(" ".join([sentence, *dict.fromkeys(left_out)]))


def _flag_meanings(circuits: Sequence[Circuit]) -> list[object]:
    """Return a paragraph on the flags that these circuits have, if they have any."""
    flags = {flag for circuit in circuits for flag in circuit.flags}
    said = [
        f"{flag.capitalize()} means that {why}."
        for flag, why in _FLAG_MEANINGS.items()
        if flag in flags
    ]
    blocks = [" ".join(["Elements with these flags are not fit for a certificate.", *said])]
    return [Section("", blocks, "circuit-flags")] if said else []
