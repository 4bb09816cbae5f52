"""A data sheet is read as any table is, and nothing in it is passed over."""

import math

import pytest

from bilinear.io.data_sheet import as_data_sheet
from bilinear.meter.data_sheet import Band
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


TWO = (Band(5e-4, z_to=1e3, open=2e-9), Band(3e-3, z_from=1e3))


@pytest.mark.parametrize(
    "text",
    [
        f"{HEAD},open\n,,,1 kohm,0.05%,2 nS\n,,1k,,0.3 %,-",
        f"{HEAD},open\n,,,1000,±0.05%,2e-9\n,,1000,∞,±0.3%,",
        "Meter 7\n\nf from;f to;|Z| from (kΩ);|Z| to (kΩ);rel/%;open_nS\n;;;1;0,05;2\n;;1;;0,3;",
        f"{HEAD},open\nHz,Hz,kohm,kohm,%,nS\n,,,1,0.05,2\n,,1,,0.3,",
        f"Hz,Hz,kohm,kohm,%,nS\n{HEAD},open\n,,,1,0.05,2\n,,1,,0.3,",
        f"{HEAD},open,UOM\n,,,1000,0.05%,2,nS\n# the upper ranges\n,,1000,,0.3%,,",
    ],
)
def test_one_sheet_in_many_forms(text):
    assert bands(text) == TWO


@pytest.mark.parametrize(
    ("text", "place"),
    [
        (HEAD.replace(",", ";") + "\n;;;1.000;0,05%\n;;1.000;;0,3%", "'1.000'"),
        (f"{HEAD}\n,,,100,1%\n,,100,1.000,2%", "row 3, column 'z_to'"),
        (f"{HEAD},open\n,,,,0.05%,2", "column 'open'"),
        (f"{HEAD},short\n,,,,0.05%,0.6", "column 'short'"),
        (f"{HEAD},remark\n,,,,0.3%,FAST\n,,,1000,0.05%,SLOW", "row 3"),
        (f"{HEAD}\n,,,1000,0.3%\nSLOW\n,,10,,0.05%", "row 3"),
        (f"{HEAD}\n,,,1000,0.3%\n,,,,0.05% + 2 digits", "row 3"),
        (f"{HEAD}\n,,,,≤0.05%\n,,,1000,0.3%", "row 2"),
        (f"{HEAD}\n,,,#N/A,0.3%", "row 2"),
    ],
)
def test_what_could_mean_two_things_is_refused(text, place):
    assert place in refusal(bands, text)


def test_a_typed_term_that_lacks_its_prefix():
    refusal(as_data_sheet, "rel=0.05%,open=2")
    assert as_data_sheet("rel=0.05%,short=0.002,open=2e-9").bands == (Band(5e-4, 0.002, 2e-9),)


def test_a_wide_row_may_follow_a_narrow_one():
    assert len(bands(f"{HEAD}\n,,10,1000,0.05%\n,,,,0.3%")) == 2
