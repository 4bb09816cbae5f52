"""An uncertainty budget after JCGM 100 and 102, for a result of one or two parts."""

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
@dataclass(frozen=True, eq=False)
class BudgetRow:
    """One source of uncertainty in a result of m parts."""

    source: str
    component: str
    """Which component of the source; empty if it has only one."""
    covariance: Real = field(repr=False)
    """(m, m): what this source adds to the result's covariance."""
    dof: float
    u: tuple[float, ...] = ()
    """The source's standard uncertainty in `unit`: one figure, or one for Re and one for Im."""
    unit: str = ""
    distribution: str = "normal"
    sensitivity: complex | None = None
    """c in δy = c·δx + c′·conj(δx). None where the row gathers several inputs."""
    conjugate_sensitivity: complex = 0j
    """c′: zero unless Re and Im of the source are weighted unequally."""
    share: Real = field(default_factory=lambda: np.zeros(0))
    """(m,): the fraction of each part's variance."""
    pool: Hashable = field(default=None, repr=False)
    kind: Kind | None = field(default=None, repr=False)

    @property
    def label(self) -> str:
        return f"{self.source}: {self.component}" if self.component else self.source

    @property
    def contribution(self) -> Real:
        """(m,): the root of the variance added; negative where a correlation takes some away."""
        variance = np.diag(self.covariance)
        contribution: Real = np.sign(variance) * np.sqrt(abs(variance))
        return contribution


@dataclass(frozen=True, eq=False, repr=False)
class Budget:
    """A result of m parts (one if real, two if complex) and where its uncertainty comes from.

    `value`, `u`, `dof`, `k` and `expanded` have shape (m,). NaN means unknown.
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
    """The coverage probability; None where k was given."""
    flags: tuple[str, ...] = ()
    frequency: float | None = None
    combine: str = "covariance"
    sensitivity_of: str = "y"
    """What the rows' sensitivities are derivatives of: a function's y, or Z, Y or S."""
    monte_carlo: MonteCarlo | None = None
    left_out: tuple[str, ...] = ()
    """The sources of error that are in no row, such as "drift"."""
    assumed: tuple[str, ...] = ()
    """Of "standards", "linearity", "contact" and "meter": those whose rows are assumed."""
    left_out_by_fit: tuple[str, ...] = field(default=(), repr=False)
    """Those of `left_out` that every result of the calibration shares."""

    @property
    def u(self) -> Real:
        return np.sqrt(np.maximum(np.diag(self.covariance), 0))

    @property
    def expanded(self) -> Real:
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
        """Each source's fraction of the variance, its components added up."""
        totals: dict[str, Real] = {}
        for row in self.rows:
            totals[row.source] = totals.get(row.source, 0) + row.share
        return totals

    def __repr__(self) -> str:
        text = named_figures(self.parts, self.value, self.u, self.units)
        return f"<Budget {self.name!r}: {text} (standard uncertainty), {len(self.rows)} rows>"

    def to_pandas(self) -> Any:
        """A row for each source: its contribution to each part, its share, and its dof."""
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


def contribution_cells(budget: Budget) -> tuple[list[str], list[list[str]]]:
    """A table's header and rows: what each source adds to u, and its share of the variance."""

    def cells(row: BudgetRow) -> Iterator[str]:
        visible = np.where(abs(row.share) < 1e-18, 0, row.contribution)
        for size, share, unit in zip(visible, row.share, budget.units, strict=True):
            yield from (brief(size, unit), f"{100 * share:.1f} %")

    header = [text for part in budget.parts for text in (f"to u({part})", "share")]
    return ["source", *header], [[row.label, *cells(row)] for row in budget.rows]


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
    """Add the rows up. Rows of one pool count as one source for Welch–Satterthwaite."""
    size = len(parts)
    total = (
        np.sum([row.covariance for row in rows], axis=0) if rows else np.full((size, size), np.nan)
    )
    variance = np.diag(total)
    pools = grouped((row.pool or row, row) for row in rows)
    dofs = effective_dof(variance, map(_as_one_source, pools.values()))
    shared = tuple(
        replace(row, share=np.where(variance == 0, 0.0, np.diag(row.covariance) / variance))
        for row in rows
    )
    probability = checked_coverage(coverage, k) if k is None else None
    factor = coverage_factor(dofs, coverage, k)
    return Budget(name, parts, units, value, shared, total, dofs, factor, probability)


def _as_one_source(rows: Sequence[BudgetRow]) -> tuple[Real, Any]:
    """A pool's variance and dof. Where its members cancel, a poorly known one counts for more."""
    if len(rows) == 1:
        return np.diag(rows[0].covariance), rows[0].dof
    variance = np.sum([np.diag(row.covariance) for row in rows], axis=0)
    members = [
        (np.diag(row.covariance), row.dof) for row in rows if row.kind is not Kind.correlation
    ]
    alone = sum((own for own, _ in members), 0 * variance)
    spread = sum((own / np.sqrt(dof) for own, dof in members), 0 * variance)
    dof = np.where(spread > 0, (np.minimum(variance, alone) / spread) ** 2, np.inf)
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
    """The budget with its Monte Carlo check."""
    coverage = checked_coverage(budget.coverage)
    half_width = coverage_factor(budget.dof, coverage) * budget.u
    first_order = np.stack([budget.value - half_width, budget.value + half_width], axis=1)
    return replace(budget, monte_carlo=trials.run(trial, batch, first_order, budget.u, coverage))


def sensitivities(by_real: complex, by_imag: complex) -> tuple[complex, complex]:
    """c and c′ of δy = c·δx + c′·conj(δx), from ∂y/∂Re x and ∂y/∂Im x."""
    direct, conjugate = (by_real - 1j * by_imag) / 2, (by_real + 1j * by_imag) / 2
    return complex(direct), complex(conjugate) if abs(conjugate) > 1e-8 * abs(direct) else 0j
