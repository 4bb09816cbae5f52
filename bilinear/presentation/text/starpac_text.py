"""Printed figures beside ours, as tables for people and as JSON."""

from collections.abc import Sequence

from bilinear.base.errors import counted, listing
from bilinear.base.units import hertz
from bilinear.fitting.fit import Fit
from bilinear.gum.conformity import overall
from bilinear.io.strict_json import to_plain
from bilinear.presentation.text.tables import TextBlock, TextTable
from bilinear.starpac.compare import PrintoutComparison
from bilinear.starpac.figures import Check, legacy_figures

_MOST_ROWS = 12
"""Of the figures that differ in one fit. The first few show the cause."""
_CONVENTIONS = {
    "1984": "The standard deviations of the corrected values follow the 1984 convention, which is "
    "wrong. 'bilinear starpac print' gives the right ones.",
    "right": "The standard deviations of the corrected values are the right ones.",
    "either": (
        "The standard deviations of the corrected values fit the 1984 convention and the right "
        "one alike."
    ),
    "neither": (
        "The standard deviations of the corrected values follow neither the 1984 convention nor "
        "the right one."
    ),
}


def checks_table(checks: list[Check]) -> TextTable:
    rows = [
        [
            c.label,
            str(c.line or ""),
            f"{c.printed:.8g}",
            f"{c.ours:.8g}",
            f"{c.difference:.1e}",
            "ok" if c.agrees else "DIFFERS",
        ]
        for c in checks
    ]
    return TextTable(["figure", "line", "printed", "ours", "diff.", ""], rows, remarks=True)


def printout_blocks(results: Sequence[PrintoutComparison], verbose: bool) -> list[TextBlock]:
    """Return the verdict, and for each fit the figures that differ; with `verbose`, all of them."""
    checks = [check for one in results for check in one.checks]
    count, wrong = counted(len(checks), "figure"), sum(not check.agrees for check in checks)
    headline = {
        "pass": f"PASS: all {count} agree with ours.",
        "fail": f"FAIL: {wrong:,} of {count} differ from ours.",
        "undecided": f"UNDECIDED: {count} match ours, and others could not be read.",
    }[overall(one.verdict for one in results)]
    blocks: list[TextBlock] = [headline]
    for one in results if verbose else [one for one in results if not one.agrees]:
        blocks += _fit_blocks(one, verbose)
    if agreeing := [_place(one) for one in results if one.agrees and not verbose]:
        blocks.append(f"These fits agree: {listing(agreeing)}.")
    blocks += dict.fromkeys(_CONVENTIONS.get(one.convention or "", "") for one in results)
    skipped = dict.fromkeys(what for one in results for what in one.not_compared)
    return [*blocks, f"Not compared: {'; '.join(skipped)}." if skipped else ""]


def _place(result: PrintoutComparison) -> str:
    matched = "" if result.frequency is None else f" ({hertz(result.frequency)})"
    return f"line {result.line}{matched}"


def _fit_blocks(result: PrintoutComparison, verbose: bool) -> list[TextBlock]:
    wrong = [check for check in result.checks if not check.agrees]
    shown = list(result.checks) if verbose else wrong[:_MOST_ROWS]
    counts = f"{len(wrong)} of {counted(len(result.checks), 'figure')} differ"
    more = f" The first {len(shown)} follow." if len(shown) < len(wrong) else ""
    return [f"The fit at {_place(result)}: {counts}.{more}", checks_table(shown) if shown else ""]


def table_of_1984_error(fit: Fit) -> TextTable:
    """Return the standard deviation of each corrected standard, as in 1984 and as it should be."""
    rows = []
    for at, frequency in enumerate(fit.frequency):
        old, right = (legacy_figures(fit, at, as_1984) for as_1984 in (True, False))
        for name, a, b in zip(
            old.names, old.corrected_z_sd[:, 0], right.corrected_z_sd[:, 0], strict=True
        ):
            rows.append(
                [name, hertz(frequency), f"{a:.5f}", f"{b:.5f}", f"{100 * (a / b - 1):+.1f} %"]
            )
    return TextTable(["name", "frequency", "sd in 1984, ohm", "right sd, ohm", "error"], rows, 2)


def check_entry(check: Check) -> dict[str, object]:
    """Return one check for JSON."""
    return {**to_plain(check), "difference": check.difference, "agrees": check.agrees}
