"""What a fit shows a person: one screen with the verdict first, and each frequency in detail."""

from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np

from bilinear.arrays import Flags, Integers
from bilinear.errors import counted, listing
from bilinear.findings import Finding, Severity, finding, joined
from bilinear.fitting import (
    BLAME,
    Account,
    Fit,
    Flag,
    OfFit,
    OfFlag,
    accounts,
    beyond_chance,
    by_chance,
    model_of,
)
from bilinear.impedance import PARAMETERS, TERMS, hertz, with_prefix
from bilinear.observations import describe_sweep
from bilinear.summaries.fixture_text import fixture_sentence, fixture_table, standards_error_blocks
from bilinear.summaries.noise_text import law_sentences, typed_back
from bilinear.summaries.text import Headed, TextBlock, TextTable
from bilinear.summaries.verdict import suspects, verdict
from bilinear.uncertainty import brief, plus_minus

DETAILED = 4
"""Up to so many frequencies are each shown in full."""
_MOST_ROWS = 60
_MODELS = {
    "measured": "from {}",
    "stated": "weighted by the given uncertainties, never rescaled",
    "residual": "the meter's noise is the scatter about the fit",
}
_EVIDENCE = {
    "repeats": "the differences between repeats",
    "roughness": "the roughness of the sweeps",
    "residuals": "the standards' misfit, as their readings show no noise of their own",
    "data sheet": "the limit on the meter's error, which is taken to cover the noise",
}


def fit_blocks(fit: Fit, asked: Iterable[int] = ()) -> list[TextBlock]:
    """A frequency comes in detail if it fails a test, or its position is `asked` for."""
    found = verdict(fit)
    if fit.is_uncalibrated:
        return [found.headline]
    answers = (f"{question} {answer}" for question, answer in found.answers.items())
    blocks: list[TextBlock] = [Headed(found.headline, answers), joined(fit_facts(fit), "\n")]
    failed, order = [], worst_first(fit)
    if beyond_chance(fit, Flag.inconsistent) or beyond_chance(fit, Flag.outlier):
        failed = order[fit.bits[order] & BLAME > 0].tolist()
    if failed and len(order) > DETAILED:
        blocks += ["Worst frequencies:", worst_table(fit, order[:DETAILED])]
        failed = failed[:1]
    for at in sorted({*failed, *asked}, key=lambda at: fit.frequency[at]):
        blocks += frequency_blocks(fit, at)
    return blocks


def fit_facts(fit: Fit) -> list[str]:
    """Sentences on the standards, the noise, the linearity and the fixture."""
    excluded = f" Excluded: {listing(fit.options.exclude)}." if fit.options.exclude else ""
    facts = [
        f"{counted(len(fit.names), 'standard')} at {describe_sweep(fit.frequency)}.{excluded}",
        compensation_sentence(fit),
        model_sentence(fit),
        law_sentences(fit),
        typed_back(fit),
        fixture_sentence(fit),
    ]
    return list(filter(None, facts))


def compensation_sentence(fit: Fit) -> str:
    """Empty for the full model."""
    model = model_of(fit.options)
    return f"{model.name} compensation: it is taken that {model.takes}." if model else ""


def unmeasured_findings(found: Mapping[str, Account]) -> list[tuple[str, Finding]]:
    """Return a label and a finding, with its remedy, for each assumed or left-out source."""
    return [
        (
            one.state.capitalize(),
            finding(f"{name} ({one.detail}).", [one.remedy], Severity.unchecked),
        )
        for name, one in found.items()
        if one.state in ("assumed", "left out")
    ]


def accounts_table(fit: Fit) -> TextTable:
    """For the customer."""
    rows = [[name, one.state, one.detail] for name, one in accounts(fit).items()]
    return TextTable(["source", "is", "how"], rows, 3)


def model_sentence(fit: Fit) -> str:
    """Which noise model was used, and why."""
    evidence = " and ".join(_EVIDENCE[kind] for kind in fit.noise.evidence)
    sentence = f"Noise model: {fit.noise.name} ({_MODELS[fit.noise.name].format(evidence)})."
    if fit.why_residual:
        sentence += f" It could not be measured: {fit.why_residual}."
    return sentence


def worst_first(fit: Fit) -> Integers:
    """Positions: unfitted first, then failed tests, then by misfit or else by uncertainty."""
    misfit = (
        fit.chi_square / np.maximum(fit.tested_dof, 1) if fit.noise.is_weighted else fit.residual_sd
    )
    size = np.trace(fit.covariance, axis1=1, axis2=2)
    failed = fit.bits & BLAME > 0
    return np.lexsort((-np.nan_to_num(size), -np.nan_to_num(misfit), ~failed, fit.converged))


def frequency_blocks(fit: Fit, at: int) -> list[TextBlock]:
    """All that the fit shows at one frequency."""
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
    """The scatter and the test at one frequency, as a sentence."""
    if not fit.dof[at]:
        return "The fit is exact: with 0 degrees of freedom, it cannot test itself."
    text = (
        f"Residual standard deviation {brief(fit.residual_sd[at], '', 3)}, {fit.dof[at]} degrees of"
        " freedom."
    )
    if not np.isnan(fit.chi_square[at]):
        text += (
            f" Chi-square {brief(fit.chi_square[at], '', 3)} on {fit.tested_dof[at]} degrees of "
            f"freedom, p = {brief(fit.p_value[at])}."
        )
    elif not np.isnan(fit.p_value[at]):
        text += f" Lack of fit against repeats: p = {brief(fit.p_value[at])}."
    return text


def residual_table(fit: Fit, at: int) -> TextTable:
    """Residuals in reflection; of very many rows, each standard's largest."""
    names, residuals = fit.standards.names, fit.residuals[at]
    columns = np.flatnonzero(~np.isnan(residuals))
    if len(columns) > _MOST_ROWS:
        largest = {names[c]: c for c in columns[np.argsort(abs(residuals[columns]))]}
        columns = np.sort(list(largest.values()))
    rows = [
        [
            names[c],
            *(f"{part:.2e}" for part in (residuals[c].real, residuals[c].imag)),
            *("-" if np.isnan(x) else f"{x:.2f}" for x in fit.standardized_residuals[at, c]),
            f"{fit.leverage[at, c]:.2f}",
            "outlier" if names[c] == fit.outliers[at] else "",
        ]
        for c in columns
    ]
    first = "standard" if len(columns) == (~np.isnan(residuals)).sum() else "standard (worst row)"
    return TextTable(
        [first, "residual Re", "Im", "in sd: Re", "Im", "leverage", ""], rows, remarks=True
    )


def sweep_table(fit: Fit) -> TextTable:
    u = np.sqrt(np.diagonal(fit.covariance, axis1=1, axis2=2).max(axis=1))
    figures = {
        **{f"|{name}|": abs(term) for name, term in zip(TERMS, fit.terms, strict=True)},
        "largest sd of a term": u,
        "residual sd": fit.residual_sd,
        "its degrees of freedom": np.where(fit.converged, fit.dof, np.nan),
        "chi-square": fit.chi_square,
        "degrees of freedom of chi-square": np.where(
            np.isnan(fit.chi_square), np.nan, fit.tested_dof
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
        test = brief(fit.residual_sd[at]), str(fit.tested_dof[at]), brief(fit.p_value[at])
        return [hertz(fit.frequency[at]), fit.outliers[at] or "", *test, " ".join(fit.flags[at])]

    header = ["frequency", "outlier", "residual sd", "test's dof", "p", "flags"]
    return TextTable(header, list(map(row, positions)), 2, remarks=True)


def flag_summary(bits: Flags, noun: str, fit: Fit | None = None) -> dict[str, Finding]:
    """For each flag that occurs: how often, where, what it means, and the remedy."""
    summary = {}
    for name, flag in Flag.__members__.items():
        if not (count := np.count_nonzero(bits & flag)):
            continue
        start = f"{count:,} of {counted(len(bits), noun)}. "
        blamed = Counter(filter(None, fit.outliers if fit else ())).most_common(1)
        if fit and flag == Flag.outlier:
            start += f"Suspect: {suspects(fit)}. "
        if fit and flag in (Flag.outlier, Flag.inconsistent) and len(fit.frequency) > DETAILED:
            start += f"Chance alone would flag about {brief(by_chance(fit, flag))} frequencies. "
        summary[name] = OfFlag[name](start, name=blamed[0][0] if blamed else "")
        if fit and flag == Flag.incomplete and fit.unknown_in_kit:
            remedy = "Give what the notes on the standards ask for, and fit again."
            summary[name] = finding(summary[name].headline, [remedy], kind=OfFlag.incomplete)
        if fit and flag == Flag.incomplete and (old := OfFit.left_out_by_record.among(fit.notes)):
            summary[name] = finding(summary[name].headline, old[0].remedies, kind=OfFlag.incomplete)
        if fit and flag == Flag.singular:
            cause = fit.why_singular()
            summary[name] = finding(start + cause.headline, cause.remedies, kind=OfFlag.singular)
    return summary


def flag_meanings(bits: Flags, noun: str) -> dict[str, str]:
    """For a customer, who needs no advice."""
    return {name: found.headline for name, found in flag_summary(bits, noun).items()}
