"""Text is read in each documented encoding, and a refusal says which was used."""

from pathlib import Path

import pytest

import bilinear as bl
from bilinear.io.data_sheet import as_data_sheet
from bilinear.io.files import decode_text
from tests.support import refusal, write

ROWS = "".join(f"{i}000;1,5;0,2\n" for i in range(1, 60))
UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]


@pytest.mark.parametrize("end", ["", "\x1a", "\0" * 40])
@pytest.mark.parametrize(
    ("encoding", "head"),
    [
        *((one, head) for one in UNICODE for head in ("f;Cs;Rs", "f;Cs (µF);R (Ω)")),
        ("cp1252", "Référence 12\nf;Cs (µF);Rs"),
        ("cp1252", "Prüfling 3\nf;Z;Phase (°)"),
        ("cp932", "周波数(Hz);Z(Ω);θ(°)"),
    ],
)
def test_the_text_comes_back(encoding, head, end):
    text, notes = decode_text(f"{head}\n{ROWS}{end}".encode(encoding), "a.csv")
    assert (text, bool(notes)) == (f"{head}\n{ROWS}", encoding not in UNICODE)


def test_a_late_sign_in_a_long_file():
    text = ROWS * 1000 + "1;1 µF;0\n"
    assert decode_text(text.encode("cp1252"), "a.csv")[0] == text


@pytest.mark.parametrize(("encoding", "name"), [("cp1252", "Windows-1252"), ("utf-16", "UTF-16")])
@pytest.mark.parametrize(
    ("read", "text"),
    [
        (bl.read_readings, "f,r,x\n1,2 µs,3"),
        (bl.read_standards, "standard,f,standard_r,µ\nA,1,2,3"),
        (bl.read_sweeps, "standard,f,r,x\nµ,1,2,3"),
        (bl.intercompare, "lab,r,u_r\nµ,1,-1"),
        (as_data_sheet, "z_from,rel,µ\n1,1%,2"),
        (lambda path: bl.read_sweeps("short.csv", kit=path), '[R]\nr = "1 µs"'),
        (bl.run, '[fit]\nfile = "µ.csv"'),
    ],
)
def test_a_refusal_names_the_encoding(read, text, encoding, name):
    Path("a.txt").write_bytes(text.encode(encoding))
    assert refusal(read, "a.txt").count(name) == 1


def test_a_refusal_keeps_its_id_and_place_when_it_names_the_encoding():
    Path("a.csv").write_bytes("f,r,x,T (°C)\n1,two,3,4".encode("cp1252"))
    found = refusal(bl.read_readings, "a.csv")
    assert (found.id, found.place) == ("cell.not_a_number", "a.csv, row 2, column 'r': ")


def test_a_refusal_does_not_name_the_encoding_of_another_file():
    Path("a.csv").write_bytes("f,r,x,T (°C)\n1,2,3,4".encode("cp1252"))
    assert "1252" not in refusal(bl.read_readings, "a.csv", write("b.csv", "f,r\n1,2"))
