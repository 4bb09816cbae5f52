"""The saved calibration, and results as tables and files."""

from bilinear.saving.budget_tables import budget_columns, budgets_json
from bilinear.saving.calibration_document import point_records, save_fit
from bilinear.saving.restoring import is_calibration, load_fit
from bilinear.saving.result_tables import (
    circuits_json,
    readings_columns,
    readings_in,
    rows_json,
    write_results,
    write_rows,
)
from bilinear.saving.scikit_rf import one_port
from bilinear.saving.table_writers import OutputColumns, json_rows, write_csv, write_table
