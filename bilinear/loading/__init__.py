"""From files to `Standards`, `Readings` and laboratories' results."""

from bilinear.loading.any_source import as_readings, as_standards, is_source
from bilinear.loading.band import checked_band, readings_in_band
from bilinear.loading.data_sheet_file import Accuracy, as_data_sheet, names_a_file
from bilinear.loading.lab_results import LabResult, read_lab_results
from bilinear.loading.readings_files import (
    OWN_OPTIONS,
    DescribedFile,
    own_options,
    read_as_standards_were,
    read_readings,
    with_other_names,
)
from bilinear.loading.standards_from_sweeps import read_sweeps
from bilinear.loading.standards_table import holds_values, read_standards
from bilinear.loading.sweep_names import definition_of, named_by_file, standard_named
