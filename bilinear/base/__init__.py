"""Errors, findings, options, arrays and units: what every other package uses."""
