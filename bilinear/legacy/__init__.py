"""STARPAC printouts and the conventions of the 1984 NBS program."""
