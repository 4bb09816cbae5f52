"""Columns of complex numbers, as pandas and MATLAB write them: (30-40j), or 30-40i."""

import re

from bilinear.errors import InputError
from bilinear.meanings import is_known
from bilinear.tables import Tables

_IMAGINARY_END = re.compile(r"[\d.][ij]\)?\s*$")
_ROWS_TRIED = 100


def with_complex_split(tables: Tables) -> Tables:
    """Each such column holds its real part. The imaginary part is added after the last column, so
    that the others keep their numbers.
    """
    for table in tables.found:
        for column, heading in enumerate(list(table.header)):
            if is_known(f"real {heading}") and any(
                map(_IMAGINARY_END.search, table.cells(column, _ROWS_TRIED))
            ):
                real, imag = zip(*table.parsed(column, _parts), strict=True)
                table.header = [*table.header, f"imag {heading}"]
                table.header[column] = f"real {heading}"
                columns = [*table.columns, list(imag)]
                columns[column] = list(real)
                table.columns = columns
    return tables


def _parts(cell: str) -> tuple[str, str]:
    text = re.sub(r"i(?=\)?$)", "j", cell.replace(" ", "").replace("+-", "-"))
    try:
        value = complex(text or "nan")
    except ValueError:
        raise InputError(
            f"'{cell.strip()[:40]}' is not a complex number. Write it like 30-40j."
        ) from None
    return repr(value.real), repr(value.imag)
