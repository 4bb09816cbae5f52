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
    amended,
    extras_of,
    from_network,
    is_network,
    join_readings,
    select_readings,
    sweep_starts,
)
from bilinear.observations.standards import (
    FREQUENCY_TOLERANCE,
    MAX_FREQUENCIES,
    CertificateDetails,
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
    "CertificateDetails",
    "Coefficient",
    "Conditions",
    "Provenance",
    "Readings",
    "Standards",
    "ValueComponent",
    "ValueDetails",
    "amended",
    "check_size",
    "condition_changes",
    "describe_rows",
    "describe_sweep",
    "extras_of",
    "fitted_drift",
    "from_network",
    "is_network",
    "join_readings",
    "provenance_of",
    "select_readings",
    "sweep_starts",
    "value_details",
]
