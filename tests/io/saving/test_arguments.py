"""What Python's functions are given is used or refused."""

import numpy as np
import pytest

import bilinear as bl
from tests.support import EXAMPLE, read_csv, refusal


@pytest.fixture
def budget():
    return bl.budget(lambda a: 2 * a, {"a": bl.Input(1, 0.1)}, k=2)


@pytest.mark.parametrize(("given", "k"), [({}, 2), ({"k": 3}, 3), ({"coverage": 99}, 2.5758293)])
def test_a_budget_is_written_with_the_coverage_that_is_asked_for(budget, given, k):
    bl.write_results([budget], "b.csv", **given)
    assert float(read_csv("b.csv")[-1]["expanded_result"]) == pytest.approx(0.2 * k)


def test_so_is_a_circuit(example):
    bl.write_results(example.circuit(EXAMPLE / "coil.csv", "inductor"), "c.csv", k=3)
    (row,) = read_csv("c.csv")
    assert float(row["expanded_l"]) == pytest.approx(3 * float(row["u_l"]))


def test_what_cannot_be_applied_is_refused(budget):
    tried = bl.budget(lambda a: a, {"a": bl.Input(1, 0.1)}, monte_carlo=1000)
    refusal(bl.write_results, tried, "b.csv", coverage=99)
    refusal(bl.write_results, budget, "b.csv", reference=75)
    refusal(bl.write_results, bl.Readings(1, 1), "b.csv", k=3)
    for probability in (0.95, 95):
        refusal(bl.write_results, budget, "b.csv", k=probability)


@pytest.mark.parametrize(
    ("names", "written"),
    [([1, 2], ["1", "2"]), (np.arange(2), ["0", "1"]), (7, ["7", "7"]), (["a", None], ["a", ""])],
)
def test_names_that_are_not_text(names, written):
    bl.write_results(bl.Readings([1, 2], 1e3, names=names), "r.csv")
    assert [row["name"] for row in read_csv("r.csv")] == written
