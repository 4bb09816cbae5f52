"""Printed figures beside ours, as tables for people and as JSON."""

from bilinear.base.errors import counted, listing
from bilinear.base.units import hertz
from bilinear.fitting.fit import Fit
from bilinear.io.strict_json import to_plain
from bilinear.presentation.text.tables import TextBlock, TextTable
from bilinear.starpac.compare import PrintoutComparison
from bilinear.starpac.figures import Check, legacy_figures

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
            f"{c.printed:.8g}",
            f"{c.ours:.8g}",
            f"{c.difference:.1e}",
            "ok" if c.agrees else "DIFFERS",
        ]
        for c in checks
    ]
    return TextTable(["figure", "printed", "ours", "diff.", ""], rows, remarks=True)


def printout_blocks(result: PrintoutComparison) -> list[TextBlock]:
    wrong = [f"{check.label} (line {check.line})" for check in result.checks if not check.agrees]
    count = counted(len(result.checks), "figure")
    matched = "" if result.frequency is None else f", matched to {hertz(result.frequency)}"
    verdict = (
        f"{len(wrong)} of {count} DIFFER: {listing(wrong, 12)}." if wrong else f"All {count} agree."
    )
    if result.verdict == "undecided":
        verdict = f"UNDECIDED. {count} agree, and others could not be read."
    return [
        f"== The fit at line {result.line}{matched} ==",
        checks_table(list(result.checks)),
        verdict,
        _CONVENTIONS.get(result.convention or "", ""),
        f"Not compared: {'; '.join(result.not_compared)}." if result.not_compared else "",
    ]


def slip_table(fit: Fit) -> TextTable:
    """The standard deviation of each corrected standard, as in 1984 and as it should be."""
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
    return {**to_plain(check), "difference": check.difference, "agrees": check.agrees}
