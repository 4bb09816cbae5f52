"""What the report, the certificate and the page show of a circuit."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bilinear as bl
from benchmarks.bench_coverage import WIDE
from benchmarks.benches import circuit_ohms
from bilinear.circuits.models import MODELS
from bilinear.circuits.procedure import OfCircuit
from bilinear.presentation.plots.circuit_plots import circuit_diagram, diagram_size
from bilinear.presentation.plots.style import draw_picture
from bilinear.presentation.text.results_text import circuit_formula, circuits_headline
from tests.circuits.parts import measured, mode, piezo
from tests.circuits.test_circuits import calibrated
from tests.presentation.pages import section_of, text_in

BOTH_DOCUMENTS = pytest.mark.parametrize("certificate", [False, True])
COIL = circuit_ohms("inductor", WIDE)


def document(tmp_path, calibration, readings, **options):
    bl.write_report(calibration, tmp_path / "page.html", readings, **options)
    return re.sub(r'src="[^"]*"', "", (tmp_path / "page.html").read_text("utf-8"))


@pytest.mark.parametrize(
    ("model", "formula"),
    [
        (MODELS["capacitor"], "r + l + c"),
        (MODELS["inductor"], "(r + l) || c"),
        (MODELS["choke"], "l || r || c"),
        (MODELS["resistor"], "l + (r || c)"),
        (MODELS["resonator"], "(r + l + c) || c0"),
        (MODELS["coil"], "(r + skin + l) || rp || c"),
        (MODELS["randles"], "r + l + (rp || c)"),
        (MODELS["inductor"].without("c"), "r + l"),
        (MODELS["resistor"].without("l"), "r || c"),
    ],
)
def test_a_circuit_is_written_out_and_drawn_with_its_own_elements(model, formula):
    assert circuit_formula(model) == formula
    picture = draw_picture("", lambda ax: circuit_diagram(model, ax), diagram_size(model))
    labels = [text.get_text().lower() for text in picture.figure.axes[0].texts]
    assert sorted(", ".join(labels).split(", ")) == sorted(model.names)


@BOTH_DOCUMENTS
def test_the_fit_over_the_data_comes_first_with_its_elements(tmp_path, certificate):
    calibration, read = calibrated()
    page = document(tmp_path, calibration, read(COIL), circuit="auto", certificate=certificate)
    pictures = re.findall(r'<img alt="([^"]*)"', page)
    assert pictures[:3] == ["circuit z", "circuit theta", "inductor circuit diagram"]
    assert page.index("<img") < page.index("<table")
    assert "(R + L) ‖ C" in page
    assert all(one.meaning.replace("'", "&#39;") in page for one in MODELS["inductor"].elements)
    assert ('<body class="certificate">' in page) == certificate


def test_the_certificate_states_the_band_and_what_lay_outside_it(tmp_path):
    frequency = np.arange(1, 101) * 1e5
    bl.write_results(measured(circuit_ohms("inductor", frequency), frequency), "part.csv")
    readings, options = bl.read_readings("part.csv", band="1MHz:5MHz"), {"certificate": True}
    document(tmp_path, bl.uncalibrated("0.1%"), readings, circuit="auto", **options)
    of_circuit = text_in(section_of(tmp_path / "page.html", "circuit"))
    assert re.search(r"\b41\b.*\b1 MHz.*\b5 MHz.*\b59\b", of_circuit)


@BOTH_DOCUMENTS
@pytest.mark.parametrize("points", [2, 101])
def test_nothing_is_called_corrected_without_a_calibration(tmp_path, certificate, points):
    readings = measured(COIL[:points], WIDE[:points])
    options = {"circuit": "auto", "certificate": certificate, "plot_format": "svg"}
    page = document(tmp_path, bl.uncalibrated("0.1%"), readings, plots=tmp_path / "p", **options)
    # An SVG picture has each of its labels in a comment.
    pictures = "".join(path.read_text("utf-8") for path in (tmp_path / "p").iterdir())
    assert "<!-- measured -->" in pictures
    assert not re.search("corrected|calibration (certificate|report)", page + pictures, re.I)


@BOTH_DOCUMENTS
def test_a_flag_is_explained_only_where_a_circuit_has_it(tmp_path, certificate, blank_pictures):
    calibration, read = calibrated()
    for r, is_flagged in ((2e3, False), (3e8, True)):
        readings = read(circuit_ohms("choke", WIDE, r=r))
        page = document(tmp_path, calibration, readings, circuit="choke", certificate=certificate)
        assert ('data-section="circuit-flags"' in page) == is_flagged


def test_the_curve_shows_a_resonance_between_two_points():
    frequency, truth = np.linspace(30e3, 50e3, 40), mode(40e3, 2e-10, 300)
    (circuit,) = bl.uncalibrated().circuit(measured(piezo(frequency, 2e-9, truth), frequency))
    points, curve = bl.plots.circuit_fit(circuit).lines
    assert_allclose(points.get_ydata(), abs(circuit.z))
    assert curve.get_ydata().min() == pytest.approx(truth["r"], rel=0.1)
    assert points.get_ydata().min() > 3 * truth["r"]


@pytest.mark.parametrize("model", [None, "coil"])
def test_a_device_with_no_usable_point_is_not_counted_as_fitted(tmp_path, model):
    z, names = [*measured(COIL, WIDE).z, *np.full(101, np.nan)], ["A"] * 101 + ["B"] * 101
    readings, meter = bl.Readings(z, [*WIDE, *WIDE], names=names), bl.uncalibrated("0.1%")
    good, empty = meter.circuit(readings, model)
    assert (empty.flags, len(OfCircuit.no_points.among(empty.notes))) == (("singular",), 1)
    assert not re.search(r"\d", circuits_headline([empty]))
    fitted, *_, without = re.findall(r"\d", circuits_headline([good, empty, empty]))
    assert (fitted, without) == ("1", "2")
    for certificate in (False, True):
        options = {"circuit": model or "auto", "certificate": certificate}
        page = document(tmp_path, meter, readings, **options)
        assert ('alt="A circuit z"' in page, 'alt="B circuit z"' in page) == (True, False)
