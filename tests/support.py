"""Paths, and helpers that several test files use."""

import csv
import io
import os
import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import bilinear as bl
from benchmarks.simulated import TEN, anisotropic_u, normal, shown
from bilinear.base.findings import spelled
from bilinear.base.options import as_flag

ROOT = Path(__file__).parents[1]
DATA = ROOT / "data"
NBS = DATA / "nbsir-84-3016"
EXAMPLE = DATA / "example"
FROZEN = ROOT / "tests" / "frozen"
SHARED = ROOT.parent / "shared"
EXAMPLE_SWEEPS = {
    name: EXAMPLE / f"{name.lower()}.csv" for name in ("short", "open", "R100", "C1000")
}
STANDARDS_HEADER = "standard,frequency_hz,standard_r,standard_x,reading_r,reading_x"
EXAMPLE_NOISE = "rel=20ppm,short=0.1mohm,open=0.1nS"


def needs_shared(folder):
    reason = f"other people's files, which are not in the repository: ../shared/{folder}"
    return pytest.mark.skipif(not (SHARED / folder).is_dir(), reason=reason)


def program(*names):
    """The first of these on the PATH. Without one the test is skipped, or in CI fails."""
    if path := next(filter(None, map(shutil.which, names)), None):
        return path
    stop = pytest.fail if os.environ.get("BILINEAR_REQUIRE_TOOLS") else pytest.skip
    return stop(f"{names[0]} is not installed")


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def rows(self):
        return list(csv.DictReader(io.StringIO(self.out)))

    @property
    def words(self):
        """Both streams, without their line breaks."""
        return " ".join((self.out + self.err).split())


def read_csv(path):
    with Path(path).open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def column(rows, heading):
    return np.array([float(row[heading] or "nan") for row in rows])


def write(path, text):
    Path(path).write_text(text, encoding="utf-8", newline="")
    return Path(path)


def refusal(function, *args, **options):
    """The finding, which as text is what Python's user reads."""
    with pytest.raises(bl.InputError) as caught:
        function(*args, **options)
    return caught.value.finding


def as_typed(finding):
    """As the command line spells it."""
    return spelled(finding, as_flag)


def stated_standards(seed=0, which=range(10), frequencies=1, sd=3e-4):
    """Uncertain standards with stated readings. `which` picks from TEN, and may repeat."""
    rng, which = np.random.default_rng(seed), list(which)
    u_value = anisotropic_u(TEN, sd)[:, ::-1]
    reading = shown(TEN + normal(rng, (frequencies, 10), u_value))[:, which]
    u_reading = anisotropic_u(reading, sd)
    return bl.Standards(
        1e6 * np.arange(1, frequencies + 1),
        TEN[which],
        reading + normal(rng, reading.shape, u_reading),
        names=[f"S{i}" for i in which],
        u_value=u_value[which],
        u_reading=u_reading,
    )


def changed(standards, **changes):
    """A copy of the standards with some arguments replaced."""
    names = ["frequency", "value", "reading", "names"]
    names += [f"{kind}_{of}" for kind in ("u", "corr", "dof") for of in ("value", "reading")]
    return bl.Standards(**{name: getattr(standards, name) for name in names} | changes)


def standards_table(frequency, value, reading):
    """The text of a standards table, from arrays that broadcast to (F, n)."""
    lines = [STANDARDS_HEADER]
    for f, values, readings in zip(frequency, *np.broadcast_arrays(value, reading), strict=True):
        for i, (z, read) in enumerate(zip(values, readings, strict=True)):
            lines.append(f"S{i},{f},{z.real},{z.imag},{read.real},{read.imag}")
    return "\n".join(lines) + "\n"
