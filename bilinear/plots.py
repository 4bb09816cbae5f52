"""The report's plots, for axes of your own. Each returns its axes, new ones by default."""

from bilinear.presentation.plots.circuit_plots import circuit_fit, circuit_residuals
from bilinear.presentation.plots.fit_plots import (
    accuracy_chart,
    noise_law,
    residual_chart,
    residual_vectors,
    smith_chart,
    standards_map,
    term_sweep,
    uncertainty_map,
)
from bilinear.presentation.plots.result_plots import (
    budget_bars,
    budget_shares,
    device_deviation,
    device_ellipse,
    device_sweep,
    equivalence,
)

__all__ = [
    "accuracy_chart",
    "budget_bars",
    "budget_shares",
    "circuit_fit",
    "circuit_residuals",
    "device_deviation",
    "device_ellipse",
    "device_sweep",
    "equivalence",
    "noise_law",
    "residual_chart",
    "residual_vectors",
    "smith_chart",
    "standards_map",
    "term_sweep",
    "uncertainty_map",
]
