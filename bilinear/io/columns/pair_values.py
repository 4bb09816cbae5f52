"""Impedances as a file gives them: two values of a parameter pair for each row.

`PairValues` keeps each row in the pair that it was written in, such as Cp-D, with any uncertainty
of those two values. `Port` says which S-parameter is read, and how it gives an impedance.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bilinear.base.arrays import Complex, Integers, Mask, Real, quiet
from bilinear.base.errors import InputError
from bilinear.base.stored import stored
from bilinear.gum.covariance import Covariance, components_from
from bilinear.measurements.pairs import Pair

OVERLOAD = 1e30
"""SCPI writes 9.9E37 for no result, and no real reading comes near this."""


@stored("pairs", "which", "values", "u", "corr", "dof")
@dataclass
class PairValues:
    """N rows, each with the two values of one parameter pair, in SI units and degrees."""

    pairs: list[Pair]
    which: Integers
    """(N,): the index in `pairs` of each row's pair; −1 for an invalid row."""
    values: Real
    """(N, 2): the two values."""
    u: Real | None = None
    """(N, 2): their standard uncertainties; NaN where one is not stated, and None if none is."""
    corr: Real | float = 0.0
    """The correlation of the two values: one number, or (N,)."""
    dof: Real | float = np.inf

    @classmethod
    def of(cls, pair: Pair, first: Real, second: Real) -> "PairValues":
        """Return rows that are all in one pair. A row with NaN or an overload is invalid."""
        values = np.stack([first, second], axis=1)
        return cls([pair], np.where((abs(values) < OVERLOAD).all(axis=1), 0, -1), values)

    @quiet
    def impedance(self, frequency: Real) -> tuple[Complex, Real | None, Real | float]:
        """Return Z (N,) in ohms, the u (N, 2) of R and X, and their correlation.

        A value without a stated u adds no uncertainty. A row in which neither has one gets NaN.
        """
        z = np.full(len(self.which), complex(np.nan, np.nan))
        u = None if self.u is None else np.full(self.u.shape, np.nan)
        corr = np.zeros(len(z))
        for index, pair in enumerate(self.pairs):
            rows = np.flatnonzero(self.which == index)
            first, second = self.values[rows].T
            z[rows], by_parts = pair.to_impedance(first, second, frequency[rows])
            if self.u is None or u is None:
                continue
            own_u, own_corr = np.nan_to_num(self.u[rows]), np.broadcast_to(self.corr, z.shape)[rows]
            if pair.name != "r-x":
                components = components_from(own_u, own_corr)
                covariance = Covariance.of(
                    components.real * by_parts[0] + components.imag * by_parts[1]
                )
                own_u, own_corr = covariance.u, np.nan_to_num(covariance.corr)
            u[rows], corr[rows] = own_u, own_corr
            u[np.isnan(self.u).all(axis=1)] = np.nan
        return z, u, 0.0 if u is None else corr

    @property
    def half_stated(self) -> Mask:
        """(N,): the rows that give u for only one of their two values."""
        if self.u is None:
            return np.zeros(len(self.which), bool)
        half: Mask = np.isnan(self.u).sum(axis=1) == 1
        return half


def join_measured(parts: Sequence[PairValues]) -> PairValues:
    """Return the rows of all the parts, one after another."""
    pairs = list(dict.fromkeys(pair for part in parts for pair in part.pairs))
    which = [np.array([*map(pairs.index, part.pairs), -1])[part.which] for part in parts]
    u = [np.full(part.values.shape, np.nan) if part.u is None else part.u for part in parts]
    corr, dof = (
        np.concatenate([np.broadcast_to(getattr(part, name), part.which.shape) for part in parts])
        for name in ("corr", "dof")
    )
    stated = any(part.u is not None for part in parts)
    values = np.concatenate([part.values for part in parts])
    return PairValues(
        pairs, np.concatenate(which), values, np.concatenate(u) if stated else None, corr, dof
    )


@dataclass(frozen=True)
class Port:
    """Which S-parameter to read: a port's reflection, or S21 of a through fixture."""

    number: int = 1
    fixture: Literal["", "shunt", "series"] = ""
    """Whether the device is across the through line or in series with it; empty for a reflection.
    """
    given: bool = False
    """The user chose it."""

    @property
    def indices(self) -> tuple[int, int]:
        """The row and column of the S matrix, from 1."""
        return (2, 1) if self.fixture else (self.number, self.number)

    @property
    def name(self) -> str:
        """The S-parameter's digits, such as "21"."""
        return "{}{}".format(*self.indices)

    @property
    def option(self) -> str:
        """The value of the option `port` that chooses it."""
        return self.fixture or str(self.number)

    def pair(self, polar: bool, reference: float) -> Pair:
        """Return the pair that converts this S-parameter to Z, at a reference in ohms."""
        return Pair(("s_mag", "theta") if polar else ("s_re", "s_im"), "s", reference, self.fixture)


def checked_port(given: int | str | None) -> Port:
    """Return the port that the user's option names; by default port 1."""
    text = str(given).strip().lower()
    if given is None:
        return Port()
    if text in ("shunt", "series"):
        return Port(fixture="shunt" if text == "shunt" else "series", given=True)
    if not re.fullmatch(r"[1-9][0-9]{0,2}", text):
        raise InputError(f"port is '{given}'. Give a port's number from 1, or shunt, or series.")
    return Port(int(text), given=True)
