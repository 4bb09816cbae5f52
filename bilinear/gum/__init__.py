"""Uncertainty by the GUM and its supplements. This package knows nothing of meters."""
