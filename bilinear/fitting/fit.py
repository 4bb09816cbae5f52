"""The fit at every frequency, with its covariance and diagnostics."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from bilinear.base.arrays import Complex, Flags, Integers, Mask, Real
from bilinear.base.findings import Finding, Severity
from bilinear.core.least_squares import Linearisation, Problem
from bilinear.fitting.flags import Flag, flag_names
from bilinear.fitting.influence import Influence, merge_influences
from bilinear.fitting.noise_from_data import noise_evidence
from bilinear.fitting.options import Options
from bilinear.fitting.pooling import Pooled
from bilinear.fitting.singular_causes import why_singular
from bilinear.fitting.sources import StandardsSource
from bilinear.fitting.weighting import law_errors
from bilinear.gum.sources import Identity, Kind, fingerprint
from bilinear.measurements.frequencies import nearest_rank
from bilinear.measurements.provenance import InputFile
from bilinear.measurements.readings import Readings
from bilinear.measurements.standards import Standards
from bilinear.noise.evidence import Evidence
from bilinear.noise.linearity import Contact, Linearity
from bilinear.noise.noise_models import MeasuredNoise, NoiseModel, ResidualNoise
from bilinear.noise.resolution import rounding_variance
from bilinear.version import __version__


@dataclass(frozen=True)
class Edition:
    """Today's rules, where `old_files` has others, so that a record keeps giving its figures."""

    version: int = 5
    """Of the format in which the calibration was first saved."""
    has_wide_ellipse: ClassVar[bool] = False

    def device_noise(self, fit: "Fit", as_read: Readings, examined: Readings) -> Readings:
        """The readings with the noise that they are charged."""
        return examined


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """α, β, γ of Γ₁ = (αΓ₂ + β)/(γΓ₂ + 1) at F frequencies, and the working behind them.

    The fields up to `options` are those of `Calibration`, which describes them.
    """

    standards: Standards
    z0: Real
    alpha: Complex
    beta: Complex
    gamma: Complex
    covariance: Real
    converged: Mask
    dof: Integers
    rss: Real
    residual_sd: Real
    chi_square: Real
    p_value: Real
    residuals: Complex
    standardized_residuals: Real
    leverage: Real
    outlier_p: Real
    options: Options
    pooled: Pooled
    linearisation: Linearisation
    influences: list[Influence]
    scatter: Real
    """(F,): s where it is the meter's noise, NaN elsewhere."""
    outlier_index: Integers
    bits: Flags
    linearity: Linearity | None = None
    """As stated or estimated. None if it is left out."""
    noise_length: float = 1.0
    """In points of a sweep."""
    notes: tuple[Finding, ...] = ()
    """What the fit assumed, left out or found suspect."""
    software: str = f"bilinear {__version__}"
    file: InputFile | None = None
    edition: Edition = field(default_factory=Edition)
    is_uncalibrated: bool = False
    """It corrects nothing at any frequency, and its standards are made up."""

    @property
    def frequency(self) -> Real:
        """(F,) hertz."""
        return self.standards.frequency

    @cached_property
    def order(self) -> Integers:
        """(F,): the positions, by rising frequency."""
        return np.argsort(self.frequency)

    def nearest(self, frequency: Real) -> Integers:
        """The position of the calibrated frequency that is nearest to each of these, in hertz."""
        return self.order[nearest_rank(self.frequency[self.order], frequency)]

    @property
    def names(self) -> tuple[str, ...]:
        """Of the S standards in the fit."""
        return self.pooled.rows.names

    @property
    def values(self) -> Complex:
        """(S, F) ohms."""
        return self.pooled.value

    @property
    def problem(self) -> Problem:
        return self.pooled.problem

    @property
    def present(self) -> Mask:
        """(S, F): the standard has a valid reading."""
        return self.problem.present

    @property
    def has_covariance(self) -> Mask:
        """(F,)."""
        return np.isfinite(self.covariance[:, 0, 0])

    @property
    def redundancy(self) -> Integers:
        """(F,): equations to spare."""
        return self.problem.redundancy

    @property
    def sources(self) -> tuple[StandardsSource, ...]:
        return self.pooled.sources

    @property
    def partly_known(self) -> Mask:
        """(F,): some standard's uncertainty is missing."""
        return self.pooled.partly_known

    @property
    def load_values(self) -> Complex:
        """(L, F) ohms: of the standards that are no short or open; NaN where one is absent."""
        return np.where(self.present, self.values, np.nan)[self.pooled.is_load]

    @cached_property
    def load_extent(self) -> tuple[Real, Real]:
        """The least and the greatest |Z| (ohms) and phase (radians) of the loads, (2, F) each."""
        sizes, phases = (
            np.stack([pick.reduce(part, initial=np.nan) for pick in (np.fmin, np.fmax)])
            for part in (abs(self.load_values), np.angle(self.load_values))
        )
        return sizes, phases

    @property
    def unknown_in_kit(self) -> list[Finding]:
        """Why the standards' values are only partly known, if they are."""
        found = self.standards.notes if self.partly_known.any() else ()
        return [one for one in found if one.severity is Severity.incomplete]

    @property
    def readings_used(self) -> Complex:
        """(n, F) ohms."""
        return self.pooled.rows.reading

    @cached_property
    def fingerprint(self) -> str:
        """The origin of the errors of the day."""
        return fingerprint(self.names, self.frequency, self.standards.reading, self.alpha, self.dof)

    @cached_property
    def scatter_influence(self) -> Influence | None:
        """What s gives the terms, under `residual`."""
        return next((one for one in self.influences if one.kind is Kind.scatter), None)

    @cached_property
    def source_of(self) -> dict[Identity, StandardsSource]:
        """What each influence does to the standards. That of s has no entry."""
        return {source.identity: source for source in self.sources}

    @cached_property
    def stuck_noise(self) -> set[Identity]:
        """The measured noise of each standard that repeats its last digit from point to point."""
        if not self.noise.is_measured or len(self.frequency) < 2:
            return set()
        order = self.order
        sweeps = (z[:1, order] for z in self.pooled.rows.split(self.readings_used))
        steps = (rounding_variance(z, self.z0[order], self.frequency[order]) for z in sweeps)
        return {Identity(Kind.noise, (s,)) for s, step in enumerate(steps) if (step > 0).any()}

    @property
    def noise(self) -> NoiseModel:
        return self.pooled.noise

    @property
    def measured(self) -> MeasuredNoise | None:
        """For what describes the law that was found."""
        return self.noise if isinstance(self.noise, MeasuredNoise) else None

    @property
    def why_residual(self) -> str:
        """Why the data did not allow the `measured` model, if it was tried."""
        return self.noise.why if isinstance(self.noise, ResidualNoise) else ""

    @property
    def contact(self) -> Contact | None:
        """The uncertainty of one connection, as stated or else as assumed."""
        return self.options.contact or self.pooled.limits.contact

    @property
    def linearity_beyond_loads(self) -> Linearity | None:
        """What bounds the nonlinearity at a device that is unlike every load, if anything does."""
        sheet = self.pooled.limits.sheet
        return Linearity.within(sheet) if sheet else None

    @property
    def has_measured_linearity(self) -> bool:
        is_stated = isinstance(self.options.linearity, Linearity)
        return bool(self.linearity and self.linearity.pool and not is_stated)

    @cached_property
    def flags(self) -> tuple[tuple[str, ...], ...]:
        """The flags at each frequency."""
        return tuple(map(flag_names, self.bits.tolist()))

    @cached_property
    def outliers(self) -> tuple[str | None, ...]:
        """At each frequency, the name of the standard that disagrees, or None."""
        names = (*self.pooled.rows.names, None)
        return tuple(names[position] for position in self.outlier_index)

    @property
    def is_rejected(self) -> bool:
        """The verdict is "do not rely", and so every row is flagged."""
        return bool((self.bits & Flag.inconsistent)[self.converged].all())

    @property
    def tested_dof(self) -> Integers:
        """(F,): of χ². A measured law was fitted to the repeats, which then test nothing."""
        return np.maximum(self.redundancy, 0) if self.noise.is_measured else self.dof

    def why_singular(self) -> Finding:
        """At the first frequency that has no fit."""
        return why_singular(self.pooled, int(self.converged.argmin()))

    def law_errors(self) -> tuple[Complex, Real]:
        """Errors (2, S, F) in Γ of one reading, and their dof (S, F)."""
        return law_errors(self.pooled)

    def noise_evidence(self, sd: Real) -> Evidence:
        """(S, F) by rising frequency, as is the law's `sd`."""
        return noise_evidence(self.pooled, sd)

    @property
    def terms(self) -> Complex:
        return self.linearisation.terms

    @cached_property
    def merged_influences(self) -> list[Influence]:
        return merge_influences(self.influences)

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
