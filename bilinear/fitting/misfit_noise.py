"""Where readings show no noise of their own, the whole misfit is taken as linearity.

The linearity then gets an LCR meter's floors, and the fit a faint law of the same shape, with which
a device's own repeats or sweep can be compared.
"""

import math
from dataclasses import replace

import numpy as np

from bilinear.base.arrays import Real
from bilinear.fitting.options import Options
from bilinear.fitting.pooling import Pooled
from bilinear.gum.coverage import coverage_factor
from bilinear.noise.generous_limits import Instrument
from bilinear.noise.law import LEAST_DOF, Form, NoiseLaw, usual_corners
from bilinear.noise.linearity import Linearity
from bilinear.noise.noise_models import MeasuredNoise, NoiseModel

FASTEST_BRIDGE = 120e6
"""Hertz. Above it, the meter is taken to measure reflection."""
FAINTEST = 1e-7
"""A relative noise below any meter's, which only keeps the weights finite."""
_FLOOR_DOUBT = 2.0
"""No reading shows the floors, so devices are charged twice those that the estimate assumed."""
_FAR = 10.0
"""Times an analyser's reference. Its own kit has a load well within that."""
_EITHER_TERM = 1.5
"""s·(1 + |Z|/high), times this, covers either term alone at a third of `high` or three times it."""
_NOISE_SHARE = 0.2
"""Of the linearity. It adds 2 % to an uncertainty."""


def misfit_shape(pooled: Pooled, options: Options) -> Linearity:
    """Of size 1."""
    if pooled.rows.standards.frequency.max() > FASTEST_BRIDGE:
        return Linearity(1, 1, reference=options.reference)
    low, high = usual_corners(pooled.value[pooled.is_load])
    return Linearity(1, 1, low=low, high=high)


def instrument_of(pooled: Pooled, options: Options, noise: NoiseModel) -> Instrument:
    """Return the kind of meter that the frequencies, the noise and the loads point to.

    A converter of admittance, such as an AD5933, has a noise like an analyser's, but its loads all
    lie far above the reference.
    """
    if pooled.rows.standards.frequency.max() > FASTEST_BRIDGE:
        return "vna"
    if not (noise.law and noise.law.is_analyser):
        return "lcr"
    sizes = _load_sizes(pooled)
    are_far = sizes.size and sizes.min() > _FAR * options.reference
    return "converter" if noise.is_measured and are_far else "vna"


def _load_sizes(pooled: Pooled) -> Real:
    sizes: Real = np.abs(pooled.value[pooled.is_load])
    return sizes[~np.isnan(sizes)]


def linearity_shape(pooled: Pooled, options: Options) -> Linearity:
    """Return the model of the nonlinearity at unit amplitude, for a meter whose noise is known.

    It is relative to |Z|, or constant in Γ for a network analyser. A converter's may be relative or
    a constant admittance, so its model has both terms.
    """
    if not (pooled.noise.law and pooled.noise.law.is_analyser):
        return Linearity(1, 1)
    if instrument_of(pooled, options, pooled.noise) == "converter":
        return Linearity(1, 1, high=float(np.exp(np.log(_load_sizes(pooled)).mean())))
    return Linearity(1, 1, reference=options.reference)


def covering_either_term(found: Linearity) -> Linearity:
    """The estimate shares the misfit between a converter's two terms, but one may hold all."""
    if math.isinf(found.high):
        return found
    return replace(found, size=found.size * _EITHER_TERM, phase=found.phase * _EITHER_TERM)


def faint_noise(shape: Linearity, size: float, dof: float, evidence: str) -> MeasuredNoise:
    """A law of this shape and size. `evidence` is what stands for the noise."""
    form, amplitudes = Form("lcr"), [size, size * shape.low, size / shape.high]
    if shape.reference is not None:
        form, amplitudes = Form("analyser", shape.reference, 2), [size / np.sqrt(2)] * 2
    return MeasuredNoise(NoiseLaw.flat(form, amplitudes, dof), (evidence,))


def with_doubted_floors(misfit: Linearity) -> Linearity:
    return replace(misfit, low=misfit.low * _FLOOR_DOUBT, high=misfit.high / _FLOOR_DOUBT)


def shared_out(misfit: Linearity, options: Options, top: float) -> tuple[MeasuredNoise, Linearity]:
    """The misfit as linearity; or as noise, if the user has stated the linearity.

    `top` is the highest frequency, in hertz.
    """
    if not isinstance(options.linearity, Linearity):
        size = _NOISE_SHARE * min(misfit.size, misfit.phase)
        return faint_noise(misfit, size, misfit.dof, "residuals"), misfit
    # A law has at least `LEAST_DOF`, so its size makes up for any fewer.
    own, least = coverage_factor(np.array([misfit.dof, max(misfit.dof, LEAST_DOF)]), None, None)
    size = max(misfit.size, misfit.phase) * float(misfit.growth(top)) * own / least
    return faint_noise(misfit, size, misfit.dof, "residuals"), options.linearity
