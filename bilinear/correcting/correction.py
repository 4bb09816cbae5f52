"""Corrected values as users hold them, and their columns."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bilinear.arrays import Complex, Flags, Mask, Real
from bilinear.correcting.conformity import Conformity, conformity
from bilinear.errors import counted, listing
from bilinear.findings import Finding
from bilinear.fitting import Fit, flag_column, flag_names, flags_among, flags_by_chance, left_out
from bilinear.impedance import PAIRS, by_part, hertz
from bilinear.notebook import SHOWN_ROWS, data_frame, html_paragraphs, html_table
from bilinear.observations import (
    Readings,
    extras_of,
    provenance_of,
    require_every_row,
    select_readings,
    wholes_of,
)
from bilinear.uncertainty import Covariance, coverage_factor, plus_minus_rows

_BY_ROW = ("frequency", "z", "values", "covariance", "dof", "_bits", "_is_far")


class Origin(NamedTuple):
    """What a correction was made from."""

    fit: Fit
    readings: Readings
    interpolate: bool


@dataclass(frozen=True, eq=False, repr=False)
class Correction:
    """N corrected readings. NaN means unknown: see `flags`."""

    names: Sequence[str]
    frequency: Real
    """(N,) hertz."""
    z: Complex
    """(N,) ohms, whatever the pair."""
    pair: str
    values: Real
    """(N, 2): the pair's two parts, in SI units and degrees."""
    covariance: Real
    """(N, 2, 2): of `values`."""
    dof: Real
    """(N, 2): effective degrees of freedom."""
    _bits: Flags
    _origin: Origin
    _is_far: Mask
    """(N,): no load is like it, so that the linearity counts as left out."""
    notes: tuple[Finding, ...] = ()
    """What was assumed or found in correcting these readings."""

    @property
    def u(self) -> Real:
        """(N, 2): standard uncertainties."""
        return Covariance.from_matrix(self.covariance).u

    @property
    def corr(self) -> Real:
        """(N,): the correlation of the two parts."""
        return Covariance.from_matrix(self.covariance).corr

    @cached_property
    def flags(self) -> tuple[tuple[str, ...], ...]:
        """The flags of each result."""
        return tuple(map(flag_names, self._bits.tolist()))

    def expanded(self, coverage: float | None = None, k: float | None = None) -> Real:
        """(N, 2): k·u, with k from Student's t at `coverage` (95 %) unless it is given."""
        return coverage_factor(self.dof, coverage, k) * self.u

    def columns(
        self, coverage: float | None = None, k: float | None = None, *, limits: str | None = None
    ) -> dict[str, Any]:
        """The columns of a results file, for `pandas.DataFrame` or `polars.DataFrame`.

        `limits`, as "cp=470pF+-1%,d@1kHz<=0.003", adds `verdict` and `p_conform`.
        """
        expanded = self.expanded(coverage, k)
        return result_columns(
            self, expanded, None if limits is None else judge(self, limits, expanded)
        )

    def summary(
        self, limits: str, coverage: float | None = None, k: float | None = None
    ) -> dict[str, Any]:
        """Columns with a row for each device. It fails if one point does, and passes if all do."""
        return lot_columns(self, judge(self, limits, self.expanded(coverage, k)))

    def __len__(self) -> int:
        return len(self.z)

    def __getitem__(self, rows: Any) -> Correction:
        """Some rows, by position, slice or mask. They keep what they share with the others."""
        index = np.atleast_1d(np.arange(len(self))[rows])
        readings = select_readings(self._origin.readings, index)
        return replace(
            self,
            names=readings.names,
            _origin=self._origin._replace(readings=readings),
            **{name: getattr(self, name)[index] for name in _BY_ROW},
        )

    def to_pandas(
        self, coverage: float | None = None, k: float | None = None, *, limits: str | None = None
    ) -> Any:
        """`columns` as a DataFrame."""
        return data_frame(self.columns(coverage, k, limits=limits))

    def _first_rows(self, most: int) -> list[list[str]]:
        u = Covariance.from_matrix(self.covariance[:most]).u
        figures = plus_minus_rows(self.values[:most], u, PAIRS[self.pair].units)
        each = zip(
            self.names, self.frequency, figures, flag_column(self._bits[:most]), strict=False
        )
        return [[name, hertz(at), *cells, flags] for name, at, cells, flags in each]

    def __repr__(self) -> str:
        first, second = PAIRS[self.pair].parts
        lines = [f"<Correction: {counted(len(self), 'reading')}, with standard uncertainties"]
        for name, at, a, b, flags in self._first_rows(3):
            words = name, f"{at}: {first} = {a}, {second} = {b}", flags
            lines.append("  " + " ".join(filter(None, words)))
        if len(self) > 3:
            lines.append("  ...")
        return "\n".join(lines) + ">"

    def _repr_html_(self) -> str:
        header = ["name", "frequency", *PAIRS[self.pair].parts, "flags"]
        flags = " ".join(flags_among(self._bits)) or "none"
        unknown = listing(left_out(self._origin.fit)) or "nothing"
        caption = f"With standard uncertainties. Flags: {flags}. Left out: {unknown}."
        table = html_table(header, self._first_rows(SHOWN_ROWS), len(self))
        return table + html_paragraphs([caption, *self.notes])


def judge(result: Correction, limits: str, expanded: Real) -> Conformity:
    fit, readings, _ = origin_of(result)
    require_every_row(readings.notes)
    rows = result.names, result.frequency, flag_bits(result)
    figures = result.values, Covariance.from_matrix(result.covariance), result.dof, expanded
    return conformity(limits, PAIRS[result.pair], rows, *figures, flags_by_chance(fit))


def result_columns(result: Correction, expanded: Real, judged: Conformity | None) -> dict[str, Any]:
    columns = {
        "name": list(result.names),
        "frequency_hz": result.frequency,
        **by_part(result.pair, {"": result.values, "u_": result.u}),
        "corr": result.corr,
        **by_part(result.pair, {"dof_": result.dof, "expanded_": expanded}),
        "flags": flag_column(flag_bits(result)).tolist(),
    }
    if judged is not None:
        columns |= {"verdict": judged.verdicts.tolist(), "p_conform": judged.chance}
    for name, cells in extras_of(origin_of(result).readings).columns.items():
        columns[f"{name} (read)" if name in (*columns, "left_out") else name] = cells
    return columns | {"left_out": left_out_column(result)}


def left_out_column(result: Correction) -> list[str]:
    """For each result, the sources that its uncertainty does not include."""
    unknown = left_out(origin_of(result).fit)
    words = np.array([" ".join(unknown), " ".join([*unknown, "linearity"])], object)
    column: list[str] = words[result._is_far.astype(int)].tolist()  # noqa: SLF001
    return column


def left_out_of_any(column: Iterable[str]) -> list[str]:
    """The sources that any cell of a `left_out_column` names, each once."""
    return list(dict.fromkeys(" ".join(dict.fromkeys(column)).split()))


def lot_columns(result: Correction, judged: Conformity) -> dict[str, Any]:
    wholes, place = wholes_of(origin_of(result).readings)
    labels = np.array([provenance_of(whole).label for whole in wholes], object)
    return judged.summary(result.frequency, labels.repeat(list(map(len, wholes)))[place].tolist())


def origin_of(result: Correction) -> Origin:
    return result._origin  # noqa: SLF001


def flag_bits(result: Correction) -> Flags:
    """(N,): each result's flags, as bits of `Flag`."""
    return result._bits  # noqa: SLF001
