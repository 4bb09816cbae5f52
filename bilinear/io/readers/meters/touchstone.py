"""Touchstone 1 and 2 (IBIS Open Forum, Touchstone File Format Specification), of any number of
ports.

"# GHz S MA R 50" gives the unit, the parameter, the form and the reference. Each frequency is
followed by its matrix: by rows, except that two ports come as 11, 21, 12, 22. Z and Y are
normalised in version 1 only. HFSS and scikit-rf write each frequency's references in a comment, "!
Port Impedance 75 0", which then stands in place of the option line's.
"""

import re
from pathlib import Path

import numpy as np

from bilinear.base.arrays import Complex, Integers, Real, complex_from
from bilinear.base.errors import counted, within
from bilinear.base.findings import advice
from bilinear.core.transform import scattering
from bilinear.io.columns.pair_values import Measured, Port
from bilinear.io.readers.meters.touchstone_syntax import Parsed, parse_touchstone, without_framing
from bilinear.io.readers.sweep import Sweep, TextFile
from bilinear.measurements.notes import Read
from bilinear.measurements.pairs import PAIRS
from bilinear.measurements.provenance import CORRECTED_MARK, ReadAs

NAME = "Touchstone"
_OPTION_LINE = re.compile(
    r"^[ \t]*#(?:[ \t]+|[kmg]?hz|[syzgh]\b|db|ma|ri|r\b|[\d.e+-]+)*+(?:!.*)?$", re.I | re.M
)


def recognises(file: TextFile) -> bool:
    if re.fullmatch(r"\.([syz]\d+p|ts)", Path(file.label).suffix.lower()):
        return True
    match = _OPTION_LINE.search(without_framing(file.head))
    return bool(match and re.search(r"\b(ri|ma|db)\b", match[0], re.I))


def read(file: TextFile) -> Sweep:
    parsed, port = parse_touchstone(file.text, file.label), file.hints.port
    # PicoVNA adds two columns to a one-port file. Five numbers are no row of two ports.
    is_one_port = Path(file.label).suffix.lower() == ".s1p" and "version" not in parsed.keywords
    has_extras = is_one_port and {len(values) for _, values in parsed.rows} == {5}
    if has_extras:
        parsed.rows = [(number, values[:3]) for number, values in parsed.rows]
    data, lines, ports = _points(parsed)
    if max(port.indices) > ports:
        raise parsed.error(
            None,
            f"The file has {counted(ports, 'port')}, and no S{port.name}.",
            advice("Check [port]."),
        )
    frequency = data[:, 0] * parsed.unit
    if not (valid := np.isfinite(frequency) & (frequency >= 0)).all():
        raise parsed.error(
            lines[valid.argmin()], "A frequency must be above 0 Hz. Remove the line."
        )
    references = _references(parsed, len(lines), ports)
    kept = (frequency > 0) | file.hints.with_dc
    if not kept.any():
        raise parsed.error(lines[0], "Every line is at 0 Hz. Give readings above 0 Hz.")
    left_out = {
        Read.at_dc: lines[~kept].tolist(),
        Read.commented_out: parsed.commented,
        Read.after_the_end: sorted(parsed.skipped),
    }
    notes = [kind(file.label, rows=rows) for kind, rows in left_out.items() if rows]
    if has_extras:
        notes.append(Read.unused_columns(file.label, columns="4, 5"))
    if ports > 1 and not port.given:
        notes.insert(0, Read.several_ports(file.label, ports=ports))
    if parsed.port_impedances and (references != parsed.references[0]).any():
        notes.append(Read.port_impedances(file.label))
    if file.hints.columns:
        notes.append(Read.unused_column_names(file.label))
    measured = _measured(parsed, data[kept], references[kept], port, "uses the power" in file.head)
    understood = [
        f"S{port.name}{f' of a {port.fixture} fixture' if port.fixture else ''}, as "
        f"{measured.pairs[0].name}"
    ]
    read_as = ReadAs(
        port.option if ports > 1 else "",
        is_result=CORRECTED_MARK in file.head,
        reference=float(references[0, 0].real),
    )
    return Sweep(
        file.label, frequency[kept], measured, lines[kept], notes, understood, read_as=read_as
    )


def _points(file: Parsed) -> tuple[Real, Integers, int]:
    """One row of numbers for each frequency, its line, and the number of ports."""
    if not file.rows:
        raise file.error(None, "The file holds no data. Export it again.")
    suffix = re.fullmatch(r"\.[syz](\d+)p", Path(file.label).suffix.lower())
    stated = file.keywords.get("number of ports")
    named = stated or (suffix[1] if suffix else "1")
    if not re.fullmatch(r"[1-9]\d{0,2}", named):
        raise file.error(None, f"'{named[:20]}' is not a number of ports. Correct it.")
    # Version 1 does not state its ports, and some meters write two under .s1p.
    ports = int(named) if stated or int(named) > 2 else 1 if len(file.rows[0][1]) <= 3 else 2
    full = file.keywords.get("matrix format", "full") == "full"
    width = 1 + (2 * ports**2 if full else ports * (ports + 1))
    points: list[list[float]] = []
    lines: list[int] = []
    for number, values in file.rows:
        if points and len(points[-1]) < width and ("version" in file.keywords or ports > 2):
            points[-1] += values
        elif (
            points
            and ports == 2
            and len(values) == 5
            and not stated
            and (file.skipped or values[0] <= points[-1][0])
        ):
            file.skipped.append(number)  # version 1 noise parameters
        else:
            points.append(list(values))
            lines.append(number)
    for number, values in zip(lines, points, strict=True):
        if len(values) != width:
            raise file.error(
                number,
                f"This frequency has {len(values)} numbers, not {width}. Export the file again.",
            )
    if (count := file.keywords.get("number of frequencies", str(len(points)))) != str(len(points)):
        raise file.error(
            None,
            f"The file announces {count} frequencies and holds {len(points)}. Export it again.",
        )
    return np.array(points), np.array(lines), ports


def _references(file: Parsed, size: int, ports: int) -> Complex:
    """(N, ports) ohms."""
    if not file.port_impedances:
        if len(file.references) not in (1, ports):
            raise file.error(None, f"Give one reference, or one for each of the {ports} ports.")
        return np.broadcast_to(np.array(file.references, complex), (size, ports))
    lengths = {len(values) for values in file.port_impedances}
    if len(file.port_impedances) != size or lengths not in ({2 * ports}, {2 * ports**2}):
        raise file.error(
            None,
            "The port impedances in its comments do not match its data. Export it renormalized.",
        )
    found: Complex = np.array(file.port_impedances).view(complex)
    found = found if lengths == {2 * ports} else found[:, :: ports + 1]
    if not (np.isfinite(found) & (found.real > 0)).all():
        raise file.error(
            None, "A port impedance in its comments has no resistance. Export it renormalized."
        )
    return found


def _positions(file: Parsed, ports: int) -> Integers:
    """(ports, ports): where each element of the matrix stands among a frequency's values."""
    shape = file.keywords.get("matrix format", "full")
    if shape == "full":
        order = np.arange(ports**2).reshape(ports, ports)
        by_columns = ports == 2 and file.keywords.get("two-port data order") != "12_21"
        return order.T if by_columns else order
    half = np.zeros((ports, ports), np.int64)
    at = np.tril_indices(ports) if shape == "lower" else np.triu_indices(ports)
    half[at] = half.T[at] = np.arange(len(at[0]))
    return half


def _measured(
    file: Parsed, data: Real, references: Complex, port: Port, power_waves: bool
) -> Measured:
    ports, polar = references.shape[1], file.form != "ri"
    first, second = data[:, 1::2], data[:, 2::2]
    first = 10 ** (first / 20) if file.form == "db" else first
    row, column = (index - 1 for index in port.indices)
    positions, own = _positions(file, ports), references[:, [row, column]]
    plain = bool((own == own[0, 0].real).all())
    if port.fixture and not plain:
        raise file.error(
            None, "A through fixture needs one real reference at both ports. Renormalize it."
        )
    if file.parameter == "s" and plain:
        at = positions[row, column]
        return Measured.of(port.pair(polar, own[0, 0].real), first[:, at], second[:, at])
    values = first * np.exp(1j * np.radians(second)) if polar else complex_from(first, second)
    if file.parameter == "s":
        s, z0 = values[:, positions[row, column]], own[:, 0]
        return _impedance(((z0.conj() if power_waves else z0) + s * z0) / (1 - s))
    # Version 1 holds Z/R and Y·R; version 2 holds ohms and siemens.
    power = 1 if file.parameter == "z" else -1
    if "version" not in file.keywords and (references != references[0, 0].real).any():
        raise file.error(None, "Z or Y with a reference for each port is not read. Export S.")
    scale = 1.0 if "version" in file.keywords else references[0, 0].real ** power
    if ports == 1:
        pair = (("r-x", "z-theta") if power == 1 else ("g-b", "y-theta"))[polar]
        return Measured.of(PAIRS[pair], first[:, 0] * scale, second[:, 0] * (1 if polar else scale))
    with within(file.label):
        s = scattering(values[:, positions] * scale, file.parameter, references)[:, row, column]
    if port.fixture:
        return Measured.of(port.pair(False, own[0, 0].real), s.real, s.imag)
    return _impedance(own[:, 0] * (1 + s) / (1 - s))


def _impedance(z: Complex) -> Measured:
    return Measured.of(PAIRS["r-x"], z.real, z.imag)
