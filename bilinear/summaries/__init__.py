"""Fits, results and budgets in words and tables, for the terminal and the report."""

from bilinear.summaries.circuit_text import (
    circuit_formula,
    circuit_shares,
    circuits_blocks,
    circuits_by_kind,
    circuits_headline,
)
from bilinear.summaries.fit_text import (
    DETAILED,
    accounts_table,
    compensation_sentence,
    fit_blocks,
    fit_facts,
    flag_meanings,
    flag_summary,
    model_sentence,
    parameter_table,
    residual_table,
    statistics,
    sweep_table,
    unmeasured_findings,
    worst_first,
    worst_table,
)
from bilinear.summaries.fixture_text import (
    METER_ERROR,
    fixture_figures,
    fixture_sentence,
    fixture_table,
    meter_error_table,
    spread_over,
    standards_error_blocks,
)
from bilinear.summaries.in_notebooks import Budgets, Circuits, html_blocks
from bilinear.summaries.noise_text import law_record, law_sentences, linearity_record
from bilinear.summaries.results_text import (
    budget_blocks,
    budget_title,
    first_rows,
    percent,
    readings_table,
    results_blocks,
    verdict_counts,
    which_row,
)
from bilinear.summaries.text import Headed, Preformatted, TextBlock, TextTable, paragraph, render
from bilinear.summaries.verdict import Verdict, verdict, with_checks
