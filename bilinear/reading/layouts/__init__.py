"""Meters' files: a module for each layout that announces itself, and the general reader."""

from bilinear.reading.layouts.any_file import read_sweep
from bilinear.reading.layouts.general import from_tables, longest_table
from bilinear.reading.layouts.networks import from_network, is_network
from bilinear.reading.layouts.other_columns import date_column
from bilinear.reading.layouts.sweep import Hints, Sweep, checked_hints, impedance_of_readings
