"""A simulated meter, written from the model alone so that it shares no code with the package."""

import numpy as np
from numpy.typing import NDArray

import bilinear as bl

Array = NDArray[np.generic]
TERMS = (0.93 - 0.25j, 0.02 - 0.01j, 0.03 + 0.02j)
TEN = np.array([0.01, 50, 100, 10, -3000j, -160j, -40j, 0.3 + 15j, 0.5 + 60j, 1.4 + 150j])


def reflection(z: Array, z0: float = 50) -> Array:
    return (z - z0) / (z + z0)


def impedance(reflection: Array, z0: float = 50) -> Array:
    return z0 * (1 + reflection) / (1 - reflection)


def shown(z: Array, terms: tuple = TERMS, z0: float = 50) -> Array:
    """What a noiseless meter reads, in ohms."""
    alpha, beta, gamma = terms
    actual = reflection(z, z0)
    return impedance((alpha * actual + beta) / (gamma * actual + 1), z0)


def normal(rng: np.random.Generator, shape: tuple[int, ...], u: Array | tuple = (1, 1)) -> Array:
    """Complex errors whose parts have the standard deviations u[..., 0] and u[..., 1]."""
    return (rng.standard_normal((*shape, 2)) * u) @ [1, 1j]


def noisy(rng: np.random.Generator, z: Array, sd: float) -> Array:
    """With errors of one size in each part of Γ."""
    return impedance(reflection(z) + sd * normal(rng, np.shape(z)))


def anisotropic_u(z: Array, sd: float) -> Array:
    """Uncertainties of R and X, one three times the other, that are about `sd` in Γ."""
    return (sd * abs(z + 50) ** 2 / 100)[..., None] * [0.5, 1.5]


def sweep(frequencies: int, stated: bool = False, repeats: int = 1) -> bl.Standards:
    """Ten standards, the first of them read `repeats` times."""
    rng = np.random.default_rng(0)
    which = np.concatenate([np.zeros(repeats - 1, int), np.arange(10)])
    frequency, names = np.linspace(1e6, 1e8, frequencies), [str(i) for i in which]
    value = np.tile(TEN, (frequencies, 1))
    terms = (TERMS[0] * np.exp(-2j * np.pi * frequency * 1e-8)[:, None], *TERMS[1:])
    if not stated:
        reading = noisy(rng, shown(value[:, which], terms), 1e-3)
        return bl.Standards(frequency, value[:, which], reading, names=names)
    u_value = anisotropic_u(value, 3e-4)[..., ::-1]
    reading = shown(value + normal(rng, value.shape, u_value), terms)[:, which]
    u_reading = anisotropic_u(reading, 1e-4)
    reading = reading + normal(rng, reading.shape, u_reading)
    return bl.Standards(
        frequency,
        value[:, which],
        reading,
        names=names,
        u_value=u_value[:, which],
        u_reading=u_reading,
    )
