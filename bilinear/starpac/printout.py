"""Reading the printout of STARPAC's routine NLSS, or of our Fortran reference program.

`read_printout` goes through the lines once. A title switches to its section, and each line of a
section is added to the current `PrintedFit`. The NBS program then prints its own tables of results,
in the reflection coefficient Γ and in ohms. Every number is kept with its last printed digit, which
limits how closely it can be compared.
"""

import re
from dataclasses import dataclass, field

import numpy as np

from bilinear.base.arrays import Complex, Real, complex_from
from bilinear.base.errors import InputError, within
from bilinear.core.transform import reflection_slope, to_reflection
from bilinear.io.files import FilePath, decode_text, read_bytes

_REAL = r"([-+]?(?:\d+\.\d*|\.\d+))(?:[ED]([-+ ]\d\d\d?|\d\d?)|([-+]\d{3})(?![\d.]))?"
"""A Fortran real. Its exponent may have a space for its sign, or lose its E at three digits."""
_CELL = re.compile(rf"\s*(?:{_REAL}|(---|NC ?\*?|\*+|[-+]?INF(?:INITY)?|NAN))")
"""A number, or what is printed in place of one that is missing or too large."""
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
"""Our name for each section, by the start of its title."""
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
    """A number as it was printed, with its line number."""

    value: float
    digit: float
    """One unit of the last printed digit."""
    line: int


PrintedCells = list[Printed | None]
"""The cells of one line; None where no number was printed."""


@dataclass
class ResultTable:
    """One of the NBS program's tables of results, with a row for each Re and each Im."""

    title: str
    """One of `RESULT_TABLES`, or empty if the title has been lost."""
    line: int
    rows: list[PrintedCells] = field(default_factory=list)
    unreadable: list[int] = field(default_factory=list)
    """The line numbers of damaged rows. Each keeps its place in `rows`, with empty cells."""

    @property
    def is_impedance(self) -> bool:
        """Whether it is in ohms. Without a title, a value too large for a Γ shows that."""
        if self.title:
            return self.title == "IMPEDANCE"
        return any(cell and abs(cell.value) > 2 for row in self.rows for cell in row)


@dataclass
class PrintedFit:
    """All that was printed about one fit, which starts at line number `line`."""

    line: int
    rows: dict[int, PrintedCells] = field(default_factory=dict)
    """By row number: predictor, dependent, predicted, its sd, residual, standardized residual."""
    matrix: list[PrintedCells] = field(default_factory=list)
    """The rows of the parameters' covariance and correlation matrix."""
    estimates: list[PrintedCells] = field(default_factory=list)
    """For each parameter: its value, its sd, their ratio, and its lower and upper limits."""
    fixed: list[bool] = field(default_factory=list)
    totals: dict[str, Printed | None] = field(default_factory=dict)
    """Any of "rss", "s", "dof" and "condition"."""
    observations: int = 0
    z0: float | None = None
    """The reference impedance in ohms. Only our own printouts state it."""
    tables: list[ResultTable] = field(default_factory=list)
    overflowed: list[int] = field(default_factory=list)
    """The lines on which a figure was printed as asterisks."""
    skipped: list[str] = field(default_factory=list)
    """The sections that were there, but are not compared."""


def read_printout(path: FilePath) -> list[PrintedFit]:
    """Return each fit in a printout, and refuse one that is cut short or of another model."""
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


class _Reader:
    """Collects the fits of a printout, line by line."""

    def __init__(self) -> None:
        self.fits: list[PrintedFit] = []
        self.section = ""
        self.z0: float | None = None

    def take(self, line: str, number: int) -> None:
        """Take in one line, without its carriage control."""
        words = " ".join(line.split())
        # Once a fit's degrees of freedom are printed, only its tables of results follow.
        is_complete = bool(self.fits and self.fits[-1].observations)
        holds_figures = self.section in _FIGURE_SECTIONS or is_complete
        if holds_figures and _OVERFLOW.search(words) and re.search(r"\d|^[A-Z ]+ \*+$", words):
            self.fits[-1].overflowed.append(number)
        if match := re.search(r"REFERENCE IMPEDANCE (\d+\.?\d*(?:E[-+]\d+)?) OHM$", words):
            self.z0 = float(match[1])
        section = next((name for title, name in _SECTIONS.items() if words.startswith(title)), None)
        if section:
            if not self.fits or is_complete or (section == "start" and self.section != "start"):
                self.fits.append(PrintedFit(number, z0=self.z0))
            self.section = section
            if section in _SKIPPED and _SKIPPED[section] not in self.fits[-1].skipped:
                self.fits[-1].skipped.append(_SKIPPED[section])
        elif is_complete and "CONDITION NUMBER" not in words:
            _take_result_line(self.fits[-1].tables, self.fits[-1].observations, words, number)
        elif self.section in _FIGURE_SECTIONS:
            take_line = {
                "rows": self._rows,
                "matrix": self._matrix,
                "estimates": self._estimates,
                "parameters": self._parameters,
            }[self.section]
            take_line(self.fits[-1], words, number)

    def _rows(self, fit: PrintedFit, words: str, number: int) -> None:
        """Take in a line of the table of observations and residuals."""
        if match := re.fullmatch(r"(\d+) (\S*[\d.].*)", words):
            if "STARPAC" in words:
                return
            cells = _printed_cells(match[2], number)
            if len(cells) > 6:
                raise _other_model("The row has weights or more than one predictor")
            if len(cells) < 6 or None in cells[:3] or int(match[1]) in fit.rows:
                raise InputError(
                    "The row lacks a number, or repeats an earlier one. Correct it from the paper."
                )
            fit.rows[int(match[1])] = cells

    def _matrix(self, fit: PrintedFit, words: str, number: int) -> None:
        """Take in a line of the covariance matrix. A line of whole numbers is its heading."""
        if (match := re.fullmatch(r"\d+ ([-+.\d].*)", words)) and not re.fullmatch(
            r"[\d ]+", words
        ):
            fit.matrix.append(_printed_cells(match[1], number))

    def _parameters(self, fit: PrintedFit, words: str, number: int) -> None:
        """Take in a line of the reference program's short form: index, value and sd, then sums."""
        if match := re.fullmatch(r"(\d+) (.+)", words):
            cells = _printed_cells(match[2], number)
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
        """Take in a line of the parameters' estimates, or of the totals below them."""
        if match := re.fullmatch(r"(\d+) (NO|YES) ?(.*)", words):
            cells = _printed_cells(match[3], number)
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
                fit.totals[key] = next(iter(_printed_cells(words[len(title) :], number)), None)
                self.section = "" if key == "condition" else self.section


def _other_model(why: str) -> InputError:
    return InputError(
        f"{why}, so this is not the unweighted bilinear model. Give a printout of that model."
    )


def _take_result_line(tables: list[ResultTable], size: int, words: str, number: int) -> None:
    """Add a title or a row to `tables`, each of which should have `size` rows."""
    is_open = bool(tables) and len(tables[-1].rows) < size
    if words in RESULT_TABLES:
        if not (is_open and tables[-1].title == words):  # A new page may repeat the title.
            tables.append(ResultTable(words, number))
        return
    fields = re.sub(r"(?<=[\d*])(?=-[\d.]*\.)", " ", words).split()
    numeric = list(map(_is_printed_number, fields))
    if sum(is_number and "." in word for word, is_number in zip(fields, numeric, strict=True)) < 3:
        return
    if not is_open:
        tables.append(ResultTable("", number))
    width = len(RESULT_COLUMNS)
    if numeric[-width:] == [True] * width:
        tables[-1].rows.append([_printed_cells(word, number)[0] for word in fields[-width:]])
    else:
        tables[-1].rows.append([None] * width)
        tables[-1].unreadable.append(number)


def _printed_cells(text: str, line: int) -> PrintedCells:
    """Return the cells in a text. Fortran may print them with no space in between."""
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


def _is_printed_number(word: str) -> bool:
    return bool(_CELL.fullmatch(word))


def data_of_tables(tables: list[ResultTable], z0: float) -> tuple[Complex, Complex, float] | None:
    """Return the standards and the readings as Γ, and the norm of their rounding errors.

    Each value comes from the table that prints it more precisely. None if one is in neither.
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
    """Return a column's complex values as Γ, and the most that rounding has moved each."""
    cells = [row[column] for row in table.rows]
    numbers = np.array([(cell.value, cell.digit) if cell else (np.nan, np.nan) for cell in cells])
    values = complex_from(numbers[0::2, 0], numbers[1::2, 0])
    half = np.hypot(numbers[0::2, 1], numbers[1::2, 1]) / 2
    if table.is_impedance:
        return to_reflection(values, z0), half * abs(reflection_slope(values, z0))
    return values, half
