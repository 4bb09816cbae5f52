"""Calibrate impedance meters, and correct readings with a defensible uncertainty.

The names in `__all__` are the public interface. Modules other than `plots` are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from bilinear.version import __version__

__all__ = [
    "Budget",
    "Calibration",
    "Component",
    "Conditions",
    "Correction",
    "Input",
    "InputError",
    "Readings",
    "Standards",
    "__version__",
    "budget",
    "fit",
    "intercompare",
    "load",
    "plan",
    "plots",
    "read_readings",
    "read_standards",
    "read_sweeps",
    "starpac_compare",
    "starpac_print",
    "verify",
    "write_report",
    "write_results",
]

if TYPE_CHECKING:
    from bilinear import plots
    from bilinear.api import Calibration, fit, load, read_readings
    from bilinear.calibration.ambient import Conditions
    from bilinear.calibration.correction import Correction
    from bilinear.calibration.readings import Readings
    from bilinear.calibration.standards import Standards
    from bilinear.errors import InputError
    from bilinear.io.results import write_results
    from bilinear.io.standards_table import read_standards
    from bilinear.io.sweeps import read_sweeps
    from bilinear.lab.intercompare import intercompare
    from bilinear.lab.plan import plan
    from bilinear.lab.verify import verify
    from bilinear.legacy.compare import starpac_compare
    from bilinear.legacy.layout import starpac_print
    from bilinear.report.page import write_report
    from bilinear.uncertainty.budget import Budget
    from bilinear.uncertainty.inputs import Component, Input
    from bilinear.uncertainty.measurement import budget
else:
    # Names load on first use, so that the command line starts fast and can catch Ctrl-C at once.
    _HOMES = {
        "api": ["Calibration", "fit", "load", "read_readings"],
        "calibration.ambient": ["Conditions"],
        "calibration.correction": ["Correction"],
        "calibration.readings": ["Readings"],
        "calibration.standards": ["Standards"],
        "errors": ["InputError"],
        "io.results": ["write_results"],
        "io.standards_table": ["read_standards"],
        "io.sweeps": ["read_sweeps"],
        "lab.intercompare": ["intercompare"],
        "lab.plan": ["plan"],
        "lab.verify": ["verify"],
        "legacy.compare": ["starpac_compare"],
        "legacy.layout": ["starpac_print"],
        "report.page": ["write_report"],
        "uncertainty.budget": ["Budget"],
        "uncertainty.inputs": ["Component", "Input"],
        "uncertainty.measurement": ["budget"],
    }

    def __getattr__(name):
        if name == "plots":
            return import_module("bilinear.plots")
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"bilinear.{module}"), name)
        raise AttributeError(f"module 'bilinear' has no attribute {name!r}")

    def __dir__():
        return __all__
