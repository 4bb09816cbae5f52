"""Calibrations that earlier releases saved, brought up to today's format.

`migrate` takes the document through one step for each version. A saved calibration is a record, so
no step changes its figures. `review` then adds the flags that it is now known to deserve.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from bilinear.base.units import hertz
from bilinear.diagnostics.assessment import assess, spread_failure
from bilinear.diagnostics.singular import indistinct_pairs
from bilinear.diagnostics.tests import run_tests
from bilinear.fitting.accounts import unmeasured
from bilinear.fitting.assumptions import limits_for_fit, meter_kind
from bilinear.fitting.findings import OfFit
from bilinear.fitting.fit import Fit
from bilinear.fitting.flags import Flag
from bilinear.fitting.solution import solution_at
from bilinear.gum.sources import fingerprint
from bilinear.measurements.conditions import VARIABLES

Document = dict[str, Any]

_SAME_COVARIANCE = 1e-3
"""Over the product of the standard deviations. Rounding differs between machines."""
_ONLY_ROUNDING = 1e-11
"""A scatter in Γ below this is that of an exact fit, and differs between machines."""
_FINDING_GROUPS = {"Read": "file", "OfValue": "value", "OfFit": "fit"}
_RENAMED_FINDINGS = {
    "condemned": "rejected",
    "conjugated": "sign_of_x",
    "culprit": "outlying_standard",
    "length": "correlated_noise",
    "misfit": "lack_of_fit",
    "model": "compensation",
    "more_wild": "more_spikes",
    "no_gain": "unknown_gain",
    "too_bent": "too_nonlinear",
    "unused_spare": "unused_redundancy",
    "wild_point": "spike",
}


def migrate(document: Document) -> None:
    """Give a document of any earlier version today's keys, in place."""
    steps = {1: _from_version_1, 2: _from_version_2, 3: _from_version_3, 4: _from_version_4}
    document.setdefault("first_version", document["version"])
    for version in range(document["version"], max(steps) + 1):
        steps[version](document)


def _add(table: Document, **defaults: Any) -> None:
    table.update(defaults | table)


def _from_version_1(document: Document) -> None:
    """Version 2 added the measured noise, compensation, and a kit's certificates."""
    _add(document, fit_notes=[], measured_noise=None, why_residual="")
    _add(document["options"], model="", contact=None, symmetric=False, u_fix={}, accuracy=None)
    _add(document["standards"], certificates=[], interpolated=False, value_errors=None)


def _from_version_2(document: Document) -> None:
    """Version 3 added the nonlinearity, correlated noise, and the origin of each uncertainty."""
    options, stored = document["options"], document["standards"]
    _add(document, linearity=None, noise_length=1, read_as=[])
    _add(options, linearity=None, lacks=[], stray={})
    options["contact"] = {"resistance": ohms} if (ohms := options["contact"]) else None
    # No definitions were stored, so a kit is known by its file and the certificates after it.
    files = document["files"]
    likely = next((one["sha256"] for one in files if one["name"].lower().endswith(".toml")), None)
    digests, kit = [file["sha256"] for file in files], stored.get("kit_sha256", likely)
    origin = fingerprint(sorted(digests[digests.index(kit) :])) if kit in digests else ""
    _add(stored, exact_loads=[], origins=dict.fromkeys(stored["names"] if origin else (), origin))
    for one in document["components"]:
        # Only its label says that a component belongs to the day, and not to the kit.
        of_this_calibration = one["name"] in VARIABLES or one["name"].startswith(
            "scatter about the drift"
        )
        one["origin"] = "" if of_this_calibration else origin


def _from_version_3(document: Document) -> None:
    """Version 4 added the data sheet, and findings as data."""
    _add(document, findings=[])
    _add(document["options"], data_sheet=None)


def _from_version_4(document: Document) -> None:
    """Version 5 added assumed sources, ids for findings, and the uncertainty of the terms.

    Without `term_uncertainty`, that is derived from the inputs at the stored terms.
    """
    stored = document["standards"]
    _add(document, limits={}, value_adjustments=None, term_uncertainty=None)
    _add(document["options"], load_tolerance=None, ideal=False, instrument=None, through=None)
    _add(stored, only_named=stored["exact_loads"], unaccounted=stored["partly_known"])
    _add(stored, without_uncertainty=[], on_assumptions=[], pairs={})
    for record in document["findings"]:
        group, _, name = (record.pop("kind") or "").partition(".")
        record["id"] = group and f"{_FINDING_GROUPS[group]}.{_RENAMED_FINDINGS.get(name, name)}"
        record["severity"] = _RENAMED_FINDINGS.get(record["severity"], record["severity"])


def review(fit: Fit, version: int) -> Fit:
    """Return a fit that was saved in this version, with any flags that its release missed."""
    if version < 5:
        fit = _with_meter_kind(fit)
    if version == 1:
        fit = _tested_again(fit)
    elif version == 2:
        fit = _with_rejection_flagged(fit)
    return _with_omissions_flagged(fit) if version < 5 else fit


def _with_meter_kind(fit: Fit) -> Fit:
    """Infer the kind of meter, which versions before 5 did not store."""
    limits = replace(fit.data.limits, instrument=meter_kind(fit.data, fit.options, fit.noise))
    return replace(fit, data=replace(fit.data, limits=limits))


def require_results_to_follow(fit: Fit) -> None:
    """Raise ValueError unless a fit's terms and covariance follow from its inputs.

    Version 1 has no checksum, so this is how an edited file is found.
    """
    derived = solution_at(fit.options, fit.data, fit.terms, None).covariance
    u = np.sqrt(np.diagonal(derived, axis1=1, axis2=2))
    is_near = abs(fit.covariance - derived) <= _SAME_COVARIANCE * u[:, :, None] * u[:, None, :]
    agrees = (is_near | (np.isnan(fit.covariance) & np.isnan(derived))).all(axis=(1, 2))
    follows = fit.linearisation.is_at_minimum(1e-3) & (agrees | (fit.scatter < _ONLY_ROUNDING))
    if (edited := fit.converged & ~follows).any():
        raise ValueError(
            f"its results at {hertz(fit.frequency[edited.argmax()])} do not follow from its inputs"
        )


def _tested_again(fit: Fit) -> Fit:
    """Add today's flags to those of version 1, whose tests were weaker and could be edited away."""
    then, now = fit.diagnostics, assess(fit).diagnostics
    is_mixed_up = indistinct_pairs(fit.data).any(axis=(0, 1)) & fit.converged
    bits = then.bits | now.bits | Flag.inconsistent.where(is_mixed_up)
    both = replace(
        then,
        bits=spread_failure(bits, fit.converged),
        outlier_index=np.where(then.outlier_index < 0, now.outlier_index, then.outlier_index),
        notes=now.notes,
    )
    return replace(fit, diagnostics=both)


def _with_rejection_flagged(fit: Fit) -> Fit:
    """Flag every frequency of a rejected fit. Version 2 could leave some without a flag."""
    if (fit.bits & Flag.inconsistent).any():
        lenient = np.zeros(len(fit.bits), bool)
        if run_tests(fit.data, fit.linearisation, fit.dof, lenient).inconsistent.all():
            return fit.flagged(Flag.inconsistent.where(fit.converged))
    return fit.flagged(spread_failure(fit.bits, fit.converged))


def _with_omissions_flagged(fit: Fit) -> Fit:
    """Flag every frequency `incomplete` if the record left out what a new fit would assume."""
    limits = limits_for_fit(fit.data, fit.options, fit.noise)
    would_assume = {
        "standards": limits.is_load_limit_assumed or limits.parasitics,
        "contact": limits.contact,
        "linearity": limits.sheet and limits.sheet.is_assumed,
    }
    if not (omitted := [name for name in unmeasured(fit).left_out if would_assume.get(name)]):
        return fit
    note = OfFit.left_out_by_record(sources=", ".join(omitted))
    return fit.flagged(Flag.incomplete.where(fit.converged), note)
