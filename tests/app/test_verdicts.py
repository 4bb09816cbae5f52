"""What the page's verdict boxes hold, and that `bilinear run` of the same job agrees with them."""

from pathlib import Path

import pytest

import bilinear as bl
from bilinear.app import panels
from bilinear.presentation.documents.devices import decision_rule
from bilinear.presentation.text.quantities import typeset
from tests.app.client import LOGO, Client, assert_runs_alike, ideal, table, touchstone
from tests.presentation.pages import stated_verdict, table_rows
from tests.support import EXAMPLE, NBS, column

pytestmark = pytest.mark.usefixtures("blank_pictures")
STATED = {"fit-load-tolerance": "0.01%", "fit-contact": "1mohm", "fit-accuracy": "0.01%"}


def upload(path):
    return [(path.name, path.read_bytes())]


def controls(element):
    """Return what each link leads to and what each button does."""
    return [one["href"] or one["value"] for one in element.all() if one.tag in ("a", "button")]


def next_step(page, stage):
    (found,) = page.by_id(f"verdict-{stage}").all(of_class="next")
    return found


def certificate(client):
    """Save the certificate, and return its path."""
    (path := Path("certificate.html")).write_bytes(client.download(path.name).data)
    return path


def test_the_next_step_is_given_once_and_the_reason_stands_in_the_box():
    page = (client := Client()).post(standards=upload(NBS / "standards.csv"), action="ask")
    page = client.post(devices=upload(NBS / "readings.csv"))
    for stage, step in (("fit", "step-calibration"), ("devices", "results")):
        assert controls(next_step(page, stage)) == ["set:fit-exclude-5%2520uH:yes"]
        assert controls(page.by_id(step)).count("set:fit-exclude-5%2520uH:yes") == 1
    verdict, fold = bl.fit(NBS / "standards.csv").verdict, page.by_id("verdict-fit-details")
    assert page.by_id("verdict-fit").all("dd")[0].text == verdict.reason
    assert all(answer in fold.text for answer in verdict.answers.values())


def test_each_next_step_removes_an_assumption_until_a_certificate_can_be_made():
    page = (client := Client()).post(standards=ideal(), devices=ideal()[2:], action="ask")
    for _ in STATED:
        assert page.by_id("no-certificate")
        shown = controls(page.by_id("step-calibration"))
        field = next(one for one in STATED if f"#{one}" in controls(next_step(page, "fit")))
        assert shown.count(f"#{field}") == 1
        page = client.post({field: STATED[field]})
    assert (page.all(of_class="next"), "certificate.html" in page.downloads) == ([], True)


def test_a_step_that_joins_several_remedies_repeats_none_of_them():
    page = Client().post(standards=ideal()[:1], action="ask")
    assert {"#fit-stray", "#fit-accuracy"} <= set(controls(next_step(page, "fit")))
    assert controls(page.by_id("step-calibration")).count("#fit-stray") == 1


def test_a_detail_is_in_the_fold_and_a_plain_note_is_not():
    rows = (EXAMPLE / "choke.csv").read_bytes().splitlines()
    rows[-1] = rows[-1].split(b",")[0] + b",,"
    page = Client("component").post(devices=[("choke.csv", b"\n".join(rows))])
    assert "circuit.chosen" in page.by_id("verdict-devices-details").findings
    assert "circuit.left_out" in page.findings - page.by_id("verdict-devices").findings
    assert controls(next_step(page, "devices")) == ["#component-accuracy"]


def test_the_error_terms_are_shown_and_can_be_downloaded(run):
    readings = [*ideal(at=[1000])[:2], table("50ohm.csv", "1000,150,0")]
    page = (client := Client()).post(standards=readings, action="ask")
    rows = [row.all("td") for row in page.by_id("step-calibration").all("tbody")[0].all("tr")]
    # A gain of 3 is Γ₁ = (Γ₂ + ½)/(½Γ₂ + 1).
    shown = {row[1].text: float(row[2].text) for row in rows}
    assert shown == pytest.approx({"α": 1, "β": 0.5, "γ": 0.5})
    (row,) = client.rows("parameters.csv")
    assert float(row["beta_re"]) == pytest.approx(0.5)
    assert float(rows[1][3].text) == pytest.approx(float(row["u_beta_re"]), rel=0.05)
    assert_runs_alike(client, run)


def test_no_field_takes_a_path():
    each = panels.FIT, panels.METER, panels.DEVICES, panels.COMPONENT
    assert not [key for one in each for key, option in one.options.items() if option.kind == "path"]


def test_the_kind_of_meter_is_chosen_from_a_list():
    page = (client := Client()).post(standards=ideal(), devices=ideal()[2:], action="ask")
    kinds = [one["value"] for one in page.by_id("fit-instrument").all("option")]
    assert kinds == ["", "lcr", "vna", "converter"]
    u = {}
    for kind in kinds:
        client.post({"fit-instrument": kind})
        u[kind] = column(client.rows(), "u_r")[0]
    assert u[""] == u["lcr"] < min(u["vna"], u["converter"])


def checked_meter(rows, heading, fields, is_typed=False):
    """Return a client that has checked a meter, whose loads are good to 0.01 %."""
    client, readings = Client("meter"), table("meter.csv", *rows, heading=heading)
    if is_typed:
        client.press("type:standards")
        client.post({"file-0-paste-1-0": readings[1].decode().replace(",", "\t")})
    else:
        client.post(standards=[readings])
    client.post({"meter-load-tolerance": "0.01%"} | fields, action="ask")
    return client


@pytest.mark.parametrize("is_typed", [False, True])
@pytest.mark.parametrize(
    ("found", "left", "verdict"), [("100.91", "100.01", "pass"), ("100.01", "100.91", "fail")]
)
def test_a_meters_verdict_is_that_as_left(run, is_typed, found, left, verdict):
    rows = f"100ohm,as found,1 kHz,{found},0.00", f"100ohm,as left,1 kHz,{left},0.00"
    fields = {"meter-accuracy": "0.5%"}
    client = checked_meter(rows, "Standard,State,Frequency,R,X", fields, is_typed)
    assert client.page.verdicts == {"meter": verdict}
    settings = client.page.by_id("step-meter").all("tbody")[0].all("tr")
    assert sorted(row["data-verdict"] for row in settings) == ["fail", "pass"]
    assert "file.unused_columns" not in client.page.findings
    assert stated_verdict(certificate(client)) == verdict
    assert_runs_alike(client, run)


@pytest.mark.parametrize("is_typed", [False, True])
def test_a_further_column_is_a_setting_once_it_is_named(run, is_typed):
    rows = "100ohm,A,1 kHz,100.01,0.00", "100ohm,B,1 kHz,100.02,0.00"
    fields = {"meter-accuracy": "0.5%"}
    client = checked_meter(rows, "Standard,Adapter,Frequency,R,X", fields, is_typed)
    assert "file.unused_columns" in client.page.findings
    page = client.post({"meter-settings": "Adapter"})
    settings = page.by_id("step-meter").all("tbody")[0].all("tr")
    assert [row.all("td")[0].text for row in settings] == ["Adapter A", "Adapter B"]
    assert "file.unused_columns" not in page.findings
    assert_runs_alike(client, run)


@pytest.mark.parametrize(
    ("fields", "verdict"),
    [
        ({"meter-accuracy": "0.1%"}, "fail"),
        ({"meter-accuracy": "0.1% + 3 digits"}, "pass"),
        ({"meter-accuracy": "0.31%"}, "undecided"),
        ({"meter-accuracy": "0.31%", "meter-rule": "simple"}, "pass"),
    ],
)
def test_a_meters_limit_counts_digits_and_follows_the_rule(run, fields, verdict):
    """The error is 0.3 Ω, and the last digit of 0.1 Ω makes U about 0.06 Ω."""
    client = checked_meter(["100ohm,1 kHz,100.3"], "Standard,Frequency,R", fields, is_typed=True)
    assert client.page.verdicts == {"meter": verdict}
    assert stated_verdict(certificate(client)) == verdict
    assert_runs_alike(client, run)


def test_a_calibration_cannot_count_digits():
    page = Client().post({"fit-accuracy": "0.1% + 3 digits"}, standards=ideal())
    assert page.errors == {"fit-accuracy": "data_sheet.digits"}


@pytest.mark.parametrize(("pair", "quantities"), [("", {"Cp", "D"}), ("z-theta", {"|Z|", "θ"})])
def test_a_capacitor_is_judged_in_its_own_pair_unless_another_is_chosen(pair, quantities):
    fields = {"meter-accuracy": "1%", "meter-as": pair}
    client = checked_meter(["1nF,1 kHz,1.001e-9,0.0001"], "Standard,Frequency,Cp,D", fields)
    rows = client.page.by_id("step-meter").all("tbody")[0].all("tr")
    assert {row.all("td")[2].text for row in rows} == quantities


@pytest.mark.parametrize(
    ("typed", "verdict", "judged_rows"),
    [
        ({"due": "2030-06-01"}, "pass", 2),
        ({"due": "2030-05-31"}, "undecided", 2),
        ({"frequency": "1 kHz"}, "pass", 1),
        ({"frequency": "0,5 kHz to 1 kHz, 10 kHz"}, "pass", 2),
        ({"frequency": "1 kHz and 10 kHz"}, "pass", 2),
    ],
)
def test_a_typed_certificate_holds_until_it_is_due_and_at_its_frequencies(
    run, typed, verdict, judged_rows
):
    rows = "100ohm,1 kHz,100.01", "100ohm,10 kHz,100.02"
    fields = {f"certificate-100ohm-{key}": text for key, text in typed.items()}
    fields |= {"meter-accuracy": "1%", "meter-date": "2030-06-01"}
    client = checked_meter(rows, "Standard,Frequency,R", fields, is_typed=True)
    assert client.page.verdicts == {"meter": verdict}
    shown = client.page.by_id("step-meter").all("tr")
    assert sum(row["data-verdict"] == verdict for row in shown) == judged_rows
    assert_runs_alike(client, run)


@pytest.mark.parametrize(
    ("typed", "field"),
    [
        ({"due": "soon"}, "due"),
        ({"frequency": "1 to 10 kHz"}, "frequency"),
        ({"date": "2026-01-02", "due": "2025-01-02"}, "all"),
    ],
)
def test_a_wrong_date_or_frequency_is_refused_at_its_certificate(typed, field):
    page = Client().post(
        {f"certificate-100ohm-{k}": v for k, v in typed.items()}, standards=ideal()
    )
    assert list(page.errors) == [f"certificate-100ohm-{field}"]


@pytest.fixture
def calibrated():
    """Give a client whose calibration assumes nothing."""
    (client := Client()).post(STATED, standards=ideal(), action="ask")
    return client


@pytest.mark.parametrize(("rule", "verdict"), [("guarded", "undecided"), ("simple", "pass")])
def test_devices_are_judged_by_the_rule_that_the_page_states(calibrated, run, rule, verdict):
    fields = {"devices-limits": "r=..47.002", "devices-rule": rule.replace("guarded", "")}
    page = calibrated.post(fields, devices=[table("part.csv", "1000,47.0001,0.0001")])
    assert page.verdicts == {"devices": verdict}
    assert typeset(decision_rule(rule)) in page.by_id("results").text
    assert stated_verdict(certificate(calibrated)) == verdict
    assert_runs_alike(calibrated, run)


@pytest.mark.parametrize("is_typed", [False, True])
def test_a_decade_box_is_judged_about_each_nominal_value(calibrated, run, is_typed):
    rows = "A,1 kHz,10,10.001,0.001", "B,1 kHz,20,20.501,0.001"
    box = table("box.csv", *rows, heading="Device,Frequency,Nominal,R,X")
    if is_typed:
        calibrated.press("type:devices")
        calibrated.post({"file-3-paste-1-0": box[1].decode().replace(",", "\t")})
    page = calibrated.post({"devices-limits": "r=nominal+-1%"}, devices=[] if is_typed else [box])
    assert [line["class"] for line in page.all(of_class="device")] == ["device fail", "device pass"]
    assert column(calibrated.rows(), "deviation") == pytest.approx([1e-4, 0.02505], rel=1e-6)
    assert "file.unused_columns" not in page.findings
    assert_runs_alike(calibrated, run)
    page = calibrated.post(devices=[("notes.txt", b"Measured on Tuesday.\n")])
    assert len(page.all(of_class="undecided")) == 1
    assert_runs_alike(calibrated, run)


def test_limits_about_a_column_that_is_missing_are_refused_at_their_field(calibrated):
    page = calibrated.post({"devices-limits": "r=nominal+-1%"}, devices=ideal()[2:])
    assert list(page.errors) == ["devices-limits"]


@pytest.mark.parametrize(("reading", "verdict"), [("52.001", "fail"), ("OVLD", "undecided")])
def test_a_document_tries_the_check_standards_as_the_job_does(calibrated, run, reading, verdict):
    check = table("50ohm.csv", "1000,50.001,0.001", f"2000,{reading},0.001")
    page = calibrated.post({"devices-limits": "r=..200"}, checks=[check], devices=ideal()[2:])
    assert page.verdicts == {"checks": verdict, "devices": "undecided"}
    lines = [one.text for one in page.by_id("verdict-devices").all("dd")]
    assert len(lines) == len(set(lines))
    assert stated_verdict(certificate(calibrated)) == "undecided"
    assert_runs_alike(calibrated, run)
    Path("saved.json").write_bytes(calibrated.download("cal.json").data)
    assert all({"inconsistent", "incomplete"} & set(row) for row in bl.load("saved.json").flags)


def test_a_report_has_the_jobs_notes_in_their_order_when_a_check_fails(run):
    files = {"standards": ideal()[:1], "checks": [table("50ohm.csv", "1000,90.001,0.001")]}
    (client := Client()).post(devices=ideal()[2:], action="ask", **files)
    assert client.page.verdicts == {"checks": "fail"}
    assert_runs_alike(client, run)


def test_the_budgets_are_those_of_the_means(calibrated, run):
    repeats = table("part.csv", "1000,47.001,0.001", "1000,47.003,0.002", "1000,47.005,0.003")
    calibrated.post({"devices-mean": "yes"}, devices=[repeats])
    (result,) = calibrated.rows()
    (total,) = (row for row in calibrated.rows("budgets.csv") if row["source"] == "combined")
    assert float(total["r"]) == pytest.approx(47.003)
    assert float(total["u_r"]) == pytest.approx(float(result["u_r"]), rel=1e-9)
    assert_runs_alike(calibrated, run)


@pytest.mark.parametrize("has_kit", [False, True])
@pytest.mark.parametrize(("port", "s21"), [("shunt", 2 * 5 / (2 * 5 + 50)), ("series", 100 / 105)])
def test_a_thru_calibrates_a_two_port_fixture(run, port, s21, has_kit):
    """The device is 5 Ω, and the cables pass 90 % of the signal."""
    client, kit = Client(), [("kit.toml", b"[R10]\nr = 10\nx = 0")] * has_kit
    page = client.post(standards=[touchstone("Thru.s2p", 0.9)], kit=kit, action="ask")
    assert page.errors == {"fit": "standards.thru_without_port"}
    client.press(f"set:fit-port:{port}")
    client.post(devices=[touchstone("part.s2p", 0.9 * s21)])
    assert column(client.rows(), "r") == pytest.approx([5, 5])
    assert_runs_alike(client, run)


def test_the_head_takes_an_accreditation_and_a_logo(calibrated, run):
    calibrated.post({"about-accreditation": "No. <1>"}, devices=ideal()[2:], logo=[LOGO])
    source = certificate(calibrated).read_text("utf-8")
    assert '<p class="accreditation">No. &lt;1&gt;</p>' in source
    assert ('class="logo"' in source, len(table_rows(source)) > 2) == (True, True)
    assert_runs_alike(calibrated, run)
    page = calibrated.post(logo=[("logo.png", b"No picture.")])
    assert ("about.logo" in page.findings, LOGO[0] in page.by_id("logo-file").text) == (True, True)


def test_an_image_among_the_readings_is_a_logo_only_if_a_head_names_it(calibrated):
    page = calibrated.post(devices=[LOGO, *ideal()[2:]])
    assert (page.by_id("logo-file"), LOGO[0] in page.files) == (None, True)
    page = calibrated.post(
        devices=[("about.toml", b'logo = "art/ours.svg"'), ("ours.svg", LOGO[1])]
    )
    assert ("ours.svg" in page.by_id("logo-file").text, "ours.svg" in page.files) == (True, False)
    assert "page.logo_missing" not in page.findings
