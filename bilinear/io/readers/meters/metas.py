"""S-parameters with their covariance, as METAS VNA Tools writes them (see its Data Formats manual).

The headings are "Freq" in hertz, "S[1,1]re" and "S[1,1]im" for each parameter, and "CV[i,j]", where
i and j count those real columns from 1. An .sdatcv file is tab-separated, and has "SDATCV", its
ports and their reference impedances "Zr[1]re" above them. A CSV file has the table alone.
"""

import re
from dataclasses import replace

import numpy as np

from bilinear.base.arrays import Real
from bilinear.base.errors import InputError
from bilinear.base.findings import advice
from bilinear.gum.covariance import Covariance
from bilinear.io.columns.pair_values import Port
from bilinear.io.readers.general import from_tables
from bilinear.io.readers.sweep import FileReadings, TextFile
from bilinear.io.tables.find_table import Tables
from bilinear.io.tables.table import Table, made_table
from bilinear.measurements.notes import Read

NAME = "METAS covariance"


def recognises(file: TextFile) -> bool:
    return bool(re.search(r"S\[\d+, ?\d+\]re", file.head))


def read(file: TextFile) -> FileReadings:
    # The comma inside a heading's brackets is not a delimiter.
    plain = replace(file, text=re.sub(r"\[(\d+), ?(\d+)\]", r"[\1_\2]", file.text))
    tables = plain.tables(lambda cell: re.match(r"\s*(Freq|(S|CV|Zr)\[)", cell))
    table = next((table for table in tables.found if "Freq" in table.header[0]), None)
    port = file.hints.port
    real = "S[{}_{}]re".format(*port.indices)
    if table is None or real not in table.header[:-1]:
        raise InputError(
            f"{file.label}: The file has no rows of S{port.name}.", advice("Check [port].")
        )
    first = table.header.index(real)
    columns = {
        "frequency_hz" if table.header[0] == "Freq" else table.header[0]: table.numbers(0),
        "s_re": table.numbers(first),
        "s_im": table.numbers(first + 1),
    }
    if any(heading.startswith("CV[") for heading in table.header):
        xx, xy, yy = (_element(table, first + i, first + j) for i, j in ((0, 0), (1, 0), (1, 1)))
        is_valid = ~((xx < 0) | (yy < 0) | (xy**2 > xx * yy * 1.0001))
        table.require(is_valid, None, "This is not a covariance matrix. Export the file again.")
        covariance = Covariance(xx, xy, yy)
        columns |= {
            "u_s_re": covariance.u[:, 0],
            "u_s_im": covariance.u[:, 1],
            "corr": covariance.corr,
        }
    references = [one for one in tables.found if one.header[0].startswith("Zr[")]
    ports = [one for one in tables.found if one.lines[0] < table.lines[0]]
    notes = tables.unread([table, *ports]) + table.notes
    if not references:
        notes.append(Read.no_reference(file.label))
    if sum(heading.endswith("]re") for heading in table.header) > 1:
        notes.append(Read.one_parameter(file.label, port=port.name))
    made = Tables([made_table(file.label, columns, table.lines.tolist())], notes)
    return from_tables(made, file.hints, _reference(references[0], port) if references else 50.0)


def _element(table: Table, i: int, j: int) -> Real:
    """Return the column CV[i,j]. A file may hold half of the matrix, and leave out zeros."""
    for heading in (f"CV[{i}_{j}]", f"CV[{j}_{i}]"):
        if heading in table.header:
            return table.numbers(table.header.index(heading))
    if i == j:
        raise InputError(
            f"{table.place()}The column CV[{i},{j}] is missing. Export the file again."
        )
    return np.zeros(len(table.lines))


def _reference(table: Table, port: Port) -> float:
    """Return the port's reference in ohms from the table of Zr, and refuse a complex one."""
    values = np.array([table.numbers(i)[0] for i in range(len(table.header)) if table.header[i]])
    found = {tuple(values[2 * n - 2 : 2 * n]) for n in port.indices}
    (real, *imag), *others = found if all(found) else [(0.0,)]
    if others or any(imag) or not 0 < real < np.inf:
        raise InputError(
            f"{table.place(0)}The reference is complex, or differs between the ports. Renormalize "
            "to one resistance."
        )
    return float(real)
