"""What is known of standards and readings, before anything is fitted."""

from bilinear.observations.conditions import (
    LAWS,
    VARIABLES,
    Amount,
    Coefficient,
    Conditions,
    condition_changes,
    fitted_drift,
)
from bilinear.observations.provenance import Provenance, provenance_of
from bilinear.observations.readings import (
    Readings,
    from_network,
    is_network,
    join_readings,
    select_readings,
)
from bilinear.observations.standards import (
    FREQUENCY_TOLERANCE,
    MAX_FREQUENCIES,
    Standards,
    ValueComponent,
    ValueDetails,
    check_size,
    describe_rows,
    describe_sweep,
    value_details,
)

__all__ = [
    "FREQUENCY_TOLERANCE",
    "LAWS",
    "MAX_FREQUENCIES",
    "VARIABLES",
    "Amount",
    "Coefficient",
    "Conditions",
    "Provenance",
    "Readings",
    "Standards",
    "ValueComponent",
    "ValueDetails",
    "check_size",
    "condition_changes",
    "describe_rows",
    "describe_sweep",
    "fitted_drift",
    "from_network",
    "is_network",
    "join_readings",
    "provenance_of",
    "select_readings",
    "value_details",
]
