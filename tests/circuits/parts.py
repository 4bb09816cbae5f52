"""Simulated parts that, like real ones, follow none of the named circuits.

Each function returns the impedance in ohms at the given frequencies, from circuit theory alone.
"""

import numpy as np

import bilinear as bl
from benchmarks.simulated import normal


def mode(hertz, c, q):
    """Return the r, l and c of a series branch with this resonance and this quality factor."""
    l = 1 / ((2 * np.pi * hertz) ** 2 * c)
    return {"r": 2 * np.pi * hertz * l / q, "l": l, "c": c}


def _admittance(frequency, modes):
    jw = 2j * np.pi * frequency
    return sum(1 / (one["r"] + jw * one["l"] + 1 / (jw * one["c"])) for one in modes)


def piezo(frequency, c0, *modes, loss=0.0):
    """A transducer or a crystal: several modes across a capacitance with a loss factor."""
    return 1 / (2j * np.pi * frequency * c0 * (1 - 1j * loss) + _admittance(frequency, modes))


def wound_coil(frequency, l, c, *modes, q=30, skin=1e-3, lead=0.0):
    """A coil with skin effect, core loss, a lossy self-capacitance and further resonances."""
    jw, z0 = 2j * np.pi * frequency, np.sqrt(l / c)
    winding = z0 * (1e-4 + skin * np.sqrt(jw * np.sqrt(l * c))) + jw * l
    across = 1 / (q * z0) + jw * c * (1 - 0.05j) + _admittance(frequency, modes)
    return jw * lead + 1 / (1 / winding + across)


def ferrite_choke(frequency, l, corner, exponent=0.8):
    """A few turns on a ferrite, whose permeability falls above a corner (Cole and Cole)."""
    permeability = 1 / (1 + (1j * frequency / corner) ** exponent) + 0.005
    return 2j * np.pi * frequency * l * permeability + 0.02


def chip_capacitor(frequency, c, l, esr, stray=0.0):
    """A capacitor whose electrodes have a skin effect, with a stray capacitance across it."""
    jw = 2j * np.pi * frequency
    z = 1 / (jw * c * (1 - 0.002j)) + esr * (1 + 0.3 * np.sqrt(2 * jw * np.sqrt(l * c))) + jw * l
    return 1 / (1 / z + jw * stray)


def measured(z, frequency, noise=2e-4, seed=0):
    """Return the readings of a meter that has compensated itself."""
    return bl.Readings(z * (1 + noise * normal(np.random.default_rng(seed), z.shape)), frequency)
