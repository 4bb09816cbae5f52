"""Real exports, read where they lie."""

import csv
import json

import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose

import bilinear as bl
from benchmarks.simulated import reflection
from tests.support import SHARED, column, needs_shared, refusal, write

pytestmark = needs_shared("instruments")
FOLDER = SHARED / "instruments"
REFUSED = {
    "omicron-bode100/gain-not-impedance.csv": "pair.missing",
    "hioki-im3570/y-b-ambiguous.csv": "pair.sign_unknown",
    "keysight-e4980a/usb-sirio-120uH.csv": "columns.unnamed",
}


def index():
    if not FOLDER.is_dir():
        return [{"file": "absent"}]
    return [
        entry | {"file": folder + entry["file"]}
        for folder in ("", "more/")
        for entry in csv.DictReader(
            (FOLDER / folder / "INDEX.tsv").read_text("utf-8").splitlines(), delimiter="\t"
        )
    ]


@pytest.mark.parametrize("entry", index(), ids=lambda entry: entry["file"])
def test_each_file_of_the_index(run, entry):
    outcome = run("read", FOLDER / entry["file"])
    if entry["file"] in REFUSED:
        assert outcome.status == 2
        assert refusal(bl.read_readings, FOLDER / entry["file"]).id == REFUSED[entry["file"]]
        return
    assert len(outcome.rows) == int(entry["points"])
    f, r, x = (column(outcome.rows, heading)[0] for heading in ("frequency_hz", "r", "x"))
    assert f == pytest.approx(float(entry["frequency_hz"]), rel=1e-9)
    assert complex(r, x) == pytest.approx(
        complex(float(entry["R_ohm"]), float(entry["X_ohm"])), rel=1e-9
    )


def test_the_e4980a_with_its_pair_and_sweep():
    path = FOLDER / "keysight-e4980a/usb-sirio-120uH.csv"
    readings = bl.read_readings(path, pair="ls-rs", frequency="log:20:1M:201")
    ls, rs = np.loadtxt(path, delimiter=",", usecols=(0, 1)).T
    assert_allclose(readings.z, rs + 2j * np.pi * np.geomspace(20, 1e6, 201) * ls)


def tiered(names):
    """Return our calibration from these standards, and scikit-rf's α, β and γ."""
    paths = {
        kind: [FOLDER / f"set-skrf-tiered/tier1-{kind}-{name}.s1p" for name in names]
        for kind in ("ideal", "measured")
    }
    kit = "".join(
        f"[{name}]\nfile = '{path}'\n" for name, path in zip(names, paths["ideal"], strict=True)
    )
    ours = bl.fit(
        bl.read_sweeps(zip(names, paths["measured"], strict=True), kit=write("kit.toml", kit)),
        noise="residual",
    )

    def network(path):
        loaded = skrf.Network()
        loaded.read_touchstone(str(path))
        return loaded

    ideals, measured = ([network(path) for path in group] for group in paths.values())
    terms = skrf.calibration.OnePort(measured=measured, ideals=ideals).coefs
    beta, gamma = terms["directivity"], -terms["source match"]
    return ours, np.array([terms["reflection tracking"] + beta * gamma, beta, gamma])


def test_our_sum_of_squares_is_never_above_scikit_rfs():
    ours, (alpha, beta, gamma) = tiered(["short", "ds", "load", "ro"])
    known, read = reflection(ours.standards.value.T), reflection(ours.standards.reading.T)
    theirs = (abs(read - (alpha * known + beta) / (gamma * known + 1)) ** 2).sum(axis=0)
    assert len(theirs) == 401
    assert (ours.rss <= theirs).all()


def test_three_standards_agree_with_scikit_rf():
    ours, theirs = tiered(["short", "ds", "load"])
    assert_allclose([ours.alpha, ours.beta, ours.gamma], theirs, rtol=0, atol=1e-10)


def test_an_offset_short_behind_50_feet_of_cable():
    folder = FOLDER / "set-coax-offset-short"
    files = {"open": "opencal", "short": "shortcal", "50ohm": "loadcal"}
    calibration = bl.fit(
        bl.read_sweeps({name: folder / f"{stem}.s2p" for name, stem in files.items()})
    )
    result = calibration.correct(bl.read_readings(folder / "offsetshort.s2p"))
    gamma = reflection(result.z)
    assert 0.95 < abs(gamma).min() <= abs(gamma).max() <= 1
    phase = np.unwrap(np.angle(gamma))
    assert np.interp(0, -phase, result.frequency) == pytest.approx(161.2e6, abs=3e6)


def test_a_coaxial_set_fits_and_verifies_unedited(run):
    folder = FOLDER / "set-srm-coax"
    kit = "".join(
        f"[{path.stem.removeprefix('certificate-')}]\nfile = '{path}'\n"
        for path in folder.glob("certificate-*")
    )
    options = ["--kit", write("kit.toml", kit)]
    standards = [f"{name}={folder}/{name}-*.s2p" for name in ("short", "open", "match")]
    fitted = json.loads(run("fit", *options, *standards, "-o", "cal.json", "--json").out)
    assert fitted["noise_model"] == "measured"
    checks = [f"{name}={folder}/{name}-050.s2p" for name in ("mismatch", "offsetshort")]
    assert "--band 0Hz:40GHz" in run("verify", "cal.json", *options, *checks).words
    assert run("verify", "cal.json", *options, *checks, "--band", "0Hz:40GHz").status == 0
