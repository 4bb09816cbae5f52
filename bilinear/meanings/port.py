"""Which S-parameter to read, and what it says of the impedance."""

import re
from dataclasses import dataclass
from typing import Literal

from bilinear.errors import InputError
from bilinear.impedance import Pair


@dataclass(frozen=True)
class Port:
    number: int = 1
    fixture: Literal["", "shunt", "series"] = ""
    given: bool = False

    @property
    def indices(self) -> tuple[int, int]:
        """The row and column of the S matrix, from 1."""
        return (2, 1) if self.fixture else (self.number, self.number)

    @property
    def name(self) -> str:
        return "{}{}".format(*self.indices)

    @property
    def option(self) -> str:
        return self.fixture or str(self.number)

    def pair(self, polar: bool, reference: float) -> Pair:
        return Pair(("s_mag", "theta") if polar else ("s_re", "s_im"), "s", reference, self.fixture)


def checked_port(given: int | str | None) -> Port:
    text = str(given).strip().lower()
    if given is None:
        return Port()
    if text in ("shunt", "series"):
        return Port(fixture="shunt" if text == "shunt" else "series", given=True)
    if not re.fullmatch(r"[1-9][0-9]{0,2}", text):
        raise InputError(f"port is '{given}'. Give a port's number from 1, or shunt, or series.")
    return Port(int(text), given=True)
