"""The role of a standard: whether it is a short, an open or a load."""

import re
from collections.abc import Sequence
from typing import Literal

import numpy as np

from bilinear.base.arrays import Complex, Real, quiet
from bilinear.core.transform import to_reflection

Role = Literal["short", "open", "load"]

_LONGEST_OFFSET = {"short": 1e-9, "open": 0.25e-9}
"""The longest 50 Ω line, in seconds, that a real short or open may lie behind. At low frequencies
it amounts to 50 nH, as of a shorting bar, and to 5 pF, as of bare terminals."""
_MOST_LOSS = {"short": 4e-4, "open": 1e-6}
"""The largest 1 − |Γ| at low frequencies. It amounts to 10 mΩ in series, and to 10 nS across."""
_LOSS_PER_RADIAN = 0.1
"""The further loss allowed per radian of an offset's round trip. Real offsets lose a few per cent.
"""


def standard_role(name: str, value: Complex, frequency: Real) -> Role:
    """Return a standard's role, from its values (F,) in ohms at frequencies (F,) in hertz.

    An ideal short or open is known by its value. A real one cannot be told from a small inductor
    or capacitor in that way, so there the word "short" or "open" in its name decides. A name never
    makes a short or an open of a value that could not be one.
    """
    known = ~np.isnan(value)
    if (value == 0).any():
        return "short"
    if np.isinf(value).any():
        return "open"
    words = {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)}
    ends: tuple[Role, Role] = "short", "open"
    for role in ends:
        if role in words and _could_be(role, value[known], frequency[known]):
            return role
    return "load"


@quiet
def _could_be(role: Role, value: Complex, frequency: Real) -> bool:
    """Return whether the values are those of a short or an open behind a short, low-loss line."""
    reflection = to_reflection(value, 50.0) * (-1 if role == "short" else 1)
    round_trip = 4 * np.pi * frequency * _LONGEST_OFFSET[role]
    most_loss = _MOST_LOSS[role] + _LOSS_PER_RADIAN * np.minimum(round_trip, np.pi)
    is_close = abs(np.angle(reflection)) <= round_trip + _MOST_LOSS[role]
    return bool((is_close & (1 - abs(reflection) <= most_loss)).all())


def standard_roles(names: Sequence[str], values: Complex, frequency: Real) -> tuple[Role, ...]:
    """Return the role of each of S standards, from their values (S, F) in ohms."""
    return tuple(standard_role(*one, frequency) for one in zip(names, values, strict=True))
