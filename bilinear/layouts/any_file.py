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
from bilinear.meanings import is_known
from bilinear.tables import Tables, frame_table, is_frame, is_workbook, workbook_tables


@quiet
def read_sweep(path: FilePath, hints: Hints) -> Sweep:
    """From a file, or from a DataFrame in its place."""
    if is_frame(path):
        return from_tables(Tables([frame_table(path)]), hints)
    label = str(path)
    data, file = read_bytes(path)
    refuse_session_file(data, label)
    if is_workbook(data):
        tables = workbook_tables(data, label, is_known, hints.sheet)
        return replace(from_tables(tables, replace(hints, sheet=None)), file=file)
    text, notes = decode_text(ivium.without_binary(data), path)
    del data
    source = TextFile(label, text, hints)
    layout = next((layout for layout in LAYOUTS if layout.recognises(source)), None)
    try:
        if layout:
            sweep = layout.read(source)
        else:
            sweep = from_tables(with_complex_split(source.tables()), hints)
    except InputError as error:
        if not notes:
            raise
        raise InputError(
            f"{error} ({notes[0]} If it is in another code page, such as GBK, save it as UTF-8.)"
        ) from None
    if layout:
        sweep.understood.insert(0, f"layout: {layout.NAME}")
    return replace(sweep, file=file, notes=notes + sweep.notes)
