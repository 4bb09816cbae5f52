"""The report's plots, for axes of your own. Each returns its axes, new ones by default."""

from bilinear.report import (
    budget_bars,
    device_ellipse,
    device_sweep,
    equivalence,
    noise_law,
    residual_chart,
    residual_vectors,
    smith_chart,
    term_sweep,
    uncertainty_map,
)

__all__ = [
    "budget_bars",
    "device_ellipse",
    "device_sweep",
    "equivalence",
    "noise_law",
    "residual_chart",
    "residual_vectors",
    "smith_chart",
    "term_sweep",
    "uncertainty_map",
]
