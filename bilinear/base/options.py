"""The table of options, which the command line, job files, Python and the page all follow.

Advice names an option as a `Setting`. Each front end spells that in its own way, with one of the
`as_*` functions here: as a flag, a keyword, a key of a job file, or a label on the page.
"""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

ValueKind = Literal[
    "text", "switch", "path", "source", "sheet", "number", "whole", "Hz", "ohm", "fraction"
]  # fmt: skip
"""How an option's value is parsed. A source is a path or NAME=path, and a sheet is a path or a
typed limit. A fraction may be in % or ppm."""


@dataclass(frozen=True)
class Option:
    """One option of a command."""

    key: str
    """Its key in a job file. The flag is this behind two dashes."""
    label: str
    """Its label on the page."""
    metavar: str
    help: str
    kind: ValueKind = "text"
    repeats: bool = False
    default: Any = None

    @property
    def flag(self) -> str:
        """Its flag on the command line."""
        return f"--{self.key}"

    @property
    def keyword(self) -> str:
        """Its keyword in Python."""
        return {"as": "pair", "check": "checks"}.get(self.key, self.key.replace("-", "_"))


# fmt: off
OPTIONS = {option.key: option for option in (
    Option("output", "Output", "FILE", "Write the results to this file.", "path"),
    # Reading files.
    Option("pair", "Pair in the files", "PAIR", "What a file holds, if it does not say."),
    Option("frequency", "Frequency", "F",
           "For a file without any: 1kHz, a list, lin:1k:2k:11 or log:20:1M:201."),
    Option("columns", "Columns", "LIST",
           'By heading or number, as "frequency=Takt:kHz,r=2:kohm,-x=3".'),
    Option("sheet", "Sheet", "NAME", "A workbook's sheet, or a file's channel or table."),
    Option("port", "Port", "N", "Read S_NN; or shunt or series for S21 of a through fixture."),
    Option("band", "Band", "LOW:HIGH", "Use only these frequencies, as 1kHz:1MHz."),
    Option("keep", "Keep other columns", "", "Carry the files' other columns into the results.",
           "switch"),
    Option("names", "Devices are named by", "HEADING",
           "What tells devices apart: a column's heading, file or row."),
    Option("rename", "Name", "OLD=NEW", "Give a device another name.", repeats=True),
    # Standards.
    Option("kit", "Kit", "KIT", "TOML file that defines the standards.", "path"),
    Option("date", "Day of use", "YYYY-MM-DD", "Day of use, for the kit's drift and due dates."),
    Option("temperature", "Temperature", "T+-U", "Degrees Celsius, as 23.4+-0.1."),
    Option("pressure", "Pressure", "P+-U", "hPa, as 1013+-2."),
    Option("current", "Test current", "I+-U", "Test current, as 10mA+-0.1mA."),
    Option("allow-gaps", "Allow gaps", "", "Accept sweeps whose frequencies differ.", "switch"),
    Option("check", "Check standards", "NAME=FILE",
           "A check standard, or a table of them, as for verify.", "source", repeats=True),
    # The fit.
    Option("z0", "Reference impedance", "OHMS", "Reference impedance: 50 (default) or auto.",
           default="50"),
    Option("noise", "The meter's noise", "TERMS",
           'auto, residual, or as "rel=0.02%,short=0.2mohm,open=1nS" or reflection=1e-3. '
           "contact=1mohm+2nH+20fF may join. Default: measured where the data allow."),
    Option("fix", "Terms to hold", "TERM=VALUE",
           "Hold a term, as gamma=0, gamma=0+-1e-3 or gamma=-beta.", repeats=True),
    Option("accuracy", "Data sheet", "LIMIT",
           'The limit of error: 0.05%, "rel=0.05%,short=1mohm,open=2nS" or a table.', "sheet"),
    Option("settings", "Columns of settings", "HEADINGS",
           "Further columns whose values are judged apart. Those headed as a level, speed, cable, "
           "bias or state always are."),
    Option("stray", "Limits of strays", "LIMITS",
           "Without a short or an open: as 0.5ohm+1uH or 100pF+1nS."),
    Option("linearity", "Linearity", "U",
           "The meter's nonlinearity: 50ppm, reflection=1e-3, 0 or auto. Default: estimated "
           "where a standard is redundant."),
    Option("load-tolerance", "Tolerance of the loads", "LIMIT",
           "The tolerance of each load that has no uncertainty, as 0.1%."),
    Option("ideal", "Assume nothing", "",
           "Declare that errors which were neither measured nor stated are zero.", "switch"),
    Option("instrument", "Kind of meter", "KIND",
           "lcr, vna or converter. Default: inferred from the readings."),
    Option("exclude", "Leave out", "NAME", "Leave a standard out.", repeats=True),
    Option("terms", "Terms for firmware", "FILE",
           "Also write a, b and c of Z = (a*m + b)/(c*m + 1).", "path"),
    Option("parameters", "Error terms", "FILE",
           "Also write alpha, beta and gamma with their covariance.", "path"),
    Option("at", "Frequencies in detail", "FREQ", "Show this frequency in detail.", "Hz",
           repeats=True),
    # Results.
    Option("as", "Results as", "PAIR", "Pair of the results: r-x (default), cp-d, ls-q, ...",
           default="r-x"),
    Option("interpolate", "Interpolate", "", "Allow frequencies between calibrated ones.",
           "switch"),
    Option("coverage", "Coverage", "P", "Coverage probability: 0.95 (default), 95 or 95%.",
           "fraction"),
    Option("k", "Coverage factor", "K", "Coverage factor, in place of Student's t.", "number"),
    Option("limits", "Limits", "LIST",
           'As "cp=465pF..475pF,d<=0.003", "cp=470pF+-1%", "d@1kHz=..0.001" or '
           '"r=nominal+-0.1%".'),
    Option("rule", "Decision rule", "RULE",
           "guarded (default): a value must be within its limits by U. simple: U does not enter.",
           default="guarded"),
    Option("summary", "Verdict of each device", "FILE", "Also write a row for each.", "path"),
    Option("mean", "Average the repeats", "", "One result for a device and frequency.", "switch"),
    Option("reference", "Reference of S", "OHMS", "Reference of S in a .s1p. Default: 50.", "ohm"),
    Option("name", "Device", "TEXT", "Only readings of this name.", repeats=True),
    Option("combine", "Rule of combination", "RULE",
           "covariance (default); or absolute, which adds |products| as old budgets do.",
           default="covariance"),
    Option("monte-carlo", "Monte Carlo", "[TRIALS]",
           "Check by Monte Carlo, with a million trials by default.", "whole"),
    Option("seed", "Seed", "N", "The seed of the Monte Carlo trials. Default: 0.", "whole",
           default=0),
    Option("digits", "Digits", "N", "Digits of u to validate: 1 (default) or 2.", "whole",
           default=1),
    Option("model", "Circuit", "NAME",
           "capacitor, dielectric, inductor, choke, coil, resistor, randles or resonator. "
           "Default: the simplest that fits."),
    Option("tolerance", "Tolerated misfit", "FRACTION",
           "The RMS residual, relative to |Z|, above which a circuit is inconsistent. Default: 1%.",
           "fraction"),
    # Documents.
    Option("about", "Head of the document", "FILE",
           "TOML with the laboratory, customer, meter and so on.", "path"),
    Option("certificate", "Certificate", "", "Write the customer's document.", "switch"),
    Option("circuit", "Circuit", "NAME", "Fit this circuit to each device; auto chooses one."),
    Option("plots", "Folder for plots", "DIR", "Save the figures in this folder.", "path"),
    Option("plot-format", "Format of plots", "FORMAT", "png (default), svg or pdf.", default="png"),
    # Plans, comparisons and old printouts.
    Option("near", "Device to plan for", "DEVICE", "Plan for one device: 10ohm, 100pF, 10+5j."),
    Option("pilot", "Pilot", "LAB", "The laboratory that measured repeatedly."),
    Option("fit-drift", "Fit the drift", "", "Fit the drift to the pilot's values.", "switch"),
    Option("as-1984", "As in 1984", "", "Standard deviations as the old program gave them.",
           "switch"),
    Option("standards", "Standards", "FILE", "The data, if the row table is missing or abridged.",
           "path"),
)}
# fmt: on


class Setting(NamedTuple):
    """An option that advice names."""

    key: str
    value: str = ""
    """The value to give it; empty where that is the user's to choose."""
    is_unset: bool = False
    """Whether the advice is to leave it out."""


Spelling = Callable[[Setting], str]
"""Writes an option as one front end has it."""


def as_flag(setting: Setting) -> str:
    """Return an option as it is typed on the command line, quoted where a shell needs that."""
    is_bare = re.fullmatch(r"[A-Za-z][\w-]*|\d*|[\w.]+:[\w.]+|(<\w+>\w*\+?)+", setting.value)
    value = setting.value if is_bare else '"' + re.sub(r'["$`]', r"\\\g<0>", setting.value) + '"'
    return f"{OPTIONS[setting.key].flag} {value}".strip()


FILE_HINTS = ("pair", "frequency", "columns", "sheet", "port", "band")
"""The options that say how a file of readings is read."""
KEYWORD_OF = {
    **dict.fromkeys(FILE_HINTS, ("read_readings", "read_sweeps")),
    **dict.fromkeys(("names", "keep"), ("read_readings",)),
    **dict.fromkeys(("kit", "allow-gaps"), ("read_sweeps",)),
    **dict.fromkeys(("date", "temperature", "pressure", "current"), ("Conditions",)),
}
"""For an option that `fit` and `correct` lack or mean otherwise, the functions that take it."""


def as_keyword(setting: Setting) -> str:
    """Return an option as a keyword argument in Python."""
    if setting.key == "output":
        return f"write_results(results, {_literal(setting, '') or 'path'})"
    written = f"{OPTIONS[setting.key].keyword}={_literal(setting, 'True')}"
    takers = " or ".join(KEYWORD_OF.get(setting.key, ()))
    return f"{written} in {takers}" if takers else written


def as_job_key(setting: Setting) -> str:
    """Return an option as a line of a job file."""
    value = _literal(setting, "true")
    return f"{setting.key} = {value}" if value else f"the key {setting.key}"


def as_label(setting: Setting) -> str:
    """Return an option by its label on the page."""
    return f"“{OPTIONS[setting.key].label}”" + (f" set to {setting.value}" if setting.value else "")


def _literal(setting: Setting, true: str) -> str:
    """Return an option's value as a quoted string, or `true` for a switch that is to be on."""
    if OPTIONS[setting.key].kind == "switch" and not setting.is_unset:
        return true
    return json.dumps(setting.value, ensure_ascii=False) if setting.value else ""
