"""The one way in for a file of readings, whatever wrote it."""

import re
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from bilinear.arrays import Complex, Integers, Real
from bilinear.errors import InputError, counted, listing
from bilinear.files import FilePath, InputFile, decode_text, read_bytes
from bilinear.impedance import Pair, pair_named, unit_scale
from bilinear.layouts.agilent_4294a import has_two_traces, two_trace_table
from bilinear.layouts.given_frequencies import parse_frequencies
from bilinear.layouts.touchstone import is_touchstone, read_touchstone
from bilinear.meanings import Columns, Heading, Measured, is_known, read_impedances, written_unit
from bilinear.observations import Provenance, Readings
from bilinear.tables import is_workbook, text_table, workbook_table

_STATUS_CODES = (-1, 0, 1, 2, 3, 4)


@dataclass
class Sweep:
    label: str
    file: InputFile
    frequency: Real
    measured: Measured
    lines: Integers
    notes: list[str]
    understood: list[str]
    """Which quantity came from which column."""
    names: list[str] | None = None

    def readings(self, default_name: str = "") -> Readings:
        origin = Provenance((self.file,), tuple(self.notes), self.label, self.lines)
        z, u, corr = impedance_of_readings(self.measured, self.frequency, origin)
        names = self.names or default_name
        dof = self.measured.dof
        return Readings(z, self.frequency, names=names, u=u, corr=corr, dof=dof, _provenance=origin)


def impedance_of_readings(
    measured: Measured, frequency: Real, origin: Provenance
) -> tuple[Complex, Real | None, Real | float]:
    if measured.half_stated.any():
        raise InputError(
            f"{origin.place(measured.half_stated)}The reading's uncertainty is given for one part "
            "only. Give both, with 0 for a part that is exact."
        )
    return measured.impedance(frequency)


def read_sweep(
    path: FilePath, pair: str | None = None, frequency: ArrayLike | None = None
) -> Sweep:
    """`pair` and `frequency` supply what the file does not say."""
    label = str(path)
    chosen = None if pair is None else pair_named(pair)
    given = None if frequency is None else parse_frequencies(frequency)
    data, file = read_bytes(path)
    if is_workbook(data):
        table = workbook_table(data, label, is_known)
    else:
        text, notes = decode_text(data, path)
        del data
        if is_touchstone(text, label):
            frequencies, measured, lines, more = read_touchstone(text, label)
            understood = [f"Touchstone, port 1, as {measured.pairs[0].name}"]
            return Sweep(label, file, frequencies, measured, lines, notes + more, understood)
        table = (
            two_trace_table(text, label)
            if has_two_traces(text)
            else text_table(text, label, is_known)
        )
        table.notes[:0] = notes
        del text
    return _from_table(Columns(table), file, chosen, given)


def _from_table(columns: Columns, file: InputFile, pair: Pair | None, given: Real | None) -> Sweep:
    table = columns.table
    role = "reading" if columns.pairs("reading") and not columns.pairs("") else ""
    if pair:
        columns.choose(pair, role)
    if not columns.pairs(role) and (pair or not any(table.header)):
        _assign_by_position(columns, pair, given is not None)
    if not columns.pairs(role):
        raise columns.missing_pair(role)
    if pair and pair not in columns.pairs(role):
        columns.note(f"The file names its own quantities, so the pair {pair.name} is not used.")
    _admittance_angle(columns, role)
    frequency = _frequency(columns, given)
    measured = read_impedances(columns, role, frequency, pair)
    used = [measured.pairs[i] for i in np.flatnonzero(np.bincount(measured.which + 1)[1:])]
    understood = [_origin(columns, "frequency", columns.find("frequency"))]
    for one in used or measured.pairs[:1]:
        for kind, prefix in (("value", ""), ("u", "u_")):
            for part, column in zip(one.parts, columns.pair_columns(one, role, kind), strict=True):
                if column is not None:
                    understood.append(_origin(columns, prefix + part, column))
    if (status := columns.find("status")) is not None:
        understood.append(_origin(columns, "status", status))
    if columns.unknown:
        understood.append("not used: " + listing(map(table.heading, columns.unknown), 12))
    name = columns.find("name")
    names = None if name is None else table.text(name)
    return Sweep(
        table.label, file, frequency, measured, table.lines, table.notes, understood, names
    )


def _origin(columns: Columns, quantity: str, column: int | None) -> str:
    if column is None:
        return f"{quantity}: as given"
    heading, text = columns.headings[column], columns.table.header[column]
    remark = f", times {heading.scale:g}" if heading.scale != 1 else ""
    if not heading.has_unit and quantity not in ("status", "d", "q", "u_d", "u_q"):
        remark += ", which has no unit: taken as SI"
    return f"{quantity}: column {column + 1}" + (f" '{text}'" if text else "") + remark


def _frequency(columns: Columns, given: Real | None) -> Real:
    table, own = columns.table, columns.frequency()
    if own is not None:
        if given is not None:
            columns.note("The file has its own frequencies, so those given are not used.")
        return own
    if given is None:
        raise InputError(
            f"{table.place()}The column frequency_hz is missing. Add it, or give --frequency."
        )
    if len(given) not in (1, len(table.lines)):
        raise InputError(
            f"{table.label}: The file has {counted(len(table.lines), 'reading')}, but "
            f"{len(given)} frequencies are given. Give one, or one for each reading."
        )
    return np.broadcast_to(given, table.lines.shape)


def _admittance_angle(columns: Columns, role: str) -> None:
    """Beside |Y|, an angle is that of Y; but Hioki's manuals define theirs as that of Z."""
    angle = columns.find("theta", role=role)
    if (
        angle is None
        or columns.find("y", role=role) is None
        or columns.find("z", role=role) is not None
    ):
        return
    heading = columns.headings[angle]
    if re.search("hioki", columns.table.preamble, re.I) or re.search(
        "z|imp", columns.table.header[angle], re.I
    ):
        columns.headings[angle] = replace(heading, scale=-heading.scale)
        columns.note("The angle beside |Y| is taken as that of Z.")
    elif columns.table.header[angle].lower() not in ("theta", "reading_theta"):
        columns.note("The angle beside |Y| is taken as that of Y.")


def _assign_by_position(columns: Columns, pair: Pair | None, has_frequency: bool) -> None:
    """Unnamed columns: frequency, A, B; or, with the frequency given, A, B, status, bin."""
    table, free = columns.table, list(columns.unknown)
    if any(table.header) and (
        len(free) < 2 or any(h.quantity in ("c", "l", "y", "z") for h in columns.headings.values())
    ):
        return
    needs_frequency = columns.find("frequency") is None and not has_frequency
    with_status = False
    if not any(table.header) and len(free) in (3, 4):
        codes = table.cells(free[2])
        with_status = all(
            re.fullmatch(r"[-+]?\d", code.strip()) and int(code) in _STATUS_CODES for code in codes
        )
        # A lone column of zeros may be X; the E4980A signs its codes.
        with_status &= has_frequency or len(free) == 4 or codes[0].strip().startswith("+")
    if pair is None or (with_status and needs_frequency):
        raise InputError(
            f"{table.label}: The file does not name its quantities and frequencies. Say what it "
            "holds with --pair (such as ls-rs) and, if it has no frequencies, --frequency."
        )
    quantities = ["frequency"] * needs_frequency + list(pair.parts) + ["status"] * with_status
    if len(free) != len(quantities) and not with_status:
        raise InputError(
            f"{table.place()}The file has {len(free)} unnamed columns, and {listing(quantities)} "
            f"need {len(quantities)}. Add a header, or give --frequency only if no column holds it."
        )
    units = {"frequency": "Hz", "status": "", **dict(zip(pair.parts, pair.units, strict=True))}
    for column, quantity in zip(free, quantities, strict=False):
        written = written_unit(table.header[column])
        scale = unit_scale(written, units[quantity]) if written else 1.0
        if scale is None:
            raise InputError(
                f"{table.place(None, column)}This is not in the unit of {quantity}. Check --pair."
            )
        is_angle = quantity == "theta"
        named = "r" if quantity == "rs" else quantity
        columns.assign(column, Heading(named, scale=scale, has_unit=bool(written) or is_angle))
