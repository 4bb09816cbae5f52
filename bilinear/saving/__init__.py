"""The saved calibration, and results as tables and files."""

from bilinear.saving.calibration_document import point_records
from bilinear.saving.calibration_file import load_fit, save_fit
from bilinear.saving.result_tables import (
    RESULT_FORMATS,
    budgets_json,
    by_part,
    flag_column,
    readings_columns,
    result_columns,
    write_results,
    write_rows,
)
from bilinear.saving.table_writers import (
    TABLE_FORMATS,
    OutputColumns,
    checked_format,
    json_rows,
    table_json,
    write_csv,
    write_table,
)

__all__ = [
    "RESULT_FORMATS",
    "TABLE_FORMATS",
    "OutputColumns",
    "budgets_json",
    "by_part",
    "checked_format",
    "flag_column",
    "json_rows",
    "load_fit",
    "point_records",
    "readings_columns",
    "result_columns",
    "save_fit",
    "table_json",
    "write_csv",
    "write_results",
    "write_rows",
    "write_table",
]
