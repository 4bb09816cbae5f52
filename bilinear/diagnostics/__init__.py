"""The tests of a fit: its lack of fit, outlying standards, and an operator's mistakes."""
