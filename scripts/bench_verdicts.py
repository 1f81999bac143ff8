#!/usr/bin/env python3
"""How often races, ties and comparisons err on real runs. Exits 1 if a rate is above 6%.

Each grid runs on 10,000 seeds, whose best is taken as the truth. The seeds are then dealt into disjoint
sweeps, several times over. Two programs that fail are swept 200 times each, and their truth is known.

Usage: bench_verdicts.py SNR
"""

import json
import random
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import polars as pl
from checks import require, run

SEEDS = 10_000
SWEEP_SEEDS = 20
RACE_SEEDS = 128
DEALS = 4
RACE_DEALS = 2
MOST_ERRORS = 0.06


@dataclass
class Grid:
    name: str
    spec: str
    step: str
    metric: str


# The steps lie close together, where errors are likeliest.
GRIDS = [
    Grid(
        "CMA-ES on rosenbrock",
        "formulation = 'rosenbrock'\nmethod = 'cma-es'\ndimension = 4\nstart_noise = 2\n"
        "max_evaluations = 1500\npopulation = 8\nsigma = [0.3, 0.5, 1, 2]\n",
        "sigma",
        "f_best",
    ),
    Grid(
        "SNR on rastrigin",
        "formulation = 'rastrigin'\ndimension = 4\nstart_noise = 2\nmax_evaluations = 1000\n"
        "samples = 20\nmu_max = [0.7, 1, 1.4, 2]\n",
        "mu_max",
        "f_best",
    ),
    Grid(
        "SNR on hk",
        "formulation = 'hk'\ninstances = { cities = 30 }\nmax_iterations = 20\nsamples = 16\n"
        "mu_max = [100, 120, 140, 170]\n",
        "mu_max",
        "f_ratio",
    ),
]


def sweeps(size: int, deals: int) -> Iterator[list[int]]:
    for deal in range(deals):
        seeds = random.Random(deal).sample(range(SEEDS), SEEDS)
        yield from (seeds[start : start + size] for start in range(0, SEEDS - size + 1, size))


@dataclass
class Bench:
    snr: Path
    scratch: Path
    grid: Grid

    def run_spec(self, more: str) -> Path:
        (self.scratch / "s.toml").write_text(self.grid.spec + more)
        run([self.snr, "run", "s.toml", "--out", "out"], self.scratch)
        return self.scratch / "out"

    def ask(self, runs: pl.DataFrame, command: str, *options: str) -> list[dict[str, object]]:
        part = self.scratch / "part"
        part.mkdir(exist_ok=True)
        runs.write_parquet(part / "runs.parquet")
        rows: list[dict[str, object]] = json.loads(
            run([self.snr, command, part, *options], self.scratch)
        )
        return rows

    def bests(self, runs: pl.DataFrame) -> list[dict[str, object]]:
        where = f"--where=metric={self.grid.metric}"
        return self.ask(runs, "show", "--table=best", where, "--format=json")

    def dropped(self, best: object) -> list[bool]:
        def is_dropped(seeds: list[int]) -> bool:
            folder = self.run_spec(f"seeds = {seeds}\n[adapt]\nmetric = '{self.grid.metric}'")
            row = pl.read_parquet(folder / "summary.parquet").filter(pl.col(self.grid.step) == best)
            return row["dropped_round"][0] is not None

        return [is_dropped(seeds) for seeds in sweeps(RACE_SEEDS, RACE_DEALS)]

    def missing(self, runs: pl.DataFrame, best: object) -> list[bool]:
        # Each value of a variable is a problem of its own.
        parts = [
            runs.filter(pl.col("seed").is_in(seeds)).with_columns(var_sweep=number)
            for number, seeds in enumerate(sweeps(SWEEP_SEEDS, DEALS))
        ]
        ties = pl.DataFrame(self.bests(pl.concat(parts)), infer_schema_length=None)["ties"]
        return [best not in own for own in ties.to_list()]

    def told_apart(self, runs: pl.DataFrame) -> list[bool]:
        """Both sides have all of `runs`' settings, each side on seeds of its own."""

        def is_told_apart(seeds: list[int]) -> bool:
            place = pl.col("seed").replace_strict(seeds, range(len(seeds)))
            sides = runs.filter(pl.col("seed").is_in(seeds)).with_columns(
                seed=place // 2, var_side=place % 2
            )
            (row,) = self.ask(
                sides, "compare", "--by=side", f"--metric={self.grid.metric}", "--json"
            )
            return row["better"] is not None

        return [is_told_apart(seeds) for seeds in sweeps(2 * SWEEP_SEEDS, DEALS)]

    def rates(self) -> dict[str, list[bool]]:
        runs = pl.read_parquet(self.run_spec(f"seeds = {SEEDS}") / "runs.parquet")
        runs = runs.drop("x_best", "x_final", "tour")
        best = self.bests(runs)[0][self.grid.step]
        print(f"{self.grid.name}: the best {self.grid.step} is {best}")
        at_best = runs.filter(pl.col(self.grid.step) == best)
        return {
            "dropped from a race": self.dropped(best),
            "missing from the ties": self.missing(runs, best),
            "equal settings told apart": self.told_apart(at_best),
            "equal tuned sides told apart": self.told_apart(runs),
        }


# The cost rises with the knob, and has noise of its own in each run. `%s` stands for its chance to fail.
PROGRAM = """
formulation = "program"
command = ["awk", "-v", "seed={seed}", "-v", "knob={knob}", "-v", "sweep={sweep}", '''BEGIN {
  srand(sweep * 1000 + seed * 10 + knob); rand()
  if (rand() < %s) exit 1
  print "cost: " knob / 10 + sqrt(-2 * log(1 - rand())) * cos(6.2832 * rand()) / 5
}''']
outputs.cost = "min"
problem_vars = "sweep"
vars = { knob = [1, 2, 3, 4], sweep = { from = 1, to = 200, step = 1 } }
seeds = 64
"""
FAILING = [
    ("a program that fails at random", "0.05", 1),
    ("a program that fails at some settings", "(knob == 1 ? 0.5 : knob == 2 ? 0.2 : 0)", 3),
]


def missed_bests(snr: Path, scratch: Path, chance: str, best: int) -> dict[str, list[bool]]:
    """Each value of `sweep` is a problem, and so an independent sweep whose true best is known."""

    def tables(more: str) -> list[pl.DataFrame]:
        (scratch / "s.toml").write_text(PROGRAM % chance + more)
        # The runs that fail give the exit code 1.
        command = [str(snr), "run", "s.toml", "--out", "out"]
        subprocess.run(command, cwd=scratch, capture_output=True, check=False)
        return [pl.read_parquet(scratch / f"out/{name}.parquet") for name in ["best", "summary"]]

    bests = tables("")[0].filter(metric="cost")
    raced = tables("adapt.metric = 'cost'")[1].filter(var_knob=best)
    require(bests.height == raced.height == 200, "a sweep did not finish")
    print(f"  the best is found in {(bests['var_knob'] == best).sum()} of {bests.height}")
    return {
        "dropped from a race": raced["dropped_round"].is_not_null().to_list(),
        "missing from the ties": [best not in ties for ties in bests["ties"].to_list()],
    }


def show(all_errors: dict[str, list[bool]]) -> float:
    """Returns the greatest rate."""
    rates = {name: sum(errors) / len(errors) for name, errors in all_errors.items()}
    for name, errors in all_errors.items():
        print(f"  {name}: {rates[name]:.1%} ({sum(errors)} of {len(errors)})", flush=True)
    return max(rates.values())


def main() -> None:
    snr = Path(sys.argv[1]).resolve()
    worst = 0.0
    for grid in GRIDS:
        with tempfile.TemporaryDirectory() as scratch:
            worst = max(worst, show(Bench(snr, Path(scratch), grid).rates()))
    for name, chance, best in FAILING:
        print(name)
        with tempfile.TemporaryDirectory() as scratch:
            worst = max(worst, show(missed_bests(snr, Path(scratch), chance, best)))
    require(worst <= MOST_ERRORS, f"a rate is {worst:.1%}")


if __name__ == "__main__":
    main()
