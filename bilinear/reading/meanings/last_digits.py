"""Each row's last written digits, as changes of its impedance."""

import numpy as np

from bilinear.arrays import Mask, Real, quiet
from bilinear.observations import WrittenDigits
from bilinear.reading.meanings.columns import Columns
from bilinear.reading.meanings.headings import QUANTITY_UNITS
from bilinear.reading.meanings.pair_values import Measured
from bilinear.reading.tables import column_digits


@quiet
def read_digits(columns: Columns, role: str, measured: Measured, frequency: Real) -> WrittenDigits:
    """Return the last digits of the cells that `read_impedances` made `measured` from."""
    found = WrittenDigits.unknown(len(frequency))
    for place, pair in enumerate(measured.pairs):
        if not (rows := measured.which == place).any():
            continue
        for part, column in enumerate(columns.pair_columns(pair, role)):
            assert column is not None
            values = measured.values[:, part]
            if (own := rows & np.isfinite(values)).any():
                found.step[part, own], most = _steps(columns, column, own, values[own])
                found.most_digits[rows] = np.maximum(found.most_digits[rows], most)
        first, second = found.values[:, rows] = measured.values[rows].T
        slopes = pair.to_impedance(first, second, frequency[rows])[1]
        found.pair[rows], found.change[:, rows] = pair, slopes * found.step[:, rows]
    return found


def _steps(columns: Columns, column: int, rows: Mask, values: Real) -> tuple[Real, int]:
    """Return the steps of some rows in the SI unit of their `values`, and their most digits."""
    heading, table = columns.headings[column], columns.table
    table, scale = table if rows.all() else table.only(rows), abs(heading.scale)
    unit = QUANTITY_UNITS.get(heading.quantity)
    if heading.quantity == "s_db":
        step, most = column_digits(table, column, table.numbers(column, unit), unit, scale)
        return values * step * np.log(10) / 20, most
    step, most = column_digits(table, column, values / scale, unit, scale)
    return step * scale, most
