"""Touchstone 1 and 2, of any number of ports (IBIS Open Forum, Touchstone Specification).

The option line, such as "# GHz S MA R 50", gives the unit, the parameter, the form and the
reference. Each frequency is followed by its matrix: by rows, except that two ports come as 11, 21,
12, 22. Z and Y are normalised in version 1 only. HFSS and scikit-rf write each frequency's
references in a comment, "! Port Impedance 75 0", which then replaces that of the option line.

`_parse` sorts the lines into options, keywords and rows of numbers. `_points` gathers the numbers
of each frequency, and `_measured` picks the element that gives the impedance.
"""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from bilinear.base.arrays import Complex, Integers, Real, complex_from
from bilinear.base.errors import InputError, counted, within
from bilinear.base.findings import advice
from bilinear.base.units import normalised
from bilinear.io.columns.pair_values import PairValues, Port
from bilinear.io.readers.sweep import FileReadings, TextFile, scattering
from bilinear.io.tables.cells import MAX_LINE
from bilinear.measurements.notes import Read
from bilinear.measurements.pairs import PAIRS
from bilinear.measurements.provenance import CORRECTED_MARK, ReadAs

NAME = "Touchstone"
_OPTION_LINE = re.compile(
    r"^[ \t]*#(?:[ \t]+|[kmg]?hz|[syzgh]\b|db|ma|ri|r\b|[\d.e+-]+)*+(?:!.*)?$", re.I | re.M
)
_FREQUENCY_UNITS = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_NUMBERS = re.compile(r"\s*(?:[-+]?\.?\d[\d.e+-]*+\s*+){2,}", re.I)
_PLAIN = re.compile(r"[ \t]*[0-9][-+0-9.eE \t]*")
"""A line of plain numbers. Nearly every line is one, so it is parsed by a quick path."""
_SKIPPED_SECTIONS = ("noise data", "begin information", "end")


@dataclass
class _Parsed:
    """The contents of a file, as written. The defaults are those of the specification."""

    label: str
    unit: float = 1e9
    """The frequency unit in hertz."""
    parameter: str = "s"
    form: str = "ma"
    references: list[float] = field(default_factory=lambda: [50.0])
    options: list[str] | None = None
    """The words of the option line; None until it has been read."""
    keywords: dict[str, str] = field(default_factory=dict)
    rows: list[tuple[int, list[float]]] = field(default_factory=list)
    """Each line of data, as (line number, numbers)."""

    port_impedances: list[list[float]] = field(default_factory=list)
    """From the comments: for each frequency, Re and Im of each port's reference."""
    commented: list[int] = field(default_factory=list)
    """The lines of numbers behind a "!"."""
    skipped: list[int] = field(default_factory=list)
    """The lines of noise data, and those after the end."""

    def error(self, line: int | None, message: str, *remedies: str, id: str = "") -> InputError:
        """Return a refusal that names the file, and the line if there is one."""
        place = f"{self.label}, line {line}" if line else self.label
        return InputError(f"{place}: {message}", *remedies, id=id)


def recognises(file: TextFile) -> bool:
    if re.fullmatch(r"\.([syz]\d+p|ts)", Path(file.label).suffix.lower()):
        return True
    match = _OPTION_LINE.search(_without_framing(file.head))
    return bool(match and re.search(r"\b(ri|ma|db)\b", match[0], re.I))


def read(file: TextFile) -> FileReadings:
    parsed, port = _parse(file.text, file.label), file.hints.port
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
    return FileReadings(
        file.label, frequency[kept], measured, lines[kept], notes, understood, read_as=read_as
    )


def _without_framing(text: str) -> str:
    """Return the text without what a capture from the bus adds, keeping its line numbers.

    That is BEGIN and END, and the header of an IEEE 488.2 block: "#", a digit n, and n digits of
    length.
    """
    start = re.match(r"(\s*)(BEGIN\b)?(\s*)(?:#(\d))?", text)
    if not start or not (start[2] or start[4]):
        return text
    rest = re.sub(rf"^\d{{{start[4] or 0}}}", "", text[start.end() :], count=1)
    return start[1] + start[3] + rest.rstrip().removesuffix("END")


def _parse(text: str, label: str) -> _Parsed:
    """Sort the lines of a file into options, keywords, comments and rows of numbers."""
    file, section, comment_kind = _Parsed(label), "network data", ""
    for number, whole in enumerate(_without_framing(text).split("\n"), 1):
        if len(whole) > MAX_LINE:
            raise file.error(
                number,
                f"The line is above the limit of {MAX_LINE:,} characters. Export it again.",
                id="line.too_long",
            )
        if section == "network data" and file.options is not None and _PLAIN.fullmatch(whole):
            with suppress(ValueError):
                file.rows.append((number, list(map(float, whole.split()))))
                comment_kind = ""
                continue
        line, _, comment = (whole if whole.isascii() else normalised(whole)).lower().partition("!")
        line = line.strip()
        comment_kind = (
            _take_comment(file, comment, "" if line else comment_kind, number) if comment else ""
        )
        if line.startswith("[") and (keyword := re.fullmatch(r"\[([^\]]*)\]\s*(.*)", line)):
            name, line = " ".join(keyword[1].split()), keyword[2]
            if section == "begin information" and name != "end information":
                continue
            if section == "end":
                raise file.error(number, "The file goes on after [End]. Split it.")
            file.keywords[name] = line
            section = name if name in (*_SKIPPED_SECTIONS, "reference") else "network data"
            if name != "reference":
                continue
            file.references = []
        if not line:
            continue
        if section in _SKIPPED_SECTIONS:
            if section != "begin information":
                file.skipped.append(number)
        elif line.startswith("#"):
            _take_options(file, line[1:].split(), number)
        elif section == "reference":
            file.references += _numbers(file, line, number)
            if str(len(file.references)) == file.keywords.get("number of ports", "1"):
                section = "network data"
        elif file.options is None:
            raise file.error(
                number,
                "Data come before the option line. Add one, as in '# Hz S RI R 50'.",
                id="touchstone.no_option_line",
            )
        else:
            file.rows.append((number, _numbers(file, line, number)))
    if file.port_impedances and not file.references:  # scikit-rf then writes a bare "R".
        file.references = [50.0]
    if not file.references or not all(0 < reference < np.inf for reference in file.references):
        raise file.error(
            None,
            "The reference resistance must be above 0. Correct R or [Reference].",
            id="touchstone.reference",
        )
    if "mixed-mode order" in file.keywords:
        raise file.error(None, "Mixed-mode data are not read. Export single-ended S11.")
    return file


def _take_comment(file: _Parsed, comment: str, before: str, number: int) -> str:
    """Take any port impedances from a comment, and note one that hides a row.

    HFSS lets a comment run over several lines. So `before` is the kind of comment on the line
    above, and the result is this one's kind: "port impedance", "gamma" or empty.
    """
    if match := re.match(r"\s*(port impedance|gamma)[\s!]*(?=[-+.\d])", comment):
        before, comment = match[1], comment[match.end() :]
        file.port_impedances += [[]] if before == "port impedance" else []
    if not _NUMBERS.fullmatch(comment):
        return ""
    if before == "port impedance":
        file.port_impedances[-1] += _numbers(file, comment, number)
    elif not before and file.options is not None and len(comment.split()) > 2:
        file.commented.append(number)
    return before


def _numbers(file: _Parsed, line: str, number: int) -> list[float]:
    """Return a line's numbers. They may be separated by commas, or have decimal commas."""
    words = line.split()
    if "," in line and "." in line and re.fullmatch(r"[^\s,]+(\s*,\s*[^\s,]+)+,?", line):
        words = line.replace(",", " ").split()
    if "." not in line and all(word.count(",") <= 1 for word in words) and len(words) > 2:
        words = [word.replace(",", ".") for word in words]
    values = []
    for word in words:
        try:
            values.append(float(word.replace("_", "?")))
        except ValueError:
            raise file.error(
                number,
                f"'{word[:40]}' is not a number. Correct it, or start a comment with !.",
                id="cell.not_a_number",
            ) from None
    return values


def _take_options(file: _Parsed, words: list[str], number: int) -> None:
    """Take the unit, parameter, form and reference from the option line."""
    # The specification ignores a later option line, but its data would then be misread.
    if file.options is not None and file.rows and words != file.options:
        raise file.error(
            number, "A second option line differs from the first. Split the file here."
        )
    if file.options is not None:
        return
    file.options = list(words)
    while words:
        word = words.pop(0)
        if word in _FREQUENCY_UNITS:
            file.unit = _FREQUENCY_UNITS[word]
        elif word in ("s", "y", "z"):
            file.parameter = word
        elif word in ("ri", "ma", "db"):
            file.form = word
        elif word == "r":
            given = []
            while words and re.match(r"[-+.\d]", words[0]):
                given += _numbers(file, words.pop(0).replace(",", "."), number)
            if "reference" not in file.keywords:
                file.references = given
        else:
            raise file.error(
                number,
                f"'{word}' is not an option that is read. Use S, Y or Z, and RI, MA or DB.",
                id="touchstone.unknown_option",
            )


def _points(file: _Parsed) -> tuple[Real, Integers, int]:
    """Return a row of numbers for each frequency, its line number, and the number of ports."""
    if not file.rows:
        raise file.error(None, "The file holds no data. Export it again.")
    suffix = re.fullmatch(r"\.[syz](\d+)p", Path(file.label).suffix.lower())
    stated = file.keywords.get("number of ports")
    named = stated or (suffix[1] if suffix else "1")
    if not re.fullmatch(r"[1-9]\d{0,2}", named):
        raise file.error(
            None, f"'{named[:20]}' is not a number of ports. Correct it.", id="cell.not_a_number"
        )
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
            file.skipped.append(number)  # In version 1, noise parameters follow unmarked.
        else:
            points.append(list(values))
            lines.append(number)
    for number, values in zip(lines, points, strict=True):
        if len(values) != width:
            raise file.error(
                number,
                f"This frequency has {len(values)} numbers, not {width}. Export the file again.",
                id="touchstone.row_length",
            )
    if (count := file.keywords.get("number of frequencies", str(len(points)))) != str(len(points)):
        raise file.error(
            None,
            f"The file announces {count} frequencies and holds {len(points)}. Export it again.",
            id="file.wrong_count",
        )
    return np.array(points), np.array(lines), ports


def _references(file: _Parsed, size: int, ports: int) -> Complex:
    """Return each port's reference impedance at each frequency, shape (N, ports), in ohms."""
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


def _positions(file: _Parsed, ports: int) -> Integers:
    """Return the index of each element of the matrix among a frequency's values."""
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
    file: _Parsed, data: Real, references: Complex, port: Port, power_waves: bool
) -> PairValues:
    """Return the values that give the chosen port's impedance, in the file's pair if possible.

    `power_waves` says how S is defined where the reference is complex.
    """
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
        return PairValues.of(port.pair(polar, own[0, 0].real), first[:, at], second[:, at])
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
        return PairValues.of(
            PAIRS[pair], first[:, 0] * scale, second[:, 0] * (1 if polar else scale)
        )
    with within(file.label):
        s = scattering(values[:, positions] * scale, file.parameter, references)[:, row, column]
    if port.fixture:
        return PairValues.of(port.pair(False, own[0, 0].real), s.real, s.imag)
    return _impedance(own[:, 0] * (1 + s) / (1 - s))


def _impedance(z: Complex) -> PairValues:
    return PairValues.of(PAIRS["r-x"], z.real, z.imag)
