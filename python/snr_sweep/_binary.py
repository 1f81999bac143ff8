"""Finds the `snr` binary, and turns its failures into exceptions."""

from __future__ import annotations

import functools
import re
import signal
import subprocess
from importlib import metadata
from pathlib import Path

_BAD_INPUT = 2


class SnrError(RuntimeError):
    """snr could not finish. The message is its own."""


class BadInput(SnrError, ValueError):
    """A spec, an option or a parameter is wrong."""


@functools.cache
def binary() -> str:
    """The one that was installed with this module. Another on the PATH may be another version."""
    try:
        files = metadata.files("snr-sweep") or []
    except metadata.PackageNotFoundError:
        files = []
    paths = [Path(str(file.locate())) for file in files if file.name == "snr"]
    # `pip install --target` records a path outside the target, and then moves the file.
    paths.append(Path(__file__).parent.parent / "bin" / "snr")
    for path in paths:
        if path.is_file():
            return str(path.resolve())
    raise SnrError("the snr binary is missing; install snr-sweep again with pip")


def failure(exit_code: int, stderr: str) -> SnrError | None:
    """The exception for a command that did not succeed."""
    parts = re.split("^error: ", stderr, maxsplit=1, flags=re.MULTILINE)
    # A process that ignores SIGCHLD gets 0 for every child's exit code.
    is_code_lost = signal.getsignal(signal.SIGCHLD) == signal.SIG_IGN
    if exit_code == 0 and not (is_code_lost and len(parts) > 1):
        return None
    kind = BadInput if exit_code == _BAD_INPUT else SnrError
    return kind(parts[-1].strip() or f"snr ended with status {exit_code}")


def output_of(*arguments: str | Path, source: str = "") -> str:
    """Runs a short command of snr."""
    command = [binary(), *arguments]
    ended = subprocess.run(
        command, input=source, capture_output=True, encoding="utf-8", check=False
    )
    if error := failure(ended.returncode, ended.stderr):
        raise error
    return ended.stdout
