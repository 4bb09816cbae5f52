"""The meter's noise over the chart: as a data sheet states it, or as a law found from the data.

A law has terms, each with a trend over frequency. With tₖ = aₖ·bₖ(Γ)·exp(trendₖ(f)), the standard
deviation of each part of a reading's Γ is

    LCR meter:  σ = Σ tₖ, or √(Σ tₖ²)  for a data sheet's rel, short and open
    analyser:   σ = √(Σ tₖ²)           for a part that grows with |Γ|, and a floor
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bilinear.base.arrays import Complex, Real, unit_phase
from bilinear.base.stored import stored
from bilinear.core.transform import rereferenced


def data_sheet_terms(reflection: Complex, z0: Any) -> Real:
    """(3, …): u in Γ for a unit of each term of u(Z) = rel·|Z| + short + open·|Z|².

    They are finite at an ideal open, as u(Z) is not.
    """
    from_short, from_open = np.abs(1 + reflection), np.abs(1 - reflection)
    terms = [from_short * from_open, from_open**2 / z0, from_short**2 * z0]
    sizes: Real = 0.5 * np.stack(terms)
    return sizes


def usual_corners(z: Complex) -> tuple[float, float]:
    """Ohms: below the first and above the second, an LCR meter's floors are taken to prevail.

    Data sheets put them near 3 Ω and 300 kΩ. They lie outside the loads `z`, which the meter's user
    has found worth measuring.
    """
    sizes = abs(z[np.isfinite(z) & (z != 0)])
    return float(min(sizes.min(initial=np.inf) / 2, 3)), float(max(2 * sizes.max(initial=0), 3e5))


@dataclass(frozen=True)
class Noise:
    """A data sheet's noise: u(R) = u(X) = rel·|Z| + short + open·|Z|², plus a constant in Γ."""

    rel: float = 0.0
    short: float = 0.0
    open: float = 0.0
    reflection: float = 0.0
    dof: float = math.inf
    """Finite if an earlier fit found it."""

    def in_reflection(self, reflection: Complex, z0: Any) -> Real:
        """The standard uncertainty of each part of Γ."""
        rel, short, open_ = data_sheet_terms(reflection, z0)
        u: Real = self.reflection + self.rel * rel + self.short * short + self.open * open_
        return u

    def errors(self, reflection: Complex, z0: Any, frequency: Any) -> tuple[Complex, Real]:
        """As `NoiseLaw.errors`."""
        sd = self.in_reflection(reflection, z0)
        return np.multiply.outer([1, 1j], sd), np.full(np.shape(sd), self.dof)

    @property
    def is_analyser(self) -> bool:
        return bool(self.reflection)

    def terms(self) -> dict[str, float]:
        return {name: size for name, size in vars(self).items() if 0 < size < math.inf}


LEAST_DOF = 3.0
"""A term that the data only bound is set near that bound, and is unlikely to lie far above it."""


@stored("name", "reference", "power")
@dataclass(frozen=True)
class Form:
    """How the noise depends on the reading. The first term is the one proportional to it."""

    name: str
    """"lcr" or "analyser"."""
    reference: float = 50.0
    """Ohms: the analyser's own reference."""
    power: int = 1
    """1 if the terms add as on a data sheet, and 2 if in quadrature."""

    @property
    def is_analyser(self) -> bool:
        return self.name == "analyser"

    @property
    def terms(self) -> tuple[str, ...]:
        return ("rel", "short", "open") if self.name == "lcr" else ("slope", "floor")

    def sizes(self, reflection: Complex, z0: Any) -> Real:
        """(k, …): bₖ, in Γ at z0."""
        if self.name == "lcr":
            return data_sheet_terms(reflection, z0)
        own, slope = rereferenced(reflection, z0, self.reference)
        sizes: Real = np.stack([np.abs(own), np.ones(own.shape)]) / np.abs(slope)
        return sizes

    def axes(self, reflection: Complex, z0: Any) -> Complex:
        """(k, …): each term's unit step in Γ that changes the reading's size, its R or its G."""
        if self.name == "lcr":
            return unit_phase(
                np.stack([1 - reflection**2, (1 - reflection) ** 2, (1 + reflection) ** 2])
            )
        own, slope = rereferenced(reflection, z0, self.reference)
        return unit_phase(own / slope)[None]


@stored("knots", "separate")
@dataclass(frozen=True, eq=False)
class Trend:
    """A broken line in log σ over log f, through K knots, for all terms or for each."""

    knots: Real
    """(K,) hertz. One knot means no trend."""
    separate: bool = False

    def basis(self, frequency: Real) -> Real:
        """(K − 1, …): each knot's hat function but the first, less 1/K so that they centre on 0."""
        count, where = len(self.knots), np.log(frequency)
        hats = [np.interp(where, np.log(self.knots), row) for row in np.eye(count)[1:]]
        basis: Real = np.reshape(hats, (count - 1, *np.shape(frequency))) - 1 / count
        return basis

    def parameter_count(self, terms: int) -> int:
        return terms + (len(self.knots) - 1) * (terms if self.separate else 1)


def term_shares(sizes: Real, basis: Real, parameters: Real, power: int) -> tuple[Real, Real]:
    """σ (N,) and ∂log σ/∂log aₖ (k, N), from bₖ (k, N) and the trend's basis (K − 1, N)."""
    count = len(sizes)
    logs = parameters[:count, None]
    if len(basis):
        logs = logs + parameters[count:].reshape(-1, len(basis)) @ basis
    terms = sizes * np.exp(logs)
    terms = terms if power == 1 else terms * terms
    total = terms.sum(axis=0)
    return total if power == 1 else np.sqrt(total), terms / total


def log_gradient(shares: Real, basis: Real, separate: bool) -> Real:
    """(P, N): ∂log σ/∂parameters."""
    by_trend = (shares[:, None] * basis).reshape(-1, shares.shape[1]) if separate else basis
    return np.concatenate([shares, by_trend])


@stored("form", "trend", "parameters", "covariance", "lopsided", "contact_tilts")
@dataclass(frozen=True, eq=False)
class NoiseLaw:
    form: Form
    trend: Trend
    parameters: Real
    """(P,): log aₖ in SI units, then the trend's heights."""
    covariance: Real
    """(P, P): of the parameters."""
    lopsided: float = 0.0
    """κ: the proportional term has variance (1 + κ) in magnitude and (1 − κ) in phase."""
    contact_tilts: tuple[float, ...] = ()
    """κ likewise of the short's term, in R and X, and of the open's, in G and B."""

    @classmethod
    def flat(cls, form: Form, amplitudes: Sequence[float], dof: float) -> "NoiseLaw":
        """Of a given shape with no trend, whose scale is known to so many degrees of freedom."""
        exact = np.zeros((len(amplitudes), len(amplitudes)))
        return cls(form, Trend(np.ones(1)), np.log(amplitudes), exact).doubted(dof)

    @property
    def is_analyser(self) -> bool:
        return self.form.is_analyser

    @property
    def amplitudes(self) -> dict[str, float]:
        """aₖ by name, where the trend is at its mean."""
        return dict(zip(self.form.terms, np.exp(self.parameters).tolist(), strict=False))

    def evaluate(self, reflection: Complex, z0: Any, frequency: Any) -> tuple[Real, Real, Real]:
        """σ in Γ and its degrees of freedom, shaped as Γ; and each term's share (k, …)."""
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

    def errors(self, reflection: Complex, z0: Any, frequency: Any) -> tuple[Complex, Real]:
        """A reading's errors in Γ, (2, …), and their degrees of freedom."""
        sd, dof, shares = self.evaluate(reflection, z0, frequency)
        kappas = self.lopsided, *self.contact_tilts
        if not any(kappas):
            return np.multiply.outer([1, 1j], sd), dof
        each = zip(kappas, shares, self.form.axes(reflection, z0), strict=False)
        proportional, *others = (kappa * share * axis**2 for kappa, share, axis in each)
        tilt = sum(others, proportional)
        along, size = sd * np.sqrt(unit_phase(tilt)), abs(tilt)
        # A scatter in one part only has half the degrees of freedom.
        dof = np.fmax(dof / (1 + abs(tilt - proportional) ** 2), LEAST_DOF)
        return np.stack([along * np.sqrt(1 + size), 1j * along * np.sqrt(1 - size)]), dof

    def doubted(self, dof: float) -> "NoiseLaw":
        """With a factor on all of it that is known to so many degrees of freedom."""
        is_amplitude = np.arange(len(self.parameters)) < len(self.form.terms)
        shared = np.outer(is_amplitude, is_amplitude) / (2 * dof)
        return replace(self, covariance=self.covariance + shared)
