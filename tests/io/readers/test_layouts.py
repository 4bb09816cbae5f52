"""Each meter's format is read right, and every line of numbers is read or noted."""

import contextlib
import re
from pathlib import Path

import numpy as np
import pytest
import skrf
import xlsxwriter
from numpy.testing import assert_allclose
from skrf.io.metas import ns_2_sdatcv
from skrf.networkSet import NetworkSet

import bilinear as bl
from bilinear.base.options import Setting
from bilinear.io.files import BACKSLASH_REMEDY
from bilinear.measurements.notes import Read
from tests.io.readers.samples import GENERAL, MAKERS, WAVEFORMS
from tests.support import as_typed, column, refusal, write

ALL = MAKERS | GENERAL
HEAD = "No,Freq(kHz),R(ohm),X(ohm)\n1,1,30,-40\n"
BIAS_SWEEP = MAKERS["4294a-traces.txt"].replace("Frequency", "DC Bias")
DEMODULATOR = "chunk;timestamp;size;fieldname\n0;1;1;frequency;1\n0;1;1;r;1\n0;1;1;x;2\n"


def read(text, name="a.csv", **options):
    return bl.read_readings(write(name, text), **options)


@pytest.mark.parametrize("name", ALL)
def test_each_format(name):
    readings = read(ALL[name], name)
    assert_allclose(readings.z, [30 - 40j], rtol=2e-6)
    assert readings.frequency.tolist() == [1000]


@pytest.mark.slow
@pytest.mark.parametrize("name", ALL)
def test_damage_gives_a_result_or_our_own_error(name):
    rng, text = np.random.default_rng(0), ALL[name]
    pieces = ["", "\n", '"', ",", ";", "\t", " ", "-", "0", "nan", "1e999", "#", "[", "END\n", "é"]
    refused = 0
    for _ in range(150):
        start = rng.integers(len(text))
        damaged = text[:start] + rng.choice(pieces) + text[start + rng.choice([0, 1, 3, 20, 999]) :]
        refused += 1
        with contextlib.suppress(bl.InputError):
            assert len(read(damaged, name))
            refused -= 1
    assert 0 < refused < 150


@pytest.mark.parametrize(
    ("more", "z", "notes"),
    [
        ("No,Freq(kHz),R(ohm),X(ohm)\n1,1,5,6\n", [5 + 6j], []),
        ("No,Freq(Hz),R(kohm),X(ohm)\n1,1000,5,6\n", [5000 + 6j], [(Read.joined_tables, None)]),
        ("# No,Freq(Hz),R(kohm),X(ohm)\n1,1000,5,6\n", [5000 + 6j], [(Read.joined_tables, None)]),
        ("second run\n1,1,5,6\n", [5 + 6j], [(Read.text_rows, [3])]),
        ("\nMean,1,30,-40\n", [], [(Read.summary, [4])]),
        ("Temperature,23.5\n", [], [(Read.footer, [3])]),
        ("Max,1,5,6\n", [5 + 6j], [(Read.odd_label, [3])]),
        ("# 2,2,999,0\n3,1,5,6\n", [5 + 6j], [(Read.commented_out, [3])]),
        ("2,0,999,0\n", [], [(Read.at_dc, [3])]),
        ("t,volts,amps,watts\n1,2,3,4\n", [], [(Read.other_numbers, [4])]),
        ("\n1,2,3,4,5,6\n", [], [(Read.other_numbers, [4])]),
    ],
)
def test_every_line_of_numbers_is_accounted_for(more, z, notes):
    readings = read(HEAD + more)
    assert readings.z.tolist() == [30 - 40j, *z]
    of_lines = [note for note in readings.notes if note.kind is not Read.unused_columns]
    assert [(note.kind, note.facts.get("rows")) for note in of_lines] == notes


def test_a_summary_in_a_large_file():
    readings = read(HEAD + "1,1,30.000000,-40.000000\n" * 90_000 + "Mean,1,30,-40\n")
    assert len(readings) == 90_001
    assert Read.summary.among(readings.notes)[0].facts["rows"] == [90_003]


@pytest.mark.parametrize(
    ("text", "options", "z"),
    [
        (
            "Lauf;Kanal A;Kanal B;Takt\n1;0,030;0,040;1\n",
            {"columns": "frequency=Takt:kHz,r=2:kohm,-x=3:kohm"},
            30 - 40j,
        ),
        (
            "t,A (kohm),B [kohm]\n1000,0.03,-0.04\n",
            {"columns": {"frequency": 1, "r": "A", "x": "B"}},
            30 - 40j,
        ),
        ("f,R,X,R,X\n1000,1,2,30,-40\n", {"columns": "r=4,x=5"}, 30 - 40j),
        ("Frequency,Data A,Data B\n1000,30,-40\n", {"pair": "r-x"}, 30 - 40j),
        ("1000 7 50 -90\n", {"columns": "frequency=1,z=3,theta=4"}, -50j),
        ("Freq(kHz),A_kOhm,B mOhm\n1,0.03,-40000\n", {"pair": "r-x"}, 30 - 40j),
        ("Freq(kHz),Cap_nF,Loss\n1,1,0\n", {"pair": "cp-d"}, 1 / (2e-6j * np.pi)),
        ("Freq(Hz),S21(REAL),S21(IMAG)\n1000,0.2,0\n", {"port": "shunt"}, 6.25),
        (MAKERS["e4990a.csv"].replace("30, -40", "3, 4"), {"sheet": "CH2"}, 3 + 4j),
    ],
)
def test_what_the_user_says(text, options, z):
    readings = read(text, **options)
    assert_allclose([*readings.z, *readings.frequency], [z, 1000])


@pytest.mark.parametrize(
    ("text", "options", "id", "shown"),
    [
        ("Takt,A,B\n1,2,3\n", {}, "pair.missing", "1 'Takt' (1), 2 'A' (2), 3 'B' (3)"),
        ("f,A (V),B (V)\n1,2,3\n", {"pair": "r-x"}, "columns.wrong_unit", "'V'"),
        ("f,Z' (Ohm.cm2),Z'' (Ohm.cm2)\n1,2,3\n", {"pair": "r-x"}, "columns.wrong_unit", "Ohm.cm2"),
        ("Freq(Hz),S21(REAL),S21(IMAG)\n1,0.2,0\n", {}, "pair.other_port", "--port shunt"),
        (HEAD, {"columns": "r=Zed"}, "columns.not_found", "1 'No'"),
        (BIAS_SWEEP, {}, "frequency.missing", "--frequency"),
        (DEMODULATOR, {}, "pair.missing", "'x'"),
        ("BIO-LOGIC MODULAR FILE", {}, "file.session_file", ".mpt"),
        ("a (" * 50_000, {}, "line.too_long", "row 1"),
        (f"name,f,r,x\n{'n' * 2000},1,2,3\n", {}, "cell.too_long", "row 2"),
        (
            "f,A (ohm),B (deg)\n1,2,3\n",
            {"columns": "r=2:ohm,x=3:ohm"},
            "columns.against_heading",
            "'B (deg)'",
        ),
        ("f,R (ohm),|X| (ohm)\n1,2,3\n", {}, "pair.missing", "r=<N>"),
        (WAVEFORMS + "Trace ∠ (deg),Trace |Z| (Ohm)\n1,2,3\n", {}, "pair.missing", "r=<N>"),
        ("f,Z\n1,2+3j\n2,2+3jj\n", {}, "cell.not_complex", "row 3, column 'Z'"),
    ],
    ids=range(14),
)
def test_a_refusal_shows_the_place_or_the_option_to_give(text, options, id, shown):
    found = refusal(read, text, **options)
    assert found.id == id and shown in as_typed(found)


def test_a_unit_given_over_the_headings_is_noted():
    readings = read("f,A (kohm),B (ohm)\n1,2,3\n", columns="r=2:ohm,x=3:ohm")
    assert readings.z == 2 + 3j
    (note,) = Read.unit_overruled.among(readings.notes)
    assert note.facts == {"column": "'A (kohm)'", "given": "ohm", "own": "kohm"}


def test_an_angular_frequency():
    assert read("omega (rad/s),r,x\n1000,2,3\n").frequency == pytest.approx(500 / np.pi)


@pytest.mark.usefixtures("blank_pictures")
def test_a_guessed_code_page_is_noted_for_a_kit_and_on_the_page(example):
    Path("kit.toml").write_bytes('[A]\nr = 5\ndescription = "Мера"'.encode("cp1251"))
    notes = bl.read_sweeps({"A": bl.Readings(1, 500)}, kit="kit.toml").notes
    assert [note.place for note in Read.encoding.among(notes)] == ["kit.toml"]
    Path("about.toml").write_bytes('customer = "Завод"'.encode("cp1251"))
    bl.write_report(example, "page.html", about="about.toml")
    assert Read.encoding("about.toml", encoding="Windows-1252") in Path("page.html").read_text(
        "utf-8"
    )


def test_a_contradiction_is_reported_under_pair():
    text = "f (Hz),R (ohm),X (ohm),Z (ohm),phase (deg)\n1,30,40,50,-53.13\n"
    assert refusal(read, text).id == "pair.disagreement"
    (note,) = Read.unused_column.among(read(text, pair="r-x").notes)
    assert note.facts["column"] == "'phase (deg)'"


def test_hiokis_codes_are_invalid_rows():
    rows = '"1E3","50","999.9"\n"1E3","99999E+28","1"\n"1E3","OVER FLOW","1"\n"1E3","50","0"\n'
    readings = read('"HIOKI"\n"FREQUENCY(Hz)","Z[ohm]","PHASE[deg]"\n' + rows)
    assert np.isnan(readings.z).tolist() == [True, True, True, False]


def test_an_unknown_code_page_is_named():
    Path("a.csv").write_bytes("Freq(Hz),R(Ω),X(Ω)\n1000,30,40\n".encode("gbk"))
    assert re.search("Windows-1252|Shift-JIS", refusal(bl.read_readings, "a.csv").remedies[-1])


def network(ports, z0):
    rng = np.random.default_rng(ports)
    s = 0.3 * rng.normal(size=(3, ports, ports, 2)) @ [1, 1j]
    return skrf.Network(frequency=skrf.Frequency.from_f([1, 2, 3], unit="MHz"), s=s, z0=z0)


# scikit-rf 2.3 writes Z in version 2 without the reference that the network had.
@pytest.mark.parametrize(("parameter", "version"), [("S", "1.0"), ("S", "2.0"), ("Z", "1.0")])
@pytest.mark.parametrize("ports", [2, 3, 5])
def test_any_port_against_scikit_rf(ports, parameter, version):
    full = network(ports, 75)
    text = full.write_touchstone(
        "a", return_string=True, form="ma", parameter=parameter, version=version
    )
    name, s = f"a.s{ports}p", full.s
    assert_allclose(read(text, name, port=2).z, 75 * (1 + s[:, 1, 1]) / (1 - s[:, 1, 1]))
    assert_allclose(read(text, name, port="shunt").z, 37.5 * s[:, 1, 0] / (1 - s[:, 1, 0]))
    assert_allclose(read(text, name, port="series").z, 150 * (1 - s[:, 1, 0]) / s[:, 1, 0])


@pytest.mark.parametrize("waves", ["power", "pseudo", "traveling"])
def test_port_impedances_in_comments_against_scikit_rf(waves):
    one = network(1, [[70 + 5j], [72 - 9j], [30]])
    one.s_def = waves
    text = one.write_touchstone("a", return_string=True, write_z0=True)
    assert_allclose(read(text, "a.s1p").z, one.z.ravel())


def test_a_covariance_file_against_scikit_rf():
    rng, mean = np.random.default_rng(0), network(2, 75)
    several = [
        skrf.Network(
            frequency=mean.frequency,
            s=mean.s + 1e-3 * rng.normal(size=(3, 2, 2, 2)) @ [1, 1j],
            z0=75,
        )
        for _ in range(9)
    ]
    ns_2_sdatcv(NetworkSet(several), "a.sdatcv")
    readings = bl.read_readings("a.sdatcv", port=2)
    s = np.array([one.s[:, 1, 1] for one in several])
    z = 75 * (1 + s) / (1 - s)
    assert_allclose(readings.z, z.mean(axis=0), rtol=1e-4)
    assert_allclose(
        readings.u.T, [part.std(axis=0, ddof=1) for part in (z.real, z.imag)], rtol=0.02
    )


def test_a_certificate_that_starts_at_0_hz_with_a_covariance():
    write("m.csv", MAKERS["metas.csv"].replace("0,1,0,0,0,0,0", "0,0,-0.5,4e-6,1e-6,1e-6,9e-6"))
    standards = bl.read_sweeps(
        {"M": bl.Readings(1, 500)}, kit=write("kit.toml", '[M]\nfile = "m.csv"')
    )
    assert_allclose(standards.value, 30 - 40j)
    assert np.hypot(*standards.u_value[0, 0]) == pytest.approx(np.sqrt(13e-6) * 100 / 1.25)


def test_a_workbook_as_it_looks():
    with xlsxwriter.Workbook("a.xlsx") as book:
        book.add_worksheet("other").write_column(0, 0, ["frequency_hz,r,x", "1,2,3"])
        sheet = book.add_worksheet("data")
        percent, kilo = (book.add_format({"num_format": code}) for code in ("0.00%", '0.0" kHz"'))
        sheet.write_row(0, 0, ["name", "frequency", "r", "x", "u_r (%)", "u_x"])
        sheet.merge_range(1, 0, 3, 0, "A")
        for row in (1, 2, 3):
            sheet.write(row, 1, row, kilo)
            sheet.write_row(row, 2, [100, 50, 0.1, 0.05])
        sheet.write_row(2, 4, [0.001, 0.001], percent)
        for place in (4, 5):
            sheet.write_formula(3, place, "=NA()", None, "#N/A")
    assert refusal(bl.read_readings, "a.xlsx").settings == [Setting("sheet", "other")]
    assert bl.read_readings("a.xlsx", sheet="1").z == 2 + 3j
    readings = bl.read_readings("a.xlsx", sheet="Data")
    assert (readings.names, readings.frequency.tolist()) == (("A",) * 3, [1e3, 2e3, 3e3])
    assert_allclose(readings.u, [[0.1, 0.05], [0.1, 0.05], [np.nan] * 2])
    assert [note.facts["words"] for note in Read.no_own_u.among(readings.notes)] == ["#N/A"] * 2


def test_many_files_keep_apart_and_give_one_note(run, example):
    example.save("cal.json")
    for day in range(30):
        Path(f"day{day}").mkdir()
        write(f"day{day}/dut.csv", f"Bias (V),Lot,Freq(kHz),R(ohm),X(ohm)\n{day},007,1,30,-40\n")
    outcome = run("correct", "cal.json", "day*/dut.csv")
    assert len({row["name"] for row in outcome.rows}) == 30
    assert outcome.words.count("'Lot'") == 1
    kept = run("correct", "cal.json", "day1/dut.csv", "day2/dut.csv", "--keep").rows
    assert (column(kept, "Bias (V)").tolist(), kept[0]["Lot"]) == ([1, 2], "007")


def test_a_band():
    readings = read(HEAD + "2,2,1,1\n3,3,2,2\n", band="1.5kHz:")
    assert readings.frequency.tolist() == [2e3, 3e3]
    assert Read.outside_band.among(readings.notes)[0].facts == {"sweep": "1 kHz"}
    assert refusal(read, HEAD, band=(5e3, 6e3)).settings == [Setting("band")]


@pytest.mark.parametrize("path", [r"C:\Users\lab\r.csv", r"certs\r.csv"])
def test_a_windows_path_in_a_kit(path):
    kit = write("kit.toml", f'[R]\nfile = "{path}"')
    assert BACKSLASH_REMEDY in refusal(bl.read_sweeps, {"R": bl.Readings(1, 1)}, kit=kit)
