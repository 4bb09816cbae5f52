"""The manual's PyVISA recipe, against a simulated meter on a socket of this machine."""

import re
import socketserver
import threading
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.benches import OPEN, Bench
from tests.support import ROOT, column, read_csv

PARTS = {"short": 0, "open": OPEN, "100ohm": 100, "device": "470e-12 F"}
AS_FOUND = {
    ":DISP:PAGE": "LIST",
    ":FUNC:IMP": "CPD",
    ":FUNC:DEV1:MODE": "PERC",
    ":FUNC:DEV2:MODE": "ABS",
    ":FORM": "REAL",
    ":FORM:ASC:LONG": "OFF",
    ":FUNC:IMP:RANG:AUTO": "OFF",
    ":VOLT": "0.005",
    ":BIAS:STAT": "ON",
    ":APER": "SHOR,1",
    ":CORR:OPEN:STAT": "ON",
    ":CORR:SHOR:STAT": "ON",
    ":CORR:LOAD:STAT": "ON",
    ":TRIG:SOUR": "INT",
    ":INIT:CONT": "OFF",
}
"""As the last user left it. Each of these spoils a reading."""
NO_DATA = "+9.90000E+37,+9.90000E+37,-1"
FAULTS = {
    ("device", 1, 1e4): "+9.90000E+37,+9.90000E+37,+1",
    ("device", 1, 1e5): "+3.00000E+00,-3.00000E+03,+3",
    ("100ohm", 2, 1e3): "+9.70000E+01,+1.00000E-01,+4",
}
"""By the part, its connection and the frequency. Statuses 3 and 4 have ordinary numbers."""


class Meter:
    """It rounds frequencies to four digits, and starts in a wrong state."""

    def __init__(self):
        self.bench, self.settings = Bench(), dict(AS_FOUND)
        self.connected, self.reading, self.errors = [], NO_DATA, []

    def connect(self, prompt):
        self.connected.append(re.match(r"Connect (\w+)", prompt)[1])

    def answer(self, command):
        word, _, value = command.partition(" ")
        if word == ":FREQ":
            self.bench.frequency, self.reading = np.array([float(f"{float(value):.4g}")]), NO_DATA
        elif word == ":TRIG:IMM":
            self.reading = self.measure()
        elif word in AS_FOUND:
            self.settings[word] = value
        elif value:
            self.errors.append('-113,"Undefined header"')
        replies = {f"{name}?": value for name, value in self.settings.items()} | {
            "*IDN?": "Simulated,E4980A,0,0",
            ":SYST:ERR?": [*self.errors, '+0,"No error"'][0],
            ":FETC?": self.reading,
            ":FREQ?": f"{self.bench.frequency[0]:+.5E}",
        }
        return replies.get(word)

    def measure(self):
        name, (frequency,) = self.connected[-1], self.bench.frequency
        (z,) = self.bench.read(PARTS[name])
        if self.settings.items() & AS_FOUND.items():
            # The list page measures at its own frequencies, with a good status.
            (z,) = Bench(np.array([1e4])).read(PARTS[name])
        good = f"{z.real:+.9E},{z.imag:+.9E},+0"
        return FAULTS.get((name, self.connected.count(name), frequency), good)


@pytest.fixture
def address(monkeypatch):
    meter = Meter()

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            for line in self.rfile:
                for command in line.decode().strip().split(";"):
                    if reply := meter.answer(command):
                        self.wfile.write(f"{reply}\n".encode())

    monkeypatch.setattr("builtins.input", meter.connect)
    monkeypatch.setenv("PYVISA_LIBRARY", "@py")
    with socketserver.TCPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        yield f"TCPIP0::127.0.0.1::{server.server_address[1]}::SOCKET"


def test_the_recipe_finds_the_device_and_passes_on_the_status(address):
    page = (ROOT / "docs/bench.md").read_text("utf-8")
    (recipe,) = re.findall(r"^```python\n(.*?)^```", page, re.M | re.S)
    recipe, replaced = re.subn(r"GPIB0::\d+::INSTR", address, recipe)
    assert replaced == 1
    exec(recipe, {})

    def flagged(file):
        return {float(row["frequency_hz"]): row["flags"] for row in read_csv(file) if row["flags"]}

    recorded = Path("meter-settings.txt").read_text()
    assert [name for name in ("*IDN", *AS_FOUND) if name not in recorded] == []
    assert ":DISP:PAGE MEAS" in recorded
    assert flagged("100ohm-2.csv") == {1e3: "invalid"}
    assert flagged("results.csv") == {1e4: "invalid", 1e5: "invalid"}
    rows = [row for row in read_csv("results.csv") if not row["flags"]]
    assert len(rows) == 29
    # The data sheet's 0.05 % acts at the load and at the device, which reads 485 pF.
    assert_allclose(
        column(rows, "expanded_cp"), 1.96 * 5e-4 / 3**0.5 * np.hypot(470e-12, 485e-12), 0.1
    )
    assert (abs(column(rows, "cp") - 470e-12) < column(rows, "expanded_cp")).mean() > 0.85
