"""The table of commands: each one's files, options and help, and the module that runs it.

The command line, job files and the page are all built from this table.
"""

from dataclasses import dataclass, replace
from typing import Any, Literal

from bilinear.base.options import FILE_HINTS, OPTIONS, Option

KIT_OPTIONS = ("kit", "date", "temperature", "pressure", "current")
_CORRECTING = ("as", "interpolate", "coverage", "k", "names", "rename", *FILE_HINTS)
_PLOTTING = ("plots", "plot-format")
_TABLES = (".csv", ".xlsx", ".json")


@dataclass(frozen=True)
class Command:
    """One command, as every front end sees it."""

    name: str
    """Its name. One in a group has two words: a job heads "starpac print" as [starpac.print]."""
    module: str
    """The module of `bilinear.jobs` that has a function of its name. That loads when it is run."""
    files: str
    """Its files as the usage shows them: in brackets if optional, and with ... if several."""
    options: tuple[Option, ...]
    help: str
    formats: tuple[str, ...] = ()
    """The extensions that its output may have. Without any, it is text under any name."""
    calibration: Literal["", "needed", "optional"] = ""
    """Whether it works on a calibration."""
    required: tuple[str, ...] = ()
    """The keys of the options that must be given."""

    @property
    def takes_names(self) -> bool:
        """Whether a file may be given as NAME=FILE."""
        return "NAME=" in self.files


def _options(*keys: str | Option) -> tuple[Option, ...]:
    return tuple(OPTIONS[key] if isinstance(key, str) else key for key in keys)


def _own(key: str, help: str, **changes: Any) -> Option:
    """Return an option with the meaning that it has in one command."""
    return replace(OPTIONS[key], help=help, **changes)


# fmt: off
COMMANDS = {command.name: command for command in (
    Command(
        "fit", "calibrating", "[NAME=]FILE...",
        _options("output", "z0", "noise", "fix", "accuracy", "stray", "linearity", "load-tolerance",
                 "ideal", "instrument", "at", "exclude", "terms", "parameters", *KIT_OPTIONS,
                 *FILE_HINTS, "allow-gaps"),
        "Fit the meter's error terms to known standards.\n\nGive a file for each standard, named "
        "after it or as NAME=FILE; or one sheet of readings with a column of names; or a standards "
        "table. A name is short, open, a value such as 100pF, or a standard of the kit, and may "
        "repeat.",
        (".json",),
    ),
    Command(
        "read", "calibrating", "FILE",
        _options("output", _own("as", "Show this pair: r-x (default), cp-d, ..."), *FILE_HINTS),
        "Show how a meter's file is understood.", (*_TABLES, ".s1p"),
    ),
    Command(
        "plan", "calibrating", "",
        _options("output", "near", _own("at", "Plan for one frequency.", repeats=False)),
        "Find how few standards will do, and which.\n\nThe output is the scope: the uncertainty to "
        "expect, by frequency and decade of |Z|.",
        _TABLES, "needed",
    ),
    Command(
        "correct", "results", "READINGS...",
        _options("output", *_CORRECTING, "limits", "rule", "summary", "mean", "reference", "keep"),
        "Correct readings, each with its uncertainty.\n\nWithout -o, a pipe gets CSV and a "
        "terminal a rounded table. Exit status 1 if a result fails its limits.",
        (*_TABLES, ".s1p", ".gtc", ".toml"), "needed",
    ),
    Command(
        "budget", "results", "READINGS...",
        _options("output", *_CORRECTING, "name", _own("at", "Only readings at this frequency."),
                 "combine", "monte-carlo", "seed", "digits", "mean"),
        "Show each result's uncertainty by source.", _TABLES, "needed",
    ),
    Command(
        "circuit", "results", "READINGS...",
        _options("model", "tolerance", "accuracy", "ideal", "output", "interpolate", "coverage",
                 "k", "names", "rename", *FILE_HINTS),
        "Fit an equivalent circuit to each device's sweep.\n\nWithout CAL, the readings are taken "
        "as they are. Without -o, a pipe gets CSV and a terminal a rounded table.",
        _TABLES, "optional",
    ),
    Command(
        "report", "results", "[READINGS]...",
        _options("output", "certificate", "about", *_CORRECTING, "limits", "rule", "mean",
                 "circuit", "at", "tolerance", "accuracy", "ideal", "check", "load-tolerance",
                 *KIT_OPTIONS, *_PLOTTING),
        "Write a report: one page that needs no network.\n\nExit status 1 if a result fails its "
        "limits, or a check standard its test.",
        (".html", ".htm"), "optional", ("output",),
    ),
    Command(
        "meter", "comparing", "[NAME=]FILE...",
        _options(
            _own("accuracy", 'The limit of error: 0.05%, "0.3% + 3 digits", '
                 '"rel=0.05%,short=1mohm,open=2nS" or a table.'),
            "output", "about",
            _own("as", "Pair of the rows: cp-d, z-theta, ... Default: auto, that of a capacitor's "
                 "or an inductor's certificate, and else z-theta.", default="auto"),
            "settings", "rule", "noise", "load-tolerance", "ideal", "exclude", "coverage",
            *KIT_OPTIONS, *FILE_HINTS,
        ),
        "Check a meter against its data sheet.\n\nIt is judged at the standards, which are given "
        "as for fit, and with four or more also between them. An output that ends in .html is the "
        "certificate. Exit status 1 if it fails, and 3 if it is undecided.",
        (*_TABLES, ".html", ".htm"), required=("accuracy",),
    ),
    Command(
        "verify", "comparing", "CHECKS | NEW.json | NAME=FILE...",
        _options("output", "as", "interpolate", "coverage", "load-tolerance", *KIT_OPTIONS,
                 *FILE_HINTS, *_PLOTTING),
        "Test a calibration against check standards.\n\nThey are given as for fit, and should not "
        "have been in it. With a column date, each date is judged. Given a later calibration, it "
        "finds what has moved. Exit status 1 if a check fails, or an element has moved.",
        _TABLES, "needed",
    ),
    Command(
        "intercompare", "comparing", "RESULTS",
        _options(
            "output", "pilot",
            _own("reference", "The mean to refer to: pilot or weighted. Default: the pilot's, if "
                 "named.", kind="text", metavar="MEAN"),
            _own("kit", "The standards' drift, coefficients and common conditions."),
            "fit-drift", *_PLOTTING,
        ),
        "Compare laboratories' results for travelling standards.\n\nExit status 1 if any |En| is "
        "above 1, or the test of consistency or stability fails; 3 if a result is missing.",
        _TABLES,
    ),
    Command(
        "starpac print", "starpac", "", _options("output", "as-1984"),
        "Print a calibration in the 132-column legacy layout.", calibration="needed",
    ),
    Command(
        "starpac compare", "starpac", "PRINTOUT [CAL]", _options("standards"),
        "Check an NLSS printout against a fresh fit of its rows, or against a saved calibration."
        "\n\nExit status 1 if a figure differs.",
    ),
)}
# fmt: on
GROUPS = {"starpac": "Work with printouts of the 1984 NBS program."}
