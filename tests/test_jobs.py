"""A job file does what its commands do, or nothing."""

import shutil
from pathlib import Path

import pytest

import bilinear as bl
from bilinear.jobs.job import read_job
from bilinear.jobs.outcomes import JobState
from bilinear.jobs.running import run_job
from tests.presentation.pages import section_of, source_of, stated_verdict, table_rows
from tests.support import DATA, FROZEN, NBS, refusal, write

FIT = '[fit]\nfiles = ["sheet.csv"]\nkit = "kit.toml"\noutput = "new.json"\n'


@pytest.fixture(autouse=True)
def laboratory(in_empty_folder):
    shutil.copytree(DATA / "laboratory", "lab")


def test_the_demos_job_gives_what_its_commands_give(run):
    assert run("run", "lab/job.toml").status == 0
    run("fit", "lab/sheet.csv", "--kit", "lab/kit.toml", "-o", "cal.json")
    limits = "--as", "cp-d", "--limits", "cp=470pF+-1%"
    assert run("correct", "cal.json", "lab/device.csv", *limits).out == Path(
        "lab/results.csv"
    ).read_text("utf-8")
    assert Path("cal.json").read_bytes() == Path("lab/cal.json").read_bytes()


def test_the_status_is_the_highest_and_a_command_may_repeat():
    steps = [{"files": "lab/device.csv", "limits": f"r={span}"} for span in ("1e9..", "..1e9")]
    done = bl.run({"fit": {"files": ["lab/sheet.csv"], "kit": "lab/kit.toml"}, "correct": steps})
    assert (done.status, len(done.results["correct"])) == (1, 2)
    assert done.results["fit"] is done.calibration


def test_a_later_table_reads_what_an_earlier_one_wrote():
    first = '[read]\nfiles = ["device.csv"]\noutput = "plain.csv"\n'
    done = bl.run(write("lab/j.toml", first + FIT + '[correct]\nfiles = ["plain.csv"]\n'))
    assert len(done.results["correct"]) == len(bl.read_readings("lab/plain.csv"))


@pytest.mark.parametrize(
    ("rest", "words"),
    [
        ('[correct]\nfiles = ["device.csv"]\nlimtis = "r=..1"', "limtis"),
        ('[correct]\nfiles = ["missing.csv"]', "missing.csv"),
        ('[correct]\nfiles = ["device.csv"]\ninterpolate = "yes"', "interpolate"),
        ('[correct]\nfiles = ["device.csv"]\noutput = "device.csv"', "device.csv"),
        ('[correct]\nfiles = ["device.csv"]\nband = "1Hz:2Hz"', "band"),
        ("[correct]", "READINGS"),
        ('[corect]\nfiles = ["device.csv"]', "corect"),
    ],
)
def test_bad_input_in_a_later_table_leaves_no_file(rest, words, run):
    job = write("lab/j.toml", FIT + rest)
    before = set(Path("lab").iterdir())
    outcome = run("run", job)
    assert (outcome.status, words in outcome.words) == (2, True), outcome.err
    assert set(Path("lab").iterdir()) == before


@pytest.mark.parametrize(
    ("text", "id"),
    [
        ("version = 2\n" + FIT, "job.newer_version"),
        ('kit = "kit.toml"\n' + FIT, "job.outside_a_command"),
        ('[correct]\nfiles = ["device.csv"]', "job.no_calibration"),
        ("version = 1", "job.no_command"),
        ('unfinished = "A date is missing."\n' + FIT, "job.unfinished"),
        ('[fit]\nfiles = [{path = "a.csv", set-aside = "Empty."}]', "job.no_file"),
    ],
)
def test_a_file_that_is_no_job(text, id):
    assert refusal(bl.run, write("lab/j.toml", text)).id == id


def test_a_stored_calibration_at_the_top():
    bl.run("lab/job.toml")
    job = 'calibration = "cal.json"\n[budget]\nfiles = ["device.csv"]\nat = ["1kHz", 2e3]\nk = 2'
    assert [one.frequency for one in bl.run(write("lab/j.toml", job)).results["budget"]] == [
        1e3,
        2e3,
    ]


def test_the_starpac_commands_are_steps(run):
    job = (
        f'[fit]\nfiles = [{str(NBS / "standards.csv")!r}]\noutput = "nbs.json"\n'
        '[starpac.print]\noutput = "old.out"\nas-1984 = true\n'
        '[starpac.compare]\nfiles = ["old.out"]\n'
    )
    done = bl.run(write("j.toml", job))
    assert done.status == 0
    assert [one.convention for one in done.results["starpac compare"]] == ["1984", "1984"]
    printed = run("starpac", "print", "nbs.json", "--as-1984").out
    assert printed == Path("old.out").read_text("utf-8")
    assert printed == bl.starpac_print(done.calibration, as_1984=True)


@pytest.mark.parametrize("table", ["[starpac]", '[starpac]\nfiles = ["a.out"]', "[starpac.show]"])
def test_a_group_is_no_command(table):
    assert refusal(bl.run, write("j.toml", table)).id == "job.group"


def test_a_frozen_job_of_version_1_opens():
    first, second, budget = read_job(FROZEN / "job-v1.toml").steps
    assert (first["as"], first["interpolate"], first["coverage"]) == ("cp-d", True, 0.99)
    assert (second["k"], budget["at"], budget["monte-carlo"]) == (2, (1e3, 1e4), 1000)


def test_a_file_has_options_of_its_own_and_a_device_another_name():
    write("a.csv", "freq,r,x\n1,0,0\n")
    write("b.csv", "1000,1e9,0\n")
    write("c.csv", "freq,r,x\n1000,100,0\n")
    write("part.csv", "freq,r,x\n1,0.05,0\n")
    files = [
        {"path": "a.csv", "name": "short", "columns": "frequency=1:kHz"},
        {"path": "b.csv", "name": "open", "pair": "r-x"},
        "100ohm=c.csv",
    ]
    part = {"path": "p*.csv", "columns": "frequency=1:kHz,r=2:kohm"}
    job = {"fit": {"files": files}, "correct": {"files": [part], "rename": "=R50"}}
    result = bl.run(job).results["correct"]
    assert (result.names, result.z[0]) == (("R50",), pytest.approx(50))
    for change, words in (
        ({"files": [part | {"colums": ""}]}, "colums"),
        ({"files": [{"pair": "r-x"}]}, "[correct]"),
        ({"rename": "R5=R50"}, "R5=R50"),
        ({"files": [part, "c.csv"], "rename": "part=c"}, "'c'"),
    ):
        assert words in refusal(bl.run, job | {"correct": job["correct"] | change})


SET_ASIDE = {"path": "gone.csv", "set-aside": "It is empty."}
LAB_FIT = {"files": ["lab/sheet.csv"], "kit": "lab/kit.toml"}


def test_a_device_that_is_set_aside_has_a_row_and_cannot_pass():
    table = {"files": ["lab/device.csv"], "as": "cp-d", "limits": "cp@1kHz=470pF+-1%"}
    assert bl.run({"fit": LAB_FIT, "correct": table}).status == 0
    done = bl.run({"fit": LAB_FIT, "correct": table | {"files": [*table["files"], SET_ASIDE]}})
    lot = done.results["correct"].summary(table["limits"])
    assert (done.status, lot["name"], lot["verdict"]) == (
        3,
        ["C470", "gone.csv"],
        ["pass", "undecided"],
    )


def test_a_standard_that_is_set_aside_is_in_the_saved_calibration():
    bl.run({"fit": LAB_FIT | {"files": ["lab/sheet.csv", SET_ASIDE], "output": "cal.json"}})
    assert "file.set_aside" in [note.id for note in bl.load("cal.json").standards.notes]


def test_a_meter_with_a_file_that_is_set_aside_cannot_pass():
    table = {"files": ["lab/meter.csv"], "kit": "lab/kit.toml", "accuracy": "lab/data-sheet.csv"}
    assert bl.run({"meter": table}).status == 0
    check = bl.run({"meter": table | {"files": ["lab/meter.csv", SET_ASIDE]}}).results["meter"]
    gaps = [(row["standard"], row["reason"]) for row in check.not_judged]
    assert (check.verdict, check.verdict_as_found) == ("undecided", "fail")
    assert set(gaps) == {("gone.csv", "no reading")}


def test_a_meters_certificate_names_the_file_that_is_set_aside(blank_pictures):
    table = {"files": ["lab/meter.csv", SET_ASIDE], "kit": "lab/kit.toml", "output": "c.html"}
    bl.run({"meter": table | {"accuracy": "lab/data-sheet.csv"}})
    assert stated_verdict("c.html") == "undecided"
    assert "gone.csv" in source_of("c.html").partition("</section>")[0]
    assert {row[0] for row in table_rows(section_of("c.html", "not-judged"))} == {"gone.csv"}


def test_a_check_standard_cannot_be_set_aside():
    checks = {"files": ["lab/check.csv", SET_ASIDE], "kit": "lab/kit.toml"}
    assert refusal(bl.run, {"fit": LAB_FIT, "verify": checks}).id == "job.check_set_aside"


def test_a_report_alone_also_withholds_a_pass_while_a_check_is_undecided(blank_pictures):
    bl.run({"fit": LAB_FIT | {"output": "cal.json"}})
    write("check.csv", Path("lab/check.csv").read_text().replace("3.006423e+02", "OVLD"))
    table = {"files": "lab/device.csv", "as": "cp-d", "limits": "cp=470pF+-1%", "certificate": True}
    table |= {"check": "check.csv", "kit": "lab/kit.toml", "output": "c.html"}
    assert bl.run({"calibration": "cal.json", "report": table}).status == 3
    assert stated_verdict("c.html") == "undecided"


def test_a_stored_job_may_still_hold_allow_gaps_for_a_meter(run):
    table = {"files": ["lab/meter.csv"], "kit": "lab/kit.toml", "accuracy": "lab/data-sheet.csv"}
    assert bl.run({"meter": table | {"allow-gaps": True}}).status == 0
    assert run("meter", "lab/meter.csv", "--accuracy", "1%", "--allow-gaps").status == 2


@pytest.mark.parametrize(("reading", "is_flagged"), [(50.001, False), (52, True)])
def test_a_saved_calibration_keeps_the_failure_of_its_jobs_check(reading, is_flagged):
    for name, r in {"short": 0.001, "open": 1e9, "100ohm": 100.001, "50ohm": reading}.items():
        write(f"{name}.csv", f"frequency,r,x\n1000,{r:.3f},0.001\n")
    fit = {"files": ["short.csv", "open.csv", "100ohm.csv"], "output": "cal.json"}
    bl.run({"fit": fit, "verify": {"files": ["50ohm.csv"]}})
    assert ("inconsistent" in bl.load("cal.json").correct(47, 1e3).flags[0]) == is_flagged


@pytest.mark.parametrize(("reading", "level"), [(50.001, "good"), (52, "bad")])
def test_a_jobs_fit_shows_its_verdict_after_the_checks(run, reading, level):
    for name, r in {"short": 0.001, "open": 1e9, "100ohm": 100.001, "50ohm": reading}.items():
        write(f"{name}.csv", f"frequency,r,x\n1000,{r:.3f},0.001\n")
    fit = 'files = ["short.csv", "open.csv", "100ohm.csv"]\nload-tolerance = "0.01%"\n'
    fit += 'noise = "rel=20ppm,short=1mohm,open=1nS,contact=1mohm"\nlinearity = "20ppm"\n'
    job = read_job(write("job.toml", f'[fit]\n{fit}[verify]\nfiles = ["50ohm.csv"]\n'))
    assert run_job(job, JobState())[0].document()["verdict"].level == level
