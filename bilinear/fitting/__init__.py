"""Fitting α, β and γ at each frequency, and testing the fit."""

from bilinear.fitting.accounts import (
    Account,
    Unmeasured,
    accounts,
    contact_account,
    exact_loads,
    linearity_option,
    linearity_text,
    standards_account,
    unmeasured,
)
from bilinear.fitting.assumptions import (
    limits_for_fit,
    limits_for_meter,
    load_sources,
    loads_without_uncertainty,
    partly_known_rows,
    with_limits,
)
from bilinear.fitting.chance import beyond_chance, by_chance, flags_by_chance
from bilinear.fitting.compensation import model_of, stray_syntax
from bilinear.fitting.contrasts import Contrasts, tested_positions
from bilinear.fitting.findings import OfFit
from bilinear.fitting.fit import Edition, Fit
from bilinear.fitting.fixed_terms import untested_fixed
from bilinear.fitting.fixture import (
    FIXTURE_UNITS,
    LINE_UNITS,
    fixture_elements,
    has_negative_strays,
    is_long_line,
    line_figures,
    linearised_fixture,
)
from bilinear.fitting.flags import (
    BLAME,
    LONG_SWEEP,
    Flag,
    OfFlag,
    flag_column,
    flag_names,
    flags_among,
)
from bilinear.fitting.influence import (
    Influence,
    as_one_influence,
    compressed_errors,
    find_influences,
)
from bilinear.fitting.misfit_noise import FAINTEST, FASTEST_BRIDGE, faint_noise, misfit_shape
from bilinear.fitting.noise_choice import unseen_noise
from bilinear.fitting.noise_from_data import (
    NoiseUnknown,
    check_stated_noise,
    frequencies,
    measure_noise,
    outcome,
)
from bilinear.fitting.options import (
    Options,
    checked_load_tolerance,
    checked_options,
    limit_term,
    may_be_a_percentage,
    typed_sheet,
)
from bilinear.fitting.pooling import Pooled, pool_readings
from bilinear.fitting.procedure import (
    fit_at,
    fit_standards,
    fit_with_noise,
    identity_fit,
    tested_cost,
)
from bilinear.fitting.roles import Role, standard_roles
from bilinear.fitting.rows import Rows
from bilinear.fitting.singular_causes import indistinct_pairs, overloaded_opens
from bilinear.fitting.sources import (
    OF_STANDARDS,
    SCATTER,
    StandardsSource,
    certified,
    of_standards,
    total_covariance,
    value_sources,
)
from bilinear.fitting.type_b import TypeBLimits
from bilinear.fitting.weighting import unmeasured_noise, weighted, with_linearity
