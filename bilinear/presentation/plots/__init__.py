"""The plots. `bilinear.plots` lists those that are public."""
