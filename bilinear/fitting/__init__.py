"""From standards and options to a weighted least-squares problem, and its solution."""
