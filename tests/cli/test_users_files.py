"""Users' files are found, and none is lost or left behind."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import bilinear as bl
from bilinear.io.files import MemoryFolder, make_folder, only_in
from tests.support import EXAMPLE, ROOT, write


@pytest.mark.usefixtures("blank_pictures")
def test_demo_keeps_a_users_report(run):
    write("report.html", "my own")
    assert "report-2.html" in run("demo", ".").words
    assert Path("report.html").read_text() == "my own"
    assert Path("report-2.html").read_text("utf-8").lower().startswith("<!doctype html>")


@pytest.mark.parametrize("pattern", ["run [2]/a*.csv", "run [2]/a [x]-?.csv", "run*/a*[0-9].csv"])
def test_brackets_in_a_path_with_a_wildcard(pattern):
    Path("run [2]").mkdir()
    write("run [2]/a [x]-1.csv", "frequency_hz,r,x\n1000,30,40\n")
    assert bl.read_readings(pattern).z.tolist() == [30 + 40j]


@pytest.mark.usefixtures("blank_pictures")
def test_the_note_on_an_about_file_reaches_the_terminal(run, nbs_file):
    Path("about.toml").write_bytes('operator = "Müller"'.encode("cp1252"))
    outcome = run("report", nbs_file, "--about", "about.toml", "-o", "r.html")
    assert "about.toml" in outcome.err and "Windows-1252" in outcome.err


def test_running_out_of_memory_is_not_a_disagreement(run, nbs_file, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(bl.Calibration, "save", exhausted)
    outcome = run("fit", ROOT / "data/nbsir-84-3016/standards.csv", "-o", "cal.json")
    assert (outcome.status, outcome.err.startswith("Error: ")) == (2, True)


@pytest.mark.skipif(os.name == "nt", reason="Windows ends a process without a signal")
def test_sigterm_leaves_no_temporary_file():
    program = (
        "import os, signal; from bilinear.cli.main import main;"
        "os.fsync = lambda _: signal.raise_signal(signal.SIGTERM);"
        "main(['read', 'a.csv', '-o', 'b.csv'])"
    )
    write("a.csv", "frequency_hz,r,x\n1000,30,40\n")
    done = subprocess.run(
        [sys.executable, "-c", program], env=os.environ | {"PYTHONPATH": str(ROOT)}
    )
    assert (done.returncode, [path.name for path in Path().iterdir()]) == (143, ["a.csv"])


@pytest.mark.parametrize("suffix", [".csv", ".json", ".xlsx", ".gtc", ".s1p", ".toml"])
def test_nothing_touches_the_disk_while_a_memory_folder_stands_in(suffix, example, monkeypatch):
    result = example.correct(bl.read_readings(EXAMPLE / "dut.csv", band=":2kHz", names="file"))
    bl.write_results(result, on_disk := Path(f"disk{suffix}"))
    # Any temporary file now fails, since its folder does not exist.
    monkeypatch.setattr(tempfile, "tempdir", "no such folder")
    with only_in(folder := MemoryFolder({})):
        bl.write_results(result, make_folder("out") / f"a{suffix}")
    assert list(Path().iterdir()) == [on_disk]
    written = folder.files[f"out/a{suffix}"]
    if suffix == ".xlsx":
        Path("memory.xlsx").write_bytes(written)
        assert bl.read_readings("memory.xlsx").z.tolist() == bl.read_readings(on_disk).z.tolist()
    else:
        assert written == on_disk.read_bytes()
