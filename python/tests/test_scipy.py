"""`minimize` as a scipy user calls it, and scipy's optimisers as methods of a sweep."""

import sys

import numpy as np
import pytest
import scipy.optimize
import snr_sweep
from snr_sweep import BadInput, minimize


def shifted(x, shift=1.0):
    return ((x - shift) ** 2).sum(axis=-1)


def test_the_default_is_cma_es_with_a_budget_that_solves_rosenbrock():
    for size in [2, 10]:
        found = minimize(scipy.optimize.rosen, np.zeros(size))
        assert found.success and found.message and found.x == pytest.approx(np.ones(size), abs=1e-4)
    assert minimize(shifted, [0, 0], mu_max=1).fun == minimize(shifted, [0, 0], "snr", mu_max=1).fun


def test_args_bounds_and_a_fresh_seed():
    found = minimize(shifted, [0, 0], args=(3,), bounds=scipy.optimize.Bounds(-1, [2, np.inf]))
    assert found.x == pytest.approx([2, 3], abs=1e-4)
    first, second = (minimize(shifted, [0], args=2, seed=None, max_iterations=3) for _ in range(2))
    assert first.fun != second.fun
    assert minimize(shifted, [0], args=2, seed=first.seed, max_iterations=3).fun == first.fun


def test_a_vectorized_f_gives_the_same_bits():
    assert minimize(shifted, [0, 0], vectorized=True).fun == minimize(shifted, [0, 0]).fun
    with pytest.raises(TypeError, match="for each of its"):
        minimize(np.sum, [0, 0], vectorized=True)


def test_a_callback_sees_each_iteration_and_may_stop_the_run():
    seen = []

    def callback(found):
        seen.append(found)
        if found.nit == 5:
            raise StopIteration

    found = minimize(shifted, [0, 0], callback=callback)
    assert [each.nit for each in seen] == [1, 2, 3, 4, 5]
    assert all(each.fun == shifted(each.x) for each in seen)
    assert (found.fun, found.nit, found.success) == (seen[-1].fun, 5, False)


def test_the_last_iterate_and_the_trace():
    noise = np.random.default_rng(0)
    found = minimize(
        lambda x: shifted(x) + noise.normal(), [4, 4], mu_max=1, trace=True, remeasure=400
    )
    assert found.fun < -1 and found.fun_remeasured == pytest.approx(shifted(found.x_final), abs=0.2)
    assert found.trace.height == found.nit and found.trace.row(-1)[3:] == (found.fun, found.nfev)
    assert minimize(shifted, [0], max_iterations=1).trace is None


def test_a_budget_too_small_for_an_iteration_is_no_success():
    with pytest.warns(UserWarning, match="too few"):
        found = minimize(shifted, [0, 0], mu_max=1, max_evaluations=100)
    assert (found.success, found.nit) == (False, 0)


def test_scipy_takes_it_as_a_method():
    points, results = [], []
    for callback in [
        points.append,
        lambda intermediate_result: results.append(intermediate_result),
    ]:
        found = scipy.optimize.minimize(
            shifted,
            [0, 0],
            args=(2,),
            method=snr_sweep.scipy_method,
            bounds=[(None, 1), (0, 5)],
            callback=callback,
            options={"maxiter": 60, "sigma": 0.5},
        )
        assert isinstance(found, scipy.optimize.OptimizeResult) and found.nit == 60
        assert found.x == pytest.approx([1, 2], abs=1e-2)
    assert np.array_equal(points, [result.x for result in results])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: minimize(shifted, [0], "snr"), "^`mu_max` is missing"),
        (lambda: minimize(shifted, [0], sigma=-1), "^`sigma` must be greater than 0, not -1$"),
        (lambda: minimize(shifted, [0], seed=-1), "`seed`"),
        (lambda: minimize(shifted, [np.nan]), "^`x0`"),
        (lambda: minimize(shifted, [0], trace=1), "^`trace` must be true or false"),
        (lambda: minimize(shifted, [0], sigma=object()), "^`sigma`"),
        (lambda: snr_sweep.run({"formulation": "hk", "mu_max": 1}), "`instances` is missing"),
        (lambda: snr_sweep.run({"formulation": "sphere", "mu_max": 1}, threads=0), "^`threads`"),
    ],
)
def test_errors_name_the_key_and_quote_no_toml(call, message):
    with pytest.raises(BadInput, match=message) as raised:
        call()
    assert " | " not in str(raised.value)


def test_a_programs_own_error_line_is_only_a_row():
    command = ["sh", "-c", "echo >&2; echo 'error: no' >&2; exit 1"]
    with pytest.warns(RuntimeWarning, match="ended in error"):
        results = snr_sweep.run({"formulation": "command", "command": command, "mu_max": 1})
    assert results.runs.height == 1


def test_scipys_optimiser_is_a_method_and_ends_cleanly_at_the_budget(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import scipy.optimize, snr_sweep\n"
        "print('a banner')\n"
        "def run(f, p):\n"
        "    assert f([p.start, p.start]).tolist() == [13, 13] and p.upper[0] == float('inf')\n"
        "    scipy.optimize.minimize(f, p.start, method='Nelder-Mead', options={'disp': True})\n"
        "snr_sweep.serve_optimiser(run)\n"
        f"open({str(tmp_path / 'ended')!r}, 'a').write('x')\n"
    )
    spec = {
        "formulation": "sphere",
        "start_point": [2, 3],
        "method": "nelder-mead",
        "max_evaluations": [22, 9999],
        "methods": {"nelder-mead": {"command": [sys.executable, tmp_path / "mine.py"]}},
    }
    values = []
    direct = scipy.optimize.minimize(
        lambda x: values.append(x @ x) or values[-1], [2, 3], method="Nelder-Mead"
    )
    runs = snr_sweep.run(spec).runs
    assert runs["evaluations"].to_list() == [22, direct.nfev + 2]
    assert runs["f_best"].to_list() == pytest.approx([min(values[:20]), direct.fun])
    assert (tmp_path / "ended").read_text() == "xx"


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"options": {"maxiter": 5}}, "as keywords"),
        ({"tol": 1e-3}, "`f_target`"),
        ({"sigma": [1, 2]}, "`sigma` takes one value"),
        ({"seed": np.random.default_rng(1)}, "`seed` must"),
    ],
)
def test_scipy_habits_are_answered_in_the_callers_words(keywords, words):
    with pytest.raises(BadInput, match=words):
        minimize(sum, [1.0], **keywords)


def test_a_bad_option_keeps_scipys_name():
    with pytest.raises(BadInput, match="`maxfev` must"):
        snr_sweep.scipy_method(sum, [1.0], maxfev=-5)


@pytest.mark.parametrize(
    ("call", "key", "cause"),
    [
        (lambda: minimize(sum, [1.0], sigma=-1), "sigma", "must be greater than 0, not -1"),
        (lambda: minimize(sum, [1.0], "snr"), "mu_max", "is missing"),
        (lambda: minimize(sum, [1.0], seed=-1), "seed", "must"),
        (lambda: minimize(sum, [1.0], sigma=[1, 2]), "sigma", "takes one value"),
        (lambda: snr_sweep.scipy_method(sum, [1.0], maxiter=0.5), "maxiter", "must"),
        (lambda: snr_sweep.run({"formulation": "sphere", "mumax": 1}), "mumax", "unknown key"),
    ],
)
def test_an_error_has_its_key_and_its_cause(call, key, cause):
    with pytest.raises(BadInput) as raised:
        call()
    assert raised.value.key == key and raised.value.cause.startswith(cause)


@pytest.mark.parametrize(
    ("options", "success", "status"),
    [
        ({}, True, 0),
        ({"maxiter": 1}, False, 2),
        ({"maxfev": 50}, False, 1),
        ({"maxiter": 500, "maxfev": 50}, False, 1),
        ({"maxiter": 2, "maxfev": 5000}, False, 2),
        ({"maxfev": 2200}, True, 0),
        ({"maxiter": 1000}, True, 0),
        ({"maxiter": 50, "f_target": 1e9}, True, 0),
        ({"maxiter": 2, "f_target": -1}, False, 2),
        ({"maxiter": 99, "mu_max": 1}, False, 2),
        ({"maxiter": 100, "mu_max": 1}, True, 0),
    ],
)
def test_a_limit_below_the_default_budget_is_no_success(options, success, status):
    found = scipy.optimize.minimize(
        scipy.optimize.rosen, [30, 30], method=snr_sweep.scipy_method, options=options
    )
    assert (found.success, found.status) == (success, status)
