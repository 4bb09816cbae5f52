"""Findings are data, and each front end spells their remedies in its own terms."""

import inspect
import pickle
import pkgutil
import re
from dataclasses import dataclass
from importlib import import_module

import numpy as np
import pytest

import bilinear as bl
from bilinear.base.findings import Severity, Wording, advice, spelled
from bilinear.base.options import (
    KEYWORD_OF,
    OPTIONS,
    Setting,
    as_flag,
    as_job_key,
    as_keyword,
    as_label,
)
from bilinear.base.stored import stored
from bilinear.diagnostics.verdict import with_checks
from bilinear.fitting.findings import OfFit
from bilinear.io.calibration_file import from_record, to_record
from bilinear.io.strict_json import from_plain, to_plain
from bilinear.measurements.notes import OfValue
from tests.support import FROZEN, ROOT, write

SOURCE = ROOT / "bilinear"


def test_only_the_command_line_and_the_table_of_options_spell_flags():
    flag = re.compile(r"(?<![\w-])--[a-z{]")
    spelling = [
        path.relative_to(SOURCE).as_posix()
        for pattern in ("*.py", "*.html", "*.js")
        for path in SOURCE.rglob(pattern)
        if flag.search(path.read_text("utf-8"))
    ]
    assert [name for name in spelling if not name.startswith("cli/")] == ["base/options.py"]


def advised_keys():
    named = re.compile(r"(?<=[ \"])\[-?([a-z][a-z0-9-]+)(?:=[^\]\n]*)?\](?=[ .,;])")
    words = (re.findall(r'"[^"\n]* [^"\n]*"', p.read_text("utf-8")) for p in SOURCE.rglob("*.py"))
    return {key for texts in words for text in texts for key in named.findall(text)}


def test_all_advice_names_options_that_exist():
    keys = advised_keys()
    assert len(keys) > 15 and keys - OPTIONS.keys() <= {"name", "fit", "names", "part", "at"}


@pytest.mark.parametrize(
    ("spelling", "expected"),
    [
        (as_flag, "--exclude R100"),
        (as_keyword, 'exclude="R100"'),
        (as_job_key, 'exclude = "R100"'),
        (as_label, "“Leave out” set to R100"),
    ],
)
def test_each_front_end_has_its_terms(spelling, expected):
    assert spelled(advice("[exclude={name}]", name="R100"), spelling) == expected


def test_users_text_is_never_taken_for_an_option():
    found = OfFit.overloaded_open(name="[noise] {x} $HOME")
    assert [setting.key for setting in found.settings] == ["exclude", "stray"]
    assert r'--exclude "[noise] {x} \$HOME"' in spelled(found, as_flag)


def test_a_finding_survives_a_record_and_a_pickle():
    found = OfFit.noisier_than_stated(factors="3 times")
    for copy in (from_record(to_record(found)), pickle.loads(pickle.dumps(found))):
        assert (copy, copy.kind, copy.facts) == (found, found.kind, found.facts)
        assert copy.remedies[0].settings == [Setting("noise", "", is_unset=True)]


def test_a_saved_calibration_keeps_its_findings():
    bl.fit(bl.Standards(1e3, [0, np.inf], [0.1, 1e9], names=["short", "open"]), ideal=True).save(
        "a.json"
    )
    (found,) = OfFit.unknown_gain.among(bl.load("a.json").notes)
    assert found.settings == [Setting("accuracy")]
    assert all(isinstance(n, str) for n in bl.load(FROZEN / "calibration-v3-short-load.json").notes)


def test_an_error_keeps_its_remedy_under_a_place():
    with pytest.raises(bl.InputError) as caught:
        bl.read_readings(write("a.csv", "f,r,x\n1,2,3\n"), columns="frequency=1,nonsense=2")
    assert caught.value.finding.severity is Severity.refusal
    placed = caught.value.at("b: ").finding
    assert [setting.key for setting in placed.settings] == ["columns"]
    assert placed.place == "b: " + caught.value.finding.place


def test_what_is_said_of_a_standards_value_has_a_kind_and_a_place():
    coefficient = 'temperature = 23\ntemperature_coefficient_r = "2 ppm/K"'
    kit = write("kit.toml", f'[R]\nr = 100\nu_r = "1 ppm"\n{coefficient}\n')
    readings = {name: bl.Readings(z, 1e3) for name, z in [("short", 0), ("open", 1e9), ("R", 100)]}
    standards = bl.read_sweeps(readings, kit=kit, conditions=bl.Conditions(temperature=25))
    bl.fit(standards, ideal=True).save("a.json")
    for notes in (standards.notes, bl.load("a.json").standards.notes):
        assert {(note.kind.name, note.place) for note in notes} == {
            ("not_in_kit", "short"),
            ("not_in_kit", "open"),
            ("part_is_zero", "R"),
            ("moved", "R"),
            ("bare_coefficient", "R"),
            ("bare_condition", "R"),
            ("partly_known", "R"),
        }
        assert OfValue.moved.among(notes)[0].facts["by"] == "4 ppm"
        assert OfValue.bare_condition.among(notes)[0].settings == [Setting("temperature")]


def test_only_an_independent_check_makes_an_untested_calibration_good():
    values = [0, np.inf, 100]
    verdict = bl.fit(bl.Standards(1e3, values, values), noise="reflection=1e-6", ideal=True).verdict
    levels = [
        with_checks(verdict, *case, "").level for case in [("pass", 1), ("pass", 0), ("fail", 1)]
    ]
    assert levels == ["good", "caution", "bad"]
    incomplete = bl.fit(bl.Standards(1e3, values, values), ideal=True).verdict
    assert with_checks(incomplete, True, True, "").level == "caution"


def test_two_numbers_of_a_pair(nbs):
    assert OfFit.pair_of_numbers.among(nbs.correct([(1e-9, 5e-4)], 1e6, pair="cp-d").notes)
    assert not nbs.correct([30 + 1j, 40], 1e6).notes
    readings = bl.Readings.from_pair([1e-9, 2e-9], 0.01, "cs-d", frequency=1e3)
    assert np.allclose(readings.z, (0.01 - 1j) / (2e3 * np.pi * np.array([1e-9, 2e-9])))


def test_each_keyword_in_advice_is_one_that_python_takes():
    usual = [bl.fit, bl.write_report, bl.intercompare, bl.starpac_compare]
    usual += [bl.Calibration.correct, bl.Calibration.budget, bl.Calibration.circuit]
    # Python has no keyword for the first three, and [name] is a kit's heading.
    for key in (advised_keys() & OPTIONS.keys()) - {"output", "rename", "summary", "name"}:
        takers = [getattr(bl, name) for name in KEYWORD_OF.get(key, ())]
        takes = [OPTIONS[key].keyword in inspect.signature(f).parameters for f in takers or usual]
        assert all(takes) if takers else any(takes), key


def test_python_is_told_which_function_takes_a_files_frequency(nbs):
    path = write("a.csv", "r,x\n50,1\n")
    with pytest.raises(bl.InputError, match='frequency="<F>" in read_readings'):
        nbs.correct(path)
    assert nbs.correct(bl.read_readings(path, frequency="1MHz")).z == nbs.correct(50 + 1j, 1e6).z


def test_a_job_that_python_runs_is_advised_in_the_keys_of_a_job(nbs_file):
    table = {"files": [write("a.csv", "frequency_hz,r,x\n1e6,50,1\n")], "limits": "z=..60ohm"}
    with pytest.raises(bl.InputError, match="with the key as") as caught:
        bl.run({"calibration": str(nbs_file), "correct": table})
    assert caught.value.finding.place == "limits: "
    assert bl.run({"calibration": str(nbs_file), "correct": table | {"as": "z-theta"}}).status == 0
    ends = [
        write(f"{n}.csv", f"frequency_hz,r,x\n1e3,{r},0\n")
        for n, r in [("short", 1), ("open", 1e9)]
    ]
    (note,) = OfFit.unknown_gain.among(bl.run({"fit": {"files": ends}}).notes)
    assert "the key accuracy" in note


def test_a_saved_finding_outlives_a_change_in_spelling(monkeypatch):
    bl.fit(bl.Standards(1e3, [0, np.inf], [0.1, 1e9], names=["short", "open"]), ideal=True).save(
        "a.json"
    )
    monkeypatch.setitem(KEYWORD_OF, "accuracy", ("fit",))
    assert OfFit.unknown_gain.among(bl.load("a.json").notes)


def test_ids_are_unique_and_those_in_saved_files_never_change():
    for module in pkgutil.walk_packages(bl.__path__, "bilinear."):
        if module.name != "bilinear.__main__":
            import_module(module.name)
    ids = [kind.id for group in Wording.__subclasses__() for kind in group]
    assert len(ids) == len(set(ids))
    assert set((FROZEN / "finding-ids.txt").read_text().split()) <= set(ids)


def test_renaming_a_stored_field_is_noticed_and_can_keep_its_key():
    @dataclass
    class Renamed:
        magnitude: float

    with pytest.raises(TypeError):
        stored("size")(Renamed)
    stored(magnitude="size")(Renamed)
    assert to_plain(Renamed(2.0)) == {"size": 2.0}
    assert from_plain(Renamed, {"size": 2.0}) == Renamed(2.0)
