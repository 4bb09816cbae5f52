"""Impedance and reflection coefficient, and the bilinear transform that models a meter's error.

An ideal open is Z = inf. Its errors are in siemens; all others are in ohms.

`terms` holds α, β, γ on its first axis. Γ₂ is what is connected (`actual`) and Γ₁ what the
meter shows (`reading`). Reference: Judish and Jones, NBSIR 84-3016 (1984), equations 4-7 and 6-1.
"""

from typing import Any

import numpy as np

from bilinear.base.arrays import Complex, Real, quiet
from bilinear.base.errors import InputError

OPEN = complex(np.inf, 0)
TERMS = ("alpha", "beta", "gamma")
PARAMETERS = tuple(f"{term}_{part}" for term in TERMS for part in ("re", "im"))


def with_plain_opens(z: Complex) -> Complex:
    """Z with every kind of complex infinity written as `OPEN`."""
    is_open = np.isinf(z)
    return np.broadcast_to(np.where(is_open, OPEN, z), z.shape) if is_open.any() else z


@quiet
def to_reflection(z: Complex, z0: Any) -> Complex:
    """Γ = (Z − z0)/(Z + z0), with Z and z0 in ohms."""
    return np.where(np.isinf(z), 1, (z - z0) / (z + z0))


@quiet
def to_impedance(reflection: Complex, z0: Any) -> Complex:
    """Z = z0·(1 + Γ)/(1 − Γ), in ohms."""
    return np.where(reflection == 1, OPEN, z0 * (1 + reflection) / (1 - reflection))


@quiet
def reflection_slope(z: Complex, z0: Any) -> Complex:
    """dΓ/dZ = 2·z0/(Z + z0)², or dΓ/dY = −2·z0 at an ideal open."""
    slope: Complex = np.where(np.isinf(z), -2 * z0, 2 * z0 / (z + z0) ** 2)
    return slope


@quiet
def rereferenced(reflection: Complex, old_z0: Any, new_z0: Any) -> tuple[Complex, Complex]:
    """Γ′ = (Γ − ρ)/(1 − ρΓ) with ρ = (new − old)/(new + old), and dΓ′/dΓ."""
    rho = (new_z0 - old_z0) / (new_z0 + old_z0)
    denominator = 1 - rho * reflection
    return (reflection - rho) / denominator, (1 - rho**2) / denominator**2


@quiet
def through_network(z: Complex, a: Any, b: Any, c: Any, d: Any) -> tuple[Complex, Complex]:
    """Z′ = (aZ + b)/(cZ + d), as seen through an ABCD matrix, and dZ′/dZ.

    At an ideal open, on either side, the derivative is of or by the admittance.
    """
    is_open = np.isinf(z)
    volts, amps = np.where(is_open, 1, z), np.where(is_open, 0, 1)
    top, bottom = a * volts + b * amps, c * volts + d * amps
    determinant = np.where(is_open, -1, 1) * (a * d - b * c)
    opens = bottom == 0
    return np.where(opens, OPEN, top / bottom), determinant / np.where(opens, -(top**2), bottom**2)


def scattering(matrix: Complex, parameter: str, references: Complex) -> Complex:
    """S = (Z − R)(Z + R)⁻¹, shape (N, P, P), from ohms ("z") or siemens ("y").

    `references` (N, P) is the diagonal of R, in ohms. Snn is then what port n shows, with the
    others ended in their references. The other elements need equal references.
    """
    unit = np.eye(matrix.shape[-1])
    loads = references[..., None] * unit
    try:
        if parameter == "z":
            found = unit - 2 * loads @ np.linalg.inv(matrix + loads)
        else:
            found = 2 * np.linalg.inv(unit + loads @ matrix) - unit
    except np.linalg.LinAlgError:
        raise InputError("The matrix is singular with its ports ended. Export S.") from None
    return np.asarray(found, complex)


def forward(terms: Complex, actual: Complex) -> Complex:
    """Γ₁ = (αΓ₂ + β)/(γΓ₂ + 1)."""
    alpha, beta, gamma = terms
    reading: Complex = (alpha * actual + beta) / (gamma * actual + 1)
    return reading


def inverse(terms: Complex, reading: Complex) -> Complex:
    """Γ₂ = (Γ₁ − β)/(α − γΓ₁)."""
    alpha, beta, gamma = terms
    actual: Complex = (reading - beta) / (alpha - gamma * reading)
    return actual


def tracking(terms: Complex) -> Complex:
    """α − βγ, the determinant of the map."""
    determinant: Complex = terms[0] - terms[1] * terms[2]
    return determinant


def slope(terms: Complex, actual: Complex) -> Complex:
    """dΓ₁/dΓ₂ = (α − βγ)/(γΓ₂ + 1)²."""
    derivative: Complex = tracking(terms) / (terms[2] * actual + 1) ** 2
    return derivative


def forward_with_jacobian(terms: Complex, actual: Complex) -> tuple[Complex, Complex]:
    """Γ₁, and ∂Γ₁/∂(α, β, γ) = (Γ₂, 1, −Γ₁Γ₂)/(γΓ₂ + 1) on a new first axis."""
    denominator = terms[2] * actual + 1
    jacobian = np.empty((3, *denominator.shape), complex)
    np.reciprocal(denominator, out=jacobian[1])
    np.multiply(jacobian[1], actual, out=jacobian[0])
    reading = (terms[0] * actual + terms[1]) * jacobian[1]
    np.multiply(jacobian[0], -reading, out=jacobian[2])
    return reading, jacobian


def inverse_jacobian(terms: Complex, actual: Complex) -> tuple[Complex, Complex]:
    """∂Γ₂/∂(α, β, γ) on a new first axis, and ∂Γ₂/∂Γ₁, for the reading that corrects to Γ₂."""
    by_reading = 1 / slope(terms, actual)
    return forward_with_jacobian(terms, actual)[1] * -by_reading, by_reading


def as_matrix(terms: Complex, old_z0: Real, new_z0: Real) -> Complex:
    """(2, 2, N): [[α, β], [γ, 1]] for Γ referred to `new_z0` (N,) in ohms, with determinant 1."""
    rho, one = (new_z0 - old_z0) / (new_z0 + old_z0), np.ones(len(old_z0))
    to_new, to_old = np.array([[one, -rho], [-rho, one]]), np.array([[one, rho], [rho, one]])
    own = np.array([[terms[0], terms[1]], [terms[2], one]])
    moved: Complex = np.einsum("ijn,jkn,kln->iln", to_new, own, to_old)
    moved /= np.sqrt(tracking(terms)) * (1 - rho**2)
    return moved


def from_matrix(matrix: Complex) -> Complex:
    """The terms (3, N) of a matrix (2, 2, N) of any scale."""
    terms: Complex = np.stack([matrix[0, 0], matrix[0, 1], matrix[1, 0]]) / matrix[1, 1]
    return terms


def to_parameters(terms: Complex) -> Real:
    """(3, …) complex to (6, …) real, in the order of `PARAMETERS`."""
    return np.stack([terms.real, terms.imag], axis=1).reshape(6, *terms.shape[1:])


def to_terms(parameters: Real) -> Complex:
    """(6, …) real to (3, …) complex."""
    terms: Complex = parameters[0::2] + 1j * parameters[1::2]
    return terms


def in_ohms(terms: Complex, z0: Real) -> Complex:
    """a, b, c (3, …) of the inverse map as Z₂ = (a·Z₁ + b)/(c·Z₁ + 1), with z0 in ohms."""
    alpha, beta, gamma = terms
    a, b, c = 1 + alpha - beta - gamma, alpha - beta + gamma - 1, alpha + beta - gamma - 1
    found: Complex = np.stack([a, b * z0, c / z0]) / (1 + alpha + beta + gamma)
    return found
