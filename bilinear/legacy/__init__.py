"""STARPAC printouts and the conventions of the 1984 NBS program."""

from bilinear.legacy.compare import starpac_compare
from bilinear.legacy.figures import legacy_figures, unweighted_fit
from bilinear.legacy.layout import starpac_print
from bilinear.legacy.nbs import check_printed, data_folder
from bilinear.legacy.text import check_entry, checks_table, printout_blocks, slip_table
