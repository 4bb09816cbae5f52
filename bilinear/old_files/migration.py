"""Documents of earlier versions, given in place the keys that today's have."""

from typing import Any

from bilinear.observations import VARIABLES
from bilinear.uncertainty import fingerprint

_DRIFT_SCATTER = "scatter about the drift"
"""Versions 1 and 2 know the errors of the day by their labels alone."""


def migrate(document: dict[str, Any]) -> None:
    document.setdefault("findings", [])
    if document["version"] < 3:
        _with_origins(document)
        document["first_version"], options = document["version"], document["options"]
        options["contact"] = {"resistance": ohms} if (ohms := options.get("contact")) else None
        options["linearity"] = document["linearity"] = None
        document["standards"]["exact_loads"], document["noise_length"] = [], 1
        if measured := document.get("measured_noise"):
            measured |= {"length": {}, "spurs": None, "wild": []}
            measured["law"]["contact_tilts"] = []


def _with_origins(document: dict[str, Any]) -> None:
    """No definitions are stored, so a kit is known by its file and the certificates after it."""
    stored, files = document["standards"], document["files"]
    # Version 1 does not say which file was the kit.
    likely = next((f["sha256"] for f in files if f["name"].lower().endswith(".toml")), None)
    digests, kit = [file["sha256"] for file in files], stored.get("kit_sha256", likely)
    origin = fingerprint(sorted(digests[digests.index(kit) :])) if kit in digests else ""
    stored["origins"] = dict.fromkeys(stored["names"] if origin else (), origin)
    for item in document["components"]:
        of_the_day = item["name"] in VARIABLES or item["name"].startswith(_DRIFT_SCATTER)
        item["origin"] = "" if of_the_day else origin
