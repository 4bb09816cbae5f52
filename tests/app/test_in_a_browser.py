"""`bilinear app`, driven in Chromium as a technician would."""

import io
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import bilinear as bl
from tests.app.visitor import Visitor
from tests.support import DATA, EXAMPLE, column, read_csv, write

LABORATORY = DATA / "laboratory"
CORRECT = "Calibrate and correct"
R100 = {"r": "100,012 Ω", "U of r": "±20 ppm", "U of x": "2×10⁻³ Ω", "k": "k = 2"}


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
    """Opens one. The page asks no other address for anything, and its script never fails."""
    context, faults = browser.new_context(), []
    own = address.partition("?")[0], "data:", "blob:"
    assert address.startswith("http://127.0.0.1:")

    def opened():
        page = context.new_page()
        page.on("request", lambda one: one.url.startswith(own) or faults.append(one.url))
        page.on("pageerror", faults.append)
        page.goto(address)
        return Visitor(page)

    context.request.post(address, form={"action": "clear"})
    yield opened
    context.close()
    assert faults == []


def spot(name, z):
    return write(name, f"frequency_hz,r,x\n1000,{z.real},{z.imag}\n")


@pytest.fixture
def visitor(tab):
    """With a short, an open and a load, on a meter that reads true."""
    (made := tab()).press(CORRECT)
    made.drop("standards", spot("short.csv", 0), spot("open.csv", 1e15), spot("load.csv", 100))
    made.fill({"Standard in load.csv": "R100"})
    return made


def corrected(visitor):
    return column(read_csv(visitor.download("results.csv")), "r")[0]


def test_a_second_tab_wipes_nothing_and_the_first_is_told(visitor, tab):
    visitor.fill({"r": "100 ohm"}, "R100")
    visitor.press("Calibrate")
    visitor.drop("devices", spot("part.csv", 50))
    second = tab()
    visitor.fill(R100, "R100")
    visitor.field("Limits").fill("r=1..2")
    second.drop("devices", spot("other.csv", 70))
    assert second.field("r", "R100").input_value() == "100,012 Ω"

    visitor.page.locator('a[download="results.csv"]').click()
    visitor.settled()
    assert "Nothing was written" in visitor.text("#status")
    assert ("another tab" in visitor.text("#notices"), "other" in visitor.text("#results")) == (
        True,
    ) * 2
    rows = read_csv(visitor.download("results.csv"))
    assert (column(rows, "r")[0], "verdict" in rows[0]) == (pytest.approx(50.006), True)

    second.page.locator('a[download="results.csv"]').click()
    second.settled()
    assert "Nothing was written" in second.text("#status")
    assert second.field("Limits").input_value() == "r=1..2"


def test_a_certificate_outlives_a_reload_and_a_new_name(visitor):
    visitor.field("r", "R100").fill("100.012 0 Ω")
    visitor.page.reload()
    visitor.settled()
    assert visitor.field("r", "R100").input_value() == "100.012 0 Ω"
    visitor.fill({"Standard in load.csv": "100ohm"})
    visitor.press("Calibrate")
    assert visitor.sees("#verdict-fit")
    visitor.drop("devices", spot("part.csv", 50))
    assert corrected(visitor) == pytest.approx(50.006)


def test_the_page_echoes_what_it_took_and_a_value_stays_what_it_was(visitor):
    visitor.fill({"r": "100 ohm", "U of r": "2e-5", "k": "2", "Date": "3rd"}, "R100")
    assert visitor.page.locator("[aria-invalid]").get_attribute("id").endswith("-date")
    visitor.fill({"Date": ""}, "R100")
    assert "U = 20 µΩ (0.2 ppm)" in visitor.echo("R100")
    assert "No unit was typed for U of r" in visitor.echo("R100")
    visitor.choose("Pair", "ls-rs", "R100")
    assert "ls = 0 H; rs = 100 Ω, U = 20 µΩ" in visitor.echo("R100")
    visitor.choose("Pair", "cs-d", "R100")
    assert "cannot hold" in visitor.text("#notices")
    assert visitor.field("Pair", "R100").input_value() == "ls-rs"

    visitor.drop("standards", spot("1 nF.csv", -159155j))
    visitor.fill({"g": "2 nS"}, "1 nF")
    assert "cp = 1 nF; g = 2 nS" in visitor.echo("1 nF")
    visitor.fill({"cp": "1000.3"}, "1 nF")
    assert "cp = 1.0003 kF" in visitor.echo("1 nF")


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


def test_the_examples_head_goes_with_its_files(tab):
    (visitor := tab()).press(CORRECT)
    visitor.press("Load the example")
    assert "The calibration passes its tests." in visitor.text("#verdict-fit")
    assert (visitor.sees("#verdict-fit"), visitor.text(".card .note")) == (True, "")
    assert visitor.page.locator(".card img").first.evaluate(
        "image => (image.loading = 'eager', image.decode().then(() => image.naturalWidth))"
    )
    entries = visitor.page.locator("input, select, textarea")
    assert entries.evaluate_all("all => all.every(entry => entry.labels.length)")
    assert "--" not in visitor.page.locator("main").text_content()
    assert "The readings are simulated." in visitor.download("certificate.html").read_text("utf-8")
    for name in ("device.csv", "check.csv", "sheet.csv", "kit.toml"):
        visitor.press(f"Remove {name}")
    visitor.drop("standards", spot("short.csv", 0), spot("open.csv", 1e15), spot("50ohm.csv", 50))
    visitor.drop("devices", spot("part.csv", 20))
    assert "simulated" not in visitor.download("report.html").read_text("utf-8").lower()
    assert visitor.page.locator("#download-certificate\\.html").count() == 0
    assert "Tolerance of the loads" in visitor.text("#error-certificate")


def as_a_scripts_log(name):
    """The example's sweep under headings that say nothing, in kilohertz and kilohms."""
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
    visitor.fill(R100 | {"r": "100.0031 ohm"}, "R100")
    visitor.fill({"cs": "1000.16 pF", "U of cs": "64 ppm", "U of d": "6e-5", "k": "2"}, "C1000")
    visitor.press("Calibrate")
    assert "Set aside, and not used: notes & co.txt" in visitor.text("#step-calibration")
    visitor.page.locator("#verdict-fit").get_by_role("link", name="Contact").click()
    visitor.page.keyboard.type("1Mohm\n")
    visitor.settled()
    assert "capital M" in visitor.text("#error-fit-contact")
    visitor.fill({"Contact": "0,1 mohm", "Linearity": "0,005%"})

    visitor.drop("devices", EXAMPLE / "coil.csv", as_a_scripts_log("dut.csv"), spot("off.csv", 5))
    assert "read with “Columns” set to r=1:kohm" in visitor.text("#step-devices")
    visitor.choose("Results as", "cp-d")
    visitor.fill({"Limits": "cp=470pF+-1%"})
    assert [one.split()[1] for one in visitor.page.locator(".device").all_inner_texts()][
        -1
    ] != "coil"
    visitor.unfold("151 points; worst")
    assert visitor.page.locator(".fold img").count() == 2
    visitor.fill({"Name of dut": "C <470>"})
    visitor.unfold("The head of the documents")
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
    assert (visitor.text("#notices"), visitor.text("#job pre")) == ("The job is restored.", shown)
    assert visitor.field("U of r", "R100").input_value() == "±20 ppm"
    assert visitor.download("job.zip").read_bytes() == kept


def test_a_meter_from_the_first_file_to_its_certificate(tab, run):
    (visitor := tab()).press("Check a meter")
    visitor.drop("standards", LABORATORY / "meter.csv", LABORATORY / "kit.toml")
    assert "R100: 3 sweeps" in visitor.text("#step-files")
    visitor.press("Check the meter")
    visitor.page.get_by_role("link", name="Data sheet").click()
    visitor.page.keyboard.type("0.01%\n")
    visitor.settled()
    assert "FAIL" in visitor.text("#verdict-meter")
    visitor.drop("sheet", LABORATORY / "data-sheet.csv")
    assert "PASS" in visitor.text("#verdict-meter")
    visitor.unfold("See or correct its values")
    kit = visitor.field("The text of kit.toml")
    kit.fill(kit.input_value().replace("99.99779 ohm", "99.8 ohm"))
    visitor.press("Use this text")
    assert "'R100'" in visitor.text("#verdict-meter.bad")
    certificate, folder = visitor.download("certificate.html"), visitor.unpacked_job()
    assert run("run", folder / "job.toml").status == 1
    assert (folder / "certificate.html").read_bytes() == certificate.read_bytes()


def test_two_calibrations_from_their_files_to_their_changes(tab):
    for name, gain in (("old.json", 1), ("same.json", 1), ("new.json", 1.01)):
        standards = bl.Standards(1e3, [0, np.inf, 100], gain * np.array([0.1, 1e7, 100]))
        bl.fit(standards, noise="rel=10ppm,short=1mohm,open=1nS").save(name)
    (visitor := tab()).press("Compare two calibrations")
    visitor.drop("calibration", Path("old.json"))
    visitor.drop("later", Path("same.json"))
    assert "PASS" in visitor.text("#verdict-compare")
    visitor.drop("later", Path("new.json"))
    assert "moved: gain" in visitor.text("#verdict-compare")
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
    assert (visitor.sees("#verdict-devices"), "Assumed" in visitor.text(".verdict")) == (True,) * 2
    visitor.fill({"Data sheet": "0.1%"})
    visitor.unfold("coil:")
    (row,) = read_csv(visitor.download("circuits.csv"))
    assert (float(row["l"]), row["left_out"]) == (pytest.approx(1e-5, rel=1e-3), "")
