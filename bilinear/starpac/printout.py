"""Reading the printout of STARPAC's routine NLSS, or of the Fortran reference."""

import re
from dataclasses import dataclass, field

import numpy as np

from bilinear.base.arrays import Complex, Real, complex_from
from bilinear.base.errors import InputError, within
from bilinear.core.transform import reflection_slope, to_reflection
from bilinear.io.files import FilePath, decode_text, read_bytes

_REAL = r"([-+]?(?:\d+\.\d*|\.\d+))(?:[ED]([-+ ]\d\d\d?|\d\d?)|([-+]\d{3})(?![\d.]))?"
_CELL = re.compile(rf"\s*(?:{_REAL}|(---|NC ?\*?|\*+|[-+]?INF(?:INITY)?|NAN))")
RESULT_TABLES = ("REFLECTION COEFFICIENT", "IMPEDANCE")
RESULT_COLUMNS = ("reading", "predicted", "residual", "standard", "estimated", "sd", "difference")
_SECTIONS = {
    "SUMMARY OF INITIAL CONDITIONS": "start",
    "RESULTS FROM LEAST SQUARES FIT": "rows",
    "STD RES VS": "plots",
    "VARIANCE-COVARIANCE AND CORRELATION": "matrix",
    "ESTIMATES FROM LEAST SQUARES FIT": "estimates",
    "PARAMETERS AND THEIR STANDARD DEVIATIONS": "parameters",
}
_FIGURE_SECTIONS = ("rows", "matrix", "estimates", "parameters")
_OVERFLOW = re.compile(r"(?<![A-Z*])(?<!NC )\*{2,}(?! ?[A-Z*])")
"""Fortran fills a field with asterisks where its number does not fit. A banner has words."""
_SKIPPED = {"start": "starting values and iterations", "plots": "plots of residuals"}
_TOTALS = {
    "RESIDUAL SUM OF SQUARES": "rss",
    "RESIDUAL STANDARD DEVIATION": "s",
    "APPROXIMATE CONDITION NUMBER": "condition",
}


@dataclass(frozen=True)
class Printed:
    value: float
    digit: float
    """One unit of the last printed digit."""
    line: int


PrintedCells = list[Printed | None]


def is_printed_number(word: str) -> bool:
    return bool(_CELL.fullmatch(word))


def printed_cells(text: str, line: int) -> PrintedCells:
    cells: PrintedCells = []
    position, text = 0, text.rstrip()
    while position < len(text):
        match = _CELL.match(text, position)
        if not match:
            raise InputError(
                f"'{text[position:].split()[0][:30]}' is not a number. Correct it from the paper."
            )
        position = match.end()
        if match[4]:
            cells.append(None)
            continue
        exponent = int((match[2] or match[3] or "0").replace(" ", "+"))
        digit = float(f"1e{exponent - len(match[1].partition('.')[2])}")
        if not abs(value := float(f"{match[1]}e{exponent}")) < 1e300:
            raise InputError("A number is too large. Correct it from the paper.")
        cells.append(Printed(value, digit, line))
    return cells


@dataclass
class ResultTable:
    title: str
    """Empty if it has been lost."""
    line: int
    rows: list[PrintedCells] = field(default_factory=list)
    unreadable: list[int] = field(default_factory=list)
    """Lines of damaged rows, which are kept in their place with no cells."""

    @property
    def is_impedance(self) -> bool:
        if self.title:
            return self.title == "IMPEDANCE"
        return any(cell and abs(cell.value) > 2 for row in self.rows for cell in row)


def take_result_line(tables: list[ResultTable], size: int, words: str, number: int) -> None:
    """Add a title or a row to `tables`, each of which should have `size` rows."""
    is_open = bool(tables) and len(tables[-1].rows) < size
    if words in RESULT_TABLES:
        if not (is_open and tables[-1].title == words):  # a new page may repeat the title
            tables.append(ResultTable(words, number))
        return
    fields = re.sub(r"(?<=[\d*])(?=-[\d.]*\.)", " ", words).split()
    numeric = list(map(is_printed_number, fields))
    if sum(is_number and "." in word for word, is_number in zip(fields, numeric, strict=True)) < 3:
        return
    if not is_open:
        tables.append(ResultTable("", number))
    width = len(RESULT_COLUMNS)
    if numeric[-width:] == [True] * width:
        tables[-1].rows.append([printed_cells(word, number)[0] for word in fields[-width:]])
    else:
        tables[-1].rows.append([None] * width)
        tables[-1].unreadable.append(number)


def data_of_tables(tables: list[ResultTable], z0: float) -> tuple[Complex, Complex, float] | None:
    """The standards and readings in Γ, and the length by which rounding may have moved them.

    Each comes from the table that gives it more closely. None if one is in neither.
    """
    if not tables:
        return None
    found = []
    for column in (RESULT_COLUMNS.index("standard"), RESULT_COLUMNS.index("reading")):
        values, halves = (
            np.array(part)
            for part in zip(*(_in_reflection(t, column, z0) for t in tables), strict=True)
        )
        best = np.nan_to_num(halves, nan=np.inf).argmin(axis=0), np.arange(values.shape[1])
        found.append((values[best], halves[best]))
    (known, of_known), (reading, of_reading) = found
    rounding = float(np.linalg.norm(of_known + of_reading))
    return (known, reading, rounding) if np.isfinite(rounding) else None


def _in_reflection(table: ResultTable, column: int, z0: float) -> tuple[Complex, Real]:
    cells = [row[column] for row in table.rows]
    numbers = np.array([(cell.value, cell.digit) if cell else (np.nan, np.nan) for cell in cells])
    values = complex_from(numbers[0::2, 0], numbers[1::2, 0])
    half = np.hypot(numbers[0::2, 1], numbers[1::2, 1]) / 2
    if table.is_impedance:
        return to_reflection(values, z0), half * abs(reflection_slope(values, z0))
    return values, half


@dataclass
class PrintedFit:
    line: int
    rows: dict[int, PrintedCells] = field(default_factory=dict)
    """By row number: predictor, dependent, predicted, its sd, residual, standardized residual."""
    matrix: list[PrintedCells] = field(default_factory=list)
    estimates: list[PrintedCells] = field(default_factory=list)
    """Parameter, sd, ratio, lower and upper limit."""
    fixed: list[bool] = field(default_factory=list)
    totals: dict[str, Printed | None] = field(default_factory=dict)
    observations: int = 0
    z0: float | None = None
    """Only our own printouts state it."""
    tables: list[ResultTable] = field(default_factory=list)
    overflowed: list[int] = field(default_factory=list)
    """The lines on which a figure was printed as asterisks."""
    skipped: list[str] = field(default_factory=list)


def read_printout(path: FilePath) -> list[PrintedFit]:
    text = decode_text(read_bytes(path)[0], path)[0].upper().replace("\f", "").replace("−", "-")
    # Column 1 is carriage control, unless something has moved the titles into it.
    controlled = not re.search(r"^(RESIDUAL S|ESTIMATES FROM)", text, re.M)
    reader = _Reader()
    lines = text.rstrip().split("\n")
    for number, line in enumerate(lines, 1):
        with within(f"{path}, line {number}"):
            reader.take(line[1:] if controlled and line[:1] in "01+" else line, number)
    if not reader.fits:
        raise InputError(
            f"{path}, line 1: No section of a STARPAC NLSS printout is found, such as 'ESTIMATES"
            " FROM LEAST SQUARES FIT'. Give the printout as plain text."
        )
    ends = [fit.line for fit in reader.fits[1:]] + [len(lines)]
    for fit, end in zip(reader.fits, ends, strict=True):
        if not fit.observations or not {"rss", "s"} <= fit.totals.keys():
            raise InputError(
                f"{path}, line {end}: The fit that starts at line {fit.line} ends before its"
                " estimates, sums and degrees of freedom are all there. Give the whole printout."
            )
    return reader.fits


def _other_model(why: str) -> InputError:
    return InputError(
        f"{why}, so this is not the unweighted bilinear model. Give a printout of that model."
    )


class _Reader:
    def __init__(self) -> None:
        self.fits: list[PrintedFit] = []
        self.section = ""
        self.z0: float | None = None

    def take(self, line: str, number: int) -> None:
        words = " ".join(line.split())
        holds_figures = self.section in _FIGURE_SECTIONS or (
            self.fits and self.fits[-1].observations
        )
        if holds_figures and _OVERFLOW.search(words) and re.search(r"\d|^[A-Z ]+ \*+$", words):
            self.fits[-1].overflowed.append(number)
        if match := re.search(r"REFERENCE IMPEDANCE (\d+\.?\d*(?:E[-+]\d+)?) OHM$", words):
            self.z0 = float(match[1])
        if section := next(
            (name for title, name in _SECTIONS.items() if words.startswith(title)), None
        ):
            if (
                not self.fits
                or self.fits[-1].observations
                or (section == "start" and self.section != "start")
            ):
                self.fits.append(PrintedFit(number, z0=self.z0))
            self.section = section
            if section in _SKIPPED and _SKIPPED[section] not in self.fits[-1].skipped:
                self.fits[-1].skipped.append(_SKIPPED[section])
        elif self.fits and self.fits[-1].observations and "CONDITION NUMBER" not in words:
            take_result_line(self.fits[-1].tables, self.fits[-1].observations, words, number)
        elif self.section in _FIGURE_SECTIONS:
            getattr(self, f"_{self.section}")(self.fits[-1], words, number)

    def _rows(self, fit: PrintedFit, words: str, number: int) -> None:
        if match := re.fullmatch(r"(\d+) (\S*[\d.].*)", words):
            if "STARPAC" in words:
                return
            cells = printed_cells(match[2], number)
            if len(cells) > 6:
                raise _other_model("The row has weights or more than one predictor")
            if len(cells) < 6 or None in cells[:3] or int(match[1]) in fit.rows:
                raise InputError(
                    "The row lacks a number, or repeats an earlier one. Correct it from the paper."
                )
            fit.rows[int(match[1])] = cells

    def _matrix(self, fit: PrintedFit, words: str, number: int) -> None:
        if (match := re.fullmatch(r"\d+ ([-+.\d].*)", words)) and not re.fullmatch(
            r"[\d ]+", words
        ):
            fit.matrix.append(printed_cells(match[1], number))

    def _parameters(self, fit: PrintedFit, words: str, number: int) -> None:
        """The reference's short form: index, value and sd, and then the sums."""
        if match := re.fullmatch(r"(\d+) (.+)", words):
            cells = printed_cells(match[2], number)
            if len(cells) != 2 or None in cells:
                raise InputError("A parameter or its standard deviation is missing. Correct it.")
            fit.estimates.append(cells)
            fit.fixed.append(False)
        elif match := re.fullmatch(r"DEGREES OF FREEDOM (\d{1,6})", words):
            self._estimates(
                fit, f"BASED ON DEGREES OF FREEDOM {int(match[1]) + 6} - 6 = {match[1]}", number
            )
        else:
            self._estimates(fit, words, number)

    def _estimates(self, fit: PrintedFit, words: str, number: int) -> None:
        if match := re.fullmatch(r"(\d+) (NO|YES) ?(.*)", words):
            cells = printed_cells(match[3], number)
            if (
                not cells
                or cells[0] is None
                or int(match[1]) != len(fit.estimates) + 1
                or len(cells) not in (1, 5)
            ):
                raise InputError(
                    "A parameter, or one of its figures, is missing. Correct it from the paper."
                )
            fit.estimates.append(cells)
            fit.fixed.append(match[2] == "YES")
        elif match := re.fullmatch(r"BASED ON DEGREES OF FREEDOM (\d+) ?- ?(\d+) ?= ?(\d+)", words):
            fit.observations, fit.totals["dof"] = int(match[1]), Printed(int(match[3]), 0, number)
            if len(fit.estimates) != 6:
                raise _other_model(f"The fit has {len(fit.estimates)} parameters, not 6")
            if fit.observations % 2 or not fit.observations:
                raise _other_model("The rows do not pair up as Re and Im")
        for title, key in _TOTALS.items():
            if words.startswith(title):
                fit.totals[key] = next(iter(printed_cells(words[len(title) :], number)), None)
                self.section = "" if key == "condition" else self.section
