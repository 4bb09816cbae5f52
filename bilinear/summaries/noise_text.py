"""A measured noise law and linearity, in words and as records."""

import math
from typing import Any

import numpy as np

from bilinear.arrays import quiet
from bilinear.checks import fits_better_conjugated
from bilinear.findings import Setting, Text, joined
from bilinear.fitting import Fit, linearity_option, linearity_text
from bilinear.impedance import hertz
from bilinear.uncertainty import brief, brief_fraction, dof_text


def noise_option(fit: Fit) -> str | None:
    """The law where its trend is at its mean, as its option takes it; None for an analyser's."""
    if fit.measured is None or (law := fit.measured.law).form.name != "lcr":
        return None
    rel, short, open_ = law.amplitudes.values()
    terms = f"rel={brief(rel * 1e6, '', 3)}ppm,short={brief(short, 'ohm', 3)},"
    return f"{terms}open={brief(open_, 'S', 3)},dof={dof_text(_typical_dof(fit))}".replace(" ", "")


def _typical_dof(fit: Fit) -> float:
    return float(np.median(fit.law_errors()[1][fit.present]))


def _shows_the_meter(fit: Fit) -> bool:
    """With X reversed, the misfit is no property of the meter."""
    return fit.has_measured_linearity and not fits_better_conjugated(fit)


@quiet
def typed_back(fit: Fit) -> str:
    """The options that state what was found. Either alone would lose the other."""
    found = {"noise": noise_option(fit)}
    if fit.linearity and _shows_the_meter(fit):
        found["linearity"] = linearity_option(fit.linearity)
    if fit.noise.evidence == ("data sheet",):
        return ""
    given = joined(Text(Setting(key, value)) for key, value in found.items() if value)
    return given and Text("To state this in another fit: ", given)


@quiet
def law_sentences(fit: Fit) -> str:
    """What was found of the noise and the linearity."""
    sentences = _noise_sentences(fit)
    if fit.linearity and _shows_the_meter(fit):
        dof = dof_text(fit.linearity.dof)
        degrees = "degree" if dof == "1" else "degrees"
        found = linearity_text(fit.linearity)
        sentences.append(f"Linearity found: {found}, on {dof} {degrees} of freedom.")
    return " ".join(sentences)


def _noise_sentences(fit: Fit) -> list[str]:
    if fit.measured is None or not fit.noise.from_readings:
        return []
    law, dof = fit.measured.law, dof_text(_typical_dof(fit))
    if law.form.is_analyser:
        slope, floor = map(brief, law.amplitudes.values())
        found = f"{floor} in reflection and {slope} of its size, in quadrature"
    else:
        rel, short, open_ = law.amplitudes.values()
        found = f"{brief_fraction(rel)}, {brief(short, 'ohm')} and {brief(open_, 'S')}"
    sentences = [f"Noise found: {found}, on {dof} degrees of freedom at a typical standard."]
    if law.form.power == 2 and not law.form.is_analyser:
        sentences.append("Its terms add in quadrature, so as an option it errs on the high side.")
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
    if fit.measured.offsets:
        sentences.append("Repeated sweeps also differ by a smooth offset, which is included.")
    return sentences


def law_record(fit: Fit) -> dict[str, Any] | None:
    """For JSON."""
    if fit.measured is None:
        return None
    law = fit.measured.law
    return {
        "form": law.form.name,
        "terms": law.amplitudes,
        "option": noise_option(fit),
        "varies_with_frequency": len(law.trend.knots) > 1,
        "evidence": fit.measured.evidence,
    }


def linearity_record(fit: Fit) -> dict[str, Any] | None:
    """For JSON."""
    if (found := fit.linearity) is None:
        return None
    if found.sheet:
        return {"assumed" if found.is_assumed else "data_sheet": found.sheet.label}
    return {
        "size": found.size,
        "phase": found.phase,
        "corner_hz": found.corner,
        "in_reflection": found.reference is not None,
        "dof": found.dof,
        "option": linearity_option(found),
    }
