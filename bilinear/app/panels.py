"""The options that the page offers, from the commands' table, and what is typed in them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple
from urllib.parse import quote

from bilinear.app.workspace import Workspace
from bilinear.base.options import OPTIONS, Option
from bilinear.base.units import parse_quantity
from bilinear.circuits.models import MODELS
from bilinear.circuits.procedure import checked_tolerance
from bilinear.fitting.options import checked_load_tolerance, checked_options
from bilinear.gum.coverage import checked_coverage
from bilinear.io.data_sheet import as_data_sheet
from bilinear.io.kits.definition import typed_condition
from bilinear.io.readers.sweep import checked_hints
from bilinear.io.readings import checked_band
from bilinear.jobs.commands import COMMANDS
from bilinear.measurements.conditions import VARIABLES
from bilinear.measurements.pairs import PAIRS
from bilinear.presentation.documents.certificate import ABOUT_KEYS

FILE_KEYS = ("pair", "frequency", "columns", "sheet")
"""Each file has its own."""
CONDITIONS = tuple(VARIABLES)
_ELSEWHERE = (*FILE_KEYS, *"output summary terms at kit about exclude rename reference".split())
"""The page has another place for these, or makes them itself."""
_CONTACT = Option("contact", "Contact", "", "Standard uncertainty of a connection: 1mohm+2nH+20fF.")
"""It is a term of the noise."""
HEAD_PREFIX = "about-"
_USUAL_HEAD = (*ABOUT_KEYS[:-2], "serial", *ABOUT_KEYS[-2:])
_PAIRS = {name: name for name in PAIRS}
_MODELS = {name: name for name in MODELS}


class Panel(NamedTuple):
    name: str
    options: dict[str, Option]
    usual: tuple[str, ...]
    """The others are in a fold."""
    choices: Mapping[str, Mapping[str, str]]
    """For the options that are lists: each value's label. The first is the default."""

    def field(self, key: str) -> str:
        return f"{self.name}-{key}"

    def leave_out_field(self, standard: str) -> str:
        return f"{self.name}-exclude-{quote(standard, safe='')}"

    def typed(self, workspace: Workspace) -> dict[str, str]:
        texts = {key: workspace.text(self.field(key)) for key in self.options}
        return {key: text for key, text in texts.items() if text}

    def table(self, workspace: Workspace, command: str) -> dict[str, Any]:
        """Those that a command takes, as a job has them."""
        given: dict[str, Any] = self.typed(workspace)
        if contact := given.pop("contact", ""):
            given["noise"] = ",".join(filter(None, [given.get("noise"), f"contact={contact}"]))
        if "accuracy" in self.options and (sheets := workspace.of("sheet")):
            given["accuracy"] = sheets[0].path
        return {
            option.key: option.kind == "switch" or given[option.key]
            for option in COMMANDS[command].options
            if option.key in given
        }


def _panel(name: str, commands: str, usual: str, without: str = "", **choices: Any) -> Panel:
    options = {one.key: one for command in commands.split() for one in COMMANDS[command].options}
    if "contact" in usual:
        options["contact"] = _CONTACT
    if "model" in options:
        options["model"] = replace(OPTIONS["model"], help="")
    offered = {k: one for k, one in options.items() if k not in (*_ELSEWHERE, *without.split())}
    choices = {key.rstrip("_"): labels for key, labels in choices.items()}
    return Panel(name, offered, tuple(usual.split()), choices)


def _with_default(default: str, choices: Mapping[str, str]) -> dict[str, str]:
    return {"": default} | {value: label for value, label in choices.items() if label != default}


FIT = _panel("fit", "fit", "load-tolerance contact linearity accuracy")
METER = _panel(
    "meter",
    "meter",
    "accuracy load-tolerance as",
    "allow-gaps",
    as_=_with_default("z-theta", _PAIRS),
)
DEVICES = _panel(
    "devices",
    "correct circuit",
    "as limits model",
    "accuracy ideal",
    as_=_with_default("r-x", _PAIRS),
    model={"": "none", "auto": "the simplest that fits"} | _MODELS,
)
COMPONENT = _panel(
    "component",
    "circuit",
    "model accuracy",
    "interpolate",
    model={"": "the simplest that fits"} | _MODELS,
)


def check_alone(key: str, text: str) -> None:
    """Raise what a command would of this option, so that the error can stand beside its field."""
    if key in CONDITIONS:
        typed_condition(key, text)
    elif key in ("z0", "noise", "fix", "linearity", "stray", "contact"):
        given: dict[str, Any] = {"noise": f"contact={text}"} if key == "contact" else {key: text}
        defaults: dict[str, Any] = {"z0": 50.0, "noise": None, "fix": None, "exclude": ()}
        checked_options(**defaults | given)
    elif key in ("coverage", "k"):
        number = parse_quantity(text, "")
        checked_coverage(*((None, number) if key == "k" else (number, None)))
    elif key == "port":
        checked_hints(None, None, None, None, text)
    elif check := {"band": checked_band, "accuracy": as_data_sheet}.get(key):
        check(text)
    elif key == "load-tolerance":
        checked_load_tolerance(text)
    elif key == "tolerance":
        checked_tolerance(text)


def head_of(workspace: Workspace) -> dict[str, str]:
    """The head of a document: its usual entries, blank or not, and any that a file brought."""
    others = (
        name.removeprefix(HEAD_PREFIX) for name in workspace.entries if name.startswith(HEAD_PREFIX)
    )
    return {key: workspace.text(HEAD_PREFIX + key) for key in (*_USUAL_HEAD, *others)}
