"""Impedance and reflection coefficient, and the bilinear transform that models a meter's error.

An impedance Z has the reflection coefficient Γ = (Z − z0)/(Z + z0). Γ₂ is that of what is connected
(`actual`), and Γ₁ that of what the meter shows (`reading`). They are related by the error terms α,
β and γ, which `terms` holds on its first axis:

    Γ₁ = (αΓ₂ + β)/(γΓ₂ + 1)                                                      (4-7)
    Γ₂ = (Γ₁ − β)/(α − γΓ₁)                                                       (6-1)

An ideal open is Z = inf. Its uncertainties are in siemens, and all others in ohms.
"""

from typing import Any

import numpy as np

from bilinear.base.arrays import Complex, Real, quiet

OPEN = complex(np.inf, 0)
TERMS = ("alpha", "beta", "gamma")
PARAMETERS = tuple(f"{term}_{part}" for term in TERMS for part in ("re", "im"))


def with_plain_opens(z: Complex) -> Complex:
    """Return Z with every kind of complex infinity written as `OPEN`."""
    is_open = np.isinf(z)
    return np.broadcast_to(np.where(is_open, OPEN, z), z.shape) if is_open.any() else z


@quiet
def to_reflection(z: Complex, z0: Any) -> Complex:
    """Return Γ = (Z − z0)/(Z + z0), with Z and z0 in ohms."""
    return np.where(np.isinf(z), 1, (z - z0) / (z + z0))


@quiet
def to_impedance(reflection: Complex, z0: Any) -> Complex:
    """Return Z = z0·(1 + Γ)/(1 − Γ), in ohms."""
    return np.where(reflection == 1, OPEN, z0 * (1 + reflection) / (1 - reflection))


@quiet
def reflection_slope(z: Complex, z0: Any) -> Complex:
    """Return dΓ/dZ = 2·z0/(Z + z0)², or at an ideal open dΓ/dY = −2·z0."""
    slope: Complex = np.where(np.isinf(z), -2 * z0, 2 * z0 / (z + z0) ** 2)
    return slope


@quiet
def rereferenced(reflection: Complex, old_z0: Any, new_z0: Any) -> tuple[Complex, Complex]:
    """Return Γ referred to another z0, and its derivative by the old Γ.

    With ρ = (new − old)/(new + old), that is Γ′ = (Γ − ρ)/(1 − ρΓ).
    """
    rho = (new_z0 - old_z0) / (new_z0 + old_z0)
    denominator = 1 - rho * reflection
    return (reflection - rho) / denominator, (1 - rho**2) / denominator**2


@quiet
def through_network(z: Complex, a: Any, b: Any, c: Any, d: Any) -> tuple[Complex, Complex]:
    """Return Z′ = (aZ + b)/(cZ + d), as seen through an ABCD matrix, and dZ′/dZ.

    At an ideal open, on either side, the derivative is of or by the admittance.
    """
    is_open = np.isinf(z)
    volts, amps = np.where(is_open, 1, z), np.where(is_open, 0, 1)
    top, bottom = a * volts + b * amps, c * volts + d * amps
    determinant = np.where(is_open, -1, 1) * (a * d - b * c)
    opens = bottom == 0
    return np.where(opens, OPEN, top / bottom), determinant / np.where(opens, -(top**2), bottom**2)


def forward(terms: Complex, actual: Complex) -> Complex:
    """Return the reading Γ₁ = (αΓ₂ + β)/(γΓ₂ + 1), equation (4-7)."""
    alpha, beta, gamma = terms
    reading: Complex = (alpha * actual + beta) / (gamma * actual + 1)
    return reading


def inverse(terms: Complex, reading: Complex) -> Complex:
    """Return the corrected value Γ₂ = (Γ₁ − β)/(α − γΓ₁), equation (6-1)."""
    alpha, beta, gamma = terms
    actual: Complex = (reading - beta) / (alpha - gamma * reading)
    return actual


def tracking(terms: Complex) -> Complex:
    """Return α − βγ: the transform's determinant, and a network analyser's tracking term."""
    determinant: Complex = terms[0] - terms[1] * terms[2]
    return determinant


def slope(terms: Complex, actual: Complex) -> Complex:
    """Return dΓ₁/dΓ₂ = (α − βγ)/(γΓ₂ + 1)²."""
    derivative: Complex = tracking(terms) / (terms[2] * actual + 1) ** 2
    return derivative


def forward_with_jacobian(terms: Complex, actual: Complex) -> tuple[Complex, Complex]:
    """Return Γ₁, and ∂Γ₁/∂(α, β, γ) = (Γ₂, 1, −Γ₁Γ₂)/(γΓ₂ + 1) on a new first axis."""
    denominator = terms[2] * actual + 1
    jacobian = np.empty((3, *denominator.shape), complex)
    np.reciprocal(denominator, out=jacobian[1])
    np.multiply(jacobian[1], actual, out=jacobian[0])
    reading = (terms[0] * actual + terms[1]) * jacobian[1]
    np.multiply(jacobian[0], -reading, out=jacobian[2])
    return reading, jacobian


def inverse_jacobian(terms: Complex, actual: Complex) -> tuple[Complex, Complex]:
    """Return ∂Γ₂/∂(α, β, γ) on a new first axis, and ∂Γ₂/∂Γ₁, at the corrected value Γ₂."""
    by_reading = 1 / slope(terms, actual)
    return forward_with_jacobian(terms, actual)[1] * -by_reading, by_reading


def as_matrix(terms: Complex, old_z0: Real, new_z0: Real) -> Complex:
    """Return [[α, β], [γ, 1]] scaled to determinant 1, for Γ referred to `new_z0`.

    The result has the shape (2, 2, N). Both reference impedances are (N,), in ohms.
    """
    rho, one = (new_z0 - old_z0) / (new_z0 + old_z0), np.ones(len(old_z0))
    to_new, to_old = np.array([[one, -rho], [-rho, one]]), np.array([[one, rho], [rho, one]])
    own = np.array([[terms[0], terms[1]], [terms[2], one]])
    moved: Complex = np.einsum("ijn,jkn,kln->iln", to_new, own, to_old)
    moved /= np.sqrt(tracking(terms)) * (1 - rho**2)
    return moved


def from_matrix(matrix: Complex) -> Complex:
    """Return the terms (3, N) of a matrix (2, 2, N) of any scale."""
    terms: Complex = np.stack([matrix[0, 0], matrix[0, 1], matrix[1, 0]]) / matrix[1, 1]
    return terms


def to_parameters(terms: Complex) -> Real:
    """Return complex terms (3, …) as real parameters (6, …), in the order of `PARAMETERS`."""
    return np.stack([terms.real, terms.imag], axis=1).reshape(6, *terms.shape[1:])


def to_terms(parameters: Real) -> Complex:
    """Return real parameters (6, …) as complex terms (3, …)."""
    terms: Complex = parameters[0::2] + 1j * parameters[1::2]
    return terms


def in_ohms(terms: Complex, z0: Real) -> Complex:
    """Return a, b and c (3, …) of the correction Z₂ = (a·Z₁ + b)/(c·Z₁ + 1), with z0 in ohms."""
    alpha, beta, gamma = terms
    a, b, c = 1 + alpha - beta - gamma, alpha - beta + gamma - 1, alpha + beta - gamma - 1
    found: Complex = np.stack([a, b * z0, c / z0]) / (1 + alpha + beta + gamma)
    return found
