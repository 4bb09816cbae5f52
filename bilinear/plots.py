"""The report's plots, for axes of your own. Each returns its axes, new ones by default."""

from bilinear.report.fit_plots import (
    residual_chart,
    residual_vectors,
    smith_chart,
    term_sweep,
    uncertainty_map,
)
from bilinear.report.result_plots import budget_bars, device_ellipse, device_sweep, equivalence

__all__ = [
    "budget_bars",
    "device_ellipse",
    "device_sweep",
    "equivalence",
    "residual_chart",
    "residual_vectors",
    "smith_chart",
    "term_sweep",
    "uncertainty_map",
]
