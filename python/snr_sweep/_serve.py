"""A Python function as the program of a `command` sweep."""

from __future__ import annotations

import functools
import os
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from ._minimize import as_number

if TYPE_CHECKING:
    from ._minimize import Objective


@functools.cache
def _reserve_output() -> int:
    """Sends standard output to standard error, and returns a descriptor for the answers."""
    answers = os.dup(1)
    os.dup2(2, 1)
    # What was printed earlier and still waits in a buffer goes to standard error too.
    sys.stdout.flush()
    sys.stdout = sys.stderr
    return answers


def _is_about_to_serve() -> bool:
    """Whether snr started this script, and it calls `serve`. Any other needs its standard output."""
    script = getattr(sys.modules.get("__main__"), "__file__", None)
    if "SNR_PROGRAM_ID" not in os.environ or script is None or not os.path.isfile(script):
        return False
    source = Path(script).read_bytes()
    return (
        re.search(rb"^[^#\n]*\bserve\(", source, re.MULTILINE) is not None
        and b"def serve(" not in source
    )


# The imports and the set-up between this one and the call may print too.
if _is_about_to_serve():
    _reserve_output()


def serve(f: Objective, dimension: int | None = None) -> None:
    """Answers each point on standard input with `f` of it, until the input ends.

    Whatever else is printed goes to standard error, also from C libraries and child processes,
    and those find standard input empty. Give `dimension` for `dimension = "program"`.
    """
    answers = os.fdopen(_reserve_output(), "w", buffering=1)
    with os.fdopen(os.dup(0), "rb") as points, answers:
        with open(os.devnull, "rb") as nothing:
            os.dup2(nothing.fileno(), 0)
        import numpy as np

        if dimension is not None:
            answers.write(f"{int(dimension)}\n")
        for line in points:
            point = np.array([float(word) for word in line.split()])
            answers.write(f"{as_number(f(point))!r}\n")
