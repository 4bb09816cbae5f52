"""What a refusal offers to paste reads the file right, or nothing is offered."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bilinear as bl
from bilinear.measurements.notes import Read
from tests.support import refusal, write

F = np.geomspace(1e2, 1e5, 7)
Z = 30 + 1 / (2j * np.pi * F * 1e-6)
FREQUENCIES = {"Freq (Hz)": F, "f": F, "Takt (kHz)": F / 1e3, "Field 2": F}
PAIRS = [
    {"real": Z.real, "imag": Z.imag},
    {"real": Z.real, "imag": -Z.imag},
    {"Re": Z.real, "-Im": -Z.imag},
    {"Zr_run": Z.real, "Zi_run": Z.imag},
    {"Mag": abs(Z), "Phase": np.angle(Z, deg=True)},
    {"Mag": abs(Z), "Phase": np.angle(Z)},
    {"Mag": abs(Z), "Phase": -np.angle(Z, deg=True)},
    {"Kanal A (kOhm)": abs(Z) / 1e3, "Kanal B (rad)": np.angle(Z)},
    {"Field 3": Z.real, "Field 4": Z.imag},
    {"real": ((Z - 50) / (Z + 50)).real, "imag": ((Z - 50) / (Z + 50)).imag},
    {"Gain (real)": 3 * Z.real, "Gain (imag)": 3 * Z.imag},
    {"Eps real": 7 + 0 * F, "Eps imag": 1e3 / F},
    {"Magnitude (dB)": 20 * np.log10(abs(Z)), "Phase (deg)": np.angle(Z, deg=True)},
    {"R (ohm)": Z.real, "std (ohm)": 0.1 + 0 * F},
    {"|Z| (ohm)": abs(Z), "Temperature (deg)": -20 + 0 * F},
    {"Rdc (ohm)": 30 + 0 * F, "Angle of rotor (deg)": 15 + 0 * F},
]
OTHERS = {
    "No": np.arange(1, 8),
    "T (°C)": 23 + 0.1 * np.arange(7),
    "Time (s)": 2.5 * np.arange(7),
    "Bandwidth (Hz)": np.full(7, 10),
    "Z std (ohm)": np.full(7, 0.3),
    "Phase std (deg)": np.full(7, 0.02),
    "Voltage real": np.full(7, 2.0),
}


def table(columns):
    rows = (",".join(map(repr, row)) for row in np.transpose(list(columns.values())).tolist())
    return write("a.csv", "\n".join([",".join(columns), *rows]))


def offers(finding):
    return [{s.key: s.value} for s in finding.settings if s.key in ("columns", "pair") and s.value]


@settings(max_examples=400)
@given(
    st.sampled_from(list(FREQUENCIES.items())),
    st.sampled_from(PAIRS),
    st.lists(st.sampled_from(list(OTHERS.items())), max_size=3, unique_by=lambda item: item[0]),
    st.randoms(),
)
def test_following_any_offer_gives_the_right_readings(frequency, pair, others, random):
    items = [frequency, *pair.items(), *others]
    random.shuffle(items)
    file, to_try = table(dict(items)), [{}]
    for options in to_try:
        try:
            readings = bl.read_readings(file, **options)
        except bl.InputError as error:
            to_try += [new for new in offers(error.finding) if new not in to_try]
        else:
            assert_allclose([readings.frequency, readings.z], [F, Z], err_msg=str(options))


@pytest.mark.parametrize("pair", [PAIRS[i] for i in (0, 2, 3, 4, 7)], ids=str)
def test_evidence_gets_an_offer(pair):
    file = table({"No": OTHERS["No"], "Takt (kHz)": F / 1e3, **pair})
    (options,) = offers(refusal(bl.read_readings, file))
    readings = bl.read_readings(file, **options)
    assert_allclose([readings.frequency, readings.z], [F, Z])


def test_two_angles_beside_r_and_x_get_an_offer():
    file = table({"f": F, "Phase (deg)": F / 1e4, "Rs": Z.real, "Xs": Z.imag, "Theta": 0 * F})
    (options,) = offers(refusal(bl.read_readings, file))
    assert_allclose(bl.read_readings(file, **options).z, Z)


def test_pairs_that_contradict_each_other_are_both_shown():
    text = "f,Z,Phase (deg),Ls,ESR\n1000,0.0636,81,10,0.01\n"
    message = refusal(bl.read_readings, write("a.csv", text))
    assert message.id == "pair.disagreement"
    assert "0.01+62832j" in message and "0.0099492+0.062817j" in message
    assert offers(message) == [{"pair": "<PAIR>"}]


def test_columns_that_are_filled_with_zeros_contradict_nothing():
    file = table({"f": F, "r": Z.real, "x": Z.imag, "|Z|": 0 * F, "theta": 0 * F})
    assert_allclose(bl.read_readings(file).z, Z)


def unnamed(*columns):
    np.savetxt("a.txt", np.transpose(columns))
    return "a.txt"


@pytest.mark.parametrize(
    "columns",
    [(OTHERS["No"], Z.real, Z.imag), ((1 / (1 / Z + 1e-3)).real, Z.imag, F)],
    ids=["it counts the rows", "another is more like a sweep"],
)
def test_an_unlikely_frequency_column_that_runs_one_way_is_read_with_a_note(columns):
    readings = bl.read_readings(unnamed(*columns), pair="r-x")
    assert_allclose(readings.frequency, columns[0])
    assert readings.notes[0].kind is Read.doubtful_frequency


def test_a_first_column_that_scatters_is_no_frequency():
    first = 100 + np.array([1, 3, 2, 6, 4, 7, 5]) / 97
    found = refusal(bl.read_readings, unnamed(first, Z.imag, Z.real), pair="r-x")
    assert found.id == "frequency.implausible"


@pytest.mark.parametrize(
    "frequency",
    [F, F[::-1], [*F[:4], *F[:3]], [1e3] * 7, [1e3, 120, 1e4, 100, 1e5, 50, 60], np.round(F, -1)],
)
def test_a_plausible_first_column_is_the_frequency(frequency):
    readings = bl.read_readings(unnamed(frequency, Z.real, 2e-3 * F), pair="r-x")
    assert_allclose(readings.frequency, frequency)


@pytest.mark.parametrize("header", ["f,Rs,Temp", "f,Rs,std (ohm)", "No.,A,B", "time_s,A,B"])
def test_a_heading_outweighs_a_columns_position(header):
    found = refusal(bl.read_readings, write("a.csv", f"{header}\n5,2,3"), pair="r-x")
    assert found.id == "columns.against_position"
    assert bl.read_readings(write("a.csv", "Takt,Normal,Template\n5,2,3"), pair="r-x").z == 2 + 3j
