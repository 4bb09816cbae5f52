"""The one way in for a file of readings, whatever wrote it."""

from dataclasses import replace

from bilinear.arrays import quiet
from bilinear.errors import InputError
from bilinear.files import FilePath, decode_text, read_bytes
from bilinear.layouts.complex_columns import with_complex_split
from bilinear.layouts.general import from_tables
from bilinear.layouts.makers import LAYOUTS, ivium
from bilinear.layouts.session_files import refuse_session_file
from bilinear.layouts.sweep import Hints, Sweep, TextFile
from bilinear.meanings import role_of
from bilinear.notes import Read
from bilinear.tables import Tables, frame_table, is_frame, is_workbook, read_sheet


@quiet
def read_sweep(path: FilePath, hints: Hints) -> Sweep:
    """From a file, or from a DataFrame in its place."""
    sweep = (
        from_tables(Tables([frame_table(path)]), hints) if is_frame(path) else _read(path, hints)
    )
    if (sweep.measured.which < 0).all():
        sweep.notes.append(Read.no_valid_row(sweep.label))
    return sweep


def _read(path: FilePath, hints: Hints) -> Sweep:
    label = str(path)
    data, file = read_bytes(path)
    refuse_session_file(data, label)
    sheet = read_sheet(data, label, role_of, hints.sheet) if is_workbook(data) else None
    if sheet:
        text, notes, hints = sheet.text, sheet.notes, replace(hints, sheet=None)
    else:
        text, notes = decode_text(ivium.without_binary(data), path)
    del data
    source = TextFile(label, text, hints)
    layout = next((layout for layout in LAYOUTS if layout.recognises(source)), None)
    if sheet and not layout:
        return replace(from_tables(sheet.tables, hints), file=file)
    try:
        if layout:
            sweep = layout.read(source)
            sweep.understood.insert(0, f"layout: {layout.NAME}")
        else:
            sweep = from_tables(with_complex_split(source.tables()), hints)
    except InputError as error:
        if not Read.encoding.among(notes):
            raise
        raise InputError(
            f"{error} ({notes[0]} If it is in another code page, such as GBK, save it as UTF-8.)"
        ) from None
    return replace(sweep, file=file, notes=notes + sweep.notes)
