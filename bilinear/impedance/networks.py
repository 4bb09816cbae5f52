"""A network's Z or Y matrix as its S-parameters."""

import numpy as np

from bilinear.arrays import Complex
from bilinear.errors import InputError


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
