"""A Python function as the program of a `command` sweep."""

from __future__ import annotations

import os
import sys
from typing import TYPE_CHECKING

from ._minimize import as_number

if TYPE_CHECKING:
    from ._minimize import Objective


def serve(f: Objective, dimension: int | None = None) -> None:
    """Answers each point on standard input with `f` of it, until the input ends.

    From here on, whatever else is printed goes to standard error, also from C libraries and child
    processes, and those find standard input empty. Give `dimension` for `dimension = "program"`.
    """
    with os.fdopen(os.dup(0), "rb") as points, os.fdopen(os.dup(1), "w", buffering=1) as answers:
        os.dup2(2, 1)
        with open(os.devnull, "rb") as nothing:
            os.dup2(nothing.fileno(), 0)
        # What was printed earlier and still waits in a buffer goes to standard error too.
        sys.stdout.flush()
        sys.stdout = sys.stderr
        import numpy as np

        if dimension is not None:
            answers.write(f"{int(dimension)}\n")
        for line in points:
            point = np.array([float(word) for word in line.split()])
            answers.write(f"{as_number(f(point))!r}\n")
