"""Files, certificates and options on the page, and the results that follow from them."""

import ast
import re
from pathlib import Path

import numpy as np
import pytest

import bilinear as bl
from bilinear.app import panels
from bilinear.base.findings import Finding
from bilinear.base.options import OPTIONS, Setting
from tests.app.client import Client, ideal, table, zipped
from tests.support import NBS, ROOT, column

PART = [table("part.csv", "1000,50,0")]
NAMED = [*ideal()[:2], ("load.csv", ideal()[2][1])]
LOGS = ideal("Takt,Wert1,Wert2", (1, 2))
PICKS = {"pick-0-1-quantity": "frequency", "pick-0-2-quantity": "r", "pick-0-3-quantity": "x"}


@pytest.fixture
def client():
    return Client()


def corrected(client):
    return column(client.rows(), "r")


def test_no_result_outlives_its_inputs(client):
    client.post(action="example")
    assert client.download("results.csv").status_code == 200
    page = client.post({"fit-linearity": "much"})
    assert (list(page.errors), page.by_id("verdict-devices")) == (["fit-linearity"], None)
    assert client.download("results.csv").status_code == 404
    page = client.post({"fit-linearity": "", "devices-limits": "r=1..2"})
    assert (list(page.errors), "results.csv" in page.downloads) == (["devices-limits"], False)
    assert client.download("../kit.toml").status_code == 404
    too_small = {"fit-linearity": "0", "fit-noise": "rel=1ppm,short=1uohm,open=1pS"}
    page = client.post({"devices-limits": ""} | too_small)
    assert "bad" in page.by_id("verdict-devices")["class"]


def test_a_typed_certificate_is_whole_and_is_fitted_as_it_now_stands(client):
    page = client.post(standards=NAMED, devices=PART, action="ask")
    assert "page.unnamed_standard" in page.findings
    assert client.post({"file-2-name": "R"}).errors == {"certificate-R-value0": "page.no_value"}
    page = client.post({"certificate-R-value0": "100", "certificate-R-u0": "20 ppm"})
    assert page.errors == {"certificate-R-k": "page.no_k"}
    for ohms in (100, 102):
        client.post({"certificate-R-k": "2", "certificate-R-value0": f"{ohms} ohm"})
        assert corrected(client) == pytest.approx(ohms / 2)


@pytest.mark.parametrize(
    ("printed", "fields"),
    [
        ("(100,012 ± 0,002) Ω", ["100,012 Ω", "0,002 Ω", ""]),
        ("100.012 +- 0.002 kohm, k = 2", ["100.012 kohm", "0.002 kohm", "2"]),
        ("100.012 Ω ± 20 ppm (k=2.1)", ["100.012 Ω", "20 ppm", "2.1"]),
        ("100.012 ± 0.01 %", ["100.012", "0.01 %", ""]),
        ("(1.0 ± 0.2 %) kΩ", ["1.0 kΩ", "0.2 %", ""]),
        ("100.012 Ω", ["100.012 Ω", "", ""]),
        ("± 3", ["± 3", "", ""]),
    ],
)
def test_a_value_may_be_typed_with_its_uncertainty(client, printed, fields):
    client.post(standards=ideal())
    page = client.post({"certificate-100ohm-value0": printed})
    assert [page.by_id(f"certificate-100ohm-{k}")["value"] for k in ("value0", "u0", "k")] == fields


def test_the_echo_has_k_and_takes_attofarads(client):
    client.post(standards=[table("1pF.csv", "1000,0,-159e6")])
    page = client.post({"certificate-1pF-u0": "20 aF", "certificate-1pF-k": "2"})
    assert "1 pF ± 20 aF (20 ppm, k = 2)" in page.all(of_class="echo")[0].text


def test_a_resistor_with_only_r_u_and_k_is_told_what_it_lacks(client):
    client.post(standards=ideal(), devices=PART, action="ask")
    typed = {"certificate-100ohm-u0": "20 ppm", "certificate-100ohm-k": "2"}
    page = client.post(typed | {"devices-limits": "r=50+-2%"})
    (link,) = page.by_id("results").all(of_class="missing-uncertainty")[0].all("a")
    assert (link["href"], "u_x" in page.by_id("results").text) == ("#certificate-100ohm-u1", False)
    assert len(page.by_id("results").all(of_class="next")) == 1
    assert page.by_id("verdict-devices")["data-verdict"] == "undecided"
    page = client.press("set:certificate-100ohm-u1")
    assert page.by_id("certificate-100ohm-u1")["value"] == "1 Ω"
    assert page.by_id("verdict-devices")["data-verdict"] == "pass"
    assert not page.all(of_class="missing-uncertainty")


def test_a_certificates_table_is_given_to_a_standard(client, run, blank_pictures):
    rows = (f"{f},102,0,0.002,0.002,2" for f in (1000, 2000))
    certificate = table("100ohm.csv", *rows, heading="frequency,R,X,U_R,U_X,k")
    client.post(standards=NAMED, devices=PART, action="ask")
    client.post({"file-2-name": "R"})
    assert not client.post({"table:R": [certificate]}).errors
    assert not client.post({"file-2-name": "R100"}).errors
    assert corrected(client) == pytest.approx(51)
    assert run("run", client.unpacked()).status == 0
    assert Path("job/results.csv").read_bytes() == client.download("results.csv").data


def test_a_certificate_that_no_file_claims_is_offered(client):
    client.post(standards=[table(f"a{n}.csv", f"1000,10{n},0") for n in (0, 1)])
    client.post({"file-0-name": "R", "file-1-name": "R", "certificate-R-value0": "101 ohm"})
    client.post({"file-0-name": "100ohm"})
    assert client.post({"file-1-name": "100ohm"}).all(of_class="unclaimed")
    assert client.press("give-certificate").by_id("certificate-100ohm-value0")["value"] == "101 ohm"


def excluded(client):
    return [one["id"] for one in client.page.all("input") if "checked" in one.attrs]


def test_a_standard_stays_out_through_any_change_of_name(client):
    repeats = [table(f"bad{n}.csv", f"1000,9{n},0", f"2000,9{n},0") for n in (0, 1)]
    client.post(standards=[*ideal(), *repeats], devices=PART, action="ask")
    client.post({"file-3-name": "10ohm", "file-4-name": "10ohm"})
    client.post({"fit-exclude-10ohm": "yes"})
    for change in ({"file-3-name": ""}, {"file-3-name": "20ohm"}, {"file-4-name": "30ohm"}):
        client.post(change)
        assert corrected(client) == pytest.approx(50)
    assert excluded(client) == ["fit-exclude-20ohm", "fit-exclude-30ohm"]
    client.post({"fit-exclude-20ohm": ""})
    assert excluded(client) == ["fit-exclude-30ohm"]


def test_a_standards_table_and_awkward_names(client, run, blank_pictures):
    uploads = [("-a=[b]: 'c'.csv", (NBS / "standards.csv").read_bytes())]
    devices = [("../results.csv", (NBS / "readings.csv").read_bytes())]
    client.post(standards=uploads, devices=devices, action="ask")
    assert run("run", client.unpacked()).status == 0
    assert Path("job/results.csv").read_bytes() == client.download("results.csv").data
    client.press("set:fit-exclude-5%2520uH")
    assert excluded(client) == ["fit-exclude-5%20uH"]


def test_a_file_that_is_read_unaided_can_be_given_a_unit(client):
    client.post(standards=ideal("freq,r,x", (1, 2)), action="ask")
    assert client.press("set:file-0-picks").by_id("pick-0-1-unit")
    assert list(client.post({"pick-0-1-unit": "kHz"}).errors) == ["fit"]
    assert not client.press("read-like").errors
    parts = [table(f"{n}.csv", f"{f},50,0", heading="freq,r,x") for n, f in (("a", 1), ("b", 2000))]
    page = client.post(devices=parts)
    assert "file.as_standards" in page.findings
    assert page.by_id("results").all(of_class="set-aside")[0].all("a")[0].text == "b.csv"
    page = client.post({"pick-4-1-unit": "Hz"})
    assert list(column(client.rows(), "frequency_hz")) == [1000, 2000]
    assert page.by_id("results").all(of_class="read-unlike")


@pytest.mark.parametrize(
    ("wrong", "error"),
    [("r", "page.quantity_picked_twice"), ("", "page.unit_without_quantity")],
)
def test_a_wrong_pick_clears_no_other(client, wrong, error):
    client.post(standards=LOGS[:1])
    units = {"pick-0-1-unit": "kHz", "pick-0-2-unit": "ohm", "pick-0-3-unit": "ohm"}
    page = client.post(picks := PICKS | units | {"pick-0-3-quantity": wrong})
    chosen = {
        name: next(one["value"] for one in page.by_id(name).all() if "selected" in one.attrs)
        for name in picks
    }
    assert (chosen, error in page.findings) == (picks, True)
    assert not client.post({"pick-0-3-quantity": "x"}).all(of_class="refused")


def test_a_file_stops_following_once_it_has_picks_of_its_own(client):
    client.post(standards=LOGS)
    client.post(PICKS)
    client.press("read-like")
    client.post({"pick-2-2-unit": "kohm"})
    page = client.post({"pick-0-1-unit": "kHz"})
    assert ["1:kHz" in page.by_id(f"card-{n}").text for n in range(3)] == [True, True, False]
    assert page.by_id("card-2").all(of_class="read-unlike")


def test_any_round_of_one_name_can_be_replaced(client):
    client.post(standards=ideal(), action="ask")
    for ohms in (50, 60, 70):
        client.post(devices=[table("part.csv", f"1000,{ohms},0")])
    client.press("replace:5:4")
    assert corrected(client) == pytest.approx([50, 70])


def test_a_second_file_of_a_repeats_name_is_of_the_same_standard(client):
    for ohms in (100, 101):
        page = client.post(standards=[table("100ohm-2.csv", f"1000,{ohms},0")])
    assert (page.by_id("file-1-name")["value"], page.all(of_class="refused")) == ("100ohm", [])


def test_an_archive_without_a_job_is_a_folder(client):
    rounds = {f"{n}/100ohm.csv": table("", f"1000,10{n},0")[1] for n in (1, 2)}
    page = client.post(standards=zipped(rounds))
    assert (page.files, page.all(of_class="offer")) == (["100ohm.csv", "100ohm (2).csv"], [])


def test_our_own_files_find_their_places(client):
    client.post(standards=ideal(), devices=PART, action="ask")
    own = {name: client.download(name).data for name in ("results.csv", "cal.json")}
    page = client.post(standards=[("50ohm.csv", own["results.csv"])], kit=[("c.pdf", b"%PDF-1.7")])
    assert {"page.results_as_standard", "page.document"} <= page.findings
    page = client.post(devices=[("about.toml", b'customer = "Lab A"'), ("c.txt", own["cal.json"])])
    assert page.by_id("about-customer")["value"] == "Lab A"
    assert "c.txt" in page.by_id("saved-calibration").text
    bl.fit(bl.Standards(1e3, [0, 1e15, 200], [0, 1e15, 100])).save("other.json")
    client.post(any=[("other.json", Path("other.json").read_bytes())])
    assert corrected(client) == pytest.approx([100])


def test_the_remedies_can_be_followed(client):
    gappy = [*ideal()[:2], table("100ohm.csv", "1000,100,0", "2000,100,0", "3000,100,0")]
    page = client.post(standards=gappy, action="ask")
    assert "#fit-band" in [link["href"] for link in page.by_id("error-fit").all("a")]
    assert not client.press("set:fit-allow-gaps").errors
    client.post(devices=[table("part.csv", "1500,50,0"), table("on.csv", "1000,50,0")])
    assert np.isfinite(corrected(client)).sum() == 1
    client.press("set:devices-interpolate")
    assert np.isfinite(corrected(client)).sum() == 2


@pytest.mark.parametrize(("key", "text"), [("stray", "5"), ("noise", "rel=0"), ("z0", "-1")])
def test_a_fields_error_has_the_fields_label(client, key, text):
    client.post(standards=ideal())
    error = client.post({f"fit-{key}": text}).by_id(f"error-fit-{key}")
    assert error.text.startswith(f"“{OPTIONS[key].label}”")


def test_each_option_that_advice_names_has_a_place():
    modules = [ast.parse(path.read_text("utf-8")) for path in (ROOT / "bilinear").rglob("*.py")]
    texts = [str(n.value) for one in modules for n in ast.walk(one) if isinstance(n, ast.Constant)]
    named = set(re.findall(r"\[-?([a-z][a-z0-9-]*)[]=]", " ".join(texts))) & OPTIONS.keys()
    controls = panels.Controls([panels.FIT, panels.DEVICES])
    lacking = {key for key in named if not next(controls.pieces(Finding(Setting(key)))).target}
    links = {"kit", "about", "check", *panels.FILE_KEYS}
    # A switch is a button. The others belong to outputs and commands that the page does not have.
    elsewhere = {"reference", "plots", "name", "monte-carlo", "standards", "pilot"}
    own_outputs = {"output", "summary", "rename"}
    assert {k for k in lacking if OPTIONS[k].kind != "switch"} <= links | elsewhere | own_outputs
    assert len(named) > 20


def test_every_job_that_gave_way_can_be_gone_back_to(client):
    for standard in ideal():
        client.post(standards=[standard])
        client.post({"about-customer": standard[0]}, action="clear")
    assert client.press("back:2").by_id("about-customer")["value"] == "short.csv"
    assert client.press("back:0").files == ["100ohm.csv"]
    assert client.press("back:0").files == ["short.csv"]


def test_a_device_of_ones_own_can_be_tried_with_the_example(client):
    client.post(action="example")
    page = client.post(devices=PART)
    assert ("sheet.csv" in page.files, bool(page.by_id("is-example"))) == (True, True)


def test_new_limits_fit_nothing_and_correct_nothing_anew(client, monkeypatch):
    client.post(action="example")
    monkeypatch.setattr("bilinear.app.page_job.run_job", None)
    page = client.post({"devices-limits": "cp=400pF+-1%", "devices-rule": "simple"})
    assert page.by_id("verdict-devices")["data-verdict"] == "fail"


def test_a_check_standard_that_overloads_lets_no_device_pass(client, run, blank_pictures):
    client.post(standards=ideal(), devices=PART, action="ask")
    check = table("50ohm.csv", "1000,50,0", "2000,OVLD,OVLD")
    page = client.post({"devices-limits": "r=50+-5%"}, checks=[check])
    shown = [page.by_id(f"verdict-{one}")["data-verdict"] for one in ("checks", "devices")]
    assert [*shown, client.rows("devices.csv")[0]["verdict"]] == ["undecided"] * 3
    assert run("run", client.unpacked(".")).status == 3
    assert Path("devices.csv").read_bytes() == client.download("devices.csv").data


def cells(client):
    rows = client.page.all(of_class="grid")[0].all("tr")
    texts = [[cell["value"] for cell in row.all("input")[:-1]] for row in rows]
    return [row for row in texts if any(row)]


def test_cells_are_pasted_with_their_headings_or_without():
    (client := Client("meter")).press("type:standards")
    client.post({"file-0-paste-1-0": "R1\t1 kHz\t1,002\r\nR2\t1 kHz\t2,003\r\n"})
    client.post({"file-0-paste-3-4": "Cs (nF)\tStandard\tFrequency\n100.1\tC1\t120 Hz\n"})
    assert cells(client) == [
        ["Standard", "Frequency", "R", "Cs (nF)"],
        ["R1", "1 kHz", "1,002", ""],
        ["R2", "1 kHz", "2,003", ""],
        ["C1", "120 Hz", "", "100.1"],
    ]
    assert "page.grid_too_large" in client.post({"file-0-paste-1-0": "1\t2\n" * 501}).findings
    client.post({"meter-exclude-R1": "yes"})
    client.post({"file-0-cell-1-0": "R3"})
    assert excluded(client) == ["meter-exclude-R3"]


def test_an_empty_grid_is_no_missing_reading():
    (client := Client("meter")).press("type:standards")
    page = client.post({"meter-accuracy": "5%"}, standards=ideal()[2:], action="ask")
    assert page.by_id("verdict-meter")["data-verdict"] == "pass"


@pytest.mark.parametrize(
    ("value", "pair"),
    [("(100,02 ± 0,01) nF", "cp-d"), ("10 mH", "ls-rs"), ("100 ohm", "r-x"), ("100", "r-x")],
)
def test_the_unit_of_a_typed_value_chooses_the_pair(client, value, pair):
    client.post(standards=NAMED)
    client.post({"file-2-name": "S"})
    page = client.post({"certificate-S-value0": value})
    assert "certificate-S-value0" not in page.errors
    options = page.by_id("certificate-S-pair").all("option")
    assert [one["value"] for one in options if "selected" in one.attrs] == [pair]
