"""Corrected values as users hold them, and the function that makes them."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bilinear.base.arrays import Complex, Flags, Mask, Progress, Real, quiet
from bilinear.base.errors import counted, listing
from bilinear.base.findings import Finding, distinct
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
from bilinear.correction.corrected_values import corrected_values
from bilinear.correction.device_noise import with_own_noise
from bilinear.correction.interpolation import locate_frequencies
from bilinear.diagnostics.chance import flags_by_chance
from bilinear.fitting.accounts import Unmeasured, linearity_text, unmeasured
from bilinear.fitting.findings import OfFit
from bilinear.fitting.fit import Fit
from bilinear.fitting.flags import flag_column, flag_names, flags_among
from bilinear.gum.covariance import Covariance
from bilinear.gum.coverage import coverage_factor
from bilinear.gum.rounding import plus_minus_rows
from bilinear.measurements.pairs import PAIRS, Pair, by_part
from bilinear.measurements.provenance import require_alike, require_every_row
from bilinear.measurements.readings import Readings, select_readings, wholes_of

_BY_ROW = ("frequency", "z", "values", "covariance", "dof", "flag_bits", "is_far")


class Origin(NamedTuple):
    """What a correction was made from."""

    fit: Fit
    readings: Readings
    interpolate: bool


@dataclass(frozen=True, eq=False, repr=False)
class Correction:
    """N corrected readings with their uncertainty, as `Calibration.correct` returns them.

    Indexing with a position, a slice or a mask gives some of the rows. NaN means unknown, and
    `flags` says why.

    Attributes
    ----------
    names : sequence of str
        The name of each reading's device under test.
    frequency : ndarray, shape (N,)
        In hertz.
    z : ndarray of complex, shape (N,)
        The corrected impedances in ohms, whatever the pair.
    pair : str
        The two quantities of `values`, such as "r-x" or "cp-d".
    values : ndarray, shape (N, 2)
        The pair's two parts, in SI units and degrees.
    covariance : ndarray, shape (N, 2, 2)
        The covariance of `values`.
    dof : ndarray, shape (N, 2)
        The effective degrees of freedom of each part (Welch–Satterthwaite).
    notes : tuple of Finding
        What was assumed or found in correcting these readings.

    Examples
    --------
    >>> result = bl.uncalibrated("0.1%").correct([100, 200], frequency=1e3)
    >>> result.expanded(k=2)[:, 0].round(3)
    array([0.115, 0.231])
    """

    names: Sequence[str]
    frequency: Real
    z: Complex
    pair: str
    values: Real
    covariance: Real
    dof: Real
    flag_bits: Flags
    origin: Origin
    is_far: Mask
    """(N,): no load is like it, so that a measured nonlinearity says little of it."""
    notes: tuple[Finding, ...] = ()

    @property
    def u(self) -> Real:
        """(N, 2): the standard uncertainties of `values`."""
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
        """Return (N, 2) the expanded uncertainties U = k·u.

        Parameters
        ----------
        coverage : float, optional
            The coverage probability, 0.95 by default. k is then Student's t at `dof`.
        k : float, optional
            The coverage factor, in place of that.
        """
        return coverage_factor(self.dof, coverage, k) * self.u

    def columns(
        self,
        coverage: float | None = None,
        k: float | None = None,
        *,
        limits: str | None = None,
        rule: str = "guarded",
    ) -> dict[str, Any]:
        """Return the columns of a results file, for `pandas.DataFrame` or `polars.DataFrame`.

        Parameters
        ----------
        coverage, k : float, optional
            As for `expanded`.
        limits : str, optional
            Such as "cp=470pF+-1%,d@1kHz<=0.003". It adds the columns `verdict` and `p_conform`.
        rule : {"guarded", "simple"}
            The decision rule. "simple" compares the value alone with the limits, whatever its U.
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
        """Return columns with a row for each device, and its verdict against the `limits`.

        `coverage`, `k` and `rule` are as for `columns`.
        """
        return lot_columns(self, judge(self, limits, coverage, k, rule))

    def __len__(self) -> int:
        return len(self.z)

    def __getitem__(self, rows: Any) -> Correction:
        """Return some rows, which keep the uncertainty that they share with the others."""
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
        """Return `columns` as a DataFrame."""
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
    excusable = np.uint8(flags_by_chance(fit)) & ~np.asarray(readings.extras.flags, np.uint8)
    return conformity(
        bounds_at(limits, pair, result.frequency, result.values, readings.extras.columns),
        result.names,
        Estimates(*figures, np.arange(len(result))),
        as_read_estimates(fit, readings, pair, coverage, k),
        excusable,
        checked_rule(rule),
    )


def result_columns(result: Correction, expanded: Real, judged: Conformity | None) -> dict[str, Any]:
    """Return the columns of a results file, with verdicts if the results are `judged`."""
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
    """Return the columns of a summary, with a row for each device."""
    wholes, place = wholes_of(result.origin.readings)
    labels = np.array([whole.provenance.label for whole in wholes], object)
    files = labels.repeat(list(map(len, wholes)))[place].tolist()
    is_far = np.bincount(judged.lot.device, result.is_far, len(judged.lot.names)) > 0
    return judged.summary(result.frequency, files) | unmeasured_columns(result.origin.fit, is_far)


@quiet
def correct_readings(
    fit: Fit, readings: Readings, pair: Pair, interpolate: bool, progress: Progress | None = None
) -> Correction:
    """Return the corrected values Γ₂ = (Γ₁ − β)/(α − γΓ₁), with their uncertainty in `pair`."""
    require_alike(fit.standards.provenance, readings.provenance)
    position = locate_frequencies(fit, readings, interpolate)
    readings = with_own_noise(fit, readings)
    z, values, covariance, dof, bits, has_negative_resistance, is_far, far_in, unknowns = (
        corrected_values(fit, readings, position, pair, progress)
    )
    notes = list(readings.notes)
    if fit.is_rejected:
        notes.append(OfFit.rejected())
    if far_in:
        bound, what = fit.linearity_beyond_loads, _named(readings, is_far)
        outcome = f"is taken as {linearity_text(bound)}" if bound else "is left out"
        respect = " or ".join(sorted(far_in, reverse=True))
        notes.append(OfFit.beyond_standards(what=what, respect=respect, outcome=outcome))
    notes += [cause() for cause in OfFit if cause in unknowns]
    for array in (z, values, covariance, dof):
        array.flags.writeable = False
    return Correction(
        readings.names,
        readings.frequency,
        z,
        pair.name,
        values,
        covariance,
        dof,
        bits,
        Origin(fit, readings, interpolate),
        is_far,
        distinct([*notes, *_negative_resistances(fit, readings, z, has_negative_resistance)]),
    )


def _named(readings: Readings, rows: Mask) -> str:
    names = dict.fromkeys(itertools.compress(readings.names, rows))
    return listing(repr(name) if name else "the device" for name in names)


def _negative_resistances(
    fit: Fit, readings: Readings, z: Complex, has_negative_resistance: Mask
) -> list[Finding]:
    """Return a note if a device comes out active, naming the standard that may cause that."""
    if not has_negative_resistance.any():
        return []
    loads = np.log(abs(fit.values[fit.present]))
    middle = np.mean(loads[np.isfinite(loads)].tolist() or np.log(50))
    end = "short" if np.log(abs(z[has_negative_resistance])).min() < middle else "open"
    return [OfFit.negative_resistance(what=_named(readings, has_negative_resistance), end=end)]
