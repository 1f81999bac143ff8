#!/usr/bin/env python3
"""Benchmarks of whole sweeps on the real binary. Needs Linux, polars, and a quiet machine."""

import argparse
import math
import os
import random
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import polars as pl

ROOT = Path(__file__).resolve().parent.parent
NEAR_EMPTY = "formulation = 'tanh2'\nmax_iterations = 1\nsamples = 2\n"
TWO_WORKERS = "--workers 2 --threads 1"


@dataclass
class Run:
    folder: Path
    seconds: float
    peak_megabytes: float
    # Up to the moment when the last task was stored.
    coordinator_cpu_seconds: float

    def column(self, name: str) -> list[float]:
        return pl.read_parquet(self.folder / "runs.parquet", columns=[name])[name].to_list()

    def microseconds_per_evaluation(self) -> float:
        return 1e6 * sum(self.column("seconds")) / sum(self.column("evaluations"))


@dataclass
class Bench:
    snr: Path
    scratch: Path
    baseline: Path | None
    earlier: Path | None

    def run(self, spec: str, flags: str = "--threads 1", folder: Path | None = None) -> Run:
        folder = folder or Path(tempfile.mkdtemp(dir=self.scratch))
        path = self.scratch / "bench.toml"
        path.write_text(spec)
        command = [str(self.snr), "run", str(path), "--out", str(folder), *flags.split()]
        start, cpu = time.perf_counter(), 0.0
        process = subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
        )
        log = ""
        for line in process.stderr or []:
            log += line
            if "writing the tables" in line:
                user, system = Path(f"/proc/{process.pid}/stat").read_text().split()[13:15]
                cpu = (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")
        _, status, usage = os.wait4(process.pid, 0)
        if status != 0:
            raise SystemExit(log)
        return Run(folder, time.perf_counter() - start, usage.ru_maxrss / 1024, cpu)

    def compile(self, name: str, source: str) -> None:
        headers = "".join(f"#include <{header}.h>\n" for header in ["stdio", "stdlib", "unistd"])
        compiler = ["cc", "-O2", "-xc", "-", "-o", str(self.scratch / name)]
        subprocess.run(compiler, input=headers + source, text=True, check=True)

    def microseconds(self, spec: str) -> float:
        return self.run(spec).microseconds_per_evaluation()


def tsp(formulation: str, cities: int, count: int = 1, kind: str = "uniform") -> str:
    mu_max = {"ht": "5.62\nschedule = 'fixed'", "hk": "56.2", "add": "10"}[formulation]
    instances = f"{{ cities = {cities}, count = {count}, kind = '{kind}' }}"
    return f"formulation = '{formulation}'\nmu_max = {mu_max}\ninstances = {instances}\n"


def times_faster(
    label: str, ours: Callable[[], float], theirs: Callable[[], float] | None, rounds: int = 9
) -> None:
    """Each function makes one run, and returns the microseconds of an evaluation."""
    pairs = [(ours(), theirs() if theirs else math.nan) for _ in range(rounds)]
    own, other = (statistics.median(times) for times in zip(*pairs, strict=True))
    print(f"{label}: {own:.3g} µs an evaluation", end="")
    if theirs:
        ratios = [other / own for own, other in pairs]
        print(f" against {other:.3g}, {statistics.median(ratios):.2f} times as fast", end="")
        print(f" ({min(ratios):.2f} to {max(ratios):.2f})", end="")
    print(flush=True)


def kernels(bench: Bench) -> None:
    def of_baseline(program: Path, name: str) -> float:
        return float(subprocess.run([program, name], capture_output=True, check=True).stdout)

    specs = {"ht": tsp("ht", 10, 500), "hk": tsp("hk", 100, 30), "add": tsp("add", 1000)}
    for name, spec in specs.items():
        theirs = partial(of_baseline, bench.baseline, name) if bench.baseline else None
        times_faster(name, partial(bench.microseconds, spec), theirs)


def earlier(bench: Bench) -> None:
    other = bench.earlier and replace(bench, snr=bench.earlier)
    for label, spec, rounds in [
        ("snr-local", tsp("add", 1000) + "method = 'snr-local'\nmax_iterations = 300", 9),
        ("add, 1,000 cities", tsp("add", 1000) + "max_iterations = 300", 9),
        ("add, 10,000 cities", tsp("add", 10_000) + "max_iterations = 30", 9),
        ("add, 80,000 cities", tsp("add", 80_000) + "max_iterations = 5", 5),
    ]:
        theirs = partial(other.microseconds, spec) if other else None
        times_faster(label, partial(bench.microseconds, spec), theirs, rounds)


def metrics(bench: Bench) -> None:
    draw = random.Random(0)
    points = [(draw.random(), draw.random()) for _ in range(3000)]
    nodes = "".join(f"{i + 1} {x * 1e6:.0f} {y * 1e6:.0f}\n" for i, (x, y) in enumerate(points))
    files = {
        f"{name}.tsp": f"DIMENSION: 3000\nEDGE_WEIGHT_TYPE: {name}\nNODE_COORD_SECTION\n{nodes}"
        for name in ["EUC_2D", "CEIL_2D", "ATT"]
    }
    files["continent.csv"] = "lat,lon\n" + "".join(f"{35 + 20 * x},{30 * y}\n" for x, y in points)
    globe = [(math.degrees(math.asin(2 * x - 1)), 360 * y - 180) for x, y in points]
    files["globe.csv"] = "lat,lon\n" + "".join(f"{lat},{lon}\n" for lat, lon in globe)

    def timer(on: Bench, name: str) -> Callable[[], float]:
        spec = f"formulation = 'add'\nmu_max = 10\nmax_iterations = 30\ninstances = '{name}'"
        return partial(on.microseconds, spec)

    for name, text in files.items():
        (bench.scratch / name).write_text(text)
        if bench.earlier:
            other = timer(replace(bench, snr=bench.earlier), name)
            times_faster(f"{name}, against the earlier binary", timer(bench, name), other, 5)
        elif name != "EUC_2D.tsp":
            times_faster(f"{name}, against EUC_2D", timer(bench, name), timer(bench, "EUC_2D.tsp"))


def growth(bench: Bench) -> None:
    def cost(kind: str, cities: int) -> float:
        spec = tsp("add", cities, kind=kind) + f"max_iterations = {500_000 // cities}"
        return bench.microseconds(spec)

    for kind in ["uniform", "clustered"]:
        ratios = sorted(round(cost(kind, 10_000) / cost(kind, 1000), 1) for _ in range(3))
        print(f"add, {kind}, times as dear at 10,000 cities as at 1,000: {ratios}")


def largest(bench: Bench) -> None:
    run = bench.run(tsp("add", 100_000) + "max_iterations = 2")
    print(f"add, 100,000 cities: {run.microseconds_per_evaluation() / 1000:.0f} ms an ", end="")
    print(f"evaluation, {run.peak_megabytes:.0f} MB, {run.seconds:.0f} s in all")


def spreading(bench: Bench) -> None:
    spec = tsp("add", 1000) + "max_iterations = 300"

    def seconds(threads: int) -> float:
        return bench.run(spec, f"--threads {threads}").column("seconds")[0]

    ratios = sorted(round(seconds(1) / seconds(2), 2) for _ in range(3))
    print(f"a lone add run, times faster on two threads: {ratios}")


def show_dispatch(label: str, tasks: int, run: Run) -> None:
    rate = tasks / run.seconds
    print(f"{label}: {run.seconds:.1f} s, {rate:,.0f} tasks/s, {run.peak_megabytes:.0f} MB")


def dispatch(bench: Bench) -> None:
    for label, axis in [
        ("a million seeds", "mu_max = 1\nseeds = 1000000"),
        ("a million values of mu_max", "mu_max = { from = 1, to = 1000000, step = 1 }"),
    ]:
        first = bench.run(NEAR_EMPTY + axis, TWO_WORKERS)
        show_dispatch(label, 10**6, first)
        print(
            f"  again, when finished: {bench.run(NEAR_EMPTY + axis, '', first.folder).seconds:.1f} s"
        )


def ten_million(bench: Bench) -> None:
    runs = [bench.run(f"{NEAR_EMPTY}mu_max = 1\nseeds = {10**n}", TWO_WORKERS) for n in (6, 7)]
    show_dispatch("ten million seeds", 10**7, runs[1])
    print(f"  {runs[1].seconds / runs[0].seconds:.1f} times as long as a million")


def busy(bench: Bench) -> None:
    function = "formulation = 'tanh2'\nmu_max = 1\ndimension = 10\n"
    run = bench.run(function + "max_iterations = 250\nseeds = 4000", TWO_WORKERS)
    seconds = run.column("seconds")
    print(f"tasks of {1000 * statistics.mean(seconds):.1f} ms: ", end="")
    print(f"cores {100 * sum(seconds) / 2 / run.seconds:.1f}% busy")
    blocks = "[[sweep]]\nmax_iterations = 50\nseeds = 1000\n[[sweep]]\nmax_iterations = 400000\nseeds = 2"
    run = bench.run(function + blocks, TWO_WORKERS)
    seconds = run.column("seconds")
    print(f"1,000 short tasks, then two of {max(seconds):.1f} s: {run.seconds:.1f} s in all")


def many_workers(bench: Bench) -> None:
    # The tasks sleep, so that two cores can host all these workers at once.
    (bench.scratch / "nap.sh").write_text("while read -r _; do sleep 1; echo 1; done")
    spec = "formulation = 'command'\ncommand = ['sh', 'nap.sh']\nmethod = 'random'\n"
    run = bench.run(spec + "max_iterations = 1\nsamples = 1\nseeds = 2500", "--workers 500")
    print(f"{len(set(run.column('worker')))} workers finished a sweep in {run.seconds:.0f} s")


def pace(bench: Bench) -> None:
    # A shell's `sleep` is a process each time, which would keep two cores busy.
    loop = 'while (fgets(line, sizeof line, stdin)) usleep(150000), puts("1"), fflush(stdout);'
    bench.compile("nap", f"int main(void) {{ char line[1024]; {loop} }}")
    spec = "formulation = 'command'\ncommand = ['./nap']\nmethod = 'random'\n"
    spec += "max_iterations = 1\nsamples = 1\nseeds = 12000"
    for snr in [bench.snr, *filter(None, [bench.earlier])]:
        run = replace(bench, snr=snr).run(spec, "--workers 200 --threads 1")
        cost = 1e6 * run.coordinator_cpu_seconds / 12000
        print(f"{snr}, 200 workers and tasks of 0.3 s: {cost:.0f} µs a task, {run.seconds:.1f} s")


def command(bench: Bench) -> None:
    source = """
        int main(void) {
            char line[1024];
            while (fgets(line, sizeof line, stdin)) {
                double sum = 0;
                for (char *at = line; *at != '\\n';) { double x = strtod(at, &at); sum += x * x; }
                printf("%.17g\\n", sum), fflush(stdout);
            }
        }"""
    bench.compile("sphere", source)
    spec = "formulation = 'command'\ncommand = ['./sphere']\ndimension = 10\nmu_max = 1\nseeds = 20"
    print(f"a C program: {bench.microseconds(spec):.1f} µs an evaluation")


def capacity(bench: Bench) -> None:
    many = bench.run(NEAR_EMPTY + "mu_max = 1\nseeds = 1000000", TWO_WORKERS)
    # Each of these tasks lasts longer than the interval between reports, so it is a message.
    (bench.scratch / "nap.sh").write_text("while read -r _; do sleep 0.04; echo 1; done")
    spec = "formulation = 'command'\ncommand = ['sh', 'nap.sh']\nmethod = 'random'\n"
    single = bench.run(spec + "max_iterations = 1\nsamples = 1\nseeds = 3000", "--workers 12")
    costs = [1e6 * single.coordinator_cpu_seconds / 3000, many.coordinator_cpu_seconds]
    print(f"coordinator: {costs[0]:.0f} µs a message, {costs[1]:.1f} µs a result; simulated:")
    simulation = ["cargo", "bench", "--quiet", "--workspace", "--bench", "capacity", "--"]
    subprocess.run([*simulation, *map(str, costs)], cwd=ROOT, check=True)


def racing(bench: Bench) -> None:
    hk = "formulation = 'hk'\nmu_max = { from = 0.316, to = 3160, per_decade = 4 }\n"
    hk += "instances = { cities = 100, count = 512 }\n"
    ht = "formulation = 'ht'\nmu_max = { from = 0.316, to = 316, per_decade = 4 }\n"
    ht += "schedule = 'fixed'\nsigma = [0.25, 0.5, 1, 2]\n"
    ht += "instances = { cities = 10, count = 2048 }\n"
    for spec, metric, tasks in [
        (hk, "f_ratio", 17 * 512),
        (hk, "tour_ratio", 17 * 512),
        (ht, "failure_ratio", 13 * 4 * 2048),
    ]:
        run = bench.run(f"{spec}[adapt]\nmetric = '{metric}'", "--threads 2")
        left = pl.read_parquet(run.folder / "summary.parquet").filter(
            pl.col("dropped_round").is_null()
        )
        share = len(run.column("seconds")) / tasks
        print(f"{left['formulation'][0]} by {metric}: {share:.1%} of the tasks; left:", end=" ")
        print(left.select("mu_max", "sigma").rows())


def checkpoints(bench: Bench) -> None:
    spec = tsp("add", 1000) + "max_iterations = 300\n"

    def seconds(interval: float) -> float:
        return bench.run(spec, f"--threads 1 --checkpoint-every {interval}").column("seconds")[0]

    ratios = [seconds(0.03) / seconds(1e6) for _ in range(3)]
    print(f"a checkpoint every 30 ms: {statistics.median(ratios):.3f} times as long, of {ratios}")


def slow_program(bench: Bench) -> None:
    (bench.scratch / "slow.sh").write_text("while read -r x; do sleep 0.05; echo $x; done")
    spec = "formulation = 'command'\ncommand = ['sh', 'slow.sh']\nmu_max = 1\nmax_iterations = 1"
    one, eight = (bench.run(spec, f"--threads {threads}").seconds for threads in (1, 8))
    print(f"a lone task of 50 ms a point is {one / eight:.1f} times as fast on 8 threads")


def trivial_programs(bench: Bench) -> None:
    def cpu_seconds(run: Callable[[], object]) -> float:
        before = os.times()
        run()
        after = os.times()
        return sum(after[2:4]) - sum(before[2:4])

    spec = (
        "formulation = 'program'\ncommand = ['echo', 'y: {seed}']\noutputs.y = 'min'\nseeds = 5000"
    )
    line = "seq 5000 | xargs -P 2 -n 1 echo y: >/dev/null"
    ours = partial(bench.run, spec, "--threads 2")
    theirs = partial(subprocess.run, line, shell=True, check=True)
    ratios = sorted(round(cpu_seconds(ours) / cpu_seconds(theirs), 2) for _ in range(7))
    print(f"5,000 runs of echo, as a multiple of the CPU time of xargs: {ratios}")


PARTS: list[Callable[[Bench], None]] = [
    *(kernels, earlier, metrics, growth, largest, spreading, dispatch, ten_million),
    *(busy, many_workers, pace, command, capacity),
    *(racing, checkpoints, slow_program, trivial_programs),
]


def main() -> None:
    parts = {part.__name__: part for part in PARTS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"some of: {', '.join(parts)} (default: all)")
    parser.add_argument("--snr", type=Path, default=ROOT / "target/release/snr")
    parser.add_argument(
        "--baseline", type=Path, help="a program that takes ht, hk or add and prints its µs"
    )
    parser.add_argument("--earlier", type=Path, help="the binary of an earlier release")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"unknown parts: {', '.join(unknown)}")
    for name in arguments.parts or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](Bench(arguments.snr, Path(scratch), arguments.baseline, arguments.earlier))


if __name__ == "__main__":
    main()
