"""The report: its order, its plots, and how it looks in a browser."""

import hashlib
import itertools
import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Annotation
from numpy.testing import assert_allclose

import bilinear as bl
from benchmarks.simulated import TEN, reflection, shown, sweep
from bilinear.correction.scope import relative_uncertainty
from bilinear.presentation.plots.result_plots import corrected_sweeps
from tests.presentation.pages import source_of, verdict_colour
from tests.support import EXAMPLE, NBS, changed, column, read_csv, stated_standards

HOSTILE = ["<b>bold</b>", "$x$", r"$\frac{$", '"><script>alert(1)</script>', "W" * 150]


@pytest.fixture(scope="module")
def pages(tmp_path_factory, nbs_file, nbs_readings):
    folder, long = tmp_path_factory.mktemp("pages"), bl.fit(sweep(1601), ideal=True)
    named = changed(stated_standards(which=[0, 1, 4, 6, 8]), names=HOSTILE)
    for name, calibration, readings, options in [
        ("nbs", bl.load(nbs_file), nbs_readings, {}),
        ("sweep", long, bl.Readings(30, long.frequency), {"at": [50.5e6], "pair": "ls-rs"}),
        (
            "three",
            bl.fit(bl.Standards(1e6, TEN[:3], shown(TEN[:3])), ideal=True),
            bl.Readings(30, 1e6),
            {},
        ),
        ("names", bl.fit(named, ideal=True), bl.Readings([30] * 5, 1e6, names=HOSTILE, u=0.01), {}),
    ]:
        bl.write_report(calibration, folder / f"{name}.html", readings, **options)
    return folder


def new_axes():
    figure = Figure(figsize=(2.7, 2.7))
    FigureCanvasAgg(figure)
    return figure.add_axes((0, 0, 1, 1))


def test_it_opens_with_the_verdict_and_closes_with_the_audit(pages, nbs_file):
    source = source_of(pages / "nbs.html")
    front, appendix, audit = re.split('id="(?:appendix|audit)"', source)
    assert front.index("5 uH") < front.index("data-section")
    names = [re.findall(r'data-section="([\w-]+)"', part) for part in (front, appendix)]
    assert names[0] == ["results", "standards"]
    assert names[1] == ["devices", "budgets", "fixture", "expected", "frequency", "frequency"]
    assert bl.__version__ in audit
    for path in (nbs_file, NBS / "standards.csv", NBS / "readings.csv"):
        assert re.search(f"{path.name}.*{hashlib.sha256(path.read_bytes()).hexdigest()}", audit)


def test_the_verdict_has_its_colour(pages):
    assert [verdict_colour(pages / f"{name}.html") for name in ("three", "sweep")] == [
        "caution",
        "good",
    ]
    sound = stated_standards(which=[0, 1, 4, 8])
    bl.write_report(
        bl.fit(changed(sound, reading=sound.reading + np.array([0, 3, 0, 0])), ideal=True), "r.html"
    )
    assert verdict_colour(Path("r.html")) == "bad"


def test_a_long_sweep_shows_a_few_frequencies(pages):
    detailed = re.findall(r'"frequency">\s*<h2>\D*(.*)</h2>', source_of(pages / "sweep.html"))
    assert len(detailed) == 4
    assert "50.5 MHz" in detailed


@pytest.mark.parametrize("name", ["nbs", "sweep", "three", "names"])
def test_the_page_in_a_browser(browser, pages, name):
    page, requests = browser.new_page(viewport={"width": 1024, "height": 768}), []
    page.on("request", lambda request: requests.append(request.url))
    address = (pages / f"{name}.html").as_uri()
    page.goto(address)
    assert [url for url in requests if not url.startswith("data:")] == [address]
    inked = page.evaluate("""() => [...document.images].map(image => {
        const context = new OffscreenCanvas(200, 200).getContext("2d");
        context.drawImage(image, 0, 0, 200, 200);
        const dark = context.getImageData(0, 0, 200, 200).data.filter(v => v > 0 && v < 200);
        return image.width > 100 && dark.length > 300;
    })""")
    assert inked
    assert all(inked)
    overflow = "() => document.documentElement.scrollWidth - document.documentElement.clientWidth"
    assert page.evaluate(overflow) == 0
    assert page.locator("b, script").count() == 0
    if name == "names":
        assert all(text in page.inner_text("body") for text in HOSTILE)
    # The width that A4 leaves between its margins.
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 680, "height": 1000})
    assert page.evaluate(overflow) == 0


@pytest.mark.parametrize(
    ("kind", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_plots_are_saved(run, kind, start):
    bl.fit(stated_standards(), ideal=True).save("cal.json")
    assert (
        run("report", "cal.json", "-o", "r.html", "--plots", "p", "--plot-format", kind).status == 0
    )
    assert [path.read_bytes()[: len(start)] for path in Path("p").glob(f"*.{kind}")] == [start] * 4


@pytest.mark.parametrize("at", [1e6, 1e7])
@pytest.mark.parametrize("plot", ["smith_chart", "residual_vectors"])
def test_labels_do_not_overlap(nbs, plot, at):
    ax = new_axes()
    assert getattr(bl.plots, plot)(nbs, at, ax=ax) is ax
    boxes = [text.get_window_extent() for text in ax.texts if isinstance(text, Annotation)]
    assert len(boxes) == (10 if at == 1e6 else 7)
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_the_chart_has_each_standard_at_its_place_with_its_name_as_text():
    calibration = bl.fit(changed(stated_standards(which=range(3)), names=HOSTILE[:3]), ideal=True)
    ax = bl.plots.smith_chart(calibration, ax=new_axes())
    assert_allclose([complex(*text.xy) for text in ax.texts], reflection(TEN[:3]))
    assert ax.texts[1].get_text() == r"\$x\$"


def test_a_device_over_frequency_has_prefixed_units(example):
    readings = bl.read_readings(EXAMPLE / "dut.csv")
    ax = bl.plots.device_sweep(example, readings, 0, new_axes(), pair="cp-d")
    raw, corrected = (line.get_ydata() for line in ax.lines)
    assert ax.get_ylabel() == "Cp (pF)"
    assert_allclose(raw, column(read_csv(EXAMPLE / "dut.csv"), "Cp(pF)"))
    assert_allclose(corrected, 470, rtol=2e-4)


def test_the_uncertainty_map_shows_what_correct_would_give(nbs):
    size, phase, relative = relative_uncertainty(nbs.fit, 0)
    z = size[40] * np.exp(1j * np.radians(phase[30]))
    u = nbs.correct(shown(z, (nbs.alpha[0], nbs.beta[0], nbs.gamma[0])), 1e6).u
    assert relative[30, 40] == pytest.approx(u.max() / abs(z))


def three_coils():
    """Return a calibration at three frequencies, and coils of 10, 11 and 12 mH read at each."""
    frequency, values = np.array([1e3, 1e4, 1e5]), [0, np.inf, 100]
    calibration = bl.fit(
        bl.Standards(frequency, values, values), noise="rel=20ppm,short=1uohm,open=1pS", ideal=True
    )
    z = 5 + 2j * np.pi * np.outer([10e-3, 11e-3, 12e-3], frequency)
    return calibration, bl.Readings(
        z.ravel(), np.tile(frequency, 3), names=np.repeat(list("abc"), 3)
    )


def test_the_saved_plots_are_the_devices_against_frequency(run):
    calibration, coils = three_coils()
    calibration.save("cal.json")
    bl.write_results(coils, "coils.csv")
    job = "report", "cal.json", "coils.csv", "--as", "ls-rs", "-o", "r.html"
    run(*job, "--plots", "few")
    assert sorted(path.stem for path in Path("few").iterdir()) == [
        "01-results-ls",
        "02-results-rs",
        "03-accuracy-chart",
    ]
    assert re.findall('<img alt="(.*?)"', Path("r.html").read_text("utf-8"))[:2] == [
        "results ls",
        "results rs",
    ]
    run(*job, "--plots", "more", "--at", "10kHz")
    assert any("10-khz" in path.stem.lower() for path in Path("more").iterdir())


def test_each_device_has_its_curve_and_its_name_in_the_legend():
    calibration, coils = three_coils()
    result, ax = calibration.correct(coils, pair="ls-rs"), new_axes()
    rows = dict(zip("abc", np.arange(9).reshape(3, 3), strict=True))
    corrected_sweeps(result, result.expanded(), rows, [], 0, ax=ax)
    assert [text.get_text().strip() for text in ax.get_legend().get_texts()][:3] == list("abc")
    assert ax.get_ylabel() == "Ls (mH)"
    assert 9 < ax.get_ylim()[0] < 10 < 12 < ax.get_ylim()[1] < 13
