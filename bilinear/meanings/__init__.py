"""What a table's headings and cells mean, as impedances in SI units."""

from bilinear.meanings.columns import Columns
from bilinear.meanings.headings import (
    QUANTITY_UNITS,
    is_known,
    parse_heading,
    role_of,
    written_unit,
)
from bilinear.meanings.impedances import read_impedances
from bilinear.meanings.missing import missing_pair
from bilinear.meanings.named_columns import NamedColumn, heading_as, parse_columns, resolve_columns
from bilinear.meanings.pair_values import Measured, join_measured
from bilinear.meanings.port import Port, checked_port
from bilinear.meanings.row_quantities import with_a_column_each
from bilinear.meanings.row_units import with_units_in_cells
from bilinear.meanings.runs import filled_rows, one_run_each
from bilinear.meanings.suggested_columns import COLUMNS_SYNTAX, columns_shown

__all__ = [
    "COLUMNS_SYNTAX",
    "QUANTITY_UNITS",
    "Columns",
    "Measured",
    "NamedColumn",
    "Port",
    "checked_port",
    "columns_shown",
    "filled_rows",
    "heading_as",
    "is_known",
    "join_measured",
    "missing_pair",
    "one_run_each",
    "parse_columns",
    "parse_heading",
    "read_impedances",
    "resolve_columns",
    "role_of",
    "with_a_column_each",
    "with_units_in_cells",
    "written_unit",
]
