"""Verifications and comparisons as columns for a file."""

from collections.abc import Sequence

import numpy as np

from bilinear.arrays import Real
from bilinear.correcting import flag_bits
from bilinear.lab.comparison import Comparison
from bilinear.lab.verification import Verification
from bilinear.saving import OutputColumns, by_part, flag_column


def verification_columns(result: Verification) -> OutputColumns:
    corrected = result.corrected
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
