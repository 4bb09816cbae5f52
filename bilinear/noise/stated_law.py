"""A noise law as a data sheet, or the user, states it."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from bilinear.arrays import Complex, Real


def data_sheet_terms(reflection: Complex, z0: Any) -> Real:
    """(3, …): u in Γ for a unit of each term of u(Z) = rel·|Z| + short + open·|Z|².

    They are finite at an ideal open, as u(Z) is not.
    """
    from_short, from_open = np.abs(1 + reflection), np.abs(1 - reflection)
    terms = [from_short * from_open, from_open**2 / z0, from_short**2 * z0]
    sizes: Real = 0.5 * np.stack(terms)
    return sizes


@dataclass(frozen=True)
class Noise:
    """A data sheet's noise: u(R) = u(X) = rel·|Z| + short + open·|Z|², plus a constant in Γ."""

    rel: float = 0.0
    short: float = 0.0
    open: float = 0.0
    reflection: float = 0.0

    def in_reflection(self, reflection: Complex, z0: Any) -> Real:
        """The standard uncertainty of each part of Γ."""
        rel, short, open_ = data_sheet_terms(reflection, z0)
        u: Real = self.reflection + self.rel * rel + self.short * short + self.open * open_
        return u

    def terms(self) -> dict[str, float]:
        return {f.name: getattr(self, f.name) for f in fields(self) if getattr(self, f.name)}
