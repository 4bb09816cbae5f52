"""Finding the table in a text file or a workbook. Knows nothing of impedance."""

from bilinear.reading.tables.cells import (
    count_numbers,
    count_values,
    is_mistyped,
    looks_numeric,
    parse_date,
    parse_number,
    plain_number,
    separator_habits,
)
from bilinear.reading.tables.digits import column_digits
from bilinear.reading.tables.find_table import (
    Tables,
    pick_by_name,
    read_sheet,
    read_table,
    text_tables,
)
from bilinear.reading.tables.lines import MAX_LINE
from bilinear.reading.tables.table import (
    FORMULA_STARTS,
    Table,
    frame_table,
    is_frame,
    made_table,
    side_by_side,
)
from bilinear.reading.tables.workbook import is_workbook
