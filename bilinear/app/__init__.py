"""`bilinear app`: the jobs on one local page. It has no arithmetic of its own."""
