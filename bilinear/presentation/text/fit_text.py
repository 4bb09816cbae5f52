"""A fit for people: its verdict, its error terms, its tests and its noise model."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from bilinear.base.arrays import Integers, quiet
from bilinear.base.errors import counted, listing
from bilinear.base.findings import Finding, advice, joined
from bilinear.base.options import Setting
from bilinear.base.units import hertz, with_prefix
from bilinear.core.transform import PARAMETERS, TERMS, to_parameters
from bilinear.diagnostics.chance import beyond_chance
from bilinear.diagnostics.mistakes import fits_better_conjugated
from bilinear.diagnostics.verdict import Verdict, verdict
from bilinear.fitting.accounts import accounts, linearity_option, linearity_text, unmeasured
from bilinear.fitting.fit import Fit
from bilinear.fitting.flags import FAILED_TEST, Flag
from bilinear.fitting.held_terms import compensation_of
from bilinear.fitting.weighting import noise_components
from bilinear.gum.rounding import UNKNOWN, brief, brief_fraction, dof_text, plus_minus
from bilinear.measurements.frequencies import describe_sweep
from bilinear.presentation.text.fixture_text import (
    fixture_sentence,
    fixture_table,
    spread_over,
    standards_error_blocks,
)
from bilinear.presentation.text.tables import Headed, TextBlock, TextTable

DETAILED = 4
"""Up to so many frequencies are each shown in full."""
MOST_FREQUENCIES = 8
"""At which the terms are shown. Their 24 rows fill a terminal."""
_LEAST_PLACES, _MOST_PLACES = 6, 12
"""Decimal places of a term. Six show a part per million, however large its uncertainty."""
_MOST_ROWS = 60
_INSTRUMENTS = {
    "lcr": "an LCR meter",
    "vna": "a network analyser",
    "converter": "a converter of admittance",
    "shunt": "a network analyser with a shunt fixture",
    "series": "a network analyser with a series fixture",
}
_MODELS = {
    "measured": "from {}",
    "stated": "weighted by the given uncertainties, never rescaled",
    "residual": "the meter's noise is the scatter about the fit",
}
_EVIDENCE = {
    "repeats": "the differences between repeats",
    "roughness": "the differences along the sweeps",
    "residuals": "the standards' lack of fit, as their readings show no noise of their own",
    "data sheet": "the limit on the meter's error, which is taken to cover the noise",
}


def fit_blocks(
    fit: Fit, asked: Iterable[int] = (), verbose: bool = False, checked: Verdict | None = None
) -> list[TextBlock]:
    """Return the verdict, the error terms and the fixture, and details at the positions `asked`.

    `verbose` adds the tests, the noise model, and details of the frequencies that fail. `checked`
    is the verdict after a job's check standards, if it has any.
    """
    found = checked or verdict(fit)
    if fit.is_uncalibrated:
        return [found.headline]
    answers = [f"{question} {answer}" for question, answer in found.answers.items()]
    shown = spread_over(fit, MOST_FREQUENCIES)
    blocks: list[TextBlock] = [
        Headed(found.headline, answers if verbose else list(filter(None, [found.reason]))),
        terms_caption(fit, shown),
        terms_table(fit, shown),
        joined(fit_facts(fit, verbose), "\n"),
    ]
    failed, order = [], worst_first(fit)
    if verbose and (beyond_chance(fit, Flag.inconsistent) or beyond_chance(fit, Flag.outlier)):
        failed = order[fit.bits[order] & FAILED_TEST > 0].tolist()
    if failed and len(order) > DETAILED:
        blocks += ["Worst frequencies:", worst_table(fit, order[:DETAILED])]
        failed = failed[:1]
    for at in sorted({*failed, *asked}, key=lambda at: fit.frequency[at]):
        blocks += frequency_blocks(fit, at)
    return blocks


def terms_caption(fit: Fit, shown: Sequence[int]) -> str:
    """Return the sentence above `terms_table`."""
    z0 = "auto" if fit.options.z0 == "auto" else with_prefix(fit.z0[0], "ohm", 6)
    some = "" if len(shown) == len(fit.z0) else f", at {len(shown)} of {len(fit.z0):,} frequencies"
    return f"Error terms and their standard uncertainties, for z0 = {z0}{some}:"


def terms_table(fit: Fit, positions: Sequence[int]) -> TextTable:
    """Return α, β and γ with their standard uncertainties: three rows for each frequency."""
    each_u = np.sqrt(np.diagonal(fit.covariance[list(positions)], axis1=1, axis2=2))
    least = each_u[each_u > 0].min(initial=1)
    places = min(max(1 - math.floor(math.log10(least)), _LEAST_PLACES), _MOST_PLACES)
    rows = []
    for at, u in zip(positions, each_u, strict=True):
        values = to_parameters(fit.terms[:, at])
        cells = [
            cell
            for value, own in zip(values, u, strict=True)
            for cell in (
                f"{round(value, places) + 0:.{places}f}",
                UNKNOWN if np.isnan(own) else f"{own:.1e}" if own else "0",
            )
        ]
        for i, term in enumerate(TERMS):
            rows.append(["" if i else hertz(fit.frequency[at]), term, *cells[4 * i : 4 * i + 4]])
    return TextTable(["frequency", "term", "real part", "u", "imaginary part", "u"], rows, 2)


def fit_facts(fit: Fit, verbose: bool = True) -> list[str]:
    """Return sentences on the standards and the fixture, and if `verbose` on the noise."""
    excluded = f" Excluded: {listing(fit.options.exclude)}." if fit.options.exclude else ""
    facts = [
        f"{counted(len(fit.names), 'standard')} at {describe_sweep(fit.frequency)}.{excluded}",
        compensation_sentence(fit),
        instrument_sentence(fit),
        *([model_sentence(fit), law_sentences(fit), typed_back(fit)] if verbose else ()),
        fixture_sentence(fit),
    ]
    return list(filter(None, facts))


def compensation_sentence(fit: Fit) -> str:
    """Return what a fit of fewer than three standards assumes; else nothing."""
    model = compensation_of(fit.options)
    return f"{model.name} compensation: it is taken that {model.takes}." if model else ""


def instrument_sentence(fit: Fit) -> str:
    """Return which kind of meter was inferred; nothing if it was stated, or made no difference."""
    kind = fit.instrument
    if kind.is_stated or not (unmeasured(fit).assumed or fit.has_measured_linearity):
        return ""
    return advice("Taken as {kind}. If it is not, give [instrument].", kind=_INSTRUMENTS[kind.name])


def accounts_table(fit: Fit) -> TextTable:
    """Return, for a customer, how each source of error is dealt with."""
    rows = [[name, one.state, one.detail] for name, one in accounts(fit).items()]
    return TextTable(["source", "is", "how"], rows, 3)


def model_sentence(fit: Fit) -> str:
    """Return which noise model was used, and why."""
    evidence = " and ".join(_EVIDENCE[kind] for kind in fit.noise.evidence)
    sentence = f"Noise model: {fit.noise.name} ({_MODELS[fit.noise.name].format(evidence)})."
    if fit.why_residual:
        sentence += f" It could not be measured: {fit.why_residual}."
    return sentence


def worst_first(fit: Fit) -> Integers:
    """Return the positions: those with no fit, then failed tests, then by lack of fit or by u."""
    misfit = (
        fit.diagnostics.chi_square / np.maximum(fit.tested_dof, 1)
        if fit.noise.is_weighted
        else fit.residual_sd
    )
    size = np.trace(fit.covariance, axis1=1, axis2=2)
    failed = fit.bits & FAILED_TEST > 0
    return np.lexsort((-np.nan_to_num(size), -np.nan_to_num(misfit), ~failed, fit.converged))


def frequency_blocks(fit: Fit, at: int) -> list[TextBlock]:
    """Return all that the fit shows at one frequency."""
    title = f"== {hertz(fit.frequency[at])}, z0 = {with_prefix(fit.z0[at], 'ohm', 6)} =="
    if not fit.converged[at]:
        return [title, "No fit (singular)."]
    return [
        title,
        parameter_table(fit, at),
        statistics(fit, at),
        residual_table(fit, at) if fit.dof[at] else "",
        fixture_table(fit, [at]),
        *standards_error_blocks(fit, at),
    ]


def parameter_table(fit: Fit, at: int) -> TextTable:
    u, fixed = np.sqrt(np.diag(fit.covariance[at])), ~np.isnan(fit.options.fixed)

    def cell(value: float, i: int) -> str:
        if PARAMETERS[i] in dict(fit.options.fix):
            return f"{value:g} (fixed)"
        return plus_minus(value, u[i]) + (" (tied)" if fixed[i] else "")

    rows = [
        [name, cell(term.real, 2 * i), cell(term.imag, 2 * i + 1)]
        for i, (name, term) in enumerate(zip(TERMS, fit.terms[:, at], strict=True))
    ]
    return TextTable(["term", "Re +/- sd", "Im +/- sd"], rows)


def statistics(fit: Fit, at: int) -> str:
    """Return the scatter and the test at one frequency, as a sentence."""
    if not fit.dof[at]:
        return "The fit is exact: with 0 degrees of freedom, it cannot test itself."
    text = (
        f"Residual standard deviation {brief(fit.residual_sd[at], '', 3)}, {fit.dof[at]} degrees of"
        " freedom."
    )
    if not np.isnan(fit.diagnostics.chi_square[at]):
        text += (
            f" Chi-square {brief(fit.diagnostics.chi_square[at], '', 3)} on "
            f"{fit.tested_dof[at]} degrees of "
            f"freedom, p = {brief(fit.diagnostics.p_value[at])}."
        )
    elif not np.isnan(fit.diagnostics.p_value[at]):
        text += f" Lack of fit against repeats: p = {brief(fit.diagnostics.p_value[at])}."
    return text


def residual_table(fit: Fit, at: int) -> TextTable:
    """Return the residuals in Γ. Of very many rows, only each standard's largest is shown."""
    names, residuals = fit.standards.names, fit.diagnostics.residuals[at]
    columns = np.flatnonzero(~np.isnan(residuals))
    if len(columns) > _MOST_ROWS:
        largest = {names[c]: c for c in columns[np.argsort(abs(residuals[columns]))]}
        columns = np.sort(list(largest.values()))
    rows = [
        [
            names[c],
            *(f"{part:.2e}" for part in (residuals[c].real, residuals[c].imag)),
            *(
                "-" if np.isnan(x) else f"{x:.2f}"
                for x in fit.diagnostics.standardized_residuals[at, c]
            ),
            f"{fit.diagnostics.leverage[at, c]:.2f}",
            "outlier" if names[c] == fit.outliers[at] else "",
        ]
        for c in columns
    ]
    first = "standard" if len(columns) == (~np.isnan(residuals)).sum() else "standard (worst row)"
    return TextTable(
        [first, "residual Re", "Im", "in sd: Re", "Im", "leverage", ""], rows, remarks=True
    )


def sweep_table(fit: Fit) -> TextTable:
    """Return the range of the terms and of the fit's statistics over the sweep."""
    u = np.sqrt(np.diagonal(fit.covariance, axis1=1, axis2=2).max(axis=1))
    figures = {
        **{f"|{name}|": abs(term) for name, term in zip(TERMS, fit.terms, strict=True)},
        "largest sd of a term": u,
        "residual sd": fit.residual_sd,
        "its degrees of freedom": np.where(fit.converged, fit.dof, np.nan),
        "chi-square": fit.diagnostics.chi_square,
        "degrees of freedom of chi-square": np.where(
            np.isnan(fit.diagnostics.chi_square), np.nan, fit.tested_dof
        ),
    }
    rows = [
        [name, *(f"{x:.4g}" for x in np.nanquantile(values, [0, 0.5, 1]))]
        for name, values in figures.items()
        if not np.isnan(values).all()
    ]
    return TextTable(["over the sweep", "least", "median", "greatest"], rows)


def worst_table(fit: Fit, positions: Integers) -> TextTable:
    def row(at: int) -> list[str]:
        test = (
            brief(fit.residual_sd[at]),
            str(fit.tested_dof[at]),
            brief(fit.diagnostics.p_value[at]),
        )
        return [hertz(fit.frequency[at]), fit.outliers[at] or "", *test, " ".join(fit.flags[at])]

    header = ["frequency", "outlier", "residual sd", "test's dof", "p", "flags"]
    return TextTable(header, list(map(row, positions)), 2, remarks=True)


def noise_option(fit: Fit) -> str | None:
    """Return the measured noise model at its mean level, as its option takes it.

    An analyser's has no such form, and gives None.
    """
    if fit.measured is None or (law := fit.measured.law).form.name != "lcr":
        return None
    rel, short, open_ = law.amplitudes.values()
    terms = f"rel={brief(rel * 1e6, '', 3)}ppm,short={brief(short, 'ohm', 3)},"
    return f"{terms}open={brief(open_, 'S', 3)},dof={dof_text(_typical_dof(fit))}".replace(" ", "")


def _typical_dof(fit: Fit) -> float:
    return float(np.median(noise_components(fit.data)[1][fit.present]))


def _shows_the_meter(fit: Fit) -> bool:
    """Return whether the lack of fit is the meter's. With the sign of X reversed it is not."""
    return fit.has_measured_linearity and not fits_better_conjugated(fit)


@quiet
def typed_back(fit: Fit) -> str:
    """Return the options that state what was found. Either alone would lose the other."""
    found = {"noise": noise_option(fit)}
    if fit.linearity and _shows_the_meter(fit):
        found["linearity"] = linearity_option(fit.linearity)
    if fit.noise.evidence == ("data sheet",):
        return ""
    given = joined(Finding(Setting(key, value)) for key, value in found.items() if value)
    return given and Finding("To state this in another fit: ", given)


@quiet
def law_sentences(fit: Fit) -> str:
    """Return what was found of the noise and the nonlinearity."""
    sentences = _noise_sentences(fit)
    if fit.linearity and _shows_the_meter(fit):
        dof = dof_text(fit.linearity.dof)
        degrees = "degree" if dof == "1" else "degrees"
        found = linearity_text(fit.linearity)
        sentences.append(f"Nonlinearity found: {found}, on {dof} {degrees} of freedom.")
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
    if law.anisotropy:
        ratio = math.sqrt((1 - law.anisotropy) / (1 + law.anisotropy))
        sentences.append(
            f"The proportional part is {brief(ratio)} times as large in phase as in size."
        )
    if fit.measured.offsets:
        sentences.append("Repeated sweeps also differ by a smooth offset, which is included.")
    return sentences


def law_record(fit: Fit) -> dict[str, Any] | None:
    """Return the measured noise model for JSON."""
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
    """Return the nonlinearity for JSON."""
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
