"""Calibrations that earlier versions saved."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bilinear.base.arrays import Complex, Integers, Mask, Real, squared
from bilinear.base.units import hertz
from bilinear.core.propagation import parameter_covariance
from bilinear.core.transform import to_parameters, to_terms
from bilinear.correction.device_sweeps import DeviceSweep, dense_sweeps
from bilinear.correction.noise_found import NoiseFound
from bilinear.diagnostics.assessment import assess, condemned, spread_failure
from bilinear.diagnostics.diagnostics import run_tests
from bilinear.fitting.accounts import unmeasured
from bilinear.fitting.assumptions import limits_for_fit
from bilinear.fitting.findings import OfFit
from bilinear.fitting.fit import Edition, Fit
from bilinear.fitting.flags import Flag
from bilinear.fitting.influence import Influence
from bilinear.fitting.singular_causes import indistinct_pairs
from bilinear.gum.sources import fingerprint
from bilinear.measurements.conditions import VARIABLES
from bilinear.measurements.readings import Readings, amended
from bilinear.noise.differences import ORDER, REDUNDANCY, Gauge, widened
from bilinear.noise.evidence import Evidence
from bilinear.noise.length import Length
from bilinear.noise.roughness import smoothest_view

_BLOCK, _SET_ASIDE = 24, 12.0
_CLEARLY = 2.0
"""In variance: more than two estimates of one noise differ by."""
_DRIFT_SCATTER = "scatter about the drift"
"""Versions 1 and 2 know the errors of the day by their labels alone."""
_SAME = 1e-3
"""Of a covariance, over the product of the standard deviations. Rounding differs between machines.
"""


class BeforeVersion3(Edition):
    has_wide_ellipse = True

    def device_noise(self, fit: Fit, as_read: Readings, examined: Readings) -> Readings:
        """The record's figures, unless they are now seen to be clearly too small."""
        if not fit.noise.is_measured:
            return examined
        released = _released_noise(fit, as_read)
        (u, corr, dof), now = released.stated(), NoiseFound(fit, examined).stated()
        rows = np.flatnonzero(released.takes_meters_noise)
        # Where the record took the meter's noise, any excess that is now found counts.
        margin = np.where(np.isnan(u[rows, 0]), 1, _CLEARLY)
        stands = np.ones(len(u), bool)
        stands[rows] = ~(squared(now[0][rows]).sum(axis=1) > margin * released.in_ohms(rows).trace)
        corr, dof = np.where(stands, [corr, dof], now[1:])
        return amended(examined, u=np.where(stands[:, None], u, now[0]), corr=corr, dof=dof)


def _released_noise(fit: Fit, readings: Readings) -> NoiseFound:
    """Only the roughness of white sweeps was charged."""
    found = NoiseFound(fit, readings)
    for rows in dense_sweeps(found):
        sweep, ones = DeviceSweep(found, rows), np.ones(len(rows))
        if (look := sweep.look(sweep.z, ones, 0 * ones)) and look.length == Length():
            seen = replace(look.seen, evidence=_released_evidence(sweep.gauge, sweep.z, sweep.z0))
            sweep.charge_roughness(seen, ones, look.beside, sweep.known)
    return found


def _released_evidence(gauge: Gauge, z: Complex, z0: Real) -> Evidence:
    """From readings (N,) in ohms. It takes the noise as level in Γ within each difference."""
    values, slope = smoothest_view(z, z0, gauge.at(2), slice(None))
    fine, coarse = (squared(gauge.at(stride).of(values, 1 / np.abs(slope))) for stride in (1, 2))
    local = _local_mean(fine)
    bent = _local_mean(coarse / local[ORDER // 2 :][: len(coarse)]) > _SET_ASIDE
    kept = ~widened(fine > _SET_ASIDE * local, ORDER // 2) & ~np.pad(bent, ORDER // 2, "edge")
    noise = np.full((1, len(z)), np.nan, complex)
    noise[0, gauge.at().centre[kept]] = np.sqrt(fine[kept])
    return Evidence.of(noise, 2 / REDUNDANCY)


def _local_mean(power: Real) -> Real:
    count = max(len(power) // _BLOCK, 1)
    width = len(power) // count
    starts = np.arange(count) * (len(power) - width) // max(count - 1, 1)
    medians = np.median(power[starts[:, None] + np.arange(width)], axis=1) / math.log(2)
    mean: Real = np.exp(np.interp(np.arange(len(power)), starts + width / 2, np.log(medians)))
    return mean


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
    if document["version"] < 5:
        for record in document["findings"]:
            record["id"] = _finding_id(record.pop("kind"))
            record["severity"] = record["severity"].replace("condemned", "rejected")
        stored = document["standards"]
        document["limits"] = {}
        document["options"] |= {"load_tolerance": None, "ideal": False}
        stored |= {"without_uncertainty": [], "on_assumptions": []}
        stored |= {"only_named": stored["exact_loads"], "unaccounted": stored["partly_known"]}


def _finding_id(kind: str | None) -> str:
    """Return the id of a finding that version 4 stored under Python's names, as "OfFit.drift"."""
    if not kind:
        return ""
    group, name = kind.split(".")
    prefix = {"Read": "file", "OfValue": "value", "OfFit": "fit"}[group]
    renamed = {
        "unused_spare": "unused_redundancy",
        "wild_point": "spike",
        "more_wild": "more_spikes",
        "length": "correlated_noise",
        "too_bent": "too_nonlinear",
        "culprit": "outlying_standard",
        "model": "compensation",
        "misfit": "lack_of_fit",
        "conjugated": "sign_of_x",
        "no_gain": "unknown_gain",
        "condemned": "rejected",
    }
    return f"{prefix}.{renamed.get(name, name)}"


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


def has_checksum(document: dict[str, Any]) -> bool:
    return document["version"] != 1 or "checksum" in document


def as_recorded(stored: Fit, fresh: Fit, document: dict[str, Any], converged: list[bool]) -> Fit:
    """The stored fit, under the rules of its day. Raises ValueError if it was tampered with."""
    first = int(document["first_version"])
    stored = replace(stored, edition=BeforeVersion3(first) if first < 3 else Edition(first))
    if not has_checksum(document):
        stored = _from_version_1(stored, fresh, converged)
    else:
        stored = _with_stored_covariance(stored, fresh)
        stored = _from_version_2(stored, fresh) if document["version"] == 2 else stored
    return _flagged_for_gaps(stored) if document["version"] < 5 else stored


def _flagged_for_gaps(stored: Fit) -> Fit:
    """Flag every frequency `incomplete` if the record left out what a new fit would assume."""
    limits = limits_for_fit(stored.pooled, stored.options, stored.noise)
    would_assume = {
        "standards": limits.is_load_limit_assumed or limits.parasitics,
        "contact": limits.contact,
        "linearity": limits.sheet and limits.sheet.is_assumed,
    }
    if not (gaps := [name for name in unmeasured(stored).left_out if would_assume.get(name)]):
        return stored
    bits = stored.bits | Flag.incomplete.where(stored.converged)
    note = OfFit.left_out_by_record(sources=", ".join(gaps))
    return replace(stored, bits=bits, notes=(*stored.notes, note))


def _from_version_1(stored: Fit, fresh: Fit, converged: list[bool]) -> Fit:
    """Version 1 has no checksum, so its results must follow from its inputs.

    The arithmetic of `fit_at` under `residual` and `stated` is that of version 1; the frozen files
    hold it to that. The flags are the stored ones, and any that today's tests add.
    """
    sound = fresh.linearisation.is_at_minimum(1e-3) & _same_covariance(stored, fresh)
    sound = np.where(fresh.converged, sound, np.logical_not(converged))
    if not sound.all():
        at = hertz(fresh.frequency[sound.argmin()])
        raise ValueError(f"its results at {at} do not follow from its inputs")
    today = assess(fresh)
    slipped = indistinct_pairs(fresh.pooled).any(axis=(0, 1)) & fresh.converged
    bits = stored.bits | today.bits | Flag.inconsistent.where(slipped)
    return replace(
        stored,
        bits=spread_failure(bits, stored.converged),
        outlier_index=np.where(stored.outlier_index < 0, today.outlier_index, stored.outlier_index),
        notes=today.notes,
    )


def _from_version_2(stored: Fit, fresh: Fit) -> Fit:
    """Version 2 could say "do not rely" and still leave rows without a flag."""
    if (stored.bits & Flag.inconsistent).any():
        lenient = np.zeros(len(stored.bits), bool)
        if run_tests(fresh.pooled, fresh.linearisation, fresh.dof, lenient).inconsistent.all():
            return condemned(stored)
    return replace(stored, bits=spread_failure(stored.bits, stored.converged))


def _same_covariance(stored: Fit, fresh: Fit) -> Mask:
    u = np.sqrt(np.diagonal(fresh.covariance, axis1=1, axis2=2))
    near = abs(stored.covariance - fresh.covariance) <= _SAME * u[:, :, None] * u[:, None, :]
    same = (near | (np.isnan(stored.covariance) & np.isnan(fresh.covariance))).all(axis=(1, 2))
    # An exact fit's scatter is nothing but rounding.
    agrees: Mask = same | (fresh.scatter < 1e-11)
    return agrees


def _with_stored_covariance(stored: Fit, fresh: Fit) -> Fit:
    """Where today's arithmetic gives another total, its sources are scaled to the stored one."""
    known = np.isfinite(stored.covariance + fresh.covariance).all(axis=(1, 2))
    at = np.flatnonzero(~_same_covariance(stored, fresh) & known)
    if not at.size:
        return stored
    return replace(stored, influences=_rescaled(fresh.influences, at, stored.covariance[at]))


def _rescaled(found: Sequence[Influence], at: Integers, covariance: Real) -> list[Influence]:
    """The influences, mapped at some frequencies so that their total is `covariance` (N, 6, 6)."""
    own = parameter_covariance([one.errors for one in found])[at]
    u = np.sqrt(np.diagonal(own, axis1=1, axis2=2))
    u = np.where(u > 0, u, 1)

    def power(matrix: Real, exponent: float) -> Real:
        values, axes = np.linalg.eigh(matrix / (u[:, :, None] * u[:, None]))
        values = np.where(values > 1e-14, np.abs(values) ** exponent, 0)
        result: Real = axes * values[:, None] @ axes.transpose(0, 2, 1)
        return result

    mapping = u[:, :, None] * (power(covariance, 0.5) @ power(own, -0.5)) / u[:, None]
    result = []
    for influence in found:
        errors = influence.errors.copy()
        errors[..., at] = to_terms(
            np.einsum("nij,jkn->ikn", mapping, to_parameters(errors[..., at]))
        )
        result.append(replace(influence, errors=errors))
    return result
