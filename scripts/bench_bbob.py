#!/usr/bin/env python3
"""Our methods beside pycma on COCO's 24 BBOB functions. Needs cma and coco-experiment.

Each starts at 0 with a deviation of 2. The score is the share of COCO's 51 targets, from 1e2 to
1e-8 above the optimum, that a run reaches within its budget.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

DIMENSION = 10
BUDGET = 10101
TARGETS = [10 ** (2 - step / 5) for step in range(51)]
Objective = Callable[[Sequence[float]], float]


def excess(function: int, instance: int) -> Objective:
    """How far a BBOB function is above its optimum."""
    import cocoex  # type: ignore[import-not-found, import-untyped, unused-ignore]

    problem = cocoex.BareProblem("bbob", function, DIMENSION, instance)
    optimum = problem.best_value()
    return lambda x: float(problem(x) - optimum)


def serve(function: int, instance: int) -> None:
    f = excess(function, instance)
    for line in sys.stdin:
        print(repr(f([float(word) for word in line.split()])), flush=True)


def share(best: float) -> float:
    return sum(best <= target for target in TARGETS) / len(TARGETS)


def pycma(f: Objective, seed: int) -> list[float]:
    """The values that it saw within the budget."""
    warnings.simplefilter("ignore")
    import cma  # type: ignore[import-not-found, import-untyped, unused-ignore]

    values: list[float] = []

    def noted(x: Sequence[float]) -> float:
        values.append(f(x))
        return values[-1]

    options = {"maxfevals": BUDGET, "ftarget": 1e-9, "seed": seed, "verbose": -9}
    cma.fmin2(noted, [0.0] * DIMENSION, 2, options, restarts=9)
    return values[:BUDGET]


def sweep(snr: Path, keys: str) -> list[dict[str, float | str]]:
    common = f"dimension = {DIMENSION}\nsigma = 2\nmax_evaluations = {BUDGET}\n"
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "s.toml").write_text(common + keys)
        run = [str(snr), "run", "s.toml", "--out", "out", "--threads", "1"]
        subprocess.run(run, cwd=scratch, check=True, capture_output=True)
        show = [str(snr), "show", "out", "--table", "runs", "--format", "json"]
        rows: list[dict[str, float | str]] = json.loads(subprocess.check_output(show, cwd=scratch))
        return rows


def shares(snr: Path, instances: list[int], methods: list[str]) -> None:
    command = [sys.executable, str(Path(__file__).resolve()), "--serve", "{f}", "{i}"]
    runs = sweep(
        snr,
        f"formulation = 'command'\ncommand = {command}\nmethod = {methods}\nf_target = 1e-9\n"
        f"vars = {{ f = {{ from = 1, to = 24, step = 1 }}, i = {instances} }}",
    )
    peer = statistics.mean(
        share(min(pycma(excess(function, instance), instance)))
        for function in range(1, 25)
        for instance in instances
    )
    print(f"pycma reaches {peer:.3f} of the targets")
    for method in methods:
        ours = statistics.mean(
            share(float(run["f_best"])) for run in runs if run["method"] == method
        )
        print(f"{method} reaches {ours:.3f}, which is {ours / peer:.3f} of that")


def own_time(snr: Path) -> None:
    """On Rastrigin's function, so that both restart. The function's time counts against us only."""
    f = excess(15, 1)
    in_f = 0.0

    def timed(x: Sequence[float]) -> float:
        nonlocal in_f
        start = time.perf_counter()
        value = f(x)
        in_f += time.perf_counter() - start
        return value

    pycma(f, 1)
    for seed in range(1, 4):
        in_f, start = 0.0, time.perf_counter()
        evaluations = len(pycma(timed, seed))
        theirs = (time.perf_counter() - start - in_f) / evaluations
        runs = sweep(snr, "formulation = 'rastrigin'\nmethod = 'cma-es'\nstart = 3\nseeds = 20")
        ours = sum(float(run["seconds"]) for run in runs)
        ours /= sum(float(run["evaluations"]) for run in runs)
        print(f"an evaluation: pycma {1e6 * theirs:.1f} µs, cma-es {1e6 * ours:.2f} µs", end="")
        print(f", a ratio of {ours / theirs:.3f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    default = Path(__file__).resolve().parent.parent / "target/release/snr"
    parser.add_argument("--snr", type=Path, default=default)
    parser.add_argument("--instances", type=int, default=5)
    parser.add_argument("--serve", type=int, nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.serve:
        return serve(*arguments.serve)
    snr = arguments.snr.resolve()
    own_time(snr)
    shares(snr, list(range(1, arguments.instances + 1)), ["cma-es", "sep-cma-es"])


if __name__ == "__main__":
    main()
