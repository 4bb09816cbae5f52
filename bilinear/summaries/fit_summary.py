"""What `fit` prints: one screen, with the verdict first."""

from collections.abc import Iterable

from bilinear.errors import counted, listing
from bilinear.findings import Finding, Severity, finding, joined
from bilinear.fitting import Fit, Flag, accounts, beyond_chance, model_of
from bilinear.observations import describe_sweep
from bilinear.summaries.fit_text import (
    DETAILED,
    frequency_blocks,
    model_sentence,
    worst_first,
    worst_table,
)
from bilinear.summaries.meter_text import fixture_sentence
from bilinear.summaries.noise_text import law_sentences, typed_back
from bilinear.summaries.text import Headed, TextBlock, TextTable
from bilinear.summaries.verdict import verdict


def fit_blocks(fit: Fit, asked: Iterable[int] = ()) -> list[TextBlock]:
    """A frequency comes in detail if it fails a test, or its position is `asked` for."""
    found = verdict(fit)
    if fit.is_uncalibrated:
        return [found.headline]
    answers = (f"{question} {answer}" for question, answer in found.answers.items())
    blocks: list[TextBlock] = [Headed(found.headline, answers), joined(fit_facts(fit), "\n")]
    failed, order = [], worst_first(fit)
    if beyond_chance(fit, Flag.inconsistent) or beyond_chance(fit, Flag.outlier):
        failed = order[fit.bits[order] & (Flag.inconsistent | Flag.outlier) > 0].tolist()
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


def left_out_findings(fit: Fit) -> list[Finding]:
    """For the operator: what no uncertainty includes, each with its remedy."""
    return [
        finding(f"{name} ({account.detail}).", [account.remedy], Severity.unchecked)
        for name, account in accounts(fit).items()
        if account.state == "left out"
    ]


def accounts_table(fit: Fit) -> TextTable:
    """For the customer."""
    rows = [[name, one.state, one.detail] for name, one in accounts(fit).items()]
    return TextTable(["source", "is", "how"], rows, 3)
