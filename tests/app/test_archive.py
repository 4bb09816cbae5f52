"""job.zip gives back the page that was saved, and runs to the results that the page showed."""

import io
import json
import unicodedata
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.app.client import (
    LOGO,
    Client,
    assert_runs_alike,
    contents,
    ideal,
    table,
    touchstone,
    zipped,
)
from tests.support import DATA, FROZEN, column

SWEEP = b"f,r,x\n1000,100,0\n"
FILES = [
    *ideal(),
    table("100ohm.csv", "1000,100.01,0", "2000,100.02,0"),
    table("50ohm.csv", "1000,50.01,0", "2000,50.02,0"),
    table("10ohm.csv", "1000,12,0", "2000,OVLD,OVLD"),
    table("off.csv", "1500,47,0"),
    table("log.txt", "1,47,0", "2,47,0", heading="Takt,Wert1,Wert2"),
    ("notes.txt", b"Measured on Tuesday.\n"),
    ("kit.toml", b"[100ohm]\nu_r = 0.01\nu_x = 0.01\n"),
    ("about.toml", b'customer = "A customer"\nroom = "2"\nlogo = "logo.svg"\n'),
    LOGO,
]
TEXTS = [
    *("", "1", "2", "0.1%", "50ohm", "R", "r=47+-9%", "1 kHz", "(100 ± 1) Ω", "2026-01-02", "?"),
    *("thru", "shunt", "as found", "Level", "1% + 2 digits", "r=nominal+-1%", "1 kHz; 2 kHz"),
]


def calibrated():
    (client := Client()).post(standards=ideal(), devices=FILES[4:5], action="ask")
    stated = {"load-tolerance": "0.1%", "contact": "1mohm", "accuracy": "0.1%"}
    client.post({f"fit-{key}": text for key, text in stated.items()} | {"devices-limits": "r=..99"})
    return client


def meter():
    (client := Client("meter")).press("type:standards")
    typed = {"file-0-paste-1-0": "10ohm\t1 kHz\t10.01", "meter-load-tolerance": "0.01%"}
    client.post(typed | {"meter-accuracy": "1%"}, standards=ideal()[2:], action="ask")
    return client


def yearly():
    """Return a meter's check that uses the settings, the rule, the dates and the whole head."""
    (client := Client("meter")).press("type:standards")
    rows = [
        "Standard\tFrequency\tState\tRange\tR",
        "10ohm\t1 kHz\tas found\tlow\t10.31",
        "10ohm\t1 kHz\tas left\tlow\t10.01",
    ]
    client.post({"file-0-paste-1-0": "\n".join(rows)}, logo=[LOGO])
    typed = {"u0": "20 ppm", "k": "2", "due": "2999-01-01", "frequency": "100 Hz to 1 kHz; 2 kHz"}
    fields = {f"certificate-10ohm-{key}": text for key, text in typed.items()}
    fields |= {"meter-settings": "Range", "meter-rule": "simple", "about-accreditation": "No.\n1"}
    client.post(fields | {"meter-accuracy": "1% + 2 digits"}, action="ask")
    return client


def decade_box():
    rows = "A,1000,10,10.01,0", "A,1000,10,10.02,0", "B,1000,20,20.5,0", "B,1000,20,20.4,0"
    box = table("box.csv", *rows, heading="name,frequency_hz,nominal,r,x")
    (client := calibrated()).press("remove:3")
    fields = {"devices-limits": "r=nominal+-1%", "devices-rule": "simple", "devices-mean": "yes"}
    client.post(fields | {"fit-instrument": "lcr"}, devices=[box], logo=[LOGO])
    return client


def two_port():
    files = {"standards": [touchstone("thru.s2p", 0.9)], "devices": [touchstone("a.s2p", 0.3)]}
    (client := Client()).post({"fit-port": "shunt", "fit-instrument": "vna"}, action="ask", **files)
    return client


def component():
    (client := Client("component")).post(devices=FILES[4:5])
    return client


def edit(client, choose):
    """Do one of the things that the page now offers."""
    page = client.page
    kind = choose(["drop", "press", "press", "type", "type", "type"])
    if kind == "drop":
        places = [one["name"] for one in page.all("input") if one["type"] == "file"]
        client.post({choose(places): [choose(FILES)]})
    elif kind == "press":
        actions = [one["value"] for one in page.all("button") if one["value"]]
        client.post(action=choose([one for one in actions if one != "example"]))
    elif fields := [one for one in page.all() if one["name"] and one.tag != "button"]:
        field = choose(fields)
        options = [one["value"] for one in field.all("option")]
        if field["type"] != "file":
            client.post({field["name"]: choose(options or TEXTS)})


def as_seen(element):
    """Return the page's words and entries, without what belongs to the session."""
    if isinstance(element, str):
        return element.split()
    if element["id"] in ("notices", "other-jobs") or element["class"] in (
        "note removed",
        "note other-job",
    ):
        return []
    own = [element["value"]] if element.tag == "input" else []
    own += [key for key in ("checked", "selected") if key in element.attrs]
    return own + [word for child in element.children for word in as_seen(child)]


@pytest.mark.parametrize("start", [calibrated, meter, yearly, decade_box, two_port, component])
@settings(max_examples=5)
@given(random=st.randoms(use_true_random=True))
def test_after_any_edits_the_saved_job_is_the_same_job(run, blank_pictures, start, random):
    client = start()
    for _ in range(random.randint(1, 8)):
        edit(client, random.choice)
        ids = {f"#{one['id']}" for one in client.page.all()}
        assert {a["href"] for a in client.page.all("a") if not a["download"]} <= ids
    page = client.page
    if not page.downloads:
        assert not page.files
        return
    (again := Client(purpose="")).post(any=client.kept())
    assert as_seen(again.page) == as_seen(page)
    assert again.kept() == client.kept()

    assert_runs_alike(client, run)
    assert_runs_alike(again, run)


def test_an_archive_of_the_first_release_opens_whole():
    page = (client := Client(purpose="")).post(
        any=[("a.zip", (FROZEN / "job-v1.zip").read_bytes())]
    )
    assert (page.errors, page.findings & {"page.no_place", "page.unused_files"}) == ({}, set())
    fields = ("certificate-R100-serial", "certificate-300ohm-u0", "fit-contact", "about-customer")
    assert [page.by_id(one)["value"] for one in fields] == [
        "R-17",
        "50 ppm",
        "0.1mohm",
        "A customer",
    ]
    assert [card["data-file"] for card in page.all(of_class="refused")] == ["1kohm.csv"]
    # These are the figures that the release's page gave.
    row = client.rows()[0]
    assert (row["name"], row["verdict"]) == ("R47", "pass")
    assert float(row["r"]) == pytest.approx(47.00034291350497, rel=1e-9)
    assert float(row["u_r"]) == pytest.approx(0.019236459701592927, rel=1e-3)


@pytest.mark.parametrize("start", [yearly, decade_box, two_port])
def test_the_job_file_alone_gives_the_page_back(start, run, blank_pictures):
    files = contents((client := start()).kept())
    del files["workspace.json"]
    page = (again := Client(purpose="")).post(any=zipped(files))
    assert (client.page.errors, page.findings & {"page.no_place", "page.unused_files"}) == (
        {},
        set(),
    )
    assert as_seen(page) == as_seen(client.page)
    assert_runs_alike(again, run)


@pytest.mark.parametrize("added", [b"", b"allow-gaps = true\n"])
def test_a_meters_archive_of_the_first_release_opens_whole(added, run, blank_pictures):
    files = contents([("", (FROZEN / "job-v1-meter.zip").read_bytes())])
    files["job.toml"] = files["job.toml"].replace(b"[[meter]]\n", b"[[meter]]\n" + added)
    page = (client := Client(purpose="")).post(any=zipped(files))
    assert (page.errors, page.findings & {"page.no_place", "page.unused_files"}) == ({}, set())
    assert client.post({"meter-load-tolerance": "0.01%"}).verdicts == {"meter": "pass"}
    assert b"allow-gaps" not in b"".join(contents(client.kept()).values())
    assert_runs_alike(client, run)


def test_an_archive_with_a_workspace_of_version_1_opens_whole():
    frozen = [("job.zip", (FROZEN / "job-v1-workspace-v1.zip").read_bytes())]
    page = (client := Client(purpose="")).post(any=frozen)
    was, now = (json.loads(contents(one)["workspace.json"]) for one in (frozen, client.kept()))
    assert (now["fields"], now["files"]) == (was["fields"], was["files"])
    assert all(page.by_id(name) for name in was["fields"] if not name.startswith("device-"))
    assert list(page.errors) == ["certificate-300ohm-date"]
    page = client.post({"certificate-300ohm-date": ""})
    assert [one["id"] for one in page.all("input") if "checked" in one.attrs] == [
        "fit-exclude-2kohm"
    ]
    rows = client.rows()
    assert [(row["name"], row["verdict"]) for row in rows] == [
        ("R47", "pass"),
        ("R47", "pass"),
        ("notes.txt", "undecided"),
    ]
    assert column(rows, "r")[:2] == pytest.approx(47 * 1.02)


@pytest.mark.parametrize("edited", ["job.toml", "workspace.json"])
def test_a_job_that_was_edited_by_hand_is_restored_as_it_now_stands(edited):
    files = contents(calibrated().kept())
    files[edited] = files[edited].replace(b"r=..99", b"r=..9").replace(b'"files"', b'"damaged"')
    page = Client(purpose="").post(any=zipped(files))
    assert "page.workspace_outdated" in page.findings
    assert page.by_id("devices-limits")["value"] == ("r=..9" if edited == "job.toml" else "r=..99")


def test_a_removed_file_is_not_saved():
    (client := calibrated()).post(devices=[("other.csv", SWEEP)])
    client.press("remove:4")
    assert not any(b"other" in data for data in contents(client.kept()).values())


def test_a_job_that_was_written_by_hand_is_restored():
    files = {f"lab/{path.name}": path.read_bytes() for path in (DATA / "laboratory").iterdir()}
    files["lab/job.toml"] += b"[plan]\n"
    page = (client := Client()).post(devices=zipped(files))
    assert {"page.no_place", "page.unused_files"} <= page.findings
    assert column(client.rows(), "cp") == pytest.approx(470e-12, rel=1e-3)
    assert "page.file_missing" in client.post(any=[("job.toml", files["lab/job.toml"])]).findings


def packed_without_the_flag(files, encoding):
    """Return an archive as macOS and Windows pack it: nothing says how its names are encoded."""
    names = {chr(65 + i) * len(name.encode(encoding)): name for i, name in enumerate(files)}
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for placeholder, name in names.items():
            archive.writestr(placeholder, files[name])
    data = buffer.getvalue()
    for placeholder, name in names.items():
        data = data.replace(placeholder.encode(), name.encode(encoding))
    return [("job.zip", data)]


@pytest.mark.parametrize(("encoding", "form"), [("utf-8", "NFD"), ("cp437", "NFC")])
@pytest.mark.parametrize("name", ["100Ω.csv", "100\u2126.csv", "Prüfling.csv"])
def test_a_name_beyond_ascii(name, encoding, form):
    job = f'[circuit]\nfiles = ["{name}"]'.encode()
    files = {"job.toml": job, unicodedata.normalize(form, name): SWEEP}
    page = Client().post(any=packed_without_the_flag(files, encoding))
    assert page.files == [unicodedata.normalize("NFC", name)]


def test_a_wildcard_takes_any_letter_case_and_no_litter():
    files = {"job.toml": b'[circuit]\nfiles = ["*.csv"]', "a.csv": SWEEP, "B.CSV": SWEEP}
    page = Client().post(any=packed_without_the_flag(files | {"._a.csv": b"\0"}, "utf-8"))
    assert sorted(page.files) == ["B.CSV", "a.csv"]
