"""A Python function as the objective of a sweep, or as one of its methods."""

from __future__ import annotations

import ast
import contextlib
import functools
import json
import math
import os
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from ._minimize import as_number

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from ._minimize import Objective, Vector

_SERVERS = ("serve", "serve_optimiser")
# Tells the scripts that a served function starts that they are not the program.
_RESERVED_BY = "SNR_SWEEP_SERVING"


@functools.cache
def _reserve_output() -> int:
    """Sends standard output to standard error, and returns a descriptor for the answers."""
    os.environ[_RESERVED_BY] = os.environ.get("SNR_PROGRAM_ID", "")
    answers = os.dup(1)
    os.dup2(2, 1)
    # What was printed earlier and still waits in a buffer goes to standard error too.
    sys.stdout.flush()
    sys.stdout = sys.stderr
    return answers


def _calls_serve(script: ast.AST) -> bool:
    nodes = list(ast.walk(script))
    names = set()
    for node in nodes:
        if isinstance(node, ast.Import):
            own = [alias for alias in node.names if alias.name == __package__]
            names |= {f"{alias.asname or alias.name}.{name}" for alias in own for name in _SERVERS}
        elif isinstance(node, ast.ImportFrom) and node.module == __package__:
            names |= {alias.asname or alias.name for alias in node.names if alias.name in _SERVERS}
            names |= {name for alias in node.names if alias.name == "*" for name in _SERVERS}
    return any(isinstance(node, ast.Call) and ast.unparse(node.func) in names for node in nodes)


def _is_about_to_serve() -> bool:
    """Whether snr started this script, and it calls `serve`. Any other needs its standard output."""
    program = os.environ.get("SNR_PROGRAM_ID")
    script = getattr(sys.modules.get("__main__"), "__file__", None)
    if program is None or os.environ.get(_RESERVED_BY) == program or script is None:
        return False
    try:
        return _calls_serve(ast.parse(Path(script).read_bytes()))
    except (OSError, SyntaxError, ValueError):
        return False


# The imports and the set-up between this one and the call may print too.
if _is_about_to_serve():
    _reserve_output()


@contextlib.contextmanager
def _pipes() -> Iterator[tuple[IO[bytes], IO[str]]]:
    """The ones to snr, which nothing else in this process or its children can then reach."""
    to_snr = os.fdopen(_reserve_output(), "w", buffering=1)
    with os.fdopen(os.dup(0), "rb") as from_snr, to_snr:
        with open(os.devnull, "rb") as nothing:
            os.dup2(nothing.fileno(), 0)
        yield from_snr, to_snr


def serve(f: Objective, dimension: int | None = None) -> None:
    """Answers each point on standard input with `f` of it, until the input ends.

    Whatever else is printed goes to standard error, also from C libraries and child processes,
    and those find standard input empty. Give `dimension` for `dimension = "program"`.
    """
    with _pipes() as (points, answers):
        import numpy as np

        if dimension is not None:
            answers.write(f"{int(dimension)}\n")
        for line in points:
            point = np.array([float(word) for word in line.split()])
            answers.write(f"{as_number(f(point))!r}\n")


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


class _RunHasEnded(BaseException):
    """No `except Exception` in an optimiser catches it."""


def serve_optimiser(run: Callable[[Callable[[ArrayLike], Any], Problem], object]) -> None:
    """Makes the script a method: calls `run(f, problem)`, and ends that when the budget is used.

    f takes a point and returns its value, or takes a row for each of several and returns an array.
    Other output goes to standard error, as with `serve`.
    """
    with _pipes() as (values, points):
        import numpy as np

        given = json.loads(values.readline())
        size = given["dimension"]

        def vector(key: str, if_null: float) -> Vector:
            return np.array([if_null if x is None else x for x in given[key]], dtype=np.float64)

        def next_value() -> float:
            if line := values.readline():
                return float(line)
            raise _RunHasEnded

        def f(x: ArrayLike) -> float | Vector:
            batch = np.asarray(x, dtype="<f8")
            if batch.shape == (size,) or batch.size == size == 1 and batch.ndim == 0:
                points.write(f"hex:{batch.tobytes().hex()}\n")
                return next_value()
            if batch.ndim != 2 or batch.shape[1] != size:
                raise ValueError(f"f takes {size} numbers, or rows of them, not {batch.shape}")
            points.write("".join(f"hex:{row.tobytes().hex()}\n" for row in batch))
            return np.array([next_value() for _ in batch])

        problem = Problem(
            dimension=size,
            start=vector("start", math.nan),
            lower=vector("lower", -math.inf),
            upper=vector("upper", math.inf),
            max_evaluations=given["max_evaluations"],
            seed=given["seed"],
        )
        with contextlib.suppress(_RunHasEnded):
            run(f, problem)
