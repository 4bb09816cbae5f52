"""Z and Γ, the bilinear map and its derivatives, parameter pairs and units."""

from bilinear.impedance import error_map
from bilinear.impedance.error_map import PARAMETERS, TERMS, to_parameters, to_terms
from bilinear.impedance.pairs import (
    PAIRS,
    REFLECTION,
    UNITS,
    Pair,
    PairName,
    View,
    by_part,
    pair_named,
    shortest_turn,
)
from bilinear.impedance.prefixes import require_prefix
from bilinear.impedance.reflection import (
    reflection_slope,
    rereferenced,
    scattering,
    through_network,
    to_impedance,
    to_reflection,
    with_plain_opens,
)
from bilinear.impedance.units import (
    PLUS_MINUS,
    hertz,
    may_be_thousands,
    normalised,
    parse_amount,
    parse_quantity,
    si_prefix,
    split_plain,
    split_quantity,
    unit_scale,
    with_prefix,
    without_plus_minus,
    without_typography,
)
