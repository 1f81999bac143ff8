"""One run on a Python function. snr proposes the points, and this process evaluates them."""

from __future__ import annotations

import contextlib
import json
import math
import os
import re
import select
import subprocess
import tempfile
import warnings
from array import array
from collections.abc import Callable, Iterable, Sized
from dataclasses import dataclass
from typing import IO, TYPE_CHECKING, SupportsFloat

from . import _toml
from ._binary import BadInput, binary, failure

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray

    Objective = Callable[[NDArray[np.float64]], SupportsFloat]

_COUNT_BYTES = 8
_POLLS_BEFORE_SLEEP = 100


@dataclass(frozen=True)
class Minimum:
    """The best point that a run saw, under scipy's names."""

    x: NDArray[np.float64]
    fun: float
    """f there; infinity if f was never finite."""
    nfev: int
    nit: int
    success: bool
    """Whether f was ever finite, and reached `f_target` if there was one."""


def minimize(
    f: Objective,
    x0: ArrayLike,
    method: str = "snr",
    *,
    seed: int = 0,
    bounds: Iterable[tuple[float | None, float | None]] | None = None,
    **parameters: object,
) -> Minimum:
    """Minimises `f` from `x0`, with the same bits as the task of a sweep that has this seed.

    `parameters` are a spec's, such as `mu_max=0.5` or `max_evaluations=10_000`. `bounds` has a
    pair for each variable, as in scipy, in place of `lower` and `upper`.
    """
    import numpy as np

    start = np.atleast_1d(np.asarray(x0, dtype=np.float64))
    if start.ndim != 1 or not start.size:
        raise BadInput(f"x0 must be a list of one or more numbers, not of shape {start.shape}")
    fixed: dict[str, object] = {
        "formulation": "command",
        "command": ["python"],
        "files": [],
        "method": method,
        "start_point": start,
        "seeds": [seed],
    }
    if bounds is not None:
        pairs = list(bounds)
        if len(pairs) != len(start) or not all(isinstance(p, Sized) and len(p) == 2 for p in pairs):
            raise BadInput(f"bounds needs a pair (low, high) for each of {len(start)} variables")
        fixed["lower"] = [-math.inf if low is None else low for low, _ in pairs]
        fixed["upper"] = [math.inf if high is None else high for _, high in pairs]
    if repeated := fixed.keys() & parameters.keys():
        raise BadInput(f"minimize sets `{min(repeated)}` itself")
    spec = _toml.document(fixed | parameters).encode()

    with tempfile.TemporaryFile() as log:
        # In a session of its own, Ctrl-C reaches this process alone.
        process = subprocess.Popen(
            [binary(), "ask-tell"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            start_new_session=True,
        )
        assert process.stdin is not None and process.stdout is not None
        try:
            _send(process.stdin, len(spec).to_bytes(_COUNT_BYTES, "little") + spec)
            _answer(f, len(start), process.stdout, process.stdin)
            result = process.stdout.read()
            process.wait()
        finally:
            process.kill()
            process.wait()
            process.stdout.close()
            with contextlib.suppress(BrokenPipeError):
                process.stdin.close()
        log.seek(0)
        messages = log.read().decode(errors="replace")
    if error := failure(process.returncode, re.sub(r"minimize:\d+: ", "", messages)):
        raise error
    for line in messages.splitlines():
        warnings.warn(line.removeprefix("warning: "), stacklevel=2)
    found = json.loads(result)
    is_finite = found["f_best"] is not None
    return Minimum(
        x=np.array(found["x_best"] or start, dtype=np.float64),
        fun=found["f_best"] if is_finite else math.inf,
        nfev=found["evaluations"],
        nit=found["iterations"],
        success=is_finite and not found["failed"],
    )


def _send(pipe: IO[bytes], data: bytes | array[float]) -> None:
    try:
        pipe.write(data)
        pipe.flush()
    except BrokenPipeError:
        # snr has ended, and its exit status says why.
        pass


def _answer(f: Objective, dimension: int, points: IO[bytes], values: IO[bytes]) -> None:
    import numpy as np

    poller = select.poll()
    poller.register(points, select.POLLIN)
    while count := int.from_bytes(points.read(_COUNT_BYTES), "little"):
        data = points.read(8 * count * dimension)
        if len(data) < 8 * count * dimension:
            return
        batch = np.frombuffer(data).reshape(count, dimension)
        _send(values, array("d", [as_number(f(point.copy())) for point in batch]))
        # The next points often come sooner than a sleeping process can be woken.
        for _ in range(_POLLS_BEFORE_SLEEP):
            if poller.poll(0):
                break
            os.sched_yield()


def as_number(value: SupportsFloat) -> float:
    """Also takes an array of one value, as scipy does."""
    if isinstance(value, float):
        return float(value)
    is_single = math.prod(getattr(value, "shape", ())) == 1
    number = value.item() if is_single and hasattr(value, "item") else value
    if not is_single or isinstance(number, complex) or not hasattr(number, "__float__"):
        raise TypeError(f"f must return one real number, not {value!r}")
    return float(number)
