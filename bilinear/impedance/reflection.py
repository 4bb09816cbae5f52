"""Impedance Z and reflection coefficient Γ = (Z − z0)/(Z + z0).

An ideal open is Z = inf. Its errors are in siemens; all others are in ohms.
"""

from typing import Any

import numpy as np

from bilinear.arrays import Complex, quiet
from bilinear.errors import InputError

OPEN = complex(np.inf, 0)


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
