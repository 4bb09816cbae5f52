"""What a table's headings and cells mean, as impedances in SI units."""

from bilinear.reading.meanings.columns import Columns
from bilinear.reading.meanings.fields import Field, Fields, read_fields
from bilinear.reading.meanings.headings import (
    QUANTITY_UNITS,
    is_known,
    parse_heading,
    quantity_named,
    role_of,
    written_unit,
)
from bilinear.reading.meanings.impedances import missing_pair, read_impedances
from bilinear.reading.meanings.last_digits import read_digits
from bilinear.reading.meanings.named_columns import (
    NamedColumn,
    heading_as,
    parse_columns,
    resolve_columns,
)
from bilinear.reading.meanings.pair_values import Measured, Port, checked_port, join_measured
from bilinear.reading.meanings.row_quantities import with_a_column_each
from bilinear.reading.meanings.row_units import with_units_in_cells
from bilinear.reading.meanings.runs import filled_rows, one_run_each
from bilinear.reading.meanings.suggested_columns import COLUMNS_SYNTAX, columns_shown
