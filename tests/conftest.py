import os
import sys

# The arrays are small, and each worker of a parallel run has a core of its own.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import hypothesis
import matplotlib
import pytest

import bilinear as bl
from bilinear.cli.main import main
from bilinear.presentation.documents import sections
from bilinear.presentation.plots.style import Picture
from tests.support import EXAMPLE, EXAMPLE_NOISE, EXAMPLE_SWEEPS, NBS, Outcome, program

matplotlib.use("Agg")
hypothesis.settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(hypothesis.HealthCheck),
)
hypothesis.settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "browser" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def closed_figures():
    """Matplotlib warns from the twentieth open figure, whichever tests have left them."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture
def run(capsys):
    """The command line, in this process."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture
def blank_pictures(monkeypatch):
    """For a test that reads only a document's words. Drawing is most of a report's time."""
    monkeypatch.setattr(sections, "draw_picture", lambda name, *_: Picture(name, None))
    monkeypatch.setattr(Picture, "encoded", lambda *_: b"")


@pytest.fixture(scope="session")
def nbs():
    return bl.fit(bl.read_standards(NBS / "standards.csv"))


@pytest.fixture(scope="session")
def nbs_readings():
    return bl.read_readings(NBS / "readings.csv")


@pytest.fixture(scope="session")
def nbs_file(nbs, tmp_path_factory):
    path = tmp_path_factory.mktemp("nbs") / "nbs.json"
    nbs.save(path)
    return path


@pytest.fixture(scope="session")
def example():
    return bl.fit(
        bl.read_sweeps(EXAMPLE_SWEEPS, kit=EXAMPLE / "kit.toml"), noise=EXAMPLE_NOISE, ideal=True
    )


@pytest.fixture(scope="module")
def browser():
    path = program("chromium", "chromium-browser", "google-chrome")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        offline = ["--disable-background-networking", "--disable-component-update"]
        yield playwright.chromium.launch(executable_path=path, args=offline)
