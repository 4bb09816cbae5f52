"""Propagation, budgets, Monte Carlo and rounding. Knows nothing of meters."""

from bilinear.uncertainty.combination import (
    Budget,
    BudgetRow,
    combine_rows,
    contribution_cells,
    left_out_by_fit,
    sensitivities,
    with_coverage,
    with_monte_carlo,
)
from bilinear.uncertainty.covariance import UNIT_STEPS, Covariance, errors_from
from bilinear.uncertainty.coverage import (
    NEEDS_K,
    Scale,
    Variance,
    checked_coverage,
    combined,
    combined_dof,
    coverage_factor,
    effective_dof,
    hotelling_share,
    joint_factor,
    joint_p_value,
    parse_coverage_factor,
)
from bilinear.uncertainty.distributions import chi_square_tail, f_tail
from bilinear.uncertainty.inputs import Component, Input, input_from, joint_covariance, sources_of
from bilinear.uncertainty.levels import (
    ACTIVE_LEVEL,
    CONSISTENCY_LEVEL,
    CULPRIT_LEVEL,
    DEVICE_NOISE_LEVEL,
    DRIFT_LEVEL,
    INCONSISTENT_LEVEL,
    LEAST_EXCESS,
    OUTLIER_LEVEL,
    OWN_NOISE_LEVEL,
    RICHER_LEVEL,
    SHAPE_LEVEL,
    UNEVEN_LEVEL,
    WILD_LEVEL,
)
from bilinear.uncertainty.monte_carlo import (
    DEFAULT_TRIALS,
    MonteCarlo,
    Sampler,
    Trials,
    checked_distribution,
    limit_divisor,
)
from bilinear.uncertainty.own_function import budget
from bilinear.uncertainty.probability import probability_within
from bilinear.uncertainty.rounding import (
    UNKNOWN,
    beside_threshold,
    brief,
    brief_fraction,
    dof_text,
    last_place,
    named_figures,
    plus_minus,
    plus_minus_column,
    plus_minus_rows,
    rounded,
    rounded_down,
    span_text,
    to_place_of,
)
from bilinear.uncertainty.source import Identity, Kind, Label, Scope, Source, fingerprint, marked
from bilinear.uncertainty.sweep_tests import dof_of_mean, failures_p, mean_p, worst_point_p
