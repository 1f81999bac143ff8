"""A Python optimiser as one of the methods of a sweep."""

from __future__ import annotations

import contextlib
import json
import math
import os
import signal
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import IO, TYPE_CHECKING, Any

from ._errors import SnrError
from ._serve import pipes

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from ._minimize import Vector

_ONE_PROCESS = (
    "f and `recommend` work only in the process that called `serve_optimiser`. Leave out"
    " the optimiser's worker processes, and pass f a batch: a row for each point."
)
# It has the id of that process, for its children to see.
_SERVED_BY = "SNR_SWEEP_OPTIMISER"


@dataclass(frozen=True)
class Problem:
    """What an optimiser knows of its task."""

    dimension: int
    start: Vector
    lower: Vector
    """A bound for each variable, which is infinite on an open side."""
    upper: Vector
    max_evaluations: int
    seed: int

    def recommend(self, x: ArrayLike, *_: object) -> None:
        """Names the point that the optimiser would answer with. It costs no evaluation.

        The last one is `x_final`, and is what `remeasure` measures. Further arguments are ignored,
        so that this can be any of scipy's callbacks.
        """
        point = _as_points(x, self.dimension)
        if point.ndim != 1:
            raise ValueError(f"recommend takes {self.dimension} numbers, not {point.shape}")
        _own_connection().name_final(point)


class _RunHasEnded(BaseException):
    """No `except Exception` in an optimiser catches it."""


class _RunHasEndedInPool(_RunHasEnded, Exception):
    """multiprocessing's ThreadPool passes on only an `Exception`, and hangs on any other."""


class _Connection:
    """The pipes to snr. Values come in the order of the points, so one caller at a time has both."""

    def __init__(self, values: IO[bytes], points: IO[str], problem: Problem) -> None:
        self.values = values
        self.points = points
        self.problem = problem
        self.process = os.getpid()
        self.lock = threading.Lock()
        self.evaluations_left = problem.max_evaluations
        self.unread_values = 0
        self.is_closed = False

    def evaluate(self, batch: Vector) -> list[float]:
        with self.lock:
            # An exception, as from an alarm, may have left the values of an earlier call in the pipe.
            self._read_values()
            rows = batch[: self.evaluations_left]
            if len(rows):
                self.evaluations_left -= len(rows)
                self.unread_values = len(rows)
                self.points.write("".join(f"hex:{row.tobytes().hex()}\n" for row in rows))
            values = self._read_values()
        if len(values) < len(batch):
            is_in_pool = type(threading.current_thread()).__module__ == "multiprocessing.dummy"
            raise _RunHasEndedInPool if is_in_pool else _RunHasEnded
        return values

    def _read_values(self) -> list[float]:
        values = []
        while self.unread_values and (line := self.values.readline()):
            self.unread_values -= 1
            values.append(float(line))
        if self.unread_values:
            self.evaluations_left = self.unread_values = 0
        return values

    def name_final(self, point: Vector) -> None:
        with self.lock:
            if not self.is_closed:
                self.points.write(f"final: hex:{point.tobytes().hex()}\n")

    def close(self) -> None:
        """Threads that outlive the optimiser must not use the pipes any more."""
        with self.lock:
            self.is_closed = True
            self.evaluations_left = self.unread_values = 0


# f finds it here and holds nothing itself, so f can be pickled, and explain itself in another process.
_connection: _Connection | None = None


def _own_connection() -> _Connection:
    if _connection is None or _connection.process != os.getpid():
        raise SnrError(_ONE_PROCESS)
    return _connection


def _as_points(x: ArrayLike, size: int) -> Vector:
    """One point, or a row for each of several."""
    import numpy as np

    points = np.atleast_1d(np.asarray(x, dtype="<f8"))
    if points.ndim > 2 or points.shape[-1] != size:
        raise ValueError(f"f takes {size} numbers, or rows of them, not {points.shape}")
    return points


def f(x: ArrayLike) -> float | Vector:
    """The value of a point, or an array with that of each row."""
    import numpy as np

    connection = _own_connection()
    points = _as_points(x, connection.problem.dimension)
    if points.ndim == 1:
        return connection.evaluate(points[None])[0]
    return np.array(connection.evaluate(points))


def _read_problem(line: bytes) -> Problem:
    import numpy as np

    given = json.loads(line)

    def vector(key: str, if_null: float) -> Vector:
        return np.array([if_null if x is None else x for x in given[key]], dtype=np.float64)

    return Problem(
        dimension=given["dimension"],
        start=vector("start", math.nan),
        lower=vector("lower", -math.inf),
        upper=vector("upper", math.inf),
        max_evaluations=given["max_evaluations"],
        seed=given["seed"],
    )


def _end_optimiser_of_pool() -> None:
    """For a process of a pool that runs the script again, as one does where the script has no guard.

    The pool would replace a process that only raised, and do so for ever.
    """
    print(_ONE_PROCESS, file=sys.stderr, flush=True)
    with contextlib.suppress(KeyError, ProcessLookupError):
        os.kill(int(os.environ[_SERVED_BY]), signal.SIGTERM)
    sys.exit(1)


def serve_optimiser(run: Callable[[Callable[[ArrayLike], Any], Problem], object]) -> None:
    """Makes the script a method: calls `run(f, problem)`, and ends that when the budget is used.

    f takes a point and returns its value, or takes a row for each of several and returns an array.
    Any thread may call it. Other output goes to standard error, as with `serve`.
    """
    global _connection
    if sys._getframe(1).f_globals.get("__name__") == "__mp_main__":
        _end_optimiser_of_pool()
    os.environ[_SERVED_BY] = str(os.getpid())
    with pipes() as (values, points):
        _connection = _Connection(values, points, _read_problem(values.readline()))
        with contextlib.closing(_connection), contextlib.suppress(_RunHasEnded):
            run(f, _connection.problem)
