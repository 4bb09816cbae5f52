"""The solution of a fit: α, β and γ at each frequency, with their covariance and its sources.

Array shapes use F for the number of frequencies, S for the standards and n for their readings.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bilinear.base.arrays import Complex, Integers, Mask, Real, quiet, squared
from bilinear.core.least_squares import ROUNDING_SD, Linearisation, Problem
from bilinear.core.propagation import parameter_covariance, residual_standard_deviation
from bilinear.fitting.data import FitData
from bilinear.fitting.held_terms import with_held_term_sources
from bilinear.fitting.options import FitOptions
from bilinear.fitting.sources import (
    SCATTER,
    StandardsSource,
    TermSource,
    merged_by_estimate,
    sources_of_terms,
)
from bilinear.gum.sources import Identity, fingerprint
from bilinear.measurements.frequencies import nearest_rank
from bilinear.measurements.standards import Standards
from bilinear.meter.assumed_limits import MeterKind
from bilinear.meter.linearity import Contact, Linearity
from bilinear.meter.noise_models import MeasuredNoise, NoiseModel, ResidualNoise


class TermUncertainty:
    """The uncertainty of α, β and γ, split by source. Each form is computed when first needed.

    Parameters
    ----------
    data : FitData
        The weighted data, with the sources of uncertainty in the standards and their readings.
    terms : (3, F)
        The fitted α, β and γ.
    saved : list of TermSource, optional
        `by_estimate` as a file holds it. A correction needs nothing else.
    """

    def __init__(
        self, data: FitData, terms: Complex, saved: list[TermSource] | None = None
    ) -> None:
        self._data, self._terms, self._saved = data, terms, saved

    @cached_property
    @quiet
    def linearisation(self) -> Linearisation:
        """The problem to first order about the terms, which gives their sensitivities."""
        return Linearisation(self._data.problem, self._terms)

    @cached_property
    @quiet
    def by_source(self) -> list[TermSource]:
        """Each source of uncertainty with its components of the terms, as a budget lists them."""
        data, linearised = self._data, self.linearisation
        scatter = _scatter(data, residual_sum_of_squares(data, linearised))
        return sources_of_terms(linearised, data.sources, scatter, data.problem.dof)

    @cached_property
    def by_estimate(self) -> list[TermSource]:
        """The same total in few components: one source for each estimate of variance."""
        return merged_by_estimate(self.by_source) if self._saved is None else self._saved


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The error terms of Γ₁ = (αΓ₂ + β)/(γΓ₂ + 1), before any test of the fit.

    Attributes
    ----------
    options : FitOptions
        What the user asked for.
    data : FitData
        The standards' values and mean readings, with their weights and sources of uncertainty.
    linearity : Linearity or None
        The meter's nonlinearity: stated, estimated or assumed. None if it is left out.
    terms : (3, F)
        α, β and γ; NaN where there is no fit.
    covariance : (F, 6, 6)
        Of Re α, Im α, Re β, Im β, Re γ and Im γ; NaN where it is unknown.
    rss : (F,)
        The unweighted residual sum of squares in Γ.
    uncertainty : TermUncertainty
        The covariance split by source.
    is_uncalibrated : bool
        This is the identity transform at any frequency, and its standards are made up.
    """

    options: FitOptions
    data: FitData
    linearity: Linearity | None
    terms: Complex
    covariance: Real
    rss: Real
    uncertainty: TermUncertainty
    is_uncalibrated: bool

    def __post_init__(self) -> None:
        for array in (self.terms, self.covariance, self.rss, self.z0, self.dof):
            array.flags.writeable = False

    @property
    def standards(self) -> Standards:
        return self.data.rows.standards

    @property
    def frequency(self) -> Real:
        """(F,) hertz, in the order in which the standards give them."""
        return self.standards.frequency

    @cached_property
    def order(self) -> Integers:
        """(F,): the positions of the frequencies, from the lowest to the highest."""
        return np.argsort(self.frequency)

    def nearest(self, frequency: Real) -> Integers:
        """Return the position of the calibrated frequency nearest to each of these, in hertz."""
        return self.order[nearest_rank(self.frequency[self.order], frequency)]

    @property
    def z0(self) -> Real:
        """(F,) ohms: the reference impedance of Γ."""
        return self.data.z0

    @cached_property
    def converged(self) -> Mask:
        """(F,): there is a fit."""
        converged: Mask = np.isfinite(self.terms[0])
        return converged

    @property
    def has_covariance(self) -> Mask:
        """(F,): the uncertainty of the terms is known, at least in part."""
        return np.isfinite(self.covariance[:, 0, 0])

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the S standards in the fit."""
        return self.data.rows.names

    @property
    def values(self) -> Complex:
        """(S, F) ohms: the standards' known values."""
        return self.data.value

    @property
    def problem(self) -> Problem:
        return self.data.problem

    @property
    def present(self) -> Mask:
        """(S, F): the standard has a valid reading."""
        return self.problem.present

    @property
    def dof(self) -> Integers:
        """(F,): twice the number of readings, less the number of free parameters."""
        return self.problem.dof

    @property
    def redundancy(self) -> Integers:
        """(F,): twice the number of standards, less the number of free parameters."""
        return self.problem.redundancy

    @property
    def tested_dof(self) -> Integers:
        """(F,): the degrees of freedom of χ². Repeats that gave the noise model cannot test it."""
        return np.maximum(self.redundancy, 0) if self.noise.is_measured else self.dof

    @cached_property
    @quiet
    def residual_sd(self) -> Real:
        """(F,): s = √(rss/dof)."""
        return residual_standard_deviation(self.rss, self.dof)

    @cached_property
    @quiet
    def scatter(self) -> Real:
        """(F,): s where it stands for the meter's noise, and NaN elsewhere."""
        return _scatter(self.data, self.rss)

    @property
    def linearisation(self) -> Linearisation:
        return self.uncertainty.linearisation

    @property
    def sources(self) -> tuple[StandardsSource, ...]:
        """The sources of uncertainty, with their components of the standards' Γ."""
        return self.data.sources

    @cached_property
    def source_of(self) -> dict[Identity, StandardsSource]:
        """`sources` by identity. The scatter s has no entry, as it belongs to no one standard."""
        return {source.identity: source for source in self.sources}

    @property
    def term_sources(self) -> list[TermSource]:
        """The sources of uncertainty, with their components of α, β and γ."""
        return self.uncertainty.by_source

    @property
    def term_sources_by_estimate(self) -> list[TermSource]:
        """The same total as `term_sources` in far fewer components, where no budget is needed."""
        return self.uncertainty.by_estimate

    @cached_property
    def scatter_source(self) -> TermSource | None:
        """The source s²(JᵀJ)⁻¹ of the `residual` model; None under another model."""
        return next((one for one in self.term_sources_by_estimate if one.pool == SCATTER), None)

    @cached_property
    def fingerprint(self) -> str:
        """A hash that tells this calibration's own errors from those of any other."""
        reading = self.standards.reading
        return fingerprint(self.names, self.frequency, reading, self.terms[0], self.dof)

    @property
    def load_values(self) -> Complex:
        """(L, F) ohms: the standards that are neither short nor open; NaN where one is absent."""
        return np.where(self.present, self.values, np.nan)[self.data.is_load]

    @cached_property
    def load_extent(self) -> tuple[Real, Real]:
        """The least and the greatest |Z| (ohms) and phase (radians) of the loads, (2, F) each."""
        sizes, phases = (
            np.stack([pick.reduce(part, initial=np.nan) for pick in (np.fmin, np.fmax)])
            for part in (abs(self.load_values), np.angle(self.load_values))
        )
        return sizes, phases

    @property
    def noise(self) -> NoiseModel:
        return self.data.noise

    @property
    def measured(self) -> MeasuredNoise | None:
        """The noise model if it is a `MeasuredNoise`, which a placeholder also is; else None."""
        return self.noise if isinstance(self.noise, MeasuredNoise) else None

    @property
    def why_residual(self) -> str:
        """Why the data did not allow the `measured` model, if it was tried."""
        return self.noise.why if isinstance(self.noise, ResidualNoise) else ""

    @property
    def instrument(self) -> MeterKind:
        """The kind of meter, and whether it was stated or from what it was inferred."""
        return self.data.limits.instrument

    @property
    def contact(self) -> Contact | None:
        """The uncertainty of one connection, as stated or else as assumed."""
        return self.options.contact or self.data.limits.contact

    @property
    def linearity_beyond_loads(self) -> Linearity | None:
        """What bounds the nonlinearity at a device that is unlike every load, if anything does."""
        sheet = self.data.limits.sheet
        return Linearity.within(sheet) if sheet else None

    @property
    def has_measured_linearity(self) -> bool:
        """The nonlinearity was estimated from these standards' lack of fit."""
        is_stated = isinstance(self.options.linearity, Linearity)
        return bool(self.linearity and self.linearity.pool and not is_stated)


@quiet
def solution_at(
    options: FitOptions, data: FitData, terms: Complex, linearity: Linearity | None
) -> Solution:
    """Return the solution for fitted terms (3, F), with the covariance summed over its sources."""
    data = with_held_term_sources(data, options, terms)
    uncertainty = TermUncertainty(data, terms)
    rss = residual_sum_of_squares(data, uncertainty.linearisation)
    covariance = parameter_covariance([one.components for one in uncertainty.by_source])
    # An unknown uncertainty must never pass for zero.
    is_unknown = lacks_a_source(data, rss, linearity) & ~covariance.any(axis=(1, 2))
    covariance[is_unknown | ~np.isfinite(terms[0])] = np.nan
    return Solution(options, data, linearity, terms, covariance, rss, uncertainty, False)


def residual_sum_of_squares(data: FitData, linearised: Linearisation) -> Real:
    """Return (F,) the unweighted Σ|e|² over all readings, in Γ."""
    total: Real = linearised.cost + data.sum_within_repeats
    if data.row_covariance is not None:
        residuals = data.reflection - data.rows.spread(linearised.predicted)
        total = (squared(residuals) * data.rows.valid).sum(axis=0)
    return total


def _scatter(data: FitData, rss: Real) -> Real:
    s = residual_standard_deviation(rss, data.problem.dof)
    # Identical repeats of an exact fit show the meter's resolution, not that it is perfect.
    shows_noise = (data.problem.redundancy > 0) | (s > ROUNDING_SD)
    return np.where(shows_noise & (not data.noise.is_weighted), s, np.nan)


def lacks_a_source(data: FitData, rss: Real, linearity: Linearity | None) -> Mask:
    """Return (F,) where the noise, a standard's uncertainty or a data sheet's limit is unknown."""
    return data.partly_known | without_noise(data, rss) | without_limit(data, linearity)


@quiet
def without_noise(data: FitData, rss: Real) -> Mask:
    """Return (F,) where an unweighted fit is exact, so that nothing shows the noise."""
    is_exact = (data.problem.redundancy <= 0) & (not data.noise.is_weighted)
    unknown: Mask = is_exact & np.isnan(_scatter(data, rss))
    return unknown


@quiet
def without_limit(data: FitData, linearity: Linearity | None) -> Mask:
    """Return (F,) where a data sheet bounds the nonlinearity, but has no limit for some load."""
    if not (linearity and linearity.sheet):
        return np.zeros(len(data.z0), bool)
    limit = linearity.components(data.problem.mean, data.z0, data.rows.standards.frequency)[0]
    unknown: Mask = (np.isnan(limit) & data.problem.present)[data.is_load].any(axis=0)
    return unknown
