"""A data sheet is read as any table is, and nothing in it is passed over."""

import math

import pytest

from bilinear.loading import as_data_sheet
from bilinear.meter import Band
from tests.support import refusal, write

HEAD = "frequency_from,frequency_to,z_from,z_to,rel"


def bands(text):
    return as_data_sheet(write("sheet.csv", text)).bands


@pytest.mark.parametrize("heading", ["phase_deg", "theta (deg)", "θ [°]", "Angle, deg", "Phase/°"])
def test_a_phase_limit_under_any_heading_of_an_angle(heading):
    assert bands(f'{HEAD},"{heading}"\n,,,,0.5%,0.03\n') == (Band(0.005, phase=math.radians(0.03)),)


@pytest.mark.parametrize("heading", ["Mode", "D", "phase error", "shrot", "", "rel2"])
def test_a_column_that_is_not_understood_is_refused(heading):
    assert f"column {repr(heading) if heading else 6}" in refusal(
        bands, f"{HEAD},{heading}\n,,,,0.5%,0.03\n"
    )


def test_remarks_and_empty_columns_are_allowed():
    assert bands(f"{HEAD},Remarks,Mode,\n,,,,0.5%,from page 3,,\n") == (Band(0.005),)
