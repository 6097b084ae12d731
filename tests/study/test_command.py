"""netweft study, as it is typed."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from netweft.study import load_study


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("net.csv").write_text("source,target,length_km\nA,B,1\nA,C,2\nC,B,3\nD,E,1\n")
    Path("pairs.csv").write_text("source,target\nA,B\nA,B\n")


def test_given_connections_make_one_row_with_the_reference_keys(cli):
    done = cli("study", "cost", "net.csv", "--connections", "pairs.csv", "--json")
    [row] = json.loads(done.out)["rows"]
    expected = {
        "network": "net.csv",
        "connections": [["A", "B"], ["A", "B"]],
        "dedicated": 6,
        "published_bound": 14,
        "one_group_paths": 14,
        "one_group_trees": 14,
        "best_split": 6,
    }
    assert {key: row[key] for key in expected} == expected
    assert (done.status, "1 of 1" in done.err) == (0, True)
    assert Path("study/cost-net-pairs.json").read_text() == done.out
    assert {path.suffix for path in Path("study").glob("*.*")} == {".json", ".csv", ".png", ".svg"}


def test_the_table_says_why_a_cost_is_missing(cli):
    done = cli("study", "cost", "net.csv", "--connect", "A", "B", "--columns", "published_bound")
    assert done.status == 0
    assert "not applicable: the number of connections is odd" in done.out
    assert "optimal" in done.out


def test_no_cost_at_all_is_a_negative_answer(cli):
    done = cli("study", "cost", "net.csv", "--connect", "A", "D", "--json")
    [row] = json.loads(done.out)["rows"]
    assert (done.status, row["dedicated"]) == (1, None)
    assert row["details"]["dedicated"]["status"] == "infeasible"


def test_a_second_run_resumes_and_every_option_counts(cli):
    words = "study decoding --sizes 3 --errors 1,2 --draws 2 --seed 7 --unit-bytes 9"
    first, second = (cli(*words.split(), "--max-patterns", 5) for _ in range(2))
    assert "kept" not in first.err
    assert "2 kept from an earlier run" in second.err
    assert first.out == second.out
    chosen = load_study("study/decoding.json").settings
    assert (chosen.seed, chosen.draws, chosen.unit_bytes, chosen.max_patterns) == (7, 2, 9, 5)


def test_north_america_is_called_a_stand_in(cli):
    words = "topozoo/AttMpls --draws 1 --width 0.05 --columns dedicated --workers 1"
    done = cli("study", "coast-to-coast", *words.split())
    assert "stand-in for the paper's Labnet03" in done.err
    assert "East: CMBR\n" in done.out
    rows = load_study("study/coast-to-coast-topozoo-AttMpls.json").rows
    assert [row.n for row in rows] == [6, 7, 10]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "STUDY"),
        ("cost net.csv --connections pairs.csv --draws 2", "not for given ones"),
        ("cost net.csv --sizes 10-18", "expected a whole number"),
        ("cost net.csv --columns trees", "no column 'trees'"),
        ("cost net.csv --out net.csv", "a file is in the way"),
        ("cost net.csv --out net.csv/below", "a file is in the way"),
        ("coast-to-coast net.csv", "no coordinates"),
        ("coast-to-coast cost239 --width 0.5", "below 0.5"),
        ("coefficients --field-bits 17", "from 1 to 16"),
        ("decoding --workers 2 --dask there", "not allowed with"),
    ],
)
def test_bad_input_is_one_line_and_leaves_nothing(cli, words, message):
    done = cli("study", *words.split())
    assert (done.status, done.out) == (2, "")
    assert message in done.err.splitlines()[-1]
    assert not Path("study").exists()


def test_an_input_is_never_overwritten(cli):
    Path("cost-net.csv").write_text(nodes := "name\nA\nB\nC\nD\nE\n")
    done = cli("study", "cost", "net.csv", "--nodes", "cost-net.csv", "--out", ".")
    assert (done.status, Path("cost-net.csv").read_text()) == (2, nodes)
    assert "cannot write" in done.err


def test_help_loads_nothing_heavy():
    script = (
        "import contextlib, sys; from netweft.cli import main\n"
        "with contextlib.suppress(SystemExit): main(['study', 'cost', '--help'])\n"
        "sys.exit(', '.join({'matplotlib', 'distributed', 'highspy'} & set(sys.modules)) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
