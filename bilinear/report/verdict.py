"""Whether to trust a calibration, in plain words."""

from dataclasses import dataclass

import numpy as np

from bilinear.arrays import Mask
from bilinear.errors import counted
from bilinear.fitting import Fit, Flag
from bilinear.impedance import hertz
from bilinear.report.fit_plots import relative_uncertainty
from bilinear.report.fit_text import DETAILED, by_chance, suspects
from bilinear.report.style import ppm_or_percent, typeset
from bilinear.uncertainty import brief


@dataclass(frozen=True)
class Verdict:
    level: str
    """"good", "caution" or "bad"."""
    headline: str
    answers: dict[str, str]


def verdict(fit: Fit, shown: list[int]) -> Verdict:
    """The headline, and the answers behind it. `shown` are the frequencies to quote."""
    inconsistent, outlying = (
        _beyond_chance(fit, flag) for flag in (Flag.inconsistent, Flag.outlier)
    )
    unfitted, tested = int((~fit.converged).sum()), ~np.isnan(fit.p_value)
    if inconsistent:
        level, headline = "bad", "Do not rely on this calibration: the standards disagree."
    elif outlying:
        level, headline = "caution", "Check a standard before relying on this calibration."
    elif unfitted:
        level, headline = "caution", f"There is no calibration at {counted(unfitted, 'frequency')}."
    elif (fit.bits & Flag.incomplete).any():
        level, headline = (
            "caution",
            "This calibration corrects readings, but its uncertainty is incomplete.",
        )
    elif not (tested | (~np.isnan(fit.outlier_p)).any(axis=1)).all():
        level, headline = (
            "caution",
            "This calibration cannot test itself: verify it with a check standard.",
        )
    else:
        level, headline = "good", "The calibration passes its tests."
    answers = {
        "Is the fit consistent?": _consistency(fit, tested, inconsistent),
        "Is a standard suspect?": _suspicion(fit, outlying),
        "What uncertainty to expect?": _expectation(fit, shown),
    }
    return Verdict(level, headline, answers)


def _beyond_chance(fit: Fit, flag: Flag) -> bool:
    """Flagged more often than a sound sweep would be, or once far too strongly."""
    from scipy.special import pdtrc

    count = np.count_nonzero(fit.bits & flag)
    if not count or len(fit.frequency) <= DETAILED:
        return bool(count)
    p_values = fit.p_value if flag == Flag.inconsistent else fit.outlier_p
    gross = np.nanmin(p_values) * (~np.isnan(p_values)).sum() < 0.001
    return bool(gross or pdtrc(count - 1, by_chance(fit, flag)) < 0.01)


def _consistency(fit: Fit, tested: Mask, inconsistent: bool) -> str:
    if not tested.any():
        if (fit.pooled.problem.redundancy <= 0).all():
            return (
                "It cannot be tested: these standards fit exactly, whatever their errors. Add one"
                " more."
            )
        s = fit.residual_sd[~np.isnan(fit.residual_sd)]
        span = " to ".join(dict.fromkeys(brief(x) for x in (s.min(), s.max())))
        return (
            "There is no independent test, as the readings have no stated uncertainty and no"
            f" differing repeats. Their scatter about the fit, {span} in Γ, is taken as the meter's"
            " noise."
        )
    test = "lack-of-fit test" if fit.noise_model == "residual" else "χ² test"
    failures = np.count_nonzero(fit.bits & Flag.inconsistent)
    where = f"{failures:,} of {counted(int(tested.sum()), 'tested frequency')}"
    if inconsistent:
        return f"No. The {test} fails at {where}."
    if failures:
        return f"Yes. The {test} fails at {where}, which chance explains."
    return (
        f"Yes. The {test} passes at {counted(int(tested.sum()), 'frequency')} (least p ="
        f" {brief(np.nanmin(fit.p_value))})."
    )


def _suspicion(fit: Fit, outlying: bool) -> str:
    if np.isnan(fit.outlier_p).all():
        return "None can be singled out: that takes five or more standards."
    if outlying:
        return f"Yes: {suspects(fit)}. It disagrees with the others, and is still in the fit."
    if any(fit.outliers):
        count = int(np.count_nonzero(fit.bits & Flag.outlier))
        return (
            f"No. One is flagged at {counted(count, 'frequency')}, where chance alone would give"
            f" about {brief(by_chance(fit, Flag.outlier))}."
        )
    return "No. Leaving each out in turn shows none that disagrees."


def _expectation(fit: Fit, shown: list[int]) -> str:
    sentences = []
    for at in shown:
        if np.isnan(fit.covariance[at, 0, 0]):
            continue
        size, _, relative = relative_uncertainty(fit, at)
        worst = relative.max(axis=0)
        bound = float(f"{2 * worst.min():.1g}")
        good = size[worst <= bound]
        amount = ppm_or_percent(bound)
        sentences.append(
            typeset(
                f"At {hertz(fit.frequency[at])}, within {amount} of |Z| from"
                f" {brief(good[0], 'ohm')} to {brief(good[-1], 'ohm')}."
            )
        )
    if not sentences:
        return "It is unknown. State the meter's noise with --noise, or measure more standards."
    sentences.append(
        "These are standard uncertainties for one reading at any phase; outside, they grow."
    )
    if (fit.bits[shown] & (Flag.incomplete | Flag.inconsistent)).any():
        sentences.append("They may be too small: see the flags.")
    elif fit.noise_model == "stated" and fit.options.noise is None:
        sentences.append("The device's own reading adds to them.")
    return " ".join(sentences)
