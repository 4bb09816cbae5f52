"""Equivalent circuits in tables and sentences for people."""

from collections.abc import Callable, Sequence

import numpy as np

from bilinear.arrays import grouped
from bilinear.circuits import RESONANCE, Circuit, CircuitModel
from bilinear.errors import counted
from bilinear.summaries.results_text import expanded_words
from bilinear.summaries.text import TextTable
from bilinear.uncertainty import UNKNOWN, brief, plus_minus

_NEGLIGIBLE = 0.0005
"""Of a variance: it would show as 0.0 %."""


def circuits_blocks(circuits: Sequence[Circuit]) -> list[tuple[str, TextTable]]:
    """Return a caption and a table for each kind of circuit, with a row for each device."""
    return list(map(_of_one_kind, circuits_by_kind(circuits)))


def circuits_by_kind(circuits: Sequence[Circuit]) -> list[list[Circuit]]:
    """Return the circuits in groups that have the same name and the same elements."""
    kinds = grouped(((circuit.model, *circuit.budgets), circuit) for circuit in circuits)
    return list(kinds.values())


def circuits_headline(circuits: Sequence[Circuit]) -> str:
    """Return how many circuits were fitted and flagged, and how many devices got none."""
    fitted = [circuit for circuit in circuits if len(circuit.z)]
    if not fitted:
        return "No circuit could be fitted."
    flagged, missing = sum(bool(circuit.flags) for circuit in fitted), len(circuits) - len(fitted)
    counts = [f"{counted(len(fitted), 'circuit')} fitted"]
    counts += [f"{flagged:,} flagged"] if flagged else []
    counts += [f"{counted(missing, 'device')} without one"] if missing else []
    return "; ".join(counts) + "."


def circuit_formula(model: CircuitModel, symbol: Callable[[str], str] = str) -> str:
    """Return a circuit written out, such as "(r + l) || c", with a `symbol` for each element."""
    series, branches = model.wiring
    chains = (" + ".join(map(symbol, branch)) for branch in branches)
    parallel = " || ".join(
        f"({chain})" if len(branch) > 1 else chain
        for chain, branch in zip(chains, branches, strict=True)
    )
    if not series:
        return parallel
    return " + ".join([*map(symbol, series), *([f"({parallel})"] if branches else [])])


def _of_one_kind(circuits: Sequence[Circuit]) -> tuple[str, TextTable]:
    budgets = [budget for circuit in circuits for budget in circuit.budgets.values()]
    rows = [
        [
            circuit.name,
            *(plus_minus(b.value[0], b.expanded[0], b.units[0]) for b in circuit.budgets.values()),
            UNKNOWN if np.isnan(circuit.misfit) else f"{brief(100 * circuit.misfit)} %",
            " ".join(circuit.flags),
        ]
        for circuit in circuits
    ]
    table = TextTable(["name", *_headings(circuits[0]), "misfit", "flags"], rows, 1, True)
    if not any(len(circuit.z) for circuit in circuits):
        return "No circuit could be fitted.", table
    factors = np.concatenate([budget.k[np.isfinite(budget.u)] for budget in budgets])
    caption = (
        f"Elements of the {circuits[0].model} circuit{expanded_words(factors, budgets[0].coverage)}"
    )
    if RESONANCE in circuits[0].budgets:
        caption += " The resonance, l and c rest on the meter's clock."
    return caption, table


def circuit_shares(circuit: Circuit) -> TextTable:
    """Return a table of each source's share of each element's variance."""
    shares = [budget.shares() for budget in circuit.budgets.values()]
    rows = [
        [source, *(f"{100 * own[source][0]:.1f} %" if own else UNKNOWN for own in shares)]
        for source in max(shares, key=len, default={})
        if any(own[source][0] > _NEGLIGIBLE for own in shares if own)
    ]
    return TextTable(["share of the variance", *_headings(circuit)], rows)


def _headings(circuit: Circuit) -> list[str]:
    return [name if name in circuit.values else "resonance" for name in circuit.budgets]
