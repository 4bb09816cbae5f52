"""`bilinear app`, driven in Chromium as a technician would."""

import html
import io
import os
import re
import signal
import subprocess
import sys
import time
import zipfile
from pathlib import Path

import numpy as np
import pytest

import bilinear as bl
from tests.app.client import LOGO
from tests.app.visitor import Visitor
from tests.presentation.pages import section_of, stated_verdict, table_rows
from tests.support import DATA, EXAMPLE, NBS, column, read_csv, write

LABORATORY = DATA / "laboratory"
CORRECT = "Calibrate and correct"
R100 = {"R": "100,012 Ω", "U of R": "±20 ppm", "U of X": "2×10⁻³ Ω", "k": "k = 2"}


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    """The program runs in an empty folder with its own temporary one, and both stay empty."""
    home = tmp_path_factory.mktemp("home")
    command = [sys.executable, "-m", "bilinear", "app", "--no-browser"]
    environment = os.environ | {"TMPDIR": str(home)}
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        text=True,
        cwd=home,
        env=environment,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as server:
        try:
            yield server.stdout.readline().strip()
        finally:
            server.send_signal(signal.SIGINT)
    assert (server.returncode, list(home.iterdir())) == (130, [])


@pytest.fixture
def tab(browser, address):
    """Give a function that opens a tab. The page asks no other address for anything.

    Its script never fails either.
    """
    context, faults = browser.new_context(), []
    own = address.partition("?")[0], "data:", "blob:"
    assert address.startswith("http://127.0.0.1:")

    def opened():
        (page := context.new_page()).set_default_timeout(30_000)
        page.on("request", lambda one: one.url.startswith(own) or faults.append(one.url))
        page.on("pageerror", faults.append)
        page.goto(address)
        return Visitor(page)

    for action in ("ignore:job.zip", "clear"):
        context.request.post(address, form={"action": action})
    yield opened
    context.close()
    assert faults == []


def spot(name, z):
    return write(name, f"frequency_hz,r,x\n1000,{z.real},{z.imag}\n")


@pytest.fixture
def visitor(tab):
    """Give a tab that has a short, an open and a load, on a meter that reads true."""
    (made := tab()).press(CORRECT)
    made.drop("standards", spot("short.csv", 0), spot("open.csv", 1e15), spot("load.csv", 100))
    made.fill({"Standard in load.csv": "R100"})
    return made


def words(document):
    return html.unescape(re.sub(r"(?s)<style.*</style>|<[^>]*>", " ", document.read_text("utf-8")))


def level(document):
    """Return the colour of a document's verdict: good, caution or bad."""
    return re.search(r'class="verdict (\w+)"', document.read_text("utf-8"))[1]


def corrected(visitor):
    return column(read_csv(visitor.download("results.csv")), "r")[0]


def test_a_second_tab_wipes_nothing_and_the_first_is_told(visitor, tab):
    visitor.fill({"R": "100 ohm"}, "R100")
    visitor.press("Calibrate")
    visitor.drop("devices", spot("part.csv", 50))
    second = tab()
    visitor.fill(R100, "R100")
    visitor.field("Limits").fill("r=1..2")
    second.drop("devices", spot("other.csv", 70))
    assert second.field("R", "R100").input_value() == "100,012 Ω"

    visitor.click('a[download="results.csv"]')
    assert visitor.text("#status") and visitor.has("[data-id='page.other_tab']")
    assert "other" in visitor.text("#results")
    rows = read_csv(visitor.download("results.csv"))
    assert (column(rows, "r")[0], "verdict" in rows[0]) == (pytest.approx(50.006), True)

    second.click('a[download="results.csv"]')
    assert second.text("#status")
    assert second.field("Limits").input_value() == "r=1..2"


def test_a_certificate_outlives_a_reload_and_a_new_name(visitor):
    visitor.field("R", "R100").fill("100.012 0 Ω")
    visitor.page.reload()
    visitor.settled()
    assert visitor.field("R", "R100").input_value() == "100.012 0 Ω"
    visitor.fill({"Standard in load.csv": "100ohm"})
    visitor.press("Calibrate")
    assert visitor.sees("#verdict-fit")
    visitor.drop("devices", spot("part.csv", 50))
    assert corrected(visitor) == pytest.approx(50.006)


def test_the_page_echoes_what_it_took_and_a_value_stays_what_it_was(visitor):
    visitor.fill({"R": "100 ohm", "U of R": "2e-5", "k": "2", "Date": "3rd"}, "R100")
    assert visitor.page.locator("[aria-invalid]").get_attribute("id").endswith("-date")
    visitor.fill({"Date": ""}, "R100")
    assert "± 20 µΩ (0.2 ppm, k = 2)" in visitor.echo("R100")
    assert "U of R" in visitor.text(".echo .flag")
    visitor.choose("Pair", "ls-rs", "R100")
    assert "Ls = 0 H; Rs = 100 Ω ± 20 µΩ" in visitor.echo("R100")
    visitor.choose("Pair", "cs-d", "R100")
    assert visitor.sees("[data-id='page.pair_cannot_hold']")
    assert (
        visitor.page.locator("#step-values > #notices").evaluate(
            "e => getComputedStyle(e).position"
        )
        == "static"
    )
    visitor.press("Close")
    assert not visitor.has("#notices p")
    assert visitor.field("Pair", "R100").input_value() == "ls-rs"

    visitor.drop("standards", spot("1 nF.csv", -159155j))
    visitor.fill({"G": "2 nS"}, "1 nF")
    assert "Cp = 1 nF; G = 2 nS" in visitor.echo("1 nF")
    visitor.fill({"Cp": "1000.3"}, "1 nF")
    assert "Cp = 1.0003 kF" in visitor.echo("1 nF")


def test_a_double_click_removes_one_file_which_can_be_brought_back(tab):
    (visitor := tab()).press("Fit a component")
    visitor.drop("devices", *(spot(f"{name}.csv", 5) for name in "abc"))
    visitor.page.get_by_role("button", name="Remove a.csv").hover()
    for count in (1, 2):
        visitor.page.mouse.down(click_count=count)
        visitor.page.mouse.up(click_count=count)
        visitor.settled()
        if count == 1:
            visitor.page.get_by_role("button", name="Remove b.csv").hover()
    assert visitor.text(".file-heading b") == "b.csv c.csv"
    visitor.press("Bring back a.csv")
    assert visitor.text(".file-heading b") == "a.csv b.csv c.csv"


def test_the_example_is_whole_and_every_field_has_a_label(tab):
    (visitor := tab()).press(CORRECT)
    visitor.press("Load the example")
    assert visitor.sees("#verdict-fit.good") and not visitor.has("[data-file] .note")
    assert visitor.page.locator(".card img").first.evaluate(
        "image => (image.loading = 'eager', image.decode().then(() => image.naturalWidth))"
    )
    entries = visitor.page.locator("input, select, textarea")
    assert entries.evaluate_all("all => all.every(entry => entry.labels.length)")
    assert "--" not in visitor.page.locator("main").text_content()
    assert "The readings are simulated." in words(visitor.download("certificate.html"))
    assert {row["source"] for row in read_csv(visitor.download("budgets.csv"))} > {"combined"}
    assert not re.search("bilinear (budget|correct|verify)", words(visitor.download("report.html")))


def as_a_scripts_log(name):
    """Write the example's sweep under headings that say nothing, in kilohertz and kilohms."""
    readings = bl.read_readings(EXAMPLE / name)
    numbers = np.transpose([readings.z.real, -readings.z.imag, readings.frequency]) / 1e3
    np.savetxt(text := io.StringIO(), numbers, "%.10g", ";", header="A;B;Takt", comments="")
    return write(name.replace(".csv", ".log"), text.getvalue())


def test_a_correction_from_the_first_file_to_a_job_that_is_kept(tab, run):
    (visitor := tab()).press(CORRECT)
    bad = write("notes & co.txt", "Measured on Tuesday.\n<script>alert(1)</script>\n")
    ready = (EXAMPLE / name for name in ("short.csv", "open.csv", "c1000.csv"))
    visitor.drop("standards", *ready, as_a_scripts_log("r100.csv"), bad)
    assert "<script>alert(1)</script>" in visitor.text()
    for number, quantity, unit in ((1, "r", "kohm"), (2, "-x", "kohm"), (3, "frequency", "kHz")):
        visitor.field(f"Quantity of column {number}").select_option(quantity)
        visitor.field(f"Unit of column {number}").select_option(unit)
    visitor.field("Unit of column 3").press("Enter")
    visitor.settled()
    visitor.fill({"Standard in r100.log": "R100"})
    visitor.fill({"Standard in c1000.csv": "C1000"})
    visitor.choose("Pair", "cs-d", "C1000")
    visitor.fill(R100 | {"R": "100.0031 ohm"}, "R100")
    visitor.fill({"Cs": "1000.16 pF", "U of Cs": "64 ppm", "U of D": "6e-5", "k": "2"}, "C1000")
    visitor.press("Calibrate")
    assert visitor.text("#step-calibration .set-aside a") == "notes & co.txt"
    visitor.unfold("#verdict-fit-details")
    visitor.page.locator("#verdict-fit").get_by_role("link", name="Contact").click()
    visitor.page.keyboard.type("1Mohm\n")
    visitor.settled()
    assert "1 Mohm" in visitor.text("#error-fit-contact")
    visitor.fill({"Contact": "0,1 mohm", "Linearity": "0,005%"})

    visitor.drop("devices", EXAMPLE / "coil.csv", as_a_scripts_log("dut.csv"), spot("off.csv", 5))
    assert "r=1:kohm" in visitor.text("[data-id='file.as_standards']")
    visitor.choose("Results as", "cp-d")
    visitor.fill({"Limits": "cp=470pF+-1%"})
    assert visitor.text(".device summary b") == "coil off dut"
    visitor.unfold("#fold-device-dut")
    assert visitor.page.locator(".fold img").count() == 2
    visitor.fill({"Name of dut": "C <470>"})
    visitor.unfold("#head")
    visitor.fill({"Customer": 'A "quoted" <i>name</i>'})
    taken = {name: visitor.download(name) for name in ("results.csv", "certificate.html")}
    assert "&lt;i&gt;name" in taken["certificate.html"].read_text("utf-8")
    rows = [row for row in read_csv(taken["results.csv"]) if row["name"] == "C <470>"]
    assert np.median(column(rows, "cp")) == pytest.approx(470e-12, rel=2e-4)

    shown, folder = visitor.text("#job pre"), visitor.unpacked_job()
    text = (folder / "job.toml").read_text("utf-8")
    write(folder / "job.toml", text[: text.rindex("[[report]]")])  # the report is slow to draw
    assert run("run", folder / "job.toml").status == 1
    for name, path in taken.items():
        assert (folder / name).read_bytes() == path.read_bytes(), name
    kept = Path("downloads/job.zip").read_bytes()
    visitor.press("Start again")
    visitor.drop("devices", Path("downloads/job.zip"))
    assert visitor.text("#job pre") == shown
    assert visitor.field("U of R", "R100").input_value() == "±20 ppm"
    assert visitor.download("job.zip").read_bytes() == kept


def test_a_meter_from_the_first_file_to_its_certificate(tab, run):
    (visitor := tab()).press("Check a meter")
    visitor.drop("standards", LABORATORY / "meter.csv", LABORATORY / "kit.toml")
    visitor.press("Check the meter")
    visitor.page.locator("#error-meter").get_by_role("link", name="Data sheet").click()
    visitor.page.keyboard.type("0.01%\n")
    visitor.settled()
    assert visitor.verdict("meter") == "fail"
    visitor.drop("sheet", LABORATORY / "data-sheet.csv")
    assert visitor.verdict("meter") == "pass"
    visitor.unfold("details[id^=kit-]")
    kit = visitor.field("The text of kit.toml")
    kit.fill(kit.input_value().replace("99.99779 ohm", "99.8 ohm"))
    visitor.press("Use this text")
    assert "'R100'" in visitor.text("#verdict-meter.bad")
    certificate, folder = visitor.download("certificate.html"), visitor.unpacked_job()
    assert run("run", folder / "job.toml").status == 1
    assert (folder / "certificate.html").read_bytes() == certificate.read_bytes()


def test_two_calibrations_from_their_files_to_their_changes(tab):
    for folder, gain, year in (("old", 1, 2025), ("new", 1.01, 2026)):
        (name := Path(folder, "cal.json")).parent.mkdir()
        standards = bl.Standards(1e3, [0, np.inf, 100], gain * np.array([0.1, 1e7, 100]))
        bl.fit(standards, noise="rel=10ppm,short=1mohm,open=1nS").save(name)
        os.utime(name, (time.mktime((year, 6, 15, 12, 0, 0, 0, 0, -1)),) * 2)
    (visitor := tab()).press("Compare two calibrations")
    visitor.drop("calibration", Path("new/cal.json"), Path("old/cal.json"))
    assert "2025-06-15" in visitor.text("#saved-calibration")
    assert "2026-06-15" in visitor.text("#saved-later")
    assert visitor.verdict("compare") == "fail"
    visitor.press("Swap the two")
    assert "2025-06-15" in visitor.text("#saved-later")
    assert "fail" in visitor.download("changes.csv").read_text("utf-8")


def test_a_component_from_a_file_that_is_dropped_to_its_circuit(tab):
    (visitor := tab()).press("Fit a component")
    visitor.page.evaluate(
        """text => {
          const dataTransfer = new DataTransfer();
          dataTransfer.items.add(new File([text], "L1.csv"));
          const event = new DragEvent("drop", {dataTransfer, bubbles: true, cancelable: true});
          document.querySelector("#step-files h2").dispatchEvent(event);
        }""",
        (EXAMPLE / "choke.csv").read_text(),
    )
    visitor.settled()
    assert visitor.sees("#verdict-devices") and visitor.has(
        ".verdict a[href='#component-accuracy']"
    )
    visitor.fill({"Data sheet": "0.1%"})
    visitor.unfold(".device")
    (row,) = read_csv(visitor.download("circuits.csv"))
    assert (float(row["l"]), row["left_out"]) == (pytest.approx(1e-5, rel=1e-3), "")


STATED = {"Tolerance of the loads": "0.01%", "Contact": "1mohm", "Data sheet": "0.01%"}


@pytest.fixture
def passing(tab):
    """Give a calibration that assumes nothing, with a device of 47 Ω that passes its limits."""
    (made := tab()).press(CORRECT)
    made.drop("standards", spot("short.csv", 0), spot("open.csv", 1e15), spot("100ohm.csv", 100))
    made.fill(STATED)
    made.press("Calibrate")
    made.drop("devices", spot("part.csv", 47))
    made.fill({"Limits": "r=47+-1%"})
    assert made.verdict("devices") == "pass"
    return made


@pytest.mark.parametrize("text", ["Measured on Tuesday.\n", "frequency_hz,r,x\n1000,OVLD,OVLD\n"])
def test_a_meter_with_a_standard_that_has_no_reading_is_undecided(tab, run, text):
    (visitor := tab()).press("Check a meter")
    visitor.drop("standards", spot("100ohm.csv", 100.01), write("10ohm.csv", text))
    visitor.fill({"Data sheet": "0.5%", "Tolerance of the loads": "0.01%"})
    visitor.press("Check the meter")
    assert (visitor.verdict("meter"), "10ohm" in visitor.text("#verdict-meter")) == (
        "undecided",
        True,
    )
    certificate = visitor.download("certificate.html")
    assert (level(certificate), "10ohm" in words(certificate)) == ("caution", True)
    with zipfile.ZipFile(visitor.download("meter.xlsx")) as book:
        cells = b"".join(map(book.read, book.namelist()))
    assert b"10ohm" in cells and b"no reading" in cells
    assert run("run", visitor.unpacked_job() / "job.toml").status == 3
    visitor.press("Remove 10ohm.csv")
    assert visitor.verdict("meter") == "pass"


def test_a_failed_check_standard_leaves_every_device_undecided(passing):
    passing.drop("checks", spot("50ohm.csv", 52))
    assert (passing.verdict("checks"), passing.verdict("devices")) == ("fail", "undecided")
    assert passing.has("#verdict-fit.bad") and not passing.has(".device.pass")
    for name in ("results.csv", "devices.csv"):
        assert [row["verdict"] for row in read_csv(passing.download(name))] == ["undecided"]
    certificate = passing.download("certificate.html")
    assert (stated_verdict(certificate), level(certificate)) == ("undecided", "bad")


@pytest.mark.parametrize("mistake", ["date", "frequency", "unreadable"])
def test_check_standards_that_cannot_be_tried_hold_the_documents_back(passing, run, mistake):
    passing.drop("checks", spot("50ohm.csv", 52))
    if mistake == "date":
        passing.fill({"Date": "3rd"}, "50ohm")
    else:
        rows = "frequency_hz,r,x\n5000,20,0\n" if mistake == "frequency" else "Tuesday\n"
        passing.drop("checks", write("20ohm.csv", rows))
    assert {name for name in passing.offered() if ".toml" not in name} == {"job.zip"}
    assert not passing.has("#verdict-devices, #verdict-fit.good")
    passing.click("#step-downloads .held-back a")
    assert passing.sees("#step-checks [id^=error-]")
    assert run("run", passing.unpacked_job() / "job.toml").status == 2


def log(name, z):
    return write(name, f"Takt;Wert1;Wert2\n1;{z.real};{z.imag}\n")


def pick(visitor, file, *quantities):
    card = visitor.page.locator(f"[data-file='{file}']")
    for number, quantity in enumerate(quantities, 1):
        card.get_by_label(f"Quantity of column {number}").select_option(quantity)
    card.get_by_label("Unit of column 1").select_option("kHz")
    card.get_by_role("button", name="Read with these columns").click()
    visitor.settled()


def test_a_device_follows_the_corrected_picks_of_the_standard_that_it_copied(tab):
    (visitor := tab()).press(CORRECT)
    # The meter adds 3 + 2j ohms. Twelve logs are enough for the groups to fold.
    values = {"short": 0, "open": 1e12, "100ohm": 100}
    files = [log(f"{n}-{i}.csv", z + 3 + 2j + i / 1e4) for n, z in values.items() for i in range(4)]
    visitor.drop("standards", *files)
    pick(visitor, "short-0.csv", "frequency", "x", "r")
    assert visitor.page.locator("[id^=share-]").is_visible() and visitor.sees("[id^=share-]")
    visitor.click("[id^=share-]")
    visitor.drop("devices", log("part.csv", 50 + 2j))
    visitor.press("Read it as short-0.csv is")
    visitor.press("Calibrate")
    visitor.page.locator("[data-file='short-0.csv']").evaluate(
        "e => e.closest('details').open = true"
    )
    visitor.press("Pick the columns of short-0.csv")
    pick(visitor, "short-0.csv", "frequency", "r", "x")
    assert corrected(visitor) == pytest.approx(47, abs=1e-3)
    assert not visitor.has(".read-unlike")


def test_a_standard_that_is_left_out_stays_out_when_it_is_renamed(passing):
    passing.drop("standards", spot("10ohm.csv", 30))
    passing.page.get_by_role("checkbox", name="10ohm").check()
    passing.settled()
    passing.fill({"Standard in 10ohm.csv": "20ohm"})
    assert passing.page.get_by_role("checkbox", name="20ohm").is_checked()
    assert corrected(passing) == pytest.approx(47)


@pytest.mark.parametrize("way", ["purpose", "removing"])
def test_nothing_of_the_example_is_left_in_a_job_of_ones_own(tab, way):
    (visitor := tab()).press("Check a meter" if way == "purpose" else CORRECT)
    visitor.press("Load the example")
    if way == "purpose":
        visitor.press(CORRECT)
    else:
        visitor.press("Remove sheet.csv")
    visitor.drop("standards", spot("short.csv", 0), spot("open.csv", 1e15), spot("50ohm.csv", 50))
    visitor.drop("devices", spot("part.csv", 20))
    typed = visitor.page.locator("input:not([type], [name^=file-])")
    assert typed.evaluate_all("all => all.map(one => one.value).join('')") == ""
    assert visitor.text(".file-heading b") == "short.csv open.csv 50ohm.csv part.csv"
    visitor.press("Calibrate")
    visitor.page.locator("#no-certificate").get_by_role("link", name="Their certificates").click()
    assert visitor.sees("#step-values h2")
    assert visitor.page.evaluate("document.activeElement.closest('.certificate') !== null")
    visitor.fill(STATED)
    assert not re.search(
        "(?i)simulated|Your customer|R-41", words(visitor.download("certificate.html"))
    )


def restore(visitor):
    kept = visitor.download("job.zip")
    visitor.press("Start again")
    visitor.drop("devices", kept)


def test_a_file_that_was_set_aside_is_so_again_in_the_restored_job(passing):
    passing.drop("standards", spot("10ohm.csv", 12))
    passing.press("Pick the columns of 10ohm.csv")
    passing.fill({"Sheet, channel or table": "9"})
    before = passing.download("results.csv").read_bytes()
    restore(passing)
    assert passing.text("#step-calibration .set-aside a") == "10ohm.csv"
    assert passing.download("results.csv").read_bytes() == before


@pytest.mark.parametrize("unfinished", ["Contact", "Limits", "U of R"])
def test_a_job_is_kept_whole_while_a_field_is_unfinished(passing, unfinished):
    passing.unfold(".device")
    passing.fill({"Name of part": "R47"})
    passing.fill({"Serial": "R-17"}, "100ohm")
    passing.unfold("#head")
    passing.fill({"Customer": "A customer"})
    group = "100ohm" if unfinished == "U of R" else None
    was = passing.field(unfinished, group).input_value()
    passing.fill({unfinished: "20 x"}, group)
    restore(passing)
    assert passing.field(unfinished, group).input_value() == "20 x"
    passing.fill({unfinished: was}, group)
    certificate = words(passing.download("certificate.html"))
    assert all(typed in certificate for typed in ("R47", "R-17", "A customer"))


def test_going_back_to_the_job_before_keeps_the_present_one(passing):
    passing.press("Start again")
    passing.drop("standards", spot("1kohm.csv", 1000))
    passing.field("Serial", "1kohm").fill("R-9")
    passing.press("Back to the job before")
    assert passing.verdict("devices") == "pass"
    passing.press("Back to the job before")
    assert passing.field("Serial", "1kohm").input_value() == "R-9"


def test_an_old_job_among_todays_files_is_asked_about(passing):
    old, of_old = passing.download("job.zip"), passing.files()
    passing.press("Start again")
    today = [spot(f"{ohms}ohm.csv", ohms) for ohms in (1, 2, 3)]
    passing.drop("standards", *today[:2], old, today[2])
    assert passing.sees(".question") and passing.files() == [one.name for one in today]
    passing.press("Open the saved job")
    assert passing.files() == of_old
    passing.press("Back to the job before")
    passing.drop("standards", old)
    passing.press("Stay with this job")
    assert (passing.files(), passing.has(".question")) == ([one.name for one in today], False)


def test_a_folder_is_read_and_an_unpacked_job_is_opened(passing):
    Path("parts/more").mkdir(parents=True)
    for name in ("a.csv", "more/b.csv", ".DS_Store"):
        spot(f"parts/{name}", 47)
    passing.drag("#step-devices h2", "parts")
    assert (passing.files()[-3:], passing.text("#status")) == (["part.csv", "a.csv", "b.csv"], "")
    files, folder = passing.files(), passing.unpacked_job()
    passing.press("Start again")
    passing.drag("#step-files h2", folder)
    assert (passing.files(), passing.verdict("devices")) == (files, "pass")


def test_a_handheld_is_checked_from_typed_readings(tab):
    (visitor := tab()).press("Check a meter")
    visitor.press("Type or paste readings")
    visitor.type("R100\t1 kHz\t100,05\n")
    visitor.field("Row 3, column 1").evaluate(
        """(cell, text) => {
          const clipboardData = new DataTransfer();
          clipboardData.setData("text/plain", text);
          cell.dispatchEvent(new ClipboardEvent("paste", {clipboardData, bubbles: true}));
        }""",
        "Standard\tFrequency\tCp (nF)\r\nC100\t1 kHz\t100.1\r\n",
    )
    visitor.settled()
    visitor.fill({"R": "(100,012 ± 0,002) Ω", "k": "2"}, "R100")
    visitor.choose("Pair", "cp-d", "C100")
    visitor.fill({"Cp": "100.03 nF ± 0.01 %, k = 2", "D": "0.02", "U of D": "0.0001"}, "C100")
    visitor.fill({"Data sheet": "0.3%"})
    visitor.press("Check the meter")
    assert visitor.verdict("meter") == "pass"
    certificate, job = visitor.download("certificate.html"), visitor.unpacked_job() / "job.toml"
    check = bl.run(job).results["meter"][0]
    assert (job.parent / "certificate.html").read_bytes() == certificate.read_bytes()
    errors = {row["quantity"]: row["error"] for row in check.standards if row["verdict"]}
    assert errors == pytest.approx({"r": 0.038, "cp": 0.07e-9}, rel=1e-6, abs=0)
    assert {row["reason"] for row in check.not_judged} == {"not shown"}
    listed = (table_rows(section_of(certificate, name)) for name in ("results", "not-judged"))
    assert [[row[2] for row in rows] for rows in listed] == [["R", "Cp"], ["X", "G"]]
    visitor.fill({"Row 3, column 4": "100.5"})
    assert visitor.verdict("meter") == "fail"


def test_the_next_step_is_taken_with_one_click(tab):
    (visitor := tab()).press(CORRECT)
    visitor.drop("standards", NBS / "standards.csv")
    visitor.press("Calibrate")
    assert "5 uH" in visitor.text("#verdict-fit .next")
    assert not visitor.page.locator("#verdict-fit-details dl").is_visible()
    visitor.click("#verdict-fit .next button")
    assert visitor.page.get_by_role("checkbox", name="5 uH", exact=True).is_checked()
    assert not visitor.has("#verdict-fit [data-id='flag.outlier']")
    fitted = bl.fit(NBS / "standards.csv", exclude="5 uH")
    rows = read_csv(visitor.download("parameters.csv"))
    assert column(rows, "alpha_re") == pytest.approx(fitted.alpha.real, rel=1e-12)


def test_a_yearly_calibration_from_typed_readings_to_the_laboratorys_certificate(tab, run):
    (visitor := tab()).press("Check a meter")
    visitor.press("Type or paste readings")
    visitor.type("100ohm\t1 kHz\t100.9\n")
    visitor.fill({"Row 1, column 9": "State", "Row 2, column 9": "as found"})
    cells = {1: "100ohm", 2: "1 kHz", 3: "100.1", 9: "as left"}
    visitor.fill({f"Row 3, column {n}": text for n, text in cells.items()})
    typed = {"U of R": "20 ppm", "k": "2", "Certified at": "1 kHz", "Due": "2020-01-31"}
    visitor.fill(typed, "100ohm")
    visitor.fill({"Data sheet": "0.3% + 3 digits"})
    visitor.press("Check the meter")
    assert visitor.verdict("meter") == "undecided"
    visitor.click("#verdict-meter .next a")
    visitor.type("2020-01-30\n")
    assert visitor.verdict("meter") == "pass"
    assert visitor.has("#step-meter tr[data-verdict='fail']")

    visitor.unfold("#head")
    visitor.page.fill("#about-accreditation", "Accredited\nNo. 1")
    visitor.drag("#step-downloads h2", write(LOGO[0], LOGO[1].decode()))
    certificate, job = visitor.download("certificate.html"), visitor.unpacked_job() / "job.toml"
    assert run("run", job).status == 0
    assert (job.parent / "certificate.html").read_bytes() == certificate.read_bytes()
    assert "2020-01-31" in table_rows(section_of(certificate, "standards"))[0]
    visitor.page.set_content(certificate.read_text("utf-8"))
    assert visitor.page.locator(".accreditation").inner_text() == "Accredited\nNo. 1"
    assert visitor.page.locator("img.logo").evaluate("image => image.naturalWidth") > 0


def test_every_row_of_a_long_sweep_can_be_seen(tab):
    frequency = np.arange(1, 602) * 1e3
    for name, z in {"short": 0, "open": 1e15, "100ohm": 100, "part": 47}.items():
        bl.write_results(bl.Readings(z, frequency), f"{name}.csv")
    (visitor := tab()).press(CORRECT)
    visitor.drop("standards", *(Path(f"{name}.csv") for name in ("short", "open", "100ohm")))
    visitor.press("Calibrate")
    visitor.drop("devices", Path("part.csv"))
    visitor.unfold(".device")
    assert "601 kHz" not in visitor.text(".fold table")
    visitor.press("501–601")
    assert "601 kHz" in visitor.text(".fold table")
