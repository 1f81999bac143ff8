"""One run on a Python function. snr proposes the points, and this process evaluates them."""

from __future__ import annotations

import contextlib
import json
import math
import secrets
import subprocess
import warnings
from array import array
from collections.abc import Callable, Iterable, Mapping, Sized
from dataclasses import dataclass, field
from typing import IO, TYPE_CHECKING, Any, SupportsFloat, cast

from . import _toml
from ._binary import command
from ._errors import BadInput
from ._spin import Spin

if TYPE_CHECKING:
    import numpy as np
    import polars as pl
    from numpy.typing import ArrayLike, NDArray

    Vector = NDArray[np.float64]
    Objective = Callable[[Vector], SupportsFloat]

_COUNT_BYTES = 8
_STATE_FOLLOWS = 2**64 - 1
# The most variables that `cma-es` takes.
_FULL_COVARIANCE = 1000
_MOST_DEFAULT_EVALUATIONS = 200_000
# What the caller knows these keys of a spec as.
_CALLERS_NAMES = {"start_point": "x0", "seeds": "seed"}
_SCIPY_ADVICE = {
    "options": "give its entries as keywords, such as `max_iterations=5`",
    "maxiter": "use `max_iterations`",
    "maxfev": "use `max_evaluations`",
    "tol": "a run ends at `f_target`, `max_evaluations` or `max_iterations`",
}


@dataclass(frozen=True)
class Minimum:
    """The best point that a run saw, under scipy's names."""

    x: Vector
    fun: float
    """f there; infinity if f was never finite."""
    nfev: int
    nit: int
    success: bool
    """Whether the run went its way, f was finite, and it reached `f_target` if there was one."""
    x_final: Vector | None = None
    """The last iterate. If f is noisy use this, since `x` was a lucky draw."""
    message: str = ""
    fun_remeasured: float | None = None
    """With `remeasure`, the mean of that many fresh values at `x_final`."""
    seed: int = 0
    trace: pl.DataFrame | None = field(default=None, repr=False)
    """With `trace=True`, a row for each iteration."""


def minimize(
    f: Callable[..., Any],
    x0: ArrayLike,
    method: str | None = None,
    *,
    args: object = (),
    seed: int | None = 0,
    bounds: object = None,
    vectorized: bool = False,
    callback: Callable[[Minimum], object] | None = None,
    **parameters: object,
) -> Minimum:
    """Minimises `f(x, *args)` from `x0`, with the same bits as a sweep's task that has this seed.

    The default method is CMA-ES, or SNR if `mu_max` is given. `parameters` are a spec's, such as
    `sigma=0.5` or `max_evaluations=10_000`. `bounds` is scipy's `Bounds`, or a pair for each
    variable. With `vectorized`, f gets a row for each point. `callback` gets the result so far
    after each iteration, and may raise `StopIteration`.
    """
    search = Search(f, x0, method, args, seed, bounds, vectorized, callback, parameters)
    return search.minimum(search.run({}))


def _default_evaluations(size: int) -> int:
    return min(1000 * size + 50 * size**2, _MOST_DEFAULT_EVALUATIONS)


def _spec(
    start: Vector, method: str | None, seed: int, bounds: object, given: dict[str, object]
) -> str:
    # scipy passes these to any method, as None or empty if its caller gave none.
    for key in ["jac", "hess", "hessp", "constraints"]:
        if given.pop(key, None):
            raise BadInput(f"`{key}` cannot be used: these methods take only f and `bounds`")
    given = {key: value for key, value in given.items() if value is not None}
    for key, advice in _SCIPY_ADVICE.items():
        if key in given:
            raise BadInput(f"`{key}` is scipy's; {advice}")
    size = len(start)
    if method is None and "mu_max" in given:
        method = "snr"
    elif method is None:
        method = "cma-es" if size <= _FULL_COVARIANCE else "sep-cma-es"
        if "max_iterations" not in given:
            given.setdefault("max_evaluations", _default_evaluations(size))
    fixed: dict[str, object] = {
        "formulation": "command",
        "command": ["python"],
        "files": [],
        "method": method,
        "start_point": start,
        "seeds": [seed],
    }
    if bounds is not None:
        fixed["lower"], fixed["upper"] = _box(bounds, size)
    if repeated := fixed.keys() & given.keys():
        raise BadInput(f"minimize sets `{min(repeated)}` itself")
    return _toml.document(fixed | given)


def _box(bounds: object, size: int) -> tuple[list[float], list[float]]:
    import numpy as np

    pairs = list(bounds) if isinstance(bounds, Iterable) else []
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        with contextlib.suppress(ValueError):
            pairs = list(zip(np.broadcast_to(bounds.lb, size), np.broadcast_to(bounds.ub, size)))
    if len(pairs) != size or not all(isinstance(pair, Sized) and len(pair) == 2 for pair in pairs):
        raise BadInput(f"bounds needs a pair (low, high) for each of {size} variables", "bounds")
    lower = [-math.inf if low is None else low for low, _ in pairs]
    return lower, [math.inf if high is None else high for _, high in pairs]


def _of_batch(
    f: Callable[..., Any], args: tuple[object, ...], is_vectorized: bool
) -> Callable[[Vector], Iterable[float]]:
    import numpy as np

    def one_by_one(batch: Vector) -> list[float]:
        return [as_number(f(point.copy(), *args)) for point in batch]

    def at_once(batch: Vector) -> Iterable[float]:
        values = np.asarray(f(batch.copy(), *args))
        if values.size != len(batch) or values.dtype.kind not in "fiub":
            raise TypeError(
                f"a vectorized f must return a real number for each of its {len(batch)} rows,"
                f" not {values.dtype} of shape {values.shape}"
            )
        flat: list[float] = values.ravel().tolist()
        return flat

    return at_once if is_vectorized else one_by_one


@dataclass
class Search:
    """One run, from the arguments of `minimize`."""

    f: Callable[..., Any]
    x0: ArrayLike
    method: str | None
    args: object
    seed: int | None
    bounds: object
    vectorized: bool
    callback: Callable[[Minimum], object] | None
    parameters: dict[str, object]

    def __post_init__(self) -> None:
        import numpy as np

        self.start = np.atleast_1d(np.asarray(self.x0, dtype=np.float64))
        if self.start.ndim != 1 or not self.start.size:
            shape = self.start.shape
            raise BadInput(f"x0 must be a list of one or more numbers, not of shape {shape}", "x0")
        if isinstance(self.seed, (np.random.Generator, np.random.RandomState)):
            raise BadInput("`seed` must be a whole number or None, not a generator", "seed")
        self.drawn_seed = secrets.randbits(53) if self.seed is None else self.seed
        extra = self.args if isinstance(self.args, tuple) else (self.args,)
        self.evaluate = _of_batch(self.f, extra, self.vectorized)
        self.is_stopped = False

    def is_below_default_budget(self, found: dict[str, Any]) -> bool:
        """Whether the run would have gone on, had the caller given no budget."""
        if self.method is not None or self.parameters.get("mu_max") is not None:
            return bool(found["iterations"] < found["default_iterations"])
        default = _default_evaluations(len(self.start))
        if found["iterations"] == self.parameters.get("max_iterations"):
            return bool(found["evaluations"] < default)
        return bool(cast(float, self.parameters.get("max_evaluations", default)) < default)

    def run(self, names: Mapping[str, str]) -> dict[str, Any]:
        """Returns snr's outcome. `names` has the caller's own names for parameters."""
        spec = _spec(self.start, self.method, self.drawn_seed, self.bounds, dict(self.parameters))
        of_box = {} if self.bounds is None else {"lower": "bounds", "upper": "bounds"}
        with command("ask-tell", *(["--watch"] if self.callback else [])) as snr:
            # In a session of its own, Ctrl-C reaches this process alone.
            process = subprocess.Popen(
                snr.line,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
            assert process.stdin is not None and process.stdout is not None
            try:
                _send(process.stdin, _count(len(spec.encode())) + spec.encode())
                self._answer(process.stdout, process.stdin)
                result = process.stdout.read()
                process.wait()
            finally:
                process.kill()
                process.wait()
                process.stdout.close()
                with contextlib.suppress(BrokenPipeError):
                    process.stdin.close()
            outcome = snr.outcome(process.returncode, "")
        outcome.check({**_CALLERS_NAMES, **of_box, **names})
        for warning in outcome.warnings:
            warnings.warn(warning, stacklevel=3)
        found: dict[str, Any] = json.loads(result)
        return found

    def _answer(self, points: IO[bytes], values: IO[bytes]) -> None:
        import numpy as np

        spin = Spin(points.fileno())
        while count := _read_count(points):
            if count == _STATE_FOLLOWS:
                self._report(json.loads(points.read(_read_count(points))))
                _send(values, _count(self.is_stopped))
                continue
            data = points.read(8 * count * len(self.start))
            if len(data) < 8 * count * len(self.start):
                return
            _send(values, array("d", self.evaluate(np.frombuffer(data).reshape(count, -1))))
            spin.until_readable()

    def _report(self, state: dict[str, Any]) -> None:
        assert self.callback is not None
        try:
            self.callback(self.minimum(state))
        except StopIteration:
            self.is_stopped = True

    def _ending(self, found: dict[str, Any]) -> tuple[bool, str]:
        if found["f_best"] is None:
            return False, "f was never finite"
        if "failed" not in found:
            return True, "the run goes on"
        if found["failed"] is False:
            return True, "f_target was reached"
        if self.is_stopped:
            return False, "the callback raised StopIteration"
        if found["evaluations"] == 1:
            return False, "max_evaluations is too few for one iteration"
        if found["failed"]:
            return False, "the budget was used up before f_target was reached"
        return True, "the budget was used up"

    def minimum(self, found: dict[str, Any]) -> Minimum:
        import numpy as np

        success, message = self._ending(found)
        is_traced = "trace" in found and self.parameters.get("trace") is True
        return Minimum(
            x=np.array(found["x_best"] or self.start, dtype=np.float64),
            fun=math.inf if found["f_best"] is None else found["f_best"],
            nfev=found["evaluations"],
            nit=found["iterations"],
            success=success,
            x_final=np.array(found["x_final"] or self.start, dtype=np.float64),
            message=message,
            fun_remeasured=found.get("f_remeasured"),
            seed=self.drawn_seed,
            trace=_trace(found["trace"]) if is_traced else None,
        )


def _trace(rows: list[list[float | None]]) -> pl.DataFrame:
    import polars as pl

    values = dict.fromkeys(["mu", "f", "f_best"], pl.Float64())
    schema = {"iteration": pl.Int64(), **values, "evaluations": pl.Int64()}
    return pl.DataFrame(rows, schema=schema, orient="row")


def _count(count: int) -> bytes:
    return count.to_bytes(_COUNT_BYTES, "little")


def _read_count(pipe: IO[bytes]) -> int:
    return int.from_bytes(pipe.read(_COUNT_BYTES), "little")


def _send(pipe: IO[bytes], data: bytes | array[float]) -> None:
    try:
        pipe.write(data)
        pipe.flush()
    except BrokenPipeError:
        # snr has ended, and its exit status says why.
        pass


def as_number(value: SupportsFloat) -> float:
    """Also takes an array of one value, as scipy does."""
    if isinstance(value, float):
        return float(value)
    is_single = math.prod(getattr(value, "shape", ())) == 1
    number = value.item() if is_single and hasattr(value, "item") else value
    if not is_single or isinstance(number, complex) or not hasattr(number, "__float__"):
        raise TypeError(f"f must return one real number, not {value!r}")
    return float(number)
