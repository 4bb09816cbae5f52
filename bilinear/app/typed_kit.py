"""A kit from what the user types of each certificate."""

import json
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from bilinear.app.job import Job
from bilinear.errors import InputError
from bilinear.impedance import Pair, pair_named
from bilinear.kits import ideal_standard
from bilinear.uncertainty import fingerprint

_TYPED = ("value0", "u0", "value1", "u1", "k", "serial", "date")


class Certificate(NamedTuple):
    """One standard's fields on the page."""

    name: str
    key: str
    """The end of their names."""
    pair: Pair
    typed: Mapping[str, str]

    def as_toml(self) -> str:
        typed, lines = self.typed, [f"[{quoted(self.name)}]"]
        values = [typed["value0"], typed["value1"]]
        if not any(values) and (ideal := ideal_pair(self.name)) != self.pair:
            raise InputError(
                f"Type the value of '{self.name}'"
                + (f", or choose {ideal.name}." if ideal else ".")
            )
        for part, value, u in zip(self.pair.parts, values, (typed["u0"], typed["u1"]), strict=True):
            if u and not typed["k"]:
                raise InputError(
                    "Type the certificate's k: 1 if its uncertainties are standard ones."
                )
            lines += [f"{part} = {quoted(value)}"] * bool(value)
            lines += [f"u_{part} = {{ expanded = {quoted(u)}, k = {quoted(typed['k'])} }}"] * bool(
                u
            )
        lines += [f"{key} = {quoted(typed[key])}" for key in ("serial", "date") if typed[key]]
        return "\n".join(lines) + "\n"


def quoted(text: str) -> str:
    """As a TOML string."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def ideal_pair(name: str) -> Pair | None:
    with suppress(InputError):
        if ideal := ideal_standard(name):
            return ideal.pair
    return None


def certificate_of(job: Job, name: str) -> Certificate:
    key = fingerprint(name)[:12]
    chosen = job.text(f"pair-{key}")
    pair = pair_named(chosen) if chosen else ideal_pair(name) or pair_named("r-x")
    return Certificate(name, key, pair, {one: job.text(f"{one}-{key}") for one in _TYPED})
