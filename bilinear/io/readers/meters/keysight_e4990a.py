"""The CSV trace export of Keysight's E4990A, E4991B and network analysers.

See "Saving Trace Data to a File" in the E4990A Help. Comments start with "!". Each channel's table
stands between "BEGIN CHn_DATA" and "END", under headings such as "R(Ohm)-data" or "S11(DB)".
Channels may show one measurement twice, so only one is read; "-mem" traces are of earlier
measurements.
"""

import re
from dataclasses import replace

from bilinear.io.columns.columns import Columns
from bilinear.io.readers.general import from_tables
from bilinear.io.readers.sweep import FileReadings, TextFile
from bilinear.io.tables.find_table import Tables, pick_by_name
from bilinear.measurements.notes import Read

NAME = "Keysight E4990A"
_CHANNEL = re.compile(r'^"?BEGIN (CH\d+)_DATA', re.M)


def recognises(file: TextFile) -> bool:
    return bool(_CHANNEL.search(file.head))


def read(file: TextFile) -> FileReadings:
    tables = file.without('"?END"?').tables()
    channels = {m[1]: t for t in tables.found if (m := _CHANNEL.search(t.preamble))}
    if len(channels) < 2 or len(channels) < len(tables.found):
        return from_tables(
            tables, replace(file.hints, sheet=None) if len(channels) == 1 else file.hints
        )
    usable = (name for name, t in channels.items() if Columns(t, file.hints.port).pairs(""))
    wanted = file.hints.sheet or next(usable, None)
    if wanted is None:
        return from_tables(tables, file.hints)
    name = pick_by_name(wanted, list(channels), f"{file.label}: There is no channel")
    notes = [*tables.unread([channels[name]]), Read.one_channel(file.label, channel=name)]
    return from_tables(Tables([channels[name]], notes), replace(file.hints, sheet=None))
