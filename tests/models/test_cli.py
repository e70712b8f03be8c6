import inspect
import subprocess
import sys

import pandas as pd
import pytest

from fatalset.data import load_dataset, read_records, records_from_dates
from fatalset.models import cli, load_fit

pytestmark = pytest.mark.filterwarnings("default")  # the command prints warnings


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, content=None):
        if content is not None:
            (tmp_path / "in.csv").write_text(content)
        try:
            status = cli.main(arguments)
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


def test_the_demo_prints_the_papers_estimates_and_ends_with_the_check(run):
    status, out, _ = run("demo")
    assert status == 0
    for label, published in [("c1.rate", 0.858), ("c2.rate", 0.988), ("c3.rate", 1.113)]:
        line = next(line for line in out.splitlines() if line.startswith(label))
        _, _, lower, upper, paper, _ = map(float, line.split()[1:])
        assert lower < paper == published < upper
    assert "passed" in out.split("c3.rate")[2].lower()


def test_fit_with_shocks_families_and_a_report(run, tmp_path):
    content = load_dataset("shock")[1].to_frame().rename(columns={"time": "km"}).to_csv(index=False)
    system = "--system", "pump & (valve_a | valve_b)", "--shock", "flood=valve_a,valve_b"
    options = "--family", "exponential", "--family", "pump=Weibull", "--column", "time=km"
    arguments = "fit", "in.csv", *system, *options, "--seed", "1", "--chains", "2"
    status, out, _ = run(*arguments, "--out", "report", content=content)
    assert status == 0
    summary = load_fit(tmp_path / "report" / "fit.nc").summary()
    assert list(summary.index) == [
        "pump.shape",
        "pump.scale",
        "valve_a.rate",
        "valve_b.rate",
        "flood.rate",
    ]
    assert summary.loc["valve_a.rate", "lower"] < 0.1 < summary.loc["valve_a.rate", "upper"]
    written = pd.read_csv(tmp_path / "report" / "summary.csv", index_col=0)
    assert written["mean"].to_numpy() == pytest.approx(summary["mean"].to_numpy())
    assert out.startswith(run(*arguments)[1])


def test_dates_reach_the_reader(run):
    content = "start,failure\n01/02/2026,11/02/2026\n03/02/2026,\n"
    dates = "--unit", "days", "--end", "2026-03-01", "--day-first"
    status, _, _ = run(
        "fit",
        "in.csv",
        "--system",
        "a",
        "--family",
        "exponential",
        *dates,
        "--out",
        ".",
        content=content,
    )
    assert status == 0
    assert list(load_fit("fit.nc").records.time) == [10, 26]


def test_every_option_of_the_readers_has_a_flag():
    options = {
        *inspect.signature(read_records).parameters,
        *inspect.signature(records_from_dates).parameters,
    }
    assert options - {"source", "path_or_dataframe", "system", "columns"} == {
        *cli._READING,
        *cli._DATES,
    }


@pytest.mark.parametrize(
    ("arguments", "content", "message"),
    [
        (["--system", "a & b"], None, "in.csv"),
        (["--system", "a & & b"], "time\n1\n", "^"),
        (["--system", "a | b"], "time,failed\n1,a;b\n2,a\n", "line 3"),
        (["--system", "a & b"], "time,a,b\n5,1,0\n7,0,1\n", "--flags"),
        (["--system", "a & b", "--shock", "s=a,z"], "time\n1\n", "'z'"),
        (["--system", "a & b", "--shock", "s"], "time\n1\n", "NAME=VALUE"),
        (["--system", "a & b", "--shock", "s=a,b", "--shock", "s=a"], "time\n1\n", "twice"),
        (["--system", "a", "--family", "gumbel"], "time\n1\n", "not one of"),
        (["--system", "a", "--family", "z=gamma"], "time\n1\n", "unknown cause 'z'"),
        (["--system", "a", "--draws", "0"], "time\n1\n", "draws must be"),
        (["--system", "a", "--target-accept", "2"], "time\n1\n", "target_accept must be"),
        (["--system", "a", "--year", "2026"], "time\n1\n", "--unit"),
        (["--system", "a", "--out", "in.csv"], "time\n1\n", "in.csv"),
        (["--fault-tree", "in.csv"], "time\n1\n", "XML"),
    ],
)
def test_bad_input_gives_one_message(run, arguments, content, message):
    status, _, error = run("fit", "in.csv", *arguments, content=content)
    assert status == 2
    assert [line.startswith("fatalset") for line in error.splitlines()].count(True) == 1
    assert message in error


def test_a_bad_file_is_refused_without_waiting_for_pymc(tmp_path):
    program = (
        "import sys; from fatalset.models.cli import main; "
        "print(main(['fit', 'none.csv', '--system', 'a']), 'pytensor' in sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout.split() == ["2", "False"]
