"""The lines of a Touchstone file: its options, keywords, rows of numbers and port impedances."""

import re
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from bilinear.base.errors import InputError
from bilinear.base.units import normalised
from bilinear.io.tables.cells import MAX_LINE

_FREQUENCY_UNITS = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_NUMBERS = re.compile(r"\s*(?:[-+]?\.?\d[\d.e+-]*+\s*+){2,}", re.I)
_PLAIN = re.compile(r"[ \t]*[0-9][-+0-9.eE \t]*")
"""Nearly every line is so, and needs none of the care below."""
_SKIPPED = ("noise data", "begin information", "end")


@dataclass
class Parsed:
    label: str
    unit: float = 1e9
    parameter: str = "s"
    form: str = "ma"
    references: list[float] = field(default_factory=lambda: [50.0])
    options: list[str] | None = None
    keywords: dict[str, str] = field(default_factory=dict)
    rows: list[tuple[int, list[float]]] = field(default_factory=list)

    port_impedances: list[list[float]] = field(default_factory=list)
    """From comments: for each frequency, Re and Im of each port's."""
    commented: list[int] = field(default_factory=list)
    skipped: list[int] = field(default_factory=list)
    """The lines of numbers behind a "!", and those of noise data or after the end."""

    def error(self, line: int | None, message: str, *remedies: str) -> InputError:
        return InputError(
            f"{self.label}, line {line}: {message}" if line else f"{self.label}: {message}",
            *remedies,
        )


def without_framing(text: str) -> str:
    """As captured from the bus, a file may stand between BEGIN and END, behind the header of an
    IEEE 488.2 block: "#", a digit n, and n digits of length. The lines keep their numbers.
    """
    start = re.match(r"(\s*)(BEGIN\b)?(\s*)(?:#(\d))?", text)
    if not start or not (start[2] or start[4]):
        return text
    rest = re.sub(rf"^\d{{{start[4] or 0}}}", "", text[start.end() :], count=1)
    return start[1] + start[3] + rest.rstrip().removesuffix("END")


def parse_touchstone(text: str, label: str) -> Parsed:
    file, section, comment_kind = Parsed(label), "network data", ""
    for number, whole in enumerate(without_framing(text).split("\n"), 1):
        if len(whole) > MAX_LINE:
            raise file.error(
                number, f"The line is above the limit of {MAX_LINE:,} characters. Export it again."
            )
        if section == "network data" and file.options is not None and _PLAIN.fullmatch(whole):
            with suppress(ValueError):
                file.rows.append((number, list(map(float, whole.split()))))
                comment_kind = ""
                continue
        line, _, comment = (whole if whole.isascii() else normalised(whole)).lower().partition("!")
        line = line.strip()
        comment_kind = (
            _comment(file, comment, "" if line else comment_kind, number) if comment else ""
        )
        if line.startswith("[") and (keyword := re.fullmatch(r"\[([^\]]*)\]\s*(.*)", line)):
            name, line = " ".join(keyword[1].split()), keyword[2]
            if section == "begin information" and name != "end information":
                continue
            if section == "end":
                raise file.error(number, "The file goes on after [End]. Split it.")
            file.keywords[name] = line
            section = name if name in (*_SKIPPED, "reference") else "network data"
            if name != "reference":
                continue
            file.references = []
        if not line:
            continue
        if section in _SKIPPED:
            if section != "begin information":
                file.skipped.append(number)
        elif line.startswith("#"):
            _options(file, line[1:].split(), number)
        elif section == "reference":
            file.references += _numbers(file, line, number)
            if str(len(file.references)) == file.keywords.get("number of ports", "1"):
                section = "network data"
        elif file.options is None:
            raise file.error(
                number, "Data come before the option line. Add one, as in '# Hz S RI R 50'."
            )
        else:
            file.rows.append((number, _numbers(file, line, number)))
    if file.port_impedances and not file.references:  # scikit-rf then writes a bare "R"
        file.references = [50.0]
    if not file.references or not all(0 < reference < np.inf for reference in file.references):
        raise file.error(
            None, "The reference resistance must be above 0. Correct R or [Reference]."
        )
    if "mixed-mode order" in file.keywords:
        raise file.error(None, "Mixed-mode data are not read. Export single-ended S11.")
    return file


def _comment(file: Parsed, comment: str, before: str, number: int) -> str:
    """Take in a comment. Gives its kind, as HFSS lets one run on over several lines."""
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


def _numbers(file: Parsed, line: str, number: int) -> list[float]:
    words = line.split()
    if (
        "," in line and "." in line and re.fullmatch(r"[^\s,]+(\s*,\s*[^\s,]+)+,?", line)
    ):  # commas throughout
        words = line.replace(",", " ").split()
    if "." not in line and all(word.count(",") <= 1 for word in words) and len(words) > 2:
        words = [word.replace(",", ".") for word in words]  # written under a decimal-comma locale
    values = []
    for word in words:
        try:
            values.append(float(word.replace("_", "?")))
        except ValueError:
            raise file.error(
                number, f"'{word[:40]}' is not a number. Correct it, or start a comment with !."
            ) from None
    return values


def _options(file: Parsed, words: list[str], number: int) -> None:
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
                number, f"'{word}' is not an option that is read. Use S, Y or Z, and RI, MA or DB."
            )
