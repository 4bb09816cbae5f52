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
    from bilinear import plots
    from bilinear.calibration import Calibration, fit, load, uncalibrated
    from bilinear.circuits import Circuit
    from bilinear.correcting import Correction
    from bilinear.errors import InputError
    from bilinear.jobs import run
    from bilinear.lab import check_meter, intercompare, plan, verify
    from bilinear.legacy import starpac_compare, starpac_print
    from bilinear.loading import read_readings, read_standards, read_sweeps
    from bilinear.observations import Conditions, Readings, Standards
    from bilinear.report import write_report
    from bilinear.saving import write_results
    from bilinear.uncertainty import Budget, Component, Input, budget
else:
    # Names load on first use, so that the command line starts fast and can catch Ctrl-C at once.
    _HOMES = {
        "calibration": ["Calibration", "fit", "load", "uncalibrated"],
        "circuits": ["Circuit"],
        "correcting": ["Correction"],
        "errors": ["InputError"],
        "jobs": ["run"],
        "lab": ["check_meter", "intercompare", "plan", "verify"],
        "legacy": ["starpac_compare", "starpac_print"],
        "loading": ["read_readings", "read_standards", "read_sweeps"],
        "observations": ["Conditions", "Readings", "Standards"],
        "report": ["write_report"],
        "saving": ["write_results"],
        "uncertainty": ["Budget", "Component", "Input", "budget"],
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
