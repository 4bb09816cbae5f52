"""Fitting α, β and γ at each frequency, and testing the fit."""

from bilinear.fitting.assessment import condemned, little_left, offset_notes, reassessed
from bilinear.fitting.compensation import model_of
from bilinear.fitting.contact import Contact
from bilinear.fitting.findings import Finding
from bilinear.fitting.fit import Fit
from bilinear.fitting.fixture import (
    FIXTURE_UNITS,
    LINE_UNITS,
    fixture_elements,
    is_long_line,
    line_figures,
)
from bilinear.fitting.flags import (
    INCONSISTENT_LEVEL,
    LONG_SWEEP,
    MEANING,
    OUTLIER_LEVEL,
    REMEDY,
    Flag,
    flag_column,
    flag_names,
)
from bilinear.fitting.influence import Influence, compressed_errors, find_influences, rescaled
from bilinear.fitting.left_out import accounts, left_out, linearity_option, linearity_text
from bilinear.fitting.linearisation import Linearisation
from bilinear.fitting.linearity import LINEARITY, Linearity
from bilinear.fitting.noise_notes import frequencies, outcome
from bilinear.fitting.options import Options, checked_options
from bilinear.fitting.pooling import pool_readings
from bilinear.fitting.problem import Problem
from bilinear.fitting.procedure import fit_at, fit_standards
from bilinear.fitting.rows import Rows
from bilinear.fitting.solver import at_minimum, linear_solution, refine
from bilinear.fitting.sources import LAW, SCATTER, Source, total_covariance, value_sources
from bilinear.fitting.weighting import weighted, with_linearity

__all__ = [
    "FIXTURE_UNITS",
    "INCONSISTENT_LEVEL",
    "LAW",
    "LINEARITY",
    "LINE_UNITS",
    "LONG_SWEEP",
    "MEANING",
    "OUTLIER_LEVEL",
    "REMEDY",
    "SCATTER",
    "Contact",
    "Finding",
    "Fit",
    "Flag",
    "Influence",
    "Linearisation",
    "Linearity",
    "Options",
    "Problem",
    "Rows",
    "Source",
    "accounts",
    "at_minimum",
    "checked_options",
    "compressed_errors",
    "condemned",
    "find_influences",
    "fit_at",
    "fit_standards",
    "fixture_elements",
    "flag_column",
    "flag_names",
    "frequencies",
    "is_long_line",
    "left_out",
    "line_figures",
    "linear_solution",
    "linearity_option",
    "linearity_text",
    "little_left",
    "model_of",
    "offset_notes",
    "outcome",
    "pool_readings",
    "reassessed",
    "refine",
    "rescaled",
    "total_covariance",
    "value_sources",
    "weighted",
    "with_linearity",
]
