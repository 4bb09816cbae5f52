"""Meters' files: a module for each layout that announces itself, and the general reader."""

from bilinear.layouts.any_file import Sweep, impedance_of_readings, read_sweep

__all__ = ["Sweep", "impedance_of_readings", "read_sweep"]
