"""The commands' options on the page: as panels of fields, and as links in advice.

A panel takes its options from the table of commands, so a new option gets a field by itself. Where
a finding names an option, the page shows a link to its field, or a button that sets it.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple
from urllib.parse import quote

from bilinear.app.workspace import Upload, Workspace
from bilinear.base.errors import printable
from bilinear.base.findings import Finding, Severity, as_finding
from bilinear.base.options import OPTIONS, Option, Setting, as_label
from bilinear.base.units import parse_quantity
from bilinear.circuits.models import MODELS
from bilinear.circuits.procedure import checked_tolerance
from bilinear.fitting.options import checked_load_tolerance, checked_options
from bilinear.gum.coverage import checked_coverage
from bilinear.io.data_sheet import as_data_sheet, as_limit_of_error
from bilinear.io.kits.definition import typed_condition
from bilinear.io.readers.sweep import checked_hints
from bilinear.io.readings import checked_band
from bilinear.jobs.commands import COMMANDS
from bilinear.measurements.conditions import VARIABLES
from bilinear.measurements.pairs import PAIRS, UNITS
from bilinear.presentation.documents.certificate import ABOUT_KEYS
from bilinear.presentation.text.tables import part_name

FILE_KEYS = ("pair", "frequency", "columns", "sheet")
"""The options for reading that each file has for itself."""
_ELSEWHERE = (*FILE_KEYS, "at", "exclude", "rename", "reference")
"""The page has another place for these, or no use. A path has no field either, since each file is
dropped or downloaded."""
_CONTACT = Option("contact", "Contact", "", "Standard uncertainty of a connection: 1mohm+2nH+20fF.")
"""A field of its own, although a job gives it as a term of the noise."""
HEAD_PREFIX = "about-"
_USUAL_HEAD = (*ABOUT_KEYS[:-2], "serial", *ABOUT_KEYS[-2:], "accreditation")
PAIR_LABELS = {name: "-".join(map(part_name, pair.parts)) for name, pair in PAIRS.items()}
_MODELS = {name: name for name in MODELS}
_RULES = {"": "with a guard band of U", "simple": "simple acceptance"}
_INSTRUMENTS = {
    "": "inferred",
    "lcr": "LCR meter",
    "vna": "network analyser",
    "converter": "converter chip",
}


class Panel(NamedTuple):
    """The fields of one stage's options."""

    name: str
    options: dict[str, Option]
    usual: tuple[str, ...]
    """The options that are always shown. The others are under More options."""
    choices: Mapping[str, Mapping[str, str]]
    """For the options that are lists: each value's label. The first is the default."""

    def chosen(self, workspace: Workspace, key: str) -> str:
        """Return the value of a list, which is blank if a restored job has spelled the default."""
        text = workspace.text(self.field(key))
        return "" if text == self.options[key].default else text

    def field(self, key: str) -> str:
        """Return the name of an option's field."""
        return f"{self.name}-{key}"

    def leave_out_field(self, standard: str) -> str:
        """Return the name of the tick that leaves a standard out."""
        return f"{self.name}-exclude-{quote(standard, safe='')}"

    def typed(self, workspace: Workspace) -> dict[str, str]:
        """Return the text of each option whose field is not blank."""
        texts = {key: workspace.text(self.field(key)) for key in self.options}
        return {key: text for key, text in texts.items() if text}

    def table(self, workspace: Workspace, command: str) -> dict[str, Any]:
        """Return those of the typed options that a command takes, as a job's table has them."""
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
    """Return a panel of these commands' options. The three lists are words with spaces between."""
    options = {one.key: one for command in commands.split() for one in COMMANDS[command].options}
    if "contact" in usual:
        options["contact"] = _CONTACT
    fieldless = *_ELSEWHERE, *without.split()
    offered = {k: one for k, one in options.items() if k not in fieldless and one.kind != "path"}
    choices = {key.rstrip("_"): labels for key, labels in choices.items()}
    return Panel(name, offered, tuple(usual.split()), choices)


FIT = _panel("fit", "fit", "load-tolerance contact linearity accuracy", instrument=_INSTRUMENTS)
METER = _panel(
    "meter",
    "meter",
    "accuracy load-tolerance as rule",
    as_={"": "auto: as each is certified"} | PAIR_LABELS,
    rule=_RULES,
)
CONDITIONS = FIT._replace(options={key: FIT.options[key] for key in VARIABLES}, usual=(*VARIABLES,))
"""What remains of the fit's panel beside a saved calibration, for its check standards."""
DEVICES = _panel(
    "devices",
    "correct circuit",
    "as limits rule model",
    "accuracy ideal",
    as_={"" if name == "r-x" else name: label for name, label in PAIR_LABELS.items()},
    rule=_RULES,
    model={"": "none", "auto": "the simplest that fits"} | _MODELS,
)
COMPONENT = _panel(
    "component",
    "circuit",
    "model accuracy",
    "interpolate",
    model={"": "the simplest that fits"} | _MODELS,
)


def check_alone(panel: Panel, key: str, text: str) -> None:
    """Refuse an option's text as its command would, so that the error can stand by its field."""
    if key in VARIABLES:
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
    elif key == "band":
        checked_band(text)
    elif key == "accuracy":  # Only a meter's check can count the digits of a display.
        (as_data_sheet if panel is METER else as_limit_of_error)(text)
    elif key == "load-tolerance":
        checked_load_tolerance(text)
    elif key == "tolerance":
        checked_tolerance(text)


def head_of(workspace: Workspace) -> dict[str, str]:
    """Return the text of a document's head: its usual entries, and any that a file brought.

    The logo is not among them. It is an uploaded image, and never a typed path.
    """
    typed = (name for name in workspace.fields if name.startswith(HEAD_PREFIX))
    keys = *_USUAL_HEAD, *(name.removeprefix(HEAD_PREFIX) for name in typed)
    return {key: workspace.text(HEAD_PREFIX + key) for key in keys if key.strip().lower() != "logo"}


class Piece(NamedTuple):
    """A run of a finding's words: plain, a link or a button."""

    words: str
    target: str = ""
    """The id of the element that it links to."""
    action: str = ""
    """What it does, if it is a button."""


def action(*words: object) -> str:
    """Return the value of a button, as `Editor.act` takes it."""
    return ":".join(quote(str(word), safe="") for word in words)


_UNCERTAINTY_KEY = re.compile(rf"\bu_({'|'.join(UNITS)})\b")
_LEADING_KEY = re.compile(r"^(?:noise, (?=contact))?([a-z][\w-]*)(?=[:, ]|$)")


class Controls(NamedTuple):
    """The controls on the page that a finding's advice can lead to."""

    panels: Sequence[Panel] = ()
    """An option is that of the first panel which has it."""
    places: Mapping[str, Piece] = {}
    """Links for the options that have no field, such as the kit."""
    has_typed_certificates: bool = False

    def pieces(self, text: str, upload: Upload | None = None) -> Iterator[Piece]:
        """Yield a finding's words. A remedy is left out if the page cannot carry it out.

        In a finding on an `upload`, the options for reading are that file's own.
        """
        found = as_finding(text)
        is_refusal = found.severity is Severity.refusal
        headline = self._with_label(found.headline) if is_refusal else found.headline
        for sentence in (headline, *(Finding(" ", one) for one in found.remedies)):
            controls = {one: self._control(one, upload) for one in sentence.settings}
            if sentence is headline or all(one.target or one.action for one in controls.values()):
                for piece in sentence.pieces:
                    yield self._words(piece, upload) if isinstance(piece, str) else controls[piece]

    def _with_label(self, headline: Finding) -> Finding:
        """Return a refusal that starts with an option's key, with the field's label instead."""
        first, *rest = headline.pieces or [""]
        if isinstance(first, str) and (key := _LEADING_KEY.match(first)):
            for panel in (one for one in self.panels if key[1] in one.options):
                return Finding(f"“{panel.options[key[1]].label}”{first[key.end() :]}", *rest)
        return headline

    def _words(self, text: str, upload: Upload | None) -> Piece:
        """Return plain words, in which a kit's key such as u_r has its field's label."""
        if self.has_typed_certificates and upload is None:  # On a card, u_r is a file's heading.
            text = _UNCERTAINTY_KEY.sub(lambda key: f"U of {part_name(key[1])}", text)
        return Piece(printable(text))

    def _control(self, setting: Setting, upload: Upload | None) -> Piece:
        """Return a button that gives an option its value, or else a link to the option's field."""
        key, value, label = setting.key, setting.value, as_label(setting)
        fitting = next((one for one in self.panels if "noise" in one.options), None)
        if upload and key in FILE_KEYS:
            field = upload.field(key)
            if not value or "<" in value:  # Its field is in the file's picker, which may be shut.
                opening = action("set", upload.field("picks"), "yes")
                return Piece(as_label(Setting(key)), action=opening)
        elif key == "exclude" and fitting:
            if not value:
                return Piece(label, fitting.field(key))
            return Piece(label, action=action("set", fitting.leave_out_field(value), "yes"))
        elif key == "noise" and value.startswith("contact="):  # Its size is only an example.
            having = [one.field("contact") for one in self.panels if "contact" in one.options]
            return Piece("“Contact”", *having[:1])
        elif panel := next((one for one in self.panels if key in one.options), None):
            field = panel.field(key)
        else:
            return self.places.get(key, Piece(label))
        if OPTIONS[key].kind == "switch" and not setting.is_unset:
            value = "yes"
        if not value or "<" in value:
            return Piece(label, field)
        return Piece(label, action=action("set", field, value))
