"""The library as a notebook uses it."""

import inspect
import typing

import numpy as np
import pandas as pd
import pytest
import skrf
from numpy.testing import assert_allclose

import bilinear as bl
from bilinear.circuits.models import MODELS, ModelName
from bilinear.measurements.pairs import PAIRS, PairName
from tests.support import EXAMPLE, EXAMPLE_SWEEPS, NBS, refusal

DUT = EXAMPLE / "dut.csv"


def as_network(readings):
    return skrf.Network(f=readings.frequency, f_unit="hz", z=readings.z[:, None, None], z0=50)


@pytest.mark.parametrize(
    "given",
    [str(DUT), DUT, [DUT], pd.read_csv(DUT), as_network(bl.read_readings(DUT))],
    ids=lambda given: type(given).__name__,
)
def test_whatever_holds_readings_will_do(example, given):
    expected = example.correct(bl.read_readings(DUT)).z
    assert_allclose(example.correct(given).z, expected)
    assert_allclose(example.circuit(given, "capacitor")[0].z, expected)
    assert len(example.budget(given)) == len(example.inputs(given)) == 151
    assert bl.plots.device_deviation(example, given, "cp").get_ylabel().startswith("ΔCp")


def test_a_network_is_read_as_its_file_is():
    network = skrf.Network(f=[1e6], f_unit="hz", s=[[[0.1, 0.2], [0.2, 0.3j]]], z0=50)
    network.write_touchstone("a")
    for port in (None, 2, "shunt", "series"):
        assert_allclose(*(bl.read_readings(one, port=port).z for one in (network, "a.s2p")))
    assert "no S33" in refusal(bl.read_readings, network, port=3)
    assert "cannot come from a int" in refusal(bl.read_readings, 5)


def test_a_number_as_text_is_still_a_number(nbs):
    assert nbs.correct("50+1j", 1e6).z == nbs.correct(50 + 1j, 1e6).z
    assert refusal(nbs.correct, "absent.csv").startswith("absent.csv")


def test_standards_by_their_files(nbs):
    assert_allclose(bl.fit(NBS / "standards.csv").alpha, nbs.alpha)
    assert bl.fit([EXAMPLE_SWEEPS["short"], EXAMPLE_SWEEPS["open"]]).standards.names == (
        "short",
        "open",
    )
    assert "takes Standards" in refusal(bl.fit, np.ones(3))


def test_a_part_by_its_name(example):
    by_name, by_place = (
        bl.plots.device_sweep(example, DUT, part, pair="cp-d").lines[1].get_ydata()
        for part in ("D", 1)
    )
    assert_allclose(by_name, by_place)
    assert "not a part of cp-d" in refusal(bl.plots.device_sweep, example, DUT, "x", pair="cp-d")


@pytest.mark.parametrize("rows", [slice(3, 5), [3, 4], np.isin(np.arange(151), [3, 4])])
def test_some_rows_of_a_result(example, rows):
    result = example.correct(DUT, pair="cp-d")
    whole, some = result.to_pandas(limits="d=..0.003"), result[rows].to_pandas(limits="d=..0.003")
    pd.testing.assert_frame_equal(some, whole[3:5].reset_index(drop=True))
    assert result[-1].frequency == 1e6
    bl.write_results(result[rows], "some.gtc")


def test_tables_have_frequencies_and_keep_text_as_text(example):
    read = bl.read_readings(DUT)
    device = bl.Readings(read.z, read.frequency, names="<b>$x$ & y")
    result, budgets = example.correct(device), example.budget(device)
    circuits = example.circuit(device, "capacitor")
    for shown in (result, budgets[:3], budgets[0], circuits, circuits[0]):
        page = shown._repr_html_()
        assert "<table>" in page
        assert "&lt;b&gt;<span>$</span>x" in page
        assert "<b>" not in page
        assert len(shown.to_pandas())
    for shown in (result, budgets, budgets[0], example):
        assert "1 kHz" in shown._repr_html_()
    assert "1 kHz: r = " in repr(result)
    assert "The first 12 of 151 rows" in result._repr_html_()
    assert example.verdict.headline in example._repr_html_()
    assert_allclose(example.to_pandas()["shunt_c"], example.fixture["shunt_c"])


def test_an_editor_is_offered_every_pair_and_circuit():
    assert set(typing.get_args(PairName)) == set(PAIRS)
    assert set(typing.get_args(ModelName)) == set(MODELS)


def test_signatures_can_be_read():
    public = [
        getattr(bl, name)
        for name in bl.__all__
        if name not in ("__version__", "plots", "InputError")
    ]
    methods = [
        one
        for name, one in vars(bl.Calibration).items()
        if inspect.isfunction(one) and name[0] != "_"
    ]
    for function in [*methods, *filter(inspect.isfunction, public), bl.Readings, bl.Standards]:
        assert "numpy" not in str(inspect.signature(function)), function
