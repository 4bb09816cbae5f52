"""Fits, results and budgets in words and tables, for the terminal and the report."""

from bilinear.summaries.fit_text import (
    DETAILED,
    fit_blocks,
    flag_summary,
    model_sentence,
    parameter_table,
    residual_table,
    statistics,
    sweep_table,
    worst_first,
    worst_table,
)
from bilinear.summaries.meter_text import (
    fixture_figures,
    fixture_sentence,
    fixture_table,
    meter_error_table,
    spread_over,
    standards_error_blocks,
)
from bilinear.summaries.noise_text import law_record, law_sentences
from bilinear.summaries.results_text import (
    budget_blocks,
    budget_title,
    percent,
    readings_table,
    results_blocks,
    verdict_counts,
    which_row,
)
from bilinear.summaries.text import TextBlock, TextTable, paragraph, render
from bilinear.summaries.verdict import verdict, verdict_text, with_checks

__all__ = [
    "DETAILED",
    "TextBlock",
    "TextTable",
    "budget_blocks",
    "budget_title",
    "fit_blocks",
    "fixture_figures",
    "fixture_sentence",
    "fixture_table",
    "flag_summary",
    "law_record",
    "law_sentences",
    "meter_error_table",
    "model_sentence",
    "paragraph",
    "parameter_table",
    "percent",
    "readings_table",
    "render",
    "residual_table",
    "results_blocks",
    "spread_over",
    "standards_error_blocks",
    "statistics",
    "sweep_table",
    "verdict",
    "verdict_counts",
    "verdict_text",
    "which_row",
    "with_checks",
    "worst_first",
    "worst_table",
]
