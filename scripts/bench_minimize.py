#!/usr/bin/env python3
"""The time of `minimize` for an evaluation, on an idle machine and with every core busy.

Each method runs in turn under each Python, so that the times can be compared within one run.

Usage: bench_minimize.py PYTHON [PYTHON ...], each with a release of snr-sweep installed
"""

import contextlib
import os
import statistics
import subprocess
import sys
from collections.abc import Iterator

ROUNDS = 7
METHODS = {"spsa": "mu_max=1", "snr": "mu_max=1", "cma-es": "sigma=1"}
TIMED = """
import time, numpy, snr_sweep
start = time.perf_counter()
found = snr_sweep.minimize(lambda x: x[0], [0] * 10, {method!r}, max_evaluations=20_000, {keys})
print(1e6 * (time.perf_counter() - start) / found.nfev)
"""


@contextlib.contextmanager
def busy_processes(count: int) -> Iterator[None]:
    processes = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(count)]
    try:
        yield
    finally:
        for process in processes:
            process.kill()
            process.wait()


def microseconds(python: str, method: str) -> float:
    script = TIMED.format(method=method, keys=METHODS[method])
    return float(subprocess.check_output([python, "-c", script]))


def main() -> None:
    pythons = sys.argv[1:]
    for state, load in [("idle", 0), ("busy", len(os.sched_getaffinity(0)))]:
        with busy_processes(load):
            for method in METHODS:
                rounds = [[microseconds(own, method) for own in pythons] for _ in range(ROUNDS)]
                for python, times in zip(pythons, zip(*rounds, strict=True), strict=True):
                    print(
                        f"{state}, {method}, {python}: {statistics.median(times):.1f} µs"
                        f" ({min(times):.1f} to {max(times):.1f})"
                    )


if __name__ == "__main__":
    main()
