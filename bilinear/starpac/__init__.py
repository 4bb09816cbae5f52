"""Printouts of the 1984 NBS program, which ran on STARPAC: reading, comparing and writing them."""
