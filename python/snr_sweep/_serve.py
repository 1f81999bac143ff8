"""A Python function as the objective of a sweep, and the pipes of any script that snr starts."""

from __future__ import annotations

import ast
import contextlib
import functools
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import IO, TYPE_CHECKING

from ._minimize import as_number

if TYPE_CHECKING:
    from ._minimize import Objective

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
def pipes() -> Iterator[tuple[IO[bytes], IO[str]]]:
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
    with pipes() as (points, answers):
        import numpy as np

        if dimension is not None:
            answers.write(f"{int(dimension)}\n")
        for line in points:
            point = np.array([float(word) for word in line.split()])
            answers.write(f"{as_number(f(point))!r}\n")
