"""Finding the table in a text file or a workbook. Knows nothing of impedance."""

from bilinear.tables.cells import parse_date, plain_number
from bilinear.tables.find_table import read_table, text_table, workbook_table
from bilinear.tables.table import FORMULA_STARTS, Table
from bilinear.tables.workbook import is_workbook

__all__ = [
    "FORMULA_STARTS",
    "Table",
    "is_workbook",
    "parse_date",
    "plain_number",
    "read_table",
    "text_table",
    "workbook_table",
]
