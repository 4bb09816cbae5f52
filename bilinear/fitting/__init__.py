"""Fitting α, β and γ at each frequency, and testing the fit."""

from bilinear.fitting.diagnostics import ROUNDING_SD
from bilinear.fitting.fit import Fit
from bilinear.fitting.flags import ADVICE, INCONSISTENT_LEVEL, OUTLIER_LEVEL, Flag, flag_names
from bilinear.fitting.influence import Influence, compressed_errors, find_influences
from bilinear.fitting.linearisation import Linearisation
from bilinear.fitting.options import Options, checked_options
from bilinear.fitting.pooling import pool_readings
from bilinear.fitting.problem import Problem
from bilinear.fitting.procedure import fit_at, fit_standards
from bilinear.fitting.rows import Rows
from bilinear.fitting.singular_causes import why_singular
from bilinear.fitting.solver import at_minimum, linear_solution, refine
from bilinear.fitting.sources import Source, value_sources

__all__ = [
    "ADVICE",
    "INCONSISTENT_LEVEL",
    "OUTLIER_LEVEL",
    "ROUNDING_SD",
    "Fit",
    "Flag",
    "Influence",
    "Linearisation",
    "Options",
    "Problem",
    "Rows",
    "Source",
    "at_minimum",
    "checked_options",
    "compressed_errors",
    "find_influences",
    "fit_at",
    "fit_standards",
    "flag_names",
    "linear_solution",
    "pool_readings",
    "refine",
    "value_sources",
    "why_singular",
]
