"""The figures of the 1984 program's printout: from our fit, and as NBSIR 84-3016 prints them."""

import csv
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bilinear.api.procedure import calibrate
from bilinear.base.arrays import Array, Complex, Integers, Real, parts, quiet
from bilinear.base.units import hertz
from bilinear.core import transform
from bilinear.core.propagation import components_from_scatter
from bilinear.core.transform import PARAMETERS, reflection_slope, to_impedance, to_reflection
from bilinear.fitting.fit import Fit
from bilinear.gum.covariance import UNIT_STEPS, Covariance
from bilinear.gum.coverage import coverage_factor
from bilinear.measurements.standards import Standards


@dataclass(frozen=True)
class Figures:
    """Every figure that the 1984 program prints for one frequency with n readings.

    Values are in Γ. The arrays of standard deviations (`_sd`) are (n, 2), for Re and Im.
    """

    names: list[str]
    z0: float
    known: Complex
    reading: Complex
    predicted: Complex
    predicted_sd: Real
    standardized: Real
    parameters: Real
    free: Integers
    unscaled: Real
    """(6, 6): (JᵀJ)⁻¹."""
    rss: float
    s: float
    dof: int
    condition: float
    corrected: Complex
    corrected_sd: Real
    corrected_z_sd: Real

    @property
    def covariance(self) -> Real:
        return self.s**2 * self.unscaled

    @property
    def sd(self) -> Real:
        sd: Real = np.sqrt(np.diag(self.covariance))
        return sd

    @property
    def correlation(self) -> Real:
        """The correlation matrix of the free parameters."""
        matrix = self.unscaled[np.ix_(self.free, self.free)]
        correlation: Real = matrix / np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))
        return correlation

    @property
    def half_width(self) -> Real:
        """Half the width of each parameter's 95 % confidence interval."""
        return float(coverage_factor(np.array(float(self.dof)))) * self.sd

    def published(self) -> dict[str, object]:
        """Return the figures that the command gives as JSON."""
        hidden = ("free", "unscaled")
        shown = {name: value for name, value in vars(self).items() if name not in hidden}
        z = to_impedance(self.corrected, self.z0)
        return shown | {"covariance": self.covariance, "corrected_z": z}


def is_as_in_1984(fit: Fit) -> bool:
    """Return whether a fit has equal weights and exact standards."""
    return not fit.noise.is_weighted and not fit.sources


def unweighted_fit(fit: Fit) -> Fit:
    """Return the same readings fitted as in 1984, with equal weights and exact standards."""
    if is_as_in_1984(fit):
        return fit
    given, origin = fit.standards, fit.standards.provenance
    arrays = given.frequency, given.value, given.reading
    bare = Standards(*arrays, names=given.names, provenance=origin)
    unweighted = replace(fit.options, noise=None, model="residual", contact=None, linearity=None)
    return calibrate(bare, replace(unweighted, u_fix=(), accuracy=None))


@quiet
def legacy_figures(fit: Fit, at: int, as_1984: bool) -> Figures:
    """Return the printout's figures at one position of an unweighted fit.

    `as_1984` conjugates each derivative of the correction, as the old program did by mistake.
    """
    from scipy.linalg import qr

    standards, terms, z0 = fit.standards, fit.terms[:, at], float(fit.z0[at])
    columns = np.flatnonzero(~np.isnan(fit.diagnostics.residuals[at]))
    if (lines := standards.provenance.lines) is not None:
        columns = columns[np.argsort(lines[at, columns])]
    known, reading = (
        to_reflection(z[at, columns], z0) for z in (standards.value, standards.reading)
    )
    predicted, jacobian = transform.forward_with_jacobian(terms, known)
    free, s = fit.problem.free, float(fit.residual_sd[at])
    real_columns = parts(np.stack([jacobian, 1j * jacobian], axis=1)).reshape(6, -1)[free]
    diagonal = np.diag(qr(real_columns.T, mode="r", pivoting=True)[0])
    root: Array = components_from_scatter(fit.linearisation, np.ones(len(fit.z0)))[:, :, at]
    corrected = transform.inverse(terms, reading)
    by_terms, by_reading = transform.inverse_jacobian(terms, corrected)
    if as_1984:
        by_terms, by_reading = by_terms.conj(), by_reading.conj()
    errors = s * np.concatenate([root.T @ by_terms, UNIT_STEPS * by_reading])
    z = to_impedance(corrected, z0)
    real_root = transform.to_parameters(root)
    return Figures(
        names=[standards.names[column] for column in columns],
        z0=z0,
        known=known,
        reading=reading,
        predicted=predicted,
        predicted_sd=s * Covariance.of(root.T @ jacobian).u,
        standardized=fit.diagnostics.standardized_residuals[at, columns],
        parameters=transform.to_parameters(terms),
        free=free,
        unscaled=real_root @ real_root.T,
        rss=float(fit.rss[at]),
        s=s,
        dof=int(fit.dof[at]),
        condition=float(abs(diagonal[0] / diagonal[-1])),
        corrected=corrected,
        corrected_sd=Covariance.of(errors).u,
        corrected_z_sd=Covariance.of(errors / np.where(np.isinf(z), 0, reflection_slope(z, z0))).u,
    )


@dataclass(frozen=True)
class Check:
    """A printed figure beside ours."""

    label: str
    printed: float
    ours: float
    tolerance: float
    line: int = 0

    @property
    def difference(self) -> float:
        return self.printed - self.ours

    @property
    def agrees(self) -> bool:
        return bool(abs(self.difference) <= self.tolerance)


def data_folder() -> Path:
    """Return `data/`, which is inside the package once installed, and beside it in a checkout."""
    package = Path(__file__).parents[1]
    return package / "data" if (package / "data").is_dir() else package.parent / "data"


def check_printed(fit: Fit) -> list[Check]:
    """Return each figure that NBSIR 84-3016 prints, beside that of a fit of its standards."""
    ours = {
        f: _by_name(legacy_figures(fit, at, as_1984=True)) for at, f in enumerate(fit.frequency)
    }
    with (data_folder() / "nbsir-84-3016" / "printed.csv").open(encoding="utf-8") as stream:
        return [
            Check(
                f"{hertz(float(row['frequency_hz']))} {row['quantity']} {row['item']}".strip(),
                float(row["printed"]),
                float(ours[float(row["frequency_hz"])][row["quantity"], row["item"]]),
                float(row["tolerance"]),
            )
            for row in csv.DictReader(stream)
        ]


def _by_name(ours: Figures) -> dict[tuple[str, str], float]:
    """Return our figures by the quantity and the item under which `printed.csv` lists them."""
    both_parts = [f"{name} {part}" for name in ours.names for part in ("re", "im")]
    tables = {
        "parameter": (PARAMETERS, ours.parameters),
        "parameter_sd": (PARAMETERS, ours.sd),
        "covariance": ([f"{a} {b}" for a in PARAMETERS for b in PARAMETERS], ours.covariance),
        "rss": ([""], ours.rss),
        "residual_sd": ([""], ours.s),
        "dof": ([""], ours.dof),
        "condition_number": ([""], ours.condition),
        "predicted": (both_parts, parts(ours.predicted)),
        "predicted_sd": (both_parts, ours.predicted_sd),
        "standardized_residual": (both_parts, ours.standardized),
        "corrected_reflection": (both_parts, parts(ours.corrected)),
        "corrected_z": (both_parts, parts(to_impedance(ours.corrected, ours.z0))),
        "corrected_reflection_sd_1984": (ours.names, ours.corrected_sd[:, 0]),
        "corrected_z_sd_1984": (ours.names, ours.corrected_z_sd[:, 0]),
    }
    return {
        (quantity, item): value
        for quantity, (items, values) in tables.items()
        for item, value in zip(items, np.ravel(np.array(values)), strict=True)
    }
