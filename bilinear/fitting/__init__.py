"""Fitting α, β and γ at each frequency, and testing the fit."""

from bilinear.fitting.assessment import assess, little_left, offset_notes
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
    ADVICE,
    INCONSISTENT_LEVEL,
    LONG_SWEEP,
    OUTLIER_LEVEL,
    Flag,
    flag_column,
    flag_names,
)
from bilinear.fitting.influence import Influence, compressed_errors, find_influences, rescaled
from bilinear.fitting.linearisation import Linearisation
from bilinear.fitting.noise_from_data import noise_evidence
from bilinear.fitting.options import Options, checked_options
from bilinear.fitting.pooling import pool_readings
from bilinear.fitting.problem import Problem
from bilinear.fitting.procedure import fit_at, fit_standards
from bilinear.fitting.rows import Rows
from bilinear.fitting.singular_causes import why_singular
from bilinear.fitting.slips import indistinct_pairs, swapped_names
from bilinear.fitting.solver import at_minimum, linear_solution, refine
from bilinear.fitting.sources import LAW, SCATTER, Source, contact_errors, value_sources
from bilinear.fitting.weighting import law_errors, weighted

__all__ = [
    "ADVICE",
    "FIXTURE_UNITS",
    "INCONSISTENT_LEVEL",
    "LAW",
    "LINE_UNITS",
    "LONG_SWEEP",
    "OUTLIER_LEVEL",
    "SCATTER",
    "Finding",
    "Fit",
    "Flag",
    "Influence",
    "Linearisation",
    "Options",
    "Problem",
    "Rows",
    "Source",
    "assess",
    "at_minimum",
    "checked_options",
    "compressed_errors",
    "contact_errors",
    "find_influences",
    "fit_at",
    "fit_standards",
    "fixture_elements",
    "flag_column",
    "flag_names",
    "indistinct_pairs",
    "is_long_line",
    "law_errors",
    "line_figures",
    "linear_solution",
    "little_left",
    "noise_evidence",
    "offset_notes",
    "pool_readings",
    "refine",
    "rescaled",
    "swapped_names",
    "value_sources",
    "weighted",
    "why_singular",
]
