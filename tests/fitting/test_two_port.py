"""Shunt-through and series-through fixtures, calibrated with fewer than three standards."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bilinear as bl
from bilinear.core.constraints import tie_for
from tests.support import refusal, write

FREQUENCY = np.geomspace(1e5, 5e7, 41)
JW = 2j * np.pi * FREQUENCY
CABLES = 10 ** (-1 / 20) * np.exp(-6e-9 * JW)


def s21(port, z, source=50.0, load=50.0):
    """Of a device between two real port impedances, relative to a thru between them."""
    if port == "series":
        return (source + load) / (source + load + z)
    return 1 / (1 + source * load / (source + load) / z)


def touchstone(name, transmission, reference=50):
    noise = 1e-8 * (np.random.default_rng(len(name)).normal(size=(len(JW), 2)) @ [1, 1j])
    rows = (
        f"{f:.9g} 0 0 {s.real:.12g} {s.imag:.12g} {s.real:.12g} {s.imag:.12g} 0 0\n"
        for f, s in zip(FREQUENCY, transmission * CABLES + noise, strict=True)
    )
    return write(name, f"# Hz S RI R {reference}\n" + "".join(rows))


def fitted(port, files, **options):
    return bl.fit(bl.read_sweeps(files, port=port), **options)


@pytest.mark.parametrize("reference", [50, 75])
@pytest.mark.parametrize("z0", [50, 25, 1])
@pytest.mark.parametrize(("port", "z"), [("shunt", 0.1 + 1e-9 * JW), ("series", 1e3 + 1e-5 * JW)])
def test_a_thru_alone_takes_out_matched_cables(port, z, z0, reference):
    calibration = fitted(port, [touchstone("thru.s2p", 1, reference)], z0=z0)
    result = calibration.correct(
        touchstone("dut.s2p", s21(port, z, reference, reference), reference)
    )
    assert_allclose(result.z, z, rtol=1e-4)
    assert all("incomplete" in flags for flags in result.flags)
    assert {"fit.no_stray", "fit.unmatched_ports"} <= {note.id for note in calibration.notes}


@pytest.mark.parametrize(
    ("port", "second", "z"), [("shunt", "short", 0.02), ("series", "open", 1e5)]
)
def test_a_second_standard_takes_out_the_leakage(port, second, z):
    leak = 1e-4 * (1 + 1e-8 * JW)
    files = [touchstone("thru.s2p", 1), touchstone(f"{second}.s2p", leak)]
    device = touchstone("dut.s2p", leak + (1 - leak) * s21(port, z))
    fitted(port, files).save("cal.json")
    assert_allclose(bl.load("cal.json").correct(device).z, z, rtol=1e-3)


@pytest.mark.parametrize(
    ("port", "second", "z"), [("shunt", "short", 2.0), ("series", "open", 1e3)]
)
def test_a_limit_on_the_ports_reflections_covers_their_mismatch(port, second, z):
    # Ports of 52 and 51 ohm reflect 0.02 and 0.01, which moves |Z| by their sum.
    files = [touchstone("thru.s2p", 1), touchstone(f"{second}.s2p", 0)]
    calibration = fitted(port, files, accuracy="3%", ideal=True)
    budget = calibration.budget(touchstone("dut.s2p", s21(port, z, 52, 51)))[0]
    (row,) = (row for row in budget.rows if row.source == "mismatch of the ports")
    assert budget.flags == ()
    assert row.contribution[0] == pytest.approx(budget.value[0] * 0.03 / 3**0.5, rel=1e-3)
    assert 1 - budget.value[0] / z == pytest.approx(0.03, rel=0.05)


def test_three_standards_need_no_assumption_on_the_ports():
    files = [touchstone("thru.s2p", 1), touchstone("short.s2p", 0)]
    files.append(touchstone("10ohm.s2p", s21("shunt", 10, 60, 45)))
    result = fitted("shunt", files).correct(touchstone("dut.s2p", s21("shunt", 2, 60, 45)))
    assert_allclose(result.z, 2, rtol=1e-5)
    assert set(result.flags) == {()}


def test_a_thru_needs_the_kind_of_fixture():
    assert refusal(bl.read_sweeps, [touchstone("thru.s2p", 1)]).id == "standards.thru_without_port"


def test_a_thru_alone_needs_one_reference():
    found = refusal(fitted, "shunt", [touchstone("thru.s2p", 1)], z0="auto")
    assert found.settings[0].key == "z0"
    files = [touchstone("thru.s2p", 1), touchstone("short.s2p", 0, 75)]
    assert refusal(fitted, "shunt", files).id == "fit.mixed_ports"


def test_the_tie_of_a_shunt_fixture():
    # At 50 ohm, −25 ohm is Γ = −3, so −3α + β = −3·(1 − 3γ).
    alpha, beta, gamma = tie_for([-25.0], 50.0, False).terms(np.array([0.9, 0.1j, 0]))
    assert (alpha, beta, gamma) == (0.9, 0.1j, pytest.approx((0.3 + 0.1j) / 9))


@pytest.mark.parametrize("instrument", [None, "vna"])
@pytest.mark.parametrize(
    ("port", "second", "z"),
    [("shunt", "short", 0.02), ("shunt", "short", 200), ("series", "open", 5.0)],
)
def test_the_assumed_nonlinearity_is_relative_to_the_transmission(port, second, z, instrument):
    files = [touchstone("thru.s2p", 1), touchstone(f"{second}.s2p", 0)]
    calibration = fitted(port, files, accuracy="3%", instrument=instrument)
    budget = calibration.budget(touchstone("dut.s2p", s21(port, z)))[0]
    (row,) = (row for row in budget.rows if row.source == "linearity at the device (assumed)")
    assert (calibration.fit.instrument.name, budget.left_out) == (port, ())
    # dZ/Z = ε/(1 − S21) in both fixtures. The limit is taken at the reading, behind 1 dB of cable.
    assert row.contribution[0] == pytest.approx(z * 0.006 / (1 - s21(port, z)) / 3**0.5, rel=0.15)


def test_a_short_that_has_only_a_name_is_not_taken_as_exact():
    files = [touchstone("thru.s2p", 1), touchstone("short.s2p", s21("shunt", 3e-4 + 6e-11 * JW))]
    files.append(touchstone("1ohm.s2p", s21("shunt", 1)))
    stated = {"load_tolerance": "0.1%", "noise": "contact=0.02mohm+2pH", "linearity": "0.05%"}
    result = fitted("shunt", files, **stated).correct(touchstone("dut.s2p", s21("shunt", 5e-3)))
    assert set(result.assumed) == {("standards",)}
    assert (abs(result.values - [5e-3, 0]) < result.expanded()).all()
