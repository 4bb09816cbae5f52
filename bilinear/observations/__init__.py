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
from bilinear.observations.devices import devices_of, named_by_device
from bilinear.observations.digits import WrittenDigits, join_digits
from bilinear.observations.frequencies import (
    FREQUENCY_TOLERANCE,
    describe_sweep,
    nearest_rank,
    outside_band,
)
from bilinear.observations.provenance import (
    CORRECTED_MARK,
    Provenance,
    ReadAs,
    as_options,
    provenance_of,
    require_alike,
    require_every_row,
    unlike_options,
    written_digits,
)
from bilinear.observations.readings import (
    AsRead,
    Extras,
    Readings,
    amended,
    extras_of,
    join_columns,
    join_readings,
    named_after,
    select_readings,
    sweep_starts,
    wholes_of,
    with_notes,
)
from bilinear.observations.standards import (
    MAX_FREQUENCIES,
    CertificateDetails,
    Drifting,
    Standards,
    ValueComponent,
    ValueDetails,
    check_size,
    describe_rows,
    value_details,
)
