"""What is said after any results: warnings, what is assumed or left out, and the next step."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from bilinear.base.arrays import Flags
from bilinear.base.errors import counted
from bilinear.base.findings import Finding, Severity, finding, joined
from bilinear.diagnostics.chance import beyond_chance, by_chance
from bilinear.diagnostics.singular import why_singular
from bilinear.diagnostics.verdict import suspects
from bilinear.fitting.accounts import SOURCES_IN_WORDS, Account
from bilinear.fitting.findings import OfFit
from bilinear.fitting.fit import Fit
from bilinear.fitting.flags import FAILED_TEST, Flag, OfFlag
from bilinear.fitting.solution import without_limit, without_noise
from bilinear.gum.rounding import brief

LABELS = {OfFit.assumed: "Assumed", OfFit.left_out: "Not in the uncertainty"}
_USUALLY_LARGEST = {"meter": 3, "standards": 2, "linearity": 1}
"""Assumed sources by their size at a device like the loads: 1 %, 1 %, 0.3 %, and the contact."""


def flag_summary(bits: Flags, noun: str, fit: Fit | None = None) -> dict[str, Finding]:
    """Return a finding for each flag that occurs: how often, what it means, and its remedies.

    With the `fit` that the flags came from, the remedies are those for their actual cause.
    """
    summary = {}
    for name, flag in Flag.__members__.items():
        if count := np.count_nonzero(bits & flag):
            start = f"{count:,} of {counted(len(bits), noun)}. "
            summary[name] = _explained(flag, start, fit) if fit else OfFlag[name](start, name="")
    return summary


def flag_meanings(bits: Flags, noun: str) -> dict[str, str]:
    """Return what each flag that occurs means, for a customer, who needs no advice."""
    return {name: found.headline for name, found in flag_summary(bits, noun).items()}


def _explained(flag: Flag, start: str, fit: Fit) -> Finding:
    kind = OfFlag[str(flag.name)]
    if flag is Flag.singular:
        cause = why_singular(fit.data, int(fit.converged.argmin()))
        return finding(start + cause.headline, cause.remedies, kind.severity, kind)
    if flag is Flag.incomplete:
        causes = _why_incomplete(fit)
        # The flag stays until every cause is gone, so its first remedy deals with them all.
        first = joined(dict.fromkeys(cause.remedies[0] for cause in causes if cause.remedies))
        remedies = [first, *(remedy for cause in causes for remedy in cause.remedies[1:])]
        return finding(kind(start).headline, remedies, kind.severity, kind)
    if flag in FAILED_TEST and (fit.bits & flag).any() and not beyond_chance(fit, flag):
        return OfFlag.by_chance(start, expected=brief(by_chance(fit, flag)))
    if flag is Flag.outlier:
        ((name, _),) = Counter(filter(None, fit.outliers)).most_common(1) or [("", 0)]
        return kind(f"{start}Suspect: {suspects(fit)}. ", name=name)
    return kind(start)


def _why_incomplete(fit: Fit) -> list[Finding]:
    """Return the causes of the flag `incomplete` that lie in the calibration."""
    if not (fit.bits & Flag.incomplete).any():
        return []
    noted = (one for one in fit.notes if one.kind and one.kind.severity is Severity.incomplete)
    causes = [*fit.unknown_in_kit, *(one for one in noted if one.kind is not OfFit.drift)]
    if fit.data.partly_known.any() and not fit.unknown_in_kit:
        causes.append(OfFit.partly_known())
    if without_noise(fit.data, fit.rss).any() and not OfFit.unseen_noise.among(causes):
        causes.append(OfFit.unknown_noise())
    if without_limit(fit.data, fit.linearity).any():
        causes.append(OfFit.no_limit())
    return causes or [OfFit.missing_reading()]


def unmeasured_findings(found: Mapping[str, Account]) -> list[tuple[str, Finding]]:
    """Return a label and a finding, with its remedy, for each assumed or left-out source."""
    kinds = {"assumed": OfFit.assumed, "left out": OfFit.left_out}
    return [
        (
            LABELS[kind],
            kind(name=name, source=SOURCES_IN_WORDS[name], detail=one.detail, remedy=one.remedy),
        )
        for name, one in found.items()
        if (kind := kinds.get(one.state))
    ]


def unmeasured_line(findings: Iterable[Finding]) -> str:
    """Return one line that names the sources of these findings that are assumed or left out."""
    findings = list(findings)
    names = {
        label: dict.fromkeys(one.facts["source"] for one in kind.among(findings))
        for kind, label in LABELS.items()
    }
    return " ".join(f"{label}: {', '.join(each)}." for label, each in names.items() if each)


def next_step(findings: Iterable[Finding], may_refit: bool = False) -> Finding | None:
    """Return the one remedy that would help most, if there is any.

    That is the first remedy of the most severe warning. Without a warning, and if the user
    `may_refit` by adding an option, it is how to replace the largest assumption.
    """
    remedied = [one for one in findings if one.remedies]
    if warnings := [one for one in remedied if one.severity >= Severity.incomplete]:
        worst = max(warnings, key=lambda one: (one.severity, one.kind is OfFlag.incomplete))
        return worst.remedies[0]
    if may_refit and (assumed := OfFit.assumed.among(remedied)):
        return max(assumed, key=lambda one: _USUALLY_LARGEST.get(one.facts["name"], 0)).remedies[0]
    return None


def notes_for_results(notes: Iterable[Finding]) -> Iterator[Finding]:
    """Yield a calibration's notes as they go with its results.

    They were shown when it was fitted, so all but its warnings are now details.
    """
    for one in notes:
        is_warning = not one.kind or one.kind.severity >= Severity.incomplete
        severity = one.severity if is_warning else Severity.detail
        yield finding(one.headline, one.remedies, severity, one.kind, one.place, one.facts, one.id)
