"""STARPAC printouts and the conventions of the 1984 NBS program."""

from bilinear.legacy.compare import PrintoutComparison, starpac_compare
from bilinear.legacy.figures import Check, legacy_figures, unweighted_fit
from bilinear.legacy.layout import starpac_print
from bilinear.legacy.nbs import check_printed, data_folder
