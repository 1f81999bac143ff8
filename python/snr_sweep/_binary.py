"""Finds the `snr` binary, and turns its failures into exceptions."""

from __future__ import annotations

import contextlib
import functools
import json
import re
import subprocess
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path

from ._errors import BadInput, SnrError

_INTERRUPTED = 130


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


@dataclass
class Outcome:
    """How a command ended, in snr's own terms. Exit codes can get lost, and anyone can print."""

    kind: str
    message: str = ""
    warnings: list[str] = field(default_factory=list)
    path: str | None = None
    key: str | None = None
    cause: str = ""
    predicate: str | None = None
    """The rest of `cause`, if that begins with the key."""
    flag: str | None = None
    suggested_flag: str | None = None

    def check(self, names: Mapping[str, str] | None = None) -> None:
        """Raises for a failure. `names` has the caller's own names for keys of the spec."""
        if self.kind == "interrupted":
            raise KeyboardInterrupt
        if self.kind == "fault":
            raise SnrError(self.message)
        if self.kind == "bad_input":
            raise self._bad_input(names or {})

    def _bad_input(self, names: Mapping[str, str]) -> BadInput:
        if self.flag:
            key = _keyword(self.flag)
            advice = f"; did you mean `{_keyword(self.suggested_flag)}`?"
            advice = advice if self.suggested_flag else ""
            return BadInput(f"`{key}`: {self.message}{advice}", key, self.message)
        if self.path != "-":
            return BadInput(self.message, self.key, self.cause or None)
        # The spec was a dict, so the caller has never seen the line of TOML that the message quotes.
        if self.key is None:
            return BadInput(self.cause)
        key = names.get(self.key, self.key)
        if self.predicate is not None:
            return BadInput(f"`{key}` {self.predicate}", key, self.predicate)
        return BadInput(f"in `{key}`: {self.cause}", key, self.cause)


def _keyword(flag: str | None) -> str:
    return re.split("[ =]", (flag or "").lstrip("-"))[0].replace("-", "_")


class Command:
    """A command line of snr that leaves its outcome in a file."""

    def __init__(self, outcome: Path, arguments: tuple[str | Path, ...]) -> None:
        self._path = outcome
        self.line = [binary(), f"--outcome={outcome}", *map(str, arguments)]

    def outcome(self, exit_code: int, log: str) -> Outcome:
        try:
            return Outcome(**json.loads(self._path.read_bytes()))
        except (OSError, ValueError):
            if exit_code == _INTERRUPTED:
                return Outcome("interrupted")
            return Outcome("fault", f"snr ended with status {exit_code}\n{log[-2000:]}".strip())


@contextlib.contextmanager
def command(*arguments: str | Path) -> Iterator[Command]:
    with tempfile.TemporaryDirectory(prefix="snr-") as folder:
        yield Command(Path(folder, "outcome.json"), arguments)


def output_of(*arguments: str | Path, source: str = "") -> str:
    """Runs a short command of snr."""
    with command(*arguments) as snr:
        ended = subprocess.run(
            snr.line, input=source, capture_output=True, encoding="utf-8", check=False
        )
        snr.outcome(ended.returncode, ended.stderr).check()
    return ended.stdout
