#!/usr/bin/env python3
"""Runs the examples on real software, and compares each row with a run that snr has no part in.

Usage: check_examples.py SNR

Needs minisat, zstd, ngspice and GNU time.
"""

import math
import re
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import polars as pl
from checks import ROOT, require, run

EXAMPLES = ROOT / "sweeps/examples"
Row = dict[str, Any]


def printed(command: list[str], folder: Path) -> str:
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    return done.stdout + done.stderr


def number(pattern: str, text: str) -> float:
    return float(re.findall(pattern, text, re.MULTILINE)[-1])


def instance(row: Row) -> str:
    return str(EXAMPLES / f"cnf/{row['instance']}.cnf")


def minisat(row: Row, scratch: Path) -> bool:
    options = [*shlex.split(row["var_restarts"]), f"-var-decay={row['var_decay']}"]
    text = printed(["minisat", *options, instance(row)], scratch)
    # CPU time differs from run to run, but no run can have used more than it lasted.
    is_time_possible = 0 < row["out_time"] <= row["seconds"]
    conflicts = number(r"^conflicts +: (\d+)", text)
    return bool(row["out_conflicts"] == conflicts and not row["failed"] and is_time_possible)


def zstd(row: Row, scratch: Path) -> bool:
    command = ["zstd", "-qf", f"-{row['var_level']:.0f}", instance(row), "-o", "packed.zst"]
    kibibytes = number(r"^(\d+)$", printed(["time", "-f", "%M", *command], scratch))
    is_memory_close = math.isclose(row["out_memory"], 1024 * kibibytes, rel_tol=0.25)
    return bool(row["out_bytes"] == (scratch / "packed.zst").stat().st_size and is_memory_close)


def ngspice(row: Row, scratch: Path) -> bool:
    ohms = row["var_ohms"]
    circuit = (EXAMPLES / "circuit.cir").read_text().replace("{ohms}", f"{ohms:.0f}")
    (scratch / "circuit.cir").write_text(circuit)
    text = printed(["ngspice", "-b", "circuit.cir"], scratch)
    direct = [number(rf"^{name} += +(\S+)", text) for name in ["squared_error", "peak"]]
    # The integral of the squared error of a series RLC circuit's step response is (RC + L/R) / 2.
    is_as_in_theory = math.isclose(row["out_error"], (ohms * 1e-6 + 1e-3 / ohms) / 2, rel_tol=1e-3)
    return [row["out_error"], row["out_peak"]] == direct and is_as_in_theory


def main() -> None:
    snr = Path(sys.argv[1]).resolve()
    checks: list[tuple[Callable[[Row, Path], bool], int]] = [
        (minisat, 32),
        (zstd, 32),
        (ngspice, 5),
    ]
    for holds, tasks in checks:
        name = holds.__name__
        with tempfile.TemporaryDirectory() as scratch:
            run([snr, "run", EXAMPLES / f"{name}.toml", "--out", "out"], Path(scratch))
            rows = pl.read_parquet(Path(scratch) / "out/runs.parquet").to_dicts()
            require(len(rows) == tasks, f"{name}.toml has {len(rows)} rows")
            for row in rows:
                require(holds(row, Path(scratch)), f"{name} alone gives other values than {row}")
    print("the examples hold")


if __name__ == "__main__":
    main()
