"""Each source of uncertainty, carried through the fit to α, β, γ."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bilinear.arrays import Complex, Integers, Real, blocks
from bilinear.fitting.linearisation import Linearisation
from bilinear.fitting.sources import Source
from bilinear.impedance import to_terms

_BLOCK = 256


@dataclass(frozen=True, eq=False)
class Influence:
    errors: Complex
    """(3, k, F): the change of α, β, γ from each of k independent unit variables."""
    dof: Real
    source: Source | None = None
    is_scatter: bool = False
    """Scaled by the residual standard deviation s."""

    def at(self, frequency: int) -> "Influence":
        return Influence(self.errors[:, :, frequency, None], self.dof[frequency, None])


def find_influences(
    here: Linearisation, sources: Sequence[Source], s: Real, dof: Integers
) -> list[Influence]:
    """s²(JᵀJ)⁻¹ under `residual`, then each stated source. Under `stated` they sum to (JᵀV⁻¹J)⁻¹.

    Where s is unknown (NaN) it adds nothing; the fit is flagged there.
    """
    found = []
    if here.problem.mean_covariance is None:
        known = ~np.isnan(s)
        errors = here.inverse_root * np.where(known, s, 0)
        found.append(Influence(errors, np.where(known, dof, np.inf), is_scatter=True))
    for source in sources:
        each = [here.response(i, errors, source.moves) for i, errors in source.errors.items()]
        found.append(Influence(sum(each[1:], each[0]), source.dof, source))
    return found


def _factor(found: Sequence[Influence], part: slice = slice(None)) -> Real:
    """(F, 6, k), with covariance = factor·factorᵀ."""
    errors = np.concatenate([influence.errors[..., part] for influence in found], axis=1)
    real = np.ascontiguousarray(errors).view(float).reshape(*errors.shape, 2)
    return real.transpose(2, 0, 3, 1).reshape(errors.shape[2], 6, -1)


def parameter_covariance(found: Sequence[Influence]) -> Real:
    """(F, 6, 6): the sum over all influences."""
    covariance = np.empty((found[0].errors.shape[2], 6, 6))
    for part in blocks(len(covariance), _BLOCK):
        factor = _factor(found, part)
        np.matmul(factor, factor.transpose(0, 2, 1), out=covariance[part])
    return covariance


def compressed_errors(found: Sequence[Influence]) -> Complex:
    """Errors of the terms with the same total covariance, in at most six columns."""
    r: Any = np.linalg.qr(np.nan_to_num(_factor(found)).transpose(0, 2, 1), mode="r")
    return np.ascontiguousarray(to_terms(r.transpose(2, 1, 0)))


def merge_influences(found: Sequence[Influence]) -> list[Influence]:
    """The same total in few columns: sources of infinite dof need not be told apart."""
    plain = [i for i in found if not i.is_scatter and np.isinf(i.dof).all()]
    if not plain:
        return list(found)
    return [
        *(i for i in found if i not in plain),
        Influence(compressed_errors(plain), plain[0].dof),
    ]
