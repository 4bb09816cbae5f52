"""Z and Γ, the bilinear map and its derivatives, parameter pairs and units."""
