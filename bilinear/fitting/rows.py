"""The readings that a fit uses, grouped by standard.

A row is one sweep of one standard. `Standards` holds the same sweeps as the columns of its arrays.
"""

import numpy as np

from bilinear.base.arrays import Array, Mask, Real
from bilinear.base.errors import InputError, suggest
from bilinear.measurements.standards import Standards, describe_rows


class Rows:
    """The n readings that a fit uses, sorted so that each standard's repeats lie together.

    `Standards` holds arrays of shape (F, columns). Here they are transposed to (n, F), so each
    column becomes a row. The methods convert between that, the table's layout, and (S, F) for the S
    standards.

    Attributes
    ----------
    names : tuple of str
        The S standards, without the excluded ones.
    columns, group : (n,)
        Each row's column in the table, and the position of its standard in `names`.
    repeats : bool
        Some standard was read more than once.
    value, reading, valid : (n, F)
        The known value and the reading in ohms, and whether there is a reading.
    """

    def __init__(self, standards: Standards, exclude: tuple[str, ...]) -> None:
        for name in exclude:
            if name not in standards.names:
                raise InputError(
                    f"{standards.provenance.place()}There is no standard '{name}' to exclude. "
                    + suggest(name, standards.names)
                )
        self.standards = standards
        self.names = tuple(name for name in dict.fromkeys(standards.names) if name not in exclude)
        if not self.names:
            raise InputError("Every standard is excluded. Keep three or more.")
        position = {name: i for i, name in enumerate(self.names)}
        group = np.array([position.get(name, -1) for name in standards.names])
        self.columns = np.argsort(group, kind="stable")[(group < 0).sum() :]
        self.group = group[self.columns]
        self.repeats = len(self.group) > len(self.names)
        self._starts = np.flatnonzero(np.diff(self.group, prepend=-1))
        self.value, self.reading = self.take(standards.value), self.take(standards.reading)
        self.valid = ~np.isnan(self.reading)

    def take(self, array: Array) -> Array:
        """Return an array of the table, (F, all columns, …), as rows (n, F, …)."""
        return array.swapaxes(0, 1).take(self.columns, axis=0)

    def restore(self, array: Array, fill: object = np.nan) -> Array:
        """Return rows (n, F, …) in the table's layout, with `fill` in the excluded columns."""
        if np.array_equal(self.columns, np.arange(len(self.standards.names))):
            return array.swapaxes(0, 1)
        full = np.full((len(self.standards.names), *array.shape[1:]), fill, array.dtype)
        full[self.columns] = array
        return full.swapaxes(0, 1)

    def by_column(self, of_standard: Real) -> Real:
        """Return (S, F) in the table's layout, with NaN where a column has no valid reading."""
        return self.restore(np.where(self.valid, self.spread(of_standard), np.nan))

    def total(self, array: Array) -> Array:
        """Return the sum (S, F) of each standard's rows (n, F)."""
        return np.add.reduceat(array, self._starts, axis=0) if self.repeats else array

    def split(self, array: Array) -> list[Array]:
        """Return rows (n, F) as one array (m, F) for each standard, of its m repeats."""
        return np.split(array, self._starts[1:])

    def spread(self, array: Array) -> Array:
        """Return each standard's entry (S, F) at each of its rows, (n, F)."""
        return array[self.group] if self.repeats else array

    def first(self, array: Array, filled: Mask) -> Array:
        """Return (S, F) each standard's entry from a `filled` row, or else from its first."""
        if not self.repeats:
            return array
        row = np.where(filled, np.arange(len(filled))[:, None], 0)
        chosen = np.maximum(np.maximum.reduceat(row, self._starts, axis=0), self._starts[:, None])
        return array[chosen, np.arange(filled.shape[1])]

    def describe(self, mask: Mask) -> str:
        """Return the place and the name of the first row of a mask (n, F), for a message."""
        return describe_rows(self.standards, self.restore(mask, False))
