"""Reading one file of readings, whatever wrote it.

The file is decoded, or its sheet is chosen, and the text is offered to each of the meters' formats.
If none recognises it, it goes to the general reader of tables.
"""

import re
from dataclasses import replace
from pathlib import Path

from bilinear.base.arrays import quiet
from bilinear.base.errors import InputError
from bilinear.io.columns.headings import is_known, reading_or_label
from bilinear.io.files import FilePath, decode_text, naming_encodings, read_bytes
from bilinear.io.readers.general import from_tables
from bilinear.io.readers.meters import FORMATS, ivium
from bilinear.io.readers.sweep import FileReadings, Hints, TextFile
from bilinear.io.tables.find_table import Tables, read_sheet
from bilinear.io.tables.table import frame_table, is_frame
from bilinear.io.tables.workbook import is_workbook
from bilinear.measurements.notes import Read

_SESSION_FILES = {
    (".mpr",): "EC-Lab data. Use Experiment > Export as Text, which writes .mpt",
    (".bode", ".bode3", ".bodex"): "a Bode Analyzer Suite session. Use Export > CSV",
    (".dwf3work", ".dwf3imp"): "a WaveForms workspace. Use File > Export in Impedance, as CSV",
    (".pssession",): "a PSTrace session. Export the data to CSV",
    (".nox",): "a NOVA file. Export the FRA data as ASCII",
    (".ism",): "a Thales spectrum. Export it as an ASCII list",
    (".mdat",): "a ZView archive. Save each sweep as a .z file",
    (".sta", ".csa"): "an analyser's state. Save the trace data as CSV or Touchstone",
    (".sdatb", ".sdatx"): "VNA Tools data. Save it as .sdatcv or Touchstone",
    (".h5", ".hdf5", ".mat"): "HDF5 or MATLAB data. Save the sweep as CSV",
    (".ntwk", ".pkl", ".pickle"): "a pickle, which is not safe to open. Write Touchstone or CSV",
}
"""Programs' own files, which we do not read. Each has its name and the way to export from it."""
_MAGIC = {b"BIO-LOGIC MODULAR FILE": ".mpr", b"\x89HDF": ".h5", b"MATLAB 5": ".mat"}
"""How some of those files start, whatever their extension."""
_IMAGINARY_END = re.compile(r"[\d.][ij]\)?\s*$")
_ROWS_TRIED = 100
"""So many rows show whether a column holds complex numbers."""


@quiet
@naming_encodings()
def read_sweep(path: FilePath, hints: Hints) -> FileReadings:
    """Return the rows of one file, or of a DataFrame in its place."""
    if is_frame(path):
        sweep = from_tables(Tables([frame_table(path)]), hints)
    else:
        sweep = _read_file(path, hints)
    if (sweep.measured.which < 0).all():
        sweep.notes.append(Read.no_valid_row(sweep.label))
    return sweep


def _read_file(path: FilePath, hints: Hints) -> FileReadings:
    """Return the rows of a file, by the first format that recognises it or as a general table."""
    label = str(path)
    data, file = read_bytes(path)
    _refuse_session_file(data, label)
    sheet = read_sheet(data, label, reading_or_label, hints.sheet) if is_workbook(data) else None
    if sheet:
        text, notes, hints = sheet.text, sheet.notes, replace(hints, sheet=None)
    else:
        text, notes = decode_text(ivium.without_binary(data), path)
    del data  # A large file need not be held twice.
    source = TextFile(label, text, hints)
    meter_format = next((one for one in FORMATS if one.recognises(source)), None)
    if sheet and not meter_format:
        return replace(from_tables(sheet.tables, hints), file=file)
    if meter_format:
        sweep = meter_format.read(source)
        sweep.understood.insert(0, f"layout: {meter_format.NAME}")
    else:
        sweep = from_tables(_with_complex_split(source.tables()), hints)
    return replace(sweep, file=file, notes=notes + sweep.notes)


def _refuse_session_file(data: bytes, label: str) -> None:
    """Refuse a program's own binary file, and say how to export its data."""
    suffix = next((s for magic, s in _MAGIC.items() if data.startswith(magic)), Path(label).suffix)
    for suffixes, remedy in _SESSION_FILES.items():
        if suffix.lower() in suffixes:
            raise InputError(
                f"{label}: This is {remedy}, and give that file.", id="file.session_file"
            )


def _with_complex_split(tables: Tables) -> Tables:
    """Split each column of complex numbers such as 30-40j into its real and imaginary parts.

    The imaginary part goes after the last column, so that the other columns keep their numbers.
    """
    for table in tables.found:
        for column, heading in enumerate(list(table.header)):
            if is_known(f"real {heading}") and any(
                map(_IMAGINARY_END.search, table.cells(column, _ROWS_TRIED))
            ):
                real, imag = zip(*table.parsed(column, _real_and_imag), strict=True)
                table.header = [*table.header, f"imag {heading}"]
                table.header[column] = f"real {heading}"
                columns = [*table.columns, list(imag)]
                columns[column] = list(real)
                table.columns = columns
    return tables


def _real_and_imag(cell: str) -> tuple[str, str]:
    """Return the two parts, as text, of a cell such as '30-40j' or '(30 - 40i)'."""
    text = re.sub(r"i(?=\)?$)", "j", cell.replace(" ", "").replace("+-", "-"))
    try:
        value = complex(text or "nan")
    except ValueError:
        raise InputError(
            f"'{cell.strip()[:40]}' is not a complex number. Write it like 30-40j.",
            id="cell.not_complex",
        ) from None
    return repr(value.real), repr(value.imag)
