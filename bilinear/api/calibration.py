"""The calibration as users hold it, and the functions that make one."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from bilinear.api.inputs import as_readings, as_standards, is_source
from bilinear.base.arrays import (
    Complex,
    Integers,
    Mask,
    Progress,
    Real,
    checked_array,
    evenly_spread,
    quiet,
)
from bilinear.base.errors import InputError, counted
from bilinear.base.findings import Finding, distinct
from bilinear.base.notebook import data_frame
from bilinear.circuits.models import ModelName, checked_model
from bilinear.circuits.procedure import CircuitOptions, checked_tolerance, fit_circuits
from bilinear.core import transform
from bilinear.correction.budgets import budgets_of
from bilinear.correction.correction import Correction
from bilinear.correction.interpolation import nearest_frequency
from bilinear.correction.joint_inputs import as_inputs
from bilinear.correction.means import mean_readings
from bilinear.correction.procedure import correct_readings
from bilinear.correction.scope import scope_columns
from bilinear.diagnostics.assessment import tested_fit
from bilinear.diagnostics.verdict import Verdict, verdict
from bilinear.fitting.findings import OfFit
from bilinear.fitting.fit import Fit
from bilinear.fitting.fixture import fixture_elements
from bilinear.fitting.flags import flags_among
from bilinear.fitting.options import checked_options
from bilinear.fitting.procedure import identity_fit
from bilinear.gum.coverage import checked_coverage
from bilinear.gum.measurement_function import Input, joint_covariance
from bilinear.gum.monte_carlo import Trials
from bilinear.io.calibration_file import save_fit
from bilinear.io.converters import one_port
from bilinear.io.data_sheet import Accuracy, as_limit_of_error
from bilinear.io.files import FilePath
from bilinear.io.restoring import load_fit
from bilinear.measurements.frequencies import describe_sweep
from bilinear.measurements.pairs import PairName, pair_named
from bilinear.measurements.provenance import Provenance
from bilinear.measurements.readings import Readings
from bilinear.measurements.standards import Standards
from bilinear.presentation.text.fit_text import fit_blocks
from bilinear.presentation.text.fixture_text import fixture_table
from bilinear.presentation.text.notebooks import Budgets, Circuits, html_blocks
from bilinear.presentation.text.tables import render

ReadingsLike: TypeAlias = ArrayLike | Readings | FilePath | Sequence[FilePath]


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """α, β, γ of Γ₁ = (αΓ₂ + β)/(γΓ₂ + 1) at F frequencies, from `fit` or `load`.

    Γ₂ is what is connected and Γ₁ what the meter reads, with Γ = (Z − z0)/(Z + z0). `alpha`,
    `beta` and `gamma` have shape (F,), and `covariance` (F, 6, 6). Reference: Judish and Jones,
    NBSIR 84-3016 (1984).

    The methods take readings as a path, `Readings`, a DataFrame, a scikit-rf `Network`, or `z`
    (ohms) with `frequency` (hertz) and optionally `u` (…, 2), which broadcast. A calibration at one
    frequency needs no `frequency`. NaN means unknown or not applicable.
    """

    standards: Standards
    z0: Real
    """(F,) ohms: Γ = (Z − z0)/(Z + z0)."""
    alpha: Complex
    beta: Complex
    gamma: Complex
    covariance: Real
    """(F, 6, 6), in the order Re α, Im α, Re β, Im β, Re γ, Im γ."""
    converged: Mask
    dof: Integers
    """(F,): twice the number of readings, less the free parameters."""
    rss: Real
    """(F,): Σ|e|² in Γ, unweighted."""
    residual_sd: Real
    """(F,): s = √(rss/dof)."""
    chi_square: Real
    """(F,): eᵀV⁻¹e, except under the `residual` model."""
    p_value: Real
    """(F,): of χ²; under `residual`, of lack of fit against repeats."""
    residuals: Complex
    """(F, n): each reading less its prediction, in Γ, in the columns of `standards`."""
    standardized_residuals: Real
    """(F, n, 2): Re and Im of each residual over its standard deviation."""
    leverage: Real
    """(F, n): from 0 to 1, how far the fit follows this column's standard."""
    outlier_p: Real
    """(F, n): the p-value of leaving this column's standard out."""
    fit: Fit

    @property
    def frequency(self) -> Real:
        """(F,) hertz."""
        return self.standards.frequency

    @property
    def noise_model(self) -> Literal["residual", "stated", "measured"]:
        return self.fit.noise.name

    @property
    def notes(self) -> tuple[Finding, ...]:
        """What the fit assumed, left out or found suspect. See also `standards.notes`."""
        return distinct([*self.fit.unknown_in_kit, *self.fit.notes])

    @property
    def flags(self) -> tuple[tuple[str, ...], ...]:
        """The flags at each frequency."""
        return self.fit.flags

    @property
    def outliers(self) -> tuple[str | None, ...]:
        """At each frequency, the name of the standard that disagrees, or None."""
        return self.fit.outliers

    @property
    def fixture(self) -> dict[str, Real]:
        """The map as Z₁ = g·(Zs + 1/(Yo + 1/Z₂)), in arrays (F,) with `u_` keys beside them.

        `series_r`, `series_l`, `shunt_g` and `shunt_c` are in SI units; `gain` is |g|, and `phase`
        its angle in degrees.
        """
        return fixture_elements(self.fit)

    @property
    @quiet
    def terms(self) -> dict[str, Real]:
        """`frequency_hz` and `a_re` … `c_im`, for Z = (a·m + b)/(c·m + 1) from a reading m in ohms.

        Unlike the form in Γ, this keeps its digits in single precision, however far m is from z0.
        """
        columns = {"frequency_hz": self.frequency}
        for name, term in zip("abc", transform.in_ohms(self.fit.terms, self.z0), strict=True):
            columns |= {f"{name}_re": term.real, f"{name}_im": term.imag}
        return columns

    def scope(self) -> dict[str, Any]:
        """Columns of the relative 95 % uncertainty to expect, by frequency and decade of |Z|.

        >>> bl.load("demo-calibration.json").scope()["z_from"][:3]
        array([  1.,  10., 100.])
        """
        return scope_columns(self.fit)

    @property
    def verdict(self) -> Verdict:
        """Whether to trust it: `level`, `headline`, `answers`, `left_out` and `assumed`."""
        return verdict(self.fit)

    def summary(self, at: Iterable[float] = ()) -> str:
        """What `bilinear fit` prints. `at` adds the detail at these frequencies, in hertz.

        >>> print(bl.load("demo-calibration.json").summary(at=[1e6]))
        Verdict: ...
        """
        asked = [nearest_frequency(self.fit, frequency) for frequency in at]
        return render(fit_blocks(self.fit, asked))

    def correct(
        self,
        z: ReadingsLike,
        frequency: ArrayLike | None = None,
        *,
        u: ArrayLike | None = None,
        pair: PairName | str = "r-x",
        interpolate: bool = False,
        progress: Progress | None = None,
        mean: bool = False,
    ) -> Correction:
        """Γ₂ = (Γ₁ − β)/(α − γΓ₁) for N readings, with its uncertainty in `pair`.

        z: a path, `Readings`, a DataFrame or a Network; or ohms, with `frequency` in hertz.
        u: (…, 2), the standard uncertainties of R and X in ohms, in place of the meter's noise.
        pair: of the results, such as "r-x", "z-theta", "cp-d" or "ls-q".
        interpolate: allow frequencies between calibrated ones.
        progress: is called with the number of readings finished since its last call.
        mean: give one result for each device and frequency, from its repeats.

        >>> calibration = bl.fit(bl.Standards(1e3, value=[0, 100, 10e3], reading=[1, 101, 10001]))
        >>> calibration.correct(48 + 5j).values.round(6)
        array([[47.,  5.]])
        """
        readings = self._readings(z, frequency, u)
        if mean:
            readings = mean_readings(self.fit, readings, interpolate)
        return correct_readings(self.fit, readings, pair_named(pair), interpolate, progress)

    def budget(
        self,
        z: ReadingsLike,
        frequency: ArrayLike | None = None,
        *,
        u: ArrayLike | None = None,
        pair: PairName | str = "r-x",
        interpolate: bool = False,
        coverage: float | None = None,
        k: float | None = None,
        combine: str = "covariance",
        monte_carlo: int | None = None,
        seed: int = 0,
        digits: int = 1,
        progress: Progress | None = None,
        mean: bool = False,
    ) -> Budgets:
        """One budget for each reading.

        z, frequency, u, pair, interpolate, mean: as for `correct`.
        coverage, k: the probability of the expanded uncertainty, 0.95 by default; or its factor.
        combine: "covariance"; or "absolute", which adds absolute products within each source.
        monte_carlo, seed: the number of trials with which to check it, and their seed.
        digits: how many digits of u that check holds meaningful, 1 or 2.
        progress: is called with the number of trials finished since its last call.

        >>> (budget,) = bl.uncalibrated("0.1%").budget(100, 1e3, k=2)
        >>> budget.expanded.round(4)
        array([0.1155, 0.1155])
        """
        trials = None if monte_carlo is None else Trials(monte_carlo, seed, digits, progress)
        readings = self._readings(z, frequency, u)
        if mean:
            readings = mean_readings(self.fit, readings, interpolate)
        return Budgets(
            budgets_of(
                self.fit, readings, pair_named(pair), interpolate, coverage, k, combine, trials
            )
        )

    def circuit(
        self,
        readings: ReadingsLike,
        model: ModelName | Callable[..., ArrayLike] | None = None,
        start: Mapping[str, float] | None = None,
        *,
        interpolate: bool = False,
        coverage: float | None = None,
        k: float | None = None,
        tolerance: float | str | None = None,
    ) -> Circuits:
        """A `Circuit` for each device, and for each bias or temperature that its file gives.

        readings, interpolate: as `correct` takes them. coverage, k: as for `budget`.
        model: "capacitor", r + l + c; "inductor", (r + l) ‖ c; "choke", r ‖ l ‖ c; "resistor",
            l + (r ‖ c); "resonator", c0 ‖ (r + l + c); "dielectric", "coil" or "randles", which
            are lossy. Or a function z(frequency, **elements), from hertz (N,) to ohms (N,). By
            default, the simplest that fits about as well as the best.
        start: a rough value of each element, which a function needs.
        tolerance: a misfit up to this fraction of |Z|, 1 % by default, widens the elements'
            intervals. A larger one is `inconsistent`.

        >>> frequency = np.geomspace(1e3, 1e6, 31)
        >>> part = bl.Readings(0.5 + 1 / (2j * np.pi * frequency * 1e-6), frequency)
        >>> (circuit,) = bl.uncalibrated("0.1%").circuit(part)
        >>> circuit.model, round(circuit.values["c"] * 1e6, 6)
        ('capacitor', 1.0)
        """
        checked_coverage(coverage, k)
        chosen, given = checked_model(model, start), as_readings(readings, self.standards)
        options = CircuitOptions(interpolate, coverage, k, checked_tolerance(tolerance))
        return Circuits(fit_circuits(self.fit, given, chosen, options))

    def inputs(
        self,
        z: ReadingsLike,
        frequency: ArrayLike | None = None,
        *,
        u: ArrayLike | None = None,
        pair: PairName | str = "r-x",
        interpolate: bool = False,
        correlated_sweep: bool = False,
    ) -> list[Input]:
        """Corrected values for `bilinear.budget`, correlated through this calibration.

        Each is complex: the pair's first part + j times its second.

        z, frequency, u, pair, interpolate: as for `correct`.
        correlated_sweep: take a standard's uncertainty in a table, or in `u_value`, as one error
            over the sweep. A kit's always is.

        >>> first, second = bl.load("demo-calibration.json").inputs([50, 100], 1e6)
        >>> bl.budget(lambda a, b: b / a, {"a": first, "b": second}).value[0].round(1)
        np.float64(2.0)
        """
        readings = self._readings(z, frequency, u)
        return as_inputs(self.fit, readings, pair_named(pair), interpolate, correlated_sweep)

    def joint_covariance(
        self,
        z: ReadingsLike,
        frequency: ArrayLike | None = None,
        *,
        u: ArrayLike | None = None,
        pair: PairName | str = "r-x",
        interpolate: bool = False,
        correlated_sweep: bool = False,
    ) -> Real:
        """The covariance of (R₁, X₁, R₂, X₂, …) of N corrected values, shape (2N, 2N).

        z, frequency, u, pair, interpolate, correlated_sweep: as for `inputs`.

        >>> bl.load("demo-calibration.json").joint_covariance([50, 100], 1e6).shape
        (4, 4)
        """
        readings = self._readings(z, frequency, u)
        found = as_inputs(self.fit, readings, pair_named(pair), interpolate, correlated_sweep)
        return joint_covariance(found)

    def save(self, path: FilePath) -> None:
        """Write the inputs, options and results to `path` as JSON, atomically.

        >>> bl.fit("standards.csv").save("cal.json")
        """
        if self.fit.is_uncalibrated:
            raise InputError("This corrects nothing, so there is nothing to save.")
        save_fit(self.fit, path)

    def to_skrf(self) -> Any:
        """The terms as scikit-rf's `OnePort`, at 50 Ω and without their uncertainty."""
        return one_port(self.fit)

    def to_pandas(self) -> Any:
        """A row for each frequency: the terms, the fixture, the test and the flags."""
        names = "z0", "alpha", "beta", "gamma", "dof", "chi_square", "p_value"
        columns = {"frequency_hz": self.frequency} | {name: getattr(self, name) for name in names}
        return data_frame(columns | self.fixture | {"flags": list(map(" ".join, self.flags))})

    def _repr_html_(self) -> str:
        if self.fit.is_uncalibrated:
            return html_blocks(fit_blocks(self.fit))
        shown = self.fit.order[evenly_spread(len(self.frequency), 4)].tolist()
        blocks = [*fit_blocks(self.fit, []), fixture_table(self.fit, shown)]
        return html_blocks([*blocks, *distinct([*self.standards.notes, *self.notes])])

    def __repr__(self) -> str:
        if self.fit.is_uncalibrated:
            return "<Calibration: none; it corrects nothing>"
        flags = flags_among(self.fit.bits)
        return (
            f"<Calibration: {counted(len(self.fit.names), 'standard')}; "
            f"{describe_sweep(self.frequency)}; {self.noise_model} noise model; "
            f"flags: {' '.join(flags) or 'none'}>"
        )

    def _readings(self, z: Any, frequency: ArrayLike | None, u: ArrayLike | None) -> Readings:
        if is_source(z):
            if frequency is not None or u is not None:
                raise InputError("These readings have their own frequency and u. Leave both out.")
            return as_readings(z, self.standards)
        if frequency is None and (len(self.frequency) > 1 or self.fit.is_uncalibrated):
            raise InputError("The calibration is not of one frequency. Give frequency=.")
        at = self.frequency[0] if frequency is None else frequency
        values = checked_array("z", z, complex)
        is_like_a_pair = values.shape[-1:] == (2,) and not values.imag.any()
        is_like_a_pair = is_like_a_pair and np.shape(at)[-1:] != (2,)
        origin = Provenance(notes=(OfFit.pair_of_numbers(),) if is_like_a_pair else ())
        return Readings(z, at, u=u, provenance=origin)


def fit(
    standards: Standards | FilePath | Sequence[FilePath] | Mapping[str, Any],
    *,
    z0: float | str = 50.0,
    noise: str | Mapping[str, float | str] | None = None,
    fix: str | Mapping[str, complex | str] | None = None,
    exclude: str | Iterable[str] = (),
    accuracy: Accuracy | None = None,
    linearity: str | float | Mapping[str, float | str] | None = None,
    stray: str | None = None,
    load_tolerance: float | str | None = None,
    ideal: bool = False,
) -> Calibration:
    """Fit α, β, γ at each frequency, by minimising eᵀV⁻¹e, or Σ|e|² if the noise is not known.

    standards: or a standards table, or files as `read_sweeps` takes them without a kit.
    z0: ohms, or "auto" for the geometric mean of the standards at each frequency.
    noise: by default, measured from the readings where they allow it. "auto" insists on that, and
        "residual" is the 1984 model. Or the meter's, as "rel=0.02%,short=0.2mohm,open=1nS" or
        {"reflection": 1e-3}. "contact=1mohm+2nH+20fF" may join: the u of one connection.
    fix: parameters to hold, as "gamma=0", "gamma=0+-1e-3", "gamma=-beta" or {"beta_im": 0}.
    exclude: names of standards to leave out.
    accuracy: the meter's data sheet, as "0.05%", "rel=0.05%,short=1mohm,open=2nS" or a table's
        path. With no load it limits the gain. With loads it bounds the linearity where they cannot
        show it, and a misfit within it condemns no standard.
    linearity: how far the meter departs from one bilinear map, as "50ppm", "size=50ppm,phase=5ppm",
        "reflection=1e-3" or 0. By default it is estimated where the noise is measured and
        standards are to spare; "auto" insists on that, and accepts any size.
    stray: for a fit without a short or an open, limits on what it cannot show, as "100pF+1nS".
    load_tolerance: the rectangular limit of each load that has no uncertainty, as "0.1%".
    ideal: declare that the sources of error which would otherwise be assumed are zero.

    >>> lead = bl.Standards(1e3, value=[0, 100, 10e3], reading=[1, 101, 10001])
    >>> bl.fit(lead).fixture["series_r"].round(6)
    array([1.])
    """
    found = as_standards(standards)
    sheet = as_limit_of_error(accuracy)
    options = checked_options(
        z0, noise, fix, exclude, sheet, linearity, stray, load_tolerance, ideal
    )
    return calibration_of(tested_fit(found, options))


def uncalibrated(accuracy: Accuracy | None = None, *, ideal: bool = False) -> Calibration:
    """A calibration that corrects nothing at any frequency, for a meter that compensates itself.

    accuracy: its data sheet, as for `fit`. That is a rectangular error in size and one in phase,
        each shared over a sweep. Without it, a limit of 1 % is assumed.
    ideal: declare that the meter has no error, so that nothing is assumed.

    >>> bl.uncalibrated("0.1%").correct(100, 1e3).u.round(4)
    array([[0.0577, 0.0577]])
    """
    return calibration_of(identity_fit(as_limit_of_error(accuracy), ideal))


def load(path: FilePath) -> Calibration:
    """Open a saved calibration.

    path: the file that `Calibration.save` wrote, in this release or an earlier one.

    >>> bl.load("demo-calibration.json").alpha[0].round(5)
    np.complex128(0.99983-0.00218j)
    """
    return calibration_of(load_fit(path))


def calibration_of(found: Fit) -> Calibration:
    shown = {f.name: getattr(found, f.name) for f in fields(Calibration) if f.name != "fit"}
    return Calibration(**shown, fit=found)
