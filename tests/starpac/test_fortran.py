"""The Fortran reference, against the 1984 figures and against the Python."""

import json
import re
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.simulated import noisy, normal, shown
from bilinear.core.transform import PARAMETERS
from tests.support import NBS, column, read_csv, standards_table, write


@pytest.fixture(scope="module")
def lcr(fortran_program):
    def run(path, *switches):
        text = subprocess.check_output(
            [fortran_program, "--all-digits", *switches, path], text=True
        )
        return {float(part.split()[0]): parsed(part) for part in text.split("FREQUENCY")[1:]}

    return run


def parsed(text):
    parameters, _, gamma, z = re.split("RESIDUAL SUM|REFLECTION COEFFICIENT|IMPEDANCE", text)

    def numbers(part):
        return np.array(re.findall(r"-?\d\.\d+E[-+]\d{3}", part), float)

    found = {"names": [line[1:19].strip() for line in z.strip().splitlines()[1::2]]}
    found["parameter"], found["parameter_sd"] = numbers(parameters).reshape(6, 2).T
    for name, part in (("reflection", gamma), ("z", z)):
        table = numbers(part).reshape(-1, 2, 7)
        found[f"corrected_{name}"], found[f"corrected_{name}_sd"] = table[..., 4], table[..., 5]
    return found


def test_the_1984_figures(lcr):
    results, checked = lcr(NBS / "standards.csv"), 0
    for row in read_csv(NBS / "printed.csv"):
        ours, quantity, item = results[float(row["frequency_hz"])], row["quantity"], row["item"]
        if quantity.startswith("parameter"):
            value = ours[quantity][PARAMETERS.index(item)]
        elif quantity.endswith("_1984"):
            value = ours[quantity.removesuffix("_1984")][ours["names"].index(item), 0]
        elif quantity.startswith("corrected"):
            value = ours[quantity][ours["names"].index(item[:-3]), int(item.endswith("im"))]
        else:
            continue
        assert value == pytest.approx(float(row["printed"]), abs=float(row["tolerance"])), row
        checked += 1
    assert checked > 100


def test_the_switch_gives_the_right_standard_deviations(lcr):
    found = [
        part["corrected_z_sd"][:, 0] for part in lcr(NBS / "standards.csv", "--right").values()
    ]
    assert_allclose(
        np.concatenate(found), column(read_csv(NBS / "corrected-sd.csv"), "u_z"), rtol=1e-4
    )


@pytest.mark.parametrize("as_1984", [True, False])
@pytest.mark.parametrize("count", [4, 7, 12])
def test_python_and_fortran_agree_on_random_calibrations(lcr, run, count, as_1984):
    rng, shape = np.random.default_rng(count), (15, count)
    value = 10 ** rng.uniform(0, 3, shape) * np.exp(1j * rng.uniform(-1.5, 1.5, shape))
    alpha = rng.uniform(0.4, 1, (15, 1)) * np.exp(2j * np.pi * rng.uniform(size=(15, 1)))
    reading = noisy(rng, shown(value, (alpha, *0.1 * normal(rng, (2, 15, 1)))), 1e-3)
    path = write("s.csv", standards_table(np.arange(1, 16), value, reading))
    run("fit", path, "-o", "cal.json")
    printed = run("starpac", "print", "cal.json", "--json", *["--as-1984"] * as_1984).out
    fortran = lcr(path, *["--right"] * (not as_1984))
    for ours, theirs in zip(json.loads(printed)["points"], fortran.values(), strict=True):
        sd = np.sqrt(np.diag(ours["covariance"]))
        assert_allclose((theirs["parameter"] - ours["parameters"]) / sd, 0, atol=1e-4)
        assert_allclose(theirs["parameter_sd"], sd, rtol=1e-5)
        assert_allclose(
            theirs["corrected_z"], ours["corrected_z"], atol=1e-4 * np.max(ours["corrected_z_sd"])
        )
        assert_allclose(theirs["corrected_reflection_sd"], ours["corrected_sd"], rtol=1e-5)
        assert_allclose(theirs["corrected_z_sd"], ours["corrected_z_sd"], rtol=1e-5)
