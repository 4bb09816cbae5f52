"""A meter's settings are judged apart, and so are its states as found and as left."""

import json

import numpy as np
import pytest

import bilinear as bl
from bilinear.lab.meter_check import OfMeter
from bilinear.meter.data_sheet import SettingValue
from tests.presentation.pages import row_verdicts, source_of, stated_verdict
from tests.support import DATA, read_csv, refusal, write

GOOD, BAD = "100.0101", "100.0801"
"""Readings of 100 Ω that are inside and outside a limit of 0.05 %."""


def readings(heading, *rows):
    """Return readings of 100 Ω, from rows of the cells under `heading` and the reading."""
    lines = [f"100ohm,1000,{row},0.0001" for row in rows]
    header = f"standard,frequency_hz,{heading},r,x"
    return bl.read_sweeps(write("m.csv", "\n".join([header, *lines])))


def checked(standards, accuracy="0.05%", **options):
    return bl.check_meter(standards, accuracy, ideal=True, noise="rel=2ppm", **options)


def verdicts_by(check, heading):
    return {row[heading]: row["verdict"] for row in check.standards if row["quantity"] == "z"}


def data_sheet(heading, *rows):
    lines = [f"{heading},rel,frequency_from,frequency_to,z_from,z_to"]
    return write("sheet.csv", "\n".join(lines + [f"{row},,,," for row in rows]))


@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [
        ("Level", "1 V", "0.1 V"),
        ("Test level (V)", "1", "0.1"),
        ("Speed", "SLOW", "FAST"),
        ("Cable length", "0 m", "2 m"),
        ("DC bias", "off", "2 V"),
    ],
)
def test_a_failure_at_one_setting_is_not_averaged_away(heading, first, second):
    check = checked(readings(heading, *[f"{first},{GOOD}"] * 3, f"{second},{BAD}"))
    assert verdicts_by(check, heading) == {first: "pass", second: "fail"}
    assert (check.verdict, check.verdict_as_found) == ("fail", None)


def test_any_column_can_be_named_as_a_setting():
    standards = readings("Port", f"front,{GOOD}", f"rear,{BAD}")
    assert len(checked(standards).standards) == 2
    assert verdicts_by(checked(standards, settings="port"), "Port") == {
        "front": "pass",
        "rear": "fail",
    }
    assert refusal(checked, standards, settings="Prot").id == "meter.no_such_setting"


def test_a_monitored_level_is_no_setting():
    rows = [f"{level:.4f},{GOOD}" for level in np.linspace(0.99, 1.01, 25)]
    assert len(checked(readings("Level", *rows)).standards) == 2


def test_a_table_of_standards_has_settings_too():
    header = "standard,frequency_hz,standard_r,standard_x,Level,reading_r,reading_x"
    rows = f"R,1000,100,0,1 V,{GOOD},0.0001\nR,1000,100,0,0.1 V,{BAD},0.0001"
    check = checked(write("table.csv", f"{header}\n{rows}"))
    assert verdicts_by(check, "Level") == {"1 V": "pass", "0.1 V": "fail"}


@pytest.mark.parametrize(
    ("one", "other", "is_same"),
    [
        (("Level", "100 mV"), ("level", "0.1 V"), True),
        (("Level (mV)", "100"), ("Level", "0.1V"), True),
        (("Speed", "slow"), ("SPEED", "SLOW"), True),
        (("State", "As Found"), ("state", "as-found"), True),
        (("Level", "1 mA"), ("Level", "1 mV"), False),
        (("Level", "1 V"), ("Bias", "1 V"), False),
    ],
)
def test_spellings_of_a_setting(one, other, is_same):
    assert SettingValue.parse(*one).matches(SettingValue.parse(*other)) == is_same


@pytest.mark.parametrize("order", [1, -1])
def test_each_setting_has_its_own_row_of_the_data_sheet(order):
    sheet = data_sheet("Level", *["100 mV,0.1%", ",0.05%"][::order])
    check = checked(readings("Level", f"1 V,{BAD}", f"0.1 V,{BAD}"), sheet)
    assert verdicts_by(check, "Level") == {"1 V": "fail", "0.1 V": "pass"}
    assert not OfMeter.unnamed_setting.among(check.notes)


def test_a_setting_without_a_row_is_not_judged():
    check = checked(
        readings("Level", f"1 V,{GOOD}", f"2 V,{BAD}"), data_sheet("Level", "1 V,0.05%")
    )
    assert {(row["Level"], row["reason"]) for row in check.not_judged} == {("2 V", "no limit")}


def test_a_setting_that_may_be_spelled_in_two_ways_gets_a_note():
    sheet = data_sheet("Speed", "MEDIUM,0.02%", ",0.05%")
    assert OfMeter.unnamed_setting.among(checked(readings("Speed", f"MED,{GOOD}"), sheet).notes)


def test_a_data_sheet_cannot_depend_on_a_setting_that_the_readings_lack():
    sheet = data_sheet("Level", "1 V,0.05%")
    assert (
        refusal(checked, readings("Speed", f"SLOW,{GOOD}"), sheet).id == "data_sheet.unknown_column"
    )
    assert (
        refusal(checked, readings("Level", f"1 V,{GOOD}", f",{GOOD}"), sheet).id
        == "meter.empty_setting"
    )


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("found", [GOOD, BAD])
@pytest.mark.parametrize("left", [GOOD, BAD])
def test_the_verdict_is_that_as_left(found, left, order):
    check = checked(readings("State", *[f"as found,{found}", f"as left,{left}"][::order]))
    verdicts = {GOOD: "pass", BAD: "fail"}
    assert (check.verdict_as_found, check.verdict) == (verdicts[found], verdicts[left])


def test_a_meter_that_was_not_adjusted_is_judged_as_found():
    check = checked(readings("State", f"as found,{BAD}"))
    assert (check.verdict_as_found, check.verdict) == ("fail", "fail")


@pytest.mark.parametrize(("found", "verdict"), [(BAD, "undecided"), (GOOD, "pass")])
def test_a_point_that_failed_as_found_must_be_read_again(found, verdict):
    rows = f"as found,0.1 V,{found}", f"as found,1 V,{GOOD}", f"as left,1 V,{GOOD}"
    check = checked(readings("State,Level", *rows))
    assert check.verdict == verdict
    missing = {(row["State"], row["Level"], row["reason"]) for row in check.not_judged}
    assert missing == ({("as left", "0.1 V", "no reading")} if found == BAD else set())
    notes = OfMeter.not_read_again.among(check.notes)
    assert ["0.1 V" in note.facts["where"] for note in notes] == [True] * (found == GOOD)


@pytest.mark.usefixtures("blank_pictures")
def test_the_demos_yearly_calibration_is_the_same_in_each_output(run):
    folder = DATA / "laboratory"
    job = "meter", folder / "meter.csv", "--kit", folder / "kit.toml"
    job += "--accuracy", folder / "data-sheet.csv"
    outcome = run(*job, "--json", "-o", "c.html", "--about", folder / "owner.toml")
    found = json.loads(outcome.out)
    assert (outcome.status, found["verdict"], found["verdict_as_found"]) == (0, "pass", "fail")
    assert stated_verdict("c.html") == "pass"
    assert "fail" in row_verdicts(source_of("c.html"))
    assert run(*job, "-o", "rows.csv").status == 0
    for rows in (found["standards"], read_csv("rows.csv")):
        failing = [row for row in rows if row["verdict"] == "fail" and row["standard"]]
        assert {(row["standard"], row["State"], row["Level"]) for row in failing} == {
            ("R1k", "as found", "0.1 V")
        }
