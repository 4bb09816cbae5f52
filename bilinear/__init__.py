from bilinear.api import *
from bilinear.io.standards_table import read_standards
from bilinear.io.sweeps import read_sweeps
from bilinear.io.results import write_results
