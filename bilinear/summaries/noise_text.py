"""A measured noise law and linearity, in words and as records."""

import math
from typing import Any

import numpy as np

from bilinear.arrays import quiet
from bilinear.findings import advice, joined
from bilinear.fitting import Fit, linearity_option
from bilinear.impedance import hertz
from bilinear.meter import NoiseLaw
from bilinear.uncertainty import brief, dof_text


def noise_option(law: NoiseLaw) -> str | None:
    """The law where its trend is at its mean, as its option takes it; None for an analyser's."""
    if law.form.name != "lcr":
        return None
    rel, short, open_ = law.amplitudes.values()
    terms = f"rel={brief(rel * 1e6)}ppm,short={brief(short, 'ohm')},open={brief(open_, 'S')}"
    return terms.replace(" ", "")


@quiet
def law_sentences(fit: Fit) -> str:
    """Empty unless the noise was measured."""
    if fit.measured is None:
        return ""
    law, present = fit.measured.law, fit.present
    if option := noise_option(law):
        sentences: list[str] = [advice("Noise found: [noise={option}].", option=option)]
        if law.form.power == 2:
            sentences.append(
                "Its terms add in quadrature, so as an option it errs on the high side."
            )
    else:
        slope, floor = map(brief, law.amplitudes.values())
        sentences = [f"Noise found, in reflection: {floor} and {slope} of its size, in quadrature."]
    if len(law.trend.knots) > 1:
        heights = law.parameters[len(law.form.terms) :].reshape(-1, len(law.trend.knots) - 1)
        factors = np.exp(heights @ law.trend.basis(fit.frequency))
        low, high = (
            f"{brief(pick(factors))} at {hertz(fit.frequency[where(factors) % len(fit.z0)])}"
            for pick, where in ((np.min, np.argmin), (np.max, np.argmax))
        )
        sentences.append(
            f"It varies with frequency, which the option cannot state: by a factor from {low} "
            f"to {high}."
        )
    if law.lopsided:
        ratio = math.sqrt((1 - law.lopsided) / (1 + law.lopsided))
        sentences.append(
            f"The proportional part is {brief(ratio)} times as large in phase as in size."
        )
    dof = fit.law_errors()[1][present]
    sentences.append(
        f"It has {dof_text(float(np.median(dof)))} degrees of freedom at a typical standard."
    )
    if fit.measured.offsets:
        sentences.append("Repeated sweeps also differ by a smooth offset, which is included.")
    return joined(sentences)


def law_record(fit: Fit) -> dict[str, Any] | None:
    """For JSON."""
    if fit.measured is None:
        return None
    law = fit.measured.law
    return {
        "form": law.form.name,
        "terms": law.amplitudes,
        "option": noise_option(law),
        "varies_with_frequency": len(law.trend.knots) > 1,
        "evidence": fit.measured.evidence,
    }


def linearity_record(fit: Fit) -> dict[str, Any] | None:
    """For JSON."""
    if (found := fit.linearity) is None:
        return None
    return {
        "size": found.size,
        "phase": found.phase,
        "corner_hz": found.corner,
        "in_reflection": found.reference is not None,
        "dof": found.dof,
        "option": linearity_option(found),
    }
