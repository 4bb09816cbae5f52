"""The fit at every frequency, with its covariance and diagnostics."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

from bilinear.arrays import Array, Complex, Real, keep_freed_memory, quiet
from bilinear.calibration import diagnostics, singular, solver
from bilinear.calibration.flags import INCONSISTENT_LEVEL, Flag, flag_names
from bilinear.calibration.influence import Influence, influences, merged, parameter_covariance
from bilinear.calibration.linearisation import Linearisation
from bilinear.calibration.lmfit_solver import solve_each
from bilinear.calibration.options import Options
from bilinear.calibration.pooling import Pooled, pool
from bilinear.calibration.provenance import InputFile
from bilinear.calibration.standards import Standards, describe_sweep
from bilinear.errors import InputError, counted
from bilinear.version import __version__


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """α, β, γ of Γ₁ = (αΓ₂ + β)/(γΓ₂ + 1) at F frequencies. NaN means unknown or not applicable."""

    standards: Standards
    z0: Real
    """(F,) ohms: Γ = (Z − z0)/(Z + z0)."""
    alpha: Complex
    beta: Complex
    gamma: Complex
    covariance: Real
    """(F, 6, 6), in the order Re α, Im α, Re β, Im β, Re γ, Im γ."""
    converged: NDArray[np.bool_]
    dof: NDArray[np.int64]
    """(F,): twice the number of readings, less the free parameters."""
    rss: Real
    """(F,): Σ|e|² in Γ, unweighted."""
    residual_sd: Real
    """(F,): s = √(rss/dof)."""
    chi_square: Real
    """(F,): eᵀV⁻¹e, under the `stated` model."""
    p_value: Real
    """(F,): of χ² under `stated`; of lack of fit against repeats under `residual`."""
    residuals: Complex
    """(F, n): each reading less its prediction, in Γ, in the columns of `standards`."""
    standardized_residuals: Real
    """(F, n, 2): Re and Im of each residual over its standard deviation."""
    leverage: Real
    """(F, n): from 0 to 1, how far the fit follows this column's standard."""
    outlier_p: Real
    """(F, n): the p-value of leaving this column's standard out."""
    _options: Options
    _pooled: Pooled
    _linearisation: Linearisation
    _influences: list[Influence]
    _scatter: Array
    """(F,): s where it is the meter's noise, NaN elsewhere."""
    _outlier: Array
    _bits: Array
    _software: str = f"bilinear {__version__}"
    _file: InputFile | None = None

    @property
    def frequency(self) -> Real:
        """(F,) hertz."""
        return self.standards.frequency

    @property
    def noise_model(self) -> Literal["residual", "stated"]:
        return "residual" if self._pooled.row_covariance is None else "stated"

    @cached_property
    def flags(self) -> tuple[tuple[str, ...], ...]:
        """The flags at each frequency."""
        return tuple(map(flag_names, self._bits.tolist()))

    @cached_property
    def outliers(self) -> tuple[str | None, ...]:
        """At each frequency, the name of the standard that disagrees, or None."""
        names = (*self._pooled.rows.names, None)
        return tuple(names[position] for position in self._outlier)

    @property
    def _terms(self) -> Array:
        return self._linearisation.terms

    @cached_property
    def _merged_influences(self) -> list[Influence]:
        return merged(self._influences)

    @classmethod
    @quiet
    def _solve(cls, standards: Standards, options: Options) -> Self:
        keep_freed_memory()
        pooled = pool(standards, options)
        problem = pooled.problem
        if options.fix:
            terms, converged = solve_each(problem, solver.linear_solution(problem))
        else:
            terms, converged = solver.solve(problem)
            stalled = np.flatnonzero(~converged & np.isfinite(terms[0]))
            if stalled.size:
                again = solve_each(problem.at(stalled), terms[:, stalled])
                terms[:, stalled], converged[stalled] = again
        if not converged.any():
            raise InputError(singular.explain(pooled, 0))
        return cls._at(options, pooled, np.where(converged, terms, complex(np.nan, np.nan)))

    @classmethod
    @quiet
    def _at(cls, options: Options, pooled: Pooled, terms: Array) -> Self:
        """Everything that follows from the inputs and the fitted terms (3, F)."""
        rows, problem = pooled.rows, pooled.problem
        stated = problem.mean_covariance is not None
        converged = np.isfinite(terms[0])
        here = Linearisation(problem, terms)
        dof = np.maximum(2 * problem.count.sum(axis=0).astype(np.int64) - len(problem.free), 0)
        rss = diagnostics.residual_sum_of_squares(pooled, here)
        s = np.where(dof > 0, np.sqrt(rss / dof), np.nan)
        # Identical repeats of an exact fit show the meter's resolution, not that it is perfect.
        blind = (problem.redundancy <= 0) & ~(s > diagnostics.ROUNDING_SD)
        scatter = np.where(blind | stated, np.nan, s)
        found = influences(here, pooled.sources, scatter, dof)
        covariance = parameter_covariance(found)
        incomplete = pooled.partly_known | (blind & (not stated))
        covariance[~converged | (incomplete & ~covariance.any(axis=(1, 2)))] = np.nan
        tests = diagnostics.run_tests(pooled, here, dof)
        bits = (
            Flag.incomplete.where(incomplete & converged)
            | Flag.inconsistent.where(tests.p_value < INCONSISTENT_LEVEL)
            | Flag.outlier.where(tests.outlier >= 0)
            | Flag.singular.where(~converged)
            | Flag.invalid.where((~rows.valid & ~np.isnan(rows.value)).any(axis=0))
        )

        def by_column(of_standard: Array) -> Array:
            return rows.restore(np.where(rows.valid, rows.spread(of_standard), np.nan))

        residuals = diagnostics.row_residuals(pooled, here)
        standardized = diagnostics.standardized(pooled, here, residuals, scatter)
        terms.flags.writeable = False
        return cls(
            standards=rows.standards,
            z0=pooled.z0,
            alpha=terms[0],
            beta=terms[1],
            gamma=terms[2],
            covariance=covariance,
            converged=converged,
            dof=dof,
            rss=rss,
            residual_sd=s,
            chi_square=np.where(stated & (dof > 0), here.cost + pooled.scatter, np.nan),
            p_value=tests.p_value,
            residuals=rows.restore(residuals),
            standardized_residuals=rows.restore(standardized),
            leverage=by_column(here.hat.trace / 2),
            outlier_p=by_column(tests.outlier_p),
            _options=options,
            _pooled=pooled,
            _linearisation=here,
            _influences=found,
            _scatter=scatter,
            _outlier=tests.outlier,
            _bits=bits,
        )

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __repr__(self) -> str:
        flags = flag_names(int(np.bitwise_or.reduce(self._bits)))
        return (
            f"<Calibration: {counted(len(self._pooled.rows.names), 'standard')}; "
            f"{describe_sweep(self.frequency)}; {self.noise_model} noise model; "
            f"flags: {' '.join(flags) or 'none'}>"
        )
