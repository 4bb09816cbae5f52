"""Stated uncertainties of an array of impedances."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bilinear.arrays import Real, checked_array
from bilinear.errors import InputError


@dataclass(frozen=True)
class Stated:
    u: Real | None
    corr: Real
    dof: Real


def checked_uncertainty(
    suffix: str, u: ArrayLike | None, corr: ArrayLike, dof: ArrayLike, shape: tuple[int, ...]
) -> Stated:
    """Arrays of shape (*shape, 2), shape and shape. A NaN u is not stated; all NaN gives None."""
    corrs = checked_array(f"corr{suffix}", corr, float, shape)
    dofs = checked_array(f"dof{suffix}", dof, float, shape)
    if u is None:
        return Stated(None, corrs, dofs)
    us = checked_array(f"u{suffix}", u, float, (*shape, 2))
    missing = np.isnan(us)
    _require(f"u{suffix}", ~((us < 0) | np.isinf(us)), us, "a finite number from 0 up")
    _require(f"u{suffix}", missing[..., 0] == missing[..., 1], us, "both parts, or neither")
    _require(f"corr{suffix}", abs(corrs) <= 1, corrs, "a number from -1 to 1")
    _require(f"dof{suffix}", dofs > 0, dofs, "a positive number, or inf")
    return Stated(None if missing.all() else us, corrs, dofs)


def _require(name: str, valid: Any, values: Real, remedy: str) -> None:
    if not valid.all():
        index = tuple(np.argwhere(~valid)[0].tolist())
        raise InputError(f"{name}{list(index)} is {values[index]}. Give {remedy}.")
