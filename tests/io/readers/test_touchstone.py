"""Touchstone files and scikit-rf networks, against closed forms and scikit-rf."""

import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose

import bilinear as bl
from bilinear.measurements.notes import Read
from tests.support import refusal, write

Z = 30 - 40j


def numbers(value, form):
    angle = np.angle(value, deg=True)
    first, second = {
        "RI": (value.real, value.imag),
        "MA": (abs(value), angle),
        "DB": (20 * np.log10(abs(value)), angle),
    }[form]
    return f"{first} {second}"


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("form", ["RI", "MA", "DB"])
@pytest.mark.parametrize("parameter", "SYZ")
def test_one_port(parameter, form, version):
    z = Z / 75 if version == 1 else Z
    value = {"S": (Z - 75) / (Z + 75), "Z": z, "Y": 1 / z}[parameter]
    data = f"2.5 {numbers(value, form)} ! a comment\n"
    if version == 1:
        text = f"! title\n# kHz {parameter} {form} R 75\n{data}"
    else:
        text = (
            f"[Version] 2.0\n# khz {parameter} {form} R 50\n[Number of Ports] 1\n[Reference]\n75\n"
            f"[Number of Frequencies] 1\n[Network Data]\n{data}[End]\n"
        )
    readings = bl.read_readings(write("a.s1p", text))
    assert_allclose(readings.z, Z)
    assert readings.frequency.tolist() == [2500]


def test_the_defaults_are_ghz_s_ma_and_50_ohm():
    readings = bl.read_readings(write("a.s1p", "#\n2 0.5 180\n"))
    assert_allclose(readings.z, 50 / 3)
    assert readings.frequency.tolist() == [2e9]


@pytest.mark.parametrize("parameter", "SYZ")
def test_two_ports_give_s11_with_a_note(parameter):
    s = np.array([[[0.2 + 0.1j, 0.3j], [0.7, -0.4 + 0.2j]]])
    matrix = {"S": s, "Z": skrf.network.s2z(s, 50) / 50, "Y": skrf.network.s2y(s, 50) * 50}[
        parameter
    ]
    data = " ".join(numbers(value, "RI") for value in matrix[0].T.ravel())
    readings = bl.read_readings(
        write("a.s2p", f"# MHz {parameter} RI R 50\n5 {data}\n1 2 0.5 30 0.4\n")
    )
    assert_allclose(readings.z, 50 * (1.2 + 0.1j) / (0.8 - 0.1j))
    assert readings.notes[0].kind is Read.several_ports


@pytest.mark.parametrize(
    ("name", "text", "id", "place"),
    [
        ("a.s1p", "# Hz S RI R 50\n1 0 0\n2 0\n", "touchstone.row_length", "a.s1p, line 3:"),
        ("a.s1p", "# Hz S RI R 50\n1 0 O\n", "cell.not_a_number", "a.s1p, line 2:"),
        ("a.s1p", "1 0 0\n", "touchstone.no_option_line", "a.s1p, line 1:"),
        ("a.s1p", "# Hz H RI R 50\n1 0 0\n", "touchstone.unknown_option", "a.s1p, line 1:"),
        ("a.s1p", "# Hz S RI R 0\n1 0 0\n", "touchstone.reference", "a.s1p:"),
        ("a.s3p", "# Hz S RI R 50\n1 0 0\n", "touchstone.row_length", "a.s3p, line 2:"),
        (
            "a.ts",
            "[Version] 2.0\n# Hz S RI\n[Number of Frequencies] 2\n1 0 0\n",
            "file.wrong_count",
            "a.ts:",
        ),
    ],
)
def test_a_bad_file_is_refused_at_its_line(name, text, id, place):
    found = refusal(bl.read_readings, write(name, text))
    assert found.id == id and found.startswith(place)


def test_scikit_rf_reads_what_we_write(example):
    result = example.correct(Z, example.frequency)
    bl.write_results(result, "out.s1p")
    touchstone = skrf.io.Touchstone("out.s1p")
    assert_allclose(touchstone.f, result.frequency)
    assert_allclose(touchstone.s[:, 0, 0], (result.z - 50) / (result.z + 50))
    assert "two.s1p" in refusal(bl.write_results, example.correct([1, 2], 1e3), "two.s1p")


def test_a_network_is_accepted():
    def network(z):
        s = np.full(2, (z - 75) / (z + 75) if np.isfinite(z) else 1)
        return skrf.Network(frequency=skrf.Frequency.from_f([1, 2], unit="MHz"), s=s, z0=75)

    sweeps = {"short": network(2), "open": network(np.inf), "50ohm": network(52)}
    result = bl.fit(bl.read_sweeps(sweeps)).correct(network(Z + 2))
    assert_allclose(result.z, Z)
    assert result.frequency.tolist() == [1e6, 2e6]
