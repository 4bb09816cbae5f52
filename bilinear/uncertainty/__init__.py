"""Propagation, budgets, Monte Carlo and rounding. Knows nothing of meters."""

from bilinear.uncertainty.combination import (
    Budget,
    BudgetRow,
    combine_rows,
    left_out_of,
    sensitivities,
    with_monte_carlo,
)
from bilinear.uncertainty.covariance import UNIT_STEPS, Covariance, errors_from
from bilinear.uncertainty.coverage import (
    Scale,
    checked_coverage,
    coverage_factor,
    effective_dof,
    hotelling_share,
    joint_factor,
    joint_p_value,
    pooled_dof,
)
from bilinear.uncertainty.distributions import Sampler, checked_distribution, limit_divisor
from bilinear.uncertainty.identity import Identity, Kind, fingerprint
from bilinear.uncertainty.inputs import (
    Cause,
    Component,
    Input,
    causes_of,
    input_from_causes,
    joint_covariance,
)
from bilinear.uncertainty.monte_carlo import DEFAULT_TRIALS, MonteCarlo, Trials
from bilinear.uncertainty.own_function import budget
from bilinear.uncertainty.probability import probability_within
from bilinear.uncertainty.rounding import (
    UNKNOWN,
    brief,
    brief_fraction,
    dof_text,
    last_place,
    named_figures,
    plus_minus,
    plus_minus_column,
    plus_minus_rows,
    rounded,
)
from bilinear.uncertainty.tails import chi_square_tail, f_tail

__all__ = [
    "DEFAULT_TRIALS",
    "UNIT_STEPS",
    "UNKNOWN",
    "Budget",
    "BudgetRow",
    "Cause",
    "Component",
    "Covariance",
    "Identity",
    "Input",
    "Kind",
    "MonteCarlo",
    "Sampler",
    "Scale",
    "Trials",
    "brief",
    "brief_fraction",
    "budget",
    "causes_of",
    "checked_coverage",
    "checked_distribution",
    "chi_square_tail",
    "combine_rows",
    "coverage_factor",
    "dof_text",
    "effective_dof",
    "errors_from",
    "f_tail",
    "fingerprint",
    "hotelling_share",
    "input_from_causes",
    "joint_covariance",
    "joint_factor",
    "joint_p_value",
    "last_place",
    "left_out_of",
    "limit_divisor",
    "named_figures",
    "plus_minus",
    "plus_minus_column",
    "plus_minus_rows",
    "pooled_dof",
    "probability_within",
    "rounded",
    "sensitivities",
    "with_monte_carlo",
]
