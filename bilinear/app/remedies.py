"""The options that a finding names, as links to their controls or as buttons that set them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple
from urllib.parse import quote

from bilinear.app.panels import FILE_KEYS, Panel
from bilinear.app.workspace import Upload
from bilinear.base.errors import printable
from bilinear.base.findings import Text, as_finding
from bilinear.base.options import OPTIONS, Setting, as_label

STEPS = {
    "kit": "step-values",
    "check": "step-checks",
    "about": "head",
    "rename": "results",
    **dict.fromkeys(("output", "summary"), "step-downloads"),
}
"""Where the page keeps the options that have no field."""


class Piece(NamedTuple):
    words: str
    target: str = ""
    """The id of the control that it links to."""
    action: str = ""
    """What it does, if it is a button."""


def action(*words: object) -> str:
    return ":".join(quote(str(word), safe="") for word in words)


def pieces(text: str, panels: Sequence[Panel], upload: Upload | None = None) -> Iterator[Piece]:
    """An option is that of the file, or else of the first of the panels that has it.

    A remedy is left out if the page has no place for one of its options.
    """
    found = as_finding(text)
    for sentence in (found.headline, *(Text(" ", one) for one in found.remedies)):
        controls = {one: _control(one, panels, upload) for one in sentence.settings}
        if sentence is found.headline or all(one.target or one.action for one in controls.values()):
            for piece in sentence.pieces:
                yield Piece(printable(piece)) if isinstance(piece, str) else controls[piece]


def _control(setting: Setting, panels: Sequence[Panel], upload: Upload | None) -> Piece:
    key, value = setting.key, setting.value
    if upload and key in FILE_KEYS:
        # Its field is in the file's picker, which may be shut.
        field = upload.field(key)
        if not value or "<" in value:
            return Piece(as_label(Setting(key)), action=action("set", upload.field("picks"), "yes"))
    elif key == "exclude" and (fitting := [one for one in panels if "noise" in one.options]):
        if not value:
            return Piece(as_label(setting), fitting[0].field(key))
        return Piece(
            as_label(setting), action=action("set", fitting[0].leave_out_field(value), "yes")
        )
    elif key == "noise" and value.startswith("contact="):  # its size is only an example
        having = [one.field("contact") for one in panels if "contact" in one.options]
        return Piece("“Contact”", *having[:1])
    elif panel := next((one for one in panels if key in one.options), None):
        field = panel.field(key)
    else:
        return Piece(as_label(setting), "step-files" if key in FILE_KEYS else STEPS.get(key, ""))
    if OPTIONS[key].kind == "switch" and not setting.is_unset:
        value = "yes"
    if not value or "<" in value:
        return Piece(as_label(setting), field)
    return Piece(as_label(setting), action=action("set", field, value))
