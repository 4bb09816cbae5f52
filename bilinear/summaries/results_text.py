"""Readings, corrected values and budgets as tables for people."""

from collections.abc import Callable, Sequence

import numpy as np

from bilinear.arrays import Integers, Real
from bilinear.correcting import VERDICTS, Conformity, Correction, flag_bits, origin_of
from bilinear.errors import counted, listing
from bilinear.findings import advice
from bilinear.fitting import flag_names
from bilinear.impedance import PAIRS, Pair, hertz, with_prefix
from bilinear.observations import Readings
from bilinear.saving import readings_in
from bilinear.summaries.text import TextBlock, TextTable
from bilinear.uncertainty import (
    UNKNOWN,
    Budget,
    BudgetRow,
    MonteCarlo,
    brief,
    checked_coverage,
    coverage_factor,
    dof_text,
    plus_minus_rows,
    span_text,
    to_place_of,
)

_TERMINAL_ROWS, _MOST_NAMES = 2000, 20


def percent(fraction: float) -> str:
    return f"{100 * fraction:.6g} %"


def which_row(name: str, frequency: float) -> list[str]:
    return [name, UNKNOWN if np.isnan(frequency) else hertz(frequency)]


def readings_table(readings: Readings, shown: Integers, pair: Pair = PAIRS["r-x"]) -> TextTable:
    figures, u, _ = readings_in(readings, pair)
    is_known = np.isfinite(readings.z[shown, None])
    values = plus_minus_rows(
        figures[shown],
        np.where(is_known, np.full(2, np.nan) if u is None else u[shown], np.nan),
        pair.units,
    )
    rows = [
        [
            *which_row(readings.names[i], readings.frequency[i]),
            *cells,
            "invalid" if np.isnan(readings.z[i]) else "",
        ]
        for i, cells in zip(shown, values, strict=True)
    ]
    return TextTable(["name", "frequency", *pair.parts, "flags"], rows, 2, remarks=True)


def results_blocks(
    result: Correction,
    shown: Integers,
    coverage: float | None,
    k: float | None,
    judged: Conformity | None = None,
) -> tuple[str, TextTable]:
    """A caption and a table of these rows, with their verdicts if they are `judged`."""
    pair, factor = PAIRS[result.pair], coverage_factor(result.dof[shown], coverage, k)
    expanded = factor * result.u[shown]
    rows = [
        [
            *which_row(result.names[i], result.frequency[i]),
            *cells,
            *([VERDICTS[judged.ranks[i]], _chance(judged.chance[i])] if judged else []),
            " ".join(flag_names(int(flag_bits(result)[i]))),
        ]
        for i, cells in zip(
            shown, plus_minus_rows(result.values[shown], expanded, pair.units), strict=True
        )
    ]
    words = expanded_words(factor[np.isfinite(expanded)], None if k else checked_coverage(coverage))
    header = [
        "name",
        "frequency",
        *pair.parts,
        *(["verdict", "p_conform"] if judged else []),
        "flags",
    ]
    what = "The meter's readings" if origin_of(result).fit.is_uncalibrated else "Corrected values"
    return what + words, TextTable(header, rows, 2, remarks=True)


def expanded_words(factors: Real, coverage: float | None) -> str:
    """The end of a caption, from the k of each figure that has an uncertainty."""
    if not factors.size:
        return ". Their uncertainty is unknown."
    level = f"{percent(coverage)} coverage, " if coverage else ""
    return f" +/- expanded uncertainty ({level}k = {span_text(factors)})."


def _chance(p: float) -> str:
    if np.isnan(p):
        return UNKNOWN
    return "> 99.9 %" if p > 0.999 else "< 0.1 %" if p < 0.001 else f"{100 * p:.1f} %"


def verdict_counts(judged: Conformity, most: int = _MOST_NAMES) -> str:
    """Of the devices, with the failing ones by name; for one device, of its results."""
    lot = judged.lot
    is_lot = len(lot.names) > 1
    ranks = lot.ranks if is_lot else judged.ranks
    _, passing, undecided, failing = np.bincount(ranks, minlength=4).tolist()
    total = passing + undecided + failing
    sentence = (
        f"Of {counted(total, 'device' if is_lot else 'result')}: {passing:,} pass, {failing:,} "
        f"fail, {undecided:,} undecided."
    )
    if not is_lot:
        return sentence
    # Rounded down, so that a lot with a failure never shows 100 %.
    sentence += f" The yield is {1000 * passing // total / 10:g} %."
    for verdict, label in (("fail", "Failing"), ("undecided", "Undecided")):
        if most and (names := lot.named(verdict)):
            sentence += f" {label}: {listing(map(repr, names), most)}."
    return sentence


def budget_title(budget: Budget) -> str:
    at = "" if budget.frequency is None else f" at {which_row('', budget.frequency)[1]}"
    return f"{budget.name or 'Reading'}{at}"


def budget_blocks(budget: Budget) -> list[TextBlock]:
    blocks: list[TextBlock] = []
    if budget.rows:
        blocks += [_inputs_table(budget), _contributions_table(budget)]
    parts = list(zip(budget.value, budget.u, budget.expanded, budget.units, strict=True))
    totals = {
        "value": [to_place_of(value, u, unit) for value, u, _, unit in parts],
        "combined uncertainty": [brief(u, unit) for _, u, _, unit in parts],
        "effective dof": [dof_text(dof) for dof in budget.dof],
        "k" + (f" ({percent(budget.coverage)})" if budget.coverage else ""): [
            brief(k, "", 3) for k in budget.k
        ],
        "expanded uncertainty": [brief(expanded, unit) for *_, expanded, unit in parts],
    }
    blocks.append(
        TextTable(["", *budget.parts], [[name, *cells] for name, cells in totals.items()])
    )
    sentences = []
    if any(row.conjugate_sensitivity for row in budget.rows):
        sentences.append("A sensitivity marked * also has a conjugate part.")
    if ellipse := budget.ellipse:
        sentences.append(f"Correlation {round(budget.corr or 0, 3) + 0:.3f}.")
        start = f"The {percent(ellipse.coverage)} coverage ellipse (k = {ellipse.k:.2f})"
        if budget.units[0] == budget.units[1]:
            major, minor = (
                brief(axis, budget.units[0]) for axis in (ellipse.semi_major, ellipse.semi_minor)
            )
            tilt = (
                ""
                if major == minor
                else f", the longer at {ellipse.angle:.0f} deg from {budget.parts[0]}"
            )
            sentences.append(f"{start} has semi-axes {major} and {minor}{tilt}.")
        else:
            reach = " and ".join(f"+/- {brief(ellipse.k * u, unit)}" for _, u, _, unit in parts)
            sentences.append(f"{start} reaches {reach}.")
    if budget.combine == "absolute":
        sentences.append(
            "Absolute products are added within each source, which gives no correlation."
        )
    if budget.flags:
        sentences.append(f"Flags: {' '.join(budget.flags)}.")
    blocks.append(" ".join(sentences))
    return blocks + (_monte_carlo(budget, budget.monte_carlo) if budget.monte_carlo else [])


def _complex_text(value: complex) -> str:
    real, imag = (
        0.0 if abs(part) < 1e-9 * abs(value) else part for part in (value.real, value.imag)
    )
    return f"{real:.3g}{imag:+.3g}j"


def _sensitivity(row: BudgetRow) -> str:
    if row.sensitivity is None:
        return UNKNOWN
    return _complex_text(row.sensitivity) + (" *" if row.conjugate_sensitivity else "")


def _inputs_table(budget: Budget) -> TextTable:
    rows = [
        [
            row.label,
            ", ".join(dict.fromkeys(brief(u, row.unit) for u in row.u)) or UNKNOWN,
            _sensitivity(row),
            dof_text(row.dof),
        ]
        for row in budget.rows
    ]
    return TextTable(
        ["source", "u (Re, Im)", f"sensitivity of {budget.sensitivity_of}", "dof"], rows
    )


def _contributions_table(budget: Budget) -> TextTable:
    def cells(row: BudgetRow) -> list[str]:
        visible = np.where(abs(row.share) < 1e-18, 0, row.contribution)
        return [
            text
            for size, share, unit in zip(visible, row.share, budget.units, strict=True)
            for text in (brief(size, unit), f"{100 * share:.1f} %")
        ]

    header = [text for part in budget.parts for text in (f"to u({part})", "share")]
    return TextTable(["source", *header], [[row.label, *cells(row)] for row in budget.rows])


def _monte_carlo(budget: Budget, run: MonteCarlo) -> list[TextBlock]:
    def intervals(ends: Real) -> list[str]:
        return [
            " to ".join(to_place_of(end, (high - low) / 40, unit) for end in (low, high))
            for (low, high), unit in zip(ends, budget.units, strict=True)
        ]

    gaps = abs(run.interval - run.first_order_interval).max(axis=1)
    rows = [
        ["first order", *intervals(run.first_order_interval)],
        ["Monte Carlo", *intervals(run.interval)],
        ["shortest", *intervals(run.shortest_interval)],
        *([] if np.isnan(run.u).all() else [["Monte Carlo u", *map(brief, run.u, budget.units)]]),
        ["ends differ by", *map(brief, gaps, budget.units)],
        [
            "tolerance",
            *(with_prefix(x, unit) for x, unit in zip(run.tolerance, budget.units, strict=True)),
        ],
    ]
    failed = f" {run.failed:,} gave no result." if run.failed else ""
    if np.isnan(run.u).all():
        failed += " With 2 degrees of freedom or fewer, the trials have an interval but no u."
    verdict = (
        "passes the validation test."
        if run.validated
        else "FAILS the validation test: use the Monte Carlo interval."
    )
    return [
        TextTable([f"{percent(run.coverage)} interval", *budget.parts], rows),
        (
            f"Monte Carlo, {run.trials:,} trials, seed {run.seed}.{failed} The first-order result"
            f" {verdict}"
        ),
    ]


def first_rows(
    total: int, blocks: Callable[[Integers], Sequence[TextBlock]]
) -> Callable[[], list[TextBlock]]:
    """The `blocks` of as many rows as a terminal can take."""
    rest = advice(f"The first {_TERMINAL_ROWS:,} of {total:,} rows. Write them all with [output].")
    shown = np.arange(min(total, _TERMINAL_ROWS))
    return lambda: [*blocks(shown), *([rest] if total > len(shown) else [])]
