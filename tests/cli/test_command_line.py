"""The command line as a terminal, a pipe and Ctrl-C meet it."""

import contextlib
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import bilinear as bl
from benchmarks.simulated import sweep
from tests.support import DATA, EXAMPLE, FROZEN, NBS, ROOT, changed, write

COMMANDS = ["", "fit", "correct", "budget", "read", "report", "verify", "plan", "intercompare"]
COMMANDS += ["starpac", "starpac print", "starpac compare", "demo"]
ON_UNIX = pytest.mark.skipif(os.name == "nt", reason="needs a Unix terminal, pipe or signal")


def start(*arguments, environment=None, **streams):
    command = [sys.executable, "-m", "bilinear", *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | (environment or {})
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, env=environment, **pipes | streams)


def assert_plain(text):
    assert max(map(len, text.splitlines())) <= 80
    assert text.isascii()
    assert "\x1b" not in text


def test_version():
    assert start("--version").communicate()[0].split() == [b"bilinear", bl.__version__.encode()]


@pytest.mark.parametrize("command", COMMANDS)
def test_every_help_has_an_example(run, command):
    outcome = run(*command.split(), "--help")
    assert outcome.status == 0
    assert f"Example: bilinear {command}" in outcome.words
    assert_plain(outcome.out)


def test_a_wrong_option_is_exit_2(run):
    assert run("fit", "--nosie", "rel=1%").status == 2


@pytest.mark.parametrize(
    "arguments",
    [
        ["fit", NBS / "standards.csv"],
        ["fit", DATA / "weighted/standards.csv"],
        ["correct", "nbs.json", NBS / "readings.csv", "--as", "cs-d"],
        ["read", EXAMPLE / "dut.csv"],
        [
            "budget",
            "example.json",
            EXAMPLE / "dut.csv",
            "--as",
            "cp-d",
            "--at",
            "1kHz",
            "--monte-carlo",
            1000,
        ],
        ["verify", "nbs.json", NBS / "standards.csv"],
        ["plan", "nbs.json"],
        ["intercompare", DATA / "afrimets-em-s1/results.csv", "--pilot", "NMISA"],
        ["starpac", "compare", "p.out"],
    ],
    ids=lambda arguments: arguments[0],
)
def test_a_terminal_gets_80_columns_of_ascii(run, monkeypatch, nbs, example, arguments):
    nbs.save("nbs.json")
    example.save("example.json")
    write("p.out", bl.starpac_print(nbs))
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    outcome = run(*arguments)
    assert outcome.status in (0, 1)
    assert "frequency_hz" not in outcome.out
    assert_plain(outcome.out + outcome.err)


def test_a_windows_code_page():
    table = (NBS / "standards.csv").read_text().replace("50 ohm", "50 Ω 標準")
    process = start(
        "fit", write("s.csv", table), "--at", "1MHz", environment={"PYTHONIOENCODING": "cp1252"}
    )
    assert rb"50 \u03a9" in process.communicate()[0]
    assert process.returncode == 0


def test_fit_does_not_load_the_slow_libraries():
    process = start("fit", NBS / "standards.csv", environment={"PYTHONPROFILEIMPORTTIME": "1"})
    loaded = {
        line.split()[-1].split(".")[0] for line in process.communicate()[1].decode().splitlines()
    }
    assert "numpy" in loaded
    assert not loaded & {"lmfit", "scipy", "matplotlib", "polars", "jinja2"}


@ON_UNIX
def test_a_closed_pipe_ends_quietly(nbs_file):
    write("r.csv", "frequency_hz,r,x\n" + "1e7,1,2\n" * 20_000)
    with start("correct", nbs_file, "r.csv") as process:
        assert process.stdout.readline().startswith(b"name,")
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


@ON_UNIX
@pytest.mark.parametrize("unbuffered", ["", "1"])
@pytest.mark.parametrize("form", [[], ["--json"]], ids=["csv", "json"])
def test_output_cut_short_is_an_error(nbs_file, form, unbuffered):
    import resource

    def fill_the_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))

    arguments = ["correct", nbs_file, NBS / "readings.csv", *form]
    environment = {"PYTHONUNBUFFERED": unbuffered, "PYTHONDONTWRITEBYTECODE": "1"}
    with Path("out").open("wb") as out:
        process = start(*arguments, environment=environment, stdout=out, preexec_fn=fill_the_disk)
        said = process.communicate()[1]
    assert (process.returncode, b"cannot be written" in said) == (2, True)


@contextlib.contextmanager
def on_a_terminal(*arguments):
    """The process, and a function that reads its standard error up to some text."""
    ours, theirs = os.openpty()

    def until(text):
        seen = b""
        with contextlib.suppress(OSError):
            while text not in seen and (more := os.read(ours, 4096)):
                seen += more
        return seen

    def allow_ctrl_c():
        signal.signal(signal.SIGINT, signal.default_int_handler)

    with start(*arguments, stderr=theirs, preexec_fn=allow_ctrl_c) as process:
        os.close(theirs)
        yield process, until
    os.close(ours)


@ON_UNIX
def test_ctrl_c_during_monte_carlo_ends_quietly(nbs_file):
    arguments = ["budget", nbs_file, NBS / "readings.csv", "--monte-carlo", "-o", "out.csv"]
    with on_a_terminal(*arguments) as (process, until):
        assert b"Monte Carlo" in until(b" 1%")
        process.send_signal(signal.SIGINT)
        assert b"Traceback" not in until(b"the end")
    assert process.returncode == 130
    assert list(Path().iterdir()) == []


@ON_UNIX
def test_many_rows_get_a_progress_bar(nbs_file):
    bl.write_results(bl.Readings(np.full(100_000, 30), 1e7), "r.csv")
    with on_a_terminal("correct", nbs_file, "r.csv", "-o", "out.csv") as (process, until):
        shown = until(b"the end")
    assert process.returncode == 0
    assert b"Correcting" in shown
    assert b"100%" in shown


def with_unfitted_frequencies():
    reading = sweep(6).reading.copy()
    reading[2, 2:] = reading[5, 3:] = np.nan
    return bl.fit(changed(sweep(6), reading=reading))


@pytest.mark.parametrize(
    "make",
    [lambda: bl.load(FROZEN / "calibration-v1-stated.json"), with_unfitted_frequencies],
    ids=["every option", "unfitted frequencies"],
)
def test_every_command_takes_shorts_opens_and_invalid_readings(run, make):
    make().save("c.json")
    bl.write_results(bl.Readings([30 + 5j, 0, np.inf, np.nan, -50], 1e6), "r.csv")
    for command in [
        "correct c.json r.csv --as cp-d -o out.xlsx",
        "budget c.json r.csv --as y-theta --combine absolute --k 2",
        "budget c.json r.csv --monte-carlo 1000 --json",
        "report c.json r.csv --as ls-q -o out.html",
        "plan c.json --near open",
        "starpac print c.json",
    ]:
        assert run(*command.split()).status == 0, command
