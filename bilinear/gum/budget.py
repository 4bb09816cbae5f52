"""Uncertainty budgets after JCGM 100 and 102, for a real or a complex result.

Each source of uncertainty is a `BudgetRow`, which holds the covariance that it adds to the result.
`combine_rows` sums the rows, and finds the effective degrees of freedom and the coverage factor. A
result has m parts: one if it is real, and two if it is complex.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bilinear.base.arrays import Real, grouped, quiet
from bilinear.base.errors import InputError
from bilinear.base.notebook import data_frame, html_paragraphs, html_table
from bilinear.base.stored import stored
from bilinear.base.units import hertz
from bilinear.gum.coverage import (
    Ellipse,
    Scale,
    checked_coverage,
    coverage_ellipse,
    coverage_factor,
    effective_dof,
    hotelling_share,
)
from bilinear.gum.monte_carlo import MonteCarlo, Sampler, Trials
from bilinear.gum.rounding import brief, dof_text, named_figures
from bilinear.gum.sources import Kind


@stored(
    "source",
    "component",
    "covariance",
    "dof",
    "u",
    "unit",
    "distribution",
    "sensitivity",
    "conjugate_sensitivity",
    "share",
)
@dataclass(frozen=True, eq=False, slots=True)
class BudgetRow:
    """One source of uncertainty in a result of m parts.

    Attributes
    ----------
    source : str
        What is uncertain, such as a standard or an input.
    component : str
        Which component of the source's uncertainty this is. Empty if it has only one.
    covariance : ndarray, shape (m, m)
        What this row adds to the covariance of the result.
    dof : float
        Its degrees of freedom.
    u : tuple of float
        The source's standard uncertainty in `unit`: one figure, or one each for Re and Im.
    unit : str
        The unit of `u`.
    distribution : str
        The source's distribution, such as "normal" or "rectangular".
    sensitivity : complex or None
        c in δy = c·δx + c′·conj(δx). None where the row gathers several inputs.
    conjugate_sensitivity : complex
        c′, which is zero unless Re and Im of the source are weighted unequally.
    share : ndarray, shape (m,)
        This row's fraction of the variance of each part.
    pool : hashable
        Rows with the same pool count as one source in the Welch–Satterthwaite formula.
    kind : Kind or None
        The kind of source, where code needs to know it.
    """

    source: str
    component: str
    covariance: Real = field(repr=False)
    dof: float
    u: tuple[float, ...] = ()
    unit: str = ""
    distribution: str = "normal"
    sensitivity: complex | None = None
    conjugate_sensitivity: complex = 0j
    share: Real = field(default_factory=lambda: np.zeros(0))
    pool: Hashable = field(default=None, repr=False)
    kind: Kind | None = field(default=None, repr=False)

    @property
    def label(self) -> str:
        """The source and its component, as the row is named in a table."""
        return f"{self.source}: {self.component}" if self.component else self.source

    @property
    def contribution(self) -> Real:
        """The square root of the variance added to each part, shape (m,).

        It is negative where a correlation takes variance away.
        """
        variance = np.diag(self.covariance)
        contribution: Real = np.sign(variance) * np.sqrt(abs(variance))
        return contribution


@dataclass(frozen=True, eq=False, repr=False)
class Budget:
    """A result with its uncertainty, and a row for each source of that uncertainty.

    The result has m parts: one if it is real, and two if it is complex. NaN means unknown. `budget`
    and `Calibration.budget` make budgets.

    Attributes
    ----------
    name : str
        The name of the result, or of the device under test.
    parts, units : tuple of str
        The name and the unit of each part, such as ("cp", "d") and ("F", "").
    value : ndarray, shape (m,)
        The result.
    rows : tuple of BudgetRow
        The sources of uncertainty, each with its `label`, `contribution`, `share` and `dof`.
    covariance : ndarray, shape (m, m)
        The covariance of the parts.
    dof : ndarray, shape (m,)
        The effective degrees of freedom, by the Welch–Satterthwaite formula.
    k : ndarray, shape (m,)
        The coverage factors.
    coverage : float or None
        The coverage probability. None where k was given.
    flags : tuple of str
        The result's quality flags, such as "nonlinear".
    frequency : float or None
        The frequency in hertz. None for a function of the user's own.
    combine : str
        How the rows were added up: "covariance" or "absolute".
    sensitivity_of : str
        What the rows' sensitivities are derivatives of: a function's y, or Z, Y or S.
    monte_carlo : MonteCarlo or None
        The Monte Carlo check, if one was asked for.
    left_out : tuple of str
        The sources of error that are not in the uncertainty, such as "drift".
    assumed : tuple of str
        The sources whose size is assumed: any of "standards", "linearity", "contact" and "meter".
    left_out_by_fit : tuple of str
        The members of `left_out` that every result of the calibration shares.

    Examples
    --------
    >>> inputs = {"a": bl.Input(10, 0.3), "b": bl.Input(2, 0.4)}
    >>> total = bl.budget(lambda a, b: a + b, inputs, k=2)
    >>> total.u.round(6), total.expanded.round(6)
    (array([0.5]), array([1.]))
    >>> total.shares()["b"].round(6)
    array([0.64])
    """

    name: str
    parts: tuple[str, ...]
    units: tuple[str, ...]
    value: Real
    rows: tuple[BudgetRow, ...]
    covariance: Real
    dof: Real
    k: Real
    coverage: float | None
    flags: tuple[str, ...] = ()
    frequency: float | None = None
    combine: str = "covariance"
    sensitivity_of: str = "y"
    monte_carlo: MonteCarlo | None = None
    left_out: tuple[str, ...] = ()
    assumed: tuple[str, ...] = ()
    left_out_by_fit: tuple[str, ...] = field(default=(), repr=False)

    @property
    def u(self) -> Real:
        """The combined standard uncertainty of each part, shape (m,)."""
        return np.sqrt(np.maximum(np.diag(self.covariance), 0))

    @property
    def expanded(self) -> Real:
        """The expanded uncertainty U = k·u of each part, shape (m,)."""
        return self.k * self.u

    @property
    @quiet
    def corr(self) -> float | None:
        """The correlation of the two parts; None for a real result or the absolute rule."""
        if len(self.parts) < 2 or self.combine == "absolute":
            return None
        return float(self.covariance[0, 1] / self.u.prod()) if self.u.prod() else 0.0

    @property
    def ellipse(self) -> Ellipse | None:
        """The coverage ellipse, at the smaller of the two dof; at 95 % where k was given.

        Hotelling's factor applies as far as the 2×2 covariance itself comes from repeats.
        """
        if self.corr is None:
            return None
        from_repeats = [
            row.share for row in self.rows if row.dof < np.inf and not isinstance(row.pool, Scale)
        ]
        share = sum(from_repeats, np.zeros(2)).max()
        hotelling = hotelling_share(share)
        coverage = checked_coverage(self.coverage)
        return coverage_ellipse(self.covariance, self.dof.min(), coverage, hotelling)

    def shares(self) -> dict[str, Real]:
        """Return each source's share of the variance, with its components added up.

        Returns
        -------
        dict of str to ndarray, shape (m,)
            By source, its fraction of the variance of each part.
        """
        totals: dict[str, Real] = {}
        for row in self.rows:
            totals[row.source] = totals.get(row.source, 0) + row.share
        return totals

    def __repr__(self) -> str:
        text = named_figures(self.parts, self.value, self.u, self.units)
        return f"<Budget {self.name!r}: {text} (standard uncertainty), {len(self.rows)} rows>"

    def to_pandas(self) -> Any:
        """Return the budget as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each of `rows`, with its source, its component, its contribution to each part,
            its share of each part's variance, and its degrees of freedom.
        """
        columns: dict[str, Any] = {
            key: [getattr(row, key) for row in self.rows] for key in ("source", "component")
        }
        for key in ("contribution", "share"):
            for i, part in enumerate(self.parts):
                columns[f"{key}_{part}"] = [getattr(row, key)[i] for row in self.rows]
        return data_frame(columns | {"dof": [row.dof for row in self.rows]})

    def _repr_html_(self) -> str:
        at = "" if self.frequency is None else hertz(self.frequency)
        figures = named_figures(self.parts, self.value, self.u, self.units)
        title = ", ".join(filter(None, (self.name, at, figures))) + " (standard uncertainty)"
        header, rows = contribution_cells(self)
        rows = [[*cells, dof_text(row.dof)] for cells, row in zip(rows, self.rows, strict=True)]
        flags = f"Flags: {' '.join(self.flags)}." if self.flags else ""
        return (
            html_paragraphs([title]) + html_table([*header, "dof"], rows) + html_paragraphs([flags])
        )


@quiet
def combine_rows(
    name: str,
    parts: tuple[str, ...],
    units: tuple[str, ...],
    value: Real,
    rows: Sequence[BudgetRow],
    coverage: float | None,
    k: float | None,
) -> Budget:
    """Return the budget whose covariance is the sum of the rows'; NaN if there are no rows.

    Rows of one pool count as one source in the Welch–Satterthwaite formula. Give either the
    `coverage` probability or `k`; with neither, the coverage is 95 %.
    """
    size = len(parts)
    total = (
        np.sum([row.covariance for row in rows], axis=0) if rows else np.full((size, size), np.nan)
    )
    variance = np.diag(total)
    pools = grouped((row.pool or row, row) for row in rows)
    dofs = effective_dof(variance, map(_as_one_source, pools.values()))
    with_shares = tuple(
        replace(row, share=np.where(variance == 0, 0.0, np.diag(row.covariance) / variance))
        for row in rows
    )
    probability = checked_coverage(coverage, k) if k is None else None
    factor = coverage_factor(dofs, coverage, k)
    return Budget(name, parts, units, value, with_shares, total, dofs, factor, probability)


def _as_one_source(rows: Sequence[BudgetRow]) -> tuple[Real, Any]:
    """Return the variance of a pool of rows, and its degrees of freedom.

    The rows' variances are not estimated independently, so ν = (u²/Σ(uᵢ²/√νᵢ))². Where a
    correlation cancels some of the variance, a poorly known row counts for more. ν is never below
    the least νᵢ.
    """
    if len(rows) == 1:
        return np.diag(rows[0].covariance), rows[0].dof
    variance = np.sum([np.diag(row.covariance) for row in rows], axis=0)
    members = [
        (np.diag(row.covariance), row.dof) for row in rows if row.kind is not Kind.correlation
    ]
    uncorrelated = sum((own for own, _ in members), 0 * variance)
    spread = sum((own / np.sqrt(dof) for own, dof in members), 0 * variance)
    dof = np.where(spread > 0, (np.minimum(variance, uncorrelated) / spread) ** 2, np.inf)
    return variance, np.fmax(dof, min(row.dof for row in rows))


def with_coverage(budget: Budget, coverage: float | None, k: float | None) -> Budget:
    """Return the budget with its uncertainty expanded for another coverage, or by another k."""
    probability = checked_coverage(coverage, k)
    if budget.monte_carlo and k is None and probability != budget.monte_carlo.coverage:
        raise InputError(
            "The budget's Monte Carlo intervals are for another coverage. Give the coverage when "
            "you make the budget."
        )
    factor = coverage_factor(budget.dof, coverage, k)
    return replace(budget, k=factor, coverage=probability if k is None else None)


def with_monte_carlo(
    budget: Budget, trials: Trials, trial: Callable[[Sampler], Real], batch: int
) -> Budget:
    """Return the budget with a Monte Carlo check of its first-order intervals.

    `trial` gives the results (m, trials) of one batch of at most `batch` trials.
    """
    coverage = checked_coverage(budget.coverage)
    half_width = coverage_factor(budget.dof, coverage) * budget.u
    first_order = np.stack([budget.value - half_width, budget.value + half_width], axis=1)
    return replace(budget, monte_carlo=trials.run(trial, batch, first_order, budget.u, coverage))


def sensitivities(by_real: complex, by_imag: complex) -> tuple[complex, complex]:
    """Return c and c′ of δy = c·δx + c′·conj(δx), from ∂y/∂Re x and ∂y/∂Im x.

    A c′ that is within the rounding of a numerical derivative is returned as 0.
    """
    direct, conjugate = (by_real - 1j * by_imag) / 2, (by_real + 1j * by_imag) / 2
    return complex(direct), complex(conjugate) if abs(conjugate) > 1e-8 * abs(direct) else 0j


def contribution_cells(budget: Budget) -> tuple[list[str], list[list[str]]]:
    """Return a table's header and rows: what each source adds to u, and its share of u²."""

    def cells(row: BudgetRow) -> Iterator[str]:
        visible = np.where(abs(row.share) < 1e-18, 0, row.contribution)
        for size, share, unit in zip(visible, row.share, budget.units, strict=True):
            yield from (brief(size, unit), f"{100 * share:.1f} %")

    header = [text for part in budget.parts for text in (f"to u({part})", "share")]
    return ["source", *header], [[row.label, *cells(row)] for row in budget.rows]
