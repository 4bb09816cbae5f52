"""Every example in the docs runs, and shows what it prints."""

import doctest
import inspect
import os
import re
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import bilinear as bl
from bilinear.cli.demo import write_sheet
from bilinear.fitting.flags import Flag
from bilinear.io.kits.kit_file import read_kit
from bilinear.jobs.job import read_job
from tests.support import DATA, EXAMPLE, NBS, ROOT, column, write

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.M | re.S)
WITH_EXAMPLES = [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))]

PUBLIC = [
    *filter(inspect.isfunction, (getattr(bl, name) for name in bl.__all__)),
    *(
        method
        for name, method in inspect.getmembers(bl.Calibration, inspect.isfunction)
        if not name.startswith(("_", "to_"))
    ),
    bl.Readings.from_pair,
]


def assert_shows(excerpt, printed):
    """A line of '...' stands for any lines."""
    for piece in re.split(r"^\.\.\.\n", excerpt, flags=re.M):
        assert piece in printed
        printed = printed[printed.index(piece) + len(piece) :]


@pytest.fixture
def demo_folder(nbs_file, blank_pictures):
    shutil.copytree(EXAMPLE, "example")
    shutil.copytree(DATA / "cable", "cable")
    write_sheet(Path(shutil.copytree(DATA / "laboratory", "laboratory")))
    shutil.copy(nbs_file, "demo-calibration.json")
    for name in ("standards.csv", "readings.csv"):
        shutil.copy(NBS / name, name)


@pytest.mark.parametrize("function", PUBLIC, ids=lambda function: function.__qualname__)
def test_a_public_function_names_its_arguments_and_has_an_example(function, demo_folder):
    words = set(re.findall(r"\w+", function.__doc__))
    assert set(inspect.signature(function).parameters) - {"self"} <= words
    names, runner = {"bl": bl, "np": np}, doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    example = doctest.DocTestParser().get_doctest(function.__doc__, names, "example", None, None)
    failed, tried = runner.run(example)
    assert (failed, bool(tried)) == (0, True)


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples(page, run, capsys, monkeypatch, demo_folder):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    names, printed, status = {}, "", 0
    for kind, text in BLOCK.findall(page.read_text("utf-8")):
        if kind == "console":
            for line, shown in re.findall(
                r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text.replace("\\\n", ""), re.M
            ):
                program, *arguments = shlex.split(line)
                if program == "cd":
                    os.chdir(*arguments)
                    continue
                if program == "echo":  # `echo $?` shows a status other than 0.
                    assert shown == f"{status}\n"
                    status = 0
                    continue
                assert (program, status) == ("bilinear", 0), line
                status = (outcome := run(*arguments)).status
                assert status != 2, outcome.err
                assert_shows(shown, outcome.out + outcome.err)
        elif kind == "python" and "import pyvisa" in text:
            continue  # test_pyvisa_recipe.py gives it a meter
        elif kind == "python":
            exec(text, names)
            printed = capsys.readouterr().out
        elif kind == "text":
            assert_shows(text, printed)
        elif kind == "toml" and "[fit]" in text:
            assert read_job(write("job.toml", text)).steps
        elif kind == "toml":
            kit = write("example.toml", text)
            assert bl.read_sweeps(
                dict.fromkeys(read_kit(kit).standards, bl.Readings(1, 1e3)), kit=kit
            )
        elif kind == "csv":
            reader = bl.read_standards if text.startswith("standard,") else bl.read_readings
            assert reader(write("example.csv", text))
        else:
            assert kind in ("sh", "c")  # test_lots.py compiles the C
    assert status == 0
    for picture in re.findall(r"`(figures/.*?)`", page.read_text("utf-8")):
        assert Path(picture).exists()


def test_the_laboratorys_example_contains_its_true_values(run):
    os.chdir(shutil.copytree(DATA / "laboratory", "laboratory"))
    correct = "correct", "cal.json", "device.csv", "--as", "cp-d"
    assert run("fit", "--kit", "kit.toml", "sheet.csv", "-o", "cal.json").status == 0
    rows = run(*correct).rows
    assert {row["flags"] for row in rows} == {""}
    assert bl.load("cal.json").verdict.left_out == ()
    for part, truth in {"cp": 470e-12, "d": 0.002}.items():
        errors, expanded = column(rows, part) - truth, column(rows, f"expanded_{part}")
        assert (abs(errors) < expanded).all()
        assert (abs(errors) > expanded / 4).any()


def test_the_recipe_for_impedance_py_agrees_with_our_circuit(example):
    shutil.copy(EXAMPLE / "coil.csv", "coil.csv")
    blocks = BLOCK.findall((ROOT / "docs/circuits.md").read_text("utf-8"))
    (recipe,) = [text for _, text in blocks if "CustomCircuit" in text]
    exec(recipe, names := {"cal": example, "np": np})
    (ours,) = example.circuit("coil.csv", "inductor")
    for i, truth in enumerate([2, 1e-3, 40e-12]):
        value, u = names["model"].parameters_[i], names["model"].conf_[i]
        assert abs(value - truth) < 3 * u
        assert 0.5 < u / list(ours.u.values())[i] <= 1  # the whole matrix gives the least variance


def test_links_lead_somewhere():
    for page in [*PAGES, ROOT / "data/README.md", ROOT / "fortran_ref/README.md"]:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / path if path else page
            assert target.exists(), (page, path)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
                plain = [re.sub(r"[^\w -]", "", heading.lower()) for heading in headings]
                assert anchor in [heading.replace(" ", "-") for heading in plain], (page, anchor)


def test_the_bench_page_covers_every_flag():
    page = (ROOT / "docs/bench.md").read_text("utf-8")
    assert [flag for flag in Flag.__members__ if f"| `{flag}` |" not in page] == []


def test_every_exported_name_exists_and_is_in_the_manual():
    manual = (ROOT / "docs/python.md").read_text("utf-8")
    for module in (bl, bl.plots):
        for name in set(module.__all__) - {"__version__"}:
            assert getattr(module, name).__doc__
            assert f"`{name}" in manual
