"""From a corrected sweep to the elements of an equivalent circuit."""
