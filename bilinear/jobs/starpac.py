"""The steps that work with printouts of the 1984 program."""

from functools import partial
from typing import Any

from bilinear.api.calibration import load
from bilinear.gum.conformity import overall
from bilinear.io.files import write_text
from bilinear.io.standards_table import read_standards
from bilinear.jobs.job import Step
from bilinear.jobs.outcomes import JobState, Outcome
from bilinear.presentation.text.starpac_text import check_entry, printout_blocks
from bilinear.starpac.compare import starpac_compare as compare_printout
from bilinear.starpac.figures import legacy_figures, unweighted_fit
from bilinear.starpac.layout import starpac_print as legacy_text


def starpac_print(step: Step, state: JobState) -> Outcome:
    """Print the calibration in the layout of the 1984 program."""
    as_1984, output = step["as-1984"], step["output"]
    text = legacy_text(state.calibrated, as_1984=as_1984)
    if output:
        write_text(output, text)

    def document() -> dict[str, Any]:
        fit = unweighted_fit(state.calibrated.fit)
        points = [
            {"frequency_hz": frequency} | legacy_figures(fit, at, as_1984).published()
            for at, frequency in enumerate(fit.frequency)
            if fit.converged[at]
        ]
        return {"as_1984": as_1984, "points": points}

    return Outcome(text, None, document, text="" if output else text)


def starpac_compare(step: Step, state: JobState) -> Outcome:
    """Compare a printout with a fresh fit of its rows, or with a saved calibration."""
    standards = read_standards(step["standards"]) if step["standards"] else None
    printout, *saved = step.paths
    found = compare_printout(printout, *map(load, saved), standards=standards)
    verdict = overall(one.verdict for one in found)

    def document() -> dict[str, Any]:
        fits = [
            {
                "line": one.line,
                "frequency_hz": one.frequency,
                "agrees": one.agrees,
                "checks": list(map(check_entry, one.checks)),
                "convention": one.convention,
                "not_compared": one.not_compared,
                "verdict": one.verdict,
            }
            for one in found
        ]
        return {"agrees": verdict == "pass", "fits": fits, "verdict": verdict}

    blocks, details = (partial(printout_blocks, found, verbose) for verbose in (False, True))
    return Outcome(found, blocks, document, verdict=verdict, details=details)
