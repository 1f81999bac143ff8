import multiprocessing
import os
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
import snr_sweep

MODEL = """
import snr_sweep
snr_sweep.serve(lambda x: float(((x - 1.1) ** 2).sum() + abs(x[0] * x[1])))
"""


def model(x):
    return float(((x - 1.1) ** 2).sum() + abs(x[0] * x[1]))


def children():
    return "".join(path.read_text() for path in Path("/proc/self/task").glob("*/children"))


@pytest.mark.parametrize(
    "method", ["snr", "random", "random-local", "cma-es", "sep-cma-es", "spsa"]
)
def test_it_gives_the_bits_of_a_sweep(method):
    Path("model.py").write_text(MODEL)
    keys = {"sigma": 0.3, "max_evaluations": 700, "start_noise": 0.1}
    keys |= {"mu_max": 0.4} if method in ("snr", "spsa") else {}
    found = snr_sweep.minimize(model, [3, -2], method, seed=7, bounds=[(0.5, None)] * 2, **keys)
    spec = {"formulation": "command", "command": [sys.executable, "model.py"], "method": method}
    spec |= {"start_point": [3, -2], "seeds": [7], "lower": [0.5, 0.5], "trace": True}
    results = snr_sweep.run(spec | keys, out="out")
    row = results.runs.row(0, named=True)
    assert (list(found.x), found.fun) == (row["x_best"], row["f_best"])
    assert (found.nfev, found.nit) == (row["evaluations"], len(results.traces))


def test_f_may_keep_and_change_its_arrays():
    kept = []

    def f(x):
        kept.append((x, x.copy()))
        value = model(x)
        x += 1
        return np.array([value])

    found = snr_sweep.minimize(f, [3, 3], mu_max=0.5, max_iterations=3)
    assert len(kept) == found.nfev and all((x == before + 1).all() for x, before in kept)
    assert found.fun == snr_sweep.minimize(model, [3, 3], mu_max=0.5, max_iterations=3).fun


@pytest.mark.parametrize("error", [ZeroDivisionError("mine"), BrokenPipeError(), StopIteration()])
def test_the_first_exception_ends_the_run_as_it_was(error):
    calls = []

    def f(x):
        calls.append(x)
        if len(calls) == 5:
            raise error
        return 1.0

    with pytest.raises(type(error)) as raised:
        snr_sweep.minimize(f, [0.0], mu_max=1)
    assert raised.value is error and len(calls) == 5 and not children()


def test_ctrl_c_ends_the_run():
    with pytest.raises(KeyboardInterrupt):
        snr_sweep.minimize(lambda x: os.kill(os.getpid(), signal.SIGINT) or 1.0, [0.0], mu_max=1)
    assert not children()


def least(seed):
    return snr_sweep.minimize(model, [3, 3], "cma-es", seed=seed, max_evaluations=200).fun


def test_it_works_after_fork():
    expected = [least(seed) for seed in range(3)]
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map(least, range(3)) == expected


def test_a_function_that_is_never_finite_or_misses_its_target_is_no_success():
    never = snr_sweep.minimize(lambda x: np.nan, 2.0, mu_max=1, max_iterations=2)
    assert (never.success, never.fun, list(never.x)) == (False, np.inf, [2.0])
    for target, success in [(-1, False), (5, True)]:
        assert snr_sweep.minimize(model, [3, 3], "cma-es", f_target=target).success == success


@pytest.mark.parametrize(
    "keys, message",
    [
        ({"method": "snr"}, "`mu_max` is missing"),
        ({"mumax": 1}, "did you mean `mu_max`"),
        ({"mu_max": [1, 2]}, "one value"),
        ({"mu_max": 1, "method": "da"}, "gradient"),
        ({"mu_max": 1, "bounds": (0, 5)}, "a pair"),
        ({"mu_max": object()}, "cannot hold"),
    ],
)
def test_bad_parameters_raise_with_the_cause(keys, message):
    with pytest.raises(ValueError, match=message):
        snr_sweep.minimize(model, [0, 0], **keys)


@pytest.mark.parametrize("value", ["1.5", None, [1.0], np.complex128(1 + 2j), np.ones(2)])
def test_f_must_return_one_real_number(value):
    with pytest.raises(TypeError, match="one real number"):
        snr_sweep.minimize(lambda x: value, [0], mu_max=1)
