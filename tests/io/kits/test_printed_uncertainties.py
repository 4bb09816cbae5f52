"""Uncertainties as certificates print them, in kits and in every table."""

import pytest

import bilinear as bl
from bilinear.io.kits.kit_file import read_kit
from bilinear.io.lab_results import read_lab_results
from tests.support import STANDARDS_HEADER, refusal, write


def standard(text):
    return read_kit(write("kit.toml", f"[S]\n{text}")).standards["S"]


def labs(text):
    return read_lab_results(write("labs.csv", text))[0]


def in_a_kit(name, u, k):
    text = f'r = 100\n{name}_r = "{u}"\n' + (f'k = "{k}"' if k else "")
    return standard(text).spreads["r"][0].amount.size


def in_readings(name, u, k):
    text = f"f,r,x,{name}_r,{name}_x,{k and 'k'}\n1,100,0,{u},0,{k}"
    return bl.read_readings(write("a.csv", text)).u[0, 0]


def in_standards(name, u, k):
    text = f"{STANDARDS_HEADER},{name}_standard_r,{name}_standard_x,{k and 'k'}\n"
    return bl.read_standards(write("a.csv", text + f"A,1,100,0,100,0,{u},0,{k}")).u_value[0, 0, 0]


def in_laboratories(name, u, k):
    return labs(f"lab,r,{name}_r,{k and 'k'}\nA,100,{u},{k}")[0].u


@pytest.mark.parametrize("read", [in_a_kit, in_readings, in_standards, in_laboratories])
def test_a_capital_u_is_expanded_and_needs_a_coverage_factor(read):
    assert read("u", 0.06, "") == 0.06
    assert read("U", 0.06, "2") == read("expanded", "60 mohm", "k = 2") == 0.03
    assert read("U", 0.06, "1") == 0.06
    for k in ("", "0.95", "95", "95 %", "200%"):
        refusal(read, "U", 0.06, k)


def test_other_forms_in_a_kit():
    assert standard("r = 1\nu_r = { U = 0.06, k = 2 }").spreads["r"][0].amount.size == 0.03
    assert standard("r = 1\nU_r = { expanded = 0.06, k = 3 }").spreads["r"][0].amount.size == 0.02
    drifting = 'r = 1\ndate = 2025-01-01\ndrift_r = "1 ohm/day"\nU_drift_r = "4 ohm/day"\nk = 2'
    assert standard(drifting).coefficients["r"][0].u.size == 2
    for text in ("u_r = 1\nk = 2", "u_r = 1\nU_r = 2\nk = 2", "u_r = { U = 1 }"):
        refusal(standard, f"r = 1\n{text}")


def test_a_table_with_both_uses_the_standard_uncertainty():
    head = "f,r,x,U_r,u_r,u_x,U_x\n"
    assert bl.read_readings(write("a.csv", head + "1,100,0,2,1,3,6")).u.tolist() == [[1, 3]]
    refusal(bl.read_readings, write("a.csv", head + "1,100,0,2,,3,6"))


OTHER = {"ls": "rs", "cp": "d", "r": "x"}


def each_reader(part, value, u):
    """Each gives the standard uncertainty of the part."""
    other = OTHER[part]
    number, _, unit = value.partition(" ")

    def readings(heading, cell):
        text = f"f,{heading},{other},u_{part},u_{other}\n1,{cell},0,{u},0"
        return bl.read_readings(write("a.csv", text))

    return [
        lambda: standard(f'{part} = "{value}"\nu_{part} = {u}'),
        lambda: standard(f'{part} = "{value}"\nu_{part} = [{{name = "a", U = {u}, k = 2}}]'),
        lambda: labs(f"lab,{part},u_{part}\nA,{value},{u}"),
        lambda: labs(f"lab,{part} ({unit or 1}),u_{part}\nA,{number},{u}"),
        lambda: readings(part, value),
        lambda: readings(f"{part} ({unit or 1})", number),
    ]


@pytest.mark.parametrize(
    ("part", "value", "u"),
    [
        ("ls", "100.02 uH", 0.01),
        ("ls", "100 mH", 0.01),
        ("ls", "1.0002e-4", 0.01),
        ("cp", "100.0000 pF", 0.0005),
        ("cp", "1 nF", 0.001),
        ("r", "100.02 mohm", 0.01),
        ("r", "10.0002 kohm", 0.0001),
    ],
)
def test_an_uncertainty_that_lacks_its_values_prefix_is_refused(part, value, u):
    for read in each_reader(part, value, u):
        assert f"u_{part}" in refusal(read)


@pytest.mark.parametrize(
    ("part", "value", "u"),
    [
        ("ls", "100.02 uH", 1e-8),
        ("ls", "100.0023 mH", 5e-5),
        ("ls", "10 H", 0.01),
        ("cp", "0.1 pF", 2e-14),
        ("r", "0.1 mohm", 5e-5),
        ("r", "10 kohm", 0.01),
        ("r", "10.0002 kohm", 0.05),
        ("r", "1 Mohm", 5),
        ("r", "0", 0.5),
    ],
)
def test_one_that_makes_sense_in_si_units_is_taken_so(part, value, u):
    kit, _, *others = (read() for read in each_reader(part, value, u))
    assert kit.spreads[part][0].amount.size == others[0][0].u == others[1][0].u == u


@pytest.mark.parametrize(
    "text",
    [
        '["100pF"]\nu_cp = 0.01',
        '[R]\nr = 1\nseries_inductance = "8 nH"\nu_series_inductance = 2',
        '[L]\nls = "100 uH"\ndate = 2025-01-01\n'
        "history_ls = [{date = 2024-01-01, value = 100.1}, {date = 2025-01-01, value = 100.2}]",
        '[R]\nr = "1.000 ohm"\nu_r = "0,05 ohm"',
    ],
)
def test_other_numbers_of_a_kit_that_could_mean_two_things(text):
    refusal(read_kit, write("kit.toml", text))


@pytest.mark.parametrize(
    "text",
    [
        "lab,frequency_hz,temperature_c,current_ma,r,u_r\nA,1000,23.5,10,1000.5,0.25",
        "LAB;Freq (kHz);Temperature (°C);Current;R [kΩ];U(R) [Ω];k\nA;1;23,5;10 mA;1,0005;0,5;2",
        "lab,f,temperature,current (A),Resistance,UOM,u_r\nA,1 kHz,23.5,0.01,1.0005,kohm,250 mohm",
        "lab,f,temperature,current,r,u_r\n,kHz,°C,mA,kohm,mohm\nA,1,23.5,10,1.0005,250",
    ],
)
def test_a_table_of_laboratories_is_read_as_an_export_is(text):
    (found,) = labs(text)
    assert (found.part, found.frequency, found.value, found.u) == ("r", 1000, 1000.5, 0.25)
    assert (found.conditions.temperature, found.conditions.current) == (23.5, 0.01)


def test_one_unit_after_a_value_and_its_uncertainty_is_refused():
    assert "column 'Unit'" in refusal(labs, "lab,r,u_r,Unit\nA,1.0005,0.001,kohm")
    assert labs("lab,r,u_r,Unit\nA,100,20,ppm")[0].u == pytest.approx(0.002)
    assert labs("lab,value,u,Unit\nA,1.0005,0.001,kohm")[0].u == 0.001
