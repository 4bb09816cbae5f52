"""The NBS example, and the figures that NBSIR 84-3016 prints for it."""

import csv
from pathlib import Path

import numpy as np

from bilinear.arrays import parts
from bilinear.fitting import Fit
from bilinear.impedance import PARAMETERS, hertz, to_impedance
from bilinear.legacy.figures import Check, Figures, legacy_figures


def data_folder() -> Path:
    """`data/`: inside the package once installed, and beside it in a checkout."""
    package = Path(__file__).parents[1]
    return package / "data" if (package / "data").is_dir() else package.parent / "data"


def check_printed(fit: Fit) -> list[Check]:
    """Each figure of `printed.csv` against a fit of the NBS standards."""
    ours = {
        f: _by_name(legacy_figures(fit, at, as_1984=True)) for at, f in enumerate(fit.frequency)
    }
    with (data_folder() / "nbsir-84-3016" / "printed.csv").open(encoding="utf-8") as stream:
        return [
            Check(
                f"{hertz(float(row['frequency_hz']))} {row['quantity']} {row['item']}".strip(),
                float(row["printed"]),
                float(ours[float(row["frequency_hz"])][row["quantity"], row["item"]]),
                float(row["tolerance"]),
            )
            for row in csv.DictReader(stream)
        ]


def _by_name(ours: Figures) -> dict[tuple[str, str], float]:
    both_parts = [f"{name} {part}" for name in ours.names for part in ("re", "im")]
    tables = {
        "parameter": (PARAMETERS, ours.parameters),
        "parameter_sd": (PARAMETERS, ours.sd),
        "covariance": ([f"{a} {b}" for a in PARAMETERS for b in PARAMETERS], ours.covariance),
        "rss": ([""], ours.rss),
        "residual_sd": ([""], ours.s),
        "dof": ([""], ours.dof),
        "condition_number": ([""], ours.condition),
        "predicted": (both_parts, parts(ours.predicted)),
        "predicted_sd": (both_parts, ours.predicted_sd),
        "standardized_residual": (both_parts, ours.standardized),
        "corrected_reflection": (both_parts, parts(ours.corrected)),
        "corrected_z": (both_parts, parts(to_impedance(ours.corrected, ours.z0))),
        "corrected_reflection_sd_1984": (ours.names, ours.corrected_sd[:, 0]),
        "corrected_z_sd_1984": (ours.names, ours.corrected_z_sd[:, 0]),
    }
    return {
        (quantity, item): value
        for quantity, (items, values) in tables.items()
        for item, value in zip(items, np.ravel(np.array(values)), strict=True)
    }
