"""Correcting readings with a fit: values, budgets, Monte Carlo and limits."""
