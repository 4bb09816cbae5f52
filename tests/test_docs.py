"""Every example in the docs runs, and shows what it prints."""

import ast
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
from bilinear.cli.demo import JOBS, write_sheet
from bilinear.fitting.flags import Flag
from bilinear.io.data_sheet import read_data_sheet
from bilinear.io.kits.kit_file import read_kit
from bilinear.jobs.job import read_job
from bilinear.presentation.documents.certificate import missing_entries, read_about
from tests.support import DATA, EXAMPLE, NBS, ROOT, column, write

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.M | re.S)
WITH_EXAMPLES = [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))]

EXPORTED = [
    getattr(module, name)
    for module in (bl, bl.plots)
    for name in module.__all__
    if name not in ("__version__", "plots")
]
FUNCTIONS = [
    *filter(inspect.isfunction, EXPORTED),
    *(
        method
        for name, method in inspect.getmembers(bl.Calibration, inspect.isfunction)
        if not name.startswith(("_", "to_"))
    ),
    bl.Readings.from_pair,
]


def docstrings_with_examples():
    """Yield every string of the source that has an example, so that none can be passed over."""
    for path in sorted((ROOT / "bilinear").rglob("*.py")):
        if ">>> " not in (source := path.read_text("utf-8")):
            continue
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Constant) and ">>> " in str(node.value):
                yield pytest.param(node.value, id=f"{path.stem}:{node.lineno}")


def assert_shows(excerpt, printed):
    """A line of '...' stands for any lines."""
    for piece in re.split(r"^\.\.\.\n", excerpt, flags=re.M):
        assert piece in printed
        printed = printed[printed.index(piece) + len(piece) :]


@pytest.fixture
def demo_folder(nbs_file, blank_pictures):
    for job in JOBS:
        shutil.copytree(DATA / job, job)
    write_sheet(Path("laboratory"))
    shutil.copy(nbs_file, "demo-calibration.json")
    for name in ("standards.csv", "readings.csv"):
        shutil.copy(NBS / name, name)


@pytest.mark.parametrize("public", dict.fromkeys(EXPORTED + FUNCTIONS), ids=lambda x: x.__name__)
def test_a_public_name_has_an_example(public):
    assert doctest.DocTestParser().get_examples(public.__doc__)


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__qualname__)
def test_a_public_function_names_its_arguments(function):
    words = set(re.findall(r"\w+", function.__doc__))
    assert set(inspect.signature(function).parameters) - {"self"} <= words


@pytest.mark.parametrize("docstring", list(docstrings_with_examples()))
def test_a_docstring_shows_what_it_gives(docstring, demo_folder):
    names, runner = {"bl": bl, "np": np}, doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    example = doctest.DocTestParser().get_doctest(docstring, names, "example", None, None)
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
        elif kind == "toml" and text.startswith("laboratory"):
            assert not missing_entries(read_about(write("head.toml", text))[0], "meter")
        elif kind == "toml":
            kit = write("example.toml", text)
            assert bl.read_sweeps(
                dict.fromkeys(read_kit(kit).standards, bl.Readings(1, 1e3)), kit=kit
            )
        elif kind == "csv" and "frequency_from" in text:
            assert read_data_sheet(write("example.csv", text), ["Level"]).bands
        elif kind == "csv" and text.startswith("lab,"):
            assert bl.intercompare(write("example.csv", text))
        elif kind == "csv":
            reader = bl.read_standards if text.startswith("standard,") else bl.read_readings
            assert reader(write("example.csv", text))
        elif kind == "sh":  # Our own commands belong in a console block, where they are run.
            assert not re.search(r"^bilinear ", text, re.M)
        else:
            assert kind == "c"  # test_lots.py compiles it.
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


def test_the_substitution_contains_its_true_value():
    os.chdir(DATA / "substitution")
    standards = bl.read_sweeps({"R1k": "reference.csv"}, kit="kit.toml")
    stated = {"stray": "10mohm+100nH+1pF+1nS", "linearity": 0, "noise": "contact=0.2mohm"}
    result = bl.fit(standards, **stated).correct("unknown.csv", mean=True)
    assert (abs(result.values - [999.9560, -0.0100]) < result.expanded()).all()
    # The certificate, 16 readings of each resistor with 8 mohm of noise, and two contacts.
    u_r = np.sqrt(1.5e-3**2 + 2 * 8e-3**2 / 16 + 2 * 0.2e-3**2)
    assert result.u[0, 0] == pytest.approx(u_r, rel=0.25)  # The noise has 30 degrees of freedom.


def test_the_shunt_fixtures_example_contains_its_true_values():
    os.chdir(DATA / "cable")
    standards = bl.read_sweeps(["thru.s2p", "short.s2p"], port="shunt")
    result = bl.fit(standards, accuracy="3%", noise="contact=0.1mohm+5pH").correct("capacitor.s2p")
    jw = 2j * np.pi * result.frequency
    errors = result.z - (0.012 + jw * 0.5e-9 + 1 / (jw * 1e-6))
    assert (abs(np.column_stack([errors.real, errors.imag])) < result.expanded()).all()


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


def test_the_glossary_covers_every_flag():
    page = (ROOT / "docs/glossary.md").read_text("utf-8")
    assert [flag for flag in Flag.__members__ if f"| `{flag}` |" not in page] == []


def test_the_demo_leaves_the_files_of_every_guide(run):
    assert run("demo").status == 0
    pages = "".join(page.read_text("utf-8") for page in PAGES)
    for folder in set(re.findall(r"^\$ cd (\w+)$", pages, re.M)):
        for source in (DATA / folder).iterdir():
            assert Path("bilinear-demo", folder, source.name).read_bytes() == source.read_bytes()
