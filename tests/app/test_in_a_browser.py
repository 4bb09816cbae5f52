"""`bilinear app`, driven in Chromium as a technician would."""

import io
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import bilinear as bl
from tests.support import DATA, EXAMPLE, column, read_csv, write


class Visitor:
    def __init__(self, page):
        self.page = page

    def settled(self):
        self.page.locator("#status progress").wait_for(state="hidden", timeout=120_000)

    def drop(self, role, *files):
        self.page.set_input_files(f"#{role}", list(files))
        self.settled()

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()
        self.settled()

    def fill(self, label, text, within=None):
        (within or self.page).get_by_label(label, exact=True).fill(text)

    def text(self, selector="main"):
        return " ".join(self.page.locator(selector).inner_text().split())

    def download(self, name):
        with self.page.expect_download(timeout=120_000) as started:
            self.page.locator(f'a[download="{name}"]').click()
        started.value.save_as(Path("downloads") / name)
        self.settled()
        return Path("downloads") / name

    def commands(self):
        return [shlex.split(line) for line in self.page.inner_text("#commands").splitlines()]


@pytest.fixture
def visitor(browser, tmp_path):
    """The program runs in an empty folder with its own temporary one, and both stay empty."""
    (home := tmp_path / "home").mkdir()
    command = [sys.executable, "-m", "bilinear", "app", "--no-browser"]
    environment = os.environ | {"TMPDIR": str(home)}
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, cwd=home, env=environment
    ) as server:
        page, faults = browser.new_page(), []
        try:
            address = server.stdout.readline().strip()
            assert address.startswith("http://127.0.0.1:")
            own = address.partition("?")[0], "data:", "blob:"
            page.on("request", lambda one: one.url.startswith(own) or faults.append(one.url))
            page.on("pageerror", faults.append)
            page.goto(address)
            yield Visitor(page)
        finally:
            page.close()
            server.terminate()
    assert (faults, list(home.iterdir())) == ([], [])


def as_a_scripts_log(name):
    """The example's sweep under headings that say nothing, in kilohertz and kilohms."""
    readings = bl.read_readings(EXAMPLE / name)
    numbers = [
        np.arange(151),
        readings.z.real / 1e3,
        -readings.z.imag / 1e3,
        readings.frequency / 1e3,
    ]
    np.savetxt(
        text := io.StringIO(), np.transpose(numbers), "%.10g", ";", header="n;A;B;Takt", comments=""
    )
    return write(name.replace(".csv", ".log"), text.getvalue())


def test_the_whole_job(visitor, run):
    page = visitor.page
    ready = [
        Path(shutil.copy(EXAMPLE / name, ".")) for name in ("short.csv", "open.csv", "c1000.csv")
    ]
    bad = write("<b>notes & co.txt", "Measured on Tuesday.\n<script>alert(1)</script>\n")
    visitor.drop("standards", *ready, as_a_scripts_log("r100.csv"), bad)
    assert page.get_by_label("Standard in short.csv").input_value() == "short"
    assert "<b>notes & co.txt: No table of numbers is found" in visitor.text()
    assert "<script>alert(1)</script>" in visitor.text()

    for number, quantity, unit in ((2, "r", "kohm"), (3, "-x", "kohm"), (4, "frequency", "kHz")):
        page.get_by_label(f"Quantity of column {number}").select_option(quantity)
        page.get_by_label(f"Unit of column {number}").select_option(unit)
    visitor.press("Read with these columns")
    for file, name in (("r100.log", "R100"), ("c1000.csv", "C1000")):
        visitor.fill(f"Standard in {file}", name)
        page.keyboard.press("Enter")
        visitor.settled()
    typed = {
        "R100": {"r": "100.0031 ohm", "U of r": "20 ppm", "x": "0", "U of x": "2 mohm", "k": "2"},
        "C1000": {"cs": "1000.16 pX", "U of cs": "64 ppm", "d": "0", "U of d": "6e-5", "k": "2"},
        "short": {"U of r": "0.1 mohm", "U of x": "0.1 mohm", "k": "1"},
        "open": {"U of g": "0", "U of b": "0", "k": "1"},
    }
    rows = {name: page.get_by_role("group", name=name, exact=True) for name in typed}
    rows["C1000"].get_by_label("Pair").select_option("cs-d")
    visitor.settled()
    for name, entries in typed.items():
        for label, text in entries.items():
            visitor.fill(label, text, rows[name])

    visitor.press("Calibrate")
    assert "pX" in rows["C1000"].locator(".error").inner_text()
    assert page.locator(".verdict").count() == 0
    assert rows["R100"].get_by_label("U of r").input_value() == "20 ppm"
    visitor.fill("cs", "1000.16 pF", rows["C1000"])
    visitor.press("Remove <b>notes & co.txt")
    assert "contact left out" in visitor.text(".accounts")
    visitor.fill("Contact, as a standard uncertainty", "one")
    visitor.press("Apply what is stated")
    assert page.locator(".accounts .error").count() == 1
    visitor.fill("Contact, as a standard uncertainty", "0.1mohm")
    visitor.press("Apply what is stated")
    assert "contact stated" in visitor.text(".accounts")

    visitor.drop("devices", as_a_scripts_log("dut.csv"))
    page.get_by_label("Results as").select_option("cp-d")
    page.get_by_role("combobox", name="Circuit").select_option("capacitor")
    visitor.fill("Limits", "cp=470pF+-1%")
    assert "stale" in page.get_attribute("form", "class")
    visitor.press("Correct")
    assert "Elements of the capacitor circuit" in visitor.text("#results")
    assert "Of 151 results" in visitor.text("#results")

    page.get_by_text("The head of the report").click()
    visitor.fill("Customer", 'A "quoted" <i>name</i>')
    names = "results.csv", "circuits.csv", "report.html", "cal.json", "kit.toml", "about.toml"
    taken = {name: visitor.download(name) for name in names}
    assert "&lt;i&gt;name" in taken["report.html"].read_text("utf-8")
    assert np.median(column(read_csv(taken["results.csv"]), "cp")) == pytest.approx(
        470e-12, rel=2e-4
    )
    for name in ("kit.toml", "about.toml"):
        shutil.copy(taken[name], name)
    for program, *arguments in visitor.commands():
        assert (program, run(*arguments).status) == ("bilinear", 0)
    for name in names:
        assert Path(name).read_bytes() == taken[name].read_bytes(), name


def test_the_example_from_the_keyboard_and_its_saved_calibration(visitor):
    page = visitor.page
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    visitor.settled()
    assert "The calibration passes its tests." in visitor.text(".verdict")
    assert page.evaluate("document.activeElement.id") == "start"
    page.wait_for_selector(".card img")
    assert page.locator(".card img").first.evaluate(
        "image => image.decode().then(() => image.naturalWidth)"
    )
    entries = page.locator("input:not([type=hidden]), select")
    assert entries.evaluate_all("all => all.every(entry => entry.labels.length)")
    saved, first = visitor.download("cal.json"), visitor.download("results.csv").read_bytes()

    page.once("dialog", lambda dialog: dialog.accept())
    visitor.press("Start again")
    visitor.drop("calibration", write("cut.json", saved.read_text()[:500]))
    assert "cut short" in visitor.text("#step-calibration")
    visitor.drop("devices", DATA / "laboratory" / "device.csv")
    page.get_by_label("Results as").select_option("cp-d")
    visitor.press("Remove cut.json")
    visitor.drop("calibration", saved)
    assert visitor.download("results.csv").read_bytes() == first


def test_a_file_that_is_dropped(visitor):
    visitor.page.evaluate(
        """() => {
          const dataTransfer = new DataTransfer();
          dataTransfer.items.add(new File(["f,r,x\\n1000,0.1,0.2\\n"], "Short.csv"));
          const event = new DragEvent("drop", {dataTransfer, bubbles: true, cancelable: true});
          document.querySelector("#step-standards .drop").dispatchEvent(event);
        }"""
    )
    visitor.settled()
    assert "1 reading at 1 kHz" in visitor.text("#step-standards")
