"""The sources of uncertainty in the standards' values."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from bilinear.arrays import Complex, Mask, Real
from bilinear.fitting.rows import Rows
from bilinear.impedance import reflection_slope
from bilinear.observations import ValueComponent, value_details
from bilinear.uncertainty import Covariance, errors_from


@dataclass(frozen=True, eq=False)
class Source:
    """Independent random variables that move standards' values, or their mean readings."""

    moves: Literal["value", "reading"]
    errors: dict[int, Complex]
    """For each standard that it moves, its errors in Γ, (k, F)."""
    dof: Real
    """(F,)."""
    component: ValueComponent | None = None

    @property
    def distribution(self) -> str:
        return self.component.distribution if self.component else "normal"


def value_sources(rows: Rows, value: Complex, present: Mask, z0: Real) -> tuple[list[Source], Mask]:
    """The sources in the standards' values (S, F), and where they are only partly known (F,)."""
    standards = rows.standards
    partly_known = (
        rows.total((rows.take(value_details(standards).partly_known) & rows.valid).astype(int)) > 0
    )
    if standards.u_value is None and not value_details(standards).components:
        return [], np.any(partly_known, axis=0)
    slope = np.where(present, reflection_slope(value, z0), 0)
    sources = []
    if standards.u_value is not None:
        row_u = rows.take(standards.u_value)
        stated = ~np.isnan(row_u[..., 0])
        u, corr, dof = (
            rows.first(array, stated)
            for array in (row_u, rows.take(standards.corr_value), rows.take(standards.dof_value))
        )
        unknown = np.isnan(u[..., 0])
        partly_known |= unknown & present
        errors = np.where(unknown, 0, errors_from(u, corr) * slope)
        sources += [Source("value", {s: errors[:, s]}, dof[s]) for s in range(len(value))]
    shared: dict[str, Source] = {}
    for component in value_details(standards).components:
        if component.standard not in rows.names:
            continue
        s = rows.names.index(component.standard)
        moved = np.where(present[s], component.u * component.direction * slope[s], 0)[None]
        if component.shared and component.name in shared:
            known = shared[component.name].errors
            known[s] = known.get(s, 0) + moved
            continue
        sources.append(Source("value", {s: moved}, np.full(len(z0), component.dof), component))
        if component.shared:
            shared[component.name] = sources[-1]
    return sources, np.any(partly_known, axis=0)


def total_covariance(sources: list[Source], shape: tuple[int, ...]) -> Covariance:
    total = np.zeros((3, *shape))
    for source in sources:
        for s, errors in source.errors.items():
            part = Covariance.of(errors)
            total[:, s] += (part.xx, part.xy, part.yy)
    return Covariance(*total)
