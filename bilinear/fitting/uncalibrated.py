"""The fit that corrects nothing, for readings that the meter has compensated itself."""

from dataclasses import replace

import numpy as np

from bilinear.fitting.fit import Fit
from bilinear.fitting.misfit_noise import FAINTEST, faint_noise, misfit_shape
from bilinear.fitting.options import Options
from bilinear.fitting.pooling import pool_readings
from bilinear.fitting.procedure import fit_at
from bilinear.fitting.weighting import weighted
from bilinear.meter import LEAST_DOF, DataSheet, Linearity
from bilinear.observations import Standards


def identity_fit(sheet: DataSheet | None) -> Fit:
    """Its one frequency stands for all. A device has its own noise, and the data sheet's limit."""
    options, ideal = Options(sheet=sheet), [0, np.inf, 50]
    plain = pool_readings(Standards(1, ideal, ideal, names=["short", "open", "load"]), options)
    law = faint_noise(misfit_shape(plain, options), FAINTEST, LEAST_DOF, "data sheet")
    terms = np.array([[1], [0], [0]], complex)
    fit = fit_at(options, weighted(plain, law), terms, None)
    return replace(
        fit,
        covariance=0 * fit.covariance,
        influences=[],
        pooled=replace(fit.pooled, sources=()),
        linearity=Linearity.within(sheet) if sheet else None,
        is_uncalibrated=True,
    )
