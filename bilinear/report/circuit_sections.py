"""What the report says of the devices' equivalent circuits."""

from collections.abc import Sequence
from dataclasses import replace

from bilinear.circuits import Circuit
from bilinear.report.circuit_plots import circuit_fit, circuit_residuals
from bilinear.report.sections import CURVE, Gallery, Section, Verbatim
from bilinear.report.style import part_name
from bilinear.summaries import circuit_shares, circuits_blocks

_FRONT_ROWS, _MOST_PLOTTED = 4, 6
_MISFIT = " The misfit is the root mean square distance from the circuit, as a fraction of |Z|."


def circuits_front(circuits: Sequence[Circuit]) -> Section:
    section = _elements("Equivalent circuit", circuits[:_FRONT_ROWS])
    if any("inconsistent" in circuit.flags for circuit in circuits):
        section.items[-1] += (
            " Elements that are flagged inconsistent are not fit for a certificate."
        )
    if len(circuits) > _FRONT_ROWS:
        section.items[-1] += f" These are {_FRONT_ROWS} of {len(circuits):,}; the appendix has all."
    return section


def circuits_appendix(
    circuits: Sequence[Circuit], gallery: Gallery, said: Sequence[str]
) -> Section:
    """With each one's notes, but for those that are `said` elsewhere."""
    section = _elements("Equivalent circuits", circuits)
    notes = dict.fromkeys(note for circuit in circuits for note in circuit.notes)
    section.items += [Verbatim(note) for note in notes if note not in said]
    fitted = [circuit for circuit in circuits if len(circuit.z)]
    if len(fitted) > _MOST_PLOTTED:
        section.items.append(f"Only the first {_MOST_PLOTTED} are plotted.")
    for circuit in fitted[:_MOST_PLOTTED]:
        section.items += circuit_details(circuit, gallery)
    return section


def circuit_details(circuit: Circuit, gallery: Gallery) -> list[object]:
    name = f"{circuit.name} circuit".strip()
    return [
        [gallery.draw(f"{name} {p}", circuit_fit, CURVE, circuit, p) for p in ("z", "theta")],
        [gallery.draw(f"{name} residuals", circuit_residuals, (6.2, 1.4), circuit)],
        circuit_shares(circuit),
    ]


def _elements(title: str, circuits: Sequence[Circuit]) -> Section:
    section = Section(title)
    for caption, table in circuits_blocks(circuits):
        section.items += [replace(table, header=list(map(part_name, table.header))), caption]
    section.items[-1] += _MISFIT
    return section


def circuits_certified(circuits: Sequence[Circuit]) -> Section:
    section = _elements("Equivalent circuit", circuits)
    if any(circuit.flags not in ((), ("interpolated",), ("outlier",)) for circuit in circuits):
        section.items.append("Elements that have a flag are not fit for a certificate.")
    return section
