"""How a meter's noise depends on the reading and on frequency.

`Noise` is a noise that the user states, in a data sheet's terms. `VarianceFunction` is one that was
estimated from readings. It has two or three terms tₖ = aₖ·bₖ(Γ)·exp(trendₖ(f)), where aₖ is an
amplitude and bₖ a fixed shape over the Smith chart. The standard deviation of each part of a
reading's Γ is

    LCR meter:         σ = Σ tₖ, or √(Σ tₖ²)    for a data sheet's terms rel, short and open
    network analyser:  σ = √(Σ tₖ²)             for a term that grows with |Γ|, and a floor

The parameters are the logarithms of the amplitudes, followed by the heights of the trend.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bilinear.base.arrays import Complex, Real, unit_phase
from bilinear.base.stored import stored
from bilinear.core.transform import rereferenced

USUAL_FLOORS = 3.0, 3e5
"""Ohms. On data sheets, an LCR meter's error is constant in ohms below about the first of these,
and constant in siemens above about the second."""
LEAST_DOF = 3.0
"""The fewest degrees of freedom that a variance function has. A term that the data only bound is
set near that bound, and is unlikely to lie far above it."""


def data_sheet_terms(reflection: Complex, z0: Any) -> Real:
    """Return (3, …) the u in Γ from a unit of each term of u(Z) = rel·|Z| + short + open·|Z|².

    They are finite at an ideal open, where u(Z) is not.
    """
    from_short, from_open = np.abs(1 + reflection), np.abs(1 - reflection)
    terms = [from_short * from_open, from_open**2 / z0, from_short**2 * z0]
    sizes: Real = 0.5 * np.stack(terms)
    return sizes


@dataclass(frozen=True)
class Noise:
    """A stated noise: u(R) = u(X) = rel·|Z| + short + open·|Z|², plus a constant in Γ."""

    rel: float = 0.0
    short: float = 0.0
    """Ohms."""
    open: float = 0.0
    """Siemens."""
    reflection: float = 0.0
    dof: float = math.inf
    """It is finite if an earlier fit estimated this noise."""

    def in_reflection(self, reflection: Complex, z0: Any) -> Real:
        """Return the standard uncertainty of each part of readings Γ, at z0 in ohms."""
        rel, short, open_ = data_sheet_terms(reflection, z0)
        u: Real = self.reflection + self.rel * rel + self.short * short + self.open * open_
        return u

    def components(self, reflection: Complex, z0: Any, frequency: Any) -> tuple[Complex, Real]:
        """Return the noise of readings Γ as two uncertainty components (2, …), and their dof."""
        sd = self.in_reflection(reflection, z0)
        return np.multiply.outer([1, 1j], sd), np.full(np.shape(sd), self.dof)

    @property
    def is_analyser(self) -> bool:
        """It has a term that is constant in Γ, as a network analyser's noise does."""
        return bool(self.reflection)

    def terms(self) -> dict[str, float]:
        """Return the fields that were given, by name."""
        return {name: size for name, size in vars(self).items() if 0 < size < math.inf}


@stored("name", "reference", "power")
@dataclass(frozen=True)
class Form:
    """The shapes bₖ(Γ) of a variance function's terms. The first is proportional to the reading."""

    name: str
    """Either "lcr" or "analyser"."""
    reference: float = 50.0
    """The analyser's own reference impedance, in ohms."""
    power: int = 1
    """1 if the terms add as on a data sheet, and 2 if they add in quadrature."""

    @property
    def is_analyser(self) -> bool:
        return self.name == "analyser"

    @property
    def terms(self) -> tuple[str, ...]:
        return ("slope", "floor") if self.is_analyser else ("rel", "short", "open")

    def sizes(self, reflection: Complex, z0: Any) -> Real:
        """Return each term's shape bₖ (k, …) at readings Γ, in units of Γ at z0."""
        if not self.is_analyser:
            return data_sheet_terms(reflection, z0)
        own, slope = rereferenced(reflection, z0, self.reference)
        sizes: Real = np.stack([np.abs(own), np.ones(own.shape)]) / np.abs(slope)
        return sizes

    def axes(self, reflection: Complex, z0: Any) -> Complex:
        """Return (k, …) the directions in Γ in which a reading's size, its R and its G change.

        Each term may be anisotropic about its own direction. An analyser has only the first.
        """
        if not self.is_analyser:
            return unit_phase(
                np.stack([1 - reflection**2, (1 - reflection) ** 2, (1 + reflection) ** 2])
            )
        own, slope = rereferenced(reflection, z0, self.reference)
        return unit_phase(own / slope)[None]


@stored("knots", "separate")
@dataclass(frozen=True, eq=False)
class Trend:
    """A piecewise linear dependence of log σ on log f."""

    knots: Real
    """(K,) hertz. One knot means that there is no trend."""
    separate: bool = False
    """Each term has heights of its own at the knots."""

    def basis(self, frequency: Real) -> Real:
        """Return (K − 1, …) the hat function of each knot but the first, less 1/K.

        The subtraction centres the trend on 0, so that the amplitudes hold its mean.
        """
        count, where = len(self.knots), np.log(frequency)
        hats = [np.interp(where, np.log(self.knots), row) for row in np.eye(count)[1:]]
        basis: Real = np.reshape(hats, (count - 1, *np.shape(frequency))) - 1 / count
        return basis

    def parameter_count(self, terms: int) -> int:
        """Return the number of amplitudes and heights in a function of so many terms."""
        return terms + (len(self.knots) - 1) * (terms if self.separate else 1)


def term_shares(sizes: Real, basis: Real, parameters: Real, power: int) -> tuple[Real, Real]:
    """Return σ (N,), and each term's share of it, ∂log σ/∂log aₖ (k, N).

    `sizes` holds the shapes bₖ (k, N), and `basis` is the trend's (K − 1, N).
    """
    count = len(sizes)
    logs = parameters[:count, None]
    if len(basis):
        logs = logs + parameters[count:].reshape(-1, len(basis)) @ basis
    terms = sizes * np.exp(logs)
    terms = terms if power == 1 else terms * terms
    total = terms.sum(axis=0)
    return total if power == 1 else np.sqrt(total), terms / total


def log_gradient(shares: Real, basis: Real, separate: bool) -> Real:
    """Return (P, N) the derivatives of log σ by all P parameters."""
    by_trend = (shares[:, None] * basis).reshape(-1, shares.shape[1]) if separate else basis
    return np.concatenate([shares, by_trend])


@stored(
    "form",
    "trend",
    "parameters",
    "covariance",
    anisotropy="lopsided",
    floor_anisotropy="contact_tilts",
)
@dataclass(frozen=True, eq=False)
class VarianceFunction:
    """An estimate of the meter's noise at any reading and frequency, with its uncertainty."""

    form: Form
    trend: Trend
    parameters: Real
    """(P,): log aₖ in SI units, then the trend's heights."""
    covariance: Real
    """(P, P): of the parameters."""
    anisotropy: float = 0.0
    """The anisotropy κ of the proportional term: its variance is 1 + κ times σ² in size, and
    1 − κ times in phase."""
    floor_anisotropy: tuple[float, ...] = ()
    """The κ of the term `short`, between R and X, and of the term `open`, between G and B."""

    @classmethod
    def flat(cls, form: Form, amplitudes: Sequence[float], dof: float) -> "VarianceFunction":
        """Return a function with no trend, whose overall scale has so many degrees of freedom."""
        exact = np.zeros((len(amplitudes), len(amplitudes)))
        return cls(form, Trend(np.ones(1)), np.log(amplitudes), exact).with_uncertain_scale(dof)

    @property
    def is_analyser(self) -> bool:
        return self.form.is_analyser

    @property
    def amplitudes(self) -> dict[str, float]:
        """Each aₖ by its name. They hold where the trend is at its mean."""
        return dict(zip(self.form.terms, np.exp(self.parameters).tolist(), strict=False))

    def evaluate(self, reflection: Complex, z0: Any, frequency: Any) -> tuple[Real, Real, Real]:
        """Return σ in Γ and its degrees of freedom at readings Γ, and each term's share (k, …)."""
        shape = reflection.shape
        sizes = self.form.sizes(reflection, z0).reshape(len(self.form.terms), -1)
        basis = self.trend.basis(np.broadcast_to(frequency, shape).ravel())
        sd, shares = term_shares(sizes, basis, self.parameters, self.form.power)
        gradient = log_gradient(shares, basis, self.trend.separate)
        # An estimate with ν degrees of freedom has var(log σ) = 1/(2ν).
        dof = 0.5 / np.einsum("pn,pn->n", self.covariance @ gradient, gradient)
        return (
            sd.reshape(shape),
            np.fmax(dof, LEAST_DOF).reshape(shape),
            shares.reshape(len(shares), *shape),
        )

    def components(self, reflection: Complex, z0: Any, frequency: Any) -> tuple[Complex, Real]:
        """Return the noise of readings Γ as two uncertainty components (2, …), and their dof."""
        sd, dof, shares = self.evaluate(reflection, z0, frequency)
        kappas = self.anisotropy, *self.floor_anisotropy
        if not any(kappas):
            return np.multiply.outer([1, 1j], sd), dof
        # The terms' pseudo-variances E[δ²]/2σ² add. Their sum gives the ellipse's axis and shape.
        each = zip(kappas, shares, self.form.axes(reflection, z0), strict=False)
        proportional, *floors = (kappa * share * axis**2 for kappa, share, axis in each)
        pseudo = sum(floors, proportional)
        along, kappa = sd * np.sqrt(unit_phase(pseudo)), abs(pseudo)
        # A scatter in one part only has half the degrees of freedom.
        dof = np.fmax(dof / (1 + abs(pseudo - proportional) ** 2), LEAST_DOF)
        return np.stack([along * np.sqrt(1 + kappa), 1j * along * np.sqrt(1 - kappa)]), dof

    def with_uncertain_scale(self, dof: float) -> "VarianceFunction":
        """Return the function times a factor of 1 that has so many degrees of freedom."""
        is_amplitude = np.arange(len(self.parameters)) < len(self.form.terms)
        shared = np.outer(is_amplitude, is_amplitude) / (2 * dof)
        return replace(self, covariance=self.covariance + shared)
