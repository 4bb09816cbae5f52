"""Verifications and comparisons as columns for a file."""

from collections.abc import Sequence

import numpy as np

from bilinear.arrays import Real
from bilinear.correcting import flag_bits
from bilinear.fitting import flag_column
from bilinear.impedance import by_part
from bilinear.lab.comparison import Comparison
from bilinear.lab.verification import Verification, errors_of_checks
from bilinear.saving import OutputColumns


def verification_columns(result: Verification) -> OutputColumns:
    corrected, errors = result.corrected, errors_of_checks(result)
    figures = {
        "": corrected.values,
        "known_": result.known,
        "difference_": result.difference,
        "expanded_difference_": result.expanded,
        "en_": result.en,
    }
    verdicts = np.where(np.isnan(result.p_value), "", np.where(result.agrees, "pass", "fail"))
    return {
        "name": corrected.names,
        "frequency_hz": corrected.frequency,
        **by_part(corrected.pair, figures),
        "p_value": result.p_value,
        "verdict": verdicts.tolist(),
        "flags": flag_column(flag_bits(corrected)),
        **{
            f"{what}_error_{when}": values
            for when, shown in (("before", errors.read), ("after", errors.corrected))
            for what, values in zip(("size", "phase"), errors.relative(shown), strict=True)
        },
        **dict(
            zip(("u_size_error_before", "u_phase_error_before"), errors.u_relative(), strict=True)
        ),
        **({"date": result.dates} if result.dates else {}),
    }


def comparison_columns(found: Sequence[Comparison]) -> OutputColumns:
    def numbers(name: str) -> Real:
        return np.concatenate(
            [np.broadcast_to(np.array(getattr(one, name), float), len(one.labs)) for one in found]
        )

    figures = (
        "reported",
        "corrected",
        "expanded",
        "reference",
        "expanded_reference",
        "difference",
        "expanded_difference",
        "en",
    )
    return {
        "standard": [one.standard for one in found for _ in one.labs],
        "frequency_hz": numbers("frequency"),
        "part": [one.part for one in found for _ in one.labs],
        "lab": [lab for one in found for lab in one.labs],
        "date": [date.isoformat() if date else "" for one in found for date in one.dates],
        **{name: numbers(name) for name in figures},
    }
