"""Results are not corrected a second time, but can be read and can certify a standard."""

import pytest

import bilinear as bl
from tests.support import EXAMPLE, refusal, write


@pytest.fixture(params=["csv", "xlsx", "s1p"])
def results(request, example):
    example.save("cal.json")
    bl.write_results(example.correct(EXAMPLE / "dut.csv"), path := f"results.{request.param}")
    return path


@pytest.mark.parametrize("command", ["correct", "budget", "circuit", "report -o a.html"])
def test_a_command_refuses_results_as_readings(results, command, run):
    done = run(*command.split(), "cal.json", results)
    assert done.status == 2 and results in done.err


def test_python_refuses_them_however_they_come(results, example):
    readings = bl.read_readings(results)
    assert len(readings) == len(bl.read_readings(EXAMPLE / "dut.csv"))
    for given in (results, readings):
        assert results in refusal(example.correct, given)
    refusal(example.correct, [EXAMPLE / "dut.csv", results])


def test_they_serve_as_a_certificate(results):
    kit = write("kit.toml", f'[C]\nfile = "{results}"\n')
    standards = bl.read_sweeps({"C": EXAMPLE / "dut.csv"}, kit=kit)
    assert standards.value[:, 0] == pytest.approx(bl.read_readings(results).z)


def test_the_columns_of_what_is_assumed_change_no_value():
    head = "name,frequency_hz,r,x,u_r,u_x,corr,dof_r,dof_x,expanded_r,expanded_x,flags"
    row = "A,1000,47,1,0.1,0.2,0,inf,inf,0.2,0.4,,drift,standards linearity contact"
    readings = bl.read_readings(write("a.csv", f"{head},left_out,assumed\n{row}\n"))
    assert (readings.z[0], readings.u[0].tolist()) == (47 + 1j, [0.1, 0.2])
