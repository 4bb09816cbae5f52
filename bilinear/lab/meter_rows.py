"""A meter's error at each standard, against its data sheet. No fit enters."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bilinear.arrays import Array, Complex, Mask, Real
from bilinear.correcting import VERDICTS, guarded_ranks
from bilinear.fitting import Pooled, of_standards, role_of
from bilinear.impedance import PAIRS, Pair, View, shortest_turn
from bilinear.meter import DataSheet, Linearity, last_digits
from bilinear.observations import value_details
from bilinear.uncertainty import Covariance, Kind, Scope, Variance, combined, coverage_factor

_OWN_PAIRS = {"short": PAIRS["r-x"], "open": PAIRS["g-b"]}


@dataclass(frozen=True, eq=False)
class AtStandard:
    """One standard at the N frequencies where it was read. Figures are (N, 2), in its pair."""

    name: str
    role: str
    pair: Pair
    frequency: Real
    z: Complex
    """(N,) ohms: its value."""
    reference: Real
    reading: Real
    error: Real
    expanded: Real
    k: Real
    limit: Real
    """NaN where the data sheet gives none."""
    of_certificate: Real
    """The share of the variance that is not the reading's."""
    verdict: Array
    """Empty where there is no limit."""

    def columns(self) -> dict[str, Any]:
        size = self.error.size
        figures = "reference", "reading", "error", "expanded", "limit"
        return {
            "standard": np.full(size, self.name, object),
            "frequency_hz": self.frequency.repeat(2),
            "quantity": np.tile(np.array(self.pair.parts, object), size // 2),
            **{name: getattr(self, name).ravel() for name in figures},
            "tur": (self.limit / self.expanded).ravel(),
            "verdict": self.verdict.ravel(),
        }


def with_last_digits(pooled: Pooled) -> Pooled:
    """For readings that show no noise. A last digit does not average down over repeats."""
    rows = pooled.rows
    each = last_digits(rows.split(rows.reading), pooled.z0, rows.standards.frequency)
    largest = (np.take_along_axis(one, abs(one).argmax(axis=1)[:, None], 1)[:, 0] for one in each)
    errors = np.stack(list(largest), axis=1)
    return pooled.with_sources(of_standards(Kind.rounding, rows.names, errors, scope=Scope.unknown))


def at_standard(
    pooled: Pooled, s: int, sheet: DataSheet, pair: Pair, coverage: float, trusted: Mask
) -> AtStandard:
    """`trusted` (F,) is false where the noise is understated."""
    problem, name = pooled.problem, pooled.rows.names[s]
    frequency = pooled.rows.standards.frequency
    at = np.argsort(frequency)[problem.present[s, np.argsort(frequency)]]
    role, frequency, z0 = role_of(name, pooled.value[s, at]), frequency[at], pooled.z0[at]
    pair, known, z = _OWN_PAIRS.get(role, pair), problem.known[s, at], pooled.value[s, at]
    view = pair.view(known, z0, frequency)
    reference = np.stack(view.values, axis=1)
    reading = np.stack(pair.view(problem.mean[s, at], z0, frequency).values, axis=1)
    error = reading - reference
    if pair.parts[1] == "theta":
        error[:, 1] = shortest_turn(error[:, 1])
    u, dof, of_certificate = _uncertainty(pooled, s, at, view)
    k = coverage_factor(dof, coverage)
    expanded = np.where(u > 0, k * u, np.nan)
    errors = Linearity(1, 1, sheet=sheet).errors(known, z0, frequency, z)
    limit = Covariance.of(view.moved(errors)).u
    if role != "load":
        # A fraction of nothing is no limit: a short or an open needs a floor of its own.
        limit[~(sheet.terms(z, frequency)[1 if role == "short" else 2] > 0)] = np.nan
    is_sound = trusted[at] & ~_is_partly_known(pooled, s)[at]
    ranks = guarded_ranks(
        abs(error) + expanded <= limit,
        abs(error) - expanded > limit,
        is_sound[:, None],
        np.isfinite(limit),
    )
    figures = reference, reading, error, expanded, k, limit, of_certificate, VERDICTS[ranks]
    return AtStandard(name, role, pair, frequency, z, *figures)


def _is_partly_known(pooled: Pooled, s: int) -> Mask:
    """(F,): another standard's missing uncertainty does not matter here."""
    rows = pooled.rows
    missing = rows.take(value_details(rows.standards).partly_known)
    if rows.standards.u_value is not None:
        missing = missing | np.isnan(rows.take(rows.standards.u_value)[..., 0])
    found: Mask = (missing | ~rows.valid)[rows.group == s].all(axis=0)
    return found


def _uncertainty(pooled: Pooled, s: int, at: Array, view: View) -> tuple[Real, Real, Real]:
    """u, its degrees of freedom and the certificate's share, each (N, 2)."""
    sizes = {
        source: Covariance.of(view.moved(source.errors[s][:, at])).u ** 2
        for source in pooled.sources
        if s in source.errors
    }
    u, dof = combined([Variance(v, one.dof[at, None], one.estimate) for one, v in sizes.items()])
    return u, dof, sum(v for one, v in sizes.items() if one.kind is Kind.value) / u**2
