"""Who measured what, for whom and when: the user's own words at the head of a report."""

import datetime
from collections.abc import Mapping
from typing import Any

from bilinear.errors import InputError, printable
from bilinear.files import FilePath, read_bytes, read_toml
from bilinear.observations import Provenance

About = FilePath | Mapping[str, Any]
ABOUT_KEYS = (
    "laboratory customer number operator date meter fixture item conditions remarks".split()
)
"""The usual ones. Any other is shown too."""


def read_about(source: About | None) -> tuple[dict[str, str], Provenance]:
    """The entries as text, in the user's order, and the file that they came from."""
    if source is None or isinstance(source, Mapping):
        entries, origin, place = dict(source or {}), Provenance(), "about"
    else:
        data, file = read_bytes(source)
        entries, notes = read_toml(data, source)
        origin, place = Provenance((file,), tuple(notes)), str(source)
    for key, value in entries.items():
        # A float would not come back as it was typed: 2026.10 is not 2026.1.
        if isinstance(value, bool) or not isinstance(value, str | int | datetime.date):
            raise InputError(f"{place}: '{key}' must be text. Put it in quotes.")
    texts = {
        _key(key): "\n".join(map(printable, str(value).expandtabs().strip().splitlines()))
        for key, value in entries.items()
    }
    return {key: text for key, text in texts.items() if text}, origin


def _key(written: str) -> str:
    key = printable(str(written).strip())
    return key.lower() if key.lower() in ABOUT_KEYS else key
