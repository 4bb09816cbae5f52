"""Lists of budgets and of circuits, which pandas and notebooks can show."""

from typing import Any, TypeVar

from bilinear.base.notebook import data_frame
from bilinear.circuits.circuit import Circuit, circuit_columns
from bilinear.gum.budget import Budget
from bilinear.io.results import budget_columns

T = TypeVar("T")


class _Sliced(list[T]):
    """A list whose slices keep its type."""

    def __getitem__(self, index: Any) -> Any:
        found = super().__getitem__(index)
        return type(self)(found) if isinstance(index, slice) else found


class Budgets(_Sliced[Budget]):
    """A list of `Budget`, with one for each reading."""

    def to_pandas(self) -> Any:
        """Return the columns of `bilinear budget` as a DataFrame."""
        return data_frame(budget_columns(self))

    def _repr_html_(self) -> str:
        from bilinear.presentation.text.notebooks import budgets_html

        return budgets_html(self)


class Circuits(_Sliced[Circuit]):
    """A list of `Circuit`, with one for each device."""

    def to_pandas(self) -> Any:
        """Return the columns of `bilinear circuit` as a DataFrame."""
        return data_frame(circuit_columns(self))

    def _repr_html_(self) -> str:
        from bilinear.presentation.text.notebooks import circuits_html

        return circuits_html(self)
