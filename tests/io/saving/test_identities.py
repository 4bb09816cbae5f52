"""An error is the same error wherever it is met, and no other."""

import tracemalloc
from pathlib import Path

import GTC
import numpy as np
import pytest

import bilinear as bl
from benchmarks.benches import THREE, Bench
from bilinear.io.kits.kit_file import read_kit
from tests.io.saving.test_other_programs import archived
from tests.support import FROZEN, write

KIT = '[load]\nr = 100\nx = 0\nu_x = 0.01\nu_r = [{name = "a", u = 0.01}, {name = "b", u = 0.02}]\n'


def with_kit(kit, day):
    shown = {"short": 0, "open": np.inf, "load": 100.1 + day}
    sweeps = {name: bl.Readings(z, 1e3) for name, z in shown.items()}
    calibration = bl.fit(bl.read_sweeps(sweeps, kit=kit), noise="reflection=1e-8", ideal=True)
    calibration.save("cal.json")
    return bl.load("cal.json")


def correlations(first, second):
    """Of R, by `inputs` and by GTC, for two (calibration, readings)."""
    a, b = (cal.inputs(z)[0] for cal, z in (first, second))
    u = bl.budget(lambda a, b: (a + b).real, {"a": a, "b": b}).u[0]
    x, y = (archived(cal.correct(z), "a.gtc")[0] for cal, z in (first, second))
    by_inputs = (u**2 - a.u[0] ** 2 - b.u[0] ** 2) / (2 * a.u[0] * b.u[0])
    return [by_inputs, GTC.get_correlation(x.real, y.real)]


@pytest.mark.parametrize(
    ("other", "expected"),
    [
        (KIT.replace("\n", "\r\n"), 1),
        (f'# mine\n{KIT}description = "wound"\n[spare]\nr = 5\n', 1),
        (KIT.replace("r = 100", 'r = "0.1 kohm"'), 1),
        (KIT + 'serial = "B"\n', 0),
        (KIT.replace("r = 100", "r = 100.01"), 0),
    ],
)
def test_a_standard_is_known_by_its_definition(other, expected):
    kits = write("a.toml", KIT), write("b.toml", other)
    found = correlations(*((with_kit(kit, day), 100.0 + day) for day, kit in enumerate(kits)))
    assert found == pytest.approx([expected] * 2, abs=1e-3)


def test_kits_of_one_text_with_different_certificates():
    found = []
    for day, r in enumerate((100.02, 99.95)):
        Path(str(day)).mkdir()
        write(f"{day}/load.csv", f"frequency_hz,r,x,u_r,u_x\n1000,{r},0,0.01,0.01\n")
        found.append(
            (with_kit(write(f"{day}/kit.toml", '[load]\nfile = "load.csv"\n'), day), 100.0)
        )
    assert correlations(*found) == pytest.approx([0, 0], abs=1e-3)


def test_a_reading_is_itself_whatever_is_cut_from_it_or_read_beside_it():
    bench = Bench(contact=1e-3)
    calibration = bl.fit(bench.standards(THREE, 3), ideal=True)
    for name in "ab":
        bl.write_results(bl.Readings(bench.read(47), bench.frequency), f"{name}.csv")
    alone, cut = bl.read_readings("a.csv"), bl.read_readings("a.csv", "b.csv", band=":2kHz")
    assert correlations((calibration, alone), (calibration, cut)) == pytest.approx([1, 1])


def test_two_devices_that_read_alike_by_chance_are_two():
    calibration = bl.fit(Bench(np.array([1e3])).standards(THREE, 20), ideal=True)
    a, b = (bl.read_readings(write(f"{n}.csv", "frequency_hz,r,x\n1000,100.2,0")) for n in "ab")
    assert max(correlations((calibration, a), (calibration, b))) < 0.1
    inputs = {name: calibration.inputs(100.2)[0] for name in "ab"}
    assert bl.budget(lambda a, b: (a - b).real, inputs).u[0] > 1e-3


@pytest.mark.parametrize("name", ["a", "correlation"])
def test_an_inputs_name_is_only_a_label(name):
    inputs = {name: bl.Input(1.0, 1.0, dof=2), "b": bl.Input(1.0, 0.1)}
    assert bl.budget(lambda **k: sum(k.values()), inputs).dof[0] == pytest.approx(2 * 1.01**2)


def test_hotellings_factor_needs_a_covariance_from_repeats():
    from scipy.stats import f

    def factor(*components):
        return bl.budget(lambda z: z, {"z": bl.Input(1j, components=components)}).ellipse.k

    assert factor(bl.Component("repeats", 1, dof=4)) ** 2 == pytest.approx(
        8 / 3 * f.ppf(0.95, 2, 3)
    )
    values = [0, np.inf, 100, 50]
    tiny = {"u_value": 1e-12, "dof_value": 50, "names": list("abcd")}
    standards = bl.Standards([1e3], values, np.add(values, [0, 0, 0.01, 0]), **tiny)
    calibration = bl.fit(standards, noise="residual", ideal=True)
    assert calibration.budget(70)[0].ellipse.k ** 2 == pytest.approx(2 * f.ppf(0.95, 2, 2))
    assert np.isfinite(bl.verify(calibration, bl.Standards([1e3], [70], [71])).p_value[0])
    assert not bl.verify(calibration, bl.Standards([1e3], [70], [71])).passed


def test_an_archive_is_not_held_in_memory():
    calibration = bl.fit(
        Bench(np.array([1e3])).standards(THREE), noise="reflection=1e-5", ideal=True
    )
    result = calibration.correct(np.linspace(1, 100, 1000))
    tracemalloc.start()
    bl.write_results(result, "a.gtc")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * Path("a.gtc").stat().st_size


@pytest.mark.parametrize(
    ("kit", "expected"),
    [
        (
            "kit-v1.toml",
            {
                "short": "bb13e4a0be11a29e",
                "open": "2b3da6795a999027",
                "R100": "80ed668f0c1db5f2",
                "C1000": "651e0878432d6338",
                "L10": "f9a0ab8dedcd990d",
                "line": "3c2ec2b195dd3c46",
            },
        ),
        ("kit-v2-working.toml", {"W50": "466ae7b202f963a0", 'W "200"': "fa04f54db5948556"}),
    ],
)
def test_fingerprints_are_those_that_release_0_3_saved(kit, expected):
    """Saved calibrations hold them, and they decide which results are correlated."""
    found = {name: one.fingerprint[:16] for name, one in read_kit(FROZEN / kit).standards.items()}
    assert found == expected
