"""A job runs in the order in which it is written, and loses no file."""

import os
from pathlib import Path

import pytest

import bilinear as bl
from bilinear.jobs.job import read_job
from tests.support import read_csv, refusal, write


@pytest.fixture(autouse=True)
def sheets(in_empty_folder):
    for name, gain in (("a", 1), ("b", 2)):
        rows = (f"{n},1000,{gain * r},0" for n, r in (("short", 0), ("open", 1e15), ("9ohm", 9)))
        write(f"{name}.csv", "\n".join(["standard,f,r,x", *rows]))
    write("dut.csv", "f,r,x\n1000,48,0\n")


def fit(name, more="", head="[[fit]]"):
    return f'{head}\nfiles = ["{name}.csv"]\nnoise = "rel=1ppm,short=1uohm"\n{more}\n'


def correct(output, head="[[correct]]"):
    return f'{head}\nfiles = ["dut.csv"]\noutput = "{output}"\n'


@pytest.mark.parametrize("head", ["[[correct]]", '  [[ "correct" ]]  # the device'])
def test_each_correction_uses_the_fit_above_it(head):
    bl.run(write("j.toml", fit("a") + correct("1.csv", head) + fit("b") + correct("2.csv", head)))
    found = [float(read_csv(name)[0]["r"]) for name in ("1.csv", "2.csv")]
    assert found == pytest.approx([48, 24])


def test_single_tables_keep_their_places_and_a_heading_in_a_text_is_none():
    quoted = 'exclude = """\n[[correct]]\n"""'
    text = fit("a", quoted) + "[starpac.print]\n" + correct("1.csv", "[correct]") + fit("b")
    steps = read_job(write("j.toml", text + '[starpac.compare]\nfiles = ["a.out"]')).steps
    commands = ["fit", "starpac print", "correct", "fit", "starpac compare"]
    assert ([step.command for step in steps], steps[0]["exclude"]) == (commands, ("[[correct]]\n",))


@pytest.mark.parametrize("old", ["cal.json", "./cal.json", "x/../CAL.json"])
def test_a_new_calibration_is_not_compared_with_itself(old):
    write("cal.json", "last year's")
    job = write("j.toml", fit("a", 'output = "cal.json"') + f'[verify]\nfiles = ["{old}"]')
    assert refusal(bl.run, job).id == "job.compared_with_itself"
    assert Path("cal.json").read_text() == "last year's"


def test_it_may_be_compared_with_an_earlier_fit_of_the_job():
    job = fit("a", 'output = "a.json"') + fit("b", 'output = "b.json"')
    assert bl.run(write("j.toml", job + '[verify]\nfiles = ["a.json"]')).status == 1


@pytest.mark.parametrize("second", ["r.csv", "./r.csv"])
def test_two_outputs_of_one_name(second):
    job = write("j.toml", fit("a") + correct("r.csv") + correct(second))
    before = set(Path().iterdir())
    assert "r.csv" in refusal(bl.run, job)
    assert set(Path().iterdir()) == before


@pytest.mark.parametrize("locked", ["1.csv", "3.csv", "4.csv"])
def test_a_locked_file_leaves_the_others_as_they_were(locked, monkeypatch):
    def replace(source, target, real=os.replace):
        if Path(target).name == locked:
            raise PermissionError(13, "Another program has the file open")
        real(source, target)

    job = write("j.toml", fit("a") + "".join(correct(f"{i}.csv") for i in range(1, 5)))
    for name in ("1.csv", "3.csv", "4.csv"):
        write(name, f"old {name}")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", replace)
        assert locked in refusal(bl.run, job)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
    bl.run(job)
    assert set(Path().iterdir()) == {*before, Path("2.csv")}


def test_a_wildcard_matches_in_any_letter_case():
    for name in ("p1.csv", "P2.CSV", "q.csv"):
        write(name, "f,r,x\n1000,48,0\n")
    assert sorted(bl.read_readings("p*.csv").names) == ["P2", "p1"]
    assert bl.read_readings("[pq]*.csv").names == ("p1", "q")


def test_a_mapping_that_cannot_pair_its_fits_and_devices_is_refused():
    fits = [{"files": f"{name}.csv", "noise": "rel=1ppm,short=1uohm"} for name in "ab"]
    refusal(bl.run, {"fit": fits, "correct": [{"files": "dut.csv"}] * 2})
    result = bl.run({"fit": fits, "correct": {"files": "dut.csv"}}).results["correct"]
    assert result.z[0] == pytest.approx(24)
