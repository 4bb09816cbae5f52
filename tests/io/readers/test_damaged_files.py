"""Damaged files give a result or our own error, never another exception."""

from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bilinear as bl
from tests.io.tables.test_tables import TWO_TRACES
from tests.support import DATA, EXAMPLE, FROZEN, write

EXAMPLES = 120
SCRAPS = [
    *(bytes([byte]) for byte in b'\x00\xff\n\r\t ,;."#![]{}=-+e09'),
    *b"nan inf -inf 1e999 1e-999 9.9E37 null true [] {} 0 -1 1e308".split(),
    *("−".encode(), "٣".encode(), b"9" * 400, b""),
]
edits = st.lists(
    st.tuples(
        st.integers(0, 10**6),
        st.sampled_from([0, 1, 3, 20, 10**6, "word"]),
        st.sampled_from(SCRAPS),
    ),
    min_size=1,
    max_size=3,
)


def damaged(data, changes):
    for where, length, scrap in changes:
        start = end = where * 7919 % (len(data) + 1)
        if length == "word":
            while start and data[start - 1] not in b' ,\n\t["':
                start -= 1
            while end < len(data) and data[end] not in b' ,\n\t]"':
                end += 1
        else:
            end += length
        data = data[:start] + scrap + data[end:]
    return data


def fit_with_kit(path):
    write("kit-v1-certificate.csv", (FROZEN / "kit-v1-certificate.csv").read_text())
    shown = {"short": 0.1j, "open": 1e7, "R100": 100.2, "C1000": -159j, "L10": 68.6j, "line": 4.8j}
    sweeps = {name: bl.Readings(z, 1e6) for name, z in shown.items()}
    return bl.fit(bl.read_sweeps(sweeps, kit=path, conditions=bl.Conditions(temperature=25)))


def workbook(_):
    bl.write_results(bl.read_readings(EXAMPLE / "dut.csv"), "clean.xlsx")
    return Path("clean.xlsx")


TOUCHSTONE = (
    "[Version] 2.0\n# MHz Z MA R 50\n[Number of Ports] 2\n[Reference] 50 75\n"
    "[Number of Frequencies] 2\n[Network Data]\n1 1 2 3 4 5 6 7 8\n2 1 2 3 4\n5 6 7 8\n[End]\n"
)
SHAPES = {
    "runs.csv": ",A,,B,\nf,R1,X1,R2,X2\n1000,1,2,5,6\n2000,3,4,,\n",
    "sheet.csv": "Name,f,Function,A,Unit,B,Bias (V)\nA,1,Cp-D,4.7,nF,0,1\nB,2,R-X,5,ohm,1,2\n",
    "quotes.csv": "'f [Hz]','Cs [uF]','D'\n100,'10.5','0.02'\n",
    "ivium.idf": "\0\0\nMethod=Impedance\nprimary_data\n3\n2\n1 2 3\n4 5 6\nosc_data\n7 8 9\n",
    "saver.cal": "# Hz ShortR ShortI OpenR OpenI LoadR LoadI\n1e7 -0.8 0 0.9 0 0.1 0\n",
    "fra.dfr": "VERSION8.0\n1\n1\n1000\n30\n40\n" + "0\n" * 6,
    "bus.s1p": "BEGIN\n#3120!A\n# Hz S RI R 50\n1000 0.2 0\nEND\n",
    "z.cti": "CITIFILE A\nVAR FREQ MAG 1\n"
    + "".join(f"DATA Z[{at}] RI\n" for at in ("1,1", "1,2", "2,1", "2,2"))
    + "VAR_LIST_BEGIN\n1\nVAR_LIST_END\n"
    + "BEGIN\n9,1\nEND\n" * 4,
}
READERS = {
    "standards.csv": (DATA / "agilent-gum/standards.csv", lambda p: bl.fit(bl.read_standards(p))),
    "weighted.csv": (DATA / "weighted/standards.csv", lambda p: bl.fit(bl.read_standards(p))),
    "readings.csv": (EXAMPLE / "dut.csv", bl.read_readings),
    "bare.csv": ("+1E-3,+2,+0,+0\n" * 3, lambda p: bl.read_readings(p, pair="ls-q", frequency=1)),
    "pairs.csv": ("f (Hz);Z (ohm);theta (deg);r;x\n1;5,0;53,13;3;4\n2;1;0;1;0\n", bl.read_readings),
    "traces.txt": (TWO_TRACES, bl.read_readings),
    "one.s1p": ("! a\n# Hz S DB R 50\n1 -3 20\n2 -4 30\n", bl.read_readings),
    "two.ts": (TOUCHSTONE, bl.read_readings),
    **{name: (text, bl.read_readings) for name, text in SHAPES.items()},
    "book.xlsx": (workbook, bl.read_readings),
    "kit.toml": (FROZEN / "kit-v1.toml", fit_with_kit),
    "labs.csv": (EXAMPLE / "labs.csv", lambda p: bl.intercompare(p, pilot="A", fit_drift=True)),
    "cal.json": (FROZEN / "calibration-v1-stated.json", lambda p: bl.load(p).budget(30, 1e6)),
    "old.out": (lambda nbs: write("clean.out", bl.starpac_print(nbs)), bl.starpac_compare),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", READERS)
def test_damage(name, nbs):
    sample, reader = READERS[name]
    sample = sample(nbs) if callable(sample) else sample
    clean, path = sample.encode() if isinstance(sample, str) else sample.read_bytes(), Path(name)
    path.write_bytes(clean)
    assert reader(path)
    refusals = []

    @settings(max_examples=EXAMPLES)
    @given(edits)
    def read(changes):
        path.write_bytes(damaged(clean, changes))
        try:
            reader(path)
        except bl.InputError as error:
            refusals.append(error)

    read()
    assert len(refusals) > 10
