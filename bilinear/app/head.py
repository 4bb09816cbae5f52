"""The head of a report or a certificate, as it is typed."""

from bilinear.app.desk import Desk
from bilinear.app.workspace import Workspace
from bilinear.report import ABOUT_KEYS

PREFIX = "about-"
_USUAL = (*ABOUT_KEYS[:-2], "serial", *ABOUT_KEYS[-2:])


def head_of(workspace: Workspace) -> dict[str, str]:
    """The usual entries, blank or not, and any others that a file has brought."""
    others = (name.removeprefix(PREFIX) for name in workspace.entries if name.startswith(PREFIX))
    return {key: workspace.text(PREFIX + key) for key in (*_USUAL, *others)}


def about_option(desk: Desk) -> dict[str, str]:
    typed = {key: text for key, text in head_of(desk.workspace).items() if text}
    return {"about": desk.typed_file("about.toml", "The head", typed)} if typed else {}
