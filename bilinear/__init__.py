"""Calibrate impedance meters, and correct readings with a defensible uncertainty.

The names in `__all__` are the public interface. Modules other than `plots` are internal.
The examples in docstrings assume `import bilinear as bl` and `import numpy as np`, and run in the
folder that `bilinear demo` leaves.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from bilinear.version import __version__

__all__ = [
    "Budget",
    "Calibration",
    "Circuit",
    "Component",
    "Conditions",
    "Correction",
    "Input",
    "InputError",
    "Readings",
    "Standards",
    "__version__",
    "budget",
    "check_meter",
    "fit",
    "intercompare",
    "load",
    "plan",
    "plots",
    "read_readings",
    "read_standards",
    "read_sweeps",
    "run",
    "starpac_compare",
    "starpac_print",
    "uncalibrated",
    "verify",
    "write_report",
    "write_results",
]

if TYPE_CHECKING:
    from bilinear.api.calibration import Calibration, fit, load, uncalibrated
    from bilinear.base.errors import InputError
    from bilinear.circuits.circuit import Circuit
    from bilinear.correction.correction import Correction
    from bilinear.gum.budget import Budget
    from bilinear.gum.measurement_function import Component, Input, budget
    from bilinear.io.readings import read_readings
    from bilinear.io.results import write_results
    from bilinear.io.standard_sweeps import read_sweeps
    from bilinear.io.standards_table import read_standards
    from bilinear.jobs.running import run
    from bilinear.lab.comparison import intercompare
    from bilinear.lab.meter_check import check_meter
    from bilinear.lab.planning import plan
    from bilinear.lab.verification import verify
    from bilinear.measurements.conditions import Conditions
    from bilinear.measurements.readings import Readings
    from bilinear.measurements.standards import Standards
    from bilinear.presentation.documents.writing import write_report
    from bilinear.starpac.compare import starpac_compare
    from bilinear.starpac.layout import starpac_print
else:
    # Names load on first use, so that the command line starts fast and can catch Ctrl-C at once.
    _HOMES = {
        "api.calibration": ["Calibration", "fit", "load", "uncalibrated"],
        "base.errors": ["InputError"],
        "circuits.circuit": ["Circuit"],
        "correction.correction": ["Correction"],
        "gum.budget": ["Budget"],
        "gum.measurement_function": ["Component", "Input", "budget"],
        "io.readings": ["read_readings"],
        "io.results": ["write_results"],
        "io.standard_sweeps": ["read_sweeps"],
        "io.standards_table": ["read_standards"],
        "jobs.running": ["run"],
        "lab.comparison": ["intercompare"],
        "lab.meter_check": ["check_meter"],
        "lab.planning": ["plan"],
        "lab.verification": ["verify"],
        "measurements.conditions": ["Conditions"],
        "measurements.readings": ["Readings"],
        "measurements.standards": ["Standards"],
        "presentation.documents.writing": ["write_report"],
        "starpac.compare": ["starpac_compare"],
        "starpac.layout": ["starpac_print"],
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
