"""The formats of particular meters and programs, one module each. Their quirks live only here.

Most exports need no module, since the general reader understands any table with usual headings. If
a meter only has another word for a quantity, add it to `_NAMES` in `io/columns/headings.py`. A
module is needed if the file is not a plain table, or has signs or codes of its own.

To add a format:

1. Add a module to this package with the three members of `Format`. Its docstring describes the
   format and names its source. `solartron.py` is the shortest example.
2. In `read`, make tables and pass them to `general.from_tables`, which deals with units, pairs and
   notes. For a table under odd headings, use `file.tables()` and `general.with_aliases`. For a file
   that is no table, parse it and use `made_table`, as `autolab_dfr.py` does.
3. List the module in `FORMATS` below, before any format that would also recognise its files.
4. Add a small sample to `MAKERS` in `tests/io/readers/samples.py`, and the format to the table in
   `docs/formats.md`.

A parser of your own must account for every line of numbers: refuse one that it cannot read, or pass
the note `Read.other_numbers` on with its tables. If the format has not been tried on a real export,
add the note `Read.untried`. Both are in `measurements/notes.py`. A column headed "status" marks a
reading invalid unless it is empty, 0 or a word such as "ok".
"""

from typing import Protocol

from bilinear.io.readers.meters import (
    agilent_4294a,
    autolab_dfr,
    biologic,
    bode_100,
    citifile,
    gamry,
    hioki,
    ivium,
    keysight_e4980a,
    keysight_e4990a,
    labone,
    metas,
    nanovna_saver,
    palmsens,
    solartron,
    touchstone,
    versastudio,
    waveforms,
    zplot,
)
from bilinear.io.readers.sweep import FileReadings, TextFile


class Format(Protocol):
    """What each module of this package provides."""

    NAME: str
    """The meter or program, as `bilinear read` shows it."""

    def recognises(self, file: TextFile) -> bool:
        """Return whether the file is in this format. Every file is offered, so keep it quick."""

    def read(self, file: TextFile) -> FileReadings:
        """Return the file's rows, or raise an `InputError` that names the place and the cause."""


FORMATS: tuple[Format, ...] = (
    nanovna_saver,
    autolab_dfr,
    touchstone,
    citifile,
    metas,
    agilent_4294a,
    keysight_e4990a,
    hioki,
    labone,
    waveforms,
    bode_100,
    zplot,
    gamry,
    biologic,
    versastudio,
    ivium,
    palmsens,
    solartron,
    keysight_e4980a,
)
"""The formats, in the order in which they are tried."""
