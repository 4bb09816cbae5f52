"""A fit, and lists of budgets and circuits, as HTML for a notebook."""

from collections.abc import Iterable, Sequence

from bilinear.base.findings import Finding
from bilinear.base.notebook import SHOWN_ROWS, html_paragraphs, html_table
from bilinear.circuits.circuit import Circuit
from bilinear.fitting.fit import Fit
from bilinear.gum.budget import Budget
from bilinear.gum.rounding import plus_minus
from bilinear.presentation.text.fit_text import fit_blocks
from bilinear.presentation.text.fixture_text import fixture_table, spread_over
from bilinear.presentation.text.results_text import circuits_blocks, which_row
from bilinear.presentation.text.tables import TextBlock, TextTable

_FIXTURE_COLUMNS = 4
"""Frequencies at which the fixture is shown, so that its table fits a notebook's width."""


def fit_html(fit: Fit, notes: Iterable[Finding]) -> str:
    """Return the verdict, the error terms, the fixture and the notes."""
    blocks = fit_blocks(fit)
    if not fit.is_uncalibrated:
        blocks += [fixture_table(fit, spread_over(fit, _FIXTURE_COLUMNS)), *notes]
    return _html(blocks)


def budgets_html(budgets: Sequence[Budget]) -> str:
    """Return a table of the results, with the largest source of uncertainty of each."""

    def row(one: Budget) -> list[str]:
        largest = max(one.rows, key=lambda row: row.share.max(), default=None)
        return [
            *which_row(one.name, one.frequency or float("nan")),
            *map(plus_minus, one.value, one.u, one.units),
            largest.label if largest else "",
            " ".join(one.flags),
        ]

    parts = budgets[0].parts if budgets else ()
    header = ["name", "frequency", *parts, "largest source", "flags"]
    table = html_table(header, list(map(row, budgets[:SHOWN_ROWS])), len(budgets))
    return table + html_paragraphs(["With standard uncertainties. Each item has its budget."])


def circuits_html(circuits: Sequence[Circuit]) -> str:
    """Return the tables of the circuits' elements, and their notes."""
    notes = dict.fromkeys(note for circuit in circuits[:SHOWN_ROWS] for note in circuit.notes)
    tables = [block for both in circuits_blocks(circuits) for block in both]
    return _html([*tables, *notes]) if circuits else ""


def _html(blocks: Iterable[TextBlock]) -> str:
    return "".join(
        html_table(block.header, block.rows[:SHOWN_ROWS], len(block.rows))
        if isinstance(block, TextTable)
        else html_paragraphs(str(block).split("\n"))
        for block in blocks
    )
