"""`starpac compare` on the tables of corrected Γ and Z."""

import re
import subprocess

import numpy as np
import pytest

import bilinear as bl
from benchmarks.simulated import TEN, shown
from tests.support import NBS, changed, stated_standards, write


def compared(text, **options):
    return bl.starpac_compare(write("a.out", text), **options)


def names_apart(text):
    return re.sub(r"(?m)^ ([\w.]+(?: \w+)?)( {4,}(?:\s+-?\d+\.\d{5}){7})$", r" \1\n\2", text)


FORMS = {
    "as printed": str,
    "names apart": names_apart,
    "no zero before the point": lambda text: re.sub(r"(?<=[ -])0\.(?=\d)", ".", text),
    "titles lost": lambda text: re.sub(r"(?m)^ (IMPEDANCE|REFLECTION COEFFICIENT)$", "", text),
}


@pytest.fixture(params=["1984", "right"])
def convention(request):
    return request.param


@pytest.fixture
def reference(fortran_program, convention):
    switches = ["--right"] * (convention == "right")
    return subprocess.check_output([fortran_program, *switches, NBS / "standards.csv"], text=True)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("supplied", [False, True])
def test_the_fortran_reference_agrees(reference, convention, form, supplied):
    text = FORMS[form](reference)
    assert (text == reference) == (form == "as printed")
    found = compared(text, standards=bl.read_standards(NBS / "standards.csv") if supplied else None)
    assert [(one.agrees, one.convention, one.not_compared) for one in found] == [
        (True, convention, ())
    ] * 2
    assert sum(check.label.startswith("Z") for check in found[0].checks) == 20 * (5 + 2 * supplied)


@pytest.mark.parametrize(
    ("old", "new", "label"),
    [
        ("100.06759", "100.06859", "Z 3 Re estimated"),
        ("0.33363", "0.33367", "refl. 3 Re estimated"),
        ("0.23120", "0.23220", "Z 3 Re sd"),
    ],
)
def test_one_wrong_figure_is_named(nbs, old, new, label):
    first, _ = compared(bl.starpac_print(nbs, as_1984=True).replace(old, new, 1))
    assert [check.label for check in first.checks if not check.agrees] == [label]
    assert first.convention == "1984"


def test_what_is_not_compared_is_named(run, nbs):
    text = bl.starpac_print(nbs)
    lost = re.sub(r"(?m)^.*100\.06759.*\n", "", text)
    assert "impedance table at line" in run("starpac", "compare", write("a.out", lost)).words
    first, _ = compared(text.replace("100.06759", "1OO.06759"))
    assert "damaged rows of the impedance table" in first.not_compared[0]
    first, *_ = compared(text.partition(" IMPEDANCE\n")[0])
    assert first.not_compared == ("the impedance table, which is not in the printout",)


@pytest.mark.parametrize("seed", range(5))
def test_an_ideal_open_behind_a_lossy_cable(seed):
    value = np.append(TEN[:7], np.inf)
    reading = shown(np.append(TEN[:7], 1e15), (0.2j, 0.05, 0.1))
    reading += 0.01 * np.random.default_rng(seed).normal(size=8)
    calibration = bl.fit(bl.Standards(1e6, value, reading), z0=75)
    (one,) = compared(bl.starpac_print(calibration, as_1984=True))
    assert (one.agrees, one.convention) == (True, "1984")


def test_a_name_cannot_command_the_terminal():
    named = changed(stated_standards(which=range(4)), names=["a\x1b[2J", "b\x07", "c\x9b", "d"])
    assert bl.starpac_print(bl.fit(named)).replace("\n", "").isprintable()
