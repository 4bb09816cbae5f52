"""The calibration as users hold it, and the functions that make one."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from bilinear.api.inputs import as_readings, as_standards, is_source
from bilinear.api.lists import Budgets, Circuits
from bilinear.api.procedure import calibrate, identity_fit
from bilinear.api.to_lmfit import as_lmfit_result
from bilinear.base.arrays import Complex, Integers, Mask, Progress, Real, checked_array, quiet
from bilinear.base.errors import InputError, counted
from bilinear.base.findings import Finding, distinct
from bilinear.base.notebook import data_frame
from bilinear.circuits.models import ModelName, checked_model
from bilinear.circuits.procedure import CircuitOptions, checked_tolerance, fit_circuits
from bilinear.core import transform
from bilinear.correction.budgets import budgets_of
from bilinear.correction.correction import Correction, correct_readings
from bilinear.correction.interpolation import locate_frequencies, nearest_frequency, terms_at
from bilinear.correction.joint_inputs import as_inputs
from bilinear.correction.means import mean_readings
from bilinear.correction.scope import scope_columns
from bilinear.diagnostics.verdict import Verdict, verdict
from bilinear.fitting.findings import OfFit
from bilinear.fitting.fit import Fit
from bilinear.fitting.fixture import fixture_elements
from bilinear.fitting.flags import flag_column, flags_among
from bilinear.fitting.options import checked_options
from bilinear.gum.coverage import checked_coverage
from bilinear.gum.measurement_function import Input, joint_covariance
from bilinear.gum.monte_carlo import Trials
from bilinear.io.calibration_file import load_fit, save_fit
from bilinear.io.converters import one_port
from bilinear.io.data_sheet import Accuracy, as_limit_of_error
from bilinear.io.files import FilePath
from bilinear.measurements.frequencies import describe_sweep
from bilinear.measurements.pairs import PairName, pair_named
from bilinear.measurements.provenance import Provenance
from bilinear.measurements.readings import Readings
from bilinear.measurements.standards import Standards
from bilinear.presentation.text.fit_text import fit_blocks
from bilinear.presentation.text.tables import render

ReadingsLike: TypeAlias = ArrayLike | Readings | FilePath | Sequence[FilePath]


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """A meter's error terms α, β and γ at F frequencies, as `fit` and `load` return them.

    The meter reads the reflection coefficient Γ₂ of what is connected as

        Γ₁ = (αΓ₂ + β)/(γΓ₂ + 1),  where Γ = (Z − z0)/(Z + z0).

    The methods take readings as a path, `Readings`, a DataFrame or a scikit-rf `Network`. They also
    take `z` in ohms with `frequency` in hertz, and optionally `u` (…, 2), which broadcast. A
    calibration at one frequency needs no `frequency`. Arrays are read-only, and NaN means unknown
    or not applicable. Below, n is the number of columns in `standards`: one for each reading of
    each standard.

    References
    ----------
    R. M. Judish and R. N. Jones, "A Generalized Method for the Calibration of Four-Terminal-Pair
    Type Digital Impedance Meters", NBSIR 84-3016, National Bureau of Standards, 1984.

    Examples
    --------
    >>> cal = bl.fit("standards.csv")
    >>> cal.alpha[0].round(5)
    np.complex128(0.99983-0.00218j)
    >>> cal.correct(50, frequency=1e6).values.shape
    (1, 2)
    """

    fit: Fit
    """The solution and its diagnostics, for the package's own use."""

    @property
    def standards(self) -> Standards:
        """The standards and their readings, including any that were excluded."""
        return self.fit.standards

    @property
    def frequency(self) -> Real:
        """(F,): the calibrated frequencies, in hertz."""
        return self.fit.frequency

    @property
    def z0(self) -> Real:
        """(F,): the reference impedance of Γ, in ohms."""
        return self.fit.z0

    @property
    def alpha(self) -> Complex:
        """(F,): the error term α, which is 1 for a perfect meter."""
        return cast(Complex, self.fit.terms[0])

    @property
    def beta(self) -> Complex:
        """(F,): the error term β, the Γ that the meter reads for an impedance of z0."""
        return cast(Complex, self.fit.terms[1])

    @property
    def gamma(self) -> Complex:
        """(F,): the error term γ, which is 0 for a perfect meter."""
        return cast(Complex, self.fit.terms[2])

    @property
    def covariance(self) -> Real:
        """(F, 6, 6): the covariance of Re α, Im α, Re β, Im β, Re γ and Im γ."""
        return self.fit.covariance

    @property
    def converged(self) -> Mask:
        """(F,): whether there is a fit. Where there is none, the terms are NaN."""
        return self.fit.converged

    @property
    def dof(self) -> Integers:
        """(F,): the degrees of freedom, twice the number of readings less the free parameters."""
        return self.fit.dof

    @property
    def rss(self) -> Real:
        """(F,): the unweighted residual sum of squares Σ|e|², in Γ."""
        return self.fit.rss

    @property
    def residual_sd(self) -> Real:
        """(F,): the residual standard deviation s = √(rss/dof)."""
        return self.fit.residual_sd

    @property
    def chi_square(self) -> Real:
        """(F,): the weighted sum of squares eᵀV⁻¹e. It is NaN under the `residual` model."""
        return self.fit.diagnostics.chi_square

    @property
    def p_value(self) -> Real:
        """(F,): the p-value of χ², or under `residual` that of lack of fit against repeats."""
        return self.fit.diagnostics.p_value

    @property
    def residuals(self) -> Complex:
        """(F, n): each reading less its prediction, in Γ."""
        return self.fit.diagnostics.residuals

    @property
    def standardized_residuals(self) -> Real:
        """(F, n, 2): the real and imaginary part of each residual over its standard deviation."""
        return self.fit.diagnostics.standardized_residuals

    @property
    def leverage(self) -> Real:
        """(F, n): how far the fit follows each reading's standard, from 0 to 1."""
        return self.fit.diagnostics.leverage

    @property
    def outlier_p(self) -> Real:
        """(F, n): the p-value of each reading's standard against a fit that leaves it out."""
        return self.fit.diagnostics.outlier_p

    @property
    def noise_model(self) -> Literal["residual", "stated", "measured"]:
        """Where the readings' uncertainty comes from: "residual", "stated" or "measured"."""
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
        """The error terms as a circuit, Z₁ = g·(Zs + 1/(Yo + 1/Z₂)), in arrays (F,).

        `series_r`, `series_l`, `shunt_g` and `shunt_c` are in SI units. `gain` is |g|, and `phase`
        its angle in degrees. Each has its standard uncertainty under a key with `u_`.
        """
        return fixture_elements(self.fit)

    @property
    @quiet
    def terms(self) -> dict[str, Real]:
        """Columns for firmware, which corrects a reading m in ohms as Z = (a·m + b)/(c·m + 1).

        The keys are `frequency_hz` and `a_re` to `c_im`. Unlike the form in Γ, this keeps its
        digits in single precision, however far m is from z0.
        """
        columns = {"frequency_hz": self.frequency}
        for name, term in zip("abc", transform.in_ohms(self.fit.terms, self.z0), strict=True):
            columns |= {f"{name}_re": term.real, f"{name}_im": term.imag}
        return columns

    @property
    def parameters(self) -> dict[str, Any]:
        """Columns with a row for each frequency: α, β and γ, their uncertainties and covariances.

        The keys are `frequency_hz`, `z0`, `alpha_re` to `gamma_im`, the same behind `u_`, the 15
        covariances from `cov_alpha_re_alpha_im` on, `dof`, `residual_sd` and `flags`.
        """
        names, values = transform.PARAMETERS, transform.to_parameters(self.fit.terms)
        u = np.sqrt(np.diagonal(self.covariance, axis1=1, axis2=2)).T
        return {
            "frequency_hz": self.frequency,
            "z0": self.z0,
            **dict(zip(names, values, strict=True)),
            **{f"u_{name}": column for name, column in zip(names, u, strict=True)},
            **{
                f"cov_{names[i]}_{names[j]}": self.covariance[:, i, j]
                for i, j in itertools.combinations(range(len(names)), 2)
            },
            "dof": self.dof,
            "residual_sd": self.residual_sd,
            "flags": flag_column(self.fit.bits),
        }

    def scope(self) -> dict[str, Any]:
        """Return columns of the relative 95 % uncertainty to expect, by frequency and decade of
        |Z|.

        Examples
        --------
        >>> bl.load("demo-calibration.json").scope()["z_from"][:3]
        array([  1.,  10., 100.])
        """
        return scope_columns(self.fit)

    @property
    def verdict(self) -> Verdict:
        """Whether to trust the calibration.

        It has a `level` ("good", "caution" or "bad"), a `headline`, the `answers` behind that, and
        the sources that are `left_out` and `assumed`.
        """
        return verdict(self.fit)

    def summary(self, at: Iterable[float] = (), *, verbose: bool = False) -> str:
        """Return what `bilinear fit` prints: the verdict, α, β and γ, and the fixture.

        Parameters
        ----------
        at : iterable of float
            Frequencies in hertz, at which to add the residuals and the meter's errors.
        verbose : bool
            Add the tests, the noise model, and the options that would state it.

        Examples
        --------
        >>> print(bl.load("demo-calibration.json").summary(at=[1e6]))
        Verdict: ...
        """

        asked = [nearest_frequency(self.fit, frequency) for frequency in at]
        return render(fit_blocks(self.fit, asked, verbose))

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
        """Correct readings by Γ₂ = (Γ₁ − β)/(α − γΓ₁), and propagate their uncertainty.

        Parameters
        ----------
        z : path, Readings, DataFrame, Network or array_like
            The readings; as numbers, in ohms.
        frequency : array_like, optional
            In hertz, for readings that are numbers.
        u : array_like, shape (…, 2), optional
            The standard uncertainties of their R and X in ohms, in place of the meter's noise.
        pair : str
            The quantities of the results, such as "r-x", "z-theta", "cp-d" or "ls-q".
        interpolate : bool
            Allow frequencies between calibrated ones.
        progress : callable, optional
            Is called with the number of readings finished since its last call.
        mean : bool
            Give one result for each device and frequency, from the mean of its repeats.

        Returns
        -------
        Correction

        Examples
        --------
        >>> calibration = bl.fit(bl.Standards(1e3, value=[0, 100, 10e3], reading=[1, 101, 10001]))
        >>> calibration.correct(48 + 5j).values.round(6)
        array([[47.,  5.]])
        """
        readings = self._readings(z, frequency, u)
        if mean:
            readings = mean_readings(self.fit, readings, interpolate)
        return correct_readings(self.fit, readings, pair_named(pair), interpolate, progress)

    @quiet
    def predict(
        self, z: ArrayLike, frequency: ArrayLike | None = None, *, interpolate: bool = False
    ) -> Complex:
        """Return what the meter would read for these impedances: the inverse of `correct`.

        Parameters
        ----------
        z : array_like
            The true impedances, in ohms.
        frequency : array_like, optional
            In hertz. It broadcasts against `z`.
        interpolate : bool
            Allow frequencies between calibrated ones.

        Returns
        -------
        ndarray of complex
            The readings in ohms, from Γ₁ = (αΓ₂ + β)/(γΓ₂ + 1), in the broadcast shape.

        Examples
        --------
        >>> lead = bl.fit(bl.Standards(1e3, value=[0, 100, 10e3], reading=[1, 101, 10001]))
        >>> lead.predict([47, 220]).real.round(6)
        array([ 48., 221.])
        """
        values = checked_array("z", z, complex)
        points = self._readings(values, frequency, None)
        position = locate_frequencies(self.fit, points, interpolate)
        terms, z0 = terms_at(self.fit, position, points.frequency)
        shown = transform.forward(terms, transform.to_reflection(points.z, z0))
        shape = np.broadcast_shapes(values.shape, np.asarray(frequency).shape)
        # A column of values at as many frequencies is one sweep, as in `correct`.
        shape = values.shape if values.size == len(points) > 1 else shape
        return transform.to_impedance(shown, z0).reshape(shape)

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
        """Return the uncertainty budget of each corrected reading, with a row for each source.

        Parameters
        ----------
        z, frequency, u, pair, interpolate, mean
            As for `correct`.
        coverage : float, optional
            The coverage probability of the expanded uncertainty, 0.95 by default.
        k : float, optional
            The coverage factor, in place of Student's t.
        combine : {"covariance", "absolute"}
            "absolute" adds absolute products within each source, as some published budgets do.
        monte_carlo : int, optional
            The number of trials with which to check the budget (JCGM 101).
        seed : int
            The seed of those trials.
        digits : {1, 2}
            The number of digits of u that the check holds meaningful.
        progress : callable, optional
            Is called with the number of trials finished since its last call.

        Returns
        -------
        list of Budget

        Examples
        --------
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
        """Fit an equivalent circuit to each device's corrected sweep.

        Parameters
        ----------
        readings : path, Readings, DataFrame or Network
            The sweeps. Each bias or temperature that a file gives has a circuit of its own.
        model : str or callable, optional
            "capacitor" is r + l + c, "inductor" (r + l) ‖ c, "choke" r ‖ l ‖ c, "resistor"
            l + (r ‖ c), and "resonator" c0 ‖ (r + l + c). "dielectric", "coil" and "randles" are
            lossy. A function z(frequency, **elements) takes hertz (N,) and returns ohms (N,). By
            default, it is the simplest circuit that fits about as well as the best.
        start : mapping, optional
            A rough value of each element, which a function needs.
        interpolate, coverage, k
            As for `budget`.
        tolerance : float or str, optional
            A lack of fit above this fraction of |Z|, 1 % by default, is flagged `inconsistent`.

        Returns
        -------
        list of Circuit

        Examples
        --------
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
        """Return corrected values as inputs for `bilinear.budget`, with their correlations.

        Parameters
        ----------
        z, frequency, u, pair, interpolate
            As for `correct`.
        correlated_sweep : bool
            Take a standard's uncertainty in a table, or in `u_value`, as one error over the whole
            sweep. That of a kit always is.

        Returns
        -------
        list of Input
            Each is complex: the pair's first part + j times its second.

        Examples
        --------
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
        """Return the covariance (2N, 2N) of N corrected values, in the order R₁, X₁, R₂, X₂, ….

        Parameters
        ----------
        z, frequency, u, pair, interpolate, correlated_sweep
            As for `inputs`.

        Examples
        --------
        >>> bl.load("demo-calibration.json").joint_covariance([50, 100], 1e6).shape
        (4, 4)
        """
        readings = self._readings(z, frequency, u)
        found = as_inputs(self.fit, readings, pair_named(pair), interpolate, correlated_sweep)
        return joint_covariance(found)

    def save(self, path: FilePath) -> None:
        """Write the inputs, options and results to `path` as JSON, for `load` to open.

        Examples
        --------
        >>> bl.fit("standards.csv").save("cal.json")
        """
        if self.fit.is_uncalibrated:
            raise InputError("This corrects nothing, so there is nothing to save.")
        save_fit(self.fit, path)

    def to_skrf(self) -> Any:
        """Return the terms as scikit-rf's `OnePort`, at 50 Ω and without their uncertainty."""
        return one_port(self.fit)

    @quiet
    def to_lmfit(self, frequency: float | None = None) -> Any:
        """Return the fit at one frequency as an lmfit `MinimizerResult`.

        Its parameters are `alpha_re` to `gamma_im`, and its `covar` is that of the calibration. Its
        residuals are those of each reading in Γ. In a weighted fit, they are the weighted residuals
        of each standard's mean reading.

        Parameters
        ----------
        frequency : float, optional
            A calibrated frequency, in hertz. A calibration at one frequency needs none.

        Examples
        --------
        >>> result = bl.load("demo-calibration.json").to_lmfit(1e6)
        >>> round(float(result.params["alpha_re"].value), 5), result.nfree
        (0.99983, 14)
        """
        position = locate_frequencies(self.fit, self._readings(0, frequency, None), False)
        at = int(self.fit.order[position.rank[0]])
        if self.fit.is_uncalibrated or not self.converged[at] or len(position.rank) > 1:
            raise InputError("Give one frequency at which the calibration has a fit.")
        return as_lmfit_result(self.fit, at)

    def to_pandas(self) -> Any:
        """Return a DataFrame of the terms, fixture, test and flags at each frequency."""
        names = "z0", "alpha", "beta", "gamma", "dof", "chi_square", "p_value"
        columns = {"frequency_hz": self.frequency} | {name: getattr(self, name) for name in names}
        return data_frame(columns | self.fixture | {"flags": list(map(" ".join, self.flags))})

    def _repr_html_(self) -> str:
        from bilinear.presentation.text.notebooks import fit_html

        return fit_html(self.fit, distinct([*self.standards.notes, *self.notes]))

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
        """Return `Readings` from any of the forms that the methods take."""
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
    instrument: Literal["lcr", "vna", "converter"] | None = None,
) -> Calibration:
    """Fit the error terms α, β and γ at each frequency, by weighted nonlinear least squares.

    The fit minimises Σ eᵀV⁻¹e over the standards, where e = Γ₁ − (αΓ₂ + β)/(γΓ₂ + 1), and V is the
    covariance of e, which is held fixed during each step and then renewed. Under the `residual`
    model it minimises Σ|e|², as NBSIR 84-3016 does. A source of error that is neither measured nor
    stated is assumed at a generous size.

    Parameters
    ----------
    standards : Standards, path, or sequence or mapping of paths
        A path is a standards table. Several are as `read_sweeps` takes them without a kit.
    z0 : float or str
        The reference impedance in ohms, or "auto" for the standards' geometric mean.
    noise : str or mapping, optional
        The meter's noise, as "rel=0.02%,short=0.2mohm,open=1nS" or {"reflection": 1e-3}. By
        default it is measured from the readings where they allow it. "auto" insists on that, and
        "residual" is the 1984 model. "contact=1mohm+2nH+20fF" may join any of these, and states
        the standard uncertainty of one connection.
    fix : str or mapping, optional
        Parameters to hold, as "gamma=0", "gamma=0+-1e-3", "gamma=-beta" or {"beta_im": 0}.
    exclude : str or iterable of str
        The names of standards to leave out.
    accuracy : str, float, mapping or path, optional
        The meter's data sheet, as "0.05%", "rel=0.05%,short=1mohm,open=2nS" or a table. It
        bounds the nonlinearity where the standards cannot show it, or with no load the gain.
    linearity : str, float or mapping, optional
        The standard uncertainty from the meter's nonlinearity, as "50ppm", "reflection=1e-3",
        "size=50ppm,phase=5ppm" or 0. By default it is estimated where the noise is measured and a
        standard is redundant. "auto" insists on that, and accepts any size.
    stray : str, optional
        For a fit without a short or an open: limits on what it cannot show, as "100pF+1nS".
    load_tolerance : float or str, optional
        The rectangular limit of each load that has no uncertainty, as "0.1%".
    ideal : bool
        Declare that the sources of error which would otherwise be assumed are zero.
    instrument : {"lcr", "vna", "converter"}, optional
        The kind of meter. By default it is inferred from the readings.

    Returns
    -------
    Calibration

    Raises
    ------
    InputError
        If an option is not understood, or the standards determine no fit at any frequency.

    Examples
    --------
    >>> lead = bl.Standards(1e3, value=[0, 100, 10e3], reading=[1, 101, 10001])
    >>> bl.fit(lead).fixture["series_r"].round(6)
    array([1.])
    """
    found = as_standards(standards)
    sheet = as_limit_of_error(accuracy)
    options = checked_options(
        z0, noise, fix, exclude, sheet, linearity, stray, load_tolerance, ideal, instrument
    )
    return Calibration(calibrate(found, options))


def uncalibrated(accuracy: Accuracy | None = None, *, ideal: bool = False) -> Calibration:
    """Return a calibration that corrects nothing, for a meter that compensates itself.

    Parameters
    ----------
    accuracy : str, float, mapping or path, optional
        The meter's data sheet, as for `fit`. It is a rectangular limit in size and one in phase,
        each shared over a sweep. Without it, a limit of 1 % is assumed.
    ideal : bool
        Declare that the meter has no error, so that nothing is assumed.

    Returns
    -------
    Calibration
        It holds at any frequency.

    Examples
    --------
    >>> bl.uncalibrated("0.1%").correct(100, 1e3).u.round(4)
    array([[0.0577, 0.0577]])
    """
    return Calibration(identity_fit(as_limit_of_error(accuracy), ideal))


def load(path: FilePath) -> Calibration:
    """Open a saved calibration, with the figures and flags that it had when it was saved.

    Parameters
    ----------
    path : path
        A file that `Calibration.save` wrote, in this release or an earlier one.

    Returns
    -------
    Calibration

    Examples
    --------
    >>> bl.load("demo-calibration.json").alpha[0].round(5)
    np.complex128(0.99983-0.00218j)
    """
    return Calibration(load_fit(path))
