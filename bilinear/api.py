"""The calibration as users hold it, and the functions that make one."""

from collections.abc import Iterable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from bilinear.arrays import Real
from bilinear.calibration.budgets import budgets
from bilinear.calibration.correction import Correction, correct
from bilinear.calibration.fit import Fit
from bilinear.calibration.joint import as_inputs
from bilinear.calibration.options import checked_options
from bilinear.calibration.readings import Readings, from_network, is_network, joined
from bilinear.calibration.standards import Standards
from bilinear.errors import InputError
from bilinear.impedance.pairs import pair_named
from bilinear.io import saved
from bilinear.io.files import FilePath
from bilinear.io.sweep import default_name, read_sweep
from bilinear.uncertainty.budget import Budget
from bilinear.uncertainty.inputs import Input, joint_covariance
from bilinear.uncertainty.monte_carlo import Trials


class Calibration(Fit):
    """α, β, γ of Γ₁ = (αΓ₂ + β)/(γΓ₂ + 1) at F frequencies, from `fit` or `load`.

    Γ₂ is what is connected and Γ₁ what the meter reads, with Γ = (Z − z0)/(Z + z0). `alpha`,
    `beta` and `gamma` have shape (F,), and `covariance` (F, 6, 6). Reference: Judish and Jones,
    NBSIR 84-3016 (1984).

    The methods take readings as `Readings`, as a scikit-rf `Network`, or as `z` (ohms) with
    `frequency` (hertz) and optionally `u` (…, 2), which broadcast. A calibration at one frequency
    needs no `frequency`.
    """

    def correct(
        self,
        z: ArrayLike | Readings,
        frequency: ArrayLike | None = None,
        *,
        u: ArrayLike | None = None,
        pair: str = "r-x",
        interpolate: bool = False,
    ) -> Correction:
        """Γ₂ = (Γ₁ − β)/(α − γΓ₁) for N readings, with its uncertainty in `pair`."""
        return correct(self, self._readings(z, frequency, u), pair_named(pair), interpolate)

    def budget(
        self,
        z: ArrayLike | Readings,
        frequency: ArrayLike | None = None,
        *,
        u: ArrayLike | None = None,
        pair: str = "r-x",
        interpolate: bool = False,
        coverage: float | None = None,
        k: float | None = None,
        combine: str = "covariance",
        monte_carlo: int | None = None,
        seed: int = 0,
        digits: int = 1,
    ) -> list[Budget]:
        """One budget for each reading.

        `combine="absolute"` adds absolute products within each source. `monte_carlo` is a number of
        trials, and `digits` how many digits of u its validation test holds meaningful.
        """
        trials = None if monte_carlo is None else Trials(monte_carlo, seed, digits)
        readings = self._readings(z, frequency, u)
        return budgets(self, readings, pair_named(pair), interpolate, coverage, k, combine, trials)

    def inputs(
        self,
        z: ArrayLike | Readings,
        frequency: ArrayLike | None = None,
        *,
        u: ArrayLike | None = None,
        pair: str = "r-x",
        interpolate: bool = False,
        correlated_sweep: bool = False,
    ) -> list[Input]:
        """Corrected values for `bilinear.budget`, correlated through this calibration.

        Each is complex: the pair's first part + j times its second. A kit's named components are
        one variable over frequency; a standard's plain u is so only with `correlated_sweep`.
        """
        readings = self._readings(z, frequency, u)
        return as_inputs(self, readings, pair_named(pair), interpolate, correlated_sweep)

    def joint_covariance(
        self,
        z: ArrayLike | Readings,
        frequency: ArrayLike | None = None,
        *,
        u: ArrayLike | None = None,
        pair: str = "r-x",
        interpolate: bool = False,
        correlated_sweep: bool = False,
    ) -> Real:
        """The covariance of (R₁, X₁, R₂, X₂, …) of N corrected values, shape (2N, 2N)."""
        readings = self._readings(z, frequency, u)
        found = as_inputs(self, readings, pair_named(pair), interpolate, correlated_sweep)
        return joint_covariance(found)

    def save(self, path: FilePath) -> None:
        """Write the inputs, options and results as JSON, atomically."""
        saved.save(self, path)

    def _readings(self, z: Any, frequency: ArrayLike | None, u: ArrayLike | None) -> Readings:
        if isinstance(z, Readings) or is_network(z):
            if frequency is not None or u is not None:
                raise InputError("These readings have their own frequency and u. Leave both out.")
            return z if isinstance(z, Readings) else from_network(z)
        if frequency is None and len(self.frequency) > 1:
            raise InputError("The calibration has several frequencies. Give frequency=.")
        return Readings(z, self.frequency[0] if frequency is None else frequency, u=u)


def fit(
    standards: Standards,
    *,
    z0: float | str = 50.0,
    noise: str | Mapping[str, float | str] | None = None,
    fix: str | Mapping[str, complex | str] | None = None,
    exclude: str | Iterable[str] = (),
) -> Calibration:
    """Fit α, β, γ at each frequency, by minimising Σ|e|², or eᵀV⁻¹e if readings have uncertainties.

    z0: ohms, or "auto" for the geometric mean of the standards at each frequency.
    noise: the meter's, as "rel=0.02%,short=0.2mohm,open=1nS" or {"reflection": 1e-3}.
    fix: parameters to hold, as "gamma=0" or {"gamma": 0, "beta_im": 0}.
    exclude: names of standards to leave out.
    """
    if not isinstance(standards, Standards):
        raise InputError(
            "fit takes Standards. Make them with read_standards, read_sweeps or Standards."
        )
    return Calibration._solve(standards, checked_options(z0, noise, fix, exclude))


def load(path: FilePath) -> Calibration:
    """Open a saved calibration."""
    return saved.load(Calibration, path)


def read_readings(
    *paths: FilePath, pair: str | None = None, frequency: ArrayLike | None = None
) -> Readings:
    """Read tables, meters' exports or Touchstone files, one after another.

    `pair` and `frequency` (hertz, or text such as "log:20:1M:201") say what a file leaves out.
    """
    if not paths:
        raise InputError("No file of readings is given. Give one or more.")
    return joined(
        [
            read_sweep(path, pair, frequency).readings(default_name(path, len(paths)))
            for path in paths
        ]
    )
