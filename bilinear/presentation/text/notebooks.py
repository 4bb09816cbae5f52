"""Lists of results, and a fit, as a notebook shows them."""

from collections.abc import Iterable
from typing import Any, TypeVar

from bilinear.base.notebook import SHOWN_ROWS, data_frame, html_paragraphs, html_table
from bilinear.circuits.circuit import Circuit, circuit_columns
from bilinear.gum.budget import Budget
from bilinear.gum.rounding import plus_minus
from bilinear.io.results import budget_columns
from bilinear.presentation.text.results_text import circuits_blocks, which_row
from bilinear.presentation.text.tables import TextBlock

T = TypeVar("T")


def html_blocks(blocks: Iterable[TextBlock]) -> str:
    return "".join(
        html_paragraphs(block.split("\n"))
        if isinstance(block, str)
        else html_table(block.header, block.rows[:SHOWN_ROWS], len(block.rows))
        for block in blocks
    )


class _Sliced(list[T]):
    def __getitem__(self, index: Any) -> Any:
        found = super().__getitem__(index)
        return type(self)(found) if isinstance(index, slice) else found


class Budgets(_Sliced[Budget]):
    """A list of `Budget`."""

    def to_pandas(self) -> Any:
        """The columns of `bilinear budget`."""
        return data_frame(budget_columns(self))

    def _repr_html_(self) -> str:
        def row(one: Budget) -> list[str]:
            largest = max(one.rows, key=lambda row: row.share.max(), default=None)
            return [
                *which_row(one.name, one.frequency or float("nan")),
                *map(plus_minus, one.value, one.u, one.units),
                largest.label if largest else "",
                " ".join(one.flags),
            ]

        header = ["name", "frequency", *(self[0].parts if self else ()), "largest source", "flags"]
        table = html_table(header, list(map(row, self[:SHOWN_ROWS])), len(self))
        return table + html_paragraphs(["With standard uncertainties. Each item has its budget."])


class Circuits(_Sliced[Circuit]):
    """A list of `Circuit`."""

    def to_pandas(self) -> Any:
        """The columns of `bilinear circuit`."""
        return data_frame(circuit_columns(self))

    def _repr_html_(self) -> str:
        notes = dict.fromkeys(note for circuit in self[:SHOWN_ROWS] for note in circuit.notes)
        tables: list[TextBlock] = [
            block for caption, table in circuits_blocks(self) for block in (caption, table)
        ]
        return html_blocks([*tables, *notes]) if self else ""
