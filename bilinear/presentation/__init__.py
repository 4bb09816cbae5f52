"""Results for people: as text, as plots, and as documents."""
