"""Propagation, budgets, Monte Carlo and rounding. Knows nothing of meters."""
