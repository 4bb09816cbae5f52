"""Verifications and comparisons as columns for a file."""

from collections.abc import Sequence

import numpy as np

from bilinear.arrays import Array
from bilinear.io.export import Columns
from bilinear.io.results import by_part, flag_column
from bilinear.lab.intercompare import Comparison
from bilinear.lab.verify import Verification


def verification_columns(result: Verification) -> Columns:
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
        "flags": flag_column(corrected._bits),
    }


def comparison_columns(found: Sequence[Comparison]) -> Columns:
    def numbers(name: str) -> Array:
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
