"""Errors, findings, options, arrays and units, which every other package uses."""
