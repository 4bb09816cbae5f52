"""Corrected values as users hold them, and their columns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bilinear.base.arrays import Complex, Flags, Mask, Real
from bilinear.base.errors import counted, listing
from bilinear.base.findings import Finding
from bilinear.base.notebook import SHOWN_ROWS, data_frame, html_paragraphs, html_table
from bilinear.base.units import hertz
from bilinear.correction.as_read import as_read_estimates
from bilinear.correction.conformity import (
    Conformity,
    Estimates,
    bounds_at,
    checked_rule,
    conformity,
)
from bilinear.fitting.accounts import Unmeasured, unmeasured
from bilinear.fitting.chance import flags_by_chance
from bilinear.fitting.fit import Fit
from bilinear.fitting.flags import flag_column, flag_names, flags_among
from bilinear.gum.covariance import Covariance
from bilinear.gum.coverage import coverage_factor
from bilinear.gum.rounding import plus_minus_rows
from bilinear.measurements.pairs import PAIRS, by_part
from bilinear.measurements.provenance import require_every_row
from bilinear.measurements.readings import Readings, select_readings, wholes_of

_BY_ROW = ("frequency", "z", "values", "covariance", "dof", "flag_bits", "is_far")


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
    flag_bits: Flags
    origin: Origin
    is_far: Mask
    """(N,): no load is like it, so that a measured nonlinearity says little of it."""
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
        return tuple(map(flag_names, self.flag_bits.tolist()))

    @cached_property
    def assumed(self) -> tuple[tuple[str, ...], ...]:
        """For each result, the sources of error that its uncertainty holds at an assumed size."""
        return tuple(one.assumed for one in unmeasured_rows(self))

    @cached_property
    def left_out(self) -> tuple[tuple[str, ...], ...]:
        """For each result, the sources of error that its uncertainty does not include."""
        return tuple(one.left_out for one in unmeasured_rows(self))

    def expanded(self, coverage: float | None = None, k: float | None = None) -> Real:
        """(N, 2): k·u, with k from Student's t at `coverage` (95 %) unless it is given."""
        return coverage_factor(self.dof, coverage, k) * self.u

    def columns(
        self,
        coverage: float | None = None,
        k: float | None = None,
        *,
        limits: str | None = None,
        rule: str = "guarded",
    ) -> dict[str, Any]:
        """The columns of a results file, for `pandas.DataFrame` or `polars.DataFrame`.

        `limits`, as "cp=470pF+-1%,d@1kHz<=0.003", adds `verdict` and `p_conform`. Their decision
        `rule` is "guarded", or "simple", which compares the value alone with the limits.
        """
        judged = None if limits is None else judge(self, limits, coverage, k, rule)
        return result_columns(self, self.expanded(coverage, k), judged)

    def summary(
        self,
        limits: str,
        coverage: float | None = None,
        k: float | None = None,
        *,
        rule: str = "guarded",
    ) -> dict[str, Any]:
        """Columns with a row for each device. It fails if one point does, and passes if all do."""
        return lot_columns(self, judge(self, limits, coverage, k, rule))

    def __len__(self) -> int:
        return len(self.z)

    def __getitem__(self, rows: Any) -> Correction:
        """Some rows, by position, slice or mask. They keep what they share with the others."""
        index = np.atleast_1d(np.arange(len(self))[rows])
        readings = select_readings(self.origin.readings, index)
        return replace(
            self,
            names=readings.names,
            origin=self.origin._replace(readings=readings),
            **{name: getattr(self, name)[index] for name in _BY_ROW},
        )

    def to_pandas(
        self,
        coverage: float | None = None,
        k: float | None = None,
        *,
        limits: str | None = None,
        rule: str = "guarded",
    ) -> Any:
        """`columns` as a DataFrame."""
        return data_frame(self.columns(coverage, k, limits=limits, rule=rule))

    def _first_rows(self, most: int) -> list[list[str]]:
        u = Covariance.from_matrix(self.covariance[:most]).u
        figures = plus_minus_rows(self.values[:most], u, PAIRS[self.pair].units)
        each = zip(
            self.names, self.frequency, figures, flag_column(self.flag_bits[:most]), strict=False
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
        flags = " ".join(flags_among(self.flag_bits)) or "none"
        unknown, assumed = (listing(names) or "nothing" for names in unmeasured_in(self))
        caption = (
            f"With standard uncertainties. Flags: {flags}. Assumed: {assumed}. Left out: {unknown}."
        )
        table = html_table(header, self._first_rows(SHOWN_ROWS), len(self))
        return table + html_paragraphs([caption, *self.notes])


def judge(
    result: Correction,
    limits: str,
    coverage: float | None = None,
    k: float | None = None,
    rule: str = "guarded",
) -> Conformity:
    """Return the verdict of each result and each device, against limits such as "r=99..101"."""
    (fit, readings, _), pair = result.origin, PAIRS[result.pair]
    require_every_row(readings.notes)
    spread, expanded = Covariance.from_matrix(result.covariance), result.expanded(coverage, k)
    figures = result.values, spread, result.dof, expanded, result.flag_bits
    # Chance may explain a flag of the calibration's, and never one of the device's own.
    excusable = np.uint8(flags_by_chance(fit)) & ~np.asarray(readings.extras.doubts, np.uint8)
    return conformity(
        bounds_at(limits, pair, result.frequency, result.values, readings.extras.columns),
        result.names,
        Estimates(*figures, np.arange(len(result))),
        as_read_estimates(fit, readings, pair, coverage, k),
        excusable,
        checked_rule(rule),
    )


def result_columns(result: Correction, expanded: Real, judged: Conformity | None) -> dict[str, Any]:
    columns = {
        "name": list(result.names),
        "frequency_hz": result.frequency,
        **by_part(result.pair, {"": result.values, "u_": result.u}),
        "corr": result.corr,
        **by_part(result.pair, {"dof_": result.dof, "expanded_": expanded}),
        "flags": flag_column(result.flag_bits).tolist(),
    }
    if judged is not None:
        columns |= {"verdict": judged.verdicts.tolist(), "p_conform": judged.chance}
    last = unmeasured_columns(result.origin.fit, result.is_far)
    last |= judged.nominal_columns() if judged else {}
    for name, cells in result.origin.readings.extras.columns.items():
        columns[f"{name} (read)" if name in (*columns, *last) else name] = cells
    return columns | last


def unmeasured_columns(fit: Fit, is_far: Mask) -> dict[str, list[str]]:
    """Return the columns `left_out` and `assumed`, for devices like the loads or far from them."""
    near, far = (unmeasured(fit, is_beyond).cells() for is_beyond in (False, True))
    return {
        key: np.array([near[key], far[key]], object)[is_far.astype(int)].tolist() for key in near
    }


def unmeasured_rows(result: Correction) -> list[Unmeasured]:
    """Return what each result's uncertainty leaves out and assumes."""
    both = [unmeasured(result.origin.fit, is_beyond) for is_beyond in (False, True)]
    return [both[is_far] for is_far in result.is_far.tolist()]


def unmeasured_in(result: Correction) -> Unmeasured:
    """Return what the uncertainty of any of the results leaves out or assumes."""
    fit, kinds = result.origin.fit, np.unique(result.is_far).tolist() or [False]
    return Unmeasured().joined(*(unmeasured(fit, is_far) for is_far in kinds))


def lot_columns(result: Correction, judged: Conformity) -> dict[str, Any]:
    wholes, place = wholes_of(result.origin.readings)
    labels = np.array([whole.provenance.label for whole in wholes], object)
    files = labels.repeat(list(map(len, wholes)))[place].tolist()
    is_far = np.bincount(judged.lot.device, result.is_far, len(judged.lot.names)) > 0
    return judged.summary(result.frequency, files) | unmeasured_columns(result.origin.fit, is_far)
