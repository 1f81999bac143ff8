import fcntl
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import snr_sweep

SPHERE = {"formulation": "sphere", "start": 3, "mu_max": np.array([0.1, 1]), "seeds": 4}


def command(source, **keys):
    Path("model.py").write_text(f"import snr_sweep\n{source}")
    spec = {"formulation": "command", "command": [sys.executable, "model.py"]}
    return spec | {"mu_max": 1, "samples": 4, "max_iterations": 2} | keys


def test_the_wheel_has_the_binary():
    snr = Path(sys.executable).with_name("snr")
    assert subprocess.check_output([snr, "--version"], text=True).startswith("snr 0.")


def test_a_dict_and_its_recorded_spec_are_the_same_sweep(capsys):
    title = 'A "title" \\ with\n<b>anything</b> \U0001f600'
    results = snr_sweep.run(
        SPHERE | {"title": title}, out="out [1]", threads=1, retry_errors=np.True_
    )
    assert "8 tasks into" in capsys.readouterr().err
    tables = [results.runs, results.summary, results.instances, results.traces]
    assert [len(table) for table in tables] == [8, 2, 0, 0]
    assert results.best["metric"].to_list() == results.overall["metric"].to_list()
    assert "&lt;svg" in results._repr_html_() and "<b>" not in results._repr_html_()
    assert "On sphere, the data cannot tell" in str(results)
    assert results.compare("mu_max", "f_best")["units"].to_list() == [4]

    again = snr_sweep.run(results.folder / "spec.toml", set={"seeds": 5}, progress=False)
    assert capsys.readouterr().err == "" and again.folder == Path("results/spec").absolute()
    assert set(results.runs["task_id"]) < set(again.runs["task_id"])


def test_a_table_that_the_folder_lacks_is_derived():
    stored = snr_sweep.run(SPHERE).overall
    Path("results/sweep/overall.parquet").unlink()
    assert snr_sweep.load("results/sweep").overall["value"].equals(stored["value"])


def test_results_never_mix_two_sweeps_and_a_folder_may_lack_its_runs():
    first = snr_sweep.run(SPHERE)
    snr_sweep.run(SPHERE | {"formulation": "rastrigin"})
    with pytest.raises(snr_sweep.SnrError, match="load it anew"):
        _ = first.runs
    Path("results/sweep/runs.parquet").unlink()
    assert snr_sweep.load("results/sweep").summary["formulation"][0] == "rastrigin"


def test_a_failure_raises_even_where_exit_codes_are_lost():
    snr_sweep.run(SPHERE, out="out")
    before = signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    try:
        with pytest.raises(snr_sweep.SnrError, match="mumax"):
            snr_sweep.run({"formulation": "sphere", "mumax": 1}, out="out")
    finally:
        signal.signal(signal.SIGCHLD, before)


def test_bad_input_raises_with_snrs_message():
    with pytest.raises(snr_sweep.BadInput, match="did you mean `mu_max`"):
        snr_sweep.run({"formulation": "sphere", "mumax": 1}, out="out")
    with pytest.raises(ValueError, match="--treads"):
        snr_sweep.run(SPHERE, out="out", treads=2)
    with pytest.raises(ValueError, match="no runs.parquet"):
        snr_sweep.load("out")


def test_error_rows_warn_and_a_sweep_that_cannot_go_on_raises():
    broken = command("snr_sweep.serve(lambda x: 1 // 0)")
    with pytest.warns(RuntimeWarning, match="1 task ended in error"):
        assert "ZeroDivisionError" in snr_sweep.run(broken, out="a").runs["error"][0]
    with open("a/.run.lock") as lock, pytest.raises(snr_sweep.SnrError, match="in use"):
        fcntl.flock(lock, fcntl.LOCK_EX)
        snr_sweep.run(SPHERE, out="a")
    with pytest.raises(snr_sweep.SnrError, match="stopped early"):
        snr_sweep.run(broken | {"seeds": 1000}, out="b")


def test_serve_keeps_all_other_output_and_readers_off_the_protocol():
    source = """
import ctypes, os
libc = ctypes.CDLL(None)
print(1, flush=True)
def f(x):
    print(2, flush=True)
    libc.puts(b"3")
    libc.fflush(None)
    os.system("echo 4; cat")
    return 100 + len(x)
snr_sweep.serve(f, dimension=3)
"""
    runs = snr_sweep.run(command(source, dimension="program"), out="out").runs
    assert runs.select("f_initial", "f_best").row(0) == (103, 103)


def test_a_program_that_only_imports_the_module_keeps_its_output():
    source = (
        "'No snr_sweep.serve(f).'\nimport sys\nfor line in sys.stdin:\n    print(5, flush=True)"
    )
    assert snr_sweep.run(command(source), out="out").runs["f_best"][0] == 5


def test_serve_is_found_under_any_name_and_the_scripts_of_f_keep_their_output():
    Path("part.py").write_text("import snr_sweep\nprint(7) if True else snr_sweep.serve(sum)")
    source = f"""
import subprocess, sys
from snr_sweep import serve as go
print(1, flush=True)
go(lambda x: float(subprocess.check_output([sys.executable, {str(Path("part.py").absolute())!r}])))
"""
    runs = snr_sweep.run(command(source, max_iterations=1, samples=2), out="out").runs
    assert runs["f_best"][0] == 7


def test_a_run_stops_when_python_is_killed():
    started = Path("started").absolute()
    spec = command(f"import time\nopen({str(started)!r}, 'w')\ntime.sleep(600)")
    script = f"import snr_sweep; snr_sweep.run({spec!r}, out='out')"
    with subprocess.Popen([sys.executable, "-c", script]) as caller:
        while not started.exists():
            assert caller.poll() is None
            time.sleep(0.01)
        caller.kill()
    with open("out/.run.lock") as lock:
        deadline = time.monotonic() + 60
        while True:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                assert time.monotonic() < deadline
                time.sleep(0.05)


def test_ctrl_c_stops_a_run_and_it_resumes():
    log, hold = Path("log").absolute(), Path("hold").absolute()
    source = f"""
import os, time
def f(x):
    with open({str(log)!r}, "a") as log:
        log.write("x")
    while os.path.exists({str(hold)!r}) and os.path.getsize({str(log)!r}) > 7:
        time.sleep(0.01)
    return x[0]
snr_sweep.serve(f)
"""

    def interrupt():
        while not log.exists() or log.stat().st_size < 8:
            time.sleep(0.01)
        time.sleep(0.2)
        os.kill(os.getpid(), signal.SIGINT)

    hold.touch()
    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        snr_sweep.run(command(source), out="out", threads=1)
    assert snr_sweep.load("out").runs.is_empty()
    hold.unlink()
    assert snr_sweep.run(command(source), out="out", threads=1).runs["evaluations"][0] == 11
    assert log.stat().st_size == 12


def test_an_earlier_folder_has_the_tables_that_show_prints():
    fixture = shutil.copytree(Path(__file__).parents[2] / "cli/tests/format-2/out", Path("out"))
    (fixture / "report.html").write_text("a report with the earlier conclusions")
    results = snr_sweep.load(fixture)
    snr = Path(sys.executable).with_name("snr")
    for table in ["summary", "best", "overall", "comparisons", "ranking", "traces"]:
        shown = subprocess.check_output([snr, "show", fixture, "--table", table, "--format=json"])
        rows = json.loads(shown.replace(b'"-inf"', b"-Infinity"))
        assert getattr(results, table).to_dicts() == rows
    assert "statistic" in results.best.columns
    assert results._repr_html_().startswith("<pre>")
