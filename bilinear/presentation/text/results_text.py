"""Readings, corrected values, budgets and equivalent circuits as tables for people."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bilinear.base.arrays import Integers, Real, grouped
from bilinear.base.errors import counted, listing
from bilinear.base.findings import advice
from bilinear.base.units import hertz, with_prefix
from bilinear.circuits.circuit import RESONANCE, Circuit
from bilinear.circuits.models import CircuitModel
from bilinear.correction.conformity import Conformity
from bilinear.correction.correction import Correction
from bilinear.fitting.flags import Flag, flag_column
from bilinear.gum.budget import Budget, BudgetRow, contribution_cells
from bilinear.gum.conformity import VERDICTS
from bilinear.gum.coverage import checked_coverage, coverage_factor
from bilinear.gum.monte_carlo import MonteCarlo
from bilinear.gum.rounding import (
    UNKNOWN,
    brief,
    dof_text,
    plus_minus,
    plus_minus_column,
    plus_minus_rows,
    span_text,
    to_place_of,
)
from bilinear.gum.significance import f_tail
from bilinear.io.results import readings_in
from bilinear.measurements.pairs import PAIRS, Pair
from bilinear.measurements.readings import Readings
from bilinear.presentation.text.tables import TextBlock, TextTable

_TERMINAL_ROWS, _MOST_NAMES = 2000, 20
_NEGLIGIBLE = 0.0005
"""Of a variance: it would show as 0.0 %."""


def percent(fraction: float) -> str:
    return f"{100 * fraction:.6g} %"


def which_row(name: str, frequency: float) -> list[str]:
    """Return the two cells that say which reading a row is."""
    return [name, UNKNOWN if np.isnan(frequency) else hertz(frequency)]


def values_table(
    rows: Readings | Correction,
    shown: Integers,
    pair: Pair,
    values: Real,
    u: Real,
    margin: Any = np.inf,
    **more: Any,
) -> TextTable:
    """Return the K rows that are `shown`, with values ± u (K, 2). `more` has further columns."""
    each = zip(shown, plus_minus_rows(values, u, pair.units, margin), *more.values(), strict=True)
    cells = [[*which_row(rows.names[i], rows.frequency[i]), *own, *rest] for i, own, *rest in each]
    return TextTable(["name", "frequency", *pair.parts, *more], cells, 2, remarks=True)


def readings_table(readings: Readings, shown: Integers, pair: Pair = PAIRS["r-x"]) -> TextTable:
    (values, u, _), z = readings_in(readings, pair), readings.z[shown]
    known = np.where(np.isfinite(z[:, None]), np.full(2, np.nan) if u is None else u[shown], np.nan)
    flags = flag_column(Flag.invalid.where(np.isnan(z)))
    return values_table(readings, shown, pair, values[shown], known, flags=flags)


def results_blocks(
    result: Correction,
    shown: Integers,
    coverage: float | None,
    k: float | None,
    judged: Conformity | None = None,
) -> tuple[str, TextTable]:
    """Return a caption and a table of these rows, with their verdicts if they are `judged`."""
    factor, more = coverage_factor(result.dof[shown], coverage, k), dict[str, Any]()
    expanded = factor * result.u[shown]
    if judged:
        more = _nominal_cells(judged, shown, expanded, PAIRS[result.pair])
        more |= {
            "verdict": VERDICTS[judged.ranks[shown]],
            "p_conform": map(_chance, judged.chance[shown]),
        }
    more["flags"] = flag_column(result.flag_bits[shown])
    margin = judged.margin[shown] if judged else np.inf
    figures = result.values[shown], expanded, margin
    table = values_table(result, shown, PAIRS[result.pair], *figures, **more)
    known = np.isfinite(expanded)
    words = expanded_words(
        factor[known], result.dof[shown][known], None if k else checked_coverage(coverage)
    )
    what = "The meter's readings" if result.origin.fit.is_uncalibrated else "Corrected values"
    return what + words, table


def _nominal_cells(
    judged: Conformity, shown: Integers, expanded: Real, pair: Pair
) -> dict[str, Any]:
    """Return the columns of each row's nominal value and its deviation, if the limits use them."""
    if (part := judged.bounds.nominal_part) is None or judged.deviation is None:
        return {}
    nominal = judged.bounds.nominal[shown]
    scale = 100 / np.where(nominal == 0, np.nan, abs(nominal))
    deviation = np.where(np.isnan(scale), np.nan, 100 * judged.deviation[shown])
    margin = np.nan_to_num(scale * judged.margin[shown, part], nan=np.inf, posinf=np.inf)
    return {
        "nominal": ["" if np.isnan(one) else with_prefix(one, pair.units[part]) for one in nominal],
        "deviation": plus_minus_column(deviation, scale * expanded[:, part], "%", margin),
    }


def expanded_words(factors: Real, dof: Real, coverage: float | None) -> str:
    """Return the end of a caption, from the k and the dof of each figure that has an uncertainty.

    Where k was given and the coverage was not, Student's t says what each interval covers.
    """
    if not factors.size:
        return ". Their uncertainty is unknown."
    if coverage:
        level = percent(coverage)
    else:
        # It is rounded down, so that no more is claimed than holds.
        covered = np.floor(1000 * (1 - f_tail(1, np.minimum(dof, 1e9), factors**2))) / 10
        level = span_text(np.minimum(covered, 99.9), "{:g} %".format)
    return f" +/- expanded uncertainty ({level} coverage, k = {span_text(factors)})."


def _chance(p: float) -> str:
    if np.isnan(p):
        return UNKNOWN
    return "> 99.9 %" if p > 0.999 else "< 0.1 %" if p < 0.001 else f"{100 * p:.1f} %"


def verdict_counts(judged: Conformity, most: int = _MOST_NAMES) -> str:
    """Return how many devices pass, naming those that do not. For one device, count its results."""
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
        is_chance = failing and judged.verdict != "fail"
        why = " Among so many points, chance could explain those that fail." if is_chance else ""
        return f"{sentence}{why} The device's verdict: {judged.verdict}."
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
    """Return a budget's inputs, contributions and totals, and any Monte Carlo check."""
    blocks: list[TextBlock] = []
    if budget.rows:
        blocks += [_inputs_table(budget), TextTable(*contribution_cells(budget))]
    parts = list(zip(budget.value, budget.u, budget.expanded, budget.units, strict=True))
    level = f" ({percent(budget.coverage)})" if budget.coverage else ""
    totals = {
        "value": [to_place_of(value, u, unit) for value, u, _, unit in parts],
        "combined uncertainty": [brief(u, unit) for _, u, _, unit in parts],
        "effective dof": [dof_text(dof) for dof in budget.dof],
        f"k{level}": [brief(k, "", 3) for k in budget.k],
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
            tilt = f", the longer at {ellipse.angle:.0f} deg from {budget.parts[0]}"
            tilt = "" if major == minor else tilt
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
    def sizes(row: BudgetRow) -> str:
        return ", ".join(dict.fromkeys(brief(u, row.unit) for u in row.u)) or UNKNOWN

    header = ["source", "u (Re, Im)", f"sensitivity of {budget.sensitivity_of}", "dof"]
    rows = [[row.label, sizes(row), _sensitivity(row), dof_text(row.dof)] for row in budget.rows]
    return TextTable(header, rows)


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
        ["tolerance", *map(with_prefix, run.tolerance, budget.units)],
    ]
    failed = f" {run.failed:,} gave no result." if run.failed else ""
    if np.isnan(run.u).all():
        failed += " With 2 degrees of freedom or fewer, the trials have an interval but no u."
    failure = "FAILS the validation test: use the Monte Carlo interval."
    verdict = "passes the validation test." if run.validated else failure
    trials = f"Monte Carlo, {run.trials:,} trials, seed {run.seed}.{failed}"
    table = TextTable([f"{percent(run.coverage)} interval", *budget.parts], rows)
    return [table, f"{trials} The first-order result {verdict}"]


def first_rows(
    total: int, blocks: Callable[[Integers], Sequence[TextBlock]]
) -> Callable[[], list[TextBlock]]:
    """Return a function that gives the `blocks` of as many rows as a terminal can take."""
    rest = advice(f"The first {_TERMINAL_ROWS:,} of {total:,} rows. Write them all with [output].")
    shown = np.arange(min(total, _TERMINAL_ROWS))
    return lambda: [*blocks(shown), *([rest] if total > len(shown) else [])]


def circuits_blocks(circuits: Sequence[Circuit]) -> list[tuple[str, TextTable]]:
    """Return a caption and a table for each kind of circuit, with a row for each device."""
    return list(map(_of_one_kind, circuits_by_kind(circuits)))


def circuits_by_kind(circuits: Sequence[Circuit]) -> list[list[Circuit]]:
    """Return the circuits in groups that have the same name and the same elements."""
    kinds = grouped(((circuit.model, *circuit.budgets), circuit) for circuit in circuits)
    return list(kinds.values())


def circuits_headline(circuits: Sequence[Circuit]) -> str:
    """Return how many circuits were fitted and flagged, and how many devices got none."""
    fitted = [circuit for circuit in circuits if len(circuit.z)]
    if not fitted:
        return "No circuit could be fitted."
    flagged, missing = sum(bool(circuit.flags) for circuit in fitted), len(circuits) - len(fitted)
    counts = [f"{counted(len(fitted), 'circuit')} fitted"]
    counts += [f"{flagged:,} flagged"] if flagged else []
    counts += [f"{counted(missing, 'device')} without one"] if missing else []
    return "; ".join(counts) + "."


def circuit_formula(model: CircuitModel, symbol: Callable[[str], str] = str) -> str:
    """Return a circuit written out, such as "(r + l) || c", with a `symbol` for each element."""
    series, branches = model.wiring
    chains = (" + ".join(map(symbol, branch)) for branch in branches)
    parallel = " || ".join(
        f"({chain})" if len(branch) > 1 else chain
        for chain, branch in zip(chains, branches, strict=True)
    )
    if not series:
        return parallel
    return " + ".join([*map(symbol, series), *([f"({parallel})"] if branches else [])])


def _of_one_kind(circuits: Sequence[Circuit]) -> tuple[str, TextTable]:
    budgets = [budget for circuit in circuits for budget in circuit.budgets.values()]
    rows = [
        [
            circuit.name,
            *(plus_minus(b.value[0], b.expanded[0], b.units[0]) for b in circuit.budgets.values()),
            UNKNOWN if np.isnan(circuit.misfit) else f"{brief(100 * circuit.misfit)} %",
            " ".join(circuit.flags),
        ]
        for circuit in circuits
    ]
    table = TextTable(["name", *_headings(circuits[0]), "misfit", "flags"], rows, 1, True)
    if not any(len(circuit.z) for circuit in circuits):
        return "No circuit could be fitted.", table
    factors = np.concatenate([budget.k[np.isfinite(budget.u)] for budget in budgets])
    dof = np.concatenate([budget.dof[np.isfinite(budget.u)] for budget in budgets])
    words = expanded_words(factors, dof, budgets[0].coverage)
    caption = f"Elements of the {circuits[0].model} circuit{words}"
    if RESONANCE in circuits[0].budgets:
        caption += " The resonance, l and c rest on the meter's clock."
    return caption, table


def circuit_shares(circuit: Circuit) -> TextTable:
    """Return a table of each source's share of each element's variance."""
    shares = [budget.shares() for budget in circuit.budgets.values()]
    rows = [
        [source, *(f"{100 * own[source][0]:.1f} %" if own else UNKNOWN for own in shares)]
        for source in max(shares, key=len, default={})
        if any(own[source][0] > _NEGLIGIBLE for own in shares if own)
    ]
    return TextTable(["share of the variance", *_headings(circuit)], rows)


def _headings(circuit: Circuit) -> list[str]:
    return [name if name in circuit.values else "resonance" for name in circuit.budgets]
