"""Whether to trust a calibration, in plain words."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from bilinear.base.arrays import Mask, quiet
from bilinear.base.errors import counted, listing
from bilinear.base.findings import Finding, Severity, Wording
from bilinear.base.units import hertz
from bilinear.diagnostics.assessment import little_left
from bilinear.diagnostics.chance import beyond_chance, by_chance, suspect_standards
from bilinear.diagnostics.mistakes import fits_better_conjugated, swapped_names
from bilinear.fitting.accounts import Unmeasured, linearity_text, unmeasured
from bilinear.fitting.findings import OfFit
from bilinear.fitting.fit import Fit
from bilinear.fitting.flags import Flag
from bilinear.gum.conformity import Decision
from bilinear.gum.rounding import brief, span_text
from bilinear.measurements.frequencies import describe_sweep

_UNCHECKED_LEVERAGE = 0.95
"""Beyond this, less than a twentieth of a standard's error reaches its residual."""


@dataclass(frozen=True)
class Verdict:
    """Whether to trust a calibration."""

    level: Literal["good", "caution", "bad"]
    """Under "bad", every result is flagged `inconsistent`."""
    headline: str
    answers: dict[str, str]
    """By question."""
    left_out: tuple[str, ...]
    """Of "standards", "contact", "linearity" and "drift": what is in no uncertainty."""
    assumed: tuple[str, ...]
    """Of "standards", "contact", "linearity" and "meter": what is in it at an assumed size."""
    reason: str = ""
    """Which standard the headline is about, where it is about one."""
    findings: tuple[Finding, ...] = field(default=(), repr=False)


class _Judged(Wording):
    passes = "verdict.passes", "The calibration passes its tests."
    agree = (
        "verdict.agree",
        "The standards agree with each other, within their scatter.",
    )
    checked = "verdict.checked", "The calibration agrees with its check standards."
    untested = (
        "verdict.untested",
        "This calibration cannot test itself: verify it with a check standard.",
        Severity.unchecked,
    )
    little_left = (
        "verdict.little_left",
        "Little is left to test after the exclusion: verify with a check standard.",
        Severity.unchecked,
    )
    unchecked = (
        "verdict.unchecked",
        "The standards agree where they check each other, but not all are checked.",
        "{reason}",
        Severity.unchecked,
    )
    check_undecided = (
        "verdict.check_undecided",
        "A check standard could not be judged in full.",
        Severity.incomplete,
    )
    uncalibrated = (
        "verdict.uncalibrated",
        "There is no calibration: the readings are the meter's own.",
        Severity.unchecked,
    )
    unfitted = "verdict.unfitted", "There is no calibration at {count}.", Severity.incomplete
    incomplete = (
        "verdict.incomplete",
        "This calibration corrects readings, but its uncertainty is incomplete.",
        Severity.incomplete,
    )
    outlier = (
        "verdict.outlier",
        "Check a standard before relying on this calibration.",
        "{reason}",
        Severity.suspect,
    )
    failing = (
        "verdict.failing",
        "The calibration fails at {count}, where results are flagged.",
        Severity.suspect,
    )
    swapped = "verdict.swapped", "Check that two standards are not swapped.", Severity.suspect
    rejected = (
        "verdict.rejected",
        "Do not rely on this calibration: it fails its tests.",
        "{reason}",
        Severity.rejected,
    )
    check_fails = (
        "verdict.check_fails",
        "Do not rely on this calibration: a check standard fails.",
        Severity.rejected,
    )


def _most_severe(findings: list[Finding], answers: dict[str, str], unknown: Unmeasured) -> Verdict:
    """Return the verdict whose headline is the most severe finding, or the first of those."""
    worst = max(findings, key=lambda one: one.severity)
    level: Literal["good", "caution", "bad"] = "caution" if worst.severity else "good"
    level = "bad" if worst.severity >= Severity.rejected else level
    return Verdict(
        level, str(worst.headline), answers, *unknown, " ".join(worst.remedies), tuple(findings)
    )


@quiet
def verdict(fit: Fit) -> Verdict:
    """Return the verdict on a fit, with the answers behind it. It passes only what was tested."""
    if fit.is_uncalibrated:
        return _most_severe([_Judged.uncalibrated()], {}, unmeasured(fit))
    failing, outlying = (beyond_chance(fit, flag) for flag in (Flag.inconsistent, Flag.outlier))
    failures, unfitted = np.count_nonzero(fit.bits & Flag.inconsistent), (~fit.converged).sum()
    is_circular = fit.noise.from_residuals
    tested = ~np.isnan(fit.diagnostics.p_value) & (fit.redundancy > 0) & (not is_circular)
    is_untested = (
        is_circular or not (tested | (~np.isnan(fit.diagnostics.outlier_p)).any(axis=1)).all()
    )
    unchecked = _unchecked(fit)
    named = f"The suspect is {suspects(fit)}." if outlying else ""
    candidates = [
        (_Judged.check_fails(), OfFit.check_failed.among(fit.notes)),
        (_Judged.rejected(reason=named), fit.is_rejected),
        (_Judged.outlier(reason=named), outlying),
        (_Judged.failing(count=counted(int(failures), "frequency")), failing),
        (_Judged.swapped(), swapped_names(fit)),
        (_Judged.unfitted(count=counted(int(unfitted), "frequency")), unfitted),
        (_Judged.incomplete(), (fit.bits & Flag.incomplete).any()),
        (_Judged.untested(), is_untested),
        (_Judged.little_left(), little_left(fit)),
        (_Judged.unchecked(reason=" ".join(unchecked[:1])), unchecked),
        (_Judged.passes(), tested.any()),
        (_Judged.agree(), True),
    ]
    suspicion = _suspicion(fit, outlying, failing)
    if fits_better_conjugated(fit):
        suspicion = "No. The meter seems to give the other sign of X."
    answers = {
        "Is the fit consistent?": _consistency(fit, tested, failing),
        "Is a standard suspect?": suspicion,
        "Is each standard checked?": " ".join(unchecked) or _all_checked(fit),
    }
    return _most_severe([one for one, holds in candidates if holds], answers, unmeasured(fit))


def _unchecked(fit: Fit) -> list[str]:
    """Return a sentence for each load that the fit would follow, whatever its error."""
    if (fit.redundancy[fit.converged] <= 0).all():
        return [
            "No. Repeats test the noise, and not a standard's value. Add a standard of another "
            "value, near the devices."
        ]
    followed = _followed(fit) & fit.data.is_load[:, None]
    sentences = []
    for s in np.flatnonzero(followed.any(axis=1))[:6]:
        at = np.flatnonzero(followed[s])
        where = "" if len(at) == fit.converged.sum() else f" at {describe_sweep(fit.frequency[at])}"
        sentences.append(
            f"'{fit.names[s]}' is unchecked{where}; {_checker(fit, s, at[len(at) // 2])} "
            "would check it."
        )
    return sentences


def _followed(fit: Fit) -> Mask:
    """Return (S, F) where a standard's leverage is so high that no other standard checks it."""
    followed: Mask = (fit.linearisation.hat.major > _UNCHECKED_LEVERAGE) & fit.present
    return followed & fit.converged


def _all_checked(fit: Fit) -> str:
    """Return the answer for a fit in which only a short or an open may be unchecked."""
    if not (ends := [repr(fit.names[s]) for s in np.flatnonzero(_followed(fit).any(axis=1))]):
        return "Yes. The others check each one."
    rest = "rests on its certificate" if len(ends) == 1 else "rest on their certificates"
    return f"Every load is. {' and '.join(ends)} {rest}."


def _checker(fit: Fit, s: int, at: int) -> str:
    """Return, in words, a further standard that would check standard s at this position."""
    sizes = np.where(fit.present[:, at], abs(fit.values[:, at]), np.nan)
    others = np.delete(sizes, s)
    if sizes[s] < np.nanmin(others, initial=np.inf) / 30:
        return "a second short, or a resistor far below the other loads,"
    if sizes[s] > np.nanmax(others, initial=0) * 30:
        return "a small capacitor, or a resistor far above the other loads,"
    return f"another load of about {brief(sizes[s], 'ohm', 1)}"


def _consistency(fit: Fit, tested: Mask, inconsistent: bool) -> str:
    """Return the answer to whether the fit passes its test of lack of fit."""
    failures = np.count_nonzero(fit.bits & Flag.inconsistent)
    if inconsistent:
        return f"No. It fails at {failures:,} of {counted(len(tested), 'frequency')}."
    if not tested.any():
        if (fit.redundancy <= 0).all():
            return (
                "It cannot be tested: these standards fit exactly, whatever their errors. Add one"
                " more."
            )
        if fit.noise.is_measured:
            return (
                "There is no independent test: the whole lack of fit is taken as the meter's own, "
                "and is part of every uncertainty. To test it, read each standard twice."
            )
        span = span_text(fit.residual_sd[~np.isnan(fit.residual_sd)], brief)
        return (
            f"The scatter about the fit, {span} in reflection, is taken as the meter's noise. A "
            "stated noise or repeated readings would test it."
        )
    if fit.linearity and fit.has_measured_linearity and fit.linearity.beyond_chance:
        return (
            f"Only with a nonlinearity of {linearity_text(fit.linearity)}, which is taken from the "
            "standards' lack of fit and is part of every uncertainty."
        )
    test = "chi-square test" if fit.noise.is_weighted else "lack-of-fit test"
    where = f"{failures:,} of {counted(int(tested.sum()), 'tested frequency')}"
    if failures:
        return f"Yes. The {test} fails at {where}, which chance explains."
    return (
        f"Yes. The {test} passes at {counted(int(tested.sum()), 'frequency')} (least p ="
        f" {brief(np.nanmin(fit.diagnostics.p_value))})."
    )


def suspects(fit: Fit) -> str:
    """Return the outlying standards, as "'5 uH' at 1 MHz" or "'load' at 12 frequencies"."""
    named = suspect_standards(fit) or fit.names
    counts = Counter(name for name in fit.outliers if name and name in named)
    return listing(
        f"'{name}' at "
        + (hertz(fit.frequency[fit.outliers.index(name)]) if n == 1 else counted(n, "frequency"))
        for name, n in counts.most_common()
    )


def _suspicion(fit: Fit, outlying: bool, inconsistent: bool) -> str:
    """Return the answer to whether one standard disagrees with the others."""
    if np.isnan(fit.diagnostics.outlier_p).all() and not outlying:
        return "None can be singled out: that takes five or more standards."
    if outlying:
        return f"Yes: {suspects(fit)}. It disagrees with the others, and is still in the fit." + (
            " Among five standards, two others that are wrong alike would look the same."
            if fit.redundancy.min() <= 4
            else ""
        )
    if inconsistent:
        return "None can be singled out: more than one may be wrong, or the noise is understated."
    if any(fit.outliers):
        count = int(np.count_nonzero(fit.bits & Flag.outlier))
        return (
            f"No. One is flagged at {counted(count, 'frequency')}, where chance alone would give"
            f" about {brief(by_chance(fit, Flag.outlier))}."
        )
    return "No. Leaving each out in turn shows none that disagrees."


def with_checks(found: Verdict, of_checks: Decision, independent: bool, outcome: str) -> Verdict:
    """Return the verdict once check standards have been tried."""
    findings = list(found.findings)
    if of_checks == "fail":
        findings.insert(0, _Judged.check_fails())
    elif of_checks == "undecided":
        findings.insert(0, _Judged.check_undecided())
    elif independent and _Judged.untested.among(findings) + _Judged.little_left.among(findings):
        findings = [_Judged.checked(), *(f for f in findings if f.severity > Severity.unchecked)]
    answers = found.answers | {"Do check standards agree?": outcome}
    return _most_severe(findings, answers, Unmeasured(found.left_out, found.assumed))
