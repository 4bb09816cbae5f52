"""Standards, noise, the solver, diagnostics and correction."""
