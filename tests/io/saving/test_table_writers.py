"""Tables are written with all their digits, and users' text stays text."""

import csv
import io
import multiprocessing
import tomllib
from pathlib import Path

import numpy as np
import pytest
from python_calamine import CalamineWorkbook

from bilinear.io.files import toml_inline, toml_text
from bilinear.io.table_writers import write_csv, write_table

TEXTS = ["=1+1", 'a "b", c', "two\nlines", "lone\rreturn", "", "µ", "<r><t>x</t></r>", " pad "]
NUMBERS = np.array([0.1, np.nan, np.inf, -1e-300, 1 / 3, 5e22, 0, 7])


def table(repeats):
    return {"=heading": TEXTS * repeats, "x": np.tile(NUMBERS, repeats)}


@pytest.mark.parametrize("repeats", [1, 20_000])
def test_short_and_long_tables_hold_the_same_cells(repeats):
    write_csv(stream := io.BytesIO(), table(repeats))
    header, *rows = csv.reader(io.StringIO(stream.getvalue().decode(), newline=""))
    assert header == ["'=heading", "x"]
    assert [text for text, _ in rows[-8:]] == ["'=1+1", *TEXTS[1:]]
    np.testing.assert_array_equal([float(x or "nan") for _, x in rows[-8:]], NUMBERS)


def test_a_workbook_keeps_text_and_reports_progress():
    steps = []
    write_table("a.xlsx", table(1), "results", steps.append)
    _, *rows = (
        CalamineWorkbook.from_path("a.xlsx")
        .get_sheet_by_index(0, load_merged_cells=False)
        .to_python()
    )
    assert [text.replace("_x000D_", "\r") for text, _ in rows] == TEXTS
    assert sum(steps) == len(TEXTS)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="no fork here")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_worker_can_write_a_long_table():
    write_table("a.csv", table(20_000), "results")
    arguments = ("b.csv", table(20_000), "results")
    worker = multiprocessing.get_context("fork").Process(
        target=write_table, args=arguments, daemon=True
    )
    worker.start()
    worker.join(60)
    assert worker.exitcode == 0
    assert Path("b.csv").read_bytes().count(b"\n") == Path("a.csv").read_bytes().count(b"\n")


def test_a_toml_value_is_one_line_that_gives_it_back():
    texts = [*TEXTS, "[\n", ",\n]", "a\tb\x7f", "C:\\new"]
    line = toml_inline({"50 Ω": texts, "x": NUMBERS, "rows": [{"a": [1, [2, 3]]}, {}]})
    found = tomllib.loads(f"v = {line}")["v"]
    assert "\n" not in line
    np.testing.assert_array_equal(found.pop("x"), NUMBERS)
    assert found == {"50 Ω": texts, "rows": [{"a": [1, [2, 3]]}, {}]}


def test_a_job_keeps_the_order_of_its_tables_and_the_layout_of_released_jobs():
    long = {"path": "a" * 100, "pair": "cp-d"}
    job = {
        "version": 1,
        "fit": [{"files": ["short.csv", long], "fix": ["gamma=0"]}],
        "correct": [{"keep": True}, {"k": 2.5}],
    }
    assert toml_text(job).split("\n") == [
        "version = 1",
        "",
        "[fit]",
        "files = [",
        '    "short.csv",',
        f'    {{ path = "{"a" * 100}", pair = "cp-d" }},',
        "]",
        'fix = ["gamma=0"]',
        "",
        "[[correct]]",
        "keep = true",
        "",
        "[[correct]]",
        "k = 2.5",
        "",
    ]
