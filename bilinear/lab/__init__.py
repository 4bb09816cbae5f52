"""Check standards, the choice of standards, and comparisons between laboratories."""
