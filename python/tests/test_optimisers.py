"""Real optimisers under `serve_optimiser`, on the sphere, whose values each can check for itself."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest
import snr_sweep

PAGE = Path(__file__).parents[2] / "docs/python.md"
PRELUDE = """
import numpy as np, snr_sweep
def checked(f):
    def own(x):
        value = f(x)
        if abs(value - np.dot(x, x)) > 1e-9:
            import os; os._exit(3)
        return value
    return own
"""


def sweep(script, **keys):
    Path("mine.py").write_text(script)
    spec = {
        "formulation": "sphere",
        "start_point": [2, 3],
        "x_min": -5,
        "x_max": 5,
        "method": "mine",
        "max_evaluations": 120,
        "remeasure": 2,
        "methods": {"mine": {"command": [sys.executable, "mine.py"]}},
    }
    return snr_sweep.run(spec | keys, progress=False).runs


@pytest.mark.parametrize("library", ["scipy", "cma", "optuna"])
def test_the_lines_of_the_manual_minimise_and_repeat(library):
    blocks = re.findall(r"^```python\n(.*?)^```", PAGE.read_text(), re.DOTALL | re.MULTILINE)
    (script,) = [block for block in blocks if block.startswith(f"# with_{library}.py")]
    (run,) = sweep(script).to_dicts()
    assert run["error"] is None and run["f_best"] < 0.5
    assert run["f_remeasured"] == pytest.approx(np.dot(run["x_final"], run["x_final"]))
    assert run["final_named"] and run["f_remeasured"] < 0.5
    assert sweep(script + "# again\n")["x_final"].to_list() == [run["x_final"]]


@pytest.mark.parametrize(
    "body",
    [
        (
            "import optuna; optuna.create_study().optimize(lambda trial: checked(f)("
            "[trial.suggest_float(name, -5, 5) for name in 'xy']), n_jobs=4)"
        ),
        "import concurrent.futures as c; list(c.ThreadPoolExecutor(4).map(checked(f), points))",
        "import multiprocessing.pool as m; m.ThreadPool(4).map(checked(f), points)",
        "f(np.tile(points, (500, 1)))",
    ],
)
def test_each_thread_gets_its_own_value_and_the_budget_ends_them_all(body):
    script = f"""{PRELUDE}
def run(f, problem):
    points = np.random.default_rng(0).uniform(-5, 5, (400, 2))
    try:
        {body}
    finally:
        problem.recommend([1, 2])
snr_sweep.serve_optimiser(run)
"""
    (run,) = sweep(script).to_dicts()
    assert (run["evaluations"], run["x_final"], run["f_remeasured"]) == (120, [1, 2], 5)


@pytest.mark.parametrize(
    "body",
    [
        "scipy.optimize.differential_evolution(f, [(-5, 5)] * 2, workers=2, updating='deferred')",
        "multiprocessing.get_context('spawn').Pool(1).map(f, [problem.start])",
    ],
)
@pytest.mark.parametrize("guard", ["__name__ == '__main__'", "True"])
def test_another_process_is_told_to_pass_a_batch(body, guard):
    script = f"""
import multiprocessing, scipy.optimize, snr_sweep
if {guard}:
    snr_sweep.serve_optimiser(lambda f, problem: {body})
"""
    with pytest.warns(RuntimeWarning, match="ended in error"):
        assert "pass f a batch" in sweep(script)["error"][0]


def test_pycma_takes_a_batch():
    script = """
import cma, snr_sweep
snr_sweep.serve_optimiser(lambda f, p: cma.fmin2(
    None, p.start, 1, {"seed": p.seed + 1, "verbose": -9}, parallel_objective=lambda X: list(f(X))))
"""
    (run,) = sweep(script).to_dicts()
    assert run["evaluations"] == 120 and run["f_best"] < 0.5 and run["final_named"] is False
