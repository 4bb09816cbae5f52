"""Kits: the files that define standards, and the standards' values at given frequencies."""
