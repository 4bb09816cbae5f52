"""The legacy layout, and printouts against a fresh fit."""

import json
import re

import pytest

import bilinear as bl
from tests.support import DATA, NBS, SHARED, as_typed, needs_shared, refusal, write

STARPAC = SHARED / "starpac"
STANDARDS = {
    "nbs-1mhz": NBS / "standards.csv",
    "nbs-10mhz": NBS / "standards.csv",
    "long-cable": STARPAC / "long-cable.csv",
    "gamma-fixed": STARPAC / "gamma-fixed.csv",
}
ROW = r"^ +\d+ {12,}\S+ {12,}.*\n"
PRINTOUTS = ["own", *(pytest.param(name, marks=needs_shared("starpac")) for name in STANDARDS)]


@pytest.fixture(params=PRINTOUTS)
def printout(request, nbs):
    """Its text, and its standards."""
    if request.param == "own":
        return bl.starpac_print(nbs), NBS / "standards.csv"
    return (STARPAC / f"{request.param}.out").read_text(), STANDARDS[request.param]


def figures(text, **options):
    found = bl.starpac_compare(write("p.out", text), **options)
    assert all(fit.agrees for fit in found)
    return [(check.label, check.printed) for fit in found for check in fit.checks]


def test_a_printout_agrees(run, printout):
    text, standards = printout
    for options in ((), ("--standards", standards)):
        outcome = run("starpac", "compare", write("p.out", text), *options)
        assert outcome.status == 0
        assert int(re.search(r"all (\d+) figures", outcome.out)[1]) > 80


@pytest.mark.parametrize(("index", "name"), [(1, "alpha_re"), (4, "beta_im")])
def test_half_a_standard_deviation_is_caught_and_named(run, printout, index, name):
    def move(match):
        return f"{match[1]}{float(match[2]) + float(match[4]) / 2:.8f}{match[3]}{match[4]}"

    text = re.sub(rf"^( +{index} +NO +)(\S+)( +)(0\.\S+)", move, printout[0], count=1, flags=re.M)
    outcome = run("starpac", "compare", write("p.out", text))
    assert outcome.status == 1
    assert re.search(rf"^{name} +\d+ ", outcome.out, re.M)
    document = json.loads(run("starpac", "compare", "p.out", "--json").out)
    assert [c["label"] for c in document["fits"][0]["checks"] if not c["agrees"]] == [name]


def test_a_standard_deviation_one_percent_off_is_caught(printout):
    def scale(match):
        return f"{match[1]}{float(match[2]) * 1.01:.7E}"

    text = re.sub(r"^( +2 +NO +\S+ +)(0\.\S+)", scale, printout[0], count=1, flags=re.M)
    checks = bl.starpac_compare(write("p.out", text))[0].checks
    assert [check.label for check in checks if not check.agrees] == ["sd of alpha_im"]


FORMS = {
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "D exponents": lambda text: re.sub(r"(?<=\d)E(?=[-+])", "D", text),
    "no leading zeros": lambda text: re.sub(r"(?<![\d.])0\.", ".", text),
    "no carriage control": lambda text: re.sub(r"^.", "", text, flags=re.M),
    "double spacing": lambda text: re.sub(r"^ (?= +\d)", "0", text, flags=re.M),
    "page breaks": lambda text: re.sub(
        r"^(?= +[35] )",
        "\f1      STARPAC 2.08D (03/15/90)\n+NONLINEAR LEAST SQUARES, CONTINUED\n",
        text,
        flags=re.M,
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_other_forms_give_the_same_figures(printout, form):
    text = printout[0]
    assert FORMS[form](text) != text
    assert figures(FORMS[form](text)) == figures(text)


def test_several_fits_in_one_file(printout):
    assert figures(printout[0] * 2) == figures(printout[0]) * 2


@pytest.mark.parametrize("removed", [4, 0], ids=["abridged", "missing"])
def test_standards_stand_in_for_the_row_table(printout, removed):
    text = re.sub(ROW, "", printout[0], count=removed, flags=re.M)
    without_tables = text.partition("REFLECTION COEFFICIENT")[0]
    assert "--standards" in as_typed(refusal(bl.starpac_compare, write("q.out", without_tables)))
    write("p.out", text)
    assert len(figures(text, standards=bl.read_standards(printout[1]))) > 30


@pytest.mark.parametrize(
    ("pattern", "new", "cause"),
    [
        (r"^ +6 +(NO|YES).*\n", "", "5 parameters"),
        (r"^( +3 +NO +\S+)\d", r"\1O", "is not a number"),
        (r"RESIDUAL SUM OF SQUARES[\s\S]*", "", "ends before"),
        (r"[\s\S]+", "Dear colleague,\n", "No section"),
    ],
)
def test_an_unreadable_printout_gets_its_line(run, printout, pattern, new, cause):
    head, title, rest = printout[0].partition("ESTIMATES FROM")
    text = (
        new
        if cause == "No section"
        else head + title + re.sub(pattern, new, rest, count=1, flags=re.M)
    )
    outcome = run("starpac", "compare", write("p.out", text))
    assert outcome.status == 2
    assert re.match(r"Error: p.out, line \d+: ", outcome.err)
    assert cause in outcome.words


def test_six_parameters_of_another_model(nbs):
    def bend(match):
        cells = match[0].split()
        return match[0].replace(cells[3], f"{float(cells[1]) ** 3:.8f}")

    text = re.sub(ROW, bend, bl.starpac_print(nbs), flags=re.M)
    assert refusal(bl.starpac_compare, write("p.out", text)).id == "printout.other_model"


@pytest.mark.parametrize("options", [{"fix": "gamma=0"}, {"z0": "auto"}, {"exclude": "5 uH"}])
def test_our_own_printout_agrees_under_options(nbs, options):
    assert len(figures(bl.starpac_print(bl.fit(nbs.standards, **options)))) > 150


def test_the_layout_says_what_it_is(run, nbs_file):
    right, old = (run("starpac", "print", nbs_file, *flag).out for flag in ((), ("--as-1984",)))
    assert right.count("THIS IS NOT STARPAC OUTPUT") == 2
    assert "AS THE 1984 PROGRAM COMPUTED THEM" in old
    assert ("0.03764" in right, "0.04606" in right, "0.04606" in old) == (True, False, True)
    assert max(map(len, right.splitlines())) <= 132
    weighted = bl.fit(bl.read_standards(DATA / "weighted/standards.csv"))
    assert "REFITTED WITH EQUAL WEIGHTS" in bl.starpac_print(weighted)


def test_a_printout_that_agrees_is_a_short_answer_unless_all_is_asked_for(run, nbs):
    printout = write("p.out", bl.starpac_print(nbs, as_1984=True))
    plain, verbose = (run("starpac", "compare", printout, *more) for more in ([], ["--verbose"]))
    assert len(plain.out.splitlines()) < 10 < 700 < len(verbose.out.splitlines())


@pytest.mark.parametrize(
    ("options", "differing"),
    [
        ({}, None),
        ({"exclude": "5 uH"}, "number of readings"),
        ({"fix": "gamma=0"}, "free parameters"),
        ({"z0": 75}, "z0"),
        ({"noise": "rel=0.1%,short=10mohm,open=1uS"}, "saved alpha_re"),
    ],
)
def test_a_printout_against_a_saved_calibration(run, nbs, options, differing):
    printout = write("p.out", bl.starpac_print(nbs, as_1984=True))
    bl.fit(nbs.standards, **options).save("cal.json")
    first, _ = bl.starpac_compare(printout, bl.load("cal.json"))
    assert next((check.label for check in first.checks if not check.agrees), None) == differing
    assert run("starpac", "compare", printout, "cal.json").status == bool(differing)
