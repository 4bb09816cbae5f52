"""Models of a meter's errors: its noise, its nonlinearity, and the limits of its data sheet."""
