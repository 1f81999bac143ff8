#!/usr/bin/env python3
"""Checks that every table opens in every common reader, and `snr compare` against scipy.

Usage: check_tables.py SNR PYTHON_WITH_AN_OLD_PYARROW
"""

import io
import json
import math
import sys
import tempfile
from pathlib import Path

import duckdb
import pandas as pd
import polars as pl
from checks import ROOT, require, run
from scipy import stats

SPEC = """
formulation = "hk"
method = ["snr", "da", "random"]
mu_max = 50
max_iterations = 5
instances = { cities = 30, count = 7 }
seeds = 3
trace = true
"""
TEXT_COLUMNS = {
    "runs": "method",
    "summary": "method",
    "best": "metric",
    "overall": "metric",
    "comparisons": "b",
    "instances": "instance",
    "traces": "task_id",
    "ranking": "method",
}


def check_readers(folder: Path, old_python: Path) -> None:
    require({path.stem for path in folder.glob("*.parquet")} == set(TEXT_COLUMNS), "a new table")
    for table, column in TEXT_COLUMNS.items():
        path = folder / f"{table}.parquet"
        values = pl.read_parquet(path)[column].to_list()
        value = values[-1]
        expected = [values.count(value), sorted(values)]
        require(0 < values.count(value) < len(values), f"the filter on {table} would show nothing")
        reader: list[str | Path] = [ROOT / "scripts/read_with_pyarrow.py", path, column, value]
        lazy = pl.scan_parquet(path)
        relation = duckdb.read_parquet(str(path))
        is_value = duckdb.ColumnExpression(column) == duckdb.ConstantExpression(value)
        found = {
            "an old pyarrow": json.loads(run([old_python, *reader], folder)),
            "pyarrow": json.loads(run([sys.executable, *reader], folder)),
            "pandas": [
                len(pd.read_parquet(path, filters=[(column, "=", value)])),
                pd.read_parquet(path).sort_values(column)[column].tolist(),
            ],
            "polars": [
                lazy.filter(pl.col(column) == value).collect().height,
                lazy.sort(column).collect()[column].to_list(),
            ],
            "DuckDB": [
                len(relation.filter(is_value).fetchall()),
                [row[0] for row in relation.order(column).select(column).fetchall()],
            ],
        }
        for name, result in found.items():
            require(result == expected, f"{name} misreads {table}")


def check_other_writers(snr: Path, folder: Path) -> None:
    """A colleague may send runs that another program has sorted and saved again."""
    sent = folder.parent / "sent"
    sent.mkdir()
    pd.read_parquet(folder / "runs.parquet").sort_values("f_best").to_parquet(sent / "runs.parquet")
    query = ["--table", "summary", "--sort", "method", "--columns", "method,f_best_mean,f_best_lo"]
    tables = [
        pd.read_csv(io.StringIO(run([snr, "show", each, *query, "--format", "csv"], folder)))
        for each in (folder, sent)
    ]
    pd.testing.assert_frame_equal(tables[0], tables[1], rtol=1e-12)


def check_comparisons(snr: Path, folder: Path) -> None:
    runs = pd.read_parquet(folder / "runs.parquet")
    for metric in ["f_ratio", "tour_ratio"]:
        command: list[str | Path] = [snr, "compare", folder, "--by", "method", "--metric", metric]
        rows = json.loads(run([*command, "--json"], folder))
        require(len(rows) == 3, f"three methods make three pairs, not {len(rows)}")
        means = runs.pivot_table(index="instance", columns="method", values=metric)
        for row in rows:
            a, b = means[row["a"]].to_numpy(), means[row["b"]].to_numpy()
            test = stats.ttest_rel(a, b)
            interval = test.confidence_interval(1 - 0.05 / len(rows))
            p = float(test.pvalue)
            # Where one side wins on every instance, the sign test counts if it shows more.
            if (a < b).all() or (a > b).all():
                p = min(p, float(stats.binomtest(0, len(a)).pvalue))
            expected = {
                "difference": (a - b).mean(),
                "lo": interval.low,
                "hi": interval.high,
                "p": min(1.0, len(rows) * p),
            }
            for key, value in expected.items():
                require(math.isclose(row[key], value, rel_tol=1e-8), f"{key} of {row} != {value}")


def check_sign_tests(snr: Path, folder: Path) -> None:
    runs = pd.read_parquet(folder / "runs.parquet")
    values = runs.pivot_table(index=["instance", "seed"], columns="method", values="f_ratio")
    options = ["--by", "method", "--metric", "f_ratio", "--statistic", "rank", "--json"]
    for row in json.loads(run([snr, "compare", folder, *options], folder)):
        a, b = values[row["a"]], values[row["b"]]
        balance = ((a < b).astype(int) - (a > b).astype(int)).groupby("instance").sum()
        wins = [int((balance > 0).sum()), int((balance < 0).sum())]
        p = min(1.0, 3 * float(stats.binomtest(wins[0], sum(wins)).pvalue))
        found = [row[key] for key in ["wins_a", "wins_b", "p", "median_a", "median_b"]]
        expected = [*wins, p, a.median(), b.median()]
        require(all(map(math.isclose, found, expected)), f"{found} != {expected}")


def main() -> None:
    snr = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        (scratch / "s.toml").write_text(SPEC)
        run([snr, "run", "s.toml", "--out", "out"], scratch)
        check_readers(scratch / "out", Path(sys.argv[2]).absolute())
        check_other_writers(snr, scratch / "out")
        check_comparisons(snr, scratch / "out")
        check_sign_tests(snr, scratch / "out")
    print("the tables hold")


if __name__ == "__main__":
    main()
