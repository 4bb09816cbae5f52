"""Meters' files: a module for each layout that announces itself, and the general reader."""

from bilinear.layouts.any_file import read_sweep
from bilinear.layouts.sweep import Hints, Sweep, checked_hints, impedance_of_readings

__all__ = ["Hints", "Sweep", "checked_hints", "impedance_of_readings", "read_sweep"]
