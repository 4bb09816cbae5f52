"""Estimates of the meter's noise and nonlinearity, from standards and from devices."""
